//! Numeric constants, which are exact until their context gives them a type.

mod mixing;

use std::cmp::Ordering;

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, Name, UnaryOperator};
use co_syntax::{Diagnostic, Span, Symbol};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::alike::Flexibility;
use crate::check::calls::Builtin;
use crate::check::items::{Meaning, NamedValue};
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::Expr;
use crate::types::{Type, TypeKind};

/// Far beyond any float, and small enough for arithmetic to stay quick.
const EXPONENT_LIMIT: u32 = 2000;
const SHORT_LITERAL: usize = 32;
const LONG_CHAIN: usize = 32;
const BIT_LIMIT: u64 = 1 << 15;

#[derive(Clone, Debug)]
pub(in crate::check) enum Exact {
    Integer(i128),
    /// An integer that comes from the division at this span, which dropped a remainder. It becomes no float unasked.
    Quotient(i128, Span),
    Fraction(Box<BigRational>),
    /// `-0.0`, which no fraction can hold.
    NegativeZero,
    /// An infinity or a NaN.
    NonFinite(f64),
    /// A short float literal without an exponent. Most are only converted, which takes no big numbers.
    Decimal(Symbol),
}

#[derive(Debug)]
enum Problem {
    TooLarge,
    DivisionByZero,
    /// The division at this span dropped a remainder, and its result meets a float.
    LostRemainder(Span),
    /// The operation has no exact result, so it is done on typed values.
    Inexact,
}

impl Exact {
    fn of_float(digits: Symbol) -> Result<Exact, Problem> {
        if digits.len() <= SHORT_LITERAL && digits.bytes().all(|byte| byte == b'.' || byte.is_ascii_digit()) {
            return Ok(Exact::Decimal(digits));
        }
        Exact::parse_float(&digits).map(|value| Exact::Fraction(value.into()))
    }

