//! Assignment to a slice or a sub-table, which becomes one loop over its elements.
//!
//! The operands of the right side are evaluated first. The right side is then checked as an ordinary expression, in
//! which each array stands for its current element.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use crate::check::calls::{Argument, Builtin};
use crate::check::items::Meaning;
use crate::check::values::{Borrowing, Holder, arithmetic_op};
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, Comparison, Part};
use crate::tree::{Expr, ExprKind, GlobalId, Position, VariableId};
use crate::types::{Type, TypeKind};

/// The bits of the prelude's `overlap`: the order in which the loop must run. Both together call for a copy.
const BACKWARD: i128 = 2;
const NO_ORDER: i128 = 3;

/// The variable in whose memory a view certainly lies.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Variable(VariableId),
    Global(GlobalId),
    /// A new value, which nothing else can name.
    Temporary,
}

/// An array on the right side.
struct Source {
    view: Expr,
    home: Option<Home>,
}

struct Assignment {
    element: Type,
    /// A counter for each axis.
    indices: Vec<Expr>,
    axes: Vec<Part>,
    /// Known at compile time.
    length: Option<u64>,
    sources: Vec<Source>,
    steps: Vec<Expr>,
    span: Span,
}

impl Assignment {
    fn current(&self, view: Expr, ty: Type) -> Expr {
        let positions = self.indices.iter().map(|index| Position { offset: index.clone(), from_end: false }).collect();
        view.wrap(|base| ExprKind::Index { base, positions, checked: false }, ty)
    }
}

