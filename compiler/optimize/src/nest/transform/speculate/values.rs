//! Each node of the graph as a vector or as a scalar, computed when it is first wanted.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, VectorOp};

use super::{Emitter, constant, int, select, vector_op};
use crate::nest::dataflow::{Operation, SMALL, Value, Variance};
use crate::nest::ir::{Expr, Kind, Literal, Op, Statement};
use crate::nest::sets::Poly;

impl Emitter<'_, '_> {
    pub(super) fn vector_of(&self, lane: Type) -> Type {
        self.nest.vector_type(lane, self.plan.lanes as u32)
    }

    pub(super) fn splat(&self, scalar: Expr) -> Expr {
        vector_op(self.vector_of(scalar.ty), VectorOp::Splat, [scalar])
    }

    pub(super) fn zero(&self, lane: Type) -> Expr {
        let zero = Literal::of(&co_mir::Constant::Zeroed, lane, self.nest.types).expect("a lane is a scalar");
        self.splat(Expr::leaf(lane, Op::Constant(zero)))
    }

    pub(super) fn build(&self, lanes: Vec<Expr>) -> Expr {
        vector_op(self.nest.vector_type(lanes[0].ty, lanes.len() as u32), VectorOp::Build, lanes)
    }

    /// Picks among the lanes of two vectors.
    pub(super) fn shuffle(&self, first: &Expr, second: &Expr, lanes: impl Iterator<Item = i128>) -> Expr {
        let lanes: Vec<_> = lanes.map(|lane| lane as u32).collect();
        let ty = self.nest.vector_type(self.nest.types.lane(first.ty).0, lanes.len() as u32);
        vector_op(ty, VectorOp::Shuffle(lanes.into()), [first.clone(), second.clone()])
    }

    pub(super) fn extract(&self, vector: Expr, lane: i128) -> Expr {
        vector_op(self.nest.types.lane(vector.ty).0, VectorOp::Lane(lane as u32), [vector])
    }

    pub(super) fn compare(&self, comparison: Comparison, left: Expr, right: Expr) -> Expr {
        let ty = self.nest.vector_type(Type::BOOL, self.nest.types.lane(left.ty).1);
        Expr::new(ty, Op::Compare(comparison), [left, right])
    }

    /// The statement that puts the value in a new variable, and what reads that.
    pub(super) fn named(&mut self, value: Expr) -> (Statement, Expr) {
        let variable = self.nest.new_variable(value.ty, None);
        (self.set(variable, value), self.nest.read(variable))
    }

    pub(super) fn keep(&mut self, value: Expr) -> Expr {
        let (statement, kept) = self.named(value);
        self.code.push(statement);
        kept
    }

    pub(super) fn in_lane(&self, poly: &Poly, lane: i128) -> Poly {
        poly.substitute(self.plan.graph.counter, &(Poly::from(self.start) + lane))
    }

    /// A linear polynomial in an iteration that only a variable knows.
    pub(super) fn at_iteration(&self, poly: &Poly, iteration: Expr) -> Expr {
        match poly.split(self.plan.graph.counter) {
            (step, rest) if step.as_constant() == Some(1) && rest.as_constant() == Some(0) => iteration,
            (step, rest) => int(BinaryOp::Add, int(BinaryOp::Multiply, iteration, step), rest),
        }
    }

    /// `first`, and then each lane `step` more.
    fn ramp(&self, first: Expr, step: Expr) -> Expr {
        let positions = self.build((0..self.plan.lanes).map(|lane| constant(first.ty, lane)).collect());
        self.splat(first).binary(BinaryOp::Add, positions.binary(BinaryOp::Multiply, self.splat(step)))
    }

    pub(super) fn vector(&mut self, value: Value) -> Expr {
        if self.plan.is_uniform(value) {
            let scalar = self.uniform(value);
            return self.splat(scalar);
        }
        if let Some(known) = self.vectors.get(&value) {
            return known.clone();
        }
        let (graph, node) = (&self.plan.graph, &self.plan.graph[value]);
        let ty = self.vector_of(node.ty);
        let outer = self.origin;
        self.origin = node.span.map_or(outer, Into::into);
        let inputs = |emitter: &mut Self| node.inputs.iter().map(|&it| emitter.vector(it)).collect::<Vec<_>>();
        let vector = match &node.op {
            Operation::Leaf(expr) => {
                let poly = expr.as_index().expect("no other leaf varies");
                match poly.stride(graph.counter) {
                    Some(step) => self.ramp(self.in_lane(poly, 0).into(), step.into()),
                    None => self.build((0..self.plan.lanes).map(|lane| self.in_lane(poly, lane).into()).collect()),
                }
            }
            Operation::Counter(poly) => self.narrow_counter(poly, node.ty),
            &Operation::Carried(index) => self.carried_vector(index),
            Operation::Load(_) => self.load(value),
            Operation::Part(..) => {
                let lanes = (0..self.plan.lanes).map(|lane| self.fetch(value, Some(lane))).collect();
                self.build(lanes)
            }
            Operation::Truncate => vector_op(ty, VectorOp::Truncate, inputs(self)),
            Operation::Apply(op) => Expr::new(ty, op.clone(), inputs(self)),
            Operation::Select => {
                let [mask, then, otherwise] = inputs(self).try_into().expect("a select has three inputs");
                select(mask, then, otherwise)
            }
            &(Operation::Phi(phi) | Operation::Final(phi)) => self.phi(phi),
        };
        let vector = self.keep(vector);
        self.origin = outer;
        self.vectors.insert(value, vector.clone());
        vector
    }

