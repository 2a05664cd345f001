//! Widen, operate, shift, clamp and narrow: what becomes high multiplies, averages, and saturating arithmetic.

use crate::kernels::builder::Builder;
use crate::kernels::expressions::ORDERINGS;
use crate::kernels::tree::{Expression, OUTPUTS, Statement, Type};

pub fn build(builder: &mut Builder) {
    let narrow = choose_inputs(builder);
    builder.add_loop(|builder| {
        if builder.chance(15) {
            builder.values.push(builder.counter());
        }
        let value = value(builder, narrow);
        vec![Statement::assign(builder.element(OUTPUTS[0], value.ty), value)]
    });
}

/// Gives the type that most of them have.
pub fn choose_inputs(builder: &mut Builder) -> Type {
    let narrow = builder.integer_type(&[8, 8, 16, 16, 16, 32]);
    builder.palette = vec![narrow, if builder.chance(70) { narrow } else { builder.integer_type(&[8, 16, 32]) }];
    narrow
}

pub fn value(builder: &mut Builder, narrow: Type) -> Expression {
    let bits = builder.pick(&[2 * narrow.bits(), (4 * narrow.bits()).min(64), 64]);
    // Most programs widen to a signed type.
    let wide = if builder.chance(50) { Type::Signed(bits) } else { builder.integer_type(&[bits]) };
    let result = match builder.random.u32(..10) {
        0..=5 => narrow,
        6 | 7 => builder.integer_type(&[8, 16, 32, 64]),
        _ => builder.float_type(),
    };
    let depth = builder.pick(&[1, 1, 1, 2]);
    let mut value = operate(builder, wide, depth);
    if builder.chance(70) {
        // Half of the shifts take the upper half of a product, or less.
        let upper = Expression::constant(wide, builder.random.u32(narrow.bits()..=2 * narrow.bits()).min(bits - 1));
        let count = if builder.chance(50) { upper } else { builder.shift_count(wide) };
        if builder.chance(20) {
            let half =
                Expression::constant(wide, 1).apply("<<", count.clone().apply("-", Expression::constant(wide, 1)));
            value = value.apply("+", half);
        }
        value = value.apply(">>", count);
    }
    if builder.chance(30) {
        value = clamp(builder, value, if result.is_float() { narrow } else { result });
    }
    value = value.to(result);
    if builder.chance(25) { value.apply(builder.operator(result), builder.operand(result, 0)) } else { value }
}

pub fn operate(builder: &mut Builder, wide: Type, depth: u32) -> Expression {
    if depth == 0 {
        let leaf = builder.leaf();
        let through = if builder.chance(10) { builder.integer_type(&[8, 16, 32]) } else { leaf.ty };
        return leaf.to(through).to(wide);
    }
    let left = operate(builder, wide, depth - 1);
    let right = if builder.chance(20) {
        let ty = builder.input_type();
        let constant = builder.constant(ty);
        if wide.range().0 <= ty.range().0 && ty.range().1 <= wide.range().1 {
            constant.to(wide)
        } else {
            builder.constant(wide)
        }
    } else {
        let depth = builder.random.u32(..depth);
        operate(builder, wide, depth)
    };
    match builder.random.u32(..16) {
        0..=5 => left.apply("*", right),
        6..=8 => left.apply("+", right),
        9..=11 => left.apply("-", right),
        12 if matches!(wide, Type::Signed(_)) => Expression::new(wide, "abs($)", [left.apply("-", right)]),
        12 => left.clone().apply("max", right.clone()).apply("-", left.apply("min", right)),
        13 => left.apply("<<", builder.shift_count(wide)).apply(builder.pick(&["+", "|", "-"]), right),
        _ => left.apply(builder.operator(wide), right),
    }
}

/// To the range of `target` or nearly so, on one side or both.
fn clamp(builder: &mut Builder, mut value: Expression, target: Type) -> Expression {
    let (ty, (least, most)) = (value.ty, target.range());
    let mut sides = [("max", if builder.chance(20) { 0 } else { least }), ("min", most)];
    builder.random.shuffle(&mut sides);
    for (operator, bound) in sides.into_iter().take(builder.pick(&[1, 2, 2, 2])) {
        let bound = bound + if builder.chance(15) { builder.pick(&[-1, 1]) } else { 0 };
        let bound = Expression::constant(ty, bound.clamp(ty.range().0, ty.range().1));
        value = if builder.chance(75) {
            value.apply(operator, bound)
        } else {
            let beyond = builder.pick(if operator == "max" { &ORDERINGS[..2] } else { &ORDERINGS[2..] });
            value.clone().compare(beyond, bound.clone()).select(bound, value)
        };
    }
    value
}
