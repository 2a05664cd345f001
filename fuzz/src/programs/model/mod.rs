//! Says what a program prints, by interpreting it. This follows the language's definition and uses none of the
//! compiler.

mod containers;
mod expressions;
mod library;
mod numbers;
mod values;

use std::collections::BTreeMap;
use std::mem;

use super::ast::*;
use values::{Place, Value};

/// Bounds a run's time, memory and output.
const FUEL: usize = 150_000;
const CALL_DEPTH_LIMIT: usize = 16;

#[derive(PartialEq, Debug)]
pub struct Behaviour {
    pub output: String,
    pub panic: Option<String>,
    /// The panic is for an index just outside its array.
    pub by_one: bool,
}

enum Stop {
    Panic {
        message: String,
        by_one: bool,
    },
    Break,
    Continue,
    Return(Value),
    /// The program is invalid or takes too long.
    Rejected,
}

type Outcome<T> = Result<T, Stop>;

fn panic<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Stop::Panic { message: message.into(), by_one: false })
}

/// `None` if the program takes too long, or does something that no valid one does.
pub fn run(program: &Program) -> Option<Behaviour> {
    let globals = program.globals.iter().map(|(name, declared)| (name.as_str(), Place::new(Value::zero(declared))));
    let functions = program.functions.iter().map(|function| (function.name.as_str(), function)).collect();
    let mut machine = Machine { functions, variables: globals.collect(), depth: 0, output: String::new(), fuel: FUEL };
    let (panic, by_one) = match machine.block(&program.main) {
        Ok(()) => (None, false),
        Err(Stop::Panic { message, by_one }) => (Some(message), by_one),
        Err(Stop::Break | Stop::Continue | Stop::Return(_) | Stop::Rejected) => return None,
    };
    Some(Behaviour { output: mem::take(&mut machine.output), panic, by_one })
}

struct Machine<'a> {
    functions: BTreeMap<&'a str, &'a Function>,
    /// Names are unique, so a callee sees its caller's variables, and that is all that a closure needs.
    variables: BTreeMap<&'a str, Place>,
    depth: usize,
    output: String,
    fuel: usize,
}

impl<'a> Machine<'a> {
    fn spend(&mut self, amount: i128) -> Outcome<()> {
        self.fuel = usize::try_from(self.fuel as i128 - amount).map_err(|_| Stop::Rejected)?;
        Ok(())
    }

    fn declare(&mut self, name: &'a str, value: Value) {
        self.variables.insert(name, Place::new(value));
    }

    fn block(&mut self, block: &'a Block) -> Outcome<()> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &'a Statement) -> Outcome<()> {
        match statement {
            Statement::Declare(name, value) => {
                let value = self.evaluate(value)?;
                self.declare(name, value);
            }
            Statement::DeclareZero(name, declared) => self.declare(name, Value::zero(declared)),
            Statement::Assign(
                target @ Expression::Apply(Operation::Slice(_) | Operation::SubTable, _),
                operator,
                value,
            ) => {
                self.assign_elements(target, *operator, value)?;
            }
            Statement::Assign(target, operator, value) => {
                let value = self.evaluate(value)?;
                update(&self.locate(target)?, *operator, value)?;
            }
            Statement::Evaluate(expression) => drop(self.evaluate(expression)?),
            Statement::If(condition, then, otherwise) => {
                let holds = self.holds(condition)?;
                self.block(if holds { then } else { otherwise })?;
            }
            Statement::For(iteration, body) => self.iterate(iteration, &mut |machine| machine.run_body(body))?,
            Statement::While(condition, body) => while self.holds(condition)? && self.run_body(body)? {},
            Statement::Counted { counter, start, condition, step: (operator, step), body } => {
                let place = Place::new(self.evaluate(start)?);
                self.variables.insert(counter, place.clone());
                while self.holds(condition)? && self.run_body(body)? {
                    update(&place, Some(*operator), self.evaluate(step)?)?;
                }
            }
            Statement::Arena(bytes, body) => {
                if self.evaluate(bytes)?.integer()? < 0 {
                    return Err(Stop::Rejected);
                }
                self.block(body)?;
            }
            Statement::Closure(function) => _ = self.functions.insert(&function.name, function),
            Statement::Return(value) => {
                return Err(Stop::Return(value.as_ref().map_or(Ok(Value::Nothing), |value| self.evaluate(value))?));
            }
            Statement::Break => return Err(Stop::Break),
            Statement::Continue => return Err(Stop::Continue),
        }
        Ok(())
    }

    /// Whether the loop goes on.
    fn run_body(&mut self, body: &'a Block) -> Outcome<bool> {
        self.spend(1)?;
        match self.block(body) {
            Ok(()) | Err(Stop::Continue) => Ok(true),
            Err(Stop::Break) => Ok(false),
            Err(stop) => Err(stop),
        }
    }

    fn iterate(
        &mut self,
        iteration: &'a Iteration,
        run_body: &mut dyn FnMut(&mut Self) -> Outcome<bool>,
    ) -> Outcome<()> {
        let Iteration { variable, reverse, source } = iteration;
        let positions = |count: i128| (0..count).map(move |done| if *reverse { count - 1 - done } else { done });
        match source {
            Source::Range { start, end, inclusive, step } => {
                let (start, end) = (self.evaluate(start)?.number()?, self.evaluate(end)?.number()?);
                let step = step.as_ref().map_or(Ok(1), |step| library::positive_step(&self.evaluate(step)?))?;
                let span = end.integer()? + i128::from(*inclusive) - start.integer()?;
                if start.scalar() != end.scalar() {
                    return Err(Stop::Rejected);
                }
                for position in positions((span + step - 1) / step) {
                    self.declare(variable, Value::Number(start.scalar().number(start.integer()? + position * step)));
                    if !run_body(self)? {
                        break;
                    }
                }
            }
            Source::Elements { array, index, by_reference } => {
                let array = self.evaluate(array)?;
                for position in positions(array.length()?) {
                    let place = array.element(position)?;
                    self.variables.insert(variable, if *by_reference { place } else { Place::new(place.get()?) });
                    if let Some(index) = index {
                        self.declare(index, Value::Number(INT.number(position)));
                    }
                    if !run_body(self)? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn call(&mut self, name: &str, arguments: Vec<Value>) -> Outcome<Value> {
        let function = *self.functions.get(name).filter(|_| self.depth < CALL_DEPTH_LIMIT).ok_or(Stop::Rejected)?;
        let caller = self.variables.clone();
        self.depth += 1;
        for ((name, _), argument) in function.parameters.iter().zip(arguments) {
            self.declare(name, argument);
        }
        let result = match self.block(&function.body) {
            Ok(()) => function.result.as_ref().map_or(Ok(Value::Nothing), |(_, result)| self.evaluate(result)),
            Err(Stop::Return(value)) => Ok(value),
            Err(stop) => Err(stop),
        };
        self.depth -= 1;
        self.variables = caller;
        result
    }
}

fn update(place: &Place, operator: Option<Operator>, value: Value) -> Outcome<()> {
    match operator {
        Some(operator) => place.set(Value::Number(place.get()?.number()?.combine(operator, value.number()?)?)),
        None => place.set(value),
    }
}
