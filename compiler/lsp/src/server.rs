//! The life of a connection, and which code each message goes to.

use std::io;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use crate::failures::{self, Refusal, Reply, surviving};
use crate::positions::Encoding;
use crate::reviews::Reviews;
use crate::transport::{self, Event, Inbox};
use crate::workspace::Workspace;
use crate::{completion, formatting, navigation};

/// How long typing must pause before the text is checked.
const PAUSE: Duration = Duration::from_millis(120);
/// How often an idle server looks for changes on disk. Not every editor can report them.
const POLL: Duration = Duration::from_secs(1);

/// Serves one client on standard input and output, and gives the exit status. It needs the compiler's large stack.
pub fn serve() -> u8 {
    failures::record_panics();
    let mut server = Server {
        inbox: Inbox::open(),
        phase: Phase::Starting,
        workspace: Workspace::default(),
        reviews: Reviews::default(),
        is_behind: false,
        refreshes: None,
    };
    let is_orderly = server.run().is_ok() && server.phase == Phase::ShutDown;
    u8::from(!is_orderly)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

struct Server {
    inbox: Inbox,
    phase: Phase,
    workspace: Workspace,
    reviews: Reviews,
    /// Something has changed since diagnostics were last published.
    is_behind: bool,
    /// How often the client has been told to ask for hints again, if it can be.
    refreshes: Option<i32>,
}

impl Server {
    fn run(&mut self) -> io::Result<()> {
        loop {
            match self.inbox.next(if self.is_behind { PAUSE } else { POLL }) {
                Event::Message(Message::Request(request)) => self.respond(request)?,
                Event::Message(Message::Notification(one)) if one.method == "exit" => return Ok(()),
                Event::Message(Message::Notification(one)) if self.phase == Phase::Running => self.take_note(&one)?,
                Event::Silence if self.phase == Phase::Running => self.catch_up()?,
                Event::Message(Message::Notification(_) | Message::Response(_)) | Event::Silence => {}
                Event::Malformed(reason) => {
                    self.workspace.documents.doubt(&Value::Null);
                    transport::refuse_malformed(&reason)?;
                }
                Event::End => return Ok(()),
            }
        }
    }

    fn respond(&mut self, request: Request) -> io::Result<()> {
        let reply = if self.inbox.is_cancelled(&request.id) && !["initialize", "shutdown"].contains(&&*request.method) {
            Err(Refusal(ErrorCode::RequestCanceled, "the request was cancelled".into()))
        } else if request.method == "textDocument/inlayHint" && self.inbox.is_repeated_after_change(&request) {
            // Editors ask for hints after each key, and a large program takes longer than that to check.
            Err(Refusal(ErrorCode::ContentModified, "the text has changed".into()))
        } else {
            surviving(|| self.reply(&request.method, &request.params))
                .unwrap_or_else(|bug| Err(Refusal(ErrorCode::InternalError, bug.error.to_string())))
        };
        transport::send(match reply {
            Ok(result) => Response::new_ok(request.id, result),
            Err(Refusal(code, message)) => Response::new_err(request.id, code as i32, message),
        })
    }

    fn reply(&mut self, method: &str, params: &Value) -> Reply {
        let refuse = |code, message: &str| Err(Refusal(code, message.into()));
        match (self.phase, method) {
            (Phase::Starting, "initialize") => Ok(self.initialize(&params["capabilities"])),
            (Phase::Starting, _) => refuse(ErrorCode::ServerNotInitialized, "`initialize` comes first"),
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server has shut down"),
            (_, "initialize") => refuse(ErrorCode::InvalidRequest, "the server is initialized already"),
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, "textDocument/hover") => navigation::hover(&mut self.workspace, params),
            (_, "textDocument/definition") => navigation::definition(&mut self.workspace, params),
            (_, "textDocument/completion") => completion::complete(&mut self.workspace, params),
            (_, "textDocument/formatting") => formatting::format(&self.workspace, params),
            (_, "textDocument/inlayHint") => self.reviews.hints(&mut self.workspace, params),
            (_, "textDocument/didOpen" | "textDocument/didChange") => {
                self.workspace.documents.doubt(params);
                refuse(ErrorCode::InvalidRequest, "a notification has no id")
            }
            _ => refuse(ErrorCode::MethodNotFound, &format!("the server has no method `{method}`")),
        }
    }

    fn initialize(&mut self, client: &Value) -> Value {
        self.phase = Phase::Running;
        self.workspace.encoding = Encoding::negotiate(&client["general"]["positionEncodings"]);
        self.refreshes = (client["workspace"]["inlayHint"]["refreshSupport"] == true).then_some(0);
        json!({
            "serverInfo": { "name": "co", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": self.workspace.encoding.name(),
                // Whole texts, so that the next change makes up for one that can't be read.
                "textDocumentSync": { "openClose": true, "change": 1, "save": true },
                "hoverProvider": true,
                "definitionProvider": true,
                "completionProvider": { "triggerCharacters": ["."] },
                "documentFormattingProvider": true,
                "inlayHintProvider": true,
            },
        })
    }

    fn take_note(&mut self, notification: &Notification) -> io::Result<()> {
        let (documents, params) = (&mut self.workspace.documents, &notification.params);
        let outcome = match notification.method.as_str() {
            "textDocument/didOpen" => documents.open(params),
            "textDocument/didChange" => documents.change(params, self.workspace.encoding),
            "textDocument/didClose" => documents.close(params),
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => Ok(()),
            _ => return Ok(()),
        };
        self.is_behind = true;
        let Err(Refusal(_, reason)) = outcome else { return Ok(()) };
        documents.doubt(params);
        log(&format!("{} was ignored: {reason}", notification.method))
    }

    /// Stops between packages when a message is waiting.
    fn catch_up(&mut self) -> io::Result<()> {
        let work = || self.reviews.update(&mut self.workspace, || !self.inbox.is_empty());
        let update = match surviving(work) {
            Ok(update) => update,
            Err(bug) if std::mem::take(&mut self.is_behind) => return log(&bug.error.to_string()),
            Err(_) => return Ok(()),
        };
        self.is_behind = update.is_none();
        let Some(update) = update else { return Ok(()) };
        for publication in update.publications {
            transport::notify("textDocument/publishDiagnostics", publication)?;
        }
        let Some(count) = self.refreshes.as_mut().filter(|_| update.has_reviewed) else { return Ok(()) };
        *count += 1;
        transport::send(Request::new((*count).into(), "workspace/inlayHint/refresh".into(), Value::Null))
    }
}

fn log(message: &str) -> io::Result<()> {
    transport::notify("window/logMessage", json!({ "type": 1, "message": message }))
}
