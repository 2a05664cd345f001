//! Reads the expectations in a test's comments.

use regex_lite::{Regex, RegexBuilder};

use crate::Verdict;

const PANIC_STATUS: i32 = 101;

#[derive(Default)]
pub struct Expectations {
    pub count: usize,
    /// The folder is compiled, and not just its `main.co`.
    pub is_package: bool,
    /// It has no `main`, so it is compiled and not run.
    pub is_library: bool,
    pub is_unrun: bool,
    pub stdout: String,
    pub stdin: String,
    pub status: i32,
    /// Pieces of standard error, after a panic or a stack overflow.
    pub last_words: Vec<String>,
    pub errors: Vec<Message>,
    /// Absent if the test does not care.
    pub warnings: Option<Vec<Message>>,
    pub mallocs: Option<u64>,
    pub code: Vec<Code>,
    /// Each with whether it must be there.
    pub notes: Vec<(Message, bool)>,
}

pub struct Message {
    pub file: String,
    pub line: u64,
    pub pattern: Regex,
}

pub struct Code {
    pub listing: Listing,
    pub function: String,
    pub pattern: Regex,
    pub present: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    Mir,
    Loops,
    RawIr,
    Ir,
}

impl Expectations {
    /// Adds the directives of one file, and returns its text without them.
    pub fn read(&mut self, file: &str, text: &str) -> Verdict<String> {
        let mut stripped = String::new();
        for (line, text) in (1..).zip(text.lines()) {
            let start = ["//>", "//<", "//!"].iter().filter_map(|mark| text.find(mark)).min();
            let (code, comment) = text.split_at(start.unwrap_or(text.len()));
            stripped.extend([code, "\n"]);
            if start.is_some() {
                self.comment(file, line, comment).map_err(|flaw| format!("{file}:{line}: {flaw}"))?;
            }
        }
        Ok(stripped)
    }

    /// A line of input or output may be followed by any number of `//!` directives.
    fn comment(&mut self, file: &str, line: u64, comment: &str) -> Verdict {
        self.count += 1;
        let mut parts = comment.split("//!");
        let first = parts.next().unwrap_or_default();
        if let Some((mark, text)) = first.split_at_checked(3) {
            let text = if first == comment { text } else { text.trim_end() };
            let stream = if mark == "//>" { &mut self.stdout } else { &mut self.stdin };
            stream.extend([text.strip_prefix(' ').unwrap_or(text), "\n"]);
        }
        parts.try_for_each(|directive| self.directive(file, line, directive.trim()))
    }

    fn directive(&mut self, file: &str, line: u64, directive: &str) -> Verdict {
        let (word, rest) = first_word(directive);
        let message = || pattern(rest, true).map(|pattern| Message { file: file.into(), line, pattern });
        let not_a_number = |_| format!("`{word}` needs a number");
        match word {
            "package" => self.is_package = true,
            "library" => self.is_library = true,
            "unrun" => self.is_unrun = true,
            "error" => self.errors.push(message()?),
            "warning" => self.warnings.get_or_insert_default().push(message()?),
            "no-warnings" => _ = self.warnings.get_or_insert_default(),
            "explain" | "no-explain" => self.notes.push((message()?, word == "explain")),
            "panic" => self.dies_with([rest.into(), format!("{file}:{line}:")]),
            "overflow" => self.dies_with(["stack overflow".into()]),
            "exit" => self.status = rest.parse().map_err(not_a_number)?,
            "mallocs" => self.mallocs = Some(rest.parse().map_err(not_a_number)?),
            "vectorized" => self.code(Listing::Ir, true, (rest, r"(load|store|call) [a-z ]*<\d+ x |masked\.store"))?,
            "straight" => self.code(Listing::Ir, false, (rest, "br i1"))?,
            "loops" | "no-loops" => self.code(Listing::Loops, word == "loops", first_word(rest))?,
            "mir" | "no-mir" => self.code(Listing::Mir, word == "mir", first_word(rest))?,
            "ir" | "no-ir" => self.code(Listing::Ir, word == "ir", first_word(rest))?,
            "raw-ir" | "no-raw-ir" => self.code(Listing::RawIr, word == "raw-ir", first_word(rest))?,
            _ => return Err(format!("unknown directive `{word}`")),
        }
        Ok(())
    }

    fn dies_with(&mut self, words: impl IntoIterator<Item = String>) {
        self.status = PANIC_STATUS;
        self.last_words.extend(words);
    }

    fn code(&mut self, listing: Listing, present: bool, (function, text): (&str, &str)) -> Verdict {
        crate::require(!function.is_empty(), || "the directive names no function".into())?;
        self.code.push(Code { listing, function: function.into(), pattern: pattern(text, false)?, present });
        Ok(())
    }
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(' ').map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn pattern(text: &str, ignore_case: bool) -> Verdict<Regex> {
    crate::require(!text.is_empty(), || "the directive has no pattern".into())?;
    let built = RegexBuilder::new(text).case_insensitive(ignore_case).multi_line(true).build();
    built.map_err(|error| format!("bad pattern /{text}/: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directives_are_read_and_cut_out() {
        let mut expected = Expectations::default();
        let stripped = expected.read("a.co", "f() //>  one \n//>\ng() //> two //! panic bad index\n");
        assert_eq!(stripped.as_deref(), Ok("f() \n\ng() \n"));
        assert_eq!(expected.stdout, " one \n\ntwo\n");
        assert_eq!((expected.status, expected.last_words), (101, vec!["bad index".into(), "a.co:3:".into()]));
    }

    #[test]
    fn a_directive_that_would_check_nothing_is_refused() {
        for text in ["//! eror x", "//! error", "//! no-ir main", "//! mallocs few", "//! vectorized"] {
            assert!(Expectations::default().read("a.co", text).is_err(), "{text}");
        }
    }
}
