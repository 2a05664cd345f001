//! The errors of resizing through a view that does not stand for an owner.

use co_semantics::tree::{Program, VariableId};
use co_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashSet;

use super::{Demand, Facts, Flaw, Key, Reason};
use crate::types::{Role, Type, TypeKind};
use crate::{FunctionId, Header, Linkage};

pub fn report(program: &Program, sources: &Sources, facts: &Facts, unmet: &[Demand]) -> Vec<Diagnostic> {
    let reporter = Reporter { program, sources, facts };
    let mut errors: Vec<_> = unmet.iter().map(|it| reporter.at_user(reporter.unmet(it), it.function)).collect();
    let is_for_c = |header: &Header| header.linkage != Linkage::Internal && !header.in_library;
    for (id, function) in program.functions.iter_enumerated().filter(|(_, function)| is_for_c(&function.header)) {
        errors.extend(reporter.exported(id));
        let parameters = function.variables.iter().take(function.parameter_count).map(|it| (it.ty, it.span));
        let crossing = parameters.chain([(function.result, function.header.span)]);
        errors.extend(crossing.filter_map(|(ty, span)| reporter.crossing(ty, span)));
    }
    errors.extend(facts.casts.iter().filter_map(|&(ty, span)| reporter.crossing(ty, span)));
    // The instances of a generic function repeat its errors.
    errors.sort_by_key(|error| error.primary.span);
    errors.dedup_by_key(|error| error.primary.span);
    errors
}

impl Flaw {
    fn noun(self) -> &'static str {
        match self {
            Flaw::Emptied | Flaw::Slice => "a slice",
            Flaw::FixedArray => "a view of a fixed array",
            Flaw::Stored => "a view that is stored in an element, or reached through a reference",
            Flaw::Zero => "the zero value, which views no array",
            Flaw::Returned => "a slice that a call returned",
            Flaw::Exposed => "a view that may be rebound through its address",
        }
    }

    fn hint(self) -> &'static str {
        match self {
            Flaw::Emptied | Flaw::Slice => {
                "borrow the whole dynamic array, as in `&a`, or make one of the slice with `clone()`"
            }
            Flaw::FixedArray => "declare the array without a length, as in `var a [int] = [1, 2]`",
            Flaw::Stored => {
                "such a view is only a slice: keep it in a field of a struct, or borrow the dynamic array where it lives"
            }
            Flaw::Zero => "give it a view of a whole dynamic array from the start, or make it optional",
            Flaw::Returned => {
                "return the whole dynamic array on every path, or borrow it where it lives, as in `&rows[i]`"
            }
            Flaw::Exposed => "rebind the view by assigning to it, or resize the dynamic array by its own name",
        }
    }
}

struct Reporter<'a> {
    program: &'a Program,
    sources: &'a Sources,
    facts: &'a Facts,
}

