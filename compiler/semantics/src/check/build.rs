//! Shorthands for building the typed tree.

use co_syntax::{Packed, Span};

use crate::constant::Constant;
use crate::operators::{Comparison, Part};
use crate::tree::{AppendItem, CountedLoop, Expr, ExprKind, OnFailure, Position, VariableId};
use crate::types::{Sum, Type};

impl ExprKind {
    pub(super) fn typed(self, ty: Type, span: Span) -> Expr {
        Expr { kind: self, ty, span }
    }

    pub(super) fn statement(self, span: Span) -> Expr {
        self.typed(Type::UNIT, span)
    }
}

impl Constant {
    pub(super) fn typed(self, ty: Type, span: Span) -> Expr {
        ExprKind::Constant(self).typed(ty, span)
    }
}

impl Expr {
    pub(super) fn error(span: Span) -> Expr {
        ExprKind::Uninitialized.typed(Type::ERROR, span)
    }

    pub(super) fn is_error(&self) -> bool {
        self.ty == Type::ERROR
    }

    pub(super) fn int(value: impl Into<i128>, span: Span) -> Expr {
        Constant::int(value.into()).typed(Type::INT, span)
    }

    pub(super) fn bool(value: bool, span: Span) -> Expr {
        Constant::Bool(value).typed(Type::BOOL, span)
    }

    pub(super) fn text(bytes: impl AsRef<[u8]>, span: Span) -> Expr {
        Constant::Text(bytes.as_ref().into()).typed(Type::STR, span)
    }

    pub(super) fn panic(message: &str, span: Span) -> Expr {
        ExprKind::Panic { message: Expr::text(message, span).into(), is_written: false }.typed(Type::NEVER, span)
    }

    pub(super) fn block(statements: Vec<Expr>, span: Span) -> Expr {
        let diverges = statements.iter().any(|statement| statement.ty == Type::NEVER);
        ExprKind::Block { statements: statements.into(), value: None }
            .typed(if diverges { Type::NEVER } else { Type::UNIT }, span)
    }

    pub(super) fn sequence(steps: Vec<Expr>, value: Expr) -> Expr {
        if steps.is_empty() || value.is_error() {
            return value;
        }
        let (ty, span) = (value.ty, value.span);
        ExprKind::Sequence { steps: steps.into(), value: value.into() }.typed(ty, span)
    }

    pub(super) fn declare(variable: VariableId, value: Expr) -> Expr {
        let span = value.span;
        ExprKind::Let { variable, value: value.into() }.statement(span)
    }

    pub(super) fn when(condition: Expr, then: Expr) -> Expr {
        let span = condition.span;
        ExprKind::If { arms: vec![(condition, then)].into(), otherwise: None }.statement(span)
    }

    pub(super) fn choose(condition: Expr, then: Expr, otherwise: Expr, ty: Type) -> Expr {
        let span = condition.span;
        ExprKind::If { arms: vec![(condition, then)].into(), otherwise: Some(otherwise.into()) }.typed(ty, span)
    }

    /// `for variable in 0..end`
    pub(super) fn count_up(variable: VariableId, end: Expr, reverse: bool, body: Expr, span: Span) -> Expr {
        let start = Expr::int(0, span);
        let counted =
            CountedLoop { variable, start, end, inclusive: false, step: None, reverse, parallel: false, body };
        ExprKind::Counted(counted.into()).statement(span)
    }

    /// Makes this expression the operand of another at the same span.
    pub(super) fn wrap(self, kind: impl FnOnce(Box<Expr>) -> ExprKind, ty: Type) -> Expr {
        let span = self.span;
        kind(self.into()).typed(ty, span)
    }

    pub(super) fn at(self, span: Span) -> Expr {
        Expr { span, ..self }
    }

    /// Reads a place into a temporary.
    pub(super) fn into_temporary(self) -> Expr {
        if self.as_constant().is_some() {
            return self;
        }
        let ty = self.ty;
        self.wrap(|value| ExprKind::Block { statements: Vec::new().into(), value: Some(value) }, ty)
    }

    pub(super) fn field(self, index: usize, ty: Type) -> Expr {
        self.wrap(|base| ExprKind::Field(base, index), ty)
    }

    /// A word of the header other than the pointer.
    pub(super) fn part(self, part: Part) -> Expr {
        self.wrap(|array| ExprKind::Part(array, part), Type::INT)
    }

    pub(super) fn unchecked_element(self, offset: Expr, ty: Type) -> Expr {
        let positions = vec![Position { offset, from_end: false }];
        self.wrap(|base| ExprKind::Index { base, positions: positions.into(), checked: false }, ty)
    }

    pub(super) fn unchecked_payload(self, ty: Type) -> Expr {
        self.payload(0, ty)
    }

    pub(super) fn payload(self, payload: usize, ty: Type) -> Expr {
        self.wrap(|sum| ExprKind::Payload { sum, payload, checked: false }, ty)
    }

    pub(super) fn has_variant(self, variant: usize) -> Expr {
        self.wrap(|sum| ExprKind::IsVariant(sum, variant), Type::BOOL)
    }

    pub(super) fn holds_value(self) -> Expr {
        self.has_variant(Sum::PRESENT)
    }

    pub(super) fn compare(self, comparison: Comparison, right: Expr) -> Expr {
        self.wrap(|left| ExprKind::Compare(comparison, left, right.into()), Type::BOOL)
    }

    /// Panics if there is no room.
    pub(super) fn append(self, items: Vec<AppendItem>, span: Span) -> Expr {
        ExprKind::Append { array: self.into(), items: items.into(), on_failure: OnFailure::Panic }.statement(span)
    }

    /// The variable whose reference this keeps alive, if it is what `use_of_pointer` makes.
    pub(super) fn used_reference(&self) -> Option<VariableId> {
        let reference = match &self.kind {
            ExprKind::Borrow(target) if let ExprKind::Deref(reference) = &target.kind => reference,
            ExprKind::Part(view, _) => view,
            _ => return None,
        };
        if let ExprKind::Variable(id) = reference.kind { Some(id) } else { None }
    }

    pub fn as_constant(&self) -> Option<&Constant> {
        if let ExprKind::Constant(constant) = &self.kind { Some(constant) } else { None }
    }

    pub(super) fn as_integer(&self) -> Option<i128> {
        if let Constant::Int(Packed(value)) = *self.as_constant()? { Some(value) } else { None }
    }

    pub(super) fn as_bool(&self) -> Option<bool> {
        if let Constant::Bool(value) = *self.as_constant()? { Some(value) } else { None }
    }
}
