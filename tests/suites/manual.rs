//! The examples, links and names in every page of the manual. docs/testing.md gives the rules.

fn main() -> std::process::ExitCode {
    co_tests::check_manual(env!("CARGO_BIN_EXE_co"), &["docs", "examples"])
}
