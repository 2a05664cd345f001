//! The values of operations on integers, and what comparisons show.

use co_mir::types::{LENGTH_LIMIT, Type};
use co_mir::{BinaryOp, Comparison};

use super::{Frame, ROOT, Walker};
use crate::nest::sets::Operator;
use crate::parallel::memory::Value;
use crate::parallel::numbers::{Fact, Meaning, Symbol, Term};

pub const LENGTHS: [i128; 2] = [0, LENGTH_LIMIT as i128];

impl Walker<'_> {
    pub(super) fn range_of(&self, ty: Type) -> [i128; 2] {
        let integer = self.program.types.integer(ty).expect("it is an integer");
        [integer.min(), integer.max()]
    }

    pub(super) fn fresh_within(&mut self, frame: &mut Frame, ty: Type, range: [i128; 2]) -> Symbol {
        frame.made += 1;
        let loops = frame.layout.flow.loops_around(frame.at.block).map(|id| frame.layout.flow.loops[id].header);
        let in_loop =
            loops.into_iter().next().is_some_and(|header| frame.context != ROOT || header != self.body.header);
        let place = [frame.at.block.index(), frame.at.index, frame.made];
        self.numbers.symbol(Meaning::Varying { context: frame.context, in_loop, place }, ty, range)
    }

    pub(super) fn fresh(&mut self, frame: &mut Frame, ty: Type) -> Symbol {
        self.fresh_within(frame, ty, self.range_of(ty))
    }

    /// A value without pointers of which nothing is known.
    pub(super) fn unknown(&mut self, frame: &mut Frame, ty: Type) -> Value {
        if self.program.types.integer(ty).is_some() {
            Value::Integer(self.fresh(frame, ty).into())
        } else {
            Value::Plain
        }
    }

    /// A symbol that stays between two bounds.
    pub(super) fn counter(&mut self, frame: &mut Frame, ty: Type, bounds: [&Term; 2]) -> Symbol {
        let symbol = self.fresh(frame, ty);
        let sizes = bounds.map(|bound| Some(self.numbers.size(&bound.poly, None)?.needing(&bound.needs)));
        if let [Some(start), Some(end)] = sizes {
            self.numbers.symbols[symbol].size = Some(start.plus(&end));
        }
        symbol
    }

    pub(super) fn try_exact(&mut self, frame: &Frame, value: &Value, ty: Type) -> Option<Term> {
        let (Value::Integer(term), Some(integer)) = (value, self.program.types.integer(ty)) else { return None };
        self.numbers.exact(term, integer, &frame.state.facts)
    }

    /// A new symbol, if the integer may have wrapped.
    pub(super) fn exact(&mut self, frame: &mut Frame, value: &Value, ty: Type) -> Term {
        let known = self.try_exact(frame, value, ty);
        let known = known.or_else(|| self.computed(BinaryOp::Add, ty, value, &Value::Integer(Term::default())));
        known.unwrap_or_else(|| self.fresh(frame, ty).into())
    }

    fn computed(&mut self, op: BinaryOp, ty: Type, left: &Value, right: &Value) -> Option<Term> {
        let (Value::Integer(left), Value::Integer(right)) = (left, right) else { return None };
        (self.numbers.is_invariant(&left.poly) && self.numbers.is_invariant(&right.poly)).then_some(())?;
        let meaning = Meaning::Computed(op, self.program.types.base(ty), left.poly.clone(), right.poly.clone());
        Some(Term::from(self.numbers.symbol(meaning, ty, self.range_of(ty))).needing(&left.needs).needing(&right.needs))
    }

    pub(super) fn binary(&mut self, frame: &mut Frame, op: BinaryOp, ty: Type, left: &Value, right: &Value) -> Value {
        if let (BinaryOp::BitAnd | BinaryOp::BitOr, true) = (op, self.program.types.base(ty) == Type::BOOL) {
            let (decided, mut outcomes) = (usize::from(op == BinaryOp::BitAnd), [Vec::new(), Vec::new()]);
            for operand in [left, right] {
                if let Value::Condition(own) = operand {
                    outcomes[decided].extend_from_slice(&own[decided]);
                }
            }
            return Value::Condition(outcomes.into());
        }
        if self.program.types.integer(ty).is_none() {
            return Value::Plain;
        }
        let term = self.polynomial(frame, op, ty, left, right).filter(Term::is_small);
        let term = term.or_else(|| self.computed(op, ty, left, right)).unwrap_or_else(|| {
            let mask = [left, right].into_iter().find_map(|operand| match operand {
                Value::Integer(mask) if op == BinaryOp::BitAnd => mask.poly.as_constant().filter(|&mask| mask >= 0),
                _ => None,
            });
            let [least, most] = self.range_of(ty);
            self.fresh_within(frame, ty, mask.filter(|&mask| mask <= most).map_or([least, most], |mask| [0, mask]))
                .into()
        });
        Value::Integer(term)
    }

    fn polynomial(&mut self, frame: &mut Frame, op: BinaryOp, ty: Type, left: &Value, right: &Value) -> Option<Term> {
        let (Value::Integer(one), Value::Integer(other), Some(integer)) = (left, right, self.program.types.integer(ty))
        else {
            return None;
        };
        let (constant, facts) = (other.poly.as_constant(), frame.state.facts.clone());
        let power = |shift: i128| Term::from(1 << shift.rem_euclid(integer.bits.into())).needing(&other.needs);
        match op {
            BinaryOp::Add => Some(one.plus(other)),
            BinaryOp::Subtract => Some(one.minus(other)),
            BinaryOp::Multiply => one.times(other),
            BinaryOp::ShiftLeft => match constant {
                Some(shift) => one.times(&power(shift)),
                None => one.times(&self.computed(op, ty, &Value::Integer(1.into()), right)?),
            },
            BinaryOp::ShiftRight => {
                let dividend = self.try_exact(frame, left, ty)?;
                self.numbers.divide(&dividend, &power(constant?), &facts).map(|[quotient, _]| quotient)
            }
            BinaryOp::BitAnd => {
                let modulus =
                    constant.map(|mask| mask + 1).filter(|&it| it > 0 && it.count_ones() == 1 && it < 1 << 32)?;
                let dividend = self.try_exact(frame, left, ty)?;
                self.numbers.divide(&dividend, &Term::from(modulus).needing(&other.needs), &facts).map(|[_, rest]| rest)
            }
            BinaryOp::Divide | BinaryOp::Remainder => {
                let (dividend, divisor) = (self.try_exact(frame, left, ty)?, self.try_exact(frame, right, ty)?);
                self.numbers.size(&dividend.poly, Some(&facts))?;
                let dividend = dividend.clone().needing(&self.numbers.natural(&dividend.poly, &facts)?);
                let [quotient, rest] = self.numbers.divide(&dividend, &divisor, &facts)?;
                Some(if op == BinaryOp::Divide { quotient } else { rest })
            }
            BinaryOp::Min if constant.is_some_and(|limit| limit >= 1 << 62 && integer.holds(limit)) => {
                let small = self.try_exact(frame, left, ty)?.needing(&other.needs);
                Some(small.needing(&self.numbers.fits(&one.poly, integer, &facts)?))
            }
            BinaryOp::Min | BinaryOp::Max => {
                let operator = if op == BinaryOp::Min { Operator::Min } else { Operator::Max };
                Some(self.exact(frame, left, ty).extreme(operator, &self.exact(frame, right, ty)))
            }
            BinaryOp::BitOr | BinaryOp::BitXor | BinaryOp::MultiplyHigh | BinaryOp::EqualBytes => None,
        }
    }

    /// The operands have types of their own.
    pub(super) fn compare(&mut self, frame: &Frame, comparison: Comparison, operands: [(Value, Type); 2]) -> Value {
        let [Some(left), Some(right)] = operands.map(|(value, ty)| self.try_exact(frame, &value, ty)) else {
            return Value::Plain;
        };
        let (excess, lack) = (left.minus(&right), right.minus(&left));
        let at_least = |margin: &Term, least: i128| vec![margin.offset(-least).not_negative()];
        let equal = [at_least(&excess, 0), at_least(&lack, 0)].concat();
        let different = vec![Fact { term: excess.clone(), is_not_zero: true }];
        Value::Condition(std::rc::Rc::new(match comparison {
            Comparison::Equal => [different, equal],
            Comparison::NotEqual => [equal, different],
            Comparison::Less => [at_least(&excess, 0), at_least(&lack, 1)],
            Comparison::LessOrEqual => [at_least(&excess, 1), at_least(&lack, 0)],
            Comparison::Greater => [at_least(&lack, 0), at_least(&excess, 1)],
            Comparison::GreaterOrEqual => [at_least(&lack, 1), at_least(&excess, 0)],
        }))
    }

    /// Between integers.
    pub(super) fn convert(&mut self, frame: &mut Frame, value: Value, from: Type, to: Type) -> Value {
        match [from, to].map(|ty| self.program.types.integer(ty)) {
            [Some(narrow), Some(wide)] if narrow.bits < wide.bits => Value::Integer(self.exact(frame, &value, from)),
            [Some(_), Some(_)] => value,
            _ => self.unknown(frame, to),
        }
    }
}
