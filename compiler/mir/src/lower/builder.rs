//! The function under construction: its locals, its blocks, and the place where code is added.

use co_semantics::tree::{Expr, VariableId};
use co_syntax::{Packed, Span, Symbol};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Context;
use super::scopes::{Handler, LoopExits, Scope};
use crate::types::{Type, Types};
use crate::{
    BinaryOp, Block, BlockId, Check, Comparison, Constant, Failure, Function, Header, Local, LocalDeclaration, Offset,
    Operand, Place, Root, Rvalue, Statement, StatementKind, Terminator, TerminatorKind,
};

pub struct Builder<'a, 'sources> {
    pub context: &'a mut Context<'sources>,
    pub function: Function,
    /// Where statements go. After a terminator it is `None`, and what is added is thrown away as unreachable.
    current: Option<BlockId>,
    pub variables: IndexVec<VariableId, Place>,
    pub facts: IndexVec<Local, LocalFacts>,
    pub scopes: Vec<Scope>,
    pub loops: Vec<LoopExits>,
    pub handlers: Vec<Handler>,
    /// The header of the innermost parallel loop, and how many loops are around that one.
    pub parallel_loop: Option<(Span, usize)>,
    pub return_block: Option<BlockId>,
    /// Receives the results of all calls that have none.
    pub unit: Option<Local>,
    /// The answers so far of `locating_has_effects`, which keep it linear.
    pub effects: FxHashMap<*const Expr, bool>,
}

#[derive(Clone, Copy, Default)]
pub struct LocalFacts {
    /// It keeps the value that it was declared with.
    pub unchanging: bool,
    /// The source has taken its address, or that of a part.
    pub borrowed: bool,
}

impl<'a, 'sources> Builder<'a, 'sources> {
    pub fn new(context: &'a mut Context<'sources>, header: Header, result: Type) -> Self {
        let span = header.span;
        let function = Function {
            header,
            locals: IndexVec::new(),
            parameter_count: 0,
            takes_environment: false,
            cpu_level: None,
            targets: Vec::new(),
            owners: Default::default(),
            blocks: IndexVec::new(),
            sites: IndexVec::new(),
            inlined: IndexVec::new(),
            variables: Vec::new(),
            landmarks: Default::default(),
            notes: None,
        };
        let mut builder = Builder {
            context,
            function,
            current: Some(BlockId::ENTRY),
            variables: IndexVec::new(),
            facts: IndexVec::new(),
            scopes: Vec::new(),
            loops: Vec::new(),
            handlers: Vec::new(),
            parallel_loop: None,
            return_block: None,
            unit: None,
            effects: FxHashMap::default(),
        };
        builder.local(None, result, span);
        builder.new_block("entry");
        builder
    }

    pub fn finish(self) -> Function {
        let mut function = self.function;
        function.remove_unreachable_blocks();
        let mut repeats = vec![false; function.blocks.len()];
        for (id, block) in function.blocks.iter_enumerated() {
            for target in block.terminator.kind.successors().filter(|&target| target <= id) {
                repeats[target.index()] = true;
            }
        }
        for (block, repeats) in function.blocks.iter_mut().zip(repeats) {
            block.heads_loop.take_if(|_| !repeats);
        }
        function
    }

    pub fn types(&self) -> &Types {
        &self.context.types
    }

    pub fn local(&mut self, name: Option<Symbol>, ty: Type, span: Span) -> Local {
        self.context.request_glue(ty, span);
        self.facts.push(LocalFacts::default());
        self.function.locals.push(LocalDeclaration::new(name, span, ty))
    }

    /// Parameters are declared before all other locals.
    pub fn parameter(&mut self, name: Option<Symbol>, ty: Type, span: Span) -> Local {
        self.function.parameter_count += 1;
        self.local(name, ty, span)
    }

    pub fn root_type(&self, root: Root) -> Type {
        match root {
            Root::Local(local) => self.function.locals[local].ty,
            Root::Global(global) => self.context.globals[global].ty,
        }
    }

    pub fn place_type(&self, place: &Place) -> Type {
        place.projected_type(self.root_type(place.root), self.types())
    }

    /// A block that is `Unreachable` until it is given another terminator.
    #[inline]
    pub fn new_block(&mut self, label: &'static str) -> BlockId {
        let terminator = Terminator { kind: TerminatorKind::Unreachable, span: self.function.header.span };
        self.function.blocks.push(Block::new(label, terminator))
    }

