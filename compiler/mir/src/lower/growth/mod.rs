//! Growing through a reference: finds the holders of a `mut&[T]` that stand for their owner, and rewrites the typed tree
//! so that they hold its address. A field or a function type is one holder throughout the program.
//!
//! Afterwards no view is dereferenced: whatever is resized is a place of a dynamic array, or a local slice that starts
//! out as `buffer[:0]` and is appended to. A captured variable and its names inside function literals count as one
//! variable. A `mut&Table<T>` through which a table is replaced is treated in the same way.

mod bridges;
mod collect;
mod errors;
mod keys;
mod rewrite;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use co_semantics::tree::{Expr, ExprKind, Program};
use co_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

use crate::FunctionId;
use crate::types::{Shape, Type, Types};
use keys::Key;

/// What a view is made from, where that is no whole dynamic array.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flaw {
    /// `buffer[:0]`, which gives the whole buffer up to be filled.
    Emptied,
    Slice,
    FixedArray,
    Zero,
    Stored,
    Returned,
    /// The holder can be rebound through its address.
    Exposed,
}

/// The kinds of value that a view may have, each with one place where it gets such a value.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Origins {
    whole: Option<Span>,
    emptied: Option<Span>,
    slice: Option<(Flaw, Span)>,
    unknown: Option<(Flaw, Span)>,
}

impl Origins {
    fn flawed(flaw: Flaw, span: Span) -> Origins {
        match flaw {
            Flaw::Emptied => Origins { emptied: Some(span), ..Origins::default() },
            Flaw::Slice | Flaw::FixedArray => Origins { slice: Some((flaw, span)), ..Origins::default() },
            Flaw::Zero | Flaw::Stored | Flaw::Returned | Flaw::Exposed => {
                Origins { unknown: Some((flaw, span)), ..Origins::default() }
            }
        }
    }

    fn join(self, other: Origins) -> Origins {
        Origins {
            whole: self.whole.or(other.whole),
            emptied: self.emptied.or(other.emptied),
            slice: self.slice.or(other.slice),
            unknown: self.unknown.or(other.unknown),
        }
    }

    /// Only the function that empties a buffer may fill it.
    fn held_by(self, key: Key) -> Origins {
        match (key, self.flaw()) {
            (Key::Result(_), Some((_, span))) => Origins { whole: self.whole, ..Origins::flawed(Flaw::Returned, span) },
            _ => self,
        }
    }

    fn flaw(self) -> Option<(Flaw, Span)> {
        self.unknown.or(self.slice).or(self.emptied.map(|span| (Flaw::Emptied, span)))
    }
}

/// Where the value of a view expression comes from: directly, and from holders.
#[derive(Clone, Default)]
struct Provenance {
    origins: Origins,
    holders: Vec<Key>,
}

/// A view expression that must be a whole dynamic array.
struct Demand {
    /// None in the constant of a global.
    function: Option<FunctionId>,
    span: Span,
    provenance: Provenance,
    is_table: bool,
    reason: Reason,
}

#[derive(Clone, Copy)]
enum Reason {
    Resized,
    /// A variable is appended to. An emptied buffer will do, if its elements are plain.
    Appended {
        plain_elements: bool,
    },
    /// It is given to a parameter, a field or a global that is resized.
    Given(Key),
}

#[derive(Default)]
struct Holder {
    /// What a variable or a result is bound to. What is given to a holder counts as a whole array.
    bindings: Provenance,
    /// The demands on what it is given, should it be resized.
    given: Vec<Demand>,
    /// Why it stands for its owner, if it does.
    resized_at: Option<Span>,
}

#[derive(Default)]
struct Facts {
    holders: FxHashMap<Key, Holder>,
    /// From a function literal's name for a variable to the variable itself.
    aliases: FxHashMap<Key, Key>,
    demands: Vec<Demand>,
    /// The functions that are used as values, each with its type.
    function_values: BTreeMap<FunctionId, Type>,
    /// The types that cross to C other than in an `extern` or `export` signature, each with the place.
    casts: Vec<(Type, Span)>,
}

/// If there are errors, the program is left as it was.
pub fn resolve(program: &mut Program, sources: &Sources) -> Result<(), Vec<Diagnostic>> {
    let mut facts = collect::facts(program);
    facts.spread_origins();
    let unmet = facts.meet_demands();
    let errors = errors::report(program, sources, &facts, &unmet);
    if !errors.is_empty() {
        return Err(errors);
    }
    let keys = facts.holders.keys().chain(facts.aliases.keys()).copied();
    let mut owners = keys.filter(|&key| facts.resized_at(key).is_some()).collect();
    bridges::add(program, &facts.function_values, &mut owners);
    rewrite::hold_owners(program, &owners);
    Ok(())
}

fn may_stand_for_owner(types: &Types, ty: Type) -> bool {
    types.view(ty).is_some_and(|view| view.mutable && view.shape != Shape::Strided)
}

/// The expression behind any changes of name.
fn unconverted(mut expr: &Expr) -> &Expr {
    while let ExprKind::Convert(inner) | ExprKind::Retype(inner) = &expr.kind {
        expr = inner;
    }
    expr
}

impl Facts {
    fn canonical(&self, key: Key) -> Key {
        self.aliases.get(&key).map_or(key, |&outer| self.canonical(outer))
    }

    fn resized_at(&self, key: Key) -> Option<Span> {
        self.holders.get(&self.canonical(key))?.resized_at
    }

    fn origins(&self, provenance: &Provenance) -> Origins {
        let holders = provenance.holders.iter().filter_map(|key| self.holders.get(key));
        holders.fold(provenance.origins, |origins, holder| origins.join(holder.bindings.origins))
    }

    /// Gives each holder the origins of those that it is bound to. Each changes at most four times.
    fn spread_origins(&mut self) {
        let mut copies: BTreeMap<Key, BTreeSet<Key>> = BTreeMap::new();
        for (&key, holder) in &self.holders {
            for &source in &holder.bindings.holders {
                copies.entry(source).or_default().insert(key);
            }
        }
        let mut pending: Vec<Key> = copies.keys().copied().filter(|key| self.holders.contains_key(key)).collect();
        while let Some(source) = pending.pop() {
            let added = self.holders[&source].bindings.origins;
            for &copy in copies.get(&source).into_iter().flatten() {
                let origins = &mut self.holders.entry(copy).or_default().bindings.origins;
                let joined = origins.join(added.held_by(copy));
                if joined != *origins {
                    *origins = joined;
                    pending.push(copy);
                }
            }
        }
    }

    /// Marks each holder that a demand reaches as standing for its owner. Returns the demands that can't be met.
    fn meet_demands(&mut self) -> Vec<Demand> {
        let mut unmet = Vec::new();
        let mut demands = VecDeque::from(std::mem::take(&mut self.demands));
        while let Some(demand) = demands.pop_front() {
            let origins = self.origins(&demand.provenance);
            if origins.flaw().is_some() {
                let only_emptied = origins.whole.is_none() && origins.unknown.or(origins.slice).is_none();
                if !(only_emptied && matches!(demand.reason, Reason::Appended { plain_elements: true })) {
                    unmet.push(demand);
                }
                continue;
            }
            let mut reached = demand.provenance.holders;
            while let Some(key) = reached.pop() {
                let holder = self.holders.entry(key).or_default();
                if holder.resized_at.is_none() {
                    holder.resized_at = Some(demand.span);
                    reached.extend(&holder.bindings.holders);
                    demands.extend(holder.given.drain(..));
                }
            }
        }
        unmet
    }
}
