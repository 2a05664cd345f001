//! What the parser made of each token whose kind does not tell. The tree leaves this out, and a formatter needs it.

use super::Parser;
use crate::lexer::{self, Token};
use crate::{FileId, Span, ast};

pub struct Outline {
    pub tree: ast::File,
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
    /// By the index of the token, in no order. A token may have several.
    pub roles: Vec<(usize, Role)>,
}

/// Numbers that name a token are indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Opens a block, as its `{` or as the first token of its lines. `end` is the token after it.
    Block { header: usize, end: usize, braced: bool },
    /// Starts an item, a statement, a field, an enum's name or an arm.
    Entry,
    /// Starts an array's element, a clause of a comprehension, or what follows an attribute.
    Part,
    /// A `;` before, between or after entries.
    Separator,
    /// Starts an operator of `length` tokens between two operands.
    Infix { length: usize },
    /// Starts the operator of `length` tokens that a function is named.
    Sign { length: usize },
    /// The `!` after an optional, or the bracket that opens arguments, parameters or subscripts.
    Postfix,
    /// An `else` of the chain that starts at the token `chain`.
    Else { chain: usize },
}

impl Outline {
    /// A text with syntax errors has none.
    pub fn of(file: FileId, text: &str) -> Option<Outline> {
        let lexed = lexer::lex(file, text);
        let mut parser = Parser { roles: Some(Vec::new()), ..Parser::new(file, text, &lexed) };
        let items = parser.items();
        let Parser { assignments, errors, too_deep, roles, .. } = parser;
        let is_sound = lexed.errors.is_empty() && errors.is_empty() && too_deep.is_none();
        let tree = super::tree(file, text, items, assignments, &lexed);
        is_sound.then_some(Outline { tree, tokens: lexed.tokens, comments: lexed.comments, roles: roles? })
    }
}

impl Parser<'_> {
    /// Gives the next token a role.
    pub(super) fn note(&mut self, role: Role) {
        if let Some(roles) = &mut self.roles {
            roles.push((self.position, role));
        }
    }

    /// Notes the block that runs from the token `start` to here.
    pub(super) fn note_block(&mut self, header: Token, start: usize, braced: bool) {
        if let Some(roles) = &mut self.roles {
            let header = self.tokens.partition_point(|token| token.start < header.start);
            roles.push((start, Role::Block { header, end: self.position, braced }));
        }
    }
}
