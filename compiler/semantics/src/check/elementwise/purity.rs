//! A function that applies element by element writes nothing outside itself, and can't reach the target. So neither the
//! order nor the number of its calls shows.
//!
//! Its arguments are plain values, which leaves globals, captured variables and C. This runs when all bodies are known.

use co_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{Callee, Expr, ExprKind, Function, FunctionId, GlobalId, Initializer, Linkage, VariableId};
use crate::types::{Type, TypeKind};
use crate::walk::{for_each_child, for_each_function};

/// A variable is known by the span of its name, which its captures share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Root {
    Global(GlobalId),
    Variable(Span),
}

#[derive(Clone, Copy)]
pub(super) struct Target {
    pub element: Type,
    pub root: Option<Root>,
    /// The elements lie in the root's own memory, and not behind a view.
    pub is_direct: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Called {
    Function(FunctionId),
    /// Any function of this type.
    Value(Type),
}

/// A call inside the loops of an array expression.
pub(in crate::check) struct Application {
    called: Called,
    span: Span,
    target: Option<Target>,
}

/// The place or view that this one is a part of.
fn whole_of(expr: &Expr) -> Option<&Expr> {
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
        | ExprKind::Index { base: whole, .. }
        | ExprKind::Slice { base: whole, .. } => Some(whole),
        _ => None,
    }
}

/// From the expression to the variable that it starts at.
fn path(expr: &Expr) -> impl Iterator<Item = &Expr> {
    std::iter::successors(Some(expr), |&part| whole_of(part))
}

fn root_of(expr: &Expr, span_of: impl Fn(VariableId) -> Span) -> Option<Root> {
    match path(expr).last()?.kind {
        ExprKind::Global(id) => Some(Root::Global(id)),
        ExprKind::Variable(id) => Some(Root::Variable(span_of(id))),
        _ => None,
    }
}

/// Visits what a path holds besides its steps, and the children of any other expression.
fn for_each_beside_path(expr: &Expr, visit: &mut impl FnMut(&Expr)) {
    let whole = whole_of(expr);
    for_each_child(expr, |child| {
        let is_step = whole.is_some_and(|whole| std::ptr::eq(whole, child))
            && (whole_of(child).is_some() || matches!(child.kind, ExprKind::Variable(_) | ExprKind::Global(_)));
        if is_step { for_each_beside_path(child, visit) } else { visit(child) }
    });
}

/// What is known of the whole program.
#[derive(Default)]
struct Values {
    functions: FxHashMap<Type, Vec<FunctionId>>,
    /// A mutable view or reference may lead into these.
    lent: FxHashSet<Root>,
}

/// What a call does outside itself. Each span is the last in the program's own code on the way.
#[derive(Default)]
struct Findings {
    effect: Option<(Span, &'static str)>,
    /// Each with the type of the elements that it may read, and whether its variable may view another's.
    reads: Vec<(Root, Type, bool, Span)>,
}

struct Survey<'c, 'a> {
    checker: &'c Checker<'a>,
    values: &'c Values,
    findings: Findings,
    /// With whether its captures lie outside, and the call that led to it.
    pending: Vec<(FunctionId, bool, Span)>,
    outside: FxHashSet<Span>,
}

impl Checker<'_> {
    pub(super) fn root_of_target(&self, target: &Expr) -> Option<Root> {
        root_of(target, |id| self.frame().variables[id].span)
    }

    /// The copy of an element may have any effect, as it may in an assignment of a whole array.
    pub(super) fn note_applications(&mut self, code: &Expr, target: Option<Target>) {
        if let ExprKind::Call { callee, .. } = &code.kind {
            let called = match callee {
                &Callee::Function(id) => {
                    let name = self.functions[id].header.plain_name();
                    (!name.ends_with(".clone") && name != "clone_elements").then_some(Called::Function(id))
                }
                Callee::Value(value) => Some(Called::Value(self.types.base(value.ty))),
            };
            self.applications.extend(called.map(|called| Application { called, span: code.span, target }));
        }
        for_each_child(code, |child| self.note_applications(child, target));
    }

