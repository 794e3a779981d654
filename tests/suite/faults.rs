//! The real binary under faults. Each ends in right verdicts or an honest `unknown`.

use std::fs;
use std::process::{Child, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use notify::{RecursiveMode, Watcher};

use crate::project::{
    HARD, Project, Run, children, copy_folder, counters, eventually, is_running, signal, started_worker,
};
use crate::random::repeats;

fn spawn(project: &Project, words: &[&str]) -> Child {
    project.command(&[&["check", "--json"], words].concat()).stdout(Stdio::piped()).spawn().unwrap()
}

fn finish(child: Child) -> crate::project::Report {
    Run::from(child.wait_with_output().unwrap()).report()
}

fn mixed(count: usize) -> Project {
    Project::of(&(counters(count) + "node bad(x: int) returns () let check \"p\" true -> x > 0; tel"))
}

/// Runs a command, kills it as its change number `fatal` to the store is seen, and counts the changes.
fn kill_at(project: &Project, words: &[&str], fatal: usize) -> (usize, ExitStatus) {
    let (sender, events) = mpsc::channel();
    let mut watcher = notify::recommended_watcher(sender).unwrap();
    watcher.watch(&project.path(".store"), RecursiveMode::Recursive).unwrap();
    let (mut child, mut changes) = (project.command(words).stdout(Stdio::null()).spawn().unwrap(), 0);
    while changes < fatal && child.try_wait().unwrap().is_none() {
        let event = events.recv_timeout(Duration::from_millis(5));
        changes += usize::from(matches!(event, Ok(Ok(event)) if !event.kind.is_access()));
    }
    let workers = children(child.id());
    child.kill().unwrap();
    let status = child.wait().unwrap();
    eventually("the workers end", || (!workers.iter().any(|&worker| is_running(worker))).then_some(()));
    (changes, status)
}

#[test]
fn a_kill_while_writing_loses_no_store() {
    let (project, mut random) = (mixed(12), fastrand::Rng::with_seed(1));
    let expected = project.check(&[]).verdicts();
    let writers: [&[&str]; 3] = [&["check", "fresh.lus"], &["cache", "gc"], &["pack", "import", "fresh.pack"]];
    let (mut usual_changes, mut kills) = ([usize::MAX; 3], 0);
    for round in 0.. {
        // Each round has records of its own to write, beside those that are to survive.
        let fresh = counters(12).replace("y + 1", &format!("y + (if pre y = -{round} - 1 then 0 else 1)"));
        project.write("fresh.lus", fresh.replace("node n", "node m"));
        let writer = [0, 1, 0, 2][round % 4];
        if writer == 2 {
            assert_eq!(project.run(&["pack", "export", "fresh.pack", "fresh.lus", "--no-cache"]).code, Some(0));
        }
        let (changes, status) = kill_at(&project, writers[writer], random.usize(1..=usual_changes[writer]));
        match status.code() {
            Some(code) => {
                assert_eq!(code, 0, "round {round}");
                usual_changes[writer] = changes.max(1);
            }
            None => kills += 1,
        }
        let after = project.check(&["model.lus"]);
        assert_eq!(
            (after.verdicts(), after.solver_calls(), after.messages("warnings")),
            (expected.clone(), 0, vec![]),
            "round {round}"
        );
        let fresh = project.check(&["fresh.lus"]);
        assert_eq!((fresh.1, fresh.messages("warnings")), (Some(0), vec![]), "round {round}");
        if kills == repeats("KILLS", 12) {
            break;
        }
        assert!(round < 100 || kills > 0, "no kill comes in time");
    }
    assert_eq!(project.run(&["cache", "verify"]).code, Some(0));
}

#[test]
fn a_snapshot_that_a_kill_left_unfinished_is_no_damage() {
    let project = mixed(2);
    project.check(&[]);
    project.write(".store/db/snap.00000000FFFFFFFF.generating", "");
    let report = project.check(&[]);
    assert_eq!((report.solver_calls(), report.messages("warnings")), (0, vec![]));
}

#[test]
fn flipped_bytes_and_cut_files_cost_at_most_a_warning() {
    let (project, mut random) = (mixed(6), fastrand::Rng::with_seed(2));
    let expected = project.check(&[]).verdicts();
    project.check(&[]);
    copy_folder(&project.path(".store"), &project.path(".whole"));
    let mut warned = 0;
    for round in 0..repeats("DAMAGES", 18) {
        fs::remove_dir_all(project.path(".store")).unwrap();
        copy_folder(&project.path(".whole"), &project.path(".store"));
        let mut files: Vec<_> = fs::read_dir(project.path(".store/db"))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.is_file())
            .collect();
        files.sort();
        let file = &files[round as usize % files.len()];
        let mut bytes = fs::read(file).unwrap();
        let used = bytes.iter().rposition(|byte| *byte > 8).unwrap() + 1;
        match random.bool() {
            true => bytes.truncate(random.usize(..used)),
            false => (0..3).for_each(|_| bytes[random.usize(..used)] ^= 1 << random.u8(..8)),
        }
        fs::write(file, bytes).unwrap();
        let report = project.check(&[]);
        assert_eq!(report.verdicts(), expected, "round {round}");
        assert!(report.list("warnings").len() <= 1);
        warned += usize::from(project.path(".store/damaged").exists() && report.list("warnings").len() == 1);
        let healed = project.check(&[]);
        assert_eq!(
            (healed.solver_calls(), healed.messages("warnings")),
            (0, vec![]),
            "round {round}, {file:?}: {report:?}"
        );
    }
    assert!(warned > 0, "some damage must have had the store set aside");
}

