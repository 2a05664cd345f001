//! Guesses whether a file is compiled alone or with its folder, which only a command line would say.
//!
//! A folder is a package if it holds at most one program, and one of its files uses a name that only another declares.
//! A file that a sibling imports is a package of its own.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use co_driver::canonical;
use co_syntax::ast::{self, ExprKind, ItemKind, StatementKind};
use co_syntax::lexer::{self, Keyword, TokenKind};
use co_syntax::{Origin, Sources, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::documents::{Documents, Stamp};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    /// For diagnostics, which an unrelated file would disturb.
    Needed,
    /// For completion, which leads to the first use of a sibling's name.
    Optional,
}

#[derive(Default)]
pub struct Packages {
    outlines: FxHashMap<PathBuf, (Stamp, Rc<Outline>)>,
}

#[derive(Default)]
struct Outline {
    has_main: bool,
    has_statements: bool,
    declared: FxHashSet<Symbol>,
    /// The names that it seems to use without declaring them.
    free: FxHashSet<Symbol>,
    /// The files that its imports would name.
    imported: Vec<PathBuf>,
}

/// What to give to `co` for each of these files on disk: the file itself, or its folder.
pub fn roots_of(files: &[PathBuf]) -> Vec<PathBuf> {
    let (mut packages, documents) = (Packages::default(), Documents::default());
    let root = |file: &PathBuf| {
        let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (whole, name) = (canonical(folder), file.file_name().unwrap_or_default());
        let is_member = packages.belongs_to(&whole, &whole.join(name), &documents, Evidence::Optional);
        if is_member { folder } else { file }.into()
    };
    files.iter().map(root).collect()
}

impl Packages {
    /// What to give to `co check` for the file at this canonical path.
    pub fn root_of(&mut self, file: &Path, documents: &Documents, evidence: Evidence) -> PathBuf {
        let folder = file.parent().filter(|folder| self.belongs_to(folder, file, documents, evidence));
        folder.unwrap_or(file).into()
    }

    fn belongs_to(&mut self, folder: &Path, file: &Path, documents: &Documents, evidence: Evidence) -> bool {
        let paths = documents.overlay.source_files(folder).unwrap_or_default();
        if paths.len() < 2 || !paths.iter().any(|path| path == file) {
            return false;
        }
        let (mut files, mut mains) = (Vec::new(), 0);
        for path in &paths {
            let outline = self.outline(path, documents);
            mains += usize::from(outline.has_main);
            if mains > 1 {
                return false;
            }
            files.push((path.as_path(), outline));
        }
        let imported: FxHashSet<_> =
            files.iter().flat_map(|(_, outline)| &outline.imported).map(PathBuf::as_path).collect();
        let members: Vec<_> =
            files.iter().filter(|(path, _)| !imported.contains(path)).map(|(_, one)| &**one).collect();
        let main = members.iter().find(|outline| outline.has_main);
        // Statements in a file that `main` depends on are a mistake, which only the whole folder shows.
        let serves_main = |outline: &Outline| main.is_some_and(|main| !main.free.is_disjoint(&outline.declared));
        let programs = members.iter().filter(|one| one.has_main || (one.has_statements && !serves_main(one))).count();
        let declared: FxHashSet<_> = members.iter().flat_map(|outline| &outline.declared).collect();
        let is_linked = members.iter().flat_map(|outline| &outline.free).any(|name| declared.contains(name));
        let may_be_linked = evidence == Evidence::Optional
            && members.len() == files.len()
            && declared.len() == members.iter().map(|outline| outline.declared.len()).sum::<usize>();
        !imported.contains(file) && programs <= 1 && (is_linked || may_be_linked)
    }

    fn outline(&mut self, path: &Path, documents: &Documents) -> Rc<Outline> {
        let stamp = documents.stamp(path);
        if let Some((_, outline)) = self.outlines.get(path).filter(|(known, _)| *known == stamp) {
            return outline.clone();
        }
        let text = documents.overlay.read(path).map(|(text, _)| text).unwrap_or_default();
        let outline = Rc::new(Outline::of(path, text));
        self.outlines.insert(path.into(), (stamp, outline.clone()));
        outline
    }

