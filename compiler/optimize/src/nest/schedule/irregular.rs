//! Innermost loops that LLVM would leave scalar, or vectorize badly: those that may stop early, choose among elements,
//! pack them, or go round an inner loop for each.

use std::mem::take;

use co_mir::types::Type;
use co_mir::{BinaryOp, Processor, Version};

use super::{Target, VECTORIZE_IRREGULAR, is_open, kernels, note_refusal};
use crate::nest::dataflow::{self, Cause, Operation, Plan, Recurrence, Selection, TRUE, Value};
use crate::nest::dependence::Oracle;
use crate::nest::ir::{Access, Kind, Loop, Nest, Op, Statement};
use crate::nest::sets::{Bounds, Counter};
use crate::nest::simplify::simplify;
use crate::nest::strides::Stride;
use crate::nest::transform::reroll::reroll;
use crate::nest::transform::speculate::vectorize;
use crate::nest::{cost, walk};
use crate::report::{Refusal, Remark, Technique};

const ROUND: i128 = 1 << 40;

pub fn reroll_loops(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for kernel in kernels(nest) {
        let counted = nest.get(kernel);
        let (span, is_fit) = (counted.source.span, walk::size(&counted.body) <= cost::COPIED_SIZE_LIMIT);
        if let Some(copies) = is_fit.then(|| reroll(nest, kernel)).flatten() {
            nest.remark(span, Remark::Rerolled(copies));
            is_any = true;
        }
    }
    is_any
}

pub fn vectorize_irregular(nest: &mut Nest, target: &Target) -> bool {
    let mut is_any = false;
    // Inner loops first: one that runs on vectors by itself is better off so.
    for counter in walk::loops(&nest.body).into_iter().rev().map(|counted| counted.counter).collect::<Vec<_>>() {
        // Simplifying the nest around one loop may have removed another that had no effect.
        if !nest.find_loop(counter).is_some_and(|counted| is_candidate(nest, counted)) {
            continue;
        }
        match try_loop(nest, counter, target) {
            Ok(()) => is_any = true,
            Err(refusal @ Refusal::Dependence { .. }) => note_refusal(nest, counter, Remark::NotInLockstep, refusal),
            Err(_) => {}
        }
    }
    // A loop without a count may still walk along an array, until an element or a check ends it.
    let mut counted = nest.clone();
    if let Some(counter) = count_innermost(&mut counted)
        && is_candidate(&counted, counted.get(counter))
        && try_loop(&mut counted, counter, target).is_ok()
    {
        (*nest, is_any) = (counted, true);
    }
    is_any
}

/// Whether a nest of one loop would compress or expand on vectors.
pub fn would_pack(nest: &Nest, target: &Target) -> bool {
    let mut trial = nest.clone();
    let packs = |remark: &Remark| matches!(remark, Remark::Irregular(all) if all.contains(&Technique::Packing));
    target.controls.runs(VECTORIZE_IRREGULAR)
        && vectorize_irregular(&mut trial, target)
        && trial.remarks.iter().any(|remark| packs(&remark.1))
}

/// For a nest of one loop that has no count: has it make its iterations in rounds that do.
fn count_innermost(nest: &mut Nest) -> Option<Counter> {
    let [Statement { kind: Kind::Repeat(repeat), .. }] = &mut nest.body[..] else { return None };
    (!walk::has_loop(&repeat.body) && repeat.most_iterations.is_none()).then_some(())?;
    let (counter, body, source) = (nest.counters.push("step".into()), take(&mut repeat.body), repeat.source.clone());
    repeat.source.version = Version::Remainder;
    let bounds = Bounds::new(0, ROUND);
    repeat.body = vec![Loop { counter, bounds, step: 1, window: None, body, source, is_settled: false }.into()];
    Some(counter)
}

