//! Running minimums and maximums with what goes with them, and the first or last match.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::arrays::PLAIN;
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{counter, not, otherwise, set};

pub fn any(sweep: &mut Sweep) -> Block {
    let (mut block, ty) = (Block::new(), sweep.builder.input_type());
    let operator = sweep.pick(&["<", "<", "<=", ">", ">", ">="]);
    let kind = sweep.roll(20);
    match kind {
        0 | 1 => return by_position(sweep, ty, operator),
        2..=4 => return matching(sweep),
        _ => {}
    }
    let value = sweep.value(ty);
    let x = if sweep.chance(60) { sweep.share(&mut block, value) } else { value };
    let best = extreme(sweep, ty, operator);
    match kind {
        5..=7 => {
            let name = if operator.starts_with('<') { "min" } else { "max" };
            let value = if sweep.chance(50) { best.clone().apply(name, x) } else { x.apply(name, best.clone()) };
            let step = vec![set(&best, value)];
            block.extend(if sweep.chance(25) { sweep.conditionally(|_| step) } else { step });
        }
        8 | 9 => {
            let improves = sweep.ordered(x.clone(), operator, best.clone());
            let (then, other) = if sweep.chance(70) { (x, best.clone()) } else { (best.clone(), x) };
            block.push(set(&best, improves.select(then, other)));
        }
        10 | 11 => {
            let opposite = if operator.starts_with('<') { sweep.pick(&[">", ">="]) } else { sweep.pick(&["<", "<="]) };
            let worst = extreme(sweep, ty, opposite);
            block.push(improvement(sweep, &x, operator, &best));
            let mut second = improvement(sweep, &x, opposite, &worst);
            second.text.insert_str(0, sweep.pick(&["else ", "else ", ""]));
            block.push(second);
        }
        12 => {
            let second = extreme(sweep, ty, operator);
            let mut first = improvement(sweep, &x, operator, &best);
            first.body.insert(0, set(&second, best.clone()));
            block.extend([first, otherwise(vec![improvement(sweep, &x, operator, &second)])]);
        }
        _ => block.push(improvement(sweep, &x, operator, &best)),
    }
    if sweep.departs() {
        block.push(sweep.consume(best));
    }
    block
}

fn extreme(sweep: &mut Sweep, ty: Type, operator: &str) -> Expression {
    let start = match (ty.is_float(), operator.starts_with('<')) {
        _ if sweep.chance(70) => sweep.start(ty),
        (true, true) => Expression::constant(ty, "math.inf"),
        (true, false) => Expression::constant(ty, "-math.inf"),
        (false, true) => Expression::constant(ty, ty.range().1),
        (false, false) => Expression::constant(ty, ty.range().0),
    };
    sweep.accumulator(start)
}

fn improvement(sweep: &mut Sweep, x: &Expression, operator: &str, best: &Expression) -> Statement {
    let improves = sweep.ordered(x.clone(), operator, best.clone());
    let condition = match sweep.roll(12) {
        0 => improves.apply("&&", sweep.common()),
        1 => sweep.common().apply("&&", improves),
        2..=5 if sweep.departs() => improves.apply("||", sweep.rare()),
        _ => improves,
    };
    let mut body = vec![set(best, if sweep.departs() { sweep.value(x.ty) } else { x.clone() })];
    for _ in 0..sweep.pick(&[0, 0, 1, 1, 1, 2]) {
        body.push(payload(sweep));
    }
    if sweep.departs() {
        body.push(super::sums::count(sweep));
    }
    sweep.builder.random.shuffle(&mut body);
    Statement::when(condition, body)
}

/// Records something of this iteration in a variable that outlives the loop.
pub fn payload(sweep: &mut Sweep) -> Statement {
    let value = match sweep.roll(10) {
        0..=3 => counter(),
        4 => counter().to(sweep.pick(&[Type::Signed(32), Type::Signed(32), Type::Unsigned(8), Type::Float(32)])),
        5 => Expression::atom(INT, sweep.pick(&["(@ + 1)", "(2 * @ + 1)", "(n - @)", "(@ % 7)", "(@ * @)"])),
        6 => {
            let flag = sweep.builder.result(Expression::atom(Type::Bool, "false"));
            return Statement::line(format!("{flag} = true"));
        }
        7 => sweep.value(sweep.ty),
        _ => sweep.input(),
    };
    let start = if value.ty == INT && sweep.chance(60) { Expression::constant(INT, -1) } else { sweep.start(value.ty) };
    set(&sweep.accumulator(start), value)
}

/// `if a[i] < a[best] { best = i }`
fn by_position(sweep: &mut Sweep, ty: Type, operator: &str) -> Block {
    let role = if sweep.departs() { "out" } else { "a" };
    let start = if sweep.chance(70) { "0" } else { "n / 2" };
    let (best, array) = (sweep.accumulator(Expression::atom(INT, start)), sweep.name(role, ty, PLAIN));
    let (x, least) = (sweep.near(role, ty, 0), Expression::atom(ty, format!("{array}[{best}]")));
    vec![Statement::when(sweep.ordered(x, operator, least), vec![set(&best, Expression::atom(INT, "#"))])]
}

fn matching(sweep: &mut Sweep) -> Block {
    let condition = if sweep.chance(60) { sweep.rare() } else { sweep.common() };
    match sweep.roll(7) {
        0 | 1 => {
            let first = sweep.accumulator(Expression::constant(INT, -1));
            let is_unset = Expression::atom(Type::Bool, format!("({first} {})", sweep.pick(&["< 0", "== -1"])));
            let both = if sweep.chance(50) { is_unset.apply("&&", condition) } else { condition.apply("&&", is_unset) };
            vec![Statement::when(both, vec![set(&first, counter())])]
        }
        2 => {
            let seen = sweep.builder.result(Expression::atom(Type::Bool, "false"));
            let body = vec![Statement::line(format!("{seen} = true")), payload(sweep)];
            vec![Statement::when(not(seen).apply("&&", condition), body)]
        }
        3 => {
            let (start, operator) = sweep.pick(&[("false", "||"), ("false", "|"), ("true", "&&"), ("false", "^")]);
            let flag = sweep.builder.result(Expression::atom(Type::Bool, start));
            let condition = if start == "true" { not(condition) } else { condition };
            vec![set(&flag, flag.clone().apply(operator, condition))]
        }
        _ => vec![Statement::when(condition, (0..sweep.pick(&[1, 1, 2])).map(|_| payload(sweep)).collect())],
    }
}
