//! Values, conditions and accumulators. They rely on `inputs.co`: most elements lie from 8 to 40, and a few far outside.

use super::sweep::{Block, Sweep};
use crate::kernels::expressions::ORDERINGS;
use crate::kernels::tree::{Expression, INT, Statement, Type};

pub fn not(condition: Expression) -> Expression {
    Expression::new(Type::Bool, "(!$)", [condition])
}

pub fn set(place: &Expression, value: Expression) -> Statement {
    let keyword = if place.text.starts_with("global_") { "global " } else { "" };
    Statement::assign(format!("{keyword}{place}"), value)
}

pub fn update(place: &Expression, operator: &str, value: Expression) -> Statement {
    if operator.starts_with(char::is_alphabetic) {
        return set(place, place.clone().apply(operator, value));
    }
    Statement::new(format!("{place} {operator}= $"), [value])
}

pub fn otherwise(body: Block) -> Statement {
    Statement::line("else").around(body)
}

pub fn counter() -> Expression {
    Expression::atom(INT, "@")
}

impl Sweep<'_> {
    pub fn input(&mut self) -> Expression {
        let ty = self.builder.input_type();
        self.builder.load(ty)
    }

    /// A parameter, whose argument is a call into `inputs.co`.
    pub fn invariant(&mut self, name: &str, ty: Type, argument: &str) -> Expression {
        let name = format!("{name}_{ty}");
        self.builder.parameter(&name, ty, format!("{ty}({argument})"));
        Expression::atom(ty, name)
    }

    /// A constant, or a parameter that mostly has its value.
    pub fn level(&mut self, ty: Type, value: u32) -> Expression {
        if self.chance(35) {
            return Expression::constant(ty, value);
        }
        self.invariant(&format!("level{value}"), ty, &format!("level<{ty}>({value})"))
    }

    /// A position in the loop's range, or just outside it.
    pub fn split(&mut self) -> Expression {
        self.invariant("split", INT, "split()")
    }

    /// Never a constant.
    pub fn value(&mut self, ty: Type) -> Expression {
        let leaf = self.builder.leaf().to(ty);
        match self.roll(20) {
            0..=9 => leaf,
            10..=13 => leaf.apply(self.pick(&["+", "-", "*"]), self.builder.leaf().to(ty)),
            14 | 15 => leaf.apply("*", self.level(ty, 3)).apply("+", self.input().to(ty)),
            16 if !matches!(ty, Type::Unsigned(_)) => Expression::new(ty, "abs($)", [leaf]),
            17 if ty.is_float() => self.builder.unary(leaf),
            17 => self.builder.number(ty, 2),
            _ => self.builder.number(ty, 1),
        }
    }

    pub fn operand(&mut self, ty: Type) -> Expression {
        if self.chance(15) { self.builder.constant(ty) } else { self.value(ty) }
    }

    /// `left operator right` for an ordering, at times mirrored or negated. The negation differs for NaN.
    pub fn ordered(&mut self, left: Expression, operator: &str, right: Expression) -> Expression {
        let position = ORDERINGS.iter().position(|&it| it == operator).expect("it is an ordering");
        let is_negated = self.chance(12);
        let position = if is_negated { 3 - position } else { position };
        let comparison = if self.chance(30) {
            right.compare(ORDERINGS[position ^ 2], left)
        } else {
            left.compare(ORDERINGS[position], right)
        };
        if is_negated { not(comparison) } else { comparison }
    }

    /// Holds for none, some or all of the elements, by the round.
    pub fn common(&mut self) -> Expression {
        let (x, operator) = (self.builder.leaf(), self.pick(&ORDERINGS));
        let ty = x.ty;
        match self.roll(24) {
            0 | 1 => self.near("flags", Type::Bool, 0),
            2 => not(self.near("flags", Type::Bool, 0)),
            3 => {
                let kind = Expression::atom(Type::Bool, self.pick(&["Kind.plain", "Kind.other"]));
                let text = format!("({} {} {kind})", self.near("kinds", Type::Bool, 0), self.pick(&["==", "!=", "<="]));
                Expression::atom(Type::Bool, text)
            }
            4..=6 => self.common().apply(self.pick(&["&&", "&&", "||", "||", "&"]), self.common()),
            7 | 8 => {
                let other = self.near("c", ty, 0);
                self.ordered(x, operator, other)
            }
            9 if !ty.is_float() => x.apply("&", Expression::constant(ty, 1)).compare("==", Expression::constant(ty, 0)),
            10 => x.compare(self.pick(&["==", "!="]), self.level(ty, 8)),
            11 | 12 => self.builder.condition(1),
            13 => self.rare(),
            _ => {
                let middle = self.invariant("middle", ty, "middle()");
                self.ordered(x, operator, middle)
            }
        }
    }

    /// In most rounds, it first holds at the round's event.
    pub fn rare(&mut self) -> Expression {
        let x = if self.chance(80) { self.input() } else { self.builder.leaf() };
        let ty = x.ty;
        let (left, operator, right) = match self.roll(22) {
            0 | 1 => return x.compare("==", self.level(ty, 100)),
            2 if ty.is_float() => return x.clone().compare("!=", x),
            3 => return self.near("marks", Type::Bool, 0),
            4 => return Expression::atom(Type::Bool, format!("({} == Kind.rare)", self.near("kinds", Type::Bool, 0))),
            5 | 6 => return self.rare().apply(self.pick(&["||", "||", "|"]), self.rare()),
            7 => return self.rare().apply("&&", self.common()),
            8 => return self.common().apply("&&", self.rare()),
            9 => return Expression::atom(INT, "#").compare(self.pick(&["==", ">="]), self.split()),
            10 | 11 => (x, ">=", self.near("c", ty, 0).apply("+", self.level(ty, 50))),
            12..=14 => (x, self.pick(&["<", "<="]), self.level(ty, 4)),
            _ => (x, self.pick(&[">", ">="]), self.level(ty, 50)),
        };
        self.ordered(left, operator, right)
    }

    /// Mostly a variable, and else a global, a field or an element.
    pub fn accumulator(&mut self, start: Expression) -> Expression {
        let ty = start.ty;
        let text = match self.roll(24) {
            0 => format!("global_{ty}"),
            1 => format!("totals_{ty}.x"),
            2 => format!("totals_{ty}.y"),
            3 => self.fixed("cells", ty, 0).text,
            _ => return self.builder.result(start),
        };
        let assignment = set(&Expression::atom(ty, &text), start.clone());
        if self.builder.kernel.body.iter().any(|statement| statement.text == assignment.text) {
            return self.builder.result(start);
        }
        self.builder.kernel.body.push(assignment);
        if text.starts_with("totals") {
            self.builder.parameter(&format!("totals_{ty}"), format!("mut&Point<{ty}>"), format!("&point_{ty}"));
        }
        if !text.starts_with("cells") {
            let outside = text.replace("totals", "point");
            self.before.push(format!("_ = take(&{outside})"));
            self.after.push(format!("keep({outside})"));
        }
        Expression::atom(ty, text)
    }

    /// A first value for an accumulator, which may be NaN or -0.0.
    pub fn start(&mut self, ty: Type) -> Expression {
        match self.roll(8) {
            0 | 1 => Expression::constant(ty, 0),
            2 => self.builder.constant(ty),
            3 => self.fixed("a", ty, 0),
            _ => self.invariant("start", ty, &format!("initial<{ty}>()")),
        }
    }

    /// Stores or reduces the value.
    pub fn consume(&mut self, value: Expression) -> Statement {
        if self.chance(65) {
            return set(&self.output(value.ty), value);
        }
        let start = self.start(value.ty);
        update(&self.accumulator(start), self.pick(&["+", "+", "min", "max"]), value)
    }
}
