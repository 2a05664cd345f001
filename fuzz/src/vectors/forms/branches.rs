//! Branches whose arms store.

use crate::kernels::tree::{Expression, Statement, Type};
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{otherwise, set, update};

pub fn any(sweep: &mut Sweep) -> Block {
    let ty = sweep.builder.input_type();
    let mut places = vec![sweep.output(ty)];
    for _ in 0..sweep.pick(&[0, 0, 1, 1, 2]) {
        let ty = sweep.builder.input_type();
        places.push(sweep.output(ty));
    }
    let mut block = Block::new();
    if sweep.chance(20) {
        sweep.share(&mut block, places[0].clone());
    }
    // A variable that the arms assign, and that is used where they join.
    let joined = sweep.chance(20).then(|| {
        let start = sweep.operand(ty);
        sweep.builder.declare(&mut block, start)
    });
    places.extend(joined.clone());
    block.extend(chain(sweep, &places, 1));
    if sweep.chance(15) {
        sweep.share(&mut block, places[0].clone());
    }
    block.extend(joined.map(|value| sweep.consume(value)));
    block
}

fn chain(sweep: &mut Sweep, places: &[Expression], depth: u32) -> Block {
    if sweep.chance(8) {
        let kind = sweep.near("kinds", Type::Bool, 0);
        let arms = ["case plain", "case rare", "default"].map(|it| Statement::line(it).around(arm(sweep, places, 0)));
        return vec![Statement::line(format!("switch {kind}")).around(arms.into())];
    }
    let mut block = vec![Statement::when(sweep.common(), arm(sweep, places, depth))];
    for _ in 0..sweep.pick(&[0, 0, 0, 1, 2]) * depth {
        block.push(Statement::new("else if $", [sweep.common()]).around(arm(sweep, places, 0)));
    }
    if sweep.chance(70) {
        block.push(otherwise(arm(sweep, places, depth)));
    }
    block
}

fn arm(sweep: &mut Sweep, places: &[Expression], depth: u32) -> Block {
    let mut block = Block::new();
    for _ in 0..sweep.pick(&[1, 1, 1, 2]) {
        let place = sweep.pick(places);
        let ty = place.ty;
        match sweep.roll(24) {
            0..=3 if depth > 0 => block.extend(chain(sweep, places, depth - 1)),
            4 => block.push(super::sums::count(sweep)),
            5 => block.push(set(&sweep.near("truths", Type::Bool, 0), sweep.common())),
            6 => block.push(set(&place, sweep.pick(places).to(ty).apply("+", sweep.operand(ty)))),
            // Only the condition may keep it from panicking.
            7 if !ty.is_float() => {
                let divisor = sweep.input().to(ty);
                let is_safe = divisor.clone().compare("!=", Expression::constant(ty, 0));
                let quotient = set(&place, sweep.value(ty).apply(sweep.pick(&["/", "%"]), divisor));
                sweep.may_panic = true;
                block.push(if sweep.chance(70) { Statement::when(is_safe, vec![quotient]) } else { quotient });
            }
            8..=13 => block.push(update(&place, sweep.pick(&["+", "-", "*"]), sweep.operand(ty))),
            _ => block.push(set(&place, sweep.operand(ty))),
        }
    }
    block
}
