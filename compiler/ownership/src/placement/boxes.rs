//! A box that never leaves its variable needs no cell: the variable holds the content itself, at an address that is as
//! fixed. Any box that is moved keeps its cell, so that its content stays where it is.

use co_mir::alias::AliasFacts;
use co_mir::types::Types;
use co_mir::{Function, Local, Place, Projection, Rewriter, Rvalue, StatementKind};
use index_vec::IndexVec;

/// The box may have been written to keep a large value out of the frame.
const LARGEST_CONTENT: u64 = 512;

struct Unboxed(IndexVec<Local, bool>);

impl Unboxed {
    fn holds(&self, place: &Place) -> bool {
        place.as_local().is_some_and(|local| self.0[local])
    }

    /// Gives up on each local that is used as a box.
    fn note(&mut self, place: &Place) {
        if let Some(local) = place.as_local() {
            self.0[local] = false;
        }
    }
}

impl Rewriter for Unboxed {
    fn local(&mut self, _: &mut Local) {}

    fn place(&mut self, place: &mut Place) {
        if place.root_local().is_some_and(|local| self.0[local])
            && place.projections.first() == Some(&Projection::Unbox)
        {
            place.projections.remove(0);
        }
    }
}

pub fn unbox_locals(function: &mut Function, types: &Types) {
    let candidates = function.locals.iter_enumerated().map(|(local, declaration)| {
        local.index() > function.parameter_count
            && types.boxed(declaration.ty).is_some_and(|content| types.layout(content).size <= LARGEST_CONTENT)
            && types.drop_method(declaration.ty).is_none()
            && declaration.alias == AliasFacts::default()
    });
    let mut unboxed = Unboxed(candidates.collect());
    if !unboxed.0.raw.contains(&true) {
        return;
    }
    for block in &function.blocks {
        for statement in &block.statements {
            match &statement.kind {
                StatementKind::Assign(_, Rvalue::Box(content)) => {
                    content.place().into_iter().for_each(|it| unboxed.note(it))
                }
                StatementKind::Drop(_) | StatementKind::Free(_) | StatementKind::Forget(_) => {}
                StatementKind::StorageLive(_) | StatementKind::StorageDead(_) => {}
                other => other.for_each_place(|place, _| unboxed.note(place)),
            }
        }
        block.terminator.kind.for_each_place(|place, _| unboxed.note(place));
    }
    for (local, declaration) in function.locals.iter_mut_enumerated().filter(|&(local, _)| unboxed.0[local]) {
        declaration.ty = types.boxed(declaration.ty).unwrap_or_else(|| unreachable!("{local:?} is a box"));
        declaration.was_box = true;
    }
    for block in &mut function.blocks {
        for statement in &mut block.statements {
            match &statement.kind {
                StatementKind::Assign(place, Rvalue::Box(content)) if unboxed.holds(place) => {
                    statement.kind = StatementKind::Assign(place.clone(), Rvalue::Use(content.clone()));
                }
                StatementKind::Drop(place) | StatementKind::Free(place) if unboxed.holds(place) => {
                    let local = place.as_local().expect("it is whole");
                    if matches!(statement.kind, StatementKind::Free(_)) || !types.needs_drop(function.locals[local].ty)
                    {
                        statement.kind = StatementKind::Forget(local);
                    }
                }
                _ => {}
            }
            statement.kind.rewrite(&mut unboxed);
        }
        block.terminator.kind.rewrite(&mut unboxed);
    }
}
