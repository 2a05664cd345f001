//! Generic code is checked only for its arguments. For an editor, it gets some that are named as its parameters, so
//! that there are answers before anything uses it.

use co_syntax::Symbol;
use co_syntax::ast::{self, ExprKind, Item, ItemKind, Name, TypeDefinition, TypeExpr, TypeExprKind};

use super::listed_generics;
use crate::check::Checker;
use crate::check::items::{GenericArgument, Generics};
use crate::types::{Declared, Type, TypeKind};

/// A length can't have a name, so it gets an unlikely number, which descriptions replace.
const FIRST_LENGTH: i128 = 1801;

pub(super) fn length_for(position: usize) -> i128 {
    FIRST_LENGTH + position as i128
}

impl<'a> Checker<'a> {
    /// Asks for the item, which may be the library's, and says whether it is generic.
    pub(super) fn check_with_stand_ins(&mut self, item: &'a Item) -> bool {
        let listed = listed_generics(item).into_iter().enumerate();
        let mut generics: Vec<_> =
            listed.map(|(position, name)| (name.symbol, self.stand_in_for(item, name, position))).collect();
        if let Some(id) = self.definitions.functions.position(|one| std::ptr::eq(one.item, item)) {
            let syntax = self.definitions.functions[id].syntax;
            self.add_array_stand_ins(syntax, &mut generics);
            if syntax.body.is_some() {
                self.instance(id, generics.iter().copied().collect(), syntax.name.span);
            }
        } else if let Some(id) = self.definitions.types.position(|one| std::ptr::eq(one.item, item)) {
            self.nominal_type(id, generics.iter().map(|&(_, argument)| argument).collect(), item.span);
        }
        !generics.is_empty()
    }

    /// A type is a name for `int`, which allows more operations than any other.
    fn stand_in_for(&mut self, item: &Item, name: Name, position: usize) -> GenericArgument {
        if self.is_length(item, name.symbol) {
            return GenericArgument::Constant(length_for(position));
        }
        let declared = Declared { name: name.symbol.to_string(), base: Some(Type::INT), ..Declared::default() };
        let ty = self.types.declare(self.types.kind(Type::INT).clone(), declared);
        self.inquiry.iter_mut().for_each(|inquiry| inquiry.stand_ins.push(ty));
        GenericArgument::Type(ty)
    }

    /// Whether the item, or any struct, calls a length by this name.
    pub(super) fn is_length(&self, item: &Item, name: Symbol) -> bool {
        let in_signature = matches!(&item.kind, ItemKind::Function(function)
            if function.parameters.iter().flat_map(|one| &one.ty).chain(&function.result).any(|ty| has_length(ty, name)));
        in_signature
            || self.definitions.types.iter().any(|declared| match &declared.syntax.definition {
                TypeDefinition::Named(base) => has_length(base, name),
                definition => definition.fields().any(|field| has_length(&field.ty, name)),
            })
    }

    /// Each `&Array<T>` is a `&[T]`.
    fn add_array_stand_ins(&mut self, syntax: &ast::Function, generics: &mut Vec<(Symbol, GenericArgument)>) {
        let listed: Generics = generics.iter().copied().collect();
        let arrays = self.generic_parameters(syntax).split_off(syntax.generics.len());
        for parameter in &syntax.parameters {
            if let Some(TypeExpr { kind: TypeExprKind::Reference { target, .. }, .. }) = &parameter.ty
                && let Some(array) = arrays.iter().find(|array| array.span == target.span)
                && let TypeExprKind::Named { arguments, .. } = &target.kind
                && let [element] = &arguments[..]
            {
                let element = self.in_declaration(listed.clone(), |this| this.resolve_type(element));
                generics.push((array.symbol, GenericArgument::Type(self.compound_type(element, TypeKind::Dynamic))));
            }
        }
    }
}

fn has_length(ty: &TypeExpr, name: Symbol) -> bool {
    match &ty.kind {
        TypeExprKind::Fixed { element, length } => {
            let mut is_name = |expr: &ast::Expr| matches!(expr.kind, ExprKind::Name(symbol) if symbol == name);
            has_length(element, name) || length.as_ref().is_some_and(|length| length.any(&mut is_name))
        }
        TypeExprKind::Optional(inner)
        | TypeExprKind::Reference { target: inner, .. }
        | TypeExprKind::Pointer(inner)
        | TypeExprKind::Shared(inner)
        | TypeExprKind::Dynamic(inner) => has_length(inner, name),
        TypeExprKind::Tuple(parts)
        | TypeExprKind::Named { arguments: parts, .. }
        | TypeExprKind::Function { parameters: parts, .. } => parts.iter().any(|part| has_length(part, name)),
        TypeExprKind::Fallible { value, error } => value.iter().chain([error]).any(|part| has_length(part, name)),
        TypeExprKind::Error | TypeExprKind::Constant(_) => false,
    }
}
