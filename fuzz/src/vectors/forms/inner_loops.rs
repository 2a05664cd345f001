//! Inner loops whose trip count differs from element to element.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::arrays::{Extent, PLAIN};
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{not, otherwise, set, update};

struct Iteration {
    state: Expression,
    goes_on: Expression,
    step: Block,
    /// Whether `goes_on` alone ends it, for every input.
    ends: bool,
}

pub fn any(sweep: &mut Sweep) -> Block {
    let mut block = Block::new();
    let Iteration { state, goes_on, mut step, ends } = match sweep.roll(10) {
        0..=2 => lookup(sweep, &mut block),
        _ if sweep.ty.is_float() => over_floats(sweep, &mut block),
        _ => over_integers(sweep, &mut block),
    };
    let progress = step[0].clone();
    let ty = sweep.pick(&[INT, INT, Type::Signed(32), Type::Unsigned(8)]);
    let count = sweep.builder.declare(&mut block, Expression::constant(ty, 0));
    let limit = if sweep.chance(70) { sweep.invariant("limit", ty, "step_limit()").text } else { "12".into() };
    let (stop, increment) = (Statement::line("break"), Statement::line(format!("{count}++")));
    if sweep.chance(25) {
        let is_found = state.clone().compare(sweep.pick(&["==", ">"]), sweep.level(state.ty, 100));
        let mut exit = if sweep.departs() { super::exits::leave(sweep) } else { vec![stop.clone()] };
        if sweep.chance(40) {
            exit.insert(0, update(&count, "+", Expression::constant(ty, 50)));
        }
        step.insert(sweep.pick(&[0, step.len()]), Statement::when(is_found, exit));
    }
    if sweep.chance(10) {
        step.push(if sweep.chance(50) { super::sums::count(sweep) } else { sweep.consume(state.clone()) });
    }
    let test = Statement::when(not(goes_on.clone()), vec![stop]);
    // What ends the loop is no operand, and shares a line with the increment, so that shrinking keeps it.
    let (header, body) = match sweep.roll(8) {
        0 | 1 if ends => {
            step.iter_mut().filter(|it| **it == progress).for_each(|it| it.text += &format!("; {count}++"));
            (Statement::line(format!("for {goes_on}")), step)
        }
        2 | 3 => (Statement::line(format!("for _ in 0..{limit}")), [vec![test], step, vec![increment]].concat()),
        4 => {
            let bound = sweep.input().to(INT);
            (Statement::new("for _ in 0..($ & 15)", [bound]), [step, vec![increment]].concat())
        }
        5 => {
            let last = Statement::line(format!("if {count} >= {limit} {{ break }}; {count}++"));
            (Statement::line("for"), [step, vec![test, last]].concat())
        }
        _ => (Statement::new(format!("for {count} < {limit} && $"), [goes_on]), [step, vec![increment]].concat()),
    };
    block.push(header.around(body));
    for result in sweep.pick(&[&[0][..], &[0], &[1], &[0, 1]]) {
        let value = [&count, &state][*result].clone();
        sweep.builder.values.push(value.clone());
        block.push(sweep.consume(value));
    }
    block
}

fn test(text: String) -> Expression {
    Expression::atom(Type::Bool, format!("({text})"))
}

fn lines<const N: usize>(lines: [String; N]) -> Block {
    lines.map(Statement::line).into()
}

fn over_floats(sweep: &mut Sweep, block: &mut Block) -> Iteration {
    let (ty, value) = (sweep.ty, sweep.value(sweep.ty));
    let c = sweep.builder.declare(block, value);
    let x = sweep.builder.declare(block, c.clone());
    let (goes_on, step) = match sweep.roll(3) {
        0 => {
            block.push(Statement::line(format!("{x} = 0")));
            let y = sweep.builder.declare(block, Expression::constant(ty, 0));
            let step = format!("{x}, {y} = {x} * {x} - {y} * {y} + ({c} / 16 - 2), 2 * {x} * {y} + 0.4");
            (test(format!("{x} * {x} + {y} * {y} <= 4")), lines([step]))
        }
        1 => (test(format!("abs({x} * {x} - {c}) > 0.001")), lines([format!("{x} = 0.5 * ({x} + {c} / {x})")])),
        _ => {
            let bound = sweep.level(ty, 100);
            let step = set(&x, x.clone().apply("*", Expression::constant(ty, 1.125)).apply("+", sweep.operand(ty)));
            (sweep.ordered(x.clone(), "<", bound), vec![step])
        }
    };
    Iteration { state: x, goes_on, step, ends: false }
}

fn over_integers(sweep: &mut Sweep, block: &mut Block) -> Iteration {
    let (ty, value) = (sweep.ty, sweep.value(sweep.ty));
    let x = sweep.builder.declare(block, value);
    let (goes_on, step, ends) = match sweep.roll(5) {
        0 | 1 => {
            let halve = Statement::when(test(format!("{x} % 2 == 0")), lines([format!("{x} /= 2")]));
            (test(format!("{x} != 1")), vec![halve, otherwise(lines([format!("{x} = 3 * {x} + 1")]))], false)
        }
        2 => {
            let other = sweep.value(ty);
            let y = sweep.builder.declare(block, other);
            sweep.may_panic = true;
            (test(format!("{y} != 0")), lines([format!("{x}, {y} = {y}, {x} % {y}")]), true)
        }
        _ => {
            let step = sweep.pick(&["X /= 10", "X >>= 1", "X &= X - 1", "X /= 3"]).replace('X', &x.text);
            (test(format!("{x} > 0")), lines([step]), true)
        }
    };
    Iteration { state: x, goes_on, step, ends }
}

/// With a load in each step, at one index for all elements or at one for each.
fn lookup(sweep: &mut Sweep, block: &mut Block) -> Iteration {
    let (ty, value) = (sweep.ty, sweep.value(sweep.ty));
    let (x, table) = (sweep.builder.declare(block, value), sweep.name("table", ty, Extent::Keys(0)));
    let kind = sweep.roll(5);
    let start = match kind {
        0 | 1 => Expression::constant(INT, 0),
        2 => Expression::atom(INT, "#"),
        _ => sweep.near("keys", Type::Signed(32), 0).to(INT),
    };
    let k = sweep.builder.declare(block, start);
    // A loop that tests after its first step may leave the table.
    sweep.may_panic = true;
    let (goes_on, step) = match kind {
        0 => (format!("{k} < {table}.len && {x} > 0"), lines([format!("{x} -= {table}[{k}] / 4"), format!("{k}++")])),
        1 => {
            let end = sweep.builder.declare(block, Expression::atom(INT, format!("{table}.len - 1")));
            let middle = format!("({k} + {end}) / 2");
            let right =
                Statement::when(test(format!("{table}[{middle}] < {x}")), lines([format!("{k} = {middle} + 1")]));
            (format!("{k} < {end}"), vec![right, otherwise(lines([format!("{end} = {middle}")]))])
        }
        2 => {
            let array = sweep.name("b", ty, PLAIN);
            (format!("{k} < {array}.len && {array}[{k}] <= {x}"), lines([format!("{k}++")]))
        }
        _ => (format!("{table}[{k}] < {x}"), lines([format!("{k} = ({k} + 1) % {table}.len")])),
    };
    Iteration { state: if kind == 0 { x } else { k }, goes_on: test(goes_on), step, ends: false }
}
