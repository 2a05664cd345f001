//! Turns tokens into words: the pieces that are written as they stand, each with the comments and breaks before it.

use co_syntax::Span;
use co_syntax::lexer::{Bracket, Token, TokenKind};
use co_syntax::outline::{Outline, Role};

use crate::breaks::{self, Break};

/// What stands before a word or a comment.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// Or nothing at all.
    #[default]
    Space,
    NewLine,
    BlankLine,
}

pub struct Comment<'a> {
    pub text: &'a str,
    pub gap: Gap,
    /// The number of blanks that open its line in the source, if it starts that line.
    pub indent: u32,
}

/// A token, an operator of several tokens, or a whole text literal with its holes.
pub struct Word<'a> {
    pub text: &'a str,
    pub kind: TokenKind,
    pub comments: Vec<Comment<'a>>,
    /// After the comments.
    pub gap: Gap,
    /// The number of blanks that open its line in the source.
    pub indent: u32,
    pub is_infix: bool,
    pub is_postfix: bool,
    /// It starts an entry or a part, and so continues no line.
    pub is_item: bool,
    /// For an `else`, the first word of its chain.
    pub chain: Option<usize>,
    /// The indented block that it starts.
    pub indented: Option<IndentedBlock>,
    /// For a `{`, the first word of its header, which may be itself.
    pub header: Option<usize>,
}

/// Numbers are the indices of words.
#[derive(Clone, Copy)]
pub struct IndentedBlock {
    pub header: usize,
    pub end: usize,
}

impl<'a> Word<'a> {
    fn new(text: &'a str, kind: TokenKind) -> Self {
        Word {
            text,
            kind,
            comments: Vec::new(),
            gap: Gap::Space,
            indent: 0,
            is_infix: false,
            is_postfix: false,
            is_item: false,
            chain: None,
            indented: None,
            header: None,
        }
    }

    /// Whether no other word is before it on its line.
    pub fn starts_line(&self) -> bool {
        self.gap != Gap::Space || self.last_comment_on_new_line().is_some()
    }

    pub fn last_comment_on_new_line(&self) -> Option<usize> {
        self.comments.iter().rposition(|comment| comment.gap != Gap::Space)
    }

    pub fn is_closer(&self) -> bool {
        matches!(self.kind, TokenKind::Close(_))
    }

    /// Makes the word start a line, where it would follow another word or the end of a comment of several lines.
    fn break_line(&mut self, wanted: Break) {
        let last_line = &self.comments[self.last_comment_on_new_line().unwrap_or(0)..];
        let after_tall_comment = last_line.iter().any(|comment| comment.text.contains('\n'));
        // The parser takes such a word's indentation from the comment's first line, so only these may stay.
        let may_stay = matches!(self.kind, TokenKind::Comma | TokenKind::Close(Bracket::Round | Bracket::Square));
        if (after_tall_comment && !may_stay) || (wanted == Break::Split && !self.starts_line()) {
            self.gap = self.gap.max(Gap::NewLine);
        } else if wanted == Break::Join && self.comments.is_empty() {
            self.gap = Gap::Space;
        }
    }
}

/// The last word is `End`.
pub fn read<'a>(text: &'a str, outline: &Outline) -> Vec<Word<'a>> {
    let (tokens, breaks) = (&outline.tokens, breaks::plan(text, outline));
    let lengths = lengths(outline);
    let mut reader = Reader::new(text, &outline.comments);
    // For each token, the first word from it on. Tokens inside a word have none.
    let mut word_of = vec![None; tokens.len()];
    let (mut words, mut index) = (Vec::new(), 0);
    while index < tokens.len() {
        if breaks[index] == Break::Separate {
            words.push(Word::new(";", TokenKind::Semicolon));
        }
        word_of[index] = Some(words.len());
        reader.read_gap(tokens[index].start);
        if breaks[index] == Break::Omit {
            reader.offset = tokens[index].end;
        } else {
            let mut word = reader.word(tokens[index], tokens[index + lengths[index] - 1].end);
            word.break_line(breaks[index]);
            words.push(word);
        }
        index += lengths[index];
    }
    for &(token, role) in &outline.roles {
        if let Some(word) = word_of[token] {
            assign(&mut words[word], role, &word_of);
        }
    }
    words
}

/// For each token, how many tokens a word that starts there takes.
fn lengths(outline: &Outline) -> Vec<usize> {
    let (mut lengths, mut open_texts) = (vec![1; outline.tokens.len()], Vec::new());
    for (index, token) in outline.tokens.iter().enumerate() {
        if token.kind == TokenKind::TextStart {
            open_texts.push(index);
        } else if let Some(start) = open_texts.pop_if(|_| token.kind == TokenKind::TextEnd) {
            lengths[start] = index + 1 - start;
        }
    }
    for &(token, role) in &outline.roles {
        if let Role::Infix { length } | Role::Sign { length } = role {
            lengths[token] = length;
        }
    }
    lengths
}

fn assign(word: &mut Word, role: Role, word_of: &[Option<usize>]) {
    match role {
        Role::Block { header, braced: true, .. } => word.header = word_of[header],
        Role::Block { header, end, braced: false } => {
            word.indented = word_of[header].zip(word_of[end]).map(|(header, end)| IndentedBlock { header, end });
        }
        Role::Entry | Role::Part => word.is_item = true,
        Role::Infix { .. } => word.is_infix = true,
        Role::Sign { .. } => word.kind = TokenKind::Name,
        Role::Postfix => word.is_postfix = true,
        Role::Else { chain } => word.chain = word_of[chain],
        // One that is left out has the next word's index.
        Role::Separator => word.is_item |= word.kind == TokenKind::Semicolon,
    }
}

struct Reader<'a, 'b> {
    text: &'a str,
    offset: u32,
    unread: &'b [Span],
    /// Those since the last word.
    comments: Vec<Comment<'a>>,
    /// The widest since the last word or comment.
    gap: Gap,
    indent: u32,
}

impl<'a, 'b> Reader<'a, 'b> {
    fn new(text: &'a str, comments: &'b [Span]) -> Self {
        Reader { text, offset: 0, unread: comments, comments: Vec::new(), gap: Gap::NewLine, indent: 0 }
    }

    fn read_gap(&mut self, end: u32) {
        while let [comment, rest @ ..] = self.unread
            && comment.start < end
        {
            self.read_blanks(comment.start);
            let gap = std::mem::take(&mut self.gap);
            self.comments.push(Comment { text: &self.text[comment.range()], gap, indent: self.indent });
            (self.offset, self.unread) = (comment.end, rest);
        }
        self.read_blanks(end);
    }

    fn read_blanks(&mut self, end: u32) {
        let blanks = &self.text[self.offset as usize..end as usize];
        if let Some((before, margin)) = blanks.rsplit_once('\n') {
            self.gap = self.gap.max(if before.contains('\n') { Gap::BlankLine } else { Gap::NewLine });
            self.indent = margin.len() as u32;
        }
    }

    fn word(&mut self, first: Token, end: u32) -> Word<'a> {
        self.offset = end;
        Word {
            comments: std::mem::take(&mut self.comments),
            gap: std::mem::take(&mut self.gap),
            indent: first.indent,
            ..Word::new(&self.text[first.start as usize..end as usize], first.kind)
        }
    }
}
