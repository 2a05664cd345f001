//! Operations on typed constants, with the same results as at run time.

use co_syntax::{Packed, Span};

use crate::check::Checker;
use crate::constant::Constant;
use crate::operators::{BinaryOp, Comparison, UnaryOp};
use crate::tree::{Expr, ExprKind, Initializer, Room};
use crate::types::{Integer, Type, TypeKind};

/// A constant with a longer run of zero bytes is built by code, to keep those bytes out of the executable.
const ZERO_RUN_LIMIT: u64 = 4096;

fn round_to(bits: u32, value: f64) -> f64 {
    if bits == 32 { f64::from(value as f32) } else { value }
}

fn fold_integers(op: BinaryOp, left: i128, right: i128, integer: Integer) -> Option<i128> {
    let shift = right.rem_euclid(integer.bits.into());
    Some(integer.wrap(match op {
        BinaryOp::Add => left + right,
        BinaryOp::Subtract => left - right,
        BinaryOp::Multiply => left.wrapping_mul(right),
        BinaryOp::Divide => left.checked_div(right)?,
        BinaryOp::Remainder => left.checked_rem(right)?,
        BinaryOp::ShiftLeft => left << shift,
        BinaryOp::ShiftRight => left >> shift,
        BinaryOp::BitAnd => left & right,
        BinaryOp::BitOr => left | right,
        BinaryOp::BitXor => left ^ right,
        BinaryOp::Min => left.min(right),
        BinaryOp::Max => left.max(right),
        BinaryOp::MultiplyHigh | BinaryOp::EqualBytes => return None,
    }))
}

/// One operation on `f32`s gives the same whether it is rounded once or by way of an `f64`.
fn fold_floats(op: BinaryOp, left: f64, right: f64) -> Option<f64> {
    Some(match op {
        BinaryOp::Add => left + right,
        BinaryOp::Subtract => left - right,
        BinaryOp::Multiply => left * right,
        BinaryOp::Divide => left / right,
        _ => return None,
    })
}

fn is_all_zero(constant: &Constant) -> bool {
    match constant {
        Constant::Zeroed | Constant::Bool(false) | Constant::Int(Packed(0)) => true,
        Constant::Float(value) => value.to_bits() == 0,
        _ => false,
    }
}

fn is_in_global(place: &Expr) -> bool {
    match &place.kind {
        ExprKind::Field(base, _) | ExprKind::Index { base, .. } => is_in_global(base),
        kind => matches!(kind, ExprKind::Global(_)),
    }
}

