//! Assignments to whole globals. A plain `n = …` looks like the declaration of a local, so it needs `global` unless
//! its right side names `n`.

use co_syntax::ast::{self, ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};

use super::assignment::Target;
use crate::check::items::{Definition, Meaning};
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind, GlobalId};

/// A global on the left of a plain `=`.
pub(in crate::check) struct Overwrite {
    global: GlobalId,
    target: Span,
    right_side: Span,
    /// The names of all the targets, if `global` can stand before them.
    all_globals: Option<String>,
}

impl Overwrite {
    pub fn is_excused_by(&self, global: GlobalId, mention: Span) -> bool {
        let Span { file, start, end } = self.right_side;
        global == self.global && mention.file == file && (start..end).contains(&mention.start)
    }
}

fn is_name(syntax: &ast::Expr) -> bool {
    match &syntax.kind {
        Syntax::Parenthesized(inner) => is_name(inner),
        kind => matches!(kind, Syntax::Name(_)),
    }
}

fn whole_global(syntax: &ast::Expr, target: &Target) -> Option<GlobalId> {
    match target {
        &Target::Existing(Expr { kind: ExprKind::Global(global), .. }) if is_name(syntax) => Some(global),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn global_assignment(&mut self, names: &[Name], values: &[ast::Expr], span: Span, out: &mut Vec<Expr>) {
        let targets = names.iter().map(|&name| self.global_target(name)).collect();
        self.assign_all(targets, values, span, out);
    }

    /// Reaches past any local of that name.
    fn global_target(&mut self, name: Name) -> Target {
        if name.symbol == "_" {
            return Target::Discard;
        }
        self.note_scope(name, false);
        let meaning = self.lookup_beyond_locals(name);
        let place = match meaning.filter(|_| matches!(self.own_definition(name), Some(Definition::Global(_)))) {
            Some(Meaning::Value(value)) => self.named_value(value, Want::Anything, name.span),
            Some(Meaning::Error) => Expr::error(name.span),
            _ => self.reject_missing_global(name),
        };
        Target::Existing(self.require_assignable(place))
    }

    fn reject_missing_global(&mut self, Name { symbol, span }: Name) -> Expr {
        let error = Diagnostic::error(span, format!("there is no global `{symbol}`"));
        self.fail(match (self.scopes.declaration(symbol), self.definitions.script_variables.get(&symbol)) {
            (Some((local, _)), _) => {
                error.related(local.span, "this is a local").hint("assign it in a statement without `global`")
            }
            (None, Some(&declared)) => error
                .related(declared, "in a script, a top-level variable is a local of `main`")
                .hint("write `fun main`, so that it becomes a global"),
            (None, None) => error.hint(format!("declare it at the top level: `var {symbol} T`")),
        })
    }

    /// Notes the globals among `targets`, for the right side to excuse. Yields what `reject_overwrites` needs.
    pub(super) fn watch_overwrites(
        &mut self,
        syntax: &[ast::Expr],
        targets: &mut [Target],
        values: &[ast::Expr],
    ) -> Vec<Span> {
        let pairs = syntax.iter().zip(&*targets);
        if !self.frame().may_return || pairs.clone().all(|(syntax, target)| whole_global(syntax, target).is_none()) {
            return Vec::new();
        }
        let names = pairs.map(|(syntax, target)| match target {
            Target::Discard => Some("_"),
            _ => Some(self.globals[whole_global(syntax, target)?].name.as_str()),
        });
        let all_globals = names.collect::<Option<Vec<_>>>().map(|names| names.join(", "));
        let right_side = values[0].span.to(values[values.len() - 1].span);
        let mut watched = Vec::new();
        for (syntax, target) in syntax.iter().zip(targets) {
            let Some(global) = whole_global(syntax, target) else { continue };
            let overwrite = Overwrite { global, target: syntax.span, right_side, all_globals: all_globals.clone() };
            let name = self.globals[global].name;
            if values.iter().any(|value| value.any(&mut |part| matches!(part.kind, Syntax::Name(one) if one == name))) {
                watched.push(overwrite.target);
                self.overwrites.push(overwrite);
            } else {
                // A local may be meant, so the value need not fit the global's type.
                *target = Target::Existing(self.reject_overwrite(&overwrite));
            }
        }
        watched
    }

    /// Reports the globals whose names meant something else wherever the right side spelled them.
    pub(super) fn reject_overwrites(&mut self, watched: Vec<Span>) {
        for target in watched {
            if let Some(position) = self.overwrites.iter().position(|overwrite| overwrite.target == target) {
                let overwrite = self.overwrites.remove(position);
                self.reject_overwrite(&overwrite);
            }
        }
    }

    fn reject_overwrite(&mut self, overwrite: &Overwrite) -> Expr {
        let (name, declared) = (self.globals[overwrite.global].name, self.globals[overwrite.global].span);
        let hint = match &overwrite.all_globals {
            Some(names) => format!("write `global {names} = …` if that is meant, or `var {names} = …` for a local"),
            None => format!("use another name here, and then write `global {name} = …` if that is meant"),
        };
        let error = Diagnostic::error(overwrite.target, format!("this would overwrite the global `{name}`"));
        let mut error = error.related(declared, "declared here").hint(hint);
        if overwrite.all_globals.as_deref() == Some(name.as_str()) {
            error = error.wrapping(overwrite.target, "global ", "").wrapping(overwrite.target, "var ", "");
        }
        self.fail(error)
    }
}
