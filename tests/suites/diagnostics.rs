//! Each source beside its diagnostics, as a user sees them. `INSTA_UPDATE=always` rewrites the snapshots.

use std::fs;

use co_tests::Sandbox;

#[test]
fn rendered_diagnostics() {
    insta::glob!("../diagnostics", "*.co", |path| {
        let source = fs::read_to_string(path).unwrap();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let sandbox = Sandbox::new(env!("CARGO_BIN_EXE_co"));
        let report = sandbox.write("main.co", &source).co(&["check", "main.co"]).stderr;
        assert!(!report.is_empty(), "{name} has no diagnostics");
        let mut settings = insta::Settings::new();
        settings.set_snapshot_path("../diagnostics");
        settings.set_prepend_module_to_snapshot(false);
        settings.set_omit_expression(true);
        settings.bind(|| insta::assert_snapshot!(name, format!("{source}\n----------\n\n{report}")));
    });
}
