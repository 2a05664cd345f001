//! `co lsp`

use clap::Args;

/// Serve an editor, by the Language Server Protocol
#[derive(Args)]
pub struct Lsp {
    /// Use standard input and output, as the server does anyway
    #[arg(long)]
    stdio: bool,
    /// Some editors add this. The server ends when its input does
    #[arg(long = "clientProcessId", hide = true)]
    client_process_id: Option<u32>,
}

impl Lsp {
    /// The protocol says what the exit status is, and the server outlives its own bugs.
    pub fn execute(&self) -> u8 {
        co_lsp::serve()
    }
}
