//! With no option set, nothing of the user's is lost, and a run that stands still costs nothing.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use crate::project::{Project, Run, children, counters, eventually, signal, started_worker};

const VALID: &str = "node top(x: int) returns (y: int); let y = if x < 0 then 0 else x; check \"p\" y >= 0; tel";

#[test]
fn no_output_replaces_what_a_run_reads_or_a_source() {
    let project = Project::new(&[
        ("model.lus", &format!("include \"notes.h\" {VALID}")),
        ("notes.h", "-- Nothing is declared here."),
        ("lustrum.toml", ""),
        (".gitignore", "elsewhere"),
        ("header.lusi", ""),
        ("elsewhere/other.lus", "-- Not read.\nconst A = 1;"),
        ("elsewhere/copy.txt", VALID),
    ]);
    assert_eq!(project.run(&["pack", "export", "proofs.pack"]).code, Some(0));
    symlink("model.lus", project.path("soft.html")).unwrap();
    symlink("elsewhere/new.lus", project.path("dangling.html")).unwrap();
    symlink(".", project.path("here")).unwrap();
    fs::hard_link(project.path("notes.h"), project.path("hard.html")).unwrap();
    fs::hard_link(project.path("elsewhere/other.lus"), project.path("unread.html")).unwrap();
    let named = ["model.lus", "notes.h", "lustrum.toml", ".gitignore", "header.lusi", "proofs.pack", ".store/format"];
    let linked = ["soft.html", "dangling.html", "here/notes.h", "hard.html", "unread.html", "elsewhere/copy.txt"];
    for name in named.into_iter().chain(linked) {
        let before = fs::read(project.path(name)).ok();
        for words in [["check", "--html"], ["check", "--junit"], ["check", "--sarif"], ["why", "--html"]] {
            let run = project.run(&[words[0], "model.lus", words[1], name]);
            assert!(run.code == Some(2) && run.err.contains("no report is written"), "{name}: {run:?}");
        }
        if name != "proofs.pack" {
            assert_eq!(project.run(&["pack", "export", name, "model.lus"]).code, Some(2), "{name}");
        }
        assert_eq!(fs::read(project.path(name)).ok(), before, "{name}");
    }
    for _ in 0..2 {
        assert_eq!(project.run(&["check", "model.lus", "--html", "page.html", "--junit", "/dev/null"]).code, Some(0));
    }
}

#[test]
fn an_output_that_cannot_be_written_is_an_error() {
    let project = Project::of(VALID);
    for line in
        ["check", "check --json", "check --events", "horn model.lus", "explain", "why", "cache stats", "--help", "man"]
    {
        let words = Vec::from_iter(line.split(' '));
        let run = Run::from(project.command_after("exec >/dev/full", &words).output().unwrap());
        assert!(run.code == Some(2) && run.err.contains("cannot write to standard output"), "{line}: {run:?}");
    }
    assert_eq!(project.run(&["check", "--sarif", "/dev/full"]).code, Some(2));
    let mut unread = project.command(&["check"]).stdout(Stdio::piped()).spawn().unwrap();
    drop(unread.stdout.take());
    assert_eq!(unread.wait().unwrap().code(), Some(0));
}

#[test]
fn traces_that_are_outdated_are_removed_and_no_other_file() {
    let failing = |node: &str, name: &str| format!("node {node}(x: int) returns (); let check \"{name}\" x > 0; tel\n");
    let project =
        Project::new(&[("a b.lus", &(failing("a", "p") + &failing("gone", "p"))), ("b.lus", &failing("b", "p"))]);
    let left_after = |words: &[&str]| {
        project.check(&[&["--traces", "out"], words].concat());
        let entries = fs::read_dir(project.path("out")).unwrap();
        let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names.join(" ")
    };
    project.write("out/own.csv", "step,x\n0,1\n");
    project.write("out/own.vcd", "$timescale 1 s $end\n");
    assert_eq!(left_after(&[]), "a.p.csv a.p.vcd b.p.csv b.p.vcd gone.p.csv gone.p.vcd own.csv own.vcd");
    project.write("a b.lus", failing("a", "q"));
    assert_eq!(left_after(&["--node", "a"]), "a.q.csv a.q.vcd b.p.csv b.p.vcd gone.p.csv gone.p.vcd own.csv own.vcd");
    assert_eq!(left_after(&["a b.lus"]), "a.q.csv a.q.vcd b.p.csv b.p.vcd own.csv own.vcd");
    project.replace("b.lus", "x > 0", "x = x");
    assert_eq!(left_after(&[]), "a.q.csv a.q.vcd own.csv own.vcd");
}

