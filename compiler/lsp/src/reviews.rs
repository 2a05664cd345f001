//! The diagnostics and the hints of the packages that open files belong to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use co_driver::{Error, Note, Session, Verdict, canonical};
use co_syntax::{Diagnostic, Severity, Span};
use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use crate::documents::{Document, Documents, Stamp};
use crate::failures::{Reply, invalid, surviving};
use crate::library;
use crate::packages::Evidence;
use crate::positions::Position;
use crate::workspace::{Workspace, path_of};

/// How far a file's time may lag behind the clock.
const CLOCK_TICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Reviews {
    by_root: BTreeMap<PathBuf, Review>,
    /// What the editor shows, by URI, and the revision of an open file that it was for.
    published: BTreeMap<String, (Vec<Value>, Option<u64>)>,
    /// Since the last update.
    has_reviewed: bool,
}

pub struct Update {
    pub publications: Vec<Value>,
    pub has_reviewed: bool,
}

/// All that is kept of one run of the compiler. Paths are canonical.
#[derive(Default)]
struct Review {
    /// The files that it read or looked for, and their folders. One that changed meanwhile has no stamp.
    inputs: Vec<(PathBuf, Option<Stamp>)>,
    diagnostics: Vec<(PathBuf, Value)>,
    hints: BTreeMap<PathBuf, Vec<(Position, Value)>>,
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
            self.by_root.insert(root.clone(), Review::of(&root, workspace, Session::review));
            self.has_reviewed = true;
        }
        &self.by_root[&root]
    }

    /// A file shows what any review has found in it, as an importer may use its generic functions wrongly.
    fn publications(&mut self, workspace: &Workspace) -> Vec<Value> {
        let open = workspace.documents.all().map(|one| (one.uri.clone(), (Vec::new(), Some(one.revision))));
        let (mut wanted, mut seen): (BTreeMap<_, _>, _) = (open.collect(), FxHashSet::default());
        for found @ (path, diagnostic) in self.by_root.values().flat_map(|review| &review.diagnostics) {
            if seen.insert(found) {
                let documents = &workspace.documents;
                let alike = documents.all().filter(|one| one.path == *path && documents.is_compiled(one));
                for uri in BTreeSet::from_iter(alike.map(|one| one.uri.clone()).chain([workspace.uri(path)])) {
                    wanted.entry(uri).or_default().0.push(diagnostic.clone());
                }
            }
        }
        let cleared = self.published.keys().filter(|&uri| !wanted.contains_key(uri));
        let mut publications: Vec<_> = cleared.map(|uri| json!({ "uri": uri, "diagnostics": [] })).collect();
        for (uri, (diagnostics, _)) in wanted.iter().filter(|&(uri, now)| self.published.get(uri) != Some(now)) {
            let mut publication = json!({ "uri": uri, "diagnostics": diagnostics });
            if let Some(document) = workspace.documents.all().find(|one| one.uri == *uri && one.version.is_i64()) {
                publication["version"] = document.version.clone();
            }
            publications.push(publication);
        }
        self.published = wanted;
        publications
    }

    pub fn hints(&mut self, workspace: &mut Workspace, params: &Value) -> Reply {
        let document = workspace.documents.requested(params)?;
        let (start, end) = Position::parse_range(&params["range"]).ok_or_else(|| invalid("range"))?;
        let root = root_of(workspace, &document).filter(|_| workspace.documents.is_compiled(&document));
        let review = root.map(|root| self.current(workspace, root));
        let hints = review.and_then(|review| review.hints.get(&document.path)).into_iter().flatten();
        Ok(hints.filter(|(position, _)| (start..=end).contains(position)).map(|(_, hint)| hint.clone()).collect())
    }
}

