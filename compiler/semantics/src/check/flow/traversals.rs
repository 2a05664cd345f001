//! What `for x in source` visits, for each kind of source other than a range.

use co_syntax::ast::{self, Each, ExprKind as Syntax, Name, RangeEnd};
use co_syntax::{Diagnostic, Span};

use crate::check::Checker;
use crate::operators::{BinaryOp, Part};
use crate::tree::{Expr, ExprKind, Position, Selector};
use crate::types::{Type, TypeKind};

/// A counted loop's worth of elements.
pub(super) struct Traversal {
    pub count: Expr,
    /// What stands in place of the counter as the index, such as a map's key.
    pub key: Option<Expr>,
    pub element: Expr,
}

/// A loop that is being set up.
pub(super) struct Setup<'s> {
    pub each: &'s Each,
    /// The counter.
    pub index: Expr,
    /// What runs before the loop.
    pub steps: Vec<Expr>,
    /// Whether there is an element at the counter, for a source that has gaps.
    pub filter: Option<Expr>,
    /// Whether `for &x` could not write to the elements, however the source is reached.
    pub is_read_only: bool,
}

fn from_start(offset: Expr) -> Position {
    Position { offset, from_end: false }
}

impl Checker<'_> {
    pub(super) fn traversal(&mut self, setup: &mut Setup) -> Traversal {
        let syntax = &setup.each.source;
        let source = match self.grouping(syntax) {
            Some((array, name, size)) => {
                let (array, size) = (self.inspected_operand(array, None), self.integer(size));
                if self.array_element(array.ty).is_some() && !self.has_method(array.ty, &name.symbol) {
                    self.note_built_in(name);
                    return self.groups(array, name, size, setup);
                }
                let groups = self.call_method(array, name, vec![size], syntax.span);
                self.through(groups)
            }
            None => self.inspected_operand(syntax, None),
        };
        let source = if setup.each.by_reference { source } else { self.unshared(source) };
        if self.array_element(source.ty).is_some() {
            self.array_elements(source, setup)
        } else if self.tensor_element(source.ty).is_some() {
            self.tensor_rows(source, setup)
        } else if self.is_library_type(source.ty) && self.has_library_method(source.ty, "walked_keys") {
            self.entries(source, setup)
        } else if self.is_deque(source.ty) {
            self.deque_elements(source, setup)
        } else if self.is_array_like(source.ty) {
            self.array_like_elements(source, setup)
        } else {
            let error = self.reject_source(&source);
            Traversal { count: error.clone(), key: None, element: error }
        }
    }

    fn reject_source(&mut self, source: &Expr) -> Expr {
        let error = Diagnostic::error(source.span, format!("can't loop over {}", self.quoted(source.ty)));
        match self.types.integer(source.ty) {
            _ if source.is_error() => source.clone(),
            Some(_) => self.fail(error.hint(format!("to count, write `0..{}`", self.excerpt(source.span))).wrapping(
                source.span,
                "0..",
                "",
            )),
            None => self.fail(
                error.hint("a type can be looped over if it has the methods `len(this) int` and `at(this, i int)`"),
            ),
        }
    }

    /// The view that a loop walks, and its length. A loop that only reads a list sees it as it was at the start.
    fn walked_view(&mut self, array: Expr, mutable: bool, setup: &mut Setup) -> (Expr, Expr) {
        let (length, span) = (self.fixed_length(array.ty), array.span);
        let array = if self.list_element(array.ty).is_some() && !mutable { self.consume(array) } else { array };
        let view = if mutable { self.writable_view(array) } else { self.whole_view(array, false) };
        let view = self.bind(view, &mut setup.steps);
        (view.clone(), length.map_or_else(|| view.part(Part::LEN), |length| Expr::int(length, span)))
    }

    fn array_elements(&mut self, array: Expr, setup: &mut Setup) -> Traversal {
        let (view, count) = self.walked_view(array, setup.each.by_reference, setup);
        Traversal { count, key: None, element: self.visited(view, setup.index.clone(), setup.each.by_reference) }
    }

    fn visited(&mut self, view: Expr, position: Expr, by_reference: bool) -> Expr {
        let ty = self.types.element(view.ty).unwrap_or(Type::ERROR);
        let element = view.unchecked_element(position, ty);
        if by_reference || self.is_borrowed_when_named(ty) {
            self.borrow(element, by_reference)
        } else {
            self.consume(element)
        }
    }

    fn tensor_rows(&mut self, tensor: Expr, setup: &mut Setup) -> Traversal {
        let span = tensor.span;
        let view = if setup.each.by_reference { self.writable_view(tensor) } else { self.full_tensor_view(tensor) };
        let view = self.bind(view, &mut setup.steps);
        let element = self.tensor_part(view.clone(), vec![Selector::At(from_start(setup.index.clone()))], false, span);
        Traversal { count: view.part(Part::Extent(0)), key: None, element }
    }

    /// A map's keys and values, or with one name its keys. A set is its keys.
    fn entries(&mut self, source: Expr, setup: &mut Setup) -> Traversal {
        let source = if setup.each.by_reference { self.require_writable(source) } else { source };
        let source = self.reusable(source, &mut setup.steps);
        let [keys, marks] = ["walked_keys", "walked_marks"].map(|name| {
            let view = self.call_library_method(source.clone(), name, Vec::new());
            self.bind(view, &mut setup.steps)
        });
        setup.filter = Some(self.call_prelude("is_entry", vec![keys.clone(), marks, setup.index.clone()], source.span));
        if setup.each.index.is_none() || !self.is_map(source.ty) {
            setup.is_read_only = true;
            let key = setup.each.index.map(|_| self.count_entries(source, setup));
            return Traversal { key, ..self.array_elements(keys, setup) };
        }
        let values = self.call_library_method(source, "walked_values", Vec::new());
        Traversal { key: Some(self.visited(keys, setup.index.clone(), false)), ..self.array_elements(values, setup) }
    }

    /// The index of a set's element, in which gaps don't count.
    fn count_entries(&mut self, set: Expr, setup: &mut Setup) -> Expr {
        let span = set.span;
        let (before, op) = match setup.each.reverse {
            true => (self.array_like_length(set), BinaryOp::Subtract),
            false => (Expr::int(-1, span), BinaryOp::Add),
        };
        let variable = self.add_variable(Type::INT, span);
        setup.steps.push(Expr::declare(variable, before));
        let (place, value) = (self.variable(variable, span).into(), Expr::int(1, span).into());
        Expr::sequence(vec![ExprKind::Update { op, place, value }.statement(span)], self.variable(variable, span))
    }

    fn deque_elements(&mut self, source: Expr, setup: &mut Setup) -> Traversal {
        let source = if setup.each.by_reference { self.require_writable(source) } else { source };
        let source = self.reusable(source, &mut setup.steps);
        let [count, start] = ["len", "walk_start"].map(|name| {
            let number = self.call_library_method(source.clone(), name, Vec::new());
            self.bind(number, &mut setup.steps)
        });
        let ring = self.call_library_method(source, "walked_ring", Vec::new());
        let (ring, len) = self.walked_view(ring, setup.each.by_reference, setup);
        let mask = self.binary_op(BinaryOp::Subtract, len, Expr::int(1, ring.span), Type::INT);
        let mask = self.bind(mask, &mut setup.steps);
        let position = self.binary_op(BinaryOp::Add, start, setup.index.clone(), Type::INT);
        let position = self.binary_op(BinaryOp::BitAnd, position, mask, Type::INT);
        Traversal { count, key: None, element: self.visited(ring, position, setup.each.by_reference) }
    }

    fn array_like_elements(&mut self, source: Expr, setup: &mut Setup) -> Traversal {
        let source = if setup.each.by_reference { self.require_writable(source) } else { source };
        let source = self.reusable(source, &mut setup.steps);
        setup.is_read_only = !self.has_method(source.ty, "at_mut");
        let accessor = if setup.each.by_reference { "at_mut" } else { "at" };
        let element = self.call_library_method(source.clone(), accessor, vec![setup.index.clone()]);
        let element = match *self.types.kind(element.ty) {
            TypeKind::Reference { mutable: false, target } if !self.is_borrowed_when_named(target) => {
                self.consume(self.dereference(element))
            }
            _ => element,
        };
        Traversal { count: self.array_like_length(source), key: None, element: self.require_value(element) }
    }

    /// The parts of `array.chunks(size)` or `array.windows(size)`, unless the program has a function of that name.
    fn grouping<'s>(&mut self, syntax: &'s ast::Expr) -> Option<(&'s ast::Expr, Name, &'s ast::Expr)> {
        let Syntax::Call(call) = &syntax.kind else { return None };
        let (Syntax::Member(array, name), [size]) = (&call.callee.kind, &call.arguments[..]) else { return None };
        let is_built_in = ["chunks", "windows"].contains(&name.symbol.as_str()) && self.own_definition(*name).is_none();
        (is_built_in && self.named_package(array).is_none()).then_some((array, *name, &size.value))
    }

    fn groups(&mut self, array: Expr, name: Name, size: Expr, setup: &mut Setup) -> Traversal {
        let span = array.span.to(size.span);
        let is_writable = self.list_element(array.ty).is_none() && self.allows_writes_to_elements(&array);
        let (view, len) = self.walked_view(array, is_writable || setup.each.by_reference, setup);
        let size = self.bind(self.convert_scalar(size, Type::INT), &mut setup.steps);
        let count = self.call_prelude(&format!("count_{}", name.symbol), vec![len.clone(), size.clone()], span);
        let count = self.bind(count, &mut setup.steps);
        let (start, size) = if name.symbol == "windows" {
            (setup.index.clone(), size)
        } else {
            let start = self.binary_op(BinaryOp::Multiply, setup.index.clone(), size.clone(), Type::INT);
            let rest = self.binary_op(BinaryOp::Subtract, len, start.clone(), Type::INT);
            (start, self.binary_op(BinaryOp::Min, size, rest, Type::INT))
        };
        Traversal { count, key: None, element: unchecked_slice(view, start, size, span) }
    }
}

fn unchecked_slice(view: Expr, start: Expr, count: Expr, span: Span) -> Expr {
    let selector =
        Selector::Range { start: Some(from_start(start)), end: Some(from_start(count)), kind: RangeEnd::Count };
    let ty = view.ty;
    ExprKind::Slice { base: view.into(), selectors: vec![selector].into(), checked: false }.typed(ty, span)
}
