//! The variables in sight, and the state of the function being checked.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use co_syntax::ast::Name;
use co_syntax::{Diagnostic, Span, Symbol};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::flow::{Cover, WayOut};
use super::items::{Generics, NamedValue};
use super::values::Referent;
use crate::tree::{Capture, Expr, ExprKind, FunctionId, Variable, VariableId};
use crate::types::Type;

/// How deep declarations may need one another: constants, default values and named types.
const EXPANSION_LIMIT: u32 = 1000;

#[derive(Clone)]
pub(super) enum Local {
    Variable { frame: usize, id: VariableId },
    Constant(NamedValue),
}

struct Binding {
    name: Name,
    local: Local,
    shadowed: Option<usize>,
}

#[derive(Default)]
pub(super) struct Scopes {
    bindings: Vec<Binding>,
    innermost: FxHashMap<Symbol, usize>,
    /// The bindings before this one belong to code that only led to the code being checked.
    first_visible: usize,
    /// The offset at which the innermost block ends.
    pub block_end: u32,
}

impl Scopes {
    pub fn get(&self, symbol: Symbol) -> Option<&Local> {
        self.declaration(symbol).map(|(_, local)| local)
    }

    pub fn is_variable(&self, symbol: Symbol) -> bool {
        matches!(self.get(symbol), Some(Local::Variable { .. }))
    }

    /// The local in sight, with the name that declared it.
    #[inline]
    pub fn declaration(&self, symbol: Symbol) -> Option<(Name, &Local)> {
        let index = *self.innermost.get(&symbol)?;
        (index >= self.first_visible).then(|| (self.bindings[index].name, &self.bindings[index].local))
    }

