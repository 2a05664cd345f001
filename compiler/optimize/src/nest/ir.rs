//! The nest IR: one loop of the source and all that is inside it, as a tree.
//!
//! Counted loops go up from a lower bound, and every access that can be followed names its array and its subscripts.
//! What the IR has no form for stays a MIR statement, which can be copied but not moved.

use std::rc::Rc;

use co_mir::alias::Exposure;
use co_mir::types::{Integer, Shape, Type, TypeKind, Types, View};
use co_mir::{
    BinaryOp, BlockId, Comparison, Constant, Failure, FunctionId, Global, GlobalId, InlinedId, Local, Part, Root,
    UnaryOp, VectorOp,
};
use co_syntax::Span;
use index_vec::IndexVec;

use super::sets::{Bounds, Counter, Domain, ParameterId, Poly};
use crate::analysis::alias::{Footprint, Provenance};
use crate::report::Remark;

index_vec::define_index_type! { pub struct Variable = u32; }
index_vec::define_index_type! { pub struct ArrayId = u32; }
index_vec::define_index_type! { pub struct Label = u32; }
index_vec::define_index_type! { pub struct ExitId = u32; }

#[derive(Clone)]
pub struct Nest<'a> {
    pub types: &'a Types,
    pub globals: &'a IndexVec<GlobalId, Global>,
    /// Of the outermost loop's header.
    pub span: Span,
    /// Every way through it ends in a jump to an exit.
    pub body: Vec<Statement>,

    /// The guard reads the parameters and tests that none of these invariants is negative.
    pub assumptions: Vec<Poly>,
    /// It also tests that these don't overflow, nor any polynomial in the body. Each comes with its loops.
    pub trusted: Vec<(Poly, Vec<(Counter, Bounds)>)>,
    /// Then it runs these, which may jump to the fallback. So does a condition with a subscript that is out of bounds.
    pub tests: Vec<Statement>,

    pub parameters: IndexVec<ParameterId, Expr>,
    pub counters: IndexVec<Counter, String>,
    pub variables: IndexVec<Variable, VariableInfo>,
    pub arrays: IndexVec<ArrayId, Array>,
    pub exits: IndexVec<ExitId, Exit>,
    pub labels: IndexVec<Label, ()>,
    /// What has been done to the loop with each header, or could not be.
    pub remarks: Vec<(Span, Remark)>,
}

/// A scalar, a vector, a reference or a view, which nothing reaches by its address.
#[derive(Clone)]
pub struct VariableInfo {
    pub ty: Type,
    pub name: Option<co_syntax::Symbol>,
    /// `None` for one that a transformation has made.
    pub local: Option<Local>,
}

#[derive(Clone)]
pub struct Exit {
    pub block: BlockId,
    pub panics: bool,
    /// Those that the nest assigns, and that may be read later.
    pub live: Vec<Variable>,
}

/// What accesses start from: a variable in memory, or the target of a reference or a view that the nest leaves alone.
/// All that lies below it is its own, so different steps from it lead to different memory.
#[derive(Clone, PartialEq)]
pub struct Array {
    pub home: Home,
    pub ty: Type,
    pub provenance: Provenance,
    /// The greatest of any part of it.
    pub exposure: Exposure,
}

#[derive(Clone, PartialEq)]
pub enum Home {
    /// With invariant subscripts.
    Place(Root, Vec<Step>),
    Buffer(Buffer),
}

/// Heap memory of the optimizer's own, with a fixed size.
#[derive(Clone, PartialEq)]
pub struct Buffer {
    pub name: String,
    pub extents: Vec<i128>,
    /// The axis along which elements are neighbours. The others keep their order.
    pub contiguous: usize,
    /// It is written in whole vectors, so no access needs a mask.
    pub is_padded: bool,
}

impl Buffer {
    pub fn len(&self) -> i128 {
        self.extents.iter().product()
    }

    pub fn stride(&self, axis: usize) -> i128 {
        let is_faster = |&other: &usize| axis != self.contiguous && (other == self.contiguous || other > axis);
        (0..self.extents.len()).filter(is_faster).map(|other| self.extents[other]).product()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    pub array: ArrayId,
    pub steps: Vec<Step>,
    pub footprint: Footprint,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Field(usize),
    /// One `int` for each axis.
    Index(Vec<Expr>),
    /// Only in a `Home`.
    Deref,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub ty: Type,
    pub op: Op,
    pub operands: Vec<Expr>,
}

/// None has an effect, but `Reserve`.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Constant(Literal),
    Variable(Variable),
    /// An `int` that the guard keeps from overflowing.
    Index(Poly),
    Load(Access),
    /// A vector of the elements from this one on. An operand is its mask.
    LoadLanes(Access),
    Part(Access, Part),
    Address(Access),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Exact(BinaryOp),
    Compare(Comparison),
    Convert,
    Bitcast,
    /// One of the library's math functions, with its name. On vectors it applies to each lane.
    Call(FunctionId, co_syntax::Symbol),
    /// The second operand is evaluated only if the first is true.
    And,
    Vector(VectorOp),
    /// Makes room for as many more elements as its operand says, and gives whether it could. Only in a guard.
    Reserve(Access),
}

