//! Source files to a result, one stage after another.

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use co_mir::{Guards, Program, Registers};
use co_optimize::Report;
use co_ownership::{Analysis, Goal};
use co_semantics::{Packages, Tests, tree};
use co_syntax::{Diagnostic, Sources, focus};

use crate::cache::Entries;
use crate::link::{lacks_main, link, undefined_externs};
use crate::load::{load, package_name};
use crate::output::python_library_name;
use crate::{Emit, Error, Explanation, OptimizationLevel, Options, Overlay, Timings, Warning, inspect};

/// One run of the compiler. Whatever its result, `diagnostics` may hold something to show.
#[derive(Default)]
pub struct Session {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    pub warnings: Vec<Warning>,
    pub timings: Timings,
    /// What imports have looked for, whether it was there or not.
    pub sought_paths: Vec<PathBuf>,
    /// What `Emit::Python` makes besides the library.
    pub(crate) python_module: String,
    pub(crate) overlay: Overlay,
    pub(crate) source_paths: Vec<PathBuf>,
    pub(crate) link_paths: Vec<PathBuf>,
    /// For the parallel loops of the program that was analyzed last.
    pub(crate) plans: co_optimize::Plans,
    pub(crate) uses_cache: bool,
    pub(crate) cached: Option<Entries>,
}

impl Session {
    /// For executables that are run at once, and are likely to be asked for again.
    pub fn with_cache() -> Session {
        Session { uses_cache: true, ..Session::default() }
    }

    /// Finds the errors in the file or folder at `path`.
    pub fn check(&mut self, path: &Path) -> Result<(), Error> {
        let tree = self.typed_tree(path)?;
        self.analyze(tree, Goal::Errors).map(std::mem::forget)
    }

    /// Compiles the file or folder at `path` to the bytes of what `options` asks for.
    pub fn build(&mut self, path: &Path, options: &Options) -> Result<Vec<u8>, Error> {
        let packages = self.load_for_build(path, options)?;
        self.compile(packages, path, options)
    }

    /// Of the program that was built last.
    pub fn has_parallel_loops(&self) -> bool {
        !self.plans.is_empty()
    }

    pub(crate) fn load_for_build(&mut self, path: &Path, options: &Options) -> Result<Packages, Error> {
        options.link.check_readable()?;
        self.link_paths.extend(options.link.candidates());
        Ok(Packages { tests: Tests::Omit, ..self.load(path)? })
    }

    pub(crate) fn compile(&mut self, packages: Packages, path: &Path, options: &Options) -> Result<Vec<u8>, Error> {
        if self.uses_cache && options.passes.printed.is_empty() {
            self.cached = Entries::of_build(&packages, &self.sources, path, options);
        }
        if let Some(executable) = self.cached.as_ref().and_then(|entries| entries.executable.read()) {
            self.timings.finish("cache");
            return Ok(executable);
        }
        if options.emit == Emit::Ast {
            return Ok(packages.all[packages.root].files.iter().map(co_syntax::print).collect::<String>().into());
        }
        let mut tree = self.check_types(&packages)?;
        let has_tests = packages.root_tests().next().is_some();
        drop(packages);
        self.choose_entry(&mut tree, path, options, has_tests)?;
        if options.emit == Emit::Header {
            let (program, _) = self.analyze(tree, Goal::Errors)?;
            return Ok(co_header::header(&program, &self.sources, &package_name(path).to_string_lossy()).into());
        }
        let (program, report) = self.optimize(tree, options, options.for_llvm().has_cpu_levels())?;
        if options.emit == Emit::Python {
            let library = python_library_name(path);
            self.python_module = co_python::module(&program, &self.sources, &library, &mut self.diagnostics);
            self.stop_at_errors()?;
        }
        if options.emit == Emit::Loops {
            return self.finish_listing(inspect::list_nests(&program, &report, options));
        }
        self.generate(&program, path, options)
    }

    /// Says what a build with these options decides.
    pub fn explain(&mut self, path: &Path, options: &Options) -> Result<Explanation, Error> {
        let packages = self.load_for_build(path, options)?;
        self.explain_packages(&packages, options)
    }

    fn explain_packages(&mut self, packages: &Packages, options: &Options) -> Result<Explanation, Error> {
        let tree = self.check_types(packages)?;
        // The notes on a nest are those of its AVX2 copy.
        let (program, report) = self.optimize(tree, options, false)?;
        let explanation = inspect::explain(packages, &program, &self.sources, &report, options);
        self.timings.finish("explanation");
        explanation
    }

