//! Parallel loops: the proof that their iterations are independent, and the code that shares them out.
//! `docs/parallel.md` argues why the proof is sound.
//!
//! The proof runs with the checks, before any pass, so its verdict is the same at every level. `footprint` finds what one
//! iteration touches, and `conflicts` compares that with another's: by `disjoint` where both start from one base, and by
//! `overlap` where they don't. What only run time can show goes into the loop's `Plan`, which `share` carries out.

mod body;
mod conflicts;
mod disjoint;
mod errors;
mod footprint;
mod memory;
mod numbers;
mod overlap;
mod paths;
mod reductions;
mod share;

use co_mir::analysis::Flow;
use co_mir::{BinaryOp, BlockId, Function, FunctionId, Local, Parallel, Program, Root};
use co_ownership::{CallGraph, Lenders};
use co_syntax::{Diagnostic, Sources, focus};

use self::body::{Body, parallel_loops};
use self::conflicts::{Test, Verdict};
use self::errors::Wording;
use self::footprint::{Footprint, Work};
use self::numbers::Numbers;
use self::overlap::Oracle;
use self::reductions::{Candidates, Reduction};
pub use self::share::share_loops;
use crate::analysis::callees::Callees;
use crate::analysis::ranges::Analysis;

/// By the numbers in `Parallel::Proven`.
#[derive(Default)]
pub struct Plans(Vec<Plan>);

impl Plans {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An array that a loop reduces is reduced by the loops inside it too, whose copies would else update the shared one.
    fn pass_down(&mut self, outer: &Plan, function: &Function, header: BlockId) {
        let (flow, arrays) = (Flow::new(function), outer.reductions.iter().filter(|reduction| reduction.is_array));
        for block in Body::new(function, &flow, header).blocks {
            let parallel = function.blocks[block].heads_loop.as_ref().and_then(|source| source.parallel);
            let Some(Parallel::Proven(number)) = parallel else { continue };
            let (inner, body) = (&mut self.0[number], Body::new(function, &flow, block));
            for array in arrays.clone().filter(|array| array.place.root_local().is_none_or(|root| body.mentions(root)))
            {
                if inner.reductions.iter().all(|own| own.place != array.place) {
                    inner.reductions.push(array.clone());
                    inner.tests.iter_mut().for_each(|test| test.1 = true);
                }
            }
        }
    }
}

struct Plan {
    numbers: Numbers,
    reductions: Vec<Reduction>,
    /// Each says whether a reduction rests on it.
    tests: Vec<(Test, bool)>,
    work: Work,
    constants: Vec<(Local, i128)>,
    /// An iteration adds to each float at most once, so blocks of one iteration keep the plain loop's order.
    updates_once: bool,
}

/// Reports each parallel loop whose iterations may depend on each other, and gives the others their plans.
pub fn prove_independence(
    program: &mut Program,
    lenders: &Lenders,
    sources: &Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Plans {
    let mut plans = Plans::default();
    if !program.has_parallel_loops {
        return plans;
    }
    let graph = CallGraph::new(program);
    let callers = program.functions.iter().filter(|function| !parallel_loops(function).is_empty());
    let callees = Callees::new(program, &graph, callers);
    for id in program.functions.indices() {
        for header in parallel_loops(&program.functions[id]) {
            let prover = Prover { program, graph: &graph, callees: &callees, lenders, sources };
            match prover.prove(id, header) {
                Ok(plan) => {
                    plans.pass_down(&plan, &program.functions[id], header);
                    let source = program.functions[id].blocks[header].heads_loop.as_mut().expect("it heads a loop");
                    source.parallel = Some(Parallel::Proven(plans.0.len()));
                    plans.0.push(plan);
                }
                Err(errors) => {
                    // An outer loop, or another instance, is often refused for the same statement.
                    for error in errors {
                        let is_known = diagnostics
                            .iter()
                            .any(|known| known.is_error() && known.primary.span == error.primary.span);
                        diagnostics.extend((!is_known).then_some(error));
                    }
                }
            }
        }
    }
    plans
}

struct Prover<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    callees: &'a Callees,
    lenders: &'a Lenders,
    sources: &'a Sources,
}

impl Prover<'_> {
    fn prove(&self, id: FunctionId, header: BlockId) -> Result<Plan, Vec<Diagnostic>> {
        let (program, function) = (self.program, &self.program.functions[id]);
        let flow = Flow::new(function);
        let body = Body::new(function, &flow, header);
        assert!(body.is_closed(function), "lowering refuses each way out of a parallel loop");
        let candidates = reductions::find(program, function, &body);
        let analysis = Analysis::with_environments(program, function, self.callees);
        focus::set(body.span);
        let footprint = footprint::find(analysis, self.graph, id, &body, &candidates);
        let oracle = Oracle { program, id, function, lenders: self.lenders, span: body.span };
        let verdict = conflicts::judge(&footprint, &candidates.reductions, &oracle);
        let errors = self.errors(function, &footprint, &verdict);
        if !errors.is_empty() {
            return Err(errors);
        }
        let Verdict { reductions, tests, .. } = verdict;
        let updates_once = reductions.iter().all(|&number| is_updated_once(&candidates, number, &flow, header));
        let reductions = reductions.into_iter().map(|number| candidates.reductions[number].clone()).collect();
        let Footprint { numbers, work, constants, .. } = footprint;
        Ok(Plan { numbers, reductions, tests, work, constants, updates_once })
    }

    /// One for each variable, and for each kind of offence.
    fn errors(&self, function: &Function, footprint: &Footprint, verdict: &Verdict) -> Vec<Diagnostic> {
        let wording = Wording { program: self.program, function, footprint, sources: self.sources };
        let offences = footprint.offences.iter().map(|(offence, site)| (None, wording.offence(offence, *site)));
        let conflicts = verdict.conflicts.iter().map(|it| (Some(it.write.path.root), wording.conflict(it)));
        // The random generator is seeded by input, which is not what the reader needs to hear.
        let (of_globals, others): (Vec<_>, Vec<_>) = conflicts.partition(|it| matches!(it.0, Some(Root::Global(_))));
        let mut errors: Vec<(_, Diagnostic)> = Vec::new();
        for (root, error) in of_globals.into_iter().chain(offences).chain(others) {
            let is_known = errors.iter().any(|known| known.1.title == error.title || root.is_some() && known.0 == root);
            errors.extend((!is_known).then_some((root, error)));
        }
        let instance = |error: Diagnostic| match function.header.requested_at {
            Some(request) => error.related(request, format!("in this use of `{}`", function.header.name)),
            None => error,
        };
        errors.into_iter().map(|(_, error)| instance(error)).collect()
    }
}

fn is_updated_once(candidates: &Candidates, number: usize, flow: &Flow, header: BlockId) -> bool {
    let mut updates = candidates.updates.iter().filter(|(_, update)| update.0 == number);
    let is_exact = !matches!(candidates.reductions[number].op, BinaryOp::Add | BinaryOp::Multiply);
    is_exact
        || matches!((updates.next(), updates.next()), (Some((at, _)), None) if flow.innermost[at.block] == flow.innermost[header])
}
