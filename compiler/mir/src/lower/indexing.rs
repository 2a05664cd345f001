//! Elements and views of arrays, with their bounds checks.
//!
//! A length is read after all positions are evaluated, so no side effect comes between a check and what it guards.

use co_semantics::tree::{Expr, Position, Selector};
use co_syntax::Span;
use co_syntax::ast::RangeEnd;

use super::builder::{Builder, known_integer};
use crate::types::{TENSOR_CELLS, TENSOR_EXTENTS, Type, TypeKind, View};
use crate::{BinaryOp, Check, Offset, Operand, Part, Place, Projection, Rvalue, StatementKind};

const ZERO: Offset = Offset::Constant(0);

/// A position whose offset is evaluated.
#[derive(Clone, Copy)]
struct Bound {
    offset: Offset,
    from_end: bool,
    unsigned: bool,
}

impl Bound {
    fn is_never_negative(self) -> bool {
        self.unsigned || (!self.from_end && matches!(self.offset, Offset::Constant(0..)))
    }
}

/// One axis of the array or view that is indexed.
struct Axis<'a> {
    base: &'a Place,
    ty: Type,
    length: Part,
    checked: bool,
    span: Span,
    known_length: Option<Offset>,
}

/// What a selector leaves of an axis.
#[derive(Clone, Copy)]
struct Selection {
    start: Offset,
    /// An index has none, and drops its axis.
    len: Option<Offset>,
}

impl Builder<'_, '_> {
    /// Evaluates integers of any types in turn, as `int`s.
    pub fn offsets(&mut self, exprs: &[&Expr]) -> Vec<Offset> {
        let operands = self.operands(exprs);
        operands.into_iter().zip(exprs).map(|(operand, expr)| self.offset_from(operand, expr)).collect()
    }

    pub fn offset(&mut self, expr: &Expr) -> Offset {
        let operand = self.operand(expr);
        self.offset_from(operand, expr)
    }

    fn offset_from(&mut self, operand: Operand, expr: &Expr) -> Offset {
        if let Some(value) = known_integer(&operand) {
            return Offset::Constant(value as i64);
        }
        if self.types().base(expr.ty) != Type::INT {
            return Offset::Local(self.compute(Rvalue::Convert(operand), Type::INT, expr.span));
        }
        let local = operand.place().and_then(Place::as_local);
        Offset::Local(local.unwrap_or_else(|| self.compute(Rvalue::Use(operand), Type::INT, expr.span)))
    }

    /// A count from the header of an array or a view.
    pub fn extent(&mut self, base: &Place, ty: Type, part: Part, span: Span) -> Offset {
        let part = match (self.types().kind(ty), part) {
            (_, Part::Stride(axis)) if self.types().shape(ty).is_contiguous(axis) => return Offset::Constant(1),
            (&TypeKind::Fixed(_, length), _) => return Offset::Constant(length as i64),
            (TypeKind::View(view), Part::Cap) if !view.words().contains(&part) => Part::LEN,
            _ => part,
        };
        Offset::Local(self.compute(Rvalue::Part(base.clone(), part), Type::INT, span))
    }

    /// The address of a place as the type `wanted`, which for a whole array or tensor may be a view.
    pub fn borrow(&mut self, place: Place, ty: Type, wanted: Type, span: Span) -> Rvalue {
        let Some(view) = self.types().view(wanted) else { return Rvalue::Borrow(place) };
        if self.types().element(ty).is_none() {
            return self.view_of_tensor(place, view, span);
        }
        let words = view.words().iter().map(|&part| self.extent(&place, ty, part, span)).collect();
        let origin = (0..view.shape.rank()).map(|_| ZERO).collect();
        Rvalue::View { first: place.project(Projection::Index(origin)), words }
    }

    /// The elements lie in row-major order without gaps, so a stride is the product of the later extents.
    fn view_of_tensor(&mut self, tensor: Place, view: View, span: Span) -> Rvalue {
        let field = |index| tensor.clone().project(Projection::Field(index));
        let extent = |axis: u8| Operand::Copy(field(TENSOR_EXTENTS).project(Projection::Field(axis.into())));
        let read = |axis| Offset::Local(self.compute(Rvalue::Use(extent(axis)), Type::INT, span));
        let outwards: Vec<_> = (0..view.shape.rank()).rev().map(read).collect();
        let words = view.words().iter().map(|&part| match part {
            Part::Extent(axis) => outwards[outwards.len() - 1 - usize::from(axis)],
            Part::Stride(axis) => {
                let later = &outwards[..outwards.len() - 1 - usize::from(axis)];
                later[1..].iter().fold(later[0], |product, &extent| {
                    let product = Rvalue::Binary(BinaryOp::Multiply, product.into(), extent.into());
                    Offset::Local(self.compute(product, Type::INT, span))
                })
            }
            Part::Pointer | Part::Cap => unreachable!("a tensor's view has only extents and strides"),
        });
        Rvalue::View { first: field(TENSOR_CELLS).project(Projection::element(ZERO)), words: words.collect() }
    }

    pub fn element(&mut self, base: &Expr, positions: &[Position], checked: bool, span: Span) -> Place {
        let (place, bounds) = self.locate(base, positions.iter().collect());
        let axes = self.axes(&place, base.ty, checked, span);
        let subscripts = axes.zip(bounds).map(|(mut axis, bound)| self.index(&mut axis, bound)).collect();
        place.project(Projection::Index(subscripts))
    }

