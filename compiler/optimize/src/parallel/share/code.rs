//! Adds code to a function, one statement after another.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    BinaryOp, Block, BlockId, Comparison, Constant, Function, Local, LocalDeclaration, Loop, Offset, Operand, Place,
    Rvalue, Statement, StatementKind, Terminator, TerminatorKind, Version,
};
use co_syntax::Span;

pub struct Code<'a> {
    pub function: &'a mut Function,
    pub types: &'a mut Types,
    pub block: BlockId,
    pub span: Span,
}

pub fn constant(value: i128, ty: Type) -> Operand {
    Operand::Constant(Constant::int(value), ty)
}

pub fn int(value: i128) -> Operand {
    constant(value, Type::INT)
}

pub fn float(value: f64) -> Operand {
    Operand::Constant(Constant::Float(value), Type::F64)
}

pub fn copy(place: impl Into<Place>) -> Operand {
    Operand::Copy(place.into())
}

impl<'a> Code<'a> {
    /// Starts in a new block.
    pub fn new(function: &'a mut Function, types: &'a mut Types, label: &'static str, span: Span) -> Self {
        let mut code = Code { function, types, block: BlockId::ENTRY, span };
        code.block = code.new_block(label);
        code
    }

    pub fn new_block(&mut self, label: &'static str) -> BlockId {
        self.function.blocks.push(Block::new(label, Terminator { kind: TerminatorKind::Unreachable, span: self.span }))
    }

    pub fn local(&mut self, ty: Type) -> Local {
        self.function.locals.push(LocalDeclaration::new(None, self.span, ty))
    }

    pub fn emit(&mut self, kind: StatementKind) {
        self.function.blocks[self.block].statements.push(Statement { kind, span: self.span });
    }

    pub fn assign(&mut self, place: impl Into<Place>, rvalue: Rvalue) {
        self.emit(StatementKind::Assign(place.into(), rvalue));
    }

    pub fn keep(&mut self, rvalue: Rvalue, ty: Type) -> Local {
        let local = self.local(ty);
        self.assign(local, rvalue);
        local
    }

    pub fn compute(&mut self, rvalue: Rvalue, ty: Type) -> Operand {
        copy(self.keep(rvalue, ty))
    }

    pub fn offset(&mut self, int: &Operand) -> Offset {
        Offset::Local(self.keep(Rvalue::Use(int.clone()), Type::INT))
    }

    pub fn binary(&mut self, op: BinaryOp, left: &Operand, right: &Operand, ty: Type) -> Operand {
        self.compute(Rvalue::Binary(op, left.clone(), right.clone()), ty)
    }

    /// Of `int`s.
    pub fn combine(&mut self, op: BinaryOp, left: &Operand, right: &Operand) -> Operand {
        self.binary(op, left, right, Type::INT)
    }

    pub fn convert(&mut self, operand: &Operand, ty: Type) -> Operand {
        self.compute(Rvalue::Convert(operand.clone()), ty)
    }

    pub fn compare(&mut self, left: &Operand, comparison: Comparison, right: &Operand) -> Operand {
        self.compute(Rvalue::Compare(comparison, left.clone(), right.clone()), Type::BOOL)
    }

    /// The type of a place's address, which for an array is no view.
    pub fn address_type(&mut self, mutable: bool, target: Type) -> Type {
        self.types.intern(TypeKind::Reference { mutable, target })
    }

    pub fn finish(&mut self, kind: TerminatorKind) {
        self.function.blocks[self.block].terminator.kind = kind;
    }

    /// Jumps to a block, and goes on there.
    pub fn fall_into(&mut self, block: BlockId) {
        self.finish(TerminatorKind::Jump(block));
        self.block = block;
    }

    pub fn continue_if(&mut self, condition: Operand, otherwise: BlockId) {
        let then = self.new_block(self.function.blocks[self.block].label);
        self.finish(TerminatorKind::Branch { condition, then, otherwise });
        self.block = then;
    }

    pub fn require(&mut self, left: &Operand, comparison: Comparison, right: &Operand, otherwise: BlockId) {
        let condition = self.compare(left, comparison, right);
        self.continue_if(condition, otherwise);
    }

    /// A loop over `int`s. The body gets the counter, and the block that goes on with the next.
    pub fn count(&mut self, start: &Operand, end: &Operand, body: impl FnOnce(&mut Self, Local, BlockId)) {
        let counter = self.keep(Rvalue::Use(start.clone()), Type::INT);
        let [head, step, after] = ["each.head", "each.step", "each.end"].map(|label| self.new_block(label));
        self.function.blocks[head].heads_loop = Some(Loop { version: Version::Guard, ..Loop::new(self.span) });
        self.fall_into(head);
        self.require(&copy(counter), Comparison::Less, end, after);
        body(self, counter, step);
        self.fall_into(step);
        self.assign(counter, Rvalue::Binary(BinaryOp::Add, copy(counter), int(1)));
        self.fall_into(head);
        self.block = after;
    }
}
