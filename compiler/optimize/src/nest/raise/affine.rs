//! Integers as polynomials in the counters and in invariant parameters.
//!
//! A *congruent* form equals the value modulo its width, where wrapping does no harm. A *true* form equals it outright.
//! For an `int` the guard sees to that by bounding the parameters. For other types the form has to stay within the
//! type, which is proven, or else assumed and tested by the guard.

use co_mir::analysis::Location;
use co_mir::types::Type;
use co_mir::{BinaryOp, UnaryOp};

use super::Raiser;
use crate::analysis::ranges::{Node, Prover, Value};
use crate::nest::ir::{Expr, Literal, Op};
use crate::nest::sets::{Atom, Operator, Parameter, Poly, Side};

/// How many values one question may look at.
const FUEL: u32 = 200;
const DEGREE_LIMIT: usize = 6;
const TERM_LIMIT: usize = 24;
/// Of a polynomial whose parameters are all 1. Arithmetic on two such can't overflow an `i128`.
const MAGNITUDE_LIMIT: f64 = (1_u64 << 50) as f64;

/// What the guard has to do if the answer to a question is used.
pub struct Query {
    pub assumptions: Vec<Poly>,
    pub trusted: Vec<Poly>,
    pub may_assume: bool,
    fuel: u32,
}

impl Raiser<'_, '_> {
    pub(super) fn attempt<T>(&mut self, ask: impl FnOnce(&mut Self, &mut Query) -> Option<T>) -> Option<T> {
        let mut query = Query { assumptions: Vec::new(), trusted: Vec::new(), may_assume: true, fuel: FUEL };
        let answer = ask(self, &mut query)?;
        let loops: Vec<_> = self.frames.iter().map(|frame| (frame.counter, frame.bounds.clone())).collect();
        self.nest.assumptions.extend(query.assumptions);
        self.nest.trusted.extend(query.trusted.into_iter().map(|poly| (poly, loops.clone())));
        Some(answer)
    }

    pub(super) fn index(&mut self, value: Value, query: &mut Query) -> Option<Poly> {
        let form = self.true_form(value, query)?;
        query.trusted.push(form.clone());
        Some(form)
    }

    /// A condition that only compares polynomials.
    pub(super) fn condition(&mut self, value: Value) -> Option<Expr> {
        self.attempt(|raiser, query| raiser.condition_within(value, query))
    }

    fn condition_within(&mut self, value: Value, query: &mut Query) -> Option<Expr> {
        query.fuel = query.fuel.checked_sub(1)?;
        let values = &self.analysis.values;
        match values[value].node {
            Node::Constant(constant) => Some(Expr::truth(constant.0 != 0)),
            Node::Unary(UnaryOp::Not, operand) => Some(self.condition_within(operand, query)?.negated()),
            Node::Binary(op @ (BinaryOp::BitAnd | BinaryOp::BitOr), left, right) => {
                let (left, right) = (self.condition_within(left, query)?, self.condition_within(right, query)?);
                Some(if op == BinaryOp::BitAnd { left.and(right) } else { left.or(right) })
            }
            Node::Compare(comparison, left, right) => {
                // `uint(i) < n` is written for the very sake of wrapping, and so may any test of invariants be.
                let is_signed = [left, right].iter().all(|&side| values.integer(side).is_some_and(|it| it.signed));
                query.may_assume = is_signed && !self.is_invariant(value);
                Some(Expr::compare(comparison, self.index(left, query)?, self.index(right, query)?))
            }
            _ => None,
        }
    }

    /// An induction variable of a loop around the current point, from that loop's counter.
    pub(super) fn induction(&mut self, value: Value) -> Option<Expr> {
        let (id, _) = self.analysis.recurrence(value)?;
        let is_tested = self.frames.iter().find(|frame| frame.id == id)?.tested.contains(&value);
        let form = self.attempt(|raiser, query| {
            query.may_assume = is_tested;
            raiser.congruent_form(value, query)
        })?;
        // Any other may be a hash, say, which the guard must not expect to be small.
        let sum = if is_tested { form.into() } else { wrapping(&form) };
        Some(sum.convert(self.analysis.values[value].ty))
    }

    pub(super) fn true_form(&mut self, value: Value, query: &mut Query) -> Option<Poly> {
        let form = self.congruent_form(value, query)?;
        self.keep_in_type(value, &form, query).map(|()| form)
    }

