//! Chooses which iterations run side by side: those of one loop in the lanes of vectors, and those of another unrolled
//! and jammed. LLVM is left the innermost loops that it can vectorize as well.

use co_mir::{Processor, Version};

use super::{Attempt, Target, UNROLL_AND_JAM, VECTORIZE, attempt, kernels, note_refusal, path_to, settle};
use crate::analysis::alias::Provenance;
use crate::nest::cost::{self, JAM_FACTORS, Lockstep, Vectors};
use crate::nest::dependence::{Oracle, Site, may_overlap, sites};
use crate::nest::ir::{Access, Expr, Kind, Nest};
use crate::nest::liveness::Liveness;
use crate::nest::sets::Counter;
use crate::nest::strides::Stride;
use crate::nest::transform::jam::{jam, may_jam};
use crate::nest::transform::scalars::{replace_cells, reuse_elements};
use crate::nest::transform::strip::{separate_common_parts, strip_mine, strip_mine_whole};
use crate::nest::transform::transpose::transpose_gathers;
use crate::nest::transform::vectorize::{has_vector_form, may_vectorize, vectorize, widest_lane};
use crate::nest::walk;
use crate::report::{Refusal, Remark};

const DEPTH_LIMIT: usize = 5;
/// How many plans are tried for one kernel.
const ATTEMPT_LIMIT: usize = 4;
const NOTHING: Lockstep = Lockstep { vectors: None, jam: None };

pub fn run_in_lockstep(nest: &mut Nest, target: &Target) -> bool {
    let (mut is_any, earlier) = (false, nest.remarks.len());
    for kernel in kernels(nest) {
        let path = path_to(nest, kernel, DEPTH_LIMIT);
        if path.len() > 1
            && let Err(refusal @ Refusal::Dependence { .. }) =
                may_vectorize(nest, &mut Oracle::before(nest, kernel), kernel, 2)
        {
            note_refusal(nest, kernel, Remark::NotInLockstep, refusal);
        }
        let mut plans = if path.is_empty() { Vec::new() } else { plans(nest, &path, target) };
        for _ in 0..ATTEMPT_LIMIT {
            let Some(plan) = plans.pop() else { break };
            let outermost = *path.iter().find(|&&it| loops_of(plan).contains(&Some(it))).expect("a plan has a loop");
            let mut culprit = None;
            let Err(refusal) =
                attempt(nest, outermost, |attempt| carry_out(attempt, plan, outermost, target.processor, &mut culprit))
            else {
                is_any = true;
                break;
            };
            note_refusal(nest, culprit.unwrap_or(outermost), Remark::NotInLockstep, refusal);
            match culprit.filter(|&counter| plan.jam.is_some_and(|it| it.0 == counter)) {
                Some(counter) => plans.retain(|other| loops_of(*other)[1] != Some(counter)),
                None => plans.retain(|other| loops_of(*other) != loops_of(plan)),
            }
        }
    }
    // What became of a tiled loop's edges, and of its version for small sizes, would only mislead.
    for (span, remark) in nest.remarks.split_off(earlier) {
        if !nest.remarks.contains(&(span, Remark::Tiled)) {
            nest.remark(span, remark);
        }
    }
    is_any
}

fn loops_of(plan: Lockstep) -> [Option<Counter>; 2] {
    [plan.vectors.map(|it| it.counter), plan.jam.map(|it| it.0)]
}

