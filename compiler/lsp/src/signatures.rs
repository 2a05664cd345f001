//! The signature of the call that is being typed. The call is found among the tokens, as it is seldom complete.

use std::ops::Range;

use co_semantics::{Description, Role, Topic};
use co_syntax::FileId;
use co_syntax::ast::BinaryOperator::{Greater, Less};
use co_syntax::lexer::{self, Bracket, Keyword, Token, TokenKind};
use lsp_types::{ParameterInformation, ParameterLabel, SignatureHelp, SignatureHelpParams, SignatureInformation};

use crate::comments::documentation;
use crate::failures::Reply;
use crate::question::Cursor;
use crate::repair::{closers, repaired, start_of_line};
use crate::workspace::Workspace;

/// By positions among the tokens.
struct Call {
    callee: usize,
    opener: usize,
    /// How many arguments come before the cursor's, and where that one starts.
    earlier: usize,
    current: usize,
}

pub fn help(workspace: &mut Workspace, params: SignatureHelpParams) -> Reply<Option<SignatureHelp>> {
    let cursor = Cursor::of(workspace, &params.text_document_position_params)?;
    Ok(signature(&cursor, workspace).map(|signature| SignatureHelp {
        active_signature: Some(0),
        active_parameter: signature.active_parameter,
        signatures: vec![SignatureInformation { active_parameter: None, ..signature }],
    }))
}

fn signature(cursor: &Cursor, workspace: &mut Workspace) -> Option<SignatureInformation> {
    // A text literal has tokens only once it is closed.
    let (start, offset) = (start_of_line(&cursor.text, cursor.offset), cursor.offset);
    let typed = format!("{}{}", &cursor.text[..offset], closers(&cursor.text[start..offset]));
    let mut tokens = lexer::lex(FileId::new(0), &typed).tokens;
    tokens.retain(|token| token.end as usize <= offset && token.kind != TokenKind::End);
    let call = innermost_call(&tokens)?;
    let text = repaired(&cursor.text, tokens[call.opener].end as usize);
    let mut ask = |token: Token| {
        let mut cursor = cursor.clone();
        (cursor.text, cursor.offset) = (text.clone(), token.start as usize);
        cursor.ask(workspace, Topic::Meaning).filter(|answer| !answer.descriptions.is_empty())
    };
    let answer = ask(tokens[call.callee])?;
    let callee = &answer.descriptions[0];
    let has_receiver = match tokens[..call.callee] {
        _ if !matches!(callee.role, Role::Function | Role::Method) => false,
        [.., base @ Token { kind: TokenKind::Name, .. }, Token { kind: TokenKind::Dot, .. }] => {
            !ask(base).is_some_and(|it| matches!(it.descriptions[0].role, Role::Package | Role::Type))
        }
        [.., base, Token { kind: TokenKind::Dot, .. }] => base.kind != TokenKind::Operator(Greater),
        _ => false,
    };

    let label = label(callee)?;
    let parameters = parameters(&label);
    let first_word = |range: &Range<usize>| label[range.clone()].split(' ').next();
    let active = match tokens[call.current..] {
        [name, Token { kind: TokenKind::Assign, .. }, ..] => {
            parameters.iter().position(|it| first_word(it) == Some(&typed[name.start as usize..name.end as usize]))
        }
        _ => {
            let rest = parameters.iter().position(|it| label[it.clone()].contains("..."));
            Some((call.earlier + usize::from(has_receiver)).min(rest.unwrap_or(usize::MAX)))
        }
    };
    let client = &workspace.client;
    let described = parameters.iter().map(|range| ParameterInformation {
        label: match client.takes_label_offsets {
            true => {
                ParameterLabel::LabelOffsets([range.start, range.end].map(|it| client.encoding.width(&label[..it])))
            }
            false => ParameterLabel::Simple(label[range.clone()].into()),
        },
        documentation: None,
    });
    Some(SignatureInformation {
        documentation: client.signature_format.documentation(documentation(callee, &answer.session.sources)),
        parameters: Some(described.collect()),
        active_parameter: Some(active.unwrap_or(parameters.len()) as u32),
        label: label.clone(),
    })
}

