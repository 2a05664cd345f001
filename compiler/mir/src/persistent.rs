//! A persistent ordered map from integers, for analyses that keep a state for each block.
//!
//! It is a big-endian Patricia trie: a binary trie that branches only where its keys differ. A copy is free, and a
//! change copies one path. The shape follows from the keys, so comparing two maps costs only as much as they don't share.

use std::rc::Rc;

/// The highest bit is never set.
pub type Key = u128;

#[derive(Clone)]
pub struct PersistentMap<V>(Option<Rc<Node<V>>>);

#[derive(Clone)]
struct Node<V> {
    /// Agrees with each key below this node in all but the low `free_bits`.
    key: Key,
    free_bits: u32,
    body: Body<V>,
}

#[derive(Clone)]
enum Body<V> {
    Leaf(V),
    /// By the highest free bit. Neither is empty.
    Branch([PersistentMap<V>; 2]),
}

/// The highest of the key's low `free_bits`.
fn side(key: Key, free_bits: u32) -> usize {
    (key >> (free_bits - 1)) as usize & 1
}

/// How many low bits it takes to include all in which the keys differ.
fn differing_bits(one: Key, other: Key) -> u32 {
    Key::BITS - (one ^ other).leading_zeros()
}

impl<V> Node<V> {
    fn value(&self) -> Option<&V> {
        if let Body::Leaf(value) = &self.body { Some(value) } else { None }
    }

    /// Splits the keys by the highest of the low `free_bits`, which are at least the node's own.
    fn halves(&self, free_bits: u32) -> [Option<&Node<V>>; 2] {
        match &self.body {
            Body::Branch(sides) if self.free_bits == free_bits => sides.each_ref().map(|side| side.0.as_deref()),
            Body::Branch(_) | Body::Leaf(_) => [0, 1].map(|half| (half == side(self.key, free_bits)).then_some(self)),
        }
    }

    fn for_each(&self, visit: &mut impl FnMut(&V)) {
        match &self.body {
            Body::Leaf(value) => visit(value),
            Body::Branch(sides) => sides.iter().flat_map(|side| &side.0).for_each(|side| side.for_each(visit)),
        }
    }

    fn for_each_prefix(&self, ignored_bits: u32, visit: &mut impl FnMut(Key)) {
        match &self.body {
            Body::Branch(sides) if self.free_bits > ignored_bits => {
                sides.iter().flat_map(|side| &side.0).for_each(|side| side.for_each_prefix(ignored_bits, visit));
            }
            Body::Branch(_) | Body::Leaf(_) => visit(self.key >> ignored_bits),
        }
    }

    fn for_each_missing_from(&self, other: Option<&Node<V>>, visit: &mut impl FnMut(&V)) {
        match (other.and_then(|other| other.under(self.key, self.free_bits)), &self.body) {
            (None, _) => self.for_each(visit),
            (Some(other), Body::Branch(sides)) if !std::ptr::eq(self, other) => {
                sides.iter().flat_map(|side| &side.0).for_each(|side| side.for_each_missing_from(Some(other), visit));
            }
            (Some(_), _) => {}
        }
    }

    /// The node of all keys that agree with `key` in all but the low `free_bits`.
    fn under(&self, key: Key, free_bits: u32) -> Option<&Node<V>> {
        let mut node = self;
        while let Body::Branch(sides) = &node.body
            && node.free_bits > free_bits
        {
            node = sides[side(key, node.free_bits)].0.as_deref()?;
        }
        ((node.key ^ key) >> free_bits == 0).then_some(node)
    }
}

impl<V> Default for PersistentMap<V> {
    fn default() -> Self {
        PersistentMap(None)
    }
}

impl<V: Clone> PersistentMap<V> {
    fn under(&self, key: Key, free_bits: u32) -> Option<&Node<V>> {
        self.0.as_ref()?.under(key, free_bits)
    }

    pub fn get(&self, key: Key) -> Option<&V> {
        self.under(key, 0)?.value()
    }

