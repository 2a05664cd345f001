//! Interleaved channels, fields of structs, and the counter as data.

use crate::kernels::tree::{Expression, INT, Statement};
use crate::vectors::arrays::{Extent, PLAIN};
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{counter, set};

pub fn any(sweep: &mut Sweep) -> Block {
    let (ty, mut block) = (sweep.ty, Block::new());
    let kind = sweep.roll(8);
    let read = match kind {
        0 | 1 => Vec::new(),
        2 => channels(sweep, "woven"),
        3 => channels(sweep, "points"),
        _ => channels(sweep, "wide"),
    };
    let values: Vec<_> = read.iter().map(|element| sweep.share(&mut block, element.clone())).collect();
    let written = match kind {
        0 | 4 => channels(sweep, "woven"),
        1 => channels(sweep, "points"),
        2 | 3 if sweep.chance(60) => read,
        _ => {
            let weigh =
                |sum: Expression, value: Expression| sum.apply("*", Expression::constant(ty, 3)).apply("+", value);
            block.push(sweep.consume(values.into_iter().reduce(weigh).expect("there is a channel")));
            return block;
        }
    };
    let stores = written.iter().map(|place| set(place, sweep.operand(ty))).collect();
    block.extend(if sweep.chance(15) { sweep.conditionally(|_| stores) } else { stores });
    block
}

/// The elements of one group, at times in another order or with a gap. The array ends with the last that is used.
fn channels(sweep: &mut Sweep, role: &'static str) -> Vec<Expression> {
    let (ty, scale) = (sweep.ty, if role == "points" { 3 } else { sweep.pick(&[2, 2, 3, 3, 4, 4, 5]) });
    let mut lanes = Vec::from_iter(0..scale);
    if sweep.chance(30) {
        sweep.builder.random.shuffle(&mut lanes);
    }
    if sweep.chance(30) {
        lanes.truncate(sweep.builder.random.usize(1..lanes.len()));
    }
    if role == "points" {
        let name = sweep.name(role, ty, PLAIN);
        return lanes
            .iter()
            .map(|&lane| Expression::atom(ty, format!("{name}[#].{}", ["x", "y", "z"][lane as usize])))
            .collect();
    }
    if sweep.departs() {
        lanes[0] += scale;
    }
    let extra = lanes.iter().max().expect("there is a lane") + 1 - scale;
    let name = sweep.name(role, ty, Extent::Positions { scale, extra });
    lanes.iter().map(|lane| Expression::atom(ty, format!("{name}[{scale} * # + {lane}]").replace(" + 0", ""))).collect()
}

pub fn counter_as_data(sweep: &mut Sweep) -> Block {
    let (ty, mut block) = (sweep.ty, Block::new());
    let index = match sweep.roll(8) {
        0 => Expression::atom(INT, sweep.pick(&["(@ * @)", "(3 * @ + 1)", "(@ - n)", "(@ * 65537)", "(-@)"])),
        1 => Expression::atom(INT, sweep.pick(&["(@ % 3)", "(@ / 2)", "(@ >> 1)", "(@ & 7)", "(@ / 10)"])),
        2 => counter().to(sweep.builder.integer_type(&[8, 16, 32, 32])),
        3 => {
            let start = sweep.start(INT);
            let second = sweep.builder.result(start);
            block.push(Statement::line(format!("{second} += {}", sweep.pick(&[1, 2, -3, 1 << 20]))));
            second
        }
        _ => counter(),
    };
    let test = match sweep.roll(8) {
        0 => index.compare(sweep.builder.comparison(), sweep.input().to(INT)),
        1 => {
            let other = sweep.builder.integer_type(&[8, 32, 32, 64]);
            index.compare(sweep.builder.comparison(), sweep.builder.load(other))
        }
        2 => {
            let edge = sweep.pick(&[0, 20, 1 << 30, (1 << 31) - 1, 1 << 31, 1 << 32, -1i64 << 31]);
            index.to(INT).compare(sweep.builder.comparison(), Expression::constant(INT, edge))
        }
        _ => {
            let ty = if sweep.chance(50) { sweep.builder.float_type() } else { ty };
            let converted = sweep.share(&mut block, index.to(ty));
            let value = converted.apply(sweep.pick(&["*", "+", "-"]), sweep.value(ty));
            block.push(sweep.consume(value));
            return block;
        }
    };
    let value = sweep.value(ty);
    block.push(Statement::when(test, vec![sweep.consume(value)]));
    block
}
