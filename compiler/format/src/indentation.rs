//! Gives each line its level, and writes the words.
//!
//! The parser reads indentation, so these hold: a block is deeper than the line of its header, the line after an
//! indented block is no deeper than that, an `else` or a `{` that starts a line is level with its header, and a line
//! that continues a statement is deeper than the statement's first.

use co_syntax::lexer::{Bracket, TokenKind};

use crate::page::Page;
use crate::spacing;
use crate::words::{Comment, Gap, IndentedBlock, Word};

pub fn lay_out(words: &[Word]) -> String {
    let first_on_line = |first: &mut usize, (index, word): (usize, &Word)| {
        *first = if word.starts_line() { index } else { *first };
        Some(*first)
    };
    let line_starts: Vec<usize> = words.iter().enumerate().scan(0, first_on_line).collect();
    let bodies_after_blocks = bodies_after_blocks(words);
    let mut writer = Writer {
        words,
        hanging_ends: hanging_ends(words, &line_starts, &bodies_after_blocks),
        bodies_after_blocks,
        floors: Vec::new(),
        line_starts,
        levels: Vec::with_capacity(words.len()),
        frame: Frame { kind: FrameKind::Braces, header: 0, level: 0, item: 0 },
        outer: Vec::new(),
        page: Page::default(),
    };
    (0..words.len()).for_each(|index| writer.word(index));
    writer.page.finish()
}

/// For the first word of a header that ends in an indented block, the first word of its own indented block. Only a line
/// that is no deeper than the inner block's header ends that block, so the inner header must be as deep as this word.
fn bodies_after_blocks(words: &[Word]) -> Vec<Option<usize>> {
    let (mut bodies, mut ends_block) = (vec![None; words.len()], vec![false; words.len()]);
    for (start, block) in indented_blocks(words) {
        bodies[block.header] = ends_block[start].then_some(start);
        ends_block[block.end] = true;
    }
    bodies
}

/// For the first word of a line, where the headers end that start on it and hang: that run on over more lines and right
/// into an indented block, from which those lines must stand out. In order.
fn hanging_ends(words: &[Word], line_starts: &[usize], bodies_after_blocks: &[Option<usize>]) -> Vec<Vec<usize>> {
    let mut ends = vec![Vec::new(); words.len()];
    for (start, block) in indented_blocks(words) {
        let last_line = line_starts[start - 1];
        if last_line > block.header && (!words[last_line].is_closer() || bodies_after_blocks[block.header].is_some()) {
            ends[line_starts[block.header]].push(start);
        }
    }
    ends
}

/// Each with its first word.
fn indented_blocks(words: &[Word]) -> impl Iterator<Item = (usize, IndentedBlock)> {
    words.iter().enumerate().filter_map(|(index, word)| Some((index, word.indented?)))
}

/// The inside of a block or of brackets. Numbers other than the level are the indices of words.
#[derive(Clone, Copy)]
struct Frame {
    kind: FrameKind,
    /// The header's first word, or the opening bracket.
    header: usize,
    /// That of the items.
    level: usize,
    /// The first word of the item at hand.
    item: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FrameKind {
    /// `( )` or `[ ]`
    List,
    Braces,
    Indented {
        end: usize,
    },
}

struct Writer<'a> {
    words: &'a [Word<'a>],
    /// For each word, the first on its line.
    line_starts: Vec<usize>,
    hanging_ends: Vec<Vec<usize>>,
    bodies_after_blocks: Vec<Option<usize>>,
    /// For each open header that ends in a block: where it ends, and the least level of its further lines.
    floors: Vec<(usize, usize)>,
    /// For each word so far, the level of its line.
    levels: Vec<usize>,
    frame: Frame,
    outer: Vec<Frame>,
    page: Page,
}