/// Those that promise a gain, with the best last.
fn plans(nest: &Nest, path: &[Counter], target: &Target) -> Vec<Lockstep> {
    let (kernel, processor) = (path[path.len() - 1], target.processor);
    // LLVM would unroll a kernel of a few iterations, and might then vectorize the loop around it, with gathers.
    let is_constant = nest.get(kernel).bounds.extent().as_constant().is_some();
    let beyond_llvm = match cost::is_short(nest, kernel) {
        true => is_constant && (path.len() > 1 || is_beyond_llvm(nest, kernel)),
        false => is_beyond_llvm(nest, kernel),
    };
    if path.len() == 1 && !beyond_llvm {
        return Vec::new();
    }
    let time = |plan| cost::time(nest, nest.get(path[0]), plan, processor);
    let choices = |counter| {
        Vectors::choices_for(nest.get(counter), widest_lane(nest, counter), processor)
            .into_iter()
            .filter(move |it| counter != kernel || it.registers <= 4)
    };
    let by_llvm = choices(kernel)
        .filter(|_| !beyond_llvm && suits_llvm(nest, kernel))
        .map(|it| Lockstep { vectors: Some(it), jam: None });
    let plain = by_llvm.chain([NOTHING]).map(time).fold(f64::INFINITY, f64::min);

    let is_long_enough = |counter, count: f64| cost::iterations(nest.get(counter)) >= count;
    let may_have_vectors = |&&counter: &&Counter| {
        target.controls.runs(VECTORIZE) && may_vectorize(nest, &mut Oracle::before(nest, counter), counter, 2).is_ok()
    };
    let vectors = path.iter().filter(may_have_vectors).flat_map(|&counter| choices(counter));
    let vectors: Vec<_> = vectors.map(Some).chain([None]).collect();
    let jams = path
        .iter()
        .filter(|&&counter| target.controls.runs(UNROLL_AND_JAM) && !only_streams(nest, kernel, counter))
        .flat_map(|&counter| JAM_FACTORS.map(|factor| (counter, factor)));
    let jams = jams.filter(|&(counter, factor)| is_long_enough(counter, factor as f64)).map(Some).chain([None]);
    let all = jams.flat_map(|jam| vectors.iter().map(move |&vectors| Lockstep { vectors, jam }));
    let is_ours = |plan: &Lockstep| match loops_of(*plan) {
        [None, None] => false,
        [Some(lanes), None] => lanes != kernel || beyond_llvm,
        // Without LLVM's vectors, the kernel would have to be better than with them.
        [None, Some(jammed)] => jammed != kernel,
        [Some(lanes), Some(jammed)] => lanes != jammed,
    };
    // Where sizes are small, cut ranges and scattered lanes would be most of the work and of the code.
    let is_small = nest.get(kernel).source.version == Version::InOrder;
    let suits_size = |plan: &Lockstep| {
        let moves_range = |counter| walk::loops(&nest.get(counter).body).iter().any(|it| it.bounds.mentions(counter));
        let scatters = |it: Vectors| {
            let sites = sites(&nest.get(kernel).body, &Default::default());
            sites.iter().any(|site| site.writes && nest.stride(&site.access, it.counter) == Stride::Far)
        };
        !is_small || !(loops_of(*plan).into_iter().flatten().any(moves_range) || plan.vectors.is_some_and(scatters))
    };
    let mut timed: Vec<_> = all
        .filter(is_ours)
        .filter(suits_size)
        .map(|plan| (time(plan), plan))
        .filter(|it| it.0 < cost::LEAST_GAIN * plain)
        .collect();
    timed.sort_by(|one, other| other.0.total_cmp(&one.0));
    timed.into_iter().map(|it| it.1).collect()
}

/// Whether each iteration of a loop has the kernel go along rows of its own, so that jamming would share nothing.
fn only_streams(nest: &Nest, kernel: Counter, counter: Counter) -> bool {
    let sites = sites(&nest.get(kernel).body, &Default::default());
    let is_stream = |site: &Site| {
        site.access.is_affine()
            && matches!(nest.stride(&site.access, kernel), Stride::Unit | Stride::Reverse)
            && nest.stride(&site.access, counter) == Stride::Far
            && sites.iter().all(|other| other.access.array != site.access.array || other.access == site.access)
    };
    sites.iter().all(is_stream) && Liveness::of(nest).partition(nest.get(kernel)).1.is_empty()
}

