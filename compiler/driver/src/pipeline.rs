//! Source files to a result, one stage after another.

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use co_syntax::{Diagnostic, Sources};

use crate::link::link;
use crate::load::load;
use crate::{Emit, Error, OptimizationLevel, Options};

/// The stack that a thread needs to compile any program: passes recurse as deep as the source nests.
pub const STACK_SIZE: usize = 1 << 30;

/// One run of the compiler. Whatever its result, `diagnostics` may hold something to show.
#[derive(Default)]
pub struct Session {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    pub(crate) source_paths: Vec<PathBuf>,
}

impl Session {
    /// Finds the errors in the file or folder at `path`.
    pub fn check(&mut self, path: &Path) -> Result<(), Error> {
        self.run(path, None).map(drop)
    }

    /// Compiles the file or folder at `path` to the bytes of what `options` asks for.
    pub fn build(&mut self, path: &Path, options: &Options) -> Result<Vec<u8>, Error> {
        self.run(path, Some(options))
    }

    /// Without `options`, stops after the last stage that can find errors. The trees are never freed, as the process
    /// is about to end and freeing them is slow.
    fn run(&mut self, path: &Path, options: Option<&Options>) -> Result<Vec<u8>, Error> {
        let emit = options.map(|options| options.emit);

        let packages = ManuallyDrop::new(load(path, self)?);
        self.stop_at_errors()?;
        if emit == Some(Emit::Ast) {
            return Ok(packages.all[packages.root].files.iter().map(co_syntax::print).collect::<String>().into());
        }

        let tree = co_semantics::check(&packages, &self.sources, &mut self.diagnostics);
        self.stop_at_errors()?;
        if emit == Some(Emit::Executable) && tree.main.is_none() {
            return Err(Error::NoMain(path.into()));
        }

        let mut program = ManuallyDrop::new(co_mir::lower(tree, &self.sources, &mut self.diagnostics));
        self.finish_stage("lowering", &program)?;
        let mut analysis = ManuallyDrop::new(co_ownership::check(&mut program, &self.sources, &mut self.diagnostics));
        self.finish_stage("the ownership check", &program)?;
        co_optimize::check_proofs(&program, &self.sources, &mut self.diagnostics);
        self.stop_at_errors()?;

        let Some(options) = options else { return Ok(Vec::new()) };
        co_ownership::place(&mut program, &mut analysis, options.stack_arrays);
        self.finish_stage("placement", &program)?;
        if options.level != OptimizationLevel::O0 {
            let copies_loops = matches!(options.level, OptimizationLevel::O2 | OptimizationLevel::O3);
            co_optimize::optimize(&mut program, &self.sources, copies_loops);
            self.finish_stage("optimization", &program)?;
        }
        self.generate(&program, options)
    }

    fn generate(&self, program: &co_mir::Program, options: &Options) -> Result<Vec<u8>, Error> {
        let output = match options.emit {
            Emit::Ast => unreachable!("the syntax tree is printed before lowering"),
            Emit::Mir => return Ok(co_mir::print(program, &self.sources).into()),
            Emit::RawIr => co_llvm::Output::RawIr,
            Emit::Ir => co_llvm::Output::Ir,
            Emit::Bitcode => co_llvm::Output::Bitcode,
            Emit::Assembly => co_llvm::Output::Assembly,
            Emit::Object | Emit::Executable => co_llvm::Output::Object,
        };
        let target = co_llvm::Options { level: options.level, cpu: options.cpu.clone() };
        let bytes = co_llvm::compile(program, &self.sources, &target, output).map_err(|error| match error {
            co_llvm::Error::UnknownCpu(_) => Error::Usage(error.to_string()),
            co_llvm::Error::Internal(message) => Error::Internal(message),
        })?;
        if options.emit == Emit::Executable { link(&bytes, options.strip) } else { Ok(bytes) }
    }

    /// Later stages would only report the consequences of an error.
    fn stop_at_errors(&self) -> Result<(), Error> {
        if self.diagnostics.iter().any(Diagnostic::is_error) { Err(Error::Diagnosed) } else { Ok(()) }
    }

    fn finish_stage(&self, stage: &str, program: &co_mir::Program) -> Result<(), Error> {
        self.stop_at_errors()?;
        if cfg!(debug_assertions) {
            co_mir::verify(program).map_err(|flaw| Error::Internal(format!("invalid MIR after {stage}: {flaw}")))?;
        }
        Ok(())
    }
}
