//! Patterns, after `case` and `let`. This file reads them; `coverage` finds the values that none matches, `matching`
//! makes their tests and bindings, and `dispatch` chooses among the arms of a `switch`.

mod coverage;
mod dispatch;
mod matching;
mod promotion;

use co_syntax::ast::{self, ExprKind as Syntax, Name, UnaryOperator};
use co_syntax::{Diagnostic, Span, Symbol};

use super::items::Meaning;
use super::report::{counted, suggesting};
use super::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::{Sum, Type, TypeKind};

#[derive(Clone)]
struct Pattern {
    kind: Kind,
    /// Those of a variant or a tuple.
    parts: Vec<Pattern>,
    /// Of the value that it matches. All but a name see through references and boxes.
    ty: Type,
    span: Span,
}

#[derive(Clone)]
enum Kind {
    Any,
    Name {
        name: Name,
        by_reference: bool,
    },
    Variant(usize),
    Tuple,
    /// From the least to the greatest number of an integer, a `bool` or an enum without data.
    Numbers(i128, i128),
    /// These two may run code, and nothing is known of what they cover.
    Equal(Expr),
    Between {
        start: Expr,
        end: Expr,
        inclusive: bool,
    },
    /// It has been reported.
    Error,
}

/// Where a pattern stands, which decides what a bare name means.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Site {
    /// A name in sight is a value to compare with.
    Case,
    /// A name binds.
    Let,
    /// In a variant's parentheses. A name binds.
    Field,
}

impl Pattern {
    fn new(kind: Kind, ty: Type, span: Span) -> Pattern {
        Pattern { kind, parts: Vec::new(), ty, span }
    }

    /// Matches an `optional` whose payload `self` matches.
    fn present_in(self, optional: Type) -> Pattern {
        Pattern { kind: Kind::Variant(Sum::PRESENT), ty: optional, span: self.span, parts: vec![self] }
    }

    fn any(&self, test: &impl Fn(&Pattern) -> bool) -> bool {
        test(self) || self.parts.iter().any(|part| part.any(test))
    }

    fn matches_all(&self) -> bool {
        matches!(self.kind, Kind::Any | Kind::Name { .. })
    }
}

fn bare_name(syntax: &ast::Expr) -> Option<Name> {
    if let Syntax::Name(symbol) = syntax.kind { Some(Name { symbol, span: syntax.span }) } else { None }
}

