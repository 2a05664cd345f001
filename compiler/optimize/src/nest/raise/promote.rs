//! Scalar replacement of aggregates: a struct or a fixed array that lives inside the nest, and whose subscripts are all
//! constant, becomes a variable for each scalar.

use co_mir::{Local, Root, StatementKind};

use super::Raiser;
use crate::nest::ir::{Access, ArrayId, Home, Kind, Op, Statement};
use crate::nest::walk;

impl Raiser<'_, '_> {
    /// Returns whether there was any.
    pub(super) fn promote_aggregates(&mut self) -> bool {
        let mut is_any = false;
        for array in self.nest.arrays.indices() {
            let Home::Place(Root::Local(local), path) = &self.nest.arrays[array].home else { continue };
            let local = *local;
            let Some(accesses) =
                self.constant_accesses(array, local).filter(|_| path.is_empty() && self.lives_inside(local))
            else {
                continue;
            };
            let name = self.analysis.function.locals[local].name;
            let variables: Vec<_> =
                accesses.iter().map(|access| self.nest.new_variable(self.nest.type_of(access), name)).collect();
            walk::replace_accesses(&mut self.nest.body, &|access| {
                Some(variables[accesses.iter().position(|known| known == access)?])
            });
            walk::rewrite_lists(&mut self.nest.body, &mut |body| {
                body.retain(|statement| !marks_storage(statement, local))
            });
            is_any = true;
        }
        is_any
    }

    fn lives_inside(&self, local: Local) -> bool {
        let (analysis, declaration) = (&*self.analysis, &self.analysis.function.locals[local]);
        let is_aggregate =
            !self.nest.types.needs_drop(declaration.ty) && !self.nest.types.holds_borrows(declaration.ty);
        is_aggregate
            && analysis.writes.first_mention(local).is_some_and(|block| analysis.flow.contains(self.root, block))
            && !self.is_live_at(local, analysis.flow.loops[self.root].header)
            && self.nest.exits.iter().all(|exit| !self.is_live_at(local, exit.block))
    }

    /// `None` if the local is used in any other way.
    fn constant_accesses(&self, array: ArrayId, local: Local) -> Option<Vec<Access>> {
        let (mut accesses, mut is_plain) = (Vec::new(), true);
        walk::visit(&self.nest.body, &mut |statement| match &statement.kind {
            Kind::Store { target, .. } => accesses.push(target),
            Kind::Opaque(opaque) => {
                opaque.statement.for_each_place(|place, _| is_plain &= place.root_local() != Some(local))
            }
            _ => {}
        });
        walk::visit_exprs(&self.nest.body, &mut |expr| match &expr.op {
            Op::Load(access) => accesses.push(access),
            _ => is_plain &= expr.access().is_none_or(|access| access.array != array),
        });
        let mut distinct: Vec<Access> = Vec::new();
        for access in accesses.into_iter().filter(|access| access.array == array) {
            is_plain &= access.subscripts().all(|it| it.as_index().is_some_and(|poly| poly.as_constant().is_some()));
            distinct.extend((!distinct.contains(access)).then(|| access.clone()));
        }
        is_plain.then_some(distinct)
    }
}

fn marks_storage(statement: &Statement, local: Local) -> bool {
    let Kind::Opaque(opaque) = &statement.kind else { return false };
    matches!(opaque.statement, StatementKind::StorageLive(it) | StatementKind::StorageDead(it) if it == local)
}