fn is_candidate(nest: &Nest, counted: &Loop) -> bool {
    let is_usual =
        counted.source.version == Version::Only && !counted.source.is_short && !counted.source.has_few_iterations;
    !counted.is_settled
        && is_usual
        && counted.step == 1
        && walk::size(&counted.body) <= cost::IRREGULAR_SIZE_LIMIT
        && walk::size(&nest.body) <= cost::GROWTH_LIMIT
        // Regular loops in loops have had their chance with `vectorize`.
        && !(walk::has_loop(&counted.body) && is_open(counted))
        && !cost::is_short(nest, counted.counter)
        && !walk::loops(&counted.body).into_iter().any(|inner| has_better_lanes(nest, inner, counted.counter))
}

/// Whether LLVM can vectorize an inner loop along memory that the lanes of the `outer` one would have to gather from.
fn has_better_lanes(nest: &Nest, inner: &Loop, outer: Counter) -> bool {
    let is_along =
        |it: &Access| nest.stride(it, inner.counter) == Stride::Unit && nest.stride(it, outer) == Stride::Far;
    let mut walks_along = false;
    walk::visit_exprs(&inner.body, &mut |expr| walks_along |= expr.any(&|it| it.access().is_some_and(is_along)));
    // A float sum keeps its order, and so stays scalar.
    let has_floats = walk::assigned(&inner.body).into_iter().any(|it| nest.types.is_float(nest.variables[it].ty));
    walks_along && walk::is_regular(&inner.body) && !has_floats
}

fn try_loop(nest: &mut Nest, counter: Counter, target: &Target) -> Result<(), Refusal> {
    let (counted, processor) = (nest.get(counter).clone(), target.processor);
    let mut graph = dataflow::convert(nest, &counted).ok_or(Refusal::Shape)?;
    let written = graph.clone();
    let recurrences = dataflow::classify(&mut graph, target.reorders_floats);
    let (choices, in_register) = cost::lane_choices(&graph, &recurrences, processor);
    let mut outcome = Err(Refusal::Shape);
    for lanes in choices.into_iter().filter(|&lanes| 2.0 * lanes as f64 <= cost::iterations(&counted)) {
        let mut oracle = Oracle::before(nest, counter);
        outcome = Plan::new(nest, &mut oracle, (graph.clone(), recurrences.clone()), lanes).map(|it| (it, oracle));
        if !matches!(outcome, Err(Refusal::Dependence { .. })) {
            break;
        }
    }
    let (plan, oracle) = outcome?;
    let (techniques, tests_overlap) = (techniques(&plan, processor), !oracle.conditions.is_empty());
    if techniques.is_empty() && !tests_overlap {
        nest.remark(counted.source.span, Remark::Independent);
    }
    (!techniques.is_empty()).then_some(()).ok_or(Refusal::Shape)?;

    let (mut changed, searches) = (nest.clone(), techniques.contains(&Technique::Exits));
    let strips = vectorize(
        &mut changed,
        &plan,
        processor,
        oracle.conditions,
        plan.graph.lead.max(if searches { cost::SEARCH_LEAD } else { 0 }),
        cost::least_strips(&plan.recurrences),
    );
    simplify(&mut changed);
    let serial = || (0..plan.graph.carried.len()).filter(|&index| plan.recurrences.kinds[index] == Recurrence::Serial);
    let before = cost::iteration_time(nest, &counted.body, processor)
        .max(cost::serial_latency(&written, 0..written.carried.len()));
    let strip = cost::iteration_time(&changed, &changed.find_loop(strips).ok_or(Refusal::Shape)?.body, processor);
    let after = (strip / plan.lanes as f64).max(cost::serial_latency(&plan.graph, serial()));
    if after >= cost::LEAST_GAIN * before {
        let is_tied = || dataflow::classify(&mut written.clone(), true).kinds.contains(&Recurrence::Serial);
        if serial().next().is_some() && !is_tied() {
            nest.remark(counted.source.span, Remark::OrdersFloats);
        }
        return Err(Refusal::Shape);
    }

    let (outer, lanes, registers) = (counted.source.span, plan.lanes as u32, (plan.lanes / in_register).max(1) as u32);
    changed.remarks.retain(|remark| remark.0 != outer || !matches!(remark.1, Remark::NotInLockstep(_)));
    changed.remark(outer, Remark::Vectorized { lanes, registers });
    changed.remark(outer, Remark::Irregular(techniques));
    if tests_overlap {
        changed.remark(outer, Remark::TestsOverlap);
    }
    for inner in &plan.graph.inner_loops {
        changed.remark(inner.source.span, Remark::InsideVectors { outer, lanes, registers });
    }
    *nest = changed;
    Ok(())
}

