//! `watch` and the language server against a fresh `check`, while files, links and folders change at random.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::symlink;

use fastrand::Rng;
use serde_json::Value as Json;

use super::seeds;
use crate::editor::{Client, uri};
use crate::project::{Project, Report, padding, signal, text, verdict};
use crate::watch::Watcher;

/// Only `top/root` is checked. Its models reach the others by links, includes and settings.
const FOLDERS: &[&str] =
    &["top/root", "top/root/a", "top/root/a/deep", "top/root/b", "side/one", "side/two", "side/now", "side", "top"];
const ROOT: &str = FOLDERS[0];
const FILES: &[&str] = &["m.lus", "n.lus", "k.lus", "lustrum.toml", ".gitignore"];
const ROUNDS: usize = 25;

struct Disk {
    project: Project,
    random: Rng,
    history: Vec<String>,
}

impl Disk {
    fn new(seed: u64) -> Disk {
        let mut disk = Disk { project: Project::new(&[]), random: Rng::with_seed(seed), history: Vec::new() };
        for folder in &FOLDERS[..6] {
            disk.write(&format!("{folder}/m.lus"));
            disk.write(&format!("{folder}/k.lus"));
        }
        disk.link("side/now", "side/one");
        disk
    }

    fn choose(&mut self, among: &[&str]) -> String {
        self.random.choice(among).unwrap().to_string()
    }

    fn folder(&mut self) -> String {
        self.choose(FOLDERS)
    }

    /// Two places for one kind of entry.
    fn places(&mut self) -> [String; 2] {
        let name = if self.random.bool() { String::new() } else { format!("/{}", self.choose(FILES)) };
        [self.folder() + &name, self.folder() + &name]
    }

    /// A model's verdicts tell which `k.lus` and which dialect it got.
    fn contents(&mut self, path: &str) -> String {
        let far = self.project.path("side/now").display().to_string();
        match path.rsplit('/').next().unwrap() {
            "k.lus" => format!("const K: int = {};\n{}", self.random.u8(..4), padding()),
            ".gitignore" => self.choose(&["a/", "n.lus", "deep\nb", "*.lus\n!m.lus", ""]),
            "lustrum.toml" => {
                self.choose(&["dialect = 'jkind'", "dialect = 'kind2'", &format!("include = ['{far}']"), "include = "])
            }
            _ => format!(
                "include \"{}k.lus\"\nnode n{}(x: int) returns (low, same: bool); var count: int;\n\
                 let count = 0 -> pre count + 1; low = count < K; same = pre x = pre x;\n\
                 --%PROPERTY low;\n--%PROPERTY same;\ntel\n",
                self.choose(&["", "", "../", "a/", &format!("{far}/")]),
                self.history.len(),
            ),
        }
    }

    // An operation may well fail, such as a write under a link that leads nowhere. Whatever it leaves is the state.
    fn write(&mut self, name: &str) {
        let (path, contents) = (self.project.path(name), self.contents(name));
        let first_line = contents.lines().next().unwrap_or_default();
        fs::create_dir_all(path.parent().unwrap()).ok();
        if self.random.bool() {
            fs::write(&path, &contents).ok();
            self.history.push(format!("write {name}: {first_line}"));
        } else {
            let draft = path.with_file_name(".draft");
            fs::write(&draft, &contents).and_then(|()| fs::rename(draft, path)).ok();
            self.history.push(format!("save {name} by rename: {first_line}"));
        }
    }

    fn remove(&mut self, name: &str) {
        let path = self.project.path(name);
        fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).ok();
        self.history.push(format!("remove {name}"));
    }

    fn rename(&mut self, from: &str, to: &str) {
        fs::rename(self.project.path(from), self.project.path(to)).ok();
        self.history.push(format!("rename {from} to {to}"));
    }

    fn link(&mut self, name: &str, target: &str) {
        symlink(self.project.path(target), self.project.path("new link")).unwrap();
        self.history.push(format!("link to {target}"));
        if fs::symlink_metadata(self.project.path(name)).is_ok_and(|found| found.is_dir()) {
            self.remove(name);
        }
        self.rename("new link", name);
        fs::remove_file(self.project.path("new link")).ok();
    }

    fn change(&mut self) {
        let [one, other] = self.places();
        match self.random.u8(..12) {
            0 => self.remove(&one),
            1 => self.rename(&one, &other),
            2 | 3 if !other.starts_with(&one) => self.link(&one, &other),
            4 => {
                self.rename(&one, "aside");
                self.rename(&other, &one);
                self.rename("aside", &other);
                self.remove("aside");
            }
            5 => {
                let folder = self.folder();
                self.remove(&folder);
                self.write(&format!("{folder}/m.lus"));
                self.write(&format!("{folder}/k.lus"));
            }
            _ => {
                let name = format!("{}/{}", self.folder(), self.choose(FILES));
                self.write(&name);
            }
        }
    }

    /// Fills the system's queue of events while its reader is stopped, so that those of a change are lost.
    fn change_unheard(&mut self, reader: u32) {
        let most: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap().trim().parse().unwrap();
        signal(reader, libc::SIGSTOP);
        for turn in 0..most.min(100_000) / 2 {
            fs::write(self.project.path(&format!("noise {}", turn % 2)), "").unwrap();
        }
        self.history.push("overflow".into());
        self.change();
        signal(reader, libc::SIGCONT);
    }

    /// Makes a few changes, and gives what `check` says after them.
    fn round(&mut self, reader: u32) -> Report {
        if self.random.u8(..40) == 0 {
            self.change_unheard(reader);
        }
        for _ in 0..self.random.u8(1..4) {
            self.change();
        }
        self.project.check(&[ROOT, "--cache", ".fresh"])
    }

    fn fail(&self, seed: u64, shown: &[String], expected: &[String]) -> ! {
        panic!("seed {seed}:\n{}\nshown: {shown:#?}\n`check` says: {expected:#?}", self.history.join("\n"))
    }
}

