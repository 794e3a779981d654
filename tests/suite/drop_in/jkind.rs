//! `jkind` and `jrealizability`.

use std::io::Write;

use super::{installed, listed, run, start, steady};
use crate::project::{eventually, signal};

#[test]
fn the_xml_of_a_counterexample() {
    let project = installed(
        "type gear = enum { Low, High }; type point = struct { x: real; on: bool };
         function f(i: int) returns (o: int);
         node copy(i: int) returns (o: int); let o = i; tel;
         node main(g: gear; p: point; v: int[1]) returns (); var ok: bool;
         let ok = not (g = High and 3.0 * p.x = 1.0 and p.on and v[0] = -2 and f(copy(v[0])) = 7); --%PROPERTY ok;
         tel;",
    );
    let agree =
        "jkind -xml -timeout 100 -n 200 -pdr_max 0 -induct_cex -solver smtinterpol -write_advice advice model.lus";
    assert_eq!(run(&project, agree).code, Some(0));
    let signal = |name: &str, ty: &str, value: &str| {
        format!("    <Signal name=\"{name}\" type=\"{ty}\">\n      <Value time=\"0\">{value}</Value>\n    </Signal>\n")
    };
    let signals = [
        signal("g", "gear", "High"),
        signal("p.x", "real", "1/3"),
        signal("p.on", "bool", "1"),
        signal("v[0]", "int", "-2"),
        signal("ok", "bool", "0"),
        signal("copy~0.i", "int", "-2"),
        signal("copy~0.o", "int", "-2"),
    ];
    let expected = format!(
        r#"<?xml version="1.0"?>
<Results xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<Property name="ok">
  <Answer source="bmc">falsifiable</Answer>
  <K>1</K>
  <Counterexample>
{}    <Function name="f.o">
      <Input name="i" type="int"/>
      <Output name="o" type="int"/>
      <FunctionValue>
        <InputValue>-2</InputValue>
        <OutputValue>7</OutputValue>
      </FunctionValue>
    </Function>
  </Counterexample>
</Property>
</Results>
"#,
        signals.concat()
    );
    assert_eq!(steady(&project.read("model.lus.xml")), expected);
}

#[test]
fn calls_are_numbered_as_jkind_inlines_them() {
    let project = installed(
        "node leaf(i: int) returns (o: int); var ok: bool; let o = i + 1; ok = i <> 1; --%PROPERTY ok;\ntel;
         node pair(i: int) returns (o: int); let o = leaf(leaf(i)) + leaf(i + 5); tel;
         node main(c: bool) returns (o: int); let o = pair(0) + condact(c, pair(1), 0) + leaf(7) + leaf(7); tel;",
    );
    let expected = [
        "leaf~0.ok valid",
        "pair~0.leaf~0.ok falsifiable",
        "pair~0.leaf~1.ok valid",
        "pair~0.leaf~2.ok valid",
        "pair~condact~0.leaf~clocked~0.ok~clocked_property valid",
        "pair~condact~0.leaf~clocked~1.ok~clocked_property valid",
        "pair~condact~0.leaf~clocked~2.ok~clocked_property falsifiable",
    ];
    assert_eq!(listed(&run(&project, "jkind -xml_to_stdout model.lus").out, "Property", &["name", "Answer"]), expected);
    let of_pair = listed(&run(&project, "jkind -xml_to_stdout -main pair model.lus").out, "Property", &["name"]);
    assert_eq!(of_pair, ["leaf~0.ok", "leaf~1.ok", "leaf~2.ok"]);
}

#[test]
fn cores_have_the_listed_equations_that_a_property_needs() {
    let project = installed(
        "node one(i: int) returns (o: bool); let o = true; --%IVC o;\ntel;
         node main() returns (); var a, b, c, ok: bool;
         let a = one(1); b = true; c = true; ok = a and (b or c); --%PROPERTY ok; --%IVC b, c;\ntel;",
    );
    project.replace("model.lus", "b = true", "b = true or one(2)");
    let all = run(&project, "jkind -xml_to_stdout -all_ivcs model.lus").out;
    assert_eq!(listed(&all, "IvcSet", &["Ivc"]), ["one~0.o b", "one~0.o c"]);
    assert_eq!(listed(&all, "Property", &["NumberOfIVCs", "TimedoutLoop", "MustElem"]), ["2 no one~0.o"]);
    let one = listed(&run(&project, "jkind -xml_to_stdout -ivc model.lus").out, "Property", &["Answer", "Ivc"]);
    assert!(one == ["valid one~0.o b"] || one == ["valid one~0.o c"], "{one:?}");
    project.write("model.lus", "node main() returns (); var ok: bool; let ok = true; --%PROPERTY ok;\ntel;");
    assert_eq!(
        listed(&run(&project, "jkind -xml_to_stdout -ivc model.lus").out, "Property", &["Answer", "Ivc"]),
        ["valid"]
    );
}

#[test]
fn results_come_one_by_one_and_a_cancel_ends_the_file() {
    let project = installed(
        "node main(x, y, z: int) returns (); var easy, hard: bool;
         let easy = x + 1 > x; hard = x > 0 and y > 0 and z > 0 => x * x * x + y * y * y <> z * z * z;
         --%PROPERTY hard; --%PROPERTY easy;\ntel;",
    );
    for sends_the_byte in [true, false] {
        project.write("model.lus.xml", "");
        let mut child = start(&project, "jkind -xml -timeout 2147483647 model.lus");
        eventually("the first result", || project.read("model.lus.xml").contains("</Property>").then_some(()));
        match sends_the_byte {
            true => child.stdin.as_mut().unwrap().write_all(&[3]).unwrap(),
            false => signal(child.id(), libc::SIGTERM),
        }
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(0));
        assert_eq!(
            listed(&project.read("model.lus.xml"), "Property", &["name", "Answer"]),
            ["easy valid", "hard unknown"]
        );
    }
}

