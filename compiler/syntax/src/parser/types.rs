//! Types.

use super::expressions::Precedence;
use super::{Parsed, Parser, Role};
use crate::ast::{BinaryOperator, TypeExpr, TypeExprKind};
use crate::lexer::{Bracket, Keyword, TokenKind};

pub(super) const OPEN_ANGLE: TokenKind = TokenKind::Operator(BinaryOperator::Less);
pub(super) const CLOSE_ANGLE: TokenKind = TokenKind::Operator(BinaryOperator::Greater);

pub(super) fn starts_type(kind: TokenKind) -> bool {
    use BinaryOperator::{And, BitAnd, Fallback, Multiply};
    matches!(
        kind,
        TokenKind::Name
            | TokenKind::Open(Bracket::Round | Bracket::Square)
            | TokenKind::Question
            | TokenKind::At
            | TokenKind::Keyword(Keyword::Fun | Keyword::Mut)
            | TokenKind::Operator(BitAnd | And | Multiply | Fallback)
    )
}

/// Whether the text of a type is also that of an expression.
fn reads_as_expression(ty: &TypeExpr) -> bool {
    match &ty.kind {
        TypeExprKind::Error | TypeExprKind::Constant(_) => true,
        TypeExprKind::Named { arguments, .. } => arguments.is_empty(),
        TypeExprKind::Tuple(elements) => elements.iter().all(reads_as_expression),
        TypeExprKind::Reference { mutable, target } => !mutable && reads_as_expression(target),
        TypeExprKind::Pointer(inner) | TypeExprKind::Dynamic(inner) => reads_as_expression(inner),
        TypeExprKind::Optional(_)
        | TypeExprKind::Shared(_)
        | TypeExprKind::Fixed { .. }
        | TypeExprKind::Fallible { .. }
        | TypeExprKind::Function { .. } => false,
    }
}