/// A scalar. Floats go by their bits, which tell the two zeros apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal {
    Bool(bool),
    Int(i128),
    Float(u64),
}

#[derive(Clone)]
pub struct Statement {
    pub kind: Kind,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Origin {
    pub span: Span,
    pub inlined: Option<InlinedId>,
}

#[derive(Clone)]
pub enum Kind {
    Set(Variable, Expr),
    /// A vector goes to the elements from this one on, under the mask if there is one.
    Store {
        target: Access,
        value: Expr,
        mask: Option<Expr>,
    },
    Check(Check),
    /// Makes room for this many more elements, or panics.
    Reserve(Growth, i64),
    /// Writes just past the end, where there is room, and takes the element in unless `keep` is false. Of a vector,
    /// `keep` is the number of lanes to take in.
    Push {
        array: Access,
        value: Expr,
        keep: Option<Expr>,
    },
    /// Gives buffers of one type their memory, as one block. The first has no length if memory is short.
    Allocate(Vec<ArrayId>),
    /// Frees the block that starts with this buffer.
    Release(ArrayId),
    Opaque(Rc<Opaque>),

    Loop(Loop),
    /// Runs until a jump leaves it.
    Repeat(Repeat),
    If(Expr, Vec<Statement>, Vec<Statement>),
    /// A jump to its label goes to its end.
    Block(Label, Vec<Statement>),
    Jump(Jump),
    Switch(Expr, Vec<(i128, Jump)>, Jump),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Jump {
    Leave(Label),
    Exit(ExitId),
    /// To the original loop. Only in a guard.
    Fallback,
}

#[derive(Clone)]
pub struct Loop {
    /// No other loop has it.
    pub counter: Counter,
    pub bounds: Bounds,
    pub step: i128,
    /// It runs only from the first of these to before the second, which lie within the bounds. Such a loop is settled.
    pub window: Option<Box<[Expr; 2]>>,
    pub body: Vec<Statement>,
    pub source: co_mir::Loop,
    /// No transformation is to look at it again.
    pub is_settled: bool,
}

#[derive(Clone)]
pub struct Repeat {
    /// The most iterations that get past its first jump, if that is known.
    pub most_iterations: Option<i128>,
    pub body: Vec<Statement>,
    pub source: co_mir::Loop,
}

#[derive(Clone)]
pub struct Check {
    pub form: CheckForm,
    /// As `co_mir::Check` has them.
    pub operands: Vec<Expr>,
    /// It can't fail if none of these invariants is negative. Found by the range analysis, where operands are not affine.
    pub sufficient: Option<Vec<Poly>>,
    /// The nest does not change the length, so the guard may read it instead.
    pub has_steady_len: bool,
    /// Its position among the function's bounds checks.
    pub id: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum CheckForm {
    Index { unsigned: bool },
    Slice { unsigned: [bool; 2] },
    Holds(Failure),
}

/// An array that the nest appends to.
#[derive(Clone, PartialEq)]
pub struct Growth {
    pub array: Access,
    pub failure: Failure,
    /// Nothing else in the nest resizes it, under any name.
    pub only_appends: bool,
    /// Nor could anything notice if it moved before the nest instead of in it.
    pub may_grow_early: bool,
}

pub struct Opaque {
    pub statement: co_mir::StatementKind,
    pub reads: Vec<Variable>,
    pub writes: Vec<Variable>,
    /// It does nothing but give its one written variable a value. That variable stands for the assignment's place.
    pub is_pure: bool,
}

/// The most lanes in a vector.
pub const LANE_LIMIT: u32 = 64;

/// Those that transformations may need. They can't add any while the program is being read.
pub fn intern_types(types: &mut Types) {
    let integers = [8, 16, 32, 64]
        .into_iter()
        .flat_map(|bits| [true, false].map(|signed| TypeKind::Int(Integer { signed, bits })));
    for kind in integers.chain([TypeKind::Float { bits: 32 }, TypeKind::Float { bits: 64 }, TypeKind::Bool]) {
        let scalar = types.intern(kind);
        types.slice(false, scalar);
        (1..=LANE_LIMIT.ilog2()).for_each(|power| _ = types.intern(TypeKind::Vector(scalar, 1 << power)));
    }
}

impl Nest<'_> {
    pub fn new_variable(&mut self, ty: Type, name: Option<co_syntax::Symbol>) -> Variable {
        self.variables.push(VariableInfo { ty, name, local: None })
    }