#[test]
fn an_open_goal_shows_its_progress() {
    let project = installed(
        "node main(x: int) returns (); var n: int; ok: bool;
         let n = 0 -> pre n + (if x > 0 then 1 else 2); ok = n * n <> 123456789 * 123456789; --%PROPERTY ok;\ntel;",
    );
    let child = start(&project, "jkind -xml model.lus");
    let lines = eventually("progress", || {
        let text = std::fs::read_to_string(project.path("model.lus.xml")).ok()?;
        text.contains("</Progress>").then(|| Vec::from_iter(text.lines().skip(2).take(3).map(String::from)))
    });
    signal(child.id(), libc::SIGTERM);
    child.wait_with_output().unwrap();
    assert!(lines[0].starts_with("<Progress source=\"bmc\" trueFor=\""), "{lines:?}");
    assert_eq!(lines[1..], ["  <PropertyProgress name=\"ok\"/>", "</Progress>"]);
}

#[test]
fn faults_have_jkinds_exit_codes() {
    let project = installed("node main() returns (); let tel;");
    project.write("syntax.lus", "node main(");
    project.write("types.lus", "node main() returns (x: int); let x = true; tel;");
    let cases = [
        ("jkind -excel model.lus", -2, "does not support -excel"),
        ("jkind -frobnicate model.lus", -2, "-frobnicate"),
        ("jkind -timeout soon model.lus", -2, "-timeout"),
        ("jrealizability -synthesis model.lus", -2, "-synthesis"),
        ("jkind gone.lus", -3, "gone.lus"),
        ("jkind syntax.lus", -5, "syntax.lus"),
        ("jkind types.lus", -6, "types.lus"),
        ("jkind -main other model.lus", -6, "other"),
        ("jrealizability model.lus", -6, "--%REALIZABLE"),
    ];
    for (line, code, said) in cases {
        let run = run(&project, line);
        assert!(run.code == Some(256 + code) && run.err.contains(said), "{line}: {run:?}");
    }
}

const CONTRACT: &str = "node main(i, o: int) returns (); var low, high, other: bool;
    let assert i >= 0; low = o >= i; high = true -> o <= 5; other = o >= 0;
    --%PROPERTY low; --%PROPERTY high; --%PROPERTY other; --%REALIZABLE i;\ntel;";

#[test]
fn realizability_is_one_property() {
    let project = installed(CONTRACT);
    let answer = |line: &str| {
        assert_eq!(run(&project, line).code, Some(0));
        listed(&project.read("model.lus.xml"), "Property", &["name", "Answer", "K"])
    };
    assert_eq!(answer("jrealizability -xml -timeout 100 -n 200 -reduce model.lus"), ["%REALIZABLE falsifiable 2"]);
    assert_eq!(listed(&project.read("model.lus.xml"), "Conflicts", &["Conflict"]), ["low high"]);
    assert_eq!(listed(&project.read("model.lus.xml"), "Signal", &["name"]), ["high", "i", "low", "o", "other"]);
    project.replace("model.lus", "i >= 0", "i <= 5");
    assert_eq!(answer("jrealizability -xml model.lus"), ["%REALIZABLE valid 0"]);
    project.replace("model.lus", "i <= 5", "i < i");
    assert_eq!(answer("jrealizability -xml model.lus"), ["%REALIZABLE inconsistent 0"]);
}

#[test]
fn fret_gets_a_run_of_a_realizable_contract() {
    let project = installed(&CONTRACT.replace("i >= 0", "i = 4").replace("o >= i", "o > i").replace("true -> ", ""));
    let run = run(&project, "jrealizability -json -fixpoint -timeout 900 -tracelength 11 model.lus");
    assert!(run.out.contains("++\nREALIZABLE || K = 11 || Time = "), "{run:?}");
    let text = project.read("model.lus.json");
    let document: serde_json::Value = serde_json::from_str(&text).unwrap();
    let output = document["Counterexample"][1].as_object().unwrap();
    assert_eq!((&output["name"], &output["Step 10"], output.len()), (&"o".into(), &5.into(), 13));
    assert!(text.find("\"type\"") < text.find("Step 2") && text.find("Step 2") < text.find("Step 10"));
}

#[test]
fn an_implementation_keeps_the_types_of_the_inputs_that_it_picks() {
    let project = installed(
        "type gear = enum { Low, High };
         node main(i: subrange [0, 3] of int; o: subrange [0, 3] of int; g: gear) returns (); var ok: bool;
         let ok = o >= i and g <> Low; --%PROPERTY ok; --%REALIZABLE i;\ntel;",
    );
    assert!(run(&project, "jrealizability model.lus").out.contains("\nREALIZABLE"));
    for (old, new) in [("o >= i", "o > i"), ("o > i and", "g <> High and")] {
        project.replace("model.lus", old, new);
        assert!(run(&project, "jrealizability model.lus").out.contains("\nUNREALIZABLE"), "{new}");
    }
}
