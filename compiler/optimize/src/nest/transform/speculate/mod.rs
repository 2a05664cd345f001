//! Speculative vectorization of an innermost loop. A strip first computes all its values, which has no effect. If a lane
//! then stops, or a load would leave its array, the strip is given up. Otherwise it makes its stores.
//!
//! The scalar loop stays, for the strips that are given up and for the last iterations. So every exit and every panic is
//! the original's, with exactly the effects before it.
//!
//! ```text
//! at = lower
//! for
//!   for i in at..end { the body }
//!   if end == upper { break }
//!   tests and invariants, which may skip the strips
//!   for i0 in at..limit by lanes { values; if any(stop) { break }; stores; at = i0 + lanes }
//!   the carried variables get their values from the lanes
//! ```

mod bounds;
mod carried;
mod inner;
mod loads;
mod serial;
mod stores;
mod values;

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, Processor, UnaryOp, Unrolling, VectorOp, Vectorizing, Version};
use rustc_hash::FxHashMap;

use crate::nest::dataflow::{Cause, Plan, Recurrence, Value};
use crate::nest::ir::{Expr, Jump, Kind, Label, Literal, Loop, Nest, Op, Origin, Repeat, Statement, Variable};
use crate::nest::sets::{Bounds, Counter};

struct Emitter<'e, 'a> {
    nest: &'e mut Nest<'a>,
    plan: &'e Plan<'a>,
    processor: Processor,
    origin: Origin,
    /// The strip's first iteration.
    start: Counter,
    /// The first iteration of the first strip, and the first that is not done.
    first: Variable,
    at: Variable,
    /// No strip may go past it.
    limit: Variable,
    /// How many iterations the scalar loop is to make next.
    run: Variable,
    /// Of the blocks around all the vector code, and around the strips.
    skip: Label,
    stop: Label,

    /// Runs before the whole loop.
    beginning: Vec<Statement>,
    /// Runs before the strips, and may skip them.
    setup: Vec<Statement>,
    /// Runs once there is known to be a strip.
    prologue: Vec<Statement>,
    code: Vec<Statement>,
    /// Hands values on to the next strip, once this one can't be given up.
    commits: Vec<Statement>,
    /// Joins the lanes after the strips. It may still undo them all.
    folds: Vec<Statement>,
    epilogue: Vec<Statement>,

    vectors: FxHashMap<Value, Expr>,
    /// By lane, or `None` for all of them.
    scalars: FxHashMap<(Value, Option<i128>), Expr>,
    /// How many lanes of a mask are on.
    counts: FxHashMap<Value, Expr>,
    /// For each carried value: the variable that has it between strips.
    homes: Vec<Variable>,
    /// For each phi, once its loop has been begun.
    phis: FxHashMap<usize, Variable>,
    /// The loads that are kept within their arrays, with the vectors to take in place of some subscripts.
    secured: FxHashMap<Value, Vec<Option<Expr>>>,
    /// For each of the graph's stops.
    is_tested: Vec<bool>,
    /// The lanes that stop, as far as no branch has been taken on that yet.
    stopping: Option<Expr>,
}

/// The scalar loop makes the first `lead` iterations. No strip runs unless all of `conditions` hold, and there is
/// room for `least_strips`. Returns the counter of the loop over the strips.
pub fn vectorize<'a>(
    nest: &mut Nest<'a>,
    plan: &Plan<'a>,
    processor: Processor,
    conditions: Vec<Expr>,
    lead: i128,
    least_strips: i128,
) -> Counter {
    let original = nest.get(plan.graph.counter).clone();
    let mut emitter = Emitter::new(nest, plan, processor, &original);
    conditions.into_iter().for_each(|condition| emitter.require_once(condition));
    emitter.strip();
    let (start, code) = (emitter.start, emitter.around_strips(&original, lead, least_strips));
    nest.replace(original.counter, code);
    start
}

fn int(op: BinaryOp, left: impl Into<Expr>, right: impl Into<Expr>) -> Expr {
    left.into().binary(op, right.into())
}

fn vector_op(ty: Type, op: VectorOp, operands: impl Into<Vec<Expr>>) -> Expr {
    Expr::new(ty, Op::Vector(op), operands)
}

fn any(mask: Expr) -> Expr {
    vector_op(Type::BOOL, VectorOp::Any, [mask])
}