fn findings(report: &Report) -> Vec<String> {
    let place = |json: &Json| format!("{}:{}", json["file"], json["line"]);
    let property = |each: &Json| format!("{} {}.{} {}", place(each), each["node"], each["name"], verdict(each));
    let mut lines = Vec::from_iter(report.list("properties").iter().map(property));
    for (list, field) in [("errors", "message"), ("warnings", "message"), ("unchecked", "reason")] {
        lines.extend(report.list(list).iter().map(|each| format!("{} {}", place(each), each[field])));
    }
    lines.sort();
    lines
}

#[test]
fn watch_comes_to_the_report_of_a_fresh_check() {
    let (mut rounds, mut changes) = (0, 0);
    for seed in seeds(24) {
        let mut disk = Disk::new(seed);
        let watcher = Watcher::start(&disk.project, if seed % 5 == 4 { &[ROOT, "--poll"] } else { &[ROOT] });
        let mut shown = findings(&watcher.until(|_| true));
        for _ in 0..ROUNDS {
            let expected = findings(&disk.round(watcher.id()));
            (rounds, changes) = (rounds + 1, changes + usize::from(shown != expected));
            while shown != expected {
                shown = findings(&watcher.next().unwrap_or_else(|| disk.fail(seed, &shown, &expected)));
            }
        }
    }
    println!("watch: {changes} of {rounds} rounds changed the report");
    assert!(changes * 5 > rounds, "the changes have become too tame");
}

/// What an editor with no file open is to show of a report.
fn diagnostics(project: &Project, report: &Report) -> Vec<String> {
    let place = |json: &Json| Some(format!("{}:{}", uri(project, json["file"].as_str()?), json["line"]));
    let mut lines = Vec::new();
    for message in report.list("errors").iter().chain(report.list("warnings")) {
        lines.extend(place(message).map(|place| format!("{place} {}", text(&message["message"]))));
    }
    for property in report.list("properties").iter().filter(|property| property["verdict"] == "falsified") {
        let (name, node, steps) = (text(&property["name"]), text(&property["node"]), property["steps"].as_u64());
        let step = steps.unwrap() - 1;
        lines.push(format!("{} {name}: falsified at step {step} (in {node})", place(property).unwrap()));
    }
    lines.sort();
    lines
}

fn published(by_file: &BTreeMap<String, Json>) -> Vec<String> {
    let mut lines = Vec::new();
    for (uri, diagnostics) in by_file {
        for each in diagnostics.as_array().unwrap() {
            let line = each["range"]["start"]["line"].as_u64().unwrap() + 1;
            lines.push(format!("{uri}:{line} {}", text(&each["message"])));
        }
    }
    lines.sort();
    lines
}

#[test]
fn the_language_server_comes_to_the_findings_of_a_fresh_check() {
    let (mut rounds, mut changes) = (0, 0);
    for seed in seeds(24) {
        let mut disk = Disk::new(seed + 8_000_000);
        let (client, mut by_file) = (Client::start(&disk.project, ROOT, &[]), BTreeMap::new());
        for _ in 0..ROUNDS {
            let report = disk.round(client.id());
            // `check` stops at a fault in the run's own settings, and the server goes on with the files.
            if lustrum::files::project::Project::around(&disk.project.path(ROOT)).is_err() {
                continue;
            }
            let expected = diagnostics(&disk.project, &report);
            (rounds, changes) = (rounds + 1, changes + usize::from(published(&by_file) != expected));
            while published(&by_file) != expected {
                let mut message = client.next().unwrap_or_else(|| disk.fail(seed, &published(&by_file), &expected));
                if message["method"] == "textDocument/publishDiagnostics" {
                    by_file.insert(text(&message["params"]["uri"]), message["params"]["diagnostics"].take());
                }
            }
        }
    }
    println!("language server: {changes} of {rounds} rounds changed the diagnostics");
    assert!(changes * 5 > rounds, "the changes have become too tame");
}
