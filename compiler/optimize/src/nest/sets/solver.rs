//! Shows that constraints have no integer solution, by Fourier-Motzkin elimination with each inequality tightened to
//! the integers, as in the real shadow of Pugh's Omega test.
//!
//! A product or an operation is a variable of its own, tied to its operands where that is linear. So "no solution" is
//! certain, and any other answer means "maybe".

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::polynomial::{Atom, Operator, Poly};

/// The most inequalities at any step.
const ROW_LIMIT: usize = 300;
/// How many minimums and maximums are tried each way.
const CASE_LIMIT: u32 = 5;
/// Larger bounds on a parameter say nothing of use.
const USEFUL_BOUND: i64 = 1 << 32;

const ANSWER_LIMIT: usize = 1 << 14;

thread_local! {
    /// Transformations ask the same questions again and again.
    static ANSWERS: RefCell<FxHashMap<Vec<Poly>, bool>> = RefCell::default();
}

/// `constant + coefficients . variables >= 0`
#[derive(Clone)]
struct Row {
    coefficients: Vec<i64>,
    constant: i128,
}

/// Each constraint says that a polynomial is not negative.
pub fn is_infeasible<'a>(constraints: impl IntoIterator<Item = &'a Poly>) -> bool {
    let mut constraints: Vec<Poly> = constraints.into_iter().cloned().collect();
    if let Some(known) = ANSWERS.with_borrow(|answers| answers.get(&constraints).copied()) {
        return known;
    }
    let (question, mut atoms) = (constraints.clone(), Vec::new());
    for constraint in &constraints {
        constraint.for_each_atom(&mut |atom| {
            if !matches!(atom, Atom::Counter(_)) && !atoms.contains(atom) {
                atoms.push(atom.clone());
            }
        });
    }
    let given = constraints.len();
    atoms.iter().for_each(|atom| define(atom, &mut constraints));
    let answer = fails_in_each_case(&mut constraints, given, &mut Vec::new());
    ANSWERS.with_borrow_mut(|answers| {
        if answers.len() == ANSWER_LIMIT {
            answers.clear();
        }
        answers.insert(question, answer);
    });
    answer
}

fn define(atom: &Atom, constraints: &mut Vec<Poly>) {
    let own = Poly::from(atom.clone());
    match atom {
        Atom::Counter(_) => {}
        Atom::Parameter(parameter) => {
            constraints.extend((parameter.low >= -USEFUL_BOUND).then(|| &own - i128::from(parameter.low)));
            constraints.extend((parameter.high <= USEFUL_BOUND).then(|| -&own + i128::from(parameter.high)));
        }
        Atom::Operation(Operator::Min, left, right) => constraints.extend([left - &own, right - &own]),
        Atom::Operation(Operator::Max, left, right) => constraints.extend([&own - left, &own - right]),
        Atom::Operation(Operator::Quotient, dividend, divisor) => {
            let left_over = dividend - own * divisor;
            constraints.extend([divisor - &left_over - 1, left_over]);
        }
        Atom::Operation(Operator::Remainder, _, divisor) => constraints.extend([divisor - &own - 1, own]),
    }
}

/// A minimum equals one of its operands. That is worth trying if a constraint gains by its being small.
fn fails_in_each_case(constraints: &mut Vec<Poly>, given: usize, decided: &mut Vec<Atom>) -> bool {
    if matrix(constraints).is_some_and(eliminate_all) {
        return true;
    }
    let cases = constraints.len() - decided.len();
    let open = |constraint: &Poly| open_choice(constraint, decided);
    let choice = constraints[cases..].iter().rev().chain(constraints[..given].iter().rev()).find_map(open);
    let choice = choice.or_else(|| constraints[given..cases].iter().find_map(|one| nested_choice(one, decided)));
    let Some(atom) = choice.filter(|_| decided.len() < CASE_LIMIT as usize) else { return false };
    let Atom::Operation(operator, left, right) = &atom else { unreachable!("a choice is an operation") };
    let sign = if *operator == Operator::Min { 1 } else { -1 };
    decided.push(atom.clone());
    let fails = [left, right].into_iter().all(|operand| {
        constraints.push((Poly::from(atom.clone()) - operand) * sign);
        let fails = fails_in_each_case(constraints, given, decided);
        constraints.pop();
        fails
    });
    decided.pop();
    fails
}

fn open_choices<'p>(constraint: &'p Poly, decided: &'p [Atom]) -> impl Iterator<Item = &'p Atom> {
    constraint.terms().iter().filter_map(move |(monomial, coefficient)| match &monomial[..] {
        [atom @ Atom::Operation(operator @ (Operator::Min | Operator::Max), ..)]
            if (*operator == Operator::Min) == (*coefficient < 0) && !decided.contains(atom) =>
        {
            Some(atom)
        }
        _ => None,
    })
}

fn open_choice(constraint: &Poly, decided: &[Atom]) -> Option<Atom> {
    open_choices(constraint, decided).next().cloned()
}

/// In the definition of one operation, a choice among its operands.
fn nested_choice(definition: &Poly, decided: &[Atom]) -> Option<Atom> {
    let is_operand = |atom: &&Atom| {
        let mut count = 0;
        definition.for_each_atom(&mut |other| count += u32::from(other == *atom));
        count > 1
    };
    open_choices(definition, decided).find(is_operand).cloned()
}

