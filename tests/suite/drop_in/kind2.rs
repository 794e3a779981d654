//! `kind2` as a checker.

use std::io::{BufRead, BufReader};

use serde_json::{Value as Json, json};

use super::{installed, listed, run, run_on_input, start, steady};
use crate::project::{HARD, Project, Run, signal, text};

/// Clients merge the two streams, so the second has to be silent.
pub fn all_objects(run: &Run) -> Vec<Json> {
    assert_eq!(run.err, "");
    serde_json::from_str(&run.out).unwrap_or_else(|error| panic!("{error} in {run:?}"))
}

pub fn objects(run: &Run, kind: &str) -> Vec<Json> {
    all_objects(run).into_iter().filter(|object| object["objectType"] == kind).collect()
}

/// As in `top: name Source answer`, sorted.
fn answers(project: &Project, flags: &str) -> Vec<String> {
    let all = all_objects(&run(project, &format!("kind2 -json {flags} model.lus")));
    let (mut top, mut lines) = (None, Vec::new());
    for own in all {
        match own["objectType"].as_str().unwrap() {
            "analysisStart" => top = Some(text(&own["top"])),
            "analysisStop" => top = None,
            "property" => {
                let [name, source, answer] = [&own["name"], &own["source"], &own["answer"]["value"]].map(text);
                lines.push(format!("{}: {name} {source} {answer}", top.as_ref().unwrap()));
            }
            _ => {}
        }
    }
    lines.sort();
    lines
}

const CONTRACTS: &str = r#"contract Spec(i: int) returns (o: int);
let
  assume i >= 0;
  guarantee "small" o < 10;
  mode low (require i < 5; ensure o < 5;);
tel
node copy(i: int) returns (o: int);
(*@contract import Spec(i) returns (o); *)
let o = i; check i <> 3; tel
node top(a: subrange [0, 2] of int) returns (o: subrange [0, 9] of int);
(*@contract guarantee o = a; *)
let o = copy(a); check reachable o = 2; check "p" o > 0 provided a > 0; tel
"#;

#[test]
fn a_callees_claims_are_checked_in_its_context_under_kind_2s_names() {
    let project = installed(CONTRACTS);
    let own = [
        "top: Guard of p NonVacuityCheck reachable",
        "top: ReachProp[L12C18] PropAnnot reachable",
        "top: SubRange[L10C46] Guarantee valid",
        "top: copy[L12C9].assume[L3C3] Assumption valid",
        "top: guarantee[L11C13] Guarantee valid",
        "top: p PropAnnot valid",
    ];
    let of_callee = [
        "top: copy[L12C9].InvProp[L9C12] PropAnnot valid",
        "top: copy[L12C9].Spec[L8C13].low.ensure[L5C28] Ensure valid",
        "top: copy[L12C9].Spec[L8C13].low[L5C3] NonVacuityCheck reachable",
        "top: copy[L12C9].Spec[L8C13].small Guarantee valid",
    ];
    let mut all = [&own[..], &of_callee].concat();
    all.sort();
    assert_eq!(answers(&project, ""), all);
    assert_eq!(answers(&project, "--check_subproperties false"), own);
    assert_eq!(answers(&project, "--check_subproperties false --check_reach false"), own[2..]);

    let alone = [
        "copy: InvProp[L9C12] PropAnnot falsifiable",
        "copy: Spec._one_mode_active OneModeActive falsifiable",
        "copy: Spec[L8C13].low.ensure[L5C28] Ensure valid",
        "copy: Spec[L8C13].low[L5C3] NonVacuityCheck reachable",
        "copy: Spec[L8C13].small Guarantee falsifiable",
    ];
    assert_eq!(answers(&project, "--lus_main copy"), alone);
    assert_eq!(answers(&project, "--lus_main copy --check_implem false"), [alone[1], alone[3]]);
    assert_eq!(answers(&project, "--modular true --compositional true"), [&alone[..], &own].concat());
}

#[test]
fn flags_that_change_the_meaning_are_honoured() {
    let project = installed(CONTRACTS);
    // The contract does not say that the output is the input.
    for flags in ["--compositional true", "--modular true --compositional true --refinement false"] {
        assert!(answers(&project, flags).contains(&"top: guarantee[L11C13] Guarantee falsifiable".into()), "{flags}");
    }
    project.replace("model.lus", "node copy", "transparent node copy");
    assert!(answers(&project, "--compositional true").contains(&"top: guarantee[L11C13] Guarantee valid".into()));

    project.write("model.lus", "function imported f(x: int) returns (y: int);\nnode n() returns (); let check \"p\" true -> f(1) = pre f(1); tel");
    assert_eq!(answers(&project, "--enforce_func_congruence true"), ["n: p PropAnnot valid"]);
    assert_eq!(answers(&project, "--enforce_func_congruence false"), ["n: p PropAnnot falsifiable"]);
}

