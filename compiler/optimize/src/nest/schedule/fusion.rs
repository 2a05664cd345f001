//! Fuses neighbouring loops that go through the same arrays, so that the second finds them in the nearest cache.

use co_mir::Version;

use super::{Target, is_open};
use crate::nest::dependence::{Oracle, sites};
use crate::nest::ir::{Expr, Kind, Loop, Nest, Statement};
use crate::nest::sets::Counter;
use crate::nest::strides::Stride;
use crate::nest::transform::fuse::fuse;
use crate::nest::transform::vectorize::may_vectorize;
use crate::nest::transform::version::in_order;
use crate::nest::{cost, walk};
use crate::report::Remark;

pub fn fuse_neighbours(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for counter in walk::loops(&nest.body).into_iter().map(|counted| counted.counter).collect::<Vec<_>>() {
        if nest.find_loop(counter).is_some_and(is_candidate) {
            is_any |= fuse_run(nest, counter);
        }
    }
    is_any
}

fn is_candidate(counted: &Loop) -> bool {
    is_open(counted) && counted.source.version == Version::Only
}

/// Takes as many of the loops that follow as it can.
fn fuse_run(nest: &mut Nest, first: Counter) -> bool {
    let (mut originals, mut oracle) = (vec![nest.get(first).clone()], Oracle::before(nest, first));
    while let Some(second) = next_loop(nest, first).filter(|second| shares_arrays(nest, nest.get(first), second)) {
        let second = second.clone();
        let is_innermost = !walk::has_loop(&second.body);
        let has_vectors =
            |nest: &Nest, counter| may_vectorize(nest, &mut oracle.clone(), counter, cost::FUSED_LANES).is_ok();
        let had_vectors = is_innermost && [first, second.counter].map(|it| has_vectors(nest, it)).contains(&true);
        let fused = (0..=if is_innermost { 0 } else { cost::LONGEST_SHIFT }).find_map(|shift| {
            let (mut nest, mut oracle) = (nest.clone(), oracle.clone());
            bring_together(&mut nest.body, first);
            fuse(&mut nest, &mut oracle, [first, second.counter], shift).ok()?;
            (!had_vectors || has_vectors(&nest, first)).then_some((nest, oracle))
        });
        let Some(fused) = fused else { break };
        (*nest, oracle) = fused;
        nest.remark(second.source.span, Remark::Fused(originals[0].source.span));
        originals.push(second);
    }
    if !oracle.conditions.is_empty() {
        let (fused, apart) = (nest.get(first).clone(), originals.iter().map(|it| in_order(nest, it, true)).collect());
        let origin = fused.origin();
        nest.replace(first, vec![Kind::If(Expr::all(oracle.conditions), vec![fused.into()], apart).at(origin)]);
    }
    originals.len() > 1
}

/// How many of the statements after a loop are assignments that could as well come before it.
fn movable(counted: &Statement, later: &[Statement]) -> usize {
    let changed = walk::assigned(counted.alone());
    let is_movable = |statement: &&Statement| {
        matches!(&statement.kind, Kind::Set(variable, value) if !walk::uses(counted.alone(), *variable)
            && !value.any(&|part| part.access().is_some() || part.as_variable().is_some_and(|it| changed.contains(&it))))
    };
    later.iter().take_while(is_movable).count()
}

fn position(list: &[Statement], counter: Counter) -> Option<usize> {
    list.iter().position(|statement| statement.as_loop().is_some_and(|counted| counted.counter == counter))
}

fn next_loop<'n>(nest: &'n Nest, counter: Counter) -> Option<&'n Loop> {
    let mut lists = vec![&nest.body];
    walk::visit(&nest.body, &mut |statement| lists.extend(statement.bodies()));
    let (own, later) = lists.into_iter().find_map(|list| list[position(list, counter)?..].split_first())?;
    later.get(movable(own, later))?.as_loop().filter(|next| is_candidate(next))
}

fn bring_together(body: &mut Vec<Statement>, counter: Counter) {
    walk::rewrite_lists(body, &mut |list| {
        if let Some(own) = position(list, counter) {
            let count = movable(&list[own], &list[own + 1..]);
            list[own..=own + count].rotate_left(1);
        }
    });
}

/// Whether both walk through one array that is too large to be at hand anyway, and are alike in their shape.
fn shares_arrays(nest: &Nest, first: &Loop, second: &Loop) -> bool {
    let is_innermost = !walk::has_loop(&second.body);
    let streams = |counted: &Loop| -> Vec<_> {
        let sites = sites(&counted.body, &Default::default()).into_iter().filter(|site| site.access.is_affine());
        let wanted = if is_innermost { Stride::Unit } else { Stride::Far };
        sites.filter(|it| nest.stride(&it.access, counted.counter) == wanted).map(|it| it.access.array).collect()
    };
    is_innermost != walk::has_loop(&first.body)
        && (!is_innermost || first.bounds == second.bounds)
        && walk::size(&first.body) + walk::size(&second.body) <= cost::FUSED_SIZE_LIMIT
        && !cost::is_surely_cached(second)
        && streams(first).iter().any(|array| streams(second).contains(array))
}