/// What the plan does that LLVM would not. Without any, the loop is left to LLVM.
fn techniques(plan: &Plan, processor: Processor) -> Vec<Technique> {
    let (graph, recurrences, kinds) = (&plan.graph, &plan.recurrences, &plan.recurrences.kinds);
    let live = || plan.live.ones().map(Value::new).filter(|&value| !plan.is_uniform(value));
    let stops = |is_wanted: fn(Cause) -> bool| graph.stops.iter().any(|stop| is_wanted(stop.cause));
    let counts = |mask, subscripts: &[Value]| subscripts.iter().any(|&it| graph.counts(recurrences, it, mask));
    let loads = live().filter(|&it| graph.access_of(it).is_some()).map(|it| graph[it].inputs.split_at(1));
    let packs = loads.into_iter().any(|(mask, subscripts)| mask != [TRUE] && counts(mask[0], subscripts))
        || graph.stores.iter().any(|it| it.mask != TRUE && (it.appends || counts(it.mask, &it.subscripts)));
    let chooses =
        |it: &Selection| it.beats.is_none() || it.members.len() > 1 || graph.types.is_float(graph[it.members[0].1].ty);
    let is_narrowed = |value: Value| {
        let has_counter = graph[value].inputs.iter().any(|&it| matches!(graph[it].op, Operation::Counter(_)));
        match graph[value].op {
            Operation::Truncate => processor != Processor::AVX512,
            Operation::Apply(Op::Convert) => has_counter && graph.types.is_float(graph[value].ty),
            Operation::Apply(Op::Binary(BinaryOp::Divide | BinaryOp::Remainder)) => has_counter,
            _ => false,
        }
    };
    let is_condition = |value: Value| graph[value].ty == Type::BOOL && !plan.is_uniform(value);
    let counts_narrowly = |kind: &Recurrence| {
        matches!(*kind, Recurrence::Reduction { term, most_strips: Some(_), .. }
            if graph.reach([term]).ones().map(Value::new).any(is_condition))
    };
    let is_running_sum = |kind: &Recurrence| matches!(*kind, Recurrence::Scan { term, .. } if !plan.is_uniform(term));
    [
        (Technique::Exits, stops(|cause| cause == Cause::Exit)),
        (Technique::Checks, stops(|cause| matches!(cause, Cause::Panic | Cause::Outside { .. }))),
        (Technique::Selection, recurrences.selections.iter().any(chooses)),
        (Technique::Records, plan.has_records()),
        (Technique::Packing, packs),
        (Technique::PrefixSums, !packs && kinds.iter().any(is_running_sum)),
        (Technique::Reordering, plan.dependences.is_reordered || !plan.dependences.ordered.is_empty()),
        (Technique::Shifting, !plan.dependences.forwarded.is_empty() || graph.lead > 0),
        (Technique::Blending, graph.stores.iter().any(|store| store.is_merged)),
        (Technique::Narrowing, live().any(is_narrowed) || kinds.iter().any(counts_narrowly)),
        (Technique::InnerLoop, !graph.inner_loops.is_empty()),
        (Technique::SerialPart, kinds.contains(&Recurrence::Serial) || !plan.dependences.serial.is_empty()),
    ]
    .into_iter()
    .filter_map(|(technique, is_used)| is_used.then_some(technique))
    .collect()
}