/// Whether LLVM is likely to vectorize an innermost loop, which may add up integers.
fn suits_llvm(nest: &Nest, kernel: Counter) -> bool {
    let counted = nest.get(kernel);
    let is_integer = |&variable: &_| nest.types.integer(nest.read(variable).ty).is_some();
    let sites = sites(&counted.body, &Default::default());
    let is_sum_or_stream = |site: &Site| match nest.stride(&site.access, kernel) {
        Stride::Still => !site.writes || nest.types.integer(nest.type_of(&site.access)).is_some(),
        _ => true,
    };
    let has_cells = sites.iter().any(|site| site.writes && !site.access.mentions(kernel));
    let (_, carried) = Liveness::of(nest).partition(counted);
    carried.iter().all(is_integer)
        && sites.iter().all(is_sum_or_stream)
        && (has_cells
            || !carried.is_empty()
            || has_vector_form(nest, kernel).is_err()
            || may_vectorize(nest, &mut Oracle::before(nest, kernel), kernel, 2).is_ok())
}

/// Whether it takes the dependence analysis to tell a store from another access to its array.
fn is_beyond_llvm(nest: &Nest, kernel: Counter) -> bool {
    let (body, sites) = (&nest.get(kernel).body, sites(&nest.get(kernel).body, &Default::default()));
    let mut pairs = sites
        .iter()
        .filter(|site| site.writes)
        .flat_map(|write| sites.iter().map(move |other| (&write.access, &other.access)));
    let is_plain = |(one, other): (&Expr, &Expr)| {
        one.as_index().zip(other.as_index()).is_some_and(|(one, other)| (one - other).as_constant().is_some())
    };
    let is_dense = sites
        .iter()
        .all(|site| matches!(nest.stride(&site.access, kernel), Stride::Still | Stride::Unit | Stride::Reverse));
    // LLVM would not skip a masked store that has no lane to write.
    let has_rare_store = body.iter().any(|statement| {
        matches!(&statement.kind, Kind::If(_, then, otherwise) if otherwise.is_empty() && walk::any(then, &|it| matches!(it.kind, Kind::Store { .. })))
    });
    // Its test of whole ranges fails for views of one array.
    let is_local_view = |access: &Access| nest.arrays[access.array].provenance == Provenance::Unknown;
    let is_tangled = |(one, other): (&Access, &Access)| match one.array == other.array {
        true => may_overlap(nest, one, other) && !one.subscripts().zip(other.subscripts()).all(is_plain),
        false => may_overlap(nest, one, other) && is_local_view(one) && is_local_view(other),
    };
    is_dense && (has_rare_store || pairs.any(is_tangled))
}

