//! A function that applies element by element writes nothing outside itself, and can't reach the target. So neither the
//! order nor the number of its calls shows.
//!
//! It could do either through globals, captured variables, C, and the views in an operator's operands. This runs when all
//! bodies are known.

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
    caller: Option<FunctionId>,
    /// Those that hold views, or that name globals, as a default may.
    arguments: Vec<Expr>,
}

/// What a call does outside itself. Each span is the last in the program's own code on the way.
#[derive(Clone, Default)]
struct Findings {
    effect: Option<(Span, &'static str)>,
    /// Each with the type of the elements that it may read.
    reads: Vec<(Root, Type, Span)>,
    /// Each with the type of a reference's target, which may lie in an element.
    referents: Vec<(Root, Type, Span)>,
}

struct Survey<'c, 'a> {
    checker: &'c Checker<'a>,
    sources: &'c Sources,
    findings: Findings,
    /// With whether its captures lie outside, and the call that led to it.
    pending: Vec<(FunctionId, bool, Span)>,
    outside: FxHashSet<Span>,
    /// The statements that only keep a reference alive.
    idle: FxHashSet<*const Expr>,
}

fn for_each_within(expr: &Expr, visit: &mut impl FnMut(&Expr)) {
    visit(expr);
    for_each_child(expr, |child| for_each_within(child, visit));
}

impl Checker<'_> {
    /// The copy of an element may have any effect, as it may in an assignment of a whole array.
    pub(super) fn note_applications(&mut self, code: &Expr, target: Option<Target>) {
        if let ExprKind::Call { callee, arguments } = &code.kind {
            let called = match callee {
                &Callee::Function(id) => {
                    let name = self.functions[id].header.plain_name();
                    (!name.ends_with(".clone") && name != "clone_elements").then_some(Called::Function(id))
                }
                Callee::Value(value) => Some(Called::Value(self.types.base(value.ty))),
            };
            let leads_outside = |argument: &&Expr| {
                let mut found = self.types.holds_borrows(self.lent_type(argument));
                for_each_within(argument, &mut |part| found |= matches!(part.kind, ExprKind::Global(_)));
                found
            };
            let arguments = arguments.iter().map(|(_, argument)| argument).filter(leads_outside).cloned().collect();
            let (span, caller) = (code.span, self.frame().function);
            self.applications.extend(called.map(|called| Application { called, span, target, caller, arguments }));
        }
        for_each_child(code, |child| self.note_applications(child, target));
    }

    /// The type of an operand, which its operator may take by reference.
    fn lent_type(&self, argument: &Expr) -> Type {
        match *self.types.kind(argument.ty) {
            TypeKind::Reference { mutable: false, target } => target,
            _ => argument.ty,
        }
    }

    pub(in crate::check) fn check_applications(&mut self) {
        if self.applications.is_empty() {
            return;
        }
        let (sources, mut known) = (Sources::of(self), FxHashMap::default());
        for Application { called, span, target, caller, arguments } in std::mem::take(&mut self.applications) {
            let of_callee = known.entry(called).or_insert_with(|| Survey::of(called, self, &sources));
            let mut survey = Survey::new(self, &sources, of_callee.clone());
            if let Some(caller) = caller {
                arguments.iter().for_each(|argument| survey.argument(argument, &self.functions[caller]));
            }
            let findings = survey.finish();
            let reach = target.and_then(|target| {
                let holds = |whole, part| self.types.owns_any(whole, |ty| ty == part);
                let reads =
                    findings.reads.iter().filter(|it| holds(it.1, target.element) || holds(target.element, it.1));
                let referents = findings.referents.iter().filter(|it| holds(target.element, it.1));
                reads.chain(referents).find(|it| sources.may_meet(Root::Variable(target.view), it.0))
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
    fn new(checker: &'c Checker<'a>, sources: &'c Sources, findings: Findings) -> Self {
        let (outside, idle) = Default::default();
        Survey { checker, sources, findings, pending: Vec::new(), outside, idle }
    }

    fn of(called: Called, checker: &'c Checker<'a>, sources: &'c Sources) -> Findings {
        let mut survey = Survey::new(checker, sources, Findings::default());
        match called {
            Called::Function(id) => survey.pending.push((id, false, checker.functions[id].header.span)),
            Called::Value(ty) => survey.call_any(ty),
        }
        survey.finish()
    }

    fn finish(mut self) -> Findings {
        let mut seen = FxHashSet::default();
        while let Some((id, is_outside, call)) = self.pending.pop() {
            if seen.insert((id, is_outside)) && self.findings.effect.is_none() {
                self.function(&self.checker.functions[id], is_outside, call);
            }
        }
        self.findings
    }

    /// It is evaluated inside the loops, and the callee may follow its views.
    fn argument(&mut self, argument: &Expr, caller: &Function) {
        let (ty, mut names_global) = (self.checker.lent_type(argument), false);
        for_each_within(argument, &mut |part| match part.kind {
            ExprKind::Global(_) => names_global = true,
            ExprKind::Variable(id) if self.checker.types.holds_borrows(ty) => {
                self.follow(ty, Root::Variable(caller.variables[id].span), argument.span);
            }
            _ => {}
        });
        if names_global {
            self.visit(argument, caller, argument.span);
        }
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
            Some(body) => {
                for_each_within(body, &mut |expr| {
                    if let ExprKind::Block { statements, .. } | ExprKind::Sequence { steps: statements, .. } =
                        &expr.kind
                    {
                        let is_idle = |it: &&Expr| it.used_reference().is_some();
                        self.idle.extend(statements.iter().filter(is_idle).map(std::ptr::from_ref));
                    }
                });
                self.visit(body, function, call);
            }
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
            ExprKind::Borrow(_) if self.idle.contains(&std::ptr::from_ref(expr)) => return,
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
        if !self.is_constant(root) {
            let picked = path(expr).filter(|step| matches!(step.kind, ExprKind::Index { .. })).take(1);
            self.findings.reads.extend(picked.map(|step| (root, step.ty, span)));
            let followed = path(expr).filter(|step| matches!(step.kind, ExprKind::Deref(_)));
            self.findings.referents.extend(followed.map(|step| (root, step.ty, span)));
        }
        self.follow(expr.ty, root, span);
    }

    fn is_constant(&self, root: Root) -> bool {
        matches!(root, Root::Global(id) if self.checker.globals[id].read_only)
    }

    fn follow(&mut self, ty: Type, root: Root, span: Span) {
        let (checker, types) = (self.checker, &self.checker.types);
        let (mut seen, mut pending) = (FxHashSet::default(), vec![ty]);
        while let Some(ty) = pending.pop() {
            if matches!(types.referent(ty), Some((true, _))) || checker.shared_list_element(ty).is_some() {
                self.findings.effect.get_or_insert((span, "this may be changed"));
            }
            if let TypeKind::Function(_) = types.kind(ty) {
                self.call_any(types.base(ty));
            }
            if !self.is_constant(root) {
                self.findings.reads.extend(types.element(ty).map(|element| (root, element, span)));
                self.findings.referents.extend(types.pointee(ty).map(|target| (root, target, span)));
            }
            let parts = types.inline_parts(ty).chain(types.pointee(ty)).chain(types.element(ty)).chain(types.boxed(ty));
            pending.extend(parts.filter(|&part| seen.insert(part)));
        }
    }
}
