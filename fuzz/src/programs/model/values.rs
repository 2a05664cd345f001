//! Arrays, views and tables.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Outcome, Stop, panic};
use crate::programs::ast::{HELD_LENGTH, INT, Number, Type};

pub type Store = Rc<RefCell<Vec<Value>>>;

#[derive(Clone)]
pub enum Value {
    Number(Number),
    /// An array or a struct. A clone is a reference to it.
    Whole(Store),
    View(View),
    /// The first row, the height, and the distance between rows.
    Table(View, i128, i128),
    Nothing,
}

#[derive(Clone)]
pub struct View {
    store: Store,
    start: i128,
    pub length: i128,
    stride: i128,
}

#[derive(Clone)]
pub struct Place(Store, usize);

impl Value {
    pub fn array(elements: Vec<Value>) -> Value {
        Value::Whole(Rc::new(RefCell::new(elements)))
    }

    pub fn zero(declared: &Type) -> Value {
        match declared {
            Type::Scalar(scalar) => Value::Number(scalar.number(0)),
            Type::Fixed(element, length) => Value::array((0..*length).map(|_| Value::zero(element)).collect()),
            Type::Dynamic(_)
            | Type::View(_)
            | Type::MutableView(_)
            | Type::List(_)
            | Type::Shared(_)
            | Type::Optional(_) => Value::array(Vec::new()),
            Type::Map(_) => Value::array(vec![Value::array(Vec::new()), Value::array(Vec::new())]),
            Type::Holder(element) => Value::array(vec![
                Value::array(vec![Value::Number(element.number(0)); HELD_LENGTH]),
                Value::Number(INT.number(0)),
                Value::array(Vec::new()),
            ]),
        }
    }

    pub fn number(&self) -> Outcome<Number> {
        if let Value::Number(number) = self { Ok(*number) } else { Err(Stop::Rejected) }
    }

    pub fn integer(&self) -> Outcome<i128> {
        self.number()?.integer()
    }

    pub fn store(&self) -> Outcome<&Store> {
        if let Value::Whole(store) = self { Ok(store) } else { Err(Stop::Rejected) }
    }

    pub fn view(&self) -> Outcome<View> {
        if let Value::View(view) = self {
            return Ok(view.clone());
        }
        let store = self.store()?;
        Ok(View { store: store.clone(), start: 0, length: store.borrow().len() as i128, stride: 1 })
    }

    /// The number of rows, for a table.
    pub fn length(&self) -> Outcome<i128> {
        if let Value::Table(_, height, _) = self { Ok(*height) } else { Ok(self.view()?.length) }
    }

    /// The place of an element, or of a new view of a table's row.
    pub fn element(&self, index: i128) -> Outcome<Place> {
        check_index(index, self.length()?)?;
        match self {
            Value::Table(first, _, stride) => Ok(Place::new(Value::View(first.shifted(index * stride)))),
            _ => Ok(self.view()?.place(index)),
        }
    }

    /// A table's are in the order of its rows.
    pub fn places(&self) -> Outcome<Vec<Place>> {
        let rows = match self {
            Value::Table(first, height, stride) => (0..*height).map(|row| first.shifted(row * stride)).collect(),
            _ => vec![self.view()?],
        };
        Ok(rows.iter().flat_map(|row| (0..row.length).map(|index| row.place(index))).collect())
    }

    pub fn elements(&self) -> Outcome<Vec<Value>> {
        self.places()?.iter().map(Place::get).collect()
    }
}

impl View {
    fn place(&self, index: i128) -> Place {
        Place(self.store.clone(), (self.start + index * self.stride) as usize)
    }

    pub fn shifted(&self, distance: i128) -> View {
        self.part(distance, self.length, 1)
    }

    /// Unchecked.
    pub fn part(&self, start: i128, length: i128, step: i128) -> View {
        View { store: self.store.clone(), start: self.start + start * self.stride, length, stride: self.stride * step }
    }

    pub fn slice(&self, start: i128, end: i128) -> Outcome<View> {
        check_slice(start, end, self.length)?;
        Ok(self.part(start, end - start, 1))
    }
}

impl Place {
    pub fn new(value: Value) -> Place {
        Place(Rc::new(RefCell::new(vec![value])), 0)
    }

    pub fn get(&self) -> Outcome<Value> {
        self.0.borrow().get(self.1).cloned().ok_or(Stop::Rejected)
    }

    /// For the place of a slice whose capacity ends where its array does.
    pub fn append_to_slice(&self, element: Value) -> Outcome<()> {
        let view = self.get()?.view()?;
        if view.start + view.length >= view.store.borrow().len() as i128 {
            return panic("can't append: the slice has no spare capacity");
        }
        self.0.borrow_mut()[self.1] = Value::View(view.part(0, view.length + 1, 1));
        view.place(view.length).set(element)
    }

    /// An array keeps its identity, for the references to it.
    pub fn set(&self, value: Value) -> Outcome<()> {
        match (self.get()?, &value) {
            (Value::Whole(old), Value::Whole(new)) => drop(old.replace(new.take())),
            (Value::Number(old), Value::Number(new)) if old.scalar() == new.scalar() => {
                self.0.borrow_mut()[self.1] = value;
            }
            _ => return Err(Stop::Rejected),
        }
        Ok(())
    }
}

pub fn check_index(index: i128, length: i128) -> Outcome<()> {
    if (0..length).contains(&index) {
        return Ok(());
    }
    let message = format!("index {index} out of bounds for length {length}");
    Err(Stop::Panic { message, by_one: length > 1 && (index == length || index == -1) })
}

pub fn check_slice(start: i128, end: i128, length: i128) -> Outcome<()> {
    if 0 <= start && start <= end && end <= length {
        return Ok(());
    }
    // The message has the bounds as `int`s.
    panic(format!("slice {}:{} out of bounds for length {length}", start as i64, end as i64))
}

pub fn check_lengths(wanted: i128, given: i128) -> Outcome<()> {
    if wanted == given { Ok(()) } else { panic(format!("lengths differ: {wanted} and {given}")) }
}

pub fn check_shapes(wanted: [i128; 2], given: [i128; 2]) -> Outcome<()> {
    if wanted == given { Ok(()) } else { panic(format!("shapes differ: {wanted:?} and {given:?}")) }
}
