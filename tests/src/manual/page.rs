//! The parts of a Markdown page that can be checked.

use std::fs;
use std::path::PathBuf;

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    pub path: PathBuf,
    pub blocks: Vec<Block>,
    /// Each with its line.
    pub links: Vec<(usize, String)>,
    /// The headings, as links name them.
    pub anchors: Vec<String>,
    /// Each piece of inline code, with the anchor of the `#` or `##` heading above it.
    pub quoted: Vec<(String, String)>,
}

pub struct Block {
    pub line: usize,
    pub language: String,
    pub file: Option<String>,
    pub text: String,
}

impl Page {
    pub fn load(path: PathBuf) -> Page {
        let text = fs::read_to_string(&path).unwrap_or_else(|error| panic!("can't read {}: {error}", path.display()));
        Page { path, ..Page::parse(&text) }
    }

    pub fn parse(text: &str) -> Page {
        let mut page = Page::default();
        // The text since the last heading or block began.
        let mut words = String::new();
        let mut section = String::new();
        for (event, range) in Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter() {
            let line = || text[..range.start].matches('\n').count() + 1;
            match event {
                Event::Start(Tag::CodeBlock(kind)) => {
                    page.blocks.push(Block::empty(line(), &kind));
                    words.clear();
                }
                Event::End(TagEnd::CodeBlock) => page.blocks.last_mut().expect("it began").text.clone_from(&words),
                Event::Start(Tag::Heading { .. }) => words.clear(),
                Event::End(TagEnd::Heading(level)) => {
                    page.anchors.push(anchor(&words));
                    if level as usize <= 2 {
                        section = anchor(&words);
                    }
                }
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push((line(), dest_url.into_string()));
                }
                Event::Text(piece) => words.push_str(&piece),
                Event::Code(piece) => {
                    words.push_str(&piece);
                    page.quoted.push((piece.into_string(), section.clone()));
                }
                _ => {}
            }
        }
        page
    }

    pub fn complaint(&self, line: usize, flaw: &str) -> String {
        format!("{}:{line}: {flaw}", self.path.display())
    }
}

impl Block {
    fn empty(line: usize, kind: &CodeBlockKind) -> Block {
        let label = match kind {
            CodeBlockKind::Fenced(label) => label,
            CodeBlockKind::Indented => "",
        };
        let mut words = label.split_whitespace().map(String::from);
        Block { line, language: words.next().unwrap_or_default(), file: words.next(), text: String::new() }
    }
}

fn anchor(heading: &str) -> String {
    let is_kept = |character: &char| character.is_alphanumeric() || matches!(character, '-' | '_');
    heading.to_lowercase().replace(' ', "-").chars().filter(is_kept).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_and_indented_blocks_are_found() {
        let page = Page::parse("# `List<T>`, and more\n\n- [a](b.md)\n  ```co a.co\n  f()\n  ```\n\nText\n\n    g()\n");
        let blocks: Vec<_> =
            page.blocks.iter().map(|it| (it.line, &*it.language, it.file.as_deref(), &*it.text)).collect();
        assert_eq!(blocks, [(4, "co", Some("a.co"), "f()\n"), (10, "", None, "g()\n")]);
        assert_eq!((page.anchors, page.links), (vec!["listt-and-more".into()], vec![(3, "b.md".into())]));
    }
}
