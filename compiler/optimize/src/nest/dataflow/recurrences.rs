//! What each carried value is, and so how lanes can have it without waiting for each other.

use co_mir::types::{Integer, Type};
use co_mir::{BinaryOp, Comparison, UnaryOp};

use super::{Carried, Cause, FALSE, Graph, Operation, TRUE, Value};
use crate::nest::ir::{Literal, Op};

/// An accumulator is narrowed only if it then lasts for this many strips.
const LEAST_STRIPS: i128 = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Recurrence {
    /// It is taken not to change, and an iteration that changes it is a stop.
    Steady,
    /// No iteration reads it.
    Last,
    /// Each iteration reads what the one before computed without it.
    Previous,
    /// Each lane folds its own terms. If they have a narrower type, it may overflow after `most_strips`.
    Reduction { op: BinaryOp, term: Value, most_strips: Option<i128> },
    /// An integer sum that iterations read. If it only counts, `steps` has the lanes that add one.
    Scan { term: Value, steps: Option<Value> },
    /// A member of a selection.
    Selected,
    /// The lanes have to compute it one after the other.
    Serial,
}

/// Variables that some iterations replace together, and that nothing else reads.
#[derive(Clone)]
pub struct Selection {
    pub mask: Value,
    /// Each variable with its new value.
    pub members: Vec<(usize, Value)>,
    /// Set if the first member is replaced when its new value compares so with the old: a running extreme.
    pub beats: Option<Comparison>,
}

#[derive(Clone)]
pub struct Recurrences {
    /// For each of the graph's carried values.
    pub kinds: Vec<Recurrence>,
    pub selections: Vec<Selection>,
}

/// The lanes that replace a carried value, and by what.
type Update = Option<(Value, Value)>;

/// It may add stops to the graph. With `reorders_floats`, their sums and products are reductions too.
pub fn classify(graph: &mut Graph, reorders_floats: bool) -> Recurrences {
    let count = graph.carried.len();
    let updates: Vec<_> = (0..count).map(|index| graph.update(index)).collect();
    let mut kinds: Vec<_> = (0..count).map(|index| graph.without_selection(index, reorders_floats)).collect();
    let mut selections = Vec::new();
    for key in 0..count {
        let extreme = kinds[key].is_none().then(|| graph.extreme(key, &updates)).flatten();
        extreme.iter().flat_map(|it| &it.members).for_each(|member| kinds[member.0] = Some(Recurrence::Selected));
        selections.extend(extreme);
    }
    let mut records = Vec::new();
    for (index, update) in updates.iter().enumerate() {
        if let (None, &Some((mask, _))) = (kinds[index], update)
            && graph.keeps_record(index, mask)
        {
            graph.stop(mask, Cause::Misspeculation);
            records.push(mask);
        }
    }
    for (index, &update) in updates.iter().enumerate() {
        let current = graph.carried[index].current;
        kinds[index] = kinds[index].or_else(|| {
            let (mask, value) = update?;
            if mask == FALSE || records.iter().any(|&record| graph.implies(mask, record)) {
                return Some(Recurrence::Steady);
            }
            (!graph.is_read(index) && !graph.depends(mask, current)).then_some(())?;
            match selections.iter_mut().find(|it| it.beats.is_none() && it.mask == mask) {
                Some(selection) => selection.members.push((index, value)),
                None => selections.push(Selection { mask, members: vec![(index, value)], beats: None }),
            }
            Some(Recurrence::Selected)
        });
        if kinds[index].is_none() {
            graph.select_term(index);
        }
    }
    let kinds = kinds.into_iter().map(|kind| kind.unwrap_or(Recurrence::Serial)).collect();
    let recurrences = Recurrences { kinds, selections };
    graph.drop_overwritten_stores(&recurrences);
    recurrences
}

impl Recurrences {
    /// And with it the other members of its selection.
    pub fn make_serial(&mut self, index: usize) {
        let own = self.selections.extract_if(.., |it| it.members.iter().any(|member| member.0 == index));
        let members = own.flat_map(|it| it.members).map(|member| member.0);
        members.chain([index]).for_each(|member| self.kinds[member] = Recurrence::Serial);
    }
}

