//! Index-set splitting: a loop becomes several over parts of its range, in each of which more is known.

use crate::nest::ir::{Loop, Nest, Statement};
use crate::nest::sets::{Bounds, Counter, Poly};
use crate::nest::simplify::fold_in;

/// The loops before, in and after `range`, without what their bounds decide. That in it keeps the counter. One that
/// would have no iterations is left out.
pub fn split(nest: &mut Nest, counter: Counter, start: Option<&Poly>, end: Option<&Poly>) -> [Option<Counter>; 3] {
    let (original, domain) = (nest.get(counter).clone(), nest.domain_around(counter));
    let Bounds { lower, upper } = &original.bounds;
    let first = start.map_or(lower.clone(), |start| lower.greatest(start));
    let mut edge = |bounds| Loop { bounds, ..nest.duplicate_loop(&original) };
    let before = start.map(|start| edge(Bounds::new(lower, upper.least(start))));
    let after = end.map(|end| edge(Bounds::new(first.greatest(end), upper)));
    let inside =
        Loop { bounds: Bounds::new(first, end.map_or(upper.clone(), |end| upper.least(end))), ..original.clone() };
    let pieces = [before, Some(inside), after];
    let counters = pieces.each_ref().map(|piece| piece.as_ref().map(|piece| piece.counter));
    let mut code: Vec<Statement> = pieces.into_iter().flatten().map(Statement::from).collect();
    fold_in(&mut code, &domain);
    nest.replace(counter, code);
    counters.map(|counter| counter.filter(|&counter| nest.find_loop(counter).is_some()))
}