#[test]
fn tuning_is_accepted_and_the_rest_is_refused_by_name() {
    let project = installed(CONTRACTS);
    let tuning = "--disable IC3IA --enable BMC --smt_solver Z3 --z3_bin /nowhere --check_sat_assume false --slice_nodes false \
                  --ind_compress true --testgen false --minimize_program no --smt_trace true --timeout=120.0 --color false";
    assert_eq!(answers(&project, tuning), answers(&project, ""));
    for flag in ["--testgen true", "--lus_strict true", "--enable contract_monitor", "--frobnicate", "--timeout soon"] {
        let refused = run(&project, &format!("kind2 model.lus {flag} -json"));
        let said = text(&objects(&refused, "log")[0]["value"]);
        assert!(refused.code == Some(2) && said.contains(flag.split(' ').next().unwrap()), "{refused:?}");
    }
}

const DATA: &str = "type gear = enum { Low, High }; type point = struct { x: real; on: bool };
function copy(i: int) returns (o: int); let o = i; tel
node n(g: gear; p: point^1; unused: bool) returns (y: int);
let y = copy(2); --%PROPERTY not (g = High and 3.0 * p[0].x = 1.0 and p[0].on and y = 2);\ntel";

#[test]
fn the_json_of_a_counterexample() {
    let run = run(&installed(DATA), "kind2 -json model.lus");
    let mut property = objects(&run, "property").remove(0);
    assert!(run.code == Some(40) && property["runtime"]["value"].take().is_number());
    let scalar =
        |name, class, ty, value: Json| json!({"name": name, "class": class, "type": ty, "instantValues": [[0, value]]});
    let array = |name, ty, value: Json| json!({"name": name, "class": "input", "type": "array", "typeInfo": {"baseType": ty, "sizes": [1]}, "instantValues": [[0, [value]]]});
    let mut gear = scalar("g", "input", "enum", json!("High"));
    gear["typeInfo"] = json!({"name": "gear", "values": ["Low", "High"]});
    let expected = json!({
        "objectType": "property", "name": "InvProp[L4C18]", "isCandidate": "false", "source": "PropAnnot",
        "file": "model.lus", "line": 4, "column": 18, "runtime": {"unit": "sec", "timeout": false, "value": null},
        "k": 0, "answer": {"source": "bmc", "value": "falsifiable"},
        "counterExample": [{
            "blockType": "node", "name": "n",
            "streams": [
                gear, array("p.x", "real", json!({"num": 1, "den": 3})), array("p.on", "bool", json!(true)),
                scalar("unused", "input", "bool", json!(false)), scalar("y", "output", "int", json!(2)),
            ],
            "subnodes": [{
                "blockType": "function", "name": "copy", "file": "model.lus", "line": 4, "column": 9,
                "streams": [scalar("i", "input", "int", json!(2)), scalar("o", "output", "int", json!(2))],
            }],
        }],
    });
    assert_eq!(property, expected);
}

#[test]
fn agree_gets_the_xml_the_names_and_the_exit_codes_of_an_old_kind_2() {
    let project = installed("node n(v: int^1) returns (); var ok: bool;\nlet ok = v[0] <> 3; --%PROPERTY ok;\ntel");
    let agree = || run(&project, "kind2 -xml -v --timeout_wall 100 model.lus");
    let expected = r#"<?xml version="1.0"?>
<Results xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" enabled="" timeout="100" bmc_max="0" compositional="false" modular="false">
<AnalysisStart top="n" concrete="" abstract="" assumptions=""/>
<Property name="ok" isCandidate="false" line="2" column="21" file="model.lus" source="PropAnnot">
  <K>0</K>
  <Answer source="bmc">falsifiable</Answer>
  <CounterExample>
    <Node name="n">
      <Stream name="v" type="array of int" class="input">
        <Value instant="0">
          <Array size="1">
            <Item index="0">3</Item>
          </Array>
        </Value>
      </Stream>
      <Stream name="ok" type="bool" class="local">
        <Value instant="0">false</Value>
      </Stream>
    </Node>
  </CounterExample>
</Property>
<AnalysisStop/>
</Results>
"#;
    let falsified = agree();
    assert_eq!((falsified.code, steady(&falsified.out), falsified.err), (Some(10), expected.into(), String::new()));
    project.replace("model.lus", "<> 3", "= v[0]");
    assert_eq!(agree().code, Some(0));
    project.write("model.lus", HARD);
    assert_eq!(run(&project, "kind2 -xml --timeout_wall 0.3 model.lus").code, Some(10));
    for flags in ["--timeout_wall 0.3", "-json --timeout_wall 0.3", "--timeout 0.3"] {
        assert_eq!(run(&project, &format!("kind2 {flags} model.lus")).code, Some(30), "{flags}");
    }
}

