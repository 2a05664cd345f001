//! Lists, optionals, maps and text.
//!
//! A list is an array that is copied at once, and a shared list one that is not. An optional is an array of at most one
//! element, and a map is an array of keys beside one of values.

use super::values::{Place, Value};
use super::{Machine, Outcome, Stop, panic};
use crate::programs::ast::{BYTE, Operation, Scalar};

impl Machine<'_> {
    /// `None` if the operation is of another kind.
    pub(super) fn container(&mut self, operation: &Operation, operands: &[Value]) -> Outcome<Option<Value>> {
        Ok(Some(match (operation, operands) {
            (Operation::NewList(_) | Operation::Snapshot, [list]) => Value::array(self.read(list)?),
            (Operation::Sublist, [list, start, end]) => {
                Value::array(self.read(&Value::View(list.view()?.slice(start.integer()?, end.integer()?)?))?)
            }
            (Operation::NewShared | Operation::Present | Operation::Nil, elements) => Value::array(elements.to_vec()),
            (Operation::IsPresent, [optional]) => Value::Number(Scalar::Bool.number(optional.length()?)),
            (Operation::Keys, [map]) => map.element(0)?.get()?,
            (Operation::Values, [map]) => map.element(1)?.get()?,
            (Operation::Get | Operation::Put | Operation::Remove, [map, key, value @ ..]) => {
                self.entry(operation, map, key, value.first())?
            }
            (Operation::Interpolate, pieces) => self.interpolate(pieces)?,
            _ => return Ok(None),
        }))
    }

    fn entry(&mut self, operation: &Operation, map: &Value, key: &Value, value: Option<&Value>) -> Outcome<Value> {
        let (keys, values, wanted) = (map.element(0)?.get()?, map.element(1)?.get()?, key.integer()?);
        self.spend(keys.length()? / 8)?;
        let (mut keys, mut values) = (keys.store()?.borrow_mut(), values.store()?.borrow_mut());
        let position = keys.iter().position(|key| key.integer().is_ok_and(|key| key == wanted));
        match (operation, position, value) {
            (Operation::Get, ..) => {
                return Ok(Value::array(position.map(|at| values[at].clone()).into_iter().collect()));
            }
            (Operation::Put, Some(position), Some(value)) => values[position] = value.clone(),
            (Operation::Put, None, Some(value)) => {
                keys.push(key.clone());
                values.push(value.clone());
            }
            (Operation::Remove, Some(position), _) => drop((keys.remove(position), values.remove(position))),
            (Operation::Remove, None, _) => {}
            _ => return Err(Stop::Rejected),
        }
        Ok(Value::Nothing)
    }

    /// Each piece is a number or a text, and has a comma after it.
    fn interpolate(&mut self, pieces: &[Value]) -> Outcome<Value> {
        let byte = |byte: u8| Value::Number(BYTE.number(byte.into()));
        let mut text = Vec::new();
        for piece in pieces {
            match piece {
                Value::Number(number) => text.extend(number.to_string().bytes().map(byte)),
                _ => text.extend(self.read(piece)?),
            }
            text.push(byte(b','));
        }
        Ok(Value::array(text))
    }
}

pub fn payload(optional: &Value) -> Outcome<Place> {
    if optional.length()? == 0 { panic("unwrapped nil") } else { optional.element(0) }
}
