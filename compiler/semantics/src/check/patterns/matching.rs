//! The code that tests a value against a pattern, binds the pattern's names and runs its guard.
//!
//! No code of the program runs between a test and the use of the payload that it justifies, except for a guard. So
//! the parts that an arm binds are borrowed before its guard and used after it, and the view checker does the rest.

use co_syntax::ast::{self, ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};

use super::{Kind, Pattern, Site};
use crate::check::scope::Usage;
use crate::check::values::{Holder, is_plain_path};
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::notes::Origin;
use crate::operators::Comparison;
use crate::tree::{Expr, ExprKind, VariableId};
use crate::types::{Type, TypeKind};

/// Patterns with their guard and the code that they lead to.
pub(super) struct Arm {
    pub patterns: Vec<Pattern>,
    /// Which of the patterns has matched, if there are several and they bind names.
    pub selector: Option<VariableId>,
    /// Runs when a pattern has matched, and says whether the arm is taken.
    pub guard: Option<Expr>,
}

impl Arm {
    /// Whether trying it may run code of the program.
    pub fn runs_code(&self) -> bool {
        let computes = |it: &Pattern| match &it.kind {
            Kind::Equal(value) => !is_plain_path(value),
            Kind::Between { start, end, .. } => !is_plain_path(start) || !is_plain_path(end),
            _ => false,
        };
        self.guard.is_some() || self.patterns.iter().any(|pattern| pattern.any(&computes))
    }
}

/// A name of a pattern, and the place that it stands for.
struct Binding {
    name: Name,
    by_reference: bool,
    place: Expr,
    /// A `mut&[T]` that is read where it lies, as it could not be resized through a reference to it.
    whole_view: Option<Expr>,
}

/// How the names of a pattern came about, for the hints of a change that is lost.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub origin: Origin,
    pub span: Span,
}

fn both(first: Expr, second: Expr) -> Expr {
    match (first.as_bool(), second.as_bool()) {
        (Some(true), _) => second,
        (_, Some(true)) => first,
        _ => first.wrap(|first| ExprKind::And(first, second.into()), Type::BOOL),
    }
}

/// Whether a part is reached through a reference inside the subject.
fn crosses_reference(place: &Expr) -> bool {
    match &place.kind {
        ExprKind::Field(whole, _) | ExprKind::Payload { sum: whole, .. } | ExprKind::Unbox(whole) => {
            crosses_reference(whole)
        }
        ExprKind::Deref(reference) => !matches!(reference.kind, ExprKind::Variable(_)),
        _ => false,
    }
}

/// `choices[selector]`
fn selected(selector: &Expr, mut choices: Vec<Expr>) -> Expr {
    let last = choices.pop().expect("a case has a pattern");
    let (ty, span) = (last.ty, last.span);
    let tests = (0..).map(|index: i32| selector.clone().compare(Comparison::Equal, Expr::int(index, span)));
    ExprKind::If { arms: tests.zip(choices).collect(), otherwise: Some(last.into()) }.typed(ty, span)
}

