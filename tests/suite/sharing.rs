//! Packs, shards and launchers, and what becomes of records that lie.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use cache_format::pack::{self, Pack};
use cache_format::{Invariant, Key, Proof, Record, Trace, Value, Verdict};

use crate::project::{Project, copy_folder, counters, repository};

fn exported(project: &Project) -> Pack {
    assert_eq!(project.run(&["pack", "export", "all.pack", "--cache", ".exporter"]).code, Some(0));
    pack::read(&fs::read(project.path("all.pack")).unwrap()).unwrap()
}

#[test]
fn two_projects_share_a_librarys_proofs() {
    let project = Project::example("sharing");
    assert_eq!(project.run(&["pack", "export", "library/control.pack", "library", "--cache", ".author"]).code, Some(0));
    for name in ["boiler", "conveyor"] {
        let report = project.check(&[name, "--cache", &format!(".{name}")]);
        assert_eq!(report.1, Some(0));
        for property in report.list("properties") {
            assert_eq!(property["how"], if property["node"] == name { "solved" } else { "rechecked" }, "{property}");
        }
        assert_eq!(project.check(&[name, "--cache", &format!(".{name}")]).solver_calls(), 0);
    }
}

#[test]
fn an_imported_pack_serves_other_names_and_is_the_same_each_time() {
    let project = Project::example("tank.lus");
    exported(&project);
    let first = fs::read(project.path("all.pack")).unwrap();
    exported(&project);
    assert_eq!(first, fs::read(project.path("all.pack")).unwrap());
    project.replace("model.lus", "tank", "cistern");
    assert_eq!(project.run(&["pack", "import", "all.pack"]).code, Some(0));
    assert_eq!(project.check(&[]).hows(), ["rechecked"]);
}

#[test]
fn well_formed_lies_cost_a_warning_and_never_a_verdict() {
    let source = Project::example("tank.lus");
    let (honest, expected) = (exported(&source), source.check(&["--no-cache"]).verdicts());
    let key_of = |valid: bool| {
        *honest.iter().find(|(_, record)| matches!(record, Record::Verdict(verdict) if matches!(verdict, Verdict::Valid { .. }) == valid)).unwrap().0
    };
    let (holds, fails) = (key_of(true), key_of(false));
    let Record::Verdict(Verdict::Valid { proof, .. }) = honest[&holds] else { unreachable!() };
    let Record::Proof(true_proof) = honest[&proof].clone() else { unreachable!() };
    let Record::System(system) = honest[&true_proof.system].clone() else { unreachable!() };
    let other_goal = (0..2).find(|goal| !true_proof.goals.contains(goal)).unwrap();
    let claim = |proof: Proof, goal: u32| {
        let key = Key::of("proof", &proof);
        vec![(fails, Record::Verdict(Verdict::Valid { proof: key, goal })), (key, Record::Proof(proof))]
    };
    // With the goal as a constraint the proof goes through, but it is of another system.
    let rigged = cache_format::System { constraints: vec![system.goals[other_goal as usize]], ..system };
    let of_rigged =
        Proof { system: Key::of("system", &rigged), goals: vec![other_goal], invariant: Invariant::default() };
    let lies = [
        vec![(fails, honest[&holds].clone())],
        claim(true_proof.clone(), other_goal),
        claim(Proof { goals: vec![0, 1], ..true_proof.clone() }, other_goal),
        claim(Proof { goals: vec![7], ..true_proof.clone() }, 7),
        [claim(of_rigged.clone(), other_goal), vec![(of_rigged.system, Record::System(rigged))]].concat(),
        vec![(holds, honest[&fails].clone())],
        vec![(holds, Record::Verdict(Verdict::Falsified(Trace { steps: u32::MAX, ..Trace::default() })))],
        vec![(fails, Record::Unit(vec![None; 3]))],
    ];
    for (number, lie) in lies.into_iter().enumerate() {
        let (project, mut forged) = (Project::example("tank.lus"), honest.clone());
        forged.extend(lie);
        project.write("forged.pack", pack::write(&forged));
        project.run(&["pack", "import", "forged.pack"]);
        let report = project.check(&[]);
        assert_eq!((report.verdicts(), report.list("warnings").len()), (expected.clone(), 1), "lie {number}");
        assert_eq!(project.check(&["--recheck"]).messages("warnings"), [""; 0]);
    }
}

#[test]
fn a_forged_summary_proves_nothing() {
    let part = "node part(go, stop: bool; x: int) returns (y: int) let y = 0 -> if stop then 0 else if go and x > 7 and pre y < 3 then pre y + 1 else pre y; tel";
    let project = Project::of(&format!(
        "{part}\nnode n(a, b: bool; x: int) returns () let check \"p\" part(a, b, x) + part(b, a, x) + part(a, a, x) < 3; tel"
    ));
    let mut forged = exported(&project);
    forged.retain(|_, record| matches!(record, Record::Summary(_)));
    for record in forged.values_mut() {
        let Record::Summary(summary) = record else { unreachable!() };
        summary.bounds[0].1 = Some(Value::Small(0));
    }
    project.write("forged.pack", pack::write(&forged));
    project.write("lustrum.toml", "packs = ['forged.pack']");
    let report = project.check(&[]);
    assert_eq!((report.verdicts(), report.list("warnings").len()), (vec!["n.p falsified@4".into()], 1));
}

#[test]
fn a_damaged_pack_is_refused_and_no_other_file_is_overwritten() {
    let project = Project::example("counters.lus");
    exported(&project);
    let bytes = fs::read(project.path("all.pack")).unwrap();
    project.write("all.pack", &bytes[..bytes.len() - 9]);
    assert_eq!(project.run(&["pack", "import", "all.pack"]).code, Some(2));
    project.write("lustrum.toml", "packs = ['all.pack']");
    let report = project.check(&[]);
    assert_eq!((report.1, report.list("warnings").len()), (Some(0), 1));
    assert_eq!(project.run(&["pack", "export", "model.lus"]).code, Some(2));
    assert!(project.read("model.lus").contains("greycounter"));
}

