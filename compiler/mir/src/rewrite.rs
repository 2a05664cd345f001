//! Changing the places, locals, constants and functions that a statement mentions.

use crate::types::Type;
use crate::{
    Callee, Check, Constant, FunctionId, Local, Offset, Operand, Place, Projection, Room, Root, Rvalue, StatementKind,
    TerminatorKind,
};

pub trait Rewriter {
    /// Gets each mention of a local.
    fn local(&mut self, local: &mut Local);

    /// Gets each place, after the locals in it.
    fn place(&mut self, _place: &mut Place) {}

    fn constant(&mut self, _constant: &mut Constant, _ty: &mut Type) {}

    /// Gets each function that is called, or made a closure of.
    fn function(&mut self, _id: &mut FunctionId) {}
}

struct Walker<'r, R>(&'r mut R);

impl<R: Rewriter> Walker<'_, R> {
    fn offsets<'o>(&mut self, offsets: impl IntoIterator<Item = &'o mut Offset>) {
        for offset in offsets {
            if let Offset::Local(local) = offset {
                self.0.local(local);
            }
        }
    }

    fn place(&mut self, place: &mut Place) {
        if let Root::Local(local) = &mut place.root {
            self.0.local(local);
        }
        for projection in &mut place.projections {
            if let Projection::Index(subscripts) = projection {
                self.offsets(subscripts);
            }
        }
        self.0.place(place);
    }

    fn operands<'o>(&mut self, operands: impl IntoIterator<Item = &'o mut Operand>) {
        for operand in operands {
            match operand {
                Operand::Copy(place) | Operand::Move(place) => self.place(place),
                Operand::Constant(constant, ty) => self.0.constant(constant, ty),
            }
        }
    }

    fn rvalue(&mut self, rvalue: &mut Rvalue) {
        match rvalue {
            Rvalue::Uninitialized
            | Rvalue::Scratch(_)
            | Rvalue::CpuLevel
            | Rvalue::NewArray { room: Room::Any | Room::Expecting(_), .. } => {}
            Rvalue::Use(operand)
            | Rvalue::Unary(_, operand)
            | Rvalue::Convert(operand)
            | Rvalue::Bitcast(operand)
            | Rvalue::Box(operand)
            | Rvalue::Environment(operand) => self.operands([operand]),
            Rvalue::Binary(_, left, right) | Rvalue::Exact(_, left, right) | Rvalue::Compare(_, left, right) => {
                self.operands([left, right])
            }
            Rvalue::Borrow(place)
            | Rvalue::Address(place)
            | Rvalue::Part(place, _)
            | Rvalue::IsVariant(place, _)
            | Rvalue::Tag(place) => self.place(place),
            Rvalue::View { first, words } => {
                self.place(first);
                self.offsets(words);
            }
            Rvalue::Aggregate(parts) | Rvalue::Variant(_, parts) | Rvalue::Vector(_, parts) => self.operands(parts),
            Rvalue::Closure { function, environment } => {
                self.0.function(function);
                self.0.local(environment);
            }
            Rvalue::Call(call) => {
                match &mut call.callee {
                    Callee::Function(id) => self.0.function(id),
                    Callee::Value(callee) => self.operands([callee]),
                }
                self.operands(&mut call.arguments);
            }
            Rvalue::NewArray { room: Room::AtLeast(count) | Room::Zeroed(count), .. } => self.offsets([count]),
            Rvalue::NewArray { room: Room::Exactly { capacity, align }, .. } => {
                self.offsets([capacity].into_iter().chain(align))
            }
            Rvalue::Reserve { array, extra, keep } => {
                self.place(array);
                self.offsets([extra]);
                keep.iter_mut().for_each(|view| self.0.local(view));
            }
            Rvalue::SetCapacity { array, capacity } => {
                self.place(array);
                self.offsets([capacity]);
            }
        }
    }
}

impl StatementKind {
    pub fn rewrite(&mut self, rewriter: &mut impl Rewriter) {
        let mut walker = Walker(rewriter);
        match self {
            StatementKind::Assign(place, rvalue) => {
                walker.rvalue(rvalue);
                walker.place(place);
            }
            StatementKind::Check(Check::Index { index, len, .. }) => walker.offsets([index, len]),
            StatementKind::Check(Check::Slice { start, end, len, .. }) => walker.offsets([start, end, len]),
            StatementKind::Check(Check::Holds(condition, _)) => walker.operands([condition]),
            StatementKind::StorageLive(local)
            | StatementKind::StorageDead(local)
            | StatementKind::Forget(local)
            | StatementKind::FreeScratch(local)
            | StatementKind::LeaveArena(local) => walker.0.local(local),
            StatementKind::EnterArena { arena, bytes } => {
                walker.0.local(arena);
                walker.offsets([bytes]);
            }
            StatementKind::Drop(place)
            | StatementKind::Free(place)
            | StatementKind::MoveToHeap(place)
            | StatementKind::HandOver { array: place, .. }
            | StatementKind::EndViews(place, _) => walker.place(place),
            StatementKind::Swap(first, second) => [first, second].into_iter().for_each(|place| walker.place(place)),
            StatementKind::Push { array, value: operand }
            | StatementKind::PushAll { array, source: operand }
            | StatementKind::SetLen { array, len: operand } => {
                walker.operands([operand]);
                walker.place(array);
            }
            StatementKind::StoreLanes { first, value, mask } => {
                walker.operands([value].into_iter().chain(mask));
                walker.place(first);
            }
            StatementKind::CopyElements { destination, source } => walker.operands([destination, source]),
        }
    }
}

impl TerminatorKind {
    pub fn rewrite(&mut self, rewriter: &mut impl Rewriter) {
        match self {
            TerminatorKind::Branch { condition: operand, .. }
            | TerminatorKind::Switch { subject: operand, .. }
            | TerminatorKind::Panic(operand) => Walker(rewriter).operands([operand]),
            TerminatorKind::Jump(_) | TerminatorKind::Return | TerminatorKind::Unreachable => {}
        }
    }
}
