//! Ordered maps from numbers, whose copies share their equal parts.
//!
//! A map is a binary trie that branches only where its keys differ. Its nodes are small, so the first change after a
//! copy costs little, and its shape follows from its keys, so two maps are compared side by side.

use std::rc::Rc;

/// The highest bit is never set.
pub type Key = u128;

#[derive(Clone)]
pub struct Trie<V>(Option<Rc<Node<V>>>);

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
    Branch([Trie<V>; 2]),
}

impl<V> Node<V> {
    fn side(&self, key: Key) -> usize {
        (key >> (self.free_bits - 1)) as usize & 1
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
            node = sides[node.side(key)].0.as_deref()?;
        }
        ((node.key ^ key) >> free_bits == 0).then_some(node)
    }
}

impl<V> Default for Trie<V> {
    fn default() -> Self {
        Trie(None)
    }
}

impl<V: Clone> Trie<V> {
    fn under(&self, key: Key, free_bits: u32) -> Option<&Node<V>> {
        self.0.as_ref()?.under(key, free_bits)
    }

    pub fn get(&self, key: Key) -> Option<&V> {
        match &self.under(key, 0)?.body {
            Body::Leaf(value) => Some(value),
            Body::Branch(_) => None,
        }
    }

    /// Leaves a key that is there as it is. Returns whether the key is new.
    pub fn insert(&mut self, key: Key, value: V) -> bool {
        let is_new = self.get(key).is_none();
        if is_new {
            self.insert_new(key, Trie(Some(Rc::new(Node { key, free_bits: 0, body: Body::Leaf(value) }))));
        }
        is_new
    }

    fn insert_new(&mut self, key: Key, leaf: Trie<V>) {
        let Some(node) = &mut self.0 else { return *self = leaf };
        let free_bits = Key::BITS - (node.key ^ key).leading_zeros();
        if free_bits > node.free_bits {
            let (is_first, others) = (key < node.key, std::mem::take(self));
            let body = Body::Branch(if is_first { [leaf, others] } else { [others, leaf] });
            self.0 = Some(Rc::new(Node { key, free_bits, body }));
        } else if let (side, Body::Branch(sides)) = (node.side(key), &mut Rc::make_mut(node).body) {
            sides[side].insert_new(key, leaf);
        }
    }

    pub fn remove(&mut self, key: Key) {
        if self.get(key).is_some() {
            self.remove_present(key);
        }
    }

    fn remove_present(&mut self, key: Key) {
        let Some(node) = self.0.as_mut().filter(|node| node.free_bits > 0) else { return self.0 = None };
        if let (side, Body::Branch(sides)) = (node.side(key), &mut Rc::make_mut(node).body) {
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
    pub fn for_each_missing_from(&self, other: &Trie<V>, mut visit: impl FnMut(&V)) {
        self.0.iter().for_each(|node| node.for_each_missing_from(other.0.as_deref(), &mut visit));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_plain_sets() {
        let mut versions = vec![(Trie::default(), BTreeSet::new())];
        for round in 1..3000_usize {
            let (mut trie, mut set) = versions[round - 1 - round * 7919 % 1009 % round.min(4)].clone();
            let number = (round * round * 31 % 251) as Key;
            let (prefix, key) = (number >> 5, (number >> 5 << 100) | (number % 32));
            if round % 3 == 0 {
                trie.remove(key);
                set.remove(&key);
            } else {
                assert_eq!(trie.insert(key, key), set.insert(key));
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
}