    pub(in crate::check) fn check_applications(&mut self) {
        if self.applications.is_empty() {
            return;
        }
        let (values, mut known) = (self.find_values(), FxHashMap::default());
        for Application { called, span, target } in std::mem::take(&mut self.applications) {
            let findings = known.entry(called).or_insert_with(|| Survey::of(called, self, &values));
            let reach = target.and_then(|target| {
                findings.reads.iter().find(|&&(root, element, may_view, _)| {
                    let is_meant =
                        target.root == Some(root) || may_view || (!target.is_direct && values.lent.contains(&root));
                    is_meant
                        && [(element, target.element), (target.element, element)]
                            .iter()
                            .any(|&(whole, part)| self.types.owns_any(whole, |ty| ty == part))
                })
            });
            let (title, cause, label) = match (findings.effect, reach) {
                (Some((cause, label)), _) => {
                    ("a function that applies element by element can't change anything outside itself", cause, label)
                }
                (None, Some(&(.., cause))) => {
                    ("a function that applies element by element can't read the target", cause, "this may read it")
                }
                (None, None) => continue,
            };
            let mut error = Diagnostic::error(span, title);
            if !self.sources.in_library(cause) {
                error = error.related(cause, label);
            }
            if let Called::Value(ty) = called {
                error = error.label(format!("this could be any {} of the program", self.quoted(ty)));
            }
            self.diagnostics.push(error.hint("call it in a `for` loop, which says in what order"));
        }
    }

    fn find_values(&self) -> Values {
        fn search(checker: &Checker, function: &Function, expr: &Expr, values: &mut Values) {
            match &expr.kind {
                &ExprKind::Closure(id) => checker.add_function_value(id, values),
                ExprKind::Constant(constant) => checker.add_function_values(constant, values),
                _ if whole_of(expr).is_some() && matches!(checker.types.referent(expr.ty), Some((true, _))) => {
                    values.lent.extend(root_of(expr, |id| function.variables[id].span));
                }
                _ => {}
            }
            for_each_beside_path(expr, &mut |child| search(checker, function, child, values));
        }
        let mut values = Values::default();
        for function in &self.functions {
            function.body.iter().for_each(|body| search(self, function, body, &mut values));
        }
        for global in &self.globals {
            if let Initializer::Constant(constant) = &global.initializer {
                self.add_function_values(constant, &mut values);
            }
        }
        values
    }

    fn add_function_values(&self, constant: &Constant, values: &mut Values) {
        for_each_function(constant, &mut |id| self.add_function_value(id, values));
    }

    fn add_function_value(&self, id: FunctionId, values: &mut Values) {
        let function = &self.functions[id];
        let parameters = function.variables.iter().take(function.parameter_count).map(|one| one.ty).collect();
        let signature = crate::types::Signature { parameters, result: function.result, external: false };
        if let Some(ty) = self.types.find(&TypeKind::Function(signature.into())) {
            values.functions.entry(ty).or_default().push(id);
        }
    }
}

impl<'c, 'a> Survey<'c, 'a> {
    fn of(called: Called, checker: &'c Checker<'a>, values: &'c Values) -> Findings {
        let mut survey = Survey {
            checker,
            values,
            findings: Findings::default(),
            pending: Vec::new(),
            outside: FxHashSet::default(),
        };
        match called {
            Called::Function(id) => survey.pending.push((id, false, checker.functions[id].header.span)),
            Called::Value(ty) => survey.call_any(ty),
        }
        let mut seen = FxHashSet::default();
        while let Some((id, is_outside, call)) = survey.pending.pop() {
            if seen.insert((id, is_outside)) && survey.findings.effect.is_none() {
                survey.function(&checker.functions[id], is_outside, call);
            }
        }
        survey.findings
    }

    fn call_any(&mut self, ty: Type) {
        let functions = self.values.functions.get(&ty).into_iter().flatten();
        self.pending.extend(functions.map(|&id| (id, true, self.checker.functions[id].header.span)));
    }

