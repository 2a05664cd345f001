//! Takes an expression apart into its operands and what applies to them element by element.

use co_syntax::Span;
use co_syntax::ast::{self, ExprKind as Syntax, Name, Subscript, UnaryOperator};
use rustc_hash::FxHashMap;

use crate::check::calls::{Argument, Builtin, is_generic_name};
use crate::check::items::{FunctionDefinitionId, Meaning};
use crate::check::values::{Flexibility, arithmetic_op, may_be_cut};
use crate::check::{Checker, Want};
use crate::tree::Expr;
use crate::types::{Type, TypeKind};

pub(super) struct Term<'s> {
    pub kind: TermKind<'s>,
    /// The likely type of its value or of its elements, which literals beside it take.
    pub element: Option<Type>,
    pub has_arrays: bool,
    /// Of its syntax.
    pub span: Span,
}

pub(super) enum TermKind<'s> {
    /// It is checked in its place, where it gets its type.
    Constant(&'s ast::Expr),
    Single(Expr),
    /// A cut's view has one more axis, the last, with an extent of 1.
    Array {
        value: Expr,
        is_cut: bool,
    },
    /// An operator or a function of single values.
    Applied(&'s ast::Expr, Vec<Term<'s>>),
    Rearranged(Box<Term<'s>>, Rearrangement),
}

#[derive(Clone, Copy)]
pub(super) enum Rearrangement {
    Transposed,
    AsColumn,
}

/// What the outermost part of an array expression can be.
enum Form<'s> {
    Operator(&'static str, Vec<&'s ast::Expr>),
    /// A conversion, `min`, `max` or `abs`.
    Builtin(Option<Type>, Vec<&'s ast::Expr>),
    /// With the types of the result and of each argument's parameter, unless they are generic.
    Function(Option<Type>, Vec<(&'s ast::Expr, Option<Type>)>),
    Rearranged(&'s ast::Expr, Name, Rearrangement),
    Cut(&'s ast::Expr, &'s [Subscript], bool),
}

impl Term<'_> {
    /// Whether it has arrays, and is more than one of them as it is.
    pub fn is_expression(&self) -> bool {
        self.has_arrays && !matches!(self.kind, TermKind::Array { is_cut: false, .. })
    }

    fn add_operands(self, substitutes: &mut FxHashMap<Span, Expr>) {
        match self.kind {
            TermKind::Constant(_) => {}
            TermKind::Single(value) | TermKind::Array { value, .. } => _ = substitutes.insert(self.span, value),
            TermKind::Applied(_, parts) => parts.into_iter().for_each(|part| part.add_operands(substitutes)),
            TermKind::Rearranged(inner, _) => inner.add_operands(substitutes),
        }
    }
}

pub(super) fn unparenthesized(mut syntax: &ast::Expr) -> &ast::Expr {
    while let Syntax::Parenthesized(inner) = &syntax.kind {
        syntax = inner;
    }
    syntax
}

impl Checker<'_> {
    /// Whether the syntax is that of an array expression, should its operands be arrays.
    pub(in crate::check) fn may_be_array_expression(&mut self, syntax: &ast::Expr) -> bool {
        self.form(unparenthesized(syntax)).is_some() && self.exact(syntax).is_none()
    }

    fn form<'s>(&mut self, syntax: &'s ast::Expr) -> Option<Form<'s>> {
        if self.substitutes.contains_key(&syntax.span) || self.as_try_or_fail(syntax).is_some() {
            return None;
        }
        match &syntax.kind {
            Syntax::Unary(UnaryOperator::Negate, inner) => Some(Form::Operator("-", vec![inner])),
            Syntax::Unary(UnaryOperator::Complement, inner) => Some(Form::Operator("~", vec![inner])),
            Syntax::Binary { operator, left, right, .. } if arithmetic_op(*operator).is_some() => {
                Some(Form::Operator(operator.spelling(), vec![left, right]))
            }
            Syntax::Index { base, subscripts, unchecked } if may_be_cut(subscripts) => {
                Some(Form::Cut(base, subscripts, !unchecked))
            }
            Syntax::Call(call) if call.arguments.iter().all(|argument| !argument.spread) => self.form_of_call(call),
            _ => None,
        }
    }

    fn form_of_call<'s>(&mut self, call: &'s ast::Call) -> Option<Form<'s>> {
        let arguments = || call.arguments.iter().map(|argument| &argument.value);
        match (self.known_meaning(&call.callee), &call.callee.kind) {
            (Some(Meaning::Type(ty)), _) => {
                self.types.is_number(ty).then(|| Form::Builtin(Some(ty), arguments().collect()))
            }
            (Some(Meaning::Builtin(Builtin::Min | Builtin::Max | Builtin::Abs)), _) => {
                Some(Form::Builtin(None, arguments().collect()))
            }
            (Some(Meaning::Function(id)), _) => self.form_of_function(id, call),
            (None, Syntax::Member(subject, name)) if call.arguments.is_empty() && !self.looks_like_type(subject) => {
                match name.symbol.as_str() {
                    "transposed" => Some(Form::Rearranged(subject, *name, Rearrangement::Transposed)),
                    "as_column" => Some(Form::Rearranged(subject, *name, Rearrangement::AsColumn)),
                    _ => None,
                }
            }
            _ => {
                let ty = self.type_of_path(&call.callee).filter(|&ty| !self.types.is_own_function(ty))?;
                let TypeKind::Function(signature) = self.types.kind(ty) else { return None };
                let fits = signature.parameters.len() == call.arguments.len()
                    && !signature.external
                    && self.types.outcome(signature.result).is_none();
                (fits && signature.parameters.iter().all(|&ty| self.is_single_value(ty))).then(|| {
                    let types = signature.parameters.iter().map(|&ty| Some(self.peeled(ty)));
                    Form::Function(Some(signature.result), arguments().zip(types).collect())
                })
            }
        }
    }

    /// Of a variable, or of a field of one.
    fn type_of_path(&mut self, syntax: &ast::Expr) -> Option<Type> {
        let ty = match (self.known_meaning(syntax), &syntax.kind) {
            (Some(Meaning::Variable { frame, id }), _) => self.frames[frame].variables[id].ty,
            (None, Syntax::Member(base, name)) => {
                let whole = self.type_of_path(base).filter(|&whole| !self.has_method(whole, &name.symbol))?;
                self.types.field(whole, self.field_index(whole, *name)?)?
            }
            _ => return None,
        };
        Some(self.peeled(ty))
    }

    fn form_of_function<'s>(&mut self, id: FunctionDefinitionId, call: &'s ast::Call) -> Option<Form<'s>> {
        let syntax = self.definitions.functions[id].syntax;
        let result = syntax.result.as_ref().filter(|result| {
            syntax.linkage != ast::Linkage::Extern && !matches!(result.kind, ast::TypeExprKind::Fallible { .. })
        })?;
        let mut types = Vec::new();
        for parameter in &syntax.parameters {
            let written = parameter.ty.as_ref().filter(|_| !parameter.rest)?;
            let ty = self.type_without_generics(written, syntax);
            let is_single = match ty {
                Some(ty) => self.is_single_value(ty),
                None => is_generic_name(written, syntax) && self.stands_for_number(parameter, syntax, 0),
            };
            is_single.then_some(())?;
            types.push(ty.map(|ty| self.peeled(ty)));
        }
        let arguments = call.arguments.iter().enumerate().map(|(position, argument)| {
            let named = |name: Name| syntax.parameters.iter().position(|one| one.name.symbol == name.symbol);
            Some((&argument.value, *types.get(argument.name.map_or(Some(position), named)?)?))
        });
        let arguments = arguments.collect::<Option<_>>()?;
        Some(Form::Function(self.type_without_generics(result, syntax), arguments))
    }

    /// A number, or a small plain value that leads to no array. A read-only reference to one counts too.
    fn is_single_value(&self, parameter: Type) -> bool {
        let ty = match *self.types.kind(parameter) {
            TypeKind::Reference { mutable: false, target } => target,
            _ => parameter,
        };
        let is_container = self.elements_and_rank(ty).is_some() || self.types.payload(ty).is_some();
        ty != Type::ERROR && !is_container && !self.types.holds_borrows(ty) && self.is_cheap_to_copy(ty)
    }

    /// Checks the operands in `syntax`. `hint` is the type that its elements are likely to have.
    pub(super) fn term<'s>(&mut self, syntax: &'s ast::Expr, hint: Option<Type>) -> Term<'s> {
        let syntax = unparenthesized(syntax);
        let span = syntax.span;
        if self.exact(syntax).is_some() {
            return Term { kind: TermKind::Constant(syntax), element: None, has_arrays: false, span };
        }
        let (parts, result, stays_apart) = match self.form(syntax) {
            None => {
                let value = match hint {
                    Some(element) if !matches!(syntax.kind, Syntax::Binary { .. }) => {
                        self.element_or_array(Argument::plain(syntax), element)
                    }
                    _ => self.inspected(syntax, Want::like(hint)),
                };
                return self.operand_term(value, span);
            }
            Some(Form::Cut(base, subscripts, checked)) => return self.cut_term(base, subscripts, checked, span),
            Some(Form::Rearranged(subject, name, how)) => {
                let inner = self.term(subject, hint);
                if !inner.has_arrays || self.has_own_member(&inner, name) {
                    return self.as_one_operand(syntax, vec![inner], hint);
                }
                self.note_built_in(name);
                let element = inner.element;
                return Term { kind: TermKind::Rearranged(inner.into(), how), element, has_arrays: true, span };
            }
            Some(Form::Operator(sign, operands)) => {
                let parts = self.terms(operands.into_iter().map(|one| (one, None)).collect(), hint, Some(sign));
                if self.applies_to_whole_arrays(sign, &parts) {
                    return self.as_one_operand(syntax, parts, hint);
                }
                (parts, None, true)
            }
            Some(Form::Builtin(result, arguments)) => {
                (self.terms(arguments.into_iter().map(|one| (one, None)).collect(), hint, None), result, true)
            }
            Some(Form::Function(result, arguments)) => (self.terms(arguments, hint, None), result, false),
        };
        let has_arrays = parts.iter().any(|part| part.has_arrays);
        let is_of_numbers = parts.iter().flat_map(|part| part.element).all(|ty| self.types.is_scalar(ty));
        // Arithmetic on numbers takes its type from its place. Any other code runs once if it can.
        if !(has_arrays || (stays_apart && is_of_numbers)) {
            return self.as_one_operand(syntax, parts, hint);
        }
        let elements = parts.iter().filter_map(|part| part.element);
        let element = result.or(elements.min_by_key(|&ty| self.types.is_scalar(ty)));
        Term { kind: TermKind::Applied(syntax, parts), element, has_arrays, span }
    }

    /// Those with a type of their own come first, and tell the others theirs unless their parameters do.
    fn terms<'s>(
        &mut self,
        parts: Vec<(&'s ast::Expr, Option<Type>)>,
        hint: Option<Type>,
        sign: Option<&str>,
    ) -> Vec<Term<'s>> {
        let mut order: Vec<_> = (0..parts.len()).collect();
        order.sort_by_cached_key(|&position| self.flexibility(parts[position].0) > Flexibility::Rigid);
        let (mut terms, mut sibling) = (Vec::new(), None);
        for position in order {
            let (syntax, parameter) = parts[position];
            let partner = sign.zip(sibling).and_then(|(sign, ty)| self.partner_hint(sign, ty, position > 0, syntax));
            let partner = partner.filter(|_| !matches!(syntax.kind, Syntax::Array(_))).or(sibling);
            let term = self.term(syntax, parameter.or(partner).or(hint));
            sibling = sibling.or(term.element.filter(|_| parameter.is_none()));
            terms.push((position, term));
        }
        terms.sort_by_key(|&(position, _)| position);
        terms.into_iter().map(|(_, term)| term).collect()
    }

    pub(super) fn operand_term<'s>(&self, value: Expr, span: Span) -> Term<'s> {
        match self.elements_and_rank(value.ty) {
            Some((element, _)) => {
                Term { kind: TermKind::Array { value, is_cut: false }, element: Some(element), has_arrays: true, span }
            }
            None => {
                Term { element: Some(self.peeled(value.ty)), kind: TermKind::Single(value), has_arrays: false, span }
            }
        }
    }

    fn cut_term<'s>(&mut self, base: &ast::Expr, subscripts: &[Subscript], checked: bool, span: Span) -> Term<'s> {
        let base = self.inspected_operand(base, None);
        let is_cut = self.is_cut(base.ty, subscripts);
        let value = if is_cut {
            self.cut(base, subscripts, checked, span)
        } else {
            self.index(base, subscripts, checked, span)
        };
        let mut term = self.operand_term(value, span);
        if let TermKind::Array { is_cut: flag, .. } = &mut term.kind {
            *flag = is_cut;
        }
        term
    }

    /// Whether the program has a function or a method of this name for the array.
    fn has_own_member(&mut self, term: &Term, name: Name) -> bool {
        let TermKind::Array { value, is_cut: false } = &term.kind else { return false };
        self.has_method(value.ty, &name.symbol)
            || matches!(self.function_for_receiver(value.ty, name), Some(Meaning::Function(id)) if self.accepts(id, value.ty))
    }

    /// A name for an array may have operators of its own.
    fn applies_to_whole_arrays(&mut self, sign: &str, parts: &[Term]) -> bool {
        let mut takes_operator = |(position, part): (usize, &Term)| match &part.kind {
            TermKind::Array { value, .. } if parts.len() == 1 => self.has_operator(sign, &[value.ty]),
            TermKind::Array { value, .. } => self.takes_operator(sign, value.ty, position == 0),
            _ => false,
        };
        !parts.iter().any(Term::is_expression) && parts.iter().enumerate().any(&mut takes_operator)
    }

    fn as_one_operand<'s>(&mut self, syntax: &ast::Expr, parts: Vec<Term>, hint: Option<Type>) -> Term<'s> {
        let mut substitutes = FxHashMap::default();
        parts.into_iter().for_each(|part| part.add_operands(&mut substitutes));
        let value = self.with_substitutes(substitutes, |this| this.expr(syntax, Want::like(hint)));
        self.operand_term(value, syntax.span)
    }

    /// The value of a term that is no array expression.
    pub(super) fn ordinary_value(&mut self, term: Term) -> Expr {
        match term.kind {
            TermKind::Single(value) | TermKind::Array { value, .. } => value,
            TermKind::Constant(syntax) => self.expr(syntax, Want::Anything),
            TermKind::Applied(syntax, parts) => {
                let operand = self.as_one_operand(syntax, parts, None);
                self.ordinary_value(operand)
            }
            TermKind::Rearranged(..) => unreachable!("only arrays are rearranged"),
        }
    }

    pub(super) fn with_substitutes<T>(
        &mut self,
        substitutes: FxHashMap<Span, Expr>,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.substitutes, substitutes);
        let result = check(self);
        self.substitutes = outer;
        result
    }
}
