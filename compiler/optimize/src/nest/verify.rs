//! Checks that a nest is well formed. A failure is a bug in the pass that ran last.

use rustc_hash::FxHashSet;

use super::ir::{Jump, Kind, Label, Nest, Statement};
use super::sets::{Counter, Poly};
use super::walk::falls_through;

struct Verifier<'n, 'a> {
    nest: &'n Nest<'a>,
    seen: FxHashSet<Counter>,
    counters: Vec<Counter>,
    labels: Vec<Label>,
}

pub fn verify(nest: &Nest) -> Result<(), &'static str> {
    let mut verifier = Verifier { nest, seen: FxHashSet::default(), counters: Vec::new(), labels: Vec::new() };
    require(nest.assumptions.iter().all(Poly::is_invariant), "an assumption about a counter")?;
    require(!falls_through(&nest.body), "a way through the nest that leads to no exit")?;
    nest.tests.iter().chain(&nest.body).try_for_each(|statement| verifier.statement(statement))
}

fn require(condition: bool, flaw: &'static str) -> Result<(), &'static str> {
    if condition { Ok(()) } else { Err(flaw) }
}

impl Verifier<'_, '_> {
    fn statement(&mut self, statement: &Statement) -> Result<(), &'static str> {
        let (nest, depths) = (self.nest, (self.counters.len(), self.labels.len()));
        let is_stray = |poly: &Poly| poly.mentions_any(&|counter| !self.counters.contains(&counter));
        let has_stray = statement.exprs().iter().any(|expr| expr.any(&|part| part.as_index().is_some_and(is_stray)))
            || statement
                .as_loop()
                .is_some_and(|counted| is_stray(&counted.bounds.lower) || is_stray(&counted.bounds.upper));
        require(!has_stray, "a counter outside its loop")?;
        let is_lost = |jump: &Jump| matches!(jump, Jump::Leave(label) if !self.labels.contains(label));
        require(!statement.jumps().iter().any(is_lost), "a jump to a block that is not around it")?;
        match &statement.kind {
            Kind::Set(variable, value) => {
                require(nest.variables[*variable].ty == value.ty, "a variable of another type")?
            }
            Kind::Store { target, value, .. } => {
                // A vector holds `bool`s and enums as the integers that they are in memory.
                let (element, (lane, lanes)) = (nest.type_of(target), nest.types.lane(value.ty));
                require(element == lane || lanes > 1 && !nest.types.is_number(element), "an element of another type")?
            }
            Kind::Loop(counted) => {
                require(
                    self.seen.insert(counted.counter) && counted.step > 0,
                    "a counter of two loops, or one that stands still",
                )?;
                self.counters.push(counted.counter);
            }
            Kind::Block(label, _) => self.labels.push(*label),
            _ => {}
        }
        statement.bodies().into_iter().flatten().try_for_each(|inner| self.statement(inner))?;
        self.counters.truncate(depths.0);
        self.labels.truncate(depths.1);
        Ok(())
    }
}
