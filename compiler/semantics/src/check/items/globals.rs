//! Globals and constants, each checked when it is first needed.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span};

use super::Generics;
use super::definitions::{GlobalDefinition, GlobalDefinitionId};
use crate::check::scope::Frame;
use crate::check::values::Exact;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind, FunctionId, Global, GlobalId, Initializer};
use crate::types::{Type, TypeKind};

/// What the name of a global or a constant stands for.
#[derive(Clone)]
pub(in crate::check) enum NamedValue {
    /// A number that has no type yet.
    Exact(Exact),
    /// A constant that needs no storage.
    Inline(Constant, Type),
    Stored(GlobalId),
    /// A variable of C, by the global that holds its address, and its type.
    External(GlobalId, Type),
}

pub(in crate::check) enum GlobalState {
    Unchecked,
    Checking,
    Checked(NamedValue),
    Failed,
}

impl Checker<'_> {
    /// `None` stands for an error that has been reported.
    pub(in crate::check) fn global_value(&mut self, id: GlobalDefinitionId) -> Option<NamedValue> {
        let name = self.definitions.globals[id].name;
        match &self.definitions.globals[id].state {
            GlobalState::Checked(value) => return Some(value.clone()),
            GlobalState::Failed => return None,
            GlobalState::Checking => {
                let title = format!("`{}` is defined by itself, in a cycle", name.symbol);
                self.report(Diagnostic::error(name.span, title).label("its value needs its own value"));
                return None;
            }
            GlobalState::Unchecked => {}
        }
        if self.expands_too_deep(name.span) {
            return None;
        }
        self.definitions.globals[id].state = GlobalState::Checking;
        let value = self.between_types(|this| this.in_declaration(Generics::default(), |this| this.check_global(id)));
        self.definitions.globals[id].state = value.clone().map_or(GlobalState::Failed, GlobalState::Checked);
        value
    }

    fn check_global(&mut self, id: GlobalDefinitionId) -> Option<NamedValue> {
        let GlobalDefinition { name, constant, external, ty, value, .. } = self.definitions.globals[id];
        if let Some(written) = ty.filter(|_| external) {
            return self.extern_variable(name, written);
        }
        if let Some(exact) = value.filter(|_| constant && ty.is_none()).and_then(|value| self.exact(value)) {
            return Some(NamedValue::Exact(exact));
        }
        let declared = ty.map(|ty| self.resolve_declared_type(ty, value));
        // A variable with a written type can be mentioned by function literals in its own value.
        let early = declared.filter(|_| !constant).map(|ty| self.add_global(name, ty, false, Constant::Zeroed));
        if let Some(global) = early {
            self.definitions.globals[id].state = GlobalState::Checked(NamedValue::Stored(global));
        }
        let function = self.add_function(format!("{}.initializer", name.symbol), name.span, Type::UNIT);
        let frame = Frame { function: Some(function), ..Frame::default() };
        let (value, _) = self.in_frame(frame, |this| {
            let value = this.initial_value(name, declared, value);
            if constant || declared.is_some() {
                value
            } else {
                this.without_length_if_reassigned(name, 0..u32::MAX, value)
            }
        });
        let (ty, known) = (declared.unwrap_or(value.ty), self.static_value(&value));
        self.finish_initializer(function, value, known.is_none());
        if known.is_none() {
            self.functions[function].result = ty;
        }
        if ty == Type::ERROR {
            return None;
        }
        if let Some(known) = known.as_ref().filter(|_| constant && !self.types.needs_drop(ty)) {
            return Some(self.named_constant(name, known.clone(), ty));
        }
        let global = early.unwrap_or_else(|| self.add_global(name, ty, constant, Constant::Zeroed));
        self.globals[global].initializer = known.map_or(Initializer::Computed(function), Initializer::Constant);
        Some(NamedValue::Stored(global))
    }

    /// Gives a function its body, or takes the function back if nothing needs it or refers to it.
    pub(super) fn finish_initializer(&mut self, function: FunctionId, value: Expr, needed: bool) {
        if !needed && function == self.functions.last_idx() {
            self.functions.pop();
            return;
        }
        self.functions[function].result = if value.ty == Type::NEVER { Type::UNIT } else { value.ty };
        self.functions[function].body = Some(value);
    }

    /// The value of a declaration: the one given, or its type's zero.
    pub(in crate::check) fn initial_value(&mut self, name: Name, ty: Option<Type>, value: Option<&ast::Expr>) -> Expr {
        match (ty, value) {
            (Some(ty), Some(value)) => self.value(value, Want::Exactly(ty)),
            (Some(ty), None) => self.zero(ty, name.span),
            (None, Some(value)) => {
                let value = self.value(value, Want::Anything);
                self.require_value(value)
            }
            (None, None) => {
                self.fail(Diagnostic::error(name.span, format!("`{}` needs a type or a value", name.symbol)))
            }
        }
    }

    pub(in crate::check) fn named_constant(&mut self, name: Name, value: Constant, ty: Type) -> NamedValue {
        match self.types.kind(ty) {
            TypeKind::Fixed(..) | TypeKind::Struct(_) | TypeKind::Tuple(_) | TypeKind::Sum(_) => {
                NamedValue::Stored(self.add_global(name, ty, true, value))
            }
            _ => NamedValue::Inline(value, ty),
        }
    }

    /// One global for each type. It tells the view checker that all values which pass through it may be the same.
    pub(in crate::check) fn stand_in(&mut self, ty: Type, span: Span) -> Expr {
        let known = self.stand_ins.get(&ty).copied();
        let global = known
            .unwrap_or_else(|| self.add_global(Name { symbol: "@List".into(), span }, ty, false, Constant::Zeroed));
        self.stand_ins.insert(ty, global);
        ExprKind::Global(global).typed(ty, span)
    }

    /// What a failure in `main` or a test sets.
    pub(in crate::check) fn exit_status(&mut self, span: Span) -> Expr {
        let (known, name) = (self.exit_status, Name { symbol: "@status".into(), span });
        let global = known.unwrap_or_else(|| self.add_global(name, Type::INT, false, Constant::int(0)));
        ExprKind::Global(*self.exit_status.insert(global)).typed(Type::INT, span)
    }

    pub(super) fn add_global(&mut self, name: Name, ty: Type, read_only: bool, value: Constant) -> GlobalId {
        let initializer = Initializer::Constant(value);
        self.globals.push(Global { name: name.symbol, span: name.span, ty, read_only, initializer })
    }

    pub(in crate::check) fn named_value(&mut self, value: NamedValue, want: Want, span: Span) -> Expr {
        match value {
            NamedValue::Exact(exact) => self.exact_value(&exact, want, span),
            NamedValue::Inline(constant, ty) => constant.typed(ty, span),
            NamedValue::External(address, ty) => {
                self.require_unsafe(span, "using a variable of C");
                ExprKind::Global(address).typed(self.globals[address].ty, span).wrap(ExprKind::Deref, ty)
            }
            NamedValue::Stored(global) => {
                self.overwrites.retain(|overwrite| !overwrite.is_excused_by(global, span));
                ExprKind::Global(global).typed(self.globals[global].ty, span)
            }
        }
    }
}
