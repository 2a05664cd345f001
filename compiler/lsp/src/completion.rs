//! The names that could stand at the cursor. The editor narrows them by what has been typed.

use co_semantics::{Description, Role, Topic};
use co_syntax::Sources;
use co_syntax::lexer::{CONTEXTUAL_WORDS, KEYWORDS, TokenKind};
use serde_json::{Value, json};

use crate::comments::documentation;
use crate::failures::Reply;
use crate::question::Cursor;
use crate::repair::{closers, start_of_line};
use crate::workspace::Workspace;

/// Joins what has been typed, so that there is a name, and no keyword, to ask about.
const PLACEHOLDER: &str = "_typed";
const KEYWORD_KIND: u8 = 14;
const MODULE_KIND: u8 = 9;

pub fn complete(workspace: &mut Workspace, params: &Value) -> Reply {
    let mut cursor = Cursor::of(workspace, params)?;
    let line = &cursor.text[start_of_line(&cursor.text, cursor.offset)..cursor.offset];
    if line.strip_prefix("import \"").is_some_and(|typed| typed.chars().all(char::is_alphanumeric)) {
        return Ok(co_stdlib::public_packages()
            .iter()
            .map(|name| json!({ "label": name, "kind": MODULE_KIND }))
            .collect());
    }
    let is_in_text = closers(line).starts_with(['"', '\'']);
    cursor.text.insert_str(cursor.offset, PLACEHOLDER);
    let offset = cursor.offset as u32;
    if is_in_text || cursor.lex().comments.iter().any(|comment| comment.start < offset && offset < comment.end) {
        return Ok(json!([]));
    }
    cursor.repair();
    let Some(word) = cursor.token().filter(|token| token.kind == TokenKind::Name) else { return Ok(json!([])) };
    let before = cursor.lex().tokens.into_iter().rfind(|token| token.end <= word.start);
    // The dot of a number that is being typed, as in `1.`, is no reason to offer members.
    let is_number =
        |dot: u32| cursor.lex().tokens.iter().any(|token| token.end == dot && token.kind == TokenKind::Integer);
    let dot = before.filter(|token| token.kind == TokenKind::Dot);
    let is_range = params["context"]["triggerCharacter"] == "." && dot.is_none();
    if is_range || dot.is_some_and(|dot| is_number(dot.start)) {
        return Ok(json!([]));
    }
    let mut items = Vec::new();
    if let Some(answer) = cursor.ask(workspace, Topic::Alternatives) {
        let names = answer.descriptions.iter().filter(|one| one.place != Some(answer.span));
        items.extend(names.map(|description| item(description, &answer.session.sources)));
    }
    if dot.is_none() {
        let words = KEYWORDS.iter().chain(CONTEXTUAL_WORDS).copied();
        let words: Vec<_> = words.filter(|&word| items.iter().all(|item| item["label"] != word)).collect();
        items.extend(words.into_iter().map(|word| json!({ "label": word, "kind": KEYWORD_KIND })));
    }
    for (rank, item) in items.iter_mut().enumerate() {
        item["sortText"] = json!(format!("{rank:06}"));
    }
    Ok(items.into())
}

fn item(description: &Description, sources: &Sources) -> Value {
    let kind = match description.role {
        Role::Method => 2,
        Role::Function => 3,
        Role::Field => 5,
        Role::Variable | Role::Expression => 6,
        Role::Package => MODULE_KIND,
        Role::EnumName => 20,
        Role::Constant => 21,
        Role::Type => 22,
        Role::Generic => 25,
    };
    let detail = description.signature.lines().next();
    let mut item = json!({ "label": description.name.as_str(), "kind": kind, "detail": detail });
    let documentation = documentation(description, sources);
    if !documentation.is_empty() {
        item["documentation"] = json!({ "kind": "markdown", "value": documentation });
    }
    item
}
