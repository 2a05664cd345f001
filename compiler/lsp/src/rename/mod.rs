//! Renaming. It is tried out first, and refused unless every name then stands for what it did before.

mod unchecked;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use co_driver::{Overlay, Session};
use co_semantics::Role;
use co_syntax::ast::{Item, ItemKind, Linkage, StatementKind};
use co_syntax::lexer::{self, TokenKind};
use co_syntax::{FileId, Span, Symbol};
use lsp_types::{PrepareRenameResponse, RenameParams, TextDocumentPositionParams, WorkspaceEdit};

use crate::failures::{Reply, failure};
use crate::question::Cursor;
use crate::references::{Place, Search, Uses};
use crate::workspace::{Workspace, path_of};

/// The methods that the language calls by their names.
const IMPLICIT_METHODS: [&str; 6] = ["drop", "clone", "len", "at", "set_at", "at_mut"];

/// For each file: its text, and the spans to replace, in order.
type Edits<'u> = BTreeMap<PathBuf, (&'u str, Vec<Span>)>;

pub fn prepare(workspace: &mut Workspace, params: TextDocumentPositionParams) -> Reply<Option<PrepareRenameResponse>> {
    let Some(uses) = Uses::at(&Cursor::of(workspace, &params)?, workspace) else { return Ok(None) };
    require_renamable(&uses)?;
    Ok(Some(PrepareRenameResponse::Range(workspace.places(&uses.searches[0].session).range(uses.asked.span))))
}

pub fn rename(workspace: &mut Workspace, params: RenameParams) -> Reply<Option<WorkspaceEdit>> {
    let (cursor, new) = (Cursor::of(workspace, &params.text_document_position)?, params.new_name.as_str());
    let mut uses = Uses::at(&cursor, workspace).ok_or_else(|| failure("there is no known name here"))?;
    let tokens = lexer::lex(FileId::new(0), new).tokens;
    if tokens[0].kind != TokenKind::Name || (tokens[0].end - tokens[0].start) as usize != new.len() || new == "_" {
        return Err(failure(format!("`{new}` is not a name")));
    }
    // A namesake has importers of its own, which may have more namesakes.
    let mut searched = BTreeSet::new();
    while searched != uses.files() {
        searched = uses.files();
        uses.add_programs(workspace);
        add_namesakes(&mut uses);
    }
    require_renamable(&uses)?;
    if is_implicit(Symbol::name(new), uses.asked.role) {
        return Err(failure(format!("the language calls `{new}` by its name")));
    }
    let (overlay, new_name) = (&workspace.documents.overlay, Symbol::name(new));
    let rivals: Vec<_> = uses.searches.iter().filter_map(|it| Search::new(&it.root, overlay, new_name, None)).collect();
    unchecked::require_none(&uses, uses.name, &uses.searches)?;
    unchecked::require_none(&uses, new_name, &rivals)?;

    let places: Vec<_> = uses.searches.iter().map(|search| workspace.places(&search.session)).collect();
    let (mut edits, mut for_editor) = (Edits::new(), BTreeMap::<_, Vec<_>>::new());
    for ((path, _), (search, mention)) in uses.mentions() {
        let text = &uses.searches[search].session.sources[mention.span.file].text;
        edits.entry(path.clone()).or_insert((text, Vec::new())).1.push(mention.span);
        for_editor.entry(path).or_default().push(places[search].edit(mention.span, new));
    }
    try_out(&uses, &rivals, &edits, new, overlay)?;
    workspace.edit(for_editor).map(Some)
}

/// One mention in generic code may stand for the members of several types, which then keep one name.
fn add_namesakes(uses: &mut Uses) {
    // Each program has its own instances.
    let mut meanings = BTreeMap::<_, BTreeSet<_>>::new();
    for search in &uses.searches {
        for mention in &search.mentions {
            meanings.entry(search.place(mention.span)).or_default().extend(search.declarations(mention));
        }
    }
    loop {
        let shared = meanings.values().filter(|it| !it.is_disjoint(&uses.declarations));
        let wider: BTreeSet<_> = shared.flatten().cloned().collect();
        if wider == uses.declarations {
            return;
        }
        uses.declarations = wider;
    }
}

