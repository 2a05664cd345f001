//! The life of a connection, positions, formatting and hints.

use serde_json::{Value, json};

use super::client::{Client, position, range};

fn code(client: &mut Client, method: &str, params: Value) -> Value {
    client.request(method, params)["error"]["code"].clone()
}

#[test]
fn requests_are_refused_as_the_specification_says() {
    let mut client = Client::uninitialized();
    assert_eq!(code(&mut client, "textDocument/hover", json!({})), -32002);
    client.set("early.co", "dropped");
    assert_eq!(client.initialize(json!({}))["positionEncoding"], "utf-16");
    assert_eq!(code(&mut client, "initialize", json!({})), -32600);
    assert_eq!(code(&mut client, "textDocument/unheardOf", json!({})), -32601);
    assert_eq!(code(&mut client, "$/unheardOf", Value::Null), -32601);
    assert_eq!(code(&mut client, "textDocument/hover", json!([1])), -32602);
    let early = json!({ "textDocument": { "uri": client.uri("early.co") }, "position": position(0, 0) });
    assert_eq!(code(&mut client, "textDocument/hover", early), -32602);
    client.notify("$/unheardOf", json!({}));
    client.notify("textDocument/didChange", json!([7]));
    client.send(&["{ no JSON".into()]);
    assert_eq!(client.wait_for(|message| message.get("error").is_some())["error"]["code"], -32700);
    for (message, id) in [
        (json!([]), json!(null)),
        (json!({ "jsonrpc": "2.0", "id": 70 }), json!(70)),
        (json!({ "jsonrpc": "2.0", "id": "a", "method": 1 }), json!("a")),
        (json!({ "jsonrpc": "2.0", "id": {}, "method": "shutdown" }), json!(null)),
        (json!({ "jsonrpc": "2.0", "id": 71, "method": "shutdown", "params": 1 }), json!(71)),
        (json!({ "id": 72, "method": "shutdown" }), json!(72)),
    ] {
        client.send(&[message.to_string()]);
        let reply = client.wait_for(|message| message.get("error").is_some());
        assert_eq!((&reply["error"]["code"], &reply["id"]), (&json!(-32600), &id), "{message}");
    }
    assert_eq!(client.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
    assert_eq!(code(&mut client, "textDocument/hover", json!({})), -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.status(), Some(0));
}

#[test]
fn an_end_without_shutdown_is_a_failure() {
    let (mut exits, mut vanishes) = (Client::new(), Client::new());
    exits.notify("exit", Value::Null);
    vanishes.hang_up();
    assert_eq!([exits.status(), vanishes.status()], [Some(1); 2]);
}

#[test]
fn a_burst_of_changes_is_checked_once() {
    let mut client = Client::new();
    assert_eq!(client.check("a.co", "print(0)"), [""; 0]);
    let change = |version: u32| {
        let document = json!({ "uri": client.uri("a.co"), "version": version });
        let params = json!({ "textDocument": document, "contentChanges": [{ "text": format!("print(x{version})") }] });
        json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": params }).to_string()
    };
    client.send(&(100..=150).map(change).collect::<Vec<_>>());
    assert_eq!(client.titles("a.co"), ["unknown name `x150`"]);
    assert_eq!(client.notifications.last().unwrap()["params"]["version"], 150);
}

#[test]
fn a_waiting_request_may_be_cancelled_or_overtaken() {
    let mut client = Client::new();
    let text = "print(1.5, [1].sorted())\n".repeat(100);
    client.set("a.co", &text);
    let document = json!({ "uri": client.uri("a.co") });
    let params = json!({ "textDocument": document, "range": range([0, 0, 1, 0]), "position": position(0, 0) });
    let request =
        |id: &str, method: &str| json!({ "id": id, "method": format!("textDocument/{method}"), "params": params });
    let change =
        json!({ "textDocument": { "uri": document["uri"], "version": 9 }, "contentChanges": [{ "text": "" }] });
    let messages = [
        // The others arrive while the server works on this.
        request("first", "hover"),
        request("cancelled", "hover"),
        request("overtaken", "inlayHint"),
        json!({ "method": "$/cancelRequest", "params": { "id": "cancelled" } }),
        json!({ "method": "textDocument/didChange", "params": change }),
        request("last", "inlayHint"),
    ];
    client.send(&messages.map(|mut message| {
        message["jsonrpc"] = json!("2.0");
        message.to_string()
    }));
    let replies = ["cancelled", "overtaken", "last"].map(|id| client.wait_for(|message| message["id"] == id));
    assert_eq!(replies.map(|reply| reply["error"]["code"].as_i64()), [Some(-32800), Some(-32801), None]);
}

#[test]
fn a_file_need_not_be_open() {
    let mut client = Client::new();
    client.sandbox.write("a.co", "x = 1\r\nprint(x)");
    assert_eq!(
        client.ask("definition", "a.co", json!({ "position": position(1, 6) }))[0]["range"],
        range([0, 0, 0, 1])
    );
}

#[test]
fn memory_does_not_grow_with_the_edits() {
    let mut client = Client::new();
    let text = format!("a = [x for x in 0..3]\nprint(a.len, \"{}\")\n", "long ".repeat(200_000));
    client.set("a.co", &text);
    let mut resident_after = |edits: usize| {
        for _ in 0..edits {
            client.change("a.co", json!([{ "range": range([0, 0, 0, 0]), "text": "\n" }]));
            assert_ne!(client.ask("inlayHint", "a.co", json!({ "range": range([0, 0, 99, 0]) })), json!([]));
        }
        let pages = std::fs::read_to_string(format!("/proc/{}/statm", client.server.id())).unwrap();
        pages.split(' ').nth(1).unwrap().parse::<u64>().unwrap() * 4096
    };
    // Each MIR holds the megabyte of text.
    let (before, after) = (resident_after(4), resident_after(24));
    assert!(after < before + (16 << 20), "{before} bytes became {after}");
}

#[test]
fn columns_count_what_was_negotiated() {
    for (offered, chosen, column) in [
        (json!(null), "utf-16", 13),
        (json!(["utf-8", "utf-16"]), "utf-8", 16),
        (json!(["other", "utf-32"]), "utf-32", 12),
    ] {
        let mut client = Client::uninitialized();
        let capabilities = client.initialize(json!({ "general": { "positionEncodings": offered } }));
        assert_eq!(capabilities["positionEncoding"], chosen);
        client.set("a.co", "x = 1\nprint(\"é😀\", y, x)");
        assert_eq!(client.diagnostics("a.co")[0]["range"], range([1, column, 1, column + 1]));
        let hover = client.ask("hover", "a.co", json!({ "position": position(1, column + 3) }));
        assert_eq!(hover["range"], range([1, column + 3, 1, column + 4]));
        client.change("a.co", json!([{ "range": range([1, column, 1, column + 1]), "text": "z" }]));
        assert_eq!(client.titles("a.co"), ["unknown name `z`"]);
    }
}

#[test]
fn any_line_end_and_a_byte_order_mark_count() {
    let mut client = Client::new();
    client.set("a.co", "\u{feff}x = a\r\nprint(x)\rprint(b)\n\r\nprint(c, x)");
    let ranges: Vec<_> = client.diagnostics("a.co").iter().map(|one| one["range"].clone()).collect();
    assert_eq!(ranges, [range([0, 5, 0, 6]), range([2, 6, 2, 7]), range([4, 6, 4, 7])]);
    for at in [position(4, 9), position(0, 1)] {
        assert_eq!(client.ask("definition", "a.co", json!({ "position": at }))[0]["range"], range([0, 1, 0, 2]));
    }
    // An editor hides the mark of a file that it opens from disk.
    client.sandbox.write("marked.co", "\u{feff}pub fun f() int -> 1\r\n");
    client.set("b.co", "import \"./marked\"\nprint(marked.f())");
    assert_eq!(client.ask_at("definition", "b.co", ".^f(")[0]["range"], range([0, 8, 0, 9]));
}

#[test]
fn edits_apply_in_order_and_impossible_positions_are_clamped() {
    let mut client = Client::new();
    assert_eq!(client.check("a.co", "print(\"😀\")\r\nprint(1)"), [""; 0]);
    let edit = |at, text| json!({ "range": range(at), "text": text });
    let edits = [edit([0, 9, 1, 7], "\", a"), edit([0, 999, 0, 999], "\r\nprint("), edit([99, 0, 99, 5], "b)")];
    client.change("a.co", json!(edits));
    assert_eq!(client.titles("a.co"), ["unknown name `a`", "unknown name `b`"]);
    for at in [position(99, 99), position(0, 999), position(0, 8)] {
        client.ask("completion", "a.co", json!({ "position": at }));
        assert_eq!(client.ask("definition", "a.co", json!({ "position": at })), Value::Null);
    }
}

#[test]
fn formatting_changes_only_what_it_must() {
    let mut client = Client::new();
    let mut format = |text: &str| {
        client.set("a.co", text);
        client.ask("formatting", "a.co", json!({ "options": { "tabSize": 8, "insertSpaces": false } }))
    };
    let edit = |at, text| json!([{ "range": range(at), "newText": text }]);
    assert_eq!(format("x = 1\r\nprint( x )\r\nprint(2)\r\n"), edit([1, 0, 2, 0], "print(x)\r\n"));
    assert_eq!(format("x = 1\nprint(x,\"😀\")"), edit([1, 0, 1, 13], "print(x, \"😀\")\n"));
    assert_eq!(format("print(1)\n"), json!([]));
    assert_eq!(format("print( 1\n"), Value::Null);
}

#[test]
fn hints_say_where_each_array_lives() {
    let mut client = Client::new();
    let text = "var kept [[int]]\nfun main\n  near = zeros(int, 4)\n  far = zeros(int, 4)\n  kept.append(far)\n  print(near)\n";
    let hints = |client: &mut Client, lines| {
        let hints = client.ask("inlayHint", "a.co", json!({ "range": range(lines) }));
        let show = |hint: &Value| (hint["position"].clone(), hint["label"].clone(), hint["tooltip"].to_string());
        hints.as_array().unwrap().iter().map(show).collect::<Vec<_>>()
    };
    client.set("a.co", text);
    let [near, far] = &hints(&mut client, [1, 0, 9, 0])[..] else { panic!("{:?}", hints(&mut client, [1, 0, 9, 0])) };
    assert_eq!(near, &(position(2, 22), json!("stack"), "\"stack: room for its 4 elements\"".into()));
    assert_eq!((&far.0, &far.1), (&position(3, 21), &json!("heap")));
    assert!(far.2.contains("is stored in another array on line 5"), "{far:?}");
    assert_eq!(hints(&mut client, [3, 0, 4, 0]), std::slice::from_ref(far));
    client.set("a.co", &text.replace("kept.append", "print"));
    assert_eq!(hints(&mut client, [3, 0, 4, 0])[0].1, "stack");
    client.set("a.co", "fun make() [int] -> zeros(int, 4)\nprint(make())\n");
    assert_eq!(hints(&mut client, [0, 0, 1, 0])[0].1, "caller's stack");

    // While there are errors, a hint follows its line until that changes before it.
    let lines = |client: &mut Client, text: &str| {
        client.set("a.co", text);
        hints(client, [1, 0, 9, 0]).into_iter().map(|hint| hint.0).collect::<Vec<_>>()
    };
    assert_eq!(lines(&mut client, text), [position(2, 22), position(3, 21)]);
    let broken = text.replace("  far =", "  if (\n  far =").replace("4)\n  kept", "4) +\n  kept");
    assert_eq!(lines(&mut client, &broken), [position(2, 22), position(4, 21)]);
    assert_eq!(lines(&mut client, &broken.replace("near =", "nearer =")), [position(4, 21)]);
}

#[test]
fn a_client_gets_only_what_it_has_offered_to_take() {
    let mut client = Client::uninitialized();
    let offered = client.initialize(json!({ "textDocument": { "hover": { "contentFormat": ["plaintext"] } } }));
    assert_eq!((&offered["renameProvider"], &offered["codeActionProvider"]), (&json!(true), &Value::Null));
    client.set("a.co", "// A point.\nstruct P { x int }\nconst N = 1\nfun f {}\nfun f {}\nprint(P(N))\n");
    let [twice] = &client.diagnostics("a.co")[..] else { panic!() };
    assert!(twice["message"].as_str().unwrap().contains("a.co:4: first defined here"), "{twice}");
    assert_eq!(twice.get("relatedInformation"), None);
    let hover = client.ask_at("hover", "a.co", "(^P(");
    assert_eq!(hover["contents"], json!({ "kind": "plaintext", "value": "struct P\n  x int\n\nA point." }));
    let items = client.ask_at("completion", "a.co", "P(^N");
    let items = items.as_array().unwrap();
    assert!(items.iter().all(|item| item["kind"].as_u64().unwrap() <= 18 && !item["documentation"].is_object()));
    assert_eq!(items.iter().find(|item| item["label"] == "P").unwrap()["documentation"], "A point.");
    let symbols = client.ask("documentSymbol", "a.co", json!({}));
    assert_eq!((&symbols[0]["kind"], &symbols[1]["containerName"]), (&json!(5), &json!("P")));
}
