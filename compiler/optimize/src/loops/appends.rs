//! Makes room once for a loop that appends a known number of elements, or tests once that there is room.
//!
//! That moves the array earlier than the loop would have. No view can notice: one that is made before the loop and used
//! in or after it is an error already, unless the loop replaces it, and such loops are left alone.

use co_mir::alias::Container;
use co_mir::types::{Type, TypeKind};
use co_mir::{
    Access, BinaryOp, BlockId, Comparison, Local, Offset, Part, Place, Projection, Rvalue, StatementKind,
    TerminatorKind,
};
use rustc_hash::FxHashMap;

use super::Plan;
use super::guard::Step;
use super::pass_counts::Passes;
use crate::effects::{Write, may_overlap};
use crate::flow::{Location, LoopId};
use crate::ranges::{Cell, Reading, Value};

/// The most elements in one pass, so that the total can't overflow.
const PER_PASS_LIMIT: i128 = 1 << 10;

impl Plan<'_, '_> {
    pub(super) fn reserve_once(&mut self) {
        let locations = self.locations(self.id);
        let appends = locations.iter().any(|at| self.analysis.reserves.contains_key(at));
        let Some(passes) = self
            .passes(self.id)
            .filter(|passes| appends && self.ends_only_at(passes) && !self.replaces_views(&locations))
        else {
            return;
        };
        for reserves in self.appended_arrays(&locations) {
            let (analysis, array) = (&*self.analysis, &self.analysis.reserves[&reserves[0]].place);
            // The program may have asked for the capacity that it is yet to outgrow.
            if locations.iter().any(|at| analysis.writes.may_see_capacity(&at.statement(analysis.function).kind, array))
            {
                continue;
            }
            let Some(total) = self.total_appended(&reserves, &passes) else { continue };
            self.guard_room(reserves, |plan, array| {
                plan.require(&passes.conditions).then_some(())?;
                let extra = match plan.analysis.values.as_constant(total) {
                    Some(total) => Offset::Constant(total as i64),
                    None => Offset::Local(plan.compute(total)?.place()?.as_local()?),
                };
                let (array, _) = plan.place_before_loop(array)?;
                Some(plan.emit(Rvalue::Reserve { array, extra, keep: Vec::new() }, Type::BOOL))
            });
        }
    }

    /// For a loop whose passes are only known to be few. It makes no room, which might go unused.
    pub(super) fn test_room_once(&mut self) {
        if !self.analysis.flow.loops[self.id].children.is_empty() {
            return;
        }
        for reserves in self.appended_arrays(&self.locations(self.id)) {
            let blocks: Vec<_> = reserves.iter().map(|at| at.block).collect();
            let per_pass = self.most_per_pass(&reserves).filter(|&count| count < PER_PASS_LIMIT);
            let Some((per_pass, passes)) = per_pass.zip(self.most_runs_by_digits(&blocks)) else { continue };
            self.guard_room(reserves, |plan, array| {
                let (array, _) = plan.place_before_loop(array)?;
                let [capacity, len] = [Part::Cap, Part::Len]
                    .map(|part| Offset::Local(plan.emit(Rvalue::Part(array.clone(), part), Type::INT)));
                let spare = plan.emit(Rvalue::Binary(BinaryOp::Subtract, capacity.into(), len.into()), Type::INT);
                let most = Offset::Constant((per_pass * passes) as i64);
                let fits = Rvalue::Compare(Comparison::LessOrEqual, most.into(), Offset::Local(spare).into());
                Some(plan.emit(fits, Type::BOOL))
            });
        }
    }

    /// The `Reserve`s of each array that nothing else in the loop resizes.
    pub(super) fn appended_arrays(&self, locations: &[Location]) -> Vec<Vec<Location>> {
        let readings = &self.analysis.reserves;
        let mut reserves: Vec<_> = locations.iter().copied().filter(|at| readings.contains_key(at)).collect();
        let mut arrays = Vec::new();
        while let Some(first) = reserves.first().map(|at| &readings[at]) {
            let is_own = |at: &Location| readings[at].place == first.place && readings[at].locals == first.locals;
            let (own, others): (Vec<_>, _) = reserves.into_iter().partition(is_own);
            reserves = others;
            if locations.iter().all(|at| own.contains(at) || !self.may_resize(*at, &first.place)) {
                arrays.push(own);
            }
        }
        arrays
    }

    /// The fast copy does without an array's `reserves` if the guard can work out that it `has_room`.
    fn guard_room(&mut self, reserves: Vec<Location>, has_room: impl FnOnce(&mut Self, &Reading) -> Option<Local>) {
        let array = self.analysis.reserves[&reserves[0]].clone();
        if let Some(has_room) = self.attempt(|plan| has_room(plan, &array)) {
            self.guard.steps.push(Step::Test(has_room));
            self.reserved.extend(reserves);
        }
    }

    /// What a pass appends if it makes every one of these appends.
    pub(super) fn most_per_pass(&self, reserves: &[Location]) -> Option<i128> {
        reserves.iter().map(|&at| self.constant_extra(at)).sum()
    }

    fn constant_extra(&self, reserve: Location) -> Option<i128> {
        match &reserve.statement(self.analysis.function).kind {
            StatementKind::Assign(_, Rvalue::Reserve { extra: Offset::Constant(extra @ 0..), keep, .. }) => {
                keep.is_empty().then_some(i128::from(*extra))
            }
            _ => None,
        }
    }

