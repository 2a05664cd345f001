//! The table of passes over MIR.

use std::borrow::Cow;

use co_mir::analysis::Location;
use co_mir::{Function, FunctionId, Inlining, PassControls, Processor, Program, Version};
use co_ownership::CallGraph;
use co_syntax::Sources;
use rustc_hash::FxHashMap;

use crate::analysis::callees::Callees;
use crate::analysis::owners;
use crate::analysis::ranges::{Analysis, Gaps};
use crate::parallel::{self, Plans};
use crate::report::{CheckRecord, Obstacle, Remark, Report, Verdict};
use crate::{calls, checks, lists, missing, nest, outline, sequences, unroll};

/// How many levels of a nest may be unrolled.
const UNROLLING_ROUNDS: usize = 3;

pub struct Settings<'s> {
    /// Loops and functions may be copied, which makes the program larger.
    pub rewrites_loops: bool,
    pub processor: Processor,
    pub fast_math: bool,
    /// Each hot nest is to have a copy for each `CpuLevel` instead.
    pub copies_nests: bool,
    pub passes: &'s PassControls,
    /// The report is to have each nest as text.
    pub lists_nests: bool,
}

struct Pipeline<'s> {
    program: &'s mut Program,
    plans: &'s Plans,
    sources: &'s Sources,
    settings: &'s Settings<'s>,
    /// Found once the calls have been opened up. No later pass changes what a function does.
    callees: Option<Callees>,
    /// The bounds checks that each function still has, in order, each with its position in the report if it is there.
    kept: FxHashMap<FunctionId, Vec<(Gaps, Option<usize>)>>,
    report: Report,
}

/// An error is a bug in the compiler.
type Pass = fn(&mut Pipeline) -> Result<(), String>;

const LOOP_NESTS: &str = "loop-nests";
/// Parallel loops are always shared out. Without this, the short ones are too.
const SHORT_LOOPS: &str = "short-loops";

/// Each name, whether the pass copies code, and the pass.
const PASSES: &[(&str, bool, Pass)] = &[
    ("specialize", true, specialize),
    ("short-views", true, find_short_views),
    ("inline", true, inline),
    ("dead-ends", false, cut_dead_ends),
    (SHORT_LOOPS, false, share_loops),
    ("open-lists", true, open_lists),
    ("unroll", true, unroll_small_loops),
    ("owners", false, find_owners),
    ("remove-checks", false, remove_checks),
    (LOOP_NESTS, true, optimize_nests),
];

/// In the order in which they run. Those over nests come last, and are the parts of the one before them.
pub fn pass_names() -> Vec<&'static str> {
    PASSES.iter().map(|pass| pass.0).chain(nest::pass_names()).collect()
}

/// Runs after placement. An error is a bug in the compiler.
pub fn optimize(
    program: &mut Program,
    plans: &Plans,
    sources: &Sources,
    settings: &Settings,
) -> Result<Report, String> {
    let mut pipeline = Pipeline {
        program,
        plans,
        sources,
        settings,
        callees: None,
        kept: FxHashMap::default(),
        report: Report::default(),
    };
    for &(name, _, pass) in PASSES.iter().filter(|&&(name, copies, _)| {
        (settings.rewrites_loops || !copies) && (name == SHORT_LOOPS || settings.passes.runs(name))
    }) {
        pass(&mut pipeline)?;
        if settings.passes.prints(name) {
            eprintln!("// MIR after {name}\n{}", co_mir::print(pipeline.program, sources));
        }
        if settings.passes.verifies() {
            co_mir::verify(pipeline.program).map_err(|flaw| format!("invalid MIR after {name}: {flaw}"))?;
        }
    }
    Ok(pipeline.report)
}

/// The one pass that `-O0` needs.
pub fn share_unoptimized(program: &mut Program, plans: &Plans, sources: &Sources, passes: &PassControls) -> Report {
    Report {
        parallel_loops: parallel::share_loops(program, plans, None, passes.runs(SHORT_LOOPS), sources),
        ..Report::default()
    }
}

