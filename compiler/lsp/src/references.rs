//! The mentions of one declaration, in its own program and in the programs that import it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use co_driver::{Overlay, Session, canonical, source_files_under};
use co_semantics::Mention;
use co_syntax::lexer::TokenKind;
use co_syntax::{FileId, Span, Symbol};
use lsp_types::{Location, ReferenceParams};

use crate::failures::Reply;
use crate::library;
use crate::packages::Evidence;
use crate::question::Cursor;
use crate::workspace::Workspace;

/// The start of a name, the same in every session: a canonical path or a library file's name, and an offset.
pub type Place = (PathBuf, u32);

/// All mentions of one name in one program.
pub struct Search {
    pub root: PathBuf,
    pub session: Session,
    pub mentions: Vec<Mention>,
    pub paths: BTreeMap<FileId, PathBuf>,
}

pub struct Uses {
    pub name: Symbol,
    /// The name at the cursor, in the first search.
    pub asked: Mention,
    pub declarations: BTreeSet<Place>,
    pub searches: Vec<Search>,
}

impl Search {
    /// Unless the program lacks the `needed` file.
    pub fn new(root: &Path, overlay: &Overlay, name: Symbol, needed: Option<&Path>) -> Option<Search> {
        let mut session = Session::over(overlay.clone());
        let has_file =
            |it: &Session| needed.is_none_or(|path| it.program_files().any(|file| canonical(file.1) == path));
        let mentions = session.mentions(root, name, has_file).ok().filter(|_| has_file(&session))?;
        let paths = session.program_files().map(|(file, path)| (file, canonical(path))).collect();
        Some(Search { root: root.into(), session, mentions, paths })
    }

    pub fn place(&self, span: Span) -> Place {
        let in_library = || self.session.sources[span.file].name.as_str().into();
        (self.paths.get(&span.file).cloned().unwrap_or_else(in_library), span.start)
    }

    pub fn declarations(&self, mention: &Mention) -> BTreeSet<Place> {
        mention.declarations.iter().map(|&span| self.place(span)).collect()
    }
}

impl Uses {
    /// In its own program.
    pub fn at(cursor: &Cursor, workspace: &mut Workspace) -> Option<Uses> {
        let (token, path) = (cursor.token().filter(|it| it.kind == TokenKind::Name)?, &cursor.document.path);
        (library::name_of(path).is_none() && workspace.documents.is_compiled(&cursor.document)).then_some(())?;
        let name = Symbol::name(&cursor.text[token.start as usize..token.end as usize]);
        let root = workspace.packages.root_of(path, &workspace.documents, Evidence::Needed);
        let search = Search::new(&root, &workspace.documents.overlay, name, None)?;
        let asked =
            search.mentions.iter().find(|it| it.span.start == token.start && search.paths[&it.span.file] == *path);
        let asked = asked?.clone();
        Some(Uses { name, declarations: search.declarations(&asked), asked, searches: vec![search] })
    }

    /// Looks among the open files, those beside the declaration, and those in the editor's folders.
    pub fn add_importers(&mut self, workspace: &mut Workspace) {
        let own = &self.searches[0];
        let Some(declaring) = self.asked.declarations.iter().find_map(|it| own.paths.get(&it.file)).cloned() else {
            return;
        };
        let Workspace { documents, packages, folders, .. } = workspace;
        let mut files: BTreeSet<_> = documents.all().map(|document| document.path.clone()).collect();
        files.extend(
            declaring.parent().and_then(|folder| documents.overlay.source_files(folder).ok()).unwrap_or_default(),
        );
        files.extend(folders.iter().flat_map(|folder| source_files_under(folder)).flatten().map(|it| canonical(&it)));
        files.retain(|file| {
            documents.overlay.read(file).is_ok_and(|(text, _)| text.contains("\"./") || text.contains("\"../"))
        });
        let mut roots: BTreeSet<_> = files.iter().map(|it| packages.root_of(it, documents, Evidence::Needed)).collect();
        roots.remove(&own.root);
        let others = roots.iter().filter_map(|root| Search::new(root, &documents.overlay, self.name, Some(&declaring)));
        self.searches.extend(others);
    }

    /// Each that may stand for one of the declarations, with the position of a search that has it.
    pub fn mentions(&self) -> BTreeMap<Place, (usize, &Mention)> {
        let mut found = BTreeMap::new();
        for (position, search) in self.searches.iter().enumerate() {
            // A built-in has no declaration, and goes by its name.
            let is_own = |it: &&Mention| match self.declarations.is_empty() {
                true => it.declarations.is_empty() && it.role == self.asked.role,
                false => !search.declarations(it).is_disjoint(&self.declarations),
            };
            found.extend(search.mentions.iter().filter(is_own).map(|it| (search.place(it.span), (position, it))));
        }
        found
    }
}

pub fn find(workspace: &mut Workspace, params: ReferenceParams) -> Reply<Option<Vec<Location>>> {
    let cursor = Cursor::of(workspace, &params.text_document_position)?;
    let Some(mut uses) = Uses::at(&cursor, workspace) else { return Ok(None) };
    uses.add_importers(workspace);
    let places: Vec<_> = uses.searches.iter().map(|search| workspace.places(&search.session)).collect();
    let mut found: BTreeMap<_, _> =
        uses.mentions().into_iter().map(|(at, (search, it))| (at, (search, it.span))).collect();
    if params.context.include_declaration {
        found.extend(uses.asked.declarations.iter().map(|&span| (uses.searches[0].place(span), (0, span))));
    } else {
        found.retain(|place, _| !uses.declarations.contains(place));
    }
    Ok(Some(found.into_values().filter_map(|(search, span)| places[search].location(span)).collect()))
}
