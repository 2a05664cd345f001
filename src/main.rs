/// The passes walk trees of small nodes. This keeps neighbours close, and takes far fewer page faults than libc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    co_cli::main()
}
