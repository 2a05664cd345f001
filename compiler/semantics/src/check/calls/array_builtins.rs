//! The built-ins that make, grow, copy and exchange arrays.

use co_syntax::ast::{self, ExprKind as Syntax, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use super::Argument;
use crate::check::values::Holder;
use crate::check::{Checker, Want};
use crate::operators::{Comparison, Part, UnaryOp};
use crate::tree::{AppendItem, Expr, ExprKind, OnFailure, Room};
use crate::types::{Shape, Type, TypeKind};

/// How many levels of array a literal has, going by its first elements.
fn literal_depth(syntax: &ast::Expr) -> usize {
    match &syntax.kind {
        Syntax::Array(elements) => 1 + elements.first().map_or(0, |first| literal_depth(&first.value)),
        Syntax::Text(_) | Syntax::Interpolation(_) => 1,
        _ => 0,
    }
}

impl Checker<'_> {
    fn element_type_argument(&mut self, argument: Argument) -> Type {
        match argument.syntax() {
            Some(syntax) => self.type_from_expr(syntax),
            None => self.fail(Diagnostic::error(argument.span(), "expected a type, found a value")).ty,
        }
    }

    pub(super) fn alloc(&mut self, element: Argument, count: Argument, align: Option<Argument>, span: Span) -> Expr {
        let element = self.element_type_argument(element);
        let capacity = self.count_argument(count).into();
        let align = align.map(|align| self.count_argument(align).into());
        ExprKind::NewArray(Room::Exactly { capacity, align })
            .typed(self.compound_type(element, TypeKind::Dynamic), span)
    }

    pub(super) fn zeros(&mut self, element: Argument, count: Argument, span: Span) -> Expr {
        let element_span = element.span();
        let element = self.element_type_argument(element);
        let (zero, count) = (self.zero(element, element_span), self.count_argument(count));
        let mut steps = Vec::new();
        let count = self.bind(count, &mut steps);
        let is_zero_bits = self.has_zero_bits(&zero);
        let room = if is_zero_bits { Room::Zeroed(count.clone().into()) } else { Room::AtLeast(count.clone().into()) };
        let ty = self.compound_type(element, TypeKind::Dynamic);
        let array = self.bind(ExprKind::NewArray(room).typed(ty, span), &mut steps);
        let is_negative = self.compare_scalars(Comparison::Less, count.clone(), Expr::int(0, span));
        steps.push(Expr::when(is_negative, Expr::panic("out of memory: an array can't have a negative length", span)));
        let is_short = array.clone().part(Part::Cap).compare(Comparison::Less, count.clone());
        steps.push(Expr::when(is_short, Expr::panic("out of memory", span)));
        steps.push(if is_zero_bits {
            ExprKind::SetLen { array: array.clone().into(), len: count.into() }.statement(span)
        } else {
            let index = self.add_variable(Type::INT, span);
            Expr::count_up(
                index,
                count,
                false,
                Expr::block(vec![array.clone().append(vec![AppendItem::One(zero)], span)], span),
                span,
            )
        });
        Expr::sequence(steps, array)
    }

    /// A mutable view of all of an array or a view.
    pub(in crate::check) fn writable_view(&mut self, array: Expr) -> Expr {
        let array = self.open_view(array);
        let array = match self.types.view(array.ty) {
            Some(view) if !view.mutable => return self.require_writable(self.dereference(array)),
            Some(_) => array,
            None => self.require_writable(array),
        };
        self.whole_view(array, true)
    }

    /// The dynamic array, or the slice with spare capacity, that an operand stands for.
    pub(super) fn growing_array(&mut self, operand: Expr, steps: &mut Vec<Expr>) -> Expr {
        let is_view_with_length =
            self.fixed_length(self.peeled(operand.ty)).is_some() && self.types.referent(operand.ty).is_some();
        let operand = match operand.kind {
            ExprKind::Borrow(place) if self.is_writable(&place) => *place,
            kind => self.through(Expr { kind, ..operand }),
        };
        match *self.types.kind(operand.ty) {
            TypeKind::Dynamic(_) => self.require_writable(operand),
            _ if self.list_element(operand.ty).is_some() => self.own_elements(operand),
            TypeKind::View(view) if view.shape == Shape::Slice => self.require_writable(self.dereference(operand)),
            TypeKind::Fixed(..) if is_view_with_length => {
                let view = self.writable_view(operand);
                let view = self.bind(view, steps);
                self.dereference(view)
            }
            TypeKind::Fixed(element, _) => {
                let hint = format!(
                    "declare it as `[{}]`, or fill it through a slice such as `{}[:0]`",
                    self.types.name(element),
                    self.excerpt(operand.span)
                );
                self.fail(
                    Diagnostic::error(
                        operand.span,
                        format!("the fixed array {} can't change its length", self.quoted(operand.ty)),
                    )
                    .hint(hint),
                )
            }
            _ => self.reject(&operand, |ty| format!("expected a dynamic array, found {ty}")),
        }
    }

    pub(super) fn append(&mut self, array: Argument, items: Vec<Argument>, want: Want, span: Span) -> Expr {
        let array = self.argument(array, Want::Anything);
        let items = |this: &mut Self, element| items.into_iter().map(|item| this.append_item(item, element)).collect();
        self.append_items(array, items, want, span)
    }

    /// `items` gets the type of the elements.
    fn append_items(
        &mut self,
        array: Expr,
        items: impl FnOnce(&mut Self, Type) -> Box<[AppendItem]>,
        want: Want,
        span: Span,
    ) -> Expr {
        let mut steps = Vec::new();
        // A list gets copies of its items anyway.
        let is_list = self.list_element(self.peeled(array.ty)).is_some();
        let array = self.growing_array(array, &mut steps);
        let mut items = items(self, self.types.element(array.ty).unwrap_or(Type::ERROR));
        let array = if is_list { array } else { self.protect_items(array, &mut items, &mut steps) };
        let (on_failure, ty) =
            if want == Want::Nothing { (OnFailure::Panic, Type::UNIT) } else { (OnFailure::YieldFalse, Type::BOOL) };
        Expr::sequence(steps, ExprKind::Append { array: array.into(), items, on_failure }.typed(ty, span))
    }

    /// `array ++= items`. With `before`, the right side is evaluated there, ahead of the code that locates the array.
    /// That is `array` itself, and `locating` if the array is read through an accessor.
    pub(in crate::check) fn append_in_place(
        &mut self,
        array: Expr,
        items: &ast::Expr,
        before: Option<&mut Vec<Expr>>,
        locating: &[Expr],
        span: Span,
    ) -> Expr {
        let element = self.array_element(array.ty).or(self.shared_list_element(array.ty)).unwrap_or(Type::ERROR);
        let item = match (self.append_item(Argument::plain(items), element), before) {
            (item, None) => item,
            (AppendItem::Copies(view), Some(steps)) => {
                let view = self.bind(view, steps);
                if !locating.iter().chain([&array]).all(|code| self.only_locates(code)) {
                    self.take_snapshot(view.clone(), steps);
                }
                AppendItem::Copies(view)
            }
            (item, Some(steps)) => self.evaluated_item(item, steps),
        };
        let append = |this: &mut Self, array| this.append_items(array, |_, _| [item].into(), Want::Nothing, span);
        match self.list_element(array.ty).or(self.shared_list_element(array.ty)) {
            Some(_) => self.call_on_list(array, true, false, append),
            None => append(self, array),
        }
    }

    /// Checks what is either one element or an array of them, as it stands.
    pub(in crate::check) fn element_or_array(&mut self, argument: Argument, element: Type) -> Expr {
        let element_depth =
            std::iter::successors(Some(element), |&ty| self.array_element(self.types.payload(ty).unwrap_or(ty)))
                .count()
                - 1;
        let want = match argument.syntax().map(|syntax| (&syntax.kind, literal_depth(syntax))) {
            Some((Syntax::Array(_), depth)) if depth > element_depth => Want::Exactly(self.slice_type(false, element)),
            Some((Syntax::Array(_) | Syntax::Tuple(_), _)) => Want::Exactly(element),
            Some((Syntax::If(_) | Syntax::Switch(_), _)) if !self.types.is_scalar(element) => Want::Exactly(element),
            _ => Want::Like(element),
        };
        self.argument(argument, want)
    }

    fn append_item(&mut self, argument: Argument, element: Type) -> AppendItem {
        let item = self.element_or_array(argument, element);
        if item.ty == element
            || self.behind_references(item.ty) == element
            || self.array_element(item.ty) != Some(element)
        {
            return AppendItem::One(self.coerce(item, element));
        }
        let items = self.through(item);
        let is_strided = self.types.view(items.ty).is_some_and(|view| view.shape != Shape::Slice);
        if !self.types.needs_drop(element) && !is_strided {
            return AppendItem::Copies(self.whole_view(items, false));
        }
        AppendItem::Drained(match (self.types.kind(items.ty), &items.kind) {
            (TypeKind::Dynamic(_), _)
                if self.holder(&items) == Holder::Temporary && self.types.drop_method(items.ty).is_none() =>
            {
                items
            }
            (TypeKind::Fixed(..), ExprKind::Aggregate(_)) => {
                let ty = self.compound_type(element, TypeKind::Dynamic);
                self.coerce(items, ty)
            }
            _ => self.clone_elements(items),
        })
    }

    pub(super) fn realloc(&mut self, array: Argument, capacity: Argument, want: Want, span: Span) -> Expr {
        let (array, mut steps) = (self.argument(array, Want::Anything), Vec::new());
        let array = self.growing_array(array, &mut steps);
        let arguments = vec![self.borrow(array, true), self.count_argument(capacity)];
        let mut resized = self.call_prelude("set_capacity", arguments, span);
        if want == Want::Nothing {
            resized = Expr::when(self.unary_op(UnaryOp::Not, resized, span), Expr::panic("out of memory", span));
        }
        Expr::sequence(steps, resized)
    }

    pub(super) fn copy(&mut self, destination: Argument, source: Argument, span: Span) -> Expr {
        let destination = self.argument_operand(destination, None);
        let hint = self.elements_hint(destination.ty);
        let source = self.argument_operand(source, hint);
        let Some(element) = self.array_element(destination.ty) else {
            return self.reject(&destination, |ty| format!("`copy` fills an array, and this is {ty}"));
        };
        if self.array_element(source.ty) != Some(element) {
            return self.mismatch_unless_reported(&source, hint.unwrap_or(Type::ERROR));
        }
        if let Some((room, count)) =
            self.fixed_length(destination.ty).zip(self.fixed_length(source.ty)).filter(|(room, count)| room != count)
        {
            let error = Diagnostic::error(span, format!("can't copy {count} elements into an array of length {room}"));
            return self.fail(error.hint("slice the longer one, so that the lengths are equal"));
        }
        let is_dynamic = self.types.needs_drop(destination.ty) && self.fixed_length(destination.ty).is_none();
        let arguments = vec![self.writable_view(destination), self.whole_view(source, false)];
        self.call_prelude(if is_dynamic { "replace_elements" } else { "copy_elements" }, arguments, span)
    }

    /// The place that an argument of `take` or `swap` refers to.
    fn exchanged_place(&mut self, argument: Argument) -> Expr {
        let inner = argument.syntax().and_then(|syntax| match &syntax.kind {
            Syntax::Unary(UnaryOperator::Borrow, inner) => Some(&**inner),
            _ => None,
        });
        let operand = self.argument(inner.map_or(argument, Argument::plain), Want::Anything);
        let is_part = matches!(self.holder(&operand), Holder::Field | Holder::Element | Holder::Reference);
        let place = match (self.types.referent(operand.ty), self.types.view(operand.ty)) {
            (_, Some(view)) if view.shape == Shape::Strided => operand,
            (Some((true, _)), _) if !is_part => self.dereference(operand),
            _ => operand,
        };
        self.require_assignable(place)
    }

    pub(super) fn take(&mut self, argument: Argument, span: Span) -> Expr {
        let place = self.exchanged_place(argument);
        let (ty, replacement) = (place.ty, self.zero(place.ty, place.span));
        // What stays behind belongs where the place does, so it is no new array of this function.
        let replacement =
            if self.has_zero_bits(&replacement) { self.zero_bits(ty).typed(ty, span) } else { replacement };
        ExprKind::Take { place: place.into(), replacement: replacement.into() }.typed(ty, span)
    }

    pub(super) fn swap(&mut self, first: Argument, second: Argument, span: Span) -> Expr {
        let mut runs_code = |part: &ast::Expr| {
            matches!(
                part.kind,
                Syntax::Call(_) | Syntax::Block(_) | Syntax::If(_) | Syntax::Switch(_) | Syntax::Unsafe(_)
            )
        };
        let may_rebind = first.syntax().is_none_or(|syntax| syntax.any(&mut runs_code));
        let (mut first, mut second) = (self.exchanged_place(first), self.exchanged_place(second));
        if first.ty != second.ty && !first.is_error() {
            return self.mismatch_unless_reported(&second, first.ty);
        }
        self.request_nesting_test(first.ty, span);
        let steps = self.open_list_once(&mut first, &mut second, may_rebind);
        Expr::sequence(steps, ExprKind::Swap(first.into(), second.into()).statement(span))
    }

    /// Only after the view check is it known whether a swap of a recursive type needs the test.
    fn request_nesting_test(&mut self, swapped: Type, span: Span) {
        if !self.types.needs_drop(swapped) {
            return;
        }
        // Fixed arrays are swapped element by element.
        let node = if let TypeKind::Fixed(element, _) = *self.types.kind(swapped) { element } else { swapped };
        let holds_node = |part| self.types.base(part) == self.types.base(node);
        let leads_back = |part| self.types.stored(part).is_some_and(|stored| self.types.owns_any(stored, holds_node));
        if self.types.owns_any(node, leads_back) {
            let one = self.fixed_type(node, 1, span);
            let address = ExprKind::Uninitialized.typed(self.reference_type(false, one), span);
            self.call_prelude("forbid_nesting", vec![address.clone(), address, Expr::int(0, span)], span);
        }
    }
}