#[test]
fn a_store_that_cannot_be_written_costs_one_warning() {
    let project = mixed(40);
    let expected = project.check(&["--no-cache"]).verdicts();
    // A limit on file size fails writes as a full disk does.
    let full =
        Run::from(project.command_after("trap '' XFSZ; ulimit -f 8", &["check", "--json"]).output().unwrap()).report();
    // Nobody, root included, can make a folder inside a file.
    let unwritable = project.check(&["--cache", "model.lus/store"]);
    for report in [full, unwritable] {
        assert_eq!(
            (report.verdicts(), report.list("warnings").len()),
            (expected.clone(), 1),
            "{:?}",
            report.messages("warnings")
        );
    }
    assert_eq!(project.check(&[]).verdicts(), expected);
}

#[test]
fn a_newer_store_is_left_untouched() {
    let project = mixed(1);
    project.write(".store/format", "2\n");
    project.write(".store/db/db", "from the future");
    let report = project.check(&[]);
    assert_eq!(report.1, Some(1));
    assert!(report.messages("warnings")[0].contains("newer lustrum"));
    for command in ["clear", "gc", "verify"] {
        assert_eq!(project.run(&["cache", command]).code, Some(2));
    }
    assert_eq!(
        (fs::read_dir(project.path(".store")).unwrap().count(), project.read(".store/db/db")),
        (2, "from the future".into())
    );
}

#[test]
fn eight_processes_share_one_store() {
    let project = mixed(8);
    let expected = project.check(&["--no-cache"]).verdicts();
    let running: Vec<Child> = (0..8).map(|_| spawn(&project, &[])).collect();
    for report in running.into_iter().map(finish) {
        assert_eq!((report.verdicts(), report.messages("warnings")), (expected.clone(), vec![]));
    }
    assert_eq!(project.check(&[]).solver_calls(), 0);
}

#[test]
fn a_worker_that_crashes_or_hangs_is_replaced() {
    let project = mixed(60);
    let expected = project.check(&["--no-cache"]).verdicts();
    for fault in [libc::SIGSEGV, libc::SIGKILL, libc::SIGSTOP] {
        let child = spawn(&project, &["--no-cache", "--jobs", "1"]);
        let worker = eventually("a worker starts", || started_worker(child.id()));
        signal(worker, fault);
        assert_eq!(finish(child).verdicts(), expected);
        eventually("the worker ends", || (!is_running(worker)).then_some(()));
    }
}

#[test]
fn a_worker_out_of_memory_gives_an_honest_unknown() {
    let report = Project::example("counters.lus").check(&["--worker-memory", "8M"]);
    assert_eq!(report.verdicts(), ["top.ok unknown"]);
    assert!(report.property("ok")["reason"].as_str().unwrap().contains("memory"));
    assert!(report.property("ok")["would_help"][0].as_str().unwrap().contains("--worker-memory"));
}

#[test]
fn ctrl_c_keeps_the_proofs_so_far_and_workers_never_outnumber_jobs() {
    let project = Project::new(&[
        ("easy.lus", &counters(3)),
        ("hard.lus", &[HARD, &HARD.replace("hard(", "harder(").replace("x > 0", "x > 1")].concat()),
    ]);
    let (child, mut workers) = (spawn(&project, &["--jobs", "2"]), Vec::new());
    eventually("the easy proofs are stored", || {
        workers = children(child.id());
        assert!(workers.len() <= 2);
        std::thread::sleep(Duration::from_millis(50));
        project.run(&["explain", "easy.lus"]).out.starts_with("nothing to redo").then_some(())
    });
    signal(child.id(), libc::SIGINT);
    let report = finish(child);
    assert_eq!((report.1, &report.property("bounded")["verdict"]), (Some(3), &"valid".into()));
    eventually("the workers end", || (!workers.iter().any(|&worker| is_running(worker))).then_some(()));
    assert_eq!(project.check(&["easy.lus"]).solver_calls(), 0);
}