    pub fn forget_unused(&mut self, documents: &Documents) {
        self.outlines.retain(|path, _| documents.all().any(|document| document.path.parent() == path.parent()));
    }
}

impl Outline {
    fn of(path: &Path, text: String) -> Outline {
        let mut sources = Sources::default();
        let id = sources.add(String::new(), text, Origin::Program);
        let file = co_syntax::parse(&sources, id, &mut Vec::new());
        let mut outline = Outline::default();
        let mut locals: Vec<_> = file.assignments.keys().copied().collect();
        let mut variables = Vec::new();
        for item in &file.items {
            match &item.kind {
                ItemKind::Import(import) if import.path.starts_with('.') => {
                    let name = format!("{}.co", import.path.strip_suffix(".co").unwrap_or(&import.path));
                    outline.imported.push(canonical(&path.with_file_name(name)));
                }
                ItemKind::Function(function) => {
                    outline.declared.extend(function.owner.is_none().then_some(function.name.symbol));
                    locals.extend(function.parameters.iter().map(|parameter| parameter.name.symbol));
                    locals.push(function.name.symbol);
                }
                ItemKind::Type(declaration) => _ = outline.declared.insert(declaration.name.symbol),
                ItemKind::Statement(statement) => outline.add_statement(statement, &mut variables),
                ItemKind::Import(_) | ItemKind::Test(_) => {}
            }
        }
        outline.has_main = outline.declared.contains(&"main".into());
        if outline.has_main || !outline.has_statements {
            outline.declared.extend(variables);
        }
        outline.free = unbound_names(&sources[id].text, id);
        for name in locals.iter().chain(&outline.declared) {
            outline.free.remove(name);
        }
        outline
    }

    fn add_statement(&mut self, statement: &ast::Statement, variables: &mut Vec<Symbol>) {
        match &statement.kind {
            StatementKind::Declare(one) if one.constant || one.external => {
                self.declared.extend(one.names.iter().map(|name| name.symbol))
            }
            StatementKind::Declare(one) => variables.extend(one.names.iter().map(|name| name.symbol)),
            StatementKind::Assign { targets, .. } => {
                variables.extend(
                    targets.iter().filter_map(|target| {
                        if let ExprKind::Name(symbol) = target.kind { Some(symbol) } else { None }
                    }),
                )
            }
            // The first letters of a declaration.
            StatementKind::Expr(ast::Expr { kind: ExprKind::Name(_), .. }) => {}
            _ => self.has_statements = true,
        }
    }
}

/// The names in a text, less those that follow a word that declares.
fn unbound_names(text: &str, file: co_syntax::FileId) -> FxHashSet<Symbol> {
    let tokens = lexer::lex(file, text).tokens;
    let spelling = |index: usize| &text[tokens[index].start as usize..tokens[index].end as usize];
    let is_bound = |&index: &usize| {
        let declares = |before: usize| {
            matches!(tokens[before].kind, TokenKind::Keyword(Keyword::Var | Keyword::Mut | Keyword::Const))
                || spelling(before) == "let"
        };
        let follows_let_reference = index >= 2 && [index - 2, index - 1, index + 1].map(spelling) == ["let", "&", "="];
        index.checked_sub(1).is_some_and(declares) || follows_let_reference || spelling(index + 1) == "in"
    };
    let (bound, used): (Vec<_>, Vec<_>) =
        (0..tokens.len()).filter(|&index| tokens[index].kind == TokenKind::Name).partition(is_bound);
    let symbols = |indices: Vec<usize>| indices.into_iter().map(|index| Symbol::name(spelling(index))).collect();
    let (bound, used): (FxHashSet<_>, FxHashSet<_>) = (symbols(bound), symbols(used));
    &used - &bound
}
