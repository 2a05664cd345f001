//! Gives each holder that stands for an owner the type of its address. Each use of one as a view borrows afresh.
//!
//! A field or a payload keeps its size, since the checker has worked out `sizeof` by now.

use std::collections::BTreeSet;

use co_semantics::tree::{Expr, ExprKind, Program, Variable, VariableId};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Key, unconverted};
use crate::lower::walk::for_each_child_mut;
use crate::types::{Field, Role, Shape, Signature, Type, TypeKind, Types};
use crate::{Constant, FunctionId};

pub fn hold_owners(program: &mut Program, owners: &BTreeSet<Key>) {
    let (mut held, mut padded, mut kinds) = (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
    for &key in owners {
        let view = key.held(program).expect("an owner is a view");
        let Program { types, functions, globals, .. } = program;
        let ty = match key {
            Key::Part(..) => *padded.entry(view).or_insert_with(|| padded_type(types, view)),
            _ => address_type(types, view),
        };
        held.insert(key, ty);
        match key {
            Key::Variable(function, variable) => functions[function].variables[variable].ty = ty,
            Key::Result(function) => functions[function].result = ty,
            Key::Global(global) => globals[global].ty = ty,
            Key::Part(whole, _) | Key::ValueParameter(whole, _) | Key::ValueResult(whole) => {
                replace_part(kinds.entry(whole).or_insert_with(|| types.kind(whole).clone()), key, ty);
            }
        }
    }
    let Program { types, functions, .. } = program;
    for (function, code) in functions.iter_mut_enumerated() {
        let Some(body) = &mut code.body else { continue };
        let mut rewriter = Rewriter { types, held: &held, function, variables: &mut code.variables };
        rewriter.expression(body);
        rewriter.give(Some(Key::Result(function)), body);
    }
    types.redefine(&kinds);
}

fn replace_part(kind: &mut TypeKind, key: Key, ty: Type) {
    use std::sync::Arc;
    match (kind, key) {
        (TypeKind::Struct(fields), Key::Part(_, position)) => Arc::make_mut(fields)[position].ty = ty,
        (TypeKind::Tuple(fields), Key::Part(_, position)) => Arc::make_mut(fields)[position] = ty,
        (TypeKind::Sum(sum), Key::Part(_, position)) => Arc::make_mut(sum).payloads[position].ty = ty,
        (TypeKind::Function(signature), _) => {
            let Signature { parameters, result, .. } = Arc::make_mut(signature);
            *(if let Key::ValueParameter(_, position) = key { &mut parameters[position] } else { result }) = ty;
        }
        _ => unreachable!("no other type declares a holder"),
    }
}

fn padded_type(types: &mut Types, view: Type) -> Type {
    let words = types.view(view).expect("only a view stands for an owner").words().len();
    let fields = [
        ("array", address_type(types, view)),
        ("unused", types.intern(TypeKind::Tuple(vec![Type::UINT; words].into()))),
    ];
    types.declare_struct(types.name(view), Role::WholeView, fields.map(|(name, ty)| Field { name: name.into(), ty }))
}

fn address_type(types: &mut Types, view: Type) -> Type {
    let target = types.view(view).expect("only a view stands for an owner").target;
    types.intern(TypeKind::Reference { mutable: true, target })
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr { kind: ExprKind::Uninitialized, ..*expr })
}

/// Turns a view that is a whole dynamic array on every path into that array's address.
fn yield_address(view: &mut Expr, address: Type) {
    if view.ty == Type::NEVER {
        return;
    }
    view.ty = address;
    match &mut view.kind {
        ExprKind::Borrow(_) | ExprKind::Block { value: None, .. } => {}
        ExprKind::Convert(inner) | ExprKind::Retype(inner) => {
            yield_address(inner, address);
            *view = take(inner);
        }
        ExprKind::Sequence { value, .. } | ExprKind::Block { value: Some(value), .. } => yield_address(value, address),
        ExprKind::If { arms, otherwise } => {
            let values = arms.iter_mut().map(|(_, value)| value).chain(otherwise.as_deref_mut());
            values.for_each(|value| yield_address(value, address));
        }
        ExprKind::Switch { cases, otherwise, .. } => {
            let values = cases.iter_mut().map(|(_, value)| value).chain([&mut **otherwise]);
            values.for_each(|value| yield_address(value, address));
        }
        ExprKind::Attempt { body, handler, .. } => {
            [body, handler].into_iter().for_each(|it| yield_address(it, address))
        }
        _ => unreachable!("any other view has been reported"),
    }
}

struct Rewriter<'a> {
    types: &'a mut Types,
    /// The new type of each holder that stands for an owner.
    held: &'a FxHashMap<Key, Type>,
    function: FunctionId,
    variables: &'a mut IndexVec<VariableId, Variable>,
}

