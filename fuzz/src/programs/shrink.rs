//! Makes a failing program smaller, one edit at a time.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::ast::*;

/// Each candidate costs a build, and one that hangs costs more.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// `still_fails` has to refuse the candidates that are not valid.
pub fn shrink(mut program: Program, mut still_fails: impl FnMut(&Program) -> Result<bool>) -> Result<Program> {
    let start = Instant::now();
    loop {
        let before = program.clone();
        for expressions in [false, true] {
            let mut position = 0;
            while start.elapsed() < TIME_LIMIT
                && let Some(candidate) = edited(&program, expressions, position)
            {
                if still_fails(&candidate)? {
                    program = candidate;
                } else {
                    position += 1;
                }
            }
        }
        if program == before {
            return Ok(program);
        }
    }
}

/// The program after the edit with this position, if there are that many.
fn edited(program: &Program, expressions: bool, position: usize) -> Option<Program> {
    let mut candidate = program.clone();
    let mut editor = Editor { expressions, to_skip: Some(position) };
    editor.program(&mut candidate);
    editor.to_skip.is_none().then_some(candidate)
}

/// Walks over the possible edits, last statement first so that uses go before declarations, and makes one.
struct Editor {
    expressions: bool,
    to_skip: Option<usize>,
}

impl Editor {
    /// Counts an edit, and says whether it is the one to make.
    fn is_due(&mut self) -> bool {
        let due = self.to_skip == Some(0);
        self.to_skip = self.to_skip.and_then(|left| left.checked_sub(1));
        due
    }

    fn remove_one<T>(&mut self, items: &mut Vec<T>) {
        if let Some(position) = (0..items.len()).rev().find(|_| !self.expressions && self.is_due()) {
            items.remove(position);
        }
    }

    fn program(&mut self, program: &mut Program) {
        self.block(&mut program.main);
        self.remove_one(&mut program.functions);
        for function in program.functions.iter_mut().rev() {
            self.block(&mut function.body);
            function.result.iter_mut().for_each(|(_, result)| self.expression(result));
        }
        self.remove_one(&mut program.globals);
    }

    fn block(&mut self, block: &mut Block) {
        self.remove_one(block);
        for position in (0..block.len()).rev() {
            if let Statement::If(_, body, _)
            | Statement::For(_, body)
            | Statement::While(_, body)
            | Statement::Arena(_, body) = &block[position]
                && !self.expressions
                && self.is_due()
            {
                block.splice(position..=position, body.clone());
                return;
            }
            self.statement(&mut block[position]);
        }
    }

    fn statement(&mut self, statement: &mut Statement) {
        match statement {
            Statement::Declare(_, value) | Statement::Evaluate(value) | Statement::Return(Some(value)) => {
                self.expression(value)
            }
            Statement::Assign(target, _, value) => [value, target].into_iter().for_each(|side| self.expression(side)),
            Statement::If(condition, then, otherwise) => {
                self.block(otherwise);
                self.block(then);
                self.expression(condition);
            }
            Statement::For(iteration, body) => {
                self.block(body);
                self.iteration(iteration);
            }
            Statement::Closure(function) => self.block(&mut function.body),
            Statement::While(condition, body) | Statement::Arena(condition, body) => {
                self.block(body);
                self.expression(condition);
            }
            Statement::Counted { counter: _, start, condition, step: (_, step), body } => {
                self.block(body);
                [start, condition, step].into_iter().for_each(|part| self.expression(part));
            }
            Statement::DeclareZero(..) | Statement::Return(None) | Statement::Break | Statement::Continue => {}
        }
    }

    fn iteration(&mut self, iteration: &mut Iteration) {
        match &mut iteration.source {
            Source::Range { start, end, inclusive: _, step } => {
                [start, end].into_iter().chain(step).for_each(|part| self.expression(part));
            }
            Source::Elements { array, .. } => self.expression(array),
        }
    }

    fn expression(&mut self, expression: &mut Expression) {
        if !self.expressions || self.to_skip.is_none() {
            return;
        }
        if let Some(simpler) = simplifications(expression).into_iter().find(|_| self.is_due()) {
            *expression = simpler;
            return;
        }
        match expression {
            Expression::Number(_) | Expression::Variable(_) => {}
            Expression::Apply(_, operands) => operands.iter_mut().for_each(|operand| self.expression(operand)),
            Expression::Comprehension(comprehension) => {
                let Comprehension { leading, element, iteration, filter } = &mut **comprehension;
                leading.iter_mut().chain([element]).chain(filter).for_each(|part| self.expression(part));
                self.iteration(iteration);
            }
        }
    }
}

/// Only numbers are simplified: with arrays, a wrong edit could turn a copy into a move or a view unnoticed.
fn simplifications(expression: &Expression) -> Vec<Expression> {
    match expression {
        Expression::Number(Number::Integer(scalar, value)) if value.abs() > 1 => {
            [1, value / 2].map(|value| Expression::Number(scalar.number(value))).into()
        }
        Expression::Apply(operation, operands) if operation.is_arithmetic() => operands.clone(),
        Expression::Apply(operation @ (Operation::Print | Operation::Literal), operands) if operands.len() > 1 => {
            operands.chunks(operands.len().div_ceil(2)).map(|half| operation.clone().of(half)).collect()
        }
        _ => Vec::new(),
    }
}
