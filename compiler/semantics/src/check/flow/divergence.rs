//! The program's functions that never return.
//!
//! A callee's body may be unchecked where it is called. So a call of the wrong type is taken to diverge, and its error
//! waits until all bodies are known.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use co_syntax::Diagnostic;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{Callee, Expr, ExprKind, Function, FunctionId, VariableId};
use crate::types::Type;
use crate::walk::{for_each_child, for_each_child_mut};

type Functions = IndexVec<FunctionId, Function>;

/// An expression that stands for a value of another type, and the error if it can yield its own.
pub(in crate::check) struct Claim {
    expr: Expr,
    error: Diagnostic,
}

/// One walk over the code that can run.
struct Flow<F> {
    may_return: F,
    reaches_return: bool,
}

impl<F: FnMut(&Callee) -> bool> Flow<F> {
    fn new(may_return: F) -> Self {
        Flow { may_return, reaches_return: false }
    }

    /// Whether the code after `expr` may run. When in doubt, it may.
    fn completes(&mut self, expr: &Expr) -> bool {
        let mut completes = true;
        match &expr.kind {
            ExprKind::Return(value) => self.reaches_return |= value.iter().all(|value| self.completes(value)),
            ExprKind::If { arms, otherwise } => completes = self.chain_completes(arms, otherwise.as_deref()),
            ExprKind::Switch { subject, cases, otherwise } => {
                let arms = cases.iter().map(|(_, arm)| arm).chain([&**otherwise]);
                completes = self.completes(subject) && arms.filter(|arm| self.completes(arm)).count() > 0;
            }
            ExprKind::Attempt { body, handler, .. } => completes = self.completes(body) | self.completes(handler),
            ExprKind::Block { .. }
            | ExprKind::Sequence { .. }
            | ExprKind::Arena { .. }
            | ExprKind::Let { .. }
            | ExprKind::Assign { .. }
            | ExprKind::Call { .. } => for_each_child(expr, |child| completes = completes && self.completes(child)),
            _ => for_each_child(expr, |child| _ = self.completes(child)),
        }
        let goes_on = completes && expr.ty != Type::NEVER;
        goes_on && !matches!(&expr.kind, ExprKind::Call { callee, .. } if !(self.may_return)(callee))
    }

    fn chain_completes(&mut self, arms: &[(Expr, Expr)], otherwise: Option<&Expr>) -> bool {
        let mut completes = false;
        for (condition, arm) in arms {
            if !self.completes(condition) {
                return completes;
            }
            completes |= condition.as_bool() != Some(false) && self.completes(arm);
            if condition.as_bool() == Some(true) {
                return completes;
            }
        }
        otherwise.is_none_or(|arm| self.completes(arm)) || completes
    }
}

/// The variables that hold one function and are only ever called.
#[derive(Default)]
struct Helpers(FxHashMap<(FunctionId, VariableId), Option<FunctionId>>);

impl Helpers {
    fn find(functions: &Functions) -> Helpers {
        let mut helpers = Helpers::default();
        for (id, function) in functions.iter_enumerated().filter(|(_, function)| !function.header.in_library) {
            function.body.iter().for_each(|body| helpers.visit(functions, id, body));
        }
        helpers
    }

    fn visit(&mut self, functions: &Functions, id: FunctionId, expr: &Expr) {
        match &expr.kind {
            ExprKind::Let { variable, value } => {
                if let ExprKind::Closure(held) | ExprKind::Constant(Constant::Function(held)) = value.kind {
                    self.0.entry((id, *variable)).or_insert(Some(held));
                }
            }
            ExprKind::Call { callee: Callee::Value(callee), arguments } if is_variable(callee) => {
                return arguments.iter().for_each(|(_, argument)| self.visit(functions, id, argument));
            }
            &ExprKind::Variable(variable) => {
                self.0.entry(declaration(functions, id, variable)).and_modify(|held| *held = None);
            }
            _ => {}
        }
        for_each_child(expr, |child| self.visit(functions, id, child));
    }

    fn target(&self, functions: &Functions, caller: FunctionId, callee: &Callee) -> Option<FunctionId> {
        match callee {
            Callee::Function(function) => Some(*function),
            Callee::Value(value) => {
                let ExprKind::Variable(variable) = value.kind else { return None };
                *self.0.get(&declaration(functions, caller, variable))?
            }
        }
    }
}

fn is_variable(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Variable(_))
}