/// The name before an opening parenthesis, past any type arguments.
fn callee_of(tokens: &[Token], opener: usize) -> Option<usize> {
    let (mut position, mut depth) = (opener.checked_sub(1).filter(|_| !tokens[opener].starts_line)?, 0);
    loop {
        match tokens[position].kind {
            TokenKind::Name if depth == 0 => return Some(position),
            TokenKind::Operator(Greater) => depth += 1,
            TokenKind::Operator(Less)
                if depth > 0 && tokens[position.checked_sub(1)?].end == tokens[position].start =>
            {
                depth -= 1
            }
            _ if depth == 0 || tokens[position].starts_line => return None,
            _ => {}
        }
        position = position.checked_sub(1)?;
    }
}

/// Of the tokens before the cursor.
fn innermost_call(tokens: &[Token]) -> Option<Call> {
    let (mut position, mut depth, mut commas) = (tokens.len(), 0, Vec::new());
    loop {
        position = position.checked_sub(1)?;
        let token = tokens[position];
        let callee = (token.kind == TokenKind::Open(Bracket::Round)).then(|| callee_of(tokens, position)).flatten();
        match token.kind {
            TokenKind::Close(_) => depth += 1,
            TokenKind::Open(_) if depth > 0 => (depth, position) = (depth - 1, callee.unwrap_or(position)),
            TokenKind::Open(Bracket::Curly) => return None,
            TokenKind::Open(_) if let Some(callee) = callee => {
                let is_declared = callee > 0 && tokens[callee - 1].kind == TokenKind::Keyword(Keyword::Fun);
                let current = commas.first().unwrap_or(&position) + 1;
                return (!is_declared).then_some(Call { callee, opener: position, earlier: commas.len(), current });
            }
            TokenKind::Open(_) => commas.clear(),
            TokenKind::Comma if depth == 0 => commas.push(position),
            _ => {}
        }
        if depth == 0 && tokens[position].starts_line && tokens[position].indent == 0 {
            return None;
        }
    }
}

/// A struct is called with its fields, which its description lists line by line.
fn label(callee: &Description) -> Option<String> {
    let mut lines = callee.signature.lines();
    let first = lines.next()?;
    match first.strip_prefix("struct ") {
        Some(name) => {
            let fields =
                lines.map(|line| line.trim().trim_start_matches("private ")).filter(|it| !it.starts_with("//"));
            Some(format!("{name}({})", fields.collect::<Vec<_>>().join(", ")))
        }
        None => (first.contains('(') && callee.role != Role::Type).then(|| first.into()),
    }
}

/// The parts of the first parentheses.
fn parameters(label: &str) -> Vec<Range<usize>> {
    let (mut found, mut depth, mut in_angles, mut start) = (Vec::new(), 0, 0, label.find('(').unwrap_or(0) + 1);
    // The lexer would give up at the `…` of a default that is not shown.
    for token in lexer::lex(FileId::new(0), &label.replace('…', "___")).tokens {
        let end = token.start as usize;
        match token.kind {
            _ if end < start && found.is_empty() => {}
            TokenKind::Open(_) => depth += 1,
            TokenKind::Close(_) if depth > 0 => depth -= 1,
            TokenKind::Operator(Less) if !label[..end].ends_with([' ', '<']) => in_angles += 1,
            TokenKind::Operator(Greater) if in_angles > 0 => in_angles -= 1,
            TokenKind::Comma if depth + in_angles == 0 => found.push(std::mem::replace(&mut start, end + 2)..end),
            TokenKind::Close(_) => {
                found.extend((start < end).then_some(start..end));
                break;
            }
            _ => {}
        }
    }
    found
}
