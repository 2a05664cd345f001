//! The code before a loop that works out invariant values and tests them.
//!
//! It may run when the loop would not have read a thing, so it must be harmless: it tests each index and divisor that
//! it uses, and follows only pointers that the loop itself may follow.

use co_mir::types::{Shape, Type, TypeKind};
use co_mir::{
    BinaryOp, Comparison, Constant, Local, LocalDeclaration, Offset, Operand, Part, Place, Projection, Root, Rvalue,
};
use co_syntax::Packed;
use rustc_hash::FxHashMap;

use super::Plan;
use super::gathers::Scan;
use crate::flow::LoopId;
use crate::ranges::{Cell, Environment, Node, Reading, Value, header_words};

/// How many of a value's readings are tried, on each side of the loop's start.
const READING_LIMIT: usize = 6;
const DEPTH_LIMIT: u32 = 24;

#[derive(Clone)]
pub enum Step {
    Assign(Local, Rvalue),
    /// The original loop runs unless this is true.
    Test(Local),
    Scan(Scan),
}

#[derive(Clone, Default)]
pub struct Guard {
    pub steps: Vec<Step>,
    computed: FxHashMap<Value, Operand>,
    tested: Vec<Value>,
    depth: u32,
}

impl Plan<'_, '_> {
    /// Adds tests of all the conditions, or of none if one can't be worked out or is never true.
    pub(super) fn require(&mut self, conditions: &[Value]) -> bool {
        self.attempt(|plan| conditions.iter().try_for_each(|&condition| plan.test(condition))).is_some()
    }

    pub(super) fn attempt<T>(&mut self, build: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (guard, local_count) = (self.guard.clone(), self.function.locals.len());
        let built = build(self);
        if built.is_none() {
            self.guard = guard;
            self.function.locals.truncate(local_count);
        }
        built
    }

    fn test(&mut self, condition: Value) -> Option<()> {
        match self.outcome(condition) {
            Some(outcome) => return outcome.then_some(()),
            None if self.guard.tested.contains(&condition) => return Some(()),
            None => self.guard.tested.push(condition),
        }
        let holds = self.compute(condition)?.place()?.as_local()?;
        self.guard.steps.push(Step::Test(holds));
        Some(())
    }

    /// What a comparison gives, if the ranges of its sides decide that.
    fn outcome(&self, condition: Value) -> Option<bool> {
        let values = &self.analysis.values;
        let Node::Compare(comparison, left, right) = values[condition].node else { return None };
        let (low, high, gap) = match comparison {
            Comparison::Less => (left, right, 1),
            Comparison::LessOrEqual => (left, right, 0),
            Comparison::Greater => (right, left, 1),
            Comparison::GreaterOrEqual => (right, left, 0),
            Comparison::Equal | Comparison::NotEqual => return None,
        };
        if low == high {
            return Some(gap == 0);
        }
        let (low, high) = (values.range(low), values.range(high));
        if low.high + gap <= high.low { Some(true) } else { (low.low + gap > high.high).then_some(false) }
    }

    pub(super) fn new_local(&mut self, name: Option<&str>, ty: Type) -> Local {
        self.function.locals.push(LocalDeclaration { name: name.map(Into::into), span: self.span, ty, boxed: false })
    }

    pub(super) fn emit(&mut self, rvalue: Rvalue, ty: Type) -> Local {
        let local = self.new_local(None, ty);
        self.guard.steps.push(Step::Assign(local, rvalue));
        local
    }

    /// An operand that holds an invariant value from the guard on.
    pub(super) fn compute(&mut self, value: Value) -> Option<Operand> {
        if let Some(known) = self.guard.computed.get(&value) {
            return Some(known.clone());
        }
        if let Some(constant) = self.analysis.values.as_constant(value) {
            let ty = self.analysis.values[value].ty;
            return Some(Operand::Constant(
                if ty == Type::BOOL { Constant::Bool(constant != 0) } else { Constant::int(constant) },
                ty,
            ));
        }
        if !self.is_invariant(value) || self.guard.depth == DEPTH_LIMIT {
            return None;
        }
        self.guard.depth += 1;
        let local = self
            .reread(value, false)
            .or_else(|| self.attempt(|plan| plan.recompute(value)))
            .or_else(|| self.reread(value, true));
        self.guard.depth -= 1;
        Some(self.guard.computed.entry(value).or_insert(Operand::Copy(local?.into())).clone())
    }