    fn parse_float(digits: &str) -> Result<BigRational, Problem> {
        let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
        let (whole, decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent = exponent.parse::<i32>().map_err(|_| Problem::TooLarge)?.saturating_sub(decimals.len() as i32);
        if exponent.unsigned_abs().max(whole.len() as u32) > EXPONENT_LIMIT {
            return Err(Problem::TooLarge);
        }
        let numerator: BigInt = format!("{whole}{decimals}").parse().map_err(|_| Problem::TooLarge)?;
        let scale = BigInt::from(10).pow(exponent.unsigned_abs());
        // Unreduced, because most literals are only converted.
        Ok(if exponent < 0 { BigRational::new_raw(numerator, scale) } else { (numerator * scale).into() })
    }

    /// The value, unless it is written as a float or made from one.
    pub fn integer(&self) -> Option<i128> {
        if let Exact::Integer(value) | Exact::Quotient(value, _) = *self { Some(value) } else { None }
    }

    fn lossy_division(&self) -> Option<Span> {
        if let Exact::Quotient(_, division) = *self { Some(division) } else { None }
    }

    fn fraction(&self) -> BigRational {
        match self {
            Exact::Integer(value) | Exact::Quotient(value, _) => BigInt::from(*value).into(),
            Exact::NegativeZero => BigRational::zero(),
            Exact::NonFinite(_) => unreachable!("only a finite number is a fraction"),
            Exact::Fraction(value) => value.reduced(),
            Exact::Decimal(digits) => Exact::parse_float(digits).expect("a short literal is not too large").reduced(),
        }
    }

    pub fn is_finite(&self) -> bool {
        !matches!(self, Exact::NonFinite(_))
    }

    pub fn whole_number(&self) -> Option<i128> {
        self.integer().or_else(|| self.is_finite().then(|| self.fraction()).filter(BigRational::is_integer)?.to_i128())
    }

    /// What a written conversion to a float or to an integer makes of it.
    pub fn converted(self, to_float: bool) -> Exact {
        match self.integer() {
            Some(value) => Exact::Integer(value),
            None if to_float => self,
            None => Exact::Fraction(self.fraction().trunc().into()),
        }
    }

    /// The nearest float of that many bits.
    pub fn rounded(&self, bits: u32) -> f64 {
        match self {
            Exact::Integer(value) | Exact::Quotient(value, _) if bits == 32 => f64::from(*value as f32),
            Exact::Integer(value) | Exact::Quotient(value, _) => *value as f64,
            Exact::NegativeZero => -0.0,
            Exact::NonFinite(value) => *value,
            Exact::Fraction(value) if bits == 32 => nearest_f32(value).into(),
            Exact::Fraction(value) => value.to_f64().unwrap_or(f64::INFINITY),
            Exact::Decimal(digits) if bits == 32 => digits.parse::<f32>().map_or(f64::INFINITY, f64::from),
            Exact::Decimal(digits) => digits.parse().unwrap_or(f64::INFINITY),
        }
    }

    fn negated(self) -> Result<Exact, Problem> {
        match self {
            Exact::Integer(value) => value.checked_neg().map(Exact::Integer).ok_or(Problem::TooLarge),
            Exact::Quotient(value, at) => Ok(Exact::Quotient(value.checked_neg().ok_or(Problem::TooLarge)?, at)),
            Exact::NonFinite(value) => Ok(Exact::NonFinite(-value)),
            Exact::NegativeZero => Ok(Exact::Fraction(BigRational::zero().into())),
            Exact::Fraction(value) if value.is_zero() => Ok(Exact::NegativeZero),
            Exact::Fraction(value) => Ok(Exact::Fraction((-*value).into())),
            Exact::Decimal(_) => Exact::Fraction(self.fraction().into()).negated(),
        }
    }

    fn combine(&self, operator: BinaryOperator, other: &Exact, span: Span) -> Result<Exact, Problem> {
        let lossy_division = self.lossy_division().or(other.lossy_division());
        if let Some((left, right)) = self.integer().zip(other.integer()) {
            let value = combine_integers(operator, left, right)?;
            let drops_remainder = operator == BinaryOperator::Divide && left % right != 0;
            // Who shifts or masks a quotient means it to be an integer.
            let division =
                lossy_division.or(drops_remainder.then_some(span)).filter(|_| mixing::takes_floats(operator));
            return Ok(division.map_or(Exact::Integer(value), |division| Exact::Quotient(value, division)));
        }
        if !self.is_finite() || !other.is_finite() || operator == BinaryOperator::Divide && other.fraction().is_zero() {
            return combine_beyond_fractions(operator, self.rounded(64), other.rounded(64));
        }
        let (left, right) = (self.fraction(), other.fraction());
        let left_sign = left.is_negative() || matches!(self, Exact::NegativeZero);
        let right_sign = right.is_negative() || matches!(other, Exact::NegativeZero);
        // With the sign that IEEE 754 gives a result of zero.
        let (value, sign) = match operator {
            BinaryOperator::Add => (left + right, left_sign && right_sign),
            BinaryOperator::Subtract => (left - right, left_sign && !right_sign),
            BinaryOperator::Multiply => (left * right, left_sign != right_sign),
            BinaryOperator::Divide => (left / right, left_sign != right_sign),
            _ => return Err(Problem::Inexact),
        };
        if let Some(division) = lossy_division {
            return Err(Problem::LostRemainder(division));
        }
        if value.numer().bits().max(value.denom().bits()) > BIT_LIMIT {
            return Err(Problem::TooLarge);
        }
        Ok(if sign && value.is_zero() { Exact::NegativeZero } else { Exact::Fraction(value.into()) })
    }
}

/// The nearest `f64` may lie just halfway between two `f32`s, and then has to step back toward the true value.
fn nearest_f32(value: &BigRational) -> f32 {
    let wide = value.to_f64().unwrap_or(f64::INFINITY);
    let (below, above) = (wide.next_down() as f32, wide.next_up() as f32);
    // The neighbours of such a value are odd.
    let is_halfway = below != above && wide.to_bits().is_multiple_of(2);
    let halfway = is_halfway.then_some(wide).and_then(BigRational::from_float);
    match halfway.map(|halfway| value.cmp(&halfway)) {
        Some(Ordering::Less) => below,
        Some(Ordering::Greater) => above,
        Some(Ordering::Equal) | None => wide as f32,
    }
}

/// For an operand that is not finite, or a division by zero. The only finite result is a zero.
fn combine_beyond_fractions(operator: BinaryOperator, left: f64, right: f64) -> Result<Exact, Problem> {
    let value = match operator {
        BinaryOperator::Add => left + right,
        BinaryOperator::Subtract => left - right,
        BinaryOperator::Multiply => left * right,
        BinaryOperator::Divide => left / right,
        _ => return Err(Problem::Inexact),
    };
    Ok(match value.is_finite() {
        false => Exact::NonFinite(value),
        true if value.is_sign_negative() => Exact::NegativeZero,
        true => Exact::Fraction(BigRational::zero().into()),
    })
}

fn combine_integers(operator: BinaryOperator, left: i128, right: i128) -> Result<i128, Problem> {
    let shift = || u32::try_from(right).map_err(|_| Problem::Inexact);
    let value = match operator {
        BinaryOperator::Add => left.checked_add(right),
        BinaryOperator::Subtract => left.checked_sub(right),
        BinaryOperator::Multiply => left.checked_mul(right),
        BinaryOperator::Divide | BinaryOperator::Remainder if right == 0 => return Err(Problem::DivisionByZero),
        BinaryOperator::Divide => left.checked_div(right),
        BinaryOperator::Remainder => left.checked_rem(right),
        BinaryOperator::ShiftLeft => 2i128.checked_pow(shift()?).and_then(|factor| left.checked_mul(factor)),
        BinaryOperator::ShiftRight => Some(left >> shift()?.min(127)),
        BinaryOperator::BitAnd => Some(left & right),
        BinaryOperator::BitOr => Some(left | right),
        BinaryOperator::BitXor => Some(left ^ right),
        _ => return Err(Problem::Inexact),
    };
    value.ok_or(Problem::TooLarge)
}

impl Checker<'_> {
    /// Saves each link of a long chain from looking down all the links before it.
    pub(super) fn note_typed_start(&mut self, chain: &ast::Expr) {
        fn left(link: &ast::Expr) -> Option<&ast::Expr> {
            if let Syntax::Binary { left, .. } = &link.kind { Some(left) } else { None }
        }
        let links = std::iter::successors(Some(chain), |&link| left(link));
        if self.has_typed_start(chain.span) || links.clone().nth(LONG_CHAIN).is_none() {
            return;
        }
        let first = links.collect::<Vec<_>>().into_iter().rev().find(|&link| {
            self.exact(if let Syntax::Binary { right, .. } = &link.kind { right } else { link }).is_none()
        });
        self.typed_start = first.filter(|link| self.flexibility(link) == Flexibility::Rigid).map(|link| link.span);
    }