fn select(mask: Expr, then: Expr, otherwise: Expr) -> Expr {
    vector_op(then.ty, VectorOp::Select, [mask, then, otherwise])
}

fn unary(op: UnaryOp, operand: Expr) -> Expr {
    Expr::new(operand.ty, Op::Unary(op), [operand])
}

fn constant(ty: Type, value: i128) -> Expr {
    Expr::leaf(ty, Op::Constant(Literal::Int(value)))
}

/// How many lanes are on.
fn count(mask: Expr) -> Expr {
    unary(UnaryOp::CountOnes, vector_op(Type::UINT, VectorOp::Bits, [mask])).convert(Type::INT)
}

fn left_alone(source: &co_mir::Loop, version: Version) -> co_mir::Loop {
    co_mir::Loop { vectorizing: Vectorizing::Unwanted, unrolling: Unrolling::Unwanted, version, ..source.clone() }
}

impl<'e, 'a> Emitter<'e, 'a> {
    fn new(nest: &'e mut Nest<'a>, plan: &'e Plan<'a>, processor: Processor, original: &Loop) -> Self {
        let [first, at, limit, run] =
            ["end", "at", "limit", "run"].map(|it| nest.new_variable(Type::INT, Some(it.into())));
        let (beginning, setup, prologue, code, commits, folds, epilogue) = Default::default();
        let (vectors, scalars, counts, homes, phis, secured, stopping) = Default::default();
        Emitter {
            start: nest.counters.push(format!("{}0", nest.counters[original.counter])),
            skip: nest.labels.push(()),
            stop: nest.labels.push(()),
            origin: original.origin(),
            is_tested: vec![false; plan.graph.stops.len()],
            nest,
            plan,
            processor,
            first,
            at,
            limit,
            run,
            beginning,
            setup,
            prologue,
            code,
            commits,
            folds,
            epilogue,
            vectors,
            scalars,
            counts,
            homes,
            phis,
            secured,
            stopping,
        }
    }

    fn set(&self, variable: Variable, value: impl Into<Expr>) -> Statement {
        Kind::Set(variable, value.into()).at(self.origin)
    }

    fn when(&self, condition: Expr, then: Vec<Statement>) -> Statement {
        Kind::If(condition, then, Vec::new()).at(self.origin)
    }

    fn leave(&self, label: Label) -> Statement {
        Kind::Jump(Jump::Leave(label)).at(self.origin)
    }

    /// Before the strips.
    fn require_once(&mut self, condition: Expr) {
        self.setup.push(self.when(condition.negated(), vec![self.leave(self.skip)]));
    }

    /// In each strip.
    fn require(&mut self, condition: Expr) {
        self.code.push(self.when(condition.negated(), vec![self.leave(self.stop)]));
    }

    fn end_strips_at(&mut self, limit: Expr) {
        let statement = self.set(self.limit, int(BinaryOp::Min, self.nest.read(self.limit), limit));
        self.setup.push(statement);
    }

    fn stop_in(&mut self, lanes: Expr) {
        self.stopping =
            self.stopping.take().into_iter().chain([lanes]).reduce(|all, it| all.binary(BinaryOp::BitOr, it));
    }

    fn branch_on_stops(&mut self) {
        self.stopping.take().into_iter().for_each(|lanes| self.require(any(lanes).negated()));
    }

    /// Those of the graph's first `count` that belong to this inner loop, or to none.
    fn test_stops(&mut self, count: usize, inner: Option<usize>) {
        let plan = self.plan;
        for (index, stop) in plan.graph.stops.iter().enumerate().take(count) {
            let own = stop.values().iter().find_map(|&it| plan.graph[it].inner);
            if own != inner || self.is_tested[index] {
                continue;
            }
            match stop.cause {
                Cause::Outside { index, .. } => self.check(stop.mask, index),
                _ => {
                    self.is_tested[index] = true;
                    let lanes = self.vector(stop.mask);
                    self.stop_in(lanes);
                }
            }
        }
    }