impl Checker<'_> {
    /// `if let` and `for let`. Gives the condition, and the body that `body` checks.
    pub(in crate::check) fn let_condition(
        &mut self,
        syntax: &ast::Let,
        is_loop: bool,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> (Expr, Expr) {
        let mut subject = self.subject_of_patterns(&syntax.subject, [&syntax.pattern]);
        let pattern = self.pattern(&syntax.pattern, subject.ty, Site::Let);
        let pattern = if matches!(pattern.kind, Kind::Any) { self.for_payload(pattern) } else { pattern };
        if pattern.matches_all() && syntax.guard.is_none() {
            subject = self.reject(&subject, |ty| format!("`let` needs an optional, and this is {ty}"));
        }
        let span = syntax.subject.span;
        let is_payload = matches!(&pattern.parts[..], [Pattern { kind: Kind::Name { .. }, .. }])
            && self.types.payload(subject.ty).is_some();
        let origin = match self.holder(&subject) {
            _ if matches!(subject.kind, ExprKind::Aggregate(_)) => Origin::Pattern,
            Holder::Temporary => Origin::Temporary,
            _ if is_payload => Origin::Payload { source: span, is_loop },
            _ => Origin::Pattern,
        };
        let mut steps = Vec::new();
        let held = self.hold(subject, &syntax.subject, &[&pattern], syntax.guard.is_some(), &mut steps);
        let (arm, body) = self.arm(vec![pattern], syntax.guard.as_ref(), &held, Source { origin, span }, body);
        let test = self.test_of_arm(arm, &held, false);
        let test = if test.as_bool().is_some() { test.at(span).wrap(ExprKind::Matched, Type::BOOL) } else { test };
        (Expr::sequence(steps, test).wrap(ExprKind::Matched, Type::BOOL), body)
    }

    /// The parts of a tuple that is only written to be taken apart stay where they are. It is then an `Aggregate` of
    /// places, which is never evaluated.
    pub(super) fn subject_of_patterns<'s>(
        &mut self,
        syntax: &ast::Expr,
        patterns: impl IntoIterator<Item = &'s ast::Expr>,
    ) -> Expr {
        let takes_apart = |pattern: &ast::Expr, count| match &pattern.kind {
            Syntax::Tuple(parts) => parts.len() == count,
            kind => matches!(kind, Syntax::Name(name) if *name == "_"),
        };
        let operand = |this: &mut Self, syntax| {
            let subject = this.operand(syntax, None);
            let subject = this.require_value(subject);
            if matches!(subject.kind, ExprKind::Aggregate(_)) { subject.into_temporary() } else { subject }
        };
        match &syntax.kind {
            Syntax::Tuple(fields) if patterns.into_iter().all(|pattern| takes_apart(pattern, fields.len())) => {
                let parts: Vec<_> = fields.iter().map(|field| operand(self, field)).enumerate().collect();
                let ty = self.tuple_type(parts.iter().map(|(_, part)| part.ty).collect());
                if ty == Type::ERROR {
                    Expr::error(syntax.span)
                } else {
                    ExprKind::Aggregate(parts).typed(ty, syntax.span)
                }
            }
            _ => operand(self, syntax),
        }
    }

    /// Evaluates the subject in `steps`, and gives a place that stands for it.
    pub(super) fn hold(
        &mut self,
        subject: Expr,
        syntax: &ast::Expr,
        patterns: &[&Pattern],
        has_guard: bool,
        steps: &mut Vec<Expr>,
    ) -> Expr {
        let any = |test: &dyn Fn(&Pattern) -> bool| patterns.iter().any(|pattern| pattern.any(&test));
        let is_written = |it: &Pattern| matches!(it.kind, Kind::Name { by_reference: true, .. });
        let writes = any(&is_written);
        let binds = any(&|it| matches!(it.kind, Kind::Name { .. }));
        let borrows = any(&|it| matches!(it.kind, Kind::Name { .. }) && self.is_borrowed_when_named(it.ty));
        let has_parts = matches!(self.types.kind(subject.ty), TypeKind::Sum(_) | TypeKind::Tuple(_));
        match (subject.kind, &syntax.kind) {
            (ExprKind::Aggregate(parts), Syntax::Tuple(fields)) => {
                let last_computed = parts.iter().rposition(|(_, part)| !is_plain_path(part)).unwrap_or(0);
                let held = parts.into_iter().zip(fields).map(|((index, mut part), syntax)| {
                    let patterns: Vec<_> = patterns.iter().filter_map(|pattern| pattern.parts.get(index)).collect();
                    // As in any tuple, a plain value is read before the parts after it are computed.
                    let is_plain = !self.types.needs_drop(part.ty) && !self.is_borrowed_when_named(part.ty);
                    if index < last_computed && is_plain && !patterns.iter().any(|it| it.any(&is_written)) {
                        part = part.into_temporary();
                    }
                    (index, self.hold(part, syntax, &patterns, has_guard, steps))
                });
                ExprKind::Aggregate(held.collect()).typed(subject.ty, subject.span)
            }
            _ if writes && self.names_constant(syntax) => self.reject_change_of_constant(syntax.span),
            (kind, _) => {
                let subject = Expr { kind, ..subject };
                let subject = if writes { self.require_writable(subject) } else { subject };
                // The payloads of an enum overlap, and are read best from where they lie.
                let stays = writes || borrows || (has_parts && (has_guard || self.is_enum(subject.ty)));
                if subject.is_error() || (!has_parts && !binds) {
                    let pinned = self.pin(subject, steps);
                    self.through(pinned)
                } else if self.holder(&subject) == Holder::Temporary {
                    let variable = self.add_variable(subject.ty, subject.span);
                    let held = self.variable(variable, subject.span);
                    steps.push(Expr::declare(variable, subject));
                    held
                } else if !stays && self.is_cheap_to_copy(subject.ty) {
                    self.bind(subject, steps)
                } else {
                    self.lend(subject, binds, steps)
                }
            }
        }
    }

    /// The same place, reached through a new reference.
    fn lend(&mut self, place: Expr, may_write: bool, steps: &mut Vec<Expr>) -> Expr {
        let path = self.movable_path(&place);
        let reference = if may_write { self.borrow_fully(place.clone()) } else { self.borrow(place.clone(), false) };
        let reference = self.bind(reference, steps);
        self.note_referent(&reference, &place, path);
        self.dereference(reference)
    }

    fn part_of(&self, whole: &Expr, pattern: &Pattern, index: usize) -> Expr {
        let (whole, part) = (self.through(whole.clone()), &pattern.parts[index]);
        match (&pattern.kind, &whole.kind, self.types.sum(whole.ty)) {
            _ if whole.is_error() => Expr::error(part.span),
            (Kind::Tuple, ExprKind::Aggregate(parts), _) => parts[index].1.clone(),
            (Kind::Tuple, ..) => whole.field(index, part.ty),
            (&Kind::Variant(variant), _, Some(sum)) => {
                whole.payload(sum.variants[variant].payloads.start + index, part.ty)
            }
            _ => Expr::error(part.span),
        }
    }

    fn collect_bindings(&self, pattern: &Pattern, place: Expr, found: &mut Vec<Binding>) {
        for (index, part) in pattern.parts.iter().enumerate() {
            self.collect_bindings(part, self.part_of(&place, pattern, index), found);
        }
        if let Kind::Name { name, by_reference } = pattern.kind {
            found.push(Binding { name, by_reference, place, whole_view: None });
        }
    }

    pub(super) fn arm(
        &mut self,
        patterns: Vec<Pattern>,
        guard: Option<&ast::Expr>,
        held: &Expr,
        source: Source,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> (Arm, Expr) {
        let mut alternatives = Vec::new();
        for pattern in &patterns {
            let mut found = Vec::new();
            self.collect_bindings(pattern, held.clone(), &mut found);
            for binding in &mut found {
                // A guard could point a reference on the way elsewhere, and that would end no borrow.
                let is_direct = !binding.by_reference && !crosses_reference(&binding.place);
                let is_view = self.types.view(binding.place.ty).is_some_and(|view| view.mutable);
                binding.whole_view = (is_view && is_direct).then(|| binding.place.clone());
            }
            self.require_distinct(found.iter().map(|binding| binding.name));
            alternatives.push(found);
        }
        let repeated: Vec<_> = alternatives.iter().skip(1).flatten().map(|binding| binding.name).collect();
        let (mut statements, mut selector) = (Vec::new(), None);
        let mut bindings = if alternatives.len() > 1 && alternatives.iter().any(|found| !found.is_empty()) {
            let variable = *selector.insert(self.add_variable(Type::INT, source.span));
            self.common_bindings(&patterns, alternatives, self.variable(variable, source.span), &mut statements)
        } else {
            alternatives.pop().unwrap_or_default()
        };
        let mut is_read = vec![false; bindings.len()];
        let guard = guard.map(|guard| {
            for binding in bindings.iter_mut().filter(|_| selector.is_none()) {
                let may_write = binding.by_reference || self.is_borrowed_when_named(binding.place.ty);
                binding.place = self.lend(binding.place.clone(), may_write, &mut statements);
            }
            let test = self.guard(guard, held, &bindings, &mut is_read);
            Expr::sequence(std::mem::take(&mut statements), test)
        });
        let first = statements.len();
        let mut body = self.in_scope(|this| {
            for (binding, read) in bindings.iter().zip(is_read) {
                this.note_binding(binding.name, source.origin, source.span);
                statements.push(this.declare_binding(binding, read));
            }
            repeated.iter().for_each(|&name| this.note_written_local(name));
            body(this)
        });
        for (declaration, binding) in statements[first..].iter_mut().zip(&bindings) {
            if self.promote(declaration, &binding.place, &mut body) {
                self.note_binding(binding.name, Origin::Temporary, source.span);
            }
        }
        let (ty, span) = (body.ty, body.span);
        let body = match statements.is_empty() {
            true => body,
            false => ExprKind::Block { statements: statements.into(), value: Some(body.into()) }.typed(ty, span),
        };
        (Arm { patterns, selector, guard }, body)
    }

    /// The names that all patterns of a case bind, each through a reference that `steps` declare.
    fn common_bindings(
        &mut self,
        patterns: &[Pattern],
        alternatives: Vec<Vec<Binding>>,
        selector: Expr,
        steps: &mut Vec<Expr>,
    ) -> Vec<Binding> {
        let mut common: Vec<Binding> = Vec::new();
        for first in alternatives.iter().flatten() {
            let &Binding { name, by_reference, .. } = first;
            if common.iter().any(|earlier| earlier.name.symbol == name.symbol) {
                continue;
            }
            let places = alternatives.iter().zip(patterns).map(|(found, pattern)| {
                let error = match found.iter().find(|other| other.name.symbol == name.symbol) {
                    _ if first.place.is_error() || pattern.any(&|it| matches!(it.kind, Kind::Error)) => {
                        return Expr::error(name.span);
                    }
                    None => Diagnostic::error(pattern.span, format!("this pattern does not bind `{}`", name.symbol)),
                    Some(other) if other.place.ty != first.place.ty => {
                        let [here, there] = self.quoted_apart([other.place.ty, first.place.ty]);
                        Diagnostic::error(
                            other.name.span,
                            format!("`{}` is {here} here, and {there} in another pattern", name.symbol),
                        )
                    }
                    Some(other) if other.by_reference != by_reference => {
                        Diagnostic::error(other.name.span, format!("`{}` has an `&` in only one pattern", name.symbol))
                    }
                    Some(other) => return other.place.clone(),
                };
                let hint = "the patterns of one case bind the same names alike; give this one a `case` of its own";
                self.fail(error.related(name.span, "bound here").hint(hint))
            });
            let places: Vec<_> = places.collect();
            let views = alternatives
                .iter()
                .map(|found| found.iter().find(|it| it.name.symbol == name.symbol)?.whole_view.clone());
            let whole_view = views.collect::<Option<_>>().map(|views| selected(&selector, views));
            let place = if places.iter().any(Expr::is_error) {
                Expr::error(name.span)
            } else {
                let paths: Option<_> = places.iter().map(|place| self.movable_path(place)).collect();
                let mutable = whole_view.is_none() && places.iter().all(|place| self.is_writable(place));
                let references = places.into_iter().map(|place| self.borrow(place, mutable)).collect();
                let reference = self.bind(selected(&selector, references), steps);
                self.note_referent(&reference, &first.place, paths.map(|paths| selected(&selector, paths)));
                self.dereference(reference)
            };
            common.push(Binding { name, by_reference, place, whole_view });
        }
        common
    }

    /// A guard has names of its own, which can't write or move.
    fn guard(&mut self, syntax: &ast::Expr, held: &Expr, bindings: &[Binding], is_read: &mut [bool]) -> Expr {
        let span = syntax.span;
        let subjects = if let ExprKind::Aggregate(parts) = &held.kind {
            parts.iter().map(|it| &it.1).collect()
        } else {
            vec![held]
        };
        let (mut statements, mut watched) = (Vec::new(), Vec::new());
        for subject in subjects {
            // Any payload will do, since it is never read.
            let Some(first) = self.types.payloads(subject.ty).next() else { continue };
            let watch = self.borrow(subject.clone().payload(0, first), false);
            watched.push(self.bind(watch, &mut statements));
        }
        watched.extend(bindings.iter().filter_map(|binding| match &binding.place.kind {
            ExprKind::Deref(reference) => Some((**reference).clone()),
            _ => None,
        }));
        self.in_scope(|this| {
            let copies = bindings.iter().map(|Binding { name, by_reference, place, .. }| {
                let is_copied =
                    !by_reference && !this.types.needs_drop(place.ty) && !this.is_borrowed_when_named(place.ty);
                let value = if is_copied { place.clone() } else { this.borrow(place.clone(), false) };
                (this.declare_variable(*name, value.ty, Usage { read: false, constant: true }), value)
            });
            let copies: Vec<_> = copies.collect();
            let test = this.value(syntax, Want::Exactly(Type::BOOL));
            for ((variable, value), is_read) in copies.into_iter().zip(is_read) {
                *is_read = std::mem::replace(&mut this.frame_mut().usage[variable].read, true);
                statements.extend(is_read.then(|| Expr::declare(variable, value)));
            }
            let holds = this.bind(test, &mut statements);
            this.function_notes(span).into_iter().for_each(|notes| notes.guards.push(span));
            statements.extend(watched.into_iter().map(|watch| this.use_of_pointer(watch.at(span))));
            ExprKind::Block { statements: statements.into(), value: Some(holds.into()) }.typed(Type::BOOL, span)
        })
    }

    /// A copy of what is plain, a move out of a temporary, and else a borrow.
    fn declare_binding(&mut self, binding: &Binding, read: bool) -> Expr {
        let &Binding { name, by_reference, .. } = binding;
        let place = binding.place.clone();
        let mut path = self.movable_path(&place);
        let is_owned = path.as_ref().is_some_and(|path| self.lies_in_temporary(path));
        let value = if place.is_error() {
            place
        } else if by_reference {
            path = None;
            let place = self.require_writable(place);
            self.borrow(place, true)
        } else if let Some(view) = &binding.whole_view {
            path = None;
            view.clone()
        } else if is_owned && self.types.needs_drop(place.ty) {
            path = None;
            self.move_out_of_temporary(place)
        } else if is_owned || !self.is_borrowed_when_named(place.ty) {
            path = None;
            self.duplicate(place)
        } else {
            self.borrow_fully(place)
        };
        let variable = self.declare_variable(name, value.ty, Usage { read, constant: false });
        self.note_referent(&self.variable(variable, name.span), &binding.place, path);
        Expr::declare(variable, value)
    }

    /// An optional goes whole, so that nothing is left to keep track of.
    fn move_out_of_temporary(&mut self, place: Expr) -> Expr {
        match place.kind {
            ExprKind::Payload { sum, .. }
                if matches!(sum.kind, ExprKind::Variable(_)) && self.types.payload(sum.ty).is_some() =>
            {
                sum.into_temporary().unchecked_payload(place.ty).into_temporary()
            }
            kind => self.move_out(&Expr { kind, ..place }).expect("a temporary can be taken apart"),
        }
    }

    /// `has_tag` says that the subject is known to have the variant, or the number, of one of the arm's patterns.
    pub(super) fn test_of_arm(&mut self, arm: Arm, held: &Expr, has_tag: bool) -> Expr {
        let has_tag = has_tag && (arm.patterns.len() == 1 || (arm.selector.is_none() && arm.has_only_tags()));
        // A temporary lives to the end of the arm, as its `drop` could change the subject.
        let keeps_variables = arm.selector.is_some() || arm.runs_code();
        let mut tests = Vec::new();
        for mut pattern in arm.patterns {
            let mut steps = Vec::new();
            pattern.parts.iter_mut().for_each(|part| self.evaluate_values(part, &mut steps));
            let test = self.test(pattern, held.clone(), has_tag && steps.is_empty());
            tests.push(Expr::sequence(steps, test));
        }
        let span = tests.first().map_or(held.span, |test| test.span);
        let either = |first: Expr, second: Expr| first.wrap(|it| ExprKind::Or(it, second.into()), Type::BOOL);
        let matches = match arm.selector {
            Some(selector) => {
                let tests = tests.into_iter().zip(0..).map(|(test, index): (_, i32)| {
                    let (place, value) = (self.variable(selector, span).into(), Expr::int(index, span).into());
                    let choice = ExprKind::Assign { place, value }.statement(span);
                    both(test, Expr::sequence(vec![choice], Expr::bool(true, span)))
                });
                let found = tests.reduce(either).expect("a case has a pattern");
                Expr::sequence(vec![Expr::declare(selector, Expr::int(0, span))], found)
            }
            None if tests.iter().all(|test| test.as_bool() == Some(true)) => Expr::bool(true, span),
            None => tests.into_iter().reduce(either).expect("a case has a pattern"),
        };
        let test = arm.guard.into_iter().fold(matches, both);
        if keeps_variables { test.wrap(ExprKind::Matched, Type::BOOL) } else { test }
    }

    /// Evaluates the values in a part of a pattern, ahead of all its tests.
    fn evaluate_values(&mut self, pattern: &mut Pattern, steps: &mut Vec<Expr>) {
        let values = match &mut pattern.kind {
            Kind::Equal(value) => vec![value],
            Kind::Between { start, end, .. } => vec![start, end],
            _ => Vec::new(),
        };
        for value in values.into_iter().filter(|value| !is_plain_path(value)) {
            *value = self.pin(std::mem::replace(value, Expr::error(value.span)), steps);
        }
        pattern.parts.iter_mut().for_each(|part| self.evaluate_values(part, steps));
    }

    fn test(&mut self, mut pattern: Pattern, place: Expr, has_tag: bool) -> Expr {
        let span = pattern.span;
        let places: Vec<_> = (0..pattern.parts.len()).map(|index| self.part_of(&place, &pattern, index)).collect();
        let (place, parts) = (self.through(place), std::mem::take(&mut pattern.parts));
        let ty = if self.types.needs_drop(place.ty) { self.types.base(place.ty) } else { place.ty };
        let number = |number| {
            if let TypeKind::Bool = self.types.kind(ty) { Constant::Bool(number == 1) } else { Constant::int(number) }
        };
        let bounds = match pattern.kind {
            _ if has_tag || place.is_error() => Vec::new(),
            Kind::Any | Kind::Name { .. } | Kind::Tuple | Kind::Error | Kind::Variant(_) => Vec::new(),
            Kind::Numbers(least, greatest) if least == greatest => {
                vec![(Comparison::Equal, number(least).typed(ty, span))]
            }
            Kind::Numbers(least, greatest) if least > greatest => return Expr::bool(false, span),
            Kind::Numbers(least, greatest) => vec![
                (Comparison::GreaterOrEqual, number(least).typed(ty, span)),
                (Comparison::LessOrEqual, number(greatest).typed(ty, span)),
            ],
            Kind::Equal(ref value) => vec![(Comparison::Equal, value.clone())],
            Kind::Between { ref start, ref end, inclusive } => {
                let below = if inclusive { Comparison::LessOrEqual } else { Comparison::Less };
                vec![(Comparison::GreaterOrEqual, start.clone()), (below, end.clone())]
            }
        };
        let mut test = match pattern.kind {
            Kind::Variant(variant) if !has_tag && !place.is_error() => place.clone().has_variant(variant),
            _ => Expr::bool(true, span),
        };
        for (comparison, value) in bounds {
            test = both(test, self.compare_values(comparison, value.span, place.clone(), value));
        }
        parts.into_iter().zip(places).fold(test, |test, (part, place)| both(test, self.test(part, place, false)))
    }
}