    pub(super) fn has_typed_start(&self, link: Span) -> bool {
        self.typed_start
            .is_some_and(|start| (start.file, start.start) == (link.file, link.start) && start.end <= link.end)
    }

    /// The value of an expression that is made of numeric constants alone.
    pub(in crate::check) fn exact(&mut self, syntax: &ast::Expr) -> Option<Exact> {
        let result = match &syntax.kind {
            Syntax::Integer(value) => i128::try_from(value.0).map(Exact::Integer).map_err(|_| Problem::TooLarge),
            &Syntax::Float(digits) => Exact::of_float(digits),
            Syntax::Parenthesized(inner) => return self.exact(inner),
            Syntax::Unary(UnaryOperator::Negate, operand) => self.exact(operand)?.negated(),
            Syntax::Binary { .. } if self.has_typed_start(syntax.span) => return None,
            Syntax::Binary { operator, left, right, .. } => {
                // A long chain leans to the left, so its right side is the quick test.
                let right = self.exact(right)?;
                self.exact(left)?.combine(*operator, &right, syntax.span)
            }
            Syntax::Name(_) | Syntax::Member(..) => match self.known_meaning(syntax)? {
                Meaning::Value(NamedValue::Exact(exact)) => Ok(exact),
                _ => return None,
            },
            Syntax::Call(call) => match (&call.arguments[..], self.known_meaning(&call.callee)?) {
                ([argument], Meaning::Builtin(Builtin::Sizeof)) => Ok(self.size_of(&argument.value)),
                _ => return None,
            },
            _ => return None,
        };
        let title = match result {
            Ok(exact) => return Some(exact),
            Err(Problem::Inexact) => return None,
            Err(Problem::LostRemainder(division)) => {
                self.reject_lost_remainder(division, syntax.span, Type::F64);
                return Some(Exact::Decimal("1.0".into()));
            }
            Err(Problem::TooLarge) => "this constant is too large",
            Err(Problem::DivisionByZero) => "division by zero",
        };
        self.report(Diagnostic::error(syntax.span, title));
        Some(Exact::Integer(1))
    }