impl Checker<'_> {
    pub(in crate::check) fn binary_op(&self, op: BinaryOp, left: Expr, right: Expr, ty: Type) -> Expr {
        let span = left.span.to(right.span);
        let folded = match (left.as_constant(), right.as_constant(), self.types.kind(ty)) {
            (Some(&Constant::Int(Packed(left))), Some(&Constant::Int(Packed(right))), &TypeKind::Int(integer)) => {
                fold_integers(op, left, right, integer).map(Constant::int)
            }
            (Some(&Constant::Float(left)), Some(&Constant::Float(right)), &TypeKind::Float { bits }) => {
                fold_floats(op, left, right).map(|value| Constant::Float(round_to(bits, value)))
            }
            _ => None,
        };
        folded.map_or_else(|| ExprKind::Binary(op, left.into(), right.into()), ExprKind::Constant).typed(ty, span)
    }

    pub(in crate::check) fn unary_op(&self, op: UnaryOp, operand: Expr, span: Span) -> Expr {
        let ty = operand.ty;
        let folded = match (op, operand.as_constant(), self.types.integer(ty)) {
            (UnaryOp::Negate, Some(&Constant::Int(Packed(value))), Some(integer)) => {
                Constant::int(integer.wrap(-value))
            }
            (UnaryOp::Not, Some(&Constant::Int(Packed(value))), Some(integer)) => Constant::int(integer.wrap(!value)),
            (UnaryOp::Abs, Some(&Constant::Int(Packed(value))), Some(integer)) => {
                Constant::int(integer.wrap(value.abs()))
            }
            (UnaryOp::TrailingZeros, Some(&Constant::Int(Packed(value))), Some(integer)) => {
                Constant::int(value.trailing_zeros().min(integer.bits).into())
            }
            (UnaryOp::Negate, Some(&Constant::Float(value)), _) => Constant::Float(-value),
            (UnaryOp::Not, Some(&Constant::Bool(value)), _) => Constant::Bool(!value),
            _ => return ExprKind::Unary(op, operand.into()).typed(ty, span),
        };
        folded.typed(ty, span)
    }

    pub(in crate::check) fn compare_scalars(&self, comparison: Comparison, left: Expr, right: Expr) -> Expr {
        let span = left.span.to(right.span);
        let order = match (left.as_constant(), right.as_constant()) {
            (Some(Constant::Int(left)), Some(Constant::Int(right))) => left.partial_cmp(right),
            (Some(Constant::Float(left)), Some(Constant::Float(right))) => left.partial_cmp(right),
            (Some(Constant::Bool(left)), Some(Constant::Bool(right))) => left.partial_cmp(right),
            _ => return left.compare(comparison, right).at(span),
        };
        Expr::bool(comparison.holds(order), span)
    }

    pub(in crate::check) fn convert_scalar(&self, value: Expr, ty: Type) -> Expr {
        if value.ty == ty || value.is_error() {
            return value;
        }
        let folded = match (value.as_constant(), self.types.kind(ty)) {
            (Some(&Constant::Int(Packed(value))), TypeKind::Int(integer)) => Constant::int(integer.wrap(value)),
            (Some(&Constant::Bool(value)), TypeKind::Int(_)) => Constant::int(value.into()),
            (Some(&Constant::Int(Packed(value))), TypeKind::Float { bits: 32 }) => {
                Constant::Float((value as f32).into())
            }
            (Some(&Constant::Int(Packed(value))), TypeKind::Float { .. }) => Constant::Float(value as f64),
            (Some(&Constant::Float(value)), &TypeKind::Float { bits }) => Constant::Float(round_to(bits, value)),
            (Some(&Constant::Float(value)), TypeKind::Int(integer)) => {
                Constant::int((value as i128).clamp(integer.min(), integer.max()))
            }
            _ => return value.wrap(ExprKind::Convert, ty),
        };
        folded.typed(ty, value.span)
    }

    /// A struct, a tuple or a fixed array. The parts are evaluated as listed, and each has its position.
    pub(in crate::check) fn aggregate(&self, parts: Vec<(usize, Expr)>, ty: Type, span: Span) -> Expr {
        if ty == Type::ERROR || parts.iter().any(|(_, part)| part.is_error()) {
            return Expr::error(span);
        }
        if self.fixed_length(ty) == Some(0) {
            return Constant::Zeroed.typed(ty, span);
        }
        let is_constant = !self.types.needs_drop(ty) && parts.iter().all(|(_, part)| part.as_constant().is_some());
        let folded = is_constant.then(|| self.static_aggregate(&parts)).flatten();
        folded.map_or(ExprKind::Aggregate(parts), ExprKind::Constant).typed(ty, span)
    }

    fn static_aggregate(&self, parts: &[(usize, Expr)]) -> Option<Constant> {
        let mut values = vec![Constant::Zeroed; parts.len()];
        let mut has_long_zero_run = false;
        for (position, part) in parts {
            values[*position] = self.static_value(part)?;
            has_long_zero_run |=
                values[*position] == Constant::Zeroed && self.types.layout(part.ty).size > ZERO_RUN_LIMIT;
        }
        if values.iter().all(is_all_zero) {
            return Some(Constant::Zeroed);
        }
        (!has_long_zero_run).then(|| Constant::Aggregate(values.into()))
    }

    /// The bits of an expression's value, if they are known without running anything.
    pub(in crate::check) fn static_value(&self, expr: &Expr) -> Option<Constant> {
        let part_of = |whole: &Expr, index: usize| match self.static_value(whole)? {
            // Taking the part alone would lose the temporary's drop.
            _ if self.types.needs_drop(whole.ty) && !is_in_global(whole) => None,
            Constant::Aggregate(parts) => parts.get(index).cloned(),
            Constant::Zeroed if !self.types.needs_drop(whole.ty) && self.types.view(whole.ty).is_none() => {
                Some(self.zero_bits(expr.ty))
            }
            _ => None,
        };
        match &expr.kind {
            ExprKind::Constant(constant) => Some(constant.clone()),
            ExprKind::NewArray(Room::Any | Room::Expecting(_)) => Some(Constant::Zeroed),
            ExprKind::Aggregate(parts) => self.static_aggregate(parts),
            &ExprKind::Global(id) => match &self.globals[id].initializer {
                Initializer::Constant(constant) if self.globals[id].read_only => Some(constant.clone()),
                Initializer::Constant(_) | Initializer::Computed(_) | Initializer::External => None,
            },
            ExprKind::Field(whole, index) => part_of(whole, *index),
            ExprKind::Index { base, positions, .. } if !positions[0].from_end => {
                part_of(base, usize::try_from(positions[0].offset.as_integer()?).ok()?)
            }
            ExprKind::Block { statements, value: Some(value) } if statements.is_empty() => self.static_value(value),
            _ => None,
        }
    }

    pub(in crate::check) fn has_zero_bits(&self, expr: &Expr) -> bool {
        self.static_value(expr).is_some_and(|constant| is_all_zero(&constant))
    }

    /// Scalars have a form of their own, so that they fold.
    pub(in crate::check) fn zero_bits(&self, ty: Type) -> Constant {
        match self.types.kind(ty) {
            TypeKind::Bool => Constant::Bool(false),
            TypeKind::Int(_) | TypeKind::Enum(_) => Constant::int(0),
            TypeKind::Float { .. } => Constant::Float(0.0),
            _ => Constant::Zeroed,
        }
    }
}