    fn function(&mut self, function: &Function, is_outside: bool, call: Span) {
        if is_outside {
            self.outside.extend(function.captures.iter().map(|capture| function.variables[capture.inner].span));
        }
        // The library's C functions of floats only compute.
        let only_computes =
            || function.header.in_library && function.variables.iter().any(|one| self.checker.types.is_float(one.ty));
        match &function.body {
            _ if function.notes.as_ref().is_some_and(|notes| notes.is_pure) => {}
            Some(body) => self.visit(body, function, call),
            None if matches!(function.header.linkage, Linkage::Extern { .. }) && only_computes() => {}
            None => self.findings.effect = Some((call, "this has an effect")),
        }
    }

    fn outer_root(&self, expr: &Expr, function: &Function) -> Option<Root> {
        root_of(expr, |id| function.variables[id].span).filter(|root| match root {
            Root::Variable(name) => self.outside.contains(name),
            Root::Global(_) => true,
        })
    }

    fn visit(&mut self, expr: &Expr, function: &Function, call: Span) {
        let types = &self.checker.types;
        let span = if function.header.in_library { call } else { expr.span };
        let changed = match &expr.kind {
            // The program ends there.
            ExprKind::Panic { .. } => return,
            ExprKind::Assign { place, .. }
            | ExprKind::Update { place, .. }
            | ExprKind::Take { place, .. }
            | ExprKind::WriteRaw { place, .. }
            | ExprKind::Append { array: place, .. }
            | ExprKind::Reserve { array: place, .. } => [Some(place), None],
            ExprKind::Swap(first, second) => [Some(first), Some(second)],
            _ => [None, None],
        };
        if changed.into_iter().flatten().any(|place| self.outer_root(place, function).is_some()) {
            self.findings.effect.get_or_insert((span, "this is a change outside it"));
        }
        match &expr.kind {
            &ExprKind::Call { callee: Callee::Function(id), .. } | &ExprKind::Closure(id) => {
                self.pending.push((id, false, span))
            }
            ExprKind::Constant(constant) => for_each_function(constant, &mut |id| self.pending.push((id, false, span))),
            _ => self.outer_root(expr, function).into_iter().for_each(|root| self.read(expr, root, span)),
        }
        if types.needs_drop(expr.ty) && whole_of(expr).is_none() {
            types.owns_any(expr.ty, |part| {
                self.pending.extend(types.drop_method(part).map(|id| (id, false, span)));
                false
            });
        }
        for_each_beside_path(expr, &mut |child| self.visit(child, function, call));
    }

    /// A value from outside, with all that it leads to.
    fn read(&mut self, expr: &Expr, root: Root, span: Span) {
        let (checker, types) = (self.checker, &self.checker.types);
        let picked = path(expr).filter(|step| matches!(step.kind, ExprKind::Index { .. }));
        let mut elements: Vec<_> = picked.map(|step| step.ty).take(1).collect();
        let (mut seen, mut pending) = (FxHashSet::default(), vec![expr.ty]);
        while let Some(ty) = pending.pop() {
            if matches!(types.referent(ty), Some((true, _))) || checker.shared_list_element(ty).is_some() {
                self.findings.effect.get_or_insert((span, "this may be changed"));
            }
            if let TypeKind::Function(_) = types.kind(ty) {
                self.call_any(types.base(ty));
            }
            elements.extend(types.element(ty));
            let parts = types.inline_parts(ty).chain(types.pointee(ty)).chain(types.element(ty));
            pending.extend(parts.filter(|&part| seen.insert(part)));
        }
        let global = if let Root::Global(id) = root { Some(&checker.globals[id]) } else { None };
        if global.is_none_or(|global| !global.read_only) {
            let may_view = global.is_some_and(|global| types.holds_borrows(global.ty));
            self.findings.reads.extend(elements.into_iter().map(|element| (root, element, may_view, span)));
        }
    }
}
