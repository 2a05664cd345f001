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
}
