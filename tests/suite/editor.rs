//! The language server, over its standard input and output.

use std::io::BufReader;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value as Json, json};

use crate::project::{HARD, Project, eventually};

pub struct Client(Child, Receiver<Json>);

impl Drop for Client {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

impl Client {
    pub fn start(project: &Project, root: &str, words: &[&str]) -> Client {
        Client::with(project, words, json!({"rootUri": uri(project, root), "capabilities": {}}))
    }

    fn with(project: &Project, words: &[&str], initialization: Json) -> Client {
        Client::of(project.command(&[&["lsp"], words].concat()), initialization)
    }

    fn of(mut command: std::process::Command, initialization: Json) -> Client {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut out, (sender, messages)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut out).ok()?).try_for_each(|message| sender.send(json!(message)))
        });
        let mut client = Client(child, messages);
        client.ask("initialize", initialization);
        client.tell("initialized", json!({}));
        client
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// Nothing if no message comes. The limit only keeps a failure from hanging the suite.
    pub fn next(&self) -> Option<Json> {
        self.1.recv_timeout(Duration::from_secs(60)).ok()
    }

    fn tell(&mut self, method: &str, params: Json) {
        Message::from(Notification::new(method.into(), params)).write(self.0.stdin.as_mut().unwrap()).unwrap();
    }

    fn until(&mut self, wanted: impl Fn(&Json) -> bool) -> Json {
        std::iter::from_fn(|| self.next()).find(wanted).expect("the message comes")
    }

    fn ask(&mut self, method: &str, params: Json) -> Json {
        self.response(method, params)["result"].take()
    }

    fn response(&mut self, method: &str, params: Json) -> Json {
        Message::from(Request::new(1.into(), method.into(), params)).write(self.0.stdin.as_mut().unwrap()).unwrap();
        self.until(|message| message["id"] == 1)
    }

    fn diagnostic(&mut self, text: &str) -> Json {
        let find = |message: &Json| {
            message["params"]["diagnostics"]
                .as_array()?
                .iter()
                .find(|each| each["message"].as_str().unwrap().contains(text))
                .cloned()
        };
        find(&self.until(|message| find(message).is_some())).unwrap()
    }
}

pub fn uri(project: &Project, name: &str) -> String {
    url::Url::from_file_path(project.path("").canonicalize().unwrap().join(name)).unwrap().into()
}

#[test]
fn an_editing_session_while_a_hard_job_runs() {
    let project = Project::new(&[
        ("hard.lus", HARD),
        (
            "lib é.lus",
            "node ramp(up: bool) returns (y: int);\nlet y = 0 -> if up and pre y < 9 then pre y + 1 else pre y; tel",
        ),
        ("top.lus", ""),
    ]);
    let uri = |name: &str| uri(&project, name);
    let at = |name: &str, line: u32, character: u32| {
        let position = json!({"line": line, "character": character});
        json!({"textDocument": {"uri": uri(name)}, "position": position, "range": {"start": position, "end": position},
            "context": {"diagnostics": []}})
    };
    let mut client = Client::start(&project, "", &["--node-timeout", "1000"]);

    let text = "include \"lib é.lus\"\nnode top(up: bool) returns ();\nlet (* 🙂é *) check ramp(upp) < 2; tel";
    client.tell(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": uri("top.lus"), "languageId": "lustre", "version": 1, "text": text}}),
    );
    assert_eq!(
        client.diagnostic("unknown name `upp`")["range"],
        json!({"start": {"line": 2, "character": 25}, "end": {"line": 2, "character": 28}})
    );
    client.tell(
        "textDocument/didChange",
        json!({"textDocument": {"uri": uri("top.lus"), "version": 2}, "contentChanges": [{"text": text.replace("upp", "up")}]}),
    );
    assert_eq!(client.diagnostic("falsified at step 2")["range"]["start"]["line"], 2);
    assert!(client.ask("textDocument/hover", at("top.lus", 2, 15)).to_string().contains("step"));
    assert_eq!(client.ask("textDocument/definition", at("top.lus", 2, 21))["uri"], uri("lib é.lus"));
    assert_eq!(
        client.ask("textDocument/definition", at("top.lus", 2, 26))["range"]["start"],
        json!({"line": 1, "character": 9})
    );
    assert_eq!(client.ask("textDocument/documentSymbol", at("top.lus", 0, 0))[0]["children"][0]["name"], "up");

    client.tell(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": uri("lib é.lus"), "languageId": "lustre", "version": 1, "text": project.read("lib é.lus")}}),
    );
    eventually("a summary", || {
        client.ask("textDocument/hover", at("lib é.lus", 0, 6)).to_string().contains("0 <= y and y <= 9").then_some(())
    });
    let actions = client.ask("textDocument/codeAction", at("lib é.lus", 0, 6));
    assert_eq!(
        actions[0]["edit"]["changes"][uri("lib é.lus")][0]["newText"],
        "\n(*@contract\n  guarantee 0 <= y and y <= 9;\n*)"
    );
    for (kind, is_offered) in [("refactor", true), ("quickfix", false)] {
        let mut request = at("lib é.lus", 0, 6);
        request["context"]["only"] = json!([kind]);
        assert_eq!(client.ask("textDocument/codeAction", request).is_array(), is_offered);
    }
    client.ask("shutdown", Json::Null);
    assert_eq!(client.response("textDocument/documentSymbol", at("top.lus", 0, 0))["error"]["code"], -32600);
    client.tell("exit", Json::Null);
    assert_eq!(client.0.wait().unwrap().code(), Some(0));
}