    /// Gives the key a value, or removes it. Copies nothing if that changes nothing.
    pub fn set(&mut self, key: Key, value: Option<V>)
    where
        V: PartialEq,
    {
        match (self.get(key), value) {
            (old, new) if old == new.as_ref() => {}
            (_, Some(value)) => self.put(key, value),
            (_, None) => self.remove_present(key),
        }
    }

    /// Leaves a key that is there as it is. Returns whether the key is new.
    pub fn insert_new(&mut self, key: Key, value: V) -> bool {
        let is_new = self.get(key).is_none();
        if is_new {
            self.put(key, value);
        }
        is_new
    }

    fn put(&mut self, key: Key, value: V) {
        let leaf = |value| PersistentMap(Some(Rc::new(Node { key, free_bits: 0, body: Body::Leaf(value) })));
        let Some(node) = &mut self.0 else { return *self = leaf(value) };
        let free_bits = differing_bits(node.key, key);
        if free_bits > node.free_bits {
            let (is_first, others) = (key < node.key, std::mem::take(self));
            let body = Body::Branch(if is_first { [leaf(value), others] } else { [others, leaf(value)] });
            self.0 = Some(Rc::new(Node { key, free_bits, body }));
        } else {
            let node = Rc::make_mut(node);
            match &mut node.body {
                Body::Leaf(old) => *old = value,
                Body::Branch(sides) => sides[side(key, node.free_bits)].put(key, value),
            }
        }
    }

    pub fn remove(&mut self, key: Key) {
        if self.get(key).is_some() {
            self.remove_present(key);
        }
    }

    fn remove_present(&mut self, key: Key) {
        let Some(node) = self.0.as_mut().filter(|node| node.free_bits > 0) else { return self.0 = None };
        if let (side, Body::Branch(sides)) = (side(key, node.free_bits), &mut Rc::make_mut(node).body) {
            sides[side].remove_present(key);
            if sides[side].0.is_none() {
                *self = std::mem::take(&mut sides[1 - side]);
            }
        }
    }

    /// Visits the values in the order of their keys, as the other walks do.
    pub fn for_each(&self, mut visit: impl FnMut(&V)) {
        self.0.iter().for_each(|node| node.for_each(&mut visit));
    }

    /// Visits the values whose keys are `prefix` followed by `free_bits` more.
    pub fn for_each_under(&self, prefix: Key, free_bits: u32, mut visit: impl FnMut(&V)) {
        self.under(prefix << free_bits, free_bits).into_iter().for_each(|node| node.for_each(&mut visit));
    }

    /// Of the same keys, visits each that is left once the low `ignored_bits` are shifted out, once.
    pub fn for_each_prefix_under(&self, prefix: Key, free_bits: u32, ignored_bits: u32, mut visit: impl FnMut(Key)) {
        if let Some(node) = self.under(prefix << free_bits, free_bits) {
            node.for_each_prefix(ignored_bits, &mut visit);
        }
    }

    /// Visits the values whose keys `other` lacks, without a look at what the two share.
    pub fn for_each_missing_from(&self, other: &PersistentMap<V>, mut visit: impl FnMut(&V)) {
        self.0.iter().for_each(|node| node.for_each_missing_from(other.0.as_deref(), &mut visit));
    }

    /// Visits each key at which the maps differ, with its value here and in `other`.
    pub fn for_each_difference(&self, other: &PersistentMap<V>, mut visit: impl FnMut(Key, [Option<&V>; 2]))
    where
        V: PartialEq,
    {
        compare([self.0.as_deref(), other.0.as_deref()], &mut visit);
    }
}

