//! Decides where lines break. The author's breaks stay, but for those around the entries and braces of a block:
//! a block is either all on one line, or has a line for each entry and for its `}`.
//!
//! A line that ends in a test's expectation is neither split nor joined to another.

use co_syntax::ast::{ItemKind, TypeDefinition};
use co_syntax::lexer::{Bracket, Token, TokenKind};
use co_syntax::outline::{Outline, Role};

use crate::comments;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Break {
    AsWritten,
    /// The token starts a line.
    Split,
    /// The token goes on the line before, unless a comment is in the way.
    Join,
    /// The token is left out.
    Omit,
    /// The token before gets a `;`.
    Separate,
}

/// What happens before each token.
pub fn plan(text: &str, outline: &Outline) -> Vec<Break> {
    let shape = Shape::of(text, outline);
    let mut breaks = vec![Break::AsWritten; outline.tokens.len()];
    for &(token, role) in &outline.roles {
        if let Some((token, wanted)) = shape.wanted_break(token, role)
            && !shape.is_pinned[shape.lines[token]]
        {
            breaks[token] = wanted;
        }
        if let Role::Block { header, braced: true, .. } = role
            && header != token
            && !shape.tokens[token].ends_indented_block
            && !shape.is_pinned[shape.lines[token]]
        {
            breaks[token] = Break::Join;
        }
    }
    shape.omit_separators(&mut breaks);
    separate_bodiless_items(outline, &mut breaks);
    breaks
}

/// Braces that only their indentation keeps from being the body of the declaration above need a `;` to do that.
fn separate_bodiless_items(outline: &Outline, breaks: &mut [Break]) {
    for item in &outline.tree.items {
        let next = outline.tokens.partition_point(|token| token.start < item.span.end);
        let is_bodiless = match &item.kind {
            ItemKind::Function(function) => function.body.is_none(),
            ItemKind::Type(declaration) => {
                matches!(&declaration.definition, TypeDefinition::Struct(fields) if fields.is_empty())
                    && !matches!(outline.tokens[next - 1].kind, TokenKind::Close(_) | TokenKind::Semicolon)
            }
            ItemKind::Import(_) | ItemKind::Test(_) | ItemKind::Statement(_) => false,
        };
        if is_bodiless && outline.tokens[next].kind == TokenKind::Open(Bracket::Curly) {
            breaks[next] = Break::Separate;
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Facts {
    is_separator: bool,
    is_entry: bool,
    /// How many blocks are around it.
    depth: i32,
    /// How many of those are on one line.
    one_line_depth: i32,
    starts_indented_block: bool,
    /// It is the token after such a block.
    ends_indented_block: bool,
    /// It is the token after braces that span lines.
    ends_tall_braces: bool,
}

struct Shape<'a> {
    source: &'a [Token],
    tokens: Vec<Facts>,
    /// For each token, a number that it shares with the others on its line.
    lines: Vec<usize>,
    /// By those numbers.
    is_pinned: Vec<bool>,
    /// For each token, whether a comment stands right before it.
    follows_comment: Vec<bool>,
}

impl<'a> Shape<'a> {
    fn of(text: &str, outline: &'a Outline) -> Self {
        let source = &outline.tokens[..];
        let number = |line: &mut usize, token: &Token| {
            *line += usize::from(token.starts_line);
            Some(*line)
        };
        let mut shape = Shape {
            source,
            tokens: vec![Facts::default(); source.len()],
            lines: source.iter().scan(0, number).collect(),
            is_pinned: vec![false; source.len() + 1],
            follows_comment: vec![false; source.len()],
        };
        outline.roles.iter().for_each(|&(token, role)| shape.learn(token, role));
        for index in 1..source.len() {
            shape.tokens[index].depth += shape.tokens[index - 1].depth;
            shape.tokens[index].one_line_depth += shape.tokens[index - 1].one_line_depth;
        }
        for comment in &outline.comments {
            let next = source.partition_point(|token| token.start < comment.start);
            shape.follows_comment[next] = true;
            if next > 0 && comments::is_expectation(&text[comment.range()]) {
                let between = &text[source[next - 1].end as usize..comment.start as usize];
                shape.is_pinned[shape.lines[next - 1]] |= !between.contains('\n');
            }
        }
        shape
    }

    /// Depths are noted as their changes, to be summed.
    fn learn(&mut self, token: usize, role: Role) {
        match role {
            Role::Separator => self.tokens[token].is_separator = true,
            Role::Entry => self.tokens[token].is_entry = true,
            Role::Block { end, braced, .. } => {
                let is_one_line = braced && self.lines[token] == self.lines[end - 1];
                for (index, change) in [(token + usize::from(braced), 1), (end, -1)] {
                    self.tokens[index].depth += change;
                    self.tokens[index].one_line_depth += change * i32::from(is_one_line);
                }
                self.tokens[token].starts_indented_block |= !braced;
                self.tokens[end].ends_indented_block |= !braced;
                self.tokens[end].ends_tall_braces |= braced && !is_one_line;
            }
            Role::Part | Role::Infix { .. } | Role::Sign { .. } | Role::Postfix | Role::Else { .. } => {}
        }
    }

    /// The break that a role asks for, and before which token.
    fn wanted_break(&self, token: usize, role: Role) -> Option<(usize, Break)> {
        let facts = self.tokens[token];
        match role {
            Role::Entry => {
                let is_listed = token > 0 && self.source[token - 1].kind == TokenKind::Comma;
                (facts.one_line_depth == 0 && !is_listed).then_some((token, Break::Split))
            }
            Role::Block { end, braced: true, .. } if self.lines[token] != self.lines[end - 1] => {
                let is_empty = (token + 1..end - 1).all(|inner| self.tokens[inner].is_separator)
                    && !self.follows_comment[token + 1..end].contains(&true);
                Some((end - 1, if is_empty { Break::Join } else { Break::Split }))
            }
            Role::Else { .. } => (facts.ends_tall_braces && !facts.ends_indented_block).then_some((token, Break::Join)),
            Role::Block { .. }
            | Role::Part
            | Role::Separator
            | Role::Infix { .. }
            | Role::Sign { .. }
            | Role::Postfix => None,
        }
    }

    /// Of each run of `;`, at most the first stays.
    fn omit_separators(&self, breaks: &mut [Break]) {
        let mut start = 0;
        for run in self.tokens.chunk_by(|left, right| left.is_separator == right.is_separator) {
            let end = start + run.len();
            if run[0].is_separator {
                let kept = usize::from(self.needs_separator(start, end, breaks[end]));
                breaks[start + kept..end].fill(Break::Omit);
            }
            start = end;
        }
    }

    /// Whether the tokens from `start` up to `next`, which are all `;`, do something.
    fn needs_separator(&self, start: usize, next: usize, before_next: Break) -> bool {
        let (first, following) = (self.tokens[start], self.tokens[next]);
        if first.starts_indented_block {
            // A block that holds nothing else.
            return following.ends_indented_block;
        }
        if start == 0 || self.source[start - 1].kind == TokenKind::Open(Bracket::Curly) {
            return false;
        }
        let shares_line =
            following.is_entry && before_next != Break::Split && self.lines[start - 1] == self.lines[next];
        // Without it, the braces could be a prototype's body, and the comma could add a value to a `return`.
        let would_continue = match self.source[next].kind {
            TokenKind::Open(Bracket::Curly) => first.depth == 0,
            kind => kind == TokenKind::Comma,
        };
        shares_line || would_continue
    }
}
