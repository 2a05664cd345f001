//! Expressions that must agree in type: the arms of a branch, and the elements of a literal.
//! Those that have a type of their own are checked first, and the literals then follow them.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, StatementKind, UnaryOperator};

use super::optionals::Purpose;
use crate::check::items::Meaning;
use crate::check::{Checker, Want};
use crate::tree::Expr;
use crate::types::{Shape, Type, TypeKind};

/// How much an expression's type depends on its context.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::check) enum Flexibility {
    Rigid,
    /// A float constant, text, or an array or tuple literal.
    Literal,
    /// Made of integer constants, which can also be floats.
    Integers,
    /// `[]` or `Maybe.none`
    Empty,
    Nil,
    /// A function literal or a generic function, whose parameters come from the context.
    Function,
}

impl Checker<'_> {
    pub(in crate::check) fn flexibility(&mut self, syntax: &ast::Expr) -> Flexibility {
        match &syntax.kind {
            // An operand of an array expression has its type by now.
            _ if self.substitutes.contains_key(&syntax.span) => Flexibility::Rigid,
            Syntax::Integer(_) => Flexibility::Integers,
            Syntax::Float(_) | Syntax::Text(_) => Flexibility::Literal,
            Syntax::Nil => Flexibility::Nil,
            Syntax::Function(_) => Flexibility::Function,
            Syntax::Binary { .. } if self.has_typed_start(syntax.span) => Flexibility::Rigid,
            Syntax::Parenthesized(inner)
            | Syntax::Unary(UnaryOperator::Negate | UnaryOperator::Complement | UnaryOperator::Borrow, inner)
            | Syntax::Binary {
                operator: BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight, left: inner, ..
            } => self.flexibility(inner),
            Syntax::Binary { operator, left, right, .. } if super::operators::arithmetic_op(*operator).is_some() => {
                self.least_flexible([&**right, left])
            }
            Syntax::Array(elements) if elements.is_empty() => Flexibility::Empty,
            Syntax::Array(elements) => self.literal_flexibility(elements.iter().map(|element| &element.value)),
            Syntax::Tuple(fields) => self.literal_flexibility(fields),
            Syntax::If(chain) => {
                let blocks = chain.arms.iter().map(|(_, block)| block).chain(&chain.otherwise);
                blocks.map(|block| self.block_flexibility(block)).min().unwrap_or(Flexibility::Rigid)
            }
            Syntax::Switch(switch) => {
                switch.blocks().map(|block| self.block_flexibility(block)).min().unwrap_or(Flexibility::Rigid)
            }
            &Syntax::Name(symbol) if self.scopes.is_variable(symbol) => Flexibility::Rigid,
            Syntax::Name(_) | Syntax::Member(..) | Syntax::Call(_) => match self.exact(syntax) {
                Some(exact) if exact.integer().is_some() => Flexibility::Integers,
                Some(_) => Flexibility::Literal,
                None if matches!(self.known_meaning(syntax), Some(Meaning::Function(_))) => Flexibility::Function,
                None if self.is_open_variant(syntax) => Flexibility::Empty,
                None => Flexibility::Rigid,
            },
            _ => Flexibility::Rigid,
        }
    }

    /// `Maybe.none`, whose type arguments come from the context.
    fn is_open_variant(&mut self, syntax: &ast::Expr) -> bool {
        let Syntax::Member(owner, _) = &syntax.kind else { return false };
        self.known_meaning(owner).is_some_and(|meaning| self.open_variants(&meaning).is_some())
    }

    pub(in crate::check) fn block_flexibility(&mut self, block: &ast::Block) -> Flexibility {
        match block.statements.last().map(|last| &last.kind) {
            Some(StatementKind::Expr(last)) => self.flexibility(last),
            _ => Flexibility::Rigid,
        }
    }

    pub(in crate::check) fn literal_flexibility<'e>(
        &mut self,
        parts: impl IntoIterator<Item = &'e ast::Expr>,
    ) -> Flexibility {
        self.least_flexible(parts).clamp(Flexibility::Literal, Flexibility::Empty)
    }

    fn least_flexible<'e>(&mut self, parts: impl IntoIterator<Item = &'e ast::Expr>) -> Flexibility {
        let mut least = Flexibility::Function;
        for part in parts {
            least = least.min(self.flexibility(part));
            if least == Flexibility::Rigid {
                break;
            }
        }
        least
    }

    /// Checks two operands, the more rigid one first. `hint_from` says what its type suggests for the other.
    pub(in crate::check) fn operand_pair(
        &mut self,
        [left, right]: [&ast::Expr; 2],
        hint: Option<Type>,
        hint_from: impl Fn(&mut Self, Type, &ast::Expr) -> Option<Type>,
    ) -> (Expr, Expr) {
        let left_flexibility = self.flexibility(left);
        let swapped = left_flexibility > Flexibility::Rigid && self.flexibility(right) < left_flexibility;
        let (first, second) = if swapped { (right, left) } else { (left, right) };
        let first = self.paired_operand(first, hint);
        let hint = hint_from(self, first.ty, second);
        let second = self.paired_operand(second, hint);
        if swapped { (second, first) } else { (first, second) }
    }

    /// An operator only looks at a tuple literal, so that need not own its fields.
    fn paired_operand(&mut self, syntax: &ast::Expr, hint: Option<Type>) -> Expr {
        match &syntax.kind {
            Syntax::Tuple(fields) => self.tuple_literal(fields, Want::like(hint), Purpose::Inspect, syntax.span),
            _ => self.inspected_operand(syntax, hint),
        }
    }

    /// Checks `count` values with `check`, and gives them one type. That is `never` if none of them returns.
    pub(in crate::check) fn check_alike(
        &mut self,
        count: usize,
        want: Want,
        mut flexibility: impl FnMut(&mut Self, usize) -> Flexibility,
        mut check: impl FnMut(&mut Self, usize, Want) -> Expr,
    ) -> (Vec<Expr>, Type) {
        if let Some(ty) = want.required().or((want == Want::Nothing).then_some(Type::UNIT)) {
            let values: Vec<_> = (0..count).map(|index| check(self, index, want)).collect();
            let diverges = count > 0 && values.iter().all(|value| value.ty == Type::NEVER);
            return (values, if diverges { Type::NEVER } else { ty });
        }
        let mut order: Vec<_> = (0..count).map(|index| (flexibility(self, index), index)).collect();
        order.sort_unstable();
        let mut common = Type::NEVER;
        let mut values = Vec::with_capacity(count);
        for (flexibility, index) in order {
            if flexibility == Flexibility::Nil && common != Type::NEVER && self.types.payload(common).is_none() {
                common = self.compound_type(common, TypeKind::optional);
            }
            let hint = if common == Type::NEVER { want } else { Want::Like(self.peeled_if_plain(common)) };
            let value = check(self, index, hint);
            if value.ty != Type::UNIT || !self.may_diverge(&value) {
                common = self.join(common, value.ty).unwrap_or(common);
            }
            values.push((index, value));
        }
        if common == Type::NEVER && values.iter().any(|(_, value)| value.ty == Type::UNIT) {
            common = Type::UNIT;
        }
        values.sort_by_key(|&(index, _)| index);
        (values.into_iter().map(|(_, value)| self.coerce(value, common)).collect(), common)
    }

    /// The value behind a reference to a small plain value, and any other type as it is.
    pub(in crate::check) fn peeled_if_plain(&self, ty: Type) -> Type {
        Some(self.behind_references(ty)).filter(|&plain| !self.is_borrowed_when_named(plain)).unwrap_or(ty)
    }

    /// A type to which values of both types convert.
    pub(in crate::check) fn join(&mut self, first: Type, second: Type) -> Option<Type> {
        if first == Type::NEVER || second == Type::ERROR {
            return Some(second);
        }
        if second == Type::NEVER || first == Type::ERROR || self.are_related(first, second) {
            return Some(first);
        }
        // A named function converts to an `own fun`.
        if self.types.is_own_function(second) && matches!(self.types.kind(first), TypeKind::Function(_)) {
            return Some(second);
        }
        match (self.types.payload(first), self.types.payload(second)) {
            (Some(_), None) => return Some(first),
            (None, Some(_)) => return Some(second),
            _ => {}
        }
        let referents = (self.types.referent(first), self.types.referent(second));
        let mutable = matches!(referents, (Some((true, _)), Some((true, _))));
        if let (Some((_, one)), Some((_, other))) = referents
            && self.are_related(one, other)
        {
            return Some(self.reference_type(mutable, one));
        }
        if self.are_related(self.peeled_if_plain(first), self.peeled_if_plain(second)) {
            return Some(self.peeled_if_plain(first));
        }
        let element = self.array_element(first).filter(|&element| self.array_element(second) == Some(element))?;
        if referents == (None, None) {
            return None;
        }
        let is_strided = |ty| self.types.view(ty).is_some_and(|view| view.shape == Shape::Strided);
        let kind = if is_strided(first) || is_strided(second) { TypeKind::Strided } else { TypeKind::Dynamic };
        let target = self.compound_type(element, kind);
        Some(self.reference_type(mutable, target))
    }
}
