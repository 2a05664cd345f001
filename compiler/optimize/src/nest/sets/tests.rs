//! Each answer about a random domain is compared with a list of its points.

use fastrand::Rng;

use super::samples::{self, Point, Score};
use super::{Counter, Domain, Poly, Side};

struct Sample {
    domain: Domain,
    /// For each choice of the parameters.
    points: Vec<(Point, Vec<Point>)>,
}

/// Up to three loops, and conditions inside them.
fn sample(rng: &mut Rng, conditions: usize, condition: fn(&mut Rng, usize) -> Poly) -> Sample {
    let (depth, mut domain) = (rng.usize(1..=3), Domain::default());
    let mut points: Vec<_> = Point::origins().map(|origin| (origin.clone(), vec![origin])).collect();
    for counter in samples::counters(depth) {
        let bounds = samples::bounds(rng, counter.index());
        domain = domain.inside(counter, &bounds);
        for (_, points) in &mut points {
            *points = points.iter().flat_map(|point| point.inside(&bounds)).collect();
        }
    }
    for _ in 0..conditions {
        let condition = condition(rng, depth);
        domain.assume(&condition);
        points.iter_mut().for_each(|(_, points)| points.retain(|point| point.value(&condition) >= 0));
    }
    Sample { domain, points }
}

impl Sample {
    fn all(&self, holds: impl Fn(&Point) -> bool) -> bool {
        self.points.iter().flat_map(|it| &it.1).all(holds)
    }
}

#[test]
fn an_empty_domain_has_no_point() {
    for (condition, least) in [(samples::affine as fn(&mut Rng, usize) -> Poly, 92), (samples::polynomial, 60)] {
        let mut score = Score::default();
        for seed in 0..1000 {
            let sample = sample(&mut Rng::with_seed(seed), 3, condition);
            score.note(seed, sample.domain.is_empty(), sample.all(|_| false));
        }
        score.require_percent(least);
    }
}

#[test]
fn what_a_domain_implies_holds_at_each_point() {
    let mut score = Score::default();
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let sample = sample(rng, seed as usize % 2, samples::affine);
        let goal = samples::polynomial(rng, sample.domain.counters.len());
        score.note(seed, sample.domain.implies(&goal), sample.all(|point| point.value(&goal) >= 0));
        let simple = sample.domain.simplify(&goal);
        assert!(sample.all(|point| point.value(&simple) == point.value(&goal)), "seed {seed}");
    }
    score.require_percent(75);
}

#[test]
fn the_solver_knows_integers() {
    let [i, j] = [0, 1].map(|index| Poly::from(Counter::new(index)));
    let equation = |poly: Poly| Domain::default().with(&[-&poly, poly]);
    assert!(equation(&i * 2 - &j * 4 - 1).is_empty());
    assert!(!equation(&i * 2 - &j * 3 - 1).is_empty());
}

#[test]
fn an_extreme_bounds_each_point_and_is_mostly_reached() {
    let (mut asked, mut reached) = (0, 0);
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let Sample { domain, points } = sample(rng, seed as usize % 2, samples::affine);
        let (poly, kept) = (samples::polynomial(rng, domain.counters.len()), rng.usize(..domain.counters.len()));
        for (side, sign) in [(Side::Low, 1), (Side::High, -1)] {
            let extreme = domain.extreme(&poly, side, &domain.counters[kept..]);
            let gaps = points.iter().filter_map(|(_, points)| {
                let bound = &extreme.as_ref()?.value;
                // With only the counters that stay, so that no other can be in the bound.
                let gap = |point: &Point| {
                    let mut outer = point.clone();
                    outer.counters.truncate(kept);
                    (point.value(&poly) - outer.value(bound)) * sign
                };
                points.iter().map(gap).min()
            });
            let gaps: Vec<_> = gaps.collect();
            assert!(gaps.iter().all(|&gap| gap >= 0), "seed {seed}");
            asked += points.iter().filter(|it| !it.1.is_empty()).count();
            reached += gaps.iter().filter(|&&gap| gap == 0).count();
        }
    }
    assert!(reached * 100 >= asked * 88, "only {reached} of {asked} extremes were found and reached");
}

#[test]
fn a_scan_in_any_order_covers_the_domain() {
    const SEEDS: u64 = 600;
    let mut exact = 0;
    for seed in 0..SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let Sample { domain, points } = sample(rng, seed as usize % 3, samples::affine);
        let mut order = domain.counters.clone();
        rng.shuffle(&mut order);
        let Some(scan) = domain.scan(&order) else { continue };
        exact += u64::from(scan.is_exact);
        for (mut origin, points) in points {
            // A condition on the parameters alone is not for the loops to enforce.
            if domain.constraints.iter().any(|it| it.is_invariant() && origin.value(it) < 0) {
                continue;
            }
            origin.counters = vec![0; order.len()];
            let mut covered = vec![origin.clone()];
            for (counter, bounds) in order.iter().zip(&scan.bounds) {
                covered = covered.iter().flat_map(|outer| outer.inside(bounds)).collect();
                covered.iter_mut().for_each(|point| _ = point.counters.swap_remove(counter.index()));
            }
            let is_in = |list: &[Point], point: &Point| list.iter().any(|it| it.counters == point.counters);
            assert!(points.iter().all(|point| is_in(&covered, point)), "seed {seed}");
            assert!(!scan.is_exact || covered.len() == points.len(), "seed {seed}");
            assert!(points.is_empty() || scan.conditions.iter().all(|it| origin.value(it) >= 0), "seed {seed}");
        }
    }
    assert!(exact * 100 >= SEEDS * 78, "only {exact} scans were exact");
}