    /// Goes on in `block`.
    pub fn enter(&mut self, block: BlockId) {
        self.current = Some(block);
    }

    /// Adds code to `block`, and then comes back.
    pub fn within(&mut self, block: BlockId, build: impl FnOnce(&mut Self)) {
        let resumed = self.current.replace(block);
        build(self);
        self.current = resumed;
    }

    #[inline]
    pub fn emit(&mut self, kind: StatementKind, span: Span) {
        if let Some(block) = self.current {
            self.function.blocks[block].statements.push(Statement { kind, span });
        }
    }

    pub fn terminate(&mut self, kind: TerminatorKind, span: Span) {
        if let Some(block) = self.current.take() {
            self.function.blocks[block].terminator = Terminator { kind, span };
        }
    }

    pub fn set_role(&mut self, role: crate::Role) {
        if let Some(block) = self.current {
            self.function.blocks[block].role = role;
        }
    }

    pub fn jump(&mut self, target: BlockId, span: Span) {
        self.terminate(TerminatorKind::Jump(target), span);
    }

    /// Jumps to `block` and goes on there.
    pub fn fall_into(&mut self, block: BlockId, span: Span) {
        self.jump(block, span);
        self.enter(block);
    }

    /// Goes on in a new block if the condition holds, and else leaves for `otherwise`.
    pub fn continue_if(&mut self, condition: Operand, label: &'static str, otherwise: BlockId, span: Span) {
        let then = self.new_block(label);
        self.terminate(TerminatorKind::Branch { condition, then, otherwise }, span);
        self.enter(then);
    }

    pub fn assign(&mut self, place: impl Into<Place>, value: Rvalue, span: Span) {
        self.emit(StatementKind::Assign(place.into(), value), span);
    }

    pub fn require(&mut self, condition: Operand, failure: Failure, span: Span) {
        self.emit(StatementKind::Check(Check::Holds(condition, failure)), span);
    }

    /// A temporary that no scope looks after, and that is not written again.
    pub fn compute(&mut self, value: Rvalue, ty: Type, span: Span) -> Local {
        let local = self.local(None, ty, span);
        self.facts[local].unchanging = true;
        self.assign(local, value, span);
        local
    }

    pub fn binary(&mut self, op: BinaryOp, left: Operand, right: Operand, ty: Type, span: Span) -> Operand {
        copy(self.compute(Rvalue::Binary(op, left, right), ty, span))
    }

    pub fn compare(&mut self, comparison: Comparison, left: Operand, right: Operand, span: Span) -> Operand {
        copy(self.compute(Rvalue::Compare(comparison, left, right), Type::BOOL, span))
    }

    /// Wraps.
    pub fn add(&mut self, left: Offset, right: Offset, span: Span) -> Offset {
        match (left, right) {
            (Offset::Constant(left), Offset::Constant(right)) => Offset::Constant(left.wrapping_add(right)),
            (Offset::Constant(0), other) | (other, Offset::Constant(0)) => other,
            _ => Offset::Local(self.compute(Rvalue::Binary(BinaryOp::Add, left.into(), right.into()), Type::INT, span)),
        }
    }

    /// Wraps.
    pub fn subtract(&mut self, left: Offset, right: Offset, span: Span) -> Offset {
        match (left, right) {
            (Offset::Constant(left), Offset::Constant(right)) => Offset::Constant(left.wrapping_sub(right)),
            (_, Offset::Constant(0)) => left,
            _ => {
                let difference = Rvalue::Binary(BinaryOp::Subtract, left.into(), right.into());
                Offset::Local(self.compute(difference, Type::INT, span))
            }
        }
    }
}

pub fn copy(local: Local) -> Operand {
    Operand::Copy(local.into())
}

pub fn integer(value: i128, ty: Type) -> Operand {
    Operand::Constant(Constant::int(value), ty)
}

/// The value of an integer operand, if it is a constant.
pub fn known_integer(operand: &Operand) -> Option<i128> {
    match operand {
        &Operand::Constant(Constant::Int(Packed(value)), _) => Some(value),
        Operand::Constant(Constant::Zeroed, _) => Some(0),
        _ => None,
    }
}
