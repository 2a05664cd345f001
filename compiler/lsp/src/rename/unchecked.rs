//! The words that the checker has not seen as names, and that a rename might miss or capture.

use std::collections::BTreeSet;

use co_semantics::Role;
use co_syntax::ast::{Item, ItemKind};
use co_syntax::lexer::{self, Bracket, CONTEXTUAL_WORDS, Token, TokenKind};
use co_syntax::{Span, Symbol};

use super::{declaring_item, spelled};
use crate::failures::{Reply, failure};
use crate::references::{Search, Uses};
use crate::repair::syntax_errors;

/// `searches` are those for `name`, which is the old name or the new one.
pub fn require_none(uses: &Uses, name: Symbol, searches: &[Search]) -> Reply<()> {
    let known: BTreeSet<_> =
        searches.iter().flat_map(|search| search.mentions.iter().map(|it| search.place(it.span))).collect();
    let is_local = matches!(uses.asked.role, Role::Variable | Role::Constant | Role::Generic);
    let function = declaring_item(uses).filter(|item| is_local && !matches!(item.kind, ItemKind::Statement(_)));
    let is_parameter = function.as_ref().is_some_and(|item| has_parameter(item, &uses.asked.declarations));
    let scope = function.map(|item| (uses.searches[0].place(item.span).0, item.span.start..item.span.end));
    for search in searches {
        let sources = &search.session.sources;
        let asks_for_types = uses.asked.role == Role::Type
            && search.paths.keys().any(|&file| has_word(&sources[file].text, "typeof".into()));
        for (&file, path) in &search.paths {
            let (text, tokens) = (&sources[file].text, lexer::lex(file, &sources[file].text).tokens);
            let spelling = |token: Token| &text[token.start as usize..token.end as usize];
            for (position, &token) in tokens.iter().enumerate().filter(|it| has_word(spelling(*it.1), name)) {
                let (span, before) = (Span { file, start: token.start, end: token.end }, tokens[position.max(1) - 1]);
                let names_argument = matches!(before.kind, TokenKind::Comma | TokenKind::Open(Bracket::Round))
                    && tokens[position + 1].kind == TokenKind::Assign;
                let is_in_reach = scope.as_ref().map_or(before.kind != TokenKind::At, |(own, item)| {
                    own == path && item.contains(&span.start) && before.kind != TokenKind::Dot
                        || is_parameter && (names_argument || token.kind == TokenKind::Error)
                });
                let doubt = match token.kind {
                    TokenKind::Text if asks_for_types && spelling(before) != "test" => {
                        "may be compared with the result of `typeof`"
                    }
                    TokenKind::Name if Symbol::name(spelling(token)) != name || known.contains(&search.place(span)) => {
                        continue;
                    }
                    TokenKind::Name | TokenKind::Error if is_in_reach && !is_keyword(text, span) => {
                        "may be the same, but is in code that has errors or is never compiled"
                    }
                    _ => continue,
                };
                return Err(failure(format!("the `{name}` at {} {doubt}", spelled(search, span))));
            }
        }
    }
    Ok(())
}

fn has_parameter(item: &Item, names: &[Span]) -> bool {
    matches!(&item.kind, ItemKind::Function(it) if it.parameters.iter().any(|one| names.contains(&one.name.span)))
}

fn has_word(text: &str, name: Symbol) -> bool {
    let is_name = |word: &str| word == name.as_str() || !word.is_ascii() && Symbol::name(word) == name;
    text.split(|character: char| character.is_ascii() && !character.is_alphanumeric() && character != '_').any(is_name)
}

/// Whether the word is special where it stands, so that no other name could take its place.
fn is_keyword(text: &str, word: Span) -> bool {
    let (before, after) = (&text[..word.start as usize], &text[word.end as usize..]);
    CONTEXTUAL_WORDS.contains(&&text[word.range()])
        && syntax_errors(&format!("{before}other{after}")) > syntax_errors(text)
}
