//! Tables: the library's `Table<T>`, whose references are views with two axes.

use co_syntax::{Diagnostic, Span};

use crate::check::Checker;
use crate::tree::{Expr, ExprKind, Selector};
use crate::types::{Shape, Type, TypeKind};

impl Checker<'_> {
    /// The cell type of a table or of a view of one.
    pub(in crate::check) fn table_element(&self, ty: Type) -> Option<Type> {
        match self.types.view(ty) {
            Some(view) => (view.shape == Shape::TABLE).then_some(view.element),
            None => self.types.declared(ty)?.table_element,
        }
    }

    /// A view of a table or of a table view, which is mutable if it can be.
    pub(in crate::check) fn full_table_view(&mut self, table: Expr) -> Expr {
        if self.types.view(table.ty).is_some() { table } else { self.borrow_fully(table) }
    }

    /// A cell, a row, a column or a sub-table. One selector picks rows.
    pub(in crate::check) fn table_part(
        &mut self,
        table: Expr,
        selectors: Vec<Selector>,
        checked: bool,
        span: Span,
    ) -> Expr {
        let base = Box::new(self.full_table_view(table));
        let Some(view) = self.types.view(base.ty) else { return Expr::error(span) };
        let mut selectors = selectors.into_iter();
        let (Some(rows), columns, None) = (selectors.next(), selectors.next(), selectors.next()) else {
            return self.fail(Diagnostic::error(span, "a table has two axes").hint("write `t[row, column]`"));
        };
        let columns =
            columns.unwrap_or(Selector::Range { start: None, end: None, kind: co_syntax::ast::RangeEnd::Exclusive });
        let (target, selectors) = match (rows, columns) {
            (Selector::At(row), Selector::At(column)) => {
                return ExprKind::Index { base, positions: vec![row, column].into(), checked }
                    .typed(view.element, span);
            }
            (row @ Selector::At(_), columns) => {
                (self.compound_type(view.element, TypeKind::Dynamic), vec![row, columns])
            }
            (rows, column @ Selector::At(_)) => {
                (self.compound_type(view.element, TypeKind::Strided), vec![rows, column])
            }
            (rows, columns) => (view.target, vec![rows, columns]),
        };
        ExprKind::Slice { base, selectors: selectors.into(), checked }
            .typed(self.reference_type(view.mutable, target), span)
    }
}