impl Checker<'_> {
    fn pattern(&mut self, syntax: &ast::Expr, ty: Type, site: Site) -> Pattern {
        let (span, core) = (syntax.span, self.core_of(ty));
        self.note_case(syntax, core);
        let pattern = match &syntax.kind {
            Syntax::Parenthesized(inner) => return self.pattern(inner, ty, site),
            Syntax::Name(symbol) if *symbol == "_" => return Pattern::new(Kind::Any, ty, span),
            &Syntax::Name(symbol) => match self.name_pattern(Name { symbol, span }, ty, site) {
                Some(pattern) => return pattern,
                None => return self.value_pattern(syntax, ty, site),
            },
            Syntax::Unary(UnaryOperator::Borrow, inner)
                if let Some(name) = bare_name(inner)
                    && (site != Site::Case || !self.is_value_in_sight(name, core)) =>
            {
                return self.binding_pattern(name, true, ty, site);
            }
            Syntax::Nil if self.types.payload(self.peeled(ty)).is_some() => {
                return Pattern::new(Kind::Variant(Sum::NIL), ty, span);
            }
            Syntax::Range { start, end, inclusive } => self.range_pattern([start, end], *inclusive, core, site, span),
            Syntax::Tuple(fields) if core == Type::ERROR || self.is_tuple_of(core, fields.len()) => {
                let types: Vec<_> =
                    self.types.fields(core).chain(std::iter::repeat(Type::ERROR)).take(fields.len()).collect();
                let parts = fields.iter().zip(types).map(|(field, ty)| self.pattern(field, ty, site)).collect();
                Pattern { kind: Kind::Tuple, parts, ty: core, span }
            }
            _ => match self.variant_pattern(syntax, core, site) {
                Some(pattern) => pattern,
                None => return self.value_pattern(syntax, ty, site),
            },
        };
        self.within_optionals(pattern, ty)
    }

    fn is_tuple_of(&self, ty: Type, count: usize) -> bool {
        matches!(self.types.kind(ty), TypeKind::Tuple(fields) if fields.len() == count)
    }

    /// The type inside all references, boxes and optionals.
    fn core_of(&self, ty: Type) -> Type {
        let ty = self.peeled(ty);
        self.types.payload(ty).map_or(ty, |payload| self.core_of(payload))
    }

    /// Lifts a pattern over the core of `ty`.
    fn within_optionals(&self, pattern: Pattern, ty: Type) -> Pattern {
        match self.types.payload(self.peeled(ty)) {
            Some(payload) => self.within_optionals(pattern, payload).present_in(ty),
            None => Pattern { ty, ..pattern },
        }
    }

    fn is_value_in_sight(&mut self, name: Name, wanted: Type) -> bool {
        match self.lookup(name) {
            Some(Meaning::Variable { .. } | Meaning::Value(_) | Meaning::Error) => true,
            Some(Meaning::Function(_)) => matches!(self.types.kind(wanted), TypeKind::Function(_)),
            _ => false,
        }
    }

    /// Nothing, if the name is a value to compare with.
    fn name_pattern(&mut self, name: Name, ty: Type, site: Site) -> Option<Pattern> {
        let core = self.core_of(ty);
        let variant = self.variant_position(core, name.symbol).filter(|_| match site {
            Site::Case => self.scopes.get(name.symbol).is_none(),
            Site::Let => core == self.peeled(ty),
            Site::Field => false,
        });
        if let Some(position) = variant {
            let pattern = self.variant_with_fields(core, name, position, None, name.span);
            return Some(self.within_optionals(pattern, ty));
        }
        if site == Site::Case && self.is_value_in_sight(name, core) {
            return None;
        }
        if site == Site::Case && self.is_enum(core) {
            self.reject_variant(core, name, "to match any value, write `_` or `default`");
            return Some(Pattern::new(Kind::Error, ty, name.span));
        }
        if site == Site::Field {
            self.warn_of_hiding(name, core);
        }
        Some(self.binding_pattern(name, false, ty, site))
    }

    fn warn_of_hiding(&mut self, name: Name, ty: Type) {
        let symbol = name.symbol;
        let hint =
            if self.variant_position(ty, symbol).is_some_and(|position| self.variant_fields(ty, position).is_empty()) {
                format!("to match the variant, write `{}.{symbol}`", self.types.name(ty))
            } else if symbol.starts_with(char::is_uppercase) && matches!(self.lookup(name), Some(Meaning::Value(_))) {
                format!("to compare with `{symbol}`, bind another name and add `if x == {symbol}`")
            } else {
                return;
            };
        self.report(
            Diagnostic::warning(name.span, format!("`{symbol}` is a new name here, and matches any value")).hint(hint),
        );
    }

    fn binding_pattern(&mut self, name: Name, by_reference: bool, ty: Type, site: Site) -> Pattern {
        let pattern = Pattern::new(Kind::Name { name, by_reference }, ty, name.span);
        if site == Site::Field { pattern } else { self.for_payload(pattern) }
    }

    /// Makes `_` or a name stand for the payload, if it is over an optional.
    fn for_payload(&self, pattern: Pattern) -> Pattern {
        let optional = pattern.ty;
        match self.types.payload(self.peeled(optional)) {
            Some(ty) => Pattern { ty, ..pattern }.present_in(optional),
            None => pattern,
        }
    }

    fn reject_variant(&mut self, ty: Type, name: Name, hint: &str) {
        let error = Diagnostic::error(name.span, format!("{} has no `{}`", self.quoted(ty), name.symbol)).hint(hint);
        self.report(suggesting(error, name.symbol, self.variant_names(ty)));
    }

    /// `circle(r)`, `Shape.circle(r)` or `Shape.empty`
    fn variant_pattern(&mut self, syntax: &ast::Expr, ty: Type, site: Site) -> Option<Pattern> {
        let (path, arguments) = match &syntax.kind {
            Syntax::Call(call) => (&call.callee, Some(&call.arguments[..])),
            _ => (syntax, None),
        };
        let name = match &path.kind {
            _ if ty != Type::ERROR && !self.is_enum(ty) => return None,
            Syntax::Member(owner, name) if self.names_enum(owner, *name, ty) => *name,
            _ => bare_name(path)?,
        };
        self.note_case(path, ty);
        if let Some(position) = self.variant_position(ty, name.symbol) {
            return Some(self.variant_with_fields(ty, name, position, arguments, syntax.span));
        }
        let is_call = match path.kind {
            Syntax::Member(..) => self.find_method(ty, name.symbol).is_some(),
            _ => self.lookup(name).is_some(),
        };
        if ty != Type::ERROR && is_call && site == Site::Case {
            return None;
        }
        if ty != Type::ERROR {
            self.reject_variant(ty, name, "a pattern names one of the enum's variants");
        }
        Some(self.failed_variant(arguments.unwrap_or_default(), ty, syntax.span))
    }

    /// Declares the names all the same, so that their uses are not reported too.
    fn failed_variant(&mut self, arguments: &[ast::Argument], ty: Type, span: Span) -> Pattern {
        let parts = arguments.iter().map(|field| self.pattern(&field.value, Type::ERROR, Site::Field)).collect();
        Pattern { kind: Kind::Error, parts, ty, span }
    }

    /// Whether the text before a dot names `ty`, with or without its arguments.
    fn names_enum(&mut self, owner: &ast::Expr, member: Name, ty: Type) -> bool {
        let meaning = match &owner.kind {
            Syntax::Type(written) => Meaning::Type(self.resolve_type(written)),
            _ => self.known_meaning(owner).unwrap_or(Meaning::Error),
        };
        let names_it = match meaning {
            Meaning::Type(named) => ty == Type::ERROR || self.are_related(named, ty),
            Meaning::TypeDefinition(id) => {
                ty == Type::ERROR
                    || self.base_chain(ty).any(|it| self.nominal(it).is_some_and(|it| it.definition == id))
            }
            _ => false,
        };
        if names_it {
            self.note_member(member, &super::values::Subject::Type(meaning));
        }
        names_it
    }

    fn variant_with_fields(
        &mut self,
        ty: Type,
        name: Name,
        position: usize,
        arguments: Option<&[ast::Argument]>,
        span: Span,
    ) -> Pattern {
        self.note_enum_name(name, ty, position);
        let (fields, arguments) = (self.variant_fields(ty, position), arguments.unwrap_or_default());
        arguments.iter().filter_map(|it| it.name).for_each(|field| self.note_variant_field(field, ty, position));
        let names: Vec<_> = fields.iter().map(|field| field.name).collect();
        let ordered = match order_of_fields(name, &names, arguments, span) {
            Ok(ordered) => ordered,
            Err(error) => {
                self.report(error);
                return self.failed_variant(arguments, ty, span);
            }
        };
        if let TypeKind::Enum(names) = self.types.kind(ty) {
            let number = names[position].number.into();
            return Pattern::new(Kind::Numbers(number, number), ty, span);
        }
        let parts = ordered.into_iter().zip(fields).map(|(syntax, field)| self.pattern(syntax, field.ty, Site::Field));
        Pattern { kind: Kind::Variant(position), parts: parts.collect(), ty, span }
    }

    fn range_pattern(&mut self, bounds: [&ast::Expr; 2], inclusive: bool, ty: Type, site: Site, span: Span) -> Pattern {
        // The program's code would run in the middle of the tests.
        if self.is_ordered_by_program(ty) {
            let error = Diagnostic::error(
                span,
                format!("a range is no pattern for {}, which a declared `<` orders", self.quoted(ty)),
            );
            self.report(error.hint("bind a name, and compare it in a guard"));
            return Pattern::new(Kind::Error, ty, span);
        }
        let [start, end] = bounds.map(|bound| self.compared_value(bound, ty, site));
        let kind = match (self.number_in(&start, ty), self.number_in(&end, ty)) {
            _ if start.is_error() || end.is_error() => Kind::Error,
            (Some(least), Some(end)) if ty != Type::BOOL => Kind::Numbers(least, end - i128::from(!inclusive)),
            _ => Kind::Between { start, end, inclusive },
        };
        Pattern::new(kind, ty, span)
    }

    fn is_ordered_by_program(&mut self, ty: Type) -> bool {
        let parts = self.spelled_parts(self.types.base(ty));
        self.has_operator("<", &[ty, ty]) || parts.into_iter().any(|part| self.is_ordered_by_program(part))
    }

    fn value_pattern(&mut self, syntax: &ast::Expr, ty: Type, site: Site) -> Pattern {
        let (value, core) = (self.compared_value(syntax, self.peeled(ty), site), self.core_of(ty));
        match self.number_in(&value, core) {
            Some(number) => self.within_optionals(Pattern::new(Kind::Numbers(number, number), core, syntax.span), ty),
            None if value.is_error() || core == Type::ERROR => Pattern::new(Kind::Error, ty, syntax.span),
            None => Pattern::new(Kind::Equal(value), ty, syntax.span),
        }
    }

    fn compared_value(&mut self, syntax: &ast::Expr, ty: Type, site: Site) -> Expr {
        let variant = bare_name(syntax).filter(|name| self.scopes.get(name.symbol).is_none());
        let value = match variant.filter(|name| self.variant_position(ty, name.symbol).is_some()) {
            Some(name) => self.enum_member(ty, name, syntax.span),
            None if self.types.is_scalar(ty) && !self.types.needs_drop(ty) => self.value(syntax, Want::Exactly(ty)),
            None => {
                let hint = self.elements_hint(self.core_of(ty)).unwrap_or(ty);
                self.operand(syntax, Some(hint))
            }
        };
        let is_constant = matches!(value.kind, ExprKind::Global(id) if self.globals[id].read_only);
        if site == Site::Case || is_constant || value.is_error() || self.static_value(&value).is_some() {
            return value;
        }
        let error = Diagnostic::error(syntax.span, "expected a pattern, found a value that is not constant");
        self.fail(
            error.hint(format!("bind a name, and compare it in a guard: `if x == {}`", self.excerpt(syntax.span))),
        )
    }

    /// The number of a constant that is one of the values of `ty`.
    fn number_in(&self, value: &Expr, ty: Type) -> Option<i128> {
        let number = value.as_integer().or(value.as_bool().map(i128::from))?;
        self.are_related(value.ty, ty).then_some(number)
    }
}

