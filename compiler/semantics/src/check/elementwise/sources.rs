//! Which variables a view may lead into, and which functions a value may be, over the whole program. Neither the order of
//! statements nor the parts of a variable are told apart.

use co_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{Callee, Expr, ExprKind, Function, FunctionId, GlobalId, Initializer, VariableId};
use crate::types::{Signature, Type, TypeKind};
use crate::walk::{for_each_child, for_each_function};

/// A variable is known by the span of its name, which its captures share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Root {
    Global(GlobalId),
    Variable(Span),
    /// Stands for the globals that a function may hand out.
    Result(FunctionId),
}

/// The place or view that this one is a part of.
pub(super) fn whole_of(expr: &Expr) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Field(whole, _)
        | ExprKind::Payload { sum: whole, .. }
        | ExprKind::Unbox(whole)
        | ExprKind::Deref(whole)
        | ExprKind::Retype(whole)
        | ExprKind::Borrow(whole)
        | ExprKind::Convert(whole)
        | ExprKind::Part(whole, _)
        | ExprKind::IsVariant(whole, _)
        | ExprKind::Tag(whole)
        | ExprKind::View { first: whole, .. }
        | ExprKind::Sequence { value: whole, .. }
        | ExprKind::Index { base: whole, .. }
        | ExprKind::Slice { base: whole, .. } => Some(whole),
        _ => None,
    }
}

/// From the expression to the variable that it starts at.
pub(super) fn path(expr: &Expr) -> impl Iterator<Item = &Expr> {
    std::iter::successors(Some(expr), |&part| whole_of(part))
}

pub(super) fn root_of(expr: &Expr, span_of: impl Fn(VariableId) -> Span) -> Option<Root> {
    match path(expr).last()?.kind {
        ExprKind::Global(id) => Some(Root::Global(id)),
        ExprKind::Variable(id) => Some(Root::Variable(span_of(id))),
        _ => None,
    }
}

/// Visits what a path holds besides its steps, and the children of any other expression.
pub(super) fn for_each_beside_path(expr: &Expr, visit: &mut impl FnMut(&Expr)) {
    let whole = whole_of(expr);
    for_each_child(expr, |child| {
        let is_step = whole.is_some_and(|whole| std::ptr::eq(whole, child))
            && (whole_of(child).is_some() || matches!(child.kind, ExprKind::Variable(_) | ExprKind::Global(_)));
        if is_step { for_each_beside_path(child, visit) } else { visit(child) }
    });
}

#[derive(Default)]
pub(super) struct Sources {
    functions: FxHashMap<Type, Vec<FunctionId>>,
    /// What each root may have got a view from.
    lenders: FxHashMap<Root, FxHashSet<Root>>,
}

impl Sources {
    pub fn of(checker: &Checker) -> Sources {
        let mut sources = Sources::default();
        checker
            .functions
            .iter()
            .flat_map(|function| &function.body)
            .for_each(|body| sources.find_values(checker, body));
        for (id, global) in checker.globals.iter_enumerated() {
            match &global.initializer {
                Initializer::Constant(constant) => sources.add_values(checker, constant),
                &Initializer::Computed(function) if checker.types.holds_borrows(global.ty) => {
                    sources.lend(Root::Global(id), &[Root::Result(function)]);
                }
                _ => {}
            }
        }
        for (id, function) in checker.functions.iter_enumerated() {
            function
                .body
                .iter()
                .for_each(|body| _ = Search { checker, id, function, sources: &mut sources }.value(body));
        }
        sources
    }

    pub fn functions_of_type(&self, ty: Type) -> &[FunctionId] {
        self.functions.get(&ty).map_or(&[], Vec::as_slice)
    }

    pub fn may_meet(&self, one: Root, other: Root) -> bool {
        !self.reach(one).is_disjoint(&self.reach(other))
    }

    fn reach(&self, root: Root) -> FxHashSet<Root> {
        let (mut seen, mut pending) = (FxHashSet::from_iter([root]), vec![root]);
        while let Some(next) = pending.pop() {
            pending.extend(self.lenders.get(&next).into_iter().flatten().filter(|&&lender| seen.insert(lender)));
        }
        seen.retain(|root| !matches!(root, Root::Result(_)));
        seen
    }

    fn lend(&mut self, holder: Root, lenders: &[Root]) {
        self.lenders.entry(holder).or_default().extend(lenders);
    }

