//! Arguments, and which parameter each belongs to.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span, Symbol};

use super::Call;
use crate::check::report::{counted, suggesting};
use crate::check::values::{Borrowing, Flexibility};
use crate::check::{Checker, Want};
use crate::tree::Expr;
use crate::types::Type;

pub(in crate::check) enum Source<'s> {
    Written(&'s ast::Expr),
    /// The arguments that a rest parameter collects.
    Rest(Vec<&'s ast::Expr>, Span),
    Checked(Expr),
}

pub(in crate::check) struct Argument<'s> {
    pub name: Option<Name>,
    pub source: Source<'s>,
    pub spread: bool,
    pub borrowing: Borrowing,
}

impl<'s> Argument<'s> {
    pub fn written(syntax: &'s ast::Argument) -> Self {
        Argument { name: syntax.name, spread: syntax.spread, ..Argument::plain(&syntax.value) }
    }

    pub fn plain(syntax: &'s ast::Expr) -> Self {
        Argument { name: None, source: Source::Written(syntax), spread: false, borrowing: Borrowing::ReadOnly }
    }

    pub fn receiver(value: Expr) -> Self {
        Argument { name: None, source: Source::Checked(value), spread: false, borrowing: Borrowing::AsNeeded }
    }

    fn is_positional(&self) -> bool {
        self.name.is_none() && !self.spread
    }

    pub fn span(&self) -> Span {
        match &self.source {
            Source::Written(syntax) => syntax.span,
            Source::Rest(_, span) => *span,
            Source::Checked(value) => value.span,
        }
    }

    pub fn syntax(&self) -> Option<&'s ast::Expr> {
        if let Source::Written(syntax) = self.source { Some(syntax) } else { None }
    }
}

/// A parameter of a function, or a field of a struct that is being built.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    pub name: Symbol,
    /// `this` has none.
    pub ty: Option<&'a ast::TypeExpr>,
    /// What `ty` stands for, if no generic argument can change that and it has been found already.
    pub resolved: Option<Type>,
    pub optional: bool,
    pub rest: bool,
}