#[test]
fn a_valid_property_shows_its_core() {
    let project = Project::example("tank.lus");
    let (document, mut client) = (uri(&project, "model.lus"), Client::start(&project, "", &[]));
    client.tell("textDocument/didOpen", json!({"textDocument": {"uri": document, "languageId": "lustre", "version": 1, "text": project.read("model.lus")}}));
    let at = json!({"textDocument": {"uri": document}, "position": {"line": 11, "character": 4}});
    let places =
        eventually("the core", || client.ask("textDocument/documentHighlight", at.clone()).as_array().cloned());
    assert_eq!(Vec::from_iter(places.iter().map(|place| &place["range"]["start"]["line"])), [7, 9]);
    assert!(client.ask("textDocument/hover", at).to_string().contains("equation level"));
}

fn failing(name: &str) -> String {
    format!("node {name}(x: int) returns (); let check x > 0; tel")
}

#[test]
fn each_workspace_folder_is_checked_for_as_long_as_it_is_one() {
    let project = Project::new(&[("a/a.lus", &failing("a")), ("b/b.lus", &failing("b")), ("c/c.lus", &failing("c"))]);
    let [a, b, c] = ["a", "b", "c"].map(|name| json!({"uri": uri(&project, name), "name": name}));
    let mut client =
        Client::with(&project, &[], json!({"rootUri": a["uri"], "workspaceFolders": [a, b], "capabilities": {}}));
    client.diagnostic("(in b)");
    client.tell("workspace/didChangeWorkspaceFolders", json!({"event": {"added": [], "removed": [b]}}));
    client.until(|message| message["params"] == json!({"uri": uri(&project, "b/b.lus"), "diagnostics": []}));
    client.tell("workspace/didChangeWorkspaceFolders", json!({"event": {"added": [c], "removed": []}}));
    client.diagnostic("(in c)");
}

#[test]
fn a_document_that_was_never_saved_is_checked() {
    let project = Project::new(&[("lib.lus", "const ZERO = 0;")]);
    let (mut client, document) = (Client::start(&project, "", &[]), "untitled:Untitled-1");
    let text = "include \"lib.lus\"\nnode n(x: int) returns (); let check x > ZERO; tel";
    client.tell(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": document, "languageId": "lustre", "version": 1, "text": text}}),
    );
    client.until(|message| message["params"]["uri"] == document && message.to_string().contains("falsified"));
    let at = json!({"textDocument": {"uri": document}, "position": {"line": 1, "character": 37}});
    assert_eq!(client.ask("textDocument/definition", at)["uri"], document);
}

#[test]
fn a_linked_folder_has_its_diagnostics_under_the_editors_uri() {
    let project = Project::new(&[("real/model.lus", &failing("n"))]);
    std::os::unix::fs::symlink("real", project.path("link")).unwrap();
    let mut client = Client::start(&project, "", &[]);
    client.diagnostic("falsified");
    let linked = uri(&project, "link/model.lus");
    client.tell(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": linked, "languageId": "lustre", "version": 1, "text": failing("other")}}),
    );
    client.until(|message| message["params"] == json!({"uri": uri(&project, "real/model.lus"), "diagnostics": []}));
    client.until(|message| {
        message["params"]["uri"] == linked && message.to_string().contains("falsified at step 0 (in other)")
    });
}

#[test]
fn a_typo_in_the_settings_is_shown_and_the_server_goes_on() {
    let project = Project::new(&[("model.lus", &failing("n")), ("lustrum.toml", "dialekt = 1")]);
    let mut client = Client::start(&project, "", &[]);
    client.until(|message| message["method"] == "window/showMessage" && message.to_string().contains("dialekt"));
    project.write("lustrum.toml", "");
    client.diagnostic("falsified");
}

#[test]
fn half_a_surrogate_pair_and_a_broken_message_end_nothing() {
    let project = Project::new(&[]);
    let mut client = Client::start(&project, "", &["--clientProcessId", "1"]);
    let text = "-- HALF 😀\nnode n(x: int) returns (); let check \"p\" x > 0; tel";
    let opened = json!({"method": "textDocument/didOpen", "params": {"textDocument": {"uri": uri(&project, "a.lus"), "languageId": "lustre", "version": 1, "text": text}}});
    for body in ["{".into(), opened.to_string().replace("HALF", r"\ud83d \\ud83d \ude00 \ud83d\ude00")] {
        let message = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        std::io::Write::write_all(client.0.stdin.as_mut().unwrap(), message.as_bytes()).unwrap();
    }
    assert_eq!(client.diagnostic("falsified")["range"]["start"]["line"], 1);
}

#[test]
fn the_user_is_told_when_the_disk_cannot_be_watched() {
    for call in ["inotify_init1", "inotify_add_watch"] {
        let project = Project::of("node n(x: int) returns (); let check x > 0; tel");
        let mut command = project.command(&["lsp"]);
        command.env("LD_PRELOAD", project.failing_calls(&[call], "ENOSPC"));
        let mut client = Client::of(command, json!({"rootUri": uri(&project, ""), "capabilities": {}}));
        let told = client.until(|message| message["method"] == "window/showMessage");
        assert!(told["params"]["message"].as_str().unwrap().contains("cannot watch"), "{told}");
    }
}
