//! `co build`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use co_driver::{Emit, Error, Options, Session};

use crate::flags::BuildFlags;
use crate::operands::{LinkFlags, Operands};
use crate::report::Reporter;

/// Build a native executable or library
#[derive(Args)]
pub struct Build {
    /// A .co file or a folder of them, and any .o, .a and .so files to link
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// Where to write the result [default: named after the source; standard output for text]
    #[arg(short, long, value_name = "OUT", allow_hyphen_values = true)]
    output: Option<PathBuf>,
    /// Produce this instead of an executable
    #[arg(long, value_name = "KIND")]
    emit: Option<Kind>,
    /// With `--emit mir`, `loops`, `llvm-ir`, `llvm-ir-raw` or `asm`: only this function, with its instances and closures
    #[arg(long = "fn", value_name = "NAME")]
    function: Option<String>,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// The syntax tree
    Ast,
    /// The mid-level IR, with drops and array placement
    Mir,
    /// The loop nests, as the optimizer leaves them at -O2 and -O3
    Loops,
    /// LLVM IR after LLVM's passes
    LlvmIr,
    /// LLVM IR before LLVM's passes
    LlvmIrRaw,
    /// LLVM bitcode
    LlvmBc,
    /// Assembly
    Asm,
    /// An object file
    Obj,
    /// A static library of the exported functions
    Staticlib,
    /// A shared library of the exported functions
    Sharedlib,
    /// A C header that declares the exported functions
    Header,
    /// A Python module that calls the exported functions, and a shared library beside it
    Python,
}

impl Build {
    pub fn execute(&self) -> Result<(), Error> {
        let emit = self.emit();
        if self.function.is_some() && !matches!(emit, Emit::Mir | Emit::Loops | Emit::RawIr | Emit::Ir | Emit::Assembly)
        {
            return Err(Error::Usage("`--fn` needs `--emit mir`, `loops`, `llvm-ir`, `llvm-ir-raw` or `asm`".into()));
        }
        let Operands { source, link, rest } = self.link.sort(&self.paths, &[])?;
        if let Some(extra) = rest.first() {
            return Err(unexpected(&source, Path::new(extra)));
        }
        let mut session = Session::default();
        let built =
            session.build(&source, &Options { function: self.function.clone(), link, ..self.flags.options(emit) });
        self.reporter.show(&mut session, io::stderr());
        let bytes = built?;
        match self.output.clone().or_else(|| Build::default_output(&source, emit)) {
            Some(path) if emit == Emit::Python => session.write_python(&path, &source, &bytes),
            Some(path) => session.write(&path, &bytes, emit),
            None => print(&bytes),
        }
    }

    fn emit(&self) -> Emit {
        match self.emit {
            None => Emit::Executable,
            Some(Kind::Ast) => Emit::Ast,
            Some(Kind::Mir) => Emit::Mir,
            Some(Kind::Loops) => Emit::Loops,
            Some(Kind::LlvmIr) => Emit::Ir,
            Some(Kind::LlvmIrRaw) => Emit::RawIr,
            Some(Kind::LlvmBc) => Emit::Bitcode,
            Some(Kind::Asm) => Emit::Assembly,
            Some(Kind::Obj) => Emit::Object,
            Some(Kind::Staticlib) => Emit::StaticLibrary,
            Some(Kind::Sharedlib) => Emit::SharedLibrary,
            Some(Kind::Header) => Emit::Header,
            Some(Kind::Python) => Emit::Python,
        }
    }

    /// Text has no file of its own. An executable whose name a folder has taken goes into that folder.
    fn default_output(source: &Path, emit: Emit) -> Option<PathBuf> {
        let (prefix, extension) = match emit {
            Emit::Ast | Emit::Mir | Emit::Loops | Emit::RawIr | Emit::Ir | Emit::Assembly | Emit::Header => {
                return None;
            }
            Emit::Bitcode => ("", ".bc"),
            Emit::Object => ("", ".o"),
            Emit::Python => ("", ".py"),
            Emit::Executable => ("", ""),
            Emit::StaticLibrary => ("lib", ".a"),
            Emit::SharedLibrary => ("lib", ".so"),
        };
        let mut name = PathBuf::from(prefix);
        name.as_mut_os_string().push(co_driver::package_name(source));
        name.as_mut_os_string().push(extension);
        Some(if name.is_dir() { name.join(&name) } else { name })
    }
}

fn unexpected(source: &Path, extra: &Path) -> Error {
    let is_c = |path: &&Path| path.extension().is_some_and(|extension| extension == "c");
    Error::Usage(match [source, extra].into_iter().find(is_c) {
        Some(c) => format!("`co` does not compile C; run `cc -c {}` and name the object file", c.display()),
        None => format!(
            "unexpected `{}`: name one `.co` file or folder, and any `.o`, `.a` and `.so` files",
            extra.display()
        ),
    })
}

pub fn print(text: &[u8]) -> Result<(), Error> {
    let mut output = io::stdout().lock();
    match output.write_all(text).and_then(|()| output.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Error::Write("standard output".into(), cause)),
        _ => Ok(()),
    }
}