    pub fn copy_variable(&mut self, original: Variable) -> Variable {
        self.new_variable(self.variables[original].ty, self.variables[original].name)
    }

    pub fn copy_counter(&mut self, original: Counter) -> Counter {
        self.counters.push(self.counters[original].clone())
    }

    pub fn read(&self, variable: Variable) -> Expr {
        Expr::leaf(self.variables[variable].ty, Op::Variable(variable))
    }

    /// What holds once the guard has passed.
    pub fn context(&self) -> Domain {
        Domain::default().with(&self.assumptions)
    }

    pub fn remark(&mut self, source: Span, remark: Remark) {
        if !self.remarks.contains(&(source, remark.clone())) {
            self.remarks.push((source, remark));
        }
    }

    pub fn vector_type(&self, lane: Type, lanes: u32) -> Type {
        self.types
            .find(&TypeKind::Vector(self.types.base(lane), lanes))
            .expect("each vector type is interned beforehand")
    }

    pub fn new_buffer(&mut self, buffer: Buffer, element: Type) -> ArrayId {
        let owner = self.types.find(&TypeKind::Dynamic(element)).expect("it is interned beforehand");
        let view = View { mutable: false, shape: Shape::Slice, element, target: owner };
        let ty = self.types.find(&TypeKind::View(view)).expect("it is interned beforehand");
        self.arrays.push(Array {
            home: Home::Buffer(buffer),
            ty,
            provenance: Provenance::Private,
            exposure: Exposure::Hidden,
        })
    }

    /// Whether no subscript leads to it, which might be out of bounds where the nest does not use it.
    pub fn is_always_there(&self, array: ArrayId) -> bool {
        !matches!(&self.arrays[array].home, Home::Place(_, path) if path.iter().any(|step| matches!(step, Step::Index(_))))
    }

    pub fn buffer(&self, array: ArrayId) -> Option<&Buffer> {
        if let Home::Buffer(buffer) = &self.arrays[array].home { Some(buffer) } else { None }
    }

    /// The type after each number of steps, starting with the array's own.
    pub fn types_along(&self, access: &Access) -> Vec<Type> {
        let mut types = vec![self.arrays[access.array].ty];
        for step in &access.steps {
            types.push(step.apply(types[types.len() - 1], self.types));
        }
        types
    }

    pub fn type_of(&self, access: &Access) -> Type {
        self.types.base(access.steps.iter().fold(self.arrays[access.array].ty, |ty, step| step.apply(ty, self.types)))
    }
}

impl Step {
    pub fn apply(&self, base: Type, types: &Types) -> Type {
        match self {
            Step::Field(index) => types.field(base, *index),
            Step::Index(_) => types.element(base),
            Step::Deref => types.pointee(base),
        }
        .expect("a step fits its base")
    }
}

impl Access {
    pub fn whole(array: ArrayId) -> Access {
        Access { array, steps: Vec::new(), footprint: Footprint::ANY }
    }

    pub fn in_buffer(array: ArrayId, subscripts: impl IntoIterator<Item = Poly>) -> Access {
        Access {
            array,
            steps: vec![Step::Index(subscripts.into_iter().map(Expr::from).collect())],
            footprint: Footprint::ANY,
        }
    }

    pub fn subscripts(&self) -> impl Iterator<Item = &Expr> {
        self.steps.iter().flat_map(|step| if let Step::Index(subscripts) = step { &subscripts[..] } else { &[] })
    }

    pub fn subscripts_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.steps
            .iter_mut()
            .flat_map(|step| if let Step::Index(subscripts) = step { &mut subscripts[..] } else { &mut [] })
    }

    pub fn is_affine(&self) -> bool {
        self.subscripts().all(|subscript| subscript.as_index().is_some())
    }

    /// What its first steps lead to.
    pub fn prefix(&self, steps: usize) -> Access {
        Access { array: self.array, steps: self.steps[..steps].to_vec(), footprint: Footprint::ANY }
    }
}

impl Opaque {
    pub fn is_call(&self) -> bool {
        matches!(self.statement, co_mir::StatementKind::Assign(_, co_mir::Rvalue::Call(_)))
    }
}

impl Literal {
    pub fn of(constant: &Constant, ty: Type, types: &Types) -> Option<Literal> {
        Some(match (constant, types.kind(ty)) {
            (Constant::Bool(value), _) => Literal::Bool(*value),
            (Constant::Int(value), _) => Literal::Int(value.0),
            (Constant::Float(value), _) => Literal::Float(value.to_bits()),
            (Constant::Zeroed, TypeKind::Bool) => Literal::Bool(false),
            (Constant::Zeroed, TypeKind::Int(_) | TypeKind::Enum(_)) => Literal::Int(0),
            (Constant::Zeroed, TypeKind::Float { .. }) => Literal::Float(0),
            _ => return None,
        })
    }

