//! What each local and each memory version holds at one point of a function.

use co_mir::Local;
use co_mir::persistent::{Key, PersistentMap};

use super::values::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    Local(Local),
    /// By the number that the analysis has given it.
    Version(usize),
}

impl Cell {
    const FIRST_VERSION: Key = 1 << u32::BITS;

    fn key(self) -> Key {
        match self {
            Cell::Local(local) => local.raw().into(),
            Cell::Version(number) => Cell::FIRST_VERSION + number as Key,
        }
    }

    fn of_key(key: Key) -> Cell {
        match key.checked_sub(Cell::FIRST_VERSION) {
            Some(number) => Cell::Version(number as usize),
            None => Cell::Local(Local::new(key as usize)),
        }
    }
}

/// A local that is absent holds nothing, and a memory version that is absent is as it was at the start.
#[derive(Clone, Default)]
pub struct Environment(PersistentMap<Value>);

impl Environment {
    pub fn get(&self, cell: Cell) -> Option<Value> {
        self.0.get(cell.key()).copied()
    }

    pub fn contains(&self, cell: Cell) -> bool {
        self.get(cell).is_some()
    }

    pub fn insert(&mut self, cell: Cell, value: Value) {
        self.set(cell, Some(value));
    }

    pub fn remove(&mut self, cell: Cell) {
        self.set(cell, None);
    }

    pub fn set(&mut self, cell: Cell, value: Option<Value>) {
        self.0.set(cell.key(), value);
    }

    /// Adds each cell in which the two differ, with whether both hold something there.
    pub fn differences(&self, other: &Environment, found: &mut Vec<(Cell, bool)>) {
        self.0.for_each_difference(&other.0, |key, values| found.push((Cell::of_key(key), !values.contains(&None))));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_differs_where_it_was_changed() {
        let local = |index| Cell::Local(Local::new(index));
        let mut original = Environment::default();
        (0..40).for_each(|index| original.insert(local(index), Value::new(index)));
        let mut copy = original.clone();
        copy.insert(local(3), Value::new(99));
        copy.remove(local(17));
        copy.insert(local(20), Value::new(20));
        copy.insert(local(70_000), Value::new(1));
        copy.insert(Cell::Version(3), Value::new(2));

        let cells = [local(3), local(17), local(70_000), Cell::Version(3)];
        let held = |environment: &Environment| cells.map(|cell| environment.get(cell).map(Value::index));
        assert_eq!(held(&original), [Some(3), Some(17), None, None]);
        assert_eq!(held(&copy), [Some(99), None, Some(1), Some(2)]);
        for (one, other) in [(&original, &copy), (&copy, &original)] {
            let mut found = Vec::new();
            one.differences(other, &mut found);
            assert_eq!(found, cells.map(|cell| (cell, cell == local(3))));
        }
    }
}
