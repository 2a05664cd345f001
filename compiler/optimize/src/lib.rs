//! Makes checked code as fast as unchecked code: removes the checks that can't fail, and moves the rest out of loops.
//!
//! No pass here changes what a program does, down to which panic it meets and what it has done by then.

mod callees;
mod calls;
mod draft;
mod effects;
mod flow;
mod loops;
mod missing;
mod owners;
mod ranges;
mod report;

use std::borrow::Cow;

use co_mir::{BinaryOp, Function, FunctionId, Program, Rvalue, StatementKind};
use co_ownership::CallGraph;
use co_syntax::{Diagnostic, Sources};

use crate::callees::Callees;
use crate::draft::Draft;
use crate::flow::Location;
use crate::ranges::{Analysis, Gaps};
pub use crate::report::{CheckRecord, LoopRecord, Obstacle, Report, Verdict};

/// Reports each index and slice in a `@proven` function that is not shown to be in bounds.
pub fn check_proofs(program: &Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) {
    let proven = program.functions.iter().filter(|function| function.header.proven && !function.blocks.is_empty());
    let mut callees = None;
    for function in proven.clone() {
        let callees = callees.get_or_insert_with(|| Callees::new(program, &CallGraph::new(program), proven.clone()));
        let function = &*callees.without_dead_ends(function);
        let analysis = Analysis::new(program, function, callees);
        for (check, gaps) in analysis.checks.iter().zip(analysis.gaps()).filter(|(_, gaps)| gaps.any()) {
            let error = missing::unproven(function, check.at, analysis.gaps_in_source(check, gaps), sources);
            if !diagnostics.contains(&error) {
                diagnostics.push(error);
            }
        }
    }
}

/// Runs after placement. With `copies_loops`, a loop may get further versions, which makes the program larger.
pub fn optimize(program: &mut Program, sources: &Sources, copies_loops: bool) -> Report {
    let graph = if copies_loops { calls::open_up(program) } else { CallGraph::new(program) };
    let callees = Callees::new(program, &graph, program.functions.iter());
    let mut report = Report::default();
    for id in program.functions.indices() {
        if !program.functions[id].blocks.is_empty() {
            if let Cow::Owned(pruned) = callees.without_dead_ends(&program.functions[id]) {
                program.functions[id] = pruned;
            }
            program.functions[id].owners = owners::find(program, id, &callees.effects);
            let draft = optimize_function(program, id, &callees, sources, copies_loops, &mut report);
            draft.replace(&mut program.functions[id]);
        }
    }
    report
}

fn optimize_function(
    program: &Program,
    id: FunctionId,
    callees: &Callees,
    sources: &Sources,
    copies_loops: bool,
    report: &mut Report,
) -> Draft {
    let original = &program.functions[id];
    let mut analysis = Analysis::empty(program, original, callees);
    let is_copied = analysis.flow.innermost.iter().map(|around| copies_loops && around.is_some()).collect();
    analysis.complete();
    let mut draft = Draft::new(original, is_copied);
    let gaps = analysis.gaps();
    mark_exact_arithmetic(&analysis, &mut draft);
    let mut verdicts: Vec<_> =
        gaps.iter().map(|gaps| if gaps.any() { Verdict::Kept(None) } else { Verdict::Removed }).collect();
    for (check, _) in analysis.checks.iter().zip(&gaps).filter(|(_, gaps)| !gaps.any()) {
        draft.change(check.at, erase);
    }
    let loops = loops::improve(&mut analysis, &mut draft.function, &gaps, &mut verdicts, copies_loops);
    let is_users = |id: FunctionId| !program.functions[id].header.in_library;
    report.loops.extend(loops.into_iter().filter(|_| is_users(id)).map(|record| (id, record)));
    for ((check, gaps), verdict) in analysis.checks.iter().zip(gaps).zip(verdicts) {
        let owner = original.blocks[check.at.block].inlined.map_or(id, |inlined| original.inlined[inlined].function);
        if is_users(owner) {
            let gaps = analysis.gaps_in_source(check, gaps);
            report.checks.push((owner, record(original, check.at, gaps, verdict, sources)));
        }
    }
    draft
}

fn record(function: &Function, at: Location, gaps: Gaps, verdict: Verdict, sources: &Sources) -> CheckRecord {
    CheckRecord { span: at.statement(function).span, verdict, missing: missing::facts(function, at, gaps, sources) }
}

fn mark_exact_arithmetic(analysis: &Analysis, draft: &mut Draft) {
    for &(at, value) in &analysis.results {
        let StatementKind::Assign(_, Rvalue::Binary(op, ..)) = at.statement(analysis.function).kind else { continue };
        let is_exact = match op {
            BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply => analysis.never_wraps(value, at),
            BinaryOp::Divide | BinaryOp::Remainder => analysis.has_natural_operands(op, value, at),
            _ => false,
        };
        if is_exact {
            draft.change(at, mark_exact);
        }
    }
}

fn mark_exact(function: &mut Function, at: Location) {
    if let StatementKind::Assign(_, rvalue) = &mut function.blocks[at.block].statements[at.index].kind
        && let Rvalue::Binary(op, left, right) = rvalue
    {
        *rvalue = Rvalue::Exact(*op, left.clone(), right.clone());
    }
}

/// Statements keep their positions until all changes are made, so a removed one first becomes a check that holds.
fn erase(function: &mut Function, at: Location) {
    function.blocks[at.block].statements[at.index].kind =
        StatementKind::Check(co_mir::Check::Holds(always(), co_mir::Failure::Nil));
}

fn is_erased(statement: &StatementKind) -> bool {
    matches!(statement, StatementKind::Check(co_mir::Check::Holds(condition, _)) if *condition == always())
}

fn always() -> co_mir::Operand {
    co_mir::Operand::Constant(co_mir::Constant::Bool(true), co_mir::types::Type::BOOL)
}
