//! What an editor needs of a session. It makes many, so these free all that they use.

use std::path::Path;

use co_semantics::{Description, Mention, Question};
use co_syntax::{FileId, Origin, Symbol};

use crate::load::load;
use crate::{Error, Note, Overlay, Session, inspect};

impl Session {
    pub fn over(overlay: Overlay) -> Session {
        Session { overlay, ..Session::default() }
    }

    /// Finds what `check` finds, and then says where each array lives.
    pub fn review(&mut self, path: &Path) -> Result<Vec<Note>, Error> {
        let tree = self.typed_tree(path)?;
        let (program, _) = self.place(tree, true)?;
        Ok(inspect::explain_arrays(&program, &self.sources))
    }

    /// Works whatever errors the program has. `question` is given the files, and may find nothing to ask.
    pub fn answer(
        &mut self,
        path: &Path,
        question: impl FnOnce(&Session) -> Option<Question>,
    ) -> Result<Vec<Description>, Error> {
        let packages = load(path, self)?;
        Ok(question(self).map_or(Vec::new(), |question| co_semantics::answer(&packages, &self.sources, question)))
    }

    /// Works whatever errors the program has. Finds none unless `is_wanted`, which is given the files.
    pub fn mentions(
        &mut self,
        path: &Path,
        name: Symbol,
        is_wanted: impl FnOnce(&Session) -> bool,
    ) -> Result<Vec<Mention>, Error> {
        let packages = load(path, self)?;
        Ok(if is_wanted(self) { co_semantics::mentions(&packages, &self.sources, name) } else { Vec::new() })
    }

    /// The files that have been loaded, other than the library's.
    pub fn program_files(&self) -> impl Iterator<Item = (FileId, &Path)> {
        let ids = self.sources.ids().filter(|&id| self.sources[id].origin == Origin::Program);
        ids.zip(self.source_paths.iter().map(|path| path.as_path()))
    }
}
