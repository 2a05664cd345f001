//! The diagnostics and the hints of the packages that open files belong to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use co_driver::{Error, Note, Session, canonical};
use co_syntax::{Diagnostic, encoding};
use lsp_types::{
    CodeAction, CodeActionKind, CodeActionParams, CodeActionResponse, InlayHint, InlayHintParams,
    PublishDiagnosticsParams,
};

use crate::diagnostics::Problem;
use crate::documents::{Document, Documents, Stamp};
use crate::failures::{Reply, surviving};
use crate::hints::Hints;
use crate::library;
use crate::packages::Evidence;
use crate::workspace::Workspace;

/// How far a file's time may lag behind the clock.
const CLOCK_TICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Reviews {
    by_root: BTreeMap<PathBuf, Review>,
    /// What the editor shows, by URI, and the revision of an open file that it was for.
    published: BTreeMap<String, (PublishDiagnosticsParams, Option<u64>)>,
    /// Of each open file, from when its program last had no errors.
    last_hints: BTreeMap<PathBuf, Rc<Hints>>,
    /// Since the last update.
    has_reviewed: bool,
}

pub struct Update {
    pub publications: Vec<PublishDiagnosticsParams>,
    pub has_reviewed: bool,
}

/// All that is kept of one run of the compiler. Paths are canonical.
#[derive(Default)]
struct Review {
    /// The files that it read or looked for, and their folders. One that changed meanwhile has no stamp.
    inputs: Vec<(PathBuf, Option<Stamp>)>,
    problems: Vec<Problem>,
    /// For every file, unless there are errors.
    hints: BTreeMap<PathBuf, Rc<Hints>>,
}

fn root_of(workspace: &mut Workspace, document: &Document) -> Option<PathBuf> {
    let Workspace { packages, documents, .. } = workspace;
    library::name_of(&document.path).is_none().then(|| packages.root_of(&document.path, documents, Evidence::Needed))
}

impl Reviews {
    /// Reviews each package that has changed, unless it has to give way first.
    pub fn update(&mut self, workspace: &mut Workspace, mut gives_way: impl FnMut() -> bool) -> Option<Update> {
        let open: Vec<_> = workspace.documents.all().cloned().collect();
        let roots: BTreeSet<_> = open.iter().filter_map(|document| root_of(workspace, document)).collect();
        workspace.packages.forget_unused(&workspace.documents);
        self.by_root.retain(|root, _| roots.contains(root));
        self.last_hints.retain(|path, _| workspace.documents.at(path).is_some());
        for root in roots {
            if gives_way() {
                return None;
            }
            self.current(workspace, root);
        }
        Some(Update {
            publications: self.publications(workspace),
            has_reviewed: std::mem::take(&mut self.has_reviewed),
        })
    }

    fn current(&mut self, workspace: &mut Workspace, root: PathBuf) -> &Review {
        if !self.by_root.get(&root).is_some_and(|review| review.is_current(&workspace.documents)) {
            let review = Review::of(&root, workspace, Session::review);
            let is_own = |path: &Path| path == root || path.parent() == Some(&root);
            self.last_hints.extend(review.hints.clone().into_iter().filter(|(path, _)| is_own(path)));
            self.by_root.insert(root.clone(), review);
            self.has_reviewed = true;
        }
        &self.by_root[&root]
    }

