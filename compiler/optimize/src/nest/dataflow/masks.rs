//! The algebra of masks. A conjunction is a sorted set, so masks that have the same conditions are one node.

use co_mir::types::Type;
use co_mir::{BinaryOp, UnaryOp};

use super::{FALSE, Graph, Operation, TRUE, Value};
use crate::nest::ir::Op;

impl Graph<'_> {
    pub fn conjuncts(&self, mask: Value) -> Vec<Value> {
        match self.applied(mask) {
            _ if mask == TRUE => Vec::new(),
            Some((Op::Binary(BinaryOp::BitAnd), &[left, right])) => [self.conjuncts(left), vec![right]].concat(),
            _ => vec![mask],
        }
    }

    pub fn implies(&self, mask: Value, other: Value) -> bool {
        let known = self.conjuncts(mask);
        self.conjuncts(other).iter().all(|part| known.contains(part))
    }

    /// The mask of which this one is the negation.
    pub(super) fn negated(&self, mask: Value) -> Option<Value> {
        if let Some((Op::Unary(UnaryOp::Not), &[operand])) = self.applied(mask) { Some(operand) } else { None }
    }

    pub(super) fn not(&mut self, mask: Value) -> Value {
        match (mask, self.negated(mask)) {
            (TRUE, _) => FALSE,
            (FALSE, _) => TRUE,
            (_, Some(operand)) => operand,
            _ => self.node(Type::BOOL, Operation::Apply(Op::Unary(UnaryOp::Not)), &[mask]),
        }
    }

    pub(super) fn all(&mut self, mut parts: Vec<Value>) -> Value {
        parts.sort_unstable();
        parts.dedup();
        if parts.iter().any(|&part| part == FALSE || self.negated(part).is_some_and(|it| parts.contains(&it))) {
            return FALSE;
        }
        let both = |all, next| self.node(Type::BOOL, Operation::Apply(Op::Binary(BinaryOp::BitAnd)), &[all, next]);
        parts.into_iter().reduce(both).unwrap_or(TRUE)
    }

    pub(super) fn and(&mut self, one: Value, other: Value) -> Value {
        self.all([self.conjuncts(one), self.conjuncts(other)].concat())
    }

    pub(super) fn or(&mut self, one: Value, other: Value) -> Value {
        if one == FALSE || other == FALSE {
            return one.max(other);
        }
        let (first, second) = (self.conjuncts(one), self.conjuncts(other));
        let (mut common, first): (Vec<_>, Vec<_>) = first.into_iter().partition(|part| second.contains(part));
        let second: Vec<_> = second.into_iter().filter(|part| !common.contains(part)).collect();
        let (one, other) = (self.all(first), self.all(second));
        let is_all =
            one == TRUE || other == TRUE || self.negated(one) == Some(other) || self.negated(other) == Some(one);
        if !is_all {
            let either = [one.min(other), one.max(other)];
            common.push(self.node(Type::BOOL, Operation::Apply(Op::Binary(BinaryOp::BitOr)), &either));
        }
        self.all(common)
    }

    pub(super) fn select(&mut self, mask: Value, then: Value, otherwise: Value) -> Value {
        match (then, otherwise) {
            _ if mask == TRUE || then == otherwise => then,
            _ if mask == FALSE => otherwise,
            (_, FALSE) => self.and(mask, then),
            (TRUE, _) => self.or(mask, otherwise),
            (FALSE, _) | (_, TRUE) => {
                let fails = self.not(mask);
                self.select(fails, otherwise, then)
            }
            _ => match self.negated(mask) {
                Some(holds) => self.select(holds, otherwise, then),
                None => self.node(self[then].ty, Operation::Select, &[mask, then, otherwise]),
            },
        }
    }
}
