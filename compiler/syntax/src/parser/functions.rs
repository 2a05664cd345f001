//! Function declarations and literals.

use super::statements::Commas;
use super::types::{CLOSE_ANGLE, OPEN_ANGLE};
use super::{Parsed, Parser, Role, push_snugly};
use crate::Diagnostic;
use crate::ast::{BinaryOperator, Block, Function, FunctionLiteral, Linkage, Name, Owner, Parameter, Receiver};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};

#[derive(Default)]
struct ParameterList {
    receiver: Option<Receiver>,
    parameters: Vec<Parameter>,
    /// C's `...`
    variadic: Option<Token>,
}

impl Parser<'_> {
    pub(super) fn function(&mut self) -> Parsed<Function> {
        let first = self.advance();
        let linkage = match self.text_of(first) {
            "extern" => Linkage::Extern,
            "export" => Linkage::Export,
            _ => Linkage::Internal,
        };
        if linkage != Linkage::Internal {
            self.expect(TokenKind::Keyword(Keyword::Fun), "`fun`")?;
        }
        let sign = self.operator_name()?;
        let mut name = sign.map_or_else(|| self.name_on_line("the function's name"), Ok)?;
        let (mut generics, mut owner) = (self.generic_parameters()?, None);
        if sign.is_none() && self.eat(TokenKind::Dot) {
            if matches!(self.following(), TokenKind::Operator(_)) {
                let hint = format!("write both operands as parameters: `fun +(a, b {0}) {0}`", name.symbol);
                return self.fail("an operator is no method", hint);
            }
            owner = Some(Owner { name, generics });
            (name, generics) = (self.name_on_line("the method's name")?, self.generic_parameters()?);
        }
        let ParameterList { receiver, parameters, variadic } = self.parameter_list(owner.is_some())?;
        if let Some(untyped) = parameters.iter().find(|parameter| parameter.ty.is_none()) {
            self.report(untyped_parameter(untyped.name));
        }
        if let Some(dots) = variadic.filter(|_| linkage != Linkage::Extern) {
            self.report(misplaced_variadic(self.span_of(dots)));
        }
        let result = self.result_type()?;
        if result.is_none() {
            self.refuse_arrow_before_result(first)?;
        }
        let is_prototype = self.at_end_of_statement() && !self.at_block(first) && !self.at(TokenKind::Arrow);
        let body = if is_prototype { None } else { Some(self.function_body(first, Commas::Own)?) };
        Ok(Function {
            owner,
            name,
            generics,
            linkage,
            receiver,
            parameters,
            variadic: variadic.is_some(),
            result,
            body,
        })
    }

    /// At `fun`. The result type of a literal may start with `&` or `*` too.
    pub(super) fn at_operator_declaration(&self) -> bool {
        use BinaryOperator::{And, BitAnd, Fallback, Multiply};
        match self.ahead_on_line(1) {
            TokenKind::Operator(And | BitAnd | Fallback | Multiply) => {
                matches!(self.ahead_on_line(2), TokenKind::Open(Bracket::Round) | OPEN_ANGLE)
            }
            sign => matches!(sign, TokenKind::Operator(_) | TokenKind::Update(_) | TokenKind::Tilde | TokenKind::Bang),
        }
    }

    fn operator_name(&mut self) -> Parsed<Option<Name>> {
        use BinaryOperator::*;
        let (kind, length) = self.joined_operator();
        let sign = match kind {
            TokenKind::Operator(ShiftLeft) if self.ahead_on_line(1) == TokenKind::Name => {
                return self.fail("this reads as the operator `<<`", "for a generic `<`, put a space: `fun < <T>(…)`");
            }
            TokenKind::Operator(Greater | GreaterOrEqual | LessOrEqual) => {
                return self.fail("this operator can't be declared", "declare `<`: the other orders follow from it");
            }
            TokenKind::Operator(Equal | NotEqual) => {
                return self.fail("this operator can't be declared", "`==` compares the contents of any type");
            }
            TokenKind::Update(operator) => {
                let hint = format!("declare `{0}`: `{0}=` follows from it", operator.spelling());
                return self.fail("this operator can't be declared", hint);
            }
            TokenKind::Operator(And | Or | Fallback | Concatenate) | TokenKind::Bang => {
                let hint = "only the arithmetic and bit operators and `<` can be; write a function with a name";
                return self.fail("this operator can't be declared", hint);
            }
            TokenKind::Operator(operator) => operator.spelling(),
            TokenKind::Tilde => "~",
            _ => return Ok(None),
        };
        let first = self.token();
        self.note(Role::Sign { length });
        self.position += length;
        Ok(Some(Name { symbol: sign.into(), span: self.span_from(first) }))
    }

    pub(super) fn at_own(&self) -> bool {
        self.ahead_on_line(1) == TokenKind::Keyword(Keyword::Fun) && self.at_word("own")
    }

    pub(super) fn eat_own(&mut self) -> bool {
        let found = self.at_own();
        self.position += usize::from(found);
        found
    }

    pub(super) fn function_literal(&mut self) -> Parsed<FunctionLiteral> {
        let (keyword, owns) = (self.token(), self.eat_own());
        self.advance();
        if self.following() == TokenKind::Name {
            return self.fail("a function literal has no name", "write `name = fun(…)` to keep it in a variable");
        }
        let ParameterList { parameters, variadic, .. } = self.parameter_list(false)?;
        if let Some(dots) = variadic {
            self.report(misplaced_variadic(self.span_of(dots)));
        }
        let result = self.result_type()?;
        Ok(FunctionLiteral { owns, parameters, result, body: self.function_body(keyword, Commas::Foreign)? })
    }

    /// `<T, N>` or `<T type>`, if it is there.
    pub(super) fn generic_parameters(&mut self) -> Parsed<Vec<Name>> {
        if !self.eat(OPEN_ANGLE) {
            return Ok(Vec::new());
        }
        let names = self.separated(|parser| {
            let name = parser.name("a type parameter")?;
            parser.eat_word("type");
            if parser.at(TokenKind::Colon) {
                return parser
                    .fail("a type parameter has no bounds", "remove them; each instance is checked by itself");
            }
            Ok(name)
        })?;
        self.expect(CLOSE_ANGLE, "`,` or `>`")?;
        Ok(names)
    }

    /// The parameters in parentheses, which may be left out if there are none.
    fn parameter_list(&mut self, is_method: bool) -> Parsed<ParameterList> {
        let mut list = ParameterList::default();
        if self.ahead_on_line(0) == TokenKind::Open(Bracket::Round) {
            self.note(Role::Postfix);
            self.round_list(|parser| parser.parameter(&mut list, is_method))?;
        }
        Ok(list)
    }

    fn parameter(&mut self, list: &mut ParameterList, is_method: bool) -> Parsed<()> {
        if list.variadic.is_some() || list.parameters.last().is_some_and(|last| last.rest) {
            return self.fail("no parameter can follow `...`", "make the one with `...` the last");
        }
        let first = self.token();
        if self.eat(TokenKind::Ellipsis) {
            list.variadic = Some(first);
            return Ok(());
        }
        let mutable = first.kind == TokenKind::Keyword(Keyword::Mut);
        if self.is_word(self.ahead(usize::from(mutable)), "this") {
            if !is_method || list.receiver.is_some() || !list.parameters.is_empty() {
                return self.fail("`this` can only be a method's first parameter", "write `fun Name.method(this)`");
            }
            self.position += 1 + usize::from(mutable);
            list.receiver = Some(Receiver { mutable, span: self.span_from(first) });
            return Ok(());
        }
        if mutable {
            let hint = "every parameter can be assigned; to change the caller's value, take a `mut&T`";
            return self.fail("a parameter needs no `mut`", hint);
        }
        if is_method && first.kind == TokenKind::Operator(BinaryOperator::BitAnd) {
            return self.fail("a receiver needs no `&`", "write `this`, or `mut this` to change it");
        }
        self.named_parameter(&mut list.parameters)
    }

    fn named_parameter(&mut self, parameters: &mut Vec<Parameter>) -> Parsed<()> {
        let name = self.name("a parameter's name")?;
        let rest = self.eat(TokenKind::Ellipsis);
        let untyped = !rest && (self.token().starts_line || !self.at(TokenKind::Colon)) && !self.at_type();
        let ty = if untyped { None } else { Some(self.type_expression()?) };
        let default = if self.eat(TokenKind::Assign) { Some(self.expression()?) } else { None };
        if !untyped && !rest {
            for earlier in parameters.iter_mut().rev().take_while(|earlier| earlier.ty.is_none()) {
                earlier.ty = ty.clone();
                earlier.default = earlier.default.take().or_else(|| default.clone());
            }
        }
        push_snugly(parameters, Parameter { name, ty, default, rest });
        Ok(())
    }

    /// Catches `fun f() -> T` with a block after it.
    fn refuse_arrow_before_result(&mut self, header: Token) -> Parsed<()> {
        let arrow = self.span();
        let misplaced = self.following() == TokenKind::Arrow
            && self
                .attempt(|parser| {
                    parser.advance();
                    parser.type_on_line().ok()?;
                    let on_next_line =
                        parser.at_deeper_line(header) && !matches!(parser.kind(), TokenKind::Dot | TokenKind::Arrow);
                    (on_next_line || parser.following() == TokenKind::Open(Bracket::Curly)).then_some(())
                })
                .is_some();
        if misplaced {
            let error = Diagnostic::error(arrow, "a result type needs no `->`");
            return Err(error.hint("write `fun name(…) T`; `->` introduces a body of one expression").into());
        }
        Ok(())
    }

    fn function_body(&mut self, header: Token, commas: Commas) -> Parsed<Block> {
        if !self.at(TokenKind::Arrow) {
            return self.block(header);
        }
        self.advance();
        if self.token().starts_line && !self.at_deeper_line(header) && self.layout.lines_matter {
            return Err(self.expected("an expression"));
        }
        let statement = self.nested(|parser| parser.statement_with(commas))?;
        Ok(Block { span: statement.span, statements: vec![statement] })
    }
}

fn untyped_parameter(name: Name) -> Diagnostic {
    let hint = match name.symbol.as_str() {
        "self" => "a method's receiver is written `this`".into(),
        name => format!("write the type after the name: `{name} int`"),
    };
    Diagnostic::error(name.span, format!("parameter `{}` has no type", name.symbol)).hint(hint)
}

fn misplaced_variadic(dots: crate::Span) -> Diagnostic {
    Diagnostic::error(dots, "only an `extern` function can end in a bare `...`")
        .hint("collect the remaining arguments with `rest ...&[T]`")
}