impl Checker<'_> {
    /// `slice = value`, or with an operator `slice += value` and the like.
    pub(super) fn assign_elements(
        &mut self,
        slice: Expr,
        operator: Option<BinaryOperator>,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Expr {
        let (home, mut steps) = (self.home(&slice), Vec::new());
        let slice = self.open_list_early(slice, &mut steps);
        let may_change_sources = !self.only_locates(&slice);
        let slice = self.through(slice);
        let length = self.fixed_length(slice.ty);
        let destination = self.writable_view(slice);
        let Some(view) = self.types.view(destination.ty) else { return Expr::error(span) };
        let axes: Vec<_> = (0..view.shape.rank()).map(Part::Extent).collect();
        let indices = axes.iter().map(|_| self.add_variable(Type::INT, span)).collect::<Vec<_>>();
        let indices = indices.into_iter().map(|index| self.variable(index, span)).collect();
        let mut assignment =
            Assignment { element: view.element, indices, axes, length, sources: Vec::new(), steps, span };
        let mut operands = Vec::new();
        value.into_iter().for_each(|value| self.elementwise_operands(value, &mut operands));
        let whole =
            value.filter(|value| operator.is_none() && matches!(operands[..], [only] if std::ptr::eq(only, *value)));
        let substitutes: Vec<_> = operands
            .iter()
            .map(|&syntax| (syntax.span, self.elementwise_operand(syntax, whole.is_some(), &mut assignment)))
            .collect();
        for source in assignment.sources.iter().filter(|it| may_change_sources && it.home != Some(Home::Temporary)) {
            self.take_snapshot(source.view.clone(), &mut assignment.steps);
        }
        let destination = self.bind(destination, &mut assignment.steps);
        if let (Some(_), [source], [Part::LEN]) = (whole, &assignment.sources[..], &assignment.axes[..]) {
            assignment.steps.push(self.call_prelude("copy_elements", vec![destination, source.view.clone()], span));
            return Expr::block(assignment.steps, span);
        }
        let outer = std::mem::replace(&mut self.substitutes, substitutes.into_iter().collect());
        let place = assignment.current(destination.clone(), view.element).at(span);
        let body = match (operator, value) {
            (None, Some(value)) => {
                let value = self.value(value, Want::Exactly(view.element)).into();
                ExprKind::Assign { place: place.into(), value }.statement(span)
            }
            (operator, value) => self.update_place(place, operator.expect("an update has an operator"), value, span),
        };
        self.substitutes = outer;
        self.elementwise_loop(assignment, destination, home, Expr::block(vec![body], span))
    }

    /// Collects what the arithmetic in an expression works on, except for constants.
    fn elementwise_operands<'s>(&mut self, syntax: &'s ast::Expr, operands: &mut Vec<&'s ast::Expr>) {
        match &syntax.kind {
            _ if self.exact(syntax).is_some() => {}
            Syntax::Parenthesized(inner) | Syntax::Unary(UnaryOperator::Negate | UnaryOperator::Complement, inner) => {
                self.elementwise_operands(inner, operands);
            }
            Syntax::Binary { operator, left, right, .. } if arithmetic_op(*operator).is_some() => {
                self.elementwise_operands(left, operands);
                self.elementwise_operands(right, operands);
            }
            Syntax::Call(call) if self.is_arithmetic_function(&call.callee) => {
                call.arguments.iter().for_each(|argument| self.elementwise_operands(&argument.value, operands));
            }
            _ => operands.push(syntax),
        }
    }

    fn is_arithmetic_function(&mut self, callee: &ast::Expr) -> bool {
        match self.known_meaning(callee) {
            Some(Meaning::Type(ty)) => self.types.is_number(ty),
            meaning => matches!(meaning, Some(Meaning::Builtin(Builtin::Min | Builtin::Max | Builtin::Abs))),
        }
    }

    /// Evaluates an operand, and yields what stands for it inside the loop.
    fn elementwise_operand(&mut self, syntax: &ast::Expr, is_whole: bool, assignment: &mut Assignment) -> Expr {
        let operand = self.element_or_array(Argument::plain(syntax), assignment.element);
        let plain = self.peeled(operand.ty);
        let element = self.array_element(plain).or(self.tensor_element(plain));
        let Some(element) = element.filter(|&element| !is_whole || (element == assignment.element && plain != element))
        else {
            let value =
                if is_whole { self.filler(operand, assignment.element) } else { self.consume(self.through(operand)) };
            let value = self.bind(value, &mut assignment.steps);
            return self.duplicate(value);
        };
        let array = self.through(operand);
        if self.elements_and_rank(array.ty).map(|(_, rank)| usize::from(rank)) != Some(assignment.axes.len()) {
            let error = Diagnostic::error(array.span, "a table and an array can't be combined element by element");
            return self.fail(error.hint("loop over the rows: `for row in table`"));
        }
        if let Some((room, count)) =
            assignment.length.zip(self.fixed_length(array.ty)).filter(|(room, count)| room != count)
        {
            let title = format!("lengths differ: the destination has {room} elements and this has {count}");
            return self.fail(Diagnostic::error(array.span, title));
        }
        let (home, view) = (self.home(&array), self.whole_view(array, false));
        // A variable even for a constant, since it may be pointed at a copy.
        let variable = self.add_variable(view.ty, view.span);
        let source = Source { view: self.variable(variable, view.span), home };
        assignment.steps.push(Expr::declare(variable, view));
        let current = assignment.current(source.view.clone(), element);
        assignment.sources.push(source);
        self.duplicate(current)
    }

    /// The value that a slice is filled with. One that is not a temporary stays where it is.
    fn filler(&mut self, operand: Expr, element: Type) -> Expr {
        let is_temporary = self.holder(&operand) == Holder::Temporary && self.types.referent(operand.ty).is_none();
        if is_temporary || !self.is_borrowed_when_named(element) {
            return self.coerce(operand, element);
        }
        let reference = self.reference_type(false, element);
        let reference = self.coerce_borrowing(operand, reference, Borrowing::AsNeeded);
        self.duplicate(self.dereference(reference))
    }

    fn home(&self, array: &Expr) -> Option<Home> {
        let is_indirect = self.types.referent(array.ty).is_some() || self.list_element(array.ty).is_some();
        match &array.kind {
            ExprKind::Constant(_) => Some(Home::Temporary),
            ExprKind::Slice { base, .. } | ExprKind::Borrow(base) => self.home(base),
            ExprKind::Deref(slice) if matches!(slice.kind, ExprKind::Slice { .. }) => self.home(slice),
            _ if is_indirect || matches!(self.types.kind(array.ty), TypeKind::Pointer(_)) => None,
            &ExprKind::Variable(id) => Some(Home::Variable(id)),
            &ExprKind::Global(id) => Some(Home::Global(id)),
            ExprKind::Field(base, _)
            | ExprKind::Index { base, .. }
            | ExprKind::Payload { sum: base, .. }
            | ExprKind::Unbox(base) => self.home(base),
            ExprKind::Deref(_) | ExprKind::Retype(_) => None,
            _ => Some(Home::Temporary),
        }
    }

    /// Opening a list for writing ends its views, so that comes before the right side takes any. The bounds wait,
    /// and so does a list that it takes code to find.
    fn open_list_early(&mut self, mut slice: Expr, steps: &mut Vec<Expr>) -> Expr {
        if let ExprKind::Slice { base, .. } = &mut slice.kind
            && self.opens_list(base)
            && self.only_locates(base)
            && self.array_element(base.ty).is_some()
        {
            let elements = self.whole_view(Expr::clone(base), self.allows_writes_to_elements(base));
            **base = self.bind(elements, steps);
        }
        slice
    }

    fn opens_list(&self, view: &Expr) -> bool {
        match &view.kind {
            ExprKind::Slice { base, .. } | ExprKind::Borrow(base) | ExprKind::Deref(base) | ExprKind::Convert(base) => {
                self.opens_list(base)
            }
            ExprKind::Field(holder, _) => self.is_library_type(holder.ty),
            _ => false,
        }
    }

    fn elementwise_loop(
        &mut self,
        mut assignment: Assignment,
        destination: Expr,
        home: Option<Home>,
        body: Expr,
    ) -> Expr {
        let span = assignment.span;
        let mut orders = Vec::new();
        for source in std::mem::take(&mut assignment.sources) {
            for &axis in &assignment.axes {
                let lengths = vec![destination.clone().part(axis), source.view.clone().part(axis)];
                assignment.steps.push(self.call_prelude("require_same_length", lengths, span));
            }
            let is_apart =
                source.home == Some(Home::Temporary) || source.home.zip(home).is_some_and(|(one, other)| one != other);
            let may_meet = |element| {
                element == assignment.element || (self.definitions.types_may_overlap && !self.types.needs_drop(element))
            };
            if !is_apart && self.types.element(source.view.ty).is_some_and(may_meet) {
                let order = self.call_prelude("overlap", vec![destination.clone(), source.view.clone()], span);
                orders.push((self.bind(order, &mut assignment.steps), source.view));
            }
        }
        let nest = |reverse| {
            let axes = assignment.indices.iter().zip(&assignment.axes).rev();
            axes.fold(body.clone(), |body, (index, &axis)| {
                let ExprKind::Variable(index) = index.kind else { unreachable!("a counter is a variable") };
                Expr::block(vec![Expr::count_up(index, destination.clone().part(axis), reverse, body, span)], span)
            })
        };
        let (forward, backward) = (nest(false), nest(true));
        let mut steps = assignment.steps;
        let combined = orders
            .iter()
            .map(|(order, _)| order.clone())
            .reduce(|one, other| self.binary_op(BinaryOp::BitOr, one, other, Type::INT));
        let Some(combined) = combined else {
            steps.push(forward);
            return Expr::block(steps, span);
        };
        let combined = self.bind(combined, &mut steps);
        let is = |order: &Expr, comparison, value| order.clone().compare(comparison, Expr::int(value, span));
        for (order, view) in orders {
            let needs_copy = ExprKind::And(
                is(&combined, Comparison::Equal, NO_ORDER).into(),
                is(&order, Comparison::GreaterOrEqual, BACKWARD).into(),
            );
            let redirect = self.redirect_to_copy(view, &mut steps);
            steps.push(Expr::when(needs_copy.typed(Type::BOOL, span), redirect));
        }
        steps.push(Expr::choose(is(&combined, Comparison::Equal, BACKWARD), backward, forward, Type::UNIT));
        Expr::block(steps, span)
    }

    /// Code that copies a view's elements and points the view at the copy, which `steps` declares.
    fn redirect_to_copy(&mut self, view: Expr, steps: &mut Vec<Expr>) -> Expr {
        let span = view.span;
        let copy = match self.tensor_element(view.ty) {
            Some(_) => self.call_library_method(view.clone(), "clone", Vec::new()),
            None => self.clone_elements(view.clone()),
        };
        let empty = self.zero_bits(copy.ty).typed(copy.ty, span);
        let holder = self.bind(empty, steps);
        let assign =
            |place: Expr, value: Expr| ExprKind::Assign { place: place.into(), value: value.into() }.statement(span);
        let copied = self.coerce(holder.clone(), view.ty);
        Expr::block(vec![assign(holder, copy), assign(view, copied)], span)
    }
}