    fn strip(&mut self) {
        let plan = self.plan;
        self.begin_carried();
        self.require_trailing();
        self.test_stops(plan.graph.stops.len(), None);
        (0..plan.graph.inner_loops.len()).for_each(|inner| self.inner_loop_if_it_matters(inner));
        self.update_carried();
        let stores: Vec<_> = plan.vector_stores.iter().flat_map(|&index| self.vector_store(index)).collect();
        self.prepare_serial_part();
        self.store_cells();
        let only_searches =
            plan.graph.stores.is_empty() && plan.recurrences.kinds.iter().all(|&it| it == Recurrence::Steady);
        if let Some(lanes) = self.stopping.take_if(|_| only_searches) {
            // The lanes before the first that stops have nothing left to do.
            let lanes = self.keep(lanes);
            let skipped = unary(UnaryOp::TrailingZeros, vector_op(Type::UINT, VectorOp::Bits, [lanes.clone()]));
            let found = self.set(self.at, int(BinaryOp::Add, self.start, skipped.convert(Type::INT)));
            self.code.push(self.when(any(lanes), vec![found, self.leave(self.stop)]));
        }
        self.branch_on_stops();
        self.serial_part();
        self.code.extend(stores);
        self.code.append(&mut self.commits);
    }

    /// Where no strip is finished, each run of the scalar loop is twice as long as the last, so that trying costs little.
    fn around_strips(mut self, original: &Loop, lead: i128, least_strips: i128) -> Vec<Statement> {
        use BinaryOp::{Add, Multiply, Subtract};
        let (origin, lanes, Bounds { lower, upper }) = (self.origin, self.plan.lanes, &original.bounds);
        let [end, at, limit, run] = [self.first, self.at, self.limit, self.run].map(|it| self.nest.read(it));
        let finished = self.nest.labels.push(());

        let mut strip = std::mem::take(&mut self.code);
        strip.push(self.set(self.at, crate::nest::sets::Poly::from(self.start) + lanes));
        let strips = Loop {
            counter: self.start,
            bounds: Bounds::new(lower, upper - (lanes - 1)),
            step: lanes,
            window: Some([at.clone(), int(Subtract, limit.clone(), lanes - 1)].into()),
            body: strip,
            source: left_alone(&original.source, original.source.version),
            is_settled: true,
        };
        self.require_once(Expr::compare(Comparison::LessOrEqual, int(Add, at.clone(), lanes), limit));
        let has_moved = Expr::compare(Comparison::Greater, at.clone(), end.clone());
        let all_done = vec![strips.into(), self.set(self.run, 0)];
        let after = [
            Kind::Block(self.stop, all_done).at(origin),
            self.when(has_moved, vec![self.set(self.run, int(BinaryOp::Min, run.clone(), lanes))]),
        ];
        let vectors =
            [self.setup.clone(), self.prologue.clone(), after.into(), self.folds.clone(), self.epilogue.clone()]
                .concat();

        let source = left_alone(&original.source, Version::Remainder);
        // On data that keeps setting records, the scalar loop does nearly all the work.
        let own = match self.plan.has_records() {
            true => co_mir::Loop { version: Version::InOrder, unrolling: original.source.unrolling, ..source.clone() },
            false => source.clone(),
        };
        let window = Some([at.clone(), end.clone()].into());
        let mut scalar = Loop { window, source: own, is_settled: true, ..original.clone() };
        crate::nest::walk::edit_loops(&mut scalar.body, &mut |inner| inner.is_settled = true);
        // As a polynomial, the extent is kept from overflowing.
        let left = int(Subtract, original.bounds.extent(), int(Subtract, at.clone(), lower));
        let has_strip = Expr::compare(Comparison::GreaterOrEqual, left, int(Add, run.clone(), least_strips * lanes));
        let ends = [int(Add, at, run.clone()), upper.into()].map(|it| vec![self.set(self.first, it)]);
        let [soon, last] = ends;
        let body = vec![
            Kind::If(has_strip, soon, last).at(origin),
            scalar.into(),
            self.when(Expr::compare(Comparison::GreaterOrEqual, end.clone(), upper), vec![self.leave(finished)]),
            self.set(self.at, end),
            self.set(self.run, int(Add, int(Multiply, run, 2), lanes)),
            self.set(self.limit, upper),
            Kind::Block(self.skip, vectors).at(origin),
        ];
        let repeat = Kind::Repeat(Repeat { most_iterations: None, body, source }).at(origin);
        let whole =
            [self.set(self.at, lower), self.set(self.run, lead), Kind::Block(finished, vec![repeat]).at(origin)];
        [self.beginning, whole.into()].concat()
    }
}
