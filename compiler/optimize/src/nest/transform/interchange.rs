//! Loop interchange, within a band of loops of which each is the whole body of the one before.

use crate::nest::dependence::{Oracle, sites_of_step};
use crate::nest::ir::{Loop, Nest, Statement};
use crate::nest::liveness::Liveness;
use crate::nest::sets::Counter;
use crate::report::Refusal;

/// Swaps a loop with the one that is all of its body.
pub fn interchange(nest: &mut Nest, oracle: &mut Oracle, counter: Counter) -> Result<(), Refusal> {
    let (outer, around) = (nest.get(counter), nest.domain_around(counter));
    let inner = outer.only_child().ok_or(Refusal::Shape)?;
    if let Some(&variable) = Liveness::of(nest).partition(inner).1.first() {
        return Err(Refusal::Carried(nest.variables[variable].name));
    }
    let domain = around.inside(counter, &outer.bounds).inside(inner.counter, &inner.bounds);
    oracle.allows_lockstep(
        nest,
        &around.counters,
        counter,
        None,
        &sites_of_step(&inner.body, &domain, &[inner.counter], 0),
    )?;
    permute(nest, counter, &[inner.counter, counter])
}

/// Puts the band that starts at `counter` in another order, which the caller has shown to keep its dependences.
pub fn permute(nest: &mut Nest, counter: Counter, order: &[Counter]) -> Result<(), Refusal> {
    let band: Vec<&Loop> =
        std::iter::successors(Some(nest.get(counter)), |outer| outer.only_child()).take(order.len()).collect();
    let find = |counter: Counter| band.iter().find(|counted| counted.counter == counter).ok_or(Refusal::Shape);
    let mut loops: Vec<Loop> =
        order.iter().map(|&counter| Ok(find(counter)?.around(Vec::new()))).collect::<Result<_, _>>()?;
    let looks_inward =
        |(depth, counted): (usize, &Loop)| order[depth..].iter().any(|&inner| counted.bounds.mentions(inner));
    if loops.iter().enumerate().any(looks_inward) {
        let domain = band
            .iter()
            .fold(nest.domain_around(counter), |domain, counted| domain.inside(counted.counter, &counted.bounds));
        let scan = domain
            .scan(order)
            .filter(|scan| scan.is_exact && band.iter().all(|counted| counted.step == 1))
            .ok_or(Refusal::Shape)?;
        loops.iter_mut().zip(scan.bounds).for_each(|(counted, bounds)| counted.bounds = bounds);
    }
    let body = band[band.len() - 1].body.clone();
    nest.replace(
        counter,
        loops.into_iter().rev().fold(body, |body, counted| vec![Statement::from(Loop { body, ..counted })]),
    );
    Ok(())
}
