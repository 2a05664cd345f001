//! Reporting errors, and the wording that several of them share.

use co_syntax::ast::Name;
use co_syntax::{Diagnostic, Span, Symbol};
use rustc_hash::FxHashSet;

use super::Checker;
use super::flow::WayOut;
use super::items::GenericArgument;
use crate::tree::{Callee, Expr, ExprKind, FunctionKind};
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

    /// As `quoted`, but if two types are spelled alike, names the packages that tell them apart.
    pub(super) fn quoted_apart(&self, types: [Type; 2]) -> [String; 2] {
        let names = types.map(|ty| self.quoted(ty));
        let Some(namesakes) = (names[0] == names[1]).then(|| self.namesakes(types)).flatten() else { return names };
        namesakes.map(|name| {
            let package = self.definitions.package_at(name.span);
            let owner = &self.packages.all[package].name;
            let is_name = |word: &str| word.trim_end_matches(is_delimiter) == name.symbol.as_str();
            let qualify = |word| if is_name(word) { format!("{owner}.{word}") } else { word.to_string() };
            match package == self.packages.root {
                true => format!("this program's {}", names[0]),
                false => names[0].split_inclusive(is_delimiter).map(qualify).collect(),
            }
        })
    }

    /// The first two declarations that differ within two types of one spelling.
    fn namesakes(&self, types: [Type; 2]) -> Option<[Name; 2]> {
        let definitions = types.map(|ty| self.nominal(ty).map(|nominal| nominal.definition));
        if let [Some(one), Some(other)] = definitions
            && one != other
        {
            return Some([one, other].map(|definition| self.definitions.types[definition].syntax.name));
        }
        let [one, other] = types.map(|ty| self.spelled_parts(ty));
        one.into_iter().zip(other).filter(|(one, other)| one != other).find_map(|pair| self.namesakes(pair.into()))
    }

    pub(super) fn spelled_parts(&self, ty: Type) -> Vec<Type> {
        let as_type = |argument| if let GenericArgument::Type(ty) = argument { Some(ty) } else { None };
        match (self.nominal(ty), self.types.kind(ty)) {
            (Some(nominal), _) => nominal.generics.arguments().filter_map(as_type).collect(),
            (_, TypeKind::Function(signature)) => [&signature.parameters[..], &[signature.result]].concat(),
            _ => match self
                .types
                .referent(ty)
                .map(|(_, target)| target)
                .or(self.types.element(ty))
                .or(self.types.boxed(ty))
            {
                Some(part) => vec![part],
                None => self.types.inline_parts(ty).collect(),
            },
        }
    }

    /// The source text of a short expression, for a hint, or else a stand-in.
    pub(super) fn excerpt(&self, span: Span) -> &str {
        let text = self.sources.text(span);
        if text.len() <= 32 && !text.contains('\n') { text } else { "x" }
    }

    pub(super) fn mismatch(&mut self, found: &Expr, wanted: Type) -> Expr {
        let [wanted_name, found_name] = self.quoted_apart([wanted, found.ty]);
        let title = format!("expected {wanted_name}, found {found_name}");
        let mut diagnostic = Diagnostic::error(found.span, title).label(match found.ty {
            Type::UNIT => "this yields no value".into(),
            _ => format!("this is {found_name}"),
        });
        diagnostic.hint = self.pointer_hint(found, wanted).or_else(|| self.conversion_hint(found, wanted));
        self.fail(diagnostic)
    }

    fn conversion_hint(&self, found: &Expr, wanted: Type) -> Option<String> {
        let (types, text) = (&self.types, self.excerpt(found.span));
        let plain = self.peeled(found.ty);
        if let ExprKind::Call { callee: Callee::Function(id), .. } = found.kind
            && self.functions[id].header.kind == FunctionKind::Unhandled
        {
            return Some("this call can fail: write `try` before it, or `catch error` and a block after it".into());
        }
        if let WayOut::Caller(outcome) = self.frame().way_out
            && types.outcome(outcome) == Some((wanted, found.ty))
        {
            return Some(format!("to leave with this as the error, write `fail {text}`"));
        }
        if types.boxed(types.payload(wanted).unwrap_or(wanted)) == Some(plain) {
            return Some(format!("put it in a box: `Box({text})`"));
        }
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

fn is_delimiter(letter: char) -> bool {
    !letter.is_alphanumeric() && letter != '_'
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

pub(super) fn naming_array_member(error: &Diagnostic, name: Symbol, is_called: bool) -> Option<Diagnostic> {
    let &(_, spelling) = FOREIGN_ARRAY_MEMBERS.iter().find(|(names, _)| names.contains(&name.as_str()))?;
    let error = error.clone().hint(format!("did you mean `{spelling}`?"));
    let fits = !spelling.contains(is_delimiter) && is_called != (spelling == "len");
    Some(if fits { respelling(error, name, spelling) } else { error })
}

/// Adds the fix, if the diagnostic points at just the name.
fn respelling(diagnostic: Diagnostic, name: Symbol, spelling: &str) -> Diagnostic {
    let span = diagnostic.primary.span;
    if span.range().len() == name.len() { diagnostic.replacing(span, spelling) } else { diagnostic }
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
        Some((_, closest)) => respelling(diagnostic.hint(format!("did you mean `{closest}`?")), name, &closest),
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
