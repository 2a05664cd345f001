//! What is known at each point: relations between values, each holding wherever its location dominates.

use co_mir::{BinaryOp, Comparison, UnaryOp};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::linear::Linear;
use super::values::{Node, Value, Values};
use crate::flow::{Flow, Location};

/// Of the facts about one value, a question looks at this many of the nearest, and this many of the first.
const NEAREST: usize = 48;
const FIRST: usize = 16;
/// How far into its sums a fact is filed.
const FILING_DEPTH: u32 = 4;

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
    /// Cleared for a guess that has turned out wrong.
    pub holds: bool,
}

#[derive(Default)]
pub struct Facts {
    pub all: IndexVec<FactId, Fact>,
    /// In the order of their locations.
    by_value: FxHashMap<Value, Vec<FactId>>,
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
    match values[condition].node {
        Node::Unary(UnaryOp::Not, operand) => implied(operand, !outcome, values),
        Node::Binary(op @ (BinaryOp::BitAnd | BinaryOp::BitOr), left, right) if outcome == (op == BinaryOp::BitAnd) => {
            [left, right].into_iter().flat_map(|operand| implied(operand, outcome, values)).collect()
        }
        Node::Compare(comparison, left, right) if values.integer(left).is_some() => {
            let at_most = |low, high, gap| Relation::NotNegative(Linear::gap(low, high, gap));
            match if outcome { comparison } else { negated(comparison) } {
                Comparison::Equal => smallvec::smallvec![at_most(left, right, 0), at_most(right, left, 0)],
                Comparison::NotEqual => smallvec::smallvec![Relation::NotZero(Linear::gap(left, right, 0))],
                Comparison::Less => smallvec::smallvec![at_most(left, right, 1)],
                Comparison::LessOrEqual => smallvec::smallvec![at_most(left, right, 0)],
                Comparison::Greater => smallvec::smallvec![at_most(right, left, 1)],
                Comparison::GreaterOrEqual => smallvec::smallvec![at_most(right, left, 0)],
            }
        }
        _ => Relations::new(),
    }
}

impl Facts {
    pub fn add(&mut self, relation: Relation, from: Location, values: &Values, flow: &Flow) -> FactId {
        let mut pending: Vec<_> = relation.linear().terms.iter().map(|&(value, _)| (value, 0)).collect();
        let id = self.all.push(Fact { relation, from, holds: true });
        while let Some((value, depth)) = pending.pop() {
            let node = &values[value].node;
            if !matches!(node, Node::Constant(_)) {
                let list = self.by_value.entry(value).or_default();
                let position = list.partition_point(|&other| order(self.all[other].from, flow) <= order(from, flow));
                if position == 0 || list[position - 1] != id {
                    list.insert(position, id);
                }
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

    /// The facts that mention a value and hold at a point, the nearest first.
    pub fn about<'s>(&'s self, value: Value, at: Location, flow: &'s Flow) -> impl Iterator<Item = FactId> + 's {
        let list = self.by_value.get(&value).map_or(&[][..], Vec::as_slice);
        let earlier = &list[..list.partition_point(|&id| order(self.all[id].from, flow) <= order(at, flow))];
        let (far, near) = earlier.split_at(earlier.len().saturating_sub(NEAREST));
        let candidates = near.iter().rev().chain(far.iter().take(FIRST)).copied();
        candidates.filter(move |&id| self.all[id].holds && flow.precedes(self.all[id].from, at))
    }
}

fn order(location: Location, flow: &Flow) -> (u32, usize) {
    (flow.ranks[location.block], location.index)
}