impl Rewriter<'_> {
    fn variable(&self, variable: VariableId) -> Option<Key> {
        Some(Key::Variable(self.function, variable))
    }

    /// The holder that an expression reads or writes.
    fn key(&self, expr: &Expr) -> Option<Key> {
        match &expr.kind {
            _ if self.types.view(expr.ty).is_none() => None,
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Call { callee, .. } => Some(Key::result(self.types, callee)),
            _ => Key::of_place(self.types, expr),
        }
    }

    fn held(&self, key: Option<Key>) -> Option<Type> {
        self.held.get(&key?).copied()
    }

    fn give(&self, key: Option<Key>, value: &mut Expr) {
        let Some(ty) = self.held(key).filter(|_| value.ty != Type::NEVER) else { return };
        let TypeKind::Struct(fields) = self.types.kind(ty) else { return yield_address(value, ty) };
        yield_address(value, fields[0].ty);
        let filler = Expr { kind: ExprKind::Constant(Constant::Zeroed), ty: fields[1].ty, span: value.span };
        *value = Expr { ty, span: value.span, kind: ExprKind::Aggregate(vec![(0, take(value)), (1, filler)]) };
    }

    /// Makes a view of the array that a holder of type `held` leads to.
    fn borrow_afresh(&self, holder: &mut Expr, held: Type) {
        let (span, target) = (holder.span, self.types.view(holder.ty).expect("it was a view").target);
        let mut address = Expr { ty: held, ..take(holder) };
        if let Some(ty) = self.types.field(held, 0) {
            address = Expr { kind: ExprKind::Field(address.into(), 0), ty, span };
        }
        holder.kind = ExprKind::Borrow(Expr { kind: ExprKind::Deref(address.into()), ty: target, span }.into());
    }

    /// Has each `Unpack` put a padded part in a variable of its own, from which the written one is then declared.
    fn unpack_padded(&mut self, statements: &mut Box<[Expr]>) {
        if !statements.iter().any(|statement| matches!(statement.kind, ExprKind::Unpack { .. })) {
            return;
        }
        let mut all = Vec::with_capacity(statements.len());
        for mut statement in std::mem::take(statements) {
            let mut declarations = Vec::new();
            if let ExprKind::Unpack { variables, tuple } = &mut statement.kind
                && !matches!(tuple.kind, ExprKind::Aggregate(_))
            {
                for (position, variable) in variables.iter_mut().enumerate() {
                    let Some(held) = self.held(Key::part(self.types, tuple.ty, position)) else { continue };
                    let (ty, span) = (self.types.field(tuple.ty, position).expect("it has this part"), tuple.span);
                    let part = self.variables.push(Variable { name: None, span, ty: held });
                    let (variable, mut value) =
                        (std::mem::replace(variable, part), Expr { kind: ExprKind::Variable(part), ty, span });
                    self.borrow_afresh(&mut value, held);
                    self.give(self.variable(variable), &mut value);
                    declarations.push(Expr {
                        kind: ExprKind::Let { variable, value: value.into() },
                        ty: Type::UNIT,
                        span,
                    });
                }
            }
            all.extend([statement].into_iter().chain(declarations));
        }
        *statements = all.into();
    }

    fn expression(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Assign { place, value } if let Some(held) = self.held(self.key(place)) => {
                let key = self.key(place);
                place.ty = held;
                for_each_child_mut(place, |child| self.expression(child));
                self.expression(value);
                return self.give(key, value);
            }
            ExprKind::Unpack { variables, tuple } if matches!(tuple.kind, ExprKind::Aggregate(_)) => {
                let ExprKind::Aggregate(parts) = &mut tuple.kind else { unreachable!("matched above") };
                for (position, part) in parts {
                    self.expression(part);
                    self.give(self.variable(variables[*position]), part);
                }
                return;
            }
            _ => {}
        }
        for_each_child_mut(expr, |child| self.expression(child));
        if !self.held.is_empty() {
            self.give_to_holders(expr);
        }
        if let Some(held) = self.held(self.key(expr)) {
            return self.borrow_afresh(expr, held);
        }
        match &mut expr.kind {
            ExprKind::Deref(view) if self.types.view(view.ty).is_some() => {
                if let ExprKind::Variable(_) = unconverted(view).kind {
                    *expr = unconverted(view).clone();
                    return;
                }
                yield_address(view, address_type(self.types, view.ty));
                if let ExprKind::Borrow(owner) = &mut view.kind {
                    *expr = take(owner);
                }
            }
            // Going to the owner itself lets an index resize it, as in `out[grow(out)]`.
            ExprKind::Index { base, .. } | ExprKind::Slice { base, .. } | ExprKind::Part(base, _) => {
                if self.types.view(base.ty).is_some_and(|view| view.mutable && view.shape == Shape::Slice)
                    && let ExprKind::Borrow(array) = &mut base.kind
                {
                    **base = take(array);
                }
            }
            _ => {}
        }
    }

    fn give_to_holders(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Let { variable, value } => self.give(self.variable(*variable), value),
            ExprKind::Return(Some(value)) => self.give(Some(Key::Result(self.function)), value),
            ExprKind::Variant(variant, parts) => {
                parts
                    .iter_mut()
                    .for_each(|(at, part)| self.give(Key::payload(self.types, expr.ty, *variant, *at), part));
            }
            ExprKind::Aggregate(parts) => {
                parts.iter_mut().for_each(|(at, part)| self.give(Key::part(self.types, expr.ty, *at), part));
            }
            ExprKind::Call { callee, arguments } => {
                arguments.iter_mut().for_each(|(at, it)| self.give(Some(Key::parameter(self.types, callee, *at)), it));
            }
            ExprKind::Block { statements, .. } | ExprKind::Sequence { steps: statements, .. } => {
                self.unpack_padded(statements);
            }
            _ => {}
        }
    }
}
