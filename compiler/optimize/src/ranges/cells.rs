//! A persistent map from cells to values.
//!
//! Cells are numbered densely, so a trie finds one without comparing keys. Its nodes are small, because each block
//! copies the paths that it changes, and two maps are compared only where they share no node.

use std::rc::Rc;

use co_mir::Local;

use super::values::Value;

const DIGIT_BITS: u32 = 4;
const WIDTH: usize = 1 << DIGIT_BITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    Local(Local),
    /// By the number that the analysis has given it.
    Stamp(usize),
}

/// A local that is absent holds nothing, and a stamp that is absent is as it was at the start.
#[derive(Clone, Default)]
pub struct Environment {
    locals: Trie,
    stamps: Trie,
}

#[derive(Clone, Default)]
struct Trie {
    root: Link,
    /// How many branches lie above each leaf.
    height: u32,
}

type Link = Option<Rc<Node>>;

#[derive(Clone)]
enum Node {
    Branch([Link; WIDTH]),
    Leaf([Option<Value>; WIDTH]),
}

impl Environment {
    pub fn get(&self, cell: Cell) -> Option<Value> {
        match cell {
            Cell::Local(local) => self.locals.get(local.index()),
            Cell::Stamp(number) => self.stamps.get(number),
        }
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
        match cell {
            Cell::Local(local) => self.locals.set(local.index(), value),
            Cell::Stamp(number) => self.stamps.set(number, value),
        }
    }

    /// Adds each cell in which the two differ, with whether both hold something there.
    pub fn differences(&self, other: &Environment, found: &mut Vec<(Cell, bool)>) {
        self.locals.compare(&other.locals, &mut |key, in_both| found.push((Cell::Local(Local::new(key)), in_both)));
        self.stamps.compare(&other.stamps, &mut |key, in_both| found.push((Cell::Stamp(key), in_both)));
    }
}

fn digit(key: usize, level: u32) -> usize {
    (key >> (level * DIGIT_BITS)) % WIDTH
}

impl Trie {
    fn reaches(&self, key: usize) -> bool {
        key >> (self.height * DIGIT_BITS) < WIDTH
    }

    fn grow(&mut self) {
        self.root = self.root.take().map(|first| {
            let mut children: [Link; WIDTH] = Default::default();
            children[0] = Some(first);
            Rc::new(Node::Branch(children))
        });
        self.height += 1;
    }

    fn get(&self, key: usize) -> Option<Value> {
        let (mut node, mut level) = (self.root.as_deref().filter(|_| self.reaches(key))?, self.height);
        loop {
            match node {
                Node::Branch(children) => (node, level) = (children[digit(key, level)].as_deref()?, level - 1),
                Node::Leaf(values) => return values[digit(key, 0)],
            }
        }
    }

    fn set(&mut self, key: usize, value: Option<Value>) {
        if self.get(key) == value {
            return;
        }
        while !self.reaches(key) {
            self.grow();
        }
        let (mut link, mut level) = (&mut self.root, self.height);
        loop {
            let empty = || if level == 0 { Node::Leaf([None; WIDTH]) } else { Node::Branch(Default::default()) };
            match Rc::make_mut(link.get_or_insert_with(|| Rc::new(empty()))) {
                Node::Branch(children) => (link, level) = (&mut children[digit(key, level)], level - 1),
                Node::Leaf(values) => return values[digit(key, 0)] = value,
            }
        }
    }

    fn compare(&self, other: &Trie, visit: &mut impl FnMut(usize, bool)) {
        let (mut low, high) = if self.height < other.height { (self.clone(), other) } else { (other.clone(), self) };
        while low.height < high.height {
            low.grow();
        }
        compare([low.root.as_deref(), high.root.as_deref()], 0, visit);
    }
}

/// The nodes are at the same place in their tries, to which the digits of `prefix` lead.
fn compare(nodes: [Option<&Node>; 2], prefix: usize, visit: &mut impl FnMut(usize, bool)) {
    for digit in 0..WIDTH {
        let [(one_child, one), (other_child, other)] = nodes.map(|node| match node {
            Some(Node::Branch(children)) => (children[digit].as_deref(), None),
            Some(Node::Leaf(values)) => (None, values[digit]),
            None => (None, None),
        });
        let key = prefix * WIDTH + digit;
        if one != other {
            visit(key, one.is_some() && other.is_some());
        } else if one_child.map(std::ptr::from_ref) != other_child.map(std::ptr::from_ref) {
            compare([one_child, other_child], key, visit);
        }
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
        copy.insert(Cell::Stamp(3), Value::new(2));

        let cells = [local(3), local(17), local(70_000), Cell::Stamp(3)];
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