impl Parser<'_> {
    pub(super) fn at_type(&self) -> bool {
        starts_type(self.ahead_on_line(0))
    }

    pub(super) fn optional_type(&mut self) -> Parsed<Option<TypeExpr>> {
        let is_present = self.at_type() || (self.following() == TokenKind::Colon && !self.ahead(1).starts_line);
        if is_present { self.type_expression().map(Some) } else { Ok(None) }
    }

    /// What follows a function's parameters.
    pub(super) fn result_type(&mut self) -> Parsed<Option<TypeExpr>> {
        let first = self.token();
        let at_fails = |parser: &Self| parser.at_type() && parser.at_word("fails");
        // A type may be named `fails`.
        let value = if at_fails(self) && starts_type(self.ahead_on_line(1)) { None } else { self.optional_type()? };
        let is_length = self.layout.bracket == Some(Bracket::Square) && !starts_type(self.ahead_on_line(1));
        if !at_fails(self) || is_length {
            return Ok(value);
        }
        self.advance();
        let kind = TypeExprKind::Fallible { value: value.map(Box::new), error: self.type_on_line()?.into() };
        Ok(Some(TypeExpr { kind, span: self.span_from(first) }))
    }

    pub(super) fn type_on_line(&mut self) -> Parsed<TypeExpr> {
        if self.following() == TokenKind::End { Err(self.expected("a type")) } else { self.type_expression() }
    }

    /// A type that fills a whole argument and can't be read as an expression.
    pub(super) fn unmistakable_type(&mut self) -> Option<TypeExpr> {
        self.attempt(|parser| {
            let ty = parser.type_expression().ok()?;
            let is_whole = matches!(parser.kind(), TokenKind::Comma | TokenKind::Close(Bracket::Round));
            (is_whole && !reads_as_expression(&ty)).then_some(ty)
        })
    }

    pub(super) fn type_expression(&mut self) -> Parsed<TypeExpr> {
        let first = self.token();
        let kind = self.nested(Self::type_kind)?;
        Ok(TypeExpr { kind, span: self.span_from(first) })
    }

    fn type_kind(&mut self) -> Parsed<TypeExprKind> {
        let reference = |target| TypeExprKind::Reference { mutable: false, target };
        match self.kind() {
            TokenKind::Name if self.at_c_function_type() => {
                self.advance();
                self.function_type(true)
            }
            TokenKind::Name if self.at_own() => self.function_type(false),
            TokenKind::Name => self.named_type(),
            TokenKind::Open(Bracket::Square) => self.array_type(),
            TokenKind::Open(Bracket::Round) => {
                let mut elements = self.round_list(Self::type_expression)?;
                Ok(if elements.len() == 1 { elements.remove(0).kind } else { TypeExprKind::Tuple(elements) })
            }
            TokenKind::Keyword(Keyword::Fun) => self.function_type(false),
            TokenKind::Keyword(Keyword::Mut) => {
                self.advance();
                if self.kind() == TokenKind::Operator(BinaryOperator::And) {
                    let mut both = self.twice_prefixed_type(reference)?;
                    if let TypeExprKind::Reference { mutable, .. } = &mut both {
                        *mutable = true;
                    }
                    return Ok(both);
                }
                if self.kind() != TokenKind::Operator(BinaryOperator::BitAnd) {
                    return self.fail("expected `&` after `mut`", "a mutable reference is written `mut&T`");
                }
                self.prefixed_type(|target| TypeExprKind::Reference { mutable: true, target })
            }
            TokenKind::Operator(BinaryOperator::BitAnd) => {
                let mutable = self.ahead(1).kind == TokenKind::Keyword(Keyword::Mut);
                if mutable && self.ahead(2).kind != self.kind() {
                    return self.fail("`mut` stands before the `&`", "a mutable reference is written `mut&T`");
                }
                self.prefixed_type(reference)
            }
            TokenKind::Operator(BinaryOperator::And) => self.twice_prefixed_type(reference),
            TokenKind::Question => self.prefixed_type(TypeExprKind::Optional),
            TokenKind::Operator(BinaryOperator::Fallback) => self.twice_prefixed_type(TypeExprKind::Optional),
            TokenKind::Operator(BinaryOperator::Multiply) => self.prefixed_type(TypeExprKind::Pointer),
            TokenKind::At => self.prefixed_type(TypeExprKind::Shared),
            TokenKind::Colon if self.ahead(1).kind != TokenKind::Assign => {
                self.fail("a type needs no `:` before it", "remove the colon, as in `x int`")
            }
            _ => Err(self.expected("a type")),
        }
    }

    fn prefixed_type(&mut self, wrap: impl Fn(Box<TypeExpr>) -> TypeExprKind) -> Parsed<TypeExprKind> {
        self.advance();
        Ok(wrap(Box::new(self.type_on_line()?)))
    }

    /// `&&T` and `??T`, whose two prefixes are one token.
    fn twice_prefixed_type(&mut self, wrap: impl Fn(Box<TypeExpr>) -> TypeExprKind) -> Parsed<TypeExprKind> {
        let mut second = self.token();
        second.start += 1;
        let kind = self.prefixed_type(&wrap)?;
        Ok(wrap(Box::new(TypeExpr { kind, span: self.span_from(second) })))
    }

    fn named_type(&mut self) -> Parsed<TypeExprKind> {
        let (mut package, mut name) = (None, self.name("a type")?);
        if self.eat(TokenKind::Dot) {
            package = Some(std::mem::replace(&mut name, self.name_on_line("a type")?));
        }
        let arguments = if self.following() == OPEN_ANGLE { self.type_arguments()? } else { Vec::new() };
        Ok(TypeExprKind::Named { package, name, arguments })
    }

    pub(super) fn type_arguments(&mut self) -> Parsed<Vec<TypeExpr>> {
        self.advance();
        let arguments = self.separated(|parser| {
            if !matches!(parser.kind(), TokenKind::Integer | TokenKind::Character) {
                return parser.type_expression();
            }
            let value = parser.binary(Precedence::Sum)?;
            Ok(TypeExpr { span: value.span, kind: TypeExprKind::Constant(Box::new(value)) })
        })?;
        self.expect(CLOSE_ANGLE, "`,` or `>`")?;
        Ok(arguments)
    }

    fn array_type(&mut self) -> Parsed<TypeExprKind> {
        const FORMS: &str = "array types are written `[int]`, and with a length `[int 4]`";
        self.enclosed(Bracket::Square, |parser, opener| {
            if matches!(parser.kind(), TokenKind::Close(Bracket::Square) | TokenKind::Integer) {
                return parser.fail("the element type comes first, inside the brackets", FORMS);
            }
            let element = Box::new(parser.type_expression()?);
            if parser.at_closer(opener)? {
                return Ok(TypeExprKind::Dynamic(element));
            }
            if matches!(parser.kind(), TokenKind::Semicolon | TokenKind::Comma) {
                return parser.fail("only a space stands before an array's length", FORMS);
            }
            let length = if parser.eat_word("_") { None } else { Some(Box::new(parser.expression()?)) };
            Ok(TypeExprKind::Fixed { element, length })
        })
    }

    fn at_c_function_type(&self) -> bool {
        self.at_word("extern") && self.ahead_on_line(1) == TokenKind::Keyword(Keyword::Fun)
    }

    /// In `fun(a, b int)` the names share a type; in `fun(A, B)` they are types.
    fn function_type(&mut self, external: bool) -> Parsed<TypeExprKind> {
        let owns = self.eat_own();
        self.advance();
        if self.following() != TokenKind::Open(Bracket::Round) {
            return Err(self.expected("`(`"));
        }
        self.note(Role::Postfix);
        let written = self.round_list(|parser| {
            let is_named = parser.at(TokenKind::Name)
                && starts_type(parser.ahead_on_line(1))
                && !parser.at_c_function_type()
                && !parser.at_own();
            parser.position += usize::from(is_named);
            Ok((is_named, parser.type_expression()?))
        })?;
        let (mut parameters, mut shared) = (Vec::new(), None);
        for (is_named, ty) in written.into_iter().rev() {
            let is_bare_name =
                matches!(&ty.kind, TypeExprKind::Named { package: None, arguments, .. } if arguments.is_empty());
            if is_named || !is_bare_name {
                shared = is_named.then_some(parameters.len());
                parameters.push(ty);
            } else {
                parameters.push(shared.map_or(ty, |index| parameters[index].clone()));
            }
        }
        parameters.reverse();
        Ok(TypeExprKind::Function { external, owns, parameters, result: self.result_type()?.map(Box::new) })
    }
}
