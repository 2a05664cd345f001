//! Tuple, text and array literals, and comprehensions.

use co_syntax::ast::{self, ArrayElement, Clause};
use co_syntax::{Diagnostic, Span};

use super::Holder;
use super::optionals::Purpose;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{AppendItem, Expr, ExprKind, Room, VariableId};
use crate::types::{Type, TypeKind};

/// A longer one is built as a fixed array first, which takes less code for each element.
const LONGEST_PUSHED_LITERAL: u64 = 256;

/// A dynamic array that a comprehension is filling.
struct Collection {
    variable: VariableId,
    /// Unknown until the context or the first element gives it.
    element: Option<Type>,
}

impl Checker<'_> {
    /// Borrows a field that would otherwise be moved out of its place.
    fn lent_field(&mut self, field: &ast::Expr, want: Want) -> Expr {
        if let ast::ExprKind::Tuple(fields) = &field.kind {
            return self.tuple_literal(fields, want, Purpose::Inspect, field.span);
        }
        let value = self.inspected(field, want);
        if self.is_borrowed_when_named(value.ty) && self.holder(&value) != Holder::Temporary {
            return self.borrow(value, false);
        }
        self.consume(value)
    }

    pub(super) fn tuple_literal(&mut self, fields: &[ast::Expr], want: Want, purpose: Purpose, span: Span) -> Expr {
        let is_match =
            |ty: &Type| matches!(self.types.kind(*ty), TypeKind::Tuple(wanted) if wanted.len() == fields.len());
        let wanted = self.literal_hint(want).filter(is_match);
        let mut parts = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let want = match (wanted.and_then(|ty| self.types.field(ty, index)), want) {
                (Some(ty), Want::Exactly(_)) => Want::Exactly(ty),
                (Some(ty), Want::Result(_)) => Want::Result(ty),
                (hint, _) => Want::like(hint),
            };
            let value = if purpose == Purpose::Keep { self.value(field, want) } else { self.lent_field(field, want) };
            let value = match want.hint() {
                // A hint alone converts nothing, but a tuple can't be converted afterwards.
                Some(hint) if self.types.payload(hint) == Some(value.ty) => self.coerce(value, hint),
                _ => self.require_value(value),
            };
            parts.push((index, value));
        }
        let types = parts.iter().map(|(_, part)| part.ty).collect();
        let ty = wanted.filter(|_| want.required().is_some()).unwrap_or_else(|| self.tuple_type(types));
        self.aggregate(parts, ty, span)
    }

    pub(super) fn text_literal(&mut self, bytes: &[u8], want: Want, span: Span) -> Expr {
        let text = Expr::text(bytes, span);
        let Some(hint) = self.literal_hint(want) else { return text };
        match *self.types.kind(hint) {
            TypeKind::Dynamic(Type::U8) => self.dynamic_from_literal(text, hint),
            TypeKind::Fixed(Type::U8, length) if length == bytes.len() as u64 => {
                Constant::Aggregate(bytes.iter().map(|&byte| Constant::int(byte.into())).collect()).typed(hint, span)
            }
            _ => text,
        }
    }

    pub(super) fn array_literal(&mut self, elements: &[ArrayElement], want: Want, span: Span) -> Expr {
        let hint = self.literal_hint(want);
        let element = hint.and_then(|ty| if ty == Type::ERROR { Some(ty) } else { self.array_element(ty) });
        let dynamic = hint.filter(|&ty| matches!(self.types.kind(ty), TypeKind::Dynamic(_)));
        if elements.iter().any(|element| !element.clauses.is_empty()) {
            return self.comprehension(elements, element, want.required().is_some(), span);
        }
        if let Some(rows) =
            dynamic.filter(|_| want.required().is_some()).and_then(|ty| self.many_rows(elements, ty, span))
        {
            return rows;
        }
        let element_want = match (element, want.required()) {
            (Some(element), Some(_)) => Want::Exactly(element),
            (element, _) => Want::like(element),
        };
        let values: Vec<_> = elements.iter().map(|element| &element.value).collect();
        let array = self.fixed_array(&values, element_want, span);
        match dynamic {
            Some(ty) if self.types.element(ty) == self.types.element(array.ty) => self.dynamic_from_literal(array, ty),
            _ => array,
        }
    }

    /// A long `[[T]]` of literal rows is made by a loop over their elements, and not by code for each row.
    fn many_rows(&mut self, rows: &[ArrayElement], ty: Type, span: Span) -> Option<Expr> {
        let row = self.types.element(ty).filter(|_| rows.len() as u64 > LONGEST_PUSHED_LITERAL)?;
        let &TypeKind::Dynamic(element) = self.types.kind(row) else { return None };
        if !self.types.is_scalar(element) || [ty, row].iter().any(|&ty| self.types.declared(ty).is_some()) {
            return None;
        }
        let (mut values, mut bytes, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            let length = match &row.value.kind {
                ast::ExprKind::Array(items) if bytes.is_empty() && items.iter().all(|item| item.clauses.is_empty()) => {
                    values.extend(items.iter().map(|item| &item.value));
                    items.len()
                }
                ast::ExprKind::Text(text) if values.is_empty() && element == Type::U8 => {
                    bytes.extend_from_slice(text);
                    text.len()
                }
                _ => return None,
            };
            lengths.push((lengths.len(), Expr::int(length as u64, span)));
        }
        let elements = if bytes.is_empty() {
            let array = self.fixed_array(&values, Want::Exactly(element), span);
            self.whole_view(array, false)
        } else {
            Constant::Text(bytes.into()).typed(Type::STR, span)
        };
        let lengths_type = self.fixed_type(Type::INT, lengths.len() as u64, span);
        let lengths = self.whole_view(self.aggregate(lengths, lengths_type, span), false);
        Some(self.call_prelude("split_into_rows", vec![elements, lengths], span))
    }

    pub(in crate::check) fn fixed_array(&mut self, elements: &[&ast::Expr], want: Want, span: Span) -> Expr {
        let (values, common) = self.check_alike(
            elements.len(),
            want,
            |this, index| this.flexibility(elements[index]),
            |this, index, want| {
                let value = this.value(elements[index], want);
                this.require_value(value)
            },
        );
        let Some(element) = Some(common).filter(|&ty| ty != Type::NEVER).or(want.hint()) else {
            let error = Diagnostic::error(span, "the type of this array's elements is not known");
            return self.fail(error.hint("declare it, as in `var a [int]`"));
        };
        // An array can't be converted afterwards, so its elements become the views that the context suggests.
        let view =
            want.hint().filter(|&hint| self.types.view(hint).is_some() && self.join(hint, element) == Some(hint));
        let element = view.unwrap_or(element);
        let values: Vec<_> = values.into_iter().map(|value| self.coerce(value, element)).collect();
        let ty = self.fixed_type(element, values.len() as u64, span);
        self.aggregate(values.into_iter().enumerate().collect(), ty, span)
    }

    /// A dynamic array with the elements of a text literal or of a literal fixed array.
    pub(super) fn dynamic_from_literal(&mut self, literal: Expr, ty: Type) -> Expr {
        let span = literal.span;
        let count = match literal.as_constant() {
            Some(Constant::Text(bytes)) => bytes.len() as u64,
            _ => self.fixed_length(literal.ty).expect("an array literal has a length"),
        };
        if count == 0 {
            return ExprKind::NewArray(Room::Any).typed(ty, span);
        }
        self.frame_mut().array_literals += 1;
        let is_copied_whole = count > LONGEST_PUSHED_LITERAL && !self.types.needs_drop(literal.ty);
        let items = match literal.kind {
            ExprKind::Aggregate(parts) if !is_copied_whole => {
                parts.into_iter().map(|(_, part)| AppendItem::One(part)).collect()
            }
            kind => vec![AppendItem::Copies(self.whole_view(Expr { kind, ..literal }, false))],
        };
        let mut steps = Vec::new();
        // An element may leave early, and then there is no value yet for a `drop` method to see.
        let plain = if self.types.drop_method(ty).is_some() { self.types.base(ty) } else { ty };
        let array =
            self.bind(ExprKind::NewArray(Room::AtLeast(Expr::int(count, span).into())).typed(plain, span), &mut steps);
        steps.push(array.clone().append(items, span));
        self.retype(Expr::sequence(steps, array), ty)
    }

    fn comprehension(&mut self, elements: &[ArrayElement], hint: Option<Type>, required: bool, span: Span) -> Expr {
        let variable = self.add_variable(Type::ERROR, span);
        let mut collection = Collection { variable, element: hint.filter(|_| required) };
        let mut order: Vec<_> =
            elements.iter().enumerate().map(|(index, one)| (self.flexibility(&one.value), index)).collect();
        order.sort_unstable();
        let mut steps: Vec<_> = order
            .into_iter()
            .map(|(_, index)| {
                (index, self.collect(&elements[index].value, &elements[index].clauses, hint, &mut collection))
            })
            .collect();
        steps.sort_by_key(|&(index, _)| index);
        let array = self.variable(variable, span);
        let start = Expr::declare(variable, ExprKind::NewArray(Room::Any).typed(array.ty, span));
        Expr::sequence(std::iter::once(start).chain(steps.into_iter().map(|(_, step)| step)).collect(), array)
    }

    /// The loops and tests of `clauses`, around an append of `value`.
    fn collect(
        &mut self,
        value: &ast::Expr,
        clauses: &[Clause],
        hint: Option<Type>,
        collection: &mut Collection,
    ) -> Expr {
        match clauses.split_first() {
            Some((Clause::For(each), inner)) => {
                let span = each.element.span.to(each.source.span);
                self.for_each(each, span, |this| this.collect(value, inner, hint, collection))
            }
            Some((Clause::If(condition), inner)) => {
                let (test, body) = self.guarded(condition, false, |this| this.collect(value, inner, hint, collection));
                Expr::block(vec![Expr::when(test, body)], value.span)
            }
            None => {
                let item = self.value(value, collection.element.map_or(Want::like(hint), Want::Exactly));
                let item = self.require_value(item);
                let ty = self.compound_type(*collection.element.get_or_insert(item.ty), TypeKind::Dynamic);
                self.frame_mut().variables[collection.variable].ty = ty;
                let append =
                    self.variable(collection.variable, value.span).append(vec![AppendItem::One(item)], value.span);
                Expr::block(vec![append], value.span)
            }
        }
    }
}
