//! One iteration of an innermost loop as a graph of values, in which conditions have become masks.
//!
//! It describes an iteration that runs to its end. What would end the loop or panic is a *stop*, and the graph says
//! only when that happens.

mod convert;
mod masks;
mod memory;
mod narrow;
mod plan;
mod recurrences;

use co_mir::types::{Integer, Type, TypeKind, Types};
use co_mir::{BinaryOp, Comparison, Part, UnaryOp};
use co_syntax::Span;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use smallvec::SmallVec;

pub use self::convert::convert;
pub use self::narrow::SMALL;
pub use self::plan::{Pattern, Plan, Variance};
pub use self::recurrences::{Recurrence, Recurrences, Selection, classify};
use super::ir::{Access, Expr, Literal, Op, Variable};
use super::sets::{Bounds, Counter, Poly};
use crate::analysis::ranges::Interval;

index_vec::define_index_type! { pub struct Value = u32; }

pub const FALSE: Value = Value::from_raw_unchecked(0);
pub const TRUE: Value = Value::from_raw_unchecked(1);

/// Equal computations are one node.
#[derive(Clone)]
pub struct Graph<'a> {
    pub types: &'a Types,
    pub counter: Counter,
    /// It describes the iterations after this many.
    pub lead: i128,
    /// The loop checks an index from its data, so a float that becomes an `i32` is likely to be small.
    gathers: bool,
    /// For the nodes that are made next.
    span: Option<Span>,
    pub nodes: IndexVec<Value, Node>,
    pub carried: Vec<Carried>,
    /// In the order of the text.
    pub stops: Vec<Stop>,
    /// One for each element that the iteration may write, whichever arm does.
    pub stores: Vec<Store>,
    pub loads: Vec<Load>,
    pub inner_loops: Vec<InnerLoop>,
    pub phis: Vec<Phi>,
}

#[derive(Clone)]
pub struct Node {
    /// An enum has become a `u32`.
    pub ty: Type,
    pub op: Operation,
    pub inputs: SmallVec<[Value; 3]>,
    /// Of an integer, in the iterations that use it.
    pub range: Interval,
    /// It is the same in all iterations.
    pub is_invariant: bool,
    /// The inner loop in whose iterations it changes.
    pub inner: Option<usize>,
    /// Of the first statement that computes it, unless that was inlined.
    pub span: Option<Span>,
}

#[derive(Clone, PartialEq)]
pub enum Operation {
    /// A constant, a polynomial, or a variable that the loop leaves alone.
    Leaf(Expr),
    /// A polynomial as an `i32`. Whoever uses it has to test that it is within `SMALL`.
    Counter(Poly),
    /// A float as an `i32`. A stop keeps it within `SMALL`.
    Truncate,
    /// As the iteration finds it.
    Carried(usize),
    /// As the iteration finds it. The inputs are a mask and the subscripts. The access has only the affine ones.
    Load(Access),
    /// With the same inputs.
    Part(Access, Part),
    Apply(Op),
    Select,
    /// As an iteration of its inner loop finds it.
    Phi(usize),
    /// The same after that loop.
    Final(usize),
}

/// A value that one iteration leaves to the next, or to the code after the loop.
#[derive(Clone)]
pub struct Carried {
    pub slot: Slot,
    pub current: Value,
    pub next: Value,
}

#[derive(Clone, PartialEq)]
pub enum Slot {
    Variable(Variable),
    /// An element that is the same in all iterations.
    Cell(Access),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Stop {
    pub mask: Value,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Exit,
    Panic,
    /// A panic, unless the index is below the length.
    Outside {
        index: Value,
        len: Value,
    },
    /// The program goes on, but not as the graph has it.
    Misspeculation,
}

#[derive(Clone)]
pub struct Store {
    pub target: Access,
    pub subscripts: SmallVec<[Value; 2]>,
    /// The target is an array that it appends to.
    pub appends: bool,
    pub value: Value,
    pub mask: Value,
    /// The lanes that are off store too, where the next lane that is on will.
    pub is_overwritten: bool,
    /// It stands for the stores of several arms.
    pub is_merged: bool,
    /// Where the text first makes it, among the loads and stores.
    pub rank: usize,
    pub span: Span,
}

#[derive(Clone)]
pub struct Load {
    pub value: Value,
    /// Some iterations don't make it.
    pub is_conditional: bool,
    /// Where the text last makes it.
    pub rank: usize,
    pub span: Span,
}

/// It stores nothing, and runs until no lane is active.
#[derive(Clone)]
pub struct InnerLoop {
    pub range: Option<(Counter, Bounds)>,
    /// The phi that says whether a lane is still in it.
    pub active: usize,
    /// How many of the graph's stops come before it.
    pub stops_before: usize,
    pub source: co_mir::Loop,
}

#[derive(Clone, Copy)]
pub struct Phi {
    pub inner: usize,
    pub current: Value,
    pub initial: Value,
    pub next: Value,
}

impl std::ops::Index<Value> for Graph<'_> {
    type Output = Node;

    fn index(&self, value: Value) -> &Node {
        &self.nodes[value]
    }
}

impl Stop {
    pub fn values(&self) -> SmallVec<[Value; 3]> {
        match self.cause {
            Cause::Outside { index, len } => [self.mask, index, len].into(),
            _ => [self.mask].into_iter().collect(),
        }
    }
}