    /// A page of HTML that shows the source with its notes, and the code of a build with these options.
    pub fn inspect(&mut self, path: &Path, options: &Options) -> Result<String, Error> {
        let packages = self.load_for_build(path, options)?;
        let notes = self.explain_packages(&packages, options)?.notes;
        // The same warnings are about to be found again.
        self.diagnostics.clear();
        let (tree, has_levels) = (self.check_types(&packages)?, options.for_llvm().has_cpu_levels());
        let (program, report) = self.optimize(tree, &Options { emit: Emit::Loops, ..options.clone() }, has_levels)?;
        let page =
            inspect::page(&package_name(path).to_string_lossy(), &program, &self.sources, (&report, &notes), options);
        self.timings.finish("page");
        page
    }

    pub(crate) fn typed_tree(&mut self, path: &Path) -> Result<tree::Program, Error> {
        let packages = self.load(path)?;
        self.check_types(&packages)
    }

    pub(crate) fn load(&mut self, path: &Path) -> Result<Packages, Error> {
        let packages = load(path, self)?;
        self.timings.finish("parsing");
        self.stop_at_errors().map(|()| packages)
    }

    fn check_types(&mut self, packages: &Packages) -> Result<tree::Program, Error> {
        let tree = co_semantics::check(packages, &self.sources, &mut self.diagnostics);
        self.timings.finish("type check");
        self.stop_at_errors().map(|()| tree)
    }

    /// An executable needs a `main`, which may be C's. A library needs exports, and leaves `main` out.
    fn choose_entry(
        &mut self,
        tree: &mut tree::Program,
        path: &Path,
        options: &Options,
        has_tests: bool,
    ) -> Result<(), Error> {
        let has_exports = tree.functions.iter().any(|function| function.header.linkage == tree::Linkage::Export);
        let (emit, may_link_main) = (options.emit, has_exports && !options.link.is_empty());
        if emit == Emit::Executable && tree.main.is_none() && !may_link_main {
            return Err(match (has_exports, has_tests) {
                (true, _) => Error::OnlyExports(path.into()),
                (false, true) => Error::OnlyTests(path.into()),
                (false, false) => Error::NoMain(path.into()),
            });
        }
        if !emit.is_library() {
            return Ok(());
        }
        if !has_exports {
            return Err(Error::NoExports(path.into()));
        }
        if emit == Emit::Header {
            return Ok(());
        }
        // A script's `main` has no name in the source.
        let name = tree.main.take().map(|main| tree.functions[main].header.span);
        self.diagnostics.extend(name.filter(|name| name.range().is_empty()).map(|start| {
            Diagnostic::error(start, "a library can't have statements at the top level, as nothing would run them")
                .hint("move them to a function that gives a global its value, or to `fun main`")
        }));
        self.stop_at_errors()
    }

    /// The remaining stages that can find errors. The trees are freed, so that the MIR can reuse their pages. A
    /// command does not free the MIR, as its process is about to end.
    fn analyze(&mut self, tree: tree::Program, goal: Goal) -> Result<(Program, Analysis), Error> {
        let mut program = co_mir::lower(tree, &self.sources, &mut self.diagnostics);
        self.finish_stage("lowering", &program)?;
        let analysis = co_ownership::check(&mut program, goal, &self.sources, &mut self.diagnostics);
        self.finish_stage("ownership check", &program)?;
        co_optimize::check_proofs(&program, &self.sources, &mut self.diagnostics);
        self.plans =
            co_optimize::prove_independence(&mut program, &analysis.lenders, &self.sources, &mut self.diagnostics);
        self.timings.finish("proofs");
        self.stop_at_errors().map(|()| (program, analysis))
    }

    pub(crate) fn place(&mut self, tree: tree::Program, stack_arrays: bool) -> Result<(Program, Analysis), Error> {
        let (mut program, mut analysis) = self.analyze(tree, Goal::Code)?;
        co_ownership::place(&mut program, &mut analysis, stack_arrays);
        self.finish_stage("placement", &program).map(|()| (program, analysis))
    }

    /// Every stage before LLVM.
    fn optimize(
        &mut self,
        tree: tree::Program,
        options: &Options,
        copies_nests: bool,
    ) -> Result<(ManuallyDrop<Program>, Report), Error> {
        let (program, analysis) = self.place(tree, options.stack_arrays)?;
        let (mut program, mut analysis) = (ManuallyDrop::new(program), ManuallyDrop::new(analysis));
        if options.emit == Emit::Python {
            let panic_spoils = program.has_changing_globals(|span| !self.sources.in_library(span));
            program.guards = Some(Guards { panic_spoils });
        }
        let report;
        if options.level == OptimizationLevel::O0 {
            program.choose_registers(Registers::Unused);
            report = co_optimize::share_unoptimized(&mut program, &self.plans, &self.sources, &options.passes);
        } else {
            co_ownership::find_unaliased(&mut program, &mut analysis);
            let rewrites_loops = matches!(options.level, OptimizationLevel::O2 | OptimizationLevel::O3);
            let processor = co_llvm::processor(&options.for_llvm())?;
            program.choose_registers(match (rewrites_loops, copies_nests) {
                (false, _) => Registers::Unused,
                (true, false) => Registers::Of(processor),
                (true, true) => Registers::OfEachLevel,
            });
            let settings = co_optimize::Settings {
                rewrites_loops,
                processor,
                fast_math: options.fast_math,
                copies_nests,
                passes: &options.passes,
                lists_nests: options.emit == Emit::Loops,
            };
            report =
                co_optimize::optimize(&mut program, &self.plans, &self.sources, &settings).map_err(Error::Internal)?;
            self.finish_stage("optimization", &program)?;
        }
        program.bound_drops(&self.sources);
        self.verify("bounding drops", &program)?;
        Ok((program, report))
    }