    fn recompute(&mut self, value: Value) -> Option<Local> {
        let rvalue = match self.analysis.values[value].node {
            Node::Unary(op, operand) => Rvalue::Unary(op, self.compute(operand)?),
            Node::Convert(operand) => Rvalue::Convert(self.compute(operand)?),
            Node::Compare(comparison, left, right) => {
                Rvalue::Compare(comparison, self.compute(left)?, self.compute(right)?)
            }
            Node::Binary(op, left, right) => {
                let values = &mut self.analysis.values;
                if matches!(op, BinaryOp::Divide | BinaryOp::Remainder) && values.integer(right).is_some() {
                    let zero = values.int(0);
                    let is_positive = values.compare(Comparison::Greater, right, zero);
                    self.test(is_positive)?;
                }
                Rvalue::Binary(op, self.compute(left)?, self.compute(right)?)
            }
            _ => return None,
        };
        Some(self.emit(rvalue, self.analysis.values[value].ty))
    }

    /// Reads a value from a private local that holds it, or with `from_memory` as the loop does.
    fn reread(&mut self, value: Value, from_memory: bool) -> Option<Local> {
        let mut readings = self.nearby_readings(value);
        if let Node::Part(whole, index) = self.analysis.values[value].node {
            readings.extend(self.readings_of_part(whole, index));
        }
        readings.into_iter().find_map(|reading| {
            let is_direct =
                reading.place.projections.iter().all(|projection| matches!(projection, Projection::Field(_)));
            let is_direct =
                is_direct && reading.place.root_local().is_some_and(|local| self.analysis.writes.is_private(local));
            let is_allowed = if from_memory {
                !is_direct && self.analysis.flow.contains(self.id, reading.at.block)
            } else {
                is_direct
            };
            is_allowed.then(|| self.attempt(|plan| plan.repeat(&reading, value))).flatten()
        })
    }

    pub(super) fn nearby_readings(&self, value: Value) -> Vec<Reading> {
        let (flow, all) = (&self.analysis.flow, self.analysis.readings.of(value));
        let (before, after) =
            all.split_at(all.partition_point(|one| flow.ranks[one.at.block] < flow.ranks[flow.loops[self.id].header]));
        let before = before.iter().rev().take(READING_LIMIT).chain(before.first());
        after.iter().take(READING_LIMIT).chain(before).cloned().collect()
    }

    /// The ways to read a field or a header's word, from those to read the whole.
    fn readings_of_part(&self, whole: Value, index: usize) -> Vec<Reading> {
        let (types, ty) = (&self.analysis.program.types, self.analysis.values[whole].ty);
        let mut wholes = self.nearby_readings(whole);
        if let Node::Part(outer, index) = self.analysis.values[whole].node {
            wholes.extend(self.readings_of_part(outer, index));
        }
        let narrow = |reading: Reading| match header_words(ty, types) {
            Some(words) => Some(Reading { part: Some(*words.get(index.checked_sub(1)?)?), ..reading }),
            None => types
                .field(ty, index)
                .map(|_| Reading { place: reading.place.project(Projection::Field(index)), ..reading }),
        };
        wholes.into_iter().filter(|reading| reading.part.is_none()).filter_map(narrow).collect()
    }

    fn repeat(&mut self, reading: &Reading, value: Value) -> Option<Local> {
        let (place, environment) = self.place_before_loop(reading)?;
        if self.analysis.read(&environment, &reading.place, reading.part) != value {
            return None;
        }
        Some(match reading.part {
            Some(part) => self.emit(Rvalue::Part(place, part), Type::INT),
            None => {
                let ty = self.analysis.program.place_type(self.analysis.function, &reading.place);
                self.emit(Rvalue::Use(Operand::Copy(place)), ty)
            }
        })
    }