impl Checker<'_> {
    /// Checks an argument as it stands.
    pub(in crate::check) fn argument(&mut self, argument: Argument, want: Want) -> Expr {
        match argument.source {
            Source::Written(syntax) => self.expr(syntax, want),
            Source::Checked(value) => value,
            Source::Rest(elements, span) => {
                let element = want.hint().and_then(|ty| self.array_element(ty));
                self.fixed_array(&elements, element.map_or(Want::Anything, Want::Exactly), span)
            }
        }
    }

    pub(super) fn argument_operand(&mut self, argument: Argument, hint: Option<Type>) -> Expr {
        let value = self.argument(argument, Want::like(hint));
        self.through(value)
    }

    pub(super) fn inspected_argument(&mut self, argument: Argument) -> Expr {
        match argument.syntax() {
            Some(syntax) => self.inspected_operand(syntax, None),
            None => self.argument_operand(argument, None),
        }
    }

    pub(super) fn argument_as(&mut self, argument: Argument, ty: Type) -> Expr {
        let value = self.argument(argument, Want::Exactly(ty));
        self.coerce_borrowing(value, ty, Borrowing::AsNeeded)
    }

    /// A count may be of any integer type. One that no `int` holds comes out negative, which is as impossible.
    pub(in crate::check) fn count_argument(&mut self, argument: Argument) -> Expr {
        let beyond_int =
            argument.syntax().and_then(|count| self.exact(count)?.whole_number()).is_some_and(|n| n > i64::MAX.into());
        let count = self.argument(argument, Want::like(beyond_int.then_some(Type::UINT)));
        let count = self.require_integer(count);
        self.convert_scalar(count, Type::INT)
    }

    pub(super) fn argument_flexibility(&mut self, argument: &Argument) -> Flexibility {
        match &argument.source {
            Source::Written(syntax) => self.flexibility(syntax),
            Source::Rest(elements, _) => self.literal_flexibility(elements.iter().copied()),
            Source::Checked(_) => Flexibility::Rigid,
        }
    }

    /// Looks for mistakes in the arguments of a call that has failed.
    pub(in crate::check) fn abandon(&mut self, call: Call) -> Expr {
        for syntax in call.arguments.iter().filter_map(Argument::syntax) {
            if self.flexibility(syntax) == Flexibility::Rigid && !self.looks_like_type(syntax) {
                self.expr(syntax, Want::Anything);
            }
        }
        Expr::error(call.span)
    }

    /// The arguments of a built-in or a function value, which have no names.
    pub(super) fn require_positional(&mut self, call: &Call, allowed: std::ops::RangeInclusive<usize>) -> bool {
        let count = call.arguments.len();
        if allowed.contains(&count) && call.arguments.iter().all(Argument::is_positional) {
            return true;
        }
        let callee = self.excerpt(call.name_span);
        let error = if let Some(name) = call.arguments.iter().find_map(|argument| argument.name) {
            Diagnostic::error(name.span, format!("the arguments of `{callee}` have no names"))
        } else if let Some(spread) = call.arguments.iter().find(|argument| argument.spread) {
            Diagnostic::error(spread.span(), format!("`{callee}` has no rest parameter to spread this into"))
        } else {
            let receivers = call.arguments.iter().take_while(|argument| argument.syntax().is_none()).count();
            let (bound, wanted) = match (*allowed.start(), *allowed.end()) {
                (least, most) if least == most => ("", least),
                (least, _) if count < least => ("at least ", least),
                (_, most) => ("at most ", most),
            };
            let wanted = counted(wanted.saturating_sub(receivers), "argument");
            let error =
                Diagnostic::error(call.span, format!("`{callee}` takes {bound}{wanted}, not {}", count - receivers));
            match callee {
                "min" => error.hint("the least of more is `[a, b, c].smallest()`"),
                "max" => error.hint("the greatest of more is `[a, b, c].largest()`"),
                _ => error,
            }
        };
        self.report(error);
        false
    }

    /// Takes the call's arguments in the order written, each with its slot's position. Slots that are left out are
    /// optional. `declared` is where the slots are declared.
    pub(super) fn match_arguments<'s>(
        &mut self,
        call: &mut Call<'s>,
        slots: &[Slot],
        declared: Name,
    ) -> Option<Vec<(usize, Argument<'s>)>> {
        let is_one_each = call.arguments.len() == slots.len() && slots.iter().all(|slot| !slot.rest);
        if is_one_each && call.arguments.iter().all(Argument::is_positional) {
            return Some(call.arguments.drain(..).enumerate().collect());
        }
        call.arguments.iter().filter_map(|one| one.name).for_each(|name| self.note_argument_name(name, declared));
        let positions = match self.slot_positions(call, slots, declared) {
            Ok(positions) => positions,
            Err(error) if self.sources.in_library(declared.span) => return self.refuse(error),
            Err(error) => return self.refuse(error.related(declared.span, "declared here")),
        };
        let mut matched = Vec::new();
        let mut collected = Vec::new();
        for (position, argument) in positions.into_iter().zip(std::mem::take(&mut call.arguments)) {
            match argument.syntax() {
                Some(syntax) if slots[position].rest && !argument.spread && argument.name.is_none() => {
                    collected.push(syntax)
                }
                _ if argument.spread => {
                    matched.push((position, Argument { borrowing: Borrowing::AsNeeded, ..argument }))
                }
                _ => matched.push((position, argument)),
            }
        }
        let rest =
            slots.iter().position(|slot| slot.rest).filter(|&rest| matched.iter().all(|&(given, _)| given != rest));
        if let Some(rest) = rest {
            let span = collected.iter().map(|syntax| syntax.span).reduce(Span::to).unwrap_or(call.span);
            let argument = Argument {
                name: None,
                source: Source::Rest(collected, span),
                spread: false,
                borrowing: Borrowing::AsNeeded,
            };
            matched.insert(matched.partition_point(|(_, argument)| argument.name.is_none()), (rest, argument));
        }
        Some(matched)
    }

    /// The library's `shape ...&[int N]` takes counts, or one array of them.
    pub(super) fn with_shape_collected<'s>(
        &mut self,
        mut arguments: Vec<(usize, Argument<'s>)>,
        slots: &[Slot],
    ) -> Vec<(usize, Argument<'s>)> {
        for (position, argument) in &mut arguments {
            if let Source::Rest(extents, span) = &argument.source
                && let Some(ast::TypeExprKind::Reference { target, .. }) = slots[*position].ty.map(|ty| &ty.kind)
                && matches!(target.kind, ast::TypeExprKind::Fixed { .. })
            {
                argument.source = Source::Checked(self.written_shape(extents, *span));
            }
        }
        arguments
    }

    fn refuse<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(error);
        None
    }

    fn slot_positions(&self, call: &Call, slots: &[Slot], declared: Name) -> Result<Vec<usize>, Diagnostic> {
        let callee = declared.symbol;
        let mut given = vec![false; slots.len()];
        let mut positions = Vec::new();
        let mut is_rest_whole = false;
        for (index, argument) in call.arguments.iter().enumerate() {
            let position = match argument.name {
                Some(name) => slots.iter().position(|slot| slot.name == name.symbol).ok_or_else(|| {
                    let error =
                        Diagnostic::error(name.span, format!("`{callee}` takes nothing called `{}`", name.symbol));
                    suggesting(error, name.symbol, slots.iter().map(|slot| slot.name))
                })?,
                None if index > 0 && call.arguments[index - 1].name.is_some() => {
                    return Err(Diagnostic::error(argument.span(), "an argument after a named one needs a name too"));
                }
                None if index < slots.len() => index,
                None if slots.last().is_some_and(|slot| slot.rest) => slots.len() - 1,
                None => {
                    let receivers = call.arguments.iter().take_while(|argument| argument.syntax().is_none()).count();
                    let wanted = counted(slots.len().saturating_sub(receivers), "argument");
                    let title = format!("`{callee}` takes {wanted}, not {}", call.arguments.len() - receivers);
                    return Err(Diagnostic::error(argument.span(), title).label("one too many"));
                }
            };
            let slot = slots[position];
            if argument.spread && !slot.rest {
                return Err(Diagnostic::error(argument.span(), "only a rest parameter takes a spread argument"));
            }
            let is_whole = !slot.rest || argument.spread || argument.name.is_some() || argument.syntax().is_none();
            if std::mem::replace(&mut given[position], true) && (is_whole || is_rest_whole) {
                let error = Diagnostic::error(argument.span(), format!("`{}` is given twice", slot.name));
                let is_mixed = slot.rest && call.arguments.iter().any(|argument| argument.spread);
                return Err(if is_mixed {
                    error
                        .label(format!("a spread array is the whole of `{}`", slot.name))
                        .hint("join the values into one array and spread that, as in `([x] ++ xs)...`")
                } else {
                    error
                });
            }
            is_rest_whole |= slot.rest && is_whole;
            positions.push(position);
        }
        let missing = slots.iter().zip(given).filter(|(slot, given)| !(*given || slot.optional || slot.rest));
        let missing: Vec<_> = missing.map(|(slot, _)| format!("`{}`", slot.name)).collect();
        if missing.is_empty() {
            return Ok(positions);
        }
        Err(Diagnostic::error(call.span, format!("`{callee}` is missing an argument for {}", missing.join(", "))))
    }
}
