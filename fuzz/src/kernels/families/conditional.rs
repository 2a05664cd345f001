//! Conditional loads and stores, with values carried between iterations and early exits.

use crate::kernels::builder::Builder;
use crate::kernels::tree::{Expression, INT, OUTPUTS, Statement};

struct Body {
    /// Those that last for one iteration, and those that are carried.
    variables: Vec<Expression>,
    /// An element that is both read and written.
    state: Expression,
    may_leave: bool,
}

pub fn build(builder: &mut Builder) {
    let ty = builder.any_type();
    builder.palette = vec![ty, ty, if builder.chance(50) { ty } else { builder.any_type() }];
    let mut variables = Vec::new();
    for _ in 0..builder.pick(&[0, 0, 0, 1, 1, 2]) {
        let ty = if builder.chance(25) { INT } else { ty };
        let start = if builder.chance(70) { builder.constant(ty) } else { builder.scalar(ty) };
        variables.push(builder.result(start));
    }
    builder.add_loop(|builder| {
        // A carried value that feeds itself in any way stops the vectorizer.
        if builder.chance(40) {
            builder.values.extend(variables.clone());
        }
        let mut block = Vec::new();
        let local = builder.chance(70).then(|| {
            let start = if builder.chance(60) { builder.constant(ty) } else { builder.number(ty, 0) };
            builder.declare(&mut block, start)
        });
        variables.extend(local.clone());
        let state = builder.element(OUTPUTS[1], ty);
        let body = Body { variables, state, may_leave: builder.chance(25) };
        block.extend(body.branch(builder, 1));
        if builder.chance(40) {
            block.extend(body.statement(builder, 1));
        }
        if let Some(mut value) = local {
            if builder.chance(30) {
                value = value.apply(builder.operator(ty), builder.operand(ty, 0));
            }
            block.push(Statement::assign(builder.element(OUTPUTS[0], ty), value));
        }
        block
    });
}

impl Body {
    fn branch(&self, builder: &mut Builder, depth: u32) -> Vec<Statement> {
        let condition = if builder.chance(20) {
            self.state.clone().compare(builder.comparison(), builder.operand(self.state.ty, 0))
        } else {
            builder.condition(1)
        };
        let count = builder.pick(&[1, 2, 2, 2, 3]);
        let mut then: Vec<_> = (0..count).flat_map(|_| self.statement(builder, depth)).collect();
        then.dedup_by(|later, earlier| later.body.is_empty() && later.text == earlier.text);
        if self.may_leave && builder.chance(60) {
            then.truncate(if builder.chance(40) { 0 } else { then.len() });
            then.push(Statement::line(builder.pick(&["break", "break", "return", "continue"])));
        }
        let mut statements = vec![Statement::when(condition, then)];
        if builder.chance(25) {
            statements.push(Statement::line("else").around(self.statement(builder, 0)));
        }
        statements
    }

    fn statement(&self, builder: &mut Builder, depth: u32) -> Vec<Statement> {
        let place = match builder.random.u32(..10) {
            0 if depth > 0 => return self.branch(builder, depth - 1),
            0..=4 if !self.variables.is_empty() => builder.pick(&self.variables),
            5 => {
                let ty = builder.input_type();
                builder.element(OUTPUTS[0], ty)
            }
            _ => self.state.clone(),
        };
        let ty = place.ty;
        let value = match builder.random.u32(..10) {
            0..=3 if place != self.state => self.state.clone().to(ty),
            0 | 1 | 4 => builder.operand(ty, 0),
            2 if !self.variables.is_empty() => builder.pick(&self.variables).to(ty),
            5 => builder.counter().to(ty),
            6 | 7 => place.clone().apply(builder.operator(ty), builder.operand(ty, 0)),
            _ => builder.operand(ty, 1),
        };
        vec![Statement::assign(place, value)]
    }
}
