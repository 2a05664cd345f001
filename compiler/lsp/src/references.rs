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
    /// Unless the program has none of the `needed` files.
    pub fn new(root: &Path, overlay: &Overlay, name: Symbol, needed: Option<&BTreeSet<PathBuf>>) -> Option<Search> {
        let mut session = Session::over(overlay.clone());
        let has_file =
            |it: &Session| needed.is_none_or(|paths| it.program_files().any(|file| paths.contains(&canonical(file.1))));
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

    /// The user's files that declare or mention it.
    pub fn files(&self) -> BTreeSet<PathBuf> {
        let places = self.mentions().into_keys().chain(self.declarations.iter().cloned());
        places.map(|place| place.0).filter(|path| self.is_users(path)).collect()
    }

    pub fn is_users(&self, path: &Path) -> bool {
        self.searches.iter().any(|search| search.paths.values().any(|known| known == path))
    }

    /// Adds the programs that have one of its files: their folders, and the importers among the open files, the files
    /// beside them, and those in the editor's folders.
    pub fn add_programs(&mut self, workspace: &mut Workspace) {
        if !self.declarations.iter().any(|place| self.is_users(&place.0)) {
            return;
        }
        let (own, Workspace { documents, packages, folders, .. }) = (self.files(), workspace);
        let mut files: BTreeSet<_> = documents.all().map(|document| document.path.clone()).collect();
        files.extend(own.iter().filter_map(|file| documents.overlay.source_files(file.parent()?).ok()).flatten());
        files.extend(folders.iter().flat_map(|folder| source_files_under(folder)).flatten().map(|it| canonical(&it)));
        files.retain(|file| {
            documents.overlay.read(file).is_ok_and(|(text, _)| text.contains("\"./") || text.contains("\"../"))
        });
        let mut roots: BTreeSet<_> = files.iter().map(|it| packages.root_of(it, documents, Evidence::Needed)).collect();
        // A mention in a sibling may be the only sign that a folder is a package, and too faint for the guess.
        roots.extend(
            own.iter().map(|file| packages.root_of(file, documents, Evidence::Optional)).filter(|it| it.is_dir()),
        );
        roots.retain(|root| self.searches.iter().all(|search| search.root != *root));
        let others = roots.iter().filter_map(|root| Search::new(root, &documents.overlay, self.name, Some(&own)));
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
    uses.add_programs(workspace);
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