    /// A file shows what any review has found in it, as an importer may use its generic functions wrongly.
    fn problems<'a>(&'a self, documents: &Documents) -> Vec<&'a Problem> {
        let (mut all, mut seen) = (Vec::new(), BTreeSet::new());
        for review in self.by_root.values().filter(|review| !review.is_outdated(documents)) {
            let key = |it: &'a Problem| (&it.path, it.diagnostic.range.start, &it.diagnostic.message);
            all.extend(review.problems.iter().filter(|&it| seen.insert(key(it))));
        }
        all
    }

    fn publications(&mut self, workspace: &Workspace) -> Vec<PublishDiagnosticsParams> {
        let (documents, mut wanted) = (&workspace.documents, BTreeMap::new());
        for open in documents.all() {
            let empty = PublishDiagnosticsParams::new(open.uri.clone(), Vec::new(), open.version);
            wanted.insert(open.uri.to_string(), (empty, Some(open.revision)));
        }
        for problem in self.problems(documents) {
            let alike = documents.all().filter(|one| one.path == problem.path && documents.is_compiled(one));
            let closed = documents.at(&problem.path).is_none().then(|| workspace.uri(&problem.path));
            for uri in alike.map(|one| one.uri.clone()).chain(closed) {
                let empty = (PublishDiagnosticsParams::new(uri.clone(), Vec::new(), None), None);
                wanted.entry(uri.to_string()).or_insert(empty).0.diagnostics.push(problem.diagnostic.clone());
            }
        }
        let cleared = self.published.iter().filter(|&(uri, _)| !wanted.contains_key(uri));
        let cleared = cleared.map(|(_, (old, _))| PublishDiagnosticsParams::new(old.uri.clone(), Vec::new(), None));
        let changed = wanted.iter().filter(|&(uri, now)| self.published.get(uri) != Some(now));
        let publications = cleared.chain(changed.map(|(_, now)| now.0.clone())).collect();
        self.published = wanted;
        publications
    }

    /// `None` if the compiler reads another text for its file.
    fn review_of(&mut self, workspace: &mut Workspace, document: &Document) -> Option<&Review> {
        let root = root_of(workspace, document).filter(|_| workspace.documents.is_compiled(document))?;
        Some(self.current(workspace, root))
    }

    pub fn hints(&mut self, workspace: &mut Workspace, params: InlayHintParams) -> Reply<Option<Vec<InlayHint>>> {
        let document = workspace.documents.requested(&params.text_document.uri)?;
        let own = self.review_of(workspace, &document).and_then(|review| review.hints.get(&document.path));
        let mut hints = own.map(|hints| hints.all.clone()).unwrap_or_else(|| {
            let (text, _) = encoding::decode(document.text.as_bytes()).expect("it is UTF-8");
            let last = self.last_hints.get(&document.path);
            last.map(|hints| hints.carried_to(&text, workspace.client.encoding)).unwrap_or_default()
        });
        hints.retain(|hint| (params.range.start..=params.range.end).contains(&hint.position));
        Ok(Some(hints))
    }

    pub fn fixes(&mut self, workspace: &mut Workspace, params: CodeActionParams) -> Reply<Option<CodeActionResponse>> {
        let document = workspace.documents.requested(&params.text_document.uri)?;
        let admits_fixes = |kind: &CodeActionKind| [CodeActionKind::EMPTY, CodeActionKind::QUICKFIX].contains(kind);
        let is_wanted = params.context.only.is_none_or(|kinds| kinds.iter().any(admits_fixes));
        if !is_wanted || !workspace.client.takes_code_actions || self.review_of(workspace, &document).is_none() {
            return Ok(None);
        }
        let touches = |problem: &&Problem| {
            let range = problem.diagnostic.range;
            problem.path == document.path && range.start <= params.range.end && params.range.start <= range.end
        };
        let problems = self.problems(&workspace.documents).into_iter().filter(touches);
        let mut actions = Vec::<CodeAction>::new();
        for action in problems.flat_map(|it| it.actions(workspace)) {
            // The instances of generic code have an error each.
            let action = action?;
            actions.extend(actions.iter().all(|earlier| earlier.edit != action.edit).then_some(action));
        }
        Ok(Some(actions.into_iter().map(Into::into).collect()))
    }
}

