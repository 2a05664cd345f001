//! What pays for an irregular loop. Its vector form is judged by the code that has been made for it.

use co_mir::types::Type;
use co_mir::{BinaryOp, Processor, UnaryOp, VectorOp};

use super::{DIVISION_TIME, FLOAT_LATENCY, LOOP_OPERATIONS, OPERATIONS_PER_CYCLE};
use crate::nest::dataflow::{Cause, Graph, Operation, Recurrence, Recurrences, Store, Value};
use crate::nest::ir::{Expr, Kind, LANE_LIMIT, Literal, Nest, Op, Statement};
use crate::nest::walk;

/// The most operations in such a loop.
pub const IRREGULAR_SIZE_LIMIT: usize = 150;
/// Many searches end at once, so the scalar loop makes this many iterations first.
pub const SEARCH_LEAD: i128 = 8;
/// The share of a mispredicted branch that is expected of each one on data, in operations.
const BRANCH_OPERATIONS: f64 = 8.0;
const INNER_ITERATIONS: f64 = 20.0;
/// How much longer an inner loop runs for the slowest lane than for the average one.
const DIVERGENCE: f64 = 1.5;

/// The lanes that are worth trying, the most first, and how many of them fill a register.
pub fn lane_choices(graph: &Graph, recurrences: &Recurrences, processor: Processor) -> (Vec<i128>, i128) {
    let live: Vec<_> = graph.live(recurrences).ones().map(Value::new).filter(|&it| !graph[it].is_invariant).collect();
    let is_data =
        |&&value: &&Value| graph.types.is_float(graph[value].ty) || matches!(graph[value].op, Operation::Phi(_));
    let widest = live.iter().filter(is_data).map(|&it| graph.size(graph[it].ty)).fold(graph.widest_element(), u32::max);
    let is_scattered = |&value: &Value| {
        let inputs = &graph[value].inputs;
        graph.access_of(value).is_some_and(|it| !it.is_affine())
            && !graph.counts(recurrences, inputs[inputs.len() - 1], inputs[0])
            && !graph.is_steady(recurrences, value)
    };
    let is_lanewise = recurrences.kinds.contains(&Recurrence::Serial)
        || graph.stores.iter().any(|store| !store.target.is_affine() && !is_packed(graph, recurrences, store))
        || live.iter().any(is_scattered);
    let is_kept = |kind: &&Recurrence| !matches!(kind, Recurrence::Steady | Recurrence::Scan { .. });
    let phis = live.iter().filter(|&&it| matches!(graph[it].op, Operation::Phi(_))).count();
    let kept = (phis + recurrences.kinds.iter().filter(is_kept).count()) as u32;
    let fits = |&registers: &u32| {
        registers * kept <= processor.vector_registers * 3 / 4 && registers as usize * live.len() <= 100
    };
    // More registers hide the latency of what is carried, and share a branch. They also leave more for the scalar loop.
    let exits = graph.stops.iter().any(|stop| stop.cause == Cause::Exit);
    let packs = graph.stores.iter().any(|store| store.appends || is_packed(graph, recurrences, store));
    let choices: &[_] = if kept > 0 || exits || packs { &[4, 2] } else { &[2] };
    let (in_register, registers) = (processor.vector_bytes / widest, choices.iter().copied().find(fits).unwrap_or(1));
    let most = match () {
        _ if is_lanewise => in_register.clamp(8, 16),
        _ if exits => (registers * in_register).min(in_register.max(32)),
        _ => (registers * in_register).min(LANE_LIMIT),
    };
    let halves = std::iter::successors(Some(most), |lanes| Some(lanes / 2));
    (halves.take_while(|&lanes| lanes >= in_register.min(most).max(2)).map(i128::from).collect(), in_register.into())
}

/// Comparing the lanes' choices at the end takes as long as a strip, so one strip alone gains nothing.
pub fn least_strips(recurrences: &Recurrences) -> i128 {
    if recurrences.selections.is_empty() { 1 } else { 2 }
}

fn is_packed(graph: &Graph, recurrences: &Recurrences, store: &Store) -> bool {
    store.subscripts.last().is_some_and(|&subscript| graph.counts(recurrences, subscript, store.mask))
}

