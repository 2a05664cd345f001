//! Words each error: where the view was made, what ended it and where it is used, following both into callees.

use co_mir::notes::Notes;
use co_mir::types::{Role, TypeKind};
use co_mir::{FunctionId, Local, Program};
use co_syntax::{Diagnostic, Sources};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::facts::{Action, Event, EventId, Violation};
use super::paths::{Path, Paths, Root, Step};

struct Reporter<'a> {
    program: &'a Program,
    paths: &'a Paths<'a>,
    events: &'a IndexVec<EventId, Event>,
    notes: &'a IndexVec<FunctionId, Option<Box<Notes>>>,
    sources: &'a Sources,
}

/// Reports one error for each statement that ends views which are used later, at the first such use.
pub fn report(
    program: &Program,
    paths: &Paths,
    events: &IndexVec<EventId, Event>,
    notes: &IndexVec<FunctionId, Option<Box<Notes>>>,
    sources: &Sources,
    violations: impl Iterator<Item = Violation>,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let reporter = Reporter { program, paths, events, notes, sources };
    let (mut causes, mut places) = (FxHashSet::default(), FxHashSet::default());
    let mut errors = Vec::new();
    for violation in violations {
        if causes.insert(events[violation.killed].span) {
            let error = reporter.describe(violation);
            errors.extend(places.insert(error.primary.span).then_some(error));
        }
    }
    errors.sort_by_key(|error| error.primary.span);
    diagnostics.extend(errors);
}

impl Action {
    /// As in "was resized" and "resizes".
    fn verb(self) -> (&'static str, &'static str) {
        match self {
            Action::Use | Action::Return | Action::Intrude => ("used", "uses"),
            Action::Resize => ("resized", "resizes"),
            Action::Overwrite => ("overwritten", "overwrites"),
            Action::Move => ("moved", "moves"),
            Action::Share => ("copied", "copies"),
            Action::Compact => ("compacted", "compacts"),
            Action::Swap | Action::Nest => ("swapped", "swaps"),
            Action::Drop | Action::EndOfScope | Action::EndOfFunction | Action::EndOfArena => ("dropped", "drops"),
        }
    }

    fn is_end_of_life(self) -> bool {
        matches!(self, Action::Drop | Action::EndOfScope | Action::EndOfFunction)
    }
}

