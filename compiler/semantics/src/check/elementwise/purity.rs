//! A function that applies element by element writes nothing outside itself, and can't reach the target. So neither the
//! order nor the number of its calls shows.
//!
//! Its arguments are plain values, which leaves globals, captured variables and C. This runs when all bodies are known.

use co_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::sources::{Root, Sources, for_each_beside_path, path, root_of, whole_of};
use crate::check::Checker;
use crate::tree::{Callee, Expr, ExprKind, Function, FunctionId, Linkage};
use crate::types::{Type, TypeKind};
use crate::walk::{for_each_child, for_each_function};

#[derive(Clone, Copy)]
pub(super) struct Target {
    pub element: Type,
    /// The variable that holds its view.
    pub view: Span,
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

/// What a call does outside itself. Each span is the last in the program's own code on the way.
#[derive(Default)]
struct Findings {
    effect: Option<(Span, &'static str)>,
    /// Each with the type of the elements that it may read.
    reads: Vec<(Root, Type, Span)>,
}

struct Survey<'c, 'a> {
    checker: &'c Checker<'a>,
    sources: &'c Sources,
    findings: Findings,
    /// With whether its captures lie outside, and the call that led to it.
    pending: Vec<(FunctionId, bool, Span)>,
    outside: FxHashSet<Span>,
}

impl Checker<'_> {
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
        let (sources, mut known) = (Sources::of(self), FxHashMap::default());
        for Application { called, span, target } in std::mem::take(&mut self.applications) {
            let findings = known.entry(called).or_insert_with(|| Survey::of(called, self, &sources));
            let reach = target.and_then(|target| {
                let holds = |whole, part| self.types.owns_any(whole, |ty| ty == part);
                findings.reads.iter().find(|&&(root, element, _)| {
                    (holds(element, target.element) || holds(target.element, element))
                        && sources.may_meet(Root::Variable(target.view), root)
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
}

impl<'c, 'a> Survey<'c, 'a> {
    fn of(called: Called, checker: &'c Checker<'a>, sources: &'c Sources) -> Findings {
        let mut survey = Survey {
            checker,
            sources,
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
        let functions = self.sources.functions_of_type(ty).iter();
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
            Root::Global(_) | Root::Result(_) => true,
        })
    }

    fn visit(&mut self, expr: &Expr, function: &Function, call: Span) {
        let types = &self.checker.types;
        let span = if function.header.in_library { call } else { expr.span };
        match &expr.kind {
            // The program ends there.
            ExprKind::Panic { .. } => return,
            ExprKind::Let { variable, value } if types.referent(value.ty).is_some() => {
                return self.name_view(function.variables[*variable].span, value, function, call);
            }
            // It only keeps a reference alive.
            ExprKind::Borrow(place) if matches!(&place.kind, ExprKind::Deref(it) if matches!(it.kind, ExprKind::Variable(_))) =>
            {
                return;
            }
            _ => for_each_beside_path(expr, &mut |child| self.visit(child, function, call)),
        }
        let changed = match &expr.kind {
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
    }

    /// A variable that views something outside counts as outside itself, so only what is done with it matters.
    fn name_view(&mut self, variable: Span, value: &Expr, function: &Function, call: Span) {
        if whole_of(value).is_some() || matches!(value.kind, ExprKind::Variable(_) | ExprKind::Global(_)) {
            for_each_beside_path(value, &mut |child| self.visit(child, function, call));
        } else {
            self.visit(value, function, call);
        }
        // The result of one of the library's `@view` functions is made mutable after the call.
        let is_outside = match &value.kind {
            ExprKind::Call { arguments, .. } => arguments.iter().any(|(_, one)| {
                self.outer_root(one, function).is_some() && self.checker.types.referent(one.ty).is_some()
            }),
            _ => self.outer_root(value, function).is_some(),
        };
        self.outside.extend(is_outside.then_some(variable));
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
        if !matches!(root, Root::Global(id) if checker.globals[id].read_only) {
            self.findings.reads.extend(elements.into_iter().map(|element| (root, element, span)));
        }
    }
}