#[test]
fn shards_report_each_property_once() {
    let project = Project::of(&counters(12));
    let shards: Vec<_> = (1..=4).map(|part| project.check(&["--no-cache", "--shard", &format!("{part}/4")])).collect();
    let mut together: Vec<String> = shards.iter().flat_map(|shard| shard.verdicts()).collect();
    together.sort();
    assert_eq!(together, project.check(&[]).verdicts());
    assert!(shards.iter().all(|shard| shard.1 == Some(0) && shard.verdicts().len() < 12));
}

#[test]
fn a_launcher_starts_the_workers() {
    let project = Project::example("counters.lus");
    project.write("launch.sh", "echo queued; echo started >> log; exec \"$@\"");
    assert_eq!(project.check(&["--no-cache", "--launcher", "sh launch.sh"]).1, Some(0));
    assert!(project.read("log").contains("started"));
    let report = project.check(&["--no-cache", "--launcher", "false"]);
    assert_eq!(report.1, Some(3));
    assert!(report.messages("warnings")[0].contains("no worker can be started"));
}

/// A server on loopback that reads the head of each request, has it answered, and keeps the connection open.
pub fn serve(answer: impl Fn(&mut TcpStream) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut held = Vec::new();
        for mut connection in listener.incoming().flatten() {
            BufReader::new(&connection).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).count();
            answer(&mut connection);
            held.push(connection);
        }
    });
    url
}

/// It answers each request so, or never.
fn server(answer: Option<&'static str>) -> String {
    serve(move |connection| _ = answer.map(|answer| write!(connection, "HTTP/1.1 {answer}")))
}

#[test]
fn a_slow_full_dead_or_lying_server_means_a_local_run_and_one_warning() {
    let dead = format!("http://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let full = server(Some("507 Insufficient Storage\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"));
    let lying = server(Some("200 OK\r\nConnection: close\r\nContent-Length: 4\r\n\r\njunk"));
    for url in [dead, server(None), full, lying] {
        let project = Project::example("plant");
        let mut command = project.command(&["check", "--json", "--remote", &url, "--remote-timeout", "0.5"]);
        let run = crate::project::Run::from(command.env("LUSTRUM_REMOTE_TOKEN", "hunter2").output().unwrap());
        assert_eq!((run.code, run.report().list("warnings").len()), (Some(0), 1), "{run:?}");
        assert!(!run.out.contains("hunter2") && !run.err.contains("hunter2"));
    }
}

/// `tests/fixtures/README.md` says how these were made. They are never to be made again.
#[test]
fn the_stores_and_packs_of_every_release_open_and_are_reused() {
    let releases: Vec<_> = fs::read_dir(repository("tests/fixtures"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(!releases.is_empty());
    for release in releases {
        let project = Project::new(&[]);
        copy_folder(&release, &project.path(""));
        assert_eq!(project.run(&["cache", "verify", "--cache", "store"]).code, Some(0));
        let stored = project.check(&["--cache", "store"]);
        assert_eq!((stored.solver_calls(), stored.verdicts()), (0, project.check(&["--no-cache"]).verdicts()));
        assert_eq!(project.check(&["--cache", "store", "--recheck"]).hows(), ["rechecked"]);
        project.run(&["pack", "import", "proofs.pack"]);
        assert_eq!(project.check(&[]).hows(), ["rechecked"]);
    }
}

#[test]
fn a_lie_in_a_batch_costs_only_its_own_proof() {
    let project = Project::of(&counters(40).replace("y <= 9;", "y <= 9 and y <> -500;"));
    let mut forged = exported(&project);
    let needs_lemmas =
        |record: &Record| matches!(record, Record::Proof(proof) if !proof.invariant.lemmas.roots.is_empty());
    let (&key, Record::Proof(proof)) = forged.iter().find(|(_, record)| needs_lemmas(record)).unwrap() else {
        unreachable!()
    };
    let bare = Proof { invariant: Invariant::default(), ..proof.clone() };
    for record in forged.values_mut() {
        if let Record::Verdict(Verdict::Valid { proof, .. }) = record
            && *proof == key
        {
            *proof = Key::of("proof", &bare);
        }
    }
    forged.insert(Key::of("proof", &bare), Record::Proof(bare));
    project.write("forged.pack", pack::write(&forged));
    project.run(&["pack", "import", "forged.pack"]);
    let report = project.check(&[]);
    let rechecked = report.list("properties").iter().filter(|property| property["how"] == "rechecked").count();
    assert_eq!((report.1, rechecked, report.list("warnings").len(), report.reverified().len()), (Some(0), 39, 1, 40));
}

#[test]
fn a_pack_has_one_proof_for_goals_that_overlap_and_only_the_lemmas_that_it_needs() {
    let project = Project::of(
        "node n(go: bool) returns (); var x, left: int;
         let x = 0 -> if go and pre left > 0 then pre x + 1 else pre x;
         left = 600 -> if go and pre left > 0 then pre left - 1 else pre left;
         check \"low\" x >= 0; check \"high\" x <= 600; tel",
    );
    let proofs = exported(&project).into_values().filter_map(|record| match record {
        Record::Proof(proof) => Some((proof.goals.len(), proof.invariant.lemmas.roots.len())),
        _ => None,
    });
    assert!(matches!(Vec::from_iter(proofs)[..], [(2, 1..=2)]));
    project.run(&["pack", "import", "all.pack"]);
    assert_eq!(project.check(&[]).hows(), ["rechecked"]);
}
