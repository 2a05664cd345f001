//! Dependence analysis: whether two accesses can touch one element, in iterations that stand in a given relation.
//!
//! Every reordering is asked about as running some iterations of one loop *in lockstep*: each step of the body is
//! taken for all of them before the next step is taken for any. That keeps a dependence unless its source, which is in
//! the earlier iteration, is at a later step than its sink.
//!
//! What can't be proved may be assumed, if a test at run time can show it and is likely to.

mod overlap;
mod subscripts;

use co_syntax::Span;

use super::ir::{Access, Expr, Kind, Loop, Nest, Op, Statement};
use super::sets::{Counter, Domain, Poly};
use super::walk;
use crate::report::Refusal;

/// One load or store, in all the iterations that make it.
#[derive(Clone)]
pub struct Site {
    pub access: Access,
    pub writes: bool,
    pub domain: Domain,
    pub span: Span,
    /// Its step is given by the counters of these loops, and then by its rank.
    pub shared: Vec<Counter>,
    pub rank: usize,
}

#[derive(Clone)]
pub struct Oracle {
    /// What holds at the place of the test. `None` if nothing may be assumed.
    context: Option<Domain>,
    /// The conditions that hold there already.
    known: Vec<Expr>,
    /// What that test has to show.
    pub conditions: Vec<Expr>,
}

/// The sites of regular statements. Each load and store is a step of its own, in the order of the text.
pub fn sites(body: &[Statement], domain: &Domain) -> Vec<Site> {
    let (mut sites, mut rank) = (Vec::<Site>::new(), 0);
    walk::visit_in(body, domain, &mut |statement, inner| {
        let mut accesses = Vec::new();
        for expr in statement.exprs() {
            expr.visit(&mut |part| match &part.op {
                Op::Load(access) if !accesses.contains(&(access, false)) => accesses.push((access, false)),
                _ => {}
            });
        }
        if let Kind::Store { target, .. } = &statement.kind {
            accesses.push((target, true));
        }
        let (span, shared) = (statement.origin.span, &inner.counters[domain.counters.len()..]);
        let site = |(access, writes): (&Access, bool)| Site {
            access: access.clone(),
            writes,
            domain: inner.clone(),
            span,
            shared: shared.to_vec(),
            rank: rank + usize::from(writes),
        };
        sites.extend(accesses.into_iter().map(site));
        rank += 2;
    });
    sites
}

/// The sites of statements that run as one step.
pub fn sites_of_step(body: &[Statement], domain: &Domain, shared: &[Counter], rank: usize) -> Vec<Site> {
    let mut distinct = Vec::<Site>::new();
    for site in sites(body, domain) {
        let is_same = |other: &Site| {
            (&other.access, other.writes, &other.domain.constraints)
                == (&site.access, site.writes, &site.domain.constraints)
        };
        if !distinct.iter().any(is_same) {
            distinct.push(Site { shared: shared.to_vec(), rank, ..site });
        }
    }
    distinct
}

/// The counter as the second of two sites has it.
pub fn primed(counter: Counter) -> Counter {
    counter + (1 << 24)
}

/// How far the second site's iteration is ahead of the first's.
pub fn distance(counter: Counter) -> Poly {
    Poly::from(primed(counter)) - counter
}

impl Oracle {
    /// One that assumes nothing new.
    pub fn strict(nest: &Nest, counter: Counter) -> Oracle {
        Oracle { context: None, known: nest.conditions_around(counter), conditions: Vec::new() }
    }

    /// One whose assumptions will be tested just before a loop.
    pub fn before(nest: &Nest, counter: Counter) -> Oracle {
        Oracle { context: Some(nest.domain_around(counter)), ..Oracle::strict(nest, counter) }
    }

    /// One that knows what this one has assumed, and adds nothing to it.
    pub fn settled(&self) -> Oracle {
        Oracle { context: None, known: [&self.known[..], &self.conditions].concat(), conditions: Vec::new() }
    }

    fn assume(&mut self, condition: Expr) -> bool {
        let is_known = |part: &&Expr| self.known.contains(part) || self.conditions.contains(part);
        let new: Vec<_> = condition.conjuncts().into_iter().filter(|part| !is_known(part)).cloned().collect();
        let may = new.is_empty() || self.context.is_some();
        for part in new.into_iter().filter(|_| may) {
            self.conditions.extend((!self.conditions.contains(&part)).then_some(part));
        }
        may
    }

