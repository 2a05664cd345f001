//! The life of a connection, and which code each message goes to.

use std::io;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as notes, Notification as _};
use lsp_types::request::{self as requests, Request as _};
use lsp_types::{
    CodeActionKind, CodeActionOptions, CompletionOptions, InitializeParams, InitializeResult, LogMessageParams,
    MessageType, OneOf, RenameOptions, ServerCapabilities, ServerInfo, SignatureHelpOptions, TextDocumentSyncKind,
    TextDocumentSyncOptions, Uri,
};
use serde_json::{Value, from_value};

use crate::client::Client;
use crate::failures::{self, Refusal, Reply, surviving};
use crate::reviews::Reviews;
use crate::transport::{self, Event, Inbox};
use crate::workspace::Workspace;
use crate::{completion, formatting, navigation, references, rename, signatures, symbols, uri};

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
        refreshes: 0,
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
    /// How often the client has been told to ask for hints again.
    refreshes: i32,
}

impl Server {
    fn run(&mut self) -> io::Result<()> {
        loop {
            match self.inbox.next(if self.is_behind { PAUSE } else { POLL }) {
                Event::Message(Message::Request(request)) => self.respond(request)?,
                Event::Message(Message::Notification(one)) if one.method == notes::Exit::METHOD => return Ok(()),
                Event::Message(Message::Notification(one)) if self.phase == Phase::Running => self.take_note(one)?,
                Event::Silence if self.phase == Phase::Running => self.catch_up()?,
                Event::Message(Message::Notification(_) | Message::Response(_)) | Event::Silence => {}
                Event::Malformed(id, refusal) => {
                    self.workspace.documents.doubt(None);
                    transport::refuse_malformed(&id, refusal)?;
                }
                Event::End => return Ok(()),
            }
        }
    }

    fn respond(&mut self, request: Request) -> io::Result<()> {
        let is_vital = [requests::Initialize::METHOD, requests::Shutdown::METHOD].contains(&&*request.method);
        let reply = if self.inbox.is_cancelled(&request.id) && !is_vital {
            Err(Refusal(ErrorCode::RequestCanceled, "the request was cancelled".into()))
        } else if request.method == requests::InlayHintRequest::METHOD && self.inbox.is_repeated_after_change(&request)
        {
            // Editors ask for hints after each key, and a large program takes longer than that to check.
            Err(Refusal(ErrorCode::ContentModified, "the text has changed".into()))
        } else {
            surviving(|| self.reply(&request.method, request.params))
                .unwrap_or_else(|bug| Err(Refusal(ErrorCode::InternalError, bug.error.to_string())))
        };
        transport::send(match reply {
            Ok(result) => Response::new_ok(request.id, result),
            Err(Refusal(code, message)) => Response::new_err(request.id, code as i32, message),
        })
    }