fn matrix(constraints: &[Poly]) -> Option<Vec<Row>> {
    let mut columns = FxHashMap::default();
    for (monomial, _) in constraints.iter().flat_map(Poly::terms).filter(|term| !term.0.is_empty()) {
        let next = columns.len();
        columns.entry(monomial).or_insert(next);
    }
    let row = |constraint: &Poly| {
        let mut row = Row { coefficients: vec![0; columns.len()], constant: 0 };
        for (monomial, coefficient) in constraint.terms() {
            match columns.get(monomial) {
                Some(&column) => {
                    row.coefficients[column] = (*coefficient).try_into().ok().filter(|&it| it != i64::MIN)?
                }
                None => row.constant = *coefficient,
            }
        }
        Some(row)
    };
    constraints.iter().map(row).collect()
}

/// Whether that ends in a contradiction.
fn eliminate_all(mut rows: Vec<Row>) -> bool {
    loop {
        while drop_unbounded(&mut rows) {}
        rows.iter_mut().for_each(Row::tighten);
        if rows.iter().any(|row| row.is_constant() && row.constant < 0) {
            return true;
        }
        rows.retain(|row| !row.is_constant());
        rows.sort_unstable_by(|one, other| {
            (&one.coefficients, one.constant).cmp(&(&other.coefficients, other.constant))
        });
        rows.dedup_by(|looser, tighter| looser.coefficients == tighter.coefficients);
        if rows.is_empty() || rows.len() > ROW_LIMIT {
            return false;
        }
        let mut equality = None;
        let mut opposite = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            opposite.clear();
            opposite.extend(row.coefficients.iter().map(|coefficient| -coefficient));
            let Ok(other) = rows.binary_search_by(|other| other.coefficients.cmp(&opposite)) else { continue };
            match row.constant + rows[other].constant {
                ..0 => return true,
                0 => {
                    equality =
                        equality.or(row.coefficients.iter().position(|&it| it == 1).map(|column| (index, column)))
                }
                _ => {}
            }
        }
        let next = match equality {
            Some((index, column)) => {
                rows.iter().map(|row| row.combine(1, &rows[index], -row.coefficients[column])).collect()
            }
            None => eliminate(rows),
        };
        let Some(next) = next else { return false };
        rows = next;
    }
}

/// Drops the rows of each variable that is bounded on one side only, as some value of it satisfies them all.
fn drop_unbounded(rows: &mut Vec<Row>) -> bool {
    let (count, mut signs) = (rows.len(), vec![0_u8; rows.first().map_or(0, |row| row.coefficients.len())]);
    for row in rows.iter() {
        for (signs, &coefficient) in signs.iter_mut().zip(&row.coefficients) {
            *signs |= u8::from(coefficient > 0) | u8::from(coefficient < 0) << 1;
        }
    }
    rows.retain(|row| row.coefficients.iter().zip(&signs).all(|(&coefficient, &signs)| coefficient == 0 || signs == 3));
    rows.len() < count
}

/// Takes a variable that loses nothing if there is one, and among those the one that adds the fewest rows.
fn eliminate(mut rows: Vec<Row>) -> Option<Vec<Row>> {
    let cost = |column: usize| {
        let (mut counts, mut is_scaled) = ([0, 0], [false, false]);
        for coefficient in rows.iter().map(|row| row.coefficients[column]).filter(|&it| it != 0) {
            counts[usize::from(coefficient > 0)] += 1;
            is_scaled[usize::from(coefficient > 0)] |= coefficient.abs() > 1;
        }
        (counts != [0, 0]).then_some((is_scaled == [true; 2], counts[0] * counts[1] - counts[0] - counts[1], column))
    };
    let (.., column) = (0..rows[0].coefficients.len()).filter_map(cost).min()?;
    let lower: Vec<_> = rows.extract_if(.., |row| row.coefficients[column] > 0).collect();
    let upper: Vec<_> = rows.extract_if(.., |row| row.coefficients[column] < 0).collect();
    for (low, high) in lower.iter().flat_map(|low| upper.iter().map(move |high| (low, high))) {
        rows.push(low.combine(-high.coefficients[column], high, low.coefficients[column])?);
    }
    Some(rows)
}

impl Row {
    fn is_constant(&self) -> bool {
        self.coefficients.iter().all(|&coefficient| coefficient == 0)
    }

    fn tighten(&mut self) {
        if self.coefficients.iter().any(|coefficient| coefficient.abs() == 1) {
            return;
        }
        let divisor = self.coefficients.iter().fold(0, |divisor, &it| super::polynomial::gcd(divisor, it.into()));
        if divisor > 1 {
            self.coefficients.iter_mut().for_each(|coefficient| *coefficient /= divisor as i64);
            self.constant = self.constant.div_euclid(divisor);
        }
    }

    /// `None` if the numbers get too large.
    fn combine(&self, factor: i64, other: &Row, other_factor: i64) -> Option<Row> {
        let pairs = self.coefficients.iter().zip(&other.coefficients);
        let sums = pairs.map(|(own, other)| {
            own.checked_mul(factor)?.checked_add(other.checked_mul(other_factor)?).filter(|&sum| sum != i64::MIN)
        });
        let constant =
            self.constant.checked_mul(factor.into())?.checked_add(other.constant.checked_mul(other_factor.into())?)?;
        Some(Row {
            coefficients: sums.collect::<Option<_>>()?,
            constant: Some(constant).filter(|it| it.unsigned_abs() < 1 << 120)?,
        })
    }
}
