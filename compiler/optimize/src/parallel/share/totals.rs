//! Reductions. Each *slot* has a partial result of each, which starts out neutral. A slot belongs to a thread, or, where the
//! order matters, to a block of iterations. After the loop the slots are combined with the variable, first to last.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    ArraySite, BinaryOp, BlockId, Comparison, Constant, Local, MOST_THREADS, Offset, Operand, Part, Place, Projection,
    Room, Rvalue, StatementKind, Storage,
};

use super::code::{Code, constant, copy, int};
use super::guard::axis_of;
use crate::parallel::reductions::Reduction;

/// In elements, so that two threads' copies of an array share no cache line.
const PADDING: i128 = 128;

pub struct Total<'a> {
    pub reduction: &'a Reduction,
    /// Of its place.
    pub ty: Type,
    /// The partial results: a fixed array of numbers, or a dynamic one with each thread's copy of the elements.
    slots: Local,
    /// For an array: how far apart the copies are, and then its extents.
    sizes: Vec<Operand>,
}

pub fn neutral(code: &Code, op: BinaryOp, ty: Type) -> Operand {
    let value = match (code.types.integer(ty), op) {
        (Some(integer), BinaryOp::Min) => Constant::int(integer.max()),
        (Some(integer), BinaryOp::Max) => Constant::int(integer.min()),
        (Some(integer), BinaryOp::BitAnd) => Constant::int(integer.wrap(-1)),
        (Some(_), _) => Constant::int((op == BinaryOp::Multiply).into()),
        (None, BinaryOp::Add) => Constant::Float(-0.0),
        (None, BinaryOp::Multiply) => Constant::Float(1.0),
        (None, BinaryOp::Min) => Constant::Float(f64::INFINITY),
        (None, BinaryOp::Max) => Constant::Float(f64::NEG_INFINITY),
        (None, _) => Constant::Bool(op == BinaryOp::BitAnd),
    };
    Operand::Constant(value, ty)
}

fn element(array: impl Into<Place>, index: Offset) -> Place {
    array.into().project(Projection::element(index))
}

impl<'a> Total<'a> {
    pub fn of_number(code: &mut Code, reduction: &'a Reduction, ty: Type, slot_count: &Operand) -> Self {
        let array = code.types.intern(TypeKind::Fixed(ty, MOST_THREADS));
        let (slots, start) = (code.local(array), neutral(code, reduction.op, ty));
        code.emit(StatementKind::StorageLive(slots));
        code.assign(slots, Rvalue::Uninitialized);
        code.count(&int(0), slot_count, |code, slot, _| {
            code.assign(element(slots, Offset::Local(slot)), Rvalue::Use(start))
        });
        Total { reduction, ty, slots, sizes: Vec::new() }
    }

    /// Also gives whether there was memory for the copies.
    pub fn of_array(code: &mut Code, reduction: &'a Reduction, ty: Type, threads: &Operand) -> (Self, Operand) {
        let extents = Total::extents(code, reduction, ty);
        let len = Total::product(code, &extents);
        let distance = code.combine(BinaryOp::Add, &len, &int(PADDING));
        let count = code.combine(BinaryOp::Multiply, &distance, threads);
        let (element, room) =
            (code.types.element(ty).expect("an array has elements"), Room::Zeroed(code.offset(&count)));
        let site = code.function.sites.push(ArraySite {
            span: code.span,
            element,
            storage: Storage::Heap,
            placement: Default::default(),
        });
        let array = code.types.intern(TypeKind::Dynamic(element));
        let slots = code.keep(Rvalue::NewArray { site, room }, array);
        let capacity = code.compute(Rvalue::Part(slots.into(), Part::Cap), Type::INT);
        let has_room = code.compare(&capacity, Comparison::GreaterOrEqual, &count);
        (Total { reduction, ty, slots, sizes: [vec![distance], extents].concat() }, has_room)
    }

    pub fn extents(code: &mut Code, reduction: &Reduction, ty: Type) -> Vec<Operand> {
        (0..code.types.rank(ty)).map(|axis| axis_of(code, &reduction.place, ty, axis)[0].clone()).collect()
    }

