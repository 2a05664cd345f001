//! Makes a failing kernel smaller, one edit at a time.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::tree::{Expression, Kernel, Statement};

/// `still_fails` has to refuse the candidates that are not valid.
pub fn shrink(
    mut kernel: Kernel,
    limit: Duration,
    mut still_fails: impl FnMut(&Kernel) -> Result<bool>,
) -> Result<Kernel> {
    let (start, mut position, mut has_shrunk) = (Instant::now(), 0, false);
    while start.elapsed() < limit {
        match smaller_kernels(&kernel).into_iter().nth(position) {
            Some(candidate) if still_fails(&candidate)? => (kernel, has_shrunk) = (candidate, true),
            Some(_) => position += 1,
            None if has_shrunk => (position, has_shrunk) = (0, false),
            None => break,
        }
    }
    Ok(kernel)
}

/// Some of the items that still fail together, none of which can be left out on its own.
pub fn fewest<T: Clone>(mut items: Vec<T>, mut still_fail: impl FnMut(&[T]) -> Result<bool>) -> Result<Vec<T>> {
    let mut run = items.len();
    while run > 1 {
        run = run.div_ceil(2);
        let mut start = 0;
        while start < items.len() {
            let rest = [&items[..start], &items[items.len().min(start + run)..]].concat();
            if !rest.is_empty() && still_fail(&rest)? {
                items = rest;
            } else {
                start += run;
            }
        }
    }
    Ok(items)
}

fn smaller_kernels(kernel: &Kernel) -> Vec<Kernel> {
    let fewer_results = without_one(&kernel.results).map(|results| Kernel { results, ..kernel.clone() });
    let bodies = smaller_blocks(&kernel.body).into_iter().map(|body| Kernel { body, ..kernel.clone() });
    fewer_results.chain(bodies).collect()
}

/// The last first, so that uses go before declarations.
fn without_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).rev().map(|position| [&items[..position], &items[position + 1..]].concat())
}

/// Each list in which one item is replaced by one of its smaller versions.
fn with_one_smaller<T: Clone>(items: &[T], smaller: fn(&T) -> Vec<T>) -> Vec<Vec<T>> {
    let replace = |position: usize, item| [&items[..position], &[item], &items[position + 1..]].concat();
    let versions = |position| smaller(&items[position]).into_iter().map(move |item| replace(position, item));
    (0..items.len()).rev().flat_map(versions).collect()
}

fn smaller_blocks(block: &[Statement]) -> Vec<Vec<Statement>> {
    let branches = (0..block.len()).filter(|&at| block[at].text.starts_with("if ") && !block[at].body.is_empty());
    let unconditional = branches.map(|at| [&block[..at], &block[at].body, &block[at + 1..]].concat());
    // Without its step, a loop would not end.
    let steps = |block: &[Statement]| block.iter().filter(|it| it.is_step()).count();
    let shorter = without_one(block).filter(|shorter| steps(shorter) == steps(block));
    shorter.chain(unconditional).chain(with_one_smaller(block, smaller_statements)).collect()
}

fn smaller_statements(statement: &Statement) -> Vec<Statement> {
    let bodies = smaller_blocks(&statement.body).into_iter().filter(|body| !body.is_empty());
    let operands = with_one_smaller(&statement.operands, smaller_expressions).into_iter();
    let operands = operands.map(|operands| Statement { operands, ..statement.clone() });
    bodies.map(|body| statement.clone().around(body)).chain(operands).collect()
}

fn smaller_expressions(expression: &Expression) -> Vec<Expression> {
    let mut smaller = Vec::new();
    parts_of_same_type(expression, expression, &mut smaller);
    let operands = with_one_smaller(&expression.operands, smaller_expressions);
    smaller.extend(operands.into_iter().map(|operands| Expression { operands, ..expression.clone() }));
    smaller
}

fn parts_of_same_type(whole: &Expression, part: &Expression, found: &mut Vec<Expression>) {
    for operand in &part.operands {
        if operand.ty != whole.ty {
            parts_of_same_type(whole, operand, found);
        } else if !found.contains(operand) {
            found.push(operand.clone());
        }
    }
}

#[test]
fn a_failure_that_takes_two_items_keeps_just_those() {
    let found = fewest(Vec::from_iter(0..150), |some| Ok(some.contains(&23) && some.contains(&147)));
    assert_eq!(found.unwrap(), [23, 147]);
}
