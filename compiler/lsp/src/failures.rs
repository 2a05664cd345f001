//! Why a request fails, and how the server outlives a bug in the compiler.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};

use co_driver::Error;
use co_syntax::{Span, focus};
use lsp_server::ErrorCode;

pub struct Refusal(pub ErrorCode, pub String);

pub type Reply<T> = Result<T, Refusal>;

/// The request is valid, but can't be met.
pub fn failure(reason: impl Into<String>) -> Refusal {
    Refusal(ErrorCode::RequestFailed, reason.into())
}

impl From<serde_json::Error> for Refusal {
    fn from(error: serde_json::Error) -> Refusal {
        Refusal(ErrorCode::InvalidParams, error.to_string())
    }
}

pub struct Bug {
    pub error: Error,
    /// What the compiler was working on.
    pub span: Option<Span>,
}

/// The first panic of the work at hand.
static BUG: Mutex<Option<Bug>> = Mutex::new(None);

pub fn record_panics() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let bug = Bug { error: Error::of_panic(panic), span: focus::current() };
        BUG.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(bug);
        print(panic);
    }));
}

/// Unwinding is sound here, as the server never enters LLVM.
pub fn surviving<T>(work: impl FnOnce() -> T) -> Result<T, Bug> {
    focus::clear();
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|_| {
        let bug = BUG.lock().unwrap_or_else(PoisonError::into_inner).take();
        bug.unwrap_or(Bug { error: Error::Internal("a panic".into()), span: None })
    })
}