    /// Whether up to `reach` iterations of a loop may run in lockstep. `around` has the counters outside it.
    pub fn allows_lockstep(
        &mut self,
        nest: &Nest,
        around: &[Counter],
        counter: Counter,
        reach: Option<i128>,
        sites: &[Site],
    ) -> Result<(), Refusal> {
        let mut ahead = vec![distance(counter) - 1];
        ahead.extend(reach.map(|reach| -distance(counter) + (reach - 1)));
        let stepped: Vec<_> =
            walk::loops(&nest.get(counter).body).into_iter().filter(|counted| counted.step > 1).collect();
        let least_distance = |shared: Counter| {
            let is_aligned = |counted: &&&Loop| !counted.bounds.lower.mentions_any(&|other| !around.contains(&other));
            stepped
                .iter()
                .find(|counted| counted.counter == shared)
                .filter(is_aligned)
                .map_or(1, |counted| counted.step)
        };
        self.for_each_pair(sites, |oracle, source, sink| {
            let mut conflicts =
                |order: &[Poly]| oracle.conflicts(nest, source, sink, around, &[&ahead, order].concat());
            let common = source.shared.iter().zip(&sink.shared).take_while(|(one, other)| one == other);
            let (mut level, mut reversals) = (Vec::new(), Vec::new());
            for (&shared, _) in common {
                reversals.push([&level[..], &[-distance(shared) - least_distance(shared)]].concat());
                level.extend([distance(shared), -distance(shared)]);
            }
            reversals.extend((sink.rank < source.rank).then_some(level));
            reversals.iter().any(|order| conflicts(order))
        })
    }

    /// Whether no two iterations of these loops conflict that differ in `counter`, whatever the other counters are.
    pub fn is_parallel(
        &mut self,
        nest: &Nest,
        around: &[Counter],
        counter: Counter,
        sites: &[Site],
    ) -> Result<(), Refusal> {
        self.for_each_pair(sites, |oracle, source, sink| {
            oracle.conflicts(nest, source, sink, around, &[distance(counter) - 1])
        })
    }

    fn for_each_pair(
        &mut self,
        sites: &[Site],
        mut conflicts: impl FnMut(&mut Oracle, &Site, &Site) -> bool,
    ) -> Result<(), Refusal> {
        for (source, sink) in sites.iter().flat_map(|source| sites.iter().map(move |sink| (source, sink))) {
            if (source.writes || sink.writes) && conflicts(self, source, sink) {
                let (write, other) = if source.writes { (source, sink) } else { (sink, source) };
                return Err(Refusal::Dependence { write: write.span, other: other.span });
            }
        }
        Ok(())
    }

    /// Whether the sites may touch one element, in iterations that agree in the `fixed` counters and satisfy `relation`.
    pub fn conflicts(
        &mut self,
        nest: &Nest,
        first: &Site,
        second: &Site,
        fixed: &[Counter],
        relation: &[Poly],
    ) -> bool {
        if !overlap::may_overlap(nest, &first.access, &second.access) {
            return false;
        }
        let pair = subscripts::Pair::new(first, second, fixed);
        if first.access.array == second.access.array {
            return self.subscripts_conflict(&pair, relation)
                || overlap::may_fold(nest, &first.access, &second.access, fixed)
                    && !pair.domain.with(relation).is_empty()
                    && !overlap::stride_test(nest, first.access.array).is_some_and(|it| self.assume(it));
        }
        let outer = self.context.as_ref().map_or(&[][..], |context| &context.counters);
        let related = pair.domain.with(relation);
        let by_distance = || match first.domain.counters[outer.len().min(first.domain.counters.len())..] {
            [only] if second.domain.counters == first.domain.counters && !fixed.contains(&only) => {
                let distances = subscripts::constant_range(&distance(only), &related)?;
                overlap::distance_test(nest, &first.access, &second.access, only, distances)
            }
            _ => None,
        };
        !related.is_empty()
            && !by_distance()
                .or_else(|| overlap::test(nest, &first.access, &second.access, outer))
                .is_some_and(|it| self.assume(it))
    }
}

pub use overlap::may_overlap;
