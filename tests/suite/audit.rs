//! `lustrum audit`, its evidence, and the short audit of `check`.

use cache_format::{Finding, Key, Record};
use serde_json::Value as Json;

use crate::project::{Project, Report, copy_folder, padding, text};

fn audit(project: &Project, words: &[&str]) -> Report {
    project.run(&[&["audit", "--json"], words].concat()).report()
}

/// Each distinct one, sorted.
fn findings(report: &Report) -> Vec<String> {
    let all = std::collections::BTreeSet::from_iter(
        report.list("properties").iter().map(|own| own["audit"].to_string().replace('"', "")),
    );
    all.into_iter().collect()
}

/// Each stage keeps its count within bounds only by an invariant of its own. With `contract`, it says so.
fn stages(count: usize, contract: &str) -> String {
    let stage = |at: usize| {
        format!(
            "node stage{at}(go: bool) returns (y: int); {contract}\nvar a, b: int;\n\
             let a = 0 -> if go and pre a < {} then pre a + 1 else pre a; b = 0 -> pre b + 2 * (a - pre a); y = b - a; tel\n",
            at + 2
        )
    };
    let sum = Vec::from_iter((0..count).map(|at| format!("stage{at}(go)"))).join(" + ");
    String::from_iter((0..count).map(stage))
        + &format!("node top(go: bool) returns (); let check \"sum\" {sum} >= 0; tel\n")
}

const TWO_VERDICTS: &str = "node top(go: bool) returns (); var n: int;
let n = 0 -> if go and pre n < 30 then pre n + 1 else pre n;
  check \"bounded\" n <= 30;
  check \"small\" n < 20;
tel\n";

fn manifest(project: &Project) -> Json {
    serde_json::from_str(&project.read("evidence/manifest.json")).unwrap()
}

#[test]
fn proofs_and_counterexamples_are_confirmed_once() {
    let project = Project::of(TWO_VERDICTS);
    assert_eq!(findings(&project.check(&[])), ["null"]);
    let first = audit(&project, &[]);
    assert_eq!(
        (first.1, first.verdicts()),
        (Some(1), ["top.bounded valid", "top.small falsified@21"].map(String::from).into())
    );
    assert!(findings(&first) == ["confirmed"] && first.solver_calls() > 0, "{first:?}");
    project.write("model.lus", format!("-- A comment moves every line.\n{TWO_VERDICTS}"));
    let second = audit(&project, &[]);
    assert_eq!((findings(&second), second.solver_calls()), (findings(&first), 0));
    assert!(project.run(&["audit"]).out.contains("audit: 2 confirmed"));
}

#[test]
fn contracts_and_inferred_summaries_are_confirmed_node_by_node() {
    for (contract, engine) in [("con guarantee y >= 0; noc", "all"), ("", "all"), ("", "surveys")] {
        let project = Project::of(&stages(9, contract));
        let report = audit(&project, &["--evidence", "evidence", "--engine", engine]);
        assert_eq!(findings(&report), ["confirmed"]);
        let units = manifest(&project)["units"].as_array().unwrap().clone();
        let scripts = units.iter().find(|unit| unit["node"] == "top").unwrap()["scripts"].as_array().unwrap().clone();
        let (own, of_callees): (Vec<_>, Vec<_>) =
            scripts.iter().partition(|script| script["claims"] == serde_json::json!([0]));
        let own = project.read(&format!("evidence/{}", text(&own[0]["file"])));
        assert!(
            own.contains("|stage0[1].y@0|") && !own.contains(".a@") && of_callees.len() == 9,
            "{contract}, {engine}: {own}"
        );
    }
}

#[test]
fn an_edit_is_audited_where_it_has_changed_something() {
    let project = Project::of(&stages(4, "con guarantee y >= 0; noc"));
    audit(&project, &[]);
    project.replace("model.lus", "pre a < 3", "pre a < 30");
    let report = audit(&project, &[]);
    assert_eq!((findings(&report), report.reverified()), (vec!["confirmed".into()], vec!["stage1".into()]));
}