    /// A place of the loop as the guard can name it, and an environment in which its own name means the same.
    pub(super) fn place_before_loop(&mut self, reading: &Reading) -> Option<(Place, Environment)> {
        let mut environment = self.analysis.loops[&self.id].before.clone();
        let mut renamed = FxHashMap::default();
        for &(local, value) in &reading.locals {
            if environment.get(Cell::Local(local)) != Some(value) {
                renamed.insert(local, self.compute(value).filter(|_| self.analysis.writes.is_private(local))?);
                environment.insert(Cell::Local(local), value);
            }
        }
        let root = match reading.place.root {
            Root::Local(local) if renamed.contains_key(&local) => {
                let holder = renamed[&local].place()?.as_local()?;
                // The loop may make a reference of a raw pointer only where it knows that to be valid.
                if matches!(self.analysis.program.types.kind(self.function.locals[holder].ty), TypeKind::Pointer(_)) {
                    return None;
                }
                Root::Local(holder)
            }
            Root::Local(local) if !self.exists_before_loop(local, &environment) => return None,
            root => root,
        };
        let rename = |offset| match offset {
            Offset::Local(local) => match renamed.get(&local) {
                Some(&Operand::Constant(Constant::Int(Packed(constant)), _)) => Some(Offset::Constant(constant as i64)),
                Some(operand) => operand.place()?.as_local().map(Offset::Local),
                None => Some(offset),
            },
            Offset::Constant(_) => Some(offset),
        };
        let (mut place, types) = (Place::from(root), &self.analysis.program.types);
        let mut ty = self.analysis.program.root_type(self.analysis.function, reading.place.root);
        for &projection in &reading.place.projections {
            let safe = match (projection, types.kind(ty)) {
                (Projection::Payload, _) | (_, TypeKind::Pointer(_)) => return None,
                (Projection::Field(_) | Projection::Deref, _) => projection,
                (Projection::Index(index), _) => {
                    Projection::Index(self.tested_index(&place, ty, Part::Len, rename(index)?))
                }
                (Projection::Cell { row, column }, _) => Projection::Cell {
                    row: self.tested_index(&place, ty, Part::Height, rename(row)?),
                    column: self.tested_index(&place, ty, Part::Width, rename(column)?),
                },
            };
            (place, ty) = (place.project(safe), projection.apply(ty, types)?);
        }
        Some((place, environment))
    }

    /// A local that is not private is not in the environment, so it is known by not beginning inside the loop.
    fn exists_before_loop(&self, local: Local, environment: &Environment) -> bool {
        if self.analysis.writes.is_private(local) {
            return environment.contains(Cell::Local(local));
        }
        let mut statements = self.analysis.flow.loops[self.id]
            .blocks
            .iter()
            .flat_map(|&block| &self.analysis.function.blocks[block].statements);
        !statements.any(|statement| match &statement.kind {
            co_mir::StatementKind::StorageLive(begun) => *begun == local,
            co_mir::StatementKind::Assign(place, _) => place.as_local() == Some(local),
            _ => false,
        })
    }

    fn tested_index(&mut self, array: &Place, ty: Type, axis: Part, index: Offset) -> Offset {
        let len = match *self.analysis.program.types.kind(ty) {
            TypeKind::Fixed(_, length) => Offset::Constant(length as i64),
            _ => Offset::Local(self.emit(Rvalue::Part(array.clone(), axis), Type::INT)),
        };
        for (comparison, bound) in [(Comparison::GreaterOrEqual, Offset::Constant(0)), (Comparison::Less, len)] {
            let holds = self.emit(Rvalue::Compare(comparison, index.into(), bound.into()), Type::BOOL);
            self.guard.steps.push(Step::Test(holds));
        }
        index
    }

    pub(super) fn strided_views(&self, id: LoopId) -> Vec<Local> {
        let (analysis, types) = (&*self.analysis, &self.analysis.program.types);
        let state = &analysis.loops[&id];
        let has_open_stride = |local: Local| {
            let is_strided =
                types.view(analysis.function.locals[local].ty).is_some_and(|view| view.shape == Shape::Strided);
            let is_constant = |view: Value| matches!(&analysis.values[view].node, Node::Record(words) if analysis.values.as_constant(words[2]).is_some());
            is_strided
                && state.before.get(Cell::Local(local)).is_some_and(|view| !is_constant(view))
                && !state.changes(local)
        };
        let mut views = Vec::new();
        for statement in
            analysis.flow.loops[id].blocks.iter().flat_map(|&block| &analysis.function.blocks[block].statements)
        {
            statement.kind.for_each_place(|place, _| {
                let view = place.root_local().filter(|&local| !place.projections.is_empty() && has_open_stride(local));
                views.extend(view.filter(|view| !views.contains(view)));
            });
        }
        views
    }
}