/// The variable that a capture stands for. Its function comes before the literals in it.
fn declaration(functions: &Functions, id: FunctionId, variable: VariableId) -> (FunctionId, VariableId) {
    let function = &functions[id];
    match function.captures.iter().find(|capture| capture.inner == variable).zip(function.header.parent()) {
        Some((capture, parent)) => declaration(functions, parent, capture.outer),
        None => (id, variable),
    }
}

/// No function returns until its body shows a way to.
fn find_returning(functions: &Functions, helpers: &Helpers) -> IndexVec<FunctionId, bool> {
    let mut returns: IndexVec<FunctionId, _> =
        functions.iter().map(|function| function.header.in_library || function.body.is_none()).collect();
    let mut waiting = index_vec![Vec::new(); functions.len()];
    let mut walks = index_vec![0_u32; functions.len()];
    // A function that was held up often goes last, so that it is not walked once for each of its calls.
    let mut pending: BinaryHeap<_> =
        functions.indices().filter(|&id| !returns[id]).map(|id| (Reverse(0), id)).collect();
    while let Some((Reverse(turn), id)) = pending.pop() {
        let Some(body) = functions[id].body.as_ref().filter(|_| !returns[id] && turn == walks[id]) else { continue };
        walks[id] += 1;
        let mut flow = Flow::new(|callee: &Callee| {
            let endless = helpers.target(functions, id, callee).filter(|&callee| !returns[callee]);
            endless.inspect(|&callee| waiting[callee].push(id)).is_none()
        });
        if flow.completes(body) || flow.reaches_return {
            returns[id] = true;
            pending.extend(waiting[id].drain(..).map(|caller: FunctionId| (Reverse(walks[caller]), caller)));
        }
    }
    returns
}

/// Shows later stages that nothing follows a call. One that declares a result may be a stub, whose callers stay whole.
fn end_calls(expr: &mut Expr, is_endless: &impl Fn(&Callee) -> bool) {
    for_each_child_mut(expr, |child| end_calls(child, is_endless));
    if matches!(&expr.kind, ExprKind::Call { callee, .. } if expr.ty == Type::UNIT && is_endless(callee)) {
        *expr = std::mem::replace(expr, Expr::error(expr.span)).standing_for(Type::UNIT);
    }
}

impl Expr {
    /// For an expression that diverges.
    fn standing_for(self, ty: Type) -> Expr {
        let span = self.span;
        ExprKind::Block { statements: [self].into(), value: Some(Expr::panic("unreachable", span).into()) }
            .typed(ty, span)
    }
}

impl Checker<'_> {
    /// Whether that depends only on the functions that `expr` calls.
    pub(in crate::check) fn may_diverge(&self, expr: &Expr) -> bool {
        let may_return = |callee: &Callee| match callee {
            Callee::Function(id) => self.functions[*id].header.in_library,
            Callee::Value(value) => !is_variable(value),
        };
        self.frame().function.is_some() && !Flow::new(may_return).completes(expr)
    }

    /// Fails as `reject` does, unless `expr` turns out to diverge, and so can stand for a `wanted`.
    pub(in crate::check) fn unless_divergent(
        &mut self,
        expr: Expr,
        wanted: Type,
        reject: impl FnOnce(&mut Self, &Expr) -> Expr,
    ) -> Expr {
        let (reported, failure) = (self.diagnostics.len(), reject(self, &expr));
        let is_open = self.diagnostics.len() == reported + 1 && self.may_diverge(&expr);
        let Some(function) = self.frame().function.filter(|_| is_open) else { return failure };
        let error = self.diagnostics.pop().expect("one was reported");
        self.claims.push((function, Claim { expr: expr.clone(), error }));
        expr.standing_for(wanted)
    }

    pub(in crate::check) fn settle_divergence(&mut self) {
        let helpers = Helpers::find(&self.functions);
        let returns = find_returning(&self.functions, &helpers);
        let is_endless = |functions: &Functions, caller, callee: &Callee| {
            helpers.target(functions, caller, callee).is_some_and(|callee| !returns[callee])
        };
        for (id, Claim { expr, error }) in std::mem::take(&mut self.claims) {
            if Flow::new(|callee: &Callee| !is_endless(&self.functions, id, callee)).completes(&expr) {
                self.diagnostics.push(error);
            }
        }
        if !returns.raw.contains(&false) {
            return;
        }
        for id in self.functions.indices() {
            let Some(mut body) = self.functions[id].body.take() else { continue };
            // The search for functions that call themselves on every path must see the other paths.
            let is_other = |callee: &Callee| !matches!(*callee, Callee::Function(callee) if callee == id);
            end_calls(&mut body, &|callee| is_other(callee) && is_endless(&self.functions, id, callee));
            self.functions[id].body = Some(body);
        }
    }
}
