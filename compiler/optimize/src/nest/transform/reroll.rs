//! Rerolling: a loop whose body is the same statements for several neighbouring elements, as after unrolling by hand,
//! becomes a longer loop over one element at a time. Everything keeps its order.

use rustc_hash::FxHashMap;

use crate::nest::ir::{Expr, Kind, Loop, Nest, Op, Statement, Variable};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Bounds, Counter, Poly};
use crate::nest::walk;

/// For an innermost regular loop. Returns how many copies it had.
pub fn reroll(nest: &mut Nest, counter: Counter) -> Option<usize> {
    let counted = nest.get(counter).clone();
    let mut factors = (2..=counted.body.len()).rev().filter(|factor| counted.body.len().is_multiple_of(*factor));
    let (factor, body) = factors.find_map(|factor| Some((factor, single_copy(&counted, factor)?)))?;
    let bounds = Bounds::new(&counted.bounds.lower * factor as i128, &counted.bounds.upper * factor as i128);
    // The copies may have variables of their own, as long as no value passes from one copy to another in them.
    let (mut trial, liveness) = (nest.clone(), Liveness::of(nest));
    trial.replace(counter, vec![Loop { bounds, ..counted.around(body.clone()) }.into()]);
    let (private, _) = Liveness::of(&trial).partition(trial.get(counter));
    for (number, copy) in (0..).zip(counted.body.chunks(body.len())) {
        let (mut expected, mut copy) = (body.clone(), copy.to_vec());
        walk::substitute(&mut expected, counter, &(Poly::from(counter) * factor as i128 + number));
        let names: FxHashMap<_, _> = set_variables(&copy).into_iter().zip(set_variables(&body)).collect();
        let may_rename = |(own, first): (&Variable, &Variable)| {
            own == first || private.contains(first) && liveness.is_private(*own, counter) && !walk::uses(&copy, *first)
        };
        let is_distinct = names.values().all(|first| names.values().filter(|&it| it == first).count() == 1);
        (is_distinct && names.iter().all(may_rename)).then_some(())?;
        walk::rename(&mut copy, &names);
        are_equal(&copy, &expected).then_some(())?;
    }
    *nest = trial;
    Some(factor)
}

fn set_variables(body: &[Statement]) -> Vec<Variable> {
    let mut found = Vec::new();
    walk::visit(body, &mut |statement| {
        if let Kind::Set(variable, _) = statement.kind {
            found.push(variable);
        }
    });
    found
}

/// The first copy, for a counter that moves `factor` times as fast.
fn single_copy(counted: &Loop, factor: usize) -> Option<Vec<Statement>> {
    let (mut body, mut divides) = (counted.body[..counted.body.len() / factor].to_vec(), true);
    walk::rewrite_exprs(&mut body, &mut |expr| {
        let Op::Index(poly) = &mut expr.op else { return };
        let (step, rest) = poly.split(counted.counter);
        match step.as_constant().filter(|step| step % factor as i128 == 0 && !rest.mentions(counted.counter)) {
            Some(step) => *poly = Poly::from(counted.counter) * (step / factor as i128) + rest,
            None => divides = false,
        }
    });
    divides.then_some(body)
}

fn are_equal(one: &[Statement], other: &[Statement]) -> bool {
    let is_equal = |(one, other): (&Statement, &Statement)| {
        let is_alike = match (&one.kind, &other.kind) {
            (Kind::Set(one, _), Kind::Set(other, _)) => one == other,
            (Kind::Store { target: one, .. }, Kind::Store { target: other, .. }) => one == other,
            (Kind::If(..), Kind::If(..)) => true,
            _ => false,
        };
        let (exprs, others): (&[&Expr], &[&Expr]) = (&one.exprs(), &other.exprs());
        is_alike && exprs == others && one.bodies().iter().zip(other.bodies()).all(|(one, other)| are_equal(one, other))
    };
    one.len() == other.len() && one.iter().zip(other).all(is_equal)
}