#[test]
fn a_proof_that_cannot_be_finished_is_bounded_and_an_ending_is_confirmed() {
    let project = Project::of(
        "node sorted(const n: int; a: int^n) returns (); con assume n > 0; noc var sum: int^n;
        let sum[i] = if i = 0 then 0 else sum[i - 1] + 1; check \"last\" sum[n - 1] = n - 1; tel
        node fuse() returns (); var left: int; let left = 2 -> pre left - 1; assert left >= 0; check true; tel",
    );
    let report = audit(&project, &["--node-timeout", "1"]);
    let last = report.property("last");
    assert!(last["verdict"] == "valid" && last["audit"] == "bounded" && last["audit_steps"].is_u64(), "{last}");
    assert_eq!(report.property("some run goes on")["audit"], "confirmed");
}

#[test]
fn evidence_is_checked_elsewhere_with_no_store_and_no_sources() {
    let project = Project::example("plant");
    let written = audit(&project, &["--evidence", "evidence"]);
    let (elsewhere, listed) = (Project::new(&[]), manifest(&project));
    assert!(
        listed["versions"]["z3"].is_string()
            && listed["trusted"].is_array()
            && listed["sources"][0]["sha256"].is_string()
    );
    copy_folder(&project.path("evidence"), &elsewhere.path("copy"));
    let checked = audit(&elsewhere, &["--from", "copy"]);
    assert_eq!(
        (checked.1, checked.verdicts(), findings(&checked)),
        (Some(0), written.verdicts(), vec!["confirmed".into()])
    );
    assert!(checked.solver_calls() > 0 && !elsewhere.path(".store").exists());
}

/// Gives the file of the bundle another text, and the manifest its new hash.
fn forge(project: &Project, file: &str, change: impl Fn(String) -> String) {
    let (path, hash) =
        (format!("evidence/{file}"), |text: &str| lustrum::second_reading::bundle::sha256(text.as_bytes()));
    let (old, new) = (project.read(&path), change(project.read(&path)));
    assert_ne!(old, new);
    project.write(&path, &new);
    project.replace("evidence/manifest.json", &hash(&old), &hash(&new));
}

fn with_evidence() -> (Project, Json) {
    let project = Project::of(TWO_VERDICTS);
    audit(&project, &["--evidence", "evidence"]);
    let listed = manifest(&project);
    (project, listed)
}

#[test]
fn evidence_that_does_not_fit_its_sources_is_refused() {
    let is_refused = |project: &Project, why: &str| {
        let report = audit(project, &["--from", "evidence"]);
        assert!(report.1 == Some(2) && report.messages("errors").concat().contains(why), "{why}: {report:?}");
    };
    let (project, listed) = with_evidence();
    project.replace("model.lus", "30", "31");
    is_refused(&project, "model.lus is not the source");
    std::fs::remove_file(project.path("model.lus")).unwrap();
    project.replace(&format!("evidence/{}", text(&listed["sources"][0]["file"])), "30", "31");
    is_refused(&project, "has changed");

    let (project, _) = with_evidence();
    project.replace("evidence/manifest.json", "\"falsified\"", "\"valid\"");
    is_refused(&project, "are not those that the evidence is for");

    let (project, listed) = with_evidence();
    forge(&project, &text(&listed["units"][0]["scripts"][0]["file"]), |_| "(check-sat)\n".into());
    is_refused(&project, "is not a script that confirms");

    // It fails only at step 30, so no search of the first steps shows it. The induction does.
    let (project, listed) = with_evidence();
    std::fs::remove_file(project.path("model.lus")).unwrap();
    forge(&project, &text(&listed["sources"][0]["file"]), |source| source.replace("<= 30", "<= 29"));
    is_refused(&project, "does not confirm `bounded`");
}