#[test]
fn the_store_leaves_alone_what_is_not_its_own() {
    const COMMANDS: [&[&str]; 4] = [&["check"], &["cache", "gc"], &["cache", "clear"], &["cache", "stats"]];
    for name in ["format", "db", "db/conf", "damaged/db", "db.new/x", "db.old/x", "index/x", "pending/x"] {
        let (project, path) = (Project::of(VALID), format!(".store/{name}"));
        project.write(&path, "mine");
        let report = project.check(&[]);
        assert!(report.1 == Some(0) && report.messages("warnings")[0].contains("did not make"), "{report:?}");
        COMMANDS.iter().for_each(|words| _ = project.run(words));
        assert_eq!((project.read(&path), fs::read_dir(project.path(".store")).unwrap().count()), ("mine".into(), 1));
    }
    let project = Project::new(&[("model.lus", VALID), (".store/notes", "mine")]);
    assert_eq!((project.check(&[]).messages("warnings"), project.check(&[]).solver_calls()), (vec![], 0));
    project.write(".store/damaged/later", "mine");
    COMMANDS.iter().for_each(|words| assert_eq!(project.run(words).code, Some(0)));
    assert_eq!([project.read(".store/notes"), project.read(".store/damaged/later")], ["mine"; 2]);
}

#[test]
fn a_suspension_uses_up_no_time() {
    let endless = "node top(go: bool) returns (x: int); let x = 0 -> if go then pre x + 1 else pre x;
        check \"p\" x < 1000000000; tel";
    let ticks = |process: u32| {
        let stat = fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
        stat.rsplit(')').next().unwrap().split(' ').nth(12).unwrap().parse::<u32>().unwrap()
    };
    // A frozen container stops both, and Ctrl-Z only the parent, whose worker then goes on with real work.
    for (stops_parent, stops_worker) in [(true, true), (true, false), (false, true)] {
        let project = Project::of(endless);
        let mut command = project.command(&["check", "--json", "--jobs", "1", "--node-timeout", "0.5"]);
        let child = command.stdout(Stdio::piped()).spawn().unwrap();
        let worker = eventually("a worker is at work", || started_worker(child.id()).filter(|&own| ticks(own) >= 5));
        let stopped =
            Vec::from_iter(stops_parent.then_some(child.id()).into_iter().chain(stops_worker.then_some(worker)));
        stopped.iter().for_each(|&process| signal(process, libc::SIGSTOP));
        std::thread::sleep(std::time::Duration::from_millis(1500));
        assert!(children(child.id()).contains(&worker), "the run waits for it");
        stopped.iter().for_each(|&process| signal(process, libc::SIGCONT));
        let report = Run::from(child.wait_with_output().unwrap()).report();
        let spent = report.property("p")["spent"].as_f64().unwrap();
        assert!(spent >= 0.5 && (!stops_worker || spent < 1.5), "{report:?}");
        assert_eq!(report.0["stats"]["workers"], 1, "no worker is taken for lost");
    }
}

