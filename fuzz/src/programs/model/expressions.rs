//! Expressions, places and slice assignment.

use super::containers::payload;
use super::values::{Place, Value, check_index, check_lengths, check_shapes, check_slice};
use super::{Machine, Outcome, Stop, update};
use crate::programs::ast::*;

/// The right side of a slice assignment, with its operands evaluated.
enum Formula<'a> {
    Number(Number),
    Elements(Vec<Value>),
    Apply(&'a Operation, Vec<Formula<'a>>),
}

impl<'a> Machine<'a> {
    pub(super) fn evaluate(&mut self, expression: &'a Expression) -> Outcome<Value> {
        self.spend(1)?;
        let (operation, operands) = match expression {
            Expression::Number(number) => return Ok(Value::Number(*number)),
            Expression::Variable(_) => return self.locate(expression)?.get(),
            Expression::Comprehension(comprehension) => return self.comprehension(comprehension),
            Expression::Apply(operation, operands) => (operation, operands.as_slice()),
        };
        match (operation, operands) {
            (Operation::Binary(operator @ (Operator::Both | Operator::Either)), [left, right]) => {
                let left = self.holds(left)?;
                let holds = if left == (*operator == Operator::Both) { self.holds(right)? } else { left };
                Ok(Value::Number(Scalar::Bool.number(holds.into())))
            }
            (Operation::Choose, [condition, then, otherwise]) => {
                let holds = self.holds(condition)?;
                self.evaluate(if holds { then } else { otherwise })
            }
            (
                Operation::Index | Operation::Cell | Operation::Field(_) | Operation::Dereference | Operation::Unwrap,
                _,
            ) => self.locate(expression)?.get(),
            (Operation::Slice(spelling), [array, start, end]) => self.slice(*spelling, array, start, end),
            (Operation::Fallback, [optional, fallback]) => match self.evaluate(optional)?.elements()?.pop() {
                Some(value) => Ok(value),
                None => self.evaluate(fallback),
            },
            (Operation::AppendToSlice, [slice, element]) => {
                self.locate(slice)?.append_to_slice(self.evaluate(element)?).map(|()| Value::Nothing)
            }
            (Operation::Swap, [first, second]) => swap(&self.locate(first)?, &self.locate(second)?),
            _ => {
                let values = operands.iter().map(|operand| self.evaluate(operand)).collect::<Outcome<Vec<_>>>()?;
                match operation {
                    Operation::Call(name) => self.call(name, values),
                    _ if operation.is_arithmetic() => arithmetic(operation, &values),
                    Operation::AsTable | Operation::Column | Operation::SubTable => table(operation, &values),
                    _ => self.library(operation, &values),
                }
            }
        }
    }

    pub(super) fn holds(&mut self, condition: &'a Expression) -> Outcome<bool> {
        match self.evaluate(condition)?.number()? {
            Number::Integer(Scalar::Bool, value) => Ok(value != 0),
            Number::Integer(..) | Number::Float(..) => Err(Stop::Rejected),
        }
    }

    pub(super) fn locate(&mut self, expression: &'a Expression) -> Outcome<Place> {
        match expression {
            Expression::Variable(name) => self.variables.get(name.as_str()).cloned().ok_or(Stop::Rejected),
            Expression::Apply(operation, operands) => match (operation, operands.as_slice()) {
                (Operation::Dereference, [reference]) => self.locate(reference),
                (Operation::Unwrap, [optional]) => payload(&self.evaluate(optional)?),
                (Operation::Field(field), [holder]) => self.evaluate(holder)?.element(*field as i128),
                (Operation::Index, [array, index]) => {
                    let array = self.evaluate(array)?;
                    array.element(self.bound(index, array.length()?, 0)?)
                }
                (Operation::Cell, [table, row, column]) => {
                    let (table, row, column) = (self.evaluate(table)?, self.evaluate(row)?, self.evaluate(column)?);
                    table.element(row.integer()?)?.get()?.element(column.integer()?)
                }
                _ => Err(Stop::Rejected),
            },
            Expression::Number(_) | Expression::Comprehension(_) => Err(Stop::Rejected),
        }
    }

    fn bound(&mut self, bound: &'a Expression, length: i128, omitted: i128) -> Outcome<i128> {
        match bound {
            Expression::Apply(Operation::Omitted, _) => Ok(omitted),
            Expression::Apply(Operation::FromEnd, distance) => {
                INT.number(length - self.evaluate(&distance[0])?.integer()?).integer()
            }
            _ => self.evaluate(bound)?.integer(),
        }
    }

    fn slice(
        &mut self,
        spelling: Spelling,
        array: &'a Expression,
        start: &'a Expression,
        end: &'a Expression,
    ) -> Outcome<Value> {
        let view = self.evaluate(array)?.view()?;
        let (start, end) = (self.bound(start, view.length, 0)?, self.bound(end, view.length, view.length)?);
        let end = match spelling {
            Spelling::Colon | Spelling::Dots => end,
            Spelling::Inclusive => end + 1,
            Spelling::Counted => start + end,
        };
        view.slice(start, end).map(Value::View)
    }