    pub(super) fn keep_in_type(&mut self, value: Value, form: &Poly, query: &mut Query) -> Option<()> {
        let integer = self.analysis.values.integer(value)?;
        let limits = [
            (!integer.signed || integer.bits < 64).then(|| form - integer.min()),
            (integer.bits < 64).then(|| -form + integer.max()),
        ];
        // Bytes and shorts are often meant to wrap.
        let may_assume = query.may_assume;
        query.may_assume &= integer.bits >= 32;
        let holds = limits.into_iter().flatten().try_for_each(|limit| self.require(limit, query).map(drop));
        query.may_assume = may_assume;
        query.trusted.extend((self.analysis.values[value].ty != Type::INT).then(|| form.clone()));
        holds
    }

    /// Sees to it that the polynomial is not negative at the current point, and gives it back.
    pub(super) fn require(&mut self, poly: Poly, query: &mut Query) -> Option<Poly> {
        if !self.domain.implies(&poly) {
            let least = query.may_assume.then(|| self.domain.extreme(&poly, Side::Low, &self.domain.counters))??;
            (least.is_tight && !self.domain.with([&least.value]).is_empty()).then_some(())?;
            query.assumptions.push(least.value);
        }
        Some(poly)
    }

    /// The solver takes a divisor to be positive wherever it meets one, so that has to hold in the whole nest.
    pub(super) fn require_divisor(&mut self, divisor: &Poly, query: &mut Query) -> Option<()> {
        match divisor.as_constant() {
            Some(constant) => (constant > 0).then_some(()),
            None => {
                (divisor.is_invariant() && query.may_assume && !self.domain.implies(&-divisor)).then_some(())?;
                query.assumptions.push(divisor - 1);
                Some(())
            }
        }
    }

    pub(super) fn congruent_form(&mut self, value: Value, query: &mut Query) -> Option<Poly> {
        query.fuel = query.fuel.checked_sub(1)?;
        self.analysis.values.integer(value)?;
        if !self.is_invariant(value) {
            return self.open(value, query).and_then(|form| self.admit(form));
        }
        let values = &self.analysis.values;
        let is_wide_sum = values[value].ty == Type::INT
            && matches!(values[value].node, Node::Binary(BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply, ..));
        let is_lossless = matches!(values[value].node, Node::Convert(from) if values[value].ty == Type::INT && values.integer(from).is_some());
        if is_wide_sum || is_lossless || values.as_constant(value).is_some() {
            let form = self.open(value, query).and_then(|form| self.admit(form));
            if form.is_some() || self.analysis.values.as_constant(value).is_some() {
                return form;
            }
        }
        self.parameter(value)
    }