fn is_implicit(name: Symbol, role: Role) -> bool {
    role == Role::Method && IMPLICIT_METHODS.contains(&name.as_str()) || role == Role::Function && name == "main"
}

fn declaring_item(uses: &Uses) -> Option<Item> {
    let (sources, name) = (&uses.searches[0].session.sources, *uses.asked.declarations.first()?);
    co_syntax::parse(sources, name.file, &mut Vec::new()).items.into_iter().find(|it| it.span.to(name) == it.span)
}

fn require_renamable(uses: &Uses) -> Reply<()> {
    let (name, role) = (uses.name, uses.asked.role);
    let is_known_to_c = |item: Item| match item.kind {
        ItemKind::Function(function) => role == Role::Function && function.linkage != Linkage::Internal,
        ItemKind::Statement(statement) => matches!(statement.kind, StatementKind::Declare(it) if it.external),
        _ => false,
    };
    let reason = match role {
        Role::Package => "it is a package",
        _ if uses.declarations.is_empty() || name == "this" => "it is built in",
        _ if !uses.declarations.iter().all(|place| uses.is_users(&place.0)) => "it is the standard library's",
        _ if is_implicit(name, role) => "the language calls it by its name",
        _ if declaring_item(uses).is_some_and(is_known_to_c) => "C knows it by its name",
        _ => return Ok(()),
    };
    Err(failure(format!("`{name}` can't be renamed, as {reason}")))
}

fn spelled(search: &Search, span: Span) -> String {
    let name = search.paths[&span.file].file_name().unwrap_or_default().display();
    format!("{name}:{}", search.session.sources[span.file].line_and_column(span.start).0)
}

/// `rivals` are the searches for the new name, before the change.
fn try_out(uses: &Uses, rivals: &[Search], edits: &Edits, new: &str, before: &Overlay) -> Reply<()> {
    let mut after = before.clone();
    for (path, (text, spans)) in edits {
        let mut text = text.to_string();
        spans.iter().rev().for_each(|span| text.replace_range(span.range(), new));
        after.insert(path.clone(), text.into());
    }
    let moved = |(path, offset): Place| {
        let earlier = edits.get(&path).into_iter().flat_map(|it| &it.1).filter(|span| span.start < offset);
        let offset = earlier.fold(offset, |offset, span| offset + new.len() as u32 - span.range().len() as u32);
        (path, offset)
    };
    for old in &uses.searches {
        let search = |overlay, name| Search::new(&old.root, overlay, name, None);
        let mut meanings = BTreeMap::new();
        for search in [uses.name, Symbol::name(new)].into_iter().filter_map(|name| search(&after, name)) {
            meanings.extend(search.mentions.iter().map(|it| (search.place(it.span), search.declarations(it))));
        }
        for search in rivals.iter().filter(|it| it.root == old.root).chain([old]) {
            for mention in &search.mentions {
                let expected: BTreeSet<_> = search.declarations(mention).into_iter().map(moved).collect();
                if meanings.get(&moved(search.place(mention.span))) != Some(&expected) {
                    let place = spelled(search, mention.span);
                    return Err(failure(format!("the name `{new}` would change the meaning of {place}")));
                }
            }
        }
        let [known, found] = [before, &after].map(|overlay| {
            let mut session = Session::over(overlay.clone());
            _ = session.review(&old.root);
            let place = |span: Span| (path_of(&session, span.file).unwrap_or_default(), span.start);
            let errors = session.diagnostics.iter().filter(|it| it.is_error());
            errors.map(|it| (place(it.primary.span), it.title.clone())).collect::<Vec<_>>()
        });
        let known: BTreeSet<_> = known.into_iter().map(|(place, _)| moved(place)).collect();
        if let Some((_, title)) = found.iter().find(|(place, _)| !known.contains(place)) {
            return Err(failure(format!("the name `{new}` would cause an error: {title}")));
        }
    }
    Ok(())
}
