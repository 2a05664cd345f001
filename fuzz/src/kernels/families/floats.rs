//! Signed zeros and NaN: comparisons that choose among their own operands, extremes, signs and conversions.

use crate::kernels::builder::Builder;
use crate::kernels::expressions::ORDERINGS;
use crate::kernels::tree::{Expression, OUTPUTS, Statement, Type};

pub fn build(builder: &mut Builder) {
    choose_inputs(builder);
    match builder.random.u32(..10) {
        // Scalar code has folds of its own, and is quick to compile.
        0..=3 => {
            builder.kernel.length = Some(0);
            for _ in 0..3 {
                let depth = builder.pick(&[1, 1, 2, 3]);
                let value = value(builder, depth);
                builder.result(value);
            }
        }
        4..=7 => builder.add_loop(|builder| {
            let mut value = value(builder, 2);
            if builder.chance(20) {
                value = value.to(builder.integer_type(&[8, 16, 32, 64]));
            }
            vec![Statement::assign(builder.element(OUTPUTS[0], value.ty), value)]
        }),
        _ => {
            let ty = builder.input_type();
            let start = if builder.chance(60) { builder.constant(ty) } else { builder.scalar(ty) };
            let carried = builder.result(start);
            builder.add_loop(|builder| {
                let depth = builder.pick(&[0, 0, 1]);
                let next = value(builder, depth).to(ty);
                vec![Statement::assign(&carried, combine(builder, carried.clone(), next).to(ty))]
            });
        }
    }
}

pub fn choose_inputs(builder: &mut Builder) {
    let ty = builder.float_type();
    builder.palette = vec![ty, ty, builder.float_type()];
}

pub fn value(builder: &mut Builder, depth: u32) -> Expression {
    if depth == 0 {
        if builder.chance(8) {
            let integer = builder.integer_type(&[8, 16, 32, 64]);
            return builder.load(integer).to(builder.input_type());
        }
        return builder.leaf();
    }
    let left = value(builder, depth - 1);
    let ty = left.ty;
    match builder.random.u32(..12) {
        0 | 1 => builder.unary(left),
        2 => left.to(builder.any_type()).to(builder.float_type()),
        3 => {
            // The sign of a NaN is one of its bits.
            let sign = builder.leaf().to(ty);
            let is_number = sign.clone().compare("==", sign.clone());
            let guarded = is_number.select(sign, Expression::constant(ty, 1));
            left.apply("math.copy_sign", Expression::atom(ty, guarded.to_string()))
        }
        _ => {
            let right = match builder.random.u32(..10) {
                0..=2 => Expression::constant(ty, "0.0"),
                3..=5 => builder.constant(ty),
                _ => {
                    let depth = builder.random.u32(..depth);
                    value(builder, depth).to(ty)
                }
            };
            combine(builder, left, right)
        }
    }
}

/// Only `right` may be a constant.
fn combine(builder: &mut Builder, left: Expression, right: Expression) -> Expression {
    let ty = left.ty;
    let mut pair = [left, right];
    builder.random.shuffle(&mut pair);
    let [first, second] = pair.clone();
    match builder.random.u32(..10) {
        0 | 1 => first.apply(builder.pick(&["min", "max"]), second),
        2 | 3 => first.apply(builder.pick(&["+", "-", "*", "/"]), second),
        _ => {
            let comparison = if builder.chance(75) { builder.pick(&ORDERINGS) } else { builder.comparison() };
            let mut condition = first.clone().compare(comparison, second.clone());
            if builder.chance(15) {
                let tested = if first.is_constant { second } else { first };
                condition = condition.apply("||", tested.clone().compare("!=", tested));
            }
            let result = if builder.chance(35) { builder.float_type() } else { ty };
            builder.random.shuffle(&mut pair);
            let [then, otherwise] = pair.map(|operand| arm(builder, operand, result));
            condition.select(then, otherwise)
        }
    }
}

/// Mostly the operand itself.
fn arm(builder: &mut Builder, operand: Expression, ty: Type) -> Expression {
    match builder.random.u32(..12) {
        0 => builder.constant(ty),
        1 | 2 if !operand.is_constant => builder.unary(operand).to(ty),
        _ => operand.to(ty),
    }
}
