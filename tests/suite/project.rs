//! A folder of sources with a store of its own, and the binary run in it.
#![allow(dead_code, reason = "the second suite uses a part of it")]

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use serde_json::Value as Json;

pub const BINARY: &str = env!("CARGO_BIN_EXE_lustrum");

thread_local! {
    /// A technique that no run of this thread has. What then stays open gets little time.
    pub static SWITCHED_OFF: Cell<Option<&'static str>> = const { Cell::new(None) };
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name())),
            false => _ = fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// Waits for something that is sure to happen. The limit only keeps a failure from hanging the suite.
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        match look() {
            Some(found) => return found,
            None => assert!(Instant::now() < deadline, "never happened: {what}"),
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn children(parent: u32) -> Vec<u32> {
    let tasks = fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    let lists: Vec<String> = tasks.filter_map(|task| fs::read_to_string(task.path().join("children")).ok()).collect();
    lists.join(" ").split_whitespace().map(|id| id.parse().unwrap()).filter(|&id| is_running(id)).collect()
}

/// A child that is stopped before it has started its program would hold its parent in `vfork` for ever.
pub fn started_worker(parent: u32) -> Option<u32> {
    let is_worker = |id: &u32| fs::read_dir(format!("/proc/{id}/task")).is_ok_and(|threads| threads.count() > 1);
    children(parent).into_iter().find(is_worker)
}

pub fn is_running(process: u32) -> bool {
    fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

pub fn signal(process: u32, signal: i32) {
    unsafe { libc::kill(process as i32, signal) };
}

/// True, but far too deep for any engine to find out.
pub const HARD: &str = "node hard(x, y, z: int) returns ();
let check \"hard\" x > 0 and y > 0 and z > 0 => x * x * x + y * y * y <> z * z * z; tel\n";

/// Nodes with contracts that each need a proof of their own.
pub fn counters(count: usize) -> String {
    let node = |at: usize| {
        format!(
            "node n{at}(go: bool) returns (y: int);\n(*@contract guarantee \"bounded\" y <= {0}; *)\n\
             let y = 0 -> if go and pre y < {0} then pre y + 1 else pre y; tel\n",
            at + 2
        )
    };
    (0..count).map(node).collect()
}

/// A comment that makes a project large enough to get an index.
pub fn padding() -> String {
    format!("-- {}\n", "padding ".repeat(2_100))
}

pub struct Project(tempfile::TempDir);

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Project {
        let project = Project(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn of(text: &str) -> Project {
        Project::new(&[("model.lus", text)])
    }

    pub fn example(name: &str) -> Project {
        let (project, source) = (Project::new(&[]), repository("examples").join(name));
        match source.is_dir() {
            true => copy_folder(&source, &project.path("")),
            false => project.write("model.lus", fs::read(source).unwrap()),
        }
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn replace(&self, name: &str, old: &str, new: &str) {
        assert!(self.read(name).contains(old), "{name} has no {old:?}");
        self.write(name, self.read(name).replace(old, new));
    }

    pub fn command(&self, words: &[&str]) -> Command {
        self.prepared(Command::new(BINARY), words)
    }

    /// The binary after a shell has run `setup`, such as a `ulimit`.
    pub fn command_after(&self, setup: &str, words: &[&str]) -> Command {
        let mut shell = Command::new("bash");
        shell.args(["-c", &format!("{setup}; exec \"$@\""), "bash", BINARY]);
        self.prepared(shell, words)
    }

    pub fn prepared(&self, mut command: Command, words: &[&str]) -> Command {
        let own = std::env::vars()
            .map(|(name, _)| name)
            .filter(|name| name.starts_with("LUSTRUM_") || name.contains("COLOR"));
        own.for_each(|name| _ = command.env_remove(name));
        if let Some(name) = SWITCHED_OFF.get() {
            let has_limit = words.contains(&"--node-timeout");
            command.args(words).args(["--without", name]).args((!has_limit).then_some("--node-timeout=2"));
        } else {
            command.args(words);
        }
        command.current_dir(self.0.path()).env("LUSTRUM_CACHE", self.path(".store"));
        command
    }

    /// A library for `LD_PRELOAD`, in which each of these system calls fails with that error.
    pub fn failing_calls(&self, calls: &[&str], error: &str) -> PathBuf {
        let functions = calls.iter().map(|call| format!("int {call}() {{ errno = {error}; return -1; }}\n"));
        self.write(".failing.c", format!("#include <errno.h>\n{}", String::from_iter(functions)));
        let mut compiler = self.prepared(Command::new("cc"), &["-shared", "-fPIC", ".failing.c", "-o", ".failing.so"]);
        assert!(compiler.status().unwrap().success());
        self.path(".failing.so")
    }

    pub fn run(&self, words: &[&str]) -> Run {
        self.command(words).output().unwrap().into()
    }

    pub fn check(&self, words: &[&str]) -> Report {
        self.run(&[&["check", "--json"], words].concat()).report()
    }
}

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Run { code: output.status.code(), out, err }
    }
}

impl Run {
    pub fn report(&self) -> Report {
        Report(serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no report in {self:?}")), self.code)
    }
}

#[derive(Debug)]
pub struct Report(pub Json, pub Option<i32>);

pub fn text(json: &Json) -> String {
    json.as_str().unwrap().into()
}

/// `valid`, or `falsified@3`.
pub fn verdict(property: &Json) -> String {
    text(&property["verdict"]) + &property["steps"].as_u64().map(|steps| format!("@{steps}")).unwrap_or_default()
}

impl Report {
    pub fn list(&self, field: &str) -> &[Json] {
        self.0[field].as_array().unwrap()
    }

    pub fn messages(&self, field: &str) -> Vec<String> {
        self.list(field).iter().map(|message| text(&message["message"])).collect()
    }

    /// As in `top.ok valid`, sorted.
    pub fn verdicts(&self) -> Vec<String> {
        let line =
            |property: &Json| format!("{}.{} {}", text(&property["node"]), text(&property["name"]), verdict(property));
        let mut lines: Vec<String> = self.list("properties").iter().map(line).collect();
        lines.sort();
        lines
    }

    pub fn property(&self, name: &str) -> &Json {
        self.list("properties")
            .iter()
            .find(|property| property["name"] == name)
            .unwrap_or_else(|| panic!("no {name} in {}", self.0))
    }

    /// Each distinct `how`, sorted.
    pub fn hows(&self) -> Vec<String> {
        let all: std::collections::BTreeSet<String> =
            self.list("properties").iter().map(|property| text(&property["how"])).collect();
        all.into_iter().collect()
    }

    pub fn reverified(&self) -> Vec<String> {
        self.0["stats"]["reverified"].as_array().unwrap().iter().map(text).collect()
    }

    pub fn nodes_lowered(&self) -> u64 {
        self.0["stats"]["nodes_lowered"].as_u64().unwrap()
    }

    pub fn files_parsed(&self) -> u64 {
        self.0["stats"]["files_parsed"].as_u64().unwrap()
    }

    /// All that does not depend on the store, the engines or the choice of a counterexample, in the report's order.
    pub fn findings(&self) -> Vec<String> {
        let property = |own: &Json| {
            let mut streams = Vec::from_iter(own["trace"].as_object().into_iter().flat_map(|trace| trace.keys()));
            streams.sort();
            let fields =
                ["file", "line", "node", "instance", "name", "kind", "assumes"].map(|field| own[field].to_string());
            format!("{} {} {streams:?}", fields.join(" "), verdict(own))
        };
        let others = ["errors", "warnings", "unchecked"].iter().flat_map(|list| self.list(list)).map(Json::to_string);
        self.list("properties")
            .iter()
            .map(property)
            .chain(others)
            .chain([self.0["stats"]["nodes"].to_string()])
            .collect()
    }

    pub fn solver_calls(&self) -> u64 {
        self.0["stats"]["solver_calls"].as_u64().unwrap()
    }
}
