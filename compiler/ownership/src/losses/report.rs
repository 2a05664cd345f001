//! The wording of each kind of loss.

use std::cmp::Reverse;

use co_mir::notes::{Binding, Origin};
use co_mir::types::Type;
use co_mir::{FunctionId, Local, LocalDeclaration};
use co_syntax::{Diagnostic, Span, Symbol};

use super::changes::Holder;
use super::{Context, lies_in};

/// The functions that give a result, each with the one that works in place.
const TWINS: [(&str, &str); 2] = [("sorted", "sort"), ("reversed", "reverse")];
const LONGEST_EXCERPT: usize = 40;

pub struct Loss {
    pub span: Span,
    pub function: FunctionId,
    pub kind: Kind,
}

pub enum Kind {
    /// With the name of the copy.
    PartOfCopy(Span, Origin),
    Change(Local, Holder),
    /// With the variable that gets it.
    Error {
        name: Option<Symbol>,
        is_in_tuple: bool,
    },
    /// With the function's name.
    Result(Symbol),
}

/// Reports each place once, for its first instance, and leaves out the steps of a change that is reported whole.
pub fn report(mut losses: Vec<Loss>, context: &Context) -> Vec<Diagnostic> {
    losses.sort_by_key(|loss| (loss.span.file, loss.span.start, Reverse(loss.span.end)));
    losses.dedup_by(|inner, outer| {
        let is_change = matches!(inner.kind, Kind::PartOfCopy(..) | Kind::Change(..));
        inner.span == outer.span || (is_change && lies_in(inner.span, outer.span))
    });
    let describe = |Loss { span, function, kind }| {
        let function = &context.program.functions[function];
        let diagnostic = match kind {
            Kind::PartOfCopy(name, origin) => context.part_of_copy(span, name, origin),
            Kind::Change(local, holder) => context.lost_change(span, &function.locals[local], holder),
            Kind::Error { name, is_in_tuple } => context.unread_error(span, name, is_in_tuple),
            Kind::Result(name) => context.dropped_result(span, name),
        };
        match function.header.requested_at {
            Some(request) => diagnostic.related(request, format!("needed by this use of `{}`", function.header.name)),
            None => diagnostic,
        }
    };
    losses.into_iter().map(describe).collect()
}

