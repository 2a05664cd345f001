//! A list for each value. Most are very short, so all share one allocation.

use super::values::Value;

/// Is filled first, then grouped, and only then read.
pub struct Lists<T> {
    items: Vec<T>,
    /// Until grouped, the value that each item belongs to.
    owners: Vec<Value>,
    /// Once grouped, where the list of each value starts, and where the last one ends.
    starts: Vec<u32>,
}

impl<T> Lists<T> {
    pub fn with_capacity(count: usize) -> Self {
        Lists { items: Vec::with_capacity(count), owners: Vec::with_capacity(count), starts: Vec::new() }
    }

    pub fn push(&mut self, owner: Value, item: T) {
        debug_assert!(self.starts.is_empty(), "the lists are already grouped");
        self.items.push(item);
        self.owners.push(owner);
    }

    /// Each list keeps the order in which its items came.
    pub fn group(&mut self) {
        let owners = std::mem::take(&mut self.owners);
        self.starts = vec![0; owners.iter().max().map_or(0, |last| last.index() + 2)];
        owners.iter().for_each(|owner| self.starts[owner.index()] += 1);
        (1..self.starts.len()).for_each(|index| self.starts[index] += self.starts[index - 1]);
        let mut targets = vec![0; owners.len()];
        for (target, owner) in targets.iter_mut().zip(owners).rev() {
            self.starts[owner.index()] -= 1;
            *target = self.starts[owner.index()];
        }
        for position in 0..targets.len() {
            while targets[position] as usize != position {
                let target = targets[position] as usize;
                self.items.swap(position, target);
                targets.swap(position, target);
            }
        }
    }

    pub fn of(&self, owner: Value) -> &[T] {
        debug_assert!(self.owners.is_empty(), "the lists are not yet grouped");
        match self.starts.get(owner.index()..owner.index() + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }

    pub fn for_each_list(&mut self, mut visit: impl FnMut(&mut [T])) {
        for bounds in self.starts.windows(2).filter(|bounds| bounds[0] < bounds[1]) {
            visit(&mut self.items[bounds[0] as usize..bounds[1] as usize]);
        }
    }
}
