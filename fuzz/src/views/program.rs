//! A program as lines that can be given up one at a time.

use super::grammar::LIBRARY;

#[derive(Clone)]
pub struct Line {
    pub depth: usize,
    pub text: String,
    pub retreat: Retreat,
}

/// How a line is given up without a type error.
#[derive(Clone, PartialEq, Eq)]
pub enum Retreat {
    Never,
    /// With the block that it opens.
    Delete,
    Replace(String),
}

#[derive(Clone, Default)]
pub struct Program {
    pub lines: Vec<Line>,
}

impl Program {
    /// A package whose entry is `run`. Its first lines are `self.lines`, one for one.
    pub fn text(&self) -> String {
        let mut text = String::new();
        for (index, line) in self.lines.iter().enumerate() {
            let is_header = line.text.ends_with(':');
            let end = if is_header && self.block_end(index) == index + 1 { " {}" } else { "" };
            text += &format!("{}{}{end}\n", "  ".repeat(line.depth), line.text.trim_end_matches(':'));
        }
        for (name, declaration) in LIBRARY {
            if text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(|word| word == *name) {
                text += &format!("{declaration}\n");
            }
        }
        text
    }

    pub fn can_retreat(&self, index: usize) -> bool {
        self.lines.get(index).is_some_and(|line| line.retreat != Retreat::Never)
    }

    pub fn retreat(&mut self, index: usize) {
        match std::mem::replace(&mut self.lines[index].retreat, Retreat::Never) {
            Retreat::Never => {}
            Retreat::Delete => self.delete(index),
            Retreat::Replace(text) => self.lines[index].text = text,
        }
    }

    pub fn delete(&mut self, index: usize) {
        self.lines.drain(index..self.block_end(index));
    }

    fn block_end(&self, index: usize) -> usize {
        let inside = self.lines[index + 1..].iter().take_while(|line| line.depth > self.lines[index].depth);
        index + 1 + inside.count()
    }
}