    /// As `resolve_path`, but an unknown name is left for later.
    pub(in crate::check) fn known_meaning(&mut self, syntax: &ast::Expr) -> Option<Meaning> {
        match syntax.kind {
            Syntax::Name(symbol) => self.lookup(Name { symbol, span: syntax.span }),
            _ => self.resolve_path(syntax),
        }
    }

    pub(in crate::check) fn size_of(&mut self, syntax: &ast::Expr) -> Exact {
        let ty = self.type_from_expr(syntax);
        if !self.require_complete(ty, syntax.span) {
            return Exact::Integer(1);
        }
        Exact::Integer(self.types.layout(ty).size.into())
    }

    /// The type that a literal should take: what is wanted, without `?` and `&` around it.
    pub(in crate::check) fn literal_hint(&self, want: Want) -> Option<Type> {
        let mut ty = want.hint()?;
        while let Some(payload) = self.types.payload(self.behind_references(ty)) {
            ty = payload;
        }
        Some(self.behind_references(ty))
    }

    pub(in crate::check) fn exact_value(&mut self, exact: &Exact, want: Want, span: Span) -> Expr {
        let default = if exact.integer().is_some() { Type::INT } else { Type::F64 };
        let ty = self.literal_hint(want).filter(|&ty| self.types.is_number(ty) || ty == Type::ERROR).unwrap_or(default);
        // A constant becomes an owner only by a conversion, so that `handle + 1` drops nothing.
        let ty = if self.types.needs_drop(ty) { self.types.base(ty) } else { ty };
        let misfit =
            |this: &Self| Diagnostic::error(span, format!("this constant does not fit in {}", this.quoted(ty)));
        let error = match *self.types.kind(ty) {
            TypeKind::Int(integer) => match exact.whole_number() {
                Some(value) if integer.holds(value) => return Constant::int(value).typed(ty, span),
                None if !exact.is_finite() || !exact.fraction().is_integer() => misfit(self)
                    .label("not a whole number")
                    .hint("to keep the fraction, work in floats: use the type `f64`, or convert with `f64(n)`"),
                value => misfit(self)
                    .label(value.map_or("far too large".into(), |value| format!("its value is {value}")))
                    .hint(format!("{} holds {} to {}", self.quoted(ty), integer.min(), integer.max())),
            },
            TypeKind::Float { bits } => {
                if let Some(division) = exact.lossy_division() {
                    return self.reject_lost_remainder(division, span, ty);
                }
                let value = exact.rounded(bits);
                if value.is_finite() || !exact.is_finite() {
                    return Constant::Float(value).typed(ty, span);
                }
                misfit(self)
            }
            _ => return Expr::error(span),
        };
        self.fail(error)
    }
}
