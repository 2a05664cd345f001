//! Messages on standard input and output.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use lsp_types::notification::{Cancel, DidChangeTextDocument, Notification as Method};
use serde_json::{Value, json};

use crate::failures::Refusal;

pub enum Event {
    Message(Message),
    /// With the id that it seems to have, or null.
    Malformed(Value, Refusal),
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
            _ = std::iter::from_fn(|| read_body(&mut input).map(|body| parse(&body)))
                .try_for_each(|it| sender.send(it));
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
                if one.method == Cancel::METHOD && one.params["id"] == json!(id))
        };
        !self.is_empty() && self.waiting.iter().any(cancels)
    }

    /// Whether the text changes, and the same is then asked of the same document again.
    pub fn is_repeated_after_change(&self, request: &Request) -> bool {
        let is_change = |event: &Event| {
            matches!(event, Event::Message(Message::Notification(one))
                if one.method == DidChangeTextDocument::METHOD)
        };
        self.waiting.iter().skip_while(|event| !is_change(event)).any(|event| {
            matches!(event, Event::Message(Message::Request(later))
                if later.method == request.method && later.params["textDocument"] == request.params["textDocument"])
        })
    }
}

/// `Message::read` would not tell what is no JSON from what is no request, and the two have different answers.
fn read_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let (mut length, mut body) = (0, Vec::new());
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        match String::from_utf8_lossy(&line).split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => length = value.trim().parse().ok()?,
            Some(_) => {}
            None => break,
        }
    }
    (input.take(length).read_to_end(&mut body).ok()? as u64 == length).then_some(body)
}

fn parse(body: &[u8]) -> Event {
    let value: Value = match serde_json::from_slice(body) {
        Ok(value) => value,
        Err(error) => return Event::Malformed(Value::Null, Refusal(ErrorCode::ParseError, error.to_string())),
    };
    let id = value.get("id").cloned();
    let is_sound =
        value["jsonrpc"] == "2.0" && matches!(value["params"], Value::Null | Value::Object(_) | Value::Array(_));
    match serde_json::from_value(value) {
        // One with an id that no request can have.
        Ok(Message::Notification(_)) if id.is_some() => {}
        Ok(message) if is_sound => return Event::Message(message),
        _ => {}
    }
    let id = id.filter(|id| id.is_string() || id.is_number()).unwrap_or_default();
    Event::Malformed(id, Refusal(ErrorCode::InvalidRequest, "this is no message of JSON-RPC 2.0".into()))
}

pub fn send(message: impl Into<Message>) -> io::Result<()> {
    message.into().write(&mut io::stdout().lock())
}

pub fn notify<M: Method>(params: M::Params) -> io::Result<()> {
    send(Notification::new(M::METHOD.into(), params))
}

/// Its id may be one that a `Response` can't have.
pub fn refuse_malformed(id: &Value, Refusal(code, message): Refusal) -> io::Result<()> {
    let text = json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": message } }).to_string();
    let mut output = io::stdout().lock();
    write!(output, "Content-Length: {}\r\n\r\n{text}", text.len())?;
    output.flush()
}