fn compare<V: PartialEq>(nodes: [Option<&Node<V>>; 2], visit: &mut impl FnMut(Key, [Option<&V>; 2])) {
    let (key, free_bits) = match nodes {
        [None, None] => return,
        [Some(one), Some(other)] if std::ptr::eq(one, other) => return,
        [Some(one), Some(other)] => {
            (one.key, differing_bits(one.key, other.key).max(one.free_bits).max(other.free_bits))
        }
        [Some(only), None] | [None, Some(only)] => (only.key, only.free_bits),
    };
    if free_bits == 0 {
        let values = nodes.map(|node| node?.value());
        if values[0] != values[1] {
            visit(key, values);
        }
    } else {
        let [one, other] = nodes.map(|node| node.map_or([None, None], |node| node.halves(free_bits)));
        (0..2).for_each(|half| compare([one[half], other[half]], visit));
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;

    #[test]
    fn agrees_with_plain_sets() {
        let mut versions = vec![(PersistentMap::default(), BTreeSet::new())];
        for round in 1..3000_usize {
            let (mut trie, mut set) = versions[round - 1 - round * 7919 % 1009 % round.min(4)].clone();
            let number = (round * round * 31 % 251) as Key;
            let (prefix, key) = (number >> 5, (number >> 5 << 100) | (number % 32));
            if round % 3 == 0 {
                trie.remove(key);
                set.remove(&key);
            } else {
                assert_eq!(trie.insert_new(key, key), set.insert(key));
            }
            assert_eq!(trie.get(key), set.get(&key));
            let (other, other_set) = &versions[round * 104_729 % 1013 % round];
            let [mut all, mut under, mut prefixes, mut missing] = [const { Vec::new() }; 4];
            trie.for_each(|&key| all.push(key));
            trie.for_each_under(prefix, 100, |&key| under.push(key));
            trie.for_each_prefix_under(prefix, 100, 2, |prefix| prefixes.push(prefix));
            trie.for_each_missing_from(other, |&key| missing.push(key));
            assert!(all.iter().eq(&set));
            assert!(under.iter().eq(set.iter().filter(|&key| key >> 100 == prefix)));
            assert!(prefixes.into_iter().eq(under.iter().map(|key| key >> 2).collect::<BTreeSet<_>>()));
            assert!(missing.iter().eq(set.difference(other_set)));
            versions.push((trie, set));
        }
    }

    #[test]
    fn differences_agree_with_plain_maps() {
        let mut versions = vec![(PersistentMap::default(), BTreeMap::new())];
        for round in 1..3000_usize {
            let (mut map, mut model) = versions[round - 1 - round * 7919 % 1009 % round.min(4)].clone();
            let number = (round * round * 31 % 251) as Key;
            let (key, value) = ((number >> 6 << 125) | (number % 64), (round % 7).checked_sub(3));
            map.set(key, value);
            _ = match value {
                Some(value) => model.insert(key, value),
                None => model.remove(&key),
            };
            assert_eq!(map.get(key), model.get(&key));
            let (other, other_model) = &versions[round * 104_729 % 1013 % round];
            let mut found = Vec::new();
            map.for_each_difference(other, |key, values| found.push((key, values.map(Option::<&usize>::copied))));
            let keys = BTreeSet::from_iter(model.keys().chain(other_model.keys()));
            let pairs = keys.into_iter().map(|key| (*key, [&model, other_model].map(|model| model.get(key).copied())));
            assert_eq!(found, Vec::from_iter(pairs.filter(|(_, [one, other])| one != other)));
            versions.push((map, model));
        }
    }

    #[test]
    fn comparing_skips_what_is_shared() {
        #[derive(Clone)]
        struct Watched<'a>(Key, &'a Cell<u32>);

        impl PartialEq for Watched<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.1.set(self.1.get() + 1);
                self.0 == other.0
            }
        }

        let (comparisons, mut original) = (Cell::new(0), PersistentMap::default());
        (0..10_000).for_each(|key| original.set(key, Some(Watched(key, &comparisons))));
        let (mut copy, mut found) = (original.clone(), Vec::new());
        copy.set(7, Some(Watched(7, &comparisons)));
        copy.set(5000, Some(Watched(0, &comparisons)));
        copy.remove(9000);
        comparisons.set(0);
        copy.for_each_difference(&original, |key, _| found.push(key));
        assert_eq!((found, comparisons.get()), (vec![5000, 9000], 1));
    }
}