    /// It is a variable of its own, which takes one addition in each strip.
    fn narrow_counter(&mut self, poly: &Poly, ty: Type) -> Expr {
        let step = poly.split(self.plan.graph.counter).0.as_constant().expect("it moves in short steps");
        let first = self.at_iteration(poly, self.nest.read(self.at));
        let past_least = int(BinaryOp::Add, first.clone(), SMALL).convert(Type::UINT);
        self.require_once(Expr::compare(Comparison::Less, past_least, constant(Type::UINT, 2 * SMALL)));
        let room = int(if step > 0 { BinaryOp::Subtract } else { BinaryOp::Add }, SMALL, first.clone());
        self.end_strips_at(int(
            BinaryOp::Add,
            self.nest.read(self.at),
            int(BinaryOp::Divide, room, constant(Type::INT, step.abs())),
        ));
        let counter = self.nest.new_variable(self.vector_of(ty), Some("counter".into()));
        self.prologue.push(self.set(counter, self.ramp(first.convert(ty), constant(ty, step))));
        let next = self.nest.read(counter).binary(BinaryOp::Add, self.splat(constant(ty, step * self.plan.lanes)));
        self.commits.push(self.set(counter, next));
        self.nest.read(counter)
    }

    pub(super) fn uniform(&mut self, value: Value) -> Expr {
        self.scalar(value, None)
    }

    /// In one lane, or `None` for a value that all lanes share.
    pub(super) fn scalar(&mut self, value: Value, lane: Option<i128>) -> Expr {
        let (variance, node) = (self.plan.variance[value], &self.plan.graph[value]);
        let lane = lane.filter(|_| variance > Variance::Uniform);
        if let Some(known) = self.scalars.get(&(value, lane)) {
            return known.clone();
        }
        let is_own = variance != Variance::Varying || self.is_cheaper_again(value);
        let inputs = |emitter: &mut Self| node.inputs.iter().map(|&it| emitter.scalar(it, lane)).collect::<Vec<_>>();
        let mut code = Vec::new();
        let scalar = match (&node.op, lane) {
            (Operation::Leaf(expr), None) => return expr.clone(),
            (Operation::Leaf(expr), Some(lane)) => {
                return self.in_lane(expr.as_index().expect("no other leaf varies"), lane).into();
            }
            (_, Some(lane)) if !is_own => {
                let vector = self.vector(value);
                self.extract(vector, lane)
            }
            (&Operation::Carried(index), _) => self.nest.read(self.homes[index]).convert(node.ty),
            (Operation::Load(_) | Operation::Part(..), _) => self.fetch(value, lane),
            (Operation::Truncate, _) => Expr::new(node.ty, Op::Convert, inputs(self)),
            (Operation::Apply(op), _) => Expr::new(node.ty, op.clone(), inputs(self)),
            (Operation::Select, _) => {
                let [mask, then, otherwise] = inputs(self).try_into().expect("a select has three inputs");
                let chosen = self.nest.new_variable(node.ty, None);
                code.push(
                    Kind::If(mask, vec![self.set(chosen, then)], vec![self.set(chosen, otherwise)]).at(self.origin),
                );
                self.nest.read(chosen)
            }
            (Operation::Counter(_) | Operation::Phi(_) | Operation::Final(_), _) => unreachable!("these are vectors"),
        };
        let (statement, scalar) = self.named(scalar);
        code.push(statement);
        if variance == Variance::Invariant { &mut self.setup } else { &mut self.code }.extend(code);
        self.scalars.insert((value, lane), scalar.clone());
        scalar
    }

    /// Whether loading one lane again costs less than taking it out of the vector.
    pub(super) fn is_cheaper_again(&self, value: Value) -> bool {
        let (graph, node) = (&self.plan.graph, &self.plan.graph[value]);
        let is_at_hand = |&it: &Value| self.plan.is_uniform(it) || graph.polynomial(it).is_some();
        match &node.op {
            Operation::Load(_) => {
                node.inputs.iter().all(is_at_hand) && !self.plan.dependences.forwarded.iter().any(|it| it.load == value)
            }
            Operation::Apply(Op::Convert) => {
                let is_whole = |value: Value| graph.types.integer(graph[value].ty).is_some();
                is_whole(value) && is_whole(node.inputs[0]) && self.is_cheaper_again(node.inputs[0])
            }
            _ => false,
        }
    }
}
