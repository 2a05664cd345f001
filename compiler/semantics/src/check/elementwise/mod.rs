//! Array expressions. Each becomes one nest of loops: that of an assignment, of a reduction or of `clone()`.
//!
//! `terms` finds the operands and checks them. They are evaluated once, before the loops. The expression is then checked
//! as an ordinary one, in which each array stands for its current element.

mod assignment;
mod folds;
mod fusion;
mod generics;
mod operands;
mod purity;
mod sources;
mod terms;

pub(super) use self::fusion::Fused;
pub(super) use self::purity::Application;
use crate::tree::{Expr, ExprKind, Position};
use crate::types::Type;

fn element_at(view: Expr, indices: impl IntoIterator<Item = Expr>, ty: Type) -> Expr {
    let positions = indices.into_iter().map(|offset| Position { offset, from_end: false }).collect();
    view.wrap(|base| ExprKind::Index { base, positions, checked: false }, ty)
}

fn assign(place: Expr, value: Expr) -> Expr {
    let span = value.span;
    ExprKind::Assign { place: place.into(), value: value.into() }.statement(span)
}

/// One loop of a nest.
#[derive(Clone)]
struct Axis {
    /// A variable.
    index: Expr,
    extent: Expr,
}

impl Axis {
    fn around(&self, body: Vec<Expr>, reverse: bool) -> Expr {
        let (ExprKind::Variable(index), span) = (&self.index.kind, self.index.span) else {
            unreachable!("a counter is a variable")
        };
        Expr::count_up(*index, self.extent.clone(), reverse, Expr::block(body, span), span)
    }
}

/// The first axis is the outermost.
fn nest(axes: &[Axis], body: Vec<Expr>, reverse: bool) -> Vec<Expr> {
    axes.iter().rev().fold(body, |body, axis| vec![axis.around(body, reverse)])
}

fn indices(axes: &[Axis]) -> impl Iterator<Item = Expr> {
    axes.iter().map(|axis| axis.index.clone())
}
