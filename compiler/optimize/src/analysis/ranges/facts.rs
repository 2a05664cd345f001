//! What is known at each point: relations between values, each holding wherever its location dominates.

use std::cell::Cell;

use co_mir::{BinaryOp, Comparison, UnaryOp};
use index_vec::IndexVec;
use smallvec::SmallVec;

use super::linear::Linear;
use super::lists::Lists;
use super::values::{Node, Value, Values};
use co_mir::analysis::{Flow, Location};

/// Of the facts about one value, a question looks at this many of the nearest, and this many of the first.
const NEAREST: usize = 32;
const FIRST: usize = 16;
/// How many facts that don't hold there may be passed on the way.
const WALK_LIMIT: usize = 256;
/// How far into its sums a fact is filed.
const FILING_DEPTH: u32 = 4;
/// How many parts of one condition are looked at.
const PART_LIMIT: usize = 128;

index_vec::define_index_type! { pub struct FactId = u32; }

#[derive(Clone, Debug, PartialEq)]
pub enum Relation {
    NotNegative(Linear),
    NotZero(Linear),
}

pub type Relations = SmallVec<[Relation; 2]>;

pub struct Fact {
    pub relation: Relation,
    pub from: Location,
    pub standing: Standing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Holds,
    /// A guess whose turn has not come.
    Waiting,
    Refuted,
}

struct Entry {
    fact: FactId,
    /// The position in the same list of the nearest fact that holds wherever this one does.
    previous: Cell<Option<usize>>,
}

pub struct Facts {
    pub all: IndexVec<FactId, Fact>,
    /// Once linked, in the order of the dominator tree.
    by_value: Lists<Entry>,
}

impl Relation {
    pub fn linear(&self) -> &Linear {
        let (Relation::NotNegative(linear) | Relation::NotZero(linear)) = self;
        linear
    }
}

pub fn negated(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
    }
}

/// What follows from a condition being true or false.
pub fn implied(condition: Value, outcome: bool, values: &Values) -> Relations {
    let parts = parts_of(condition, outcome, values).into_iter().rev();
    parts.flat_map(|(part, outcome)| compared(part, outcome, values)).collect()
}

/// The conditions whose outcomes follow from that of one.
fn parts_of(condition: Value, outcome: bool, values: &Values) -> SmallVec<[(Value, bool); 8]> {
    // Conditions are built from earlier ones, so their parts may be shared and without number. The last come first.
    let mut pending: SmallVec<[(Value, bool); 8]> = smallvec::smallvec![(condition, outcome)];
    let mut parts: SmallVec<[(Value, bool); 8]> = SmallVec::new();
    while let Some((part, outcome)) = pending.pop().filter(|_| parts.len() < PART_LIMIT) {
        if parts.contains(&(part, outcome)) {
            continue;
        }
        parts.push((part, outcome));
        match values[part].node {
            Node::Unary(UnaryOp::Not, operand) => pending.push((operand, !outcome)),
            Node::Binary(op @ (BinaryOp::BitAnd | BinaryOp::BitOr), left, right)
                if outcome == (op == BinaryOp::BitAnd) =>
            {
                pending.extend([(left, outcome), (right, outcome)])
            }
            _ => {}
        }
    }
    parts
}