    fn find_values(&mut self, checker: &Checker, expr: &Expr) {
        match &expr.kind {
            &ExprKind::Closure(id) => self.add_value(checker, id),
            ExprKind::Constant(constant) => self.add_values(checker, constant),
            _ => for_each_child(expr, |child| self.find_values(checker, child)),
        }
    }

    fn add_values(&mut self, checker: &Checker, constant: &Constant) {
        for_each_function(constant, &mut |id| self.add_value(checker, id));
    }

    fn add_value(&mut self, checker: &Checker, id: FunctionId) {
        let function = &checker.functions[id];
        let parameters = function.variables.iter().take(function.parameter_count).map(|one| one.ty).collect();
        let signature = Signature { parameters, result: function.result, external: false };
        if let Some(ty) = checker.types.find(&TypeKind::Function(signature.into())) {
            self.functions.entry(ty).or_default().push(id);
        }
    }
}

struct Search<'s, 'a> {
    checker: &'s Checker<'a>,
    id: FunctionId,
    function: &'s Function,
    sources: &'s mut Sources,
}

impl Search<'_, '_> {
    fn variable(&self, id: VariableId) -> Root {
        Root::Variable(self.function.variables[id].span)
    }

    /// Returns the roots that the expression, as a value or as a place, may lead into.
    fn visit(&mut self, expr: &Expr) -> Vec<Root> {
        let types = &self.checker.types;
        let mut roots = Vec::new();
        match &expr.kind {
            &ExprKind::Variable(id) => return vec![self.variable(id)],
            &ExprKind::Global(id) => return vec![Root::Global(id)],
            ExprKind::Let { variable, value } => {
                let lenders = self.value(value);
                self.sources.lend(self.variable(*variable), &lenders);
            }
            ExprKind::Unpack { variables, tuple } => {
                let lenders = self.value(tuple);
                variables.iter().for_each(|&id| self.sources.lend(self.variable(id), &lenders));
            }
            ExprKind::Call { callee, arguments } => roots = self.call(callee, arguments),
            ExprKind::Assign { place: holder, .. }
            | ExprKind::Append { array: holder, .. }
            | ExprKind::Swap(holder, _) => {
                let mut lenders = Vec::new();
                for_each_child(expr, |child| match std::ptr::eq(child, &**holder) {
                    true => roots = self.visit(child),
                    false => lenders.extend(self.value(child)),
                });
                let is_kept = types.holds_borrows(holder.ty);
                roots.drain(..).filter(|_| is_kept).for_each(|root| self.sources.lend(root, &lenders));
            }
            _ => for_each_child(expr, |child| {
                let is_whole = whole_of(expr).is_some_and(|whole| std::ptr::eq(whole, child));
                roots.extend(if is_whole { self.visit(child) } else { self.value(child) });
            }),
        }
        roots
    }

    /// As `visit`, but a value without views leads nowhere.
    fn value(&mut self, expr: &Expr) -> Vec<Root> {
        let mut roots = self.visit(expr);
        roots.retain(|_| self.checker.types.holds_borrows(expr.ty));
        if self.checker.types.holds_borrows(self.function.result) {
            let globals: Vec<_> = roots.iter().copied().filter(|root| !matches!(root, Root::Variable(_))).collect();
            self.sources.lend(Root::Result(self.id), &globals);
        }
        roots
    }

    /// The result may lead where any argument does, and so may an argument in which the callee can leave a view.
    fn call(&mut self, callee: &Callee, arguments: &[(usize, Expr)]) -> Vec<Root> {
        let types = &self.checker.types;
        let (callees, mut roots) = match callee {
            &Callee::Function(id) => (vec![id], Vec::new()),
            Callee::Value(value) => (self.sources.functions_of_type(types.base(value.ty)).to_vec(), self.value(value)),
        };
        let mut holders = Vec::new();
        for (position, argument) in arguments {
            let lenders = self.value(argument);
            for parameter in callees.iter().filter_map(|&id| self.checker.functions[id].variables.raw.get(*position)) {
                self.sources.lend(Root::Variable(parameter.span), &lenders);
            }
            if matches!(types.referent(argument.ty), Some((true, target)) if types.holds_borrows(target)) {
                holders.extend(&lenders);
            }
            roots.extend(lenders);
        }
        holders.into_iter().for_each(|holder| self.sources.lend(holder, &roots));
        roots.extend(callees.into_iter().map(Root::Result));
        roots
    }
}