/// Verdicts and hints that are about another text are what a fault of the first reading would give.
#[test]
fn a_wrong_verdict_and_a_lost_claim_are_faults_of_lustrum() {
    let changes = [
        ("n <= 30", "n <= 01", "it takes `bounded` of `top` for valid"),
        ("n < 20", "n < 99", "it takes `small` of `top` for falsified"),
        ("tel\n", "check \"lost\" go; tel\n", "no goal for `lost` under `top`"),
        ("tel\n", "tel node other() returns (); let check \"lost\" true; tel", "no goal for `lost` under `other`"),
        ("check \"small\"", "assert       ", "the second reading has no such claim"),
        ("tel\n", "tel node above() returns (); let () = top(true); tel", "takes `top` for a root"),
    ];
    for (old, new, fault) in changes {
        let (project, listed) = with_evidence();
        std::fs::remove_file(project.path("model.lus")).unwrap();
        forge(&project, &text(&listed["sources"][0]["file"]), |source| source.replace(old, new));
        let report = audit(&project, &["--from", "evidence"]);
        let errors = report.messages("errors").concat();
        assert!(
            report.1 == Some(70) && errors.contains(fault) && errors.contains("Please send us"),
            "{fault}: {errors}"
        );
        assert!(report.list("properties").iter().all(|own| own["audit"] != "refuted" || own["verdict"] == "unknown"));
    }
}

#[test]
fn new_evidence_replaces_the_old_and_nothing_else() {
    let (project, listed) = with_evidence();
    project.write("evidence/scripts/notes.txt", "mine");
    project.replace("model.lus", "top", "other");
    audit(&project, &["--evidence", "evidence"]);
    assert!(!project.path(&format!("evidence/{}", text(&listed["units"][0]["hints"]["file"]))).exists());
    assert_eq!(
        (project.read("evidence/scripts/notes.txt"), audit(&project, &["--from", "evidence"]).1),
        ("mine".into(), Some(1))
    );
    project.write("mine/manifest.json", "{}");
    assert_eq!(
        (audit(&project, &["--evidence", "mine"]).1, project.read("mine/manifest.json")),
        (Some(2), "{}".into())
    );
}

fn audits_in_the_store(project: &Project) -> bool {
    project.run(&["cache", "stats"]).out.contains("audits")
}

#[test]
fn check_gives_a_short_audit_only_where_lowering_is_clever() {
    let clever = [
        "node top(x: int) returns (); let check forall (i: subrange [0, 1] of int) x + i >= x; tel",
        "node top(s: set<int>) returns (); let check 1 in s; tel",
        "node top(const n: int; a: int^n) returns (); let check a = a; tel",
        "function id<T>(x: T) returns (y: T); let y = x; tel node top(x: int) returns (); let check id(x) = x; tel",
    ];
    for (source, is_audited) in clever.map(|source| (source, true)).into_iter().chain([(TWO_VERDICTS, false)]) {
        let project = Project::of(source);
        assert_eq!(findings(&project.check(&[])), ["null"]);
        assert_eq!((audits_in_the_store(&project), project.check(&[]).solver_calls()), (is_audited, 0), "{source}");
    }
}

fn refute_each_finding(project: &Project) {
    const DAY_BYTES: usize = 4;
    std::fs::remove_dir_all(project.path(".store/index")).unwrap();
    let database = sled::open(project.path(".store/db")).unwrap();
    for (shelved, value) in database.iter().map(Result::unwrap) {
        let key = Key(shelved[1..].try_into().unwrap());
        if let Ok(Record::Finding(_)) = cache_format::decode(key, &value[DAY_BYTES..]) {
            let refuted = cache_format::encode(key, &Record::Finding(Finding::Refuted("a test says so".into())));
            database.insert(shelved, [&value[..DAY_BYTES], &refuted].concat()).unwrap();
        }
    }
    database.flush().unwrap();
}

