//! Objects and libraries for other programs to link. Each holds its own copy of the runtime and shows only its
//! exports, so that any number of them fit in one process.

use std::ffi::{OsStr, OsString};
use std::fs;

use super::{Linker, RESULT};
use crate::Error;

impl Linker<'_> {
    pub(super) fn shared_library(&self, objects: &[Vec<u8>], visible: &[&str]) -> Result<(), Error> {
        let names: String = visible.iter().map(|name| format!("\"{name}\"; ")).collect();
        let mut script = OsString::from("--version-script=");
        script.push(self.write("exports", format!("{{ global: {names}local: *; }};\n").as_bytes())?);
        let mut command = self.start(objects)?;
        // The library's own uses of an export stay with it, whatever else in the process has that name.
        command.args(["-shared", "-Wl,-Bsymbolic-functions", "-Xlinker"]).arg(script);
        // Workers outlive any call, and run the library's code as they end.
        command.args(self.has_threads.then_some("-Wl,-z,nodelete"));
        self.finish(command)
    }

    /// Takes in the user's objects and archives too. Other libraries are left to the final link.
    pub(super) fn sealed_object(&self, objects: &[Vec<u8>], visible: &[&str]) -> Result<(), Error> {
        let mut command = self.start(objects)?;
        command.args(["-r", "-nostdlib", "-Wl,--build-id=none"]);
        command.args(visible.iter().map(|name| format!("-Wl,-u,{name}")));
        let files = self.options.link.static_files();
        if !files.is_empty() {
            // The final link may discard a section group, which would take its local symbols along.
            command.args(["-Wl,--force-group-allocation,--start-group"]).args(files).arg("-Wl,--end-group");
        }
        self.run(&mut command)?;
        let names = self.write("exports", (visible.join("\n") + "\n").as_bytes())?;
        let mut command = self.toolchain().tool("objcopy");
        command.arg("--keep-global-symbols").arg(names);
        command.arg(if self.options.strip { "--strip-unneeded" } else { "--discard-locals" });
        self.run(command.arg(self.path(RESULT)))
    }

    pub(super) fn static_library(&self, objects: &[Vec<u8>], visible: &[&str], name: &OsStr) -> Result<(), Error> {
        self.sealed_object(objects, visible)?;
        let member = self.scratch.path().join(OsString::from_iter([name, ".o".as_ref()]));
        fs::rename(self.path(RESULT), &member).map_err(|cause| Error::Write(member.clone(), cause))?;
        // `D` leaves out times and owners.
        self.run(self.toolchain().tool("ar").arg("rcsD").arg(self.path(RESULT)).arg(member))
    }
}
