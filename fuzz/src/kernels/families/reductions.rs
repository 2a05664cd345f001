//! Reductions of narrow elements, into accumulators of any width: sums, counts, extremes, flags and positions.

use super::widening;
use crate::kernels::builder::Builder;
use crate::kernels::expressions::ORDERINGS;
use crate::kernels::tree::{Expression, INT, OUTPUTS, Statement, Type};

pub fn build(builder: &mut Builder) {
    let narrow = builder.integer_type(&[8, 8, 8, 16, 16, 32]);
    builder.palette = vec![narrow, if builder.chance(75) { narrow } else { builder.any_type() }];
    let mut totals = Vec::new();
    for _ in 0..builder.pick(&[1, 1, 1, 1, 2]) {
        let ty = match builder.random.u32(..10) {
            0..=2 => narrow,
            3 => builder.any_type(),
            _ => builder.integer_type(&[16, 32, 32, 64, 64]),
        };
        let start = if builder.chance(80) { builder.constant(ty) } else { builder.scalar(ty) };
        totals.push(builder.result(start));
    }
    builder.add_loop(|builder| {
        let mut block = Vec::new();
        for total in &totals {
            let operator = if builder.chance(65) { builder.pick(&["+", "+", "-"]) } else { builder.operator(total.ty) };
            block.push(update(builder, total, operator));
            if builder.chance(20) {
                let next = if builder.chance(70) { operator } else { builder.pick(&["+", "-"]) };
                block.push(update(builder, total, next));
            }
        }
        if builder.chance(6) {
            block.push(Statement::assign(builder.element(OUTPUTS[0], totals[0].ty), totals[0].clone()));
        }
        block
    });
}

fn update(builder: &mut Builder, total: &Expression, operator: &str) -> Statement {
    let ty = total.ty;
    let step = |term| Statement::assign(total, total.clone().apply(operator, term));
    match builder.random.u32(..20) {
        0..=3 => {
            let amount = if builder.chance(60) { Expression::constant(ty, 1) } else { builder.constant(ty) };
            Statement::when(builder.condition(0), vec![step(amount)])
        }
        4 | 5 => Statement::when(builder.condition(1), vec![step(term(builder, ty))]),
        // A flag, or the last position or value that passes a test.
        6 | 7 => {
            let value = if builder.chance(50) { builder.counter().to(ty) } else { builder.operand(ty, 0) };
            Statement::when(builder.condition(0), vec![Statement::assign(total, value)])
        }
        8 => {
            let value = builder.number(ty, 0);
            let is_better = value.clone().compare(builder.pick(&ORDERINGS), total.clone());
            let position = builder.result(Expression::constant(INT, -1));
            let keep = vec![Statement::assign(total, value), Statement::assign(position, builder.counter())];
            Statement::when(is_better, keep)
        }
        // Kept narrow by a conversion or a mask, and not by its type.
        9 if !ty.is_float() => {
            let sum = total.clone().apply(operator, term(builder, ty));
            let mask = Expression::constant(ty, (1u64 << builder.pick(&[1, 7, 8, 16]).min(ty.bits() - 1)) - 1);
            let narrow = builder.integer_type(&[8, 16]);
            Statement::assign(total, if builder.chance(50) { sum.apply("&", mask) } else { sum.to(narrow).to(ty) })
        }
        _ => step(term(builder, ty)),
    }
}

fn term(builder: &mut Builder, ty: Type) -> Expression {
    match builder.random.u32(..10) {
        0..=3 => builder.number(ty, 0),
        4 => builder.condition(0).to(ty),
        5..=8 if builder.palette.iter().all(|input| !input.is_float()) => {
            let wide = if ty.is_float() || builder.chance(30) { builder.integer_type(&[16, 32, 64]) } else { ty };
            widening::operate(builder, wide, 1).to(ty)
        }
        _ => {
            let input = builder.input_type();
            builder.number(input, 1).to(ty)
        }
    }
}
