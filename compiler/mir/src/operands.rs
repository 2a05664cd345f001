//! The operands of statements, constants included.

use crate::{Callee, Check, Operand, Rvalue, StatementKind};

impl Rvalue {
    /// In the order of evaluation.
    #[inline]
    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        let (singles, rest): (_, &[Operand]) = match self {
            Rvalue::Use(operand)
            | Rvalue::Unary(_, operand)
            | Rvalue::Convert(operand)
            | Rvalue::Bitcast(operand)
            | Rvalue::Environment(operand)
            | Rvalue::Box(operand) => ([Some(operand), None], &[]),
            Rvalue::Binary(_, left, right) | Rvalue::Exact(_, left, right) | Rvalue::Compare(_, left, right) => {
                ([Some(left), Some(right)], &[])
            }
            Rvalue::Aggregate(parts) | Rvalue::Variant(_, parts) | Rvalue::Vector(_, parts) => ([None, None], parts),
            Rvalue::Call(call) => match &call.callee {
                Callee::Function(_) => ([None, None], &call.arguments),
                Callee::Value(callee) => ([Some(callee), None], &call.arguments),
            },
            Rvalue::Uninitialized
            | Rvalue::Borrow(_)
            | Rvalue::Address(_)
            | Rvalue::Scratch(_)
            | Rvalue::CpuLevel
            | Rvalue::View { .. }
            | Rvalue::Part(..)
            | Rvalue::IsVariant(_, _)
            | Rvalue::Tag(_)
            | Rvalue::Closure { .. }
            | Rvalue::NewArray { .. }
            | Rvalue::Reserve { .. }
            | Rvalue::SetCapacity { .. } => ([None, None], &[]),
        };
        singles.into_iter().flatten().chain(rest)
    }
}

impl StatementKind {
    /// In the order of evaluation.
    #[inline]
    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        let (rvalue, singles) = match self {
            StatementKind::Assign(_, rvalue) => (Some(rvalue), [None, None]),
            StatementKind::Check(Check::Holds(operand, _))
            | StatementKind::Push { value: operand, .. }
            | StatementKind::PushAll { source: operand, .. }
            | StatementKind::SetLen { len: operand, .. } => (None, [Some(operand), None]),
            StatementKind::CopyElements { destination, source } => (None, [Some(destination), Some(source)]),
            StatementKind::StoreLanes { value, mask, .. } => (None, [Some(value), mask.as_ref()]),
            StatementKind::Check(Check::Index { .. } | Check::Slice { .. })
            | StatementKind::StorageLive(_)
            | StatementKind::StorageDead(_)
            | StatementKind::Drop(_)
            | StatementKind::Forget(_)
            | StatementKind::Free(_)
            | StatementKind::FreeScratch(_)
            | StatementKind::MoveToHeap(_)
            | StatementKind::HandOver { .. }
            | StatementKind::EnterArena { .. }
            | StatementKind::LeaveArena(_)
            | StatementKind::EndViews(..)
            | StatementKind::Swap(..) => (None, [None, None]),
        };
        rvalue.into_iter().flat_map(Rvalue::operands).chain(singles.into_iter().flatten())
    }
}