#[test]
fn each_ending_has_its_exit_code() {
    let project = installed(HARD);
    let late = run(&project, "kind2 -json --timeout 0.3 model.lus");
    assert_eq!((late.code, &objects(&late, "log").pop().unwrap()["value"]), (Some(30), &json!("Wallclock timeout.")));
    assert_eq!(objects(&late, "property")[0]["answer"], json!({"value": "unknown"}));
    assert_eq!(run(&project, "kind2 -json --lus_main other model.lus").code, Some(1));
    assert_eq!(run(&project, "kind2 -json gone.lus").code, Some(1));

    project.write("model.lus", "node n(x: int) returns ();\nlet check y; tel");
    let refused = run(&project, "kind2 -json model.lus");
    let error = &objects(&refused, "log")[0];
    assert_eq!(
        (refused.code, json!([error["level"], error["file"], error["line"], error["column"]])),
        (Some(3), json!(["error", "model.lus", 2, 11]))
    );
    project.replace("model.lus", "check y", "check \"é<\" x > 0");
    assert_eq!(run(&project, "kind2 -xml --only_parse true model.lus").code, Some(0));
    let lenient = run(&project, "kind2 -xml --exit_code_mode only_errors model.lus");
    assert_eq!((lenient.code, listed(&steady(&lenient.out), "Property", &["name"])), (Some(0), vec!["é<".into()]));
    project.replace("model.lus", "check", "assert x < x; check");
    let vacuous = run(&project, "kind2 -xml model.lus");
    assert!(vacuous.code == Some(0) && vacuous.out.contains("the system has no reachable states"), "{vacuous:?}");
}

#[test]
fn an_editor_sends_unsaved_text_and_gets_its_outline() {
    let project = installed("this is what the disk has");
    project.write("lib/one.lus", "const ONE = 1;");
    let program =
        "include \"one.lus\"\ntype nat = subtype { x: int | x >= 0 };\nnode n() returns ();\nlet check ONE > 0; tel";
    let line = "kind2 -json --fake_filepath model.lus --include_dir lib";
    let checked = run_on_input(&project, line, program);
    assert_eq!((checked.code, objects(&checked, "property")[0].get("file")), (Some(0), None));
    let outline = objects(&run_on_input(&project, &format!("{line} --only_parse true --lsp true"), program), "lsp");
    let fields =
        ["kind", "name", "startLine", "startColumn", "endLine", "endColumn", "imported", "containsRefinementType"];
    let shown = Vec::from_iter(outline.iter().map(|own| json!(fields.map(|field| &own[field]))));
    let expected = json!([
        ["typeDecl", "nat", 2, 1, 2, 39, null, "true"],
        ["node", "n", 3, 1, 4, 23, "false", null],
        ["constDecl", "ONE", 1, 1, 1, 14, null, null],
    ]);
    assert_eq!(json!(shown), expected);
    assert!(text(&outline[2]["file"]).ends_with("/lib/one.lus"));
}

#[test]
fn results_are_streamed_until_a_cancel() {
    let project = installed(&HARD.replace("tel", "check \"easy\" x + 1 > x; tel"));
    let mut child = start(&project, "kind2 -ijson model.lus");
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut objects = lines.map(|line| serde_json::from_str::<Json>(&line.unwrap()).unwrap());
    assert_eq!(objects.find(|own| own["objectType"] == "property").unwrap()["name"], "easy");
    signal(child.id(), libc::SIGTERM);
    let rest = Vec::from_iter(objects.map(|own| text(&own["objectType"])));
    assert_eq!(
        (child.wait().unwrap().code(), &rest[..2]),
        (Some(143), &["property".into(), "analysisStop".into()][..])
    );
}

#[test]
fn the_rules_of_an_old_kind_2_are_taken_only_where_they_are_asked_for() {
    let project = installed("node n() returns (free: int); let check \"p\" free > 0; tel");
    assert_eq!(run(&project, "kind2 -json model.lus").code, Some(3));
    let for_verdict = run(&project, "kind2 -json --enforce_func_congruence true model.lus");
    let says_so = text(&objects(&for_verdict, "log")[0]["value"]).contains("before 2.0");
    assert!(for_verdict.code == Some(40) && says_so, "{for_verdict:?}");
    project.write("lustrum.toml", "dialect = \"kind2v1\"");
    assert_eq!(run(&project, "kind2 -json model.lus").code, Some(40));
}

#[test]
fn a_clocked_call_and_a_local_constant_are_named_by_their_keywords() {
    let project = installed(
        "node f(x: int) returns (y: int); let y = x; check \"p\" x = x; tel
node n(c: bool) returns (y: int);
const k: subrange [0, 1] of int = 2;
let y = condact(c, f(k), 0); tel",
    );
    assert_eq!(answers(&project, ""), ["n: SubRange[L3C1] Generated falsifiable", "n: f[L4C9].p PropAnnot valid"]);
}
