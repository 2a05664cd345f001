//! What a nest computes. Floats are to stay finite and inexact, so that any change of order shows in their bits.

use super::arrays::{MATRICES, VECTORS};
use super::index::Index;
use super::loops::Range;
use super::nest::{Block, Nest};
use crate::kernels::tree::{Expression, INT, Statement};

pub fn store(place: &Expression, value: Expression) -> Statement {
    Statement::assign(place, value.to(place.ty))
}

impl Nest<'_> {
    /// How to add terms up, and how to make a term of two factors.
    pub fn operators(&mut self) -> (&'static str, &'static str) {
        match self.roll(10) {
            0..=4 => ("+", "*"),
            5 => ("-", "*"),
            6 => (self.pick(&["min", "max"]), "+"),
            7 if !self.ty.is_float() => ("^", "&"),
            _ => (self.pick(&["+", "+", "-", "max"]), self.builder.operator(self.ty)),
        }
    }

    pub fn factor(&mut self) -> Expression {
        if self.chance(50) {
            let choices = if self.ty.is_float() { ["0.3", "0.5", "-0.7"] } else { ["3", "5", "11"] };
            return Expression::constant(self.ty, self.pick(&choices));
        }
        let (name, stream) = self.pick(&[("alpha", 20), ("beta", 21)]);
        self.builder.parameter(name, self.ty, format!("coefficient<{}>({stream})", self.ty));
        Expression::atom(self.ty, name)
    }

    pub fn scaled(&mut self, value: Expression) -> Expression {
        value.to(self.ty).apply("*", self.factor())
    }

    /// The value, or at times something more.
    pub fn varied(&mut self, value: Expression) -> Expression {
        if self.chance(12) {
            return self.scaled(value);
        }
        match self.departs().then(|| self.roll(4)) {
            None => value,
            Some(0) => self.builder.unary(value),
            Some(1) => self.condition().select(value, self.factor()),
            Some(_) => value.apply(self.builder.operator(self.ty), self.leaf()),
        }
    }

    pub fn update(&mut self, place: &Expression, operator: &str, value: Expression) -> Statement {
        let (old, value) = (place.clone(), self.varied(value).to(place.ty));
        let is_extreme = operator.starts_with('m');
        let statement = match self.roll(10) {
            0..=2 if is_extreme => {
                let is_better = value.clone().compare(if operator == "min" { "<" } else { ">" }, old);
                Statement::when(is_better, vec![store(place, value)])
            }
            0..=5 if !is_extreme => Statement::new(format!("{place} {operator}= $"), [value]),
            6 => store(place, value.apply(operator, old)),
            _ => store(place, old.apply(operator, value)),
        };
        self.guarded(statement)
    }

    pub fn set(&mut self, place: &Expression, value: Expression) -> Statement {
        let statement = store(place, self.varied(value));
        self.guarded(statement)
    }

    fn guarded(&mut self, statement: Statement) -> Statement {
        if self.departs() { Statement::when(self.condition(), vec![statement]) } else { statement }
    }

    /// Adds up into a place over the loop or loops that `repeat` puts around the statement that it asks for.
    pub fn reduce(
        &mut self,
        place: &Expression,
        operator: &'static str,
        repeat: impl FnOnce(&mut Nest, &dyn Fn(&mut Nest, Expression) -> Block) -> Block,
    ) -> Block {
        let (mut block, old, is_fresh) = (Vec::new(), place.clone().to(self.ty), self.chance(50));
        let start = if is_fresh { Expression::constant(self.ty, self.pick(&[0, 0, 1])) } else { old.clone() };
        let sum = match self.roll(10) {
            0..=4 => self.builder.declare(&mut block, start),
            5 => {
                let sum = self.scalar();
                block.push(store(&sum, start));
                sum
            }
            _ => {
                let start = if is_fresh { start } else { self.scaled(start) };
                block.extend(self.chance(70).then(|| store(place, start)));
                place.clone()
            }
        };
        block.extend(repeat(self, &|nest, term| vec![nest.update(&sum, operator, term)]));
        if sum != *place {
            let total = if is_fresh && self.chance(40) { self.scaled(old).apply("+", sum) } else { sum };
            block.push(self.set(place, total));
        }
        block
    }

    /// As `reduce`, over one loop.
    pub fn sum(
        &mut self,
        place: &Expression,
        operator: &'static str,
        range: Range,
        term: impl FnOnce(&mut Nest, &Index) -> Expression,
    ) -> Block {
        self.reduce(place, operator, |nest, add| {
            nest.over(range, |nest, k| {
                let term = term(nest, k);
                add(nest, term)
            })
        })
    }

    /// A variable that is live after the nest.
    pub fn scalar(&mut self) -> Expression {
        if self.scalars.is_empty() || self.chance(30) {
            let start = self.factor();
            self.scalars.push(self.builder.result(start));
        }
        self.builder.pick(&self.scalars)
    }

    fn counter(&mut self) -> Index {
        self.builder.random.choice(self.counters.clone()).unwrap_or(Index::constant(0))
    }

    /// Mostly with the innermost counters, so that many iterations leave a trace.
    pub fn any_element(&mut self, writes: bool) -> Expression {
        let mut indices = self.counters.clone();
        if self.chance(40) {
            self.builder.random.shuffle(&mut indices);
        }
        let (name, count) = match indices.len() > 1 && self.chance(75) {
            true => (self.pick(&MATRICES[2 * usize::from(writes)..]), 2),
            false => (self.pick(&VECTORS[usize::from(writes)..]), 1),
        };
        indices.insert(0, Index::constant(0));
        let mut subscripts = indices.split_off(indices.len() - count);
        if self.chance(25) {
            let axis = self.builder.random.usize(..count);
            subscripts[axis] = subscripts[axis].shifted(self.pick(&[-1, 1, 1, 2]));
        }
        let subscripts: Vec<_> = subscripts.iter().collect();
        if writes { self.place(name, &subscripts) } else { self.load(name, &subscripts) }
    }

    pub fn leaf(&mut self) -> Expression {
        match self.roll(12) {
            0 => Expression::atom(INT, self.counter().text).to(self.ty),
            1 if !self.scalars.is_empty() => self.builder.pick(&self.scalars),
            _ => self.any_element(false),
        }
    }

    pub fn condition(&mut self) -> Expression {
        let (comparison, counter) = (self.builder.comparison(), self.counter());
        let right = match self.roll(6) {
            0 => self.counter().shifted(self.pick(&[0, 0, 1])).text,
            1 => self.pick(&["0", "1", "5", "24"]).into(),
            2 => format!("{} - {}", counter.size, self.pick(&[1, 2])),
            3 => return self.any_element(false).compare(comparison, Expression::constant(self.ty, 0)),
            _ => return self.any_element(false).compare(comparison, self.any_element(false)),
        };
        Expression::atom(INT, counter.text).compare(comparison, Expression::atom(INT, right))
    }

    /// One that belongs to no family.
    pub fn stray_statement(&mut self) -> Statement {
        let (value, (add, multiply)) = (self.leaf(), self.operators());
        match self.roll(16) {
            0 | 1 => store(&self.scalar(), value),
            2 | 3 => {
                let scalar = self.scalar();
                self.update(&scalar, add, value)
            }
            4 if self.counters.len() == 1 => Statement::new("note(word($))", [value]),
            5 if self.chance(40) => Statement::when(self.condition(), vec![Statement::line("break")]),
            form => {
                let (place, value) = (self.any_element(true), value.apply(multiply, self.leaf()));
                if form < 10 { self.set(&place, value) } else { self.update(&place, add, value) }
            }
        }
    }
}
