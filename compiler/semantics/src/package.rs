//! The parsed input of the checker.

use co_syntax::{Span, ast};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

index_vec::define_index_type! { pub struct PackageId = u32; }

#[derive(Debug)]
pub struct Package {
    /// What an import calls it unless it says `as`.
    pub name: String,
    pub files: Vec<ast::File>,
}

#[derive(Debug)]
pub struct Packages {
    pub all: IndexVec<PackageId, Package>,
    pub prelude: PackageId,
    /// The package that the user named.
    pub root: PackageId,
    /// The package behind each import, by the span of its path.
    pub imports: FxHashMap<Span, PackageId>,
    pub tests: Tests,
}

/// What becomes of the root package's `test` blocks. Those of other packages are always left out.
#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Tests {
    Omit,
    Check,
    /// All are checked, and the program runs one of those at these positions instead of `main`.
    Run(Vec<usize>),
}

impl Package {
    /// In the order of the source.
    pub fn tests(&self) -> impl Iterator<Item = &ast::Test> {
        let items = self.files.iter().flat_map(|file| &file.items);
        items.filter_map(|item| if let ast::ItemKind::Test(test) = &item.kind { Some(test) } else { None })
    }
}

impl Packages {
    pub fn root_tests(&self) -> impl Iterator<Item = &ast::Test> {
        self.all[self.root].tests()
    }
}
