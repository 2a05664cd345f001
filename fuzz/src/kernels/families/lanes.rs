//! Unrolled lanes that are nearly alike, for the SLP vectorizer.

use super::{floats, widening};
use crate::kernels::builder::Builder;
use crate::kernels::tree::{Expression, OUTPUTS, Statement};

/// Stands for the index in the expression that all lanes start from.
const LANE: &str = "@";

pub fn build(builder: &mut Builder) {
    let is_loop = builder.chance(12);
    let count = builder.pick(if is_loop { &[2, 2, 3, 4] } else { &[2, 3, 4, 4, 4, 4, 6, 8, 8, 16][..] });
    builder.kernel.length = (!is_loop).then_some(count);
    builder.indices = vec![LANE.into()];
    let model = model(builder, if count > 4 { 1 } else { 2 });
    let index = |lane: usize| if is_loop { format!("{count} * i + {lane}") } else { lane.to_string() };

    let (oddness, shuffle) = (builder.pick(&[0, 0, 4, 10, 25]), builder.random.u32(..12));
    let mut values = Vec::new();
    for lane in 0..count {
        let other = match shuffle {
            0 => count - 1 - lane,
            1 => (lane + 1) % count,
            2 => lane / 2,
            3 => builder.random.usize(..count),
            _ => lane,
        };
        values.push(vary(builder, &model, oddness, [&index(lane), &index(other)]));
    }

    let (ty, mut block) = (model.ty, Vec::new());
    let reduces = builder.chance(25);
    if !reduces || builder.chance(20) {
        let (out, update) = (builder.array(OUTPUTS[0], ty), builder.chance(15).then(|| builder.operator(ty)));
        for (lane, value) in values.iter().cloned().enumerate() {
            let place = Expression::atom(ty, format!("{out}[{}]", index(lane)));
            let value = if let Some(operator) = update { place.clone().apply(operator, value) } else { value };
            block.push(Statement::assign(place, value));
        }
        if builder.chance(15) {
            builder.random.shuffle(&mut block);
        }
    }
    if reduces {
        let ty = if builder.chance(70) { ty } else { builder.any_type() };
        let start = builder.constant(ty);
        let (total, operator) = (builder.result(start), builder.operator(ty));
        block.extend(values.into_iter().map(|it| Statement::assign(&total, total.clone().apply(operator, it.to(ty)))));
    }
    if is_loop {
        builder.add_loop_with(format!("for i in 0..n / {count}"), block);
    } else {
        builder.kernel.body.extend(block);
    }
}

fn model(builder: &mut Builder, depth: u32) -> Expression {
    match builder.random.u32(..10) {
        0..=2 => {
            let narrow = widening::choose_inputs(builder);
            widening::value(builder, narrow)
        }
        // The vectorizer looks for the least width that holds each part of the tree.
        3..=5 => {
            widening::choose_inputs(builder);
            let wide = builder.integer_type(&[32, 64]);
            let ty = if builder.chance(50) { builder.float_type() } else { builder.any_type() };
            let depth = builder.random.u32(1..=depth);
            let value = widening::operate(builder, wide, depth).to(ty);
            value.apply(builder.operator(ty), builder.operand(ty, 0))
        }
        6 => {
            floats::choose_inputs(builder);
            floats::value(builder, depth)
        }
        _ => {
            let ty = builder.any_type();
            builder.palette = vec![ty, builder.any_type()];
            builder.number(ty, depth + 1)
        }
    }
}

/// One lane's copy, in which each node differs with a chance of `oddness` percent. Input `b` takes the second index.
fn vary(builder: &mut Builder, model: &Expression, oddness: u32, indices: [&str; 2]) -> Expression {
    let text = model.text.replace(LANE, indices[usize::from(model.text.starts_with("b_"))]);
    let operands = model.operands.iter().map(|operand| vary(builder, operand, oddness, indices)).collect();
    let copy = Expression { text, operands, ..*model };
    let is_arithmetic = ["($ + $)", "($ - $)", "($ * $)", "($ & $)", "($ | $)", "($ ^ $)", "min($, $)", "max($, $)"];
    let is_shift = ["($ << $)", "($ >> $)"].contains(&&*copy.text);
    let ty = copy.ty;
    let [left, right] = match &copy.operands[..] {
        [left, right] if !left.is_constant && ty.bits() > 1 && builder.chance(2 * oddness) => {
            [left.clone(), right.clone()]
        }
        _ => return copy,
    };
    match builder.random.u32(..4) {
        0 => left,
        _ if is_shift => left.apply(builder.pick(&["<<", ">>"]), builder.shift_count(ty)),
        _ if !is_arithmetic.contains(&&*copy.text) => copy,
        1 => left.apply(builder.operator(ty), right),
        2 => Expression { operands: vec![right, left], ..copy },
        _ => Expression { operands: vec![left, builder.constant(ty)], ..copy },
    }
}