impl Pipeline<'_> {
    /// The functions with a body that `is_wanted`. Afterwards `callees` is there. The library's code on vectors stays as
    /// it is written, since the analyses take an access to reach one element.
    fn prepare(&mut self, is_wanted: impl Fn(&Function) -> bool) -> Vec<FunctionId> {
        let program = &*self.program;
        self.callees.get_or_insert_with(|| Callees::new(program, &CallGraph::new(program), program.functions.iter()));
        program
            .functions
            .iter_enumerated()
            .filter(|(_, it)| !it.blocks.is_empty() && !it.is_written_on_vectors(&program.types) && is_wanted(it))
            .map(|(id, _)| id)
            .collect()
    }

    fn callees(&self) -> &Callees {
        self.callees.as_ref().expect("the pass has prepared")
    }

    fn is_users(&self, id: FunctionId) -> bool {
        !self.program.functions[id].header.in_library
    }
}

fn loop_count(function: &Function) -> usize {
    function.blocks.iter().filter(|block| block.heads_loop.is_some()).count()
}

fn specialize(pipeline: &mut Pipeline) -> Result<(), String> {
    calls::specialize::for_known_functions(pipeline.program);
    Ok(())
}

fn find_short_views(pipeline: &mut Pipeline) -> Result<(), String> {
    let graph = CallGraph::new(pipeline.program);
    calls::lengths::mark_loops(pipeline.program, &graph);
    Ok(())
}

fn inline(pipeline: &mut Pipeline) -> Result<(), String> {
    let graph = CallGraph::new(pipeline.program);
    calls::inline::into_loops(pipeline.program, &graph);
    // This graph still has the calls that were inlined, through which their callees are reached.
    pipeline.callees = Some(Callees::new(pipeline.program, &graph, pipeline.program.functions.iter()));
    Ok(())
}

fn cut_dead_ends(pipeline: &mut Pipeline) -> Result<(), String> {
    for id in pipeline.prepare(|_| true) {
        if let Cow::Owned(mut pruned) = pipeline.callees().without_dead_ends(&pipeline.program.functions[id]) {
            pruned.remove_unreachable_blocks();
            pipeline.program.functions[id] = pruned;
        }
    }
    Ok(())
}

fn share_loops(pipeline: &mut Pipeline) -> Result<(), String> {
    if pipeline.program.has_parallel_loops {
        pipeline.prepare(|_| false);
        let passes = pipeline.settings.passes;
        let callees = pipeline.callees.as_mut().filter(|_| passes.runs("owners") && passes.runs("remove-checks"));
        pipeline.report.parallel_loops = parallel::share_loops(
            pipeline.program,
            pipeline.plans,
            callees,
            passes.runs(SHORT_LOOPS),
            pipeline.sources,
        );
        pipeline
            .callees
            .iter_mut()
            .for_each(|callees| callees.effects.assume_anything_of_new_functions(pipeline.program));
    }
    Ok(())
}

fn open_lists(pipeline: &mut Pipeline) -> Result<(), String> {
    // The proofs of a `@proven` function hold for its loops as they are written.
    for id in pipeline.prepare(|function| loop_count(function) > 0 && !function.header.proven) {
        let callees = pipeline.callees.as_ref().expect("it is prepared");
        lists::open_before_loops(pipeline.program, id, &callees.effects);
    }
    Ok(())
}

fn unroll_small_loops(pipeline: &mut Pipeline) -> Result<(), String> {
    for function in &mut pipeline.program.functions {
        unroll::keep_vector_loops_rolled(function, &pipeline.program.types);
    }
    // The proofs of a `@proven` function hold for its loops as they are written.
    for id in pipeline.prepare(|function| loop_count(function) > 1 && !function.header.proven) {
        for _ in 0..UNROLLING_ROUNDS {
            let found = unroll::find(&Analysis::without_facts(
                pipeline.program,
                &pipeline.program.functions[id],
                pipeline.callees(),
            ));
            if found.is_empty() {
                break;
            }
            found.iter().for_each(|one| one.apply(&mut pipeline.program.functions[id]));
            pipeline.program.functions[id].remove_unreachable_blocks();
            if pipeline.is_users(id) {
                pipeline
                    .report
                    .loops
                    .extend(found.iter().map(|one| (id, (one.span, Remark::Unrolled(one.iterations)))));
            }
        }
    }
    Ok(())
}

