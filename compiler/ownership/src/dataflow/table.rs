//! Immutable tables of words that share their equal parts.
//!
//! A table is a trie whose nodes are interned, so equal tables have equal ids. Changing one word costs a path through
//! the trie, and a union costs only as much as the two tables differ.

use rustc_hash::FxHashMap;

const FANOUT_BITS: u32 = 2;
const FANOUT: usize = 1 << FANOUT_BITS;

/// Words at level 0, and the ids of nodes above it.
type Node = [u64; FANOUT];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Table(u64);

impl Table {
    /// Every word is zero. The same node serves at each level.
    pub const ZERO: Table = Table(0);
}

pub struct Tables {
    /// There is only one key, so a table is its word and no nodes are needed.
    is_one_word: bool,
    top_level: u32,
    nodes: Vec<Node>,
    ids: FxHashMap<Node, u64>,
    unions: FxHashMap<(u64, u64, u32), u64>,
}

fn branch(key: usize, level: u32) -> usize {
    (key >> (level * FANOUT_BITS)) % FANOUT
}

impl Tables {
    /// For the keys below `len`.
    pub fn new(len: usize) -> Self {
        let top_level = len.saturating_sub(1).checked_ilog2().unwrap_or(0) / FANOUT_BITS;
        let mut tables = Tables {
            is_one_word: len <= 1,
            top_level,
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            unions: FxHashMap::default(),
        };
        if !tables.is_one_word {
            tables.intern([0; FANOUT]);
        }
        tables
    }

    pub fn get(&self, table: Table, key: usize) -> u64 {
        if self.is_one_word {
            return table.0;
        }
        (0..=self.top_level).rev().fold(table.0, |node, level| self.nodes[node as usize][branch(key, level)])
    }

    /// `changes` holds keys in ascending order, each with its new word.
    pub fn with(&mut self, table: Table, changes: &[(usize, u64)]) -> Table {
        if self.is_one_word {
            return changes.first().map_or(table, |&(_, word)| Table(word));
        }
        Table(self.change(table.0, self.top_level, changes))
    }

    /// The bitwise or of each pair of words.
    pub fn union(&mut self, first: Table, second: Table) -> Table {
        Table(if self.is_one_word { first.0 | second.0 } else { self.merge(first.0, second.0, self.top_level) })
    }

    fn intern(&mut self, node: Node) -> u64 {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() as u64 - 1
        })
    }

    fn change(&mut self, id: u64, level: u32, changes: &[(usize, u64)]) -> u64 {
        if changes.is_empty() {
            return id;
        }
        let mut node = self.nodes[id as usize];
        for run in changes.chunk_by(|first, second| branch(first.0, level) == branch(second.0, level)) {
            let (key, word) = run[0];
            let child = &mut node[branch(key, level)];
            *child = if level == 0 { word } else { self.change(*child, level - 1, run) };
        }
        self.intern(node)
    }

    fn merge(&mut self, first: u64, second: u64, level: u32) -> u64 {
        let (first, second) = (first.min(second), first.max(second));
        if first == second || first == Table::ZERO.0 {
            return second;
        }
        if let Some(&known) = self.unions.get(&(first, second, level)) {
            return known;
        }
        let (mut node, other) = (self.nodes[first as usize], self.nodes[second as usize]);
        for (child, other) in node.iter_mut().zip(other) {
            *child = if level == 0 { *child | other } else { self.merge(*child, other, level - 1) };
        }
        let merged = self.intern(node);
        self.unions.insert((first, second, level), merged);
        merged
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_plain_vectors() {
        for len in [1, 4, 5, 16, 17, 300] {
            let mut tables = Tables::new(len);
            let mut versions = vec![(Table::ZERO, vec![0; len])];
            for round in 1..400 {
                let (table, mut words) = versions[round * 7919 % 1009 % round].clone();
                let (key, word) = (round * 31 % len, round as u64 % 5);
                words[key] = word;
                let (other, other_words) = &versions[round / 3];
                words.iter_mut().zip(other_words).for_each(|(word, other)| *word |= other);
                let changed = tables.with(table, &[(key, word)]);
                let table = tables.union(changed, *other);
                assert_eq!((0..len).map(|key| tables.get(table, key)).collect::<Vec<_>>(), words);
                assert!(versions.iter().all(|(earlier, same)| (*earlier == table) == (*same == words)));
                versions.push((table, words));
            }
        }
    }

    #[test]
    fn memory_follows_the_changes_and_not_the_length() {
        let mut tables = Tables::new(1 << 20);
        let mut table = Table::ZERO;
        for key in 0..1000 {
            let changed = tables.with(table, &[(key * 1000, key as u64)]);
            table = tables.union(table, changed);
        }
        assert!(tables.nodes.len() <= 1000 * 10);
    }
}