impl Reporter<'_> {
    /// An event, and then those inside the calls that it stands for.
    fn chain(&self, id: EventId) -> impl Iterator<Item = &Event> {
        std::iter::successors(Some(&self.events[id]), |event| Some(&self.events[event.inner?]))
    }

    fn describe(&self, violation: Violation) -> Diagnostic {
        let (killed, used) = (&self.events[violation.killed], &self.events[violation.used]);
        let cause = self.chain(violation.killed).find(|event| event.path != Path::NOWHERE).unwrap_or(killed);
        let owner = self.name(cause.function, cause.path);
        let error = match killed.action {
            Action::EndOfArena => self.arena_escape(violation, &owner),
            Action::Intrude => self.intrusion(violation, &owner),
            Action::Nest => Diagnostic::error(killed.span, format!("{owner} is swapped with a part of itself"))
                .label("that part would end up owning itself")
                .hint("move the part out with `take` first"),
            _ if self.notes[used.function].as_ref().is_some_and(|it| it.guards.contains(&used.span)) => {
                Diagnostic::error(
                    killed.span,
                    format!("{owner} is {} in a guard, which may only read it", killed.action.verb().0),
                )
                .label("the pattern has already looked at this value")
                .hint("make the change in the arm")
            }
            _ if self.is_running_closure(violation) => self.running_closure(violation, &owner),
            _ if used.action == Action::Return && killed.action.is_end_of_life() => {
                self.dangling_result(violation, cause, &owner)
            }
            _ => self.use_after_kill(violation, cause, &owner),
        };
        self.in_users_terms(error, used.function)
    }

    /// Whether what is used after the kill is the closure that made the kill.
    fn is_running_closure(&self, violation: Violation) -> bool {
        let types = &self.program.types;
        let is_cell = |event: &Event| {
            let target = types.pointee(self.paths[event.path].ty);
            target.is_some_and(|target| matches!(types.role(target), Role::Cell | Role::Captures))
        };
        self.events[violation.killed].span == self.events[violation.used].span
            && self.chain(violation.used).skip(1).any(is_cell)
    }

    fn running_closure(&self, violation: Violation, owner: &str) -> Diagnostic {
        let killed = &self.events[violation.killed];
        let (done, does) = killed.action.verb();
        let title = format!("{owner} is {done} while a closure that it holds is running");
        let mut error =
            Diagnostic::error(killed.span, title).label(format!("this calls the closure, which {does} {owner}"));
        for inner in self.chain(violation.killed).skip(1) {
            error = error.related(inner.span, format!("in {}, it is {done} here", self.function_name(inner.function)));
        }
        error.hint("move the closure out before the call, as `pop` or `take` does, or make the change after it returns")
    }

    fn use_after_kill(&self, violation: Violation, cause: &Event, owner: &str) -> Diagnostic {
        let (killed, used) = (&self.events[violation.killed], &self.events[violation.used]);
        let (done, does) = killed.action.verb();
        let written = self.sources.text(used.span);
        // A library's host calls each export at the export's own name.
        let is_callee = |inner: &Event| self.program.functions[inner.function].header.span == used.span;
        let is_name = !written.is_empty()
            && !self.chain(violation.used).skip(1).any(is_callee)
            && written.chars().all(|character| character.is_alphanumeric() || "_.".contains(character));
        let name = self.variable_name(used.function, used.path).or(is_name.then(|| written.into()));
        let view = name.map(|name| format!("`{name}`")).filter(|name| name != owner).unwrap_or("a view".into());
        let title = match used.action {
            Action::Return => format!("a view of {owner} is returned after {owner} was {done}"),
            _ if killed.action.is_end_of_life() => format!("{view} outlives {owner}, which it borrows from"),
            _ => format!("{view} is used after {owner}, which it borrows from, was {done}"),
        };
        let is_later_iteration = used.span.end <= killed.span.start && !killed.action.is_end_of_life();
        let is_dropping =
            self.chain(violation.used).any(|event| self.program.drop_glue.values().any(|&glue| glue == event.function));
        let use_label = match used.action {
            Action::Return => "returned here".into(),
            _ if is_dropping => "a `drop` method uses the view here".into(),
            _ if used.span == killed.span && used.inner.is_some() => {
                format!("this call {does} {owner}, and then uses the view")
            }
            _ if is_later_iteration => "the view is used here, in a later iteration of the loop".into(),
            _ => "the view is used here".into(),
        };
        let mut error = Diagnostic::error(used.span, title).label(use_label);
        if let Some(made) = violation.made {
            error = error.related(made, format!("{owner} is borrowed here"));
        }
        if killed.span != used.span || used.inner.is_none() {
            error = error.related(killed.span, self.kill_label(killed, owner));
        }
        for inner in self.chain(violation.killed).skip(1) {
            let name = if inner.path == Path::NOWHERE { owner.into() } else { self.name(inner.function, inner.path) };
            error = error.related(
                inner.span,
                format!("in {}, {}", self.function_name(inner.function), self.kill_label(inner, &name)),
            );
        }
        for inner in self.chain(violation.used).skip(1).filter(|inner| inner.action == Action::Use) {
            error =
                error.related(inner.span, format!("in {}, the view is used here", self.function_name(inner.function)));
        }
        error.hint(self.hint(violation, cause, owner, is_later_iteration))
    }

    fn kill_label(&self, event: &Event, owner: &str) -> String {
        match event.action {
            Action::EndOfFunction if event.inner.is_none() => {
                format!("{owner} is a local, which ends with its function")
            }
            Action::Drop | Action::EndOfScope if event.inner.is_none() => {
                format!("{owner} ends here, which invalidates its views")
            }
            action if action.is_end_of_life() => format!("{owner} ends during this call"),
            action if event.inner.is_some() => {
                format!("this call {} {owner}, which invalidates its views", action.verb().1)
            }
            action => format!("{owner} is {} here, which invalidates its views", action.verb().0),
        }
    }

    fn hint(&self, violation: Violation, cause: &Event, owner: &str, is_later_iteration: bool) -> String {
        let (killed, used) = (&self.events[violation.killed], &self.events[violation.used]);
        if killed.action.is_end_of_life() {
            return match self.variable_name(cause.function, cause.path) {
                Some(_) => format!(
                    "declare {owner} where it lives as long as the view, or keep a `.clone()` instead of a view"
                ),
                None => {
                    "a view owns nothing: hold the value in an owner, such as `var text [u8]` instead of a `str`".into()
                }
            };
        }
        let rewrite = self.notes[killed.function].as_ref().and_then(|notes| notes.writes_by_key.get(&killed.span));
        if used.span == killed.span {
            "pass a `.clone()` of the elements instead of a view of them".into()
        } else if used.span.to(killed.span) == used.span {
            "compute that part first, in a variable of its own".into()
        } else if let Some(header) = rewrite.filter(|_| is_later_iteration) {
            format!("`=` may add an entry; to change the values in place, write {header}")
        } else if is_later_iteration && killed.action == Action::Compact {
            format!("`keys()` and `values()` move the entries; loop over `{}.keys()` instead", owner.trim_matches('`'))
        } else if is_later_iteration {
            "loop over a range of indices or over a `.clone()`, or make the change after the loop".into()
        } else if killed.action == Action::Move {
            "lend the owner with `&` instead of moving it, or take the view from its new owner".into()
        } else {
            "take the view again afterwards, keep an index instead, or keep a `.clone()` of the elements".into()
        }
    }

    fn dangling_result(&self, violation: Violation, cause: &Event, owner: &str) -> Diagnostic {
        let used = &self.events[violation.used];
        let function = self.function_name(used.function);
        if self.paths.is_environment(self.paths[self.paths[cause.path].top].ty) {
            return Diagnostic::error(
                used.span,
                format!("this closure would outlive the variables of {function} that it captures"),
            )
            .label("it borrows locals, and is returned here")
            .hint(
                "write `own fun` for the literal and for the result's type, so that the closure owns what it captures",
            );
        }
        let local = if self.variable_name(cause.function, cause.path).is_some() {
            format!("the local {owner}")
        } else {
            owner.into()
        };
        let mut error = Diagnostic::error(
            used.span,
            format!("the result of {function} would outlive {local}, which it borrows from"),
        )
        .label("returned here");
        if let Some(made) = violation.made {
            error = error.related(made, format!("{owner} is borrowed here"));
        }
        error
            .related(cause.span, self.kill_label(cause, owner))
            .hint("return an array that owns its elements, such as a `.clone()`, or let the caller pass in the storage")
    }

    fn intrusion(&self, violation: Violation, owner: &str) -> Diagnostic {
        let (killed, used) = (&self.events[violation.killed], &self.events[violation.used]);
        let mut error = Diagnostic::error(
            killed.span,
            format!("{owner} is used while a closure that captures it has it to itself"),
        )
        .label("used here, which invalidates the closure");
        if let Some(made) = violation.made {
            error = error.related(made, format!("this closure resizes or overwrites {owner}"));
        }
        error
            .related(used.span, "the closure is still in use here")
            .hint(format!("use {owner} after the closure's last call, or pass it to the closure as a `mut&` argument"))
    }

    fn arena_escape(&self, violation: Violation, holder: &str) -> Diagnostic {
        let Event { span: end, inner, .. } = self.events[violation.killed];
        let escape = match inner {
            None => format!("the arena is freed here, and {holder} still holds the array"),
            Some(_) => format!("this call reaches {holder} by two names, and keeps the array through the other"),
        };
        Diagnostic::error(violation.made.unwrap_or(end), "an array that is made inside an arena outlives it")
            .label("this array comes from the arena")
            .related(end, escape)
            .hint("make the array before the `with` block and fill it inside: it then keeps its own allocator")
    }

    /// Leaves out the places in the standard library, and the second label of one place.
    fn in_users_terms(&self, mut error: Diagnostic, function: FunctionId) -> Diagnostic {
        if let Some(request) = self.program.functions[function].header.requested_at {
            let message = format!("in this use of {}", self.function_name(function));
            let in_library = self.sources.in_library(error.primary.span);
            error = if in_library { error.moved_to(request, message) } else { error.related(request, message) };
        }
        let mut seen = FxHashSet::default();
        error
            .related
            .retain(|label| !self.sources.in_library(label.span) && seen.insert((label.span, label.message.clone())));
        error
    }

    fn function_name(&self, function: FunctionId) -> String {
        let header = &self.program.functions[function].header;
        if header.is_closure() { "the closure".into() } else { format!("`{}`", header.name) }
    }

    fn variable_name(&self, function: FunctionId, path: Path) -> Option<String> {
        let function = &self.program.functions[function];
        let local = match self.paths[path].root {
            Root::Local(local) => local,
            Root::Input(position) => Local::new(position + 1),
            Root::Global(global) => return Some(self.program.globals[global].name.to_string()),
            Root::CurrentAllocator | Root::Static | Root::Code(_) | Root::FunctionConstant(_) => return None,
        };
        function.locals[local].name.map(|name| name.to_string())
    }

    /// A path as source would write it, in backquotes, or else a description.
    fn name(&self, function: FunctionId, path: Path) -> String {
        let mut name = self.variable_name(function, path);
        let mut steps: Vec<_> = self.paths.steps(path).collect();
        steps.reverse();
        for (parent, step) in steps {
            let ty = self.paths[parent].ty;
            let suffix = match (step, self.program.types.kind(ty)) {
                (Step::Field(index), TypeKind::Struct(fields))
                    if self.paths.is_environment(ty) || self.program.types.role(ty) == Role::Captures =>
                {
                    name = Some(fields[index].name.to_string());
                    continue;
                }
                (Step::Field(_), _) if self.program.types.role(ty) == Role::WholeView => continue,
                (Step::Field(_), _) if self.program.types.is_own_function(ty) => break,
                // The fields of the library's types are not the user's concern.
                (Step::Field(_), TypeKind::Struct(_))
                    if self.program.types.declared(ty).is_some_and(|one| one.in_library) =>
                {
                    break;
                }
                (Step::Field(index), TypeKind::Struct(fields)) => format!(".{}", fields[index].name),
                (Step::Field(index), _) => format!("[{index}]"),
                (Step::Payload(index), TypeKind::Sum(sum)) if self.program.types.payload(ty).is_none() => {
                    format!(".{}", sum.payloads[index].name)
                }
                (Step::Payload(_), _) => "!".into(),
                (Step::Element, TypeKind::Box(_)) => continue,
                (Step::Element | Step::Deep { .. }, _) | (Step::Target, TypeKind::View(_)) => "[…]".into(),
                (Step::Target | Step::As(_) | Step::Allocator, _) => continue,
            };
            name = name.map(|name| name + &suffix);
        }
        let unnamed = if self.paths.local(path) == Some(Local::RESULT) { "the result" } else { "a temporary" };
        name.map_or(unnamed.into(), |name| format!("`{name}`"))
    }
}