impl Context<'_> {
    fn excerpt(&self, span: Span) -> &str {
        let text = self.sources.text(span);
        if text.len() <= LONGEST_EXCERPT && !text.contains('\n') { text } else { "…" }
    }

    /// The header with which the variable at `name` would write through.
    fn header_with_reference(&self, name: Span, origin: Origin) -> Option<String> {
        let variable = self.sources.text(name);
        match origin {
            Origin::Element { reverse, index, source } => {
                let reverse = if reverse { "reverse " } else { "" };
                let index = index.map(|index| format!("{index}, ")).unwrap_or_default();
                Some(format!("for {reverse}{index}&{variable} in {}", self.excerpt(source)))
            }
            Origin::Payload { source, is_loop } => {
                Some(format!("{} let &{variable} = {}", if is_loop { "for" } else { "if" }, self.excerpt(source)))
            }
            Origin::Pattern => Some(format!("&{variable}")),
            Origin::Counter | Origin::Key | Origin::Temporary => None,
        }
    }

    fn part_of_copy(&self, span: Span, name: Span, origin: Origin) -> Diagnostic {
        let variable = self.sources.text(name);
        let own_copy = format!("`var {variable} = {variable}` first for a copy of your own");
        let hint = match self.header_with_reference(name, origin) {
            Some(header) => format!("write `{header}` to change the original, or {own_copy}"),
            None => format!("the original can't be changed in a loop; write {own_copy}"),
        };
        let error = Diagnostic::error(span, format!("this changes a part of `{variable}`, which is a copy"))
            .label("the original stays as it is")
            .related(name, "the copy is made here")
            .hint(hint);
        if self.header_with_reference(name, origin).is_some() { error.wrapping(name, "&", "") } else { error }
    }

    fn lost_change(&self, span: Span, local: &LocalDeclaration, holder: Holder) -> Diagnostic {
        let subject = local.name.map_or("a temporary".into(), |name| format!("`{name}`"));
        let error = Diagnostic::error(span, format!("this change to {subject} is lost")).label("nothing reads it");
        let (name, types) = (self.sources.text(local.span), &self.program.types);
        let of_temporary = |error: Diagnostic, value| {
            let is_lookup = self.sources.text(value).split_once(".get(").is_some_and(|(_, key)| !key.starts_with(')'));
            let place = if is_lookup { ", as `map[key]` does" } else { "" };
            error
                .related(value, "this gives a value of its own, such as a copy")
                .hint(format!("change the original in place{place}, or store the changed copy where it is wanted"))
        };
        match holder {
            Holder::Temporary => of_temporary(error, local.span),
            _ if types.referent(local.ty).is_some() => error
                .related(local.span, "only this variable is pointed elsewhere")
                .hint(self.rebinding_hint(name, local.ty)),
            Holder::Parameter => {
                error.related(local.span, "passed by value, so the caller sees no change").hint(format!(
                    "declare it as `{name} mut&{}` and pass it with `&`, or return it, or remove the change",
                    types.name(local.ty)
                ))
            }
            Holder::Binding(Binding { origin: Origin::Temporary, value }) => of_temporary(error, value),
            Holder::Binding(Binding { origin: Origin::Counter, .. }) => error
                .related(local.span, "each iteration gets a copy, which does not steer the loop")
                .hint(format!("remove the change, or count by hand, as in `for {name} = 0; {name} < n; {name}++`")),
            Holder::Binding(Binding { origin, .. }) => {
                let is_assignment =
                    self.sources.text(span).strip_prefix(name).is_some_and(|rest| !rest.starts_with('.'));
                error.related(local.span, "this is a copy").hint(match self.header_with_reference(local.span, origin) {
                    Some(header) if is_assignment => {
                        format!("write `{header}` and assign to `*{name}`, or remove the change")
                    }
                    Some(header) => format!("write `{header}` to change the original, or remove the change"),
                    None => "remove the change, as the original can't be changed in a loop".into(),
                })
            }
        }
    }

    fn rebinding_hint(&self, name: &str, ty: Type) -> String {
        match self.program.types.referent(ty) {
            Some((true, _)) => format!("write `*{name} = …` to change what it refers to, or remove the assignment"),
            _ => {
                "remove the assignment, or return or store the new value; only a `mut&` can change the original".into()
            }
        }
    }

    fn unread_error(&self, span: Span, name: Option<Symbol>, is_in_tuple: bool) -> Diagnostic {
        let call = self.excerpt(span);
        let (title, hint) = match name {
            Some(name) => (
                format!("the error in `{name}` is never read"),
                format!("test it before `{name}` is overwritten or ends, or discard it by writing `_` for its name"),
            ),
            None => (
                "the error from this call is never read".into(),
                match is_in_tuple {
                    true => format!("test it after `value, error = {call}`, or discard it with `value, _ = {call}`"),
                    false => format!("handle it with `if let error = {call}`, or discard it with `_ = {call}`"),
                },
            ),
        };
        let error = Diagnostic::error(span, title).label("a failure here would go unnoticed").hint(hint);
        if name.is_none() && !is_in_tuple { error.wrapping(span, "_ = ", "") } else { error }
    }

    fn dropped_result(&self, span: Span, name: Symbol) -> Diagnostic {
        let hint = match TWINS.iter().find(|&&(giving, _)| name == giving) {
            Some((_, twin)) => format!("`{twin}` does the same in place; or assign the result to a variable"),
            None => format!("assign the result to a variable, or discard it with `_ = {}`", self.excerpt(span)),
        };
        let error = Diagnostic::error(span, format!("the result of `{name}` is dropped, and it has no other effect"))
            .label("this changes nothing")
            .hint(hint);
        let (text, call) = (self.sources.text(span), format!(".{name}("));
        // The arguments may call it too.
        let is_outermost = |&at: &usize| text[at..].matches('(').count() == text[at..].matches(')').count();
        let dot = text.rmatch_indices(&call).map(|found| found.0).find(is_outermost);
        match (TWINS.iter().find(|twin| name == twin.0), dot) {
            (Some((_, twin)), Some(dot)) => {
                let start = span.start + dot as u32 + 1;
                error.replacing(Span { start, end: start + name.len() as u32, ..span }, twin)
            }
            (Some(_), None) => error,
            (None, _) => error.wrapping(span, "_ = ", ""),
        }
    }
}