/// `culprit` gets the loop that a refusal is about.
fn carry_out(
    attempt: &mut Attempt,
    plan: Lockstep,
    outermost: Counter,
    processor: Processor,
    culprit: &mut Option<Counter>,
) -> Result<(), Refusal> {
    let before: Vec<_> = walk::loops(&attempt.nest.body).iter().map(|counted| counted.counter).collect();
    let inside: Vec<_> = walk::loops(&attempt.nest.get(outermost).body)
        .iter()
        .map(|counted| counted.counter)
        .chain([outermost])
        .collect();
    let own_loops = |nest: &Nest| -> Vec<Counter> {
        walk::loops(&nest.body)
            .iter()
            .map(|it| it.counter)
            .filter(|it| inside.contains(it) || !before.contains(it))
            .collect()
    };
    let mut vector_loops = Vec::from_iter(plan.vectors.map(|it| it.counter));
    if let Some((counter, factor)) = plan.jam {
        *culprit = Some(counter);
        attempt.remark(counter, Remark::Jammed(factor));
        let span = plan.vectors.map(|it| attempt.nest.get(it.counter).source.span);
        let (strip, rest) = strip_mine_whole(&mut attempt.nest, counter, factor);
        separate_common_parts(&mut attempt.nest, counter);
        may_jam(&attempt.nest, &mut attempt.oracle, strip)?;
        jam(&mut attempt.nest, strip);
        let in_rest = rest.into_iter().flat_map(|rest| walk::loops(&attempt.nest.get(rest).body));
        vector_loops.extend(in_rest.filter(|counted| Some(counted.source.span) == span).map(|counted| counted.counter));
    }
    for counter in own_loops(&attempt.nest) {
        if !walk::has_loop(&attempt.nest.get(counter).body) {
            reuse_elements(&mut attempt.nest, &attempt.oracle, counter);
        }
        if !vector_loops.contains(&counter) {
            // A cell is a single element only within one lane.
            let is_single = |cell: &Access, sites: &[Site]| {
                sites.iter().any(|site| site.writes)
                    && (sites.iter().any(|site| site.writes && site.access == *cell) || plan.vectors.is_none())
            };
            replace_cells(&mut attempt.nest, &mut attempt.oracle, counter, is_single);
        }
    }
    if let Some(vectors) = plan.vectors {
        *culprit = Some(vectors.counter);
        let (outer, lanes, registers) = (
            attempt.nest.find_loop(vectors.counter).ok_or(Refusal::Shape)?.source.span,
            vectors.lanes,
            vectors.registers,
        );
        let inner: Vec<_> =
            walk::loops(&attempt.nest.get(vectors.counter).body).iter().map(|counted| counted.source.span).collect();
        inner.into_iter().for_each(|span| attempt.nest.remark(span, Remark::InsideVectors { outer, lanes, registers }));
        attempt.remark(vectors.counter, Remark::Vectorized { lanes, registers });
        for counter in vector_loops {
            vectorize_loop(attempt, Vectors { counter, ..vectors }, processor)?;
        }
    }
    own_loops(&attempt.nest).into_iter().for_each(|counter| settle(&mut attempt.nest, counter));
    Ok(())
}

fn vectorize_loop(attempt: &mut Attempt, vectors: Vectors, processor: Processor) -> Result<(), Refusal> {
    let Attempt { nest, oracle, .. } = attempt;
    let (counter, lanes) = (vectors.counter, i128::from(vectors.lanes));
    may_vectorize(nest, oracle, counter, lanes)?;
    // No store of the loop reaches an element that it reads throughout, but LLVM would not know.
    let is_innermost = !walk::has_loop(&nest.get(counter).body);
    if is_innermost {
        replace_cells(nest, &mut oracle.settled(), counter, |_, _| true);
    }
    let left = nest.get(counter).bounds.extent().as_constant().map(|count| count % lanes);
    let exact = left.and_then(|left| cost::narrower_vectors(left, processor));
    let takes_masks = exact.is_none() && !is_innermost && processor.has_masks && widest_lane(nest, counter) >= 4;
    let (mut strips, mut next) = (Vec::new(), Some(counter));
    let narrower = (vectors.registers > 1 && !takes_masks).then_some(lanes / i128::from(vectors.registers));
    for size in [lanes].into_iter().chain(exact.unwrap_or_else(|| Vec::from_iter(narrower))) {
        let Some(counter) = next else { break };
        let (strip, rest) = strip_mine_whole(nest, counter, size);
        strips.push(strip);
        next = rest;
    }
    match next {
        Some(rest) if takes_masks => strips.extend(strip_mine(nest, rest, lanes, &[])),
        Some(rest) => nest.edit(rest, |rest| {
            (rest.source.vectorizing, rest.source.unrolling) =
                (co_mir::Vectorizing::Unwanted, co_mir::Unrolling::Unwanted)
        }),
        None => {}
    }
    for strip in strips {
        vectorize(nest, strip)?;
        let mut counted = nest.get(strip.start).clone();
        transpose_gathers(nest, oracle, &mut counted.body);
        nest.replace(strip.start, vec![counted.into()]);
    }
    Ok(())
}