/// What follows from the outcome of a condition, if it compares integers.
fn compared(condition: Value, outcome: bool, values: &Values) -> Relations {
    match values[condition].node {
        Node::Compare(comparison, left, right) if values.integer(left).is_some() => {
            let at_most = |low, high, gap| Relation::NotNegative(Linear::gap(low, high, gap));
            let mut relations: Relations = match if outcome { comparison } else { negated(comparison) } {
                Comparison::Equal => smallvec::smallvec![at_most(left, right, 0), at_most(right, left, 0)],
                Comparison::NotEqual => smallvec::smallvec![Relation::NotZero(Linear::gap(left, right, 0))],
                Comparison::Less => smallvec::smallvec![at_most(left, right, 1)],
                Comparison::LessOrEqual => smallvec::smallvec![at_most(left, right, 0)],
                Comparison::Greater => smallvec::smallvec![at_most(right, left, 1)],
                Comparison::GreaterOrEqual => smallvec::smallvec![at_most(right, left, 0)],
            };
            // Once `uint(i)` is known to be `i`, this says that `i` is not negative.
            let is_signed = |value| values.integer(value).is_some_and(|integer| integer.signed);
            let loses_sign = |&side: &Value| matches!(values[side].node, Node::Convert(operand) if is_signed(operand) && !is_signed(side));
            relations
                .extend([left, right].into_iter().filter(loses_sign).map(|side| Relation::NotNegative(side.into())));
            relations
        }
        _ => Relations::new(),
    }
}

impl Facts {
    pub fn with_capacity(count: usize) -> Facts {
        Facts { all: IndexVec::with_capacity(count), by_value: Lists::with_capacity(2 * count) }
    }

    pub fn add(&mut self, relation: Relation, from: Location, values: &Values) -> FactId {
        let mut filed: SmallVec<[Value; 8]> = SmallVec::new();
        let mut pending: SmallVec<[_; 8]> = relation.linear().terms.iter().map(|&(value, _)| (value, 0)).collect();
        let id = self.all.push(Fact { relation, from, standing: Standing::Holds });
        while let Some((value, depth)) = pending.pop() {
            let node = &values[value].node;
            if !matches!(node, Node::Constant(_)) && !filed.contains(&value) {
                filed.push(value);
                self.by_value.push(value, Entry { fact: id, previous: Cell::new(None) });
            }
            let is_linear = matches!(
                node,
                Node::Convert(_)
                    | Node::Unary(UnaryOp::Negate, _)
                    | Node::Binary(BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::ShiftLeft, ..)
            );
            if is_linear && depth < FILING_DEPTH {
                pending.extend(node.operands().into_iter().map(|operand| (operand, depth + 1)));
            }
        }
        id
    }

    /// Comes after the last `add` and before the first `about`.
    pub fn link(&mut self, flow: &Flow) {
        self.by_value.group();
        let mut enclosing: Vec<usize> = Vec::new();
        self.by_value.for_each_list(|list| {
            list.sort_by_key(|entry| flow.tree_order(self.all[entry.fact].from));
            enclosing.clear();
            for (position, entry) in list.iter().enumerate() {
                let from = self.all[entry.fact].from;
                while enclosing.pop_if(|&mut last| !flow.precedes(self.all[list[last].fact].from, from)).is_some() {}
                entry.previous.set(enclosing.last().copied());
                enclosing.push(position);
            }
        });
    }

    /// The facts that mention a value and hold at a point, the nearest first.
    pub fn about(&self, value: Value, at: Location, flow: &Flow) -> SmallVec<[FactId; 16]> {
        let list = self.by_value.of(value);
        let fact = |position: usize| &self.all[list[position].fact];
        let previous = |position: usize| {
            let mut previous = list[position].previous.get();
            while let Some(refuted) = previous.filter(|&one| fact(one).standing == Standing::Refuted) {
                previous = list[refuted].previous.get();
            }
            list[position].previous.set(previous);
            previous
        };
        let end = list.partition_point(|entry| flow.tree_order(self.all[entry.fact].from) <= flow.tree_order(at));
        let holds =
            |&position: &usize| fact(position).standing == Standing::Holds && flow.precedes(fact(position).from, at);
        let chain = std::iter::successors(end.checked_sub(1), |&position| previous(position));
        let nearest: SmallVec<[usize; 16]> = chain.take(WALK_LIMIT).filter(holds).take(NEAREST).collect();
        let first = (0..nearest.last().copied().unwrap_or(end).min(FIRST)).filter(holds);
        nearest.iter().copied().chain(first).map(|position| list[position].fact).collect()
    }
}
