//! The built-in and library functions, and those of the printer's preamble.

use super::values::{Value, check_index, check_lengths};
use super::{Machine, Outcome, Stop, panic};
use crate::programs::ast::{INT, Operation, Operator};

impl Machine<'_> {
    pub(super) fn library(&mut self, operation: &Operation, operands: &[Value]) -> Outcome<Value> {
        if let Some(value) = self.container(operation, operands)? {
            return Ok(value);
        }
        Ok(match (operation, operands) {
            (Operation::Length, [array]) => Value::Number(INT.number(array.length()?)),
            (Operation::Borrow, [array]) => array.clone(),
            (Operation::By, [array, step]) => {
                let (view, step) = (array.view()?, positive_step(step)?);
                Value::View(view.part(0, (view.length + step - 1) / step, step.min(view.length)))
            }
            (Operation::Reversed, [array]) => Value::View(array.view()?.part(array.length()? - 1, array.length()?, -1)),
            (Operation::Literal, elements) => Value::array(elements.to_vec()),
            (Operation::Zeros(scalar), [length]) => {
                let length =
                    self.new_length(length, |_| "out of memory: an array can't have a negative length".into())?;
                Value::array(vec![Value::Number(scalar.number(0)); length])
            }
            (Operation::NewTable(scalar), [height, width]) => {
                let (height, width) = (height.integer()?, width.integer()?);
                let count = usize::try_from(height * width).map_err(|_| Stop::Rejected)?;
                self.spend(height * width)?;
                let cells = Value::array(vec![Value::Number(scalar.number(0)); count]);
                Value::Table(cells.view()?.part(0, width, 1), height, width)
            }
            (Operation::Clone, [array]) => Value::array(self.read(array)?),
            (Operation::Concatenate, [left, right]) => Value::array([self.read(left)?, self.read(right)?].concat()),
            (Operation::Move | Operation::Take, [array]) => Value::array(array.store()?.take()),
            (Operation::Sum(element), [array]) => {
                let scalar = if element.bits() < 64 { INT } else { *element };
                let add = |total, term: &Value| term.number()?.convert(scalar).combine(Operator::Add, total);
                Value::Number(self.read(array)?.iter().try_fold(scalar.number(0), add)?)
            }
            (Operation::Pop, [array]) => {
                return array.store()?.borrow_mut().pop().map_or_else(|| panic("can't pop from an empty array"), Ok);
            }
            (Operation::Show, [array]) => {
                for element in self.read(array)? {
                    self.output += &format!("{} ", element.number()?);
                }
                self.output.push('\n');
                Value::Nothing
            }
            (Operation::Print, values) => {
                let words = values.iter().map(|value| Ok(value.number()?.to_string()));
                self.output += &(words.collect::<Outcome<Vec<_>>>()?.join(" ") + "\n");
                Value::Nothing
            }
            (_, [array, rest @ ..]) => self.edit(operation, array, rest).map(|()| Value::Nothing)?,
            (_, []) => return Err(Stop::Rejected),
        })
    }

    fn edit(&mut self, operation: &Operation, array: &Value, operands: &[Value]) -> Outcome<()> {
        match (operation, operands) {
            (Operation::Append, added) => {
                for value in added {
                    // The generator adds an array to an array of arrays only by moving it there.
                    let is_row = matches!(value, Value::Whole(_));
                    let elements =
                        if is_row || value.number().is_ok() { vec![value.clone()] } else { self.read(value)? };
                    array.store()?.borrow_mut().extend(elements);
                }
            }
            (Operation::Insert, [element, position]) => {
                let position = position.integer()?;
                if position != array.length()? {
                    check_index(position, array.length()?)?;
                }
                array.store()?.borrow_mut().insert(position as usize, element.clone());
            }
            (Operation::RemoveAt, [position]) => {
                check_index(position.integer()?, array.length()?)?;
                array.store()?.borrow_mut().remove(position.integer()? as usize);
            }
            (Operation::Resize(scalar), [length]) => {
                let length =
                    self.new_length(length, |length| format!("an array can't have a negative length: {length}"))?;
                array.store()?.borrow_mut().resize(length, Value::Number(scalar.number(0)));
            }
            (Operation::Clear, []) => array.store()?.borrow_mut().clear(),
            (Operation::Reverse, []) => self.write(array, array.elements()?.into_iter().rev())?,
            (Operation::Sort { .. }, []) => {
                let mut elements = self.read(array)?;
                elements.sort_by_key(|element| element.integer().ok());
                self.write(array, elements.into_iter())?;
            }
            (Operation::Fill, [element]) => self.write(array, std::iter::repeat(element.clone()))?,
            (Operation::Copy, [source]) => match array {
                Value::Whole(store) => drop(store.replace(self.read(source)?)),
                _ => check_lengths(array.length()?, source.length()?)
                    .and_then(|()| self.write(array, source.elements()?.into_iter()))?,
            },
            (Operation::Scramble(scalar), [state, shift, offset]) => {
                let (mut state, shift, offset) = (state.integer()? as i64, shift.integer()?, offset.integer()? as i64);
                let next = || {
                    state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                    Value::Number(scalar.number(state.wrapping_shr(shift as u32).wrapping_add(offset).into()))
                };
                self.write(array, std::iter::repeat_with(next))?;
            }
            _ => return Err(Stop::Rejected),
        }
        Ok(())
    }

    pub(super) fn read(&mut self, array: &Value) -> Outcome<Vec<Value>> {
        self.spend(array.length()?)?;
        array.elements()
    }

    fn write(&mut self, array: &Value, elements: impl Iterator<Item = Value>) -> Outcome<()> {
        self.spend(array.length()?)?;
        array.places()?.iter().zip(elements).try_for_each(|(place, element)| place.set(element))
    }

    fn new_length(&mut self, length: &Value, complaint: fn(i128) -> String) -> Outcome<usize> {
        let length = length.integer()?;
        if length < 0 {
            return panic(complaint(length));
        }
        self.spend(length).map(|()| length as usize)
    }
}

pub fn positive_step(step: &Value) -> Outcome<i128> {
    match step.integer()? {
        step @ 1.. => Ok(step),
        step => panic(format!("a step must be positive, not {step}")),
    }
}
