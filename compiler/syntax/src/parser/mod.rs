//! Tokens to syntax tree, by recursive descent.
//!
//! An error travels up to the nearest statement, field or arm, which is then skipped and left out of the tree, all
//! but its blocks of statements. Each line gets at most one error. No tree is higher than a fixed multiple of
//! `NESTING_LIMIT`, so passes may recurse.

mod control;
mod expressions;
mod functions;
mod hints;
mod items;
mod layout;
pub mod outline;
mod postfix;
mod recovery;
mod statements;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{self, Assignments, Name};
use crate::lexer::{self, Keyword, Lexed, Token, TokenKind};
use crate::{Diagnostic, FileId, Sources, Span, Symbol};
use layout::Layout;
use outline::Role;

/// How deep blocks, expressions and types may nest.
pub const NESTING_LIMIT: u32 = 2000;
/// Depth is counted in the links of operator and postfix chains, of which this many make a level.
const LINKS_PER_LEVEL: u32 = 10;

/// Parses one file. There is always a tree; what did not parse is missing from it and is in `diagnostics`.
pub fn parse(sources: &Sources, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> ast::File {
    crate::focus::set(Span { file, start: 0, end: 0 });
    let text = &sources[file].text;
    let lexed = lexer::lex(file, text);
    let mut parser = Parser::new(file, text, &lexed);
    let items = parser.items();
    let Parser { assignments, errors, too_deep, .. } = parser;
    let tree = tree(file, &sources[file].text, items, assignments, &lexed);
    let undecoded = lexer::undecoded(file, &sources[file], &lexed);
    let mut errors: Vec<_> = undecoded.into_iter().chain(lexed.errors).chain(errors).chain(too_deep).collect();
    let line =
        |error: &Diagnostic| sources[file].line_starts().partition_point(|&start| start <= error.primary.span.start);
    errors.sort_by_key(line);
    errors.dedup_by_key(|error| line(error));
    diagnostics.append(&mut errors);
    tree
}

fn tree(file: FileId, text: &str, items: Vec<ast::Item>, mut assignments: Assignments, lexed: &Lexed) -> ast::File {
    let has_unsafe = lexed.tokens.iter().any(|token| is_unsafe(token) && !is_in_test(token, &items));
    assignments.values_mut().for_each(|offsets| offsets.sort_unstable());
    let is_for = |token: &Token| token.kind == TokenKind::Keyword(Keyword::For);
    let has_parallel_loop = lexed
        .tokens
        .windows(2)
        .any(|pair| is_for(&pair[0]) && &text[pair[1].start as usize..pair[1].end as usize] == "parallel");
    ast::File { id: file, items, assignments, has_unsafe, has_parallel_loop }
}

fn is_unsafe(token: &Token) -> bool {
    token.kind == TokenKind::Keyword(Keyword::Unsafe)
}

fn is_in_test(token: &Token, items: &[ast::Item]) -> bool {
    let item = items.get(items.partition_point(|item| item.span.end <= token.start));
    item.is_some_and(|item| matches!(item.kind, ast::ItemKind::Test(_)))
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

/// Appends without spare capacity while the list is short. Most are, and touching new memory is what parsing costs
/// most.
fn push_snugly<T>(list: &mut Vec<T>, element: T) {
    if list.len() < 4 {
        list.reserve_exact(1);
    }
    list.push(element);
}

struct Parser<'a> {
    file: FileId,
    text: &'a str,
    tokens: &'a [Token],
    unbalanced: bool,
    mixed_indentation: bool,
    position: usize,
    layout: Layout,
    /// The level of the node being parsed.
    depth: u32,
    /// The lowest level that a node under it has reached.
    deepest: u32,
    /// Once this is set, the rest of the file is skipped.
    too_deep: Option<Diagnostic>,
    /// Where a guess has failed, so that nested guesses do not take exponential time.
    failed_attempts: FxHashSet<usize>,
    assignments: Assignments,
    errors: Vec<Diagnostic>,
    /// Kept only for an outline.
    roles: Option<Vec<(usize, Role)>>,
    /// Those of all open blocks. Each block takes its own at its end, and so has no spare room.
    statements: Vec<ast::Statement>,
    /// The blocks of broken statements, until the block around them takes them.
    salvaged: Vec<ast::Statement>,
}

impl<'a> Parser<'a> {
    fn new(file: FileId, text: &'a str, lexed: &'a Lexed) -> Self {
        Parser {
            file,
            text,
            tokens: &lexed.tokens,
            unbalanced: lexed.unbalanced,
            mixed_indentation: lexed.mixed_indentation,
            position: 0,
            layout: Layout::TOP_LEVEL,
            depth: 0,
            deepest: 0,
            too_deep: None,
            failed_attempts: FxHashSet::default(),
            assignments: FxHashMap::default(),
            errors: Vec::new(),
            roles: None,
            statements: Vec::new(),
            salvaged: Vec::new(),
        }
    }

    fn token(&self) -> Token {
        self.tokens[self.position]
    }

    fn kind(&self) -> TokenKind {
        self.tokens[self.position].kind
    }

    fn ahead(&self, distance: usize) -> Token {
        self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    /// The kind of a coming token, or `End` if it opens a line.
    fn ahead_on_line(&self, distance: usize) -> TokenKind {
        let token = self.tokens.get(self.position + distance).filter(|token| !token.starts_line);
        token.map_or(TokenKind::End, |token| token.kind)
    }

    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    fn touches_previous(&self) -> bool {
        self.previous().end == self.token().start
    }

    fn advance(&mut self) -> Token {
        let token = self.token();
        self.position += usize::from(token.kind != TokenKind::End);
        token
    }

    fn at(&self, kind: TokenKind) -> bool {
        self.kind() == kind
    }

    /// Takes a token that continues the construct at hand.
    fn eat(&mut self, kind: TokenKind) -> bool {
        let found = self.following() == kind;
        self.position += usize::from(found);
        found
    }

    fn expect(&mut self, kind: TokenKind, description: &str) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.expected(description)) }
    }

    fn is_word(&self, token: Token, word: &str) -> bool {
        token.kind == TokenKind::Name && self.text_of(token) == word
    }

    fn at_word(&self, word: &str) -> bool {
        self.is_word(self.token(), word)
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(word) && self.eat(TokenKind::Name)
    }

    fn text_of(&self, token: Token) -> &'a str {
        &self.text[token.start as usize..token.end as usize]
    }

    fn span_of(&self, token: Token) -> Span {
        Span { file: self.file, start: token.start, end: token.end }
    }

    fn span(&self) -> Span {
        self.span_of(self.token())
    }

    /// From `first` to the last token taken.
    fn span_from(&self, first: Token) -> Span {
        self.span_of(first).to(self.span_of(self.previous()))
    }

    fn name(&mut self, description: &str) -> Parsed<Name> {
        match self.kind() {
            TokenKind::Name => {
                let token = self.advance();
                Ok(Name { symbol: Symbol::name(self.text_of(token)), span: self.span_of(token) })
            }
            TokenKind::Keyword(_) if !self.token().starts_line || self.ahead(1).starts_line => {
                Err(self.reserved_word())
            }
            _ => Err(self.expected(description)),
        }
    }

    /// One or more of something, with commas between.
    fn separated<T>(&mut self, mut element: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.eat(TokenKind::Comma) {
            push_snugly(&mut elements, element(self)?);
        }
        Ok(elements)
    }

    /// Parses something that may not be there, and leaves no trace if it is not.
    fn attempt<T>(&mut self, parse: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (position, errors, roles) = (self.position, self.errors.len(), self.roles.as_ref().map_or(0, Vec::len));
        if self.failed_attempts.contains(&position) {
            return None;
        }
        let result = parse(self);
        if result.is_none() && self.too_deep.is_none() {
            self.failed_attempts.insert(position);
            self.position = position;
            self.errors.truncate(errors);
            self.roles.iter_mut().for_each(|noted| noted.truncate(roles));
        }
        result
    }

    /// Parses a child of the node at hand.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = std::mem::replace(&mut self.deepest, self.depth + LINKS_PER_LEVEL - 1);
        self.depth += LINKS_PER_LEVEL;
        let result = self.sink().and_then(|()| parse(self));
        self.depth -= LINKS_PER_LEVEL;
        self.deepest = self.deepest.max(outer);
        result
    }

    /// Notes that all that was parsed since `nested` becomes the child of a new node.
    #[inline]
    fn sink(&mut self) -> Parsed<()> {
        self.deepest += 1;
        if self.deepest <= NESTING_LIMIT * LINKS_PER_LEVEL { Ok(()) } else { Err(self.give_up()) }
    }

    #[cold]
    fn give_up(&mut self) -> Box<Diagnostic> {
        let error = Diagnostic::error(self.span(), "this is nested too deeply")
            .label(format!("the limit is {NESTING_LIMIT} levels, and {LINKS_PER_LEVEL} operators of a chain make one"))
            .hint("move a part of it into a variable or a function");
        self.position = self.tokens.len() - 1;
        self.too_deep.get_or_insert(error).clone().into()
    }

    fn report(&mut self, error: Diagnostic) {
        if self.too_deep.is_none() {
            self.errors.push(error);
        }
    }
}
