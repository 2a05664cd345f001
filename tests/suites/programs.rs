//! Every program under `tests/programs` and `examples`. The directives are listed in `tests/src/lib.rs`.

fn main() -> std::process::ExitCode {
    co_tests::run_programs(env!("CARGO_BIN_EXE_co"), &["tests/programs", "examples"])
}
