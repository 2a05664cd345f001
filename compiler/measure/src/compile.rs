//! Runs other compilers.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use crate::Error;

/// The settings of a Co build, to be matched in C.
pub struct CSettings<'a> {
    /// What follows `-O`.
    pub level: &'a str,
    pub cpu: &'a str,
    pub fast_math: bool,
    pub openmp: bool,
    /// The arguments that name libraries and objects.
    pub linked: Vec<OsString>,
}

impl CSettings<'_> {
    pub fn flags(&self) -> Vec<String> {
        let cpu_flag = if cfg!(target_arch = "x86_64") { "-march" } else { "-mcpu" };
        // `-ffast-math` would go further than Co does, by assuming that there is no NaN or infinity.
        let floats: &[&str] = if self.fast_math {
            &["-ffp-contract=fast", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
        } else {
            &["-ffp-contract=off"]
        };
        let mut flags = vec![format!("-O{}", self.level), format!("{cpu_flag}={}", self.cpu)];
        flags.extend(floats.iter().chain(&["-fno-math-errno"]).map(|&flag| flag.into()));
        flags.extend(self.openmp.then(|| "-fopenmp".into()));
        flags
    }

    pub fn build(&self, compiler: &str, source: &Path, executable: &Path) -> Result<(), Error> {
        // A leading `-` would make the path an option, and a leading `@` a file of options.
        let source = Path::new(".").join(source);
        compile(
            Command::new(compiler)
                .args(self.flags())
                .arg(source)
                .arg("-o")
                .arg(executable)
                .args(&self.linked)
                .arg("-lm"),
        )
    }
}

/// Runs a compiler, whose messages are shown only if it fails.
pub fn compile(command: &mut Command) -> Result<(), Error> {
    let compiler = command.get_program().display().to_string();
    match co_scratch::run_tool(command) {
        Ok(ran) if ran.status.success() => Ok(()),
        Ok(ran) => Err(Error::Compile { compiler, messages: String::from_utf8_lossy(&ran.stderr).trim_end().into() }),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Err(Error::NoCompiler(compiler)),
        Err(cause) => Err(Error::Start(compiler, cause)),
    }
}
