//! Indexing and slicing.

use co_syntax::ast::{self, RangeEnd, Subscript};
use co_syntax::{Diagnostic, Span};

use crate::check::Checker;
use crate::check::report::counted;
use crate::tree::{Expr, ExprKind, Position, Selector};
use crate::types::{Shape, Type, TypeKind};

/// The offset from the start, if it is known at compile time.
fn known_offset(position: &Position, length: Option<u64>) -> Option<i128> {
    let offset = position.offset.as_integer()?;
    if position.from_end { Some(i128::from(length?) - offset) } else { Some(offset) }
}

fn positions(selector: &Selector) -> impl Iterator<Item = &Position> {
    let (first, second) = match selector {
        Selector::At(position) => (Some(position), None),
        Selector::Range { start, end, .. } => (start.as_ref(), end.as_ref()),
    };
    first.into_iter().chain(second)
}

impl Checker<'_> {
    pub(in crate::check) fn index(&mut self, base: Expr, subscripts: &[Subscript], checked: bool, span: Span) -> Expr {
        if base.is_error() {
            return base;
        }
        if self.is_map(base.ty) {
            return self.map_cell(base, subscripts, span);
        }
        if self.is_deque(base.ty) {
            return self.deque_element(base, subscripts, span);
        }
        if self.is_indexed_by_methods(base.ty) {
            return self.array_like_element(base, subscripts, checked, span);
        }
        let base = if self.list_element(base.ty).is_some() { self.list_view(base) } else { base };
        let Some(mut selectors) = self.selectors(&base, subscripts) else { return Expr::error(span) };
        if self.tensor_element(base.ty).is_some() {
            return self.tensor_part(base, selectors, checked, span);
        }
        let is_tuple = matches!(self.types.kind(base.ty), TypeKind::Tuple(_)) && base.ty != Type::UNIT;
        if self.types.element(base.ty).is_none() && !is_tuple {
            return self.reject_indexing(&base);
        }
        let (Some(selector), true) = (selectors.pop(), selectors.is_empty()) else {
            let error = Diagnostic::error(span, format!("{} takes one index", self.quoted(base.ty)));
            return self.fail(error.hint("for an array of arrays, write `a[i][j]`"));
        };
        if let TypeKind::Pointer(_) = self.types.kind(base.ty) {
            self.check_pointer_selector(&selector, span);
        }
        match selector {
            selector if is_tuple => self.tuple_field(base, &selector, span),
            Selector::At(position) => self.element(base, position, checked, span),
            Selector::Range { start, end, kind } => self.slice(base, start, end, kind, checked, span),
        }
    }

    fn reject_indexing(&mut self, base: &Expr) -> Expr {
        let error = Diagnostic::error(base.span, format!("{} can't be indexed", self.quoted(base.ty)));
        self.fail(match self.types.payload(base.ty) {
            Some(_) => {
                let hint = format!("it may be `nil`: write `{}![…]`, or use `if let`", self.postfix_operand(base.span));
                self.suffixing(error.hint(hint), base.span, "!")
            }
            None => error,
        })
    }

    pub(super) fn selectors(&mut self, base: &Expr, subscripts: &[Subscript]) -> Option<Vec<Selector>> {
        let selectors: Vec<_> = subscripts.iter().map(|subscript| self.selector(subscript)).collect();
        if selectors.iter().flat_map(positions).any(|position| position.offset.is_error()) {
            return None;
        }
        selectors.iter().flat_map(positions).for_each(|position| self.forbid_replacement(base, &position.offset));
        Some(selectors)
    }

    fn selector(&mut self, subscript: &Subscript) -> Selector {
        let mut position =
            |position: &ast::Position| Position { offset: self.integer(&position.offset), from_end: position.from_end };
        match subscript {
            Subscript::At(index) => Selector::At(position(index)),
            Subscript::Range { start, end, kind } => Selector::Range {
                start: start.as_deref().map(&mut position),
                end: end.as_deref().map(position),
                kind: *kind,
            },
        }
    }

    fn check_pointer_selector(&mut self, selector: &Selector, span: Span) {
        self.require_unsafe(span, "indexing a raw pointer");
        if matches!(selector, Selector::Range { end: None, .. })
            || positions(selector).any(|position| position.from_end)
        {
            self.report(Diagnostic::error(span, "a raw pointer has no length to count from").hint("write both bounds"));
        }
    }

    fn tuple_field(&mut self, tuple: Expr, selector: &Selector, span: Span) -> Expr {
        let count = self.types.fields(tuple.ty).count();
        let Selector::At(position) = selector else {
            return self.fail(Diagnostic::error(span, "a tuple can't be sliced"));
        };
        let Some(index) = known_offset(position, Some(count as u64)) else {
            return self.fail(Diagnostic::error(position.offset.span, "a tuple's index must be a constant"));
        };
        match usize::try_from(index).ok().and_then(|index| Some((index, self.types.field(tuple.ty, index)?))) {
            Some((index, ty)) => tuple.field(index, ty).at(span),
            None => {
                let title = format!("index {index} out of bounds for a tuple of {}", counted(count, "value"));
                self.fail(Diagnostic::error(position.offset.span, title))
            }
        }
    }

    fn element(&mut self, base: Expr, mut position: Position, checked: bool, span: Span) -> Expr {
        let length = self.fixed_length(base.ty);
        if let (Some(index), Some(length)) = (known_offset(&position, length), length) {
            if !(0..i128::from(length)).contains(&index) {
                let error =
                    Diagnostic::error(position.offset.span, format!("index {index} out of bounds for length {length}"))
                        .related(base.span, format!("this is {}", self.quoted(base.ty)));
                return self.fail(error.hint("indices start at 0, and `^1` is the last one"));
            }
            if let Some(extent) = self.extent_in_shape(&base, index as usize) {
                return extent.at(span);
            }
            position = Position { offset: Expr::int(index, position.offset.span), from_end: false };
        }
        let ty = self.types.element(base.ty).expect("the base has elements");
        ExprKind::Index { base: base.into(), positions: vec![position].into(), checked }.typed(ty, span)
    }

    fn slice(
        &mut self,
        base: Expr,
        start: Option<Position>,
        end: Option<Position>,
        kind: RangeEnd,
        checked: bool,
        span: Span,
    ) -> Expr {
        let length = self.fixed_length(base.ty);
        let first = start.as_ref().map_or(Some(0), |start| known_offset(start, length));
        let written_end = end.as_ref().map(|end| known_offset(end, length));
        let (last, count) = match (written_end, kind) {
            (None, _) => (length.map(i128::from), None),
            (Some(end), RangeEnd::Exclusive) => (end, None),
            (Some(end), RangeEnd::Inclusive) => (end.map(|end| end + 1), None),
            (Some(count), RangeEnd::Count) => (first.zip(count).map(|(first, count)| first + count), count),
        };
        if let Some(length) = length.map(i128::from) {
            let (low, high) = (first.unwrap_or(0), last.or(count).unwrap_or(length));
            if !(0 <= low && low <= high && high <= length) {
                let bounds = if first.and(last).is_some() { format!(" {low}:{high}") } else { String::new() };
                let error = Diagnostic::error(span, format!("slice{bounds} out of bounds for length {length}"));
                return self.fail(error.related(base.span, format!("this is {}", self.quoted(base.ty))));
            }
        }
        let count = count.or_else(|| length.and(first.zip(last)).map(|(first, last)| last - first));
        let ty = self.slice_result(&base, count.and_then(|count| u64::try_from(count).ok()), span);
        ExprKind::Slice { base: base.into(), selectors: vec![Selector::Range { start, end, kind }].into(), checked }
            .typed(ty, span)
    }

    fn slice_result(&mut self, base: &Expr, count: Option<u64>, span: Span) -> Type {
        let element = self.types.element(base.ty).expect("the base has elements");
        let mutable = matches!(self.types.kind(base.ty), TypeKind::Pointer(_)) || self.allows_writes_to_elements(base);
        let target = match (self.types.view(base.ty), count) {
            (Some(view), _) if view.shape == Shape::Strided => view.target,
            (_, Some(count)) if count > 0 => self.fixed_type(element, count, span),
            _ => self.compound_type(element, TypeKind::Dynamic),
        };
        self.reference_type(mutable, target)
    }
}
