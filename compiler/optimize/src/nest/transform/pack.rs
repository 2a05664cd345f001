//! Packing: an operand that a loop would use again and again is worked out once, into a buffer in which the loop finds
//! its values one after the other.

use co_mir::Version;

use super::strip::Strip;
use crate::nest::dependence::{Oracle, sites};
use crate::nest::ir::{Access, ArrayId, Buffer, Expr, Kind, Loop, Nest, Op, Statement};
use crate::nest::sets::Counter;
use crate::nest::walk;

pub struct Packing<'s> {
    /// The buffers are filled just before this loop.
    pub before: Counter,
    /// The innermost loop, whose operands these are.
    pub kernel: Counter,
    /// An operand depends on the points of both, and the second is contiguous in its buffer.
    pub axes: [Strip; 2],
    /// It is the same in each iteration of this loop.
    pub reused_by: Counter,
    pub is_wanted: &'s dyn Fn(&Nest, &Expr) -> bool,
}

/// Returns each new buffer, with the strips of the two loops that fill it.
pub fn pack(nest: &mut Nest, oracle: &Oracle, packing: &Packing) -> Vec<(ArrayId, [Strip; 2])> {
    let (kernel, around) = (nest.get(packing.kernel).clone(), nest.domain_around(packing.before));
    let domain = nest.domain_around(kernel.counter).inside(kernel.counter, &kernel.bounds);
    let order = [packing.axes[0].point, packing.axes[1].point, packing.reused_by];
    // The buffer must be filled from no element that the loop would not have read.
    let Some(scan) = domain.scan(&order).filter(|scan| scan.is_exact && domain.projects_exactly(packing.reused_by))
    else {
        return Vec::new();
    };
    let all_sites = sites(Statement::from(nest.get(packing.before).clone()).alone(), &around);
    let (assigned, mut oracle) = (walk::assigned(&nest.get(packing.before).body), oracle.settled());
    let mut is_steady = |operand: &Expr| {
        let loads = sites(Kind::If(operand.clone(), Vec::new(), Vec::new()).at(kernel.origin()).alone(), &domain);
        let mut pairs =
            loads.iter().flat_map(|load| all_sites.iter().filter(|site| site.writes).map(move |write| (load, write)));
        !operand.any(&|part| part.as_variable().is_some_and(|variable| assigned.contains(&variable)))
            && !pairs.any(|(load, write)| oracle.conflicts(nest, load, write, &around.counters, &[]))
    };
    let (mut operands, mut pending): (Vec<Expr>, Vec<&Expr>) =
        (Vec::new(), kernel.body.iter().flat_map(Statement::exprs).collect());
    while let Some(expr) = pending.pop() {
        let has_shape = packing.axes.iter().all(|axis| expr.mentions(axis.point)) && !expr.mentions(packing.reused_by);
        if has_shape && expr.reads_memory() && nest.types.is_number(expr.ty) && is_steady(expr) {
            operands.extend((!operands.contains(expr) && (packing.is_wanted)(nest, expr)).then(|| expr.clone()));
        } else {
            pending.extend(expr.operands.iter().take(if expr.op == Op::And { 1 } else { usize::MAX }));
        }
    }

    let (mut packed, mut code) = (Vec::new(), Vec::new());
    let source = co_mir::Loop { version: Version::Packing, ..co_mir::Loop::new(kernel.source.span) };
    for operand in operands {
        let extents = packing.axes.iter().map(|axis| axis.size).collect();
        let buffer =
            nest.new_buffer(Buffer { name: "packed".into(), extents, contiguous: 1, is_padded: false }, operand.ty);
        let element = Access::in_buffer(buffer, packing.axes.iter().map(Strip::offset));
        nest.edit(kernel.counter, |kernel| {
            kernel.body.iter_mut().flat_map(Statement::exprs_mut).for_each(|expr| replace(expr, &operand, &element))
        });
        let around = |axis: usize, body| Loop {
            counter: order[axis],
            bounds: scan.bounds[axis].clone(),
            step: 1,
            body,
            source: source.clone(),
            window: None,
            is_settled: true,
        };
        let inner = around(1, vec![Kind::store(element, operand).at(kernel.origin())]);
        let filling = nest.duplicate_loop(&around(0, vec![inner.into()]));
        let points = [filling.counter, filling.only_child().expect("it has an inner loop").counter];
        packed.push((buffer, [0, 1].map(|axis| Strip { point: points[axis], ..packing.axes[axis] })));
        code.push(filling.into());
    }
    let is_used =
        Expr::all(scan.conditions.iter().filter(|condition| !around.implies(condition)).map(Expr::is_natural));
    if !code.is_empty() && is_used.as_truth() != Some(true) {
        code = vec![Kind::If(is_used, code, Vec::new()).at(kernel.origin())];
    }
    code.push(nest.get(packing.before).clone().into());
    nest.replace(packing.before, code);
    packed
}

fn replace(expr: &mut Expr, operand: &Expr, element: &Access) {
    match expr == operand {
        true => *expr = Expr::leaf(operand.ty, Op::Load(element.clone())),
        false => expr.operands.iter_mut().for_each(|inner| replace(inner, operand, element)),
    }
}
