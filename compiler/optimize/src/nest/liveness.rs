//! Which variables may still be read, and the removal of assignments that nothing needs.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::ir::{Jump, Kind, Label, Loop, Nest, Repeat, Statement, Variable};
use super::sets::Counter;
use super::walk;

pub struct Liveness {
    /// For each loop: what is live as an iteration is about to begin or the loop to end.
    at_heads: FxHashMap<Counter, FixedBitSet>,
}

impl Liveness {
    pub fn of(nest: &Nest) -> Liveness {
        let mut flow = Flow::new(nest);
        flow.before(&nest.body, flow.nothing());
        Liveness { at_heads: flow.at_heads }
    }

    /// Whether no value of the variable goes into an iteration, or comes out of one.
    pub fn is_private(&self, variable: Variable, counter: Counter) -> bool {
        !self.at_heads[&counter].contains(variable.index())
    }

    /// The variables that a loop assigns: those that are private to an iteration, and the others.
    pub fn partition(&self, counted: &Loop) -> (Vec<Variable>, Vec<Variable>) {
        walk::assigned(&counted.body).into_iter().partition(|&variable| self.is_private(variable, counted.counter))
    }
}

pub fn remove_dead_code(nest: &mut Nest) {
    let mut body = std::mem::take(&mut nest.body);
    let mut flow = Flow::new(nest);
    flow.before(&body, flow.nothing());
    let needed = flow.needed;
    let mut dead = Vec::new();
    walk::visit(&body, &mut |statement| dead.push(!needed.contains_key(&std::ptr::from_ref(statement))));
    remove(&mut body, &mut dead.into_iter());
    nest.body = body;
}

/// `dead` has an entry for each statement, in the order of `walk::visit`.
fn remove(body: &mut Vec<Statement>, dead: &mut impl Iterator<Item = bool>) {
    body.retain_mut(|statement| {
        let is_dead = dead.next().expect("each statement has an entry");
        statement.bodies_mut().into_iter().for_each(|inner| remove(inner, dead));
        !is_dead
    });
}

/// A backward pass in which a dead statement reads nothing, so that a counter which only feeds itself is dead too.
struct Flow<'n, 'a> {
    nest: &'n Nest<'a>,
    at_labels: FxHashMap<Label, FixedBitSet>,
    at_heads: FxHashMap<Counter, FixedBitSet>,
    /// The statements that have been found to matter, with the set at their head if they are loops.
    needed: FxHashMap<*const Statement, Option<FixedBitSet>>,
}

impl<'n, 'a> Flow<'n, 'a> {
    fn new(nest: &'n Nest<'a>) -> Self {
        Flow { nest, at_labels: FxHashMap::default(), at_heads: FxHashMap::default(), needed: FxHashMap::default() }
    }

    fn nothing(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.nest.variables.len())
    }

    fn before(&mut self, body: &[Statement], after: FixedBitSet) -> FixedBitSet {
        body.iter().rev().fold(after, |live, statement| self.statement(statement, live))
    }

    fn matters(&self, body: &[Statement]) -> bool {
        body.iter().any(|statement| self.needed.contains_key(&std::ptr::from_ref(statement)))
    }

    fn statement(&mut self, statement: &Statement, mut live: FixedBitSet) -> FixedBitSet {
        let (key, mut at_head) = (std::ptr::from_ref(statement), None);
        let is_needed = match &statement.kind {
            Kind::Set(variable, _) => live.contains(variable.index()),
            Kind::Opaque(opaque) => !opaque.is_pure || live.contains(opaque.writes[0].index()),
            Kind::Loop(Loop { body, .. }) | Kind::Repeat(Repeat { body, .. }) => {
                if statement.as_loop().is_none() {
                    live.clear();
                }
                // Sets only grow, so a loop inside another starts from where it got to last time.
                self.needed.get(&key).into_iter().flatten().for_each(|earlier| live.union_with(earlier));
                loop {
                    let next = self.before(body, live.clone());
                    if next.is_subset(&live) {
                        break;
                    }
                    live.union_with(&next);
                }
                self.at_heads.extend(statement.as_loop().map(|counted| (counted.counter, live.clone())));
                at_head = Some(live.clone());
                statement.as_loop().is_none() || self.matters(body)
            }
            Kind::If(_, then, otherwise) => {
                let other = self.before(otherwise, live.clone());
                live = self.before(then, live);
                live.union_with(&other);
                self.matters(then) || self.matters(otherwise)
            }
            Kind::Block(label, body) => {
                self.at_labels.insert(*label, live.clone());
                live = self.before(body, live);
                self.matters(body)
            }
            Kind::Jump(_) | Kind::Switch(..) => {
                live.clear();
                for jump in statement.jumps() {
                    match jump {
                        Jump::Leave(label) => live.union_with(&self.at_labels[&label]),
                        Jump::Exit(exit) => {
                            live.extend(self.nest.exits[exit].live.iter().map(|variable| variable.index()))
                        }
                        Jump::Fallback => {}
                    }
                }
                true
            }
            _ => true,
        };
        if !is_needed {
            return live;
        }
        self.needed.insert(key, at_head);
        match &statement.kind {
            Kind::Set(variable, _) => live.remove(variable.index()),
            Kind::Opaque(opaque) => {
                opaque.writes.iter().for_each(|variable| live.remove(variable.index()));
                live.extend(opaque.reads.iter().map(|variable| variable.index()));
            }
            _ => {}
        }
        for expr in statement.exprs() {
            expr.visit(&mut |part| live.extend(part.as_variable().map(Variable::index)));
        }
        live
    }
}
