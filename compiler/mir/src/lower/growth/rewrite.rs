//! Gives each variable that stands for an owner the type of its address. Each use of one as a view borrows afresh.

use co_semantics::tree::{Callee, Expr, ExprKind, Program, VariableId};
use rustc_hash::FxHashMap;

use super::{Facts, Key, unconverted};
use crate::FunctionId;
use crate::lower::walk::for_each_child_mut;
use crate::types::{Shape, Type, TypeKind, Types};

pub fn hold_owners(program: &mut Program, facts: &Facts) {
    let Program { types, functions, .. } = program;
    let keys = facts.variables.keys().chain(facts.aliases.keys());
    let mut owners: Vec<Key> = keys.copied().filter(|&key| facts.resized_at(key).is_some()).collect();
    owners.sort_unstable();
    let mut addresses = FxHashMap::default();
    for (function, variable) in owners {
        let ty = &mut functions[function].variables[variable].ty;
        *ty = address_type(types, *ty);
        addresses.insert((function, variable), *ty);
    }
    for (function, code) in functions.iter_mut_enumerated() {
        let Some(body) = &mut code.body else { continue };
        Rewriter { types, addresses: &addresses, function }.expression(body);
    }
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
        _ => unreachable!("any other view has been reported"),
    }
}

struct Rewriter<'a> {
    types: &'a mut Types,
    /// The new type of each variable that stands for an owner.
    addresses: &'a FxHashMap<Key, Type>,
    function: FunctionId,
}

impl Rewriter<'_> {
    fn address(&self, variable: VariableId) -> Option<Type> {
        self.addresses.get(&(self.function, variable)).copied()
    }

    fn bind(&self, key: Key, value: &mut Expr) {
        if let Some(&address) = self.addresses.get(&key) {
            yield_address(value, address);
        }
    }

    fn expression(&mut self, expr: &mut Expr) {
        if let ExprKind::Assign { place, value } = &mut expr.kind
            && let ExprKind::Variable(variable) = place.kind
            && let Some(address) = self.address(variable)
        {
            place.ty = address;
            self.expression(value);
            return yield_address(value, address);
        }
        for_each_child_mut(expr, |child| self.expression(child));
        match &mut expr.kind {
            ExprKind::Variable(variable) => {
                if let (Some(view), Some(address)) = (self.types.view(expr.ty), self.address(*variable)) {
                    let address = Expr { kind: ExprKind::Variable(*variable), ty: address, span: expr.span };
                    let owner = Expr { kind: ExprKind::Deref(Box::new(address)), ty: view.target, span: expr.span };
                    expr.kind = ExprKind::Borrow(Box::new(owner));
                }
            }
            ExprKind::Let { variable, value } => self.bind((self.function, *variable), value),
            ExprKind::Unpack { variables, tuple } => {
                if let ExprKind::Aggregate(parts) = &mut tuple.kind {
                    parts.iter_mut().for_each(|(index, part)| self.bind((self.function, variables[*index]), part));
                }
            }
            ExprKind::Call { callee: Callee::Function(callee), arguments } => {
                for (position, argument) in arguments {
                    self.bind((*callee, VariableId::new(*position)), argument);
                }
            }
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
}
