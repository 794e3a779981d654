//! What the peers' flags and defaults do to a model's meaning, by the exit code or the verdict.

use super::{installed, run};

fn expect_code(flags: &str, model: &str, code: i32) {
    let run = run(&installed(model), &format!("kind2 --timeout 60 {flags} model.lus"));
    assert_eq!(run.code, Some(code), "{flags} on {model}: {run:?}");
}

#[test]
fn a_transparent_callee_is_checked_in_its_context() {
    let top = "node top(x: int) returns (); let check callee(x) > 0; tel";
    let callee = |kind: &str, contract: &str| {
        format!("transparent {kind}(x: int) returns (y: int); con {contract} noc let y = 1; tel")
    };
    for (kind, contract, code) in [
        ("node", "guarantee y > 1;", 40),
        ("function", "guarantee y = x;", 40),
        ("node", "guarantee true -> y > pre y;", 40),
        ("node", "mode m (require true; ensure y = 2;);", 40),
        ("node", "assume x > 0; guarantee y = 1;", 40),
        ("node", "guarantee y = 1;", 0),
    ] {
        expect_code("--compositional true", &format!("{} {top}", callee(&format!("{kind} callee"), contract)), code);
    }
    let middle = "node callee(x: int) returns (y: int); let y = inner(x); tel";
    expect_code("--compositional true", &format!("{} {middle} {top}", callee("node inner", "guarantee y = 0;")), 40);
}

#[test]
fn with_modular_the_modes_of_what_is_imported_are_checked() {
    for (kind, contract, code) in [
        ("function", "assume x > 0; mode up (require x > 0;); mode down (require x < 0;);", 40),
        ("node", "assume x > 0; mode up (require x > 0;); mode down (require x < 0;);", 40),
        ("node", "mode all (require true;); mode never (require x <> x;);", 40),
        ("function", "mode up (require x > 0;);", 40),
        ("node", "mode first (require true -> false;);", 40),
        ("function", "mode up (require x > 0;); mode down (require x <= 0;);", 0),
    ] {
        let model = format!(
            "{kind} imported callee(x: int) returns (y: int); con {contract} guarantee y > 0; noc
            node top() returns (); let check callee(3) > 0; tel"
        );
        expect_code("--modular true", &model, code);
    }
}

#[test]
fn a_loop_is_a_cycle_only_if_the_callees_body_makes_it_one() {
    for (body, code) in [
        ("y = 0 -> pre x;", 0),
        ("y = delay(x);", 0),
        ("y = 0 -> pre (x + 0);", 0),
        ("y = delay(if y >= 0 then x else 0);", 0),
        ("y = 0;", 0),
        ("y = x;", 3),
    ] {
        let model = format!(
            "node delay(x: int) returns (y: int); let y = 0 -> pre x; tel
            node plant(x: int) returns (y: int); con guarantee y >= 0 or not (true -> pre x >= 0); noc let {body} tel
            node top() returns (y: int); var u: int; let u = if y < 3 then 1 else 0; y = plant(u); check y >= 0; tel"
        );
        expect_code("--compositional true", &model, code);
    }
}

#[test]
fn a_slip_is_an_error_and_no_constraint() {
    let add = "node imported add(a, b: int) returns (s: int); con guarantee s = a + b; noc";
    for top in [
        "node top(d: int) returns (y: int); let y = add(d, y); check d = 0; tel",
        "node top(d: int) returns (y: int); var z: int; let y = add(z, d); z = y; check d = 0; tel",
        "node top(d: int) returns (y: int); let y = add(add(y, 1), d); check d = -1; tel",
        "node top(d: int) returns (y: int); let assert y = d; check y = d; tel",
        "node top(d: int) returns (y: int); var z: int; let y = z; check y = z; tel",
    ] {
        expect_code("", &format!("{add} {top}"), 3);
    }
}

#[test]
fn no_slicing_keeps_each_assert() {
    for (locals, equations) in [
        ("m: int", "m = 0 -> pre m + 1; assert m < 2;"),
        ("m: bool", "m = true -> false; assert m;"),
        ("m: int", "m = fuse(); assert m >= 0;"),
        ("m: int", "m = x; assert true -> m > pre m and m < pre m;"),
        ("m, k: int", "m = 0 -> pre k; k = m + 1; assert k < 4;"),
    ] {
        let project = installed(&format!(
            "node fuse() returns (left: int); let left = 2 -> pre left - 1; tel;
            node main(x: int) returns (ok: bool); var n: int; {locals};
            let n = 0 -> pre n + 1; {equations} ok = n < 6; --%PROPERTY ok;\ntel;"
        ));
        let sliced = run(&project, "jkind model.lus").out;
        assert!(
            sliced.contains("\nINVALID PROPERTY") && sliced.contains("\nn ") && !sliced.contains("\nm "),
            "{sliced}"
        );
        assert!(run(&project, "jkind -no_slicing model.lus").out.contains("\nVALID PROPERTIES"), "{equations}");
    }
}

#[test]
fn jkind_takes_no_time_for_0_and_keeps_a_property_that_is_stated_twice() {
    let project = installed(
        "node main(x: int) returns (ok: bool); var n: int;
        let n = 0 -> pre n + 1; ok = n >= 0; --%PROPERTY ok;\n--%PROPERTY ok;\ntel;",
    );
    assert!(!run(&project, "jkind -timeout 0 model.lus").out.contains("\nVALID PROPERTIES"));
    run(&project, "jkind -xml model.lus");
    assert_eq!(project.read("model.lus.xml").matches("<Property ").count(), 2);
}

#[test]
fn kind2_writes_the_lines_that_scripts_look_for_and_reads_any_sheet() {
    let project = installed("node top(a, b: int) returns (s: int); let s = a + b; check s = b + a; check s > 0; tel");
    let lines = run(&project, "kind2 model.lus").out;
    assert!(lines.contains("\n<Success> Property ") && lines.contains("\n<Failure> Property "), "{lines}");
    for sheet in ["a,1\nb,41\n", "\"a\",\"1\"\n\"b\",\"41\"\n", "a;1\nb;41\n", "a\t1\nb\t41\n", "a,1,\nb,41,\n"] {
        project.write("in.csv", sheet);
        let simulated = run(&project, "kind2 --enable interpreter --interpreter_input_file in.csv model.lus");
        assert!(simulated.code == Some(0) && simulated.out.contains("42"), "{sheet}: {simulated:?}");
    }
}
