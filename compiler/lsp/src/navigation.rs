//! Hover, and go to definition.

use co_semantics::{Role, Topic};
use lsp_types::{
    GotoDefinitionParams, GotoDefinitionResponse, Hover, HoverContents, HoverParams, TextDocumentPositionParams,
};

use crate::comments::documentation;
use crate::failures::Reply;
use crate::question::{Answer, Cursor};
use crate::workspace::Workspace;

/// Of the instances of generic code that a hover shows.
const MOST_INSTANCES: usize = 6;

fn meaning(workspace: &mut Workspace, params: &TextDocumentPositionParams) -> Reply<Option<Answer>> {
    let mut cursor = Cursor::of(workspace, params)?;
    if cursor.token().is_none() {
        return Ok(None);
    }
    cursor.repair();
    Ok(cursor.ask(workspace, Topic::Meaning).filter(|answer| !answer.descriptions.is_empty()))
}

pub fn hover(workspace: &mut Workspace, params: HoverParams) -> Reply<Option<Hover>> {
    let answer = meaning(workspace, &params.text_document_position_params)?;
    let Some(Answer { session, descriptions, span }) = answer else { return Ok(None) };
    let (first, others, format) = (&descriptions[0], &descriptions[1..], workspace.client.hover_format);
    let mut paragraphs = vec![format.code(&first.signature), documentation(first, &session.sources)];
    if !others.is_empty() {
        let shown: Vec<_> = others.iter().take(MOST_INSTANCES).map(|other| other.signature.as_str()).collect();
        let more = if others.len() > shown.len() {
            format!("\n// {} more", others.len() - shown.len())
        } else {
            String::new()
        };
        paragraphs.push(format!("In instances:\n\n{}", format.code(&(shown.join("\n") + &more))));
    }
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    let span = first.place.filter(|_| first.role == Role::Expression).unwrap_or(span);
    Ok(Some(Hover {
        contents: HoverContents::Markup(format.content(paragraphs.join("\n\n"))),
        range: Some(workspace.places(&session).range(span)),
    }))
}

/// In generic code, a name may lead to another place in each instance.
pub fn definition(workspace: &mut Workspace, params: GotoDefinitionParams) -> Reply<Option<GotoDefinitionResponse>> {
    let answer = meaning(workspace, &params.text_document_position_params)?;
    let Some(Answer { session, descriptions, .. }) = answer else { return Ok(None) };
    let mut places: Vec<_> =
        descriptions.iter().filter(|one| one.role != Role::Expression).filter_map(|one| one.place).collect();
    places.sort();
    places.dedup();
    let translator = workspace.places(&session);
    let locations: Vec<_> = places.into_iter().filter_map(|place| translator.location(place)).collect();
    Ok((!locations.is_empty()).then(|| locations.into()))
}
