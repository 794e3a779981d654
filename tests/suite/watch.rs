//! `watch` on real files.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::project::{HARD, Project, Report, children, eventually, is_running, signal};

pub struct Watcher(Child, Receiver<String>);

impl Watcher {
    pub fn start(project: &Project, words: &[&str]) -> Watcher {
        let mut child =
            project.command(&[&["watch", "--json"], words].concat()).stdout(Stdio::piped()).spawn().unwrap();
        let (out, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            BufReader::new(out).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Watcher(child, lines)
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// Nothing if no report comes. The limit only keeps a failure from hanging the suite.
    pub fn next(&self) -> Option<Report> {
        let line = self.1.recv_timeout(Duration::from_secs(60)).ok()?;
        Some(Report(serde_json::from_str(&line).unwrap(), None))
    }

    /// A slow machine may split one change into several batches, so the reports before the wanted one are passed over.
    pub fn until(&self, wanted: impl Fn(&Report) -> bool) -> Report {
        std::iter::from_fn(|| self.next()).find(wanted).expect("the report comes")
    }

    fn shows(&self, verdicts: &[&str]) -> Report {
        self.until(|report| report.verdicts() == verdicts)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

fn model(node: &str, claim: &str) -> String {
    format!("node {node}(x: int) returns () let check \"p\" {claim}; tel")
}

#[test]
fn follows_saves_renames_new_deleted_and_moved_files() {
    for mode in [&[][..], &["--poll"]] {
        let project = Project::new(&[("src/a.lus", &model("a", "x + 1 > x"))]);
        let watcher = Watcher::start(&project, &[&["src"], mode].concat());
        watcher.shows(&["a.p valid"]);
        project.write("src/.a.swap", model("a", "x > 0"));
        fs::rename(project.path("src/.a.swap"), project.path("src/a.lus")).unwrap();
        watcher.shows(&["a.p falsified@1"]);
        project.write("src/deep/er/b.lus", model("b", "x + 2 > x"));
        assert_eq!(watcher.shows(&["a.p falsified@1", "b.p valid"]).reverified(), ["b"]);
        fs::rename(project.path("src/deep"), project.path("src/moved")).unwrap();
        watcher
            .until(|report| report.list("properties").iter().any(|property| property["file"] == "src/moved/er/b.lus"));
        project.write("src/moved/er/b.lus", model("b", "x > 2"));
        watcher.shows(&["a.p falsified@1", "b.p falsified@1"]);
        fs::remove_file(project.path("src/a.lus")).unwrap();
        watcher.shows(&["b.p falsified@1"]);
    }
}

#[test]
fn follows_includes_outside_the_folder_and_the_project_file() {
    let project = Project::new(&[
        ("src/a.lus", &format!("include \"k.lus\"\n{}", model("a", "x + K > x"))),
        ("one/k.lus", "const K: int = 1;"),
    ]);
    let watcher = Watcher::start(&project, &["src"]);
    watcher.until(|report| report.list("errors").len() == 1);
    project.write("lustrum.toml", "include = ['one']");
    watcher.shows(&["a.p valid"]);
    project.write("one/k.lus", "const K: int = 0;");
    watcher.shows(&["a.p falsified@1"]);
    project.write("lustrum.toml", "include = ");
    watcher.until(|report| report.messages("errors").iter().any(|error| error.contains("lustrum.toml")));
}

#[test]
fn follows_a_switch_of_branch_with_no_solver() {
    let project = Project::new(&[("a.lus", &model("a", "x + 1 > x")), (".gitignore", ".store")]);
    let git = |words: &str| {
        let line = format!("git() {{ command git -c user.name=test -c user.email=test@example.com \"$@\"; }}; {words}");
        assert!(project.prepared(std::process::Command::new("sh"), &["-ec", &line]).output().unwrap().status.success());
    };
    git("git init -b one; git add .; git commit -m one; git switch -c two; git rm a.lus");
    project.write("sub/b.lus", model("b", "x > 0"));
    git("git add .; git commit -m two");
    let watcher = Watcher::start(&project, &[]);
    watcher.shows(&["b.p falsified@1"]);
    git("git switch one");
    watcher.shows(&["a.p valid"]);
    git("git switch two");
    assert_eq!(watcher.shows(&["b.p falsified@1"]).solver_calls(), 0);
}

#[test]
fn a_syntax_error_loses_nothing_and_check_runs_beside_it() {
    let project = Project::example("plant");
    let watcher = Watcher::start(&project, &[]);
    let verdicts = watcher.until(|_| true).verdicts();
    let beside = project.check(&[]);
    assert_eq!((beside.solver_calls(), beside.messages("warnings")), (0, vec![]));
    project.replace("signals.lus", "y = if", "y = = if");
    watcher.until(|report| !report.list("errors").is_empty());
    project.replace("signals.lus", "y = = if", "y = if");
    assert_eq!(watcher.until(|report| report.verdicts() == verdicts).solver_calls(), 0);
}

#[test]
fn a_save_cancels_the_jobs_that_it_outdates_and_ctrl_c_leaves_no_worker() {
    let project = Project::of(HARD);
    let mut watcher = Watcher::start(&project, &["--node-timeout", "1000"]);
    let outdated = eventually("a worker starts", || children(watcher.0.id()).pop());
    project.write("model.lus", model("easy", "x + 1 > x"));
    watcher.shows(&["easy.p valid"]);
    eventually("the outdated job ends", || (!is_running(outdated)).then_some(()));
    project.write("model.lus", HARD);
    let worker = eventually("a worker starts", || children(watcher.0.id()).pop());
    signal(watcher.0.id(), libc::SIGINT);
    watcher.0.wait().unwrap();
    eventually("the worker ends", || (!is_running(worker)).then_some(()));
}

#[test]
fn time_spent_on_an_unknown_is_not_spent_again() {
    let project = Project::new(&[("hard.lus", HARD), ("a.lus", &model("a", "x + 1 > x"))]);
    let watcher = Watcher::start(&project, &["--node-timeout", "1"]);
    watcher.shows(&["a.p valid", "hard.hard unknown"]);
    project.write("a.lus", model("a", "x > 1"));
    assert_eq!(watcher.shows(&["a.p falsified@1", "hard.hard unknown"]).reverified(), ["a"]);
}