    pub fn visible_names(&self) -> impl Iterator<Item = Symbol> + '_ {
        self.bindings[self.first_visible..].iter().map(|binding| binding.name.symbol)
    }

    fn bind(&mut self, name: Name, local: Local) {
        if name.symbol != "_" {
            let shadowed = self.innermost.insert(name.symbol, self.bindings.len());
            self.bindings.push(Binding { name, local, shadowed });
        }
    }

    fn truncate(&mut self, len: usize) {
        for binding in self.bindings.drain(len..).rev() {
            match binding.shadowed {
                Some(index) => self.innermost.insert(binding.name.symbol, index),
                None => self.innermost.remove(&binding.name.symbol),
            };
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub read: bool,
    pub constant: bool,
}

#[derive(Default)]
pub(super) struct Frame {
    /// The function that is being built.
    pub function: Option<FunctionId>,
    /// The declared function whose text this is. It differs from `function` in a function literal.
    pub instance: Option<FunctionId>,
    pub variables: IndexVec<VariableId, Variable>,
    pub usage: IndexVec<VariableId, Usage>,
    /// Where its variables are named without being read, apart from their declarations.
    pub writes: Vec<(VariableId, Span)>,
    pub captures: Vec<Capture>,
    /// It is an `own fun` literal.
    pub owns_captures: bool,
    /// How many dynamic arrays it makes from literals.
    pub array_literals: usize,
    /// Unknown in a function literal until its first result is seen.
    pub result: Option<Type>,
    /// The expressions that become the result, where its type is still to be inferred from them.
    pub inferred_results: FxHashSet<Span>,
    /// For each loop around the current statement, whether a `break` leaves it.
    pub loops: Vec<bool>,
    pub in_unsafe: bool,
    /// False in the value of a global or a default.
    pub may_return: bool,
    pub way_out: WayOut,
    pub covers: Vec<Cover>,
    /// The references that patterns have made to parts of the function's own variables.
    pub referents: FxHashMap<VariableId, Referent>,
}

impl Frame {
    /// For the constant expressions in signatures and types.
    pub fn outside_functions() -> Frame {
        Frame::default()
    }

    pub fn of_function(id: FunctionId, result: Option<Type>) -> Frame {
        Frame { function: Some(id), result, may_return: true, ..Frame::default() }
    }

    /// For `main`, a script or a test.
    pub fn exiting(self) -> Frame {
        Frame { way_out: WayOut::Exit, ..self }
    }

    fn add(&mut self, variable: Variable, usage: Usage) -> VariableId {
        self.usage.push(usage);
        self.variables.push(variable)
    }
}

impl Checker<'_> {
    pub(super) fn frame(&self) -> &Frame {
        self.frames.last().expect("the outermost frame stays")
    }

    pub(super) fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the outermost frame stays")
    }

    pub(super) fn in_scope<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let len = self.scopes.bindings.len();
        let result = check(self);
        self.scopes.truncate(len);
        result
    }

    /// Reads part of a declaration, which sees its own generic arguments and none of the current variables.
    pub(super) fn in_declaration<T>(&mut self, generics: Generics, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer_generics = std::mem::replace(&mut self.generics, generics);
        let outer_first = std::mem::replace(&mut self.scopes.first_visible, self.scopes.bindings.len());
        let outer_unsafe = std::mem::take(&mut self.frame_mut().in_unsafe);
        self.expansion_depth += 1;
        let result = self.in_scope(check);
        self.expansion_depth -= 1;
        self.frame_mut().in_unsafe = outer_unsafe;
        self.scopes.first_visible = outer_first;
        self.generics = outer_generics;
        result
    }

    /// Reports declarations that need one another without end.
    pub(super) fn expands_too_deep(&mut self, span: Span) -> bool {
        let too_deep = self.expansion_depth > EXPANSION_LIMIT;
        if too_deep {
            let title = format!("declarations need one another more than {EXPANSION_LIMIT} levels deep");
            self.report(Diagnostic::error(span, title).hint("look for a default value or a type that needs itself"));
        }
        too_deep
    }

    /// Checks a function's body, and moves its variables into the function.
    pub(super) fn in_frame(&mut self, frame: Frame, check: impl FnOnce(&mut Self) -> Expr) -> (Expr, Frame) {
        self.frames.push(frame);
        let mut body = self.in_scope(check);
        self.turn_literals_into_data(&mut body);
        let mut frame = self.frames.pop().expect("pushed above");
        self.warn_of_unread_variables(&frame);
        if let Some(function) = frame.function {
            self.functions[function].variables = std::mem::take(&mut frame.variables);
        }
        (body, frame)
    }

    fn warn_of_unread_variables(&mut self, frame: &Frame) {
        let (taken, writes) = (OnceCell::new(), OnceCell::new());
        for ((id, variable), usage) in frame.variables.iter_enumerated().zip(&frame.usage) {
            let Some(name) = variable.name.filter(|name| !usage.read && !name.starts_with('_')) else { continue };
            if self.sources.in_library(variable.span) {
                continue;
            }
            let (span, new) = (variable.span, Symbol::from(format!("_{name}").as_str()));
            let warning = Diagnostic::warning(span, format!("variable `{name}` is never read"));
            let warning = warning.hint(format!("remove it, or name it `{new}` if it is meant to stay"));
            let taken: &FxHashSet<_> = taken.get_or_init(|| {
                self.frames.iter().chain([frame]).flat_map(|frame| &frame.variables).filter_map(|it| it.name).collect()
            });
            let notes = frame.function.and_then(|function| self.functions[function].notes.as_ref());
            let is_unsafe_to_rename = taken.contains(&new)
                || self.own_definition(Name { symbol: new, span }).is_some()
                || notes.is_some_and(|notes| notes.skipped_uses.contains(&span));
            let writes: &BTreeSet<_> =
                writes.get_or_init(|| frame.writes.iter().map(|&(id, span)| (id, span.start, span.end)).collect());
            let own = writes.range((id, 0, 0)..(id + 1, 0, 0)).map(|&(_, start, end)| Span { start, end, ..span });
            self.diagnostics.push(match is_unsafe_to_rename {
                true => warning,
                false => warning.fix(
                    format!("Write `{new}`"),
                    [span].into_iter().chain(own.filter(|&it| it != span)).map(|it| (it, new.as_str())),
                ),
            });
        }
    }

    /// A name that stands for a local variable, and does not read it.
    pub(super) fn note_written_local(&mut self, name: Name) {
        self.note_local(name);
        if let Some(&Local::Variable { frame, id }) = self.scopes.get(name.symbol) {
            self.frames[frame].writes.push((id, name.span));
        }
    }

    pub(super) fn declare_variable(&mut self, name: Name, ty: Type, usage: Usage) -> VariableId {
        let variable = Variable { name: Some(name.symbol).filter(|&symbol| symbol != "_"), span: name.span, ty };
        if variable.name.is_none()
            && let Some(notes) = self.function_notes(name.span)
        {
            notes.blanks.insert(name.span);
        }
        let id = self.frame_mut().add(variable, usage);
        self.scopes.bind(name, Local::Variable { frame: self.frames.len() - 1, id });
        self.note_local(name);
        id
    }

    pub(super) fn declare_constant(&mut self, name: Name, value: NamedValue) {
        self.scopes.bind(name, Local::Constant(value));
        self.note_local(name);
    }

    pub(super) fn declare_parameter(&mut self, name: Name, ty: Type) {
        self.declare_variable(name, ty, Usage { read: true, constant: false });
    }

    /// A variable that the source does not mention.
    pub(super) fn add_variable(&mut self, ty: Type, span: Span) -> VariableId {
        self.frame_mut().add(Variable { name: None, span, ty }, Usage::default())
    }

    pub(super) fn variable(&self, id: VariableId, span: Span) -> Expr {
        ExprKind::Variable(id).typed(self.frame().variables[id].ty, span)
    }

    /// Adds a step that evaluates `value` once, and yields an expression that stands for the value from then on.
    pub(super) fn bind(&mut self, value: Expr, steps: &mut Vec<Expr>) -> Expr {
        let is_small = self.types.is_scalar(value.ty) || self.types.view(value.ty).is_some();
        if value.is_error() || (value.as_constant().is_some() && is_small && !self.types.needs_drop(value.ty)) {
            return value;
        }
        let (span, id) = (value.span, self.add_variable(value.ty, value.span));
        steps.push(Expr::declare(id, value));
        self.variable(id, span)
    }

    /// The current function's name for a variable, which each function literal in between captures.
    pub(super) fn reach_variable(&mut self, owner: usize, mut id: VariableId, reading: bool) -> VariableId {
        self.frames[owner].usage[id].read |= reading;
        for inner in owner + 1..self.frames.len() {
            let outer = id;
            let mut variable = self.frames[inner - 1].variables[outer].clone();
            // An `own fun` takes the part that a pattern's name stands for.
            if let Some(referent) = self.frames[inner - 1].referents.get(&outer)
                && self.frames[inner].owns_captures
                && self.types.needs_drop(referent.path.ty)
            {
                variable.ty = referent.path.ty;
            }
            let usage = Usage { read: true, ..self.frames[inner - 1].usage[outer] };
            let frame = &mut self.frames[inner];
            id = match frame.captures.iter().find(|capture| capture.outer == outer) {
                Some(capture) => capture.inner,
                None => {
                    let inner = frame.add(variable, usage);
                    frame.captures.push(Capture { inner, outer });
                    inner
                }
            };
        }
        id
    }

    pub(super) fn is_captured(&self, id: VariableId) -> bool {
        self.frame().captures.iter().any(|capture| capture.inner == id)
    }

    pub(super) fn require_unsafe(&mut self, span: Span, action: &str) {
        if !self.frame().in_unsafe {
            let error = Diagnostic::error(span, format!("{action} needs an `unsafe` block"));
            self.report(error.hint(format!("write `unsafe {{ {} }}` if you can vouch for it", self.excerpt(span))));
        }
    }
}
