//! Lays out source text in the one style that `docs/command.md` describes.
//!
//! It works on tokens, with the roles that the parser gave them, and changes only the blanks between them and the `;`
//! between statements. The result is parsed again, and given out only if it has the same tree and comments.
//! As for parsing, deeply nested text needs a stack of `co_syntax::STACK_SIZE`.

mod breaks;
mod comments;
mod indentation;
mod page;
mod spacing;
mod words;

use co_syntax::outline::Outline;
use co_syntax::{Diagnostic, FileId, Origin, Sources, Span, encoding, focus};

#[derive(Debug, PartialEq, Eq)]
pub enum Error {
    Syntax(Vec<Diagnostic>),
    /// A bug in the formatter, as a sentence.
    Internal(&'static str),
}

/// Formats an editor's text, and keeps its kind of line end. Errors point into the text with LF for line ends.
pub fn format(text: &str) -> Result<String, Error> {
    let decoded = encoding::decode(text.as_bytes()).expect("it is UTF-8");
    let mut sources = Sources::default();
    let file = sources.add_decoded(String::new(), decoded, Origin::Program);
    String::from_utf8(format_file(&sources, file)?).map_err(|_| Error::Internal("formatting would break the encoding"))
}

/// The bytes of the formatted file, in the encoding that it has.
pub fn format_file(sources: &Sources, file: FileId) -> Result<Vec<u8>, Error> {
    let mut diagnostics = Vec::new();
    co_syntax::parse(sources, file, &mut diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Error::Syntax(diagnostics));
    }
    let source = &sources[file];
    let outline = Outline::of(file, &source.text).ok_or(Error::Internal("the file has no outline"))?;
    let formatted = indentation::lay_out(&words::read(&source.text, &outline));
    let verdict = verify(&source.text, &outline, &formatted);
    // The parser has left it at a place in the other text.
    focus::set(Span { file, start: 0, end: 0 });
    verdict.map_err(Error::Internal)?;
    Ok(source.storage.encode(&formatted))
}

fn verify(text: &str, before: &Outline, formatted: &str) -> Result<(), &'static str> {
    let after = Outline::of(before.tree.id, formatted).ok_or("formatting would bring in a syntax error")?;
    if co_syntax::print(&before.tree) != co_syntax::print(&after.tree) {
        return Err("formatting would change the program");
    }
    if !comments::contents(text, &before.comments).eq(comments::contents(formatted, &after.comments)) {
        return Err("formatting would change a comment");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_that_differs_is_refused() {
        let text = "if a\n  b // c\n  d\n";
        let verdict = |formatted| verify(text, &Outline::of(FileId::new(0), text).unwrap(), formatted);
        assert_eq!(verdict("if a { b // c\nd }"), Ok(()));
        assert_eq!(verdict("if a\nb // c\nd\n"), Err("formatting would bring in a syntax error"));
        assert_eq!(verdict("if a\n  b // c\nd\n"), Err("formatting would change the program"));
        assert_eq!(verdict("if a\n  b\n  d\n"), Err("formatting would change a comment"));
        assert_eq!(verdict("if a\n  b //  c\n  d\n"), Err("formatting would change a comment"));
    }
}
