//! The Debian package, and what an installed `co` says of itself. `make test-install` tries `cargo install` too.

use std::path::Path;

use co_tests::{Sandbox, succeeds};
use regex_lite::Regex;

const CO: &str = env!("CARGO_BIN_EXE_co");

#[test]
fn the_version_names_the_llvm_that_is_loaded() {
    let sandbox = Sandbox::new(CO);
    let version = succeeds(sandbox.co(&["--version"]));
    let pattern = Regex::new(r"^co \d+\.\d+\.\d+ \(LLVM (\d+)\.\d+\.\d+\)\n$").unwrap();
    let major = &pattern.captures(&version).expect(&version)[1];
    let libraries = succeeds(sandbox.shell("ldd $co"));
    assert!(Regex::new(&format!(r"libLLVM(\.so\.|-){major}")).unwrap().is_match(&libraries), "{libraries}");
}

#[test]
fn the_package_works_outside_the_checkout() {
    let sandbox = Sandbox::with_file(CO, "root.co", "import \"math\"\nprint(math.sqrt([4.0, 5.0].sum()))\n");
    co_package::build(Path::new(CO), &sandbox.path("out")).unwrap();
    let shell = |line| succeeds(sandbox.shell(line));
    assert_eq!(shell("dpkg-deb --extract out/co_*.deb . && usr/bin/co build root.co && ./root"), "3.0\n");

    let dependencies = shell("dpkg-deb --field out/co_*.deb Depends");
    for package in ["libllvm", "libc6 (>=", "gcc", "libc6-dev"] {
        assert!(dependencies.split(", ").any(|one| one.starts_with(package)), "{dependencies}");
    }
    assert!(shell("man -M usr/share/man co").contains("co-explain(1)"));
    assert!(shell("man -M usr/share/man co-build").contains("--emit"));

    let complete = ". usr/share/bash-completion/completions/co; COMP_WORDS=(co build --rel); COMP_CWORD=2; \
        _co co --rel build; echo ${COMPREPLY[@]}";
    assert_eq!(succeeds(sandbox.run(&["bash", "-c", complete], "")), "--release\n");
    shell("grep -q explain usr/share/zsh/vendor-completions/_co && grep -q explain usr/share/fish/*/co.fish");
}
