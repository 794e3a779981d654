//! The language server. One loop serves the editor and the workers, so no request waits for a solver.

mod features;
mod messages;
mod positions;
mod transport;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::Result;
use gen_lsp_types::{
    Diagnostic, MessageType, PublishDiagnosticsNotification, PublishDiagnosticsParams, ShowMessageNotification,
    ShowMessageParams, Uri,
};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, RequestId, Response};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::json;

use self::features::View;
use self::messages::{Change, Question};
use self::positions::{document_path, uri_of};
use crate::analyses::cores::Sought;
use crate::diagnostic::FileId;
use crate::driver::explanations::Request as Explaining;
use crate::driver::{Batch, Checker, Purpose, Saves, Settings};
use crate::report::Report;
use crate::running_time::Instant;

/// Typing changes the text at every key, and most of those versions are not worth solving.
const PAUSE: Duration = Duration::from_millis(60);
const PUBLISH_EVERY: Duration = Duration::from_millis(100);

struct Document {
    text: String,
    /// As the editor spells it.
    uri: Uri,
}

struct Server<F> {
    sender: Box<dyn Fn(Message)>,
    settings: F,
    /// The workspace's folders. The first has the settings of the run.
    roots: Vec<PathBuf>,
    checker: Checker,
    report: Report,
    /// Nothing where the system cannot watch. The disk is then looked at when the editor opens or saves.
    saves: Option<Saves>,
    /// By the editor's paths, which may have links in them.
    open: BTreeMap<PathBuf, Document>,
    /// The URIs of the open documents that each file stands behind today.
    open_as: FxHashMap<FileId, Vec<Uri>>,
    /// The diagnostics that the editor has, by URI.
    published: FxHashMap<Uri, Vec<Diagnostic>>,
    /// The errors with no place that the user has been told of, and that still stand.
    errors_shown: FxHashSet<String>,
    edited_at: Option<Instant>,
    /// How far the checker had got at the last report, and when that was.
    shown: Option<((usize, usize), bool, Instant)>,
    has_summarized: bool,
    /// How many had their cores at the last report.
    units_explained: usize,
}

/// `defaults` serve while the root's `lustrum.toml` has a fault, which is then reported like any other.
pub fn serve(defaults: Settings, settings: impl Fn(&Path) -> Result<Settings>) -> Result<u8> {
    let (connection, Connection { sender: from_editor, receiver: to_editor }) = Connection::memory();
    std::thread::spawn(move || transport::messages(std::io::stdin().lock()).try_for_each(|own| from_editor.send(own)));
    let writer =
        std::thread::spawn(move || to_editor.iter().try_for_each(|own| own.write(&mut std::io::stdout().lock())));
    let roots = messages::roots(connection.initialize(json!(messages::capabilities()))?)?;
    let first_settings = settings(roots.first().map_or(Path::new("."), PathBuf::as_path));
    let checker = Checker::new(first_settings.unwrap_or(defaults), Purpose::Verdicts);
    let (Connection { sender, receiver }, waker, (forward, inbox)) = (connection, checker.waker(), mpsc::channel());
    std::thread::spawn(move || receiver.iter().try_for_each(|message| forward.send(message).map(|()| waker.wake())));
    let mut server = Server {
        sender: Box::new(move |message| _ = sender.send(message)),
        report: Report::of_diagnostics([], None),
        saves: None,
        open: BTreeMap::new(),
        open_as: FxHashMap::default(),
        published: FxHashMap::default(),
        errors_shown: FxHashSet::default(),
        edited_at: Some(Instant::now()),
        shown: None,
        has_summarized: false,
        units_explained: 0,
        settings,
        roots,
        checker,
    };
    match Saves::new(false, server.checker.waker()) {
        Ok(saves) => server.saves = Some(saves),
        Err(why) => server.stop_watching(&why),
    }
    server.select();
    let mut is_shut_down = false;
    loop {
        match inbox.try_recv() {
            Ok(Message::Request(request)) if is_shut_down => {
                server.refuse(request.id, ErrorCode::InvalidRequest, "lustrum has been shut down".into());
            }
            Ok(Message::Request(request)) => {
                is_shut_down = request.method == "shutdown";
                server.answer(request);
            }
            Ok(Message::Notification(notice)) if notice.method == "exit" => break,
            Ok(Message::Notification(notice)) if !is_shut_down => match Change::read(&notice.method, notice.params) {
                Ok(change) => change.into_iter().for_each(|change| server.note(change)),
                Err(why) => transport::complain(&why),
            },
            Ok(_) => {}
            Err(mpsc::TryRecvError::Empty) if is_shut_down => {
                server.checker.stop("the editor has shut the server down");
                server.checker.wait(Duration::MAX);
            }
            Err(mpsc::TryRecvError::Empty) => server.work(),
            Err(mpsc::TryRecvError::Disconnected) => break,
        }
    }
    server.checker.leave();
    drop(server.sender);
    writer.join().ok();
    Ok(u8::from(!is_shut_down))
}

