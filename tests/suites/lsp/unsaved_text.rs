//! Edits are made from the text that the editor has, or not at all.

use serde_json::{Value, json};

use super::client::{Client, range};

const REQUEST_FAILED: i32 = -32803;
const NOT_OPEN: i32 = -32602;

/// The text of the first edit, or the code of the error.
fn format(client: &mut Client, name: &str) -> Value {
    let params =
        json!({ "textDocument": { "uri": client.uri(name) }, "options": { "tabSize": 2, "insertSpaces": true } });
    let reply = client.request("textDocument/formatting", params);
    reply.get("error").map_or(&reply["result"][0]["newText"], |error| &error["code"]).clone()
}

fn with_link() -> Client {
    let client = Client::new();
    client.sandbox.write("a.co", "print( 0 )\n");
    std::os::unix::fs::symlink("a.co", client.sandbox.path("link.co")).unwrap();
    client
}

/// Sends the notification with half of a surrogate pair for each `HALF`.
fn send_undecodable(client: &mut Client, method: &str, params: Value) {
    let message = json!({ "jsonrpc": "2.0", "method": format!("textDocument/{method}"), "params": params });
    client.send(&[message.to_string().replace("HALF", "\\ud83d")]);
}

#[test]
fn a_file_and_a_link_to_it_keep_their_own_texts() {
    let mut client = with_link();
    client.set("a.co", "print( 1 )\n");
    assert_eq!(format(&mut client, "link.co"), NOT_OPEN);
    client.set("link.co", "print( 22 )\n");
    assert_eq!([format(&mut client, "a.co"), format(&mut client, "link.co")], ["print(1)\n", "print(22)\n"]);
    client.change("a.co", json!([{ "range": range([0, 8, 0, 8]), "text": "3" }]));
    assert_eq!([format(&mut client, "a.co"), format(&mut client, "link.co")], ["print(13)\n", "print(22)\n"]);
    client.close("a.co");
    client.close("a.co");
    client.change("a.co", json!([{ "range": range([0, 7, 0, 7]), "text": "4" }]));
    assert_eq!(format(&mut client, "link.co"), "print(22)\n");
    assert_eq!(format(&mut client, "%6cink.co"), "print(22)\n");
}

#[test]
fn diagnostics_go_to_the_buffer_that_they_are_for() {
    let mut client = with_link();
    assert_eq!(client.check("a.co", "print(x)"), ["unknown name `x`"]);
    assert_eq!(client.check("link.co", "print(y)"), ["unknown name `y`"]);
    client.close("link.co");
    assert_eq!(client.titles("a.co"), ["unknown name `x`"]);
}

#[test]
fn no_edit_follows_a_message_that_cannot_be_decoded() {
    let mut client = with_link();
    client.set("a.co", "print( 1 )\n");
    let document = json!({ "uri": client.uri("a.co"), "version": 9 });
    let changes = json!([{ "range": range([0, 0, 0, 0]), "text": "// HALF\n" }]);
    send_undecodable(&mut client, "didChange", json!({ "textDocument": document, "contentChanges": changes }));
    assert_eq!(format(&mut client, "a.co"), REQUEST_FAILED);
    client.change("a.co", json!([{ "range": range([0, 0, 0, 0]), "text": " " }]));
    assert_eq!(format(&mut client, "a.co"), REQUEST_FAILED);
    client.set("a.co", "print( 2 )\n");
    assert_eq!(format(&mut client, "a.co"), "print(2)\n");

    client.close("a.co");
    let document = json!({ "uri": client.uri("a.co"), "version": 1, "text": "// HALF\n" });
    send_undecodable(&mut client, "didOpen", json!({ "textDocument": document }));
    assert_eq!(format(&mut client, "a.co"), NOT_OPEN);
    client.change("a.co", json!([{ "text": "print( 3 )\n" }]));
    assert_eq!(format(&mut client, "a.co"), "print(3)\n");
}

#[test]
fn no_edit_follows_a_change_that_cannot_be_applied() {
    let mut client = Client::new();
    client.set("other.co", "print( 1 )\n");
    for changes in [
        json!(null),
        json!([{ "text": "print( 2 )\n" }, { "text": 7 }]),
        json!([{ "range": { "start": { "line": -1, "character": 0 } }, "text": "" }]),
        json!([{ "range": range([0, 3, 0, 1]), "text": "" }]),
        // Leaves half of the pair in the editor.
        json!([{ "range": range([0, 9, 0, 10]), "text": "" }]),
    ] {
        client.set("a.co", "print( \"😀\" )\n");
        assert_eq!(format(&mut client, "a.co"), "print(\"😀\")\n");
        client.change("a.co", changes.clone());
        assert_eq!(format(&mut client, "a.co"), REQUEST_FAILED, "{changes}");
    }
    assert_eq!(format(&mut client, "other.co"), "print(1)\n");
    client.notify("textDocument/didChange", json!({ "contentChanges": [] }));
    assert_eq!(format(&mut client, "other.co"), REQUEST_FAILED);
}