impl<'a> Graph<'a> {
    fn new(types: &'a Types, counter: Counter, gathers: bool) -> Graph<'a> {
        let (nodes, carried, stops, stores, loads, inner_loops, phis) = Default::default();
        let mut graph = Graph {
            types,
            counter,
            lead: 0,
            gathers,
            span: None,
            nodes,
            carried,
            stops,
            stores,
            loads,
            inner_loops,
            phis,
        };
        [false, true].into_iter().for_each(|truth| _ = graph.leaf(Expr::truth(truth)));
        graph
    }

    pub fn integer_type(&self, signed: bool, bits: u32) -> Type {
        self.types.find(&TypeKind::Int(Integer { signed, bits })).expect("it is interned beforehand")
    }

    pub fn size(&self, ty: Type) -> u32 {
        self.types.layout(ty).size as u32
    }

    /// The size of the widest element that differs between iterations, or of an `i32` if there is none.
    pub fn widest_element(&self) -> u32 {
        let loaded = self.loads.iter().map(|load| load.value).filter(|&value| !self[value].is_invariant);
        loaded.chain(self.stores.iter().map(|store| store.value)).map(|it| self.size(self[it].ty)).max().unwrap_or(4)
    }

    fn node(&mut self, ty: Type, op: Operation, inputs: &[Value]) -> Value {
        if let Some(known) = self.nodes.position(|it| it.ty == ty && it.inputs[..] == *inputs && it.op == op) {
            return known;
        }
        let mentioned = |poly: &Poly| {
            self.inner_loops.iter().position(|it| it.range.as_ref().is_some_and(|range| poly.mentions(range.0)))
        };
        let (is_invariant, inner) = match &op {
            Operation::Leaf(Expr { op: Op::Index(poly), .. }) | Operation::Counter(poly) => {
                (!poly.mentions(self.counter) && mentioned(poly).is_none(), mentioned(poly))
            }
            Operation::Carried(_) | Operation::Final(_) => (false, None),
            &Operation::Phi(phi) => (false, Some(self.phis.get(phi).map_or(self.inner_loops.len() - 1, |it| it.inner))),
            _ => (inputs.iter().all(|&it| self[it].is_invariant), inputs.iter().find_map(|&it| self[it].inner)),
        };
        let range = self.range_of(ty, &op, inputs);
        self.nodes.push(Node { ty, op, inputs: inputs.into(), range, is_invariant, inner, span: self.span })
    }

    fn leaf(&mut self, expr: Expr) -> Value {
        match expr.op {
            Op::Constant(Literal::Int(value)) if expr.ty == Type::INT => self.leaf(value.into()),
            _ => self.node(expr.ty, Operation::Leaf(expr), &[]),
        }
    }

    fn constant(&mut self, ty: Type, literal: Literal) -> Value {
        self.leaf(Expr::leaf(ty, Op::Constant(literal)))
    }

    fn zero(&mut self, ty: Type) -> Value {
        self.constant(ty, Literal::of(&co_mir::Constant::Zeroed, ty, self.types).expect("it is a scalar"))
    }

    fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        match (op, self[left].ty) {
            (BinaryOp::BitAnd, Type::BOOL) => self.and(left, right),
            (BinaryOp::BitOr, Type::BOOL) => self.or(left, right),
            (_, ty) => self.node(ty, Operation::Apply(Op::Binary(op)), &[left, right]),
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        match self[operand].ty {
            Type::BOOL => self.not(operand),
            ty => self.node(ty, Operation::Apply(Op::Unary(op)), &[operand]),
        }
    }

    /// Of two values of one type. It is never `>` or `>=`, so that one question is one node.
    fn compare(&mut self, comparison: Comparison, left: Value, right: Value) -> Value {
        match comparison {
            Comparison::Greater => self.compare(Comparison::Less, right, left),
            Comparison::GreaterOrEqual => self.compare(Comparison::LessOrEqual, right, left),
            _ => self.node(Type::BOOL, Operation::Apply(Op::Compare(comparison)), &[left, right]),
        }
    }

    fn stop(&mut self, mask: Value, cause: Cause) {
        if mask != FALSE && !self.stops.contains(&Stop { mask, cause }) {
            self.stops.push(Stop { mask, cause });
        }
    }

    pub fn applied(&self, value: Value) -> Option<(&Op, &[Value])> {
        if let Operation::Apply(op) = &self[value].op { Some((op, &self[value].inputs)) } else { None }
    }

    pub fn polynomial(&self, value: Value) -> Option<&Poly> {
        if let Operation::Leaf(expr) = &self[value].op { expr.as_index() } else { None }
    }

    /// What the values are computed from within one iteration, and they themselves.
    pub fn reach(&self, roots: impl IntoIterator<Item = Value>) -> FixedBitSet {
        let (mut reached, mut pending) = (FixedBitSet::with_capacity(self.nodes.len()), Vec::from_iter(roots));
        while let Some(value) = pending.pop() {
            if reached.put(value.index()) {
                continue;
            }
            pending.extend(&self[value].inputs);
            if let Operation::Phi(phi) | Operation::Final(phi) = self[value].op {
                let Phi { inner, current, initial, next } = self.phis[phi];
                pending.extend([current, initial, next, self.phis[self.inner_loops[inner].active].current]);
            }
        }
        reached
    }

    pub fn depends(&self, value: Value, on: Value) -> bool {
        self.reach([value]).contains(on.index())
    }

    /// What decides whether the iteration gets to its end.
    pub fn controls(&self) -> Vec<Value> {
        let uncounted = self.inner_loops.iter().filter(|it| it.range.is_none()).map(|it| self.phis[it.active].current);
        self.stops.iter().flat_map(Stop::values).chain(uncounted).collect()
    }

    /// All that matters of the iteration, but for what it carries.
    pub fn effects(&self) -> Vec<Value> {
        let stored = self.stores.iter().flat_map(|it| [it.value, it.mask].into_iter().chain(it.subscripts.clone()));
        stored.chain(self.controls()).collect()
    }
}