/// Of one iteration of a loop with this body, in operations.
pub fn iteration_time(nest: &Nest, body: &[Statement], processor: Processor) -> f64 {
    Estimator { nest, processor, is_vector: walk::has_vectors(body) }.statements(body) + LOOP_OPERATIONS
}

/// The operations' worth of time that each iteration waits for the serial values of the one before.
pub fn serial_latency(graph: &Graph, carried: impl Iterator<Item = usize>) -> f64 {
    let latency = |index: usize| {
        let (start, mut chains) = (graph.carried[index].current, Vec::<Option<f64>>::new());
        for (value, node) in graph.nodes.iter_enumerated() {
            let own = match &node.op {
                Operation::Apply(Op::Binary(BinaryOp::Divide) | Op::Unary(UnaryOp::SquareRoot)) => 3.0 * DIVISION_TIME,
                Operation::Apply(Op::Call(..)) => super::CALL_LATENCY,
                Operation::Apply(Op::Binary(BinaryOp::Multiply)) => FLOAT_LATENCY,
                Operation::Select if graph.types.is_float(node.ty) => 2.0,
                _ if graph.types.is_float(node.ty) => FLOAT_LATENCY - 1.0,
                _ => 1.0,
            };
            let longest = node.inputs.iter().filter_map(|it| chains[it.index()]).reduce(f64::max);
            chains.push(if value == start { Some(0.0) } else { longest.map(|it| it + own) });
        }
        chains[graph.carried[index].next.index()].unwrap_or(0.0)
    };
    carried.map(latency).fold(0.0, f64::max) * OPERATIONS_PER_CYCLE
}

struct Estimator<'n, 'a> {
    nest: &'n Nest<'a>,
    processor: Processor,
    is_vector: bool,
}

impl Estimator<'_, '_> {
    fn statements(&self, body: &[Statement]) -> f64 {
        body.iter().map(|it| self.statement(it) + it.exprs().iter().map(|expr| self.expr(expr)).sum::<f64>()).sum()
    }

    fn statement(&self, statement: &Statement) -> f64 {
        match &statement.kind {
            Kind::Store { value, mask: Some(_), .. } => match self.nest.types.lane(value.ty) {
                _ if self.processor == Processor::AVX512 => 2.0 * self.registers(value.ty),
                (lane, _) if self.processor.has_masks && self.nest.types.layout(lane).size >= 4 => {
                    8.0 * self.registers(value.ty)
                }
                (_, lanes) => f64::from(lanes) * (3.0 + BRANCH_OPERATIONS),
            },
            Kind::Store { value, .. } => 1.5 * self.registers(value.ty),
            Kind::Push { .. } | Kind::Reserve(..) | Kind::Switch(..) => 2.0,
            Kind::Check(_) => 0.5,
            Kind::If(_, then, otherwise) => {
                let arms = [then, otherwise].into_iter().filter(|arm| walk::falls_through(arm));
                let (count, time) = arms.fold((0.0, 0.0), |sum, arm| (sum.0 + 1.0, sum.1 + self.statements(arm)));
                let has_effect =
                    walk::any(statement.alone(), &|it| matches!(it.kind, Kind::Store { .. } | Kind::Push { .. }));
                match count == 2.0 && !(self.is_vector && walk::has_vectors(then)) {
                    true => 1.0 + time / 2.0 + if has_effect { BRANCH_OPERATIONS } else { 0.0 },
                    false => 1.0 + time,
                }
            }
            Kind::Loop(_) | Kind::Repeat(_) => {
                let body = statement.bodies()[0];
                let waits = walk::size(body).min(4) as f64 * FLOAT_LATENCY * OPERATIONS_PER_CYCLE / 2.0;
                let iterations = INNER_ITERATIONS * if self.is_vector { DIVERGENCE } else { 1.0 };
                iterations * (self.statements(body) + LOOP_OPERATIONS).max(waits) + 3.0 * BRANCH_OPERATIONS
            }
            Kind::Block(_, body) => self.statements(body),
            _ => 0.0,
        }
    }