#[test]
fn a_suspended_holder_of_the_store_keeps_no_run_from_it() {
    let project = Project::of(&counters(2));
    let watcher = crate::watch::Watcher::start(&project, &["model.lus"]);
    watcher.until(|report| report.verdicts() == ["n0.bounded valid", "n1.bounded valid"]);
    // This takes the store, and the save then has `watch` take it back.
    assert_eq!(project.check(&[]).solver_calls(), 0);
    project.write("model.lus", counters(3));
    watcher.until(|report| report.verdicts().len() == 3);
    signal(watcher.id(), libc::SIGSTOP);
    project.write("more.lus", counters(5));
    let beside = project.check(&["more.lus"]);
    assert_eq!((beside.1, beside.messages("warnings")), (Some(0), vec![]));
    assert_eq!(beside.list("properties")[0]["how"], "cached");
    assert!(project.path(".store/pending").read_dir().unwrap().count() > 0);
    assert_eq!(project.check(&["more.lus"]).solver_calls(), 0);
    assert_eq!(project.run(&["cache", "verify"]).code, Some(0));
    drop(watcher);
    assert_eq!(project.check(&["more.lus"]).solver_calls(), 0);
    assert_eq!(project.path(".store/pending").read_dir().unwrap().count(), 0);
}

#[test]
fn each_command_gets_past_a_lock_that_is_held_with_no_sign_of_life() {
    for lock in [".store/store.lock", ".store/queue.lock"] {
        let project = Project::of(&counters(2));
        assert_eq!(project.run(&["pack", "export", "all.pack"]).code, Some(0));
        let held = fs::File::open(project.path(lock)).unwrap();
        held.lock().unwrap();
        assert_eq!(project.check(&[]).hows(), ["cached"]);
        for line in ["why", "realize", "explain", "pack import all.pack", "cache stats"] {
            let run = project.run(&Vec::from_iter(line.split(' ')));
            assert!(run.code == Some(0) && run.err.is_empty(), "{line} beside {lock}: {run:?}");
        }
        drop(held);
        assert_eq!(project.run(&["why", "--json"]).report().solver_calls(), 0);
    }
}

#[test]
fn a_file_system_with_no_fsync_damages_no_store() {
    let project = Project::of(&counters(2));
    project.check(&[]);
    let library = project.failing_calls(&["fsync", "fdatasync", "sync_file_range"], "EINVAL");
    let run = Run::from(project.command(&["check"]).env("LD_PRELOAD", library).output().unwrap());
    assert!(run.code == Some(0) && !run.err.contains("damaged") && !project.path(".store/damaged").exists(), "{run:?}");
    assert_eq!(project.check(&[]).hows(), ["cached"]);
}

#[test]
fn a_worker_needs_no_more_memory_than_it_uses() {
    for limit in ["256M", "512M", "1G", "1100M", "2G"] {
        let report = Project::of(&counters(2)).check(&["--worker-memory", limit]);
        assert_eq!(report.verdicts(), ["n0.bounded valid", "n1.bounded valid"], "{limit}");
    }
}

#[test]
fn explain_does_not_take_a_callee_for_changed_with_its_caller() {
    for (callee, argument) in [
        (
            "node callee(u: int; const k: int) returns (y: int); con assume k > 0; guarantee y > u; noc let y = u + k; tel",
            "u, 2",
        ),
        ("node callee(u: int) returns (y: int); con guarantee y > u; noc let y = u + 1; tel", "u"),
        ("function callee(u: int) returns (y: int); let y = u + 1; tel", "u"),
        ("function callee<T>(t: T; u: int) returns (y: int); con guarantee y > u; noc let y = u + 1; tel", "true, u"),
        (
            "function callee(const n: int; a: int^n) returns (y: int); con guarantee n > 0 => y > a[0]; noc let y = a[0] + 1; tel",
            "1, [u]",
        ),
    ] {
        let top = format!("include \"lib.lus\" node top(u: int) returns (); let check callee({argument}) > u; tel");
        let project = Project::new(&[("lib.lus", callee), ("top.lus", &top)]);
        assert_eq!(project.check(&["top.lus"]).1, Some(0), "{callee}");
        project.replace("top.lus", "> u;", "> u - 1;");
        let said = project.run(&["explain", "top.lus"]).out;
        assert!(!said.lines().any(|line| line.contains("callee") && line.contains("changed")), "{callee}: {said}");
    }
}
