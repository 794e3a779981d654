//! The language server. One loop serves the editor and the workers, so no request waits for a solver.

mod features;
mod positions;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Result;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use self::features::View;
use self::positions::{path_of, uri_of};
use crate::diagnostic::FileId;
use crate::incremental::{Checker, Purpose, Settings};
use crate::report::{Report, Reporter};

/// Typing changes the text at every key, and most of those versions are not worth solving.
const PAUSE: Duration = Duration::from_millis(60);
const PUBLISH_EVERY: Duration = Duration::from_millis(100);

struct Server<F> {
    sender: Box<dyn Fn(Message)>,
    settings: F,
    root: Option<PathBuf>,
    checker: Checker,
    reporter: Reporter,
    report: Report,
    /// Each open document's text, and its URI as the editor spells it.
    open: FxHashMap<PathBuf, (String, String)>,
    published: FxHashMap<FileId, Json>,
    edited_at: Option<Instant>,
    /// How far the checker had got at the last report, and when that was.
    shown: Option<((usize, usize), bool, Instant)>,
    has_summarized: bool,
}

pub fn serve(settings: impl Fn(&Path) -> Result<Settings>) -> Result<u8> {
    let (connection, _threads) = Connection::stdio();
    let client = connection.initialize(json!({
        "textDocumentSync": {"openClose": true, "change": 1, "save": true},
        "hoverProvider": true, "definitionProvider": true, "documentSymbolProvider": true, "codeActionProvider": true,
    }))?;
    let root = path_of(&client["rootUri"]).or_else(|| path_of(&client["workspaceFolders"][0]["uri"]));
    let checker = Checker::new(settings(root.as_deref().unwrap_or(Path::new(".")))?, Purpose::Verdicts);
    let (Connection { sender, receiver }, waker, (forward, inbox)) = (connection, checker.waker(), mpsc::channel());
    std::thread::spawn(move || receiver.iter().try_for_each(|message| forward.send(message).map(|()| waker.wake())));
    let mut server = Server {
        sender: Box::new(move |message| _ = sender.send(message)),
        report: Report::of_diagnostics([], None),
        reporter: Reporter::default(),
        open: FxHashMap::default(),
        published: FxHashMap::default(),
        edited_at: Some(Instant::now()),
        shown: None,
        has_summarized: false,
        settings,
        root,
        checker,
    };
    server.select();
    let mut is_shut_down = false;
    loop {
        match inbox.try_recv() {
            Ok(Message::Request(request)) => {
                is_shut_down |= request.method == "shutdown";
                server.answer(request);
            }
            Ok(Message::Notification(notice)) if notice.method == "exit" => break,
            Ok(Message::Notification(notice)) => server.note(&notice),
            Ok(Message::Response(_)) => {}
            Err(mpsc::TryRecvError::Empty) => server.work(),
            Err(mpsc::TryRecvError::Disconnected) => break,
        }
    }
    server.checker.leave();
    Ok(u8::from(!is_shut_down))
}

impl<F: Fn(&Path) -> Result<Settings>> Server<F> {
    fn notify(&self, method: &str, params: Json) {
        (self.sender)(Notification::new(method.into(), params).into());
    }

    fn select(&mut self) {
        let open: BTreeSet<&PathBuf> = self.open.keys().collect();
        self.checker.workspace.select(&self.root.iter().chain(open).cloned().collect::<Vec<_>>());
    }

