//! Random expressions of any type, which never panic and never show the bits of a NaN.

use super::builder::Builder;
use super::tree::{Expression, Type};

pub const ORDERINGS: [&str; 4] = ["<", "<=", ">", ">="];
const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];
const INTEGER_OPERATORS: &[&str] = &["+", "+", "-", "-", "*", "&", "|", "^", "min", "max"];
const FLOAT_OPERATORS: &[&str] = &["+", "-", "*", "/", "min", "max"];
const FLOATS: &[&str] = &["0.0", "0.0", "0.0", "-0.0", "1.0", "-1.0", "2.0", "0.5", "3.0", "255.0", "-128.0", "1e10"];

impl Builder {
    pub fn constant(&mut self, ty: Type) -> Expression {
        if ty.is_float() {
            let special = ["math.inf", "-math.inf", "math.nan"];
            let choices = if self.chance(8) { &special } else { FLOATS };
            return Expression::constant(ty, self.pick(choices));
        }
        let (least, most) = ty.range();
        let value = match self.random.u32(..8) {
            0..=2 => self.pick(&[0, 0, 1, 1, -1, 2]),
            3 | 4 => self.random.i128(-4..12),
            5 => self.pick(&[least, most, least + 1, most - 1, most / 2 + 1]),
            6 => self.pick(&[1, 1, -1]) * (1 << self.random.u32(..ty.bits())) - self.random.i128(0..2),
            _ => self.random.i128(least..=most) >> self.random.u32(..ty.bits()),
        };
        Expression::constant(ty, (value - least).rem_euclid(most - least + 1) + least)
    }

    /// Mostly near the width of a narrower type, where a shift takes the high half of something.
    pub fn shift_count(&mut self, ty: Type) -> Expression {
        let count = match self.random.u32(..3) {
            0 => self.random.u32(1..ty.bits()),
            1 => self.random.u32(1..5),
            _ => self.pick(&[8, 16, 16, 32]) + self.pick(&[0, 1, 1, 1, 2, 3]) - 1,
        };
        Expression::constant(ty, if count < ty.bits() { count } else { ty.bits() - 1 })
    }

    pub fn operator(&mut self, ty: Type) -> &'static str {
        self.pick(if ty.is_float() { FLOAT_OPERATORS } else { INTEGER_OPERATORS })
    }

    pub fn comparison(&mut self) -> &'static str {
        self.pick(&COMPARISONS)
    }

    /// In the type that it happens to have.
    pub fn leaf(&mut self) -> Expression {
        if !self.values.is_empty() && self.chance(45) {
            return self.values[self.random.usize(..self.values.len())].clone();
        }
        let ty = self.input_type();
        if self.chance(10) { self.scalar(ty) } else { self.load(ty) }
    }

    /// Never a constant.
    pub fn number(&mut self, ty: Type, depth: u32) -> Expression {
        if depth == 0 || self.chance(15) {
            return self.leaf().to(ty);
        }
        let left = self.number(ty, depth - 1);
        match self.random.u32(..20) {
            0 | 1 => self.unary(left),
            2 | 3 => self.condition(depth - 1).select(left, self.operand(ty, depth - 1)),
            4 => left.to(self.any_type()).to(ty),
            5 => left.apply(self.operator(ty), self.condition(0).to(ty)),
            6..=8 if !ty.is_float() => {
                let count = if self.chance(80) { self.shift_count(ty) } else { self.leaf().to(ty) };
                left.apply(self.pick(&["<<", ">>", ">>"]), count)
            }
            9 if !ty.is_float() => {
                let divisor = Expression::constant(ty, self.pick(&[2, 3, 4, 7, 10, 64, 127]));
                left.apply(self.pick(&["/", "%"]), divisor)
            }
            _ => {
                let (operator, right) = (self.operator(ty), self.operand(ty, depth - 1));
                if self.chance(80) { left.apply(operator, right) } else { right.apply(operator, left) }
            }
        }
    }

    /// A number or a constant.
    pub fn operand(&mut self, ty: Type, depth: u32) -> Expression {
        if self.chance(35) { self.constant(ty) } else { self.number(ty, depth) }
    }

    pub fn unary(&mut self, operand: Expression) -> Expression {
        let ty = operand.ty;
        let text = match ty {
            Type::Float(_) if self.chance(25) => self
                .pick(&[
                    "math.exp($)",
                    "math.log($)",
                    "math.sin($)",
                    "math.tanh($)",
                    "math.pow($, 3)",
                    "math.atan2($, 0.5)",
                ])
                .into(),
            Type::Float(_) if self.chance(65) => self.pick(&["(-$)", "abs($)"]).into(),
            Type::Float(_) => format!("math.{}($)", self.pick(&["floor", "ceil", "trunc", "round", "sqrt"])),
            Type::Signed(_) if self.chance(70) => self.pick(&["(-$)", "abs($)", "abs($)", "(~$)"]).into(),
            _ if self.chance(50) => "(~$)".into(),
            _ if self.chance(50) => {
                format!("{ty}(math.{}($))", self.pick(&["count_ones", "leading_zeros", "trailing_zeros"]))
            }
            _ => self.pick(&["math.swap_bytes($)", "math.reverse_bits($)", "math.rotate_left($, 3)"]).into(),
        };
        Expression::new(ty, text, [operand])
    }

    pub fn condition(&mut self, depth: u32) -> Expression {
        if depth > 0 && self.chance(20) {
            let (left, right) = (self.condition(depth - 1), self.condition(0));
            return left.apply(self.pick(&["&&", "||", "&", "|", "^"]), right);
        }
        let mut left = self.leaf();
        let ty = left.ty;
        if depth > 0 && self.chance(30) {
            left = left.apply(self.operator(ty), self.operand(ty, depth - 1));
        }
        let right = if self.chance(60) { self.constant(ty) } else { self.number(ty, 0) };
        // Few tests should have a result that is known beforehand.
        let is_end = |end| right == Expression::constant(ty, end);
        let is_idle = !ty.is_float() && (is_end(ty.range().0) || is_end(ty.range().1));
        let operator = if is_idle { self.pick(&["==", "!="]) } else { self.comparison() };
        let right = if right == left && !ty.is_float() { self.scalar(ty) } else { right };
        let comparison = left.compare(operator, right);
        if self.chance(8) { Expression::new(Type::Bool, "(!$)", [comparison]) } else { comparison }
    }
}
