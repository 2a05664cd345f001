//! An editor's side of the protocol. It fails on any output that is not a message.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use co_tests::Sandbox;
use serde_json::{Value, json};

pub const CO: &str = env!("CARGO_BIN_EXE_co");
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Client {
    pub sandbox: Sandbox,
    pub server: Child,
    input: Option<ChildStdin>,
    output: Receiver<Value>,
    /// Numbers both requests and versions.
    count: u64,
    texts: HashMap<String, String>,
    /// Each message that was no reply, in order.
    pub notifications: Vec<Value>,
}

fn read(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    output.read_line(&mut header).ok().filter(|&length| length > 0)?;
    output.read_line(&mut header).unwrap();
    let length = header.strip_prefix("Content-Length: ").and_then(|rest| rest.strip_suffix("\r\n\r\n"));
    let mut body = vec![0; length.unwrap_or_else(|| panic!("no header: {header:?}")).parse().unwrap()];
    output.read_exact(&mut body).unwrap();
    Some(serde_json::from_slice(&body).unwrap())
}

pub fn position(line: usize, character: usize) -> Value {
    json!({ "line": line, "character": character })
}

pub fn range([line, character, end_line, end_character]: [usize; 4]) -> Value {
    json!({ "start": position(line, character), "end": position(end_line, end_character) })
}

/// Of the `^` in `marked`, whose other characters occur in `text`. For text with LF, in UTF-16.
#[track_caller]
pub fn find(text: &str, marked: &str) -> Value {
    let start = text.find(&marked.replace('^', "")).unwrap_or_else(|| panic!("no `{marked}` in the text"));
    let before = &text[..start + marked.find('^').unwrap()];
    position(before.matches('\n').count(), before.rsplit('\n').next().unwrap().encode_utf16().count())
}

/// The text after the edits. For text with LF, in ASCII.
pub fn edited(text: &str, edits: &Value) -> String {
    let offset = |at: &Value| {
        let [line, column] = ["line", "character"].map(|key| at[key].as_u64().unwrap() as usize);
        text.split_inclusive('\n').take(line).map(str::len).sum::<usize>() + column
    };
    let (mut edits, mut text) = (edits.as_array().unwrap().clone(), text.to_owned());
    edits.sort_by_key(|edit| offset(&edit["range"]["start"]));
    for edit in edits.iter().rev() {
        let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
        text.replace_range(range, edit["newText"].as_str().unwrap());
    }
    text
}

impl Client {
    pub fn uninitialized() -> Client {
        let sandbox = Sandbox::new(CO);
        let mut command = Command::new(CO);
        command.args(["lsp", "--stdio"]).env("XDG_CACHE_HOME", sandbox.path(".cache"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (mut stdout, (sender, output)) = (BufReader::new(server.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || std::iter::from_fn(|| read(&mut stdout)).try_for_each(|one| sender.send(one)));
        let input = server.stdin.take();
        Client { sandbox, server, input, output, count: 0, texts: HashMap::new(), notifications: Vec::new() }
    }

    pub fn new() -> Client {
        let mut client = Client::uninitialized();
        let markdown = json!(["markdown", "plaintext"]);
        let kinds = |last: u8| json!({ "valueSet": Vec::from_iter(1..=last) });
        client.initialize(json!({ "textDocument": {
            "hover": { "contentFormat": markdown },
            "completion": { "completionItem": { "documentationFormat": markdown }, "completionItemKind": kinds(25) },
            "documentSymbol": { "hierarchicalDocumentSymbolSupport": true, "symbolKind": kinds(26) },
            "publishDiagnostics": { "relatedInformation": true },
            "codeAction": { "codeActionLiteralSupport": { "codeActionKind": { "valueSet": ["quickfix"] } } },
        }}));
        client
    }

    pub fn initialize(&mut self, capabilities: Value) -> Value {
        let reply = self.request("initialize", json!({ "capabilities": capabilities }));
        self.notify("initialized", json!({}));
        reply["result"]["capabilities"].clone()
    }

    /// In one write, so that the server finds them waiting.
    pub fn send(&mut self, bodies: &[String]) {
        let framed: String =
            bodies.iter().map(|body| format!("Content-Length: {}\r\n\r\n{body}", body.len())).collect();
        self.input.as_mut().unwrap().write_all(framed.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&[json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string()]);
    }

    #[track_caller]
    pub fn wait_for(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let Ok(message) = self.output.recv_timeout(PATIENCE) else { panic!("only got {:#?}", self.notifications) };
            self.notifications.extend(message.get("method").map(|_| message.clone()));
            if is_wanted(&message) {
                return message;
            }
        }
    }

    /// The whole reply.
    #[track_caller]
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.send(&[json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string()]);
        self.wait_for(|message| message["id"] == id && message.get("method").is_none())
    }

    /// The result of a request about a document.
    #[track_caller]
    pub fn ask(&mut self, method: &str, name: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri(name) });
        let reply = self.request(&format!("textDocument/{method}"), params);
        reply.get("result").unwrap_or_else(|| panic!("{reply}")).clone()
    }

    #[track_caller]
    pub fn ask_at(&mut self, method: &str, name: &str, marked: &str) -> Value {
        self.ask(method, name, json!({ "position": find(&self.texts[name], marked) }))
    }

    /// A name with a colon is a URI already.
    pub fn uri(&self, name: &str) -> String {
        let folder = self.sandbox.path("").canonicalize().unwrap();
        if name.contains(':') { name.into() } else { format!("file://{}/{name}", folder.display()) }
    }

    /// Opens the document, or replaces its text.
    pub fn set(&mut self, name: &str, text: &str) {
        if self.texts.insert(name.into(), text.into()).is_some() {
            return self.change(name, json!([{ "text": text }]));
        }
        self.count += 1;
        let document = json!({ "uri": self.uri(name), "languageId": "co", "version": self.count, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn change(&mut self, name: &str, changes: Value) {
        self.count += 1;
        let document = json!({ "uri": self.uri(name), "version": self.count });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
    }

    pub fn close(&mut self, name: &str) {
        self.texts.remove(name);
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next that are published for the document.
    #[track_caller]
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        let uri = self.uri(name);
        let message = self.wait_for(|message| message["params"]["uri"] == uri);
        message["params"]["diagnostics"].as_array().unwrap().clone()
    }

    /// The first lines of the next diagnostics.
    #[track_caller]
    pub fn titles(&mut self, name: &str) -> Vec<String> {
        let title = |one: &Value| one["message"].as_str().unwrap().lines().next().unwrap().to_owned();
        self.diagnostics(name).iter().map(title).collect()
    }

    #[track_caller]
    pub fn check(&mut self, name: &str, text: &str) -> Vec<String> {
        self.set(name, text);
        self.titles(name)
    }

    pub fn hang_up(&mut self) {
        self.input = None;
    }

    pub fn status(&mut self) -> Option<i32> {
        assert_eq!(self.output.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}