impl Reporter<'_> {
    /// Shows an error in an instance at the user's call too, and there first if the instance is the library's.
    fn at_user(&self, error: Diagnostic, function: Option<FunctionId>) -> Diagnostic {
        let Some(header) = function.map(|function| &self.program.functions[function].header) else { return error };
        let message = format!("in this call of `{}`", header.name);
        match header.requested_at {
            Some(call) if self.sources.in_library(error.primary.span) => error.moved_to(call, message),
            Some(call) => error.related(call, message),
            None => error,
        }
    }

    fn holder_name(&self, key: Key) -> String {
        let Program { types, functions, globals, .. } = self.program;
        match key {
            Key::Variable(function, variable) => {
                format!("`{}`", functions[function].variables[variable].name.map_or("_", |name| name.as_str()))
            }
            Key::Result(function) => format!("the result of `{}`", functions[function].header.name),
            Key::Global(global) => format!("`{}`", globals[global].name),
            Key::Part(whole, position) => match types.kind(whole) {
                TypeKind::Struct(fields) if types.role(whole) == Role::Captures => {
                    format!("the closure's `{}`", fields[position].name)
                }
                TypeKind::Struct(fields) => format!("field `{}` of `{}`", fields[position].name, types.name(whole)),
                TypeKind::Tuple(_) => format!("part {position} of a `{}`", types.name(whole)),
                _ => format!("the payload of a `{}`", types.name(whole)),
            },
            Key::ValueParameter(ty, position) => format!("parameter {} of {}", position + 1, self.function_value(ty)),
            Key::ValueResult(ty) => format!("the result of {}", self.function_value(ty)),
        }
    }

    /// The code of an `own fun` goes by the name of that.
    fn function_value(&self, ty: Type) -> String {
        let types = &self.program.types;
        let mut all = (0..types.next_id().index()).map(Type::new);
        match all.find(|&owner| types.is_own_function(owner) && types.field(owner, 0) == Some(ty)) {
            Some(owner) => format!("an `{}`", types.name(owner)),
            None => format!("a `{}`", types.name(ty)),
        }
    }

    fn with_cause(&self, error: Diagnostic, key: Key) -> Diagnostic {
        let cause = self.facts.resized_at(key).expect("only a resized holder is reported");
        let name = if matches!(key, Key::Variable(..)) { self.holder_name(key) } else { "it".into() };
        error.related(cause, format!("{name} is resized here"))
    }

    fn unmet(&self, demand: &Demand) -> Diagnostic {
        let origins = self.facts.origins(&demand.provenance);
        let (flaw, flaw_span) = origins.flaw().expect("an unmet demand has a flaw");
        if matches!((flaw, demand.reason), (Flaw::Slice | Flaw::FixedArray, Reason::Appended { plain_elements: true }))
            && origins.whole.is_none()
        {
            return self.growing_slice(demand, flaw, flaw_span);
        }
        let mut found = flaw.noun().to_string();
        let mut hint = flaw.hint();
        if origins.whole.is_some() {
            found += " on some paths";
            hint = "keep the whole dynamic array and the other view in variables of their own";
        } else if matches!(flaw, Flaw::Emptied | Flaw::Slice) && matches!(demand.reason, Reason::Appended { .. }) {
            found += " of elements that need a drop";
        }
        let owner = if demand.is_table { "table or tensor" } else { "dynamic array" };
        if demand.is_table {
            hint = "borrow all of it, as in `&t`, or assign to the view's cells, as in `view[:, :] = other`";
        }
        let mut error = match demand.reason {
            Reason::Resized | Reason::Appended { .. } => {
                let title = format!("only a whole {owner} can be resized, and this is {found}");
                Diagnostic::error(demand.span, title).label("resized here")
            }
            Reason::Given(key) => {
                let name = self.holder_name(key);
                let (resized, label) = match key {
                    Key::Variable(callee, _) => {
                        let callee = &self.program.functions[callee].header.name;
                        (format!("`{callee}` resizes {name}"), format!("passed as {name}"))
                    }
                    _ => (format!("{name} is resized"), "given to it here".into()),
                };
                let title = format!("{resized}, so it needs a whole {owner}, and this is {found}");
                self.with_cause(Diagnostic::error(demand.span, title).label(label), key)
            }
        };
        if flaw_span != demand.span && !self.sources.in_library(flaw_span) {
            error = error.related(flaw_span, format!("this is {}", flaw.noun()));
        }
        if let Some(whole) = origins.whole {
            error = error.related(whole, format!("here it is a whole {owner}"));
        }
        error.hint(hint)
    }

    fn growing_slice(&self, demand: &Demand, flaw: Flaw, made: Span) -> Diagnostic {
        let text = Some(self.sources.text(made).trim_start_matches('&'))
            .filter(|text| text.len() <= 32 && !text.contains('\n'));
        let (label, copy) = match (flaw, text) {
            (Flaw::Slice, Some(text)) if text.ends_with([']', ')']) => {
                ("this could overwrite what follows the slice", format!("{text}.clone()"))
            }
            (Flaw::Slice, _) => ("this could overwrite what follows the slice", "clone()".into()),
            _ => ("there is no room for this", format!("{}[:].clone()", text.unwrap_or("a"))),
        };
        Diagnostic::error(demand.span, "only a slice that starts out as `buffer[:0]` can grow")
            .label(label)
            .related(made, format!("this is {}", flaw.noun()))
            .hint(format!(
                "make a dynamic array of it with `{copy}`, or fill a buffer from its start through `buffer[:0]`"
            ))
    }

    fn exported(&self, id: FunctionId) -> Option<Diagnostic> {
        let function = &self.program.functions[id];
        let parameters = (0..function.parameter_count).map(|position| Key::Variable(id, VariableId::new(position)));
        let key = parameters.chain([Key::Result(id)]).find(|&key| self.facts.resized_at(key).is_some())?;
        let title = match key {
            Key::Result(_) => format!("the result of `{}` is resized", function.header.name),
            _ => format!("`{}` resizes its parameter {}", function.header.name, self.holder_name(key)),
        };
        let error = Diagnostic::error(function.header.span, format!("{title}, so it can't be exported"))
            .label("C has only slices, and no whole dynamic arrays")
            .hint("take a `mut&` to a struct that holds the array");
        Some(self.with_cause(error, key))
    }

    /// The error for a type in which C would find a holder that is resized. Owners behind references are opaque to it.
    fn crossing(&self, ty: Type, span: Span) -> Option<Diagnostic> {
        let types = &self.program.types;
        let (mut seen, mut pending) = (FxHashSet::default(), vec![ty]);
        while let Some(whole) = pending.pop() {
            let holders = Key::within(types, whole);
            if let Some(key) = holders.iter().filter_map(|it| it.0).find(|&key| self.facts.resized_at(key).is_some()) {
                let error = Diagnostic::error(span, format!("`{}` can't be passed to or from C", types.name(ty)))
                    .label(format!("{} is resized, and C has only slices", self.holder_name(key)))
                    .hint("give C a type of its own, or a raw pointer that it only hands back");
                return Some(self.with_cause(error, key));
            }
            let target = types.pointee(whole).filter(|&target| !types.needs_drop(target));
            pending.extend(holders.into_iter().map(|it| it.1).chain(target).filter(|&part| seen.insert(part)));
        }
        None
    }
}
