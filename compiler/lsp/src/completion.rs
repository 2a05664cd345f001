//! The names that could stand at the cursor. The editor narrows them by what has been typed.

use co_semantics::{Description, Role, Topic};
use co_syntax::Sources;
use co_syntax::lexer::{CONTEXTUAL_WORDS, KEYWORDS, TokenKind};
use lsp_types::{CompletionItem, CompletionItemKind as Kind, CompletionParams, CompletionResponse};

use crate::client::Client;
use crate::comments::documentation;
use crate::failures::Reply;
use crate::question::Cursor;
use crate::repair::{closers, start_of_line};
use crate::workspace::Workspace;

/// Joins what has been typed, so that there is a name, and no keyword, to ask about.
const PLACEHOLDER: &str = "_typed";

pub fn complete(workspace: &mut Workspace, params: CompletionParams) -> Reply<Option<CompletionResponse>> {
    let follows_dot = params.context.is_some_and(|context| context.trigger_character.as_deref() == Some("."));
    let mut items = items(Cursor::of(workspace, &params.text_document_position)?, follows_dot, workspace);
    for (rank, item) in items.iter_mut().enumerate() {
        item.sort_text = Some(format!("{rank:06}"));
    }
    Ok(Some(items.into()))
}

fn items(mut cursor: Cursor, follows_dot: bool, workspace: &mut Workspace) -> Vec<CompletionItem> {
    let line = &cursor.text[start_of_line(&cursor.text, cursor.offset)..cursor.offset];
    if line.strip_prefix("import \"").is_some_and(|typed| typed.chars().all(char::is_alphanumeric)) {
        return co_stdlib::public_packages().iter().map(|name| bare(name, Kind::MODULE, &workspace.client)).collect();
    }
    let is_in_text = closers(line).starts_with(['"', '\'']);
    cursor.text.insert_str(cursor.offset, PLACEHOLDER);
    let offset = cursor.offset as u32;
    if is_in_text || cursor.lex().comments.iter().any(|comment| comment.start < offset && offset < comment.end) {
        return Vec::new();
    }
    cursor.repair();
    let Some(word) = cursor.token().filter(|token| token.kind == TokenKind::Name) else { return Vec::new() };
    let before = cursor.lex().tokens.into_iter().rfind(|token| token.end <= word.start);
    // The dot of a number that is being typed, as in `1.`, is no reason to offer members.
    let is_number =
        |dot: u32| cursor.lex().tokens.iter().any(|token| token.end == dot && token.kind == TokenKind::Integer);
    let dot = before.filter(|token| token.kind == TokenKind::Dot);
    let is_range = follows_dot && dot.is_none();
    if is_range || dot.is_some_and(|dot| is_number(dot.start)) {
        return Vec::new();
    }
    let mut items = Vec::<CompletionItem>::new();
    if let Some(answer) = cursor.ask(workspace, Topic::Alternatives) {
        let names = answer.descriptions.iter().filter(|one| one.place != Some(answer.span));
        items.extend(names.map(|description| item(description, &answer.session.sources, &workspace.client)));
    }
    if dot.is_none() {
        let words = KEYWORDS.iter().chain(CONTEXTUAL_WORDS).copied();
        let words: Vec<_> = words.filter(|&word| items.iter().all(|item| item.label != word)).collect();
        items.extend(words.into_iter().map(|word| bare(word, Kind::KEYWORD, &workspace.client)));
    }
    items
}

fn bare(label: &str, kind: Kind, client: &Client) -> CompletionItem {
    let older = match kind {
        Kind::ENUM_MEMBER | Kind::CONSTANT => Kind::VALUE,
        Kind::STRUCT | Kind::TYPE_PARAMETER => Kind::CLASS,
        _ => kind,
    };
    let kind = match &client.completion_kinds {
        Some(listed) => [kind, older].into_iter().find(|kind| listed.contains(kind)),
        None => Some(older),
    };
    CompletionItem { label: label.into(), kind, ..Default::default() }
}

fn item(description: &Description, sources: &Sources, client: &Client) -> CompletionItem {
    let kind = match description.role {
        Role::Method => Kind::METHOD,
        Role::Function => Kind::FUNCTION,
        Role::Field => Kind::FIELD,
        Role::Variable | Role::Expression => Kind::VARIABLE,
        Role::Package => Kind::MODULE,
        Role::EnumName => Kind::ENUM_MEMBER,
        Role::Constant => Kind::CONSTANT,
        Role::Type => Kind::STRUCT,
        Role::Generic => Kind::TYPE_PARAMETER,
    };
    CompletionItem {
        detail: description.signature.lines().next().map(String::from),
        documentation: client.completion_format.documentation(documentation(description, sources)),
        ..bare(&description.name, kind, client)
    }
}
