//! Lowers the functions in batches, side by side.
//!
//! Each batch has its own copy of the context. The types that it adds are only ever those of locals, and are added to
//! the real context afterwards, in the order of the functions.

use co_semantics::tree;
use co_syntax::parallel;
use index_vec::IndexVec;

use super::growth::Owners;
use super::{Context, lower_function};
use crate::types::{Type, TypeKind, Types, View};
use crate::{Function, FunctionId};

const LEAST_VARIABLES: usize = 500;

/// Splits functions, or references to them, by a measure of their size that takes no walk.
pub fn split<F: std::borrow::Borrow<tree::Function>>(
    functions: impl Iterator<Item = (FunctionId, F)>,
) -> Vec<Vec<(FunctionId, F)>> {
    parallel::batches(functions, LEAST_VARIABLES, |(_, function)| function.borrow().variables.len() + 1)
}

pub fn lower(
    mut trees: IndexVec<FunctionId, tree::Function>,
    owners: &Owners,
    context: &mut Context,
) -> IndexVec<FunctionId, Function> {
    let first_added = context.types.next_id();
    let lowered = parallel::map(split(trees.iter_mut_enumerated()), |batch| {
        let mut context = context.clone();
        // Each body is rewritten, lowered and freed while it is in the cache.
        let lower = |(id, function): (FunctionId, &mut tree::Function)| {
            let mut body = function.body.take();
            body.iter_mut().for_each(|body| owners.rewrite(id, body, &mut context.types));
            Function { notes: function.notes.take(), ..lower_function(id, function, body.as_ref(), &mut context) }
        };
        (batch.into_iter().map(lower).collect::<Vec<_>>(), context)
    });
    let mut functions = IndexVec::with_capacity(trees.len());
    for (mut batch, copy) in lowered {
        if copy.types.next_id() != first_added {
            for local in batch.iter_mut().flat_map(|function| &mut function.locals) {
                local.ty = import(local.ty, first_added, &copy.types, &mut context.types);
            }
        }
        for &(ty, span) in copy.glue.requested() {
            let ty = import(ty, first_added, &copy.types, &mut context.types);
            context.request_glue(ty, span);
        }
        context.has_arenas |= copy.has_arenas;
        functions.extend(batch);
    }
    functions
}

/// What a type of the `copy` is called in `types`.
fn import(ty: Type, first_added: Type, copy: &Types, types: &mut Types) -> Type {
    if ty < first_added {
        return ty;
    }
    let mut part = |part| import(part, first_added, copy, types);
    let kind = match *copy.kind(ty) {
        TypeKind::Reference { mutable, target } => TypeKind::Reference { mutable, target: part(target) },
        TypeKind::Dynamic(element) => TypeKind::Dynamic(part(element)),
        TypeKind::View(view) => TypeKind::View(View { element: part(view.element), target: part(view.target), ..view }),
        _ => unreachable!("lowering adds only addresses and slices"),
    };
    types.intern(kind)
}
