//! Gathers, scatters and histograms.

use crate::kernels::tree::{Expression, INT, Statement, Type};
use crate::vectors::arrays::{Extent, PLAIN};
use crate::vectors::sweep::{Block, Sweep};
use crate::vectors::values::{not, set, update};

const I32: Type = Type::Signed(32);

#[rustfmt::skip]
const KEYS: &[Type] = &[
    I32, I32, I32, INT, INT, Type::Unsigned(8), Type::Unsigned(8), Type::Unsigned(32), Type::Signed(16),
    Type::Unsigned(16), Type::Signed(8), Type::Unsigned(64), Type::Float(32), Type::Float(32), Type::Float(64),
];

pub fn any(sweep: &mut Sweep) -> Block {
    let (ty, source, mut block) = (sweep.builder.input_type(), sweep.pick(KEYS), Block::new());
    let (scatters, reach) = (sweep.chance(40), sweep.pick(&[0, 0, 0, 1]));
    let role = if scatters || sweep.departs() { "bins" } else { "table" };
    let table = sweep.name(role, ty, Extent::Keys(reach));
    let raw = sweep.near("keys", source, 0);
    let key = if source.is_float() { raw.to(sweep.pick(&[I32, I32, INT, INT, Type::Unsigned(8)])) } else { raw };
    let end = if reach == 0 { format!("{table}.len") } else { format!("{table}.len - {reach}") };

    let protection = sweep.roll(16);
    let key = match protection {
        0 => Expression::new(INT, format!("min(max($, 0), {end} - 1)"), [key.to(INT)]),
        1 => {
            sweep.name(role, ty, Extent::Keys(15 + reach));
            Expression::new(key.ty, "($ & 15)", [key])
        }
        _ => key,
    };
    let key = if sweep.chance(70) { sweep.builder.declare(&mut block, key) } else { key };
    let bad_rounds = match protection {
        0..=7 => 10,
        8..=11 => 3,
        _ => 0,
    };
    let keys = sweep.array("keys", source, PLAIN);
    keys.bad_rounds = keys.bad_rounds.max(bad_rounds);
    sweep.may_panic = true;

    let is_valid = Expression::atom(
        Type::Bool,
        if sweep.chance(70) {
            format!("({key} >= 0 && {key} < {end})")
        } else {
            format!("(uint({key}) < uint({end}))")
        },
    );
    let [element, next] =
        [String::new(), format!(" + {reach}")].map(|it| Expression::atom(ty, format!("{table}[{key}{it}]")));
    let next = (reach > 0).then_some(next);
    let access =
        |sweep: &mut Sweep| if scatters { scatter(sweep, &element, next) } else { gather(sweep, &element, next) };
    match protection {
        2..=4 => block.push(Statement::when(is_valid, sweep.scope(access))),
        5 => {
            block.push(Statement::when(
                not(is_valid),
                vec![Statement::line(sweep.pick(&["continue", "break", "return"]))],
            ));
            block.extend(access(sweep));
        }
        6 | 7 => {
            let value = is_valid.select(element.clone(), sweep.operand(ty));
            block.push(sweep.consume(value));
        }
        8 | 12 => block.extend(sweep.conditionally(access)),
        _ => block.extend(access(sweep)),
    }
    block
}

fn gather(sweep: &mut Sweep, element: &Expression, next: Option<Expression>) -> Block {
    let mut block = Block::new();
    let value = match next {
        Some(next) => element.clone().apply("+", next.apply("-", element.clone()).apply("*", sweep.value(element.ty))),
        None => element.clone(),
    };
    let value = sweep.share(&mut block, value);
    block.push(sweep.consume(value));
    block
}

fn scatter(sweep: &mut Sweep, element: &Expression, next: Option<Expression>) -> Block {
    let (ty, value) = (element.ty, sweep.value(element.ty));
    let mut block = vec![match sweep.roll(8) {
        0 | 1 => update(element, "+", Expression::constant(ty, 1)),
        2 => update(element, sweep.pick(&["+", "+", "max"]), value),
        3 => Statement::when(value.clone().compare("<", element.clone()), vec![set(element, value)]),
        _ => set(element, value),
    }];
    block.extend(next.map(|next| set(&next, sweep.operand(ty))));
    if sweep.departs() {
        block.extend(gather(sweep, element, None));
    }
    block
}
