//! Choosing the `test` blocks of a package, and building them into one executable.

use std::path::Path;

use co_semantics::{Packages, Tests};
use co_syntax::Span;
use co_syntax::ast::ItemKind;

use crate::{Error, Options, Session};

/// The environment variable that tells the executable which test to run, by its position among the chosen ones.
pub const TEST_VARIABLE: &str = "CO_TEST";

pub struct Test {
    pub name: String,
    /// Of the name.
    pub span: Span,
}

/// The tests whose names contain a filter, in the order of the source.
pub struct Selection {
    pub chosen: Vec<Test>,
    pub filtered_out: usize,
}

impl Session {
    /// The names of the tests that one file has, whatever errors it has too.
    pub fn tests_in_file(&mut self, path: &Path) -> Result<Vec<String>, Error> {
        let id = self.read_file(path)?;
        let items = co_syntax::parse(&self.sources, id, &mut self.diagnostics).items.into_iter();
        Ok(items.filter_map(|item| if let ItemKind::Test(test) = item.kind { Some(test.name) } else { None }).collect())
    }

    pub fn list_tests(&mut self, path: &Path, filter: &str) -> Result<Selection, Error> {
        choose(&mut self.load(path)?, path, filter)
    }

    /// Checks all tests, and compiles the chosen ones.
    pub fn build_tests(&mut self, path: &Path, filter: &str, options: &Options) -> Result<(Selection, Vec<u8>), Error> {
        let mut packages = self.load_for_build(path, options)?;
        let selection = choose(&mut packages, path, filter)?;
        Ok((selection, self.compile(packages, path, options)?))
    }
}

fn choose(packages: &mut Packages, path: &Path, filter: &str) -> Result<Selection, Error> {
    let matching = packages.root_tests().enumerate().filter(|(_, test)| test.name.contains(filter));
    let (positions, chosen): (Vec<_>, Vec<_>) =
        matching.map(|(position, test)| (position, Test { name: test.name.clone(), span: test.name_span })).unzip();
    if chosen.is_empty() && !filter.is_empty() {
        return Err(Error::NoMatchingTest(path.into(), filter.into()));
    }
    let filtered_out = packages.root_tests().count() - chosen.len();
    packages.tests = Tests::Run(positions);
    Ok(Selection { chosen, filtered_out })
}
