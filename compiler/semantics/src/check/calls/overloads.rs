//! Operators that a package declares for its own types. Their operands' types choose among them.

use co_syntax::ast::{self, ExprKind as Syntax, Name, TypeExprKind};
use co_syntax::{Diagnostic, Span};

use super::Call;
use super::inference::Unknowns;
use crate::check::Checker;
use crate::check::items::FunctionDefinitionId;
use crate::check::values::{Flexibility, Holder, is_plain_path};
use crate::operators::{Comparison, UnaryOp};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

/// How well an operand suits a parameter, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Same,
    /// The operand's type is a name for the parameter's.
    Inherited,
    Converted,
}

impl Checker<'_> {
    /// Those with this sign and as many operands, in the packages of the operands that are known.
    fn operators_for(&self, sign: &str, operands: &[Option<Type>]) -> Vec<FunctionDefinitionId> {
        let owners = operands.iter().flatten().map(|&ty| self.method_owner(ty));
        let declared = owners.filter(|&ty| self.types.declared(ty).is_some()).flat_map(|ty| self.base_chain(ty));
        let homes = declared.filter_map(|ty| self.home_of(ty));
        let mut found: Vec<_> =
            homes.filter_map(|home| self.definitions.operators.get(&(home, sign.into()))).flatten().copied().collect();
        found.retain(|&id| self.definitions.functions[id].syntax.parameters.len() == operands.len());
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The types of an operator's parameters as far as the operands tell, and how each operand that is known fits.
    /// One must be of the type that the operator was declared for.
    fn fit_operator(
        &mut self,
        id: FunctionDefinitionId,
        operands: &[Option<Type>],
    ) -> Option<(Vec<Option<Type>>, Vec<Fit>)> {
        let syntax = self.definitions.functions[id].syntax;
        let patterns: Vec<_> = syntax.parameters.iter().map(|one| one.ty.as_ref()).collect::<Option<_>>()?;
        let mut unknowns = Unknowns::new(Vec::new(), self.generic_parameters(syntax));
        // In `(s T, z Complex<T>)` the second says what `T` is.
        let mut known: Vec<_> = patterns.iter().zip(operands).filter_map(|(&one, &ty)| Some((one, ty?))).collect();
        known.sort_by_key(|(pattern, _)| is_generic_name(pattern, syntax));
        known.into_iter().for_each(|(pattern, ty)| self.unify(&mut unknowns, pattern, ty));
        let parameters: Vec<_> = patterns.iter().map(|pattern| self.known_type(&unknowns, pattern)).collect();
        let (mut fits, mut has_own_operand) = (Vec::new(), false);
        for ((&operand, &parameter), pattern) in operands.iter().zip(&parameters).zip(patterns) {
            let Some(operand) = operand else { continue };
            let fit = self.fit_operand(operand, parameter?)?;
            has_own_operand |= fit < Fit::Converted
                && !is_generic_name(pattern, syntax)
                && self.home_of(parameter?) == Some(self.definitions.package_at(syntax.name.span));
            fits.push(fit);
        }
        has_own_operand.then_some((parameters, fits))
    }

    fn fit_operand(&self, operand: Type, parameter: Type) -> Option<Fit> {
        let (have, wanted) = (self.method_owner(operand), self.method_owner(parameter));
        let is_borrowed = self.types.referent(parameter).is_some();
        match self.base_chain(have).position(|ty| ty == wanted) {
            Some(0) => Some(Fit::Same),
            Some(_) => Some(Fit::Inherited),
            None => (self.are_related(have, wanted) || (is_borrowed && self.referent_fits(have, wanted)))
                .then_some(Fit::Converted),
        }
    }

    /// Those that suit the operands best. A generic one comes after one that is not.
    fn best_operators(&mut self, sign: &str, operands: &[Type]) -> Vec<FunctionDefinitionId> {
        if operands.iter().all(|&ty| self.types.declared(self.method_owner(ty)).is_none()) {
            return Vec::new();
        }
        let (operands, mut ranked) = (Vec::from_iter(operands.iter().copied().map(Some)), Vec::new());
        for id in self.operators_for(sign, &operands) {
            let Some((_, fits)) = self.fit_operator(id, &operands) else { continue };
            let syntax = self.definitions.functions[id].syntax;
            let open =
                syntax.parameters.iter().flat_map(|one| &one.ty).filter(|ty| is_generic_name(ty, syntax)).count();
            ranked.push(((fits.iter().map(|&fit| fit as u8).sum::<u8>(), open, syntax.generics.len()), id));
        }
        let best = ranked.iter().map(|&(rank, _)| rank).min();
        ranked.into_iter().filter(|&(rank, _)| Some(rank) == best).map(|(_, id)| id).collect()
    }

    pub(in crate::check) fn has_operator(&mut self, sign: &str, operands: &[Type]) -> bool {
        !self.best_operators(sign, operands).is_empty()
    }

    /// The declared operator that the sign at `at` stands for. To the library a name for a number is that number,
    /// except where it asks for the program's operator by a primitive.
    pub(in crate::check) fn operator_at(
        &mut self,
        sign: &str,
        operands: &[Type],
        at: Span,
    ) -> Option<FunctionDefinitionId> {
        if operands.iter().all(|&ty| self.types.is_scalar(ty)) && self.sources.in_library(at) {
            return None;
        }
        self.declared_operator(sign, operands, at)
    }

    pub(in crate::check) fn declared_operator(
        &mut self,
        sign: &str,
        operands: &[Type],
        at: Span,
    ) -> Option<FunctionDefinitionId> {
        let best = self.best_operators(sign, operands);
        let &id = best.first()?;
        let definition = self.definitions.functions[id];
        let declared = definition.syntax.name.span;
        let is_foreign = self.definitions.package_at(declared) != self.definitions.package_at(at);
        if let Some(&other) = best.get(1) {
            let other = self.definitions.functions[other].syntax.name.span;
            let error = Diagnostic::error(at, format!("more than one `{sign}` takes {}", self.operand_list(operands)));
            let error = error.related(declared, "this one").related(other, "and this one");
            self.report(error.hint("declare one for exactly these types"));
        } else if is_foreign && !definition.item.public && !self.sources.in_library(at) {
            let error = Diagnostic::error(at, format!("this `{sign}` is private"));
            self.report(error.related(declared, "declared here without `pub`"));
        }
        self.note_operator(Name { symbol: sign.into(), span: at }, id);
        Some(id)
    }

    fn operand_list(&self, operands: &[Type]) -> String {
        operands.iter().map(|&ty| self.quoted(ty)).collect::<Vec<_>>().join(" and ")
    }

    /// The types that operators take beside a `ty` on the given side, as far as that tells.
    fn partners(&mut self, sign: &str, ty: Type, is_left: bool) -> Vec<(FunctionDefinitionId, Option<Type>)> {
        let operands = if is_left { [Some(ty), None] } else { [None, Some(ty)] };
        let candidates = self.operators_for(sign, &operands).into_iter();
        candidates.filter_map(|id| Some((id, self.fit_operator(id, &operands)?.0[usize::from(is_left)]))).collect()
    }

    pub(in crate::check) fn takes_operator(&mut self, sign: &str, ty: Type, is_left: bool) -> bool {
        !self.partners(sign, ty, is_left).is_empty()
    }

    /// The type that `other` should take beside a `ty` that has operators of this sign.
    pub(in crate::check) fn partner_hint(
        &mut self,
        sign: &str,
        ty: Type,
        is_left: bool,
        other: &ast::Expr,
    ) -> Option<Type> {
        if self.types.is_scalar(ty) && (self.types.declared(ty).is_none() || self.sources.in_library(other.span)) {
            return None;
        }
        let is_built = match &other.kind {
            Syntax::Call(call) => self.looks_like_type(&call.callee),
            kind => matches!(kind, Syntax::Text(_) | Syntax::Array(_) | Syntax::Tuple(_) | Syntax::Function(_)),
        };
        if is_built {
            let mut partners = self.partners(sign, ty, is_left).into_iter().filter_map(|(_, partner)| partner);
            return partners.find(|&partner| !self.types.is_number(self.peeled(partner)));
        }
        let is_whole = self.flexibility(other) == Flexibility::Integers;
        let partner = self.number_partner(sign, ty, is_left, is_whole);
        partner.or_else(|| self.number_partner(sign, ty, is_left, true).filter(|_| !self.types.is_number(ty)))
    }

    /// The type that a constant takes beside a `ty`: `int` if it `is_whole` and there is such an operator, else `f64`.
    pub(in crate::check) fn number_partner(
        &mut self,
        sign: &str,
        ty: Type,
        is_left: bool,
        is_whole: bool,
    ) -> Option<Type> {
        let partners =
            self.partners(sign, ty, is_left).into_iter().filter_map(|(_, partner)| Some(self.peeled(partner?)));
        let numbers = partners.filter(|&one| self.types.is_float(one) || (is_whole && self.types.is_number(one)));
        numbers.min_by_key(|&one| {
            (self.types.declared(one).is_some(), self.types.is_float(one), ![Type::INT, Type::F64].contains(&one))
        })
    }

    pub(in crate::check) fn call_operator(&mut self, id: FunctionDefinitionId, operands: Vec<Expr>, at: Span) -> Expr {
        let span = operands.iter().fold(at, |span, operand| span.to(operand.span));
        self.call_function(id, Vec::new(), Call { name_span: at, ..Call::implied(operands, span) })
    }

    /// `a > b` is `b < a`, and `a <= b` is `!(b < a)`. The operands have been evaluated.
    pub(in crate::check) fn order_by_operator(
        &mut self,
        id: FunctionDefinitionId,
        comparison: Comparison,
        mut operands: Vec<Expr>,
        at: Span,
    ) -> Expr {
        if swaps_operands(comparison) {
            operands.reverse();
        }
        let test = self.call_operator(id, operands, at);
        let is_negated = matches!(comparison, Comparison::LessOrEqual | Comparison::GreaterOrEqual);
        if is_negated && test.ty == Type::BOOL { self.unary_op(UnaryOp::Not, test, at) } else { test }
    }

    pub(in crate::check) fn ordering_operator(
        &mut self,
        comparison: Comparison,
        [left, right]: [Type; 2],
        at: Span,
    ) -> Option<FunctionDefinitionId> {
        match comparison {
            Comparison::Equal | Comparison::NotEqual => None,
            _ => self.operator_at("<", &if swaps_operands(comparison) { [right, left] } else { [left, right] }, at),
        }
    }

    /// `place = place sign value`. The steps of the result evaluate `value`, and its value locates `place` once.
    pub(in crate::check) fn update_by_operator(
        &mut self,
        id: FunctionDefinitionId,
        place: Expr,
        value: Expr,
        span: Span,
    ) -> Expr {
        let (value, mut steps, mut update) = (self.through(value), Vec::new(), Vec::new());
        let value = match self.holder(&value) {
            Holder::Temporary => self.bind(value, &mut steps),
            _ if self.types.needs_drop(value.ty) && is_plain_path(&value) => value,
            _ => self.pin(value, &mut steps),
        };
        let place = self.require_assignable(place);
        let place = self.reusable(place, &mut update);
        let result = self.call_operator(id, vec![place.clone(), value], span);
        let place = if self.types.view(place.ty).is_some() { self.dereference(place) } else { place };
        let value = self.coerce(result, place.ty).into();
        update.push(ExprKind::Assign { place: place.into(), value }.statement(span));
        Expr::sequence(steps, Expr::block(update, span))
    }

    /// The error for operands that none of their type's operators of this sign takes, if it has any.
    pub(in crate::check) fn no_such_operator(
        &mut self,
        sign: &str,
        at: Span,
        [left, right]: [&Expr; 2],
    ) -> Option<Diagnostic> {
        let sides = [(left.ty, true), (left.ty, false), (right.ty, true), (right.ty, false)];
        let mut near: Vec<_> =
            sides.into_iter().flat_map(|(ty, side)| self.partners(sign, ty, side)).map(|it| it.0).collect();
        near.sort_unstable();
        near.dedup();
        let written = |&id: &FunctionDefinitionId| {
            let operands = self.definitions.functions[id].syntax.parameters.iter().flat_map(|one| &one.ty);
            let operands: Vec<_> = operands.map(|ty| self.sources.text(ty.span)).collect();
            format!("`{}`", operands.join(&format!(" {sign} ")))
        };
        let declared: Vec<_> = near.iter().map(written).collect();
        let error = Diagnostic::error(at, format!("no `{sign}` takes {}", self.operand_list(&[left.ty, right.ty])));
        let error = [left, right]
            .iter()
            .fold(error, |error, one| error.related(one.span, format!("this is {}", self.quoted(one.ty))));
        (!declared.is_empty()).then(|| error.hint(format!("there is only {}", declared.join(", "))))
    }
}

fn swaps_operands(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Greater | Comparison::LessOrEqual)
}

/// Whether a parameter's type is just one of the function's generic parameters, or a reference to one.
pub(in crate::check) fn is_generic_name(pattern: &ast::TypeExpr, function: &ast::Function) -> bool {
    match &pattern.kind {
        TypeExprKind::Reference { target, .. } => is_generic_name(target, function),
        TypeExprKind::Named { package: None, name, .. } => {
            function.generics.iter().any(|one| one.symbol == name.symbol)
        }
        _ => false,
    }
}
