//! The suites share one binary, so that they link once and run side by side: `cargo test --test suites lsp::` runs one.
//! `programs`, `manual` and `fuzz_text` need a `main` of their own, and are listed in the root `Cargo.toml`.

mod array_functions;
mod bench;
mod c_abi;
mod code_generation;
mod command;
mod debugging;
mod diagnostics;
mod examples;
mod explain;
mod fmt;
mod fuzz_kernels;
mod fuzz_nests;
mod fuzz_programs;
mod fuzz_views;
mod gunzip;
mod headers;
mod installation;
mod layers;
mod libraries;
mod library;
mod limits;
mod lsp;
mod maps;
mod other_languages;
mod outputs;
mod portable;
mod process_end;
mod runtime;
mod shapes;
mod sources;
mod system;
mod targets;
mod test_command;
mod transformations;
mod workarounds;