fn find_owners(pipeline: &mut Pipeline) -> Result<(), String> {
    // The copy of a parallel loop has those of the function that it is from.
    for id in pipeline.prepare(|function| function.owners.count() == 0) {
        pipeline.program.functions[id].owners = owners::find(pipeline.program, id, &pipeline.callees().effects);
    }
    Ok(())
}

fn remove_checks(pipeline: &mut Pipeline) -> Result<(), String> {
    for id in pipeline.prepare(|_| true) {
        let (function, callees) = (&pipeline.program.functions[id], pipeline.callees.as_ref().expect("it is prepared"));
        let analysis = Analysis::new(pipeline.program, function, callees);
        let (mut removed, mut kept): (Vec<Location>, Vec<_>) = Default::default();
        for (check, gaps) in analysis.checks.iter().zip(analysis.gaps()) {
            let owner =
                function.blocks[check.at.block].inlined.map_or(id, |inlined| function.inlined[inlined].function);
            // The check of a copy is reported with its original.
            let mut around = analysis.flow.headers_around(check.at.block);
            let is_copy = around.any(|head| {
                function.blocks[head].heads_loop.as_ref().is_some_and(|source| source.version == Version::Fallback)
            });
            let position = (pipeline.is_users(owner) && !is_copy).then_some(pipeline.report.checks.len());
            if position.is_some() {
                let obstacle = analysis.flow.innermost[check.at.block].map(|_| Obstacle::NoCopies);
                let verdict = if gaps.any() { Verdict::Kept(obstacle) } else { Verdict::Removed };
                let missing = missing::facts(
                    analysis.program,
                    function,
                    check.at,
                    analysis.gaps_in_source(check, gaps),
                    pipeline.sources,
                );
                pipeline
                    .report
                    .checks
                    .push((owner, CheckRecord { host: id, span: check.at.statement(function).span, verdict, missing }));
            }
            if gaps.any() { kept.push((gaps, position)) } else { removed.push(check.at) }
        }
        let exact = checks::exact_arithmetic(&analysis);
        checks::apply(&mut pipeline.program.functions[id], &exact, &removed);
        pipeline.kept.insert(id, kept);
    }
    Ok(())
}

fn optimize_nests(pipeline: &mut Pipeline) -> Result<(), String> {
    nest::intern_types(&mut pipeline.program.types);
    for id in pipeline.prepare(|function| loop_count(function) > 0 && function.header.inlining != Inlining::Cold) {
        let function = &pipeline.program.functions[id];
        let mut sequences =
            if pipeline.settings.passes.runs(nest::FUSE) { sequences::find(function) } else { Vec::new() };
        // A loop around others hides some facts about them, so it stays only where they are fused.
        let (outcome, kept) = loop {
            let mut function = Cow::Borrowed(function);
            sequences.iter().for_each(|sequence| sequence.enclose(function.to_mut()));
            let analysis = Analysis::for_loops(pipeline.program, &function, pipeline.callees());
            let kept =
                pipeline.kept.get(&id).cloned().unwrap_or_else(|| vec![(Gaps::ALL, None); analysis.checks.len()]);
            let gaps: Vec<_> = kept.iter().map(|check| check.0).collect();
            let (outcome, count) =
                (nest::optimize(analysis, &gaps, pipeline.settings, pipeline.sources)?, sequences.len());
            sequences.retain(|sequence| outcome.fused.contains(&sequence.span));
            if sequences.len() == count {
                break (outcome, kept);
            }
        };
        for (check, verdict) in outcome.verdicts {
            kept[check].1.into_iter().for_each(|position| pipeline.report.checks[position].1.verdict = verdict);
        }
        if pipeline.is_users(id) {
            pipeline.report.loops.extend(outcome.remarks.into_iter().map(|remark| (id, remark)));
        }
        pipeline.report.listings.extend(outcome.listings.into_iter().map(|listing| (id, listing)));
        pipeline.program.functions[id] = outcome.function;
        outline::outline(pipeline.program, id, &outcome.regions);
    }
    Ok(())
}