    pub fn constant(self) -> Constant {
        match self {
            Literal::Bool(value) => Constant::Bool(value),
            Literal::Int(value) => Constant::int(value),
            Literal::Float(bits) => Constant::Float(f64::from_bits(bits)),
        }
    }
}

impl<T: Into<Poly>> From<T> for Expr {
    fn from(poly: T) -> Expr {
        Expr::leaf(Type::INT, Op::Index(poly.into()))
    }
}

impl Expr {
    pub fn new(ty: Type, op: Op, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr { ty, op, operands: operands.into() }
    }

    pub fn leaf(ty: Type, op: Op) -> Expr {
        Expr::new(ty, op, [])
    }

    pub fn truth(value: bool) -> Expr {
        Expr::leaf(Type::BOOL, Op::Constant(Literal::Bool(value)))
    }

    pub fn compare(comparison: Comparison, left: impl Into<Expr>, right: impl Into<Expr>) -> Expr {
        Expr::new(Type::BOOL, Op::Compare(comparison), [left.into(), right.into()])
    }

    /// `poly >= 0`, with its negative terms on the other side.
    pub fn is_natural(poly: &Poly) -> Expr {
        let part =
            |sign: i128| Poly::from_terms(poly.terms().iter().filter(|term| term.1.signum() == sign).cloned()) * sign;
        Expr::compare(Comparison::GreaterOrEqual, part(1), part(-1))
    }

    pub fn binary(self, op: BinaryOp, right: Expr) -> Expr {
        Expr::new(self.ty, Op::Binary(op), [self, right])
    }

    pub fn convert(self, ty: Type) -> Expr {
        if self.ty == ty { self } else { Expr::new(ty, Op::Convert, [self]) }
    }

    pub fn negated(mut self) -> Expr {
        match self.op {
            Op::Unary(UnaryOp::Not) => self.operands.remove(0),
            Op::Constant(Literal::Bool(value)) => Expr::truth(!value),
            Op::Compare(comparison) if self.operands[0].as_index().is_some() => {
                Expr { op: Op::Compare(crate::analysis::ranges::negated(comparison)), ..self }
            }
            _ => Expr::new(self.ty, Op::Unary(UnaryOp::Not), [self]),
        }
    }

    pub fn and(self, other: Expr) -> Expr {
        match (self.as_truth(), other.as_truth()) {
            (Some(true), _) | (_, Some(false)) => other,
            (Some(false), _) | (_, Some(true)) => self,
            _ => Expr::new(Type::BOOL, Op::And, [self, other]),
        }
    }

    pub fn or(self, other: Expr) -> Expr {
        self.negated().and(other.negated()).negated()
    }

    pub fn all(conditions: impl IntoIterator<Item = Expr>) -> Expr {
        conditions.into_iter().fold(Expr::truth(true), Expr::and)
    }

    pub fn as_index(&self) -> Option<&Poly> {
        if let Op::Index(poly) = &self.op { Some(poly) } else { None }
    }

    pub fn as_truth(&self) -> Option<bool> {
        if let Op::Constant(Literal::Bool(value)) = self.op { Some(value) } else { None }
    }

    pub fn as_variable(&self) -> Option<Variable> {
        if let Op::Variable(variable) = self.op { Some(variable) } else { None }
    }
}

impl Kind {
    pub fn at(self, origin: Origin) -> Statement {
        Statement { kind: self, origin }
    }

    pub fn store(target: Access, value: Expr) -> Kind {
        Kind::Store { target, value, mask: None }
    }
}

impl From<Span> for Origin {
    fn from(span: Span) -> Origin {
        Origin { span, inlined: None }
    }
}

impl Loop {
    pub fn origin(&self) -> Origin {
        self.source.span.into()
    }

    /// The same loop around other statements.
    pub fn around(&self, body: Vec<Statement>) -> Loop {
        Loop {
            counter: self.counter,
            bounds: self.bounds.clone(),
            step: self.step,
            window: self.window.clone(),
            body,
            source: self.source.clone(),
            is_settled: self.is_settled,
        }
    }

    /// The loop that is all of its body.
    pub fn only_child(&self) -> Option<&Loop> {
        if let [Statement { kind: Kind::Loop(child), .. }] = &self.body[..] { Some(child) } else { None }
    }
}

impl From<Loop> for Statement {
    fn from(counted: Loop) -> Statement {
        let origin = counted.origin();
        Kind::Loop(counted).at(origin)
    }
}
