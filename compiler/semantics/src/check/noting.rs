//! Taking the notes in `crate::notes`.

use co_syntax::ast::{self, ExprKind as Syntax, Name};
use co_syntax::{Span, Symbol};

use super::Checker;
use super::scope::Local;
use crate::notes::{Binding, Notes, Origin, UnusedResult};
use crate::operators::UnaryOp;
use crate::tree::{Capture, Expr, ExprKind, FunctionId};
use crate::types::Type;

/// How far into a condition `known_outcome` looks, which keeps a long chain of operators linear.
const DEEPEST_CONSTANT: usize = 8;

/// The value of a condition, if the constants in it decide that.
pub(super) fn known_outcome(condition: &Expr) -> Option<bool> {
    fn outcome(condition: &Expr, depth: usize) -> Option<bool> {
        let of = |part| outcome(part, depth.checked_sub(1)?);
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, inner) => of(inner).map(|holds| !holds),
            ExprKind::And(left, right) => [of(left), of(right)].contains(&Some(false)).then_some(false),
            ExprKind::Or(left, right) => [of(left), of(right)].contains(&Some(true)).then_some(true),
            _ => condition.as_bool(),
        }
    }
    outcome(condition, DEEPEST_CONSTANT)
}

impl Checker<'_> {
    /// Those of the current function, if the code at `span` is the program's own.
    pub(super) fn function_notes(&mut self, span: Span) -> Option<&mut Notes> {
        let function = self.frame().function.filter(|_| !self.sources.in_library(span))?;
        Some(self.functions[function].notes.get_or_insert_default())
    }

    pub(super) fn note_binding(&mut self, name: Name, origin: Origin, value: Span) {
        if let Some(notes) = self.function_notes(name.span) {
            notes.bindings.insert(name.span, Binding { origin, value });
        }
    }

    /// Notes the captures of a function literal that has just been checked.
    pub(super) fn note_captures(&mut self, literal: FunctionId, captures: &[Capture]) {
        for capture in captures {
            let name = self.functions[literal].variables[capture.inner].span;
            let around = self.frames.iter().rev().filter_map(|frame| self.functions[frame.function?].notes.as_ref());
            let binding = around.filter_map(|notes| notes.bindings.get(&name).copied()).next();
            let notes = self.functions[literal].notes.get_or_insert_default();
            notes.captures.push(name);
            notes.bindings.extend(binding.map(|binding| (name, binding)));
        }
    }

    pub(super) fn note_write_by_key(&mut self, map: &Expr, key: &Expr, span: Span) {
        let name = self.excerpt(key.span).to_owned();
        let Some((declared, _)) = self.scopes.declaration(name.as_str().into()) else { return };
        let (sources, map) = (self.sources, self.excerpt(map.span).to_owned());
        let Some(notes) = self.function_notes(span) else { return };
        let Some(&Binding { origin: Origin::Key, value: header }) = notes.bindings.get(&declared.span) else { return };
        let other = notes.bindings.iter().find(|&(&at, binding)| binding.value == header && at != declared.span);
        let value = other.map(|(&at, _)| sources.text(at)).filter(|&value| value != "_").unwrap_or("v");
        notes.writes_by_key.insert(span, format!("`for {name}, &{value} in {map}` and `*{value} = …`"));
    }

    pub(super) fn note_discard(&mut self, value: Span) {
        if let Some(notes) = self.function_notes(value) {
            notes.discards.push(value);
        }
    }

    pub(super) fn note_unused_result(&mut self, name: Symbol, is_built_in: bool, ty: Type, span: Span) {
        if ![Type::UNIT, Type::NEVER].contains(&ty)
            && let Some(notes) = self.function_notes(span)
        {
            notes.unused_results.push(UnusedResult { span, name, ty, is_built_in });
        }
    }

    /// Notes an expression whose value is not wanted, if it is a call by name.
    pub(super) fn note_unused_value(&mut self, syntax: &ast::Expr, ty: Type) {
        let callee = if let Syntax::Call(call) = &syntax.kind { &call.callee } else { syntax };
        if let Syntax::Name(symbol) | Syntax::Member(_, Name { symbol, .. }) = callee.kind {
            self.note_unused_result(symbol, false, ty, syntax.span);
        }
    }

    /// Notes a part of some code that a constant condition may leave out. It fits `Expr::any`, and never stops that.
    pub(super) fn note_skipped(&mut self, part: &ast::Expr) -> bool {
        if let Syntax::Name(symbol) = part.kind
            && let Some((name, &Local::Variable { frame, .. })) = self.scopes.declaration(symbol)
            && let Some(owner) = self.frames[frame].function.filter(|_| !self.sources.in_library(name.span))
        {
            self.functions[owner].notes.get_or_insert_default().skipped_uses.insert(name.span);
        }
        false
    }

    /// Notes the arms of a chain that can't run, given the conditions that are constant, and the arms that can.
    pub(super) fn note_skipped_arms(&mut self, chain: &ast::If, tests: &[Option<bool>], bodies: &[Expr], span: Span) {
        if tests.iter().all(Option::is_none) || self.sources.in_library(span) {
            return;
        }
        let mut is_decided = false;
        for (index, (condition, block)) in chain.arms.iter().enumerate() {
            let test = tests.get(index).copied().flatten();
            if is_decided {
                condition.any(&mut |part| self.note_skipped(part));
            }
            if is_decided || test == Some(false) {
                block.any(&mut |part| self.note_skipped(part));
            }
            is_decided |= test == Some(true);
        }
        if let Some(block) = chain.otherwise.as_ref().filter(|_| is_decided) {
            block.any(&mut |part| self.note_skipped(part));
        }
        let chosen = tests.iter().position(|&test| test != Some(false)).unwrap_or(tests.len());
        let leaves = bodies.get(if chain.constant { 0 } else { chosen }).is_some_and(|body| body.ty == Type::NEVER);
        if let Some(notes) = self.function_notes(span).filter(|_| leaves) {
            notes.is_cut_short = true;
        }
    }
}
