//! Making dynamic arrays and changing their size.

use co_semantics::tree::{AppendItem, Expr, OnFailure};
use co_syntax::Span;

use super::builder::{Builder, copy, integer};
use crate::types::Type;
use crate::{ArraySite, Failure, Local, Offset, Operand, Part, Place, Placement, Room, Rvalue, StatementKind, Storage};

/// An evaluated item of an `Append`, which the array's growth leaves intact.
enum Item {
    One(Operand),
    Copies(Local),
    Drained(Local),
}

impl Builder<'_, '_> {
    pub fn new_array(&mut self, room: &Room<Box<Expr>>, expr: &Expr) -> Rvalue {
        let room = match room {
            Room::Any => Room::Any,
            &Room::Expecting(count) => Room::Expecting(count),
            Room::AtLeast(count) => Room::AtLeast(self.offset(count)),
            Room::Zeroed(count) => Room::Zeroed(self.offset(count)),
            Room::Exactly { capacity, align } => {
                let counts = self.offsets(&std::iter::once(&**capacity).chain(align.as_deref()).collect::<Vec<_>>());
                Room::Exactly { capacity: counts[0], align: counts.get(1).copied() }
            }
        };
        let element = self.types().element(expr.ty).expect("a new array has an array type");
        let site = ArraySite { span: expr.span, element, storage: Storage::Heap, placement: Placement::default() };
        Rvalue::NewArray { site: self.function.sites.push(site), room }
    }

    pub fn append(
        &mut self,
        array: &Expr,
        items: &[AppendItem],
        on_failure: OnFailure,
        destination: Option<&Place>,
        span: Span,
    ) {
        let exprs: Vec<&Expr> = items
            .iter()
            .map(|(AppendItem::One(item) | AppendItem::Copies(item) | AppendItem::Drained(item))| item)
            .collect();
        let array = self.place_before(array, &exprs);
        let items: Vec<Item> = items.iter().map(|item| self.item(item)).collect();
        let extra = self.element_count(&items, span);
        let keep = items.iter().zip(exprs).filter_map(|(item, expr)| match item {
            Item::Copies(view) if expr.as_constant().is_none() => Some(*view),
            _ => None,
        });
        let reserve = Rvalue::Reserve { array: array.clone(), extra, keep: keep.collect() };
        let has_room = self.attempt(&array, reserve, on_failure, destination, span);
        let after = (on_failure == OnFailure::YieldFalse).then(|| self.new_block("append.end"));
        if let Some(after) = after {
            self.continue_if(has_room, "append.push", after, span);
        }
        items.into_iter().for_each(|item| self.push(array.clone(), item, span));
        if let Some(after) = after {
            self.fall_into(after, span);
        }
    }

    fn item(&mut self, item: &AppendItem) -> Item {
        match item {
            AppendItem::One(element) => Item::One(self.lasting_operand(element)),
            AppendItem::Copies(view) => Item::Copies(self.value(view)),
            AppendItem::Drained(array) => Item::Drained(self.value(array)),
        }
    }

    fn element_count(&mut self, items: &[Item], span: Span) -> Offset {
        let singles = items.iter().filter(|item| matches!(item, Item::One(_))).count();
        let mut total = Offset::Constant(singles as i64);
        for item in items {
            if let Item::Copies(source) | Item::Drained(source) = *item {
                let len = self.extent(&source.into(), self.function.locals[source].ty, Part::LEN, span);
                total = self.add(total, len, span);
            }
        }
        total
    }

    fn push(&mut self, array: Place, item: Item, span: Span) {
        match item {
            Item::One(value) => self.emit(StatementKind::Push { array, value }, span),
            Item::Copies(view) => self.emit(StatementKind::PushAll { array, source: copy(view) }, span),
            Item::Drained(source) => {
                let element = self.types().element(self.place_type(&array)).expect("an array has elements");
                let ty = self.context.types.slice(false, element);
                let view = self.borrow(source.into(), self.function.locals[source].ty, ty, span);
                let view = self.compute(view, ty, span);
                self.emit(StatementKind::PushAll { array, source: copy(view) }, span);
                self.emit(StatementKind::SetLen { array: source.into(), len: integer(0, Type::INT) }, span);
                self.emit(StatementKind::Drop(source.into()), span);
            }
        }
    }

    /// Lowers `Reserve` or `SetCapacity`, whichever `resize` makes.
    pub fn change_room(
        &mut self,
        array: &Expr,
        count: &Expr,
        resize: impl FnOnce(Place, Offset) -> Rvalue,
        on_failure: OnFailure,
        destination: Option<&Place>,
        span: Span,
    ) {
        let array = self.place_before(array, &[count]);
        let resize = resize(array.clone(), self.offset(count));
        self.attempt(&array, resize, on_failure, destination, span);
    }

    /// Yields whether the resizing succeeded.
    fn attempt(
        &mut self,
        array: &Place,
        resize: Rvalue,
        on_failure: OnFailure,
        destination: Option<&Place>,
        span: Span,
    ) -> Operand {
        let succeeded = copy(self.compute(resize, Type::BOOL, span));
        match (on_failure, destination) {
            (OnFailure::Panic, _) => {
                let is_slice = self.types().view(self.place_type(array)).is_some();
                self.require(succeeded.clone(), if is_slice { Failure::SliceFull } else { Failure::OutOfMemory }, span);
            }
            (OnFailure::YieldFalse, Some(destination)) => {
                self.assign(destination.clone(), Rvalue::Use(succeeded.clone()), span);
            }
            (OnFailure::YieldFalse, None) => {}
        }
        succeeded
    }

    pub fn set_len(&mut self, array: &Expr, len: &Expr, span: Span) {
        let array = self.place_before(array, &[len]);
        let len = self.offset(len).into();
        self.emit(StatementKind::SetLen { array, len }, span);
    }

    pub fn copy_elements(&mut self, destination: &Expr, source: &Expr, span: Span) {
        let (destination, source) = self.operand_pair(destination, source);
        self.emit(StatementKind::CopyElements { destination, source }, span);
    }
}