impl Review {
    fn of(root: &Path, workspace: &Workspace, compile: fn(&mut Session, &Path) -> Result<Vec<Note>, Error>) -> Review {
        let (mut review, start) = (Review::default(), SystemTime::now() - CLOCK_TICK);
        let mut session = Session::over(workspace.documents.overlay.clone());
        let outcome = surviving(|| compile(&mut session, root));
        review.add_inputs(root, &session, &workspace.documents, start);
        match outcome {
            Ok(Ok(notes)) => {
                let places = workspace.places(&session);
                let hints = |(file, path)| (canonical(path), Rc::new(Hints::of(file, &notes, &places)));
                review.hints = session.program_files().map(hints).collect();
            }
            Ok(Err(Error::Diagnosed)) => {}
            Ok(Err(error)) => review.add_failure(&error, root, workspace),
            Err(bug) => match bug.span.filter(|span| session.program_files().any(|(file, _)| file == span.file)) {
                Some(span) => session.diagnostics.push(Diagnostic::error(span, bug.error.to_string())),
                None => review.add_failure(&bug.error, root, workspace),
            },
        }
        session.diagnostics.sort_by_key(|diagnostic| diagnostic.primary.span);
        let places = workspace.places(&session);
        review.problems.extend(session.diagnostics.iter().filter_map(|it| Problem::of(it.clone(), &places)));
        review
    }

    fn add_inputs(&mut self, root: &Path, session: &Session, documents: &Documents, start: SystemTime) {
        let sought = session.sought_paths.iter().map(PathBuf::as_path);
        let mut paths: BTreeSet<_> =
            session.program_files().map(|(_, path)| path).chain(sought).map(canonical).collect();
        // Loading stops at a file that can't be read.
        paths.extend(documents.overlay.source_files(root).unwrap_or_else(|_| vec![root.into()]));
        let folders: Vec<_> = paths.iter().filter_map(|path| path.parent()).map(PathBuf::from).collect();
        paths.extend(folders);
        let meanwhile = start..=SystemTime::now();
        for path in paths {
            let modified = || path.metadata().and_then(|file| file.modified());
            let stamp = Some(documents.stamp(&path)).filter(|stamp| {
                matches!(stamp, Stamp::Open(_)) || !modified().is_ok_and(|time| meanwhile.contains(&time))
            });
            self.inputs.push((path, stamp));
        }
    }

    fn is_current(&self, documents: &Documents) -> bool {
        self.inputs.iter().all(|(path, stamp)| Some(documents.stamp(path)) == *stamp)
    }

    /// Whether the editor's text of some file is no longer the one that it read.
    fn is_outdated(&self, documents: &Documents) -> bool {
        self.inputs.iter().any(|(path, stamp)| documents.at(path).is_some() && Some(documents.stamp(path)) != *stamp)
    }

    /// What has no place goes at the top of the package's open files.
    fn add_failure(&mut self, error: &Error, root: &Path, workspace: &Workspace) {
        let open = workspace.documents.all().filter(|one| one.path == root || one.path.parent() == Some(root));
        self.problems.extend(open.map(|document| Problem::at_top(document.path.clone(), error.to_string())));
    }
}

#[cfg(test)]
mod tests {
    use co_syntax::focus;

    use super::*;

    #[test]
    fn a_bug_in_the_compiler_becomes_a_diagnostic_and_the_next_review_is_sound() {
        crate::failures::record_panics();
        let folder = tempfile::tempdir().unwrap();
        let (root, mut workspace) = (canonical(&folder.path().join("a.co")), Workspace::default());
        let item = lsp_types::TextDocumentItem::new(workspace.uri(&root), "co".into(), 1, "\nprint(x)\n".into());
        workspace.documents.open(&item);
        let assert_shown = |line: u32, words: &str, compile| {
            let problems = Review::of(&root, &workspace, compile).problems;
            let [Problem { diagnostic, .. }] = &problems[..] else { panic!("{problems:?}") };
            assert!(diagnostic.range.start.line == line && diagnostic.message.starts_with(words), "{diagnostic:?}");
        };
        let bug = "this is a bug in the compiler: the cause";
        assert_shown(0, bug, |_, _| Err(Error::Internal("the cause".into())));
        assert_shown(0, bug, |_, _| panic!("the cause"));
        assert_shown(1, bug, |session, root| {
            _ = session.review(root);
            focus::set(session.diagnostics.pop().unwrap().primary.span);
            panic!("the cause")
        });
        assert_shown(1, "unknown name `x`", Session::review);
    }
}