    fn open(&mut self, value: Value, query: &mut Query) -> Option<Poly> {
        let integer = self.analysis.values.integer(value)?;
        match self.analysis.values[value].node {
            Node::Constant(constant) => Some(constant.0.into()),
            Node::Phi { .. } => {
                let induction = self.analysis.induction(value)?;
                let frame = self.frames.iter().find(|frame| frame.id == induction.id)?;
                let iteration = Poly::from(frame.counter) - &frame.bounds.lower;
                let mut step = Poly::default();
                for (amount, sign) in induction.steps {
                    step = step + self.congruent_form(amount, query)? * sign;
                }
                Some(self.congruent_form(induction.first, query)? + self.admit(step)? * iteration)
            }
            Node::Convert(operand) if self.analysis.values.integer(operand)?.bits >= integer.bits => {
                self.congruent_form(operand, query)
            }
            Node::Convert(operand) => self.true_form(operand, query),
            Node::Unary(UnaryOp::Negate, operand) => Some(-self.congruent_form(operand, query)?),
            Node::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply), left, right) => {
                let (left, right) = (self.congruent_form(left, query)?, self.congruent_form(right, query)?);
                Some(match op {
                    BinaryOp::Add => left + right,
                    BinaryOp::Subtract => left - right,
                    _ => left * right,
                })
            }
            Node::Binary(op @ (BinaryOp::ShiftLeft | BinaryOp::ShiftRight), left, right) => {
                let shift = self
                    .analysis
                    .values
                    .as_constant(right)
                    .filter(|it| (0..integer.bits.min(48).into()).contains(it))?;
                Some(match op {
                    BinaryOp::ShiftLeft => self.congruent_form(left, query)? * (1 << shift),
                    _ => self.operand_form(left, query)?.quotient(1 << shift),
                })
            }
            Node::Binary(op @ (BinaryOp::Min | BinaryOp::Max), left, right) => {
                let (left, right) = (self.operand_form(left, query)?, self.operand_form(right, query)?);
                Some(if op == BinaryOp::Min { left.least(right) } else { left.greatest(right) })
            }
            Node::Binary(op @ (BinaryOp::Divide | BinaryOp::Remainder), left, right) => {
                let (dividend, divisor) = (self.operand_form(left, query)?, self.operand_form(right, query)?);
                self.require_divisor(&divisor, query)?;
                let operator = if op == BinaryOp::Divide { Operator::Quotient } else { Operator::Remainder };
                Some(Poly::operation(operator, self.require(dividend, query)?, divisor))
            }
            _ => None,
        }
    }

    /// The operand of what is not a ring operation. An unsigned one is likely to be a hash, unless it is proven small.
    fn operand_form(&mut self, value: Value, query: &mut Query) -> Option<Poly> {
        let may_assume = query.may_assume;
        query.may_assume &= self.analysis.values.integer(value)?.signed;
        let form = self.index(value, query);
        query.may_assume = may_assume;
        form
    }

    pub(super) fn admit(&self, poly: Poly) -> Option<Poly> {
        let is_modest = poly.degree() <= DEGREE_LIMIT
            && poly.terms().len() <= TERM_LIMIT
            && self.magnitude(&poly) < MAGNITUDE_LIMIT;
        is_modest.then_some(poly)
    }

    fn magnitude(&self, poly: &Poly) -> f64 {
        let of_atom = |atom: &Atom| match atom {
            Atom::Counter(counter) => {
                let frame = self.frames.iter().find(|frame| frame.counter == *counter);
                frame.map_or(1.0, |frame| {
                    1.0 + self.magnitude(&frame.bounds.lower) + self.magnitude(&frame.bounds.upper)
                })
            }
            Atom::Parameter(_) => 1.0,
            Atom::Operation(_, left, right) => self.magnitude(left) + self.magnitude(right),
        };
        poly.terms()
            .iter()
            .map(|(monomial, coefficient)| monomial.iter().map(of_atom).product::<f64>() * coefficient.abs() as f64)
            .sum()
    }

    /// An invariant integer or `bool`, as the `int` that it converts to.
    pub(super) fn parameter(&mut self, value: Value) -> Option<Poly> {
        if let Some(known) = self.parameters.get(&value) {
            return known.clone();
        }
        self.parameters.insert(value, None);
        let definition = self.invariant(value, DEGREE_LIMIT)?.convert(Type::INT);
        let entry = self.analysis.flow.loops[self.root].entry.expect("a nest has one entry");
        let range = match self.analysis.values.integer(value) {
            Some(_) => Prover::new(self.analysis, Location::end_of(entry)).bounds(value),
            None => self.analysis.values.range(value),
        };
        let fitting = i64::try_from(range.low).ok().zip(i64::try_from(range.high).ok());
        let (low, high) = fitting.unwrap_or((i64::MIN, i64::MAX));
        let parameter = Poly::from(Atom::Parameter(Parameter { id: self.nest.parameters.push(definition), low, high }));
        self.parameters.insert(value, Some(parameter.clone()));
        Some(parameter)
    }

    /// How the guard gets an invariant scalar.
    fn invariant(&mut self, value: Value, depth: usize) -> Option<Expr> {
        let (ty, depth) = (self.analysis.values[value].ty, depth.checked_sub(1)?);
        (self.is_plain(ty) && self.is_invariant(value)).then_some(())?;
        if let Some(constant) = self.analysis.values.as_constant(value) {
            return Some(Expr::leaf(
                ty,
                Op::Constant(if ty == Type::BOOL { Literal::Bool(constant != 0) } else { Literal::Int(constant) }),
            ));
        }
        self.read_before(value).or_else(|| {
            let node = self.analysis.values[value].node.clone();
            let op = match node {
                Node::Unary(op, _) => Op::Unary(op),
                Node::Binary(op, ..) => Op::Binary(op),
                Node::Compare(comparison, ..) => Op::Compare(comparison),
                Node::Convert(_) => Op::Convert,
                _ => return None,
            };
            let operands: Option<Vec<_>> =
                node.operands().into_iter().map(|operand| self.invariant(operand, depth)).collect();
            Some(Expr::new(ty, op, operands?))
        })
    }
}

/// The polynomial modulo 2^64.
fn wrapping(poly: &Poly) -> Expr {
    let constant = |value| Expr::leaf(Type::INT, Op::Constant(Literal::Int(value)));
    let terms = poly.terms().iter().map(|(monomial, coefficient)| {
        let factors =
            monomial.iter().cloned().map(Expr::from).chain((*coefficient != 1).then(|| constant(*coefficient)));
        factors.reduce(|product, factor| product.binary(BinaryOp::Multiply, factor)).unwrap_or_else(|| constant(1))
    });
    terms.reduce(|sum, term| sum.binary(BinaryOp::Add, term)).unwrap_or_else(|| constant(0))
}
