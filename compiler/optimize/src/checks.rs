//! Removes the bounds checks that can't fail, and marks the arithmetic that can't wrap.

use co_mir::analysis::Location;
use co_mir::{BinaryOp, Function, Program, Rvalue, StatementKind};
use co_ownership::CallGraph;
use co_syntax::{Diagnostic, Sources};

use crate::analysis::callees::Callees;
use crate::analysis::ranges::Analysis;
use crate::missing;

/// Reports each index and slice in a `@proven` function that is not shown to be in bounds.
pub fn check_proofs(program: &Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) {
    let proven = program.functions.iter().filter(|function| function.header.proven && !function.blocks.is_empty());
    let mut callees = None;
    for function in proven.clone() {
        let callees = callees.get_or_insert_with(|| Callees::new(program, &CallGraph::new(program), proven.clone()));
        let function = &*callees.without_dead_ends(function);
        let analysis = Analysis::new(program, function, callees);
        for (check, gaps) in analysis.checks.iter().zip(analysis.gaps()).filter(|(_, gaps)| gaps.any()) {
            let error =
                missing::unproven(analysis.program, function, check.at, analysis.gaps_in_source(check, gaps), sources);
            if !diagnostics.contains(&error) {
                diagnostics.push(error);
            }
        }
    }
}

pub fn exact_arithmetic(analysis: &Analysis) -> Vec<Location> {
    let exact = analysis.results.iter().filter(|&&(at, value)| match at.statement(analysis.function).kind {
        StatementKind::Assign(_, Rvalue::Binary(BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply, ..)) => {
            analysis.never_wraps(value, at)
        }
        StatementKind::Assign(_, Rvalue::Binary(op @ (BinaryOp::Divide | BinaryOp::Remainder), ..)) => {
            analysis.has_natural_operands(op, value, at)
        }
        _ => false,
    });
    exact.map(|result| result.0).collect()
}

/// The checks are in the order of their locations.
pub fn apply(function: &mut Function, exact: &[Location], removed: &[Location]) {
    for at in exact {
        if let StatementKind::Assign(_, rvalue) = &mut function.blocks[at.block].statements[at.index].kind
            && let Rvalue::Binary(op, left, right) = rvalue
        {
            *rvalue = Rvalue::Exact(*op, left.clone(), right.clone());
        }
    }
    for in_block in removed.chunk_by(|one, next| one.block == next.block) {
        let (mut positions, mut next) = (0.., in_block.iter().map(|at| at.index).peekable());
        function.blocks[in_block[0].block]
            .statements
            .retain(|_| next.next_if_eq(&positions.next().expect("it never ends")).is_none());
    }
}