    fn reply(&mut self, method: &str, params: Value) -> Reply<Value> {
        let refuse = |code, message: &str| Err(Refusal(code, message.into()));
        match (self.phase, method) {
            (Phase::Starting, requests::Initialize::METHOD) => {
                Ok(serde_json::to_value(self.initialize(from_value(params)?))?)
            }
            (Phase::Starting, _) => refuse(ErrorCode::ServerNotInitialized, "`initialize` comes first"),
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server has shut down"),
            (_, requests::Initialize::METHOD) => refuse(ErrorCode::InvalidRequest, "the server is initialized already"),
            (_, requests::Shutdown::METHOD) => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, notes::DidOpenTextDocument::METHOD | notes::DidChangeTextDocument::METHOD) => {
                self.workspace.documents.doubt(named_document(&params));
                refuse(ErrorCode::InvalidRequest, "a notification has no id")
            }
            _ => {
                let reviews = &mut self.reviews;
                Dispatch { method, params, workspace: &mut self.workspace, reply: None }
                    .on::<requests::HoverRequest>(navigation::hover)
                    .on::<requests::GotoDefinition>(navigation::definition)
                    .on::<requests::Completion>(completion::complete)
                    .on::<requests::SignatureHelpRequest>(signatures::help)
                    .on::<requests::References>(references::find)
                    .on::<requests::PrepareRenameRequest>(rename::prepare)
                    .on::<requests::Rename>(rename::rename)
                    .on::<requests::DocumentSymbolRequest>(symbols::list)
                    .on::<requests::Formatting>(formatting::format)
                    .on::<requests::InlayHintRequest>(|workspace, params| reviews.hints(workspace, params))
                    .on::<requests::CodeActionRequest>(|workspace, params| reviews.fixes(workspace, params))
                    .reply
                    .unwrap_or_else(|| {
                        refuse(ErrorCode::MethodNotFound, &format!("the server has no method `{method}`"))
                    })
            }
        }
    }

    fn initialize(&mut self, params: InitializeParams) -> InitializeResult {
        #[expect(deprecated, reason = "an editor without workspace folders has only this")]
        let folders = params.workspace_folders.into_iter().flatten().map(|it| it.uri).chain(params.root_uri);
        self.workspace.folders = folders.filter_map(|folder| uri::to_path(&folder)).collect();
        self.workspace.folders.dedup();
        (self.workspace.client, self.phase) = (Client::new(params.capabilities), Phase::Running);
        InitializeResult {
            capabilities: capabilities(&self.workspace.client),
            server_info: Some(ServerInfo { name: "co".into(), version: Some(env!("CARGO_PKG_VERSION").into()) }),
        }
    }

    fn take_note(&mut self, Notification { method, params }: Notification) -> io::Result<()> {
        let named = named_document(&params);
        let Err(Refusal(_, reason)) = self.apply(&method, params) else { return Ok(()) };
        self.workspace.documents.doubt(named);
        log(format!("{method} was ignored: {reason}"))
    }

    fn apply(&mut self, method: &str, params: Value) -> Reply<()> {
        let Workspace { documents, client, .. } = &mut self.workspace;
        match method {
            notes::DidOpenTextDocument::METHOD => {
                documents.open(&from_value::<lsp_types::DidOpenTextDocumentParams>(params)?.text_document)
            }
            notes::DidChangeTextDocument::METHOD => documents.change(from_value(params)?, client.encoding)?,
            notes::DidCloseTextDocument::METHOD => {
                documents.close(&from_value::<lsp_types::DidCloseTextDocumentParams>(params)?.text_document.uri)?
            }
            notes::DidSaveTextDocument::METHOD | notes::DidChangeWatchedFiles::METHOD => {}
            _ => return Ok(()),
        }
        self.is_behind = true;
        Ok(())
    }

    /// Stops between packages when a message is waiting.
    fn catch_up(&mut self) -> io::Result<()> {
        let work = || self.reviews.update(&mut self.workspace, || !self.inbox.is_empty());
        let update = match surviving(work) {
            Ok(update) => update,
            Err(bug) if std::mem::take(&mut self.is_behind) => return log(bug.error.to_string()),
            Err(_) => return Ok(()),
        };
        self.is_behind = update.is_none();
        let Some(update) = update else { return Ok(()) };
        update.publications.into_iter().try_for_each(transport::notify::<notes::PublishDiagnostics>)?;
        if !update.has_reviewed || !self.workspace.client.refreshes_hints {
            return Ok(());
        }
        self.refreshes += 1;
        transport::send(Request::new(self.refreshes.into(), requests::InlayHintRefreshRequest::METHOD.into(), ()))
    }
}

/// Gives a request to the handler of its method.
struct Dispatch<'a> {
    method: &'a str,
    params: Value,
    workspace: &'a mut Workspace,
    reply: Option<Reply<Value>>,
}

impl Dispatch<'_> {
    fn on<R: requests::Request>(mut self, handler: impl FnOnce(&mut Workspace, R::Params) -> Reply<R::Result>) -> Self {
        if self.method == R::METHOD {
            let params = from_value(self.params.take()).map_err(Refusal::from);
            self.reply = Some(params.and_then(|params| Ok(serde_json::to_value(handler(self.workspace, params)?)?)));
        }
        self
    }
}

fn capabilities(client: &Client) -> ServerCapabilities {
    let characters = |all: &str| Some(all.chars().map(String::from).collect());
    let synchronization = TextDocumentSyncOptions {
        open_close: Some(true),
        // Whole texts, so that the next change makes up for one that can't be read.
        change: Some(TextDocumentSyncKind::FULL),
        save: Some(true.into()),
        ..Default::default()
    };
    let fixes = CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]), ..Default::default() };
    let renaming = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
    ServerCapabilities {
        position_encoding: client.encoding.kind(),
        text_document_sync: Some(synchronization.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        rename_provider: Some(if client.prepares_renames { OneOf::Right(renaming) } else { OneOf::Left(true) }),
        completion_provider: Some(CompletionOptions { trigger_characters: characters("."), ..Default::default() }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: characters("(,"),
            ..Default::default()
        }),
        document_symbol_provider: Some(OneOf::Left(true)),
        code_action_provider: client.takes_code_actions.then(|| fixes.into()),
        document_formatting_provider: Some(OneOf::Left(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        ..Default::default()
    }
}

/// Of parameters that may be malformed otherwise.
fn named_document(params: &Value) -> Option<Uri> {
    params["textDocument"]["uri"].as_str()?.parse().ok()
}

fn log(message: String) -> io::Result<()> {
    transport::notify::<notes::LogMessage>(LogMessageParams { typ: MessageType::ERROR, message })
}
