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

    fn project(&self, depth: usize) -> Project {
        let project = Project::new(&[("top.lus", &format!("include \"n.lus\"\n{}", self.root))]);
        self.write(&project, "n", depth);
        project
    }

    /// The nodes that need the solver after this edit of a leaf.
    fn redone(&self, old: &str, new: &str) -> Vec<String> {
        let project = self.project(1);
        assert_eq!(check(&project).verdicts(), ["top.p valid"]);
        project.replace("n2.lus", old, new);
        check(&project).reverified()
    }

    /// Proven, with the help of facts that its store then has.
    fn proven(&self) -> Project {
        let project = self.project(2);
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
pub fn an_edit_that_keeps_what_a_proof_used_stops_at_its_node() {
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
fn a_bound_on_the_change_in_a_step_is_found() {
    assert_eq!(RAMPS.redone("pull = 3", "pull = 2"), ["n2"]);
    assert!(shown(&RAMPS.proven()).contains("true -> y \\u003c= pre y + 3"));
}

#[test]
fn a_fact_about_the_step_before_is_found_for_a_goal_of_another_form() {
    let root = "node top(x: int) returns (); var z: int; let z = 2 * n(x); check \"p\" true -> z - pre z <= 6; tel";
    let project = Tree { root, ..RAMPS }.proven();
    project.replace("n33.lus", "pull = 3", "pull = 2");
    assert_eq!(check(&project).reverified(), ["n33"]);
}

const LOADS: Tree = Tree {
    signature: "(budget, x: int) returns (small, large: int)",
    leaf: "var want: int;
        let
          want = 0 -> if x > {gate} then pre want + 1 else 0;
          large = if 7 * want <= budget then want else 0;
          small = if budget < 0 then budget else if 7 * large + 3 * x <= budget then x else 0;
        tel",
    inner: "var s0, s1, s2, s3, l0, l1, l2, l3: int;
        let {calls}
          small = if x > 9 then s0 else if x > 5 then s1 else if x > 2 then s2 else s3;
          large = if x > 9 then l0 else if x > 5 then l1 else if x > 2 then l2 else l3;
        tel",
    call: "s{i}, l{i} = {name}(budget, x + {i});",
    root: "node top(power, level: int) returns (); var a, b: int;
        let a, b = n(power, level); check \"p\" 3 * a + 7 * b <= power; tel",
};

#[test]
fn a_spurious_counterexample_gives_the_sum_that_matters() {
    let project = LOADS.proven();
    assert_eq!(check(&project).solver_calls(), 0);
    assert!(shown(&project).contains("3 * small + 7 * large \\u003c= budget"));
    project.replace("n21.lus", "pre want + 1", "pre want + 2");
    assert_eq!(check(&project).reverified(), ["n21"]);
    project.replace("n00.lus", "7 * want", "6 * want");
    assert_eq!(check(&project).verdicts(), ["top.p falsified@2"]);
}

const LAMPS: Tree = Tree {
    signature: "(x: int) returns (a, b, c, d, e: bool)",
    leaf: "var k: int;
        let
          k = 0 -> if x = {gate} then (pre k + 1) mod 5 else pre k;
          a = k = 0 or x = 1; b = k = 1 or x = 2; c = k = 2 or x = 3; d = k = 3 or x = 4; e = k = 4 or x = 5;
        tel",
    inner: "var a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3, d0, d1, d2, d3, e0, e1, e2, e3: bool;
        let {calls}
          a, b, c, d, e = if x > 30 then (a0, b0, c0, d0, e0) else if x > 20 then (b1, c1, d1, e1, a1)
            else if x > 10 then (a2, b2, c2, d2, e2) else (e3, d3, c3, b3, a3);
        tel",
    call: "a{i}, b{i}, c{i}, d{i}, e{i} = {name}(x + {i});",
    root: "node top(level: int) returns (); var v, w, x, y, z: bool;
        let v, w, x, y, z = n(level); check \"p\" v or w or x or y or z; tel",
};

#[test]
fn a_spurious_counterexample_gives_a_long_clause() {
    let project = LAMPS.proven();
    project.replace("n13.lus", "pre k + 1", "pre k + 2");
    assert_eq!(check(&project).reverified(), ["n13"]);
}

/// Each leaf ticks at every fifth step, and its ports do not show when that is due.
const CLOCKS: Tree = Tree {
    signature: "(x: int) returns (tick, agree: bool; load: int)",
    leaf: "var phase: int;
        let
          phase = 0 -> if pre phase = 4 then 0 else pre phase + 1;
          tick = phase = 4; agree = true; load = 0 -> if x > {gate} then pre load + x else pre load;
        tel",
    inner: "var t0, t1, t2, t3, a0, a1, a2, a3: bool; l0, l1, l2, l3: int;
        let {calls}
          tick = t0; load = l0 + l1 + l2 + l3;
          agree = a0 and a1 and a2 and a3 and (x <> 0 or t0 = t1 or t0 = t2);
        tel",
    call: "t{i}, a{i}, l{i} = {name}(x + {i});",
    root: "node top(x: int) returns (); var t, a: bool; l: int; let t, a, l = n(x); check \"p\" a; tel",
};

#[test]
pub fn a_callee_whose_ports_say_too_little_is_inlined() {
    let project = CLOCKS.project(1);
    assert_eq!(check(&project).verdicts(), ["top.p valid"]);
    project.replace("n0.lus", "pre phase = 4 then 0", "pre phase >= 4 then 0");
    let report = check(&project);
    assert!(report.verdicts() == ["top.p valid"] && !report.reverified().contains(&"top".into()), "{report:?}");
    project.replace("n0.lus", "pre phase >= 4", "pre phase = 5");
    assert_eq!(check(&project).verdicts(), ["top.p falsified@10"]);
}

const TANKS: Tree = Tree {
    signature: "(inflow: int) returns (level: int)",
    leaf: "let level = {gate} -> if inflow = {gate} then 0 else pre level + inflow; tel",
    inner: "var y0, y1, y2, y3: int; let {calls} level = y0 + y1 + y2 + y3; tel",
    call: "y{i} = {name}(inflow + {i});",
    root: "node top(x: int) returns (); let check \"p\" n(if x < 0 then -x else x) >= 0; tel",
};

#[test]
fn a_fact_about_all_steps_so_far_is_shown_with_its_observer() {
    let page = shown(&TANKS.proven());
    let observer = "var so_far: bool = (inflow >= 0) and (true -> pre so_far)";
    assert!(page.contains(observer), "{}", &page[page.find("\"invariant\"").unwrap()..][..300]);
}

#[test]
fn a_fault_is_found_with_no_history() {
    let project = RAMPS.project(2);
    project.replace("n00.lus", "pre y + 2 * pull - pull", "pre y + (if x = 123456 then 9000 else pull)");
    for file in ["n.lus", "n0.lus"] {
        project.replace(file, "y = if a < b then a else b", "y = a");
    }
    assert_eq!(check(&project).verdicts(), ["top.p falsified@2"]);
}

#[test]
fn a_fault_is_found_under_a_goal_that_no_callee_shares() {
    let root = "node top(x: int) returns (); var z: int; let z = 2 * n(x); check \"p\" true -> z - pre z <= 6; tel";
    let project = Tree { root, ..RAMPS }.project(2);
    project.replace("n00.lus", "pre y + 2 * pull - pull", "pre y + (if x = 123456 then 9000 else pull)");
    for file in ["n.lus", "n0.lus"] {
        project.replace(file, "y = if a < b then a else b", "y = if a > b then a else b");
    }
    assert_eq!(check(&project).verdicts(), ["top.p falsified@2"]);
}

const DRIVES: Tree = Tree {
    signature: "(x: int) returns (mode: Mode; power: uint8)",
    leaf: "var on: bool;
        let
          on = false -> if pre on then x <> 0 else x > {gate};
          mode = Off -> if on = pre on then pre mode else if on then Run else Standby;
          power = if on then (uint8 3) + ((uint8 0) -> pre power) else (uint8 0);
        tel",
    inner: "var m0, m1, m2, m3: Mode; p0, p1, p2, p3: uint8;
        let {calls} mode, power = if p0 <> (uint8 0) then (m0, p0) else if m1 = Run then (m1, p1)
          else if x > 9 then (m2, p2) else (m3, p3);
        tel",
    call: "m{i}, p{i} = {name}(x + {i});",
    root: "type Mode = enum { Off, Standby, Run };
        node top(level: int) returns (); var m: Mode; watts: uint8;
        let m, watts = n(level); check \"p\" m <> Run => watts = (uint8 0); tel",
};

#[test]
fn a_clause_over_an_enum_and_a_machine_integer_is_found() {
    assert_eq!(DRIVES.redone("(uint8 3)", "(uint8 4)"), ["n2"]);
}

#[test]
pub fn a_bound_is_kept_no_tighter_than_the_caller_needs() {
    let leaf = "var pull: int;
        let pull = 1 -> if x = {gate} then -pre pull else pre pull; y = {gate} -> pre y + 2 * pull - pull; tel";
    assert_eq!(Tree { leaf, ..RAMPS }.redone("pull = 1", "pull = 3"), ["n2"]);
}
