//! The language server. It knows the protocol, and asks the driver all that concerns the language.
//!
//! One thread does the work, in the order of the messages. Each answer comes from a new session of the compiler over
//! the editor's text, so no state can go stale but the reviews, which are compared with their files before each use.

mod client;
mod comments;
mod completion;
mod diagnostics;
mod documents;
mod failures;
mod formatting;
mod hints;
mod library;
mod navigation;
mod packages;
mod positions;
mod question;
mod references;
mod rename;
mod repair;
mod reviews;
mod server;
mod signatures;
mod symbols;
mod transport;
mod uri;
mod workspace;

pub use packages::roots_of;
pub use server::serve;
