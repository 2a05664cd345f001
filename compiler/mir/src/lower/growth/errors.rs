//! The errors of resizing through a view that does not stand for an owner.

use co_semantics::tree::{Program, VariableId};
use co_syntax::{Diagnostic, Sources, Span};

use super::{Demand, Facts, Flaw, Key, Reason};
use crate::{FunctionId, Linkage};

pub fn report(program: &Program, sources: &Sources, facts: &Facts, unmet: &[Demand]) -> Vec<Diagnostic> {
    let reporter = Reporter { program, sources, facts };
    let demands = unmet.iter().map(|demand| reporter.at_user(reporter.unmet(demand), Some(demand.function)));
    let values = facts.function_values.iter().filter_map(|&(function, user, span)| {
        Some(reporter.at_user(reporter.needs_direct_calls(function, span, "used as a value")?, user))
    });
    let exported =
        program.functions.iter_enumerated().filter(|(_, function)| function.header.linkage == Linkage::Export);
    let exports =
        exported.filter_map(|(id, function)| reporter.needs_direct_calls(id, function.header.span, "exported"));
    let mut errors: Vec<Diagnostic> = demands.chain(values).chain(exports).collect();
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
            Flaw::Stored => "a view that is stored in a field, an element or a global",
            Flaw::Returned => "a view that a call returned",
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
                "a stored view is only a slice: store the dynamic array itself, or borrow it where it lives"
            }
            Flaw::Returned => {
                "a returned view is only a slice: borrow the dynamic array where it lives, as in `&rows[i]`"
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

    fn variable_name(&self, (function, variable): Key) -> &'static str {
        self.program.functions[function].variables[variable].name.map_or("_", |name| name.as_str())
    }

    fn with_cause(&self, error: Diagnostic, parameter: Key) -> Diagnostic {
        let cause = self.facts.resized_at(parameter).expect("only a resized parameter is reported");
        error.related(cause, format!("`{}` is resized here", self.variable_name(parameter)))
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
        let owner = if demand.is_table { "table" } else { "dynamic array" };
        if demand.is_table {
            hint = "borrow the whole table, as in `&t`, or assign to the view's cells, as in `view[:, :] = other`";
        }
        let mut error = match demand.reason {
            Reason::Resized | Reason::Appended { .. } => {
                let title = format!("only a whole {owner} can be resized, and this is {found}");
                Diagnostic::error(demand.span, title).label("resized here")
            }
            Reason::Passed(parameter) => {
                let (callee, name) = (&self.program.functions[parameter.0].header.name, self.variable_name(parameter));
                let title = format!("`{callee}` resizes `{name}`, so it needs a whole {owner}, and this is {found}");
                self.with_cause(Diagnostic::error(demand.span, title).label(format!("passed as `{name}`")), parameter)
            }
        };
        if flaw_span != demand.span {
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

    /// The error for a function that resizes a parameter, and is reached by other means than a call.
    fn needs_direct_calls(&self, id: FunctionId, span: Span, how: &str) -> Option<Diagnostic> {
        let function = &self.program.functions[id];
        let mut parameters = (0..function.parameter_count).map(|position| (id, VariableId::new(position)));
        let parameter = parameters.find(|&parameter| self.facts.resized_at(parameter).is_some())?;
        let subject = if function.header.is_closure() {
            "a function literal".into()
        } else {
            format!("`{}`", function.header.name)
        };
        let title =
            format!("{subject} resizes its parameter `{}`, so it can't be {how}", self.variable_name(parameter));
        let error = Diagnostic::error(span, title)
            .label("its callers could pass a slice instead of a whole dynamic array")
            .hint("take a `mut&` to a struct that holds the array, or take the array by value and return it");
        Some(self.with_cause(error, parameter))
    }
}