    /// Opening and saving are the moments to look at the disk again, where a branch may have been switched.
    fn refresh(&mut self, near: &Path) {
        match (self.settings)(self.root.as_deref().unwrap_or(near)) {
            Ok(settings) if settings != *self.checker.settings() => {
                let stale = std::mem::take(&mut self.published).into_keys().map(|file| self.uri(file));
                stale.collect::<Vec<_>>().into_iter().for_each(|uri| {
                    self.notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}))
                });
                self.checker.reconfigure(settings);
                self.open.iter().for_each(|(path, (text, _))| self.checker.workspace.overlay(path, Some(text)));
            }
            Ok(_) => self.checker.workspace.paths(0).iter().for_each(|path| _ = self.checker.workspace.reload(path)),
            Err(error) => self.notify("window/showMessage", json!({"type": 1, "message": format!("{error:#}")})),
        }
        self.select();
    }

    fn note(&mut self, Notification { method, params }: &Notification) {
        let (document, changes) = (&params["textDocument"], params["contentChanges"].as_array());
        let Some(path) = path_of(&document["uri"]).or_else(|| path_of(&params["changes"][0]["uri"])) else { return };
        let text = document["text"].as_str().or_else(|| changes?.last()?["text"].as_str());
        match (method.rsplit('/').next().unwrap_or_default(), text) {
            ("didOpen" | "didChange", Some(text)) => {
                self.checker.workspace.overlay(&path, Some(text));
                let uri = document["uri"].as_str().unwrap_or_default();
                if self.open.insert(path.clone(), (text.into(), uri.into())).is_none() {
                    self.refresh(&path);
                }
            }
            ("didClose", _) => {
                self.open.remove(&path);
                self.checker.workspace.overlay(&path, None);
                self.refresh(&path);
            }
            ("didSave" | "didChangeWatchedFiles", _) => self.refresh(&path),
            _ => return,
        }
        self.edited_at = Some(Instant::now());
    }

    fn restart(&mut self) {
        self.checker.reset_usage();
        self.checker.start();
        (self.edited_at, self.shown, self.has_summarized) = (None, None, false);
        self.publish();
    }

    fn work(&mut self) {
        match self.edited_at {
            Some(edited) if edited.elapsed() < PAUSE => {
                return self.checker.wait(PAUSE.saturating_sub(edited.elapsed()));
            }
            Some(_) => self.restart(),
            None => self.checker.wait(Duration::MAX),
        }
        if self.shown.is_none_or(|(_, was_done, at)| !was_done && at.elapsed() > PUBLISH_EVERY) {
            self.publish();
        }
        // Summaries only serve hovers, so they come after verdicts, unless one of those is slow.
        if !self.has_summarized && (self.checker.is_done() || self.checker.started.elapsed() > 5 * PUBLISH_EVERY) {
            let is_open = |file: FileId| self.open.contains_key(&self.checker.workspace.source(file).path);
            let members: Vec<_> = self
                .checker
                .plan
                .members
                .iter()
                .filter(|member| is_open(member.node.names.span.file))
                .cloned()
                .collect();
            self.checker.summarize(members.iter());
            self.has_summarized = true;
        }
    }

    fn uri(&self, file: FileId) -> String {
        let path = self.checker.workspace.source(file).path;
        self.open.get(&path).map_or_else(|| uri_of(&path), |(_, uri)| uri.clone())
    }

    fn publish(&mut self) {
        let state = (self.checker.progress(), self.checker.is_done());
        if self
            .shown
            .replace((state.0, state.1, Instant::now()))
            .is_some_and(|(progress, done, _)| (progress, done) == state)
        {
            return;
        }
        self.report = self.reporter.report(&mut self.checker);
        let view = View { checker: &self.checker, report: &self.report };
        let mut now = view.diagnostics(|file| self.open.contains_key(&self.checker.workspace.source(file).path));
        self.published.keys().for_each(|&file| _ = now.entry(file).or_insert(json!([])));
        for (&file, diagnostics) in
            now.iter().filter(|(file, diagnostics)| self.published.get(file) != Some(diagnostics))
        {
            self.notify("textDocument/publishDiagnostics", json!({"uri": self.uri(file), "diagnostics": diagnostics}));
        }
        self.published = now;
    }

    fn answer(&mut self, Request { id, method, params }: Request) {
        if self.edited_at.is_some() {
            self.restart();
        }
        let file = path_of(&params["textDocument"]["uri"]).map(|path| self.checker.workspace.file(&path));
        let view = View { checker: &self.checker, report: &self.report };
        let result = match (method.as_str(), file) {
            ("textDocument/hover", Some(file)) => view.hover(file, &params["position"]),
            ("textDocument/definition", Some(file)) => view.definition(file, &params["position"]),
            ("textDocument/documentSymbol", Some(file)) => Some(view.symbols(file)),
            ("textDocument/codeAction", Some(file)) => view.actions(file, &params["range"]["start"], &self.uri(file)),
            (
                "shutdown"
                | "textDocument/hover"
                | "textDocument/definition"
                | "textDocument/documentSymbol"
                | "textDocument/codeAction",
                _,
            ) => None,
            _ => {
                return (self.sender)(
                    Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("lustrum has no {method}")).into(),
                );
            }
        };
        (self.sender)(Response::new_ok(id, result).into());
    }
}
