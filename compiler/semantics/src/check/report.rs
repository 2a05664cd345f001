//! Reporting errors, and the wording that several of them share.

use co_syntax::{Diagnostic, Span, Symbol};
use rustc_hash::FxHashSet;

use super::Checker;
use crate::tree::Expr;
use crate::types::{Type, TypeKind};

/// How many of the calls that led to a generic instance an error shows.
const SHOWN_CALLS: usize = 3;

impl Checker<'_> {
    /// An error in a generic or library function also points at the calls that led there.
    pub(super) fn report(&mut self, mut diagnostic: Diagnostic) {
        let mut shown = 0;
        let mut instance = self.frame().instance;
        while let Some(id) = instance.filter(|_| diagnostic.is_error() && shown < SHOWN_CALLS) {
            let Some(request) = self.instances.request(id) else { break };
            if !self.sources.in_library(request.span) {
                let message = format!("needed by this use of `{}`", self.functions[id].header.name);
                diagnostic = if self.sources.in_library(diagnostic.primary.span) {
                    diagnostic.moved_to(request.span, message)
                } else {
                    diagnostic.related(request.span, message)
                };
                shown += 1;
            }
            instance = request.from;
        }
        self.diagnostics.push(diagnostic);
    }

    /// Reports an error and yields the expression that stands for it.
    pub(super) fn fail(&mut self, diagnostic: Diagnostic) -> Expr {
        let span = diagnostic.primary.span;
        self.report(diagnostic);
        Expr::error(span)
    }

    /// Fails with a title that describes `expr`'s type, unless `expr` has been reported already.
    pub(super) fn reject(&mut self, expr: &Expr, title: impl FnOnce(String) -> String) -> Expr {
        if expr.is_error() {
            return Expr::error(expr.span);
        }
        self.fail(Diagnostic::error(expr.span, title(self.quoted(expr.ty))))
    }

    pub(super) fn quoted(&self, ty: Type) -> String {
        if ty == Type::UNIT { "no value".into() } else { format!("`{}`", self.types.name(ty)) }
    }

    /// The source text of a short expression, for a hint, or else a stand-in.
    pub(super) fn excerpt(&self, span: Span) -> &str {
        let text = self.sources.text(span);
        if text.len() <= 32 && !text.contains('\n') { text } else { "x" }
    }

    pub(super) fn mismatch(&mut self, found: &Expr, wanted: Type) -> Expr {
        let title = format!("expected {}, found {}", self.quoted(wanted), self.quoted(found.ty));
        let mut diagnostic = Diagnostic::error(found.span, title).label(match found.ty {
            Type::UNIT => "this yields no value".into(),
            ty => format!("this is {}", self.quoted(ty)),
        });
        diagnostic.hint = self.pointer_hint(found, wanted).or_else(|| self.conversion_hint(found, wanted));
        self.fail(diagnostic)
    }

    fn conversion_hint(&self, found: &Expr, wanted: Type) -> Option<String> {
        let (types, text) = (&self.types, self.excerpt(found.span));
        let plain = self.peeled(found.ty);
        if types.is_number(plain) && types.is_number(wanted) {
            return Some(format!("convert it with `{}({text})`", types.name(wanted)));
        }
        if let (&TypeKind::Fixed(element, _), &TypeKind::Fixed(other, _)) = (types.kind(found.ty), types.kind(wanted))
            && element == other
        {
            let name = types.name(element);
            return Some(format!(
                "a fixed array's length is part of its type; `[{name}]` and `&[{name}]` take any length"
            ));
        }
        if wanted == Type::U8 && self.array_element(plain) == Some(Type::U8) {
            return Some("one byte is written `'a'`; `contains` and `index_of` search for a text".into());
        }
        if types.is_number(plain) && wanted == Type::BOOL {
            return Some(format!("compare it: `{text} != 0`"));
        }
        if types.payload(plain).is_some() && wanted == Type::BOOL {
            return Some(format!("test it with `{text} != nil`, or use `if let`"));
        }
        if types.payload(plain).is_some_and(|payload| self.are_related(payload, wanted)) {
            return Some(format!("it may be `nil`: write `{text}!`, `{text} ?? fallback` or `if let`"));
        }
        if let TypeKind::Dynamic(element) = *types.kind(wanted)
            && self.array_element(plain) == Some(element)
        {
            return Some(match types.kind(plain) {
                TypeKind::Fixed(..) => format!("make a dynamic array of its elements with `[x for x in {text}]`"),
                _ => format!("make an array that owns its elements with `{text}.clone()`"),
            });
        }
        (types.is_number(plain) && [Type::STR, Type::TEXT].contains(&wanted))
            .then(|| format!("turn it into text with `\"{{{text}}}\"`"))
    }
}

/// What other languages call things that arrays can do, and how each is written here.
const FOREIGN_ARRAY_MEMBERS: &[(&[&str], &str)] = &[
    (&["length", "size"], "len"),
    (&["push", "push_back", "add", "extend"], "append"),
    (&["is_empty", "empty"], "len == 0"),
    (&["last", "back"], "a[^1]"),
    (&["remove", "erase", "delete"], "remove_at"),
    (&["index", "indexOf", "position"], "find"),
    (&["includes"], "has"),
    (&["enumerate"], "for i, x in a"),
    (&["slice", "substr", "substring"], "a[i:j]"),
    (&["strip"], "trim"),
    (&["upper", "to_uppercase", "toUpperCase"], "to_upper"),
    (&["lower", "to_lowercase", "toLowerCase"], "to_lower"),
    (&["fields", "split_whitespace"], "words"),
    (&["chars"], "split(\"\")"),
];

pub(super) fn array_member_hint(name: Symbol) -> Option<String> {
    let (_, spelling) = FOREIGN_ARRAY_MEMBERS.iter().find(|(names, _)| names.contains(&name.as_str()))?;
    Some(format!("did you mean `{spelling}`?"))
}

/// Adds "did you mean" if one of the candidates is a likely slip away from `name`.
pub(super) fn suggesting(
    diagnostic: Diagnostic,
    name: Symbol,
    candidates: impl IntoIterator<Item = Symbol>,
) -> Diagnostic {
    let lower_case = name.to_lowercase();
    let tolerance = name.chars().count() / 3;
    let distances = candidates
        .into_iter()
        .filter(|&candidate| candidate != name && candidate.len().abs_diff(name.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&lower_case, &candidate.to_lowercase()), candidate));
    match distances.filter(|&(distance, _)| distance <= tolerance).min() {
        Some((_, closest)) => diagnostic.hint(format!("did you mean `{closest}`?")),
        None => diagnostic,
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Sorts, and keeps one of the reports that several instances of a function made alike. Errors hide the warnings,
/// which they may have caused.
pub(super) fn in_source_order(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let failed = diagnostics.iter().any(Diagnostic::is_error);
    let mut seen = FxHashSet::default();
    diagnostics.retain(|one| one.is_error() == failed && seen.insert((one.primary.span, one.title.clone())));
    diagnostics.sort_by_key(|diagnostic| diagnostic.primary.span);
    diagnostics
}
