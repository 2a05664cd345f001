//! What a call does with its arguments' arrays, and where those of its result come from.

use co_mir::{
    Call, Callee, Function, FunctionId, Linkage, Local, Operand, Place, Projection, Route, Rvalue, StatementKind,
};
use rustc_hash::FxHashSet;

use super::{Carried, Collector, Parameter, Step, Use};
use crate::placement::memory::{Memory, Slot};
use crate::placement::shape::arrays_among;

pub fn temporary_arguments(function: &Function) -> FxHashSet<Local> {
    let statements = function.blocks.iter().flat_map(|block| &block.statements);
    let arguments = statements.flat_map(|statement| match &statement.kind {
        StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(_), arguments, .. })) => &arguments[..],
        _ => &[],
    });
    let locals = arguments.filter_map(Operand::place).filter_map(Place::as_local);
    locals.filter(|&local| function.locals[local].name.is_none()).collect()
}

impl Collector<'_> {
    pub(super) fn call(&mut self, place: &Place, call: &Call) {
        let (callee, is_extern) = match call.callee {
            Callee::Function(id) => {
                (Some(id), matches!(self.program.functions[id].header.linkage, Linkage::Extern { .. }))
            }
            Callee::Value(_) => (None, self.values_may_be_extern),
        };
        let passed: Vec<_> = call.arguments.iter().map(|argument| self.read(argument)).collect();
        // No argument overlaps the place. The sites run while the arguments are held, as the callee has both at once.
        self.clear(place);
        let destination = self.destination(place);
        for array in 0..self.memory.arrays(place) {
            let slot = destination.map(|first| first + array);
            match callee.and_then(|callee| self.summaries[callee].result_size(array)) {
                Some(_) => self.run_site(slot, call.result_sites[array]),
                None => self.steps.strangers.extend(slot),
            }
        }
        for (position, (argument, carried)) in call.arguments.iter().zip(passed).enumerate() {
            match callee {
                _ if is_extern => self.escape(carried, Route::Extern),
                Some(function) => {
                    carried.into_iter().for_each(|carried| self.pass(carried, function, position, destination));
                    argument.place().into_iter().for_each(|place| self.lend(place, Parameter { function, position }));
                }
                None => {
                    for Carried { slot, .. } in carried {
                        self.push(Step::Use(slot, Use::Grows(None)));
                        self.push(Step::Use(slot, Use::Dropped));
                        self.consume(slot, Use::Passed(None));
                    }
                }
            }
        }
    }

    fn pass(&mut self, carried: Carried, function: FunctionId, position: usize, result: Result<Slot, Route>) {
        let Carried { array, slot, by } = carried;
        let fate = self.summaries[function].fate(position, array);
        let kept = Use::Escapes(Route::Callee(function), None);
        for (applies, how) in [(fate.dropped, Use::Dropped), (fate.grows, Use::Grows(None)), (fate.kept, kept)] {
            if applies {
                self.push(Step::Use(slot, how));
            }
        }
        for returned in arrays_among(fate.returned) {
            self.push(match result {
                Ok(first) => Step::Share { from: slot, to: first + returned, by },
                // Such a call accepts no buffers, so the callee moves the array to the heap.
                Err(route) => Step::Use(slot, Use::Escapes(route, None)),
            });
        }
        self.consume(slot, Use::Passed(Some(Parameter { function, position })));
    }

    fn lend(&mut self, argument: &Place, parameter: Parameter) {
        let ty = self.program.place_type(self.function, argument);
        let target = Projection::Deref.apply(ty, &self.program.types);
        if target.is_none_or(|target| !self.program.types.needs_drop(target)) {
            return;
        }
        let target = argument.clone().project(Projection::Deref);
        match self.memory.locate(&target) {
            Memory::Frame(_) => {
                self.note(&target, Use::Lent(parameter));
                if self.summaries[parameter.function].borrows.resizes_through(parameter.position) {
                    self.note(&target, Use::Grows(None));
                }
            }
            Memory::Lent(lender) => self.steps.forwarded.push((lender, parameter)),
            Memory::Lasting(_) => {}
        }
    }
}