impl Graph<'_> {
    /// `out[n] = x; n += int(keep)` is a filter too.
    fn drop_overwritten_stores(&mut self, recurrences: &Recurrences) {
        for index in 0..self.stores.len() {
            let store = &self.stores[index];
            let steps = store.subscripts.last().and_then(|&last| self.steps_of(recurrences, last));
            let is_row_steady = store.subscripts.iter().rev().skip(1).all(|&it| self[it].is_invariant);
            if let Some(steps) = steps.filter(|&steps| store.mask == TRUE && steps != TRUE && is_row_steady) {
                (self.stores[index].mask, self.stores[index].is_overwritten) = (steps, true);
            }
        }
    }

    /// Whether anything depends on it but its own next value.
    pub(super) fn is_read(&self, index: usize) -> bool {
        let others = self.carried.iter().enumerate().filter(|it| it.0 != index).map(|it| it.1.next);
        self.reach(self.effects().into_iter().chain(others)).contains(self.carried[index].current.index())
    }

    fn without_selection(&mut self, index: usize, reorders_floats: bool) -> Option<Recurrence> {
        use BinaryOp::{Add, BitAnd, BitOr, BitXor, Max, Min, Multiply};
        let (Carried { current, next, .. }, is_read) = (self.carried[index].clone(), self.is_read(index));
        if next == current {
            return Some(Recurrence::Steady);
        }
        if !self.depends(next, current) {
            return Some(if is_read { Recurrence::Previous } else { Recurrence::Last });
        }
        let ops: &[_] = match self[current].ty {
            ty if self.types.is_float(ty) && reorders_floats && !is_read => &[Add, Multiply],
            ty if self.types.is_float(ty) => &[],
            Type::BOOL if is_read => &[],
            Type::BOOL => &[BitAnd, BitOr, BitXor],
            _ if is_read => &[Add],
            _ => &[Add, Min, Max, BitAnd, BitOr, BitXor, Multiply],
        };
        let (op, term) = ops.iter().find_map(|&op| Some((op, self.term(next, current, op, true)?)))?;
        Some(if is_read { Recurrence::Scan { term, steps: self.steps(term) } } else { self.reduction(op, term) })
    }

    pub fn identity(&self, op: BinaryOp, ty: Type) -> Literal {
        match (op, self.types.integer(ty)) {
            _ if ty == Type::BOOL => Literal::Bool(op == BinaryOp::BitAnd),
            (BinaryOp::Multiply, None) => Literal::Float(1.0_f64.to_bits()),
            // Adding 0.0 would change -0.0.
            (_, None) => Literal::Float((-0.0_f64).to_bits()),
            (BinaryOp::Multiply, _) => Literal::Int(1),
            (BinaryOp::BitAnd, Some(integer)) => Literal::Int(integer.wrap(-1)),
            (BinaryOp::Min, Some(integer)) => Literal::Int(integer.max()),
            (BinaryOp::Max, Some(integer)) => Literal::Int(integer.min()),
            _ => Literal::Int(0),
        }
    }

    /// What has to be joined to `start` to give the value. Unless it `regroups`, no path may join more than one term.
    fn term(&mut self, value: Value, start: Value, op: BinaryOp, regroups: bool) -> Option<Value> {
        self.term_within(value, start, (op, regroups), &mut (0..200))
    }

    fn term_within(
        &mut self,
        value: Value,
        start: Value,
        (op, regroups): (BinaryOp, bool),
        fuel: &mut std::ops::Range<u32>,
    ) -> Option<Value> {
        fuel.next()?;
        let (node, identity) = (self[value].clone(), self.constant(self[start].ty, self.identity(op, self[start].ty)));
        match (node.op, &node.inputs[..]) {
            _ if value == start => Some(identity),
            (Operation::Select, &[mask, then, otherwise]) if !self.depends(mask, start) => {
                let then = self.term_within(then, start, (op, regroups), fuel)?;
                let otherwise = self.term_within(otherwise, start, (op, regroups), fuel)?;
                Some(self.select(mask, then, otherwise))
            }
            (Operation::Apply(Op::Binary(own)), &[left, right]) => {
                let subtracts = (own, op) == (BinaryOp::Subtract, BinaryOp::Add);
                let (chain, operand) =
                    if self.depends(right, start) && !subtracts { (right, left) } else { (left, right) };
                ((own == op || subtracts) && !self.depends(operand, start)).then_some(())?;
                let earlier = self.term_within(chain, start, (op, regroups), fuel)?;
                let operand = if subtracts { self.unary(UnaryOp::Negate, operand) } else { operand };
                if earlier == identity { Some(operand) } else { regroups.then(|| self.binary(op, earlier, operand)) }
            }
            _ => None,
        }
    }

    fn steps(&mut self, term: Value) -> Option<Value> {
        match (&self[term].op, &self[term].inputs[..]) {
            (Operation::Leaf(_), _) => [FALSE, TRUE].get(usize::try_from(self[term].range.constant()?).ok()?).copied(),
            (Operation::Apply(Op::Convert), &[mask]) => Some(mask).filter(|&mask| self[mask].ty == Type::BOOL),
            (Operation::Select, &[mask, then, otherwise]) => {
                let (then, otherwise) = (self.steps(then)?, self.steps(otherwise)?);
                Some(self.select(mask, then, otherwise))
            }
            _ => None,
        }
    }

    /// Small terms are added in lanes that are as narrow as the elements, if those last long enough.
    fn reduction(&mut self, op: BinaryOp, term: Value) -> Recurrence {
        let (range, size) = (self[term].range, self.size(self[term].ty));
        let least = self.widest_element();
        let most = |bytes: u32| {
            let integer = Integer { signed: range.low < 0, bits: 8 * bytes };
            integer.max() / range.high.max(-range.low).max(1)
        };
        let bytes = [1, 2, 4].into_iter().find(|&bytes| (least..size).contains(&bytes) && most(bytes) >= LEAST_STRIPS);
        match bytes.filter(|_| op == BinaryOp::Add && self.types.integer(self[term].ty).is_some()) {
            Some(bytes) => {
                let term = self.cast_arms(term, self.integer_type(range.low < 0, 8 * bytes));
                Recurrence::Reduction { op, term, most_strips: Some(most(bytes)) }
            }
            None => Recurrence::Reduction { op, term, most_strips: None },
        }
    }

    /// For a value that the type holds.
    fn cast_arms(&mut self, value: Value, ty: Type) -> Value {
        if let (Operation::Select, &[mask, then, otherwise]) = (&self[value].op, &self[value].inputs[..])
            && [then, otherwise].iter().any(|&arm| self[arm].range.constant().is_some())
        {
            let (then, otherwise) = (self.cast_arms(then, ty), self.cast_arms(otherwise, ty));
            return self.select(mask, then, otherwise);
        }
        self.conversion(value, ty, TRUE)
    }

    /// Takes the conditions of a float sum off the chain of its additions.
    fn select_term(&mut self, index: usize) {
        let Carried { current, next, .. } = self.carried[index];
        if self[next].op == Operation::Select
            && self.types.is_float(self[current].ty)
            && let Some(term) = self.term(next, current, BinaryOp::Add, false)
        {
            self.carried[index].next = self.binary(BinaryOp::Add, current, term);
        }
    }

    /// `None` unless the new value is independent of the old. For `min` and `max` it is right only without NaN.
    fn update(&mut self, index: usize) -> Update {
        let Carried { current, next, .. } = self.carried[index];
        self.update_within(next, current, &mut (0..200))
    }

    fn update_within(&mut self, value: Value, current: Value, fuel: &mut std::ops::Range<u32>) -> Update {
        fuel.next()?;
        match (&self[value].op, &self[value].inputs[..]) {
            _ if value == current => Some((FALSE, current)),
            _ if !self.depends(value, current) => Some((TRUE, value)),
            (Operation::Select, &[mask, then, otherwise]) => {
                let then = self.update_within(then, current, fuel)?;
                let otherwise = self.update_within(otherwise, current, fuel)?;
                let value = match (then.0, otherwise.0) {
                    (FALSE, _) => otherwise.1,
                    (_, FALSE) => then.1,
                    _ => self.select(mask, then.1, otherwise.1),
                };
                (value == current || !self.depends(value, current))
                    .then(|| (self.select(mask, then.0, otherwise.0), value))
            }
            (Operation::Apply(Op::Binary(BinaryOp::BitOr)), &[flag, mask]) if self[value].ty == Type::BOOL => {
                (flag == current).then_some((mask, TRUE))
            }
            (&Operation::Apply(Op::Binary(op @ (BinaryOp::Min | BinaryOp::Max))), &[left, right]) => {
                let other = if left == current { right } else { left };
                ((left == current || right == current) && !self.depends(other, current)).then_some(())?;
                let is_float = self.types.is_float(self[other].ty);
                // A tie goes to the left operand.
                let order = if is_float && right == current { Comparison::LessOrEqual } else { Comparison::Less };
                let [low, high] = if op == BinaryOp::Min { [other, current] } else { [current, other] };
                self.stop_at_nan(other, TRUE);
                Some((self.compare(order, low, high), other))
            }
            _ => None,
        }
    }

    fn stop_at_nan(&mut self, value: Value, mask: Value) {
        if self.types.is_float(self[value].ty) {
            let is_nan = self.compare(Comparison::NotEqual, value, value);
            let mask = self.and(mask, is_nan);
            self.stop(mask, Cause::Misspeculation);
        }
    }

    /// The running extreme whose key this is.
    fn extreme(&mut self, key: usize, updates: &[Update]) -> Option<Selection> {
        let ((mask, value), current) = (updates[key]?, self.carried[key].current);
        let (tests, guards): (Vec<_>, Vec<_>) =
            self.conjuncts(mask).into_iter().partition(|&it| self.depends(it, current));
        let &[test] = &tests[..] else { return None };
        let (&Op::Compare(written), sides) = self.applied(self.negated(test).unwrap_or(test))? else { return None };
        let is_negated = self.negated(test).is_some();
        let beats = match (written, is_negated, sides == [value, current]) {
            _ if sides != [value, current] && sides != [current, value] => return None,
            (Comparison::Less, false, true) | (Comparison::LessOrEqual, true, false) => Comparison::Less,
            (Comparison::Less, false, false) | (Comparison::LessOrEqual, true, true) => Comparison::Greater,
            (Comparison::LessOrEqual, false, true) | (Comparison::Less, true, false) => Comparison::LessOrEqual,
            (Comparison::LessOrEqual, false, false) | (Comparison::Less, true, true) => Comparison::GreaterOrEqual,
            _ => return None,
        };
        let (mut members, mut roots) = (vec![(key, value)], [self.effects(), guards, vec![value]].concat());
        for (index, carried) in self.carried.iter().enumerate().filter(|it| it.0 != key) {
            let payload = updates[index].filter(|update| update.0 == mask).map(|update| update.1);
            members.extend(payload.map(|payload| (index, payload)));
            roots.push(payload.unwrap_or(carried.next));
        }
        let read = self.reach(roots);
        members.iter().all(|member| !read.contains(self.carried[member.0].current.index())).then_some(())?;
        // A NaN would pass a negated test, and then let any value pass.
        if is_negated {
            self.stop_at_nan(value, TRUE);
        }
        Some(Selection { mask, members, beats: Some(beats) })
    }

    /// Whether it changes only when something beats what depends on it. On most data that is ever more seldom.
    fn keeps_record(&self, index: usize, mask: Value) -> bool {
        let (current, parts) = (self.carried[index].current, self.reach([mask]));
        let is_contest = |part: usize| match self.applied(Value::new(part)) {
            Some((Op::Compare(Comparison::Less | Comparison::LessOrEqual), &[left, right])) => {
                self.depends(left, current) != self.depends(right, current)
            }
            _ => false,
        };
        // A lane with a stale value might not get out of such a loop.
        parts.ones().any(is_contest) && self.inner_loops.iter().all(|it| it.range.is_some())
    }
}
