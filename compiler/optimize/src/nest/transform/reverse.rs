//! Loop reversal: the same iterations, from the last to the first.

use crate::nest::dependence::{Oracle, sites};
use crate::nest::ir::Nest;
use crate::nest::liveness::Liveness;
use crate::nest::sets::Counter;
use crate::nest::walk;
use crate::report::Refusal;

/// For a regular loop with a step of 1.
pub fn reverse(nest: &mut Nest, oracle: &mut Oracle, counter: Counter) -> Result<(), Refusal> {
    let (counted, around) = (nest.get(counter), nest.domain_around(counter));
    if let Some(&variable) = Liveness::of(nest).partition(counted).1.first() {
        return Err(Refusal::Carried(nest.variables[variable].name));
    }
    let sites = sites(&counted.body, &around.inside(counter, &counted.bounds));
    oracle.is_parallel(nest, &around.counters, counter, &sites)?;
    nest.edit(counter, |counted| {
        let mirrored = &counted.bounds.lower + &counted.bounds.upper - 1 - counter;
        walk::substitute(&mut counted.body, counter, &mirrored);
    });
    Ok(())
}
