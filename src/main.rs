fn main() -> std::process::ExitCode {
    co_cli::main()
}