impl<F: Fn(&Path) -> Result<Settings>> Server<F> {
    fn notify<N: gen_lsp_types::Notification>(&self, params: N::Params) {
        (self.sender)(Notification::new(N::METHOD.into(), params).into());
    }

    fn refuse(&self, id: RequestId, code: ErrorCode, why: String) {
        (self.sender)(Response::new_err(id, code as i32, why).into());
    }

    fn path_of(&self, uri: &Uri) -> Option<PathBuf> {
        document_path(uri, &self.roots.first().cloned().or_else(|| std::env::current_dir().ok())?)
    }

    fn select(&mut self) {
        self.overlay();
        self.checker.workspace.select(&self.roots.iter().chain(self.open.keys()).cloned().collect::<Vec<_>>());
        self.saves.iter_mut().for_each(Saves::forget);
    }

    /// Puts each open document where its path leads today.
    fn overlay(&mut self) {
        let workspace = &mut self.checker.workspace;
        workspace.overlay(self.open.iter().map(|(path, document)| (path.as_path(), document.text.as_str())));
        self.open_as.clear();
        for (path, document) in &self.open {
            self.open_as.entry(workspace.file(path)).or_default().push(document.uri.clone());
        }
    }

    /// Looks at the whole disk again, where a branch may have been switched.
    fn refresh(&mut self) {
        let near = self.roots.first().or(self.open.keys().next());
        match (self.settings)(near.map_or(Path::new("."), PathBuf::as_path)) {
            Ok(settings) if settings != *self.checker.settings() => self.checker.reconfigure(settings),
            Ok(_) => {}
            Err(error) => self.show_error(&format!("{error:#}")),
        }
        self.checker.workspace.refresh();
        self.select();
    }

    fn show_error(&mut self, message: &str) {
        if self.errors_shown.insert(message.into()) {
            self.notify::<ShowMessageNotification>(ShowMessageParams {
                kind: MessageType::Error,
                message: message.into(),
            });
        }
    }

    fn note(&mut self, change: Change) {
        match change {
            Change::Text(uri, text) => {
                let Some(path) = self.path_of(&uri) else { return };
                match self.open.insert(path, Document { text, uri }) {
                    Some(_) => self.overlay(),
                    None => self.refresh(),
                }
            }
            Change::Closed(uri) => {
                let Some(path) = self.path_of(&uri) else { return };
                self.open.remove(&path);
                self.refresh();
            }
            Change::Disk => self.refresh(),
            Change::Folders { added, removed } => {
                self.roots.retain(|root| !removed.contains(root));
                self.roots.extend(added);
                self.refresh();
            }
        }
        self.edited_at = Some(Instant::now());
    }

    fn stop_watching(&mut self, why: &anyhow::Error) {
        self.saves = None;
        let message = format!(
            "lustrum cannot watch the disk ({}), so it sees other programs' changes only when you open or save a file",
            why.root_cause()
        );
        self.notify::<ShowMessageNotification>(ShowMessageParams { kind: MessageType::Warning, message });
    }