impl Writer<'_> {
    fn word(&mut self, index: usize) {
        let word = &self.words[index];
        let mut ended = Vec::new();
        while self.frame.kind == (FrameKind::Indented { end: index }) {
            ended.push(self.leave());
        }
        self.floors.pop_if(|&mut (end, _)| end == index);
        if let Some(block) = word.indented.filter(|block| block.end > index) {
            self.enter(FrameKind::Indented { end: block.end }, block.header, index);
        }
        if let Some(block) = word.indented.filter(|block| block.end == index) {
            // A closer or a comma that stands deeper than a header makes its block, an empty one.
            let level = self.deeper_than(block.header, index);
            self.write(index, level, level, &[]);
        } else {
            let limit = ended.last().map_or(usize::MAX, |block| self.levels[block.header]);
            let floor = self.floors.last().map_or(0, |&(_, level)| level);
            let level =
                if word.starts_line() { self.level_of(index, !ended.is_empty()).min(limit).max(floor) } else { 0 };
            let comment_level = if word.is_closer() { self.frame.level.min(limit) } else { level };
            self.write(index, level, comment_level, &ended);
        }
        self.levels.push(self.page.level());
        if let Some(body) = self.bodies_after_blocks[index] {
            self.floors.push((body, self.deeper_than(index, body)));
        }
        if self.starts_item(index) || (word.starts_line() && self.follows(index, TokenKind::Arrow)) {
            self.frame.item = index;
        }
        match word.kind {
            TokenKind::Open(Bracket::Curly) => self.enter(FrameKind::Braces, word.header.unwrap_or(index), index),
            TokenKind::Open(_) => self.enter(FrameKind::List, index, index),
            TokenKind::Close(_) => _ = self.leave(),
            _ => {}
        }
    }

    fn enter(&mut self, kind: FrameKind, header: usize, first: usize) {
        let frame = Frame { kind, header, level: self.deeper_than(header, first), item: first };
        self.outer.push(std::mem::replace(&mut self.frame, frame));
    }

    fn leave(&mut self) -> Frame {
        let outer = self.outer.pop().expect("in text that parses, brackets and blocks nest");
        std::mem::replace(&mut self.frame, outer)
    }

    /// The level for the word `index`, if it is to stand under the line of the word `above`.
    fn deeper_than(&self, above: usize, index: usize) -> usize {
        let ends = &self.hanging_ends[self.line_starts[above]];
        self.levels[above] + 1 + ends.len() - ends.partition_point(|&end| end <= index)
    }

    fn follows(&self, index: usize, kind: TokenKind) -> bool {
        index > 0 && self.words[index - 1].kind == kind
    }

    fn starts_item(&self, index: usize) -> bool {
        let in_list = self.frame.kind == FrameKind::List;
        let word = &self.words[index];
        word.is_item
            || word.indented.is_some()
            || (in_list && (self.frame.header + 1 == index || self.follows(index, TokenKind::Comma)))
    }

    /// The level of the line that the word starts.
    fn level_of(&self, index: usize, ends_block: bool) -> usize {
        let word = &self.words[index];
        if word.kind == TokenKind::End {
            0
        } else if word.is_closer() {
            self.levels[self.frame.header]
        } else if let Some(header) = word.header.filter(|&header| header != index) {
            self.levels[header]
        } else if let Some(chain) = word.chain {
            // After an indented block, the caller's limit is the level of its header.
            if ends_block { usize::MAX } else { self.level_of_else(chain, index) }
        } else if self.starts_item(index) {
            self.frame.level
        } else if self.follows(index, TokenKind::Arrow) {
            self.deeper_than(index - 1, index)
        } else {
            self.deeper_than(self.frame.item, index)
        }
    }

    /// For an `else` that follows a `}`.
    fn level_of_else(&self, chain: usize, index: usize) -> usize {
        if self.words[index - 1].starts_line() {
            self.levels[index - 1]
        } else if self.words[chain].starts_line() {
            self.levels[chain]
        } else {
            self.deeper_than(chain, index)
        }
    }

    /// Writes a word and the comments before it. `ended` has the indented blocks that end here, from the inside out.
    fn write(&mut self, index: usize, level: usize, comment_level: usize, mut ended: &[Frame]) {
        let word = &self.words[index];
        let previous = index.checked_sub(1).map(|previous| &self.words[previous]);
        let mut at_top = word.indented.is_some() || previous.is_none_or(|left| matches!(left.kind, TokenKind::Open(_)));
        // The comment that starts the word's own line.
        let leader = word.last_comment_on_new_line().filter(|_| word.gap == Gap::Space && word.kind != TokenKind::End);
        let mut blank = |gap: Gap, leads_word: bool| {
            !std::mem::take(&mut at_top) && gap == Gap::BlankLine && !(leads_word && word.is_closer())
        };
        for (position, comment) in word.comments.iter().enumerate() {
            if leader == Some(position) {
                self.page.start_line(level, blank(comment.gap, true));
            } else if comment.gap != Gap::Space {
                ended = &ended[ended.iter().take_while(|block| !self.is_inside(comment, block)).count()..];
                let level = ended.first().map_or(comment_level, |block| block.level);
                self.page.start_line(level, blank(comment.gap, false));
            }
            let leads_inline = position == 0 && !word.starts_line();
            self.page.comment(comment.text, !leads_inline || previous.is_none_or(spacing::before_comment));
        }
        if word.kind == TokenKind::End {
            return;
        }
        if word.gap != Gap::Space {
            self.page.start_line(level, blank(word.gap, true));
        }
        let is_spaced = match word.comments[..] {
            [] => word.gap == Gap::Space && spacing::before_word(self.words, index),
            _ => spacing::after_comment(word),
        };
        self.page.code(word.text, is_spaced);
    }

    /// Only its indentation tells whether a comment ends a block or introduces what follows.
    fn is_inside(&self, comment: &Comment, block: &Frame) -> bool {
        comment.indent > self.words[block.header].indent
    }
}
