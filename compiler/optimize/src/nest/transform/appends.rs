//! Loops that append: room is made or tested once for many iterations, and a filter does not branch on what it keeps.

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Comparison, Part, Unrolling};

use super::strip::strip_mine;
use crate::nest::guard::require;
use crate::nest::ir::{Access, Expr, Growth, Jump, Kind, Loop, Nest, Op, Statement};
use crate::nest::sets::{Bounds, Counter, Poly};
use crate::nest::walk;

/// The most operations that may be run in vain to work out an element.
const SPECULATION_LIMIT: usize = 12;

/// One for each array. Appends that name it in other ways may differ in what is known of them.
fn growths(body: &[Statement]) -> Vec<Growth> {
    let mut found = Vec::<Growth>::new();
    walk::visit(body, &mut |statement| match &statement.kind {
        Kind::Reserve(growth, _) if found.iter().all(|known| known.array != growth.array) => found.push(growth.clone()),
        _ => {}
    });
    found
}

/// The least and the most that one run of the statements appends.
fn appended(body: &[Statement], array: &Growth) -> (i128, i128) {
    let (mut least, mut most, mut may_have_left) = (0, 0, false);
    for statement in body {
        let (own_least, own_most) = match &statement.kind {
            Kind::Reserve(growth, count) if growth.array == array.array => (i128::from(*count), i128::from(*count)),
            _ => {
                let arms = statement.bodies().into_iter().map(|inner| appended(inner, array));
                arms.reduce(|one, other| (one.0.min(other.0), one.1.max(other.1))).unwrap_or((0, 0))
            }
        };
        (least, most) = (least + if may_have_left { 0 } else { own_least }, most + own_most);
        may_have_left |=
            walk::any(statement.alone(), &|inner| inner.jumps().iter().any(|jump| matches!(jump, Jump::Leave(_))));
    }
    (least, most)
}

fn remove_reserves(body: &mut Vec<Statement>, array: &Growth) {
    walk::rewrite_lists(body, &mut |list| {
        list.retain(|statement| !matches!(&statement.kind, Kind::Reserve(growth, _) if growth.array == array.array))
    });
}

fn has_room(array: &Access, count: i128) -> Expr {
    let [capacity, len] = [Part::Cap, Part::LEN].map(|part| Expr::leaf(Type::INT, Op::Part(array.clone(), part)));
    match count {
        1 => Expr::compare(Comparison::Less, len, capacity),
        _ => Expr::compare(
            Comparison::LessOrEqual,
            count,
            Expr::new(Type::INT, Op::Exact(BinaryOp::Subtract), [capacity, len]),
        ),
    }
}

/// For a nest of one loop, each iteration of which appends as much as any other. Returns whether it did for any array.
pub fn reserve_once(nest: &mut Nest, counter: Counter) -> bool {
    let (counted, mut is_any) = (nest.get(counter).clone(), false);
    for growth in growths(&counted.body).into_iter().filter(|growth| growth.may_grow_early) {
        let (least, most) = appended(&counted.body, &growth);
        if least == most && !nest.is_left_early(&counted.body) {
            let total = nest.context().simplify(&counted.bounds.extent().greatest(0)) * most;
            nest.tests.push(require(nest, Expr::new(Type::BOOL, Op::Reserve(growth.array.clone()), [total.into()])));
            remove_reserves(&mut nest.body, &growth);
            is_any = true;
        }
    }
    is_any
}

/// For a nest of one loop whose iterations are only known to be few. It makes no room, which might go unused.
pub fn test_room_once(nest: &mut Nest) -> bool {
    let mut found = None;
    walk::visit(&nest.body, &mut |statement| {
        if let Kind::Repeat(repeat) = &statement.kind {
            found = repeat.most_iterations.map(|most| (most, repeat.body.clone()))
        }
    });
    let Some((iterations, body)) = found else { return false };
    let before_test =
        body.iter().take_while(|statement| !walk::any(statement.alone(), &|inner| !inner.jumps().is_empty())).count();
    // A test that panics is not the one that counts the iterations.
    let ends_loop = |arm: &&Vec<Statement>| {
        matches!(arm[..], [.., Statement { kind: Kind::Jump(Jump::Exit(exit)), .. }] if !nest.exits[exit].panics)
            && growths(arm).is_empty()
    };
    let is_plain_test = |test: &Statement| matches!(test.kind, Kind::If(..)) && test.bodies().iter().any(ends_loop);
    let last_iteration =
        if body.get(before_test).is_some_and(is_plain_test) { &body[..before_test] } else { &body[..] };
    let arrays: Vec<_> = growths(&body).into_iter().filter(|growth| growth.only_appends).collect();
    for growth in &arrays {
        let most = iterations * appended(&body, growth).1 + appended(last_iteration, growth).1;
        nest.tests.push(require(nest, has_room(&growth.array, most)));
        remove_reserves(&mut nest.body, growth);
    }
    !arrays.is_empty()
}

