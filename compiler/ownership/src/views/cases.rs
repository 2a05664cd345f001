//! A function that calls a function value has facts in its summary for each closure that the value could be. They are
//! filed under that closure, so that a call costs only as much as the facts about the closures that it passes.

use std::collections::BTreeMap;

use co_mir::FunctionId;

use super::Checker;
use super::facts::Kill;
use super::paths::{Path, Paths, Root, Step};
use super::resolve::Binding;

/// The target of a function value, and the function that it has to be.
pub type Condition = (Path, FunctionId);

#[derive(Clone, Debug)]
pub struct Cases<K, V> {
    always: BTreeMap<K, V>,
    by_condition: BTreeMap<Path, BTreeMap<FunctionId, BTreeMap<K, V>>>,
}

impl<K, V> Default for Cases<K, V> {
    fn default() -> Self {
        Cases { always: BTreeMap::new(), by_condition: BTreeMap::new() }
    }
}

impl<K: Ord, V> Cases<K, V> {
    /// The facts that hold only on this condition.
    pub fn under(&mut self, condition: Option<Condition>) -> &mut BTreeMap<K, V> {
        match condition {
            Some((object, function)) => self.by_condition.entry(object).or_default().entry(function).or_default(),
            None => &mut self.always,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.always.is_empty() && self.by_condition.is_empty()
    }

    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.always.keys().chain(self.by_condition.values().flat_map(BTreeMap::values).flat_map(BTreeMap::keys))
    }

    /// Returns whether anything is new.
    pub fn absorb(&mut self, found: Self) -> bool {
        let mut grew = absorb_map(&mut self.always, found.always);
        for (object, by_function) in found.by_condition {
            for (function, facts) in by_function {
                grew |= absorb_map(self.under(Some((object, function))), facts);
            }
        }
        grew
    }
}

/// Returns whether anything is new.
pub fn absorb_map<K: Ord, V>(known: &mut BTreeMap<K, V>, found: BTreeMap<K, V>) -> bool {
    let before = known.len();
    if known.is_empty() {
        *known = found;
    } else {
        found.into_iter().for_each(|(key, value)| _ = known.entry(key).or_insert(value));
    }
    known.len() != before
}

impl Paths<'_> {
    /// The first function value on the way to `path` that has to be a certain function.
    pub fn condition(&self, path: Path) -> Option<Condition> {
        let as_function = |(object, step)| if let Step::As(function) = step { Some((object, function)) } else { None };
        self.steps(path).filter_map(as_function).last()
    }

    pub fn kill_condition(&self, kill: Kill) -> Option<Condition> {
        self.condition(kill.guard.unwrap_or(kill.owner))
    }

    /// The kill's condition, if its function value is one function throughout. That must be a value that was passed, as
    /// one behind a pointer may be replaced under another name.
    pub fn lasting_condition(&self, kill: Kill) -> Option<Condition> {
        let (object, killer) = self.kill_condition(kill)?;
        let (slot, _) = self[object].parent?;
        let is_passed = matches!(self[slot].root, Root::Input(_)) && self[slot].base == self[slot].top;
        (is_passed && self[object].singular).then_some((object, killer))
    }

    /// Whether the kill and the path take one function value for two different functions.
    pub fn exclude_each_other(&self, kill: Kill, path: Path) -> bool {
        let Some((object, killer)) = self.lasting_condition(kill) else { return false };
        self.condition(path).is_some_and(|(other, user)| other == object && user != killer)
    }
}

impl Checker<'_, '_> {
    /// Leaves out the facts about closures that the call's function values are known not to be.
    pub(super) fn possible<'c, K, V>(
        &mut self,
        cases: &'c Cases<K, V>,
        binding: &mut Binding,
    ) -> impl Iterator<Item = (&'c K, &'c V)> + use<'c, K, V> {
        let mut chosen = Vec::new();
        for (&object, by_function) in &cases.by_condition {
            let known: Option<Vec<_>> =
                self.resolve(object, binding).iter().map(|&target| self.paths.function_at(target)).collect();
            match known {
                Some(functions) => chosen.extend(functions.iter().filter_map(|function| by_function.get(function))),
                None => chosen.extend(by_function.values()),
            }
        }
        cases.always.iter().chain(chosen.into_iter().flatten())
    }
}
