//! The top level: imports, tests and type declarations, and what stands before them.

use super::{Parsed, Parser, Role};
use crate::ast::{
    Field, Import, Item, ItemKind, Name, Statement, StatementKind, Test, TypeDeclaration, TypeDefinition, Variant,
};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};
use crate::{Diagnostic, literal};

/// The declarations that only the top level can hold.
#[derive(Clone, Copy)]
pub(super) enum Declared {
    Import,
    Function,
    Type,
    Test,
    ExternVariable,
}

impl Parser<'_> {
    pub(super) fn items(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        self.indented_entries(None, &mut |parser: &mut Self| parser.item().map(|item| items.push(item)));
        if !self.salvaged.is_empty() {
            items.extend(self.salvaged.drain(..).map(|statement| Item {
                span: statement.span,
                kind: ItemKind::Statement(statement),
                public: false,
                attributes: Vec::new(),
            }));
            items.sort_by_key(|item| item.span.start);
        }
        items
    }

    pub(super) fn item(&mut self) -> Parsed<Item> {
        crate::focus::set(self.span());
        let first = self.token();
        if self.at_word("private") && matches!(self.ahead_on_line(1), TokenKind::Keyword(_)) {
            let error = Diagnostic::error(self.span(), "`private` stands only before a field");
            self.report(error.hint("remove it: other packages see only the declarations that are `pub`"));
            self.advance();
        }
        let mut attributes = self.attributes()?;
        let public = self.at_pub();
        if public {
            self.advance();
            attributes.append(&mut self.attributes()?);
        }
        let kind = match self.declared() {
            Some(Declared::Import) => ItemKind::Import(self.import()?),
            Some(Declared::Function) => ItemKind::Function(Box::new(self.function()?)),
            Some(Declared::Type) => ItemKind::Type(self.type_declaration()?),
            Some(Declared::Test) => ItemKind::Test(self.test()?),
            Some(Declared::ExternVariable) => ItemKind::Statement(self.extern_variable()?),
            None => ItemKind::Statement(self.statement()?),
        };
        let (takes_pub, takes_attributes) = match &kind {
            ItemKind::Import(_) | ItemKind::Test(_) => (false, false),
            ItemKind::Function(_) | ItemKind::Type(_) => (true, true),
            ItemKind::Statement(statement) => {
                (matches!(statement.kind, StatementKind::Declare(_) | StatementKind::Assign { .. }), false)
            }
        };
        if public && !takes_pub {
            let title = "`pub` stands only before a function, a type, a variable or a constant";
            self.report(Diagnostic::error(self.span_of(first), title));
        }
        if let Some(attribute) = attributes.first().filter(|_| !takes_attributes) {
            self.report(Diagnostic::error(attribute.span, "an attribute stands only before `fun` or `struct`"));
        }
        Ok(Item { kind, public, attributes, span: self.span_from(first) })
    }

    pub(super) fn at_pub(&self) -> bool {
        matches!(self.ahead_on_line(1), TokenKind::Name | TokenKind::Keyword(_) | TokenKind::At) && self.at_word("pub")
    }

    pub(super) fn at_attribute(&self) -> bool {
        self.at(TokenKind::At) && self.ahead_on_line(1) == TokenKind::Name
    }

    fn attributes(&mut self) -> Parsed<Vec<Name>> {
        let mut attributes = Vec::new();
        while self.at_attribute() {
            self.advance();
            attributes.push(self.name("an attribute")?);
            self.note(Role::Part);
        }
        Ok(attributes)
    }

    pub(super) fn declared(&self) -> Option<Declared> {
        match (self.kind(), self.ahead_on_line(1)) {
            (TokenKind::Keyword(Keyword::Fun), TokenKind::Name | TokenKind::Keyword(_)) => Some(Declared::Function),
            (TokenKind::Keyword(Keyword::Fun), _) if self.at_operator_declaration() => Some(Declared::Function),
            (TokenKind::Keyword(Keyword::Struct | Keyword::Enum), _) => Some(Declared::Type),
            (TokenKind::Name, TokenKind::Name | TokenKind::Text | TokenKind::TextStart) if self.at_word("test") => {
                Some(Declared::Test)
            }
            (TokenKind::Name, TokenKind::Keyword(Keyword::Var | Keyword::Const)) if self.at_word("extern") => {
                Some(Declared::ExternVariable)
            }
            (TokenKind::Name, TokenKind::Name | TokenKind::Text | TokenKind::Keyword(Keyword::Fun)) => {
                match self.text_of(self.token()) {
                    "import" => Some(Declared::Import),
                    "extern" | "export" => Some(Declared::Function),
                    "type" => Some(Declared::Type),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn extern_variable(&mut self) -> Parsed<Statement> {
        self.advance();
        let mut statement = self.statement()?;
        if let StatementKind::Declare(declaration) = &mut statement.kind
            && (!declaration.constant && declaration.ty.is_some() && declaration.values.is_empty())
        {
            declaration.external = true;
        } else {
            let error = Diagnostic::error(statement.span, "a variable of C is declared with a type and no value");
            self.report(error.hint("write `extern var name T`"));
        }
        Ok(statement)
    }

    fn import(&mut self) -> Parsed<Import> {
        self.advance();
        let (text, path_span) = (self.text_of(self.token()), self.span());
        if !self.eat(TokenKind::Text) {
            return self.fail("an import names its package in quotes", format!("write `import \"{text}\"`"));
        }
        let path = crate::Symbol::name(&String::from_utf8_lossy(&literal::text(text, path_span)?)).to_string();
        let alias = if self.eat_word("as") { Some(self.name_on_line("a name for the package")?) } else { None };
        Ok(Import { path, path_span, alias })
    }

    fn test(&mut self) -> Parsed<Test> {
        let keyword = self.advance();
        let (text, name_span) = (self.text_of(self.token()), self.span());
        if self.at(TokenKind::TextStart) {
            return self.fail("a test's name can't interpolate", "write `\\{` for the brace itself");
        }
        if !self.eat(TokenKind::Text) {
            return self.fail("a test has its name in quotes", format!("write `test \"{text}\"`"));
        }
        let name = String::from_utf8_lossy(&literal::text(text, name_span)?).into_owned();
        let (start, body) = (self.position, self.block(keyword)?);
        Ok(Test { name, name_span, body, has_unsafe: self.tokens[start..self.position].iter().any(super::is_unsafe) })
    }

    pub(super) fn name_on_line(&mut self, description: &str) -> Parsed<Name> {
        if self.following() == TokenKind::End { Err(self.expected(description)) } else { self.name(description) }
    }

    fn type_declaration(&mut self) -> Parsed<TypeDeclaration> {
        let keyword = self.advance();
        let name = self.name_on_line("the type's name")?;
        let generics = self.generic_parameters()?;
        let definition = match keyword.kind {
            TokenKind::Keyword(Keyword::Enum) => TypeDefinition::Enum(self.variants(keyword)?),
            _ if self.at_block(keyword) => TypeDefinition::Struct(self.fields(keyword)?),
            TokenKind::Keyword(_) if self.at_end_of_statement() => TypeDefinition::Struct(Vec::new()),
            TokenKind::Keyword(_) => return Err(self.missing_block(keyword)),
            _ if matches!(self.following(), TokenKind::Assign | TokenKind::Keyword(Keyword::Struct)) => {
                let word = self.text_of(self.token());
                return self.fail(format!("`type` needs no `{word}`"), "remove it");
            }
            _ => TypeDefinition::Named(self.type_on_line()?),
        };
        Ok(TypeDeclaration { name, generics, definition })
    }

    fn variants(&mut self, keyword: Token) -> Parsed<Vec<Variant>> {
        let mut variants = Vec::new();
        self.entries(keyword, &mut |parser: &mut Self| {
            let (name, mut fields) = (parser.member_name("a name")?, Vec::new());
            if parser.following() == TokenKind::Open(Bracket::Round) {
                parser.note(Role::Postfix);
                parser.round_list(|parser| parser.field_group(false, &mut fields))?;
            }
            let number = if parser.eat(TokenKind::Assign) { Some(parser.expression()?) } else { None };
            variants.push(Variant { name, fields, number });
            if !parser.eat(TokenKind::Comma) && !parser.at_end_of_statement() {
                let hint = "separate them with commas or line ends; fields stand in parentheses: `circle(radius f64)`";
                return parser.fail("an enum holds only variants", hint);
            }
            Ok(())
        })?;
        Ok(variants)
    }

    /// `x, y f64 = 1`
    fn field_group(&mut self, private: bool, fields: &mut Vec<Field>) -> Parsed<()> {
        let names = self.separated(|parser| parser.member_name("a field's name"))?;
        if self.layout.in_list() && self.at(TokenKind::Close(Bracket::Round)) {
            return self.fail("a variant's field has a name and a type", "write it as in `number(value int)`");
        }
        let ty = self.type_on_line()?;
        let default = if self.eat(TokenKind::Assign) { Some(self.expression()?) } else { None };
        fields.extend(names.into_iter().map(|name| Field { private, name, ty: ty.clone(), default: default.clone() }));
        Ok(())
    }

    fn fields(&mut self, keyword: Token) -> Parsed<Vec<Field>> {
        let mut fields = Vec::new();
        self.entries(keyword, &mut |parser: &mut Self| {
            if parser.at(TokenKind::Keyword(Keyword::Fun)) {
                let hint = "declare it at the top level, as `fun Name.method(this)`";
                return parser.fail("a struct holds only fields, not methods", hint);
            }
            if parser.at_pub() && !matches!(parser.ahead_on_line(2), TokenKind::End | TokenKind::Semicolon) {
                return parser.fail("a field can't be `pub`", "a field is visible unless it is `private`");
            }
            let private = parser.at_private();
            parser.position += usize::from(private);
            parser.field_group(private, &mut fields)?;
            parser.eat(TokenKind::Comma);
            Ok(())
        })?;
        Ok(fields)
    }

    /// A field may be called `private`. In `private bool, name str` only the look of the second word tells.
    fn at_private(&self) -> bool {
        const TYPES: [&str; 14] =
            ["bool", "int", "uint", "str", "i8", "i16", "i32", "i64", "u8", "u16", "u32", "u64", "f32", "f64"];
        let is_type = |word: &str| TYPES.contains(&word) || word.starts_with(char::is_uppercase);
        self.at_word("private")
            && self.ahead_on_line(1) == TokenKind::Name
            && match self.ahead_on_line(2) {
                TokenKind::Comma => !is_type(self.text_of(self.ahead(1))),
                third => super::types::starts_type(third),
            }
    }

    /// A name that may open its line.
    fn member_name(&mut self, description: &str) -> Parsed<Name> {
        match self.kind() {
            TokenKind::Name | TokenKind::End => self.name(description),
            TokenKind::Keyword(_) => Err(self.reserved_word()),
            _ => Err(self.unexpected(description)),
        }
    }
}