    pub fn product(code: &mut Code, factors: &[Operand]) -> Operand {
        factors.iter().fold(int(1), |product, factor| code.combine(BinaryOp::Multiply, &product, factor))
    }

    /// What a task needs to find its slot: a view of all of them, and the sizes.
    pub fn handles(&self, code: &mut Code) -> Vec<Operand> {
        let slots = code.function.locals[self.slots].ty;
        let view = code.types.slice(true, code.types.element(slots).expect("an array has elements"));
        let len = match self.reduction.is_array {
            true => Offset::Local(code.keep(Rvalue::Part(self.slots.into(), Part::Cap), Type::INT)),
            false => Offset::Constant(MOST_THREADS as i64),
        };
        let all =
            code.compute(Rvalue::View { first: element(self.slots, Offset::Constant(0)), words: vec![len; 2] }, view);
        [vec![all], self.sizes.clone()].concat()
    }

    /// In a task: the view of type `ty` that shows a thread's copy of an array.
    pub fn copy_of(code: &mut Code, handles: &[Operand], thread: &Operand, ty: Type) -> Operand {
        let [all, distance, extents @ ..] = handles else { unreachable!("an array has sizes") };
        let start = code.combine(BinaryOp::Multiply, distance, thread);
        let first = element(all.place().expect("it is a field").clone(), code.offset(&start));
        let words = code.types.view(ty).expect("it is a view").words().iter().map(|&part| {
            let word = match part {
                Part::Extent(axis) => extents[usize::from(axis)].clone(),
                Part::Stride(axis) => Total::product(code, &extents[usize::from(axis) + 1..]),
                Part::Cap | Part::Pointer => extents[0].clone(),
            };
            code.offset(&word)
        });
        let words = words.collect();
        code.compute(Rvalue::View { first, words }, ty)
    }

    /// Writes nothing that no iteration has changed, as an outer parallel loop may count on that.
    pub fn combine(&self, code: &mut Code, slot_count: &Operand) {
        let (op, place) = (self.reduction.op, &self.reduction.place);
        code.count(&int(0), slot_count, |code, slot, next| {
            if self.reduction.is_array {
                let start = code.combine(BinaryOp::Multiply, &self.sizes[0], &copy(slot));
                let position = code.keep(Rvalue::Use(start), Type::INT);
                return self.add_elements(code, position, Vec::new(), next);
            }
            let (partial, start) = (copy(element(self.slots, Offset::Local(slot))), neutral(code, op, self.ty));
            let [own, start] = [partial.clone(), start].map(|value| match *code.types.kind(self.ty) {
                TypeKind::Float { bits } => {
                    code.compute(Rvalue::Bitcast(value), if bits == 32 { Type::U32 } else { Type::UINT })
                }
                _ => value,
            });
            code.require(&own, Comparison::NotEqual, &start, next);
            code.assign(place.clone(), Rvalue::Binary(op, copy(place.clone()), partial));
        });
        self.release(code);
    }

    fn add_elements(&self, code: &mut Code, position: Local, chosen: Vec<Offset>, next: BlockId) {
        if let Some(extent) = self.sizes.get(1 + chosen.len()) {
            return code.count(&int(0), extent, |code, index, next| {
                self.add_elements(code, position, [&chosen[..], &[Offset::Local(index)]].concat(), next)
            });
        }
        let ty = code.types.element(self.ty).expect("an array has elements");
        let partial = code.compute(Rvalue::Use(copy(element(self.slots, Offset::Local(position)))), ty);
        code.assign(position, Rvalue::Binary(BinaryOp::Add, copy(position), int(1)));
        code.require(&partial, Comparison::NotEqual, &constant(0, ty), next);
        let cell = self.reduction.place.clone().project(Projection::Index(chosen.into()));
        code.assign(cell.clone(), Rvalue::Binary(BinaryOp::Add, copy(cell), partial));
    }

    pub fn release(&self, code: &mut Code) {
        code.emit(if self.reduction.is_array {
            StatementKind::Free(self.slots.into())
        } else {
            StatementKind::StorageDead(self.slots)
        });
    }
}
