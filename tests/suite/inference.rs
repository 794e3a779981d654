//! Contracts that nobody wrote.

use crate::project::{Project, Report};

const WIDTH: usize = 4;

/// A tree of `WIDTH` children each. `{gate}` in a leaf is a number of its own.
struct Tree {
    signature: &'static str,
    leaf: &'static str,
    /// It has `{calls}` for the children's equations.
    inner: &'static str,
    call: &'static str,
    root: &'static str,
}

impl Tree {
    fn write(&self, project: &Project, name: &str, depth: usize) {
        let children = Vec::from_iter((0..WIDTH).filter(|_| depth > 0).map(|at| (at, format!("{name}{at}"))));
        children.iter().for_each(|(_, child)| self.write(project, child, depth - 1));
        let includes: String = children.iter().map(|(_, child)| format!("include \"{child}.lus\"\n")).collect();
        let call = |(at, child): &(usize, String)| self.call.replace("{i}", &at.to_string()).replace("{name}", child);
        let body = match depth {
            0 => self.leaf.replace("{gate}", &format!("7{}", &name[1..])),
            _ => self.inner.replace("{calls}", &children.iter().map(call).collect::<String>()),
        };
        project.write(&format!("{name}.lus"), format!("{includes}node {name}{};\n{body}\n", self.signature));
    }

    /// Proven, with the help of facts that its store then has.
    fn proven(&self) -> Project {
        let project = Project::new(&[("top.lus", &format!("include \"n.lus\"\n{}", self.root))]);
        self.write(&project, "n", 2);
        let report = check(&project);
        assert_eq!(report.verdicts(), ["top.p valid"]);
        assert!(report.reverified().len() > WIDTH, "{:?}", report.reverified());
        project
    }
}

fn check(project: &Project) -> Report {
    project.check(&["--engine", "surveys", "top.lus"])
}

/// The root's goal is no fact about the ports of any callee.
const VALVES: Tree = Tree {
    signature: "(up: bool; x: int) returns (open, close: bool)",
    leaf: "var left, right, flow: int;
        let
          flow = 0 -> if up and x > {gate} and pre right > 0 then 1 else if not up and pre left > 0 then -1 else 0;
          left = {gate} -> pre left + flow; right = 0 -> pre right - flow;
          open = left = {gate}; close = right = {gate};
        tel",
    inner: "var o0, o1, o2, o3, c0, c1, c2, c3: bool;
        let {calls}
          open = if o0 or c0 then o0 else if o1 or c1 then o1 else if o2 or c2 then o2 else o3;
          close = if o0 or c0 then c0 else if o1 or c1 then c1 else if o2 or c2 then c2 else c3;
        tel",
    call: "o{i}, c{i} = {name}(up, x + {i});",
    root: "node top(go: bool; level: int) returns (); var a, b: bool;
        let a, b = n(go, level); check \"p\" (if a then 1 else 0) + (if b then 1 else 0) < 2; tel",
};

fn shown(project: &Project) -> String {
    project.run(&["check", "--engine", "surveys", "--html", "report.html", "top.lus"]);
    project.read("report.html")
}

#[test]
fn an_edit_that_keeps_what_a_proof_used_stops_at_its_node() {
    let project = VALVES.proven();
    assert_eq!(check(&project).solver_calls(), 0);
    project.write(
        "n12.lus",
        "node n12(up: bool; x: int) returns (open, close: bool); var idle: bool;
         let
           idle = true -> pre idle and x <> 5 or pre close and up;
           open = false -> pre idle and x = 5 or pre open and up;
           close = false -> pre open and not up or pre close and not up;
         tel",
    );
    let report = check(&project);
    assert_eq!((report.verdicts(), report.reverified()), (vec!["top.p valid".into()], vec!["n12".into()]));
    let page = shown(&project);
    assert!(page.contains("\"open => not close\""), "{}", &page[page.find("\"invariant\"").unwrap()..][..200]);
}

#[test]
fn a_fault_in_a_leaf_is_found_through_the_tree() {
    let project = VALVES.proven();
    project.replace("n00.lus", "close = right = 700", "close = right = 700 or x = 123456");
    assert_eq!(check(&project).verdicts(), ["top.p falsified@1"]);
}

#[test]
fn a_pack_carries_the_facts() {
    let project = VALVES.proven();
    project.run(&["pack", "export", "--engine", "surveys", "proofs.pack", "top.lus"]);
    project.run(&["pack", "import", "--cache", "other", "proofs.pack"]);
    let report = project.check(&["--engine", "surveys", "--cache", "other", "top.lus"]);
    assert_eq!((report.verdicts(), report.hows()), (vec!["top.p valid".into()], vec!["rechecked".into()]));
}

const RAMPS: Tree = Tree {
    signature: "(x: int) returns (y: int)",
    leaf: "var pull: int; let pull = 3 -> if x = {gate} then -pre pull else pre pull; y = {gate} -> pre y + 2 * pull - pull; tel",
    inner: "var y0, y1, y2, y3, a, b: int;
        let {calls} a = if y0 > y1 then y0 else y1; b = if y2 > y3 then y2 else y3; y = if a < b then a else b; tel",
    call: "y{i} = {name}(x + {i});",
    root: "node top(x: int) returns (y: int); let y = n(x); check \"p\" true -> y - pre y <= 3; tel",
};

#[test]
fn a_goal_is_restated_over_the_ports_of_its_callees() {
    assert!(shown(&RAMPS.proven()).contains("true -> y \\u003c= pre y + 3"));
}

#[test]
fn a_fact_about_the_step_before_is_found_with_no_guess() {
    let root = "node top(x: int) returns (); var z: int; let z = 2 * n(x); check \"p\" true -> z - pre z <= 6; tel";
    let project = Tree { root, ..RAMPS }.proven();
    project.replace("n33.lus", "pull = 3", "pull = 2");
    assert_eq!(check(&project).reverified(), ["n33"]);
}
