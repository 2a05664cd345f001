//! Collects the lines, and aligns the comments at their ends.

use std::iter::repeat_n;

use unicode_width::UnicodeWidthStr;

use crate::comments;

const INDENT: usize = 2;
/// The comment after wider code is not aligned, as it would push its neighbours' out of sight.
const WIDEST_ALIGNED_CODE: usize = 80;

#[derive(Default)]
pub struct Page {
    text: String,
    level: usize,
    /// The number of the line at hand, and the offset at which it starts.
    line: (usize, usize),
    /// Where the line's last word ends, if it has one.
    code_end: Option<usize>,
    /// Whether anything but a margin is on the line.
    is_used: bool,
    trailing: Vec<Trailing>,
}

/// A comment that follows code and ends its line.
struct Trailing {
    line: usize,
    /// Where the code ends.
    offset: usize,
    width: usize,
}

impl Page {
    /// That of the line at hand.
    pub fn level(&self) -> usize {
        self.level
    }

    pub fn start_line(&mut self, level: usize, after_blank_line: bool) {
        if !self.text.is_empty() {
            self.note_trailing_comment();
            (0..=usize::from(after_blank_line)).for_each(|_| self.end_line());
        }
        self.text.extend(repeat_n(' ', level * INDENT));
        (self.level, self.is_used) = (level, false);
    }

    pub fn code(&mut self, text: &str, is_spaced: bool) {
        self.push(text, is_spaced);
        self.code_end = Some(self.text.len());
    }

    pub fn comment(&mut self, text: &str, is_spaced: bool) {
        let moves_stars = !self.is_used && comments::has_stars(text);
        let mut lines = comments::lines(text);
        self.push(lines.next().unwrap_or_default(), is_spaced);
        for mut line in lines {
            self.end_line();
            if moves_stars {
                self.text.extend(repeat_n(' ', self.level * INDENT + 1));
                line = comments::without_margin(line);
            }
            self.text.push_str(line);
        }
    }

    fn push(&mut self, text: &str, is_spaced: bool) {
        if std::mem::replace(&mut self.is_used, true) && is_spaced {
            self.text.push(' ');
        }
        self.text.push_str(text);
    }

    fn note_trailing_comment(&mut self) {
        let (line, start) = self.line;
        let Some(offset) = self.code_end.filter(|&end| end < self.text.len()) else { return };
        let width = self.text[start..offset].width();
        if width <= WIDEST_ALIGNED_CODE {
            self.trailing.push(Trailing { line, offset, width });
        }
    }

    fn end_line(&mut self) {
        self.text.push('\n');
        (self.line, self.code_end) = ((self.line.0 + 1, self.text.len()), None);
    }

    pub fn finish(mut self) -> String {
        self.start_line(0, false);
        let (mut aligned, mut copied) = (String::with_capacity(self.text.len()), 0);
        for run in self.trailing.chunk_by(|above, below| above.line + 1 == below.line) {
            let widest = run.iter().map(|comment| comment.width).max().unwrap_or_default();
            for comment in run {
                aligned.push_str(&self.text[copied..comment.offset]);
                aligned.extend(repeat_n(' ', widest - comment.width));
                copied = comment.offset;
            }
        }
        aligned + &self.text[copied..]
    }
}