    fn registers(&self, ty: Type) -> f64 {
        let (lane, lanes) = self.nest.types.lane(ty);
        let size = if lane == Type::BOOL { 2 } else { self.nest.types.layout(lane).size as u32 };
        (f64::from(lanes * size) / f64::from(self.processor.vector_bytes)).max(1.0)
    }

    fn expr(&self, expr: &Expr) -> f64 {
        let types = self.nest.types;
        let ((lane, lanes), source) = (types.lane(expr.ty), expr.operands.first().map_or(expr.ty, |it| it.ty));
        let (is_float, registers) = (types.is_float(lane), self.registers(expr.ty).max(self.registers(source)));
        let is_wide = |ty| types.integer(types.lane(ty).0).is_some_and(|it| it.bits == 64);
        let lacks_wide = lanes > 1 && self.processor != Processor::AVX512;
        let own = match &expr.op {
            Op::Constant(_) | Op::Variable(_) | Op::Index(_) | Op::Bitcast | Op::Part(..) | Op::And => 0.0,
            Op::Unary(UnaryOp::Not) if lane == Type::BOOL => 0.0,
            Op::Call(..) => super::CALL_OPERATIONS * registers,
            Op::Vector(VectorOp::Splat) => return self.expr(&expr.operands[0]),
            Op::Vector(VectorOp::Build)
                if expr.operands.iter().all(|it| it.access().is_none() && it.operands.is_empty()) =>
            {
                0.0
            }
            Op::Vector(VectorOp::Build) => 1.5 * f64::from(lanes),
            Op::Vector(VectorOp::Lane(_)) => 2.0,
            Op::Vector(VectorOp::Compress | VectorOp::CompressToEnd | VectorOp::Expand) => 5.0,
            Op::Vector(VectorOp::Deinterleave { stride, .. }) => f64::from(*stride) * registers,
            Op::Vector(VectorOp::Shuffle(_)) if self.registers(expr.ty) <= 1.0 && lanes > types.lane(source).1 => 0.5,
            // A whole register of a longer vector is there already.
            Op::Vector(VectorOp::Shuffle(_)) if lanes < types.lane(source).1 && self.registers(source) > 1.0 => 0.3,
            Op::Vector(VectorOp::Shuffle(_)) => self.registers(expr.ty),
            Op::Binary(BinaryOp::Divide) | Op::Unary(UnaryOp::SquareRoot) if is_float => {
                registers * DIVISION_TIME * OPERATIONS_PER_CYCLE
            }
            Op::Binary(BinaryOp::Divide | BinaryOp::Remainder) | Op::Exact(BinaryOp::Divide | BinaryOp::Remainder) => {
                let divisor = expr.operands[1].operands.first().unwrap_or(&expr.operands[1]);
                let constant = divisor.as_index().and_then(|it| it.as_constant());
                match if let Op::Constant(Literal::Int(value)) = divisor.op { Some(value) } else { constant } {
                    Some(divisor) if divisor.count_ones() == 1 => 4.0 * registers,
                    _ if lanes > 1 && is_wide(expr.ty) => 8.0 * f64::from(lanes),
                    _ => 6.0 * registers,
                }
            }
            Op::Binary(BinaryOp::Multiply) if lacks_wide && is_wide(expr.ty) => 5.0 * registers,
            Op::Binary(BinaryOp::Min | BinaryOp::Max) if lacks_wide && is_wide(expr.ty) => 2.0 * registers,
            Op::Convert if is_float != types.is_float(types.lane(source).0) => match (is_float, lanes) {
                _ if lacks_wide && (is_wide(expr.ty) || is_wide(source)) => 3.0 * f64::from(lanes),
                (false, _) => 4.0 * registers,
                _ => registers,
            },
            Op::Convert if lanes == 1 => 0.0,
            Op::Unary(UnaryOp::Negate | UnaryOp::Not | UnaryOp::Abs) => registers,
            Op::Unary(_) if lanes > 1 && !is_float => 8.0 * registers,
            _ => registers,
        };
        own + expr.children().map(|child| self.expr(child)).sum::<f64>()
    }
}
