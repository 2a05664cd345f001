//! Messages on standard input and output.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use serde_json::{Value, json};

pub enum Event {
    Message(Message),
    Malformed(String),
    /// Nothing came in time.
    Silence,
    End,
}

/// Reads ahead, so that a request can be seen to be cancelled before it is begun.
pub struct Inbox {
    receiver: Receiver<Event>,
    waiting: VecDeque<Event>,
}

impl Inbox {
    pub fn open() -> Inbox {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            let mut input = io::stdin().lock();
            let events = std::iter::from_fn(|| match Message::read(&mut input) {
                Ok(message) => message.map(Event::Message),
                Err(error) => (error.kind() == io::ErrorKind::InvalidData).then(|| Event::Malformed(error.to_string())),
            });
            _ = { events }.try_for_each(|event| sender.send(event));
        });
        Inbox { receiver, waiting: VecDeque::new() }
    }

    pub fn next(&mut self, patience: Duration) -> Event {
        self.waiting.pop_front().unwrap_or_else(|| match self.receiver.recv_timeout(patience) {
            Ok(event) => event,
            Err(RecvTimeoutError::Timeout) => Event::Silence,
            Err(RecvTimeoutError::Disconnected) => Event::End,
        })
    }

    pub fn is_empty(&mut self) -> bool {
        self.waiting.extend(self.receiver.try_iter());
        self.waiting.is_empty()
    }

    pub fn is_cancelled(&mut self, id: &RequestId) -> bool {
        let cancels = |event: &Event| {
            matches!(event, Event::Message(Message::Notification(one))
                if one.method == "$/cancelRequest" && one.params["id"] == json!(id))
        };
        !self.is_empty() && self.waiting.iter().any(cancels)
    }

    /// Whether the text changes, and the same is then asked of the same document again.
    pub fn is_repeated_after_change(&self, request: &Request) -> bool {
        let is_change = |event: &Event| {
            matches!(event, Event::Message(Message::Notification(one))
                if one.method == "textDocument/didChange")
        };
        self.waiting.iter().skip_while(|event| !is_change(event)).any(|event| {
            matches!(event, Event::Message(Message::Request(later))
                if later.method == request.method && later.params["textDocument"] == request.params["textDocument"])
        })
    }
}

pub fn send(message: impl Into<Message>) -> io::Result<()> {
    message.into().write(&mut io::stdout().lock())
}

pub fn notify(method: &str, params: Value) -> io::Result<()> {
    send(Notification { method: method.into(), params })
}

/// Its id is null, which a `Response` can't have.
pub fn refuse_malformed(reason: &str) -> io::Result<()> {
    let error = json!({ "code": ErrorCode::ParseError as i32, "message": reason });
    let text = json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string();
    let mut output = io::stdout().lock();
    write!(output, "Content-Length: {}\r\n\r\n{text}", text.len())?;
    output.flush()
}