/// The store says that the second reading has refuted the verdict, as it would after a fault in the first.
#[test]
fn a_disagreement_never_shows_as_a_verdict() {
    let source = "node top(x: int) returns (); let check \"all\" forall (i: int) i > x => i >= x; tel\n";
    let project = Project::of(&(source.to_owned() + &padding()));
    assert_eq!(project.check(&[]).1, Some(0));
    refute_each_finding(&project);
    for _ in 0..2 {
        let report = project.check(&[]);
        assert_eq!(
            (report.1, report.verdicts(), findings(&report)),
            (Some(70), vec!["top.all unknown".into()], vec!["refuted".into()])
        );
    }
    let events = project.run(&["check", "--events"]);
    assert!(events.code == Some(70) && !events.out.contains("\"valid\""), "{events:?}");
    let drop_in = project.run(&["as", "kind2", "--", "model.lus"]);
    assert!(drop_in.code == Some(70) && !drop_in.out.contains("<Success>"), "{drop_in:?}");
    assert_eq!(project.check(&["--recheck"]).1, Some(0));
}

#[test]
fn the_claims_of_calls_at_one_place_are_paired_by_their_indexes() {
    let project = Project::of(
        "function imported f(x: int) returns (y: int); con assume x > 0; noc
        node top(x: int) returns (a: int^2); let a[i] = when i = 1 then f(x) else 0; tel",
    );
    let report = audit(&project, &[]);
    assert_eq!((report.1, findings(&report)), (Some(1), vec!["confirmed".into()]));
}

#[test]
fn the_readings_agree_where_one_of_them_simplifies_or_shares() {
    let sources = [
        "node steady(x: int) returns (y: int); let y = x; check true -> x = pre x; tel
        node imported sensor(x: int) returns (y: int); con guarantee y > steady(x); noc
        node top(x: int) returns (); let check x > 0; tel",
        "function imported f(x: int) returns (y: int); con assume x > 0; noc
        node top(x: int) returns (a: int^2); let a[i] = when i >= 0 then f(x) else 0; tel",
        "const K: int = choose { v: int | v > 0 };
        node late() returns (y: int); let y = K; tel
        node top(x: int) returns (y: int); let y = condact(false -> true, late(), K); check y > 0; check x > 0; tel",
        "function below(i, n: int) returns (b: bool); let b = 0 <= i and i < n; tel
        function avoid(i, x: int) returns (b: bool); let assert i >= 0 => x <> i; b = true; tel
        node top(x: int) returns (all: bool);
        let all = forall (i: int) below(i, 2) => (true -> pre avoid(i, x)); check x < 0; tel",
        "const N: subrange [0, 4] of int;
        function some<T>() returns (ok: bool); con guarantee ok; noc let ok = exists (x: T) true; tel
        function unrelated<U>() returns (ok: bool); let ok = some@<subrange [1, N] of int>(); tel
        node top() returns (ok: bool); let ok = unrelated@<bool>(); tel",
        "node keep(x: int) returns (y: int); let y = x; check true -> x = pre x; tel
        node n() returns (a: int^1); let a[i] = if i = 0 then 0 else keep(a[(i -> i) - 1]) + 1; tel",
        "node keep(x: int) returns (y: int); let y = x; check true -> x = pre x; tel
        function same(x: int) returns (y: int); let y = x; tel
        node n() returns (a: int^1); let a[i] = if i = 0 then 0 else keep(a[same(i - 1)]) + 1; tel",
        "function same(x: int) returns (y: int); let y = x; tel
        node positive(x: int) returns (y: int); con assume x > 0; noc let y = x; tel
        node n() returns (b: bool^2); let b[i] = forall (q: int) q > -i => same(positive(q)) > -5; tel",
        "node same<T>(x: T) returns (y: T); con guarantee y = x; noc let y = x -> pre x; tel
        node top() returns (); let check exists (a: bool^2) a[0] or same(a)[1]; tel",
    ];
    for source in sources {
        let report = audit(&Project::of(source), &[]);
        assert!(report.1 == Some(1) && findings(&report).iter().all(|own| own == "confirmed"), "{source}");
    }
}
