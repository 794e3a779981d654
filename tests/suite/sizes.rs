//! Nodes that are proven for every size, and the instances that they serve.

use crate::project::{Project, Report, text};

const FILLED: &str = "function filled(const n: int; x: int) returns (a: int^n);
con
  assume n >= 1;
  guarantee \"equal\" forall (i: int) 0 <= i and i < n => a[i] = x;
  guarantee \"short\" n < 4;
noc
let a[i] = x; tel
";

fn user(size: usize) -> String {
    format!(
        "include \"filled.lus\" node user(x: int) returns (); let check \"last\" filled({size}, x)[{size} - 1] = x; tel"
    )
}

fn hows_of_guarantees(report: &Report) -> Vec<String> {
    let guarantees = report.list("properties").iter().filter(|property| property["kind"] == "guarantee");
    guarantees.map(|guarantee| text(&guarantee["how"])).collect()
}

#[test]
fn two_projects_use_a_sized_librarys_proofs_at_their_own_sizes() {
    let project = Project::example("sized");
    assert_eq!(project.run(&["pack", "export", "library/sized.pack", "library", "--cache", ".author"]).code, Some(0));
    for name in ["conveyor", "triplex"] {
        let report = project.check(&[name, "--cache", &format!(".{name}")]);
        assert_eq!((report.1, hows_of_guarantees(&report)), (Some(0), vec!["rechecked".into(); 7]), "{report:?}");
        assert_eq!(project.check(&[name, "--cache", &format!(".{name}")]).solver_calls(), 0);
        assert!(!hows_of_guarantees(&project.check(&[name, "--cache", ".author"])).contains(&"solved".into()));
        assert_eq!(project.check(&[name, "--cache", ".author", "--recheck"]).verdicts(), report.verdicts());
    }
}

#[test]
fn an_instance_has_verdicts_of_its_own() {
    let project = Project::new(&[("filled.lus", FILLED), ("three.lus", &user(3)), ("five.lus", &user(5))]);
    assert_eq!(project.check(&["filled.lus"]).verdicts(), ["filled.equal valid", "filled.short falsified@1"]);
    for (file, verdict) in [("three.lus", "valid"), ("five.lus", "falsified")] {
        let report = project.check(&[file]);
        assert_eq!(report.property("equal")["verdict"], "valid");
        assert_eq!(report.property("short")["verdict"], verdict);
        assert_eq!(report.property("last")["verdict"], "valid");
    }
}

#[test]
fn an_edit_of_a_sized_node_reaches_its_instances() {
    let project = Project::new(&[("filled.lus", FILLED), ("three.lus", &user(3))]);
    project.check(&["filled.lus"]);
    assert_eq!(project.check(&["three.lus"]).1, Some(0));
    project.replace("filled.lus", "a[i] = x; tel", "a[i] = if i = 2 then 0 else x; tel");
    let report = project.check(&["three.lus"]);
    assert_eq!(["equal", "last"].map(|name| text(&report.property(name)["verdict"])), ["falsified"; 2]);
}

#[test]
fn a_failure_is_shown_at_the_smallest_size_that_has_it() {
    let report = Project::of(FILLED).check(&[]);
    assert_eq!(report.property("short")["trace"]["n"][0], 4);
    assert_eq!(report.property("short")["trace"]["a"][0].as_array().unwrap().len(), 4);
}

#[test]
fn a_proof_names_the_instances_that_it_needs() {
    use cache_format::{Op, Record, Term, pack};
    let project = Project::of(
        "node low(s: set<int>; x: int) returns ();
        con assume forall (k: int) k in s => k < 10; noc
        let check x + 1 in s => x < 9; tel",
    );
    assert_eq!(project.run(&["pack", "export", "all.pack"]).code, Some(0));
    let records = pack::read(&std::fs::read(project.path("all.pack")).unwrap()).unwrap();
    let proofs =
        records.values().filter_map(|record| if let Record::Proof(proof) = record { Some(proof) } else { None });
    let mut terms = proofs.flat_map(|proof| &proof.invariant.lemmas.terms);
    assert!(terms.any(|term| matches!(term, Term::App(Op::Instance, _))));
}

#[test]
pub fn an_instance_takes_the_proof_for_every_size() {
    let project = Project::of(
        "function least(const n: int; x: int^n) returns (y: int);
         con assume n >= 1; guarantee \"low\" y <= x[0]; noc
         var a: int^n; let a[i] = if i = 0 or x[i] < a[i - 1] then x[i] else a[i - 1]; y = a[n - 1]; tel
         node user(x: int^3) returns (); let check least(3, x) <= x[0]; tel",
    );
    assert_eq!(hows_of_guarantees(&project.check(&[])), ["rechecked"]);
}
