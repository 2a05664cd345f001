//! Walking the places that a statement touches, and the blocks that follow a block.

use crate::{BlockId, Callee, Check, Local, Offset, Operand, Place, Room, Rvalue, StatementKind, TerminatorKind};

/// What a statement does with a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Move,
    /// Takes its address.
    Borrow,
    /// Replaces the value without reading it.
    Write,
    /// Reads the value and changes it.
    Modify,
    /// Ends the value: `Drop`, `Free` or `Forget`.
    Discard,
}

struct Walker<Visit>(Visit);

impl<Visit: FnMut(&Place, Access)> Walker<Visit> {
    fn local(&mut self, local: Local, access: Access) {
        (self.0)(&local.into(), access);
    }

    fn offsets(&mut self, offsets: &[Offset]) {
        for offset in offsets {
            if let Offset::Local(local) = *offset {
                self.local(local, Access::Read);
            }
        }
    }

    #[inline]
    fn place(&mut self, place: &Place, access: Access) {
        if !place.projections.is_empty() {
            self.indices(place);
        }
        (self.0)(place, access);
    }

    #[inline(never)]
    fn indices(&mut self, place: &Place) {
        for projection in &place.projections {
            self.offsets(projection.subscripts());
        }
    }

    fn operands<'a>(&mut self, operands: impl IntoIterator<Item = &'a Operand>) {
        for operand in operands {
            match operand {
                Operand::Copy(place) => self.place(place, Access::Read),
                Operand::Move(place) => self.place(place, Access::Move),
                Operand::Constant(..) => {}
            }
        }
    }

    fn rvalue(&mut self, rvalue: &Rvalue) {
        match rvalue {
            Rvalue::Uninitialized | Rvalue::Scratch(_) | Rvalue::CpuLevel => {}
            Rvalue::Use(operand)
            | Rvalue::Unary(_, operand)
            | Rvalue::Convert(operand)
            | Rvalue::Bitcast(operand)
            | Rvalue::Environment(operand)
            | Rvalue::Box(operand) => self.operands([operand]),
            Rvalue::Binary(_, left, right) | Rvalue::Exact(_, left, right) | Rvalue::Compare(_, left, right) => {
                self.operands([left, right])
            }
            Rvalue::Borrow(place) | Rvalue::Address(place) => self.place(place, Access::Borrow),
            Rvalue::View { first, words } => {
                self.place(first, Access::Borrow);
                self.offsets(words);
            }
            Rvalue::Part(place, crate::Part::Pointer) => self.place(place, Access::Borrow),
            Rvalue::Part(place, _) | Rvalue::IsVariant(place, _) | Rvalue::Tag(place) => {
                self.place(place, Access::Read)
            }
            Rvalue::Aggregate(parts) | Rvalue::Variant(_, parts) | Rvalue::Vector(_, parts) => self.operands(parts),
            Rvalue::Closure { environment, .. } => self.local(*environment, Access::Borrow),
            Rvalue::Call(call) => {
                if let Callee::Value(callee) = &call.callee {
                    self.operands([callee]);
                }
                self.operands(&call.arguments);
            }
            Rvalue::NewArray { room, .. } => match *room {
                Room::Any | Room::Expecting(_) => {}
                Room::AtLeast(count) | Room::Zeroed(count) => self.offsets(&[count]),
                Room::Exactly { capacity, align } => {
                    self.offsets(&[capacity]);
                    self.offsets(align.as_slice());
                }
            },
            Rvalue::Reserve { array, extra, keep } => {
                self.offsets(&[*extra]);
                keep.iter().for_each(|&view| self.local(view, Access::Modify));
                self.place(array, Access::Modify);
            }
            Rvalue::SetCapacity { array, capacity } => {
                self.offsets(&[*capacity]);
                self.place(array, Access::Modify);
            }
        }
    }
}

impl StatementKind {
    /// Visits each place in the order of evaluation. A local that is an index is visited as a place of its own.
    pub fn for_each_place(&self, visit: impl FnMut(&Place, Access)) {
        let mut walker = Walker(visit);
        match self {
            StatementKind::Assign(place, rvalue) => {
                walker.rvalue(rvalue);
                walker.place(place, Access::Write);
            }
            StatementKind::Check(Check::Index { index, len, .. }) => walker.offsets(&[*index, *len]),
            StatementKind::Check(Check::Slice { start, end, len, .. }) => walker.offsets(&[*start, *end, *len]),
            StatementKind::Check(Check::Holds(condition, _)) => walker.operands([condition]),
            StatementKind::StorageLive(_) | StatementKind::StorageDead(_) => {}
            StatementKind::Drop(place) | StatementKind::Free(place) => walker.place(place, Access::Discard),
            StatementKind::Forget(local) => walker.local(*local, Access::Discard),
            StatementKind::EnterArena { arena, bytes } => {
                walker.offsets(&[*bytes]);
                walker.local(*arena, Access::Write);
            }
            StatementKind::EndViews(owner, _) => walker.place(owner, Access::Read),
            StatementKind::LeaveArena(arena) => walker.local(*arena, Access::Read),
            StatementKind::MoveToHeap(place) | StatementKind::HandOver { array: place, .. } => {
                walker.place(place, Access::Modify)
            }
            StatementKind::Swap(first, second) => {
                walker.place(first, Access::Modify);
                walker.place(second, Access::Modify);
            }
            StatementKind::Push { array, value: operand }
            | StatementKind::PushAll { array, source: operand }
            | StatementKind::SetLen { array, len: operand } => {
                walker.operands([operand]);
                walker.place(array, Access::Modify);
            }
            StatementKind::StoreLanes { first, value, mask } => {
                walker.operands([value].into_iter().chain(mask));
                walker.place(first, Access::Modify);
            }
            StatementKind::FreeScratch(view) => walker.local(*view, Access::Read),
            StatementKind::CopyElements { destination, source } => walker.operands([destination, source]),
        }
    }
}

impl TerminatorKind {
    pub fn for_each_place(&self, visit: impl FnMut(&Place, Access)) {
        let mut walker = Walker(visit);
        match self {
            TerminatorKind::Jump(_) | TerminatorKind::Unreachable => {}
            TerminatorKind::Branch { condition: operand, .. }
            | TerminatorKind::Switch { subject: operand, .. }
            | TerminatorKind::Panic(operand) => walker.operands([operand]),
            TerminatorKind::Return => walker.local(Local::RESULT, Access::Move),
        }
    }

    #[inline]
    pub fn successors(&self) -> impl Iterator<Item = BlockId> + '_ {
        let (cases, others): (&[(i128, BlockId)], _) = match self {
            TerminatorKind::Jump(target) => (&[], [Some(*target), None]),
            TerminatorKind::Branch { then, otherwise, .. } => (&[], [Some(*then), Some(*otherwise)]),
            TerminatorKind::Switch { cases, otherwise, .. } => (cases, [Some(*otherwise), None]),
            TerminatorKind::Return | TerminatorKind::Panic(_) | TerminatorKind::Unreachable => (&[], [None, None]),
        };
        cases.iter().map(|&(_, target)| target).chain(others.into_iter().flatten())
    }
}
