//! Elements and variables that one iteration shares with another.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::arrays::PLAIN;
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{otherwise, set};

pub fn any(sweep: &mut Sweep) -> Block {
    let (ty, role) = (sweep.builder.input_type(), sweep.output_role());
    let here = sweep.near(role, ty, 0);
    match sweep.roll(20) {
        0 | 1 => {
            let offset = sweep.pick(&[1, 1, 1, 2, 3, 8, 17]);
            let ahead = sweep.near(role, ty, offset);
            vec![set(&here, mixed(sweep, ahead))]
        }
        2..=4 => {
            let distance = if sweep.chance(50) {
                sweep.builder.random.i64(1..=40)
            } else {
                sweep.pick(&[1, 3, 4, 7, 8, 15, 16, 32])
            };
            let back = distance.min(sweep.margin);
            let (behind, place) = (sweep.near(role, ty, -back), sweep.near(role, ty, distance - back));
            vec![set(&place, mixed(sweep, behind))]
        }
        5 => {
            let (name, distance) = (sweep.name(role, ty, PLAIN), sweep.invariant("distance", INT, "distance()"));
            let behind = Expression::atom(ty, format!("{name}[# - {distance}]"));
            let is_inside = Expression::atom(Type::Bool, format!("(# >= {distance})"));
            vec![Statement::when(is_inside, vec![set(&here, mixed(sweep, behind))])]
        }
        6..=9 => tangle(sweep, ty, role),
        10 | 11 => {
            let offset = sweep.pick(&[1, 1, 1, 2, 5, -1]);
            let mut block = vec![set(&here, sweep.value(ty)), set(&sweep.near(role, ty, offset), sweep.operand(ty))];
            sweep.builder.random.shuffle(&mut block);
            block
        }
        12..=14 => carried(sweep, ty, &here),
        15..=17 => wrapped(sweep, ty, role),
        18 => {
            let name = sweep.name(role, ty, PLAIN);
            let other = Expression::atom(ty, format!("{name}[{}]", sweep.pick(&["0", "n / 2", "n - 1", "n - 1 - #"])));
            vec![set(&here, mixed(sweep, other))]
        }
        _ => {
            let bound =
                if sweep.chance(60) { sweep.split().text } else { sweep.pick(&["n / 2", "1", "n - 1", "10"]).into() };
            let test = Expression::atom(Type::Bool, format!("(# {} {bound})", sweep.builder.comparison()));
            let second = if sweep.chance(60) { here.clone() } else { sweep.output(ty) };
            vec![
                Statement::when(test, vec![set(&here, sweep.value(ty))]),
                otherwise(vec![set(&second, sweep.operand(ty))]),
            ]
        }
    }
}

fn mixed(sweep: &mut Sweep, value: Expression) -> Expression {
    let ty = value.ty;
    if sweep.chance(15) { value } else { value.apply(sweep.pick(&["+", "+", "-", "*", "max"]), sweep.value(ty)) }
}

/// Statements that use each other's arrays at small distances. Some orders can be repaired, and some are cycles.
fn tangle(sweep: &mut Sweep, ty: Type, first: &'static str) -> Block {
    let roles = [first, sweep.output_role()];
    let mut block = Block::new();
    for position in 0..sweep.pick(&[2, 2, 2, 3]) {
        let (written, read) = (sweep.pick(&[0, 0, 0, 1]), sweep.pick(&[-1, -1, 0, 1, 1, 1, 2]));
        let place = sweep.near(roles[position % 2], ty, written);
        let source = if position == 0 && sweep.chance(50) {
            sweep.value(ty)
        } else {
            sweep.near(roles[1 - position % 2], ty, read)
        };
        let statement = vec![set(&place, mixed(sweep, source))];
        block.extend(if sweep.chance(12) { sweep.conditionally(|_| statement) } else { statement });
    }
    if sweep.chance(50) {
        block.reverse();
    }
    block
}

/// The values of one or two iterations before.
fn carried(sweep: &mut Sweep, ty: Type, here: &Expression) -> Block {
    let (mut block, start) = (Block::new(), sweep.start(ty));
    let previous = sweep.accumulator(start);
    let value = if sweep.chance(25) { here.clone() } else { sweep.value(ty) };
    let value = if sweep.departs() { value.apply("+", previous.clone()) } else { value };
    let current = sweep.share(&mut block, value);
    let before = sweep.share(&mut block, previous.clone());
    let mut result = current.clone().apply("-", before);
    let mut shifts = vec![set(&previous, current)];
    if sweep.chance(35) {
        let start = sweep.start(ty);
        let older = sweep.accumulator(start);
        result = result.apply("+", older.clone());
        shifts.insert(usize::from(sweep.departs()), set(&older, previous));
    }
    block.push(if sweep.chance(70) { set(here, result) } else { sweep.consume(result) });
    block.extend(if sweep.chance(12) { sweep.conditionally(|_| shifts) } else { shifts });
    block
}

fn wrapped(sweep: &mut Sweep, ty: Type, role: &'static str) -> Block {
    let source = if sweep.chance(20) { role } else { "a" };
    let (name, mut block, mut step) = (sweep.name(source, ty, PLAIN), Block::new(), None);
    let index = match sweep.roll(10) {
        0..=2 => "((# + 1) % n)".into(),
        3 => "((# + n - 1) % n)".into(),
        4 => format!("((# + {}) % n)", sweep.invariant("distance", INT, "distance()")),
        5 => "(if # == 0 { n - 1 } else { # - 1 })".into(),
        6 => "(if # + 1 < n { # + 1 } else { 0 })".into(),
        7 => sweep.pick(&["min(# + 1, n - 1)", "max(# - 1, 0)", "((# + 2) % n)"]).into(),
        _ => {
            let last = sweep.builder.result(Expression::atom(INT, "n - 1"));
            step = Some(set(&last, Expression::atom(INT, "#")));
            last.text
        }
    };
    let index =
        if sweep.chance(50) { sweep.builder.declare(&mut block, Expression::atom(INT, index)).text } else { index };
    let neighbour = sweep.share(&mut block, Expression::atom(ty, format!("{name}[{index}]")));
    let difference = neighbour.apply("-", sweep.near(source, ty, 0));
    block.push(if sweep.chance(70) { set(&sweep.near(role, ty, 0), difference) } else { sweep.consume(difference) });
    block.extend(step);
    block
}
