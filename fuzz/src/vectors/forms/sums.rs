//! Counts, sums and other reductions, mostly under a condition, and running sums that are stored.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{otherwise, set, update};

pub fn any(sweep: &mut Sweep) -> Block {
    if sweep.chance(20) {
        return vec![Statement::when(sweep.common(), vec![count(sweep)])];
    }
    let source = sweep.builder.input_type();
    let ty = match sweep.roll(4) {
        0 if source.is_float() => sweep.builder.any_type(),
        0 | 1 if !source.is_float() => sweep.builder.integer_type(&[8, 16, 32, 32, 64, 64]),
        _ => source,
    };
    let operators: &[_] =
        if ty.is_float() { &["+", "+", "+", "-", "*"] } else { &["+", "+", "+", "+", "-", "*", "^", "|", "&"] };
    let (operator, start) = (sweep.pick(operators), sweep.start(ty));
    let total = sweep.accumulator(start);
    let mut term = if sweep.chance(70) { sweep.value(source).to(ty) } else { sweep.value(ty) };
    if operator == "*" && !ty.is_float() {
        // Even factors would soon make it zero.
        term = term.apply("|", Expression::constant(ty, 1));
    }
    let step = match sweep.roll(5) {
        _ if sweep.departs() => set(&total, total.clone().apply("*", sweep.level(ty, 3)).apply("+", term.clone())),
        0 => set(&total, term.clone().apply(operator, total.clone())),
        _ => update(&total, operator, term.clone()),
    };
    let mut block = match sweep.roll(12) {
        0..=2 => vec![step],
        3 => vec![update(&total, operator, sweep.common().select(term, Expression::constant(ty, 0)))],
        4 => vec![update(&total, "+", sweep.common().to(ty))],
        5 | 6 => {
            let operator = if sweep.departs() { sweep.pick(operators) } else { sweep.pick(&[operator, "-"]) };
            let other = if sweep.chance(70) { update(&total, operator, sweep.value(ty)) } else { count(sweep) };
            vec![Statement::when(sweep.common(), vec![step]), otherwise(vec![other])]
        }
        7 => vec![Statement::when(sweep.common(), vec![step, count(sweep)])],
        _ => vec![Statement::when(sweep.common(), vec![step])],
    };
    if sweep.chance(20) {
        let scan = set(&sweep.output(ty), total.clone());
        block.insert(sweep.pick(&[0, block.len(), block.len()]), scan);
    }
    if sweep.departs() {
        let (limit, reset) = (sweep.level(ty, 100), set(&total, Expression::constant(ty, 0)));
        let condition = if sweep.chance(50) { total.compare(">", limit) } else { sweep.rare() };
        block.push(Statement::when(condition, vec![if sweep.chance(50) { reset } else { Statement::line("break") }]));
    }
    block
}

pub fn count(sweep: &mut Sweep) -> Statement {
    let ty = match sweep.roll(10) {
        0..=4 => INT,
        5 => Type::Float(32),
        _ => sweep.builder.integer_type(&[8, 16, 32, 32]),
    };
    let start = if sweep.chance(70) { Expression::constant(ty, 0) } else { sweep.start(ty) };
    Statement::line(format!("{} {}", sweep.accumulator(start), sweep.pick(&["+= 1", "+= 1", "+= 1", "-= 1", "+= 3"])))
}