/// `if keep { out.append(x) }` writes `x` past the end in any case, and the length grows by 0 or 1. A processor can't
/// predict the branch. The original stays for when there is no room, so the array takes no more memory than it would.
///
/// Returns the arrays.
pub fn filter_without_branches(nest: &mut Nest) -> Vec<Growth> {
    let (mut body, mut arrays) = (std::mem::take(&mut nest.body), Vec::new());
    let whole = body.clone();
    walk::rewrite_lists(&mut body, &mut |list| {
        for position in (0..list.len()).rev() {
            let Some((growth, mut speculated)) = speculated_append(nest, &list[..=position], &whole) else { continue };
            let Statement { kind: Kind::If(condition, then, _), origin } = list[position].clone() else { continue };
            let keep = nest.new_variable(Type::BOOL, Some("keep".into()));
            if let Some(Kind::Push { keep: kept, .. }) = speculated.last_mut().map(|push| &mut push.kind) {
                *kept = Some(nest.read(keep));
            }
            let when_full = vec![Kind::If(nest.read(keep), then, Vec::new()).at(origin)];
            list.splice(
                position..=position,
                [Kind::Set(keep, condition), Kind::If(has_room(&growth.array, 1), speculated, when_full)]
                    .map(|kind| kind.at(origin)),
            );
            arrays.push(growth);
        }
    });
    nest.body = body;
    arrays
}

/// If the last statement only appends an element under a condition: the array, and code that may run in any case.
fn speculated_append(nest: &Nest, list: &[Statement], whole: &[Statement]) -> Option<(Growth, Vec<Statement>)> {
    let Kind::If(_, then, otherwise) = &list.last()?.kind else { return None };
    let mut code = then.clone();
    let reserves: Vec<_> = code.extract_if(.., |statement| matches!(statement.kind, Kind::Reserve(..))).collect();
    let (
        [Statement { kind: Kind::Reserve(growth, 1), .. }],
        [sets @ .., Statement { kind: Kind::Push { array, keep: None, .. }, .. }],
        [],
    ) = (&reserves[..], &code[..], &otherwise[..])
    else {
        return None;
    };
    // An element's check may have been removed thanks to the very condition, so it must have been read before that too.
    let earlier = list
        .iter()
        .rev()
        .enumerate()
        .take_while(|(back, statement)| *back == 0 || matches!(statement.kind, Kind::Set(..)));
    let read: Vec<_> = earlier.flat_map(|(_, statement)| statement.exprs()).flat_map(Expr::certain_parts).collect();
    let is_risky = |part: &Expr| {
        let is_always_there =
            |access: &Access| access.subscripts().next().is_none() && nest.is_always_there(access.array);
        part.may_trap(nest.types)
            || part
                .access()
                .is_some_and(|access| !(is_always_there(access) || access.is_affine() && read.contains(&part)))
    };
    let count_uses = |body: &[Statement], variable| {
        let mut count = 0;
        walk::visit(body, &mut |statement| {
            count += usize::from(statement.bodies().is_empty() && walk::uses(statement.alone(), variable))
        });
        walk::visit_exprs(body, &mut |expr| count += usize::from(expr.as_variable() == Some(variable)));
        count
    };
    // Nothing sees the value of a skipped iteration: not what follows, and not the next iteration.
    let is_own = |(position, set): (usize, &Statement)| match set.kind {
        Kind::Set(variable, ref value) => {
            let is_earlier_set = |it: &Statement| matches!(it.kind, Kind::Set(other, _) if other == variable);
            let is_carried = !sets[..position].iter().any(is_earlier_set)
                && (walk::uses(&sets[..position], variable) || value.any(&|part| part.as_variable() == Some(variable)));
            !is_carried
                && count_uses(then, variable) == count_uses(whole, variable)
                && nest.exits.iter().all(|exit| !exit.live.contains(&variable))
        }
        _ => false,
    };
    let is_fit = *array == growth.array
        && matches!(nest.types.kind(nest.type_of(array)), TypeKind::Dynamic(_))
        && array.subscripts().next().is_none()
        && nest.is_always_there(array.array)
        && sets.iter().enumerate().all(is_own)
        && walk::size(&code) <= SPECULATION_LIMIT
        && !code.iter().flat_map(Statement::exprs).any(|expr| expr.any(&is_risky));
    is_fit.then_some(())?;
    walk::rewrite_exprs(&mut code, &mut Expr::forget_exactness);
    Some((growth.clone(), code))
}

/// Tests for room in the filtered arrays once for a strip of iterations, which LLVM then unrolls.
pub fn filter_in_batches(nest: &mut Nest, counter: Counter, arrays: &[Growth], size: i128) -> Option<()> {
    let strip = strip_mine(nest, counter, size, &[])?;
    let mut single = nest.get(counter).clone();
    let mut batch =
        Loop { bounds: Bounds::new(strip.start, Poly::from(strip.start) + size), ..nest.duplicate_loop(&single) };
    walk::rewrite_lists(&mut batch.body, &mut |list| {
        *list = std::mem::take(list)
            .into_iter()
            .flat_map(|statement| match statement.kind {
                Kind::If(condition, then, _) if arrays.iter().any(|growth| condition == has_room(&growth.array, 1)) => {
                    then
                }
                _ => vec![statement],
            })
            .collect();
    });
    batch.source.unrolling = Unrolling::Whole;
    let is_whole = Expr::is_natural(&(&nest.get(strip.start).bounds.upper - strip.start - size));
    let fits = Expr::all(
        [is_whole]
            .into_iter()
            .chain(arrays.iter().map(|growth| has_room(&growth.array, size * appended(&single.body, growth).1))),
    );
    (single.source.unrolling, single.source.version) = (Unrolling::Unwanted, co_mir::Version::Remainder);
    nest.replace(counter, vec![Kind::If(fits, vec![batch.into()], vec![single.clone().into()]).at(single.origin())]);
    nest.edit(strip.start, |strips| strips.source.unrolling = Unrolling::Unwanted);
    Some(())
}