impl Review {
    fn of(
        root: &Path,
        workspace: &mut Workspace,
        compile: fn(&mut Session, &Path) -> Result<Vec<Note>, Error>,
    ) -> Review {
        let (mut review, start) = (Review::default(), SystemTime::now() - CLOCK_TICK);
        let mut session = Session::over(workspace.documents.overlay.clone());
        let outcome = surviving(|| compile(&mut session, root));
        review.add_inputs(root, &session, &workspace.documents, start);
        match outcome {
            Ok(Ok(notes)) => review.add_hints(&notes, &session, workspace),
            Ok(Err(Error::Diagnosed)) => {}
            Ok(Err(error)) => review.add_failure(&error, root, workspace),
            Err(bug) => match bug.span.filter(|span| session.program_files().any(|(file, _)| file == span.file)) {
                Some(span) => session.diagnostics.push(Diagnostic::error(span, bug.error.to_string())),
                None => review.add_failure(&bug.error, root, workspace),
            },
        }
        session.diagnostics.sort_by_key(|diagnostic| diagnostic.primary.span);
        for diagnostic in &session.diagnostics {
            review.add_diagnostic(diagnostic.clone(), &session, workspace);
        }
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

    /// What has no place goes at the top of the package's open files.
    fn add_failure(&mut self, error: &Error, root: &Path, workspace: &Workspace) {
        let range = Position::default().to(Position::default());
        let diagnostic = json!({ "range": range, "severity": 1, "source": "co", "message": error.to_string() });
        let open = workspace.documents.all().filter(|one| one.path == root || one.path.parent() == Some(root));
        self.diagnostics.extend(open.map(|document| (document.path.clone(), diagnostic.clone())));
    }

    fn add_diagnostic(&mut self, mut diagnostic: Diagnostic, session: &Session, workspace: &mut Workspace) {
        if let Some(file) =
            session.sources.first_of_program().filter(|_| session.sources.in_library(diagnostic.primary.span))
        {
            diagnostic = diagnostic.moved_to(Span { file, start: 0, end: 0 }, "in the standard library");
        }
        let Diagnostic { severity, title, primary, related, hint } = diagnostic;
        let Some(path) = path_of(session, primary.span.file) else { return };
        let lines = [title, primary.message].into_iter().filter(|line| !line.is_empty());
        let lines: Vec<_> = lines.chain(hint.map(|hint| format!("hint: {hint}"))).collect();
        let related = related.into_iter().filter_map(|label| {
            let message = if label.message.is_empty() { "here" } else { &label.message };
            Some(json!({ "location": workspace.location(session, label.span)?, "message": message }))
        });
        let related: Vec<_> = related.collect();
        let diagnostic = json!({
            "range": workspace.range(session, primary.span),
            "severity": match severity {
                Severity::Error => 1,
                Severity::Warning => 2,
            },
            "source": "co",
            "message": lines.join("\n"),
            "relatedInformation": related,
        });
        self.diagnostics.push((path, diagnostic));
    }

    /// The instances of a function, and the arrays in one value, share a hint.
    fn add_hints(&mut self, notes: &[Note], session: &Session, workspace: &Workspace) {
        for in_file in notes.chunk_by(|one, next| one.span.file == next.span.file) {
            let hints = in_file.chunk_by(|one, next| one.span == next.span).map(|notes| {
                let position = workspace.end(session, notes[0].span);
                let label = distinct(notes.iter().map(|note| place(note.verdict).into())).join("/");
                let tooltip = distinct(notes.iter().map(|note| reason(note, notes))).join("\n\n");
                (
                    position,
                    json!({ "position": position.json(), "label": label, "tooltip": tooltip, "paddingLeft": true }),
                )
            });
            if let Some(path) = path_of(session, in_file[0].span.file) {
                self.hints.entry(path).or_insert_with(|| hints.collect());
            }
        }
    }
}

/// In words that need no legend.
fn place(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Caller => "caller's stack",
        Verdict::Callee => "heap or argument",
        verdict => verdict.name(),
    }
}

fn distinct(texts: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    texts.filter(|text| seen.insert(text.clone())).collect()
}

fn reason(note: &Note, at_same_place: &[Note]) -> String {
    let differs = at_same_place.iter().any(|other| (other.verdict, &other.reason) != (note.verdict, &note.reason));
    let subject = if differs { format!("`{}` in `{}`: ", note.subject, note.function) } else { String::new() };
    let hint = note.hint.as_ref().map(|hint| format!("\nhint: {hint}")).unwrap_or_default();
    format!("{subject}{}: {}{hint}", place(note.verdict), note.reason)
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
        let opened = json!({ "textDocument": { "uri": workspace.uri(&root), "text": "\nprint(x)\n" } });
        assert!(workspace.documents.open(&opened).is_ok());
        let mut assert_shown = |line: u32, words: &str, compile| {
            let diagnostics = Review::of(&root, &mut workspace, compile).diagnostics;
            let [(_, shown)] = &diagnostics[..] else { panic!("{diagnostics:?}") };
            assert!(shown["range"]["start"]["line"] == line, "{shown}");
            assert!(shown["message"].as_str().unwrap().starts_with(words), "{shown}");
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