    pub(super) fn locations(&self, id: LoopId) -> Vec<Location> {
        let blocks = self.analysis.flow.loops[id].blocks.iter();
        blocks
            .flat_map(|&block| {
                (0..self.analysis.function.blocks[block].statements.len()).map(move |index| Location { block, index })
            })
            .collect()
    }

    /// Whether the loop makes all its passes, unless it panics.
    pub(super) fn ends_only_at(&self, passes: &Passes) -> bool {
        self.analysis.flow.loops[self.id].children.is_empty() && self.is_left_only_at(self.id, passes)
    }

    /// Panics aside.
    pub(super) fn is_left_only_at(&self, id: LoopId, passes: &Passes) -> bool {
        self.exits(id).all(|block| block == passes.test)
    }

    /// The blocks from which a loop may be left, other than to panic.
    pub(super) fn exits(&self, id: LoopId) -> impl Iterator<Item = BlockId> {
        let (flow, function) = (&self.analysis.flow, self.analysis.function);
        let panics = |block: BlockId| {
            matches!(function.blocks[block].terminator.kind, TerminatorKind::Panic(_) | TerminatorKind::Unreachable)
        };
        let stays = move |block: BlockId| {
            function.blocks[block].terminator.kind.successors().all(|next| flow.contains(id, next) || panics(next))
        };
        flow.loops[id].blocks.iter().copied().filter(move |&block| !stays(block))
    }

    /// Whether a pointer that is older than the loop may be overwritten in it.
    fn replaces_views(&self, locations: &[Location]) -> bool {
        let (analysis, types) = (&*self.analysis, &self.analysis.program.types);
        locations.iter().any(|at| {
            let (statement, mut replaces) = (&at.statement(analysis.function).kind, false);
            let is_append =
                matches!(statement, StatementKind::Push { .. } | StatementKind::Assign(_, Rvalue::Reserve { .. }));
            analysis.writes.for_each(statement, &mut |write| {
                replaces |= !is_append
                    && match write {
                        Write::Local(local, _) => {
                            types.holds_borrows(analysis.function.locals[local].ty)
                                && analysis.loops[&self.id].before.contains(Cell::Local(local))
                        }
                        Write::Memory((Container::Variable(co_mir::Root::Local(local)), _))
                            if analysis.writes.is_private(local) =>
                        {
                            false
                        }
                        Write::Memory((_, ty)) | Write::Elements(_, ty) => types.holds_borrows(ty),
                        Write::Everything => true,
                    };
            });
            replaces
        })
    }

    /// Whether a statement, other than a `Push` to this very place, may change the array's header or an index to it.
    fn may_resize(&self, at: Location, array: &Place) -> bool {
        let (analysis, statement) = (&*self.analysis, &at.statement(self.analysis.function).kind);
        let program = analysis.program;
        if matches!(statement, StatementKind::Push { array: pushed, .. } if pushed == array) {
            return false;
        }
        let mut conflicts = false;
        // A header in a private local is reached by no other name.
        let is_private = array.root_local().is_some_and(|local| analysis.writes.is_private(local))
            && array.projections.iter().all(|step| matches!(step, Projection::Field(_)));
        let mut headers = vec![(
            Container::Variable(array.root),
            program.types.base(program.root_type(analysis.function, array.root)),
        )];
        for &projection in &array.projections {
            let base = headers[headers.len() - 1].1;
            headers.push((
                Container::selected(projection, base, &program.types),
                program.types.base(projection.apply(base, &program.types).expect("a projection fits")),
            ));
        }
        analysis.writes.for_each(statement, &mut |write| {
            conflicts |= match write {
                Write::Local(local, path) => {
                    let fields = array
                        .projections
                        .iter()
                        .map_while(|step| if let Projection::Field(index) = step { Some(index) } else { None });
                    let is_pointer =
                        matches!(program.types.kind(analysis.function.locals[local].ty), TypeKind::Reference { .. });
                    array.root_local() == Some(local)
                        && !is_pointer
                        && path.iter().zip(fields).all(|(one, other)| one == other)
                }
                Write::Memory(class) => !is_private && headers.iter().any(|&header| may_overlap(class, header)),
                Write::Elements(..) => false,
                Write::Everything => !is_private,
            };
        });
        // The capacity would show.
        statement.for_each_place(|place, access| {
            conflicts |= place == array
                && (access == Access::Move
                    || matches!(statement, StatementKind::Assign(_, Rvalue::Part(_, Part::Cap))));
        });
        conflicts
    }

    /// Each way through a pass must append as much as any other.
    fn total_appended(&mut self, reserves: &[Location], passes: &Passes) -> Option<Value> {
        let (flow, mut appended) = (&self.analysis.flow, FxHashMap::<BlockId, i128>::default());
        for &at in reserves {
            *appended.entry(at.block).or_default() += self.constant_extra(at)?;
        }
        let agreed = |blocks: &[BlockId], appended: &FxHashMap<BlockId, i128>| {
            let mut counts = blocks.iter().map(|block| appended.get(block).copied().unwrap_or(0));
            counts.next().filter(|&first| counts.all(|count| count == first))
        };
        for &block in &flow.loops[self.id].blocks[1..] {
            *appended.entry(block).or_default() += agreed(&flow.predecessors[block], &appended)?;
        }
        let per_pass = agreed(&flow.loops[self.id].latches, &appended).filter(|&count| count < PER_PASS_LIMIT)?;
        let values = &mut self.analysis.values;
        let (per_pass, before_test) = (values.int(per_pass), values.int(agreed(&[passes.test], &appended)?));
        let in_passes = values.binary(BinaryOp::Multiply, passes.count, per_pass);
        Some(values.binary(BinaryOp::Add, in_passes, before_test))
    }
}
