//! The library's `Tensor<T, N>`, whose references are views with `N` axes. `Table<T>` is `Tensor<T, 2>`, and
//! `Tensor<T, 1>` is `[T]`.

use co_syntax::ast::{self, RangeEnd, Subscript};
use co_syntax::{Diagnostic, Span};

use super::is_plain_path;
use crate::check::Checker;
use crate::check::items::{Definition, GenericArgument, Generics, TypeDefinitionId};
use crate::operators::Part;
use crate::tree::{Expr, ExprKind, Position, Selector};
use crate::types::{MAX_RANK, Type, TypeKind};

impl Checker<'_> {
    /// The element type of a tensor with two axes or more, or of a view of one.
    pub(in crate::check) fn tensor_element(&self, ty: Type) -> Option<Type> {
        match self.types.view(ty) {
            Some(view) => (view.shape.rank() > 1).then_some(view.element),
            None => Some(self.types.tensor(ty)?.0),
        }
    }

    /// The element type and the rank of any array, tensor or view.
    pub(in crate::check) fn elements_and_rank(&self, ty: Type) -> Option<(Type, u8)> {
        self.array_element(ty).map(|element| (element, 1)).or_else(|| self.types.tensor(self.method_owner(ty)))
    }

    pub(in crate::check) fn tensor_type(&mut self, element: Type, rank: u8, span: Span) -> Type {
        self.prelude_type("Tensor", vec![GenericArgument::Type(element), GenericArgument::Constant(rank.into())], span)
    }

    /// `[T]` for one axis, or an error.
    pub(in crate::check) fn tensor_that_is_no_struct(&mut self, generics: &Generics, span: Span) -> Option<Type> {
        match generics.arguments().collect::<Vec<_>>()[..] {
            _ if generics.has_error() => Some(Type::ERROR),
            [GenericArgument::Type(element), GenericArgument::Constant(1)] => {
                Some(self.compound_type(element, TypeKind::Dynamic))
            }
            [GenericArgument::Type(_), GenericArgument::Constant(rank)] if (2..=MAX_RANK.into()).contains(&rank) => {
                None
            }
            [GenericArgument::Type(_), GenericArgument::Constant(rank)] => Some(
                self.fail(Diagnostic::error(span, format!("a tensor has from 1 to {MAX_RANK} axes, not {rank}"))).ty,
            ),
            _ => {
                let error =
                    Diagnostic::error(span, "a tensor takes the type of its elements and the number of its axes");
                Some(self.fail(error.hint("write `Tensor<f64, 3>`, for example")).ty)
            }
        }
    }

    pub(in crate::check) fn is_prelude_type(&self, definition: TypeDefinitionId, name: &str) -> bool {
        matches!(self.prelude_item(name), Definition::Type(id) if id == definition)
    }

    /// The arguments with which `definition` spells `ty`, if that is `Table`, or `Tensor` for an array.
    pub(in crate::check) fn arguments_of_tensor(
        &self,
        ty: Type,
        definition: TypeDefinitionId,
    ) -> Option<Vec<GenericArgument>> {
        match self.elements_and_rank(ty)? {
            (element, 1) if self.is_prelude_type(definition, "Tensor") => {
                Some(vec![GenericArgument::Type(element), GenericArgument::Constant(1)])
            }
            (element, 2) if self.is_prelude_type(definition, "Table") => Some(vec![GenericArgument::Type(element)]),
            _ => None,
        }
    }

    /// A view of a tensor or of a tensor view, which is mutable if it can be.
    pub(in crate::check) fn full_tensor_view(&mut self, tensor: Expr) -> Expr {
        if self.types.view(tensor.ty).is_some() { tensor } else { self.borrow_fully(tensor) }
    }

    /// `array.shape`
    pub(super) fn shape_of(&mut self, array: Expr, span: Span) -> Expr {
        let (array, mut steps) = (self.through(array), Vec::new());
        let is_plain = is_plain_path(&array) && self.list_element(array.ty).is_none();
        let view = self.whole_view(array, false);
        let view = if is_plain { view } else { self.bind(view, &mut steps) };
        let extents = (0..self.types.rank(view.ty)).map(|axis| view.clone().part(Part::Extent(axis)));
        Expr::sequence(steps, self.shape_array(extents.collect(), span))
    }

    /// An `[int N]`.
    pub(in crate::check) fn shape_array(&mut self, extents: Vec<Expr>, span: Span) -> Expr {
        let ty = self.fixed_type(Type::INT, extents.len() as u64, span);
        self.aggregate(extents.into_iter().enumerate().collect(), ty, span)
    }

    /// The extent that `t.shape[axis]` is, so that proofs see it as they see a length.
    pub(super) fn extent_in_shape(&self, shape: &Expr, axis: usize) -> Option<Expr> {
        match &shape.kind {
            ExprKind::Sequence { steps, value } => {
                Some(Expr::sequence(steps.to_vec(), self.extent_in_shape(value, axis)?))
            }
            ExprKind::Aggregate(parts) => {
                let is_extent =
                    |part: &Expr| matches!(&part.kind, ExprKind::Part(view, Part::Extent(_)) if is_plain_view(view));
                parts.iter().all(|(_, part)| is_extent(part)).then(|| parts[axis].1.clone())
            }
            _ => None,
        }
    }

    /// The extents that a call lists, or gives as one array.
    pub(in crate::check) fn written_shape(&mut self, extents: &[&ast::Expr], span: Span) -> Expr {
        let mut values: Vec<_> = extents.iter().map(|extent| self.operand(extent, None)).collect();
        if let Some(shape) = values.pop_if(|only| extents.len() == 1 && self.array_element(only.ty).is_some()) {
            return shape;
        }
        let values: Vec<_> = values.into_iter().map(|extent| self.require_integer(extent)).collect();
        if values.iter().any(Expr::is_error) {
            return Expr::error(span);
        }
        let values = values.into_iter().map(|extent| self.convert_scalar(extent, Type::INT)).collect();
        self.shape_array(values, span)
    }

    /// Whether the subscripts drop the last axis and leave two or more, which no view can describe.
    pub(in crate::check) fn is_cut(&self, tensor: Type, subscripts: &[Subscript]) -> bool {
        may_be_cut(subscripts)
            && self.elements_and_rank(tensor).is_some_and(|(_, rank)| usize::from(rank) == subscripts.len())
    }

    /// A view of a cut's elements, which still has the last axis, with an extent of 1.
    pub(in crate::check) fn cut(&mut self, tensor: Expr, subscripts: &[Subscript], checked: bool, span: Span) -> Expr {
        let Some(mut selectors) = self.selectors(&tensor, subscripts) else { return Expr::error(span) };
        let Some(Selector::At(start)) = selectors.pop() else { unreachable!("a cut ends in an index") };
        let one = Position { offset: Expr::int(1, span), from_end: false };
        selectors.push(Selector::Range { start: Some(start), end: Some(one), kind: RangeEnd::Count });
        self.tensor_part(tensor, selectors, checked, span)
    }

    /// An element or a view. An index drops its axis, and the axes without a selector stay whole.
    pub(in crate::check) fn tensor_part(
        &mut self,
        tensor: Expr,
        mut selectors: Vec<Selector>,
        checked: bool,
        span: Span,
    ) -> Expr {
        let name = self.quoted(self.method_owner(tensor.ty));
        let base = Box::new(self.full_tensor_view(tensor));
        let Some(view) = self.types.view(base.ty) else { return Expr::error(span) };
        let rank = usize::from(view.shape.rank());
        if selectors.len() > rank {
            return self.fail(match rank {
                2 => Diagnostic::error(span, "a table has two axes").hint("write `t[row, column]`"),
                _ => Diagnostic::error(span, format!("{name} has {rank} axes, not {}", selectors.len())),
            });
        }
        selectors.resize(rank, Selector::Range { start: None, end: None, kind: RangeEnd::Exclusive });
        let index =
            |selector: &Selector| if let Selector::At(position) = selector { Some(position.clone()) } else { None };
        let kept = selectors.iter().filter(|selector| matches!(selector, Selector::Range { .. })).count();
        let target = match (kept, matches!(selectors[rank - 1], Selector::Range { .. })) {
            (0, _) => {
                let positions = selectors.iter().filter_map(index).collect();
                return ExprKind::Index { base, positions, checked }.typed(view.element, span);
            }
            _ if kept == rank => view.target,
            (_, true) => self.tensor_type(view.element, kept as u8, span),
            (1, false) => self.compound_type(view.element, TypeKind::Strided),
            (_, false) => {
                let error = Diagnostic::error(span, "a cut across the last axis stands only in an array expression")
                    .label("no view can describe these elements");
                return self.fail(error.hint(format!("copy them with `{}.clone()`", self.excerpt(span))));
            }
        };
        ExprKind::Slice { base, selectors: selectors.into(), checked }
            .typed(self.reference_type(view.mutable, target), span)
    }
}

pub(in crate::check) fn may_be_cut(subscripts: &[Subscript]) -> bool {
    let ranges = subscripts.iter().filter(|subscript| matches!(subscript, Subscript::Range { .. }));
    matches!(subscripts.last(), Some(Subscript::At(_))) && ranges.count() >= 2
}

fn is_plain_view(view: &Expr) -> bool {
    match &view.kind {
        ExprKind::Borrow(inner) | ExprKind::Convert(inner) => is_plain_path(inner),
        _ => is_plain_path(view),
    }
}
