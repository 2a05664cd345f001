//! Hover, and go to definition.

use co_semantics::{Role, Topic};
use serde_json::{Value, json};

use crate::comments::documentation;
use crate::failures::Reply;
use crate::question::{Answer, Cursor};
use crate::workspace::Workspace;

/// Of the instances of generic code that a hover shows.
const MOST_INSTANCES: usize = 6;

fn meaning(workspace: &mut Workspace, params: &Value) -> Reply<Option<Answer>> {
    let mut cursor = Cursor::of(workspace, params)?;
    if cursor.token().is_none() {
        return Ok(None);
    }
    cursor.repair();
    Ok(cursor.ask(workspace, Topic::Meaning).filter(|answer| !answer.descriptions.is_empty()))
}

pub fn hover(workspace: &mut Workspace, params: &Value) -> Reply {
    let Some(Answer { session, descriptions, span }) = meaning(workspace, params)? else { return Ok(Value::Null) };
    let (first, others) = (&descriptions[0], &descriptions[1..]);
    let mut paragraphs = vec![format!("```co\n{}\n```", first.signature), documentation(first, &session.sources)];
    if !others.is_empty() {
        let shown: Vec<_> = others.iter().take(MOST_INSTANCES).map(|other| other.signature.as_str()).collect();
        let more = if others.len() > shown.len() {
            format!("\n// {} more", others.len() - shown.len())
        } else {
            String::new()
        };
        paragraphs.push(format!("In instances:\n\n```co\n{}{more}\n```", shown.join("\n")));
    }
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    let span = first.place.filter(|_| first.role == Role::Expression).unwrap_or(span);
    Ok(json!({
        "contents": { "kind": "markdown", "value": paragraphs.join("\n\n") },
        "range": workspace.range(&session, span),
    }))
}

/// In generic code, a name may lead to another place in each instance.
pub fn definition(workspace: &mut Workspace, params: &Value) -> Reply {
    let Some(Answer { session, descriptions, .. }) = meaning(workspace, params)? else { return Ok(Value::Null) };
    let mut places: Vec<_> =
        descriptions.iter().filter(|one| one.role != Role::Expression).filter_map(|one| one.place).collect();
    places.sort();
    places.dedup();
    let locations: Vec<_> = places.into_iter().filter_map(|place| workspace.location(&session, place)).collect();
    Ok(if locations.is_empty() { Value::Null } else { locations.into() })
}
