//! Makes the Debian package: the compiler, its manual pages, shell completions and the docs.

mod contents;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// `dpkg-shlibdeps` insists on a source package around it.
const SOURCE_CONTROL: &str = "Source: co\n\nPackage: co\nArchitecture: any\n";

/// Packs the compiler `co` into the folder `destination`, and returns the package's path.
pub fn build(co: &Path, destination: &Path) -> Result<PathBuf> {
    let workshop = tempfile::tempdir()?;
    let root = workshop.path().join("debian/co");
    contents::lay_out(co, &root)?;
    fs::write(workshop.path().join("debian/control"), SOURCE_CONTROL)?;
    let libraries = run(Command::new("dpkg-shlibdeps").current_dir(&workshop).args(["-O", "debian/co/usr/bin/co"]))?;
    let libraries = libraries.strip_prefix("shlibs:Depends=").context("`dpkg-shlibdeps` found no libraries")?;
    let architecture = run(Command::new("dpkg").arg("--print-architecture"))?;
    let size = run(Command::new("du").args(["-ks", "--apparent-size", "."]).current_dir(&root))?;
    let kibibytes = size.split_whitespace().next().context("`du` gave no size")?;
    contents::write(&root.join("DEBIAN/control"), control(&architecture, libraries, kibibytes))?;
    // Whatever the umask was.
    run(Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&root))?;

    fs::create_dir_all(destination).with_context(|| format!("can't make {}", destination.display()))?;
    let package = destination.join(format!("co_{VERSION}_{architecture}.deb"));
    run(Command::new("dpkg-deb").args(["--root-owner-group", "-Zgzip", "-z6", "--build"]).arg(&root).arg(&package))?;
    Ok(package)
}

/// RCS has a `/usr/bin/co` of its own.
fn control(architecture: &str, libraries: &str, kibibytes: &str) -> String {
    let maintainer = match (env::var("DEBFULLNAME"), env::var("DEBEMAIL")) {
        (Ok(name), Ok(address)) => format!("{name} <{address}>"),
        _ => "The co project".into(),
    };
    format!(
        "\
Package: co
Version: {VERSION}
Architecture: {architecture}
Maintainer: {maintainer}
Installed-Size: {kibibytes}
Depends: {libraries}, gcc, binutils, libc6-dev
Suggests: gdb, qemu-user, gcc-aarch64-linux-gnu
Conflicts: rcs
Section: devel
Priority: optional
Description: optimizing compiler for Co, a systems language built around arrays
 It turns plain, fully checked array code into native binaries through LLVM,
 with no garbage collector and no lifetime annotations.
"
    )
}

/// Returns the tool's standard output.
fn run(command: &mut Command) -> Result<String> {
    let tool = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("can't run `{tool}`"))?;
    ensure!(output.status.success(), "`{tool}` failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().into())
}