    pub fn slice(&mut self, base: &Expr, selectors: &[Selector], checked: bool, wanted: Type, span: Span) -> Rvalue {
        let positions = selectors.iter().flat_map(|selector| match selector {
            Selector::At(position) => [Some(position), None],
            Selector::Range { start, end, .. } => [start.as_ref(), end.as_ref()],
        });
        let (place, bounds) = self.locate(base, positions.flatten().collect());
        self.lend(&place);
        let mut bounds = bounds.into_iter();
        let axes = self.axes(&place, base.ty, checked, span);
        let selections: Vec<Selection> =
            axes.zip(selectors).map(|(mut axis, selector)| self.select(&mut axis, selector, &mut bounds)).collect();
        let starts = selections.iter().map(|selection| selection.start).collect();
        let first = place.clone().project(Projection::Index(starts));
        let Some(view) = self.types().view(wanted) else { return Rvalue::Borrow(first) };
        let words = view.words().iter().map(|&part| self.selected_word(&place, base.ty, &selections, part, span));
        Rvalue::View { first, words: words.collect() }
    }

    fn selected_word(&mut self, base: &Place, ty: Type, selections: &[Selection], part: Part, span: Span) -> Offset {
        // The base's axis that becomes the view's, and its new extent.
        let kept = |axis: u8| {
            let mut ranges = (0..).zip(selections).filter_map(|(axis, selection)| Some((axis, selection.len?)));
            ranges.nth(axis.into()).expect("each axis of a slice has its range")
        };
        match (part, selections) {
            (Part::Extent(axis), _) => kept(axis).1,
            (Part::Stride(axis), _) => self.extent(base, ty, Part::Stride(kept(axis).0), span),
            (Part::Cap, [only]) if !self.is_raw(ty) => {
                let capacity = self.extent(base, ty, part, span);
                self.subtract(capacity, only.start, span)
            }
            (Part::Cap, _) => kept(0).1,
            (Part::Pointer, _) => unreachable!("the words follow the pointer"),
        }
    }

    fn is_raw(&self, ty: Type) -> bool {
        matches!(self.types().kind(ty), TypeKind::Pointer(_))
    }

    /// Evaluates the base and then the positions.
    fn locate(&mut self, base: &Expr, positions: Vec<&Position>) -> (Place, Vec<Bound>) {
        let exprs: Vec<&Expr> = positions.iter().map(|position| &position.offset).collect();
        let place = self.base_before(base, &exprs);
        let bounds = self.offsets(&exprs).into_iter().zip(positions).map(|(offset, position)| {
            let unsigned = self.types().integer(position.offset.ty).is_some_and(|integer| !integer.signed);
            Bound { offset, from_end: position.from_end, unsigned: unsigned && !position.from_end }
        });
        (place, bounds.collect())
    }

    fn axes<'p>(
        &self,
        base: &'p Place,
        ty: Type,
        checked: bool,
        span: Span,
    ) -> impl Iterator<Item = Axis<'p>> + use<'p> {
        let checked = checked && !self.is_raw(ty);
        (0..self.types().rank(ty)).map(Part::Extent).map(move |length| Axis {
            base,
            ty,
            length,
            checked,
            span,
            known_length: None,
        })
    }

    fn length(&mut self, axis: &mut Axis) -> Offset {
        *axis.known_length.get_or_insert_with(|| self.extent(axis.base, axis.ty, axis.length, axis.span))
    }

    fn resolve(&mut self, axis: &mut Axis, bound: Bound) -> Offset {
        if !bound.from_end {
            return bound.offset;
        }
        let len = self.length(axis);
        self.subtract(len, bound.offset, axis.span)
    }

    fn index(&mut self, axis: &mut Axis, bound: Bound) -> Offset {
        let index = self.resolve(axis, bound);
        if axis.checked {
            let len = self.length(axis);
            if !matches!((index, len), (Offset::Constant(index), Offset::Constant(len)) if (0..len).contains(&index)) {
                self.emit(StatementKind::Check(Check::Index { index, len, unsigned: bound.unsigned }), axis.span);
            }
        }
        index
    }

    fn select(&mut self, axis: &mut Axis, selector: &Selector, bounds: &mut impl Iterator<Item = Bound>) -> Selection {
        let mut next = || bounds.next().expect("each position has its bound");
        let Selector::Range { start, end, kind } = selector else {
            return Selection { start: self.index(axis, next()), len: None };
        };
        let [first, last] = [start, end].map(|position| position.as_ref().map(|_| next()));
        let [start_unsigned, last_unsigned] = [first, last].map(|bound| bound.is_none_or(Bound::is_never_negative));
        let unsigned = [start_unsigned, last_unsigned && (start_unsigned || *kind != RangeEnd::Count)];
        let start = first.map_or(ZERO, |first| self.resolve(axis, first));
        let written_end = last.map(|last| match (last, kind) {
            // The largest `uint` would wrap to an end of 0.
            (last, RangeEnd::Inclusive) if last.unsigned => self.index(axis, last),
            (end, _) => self.resolve(axis, end),
        });
        let (end, count) = match (written_end, kind) {
            (None, _) => (self.length(axis), None),
            (Some(end), RangeEnd::Exclusive) => (end, None),
            (Some(last), RangeEnd::Inclusive) => (self.add(last, Offset::Constant(1), axis.span), None),
            (Some(count), RangeEnd::Count) => (self.add(start, count, axis.span), Some(count)),
        };
        if axis.checked {
            let len = self.length(axis);
            if !is_plainly_within(start, end, len) {
                self.emit(StatementKind::Check(Check::Slice { start, end, len, unsigned }), axis.span);
            }
        }
        Selection { start, len: Some(count.unwrap_or_else(|| self.subtract(end, start, axis.span))) }
    }
}

fn is_plainly_within(start: Offset, end: Offset, len: Offset) -> bool {
    match (start, end, len) {
        (Offset::Constant(start), Offset::Constant(end), Offset::Constant(len)) => {
            0 <= start && start <= end && end <= len
        }
        _ => start == ZERO && (end == ZERO || end == len),
    }
}