    fn generate(&mut self, program: &Program, path: &Path, options: &Options) -> Result<Vec<u8>, Error> {
        let output = match options.emit {
            Emit::Ast | Emit::Header | Emit::Loops => unreachable!("these need no code"),
            Emit::Mir => return self.finish_listing(inspect::list_mir(program, &self.sources, options)),
            Emit::RawIr => co_llvm::Output::RawIr,
            Emit::Ir => co_llvm::Output::Ir,
            Emit::Bitcode => co_llvm::Output::Bitcode,
            Emit::Assembly => co_llvm::Output::Assembly,
            // It can be had without a linker.
            Emit::Object => co_llvm::Output::Object,
            Emit::Executable | Emit::StaticLibrary | Emit::SharedLibrary | Emit::Python => co_llvm::Output::Objects,
        };
        if let Some(name) = &options.function {
            let listing = inspect::list_code(program, &self.sources, options, output, name);
            return self.finish_listing(listing);
        }
        let files = self.run_llvm(program, options, output)?;
        if !matches!(output, co_llvm::Output::Object | co_llvm::Output::Objects) {
            return Ok(files.concat());
        }
        let linked = link(&files, program, package_name(path).as_ref(), options, &mut self.warnings);
        self.timings.finish("linking");
        if let Err(Error::Link(messages)) = &linked {
            if lacks_main(messages) {
                return Err(Error::OnlyExports(path.into()));
            }
            self.diagnostics.extend(undefined_externs(messages, program));
        }
        if let (Some(entries), Ok(executable)) = (&self.cached, &linked) {
            match self.diagnostics.is_empty() && self.warnings.is_empty() && options.link.is_empty() {
                true => entries.executable.write(executable),
                false => entries.objects.write_several(&files),
            }
        }
        self.stop_at_errors().and(linked)
    }

    fn run_llvm(
        &mut self,
        program: &Program,
        options: &Options,
        output: co_llvm::Output,
    ) -> Result<Vec<Vec<u8>>, Error> {
        if let Some(objects) = self.cached.as_ref().and_then(|entries| entries.objects.read_several()) {
            self.timings.finish("cache");
            return Ok(objects);
        }
        let finished = |stage| self.timings.finish(stage);
        Ok(co_llvm::compile(program, &self.sources, &options.for_whole_build(), output, finished)?)
    }

    fn finish_listing(&mut self, listing: Result<String, Error>) -> Result<Vec<u8>, Error> {
        self.timings.finish("listing");
        listing.map(Vec::from)
    }

    /// Later stages would only report the consequences of an error.
    fn stop_at_errors(&self) -> Result<(), Error> {
        if self.diagnostics.iter().any(Diagnostic::is_error) { Err(Error::Diagnosed) } else { Ok(()) }
    }

    fn finish_stage(&mut self, stage: &'static str, program: &Program) -> Result<(), Error> {
        self.timings.finish(stage);
        self.stop_at_errors()?;
        self.verify(stage, program)
    }

    fn verify(&self, stage: &str, program: &Program) -> Result<(), Error> {
        if cfg!(debug_assertions) {
            co_mir::verify(program).map_err(|flaw| Error::Internal(format!("invalid MIR after {stage}: {flaw}")))?;
        }
        focus::clear();
        Ok(())
    }
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    #[test]
    fn invalid_mir_is_an_internal_error_at_its_function() {
        let path = std::env::temp_dir().join("unsaved.co");
        let mut session = Session::default();
        session.overlay.insert(crate::canonical(&path), "fun first {}\nfun second {}\n".into());
        let tree = session.typed_tree(&path).unwrap();
        let (mut program, _) = session.analyze(tree, Goal::Errors).unwrap();
        program.functions.iter_mut().find(|function| function.header.name == "first").unwrap().blocks.clear();
        let error = session.verify("a pass", &program).unwrap_err();
        assert!(matches!(&error, Error::Internal(flaw) if flaw.starts_with("invalid MIR after a pass")), "{error}");
        assert_eq!(session.sources.text(focus::current().unwrap()), "first");
    }
}