    fn comprehension(&mut self, comprehension: &'a Comprehension) -> Outcome<Value> {
        let Comprehension { leading, element, iteration, filter } = comprehension;
        let mut elements = leading.iter().map(|element| self.evaluate(element)).collect::<Outcome<Vec<_>>>()?;
        self.iterate(iteration, &mut |machine| {
            if filter.as_ref().map_or(Ok(true), |filter| machine.holds(filter))? {
                elements.push(machine.evaluate(element)?);
            }
            Ok(true)
        })?;
        Ok(Value::array(elements))
    }

    pub(super) fn assign_elements(
        &mut self,
        target: &'a Expression,
        operator: Option<Operator>,
        value: &'a Expression,
    ) -> Outcome<()> {
        let mut arrays = Vec::new();
        let formula = self.formula(value, &mut arrays)?;
        let target = self.evaluate(target)?;
        for array in arrays {
            match (&target, &array) {
                (Value::Table(wanted, height, _), Value::Table(given, rows, _)) => {
                    check_shapes([*height, wanted.length], [*rows, given.length])?;
                }
                _ => check_lengths(target.length()?, array.length()?)?,
            }
        }
        let places = target.places()?;
        self.spend(places.len() as i128)?;
        places.iter().enumerate().try_for_each(|(index, place)| update(place, operator, formula.element(index)?))
    }

    fn formula(&mut self, expression: &'a Expression, arrays: &mut Vec<Value>) -> Outcome<Formula<'a>> {
        if let Expression::Apply(operation, operands) = expression
            && has_slices(expression)
            && operation.is_arithmetic()
        {
            let operands = operands.iter().map(|operand| self.formula(operand, arrays));
            return Ok(Formula::Apply(operation, operands.collect::<Outcome<_>>()?));
        }
        match self.evaluate(expression)? {
            Value::Number(number) => Ok(Formula::Number(number)),
            array => {
                let elements = array.elements()?;
                arrays.push(array);
                Ok(Formula::Elements(elements))
            }
        }
    }
}

fn has_slices(expression: &Expression) -> bool {
    match expression {
        Expression::Apply(Operation::Slice(_) | Operation::SubTable, _) => true,
        Expression::Apply(operation, operands) => operation.is_arithmetic() && operands.iter().any(has_slices),
        Expression::Number(_) | Expression::Variable(_) | Expression::Comprehension(_) => false,
    }
}

impl Formula<'_> {
    fn element(&self, index: usize) -> Outcome<Value> {
        match self {
            Formula::Number(number) => Ok(Value::Number(*number)),
            Formula::Elements(elements) => elements.get(index).cloned().ok_or(Stop::Rejected),
            Formula::Apply(operation, operands) => {
                let operands = operands.iter().map(|operand| operand.element(index));
                arithmetic(operation, &operands.collect::<Outcome<Vec<_>>>()?)
            }
        }
    }
}

fn arithmetic(operation: &Operation, operands: &[Value]) -> Outcome<Value> {
    let first = operands[0].number()?;
    Ok(Value::Number(match operation {
        Operation::Binary(operator) => first.combine(*operator, operands[1].number()?)?,
        Operation::Negate => first.negate(),
        Operation::Complement => first.scalar().number(!first.integer()?),
        Operation::Abs => first.abs(),
        Operation::Convert(scalar) => first.convert(*scalar),
        Operation::Hide => first,
        _ => return Err(Stop::Rejected),
    }))
}

fn table(operation: &Operation, operands: &[Value]) -> Outcome<Value> {
    let numbers = operands[1..].iter().map(Value::integer).collect::<Outcome<Vec<_>>>()?;
    match (operation, &operands[0], numbers.as_slice()) {
        (Operation::AsTable, array, &[height, width, stride]) => {
            let (view, shape) = (array.view()?, format!("{height} rows of {width} cells with a stride of {stride}"));
            if height < 0 || width < 0 || stride < width {
                return super::panic(format!("a table can't have {shape}"));
            }
            if height.max(stride) > super::FUEL as i128 {
                return Err(Stop::Rejected);
            }
            if height > 0 && (height - 1) * stride + width > view.length {
                return super::panic(format!("a table of {shape} is out of bounds for length {}", view.length));
            }
            Ok(Value::Table(view.part(0, width, 1), height, stride))
        }
        (Operation::Column, Value::Table(first, height, stride), &[column]) => {
            check_index(column, first.length)?;
            Ok(Value::View(first.part(column, *height, *stride)))
        }
        (Operation::SubTable, Value::Table(first, height, stride), &[top, bottom, left, right]) => {
            check_slice(top, bottom, *height)?;
            Ok(Value::Table(first.shifted(top * stride).slice(left, right)?, bottom - top, *stride))
        }
        _ => Err(Stop::Rejected),
    }
}

fn swap(first: &Place, second: &Place) -> Outcome<Value> {
    let detach = |place: &Place| match place.get()? {
        Value::Whole(store) => Ok(Value::array(store.borrow().clone())),
        value => Ok(value),
    };
    let values = (detach(first)?, detach(second)?);
    first.set(values.1)?;
    second.set(values.0)?;
    Ok(Value::Nothing)
}