    /// Takes in what has changed on the disk, and says whether anything has.
    fn follow_disk(&mut self) -> bool {
        let (Some(saves), mut batch) = (&mut self.saves, Batch::default()) else { return false };
        let workspace = &mut self.checker.workspace;
        let has_events = saves.collect(&mut batch);
        let changed = if has_events { saves.apply(&mut batch, workspace) } else { saves.follow(workspace) };
        let changed = changed.inspect_err(|why| self.stop_watching(why)).unwrap_or(true);
        if changed && (!has_events || batch.may_change_settings()) {
            self.refresh();
        }
        changed
    }

    fn restart(&mut self) {
        self.checker.reset_usage();
        self.checker.start();
        (self.edited_at, self.shown, self.has_summarized) = (None, None, false);
        self.publish();
    }

    fn work(&mut self) {
        if self.follow_disk() {
            self.edited_at = Some(Instant::now());
        }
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
        if self.checker.explained().len() != self.units_explained {
            (self.units_explained, self.shown) = (self.checker.explained().len(), None);
            self.publish();
        }
        // Summaries and cores only serve hovers, so they come after verdicts, unless one of those is slow.
        if !self.has_summarized && (self.checker.is_done() || self.checker.started.elapsed() > 5 * PUBLISH_EVERY) {
            let members = Vec::from_iter(self.open_as.keys().flat_map(|&file| self.checker.members_in(file)).cloned());
            self.checker.analyses().summarize(members.iter());
            let request = Explaining::of(Sought::Core { with_must: false });
            self.checker.analyses().explain(request, |file| self.open_as.contains_key(&file));
            self.has_summarized = true;
        }
    }

    fn uris(&self, file: FileId) -> Vec<Uri> {
        self.open_as.get(&file).cloned().unwrap_or_else(|| vec![uri_of(&self.checker.workspace.path(file))])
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
        self.report = Report::of(&mut self.checker);
        let view = View { checker: &self.checker, report: &self.report };
        let mut now = FxHashMap::default();
        for (file, diagnostics) in view.diagnostics(|file| self.open_as.contains_key(&file)) {
            now.extend(self.uris(file).into_iter().map(|uri| (uri, diagnostics.clone())));
        }
        let gone = self.published.keys().filter(|uri| !now.contains_key(*uri)).map(|uri| (uri, Vec::new()));
        let new = now.iter().filter(|(uri, diagnostics)| self.published.get(*uri) != Some(diagnostics));
        for (uri, diagnostics) in gone.chain(new.map(|(uri, diagnostics)| (uri, diagnostics.clone()))) {
            self.notify::<PublishDiagnosticsNotification>(PublishDiagnosticsParams {
                uri: uri.clone(),
                version: None,
                diagnostics,
            });
        }
        self.published = now;
        let placeless = self.report.errors.iter().filter(|error| error.file.is_none());
        let placeless: FxHashSet<String> = placeless.map(|error| error.message.clone()).collect();
        placeless.iter().for_each(|message| self.show_error(message));
        self.errors_shown = placeless;
    }

    fn answer(&mut self, Request { id, method, params }: Request) {
        if self.edited_at.is_some() {
            self.restart();
        }
        let question = match Question::read(&method, params) {
            Ok(Some(question)) => question,
            Ok(None) => return self.refuse(id, ErrorCode::MethodNotFound, format!("lustrum has no {method}")),
            Err(why) => return self.refuse(id, ErrorCode::InvalidParams, why.to_string()),
        };
        let path = question.document().and_then(|uri| self.path_of(uri));
        let view = View { checker: &self.checker, report: &self.report };
        let result = path.map(|path| self.checker.workspace.file(&path)).map(|file| match &question {
            Question::Hover(at) => json!(view.hover(file, at.position)),
            Question::Highlight(at) => json!(view.core(file, at.position)),
            Question::Definition(at) => json!(view.definition(file, at.position)),
            Question::Symbols(_) => json!(view.symbols(file)),
            Question::Actions(request) => json!(view.action(file, request).map(|action| [action])),
            Question::Shutdown => json!(null),
        });
        (self.sender)(Response::new_ok(id, result).into());
    }
}
