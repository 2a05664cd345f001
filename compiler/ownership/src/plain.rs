//! Quick tests for the statements and constants that have nothing to do with owners, loans or functions.

use co_mir::types::{Type, Types};
use co_mir::{Check, Constant, Local, Operand, Place, Root, Rvalue, StatementKind};

/// Whether a statement only computes with numbers, `bool`s and whole locals that `is_plain` accepts. An index or a
/// bound is an `int`, and is not asked about.
#[inline]
pub fn is_arithmetic(statement: &StatementKind, is_plain: impl Fn(Local) -> bool) -> bool {
    let is_plain_place =
        |place: &Place| place.projections.is_empty() && matches!(place.root, Root::Local(local) if is_plain(local));
    let is_plain_operand = |operand: &Operand| match operand {
        Operand::Copy(place) | Operand::Move(place) => is_plain_place(place),
        Operand::Constant(constant, _) => matches!(constant, Constant::Bool(_) | Constant::Int(_) | Constant::Float(_)),
    };
    match statement {
        StatementKind::Assign(place, Rvalue::Use(operand) | Rvalue::Unary(_, operand) | Rvalue::Convert(operand)) => {
            is_plain_place(place) && is_plain_operand(operand)
        }
        StatementKind::Assign(place, Rvalue::Binary(_, left, right) | Rvalue::Compare(_, left, right)) => {
            is_plain_place(place) && is_plain_operand(left) && is_plain_operand(right)
        }
        StatementKind::Check(Check::Index { .. } | Check::Slice { .. }) => true,
        StatementKind::Check(Check::Holds(condition, _)) => is_plain_operand(condition),
        &StatementKind::StorageLive(local) => is_plain(local),
        _ => false,
    }
}

/// A function value counts as a borrow, so none is in a constant that holds none, or that refers to such a value.
pub fn may_hold_function(ty: Type, types: &Types) -> bool {
    types.holds_borrows(types.referent(ty).map_or(ty, |(_, target)| target))
}