/// The pattern for each of a variant's fields, which come in order or by name.
fn order_of_fields<'s>(
    variant: Name,
    fields: &[Symbol],
    arguments: &'s [ast::Argument],
    span: Span,
) -> Result<Vec<&'s ast::Expr>, Diagnostic> {
    if arguments.len() != fields.len() {
        let (has, symbol) = (counted(fields.len(), "field"), variant.symbol);
        let names: Vec<_> = fields.iter().map(|field| field.as_str()).collect();
        let hint = match fields {
            [] => format!("write `{symbol}` alone"),
            _ => format!("write `{symbol}({})`, with `_` for a field that is not needed", names.join(", ")),
        };
        let title = format!("`{symbol}` has {has}, and this pattern has {}", arguments.len());
        return Err(Diagnostic::error(span, title).hint(hint));
    }
    let mut ordered = vec![None; fields.len()];
    for (index, argument) in arguments.iter().enumerate() {
        let position = match argument.name {
            _ if argument.spread => return Err(Diagnostic::error(argument.value.span, "a pattern can't be spread")),
            None => index,
            Some(name) => fields.iter().position(|&field| field == name.symbol).ok_or_else(|| {
                let title = format!("`{}` has no field `{}`", variant.symbol, name.symbol);
                suggesting(Diagnostic::error(name.span, title), name.symbol, fields.iter().copied())
            })?,
        };
        if ordered[position].replace(&argument.value).is_some() {
            return Err(Diagnostic::error(argument.value.span, format!("`{}` is matched twice", fields[position])));
        }
    }
    Ok(ordered.into_iter().flatten().collect())
}
