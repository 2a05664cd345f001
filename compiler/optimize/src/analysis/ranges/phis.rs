//! The environment at the start of a block, from those at the ends of its predecessors.

use co_mir::types::Type;
use co_mir::{BinaryOp, BlockId, Local, TerminatorKind, UnaryOp};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::cells::{Cell, Environment};
use super::environment::Located;
use super::interval::Interval;
use super::values::{Node, Value, header_words};
use super::{Analysis, LoopState};
use crate::analysis::effects::Write;
use co_mir::analysis::LoopId;

/// A phi of more ways than this keeps no inputs.
const INPUT_LIMIT: usize = 8;

/// A phi at a loop's header, and where its next value is at the end of an iteration.
pub struct Carried {
    pub phi: Value,
    pub home: Home,
}

#[derive(PartialEq)]
pub enum Home {
    /// With a path of parts.
    Local(Local, Vec<usize>),
    Memory(Located),
}

impl Analysis<'_> {
    pub(super) fn join(&mut self, block: BlockId, ends: &IndexVec<BlockId, Environment>) -> Environment {
        let predecessors = self.flow.split_predecessors(block).0.to_vec();
        let mut environment = ends[predecessors[0]].clone();
        // Neighbours in the order differ little, however many there are.
        let mut changed = Vec::new();
        predecessors.windows(2).for_each(|pair| ends[pair[0]].differences(&ends[pair[1]], &mut changed));
        changed.sort_unstable();
        changed.dedup_by_key(|&mut (cell, _)| cell);
        let memory_differs = changed.last().is_some_and(|(cell, _)| matches!(cell, Cell::Version(_)));
        for (cell, is_everywhere) in changed {
            match cell {
                Cell::Version(_) => environment.insert(cell, self.opaque(Type::UNIT)),
                Cell::Local(_) if !is_everywhere => environment.remove(cell),
                Cell::Local(local) => {
                    let input = |&from: &BlockId| (from, ends[from].get(cell).expect("each way in has the local"));
                    let value = if predecessors.len() > INPUT_LIMIT {
                        self.opaque(self.function.locals[local].ty)
                    } else {
                        self.joined(block, predecessors.iter().map(input).collect(), self.function.locals[local].ty)
                    };
                    environment.insert(cell, value);
                }
            }
        }
        if memory_differs && predecessors.len() <= INPUT_LIMIT {
            self.join_fields(block, &predecessors, ends, &environment);
        }
        environment
    }

    pub(super) fn joined(&mut self, block: BlockId, inputs: Vec<(BlockId, Value)>, ty: Type) -> Value {
        let (types, first) = (&self.program.types, inputs[0].1);
        if inputs.iter().all(|&(_, input)| input == first) {
            return first;
        }
        if types.integer(ty).is_some() {
            let range = inputs.iter().map(|&(_, input)| self.values.range(input)).reduce(Interval::union);
            return self.phi_of(block, &inputs, ty, range);
        }
        if types.base(ty) == Type::BOOL
            && let Some(condition) = self.short_circuit(block, &inputs)
        {
            return condition;
        }
        let has_parts = inputs.iter().any(|&(_, input)| matches!(self.values[input].node, Node::Record(_)))
            || header_words(ty, types).is_some();
        if !has_parts {
            return self.opaque(ty);
        }
        let parts = (0..self.values.part_count(ty)).map(|index| {
            let parts: Vec<_> = inputs.iter().map(|&(from, input)| (from, self.values.part(input, index))).collect();
            if self.values.is_length(ty, index) && parts.iter().any(|part| part.1 != parts[0].1) {
                return self.phi_of(block, &parts, Type::INT, Some(Interval::LENGTH));
            }
            let part_type = types.field(ty, index).unwrap_or(if index == 0 { Type::UNIT } else { Type::INT });
            self.joined(block, parts, part_type)
        });
        let parts = parts.collect();
        self.values.intern(Node::Record(parts), ty)
    }

    /// The value of a chain of `&&` or of `||`, in which each test either goes on to the next or settles on a constant.
    fn short_circuit(&mut self, block: BlockId, inputs: &[(BlockId, Value)]) -> Option<Value> {
        let &[first, second] = inputs else { return None };
        let ways_to_settle = |(from, input): (BlockId, Value)| {
            self.values.as_constant(input).map(|_| self.flow.predecessors[from].len())
        };
        let ((settled, constant), (mut next, mut value)) =
            if ways_to_settle(first) > ways_to_settle(second) { (first, second) } else { (second, first) };
        let is_or = self.values.as_constant(constant)? != 0;
        let is_test = matches!(self.function.blocks[settled].terminator.kind, TerminatorKind::Branch { .. });
        let (shortcut, tests) = if is_test { (block, 1) } else { (settled, self.flow.predecessors[settled].len()) };
        if !(1..=INPUT_LIMIT).contains(&tests) {
            return None;
        }
        for _ in 0..tests {
            let [test] = self.flow.predecessors[next][..] else { return None };
            let TerminatorKind::Branch { then, otherwise, .. } = self.function.blocks[test].terminator.kind else {
                return None;
            };
            if (then == shortcut) == (otherwise == shortcut) || next == shortcut {
                return None;
            }
            let mut condition = self.conditions[&test];
            if (then == shortcut) != is_or {
                condition = self.values.unary(UnaryOp::Not, condition);
            }
            value = self.values.binary(if is_or { BinaryOp::BitOr } else { BinaryOp::BitAnd }, condition, value);
            next = test;
        }
        Some(value)
    }

    pub(super) fn phi_of(
        &mut self,
        block: BlockId,
        inputs: &[(BlockId, Value)],
        ty: Type,
        range: Option<Interval>,
    ) -> Value {
        let phi = self.values.phi(ty, block, self.rank, range);
        inputs.iter().for_each(|&(from, input)| self.values.add_input(phi, from, input));
        phi
    }

    /// Replaces all that the loop writes by values that are new in each iteration.
    pub(super) fn enter_loop(&mut self, id: LoopId, environment: &mut Environment) -> Vec<Carried> {
        let (mut seen, mut writes) = (FxHashSet::default(), Vec::new());
        for statement in self.flow.loops[id].blocks.iter().flat_map(|&block| &self.function.blocks[block].statements) {
            self.writes
                .for_each(&statement.kind, &mut |write| writes.extend(seen.insert(write.clone()).then_some(write)));
        }
        let before = environment.clone();
        let (mut carried, mut phis) = (Vec::new(), Vec::new());
        for write in &writes {
            let Write::Local(local, path) = write else {
                self.forget(environment, write);
                continue;
            };
            let is_covered = (0..path.len()).any(|len| seen.contains(&Write::Local(*local, path[..len].into())));
            let Some(whole) = before.get(Cell::Local(*local)).filter(|_| !is_covered) else { continue };
            let first = path.iter().fold(whole, |value, &index| self.values.part(value, index));
            let ty = self.type_at(*local, path);
            let value = self.carry(id, first, ty, None, (*local, path.to_vec()), &mut carried);
            self.set_local(environment, *local, path, value);
        }
        carried.extend(self.carry_fields(id, &before, environment));
        phis.extend(carried.iter().map(|one| one.phi));
        self.loops.insert(id, LoopState { before, phis, writes });
        carried
    }

    fn carry(
        &mut self,
        id: LoopId,
        first: Value,
        ty: Type,
        range: Option<Interval>,
        (local, path): (Local, Vec<usize>),
        carried: &mut Vec<Carried>,
    ) -> Value {
        let types = &self.program.types;
        if types.integer(ty).is_some() {
            let natural = &self.flow.loops[id];
            let inputs: Vec<_> = natural.entry.map(|entry| (entry, first)).into_iter().collect();
            let phi = self.phi_of(natural.header, &inputs, ty, range);
            carried.extend((!inputs.is_empty()).then_some(Carried { phi, home: Home::Local(local, path) }));
            return phi;
        }
        if header_words(ty, types).is_none() {
            return self.opaque(ty);
        }
        let words = (0..self.values.part_count(ty)).map(|word| {
            if !self.values.is_length(ty, word) {
                return self.opaque(if word == 0 { Type::UNIT } else { Type::INT });
            }
            let (first, path) = (self.values.part(first, word), path.iter().copied().chain([word]).collect());
            self.carry(id, first, Type::INT, Some(Interval::LENGTH), (local, path), carried)
        });
        let words = words.collect();
        self.values.intern(Node::Record(words), ty)
    }

    /// Gives a header's phis their inputs from one latch.
    pub(super) fn close_loop(&mut self, carried: &[Carried], latch: BlockId, environment: &Environment) {
        for Carried { phi, home } in carried {
            let next = match home {
                Home::Local(local, path) => match environment.get(Cell::Local(*local)) {
                    Some(whole) => path.iter().fold(whole, |value, &index| self.values.part(value, index)),
                    None => self.opaque(self.values[*phi].ty),
                },
                Home::Memory(field) => self.load(environment, field),
            };
            self.values.add_input(*phi, latch, next);
        }
    }
}
