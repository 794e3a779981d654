//! What each engine is there for.

use crate::project::{Project, text};

#[test]
fn spacer_knows_that_a_function_is_one_mapping() {
    let project = Project::of(
        "function imported f(x: bool) returns (y: bool);
         node n(a: bool) returns (); var kept: bool;
         let kept = f(true) -> if a then f(a) else pre kept; check \"p\" kept = f(true); tel",
    );
    assert_eq!(project.check(&["--engine", "spacer"]).verdicts(), ["n.p valid"]);
}

#[test]
fn each_engine_proves_the_two_counters() {
    for (engine, name) in
        [("induction", "k-induction"), ("ic3", "IC3"), ("spacer", "Spacer"), ("modular", "modular Spacer")]
    {
        let report = Project::example("counters.lus").check(&["--engine", engine]);
        assert_eq!(report.verdicts(), ["top.ok valid"], "{engine}");
        assert!(text(&report.property("ok")["engine"]).starts_with(name), "{report:?}");
    }
}

/// The integers are only chosen and compared, so IC3 needs no arithmetic.
#[test]
fn ic3_settles_automata_that_are_written_with_integers() {
    let project = Project::of(
        "node n(go, back: bool) returns (); var mode, lamp, last: int;
         let
           last = 0 -> pre mode;
           mode = if last = 0 and go then 3 else if last = 3 and go then -7 else if back then 0 else last;
           lamp = 0 -> if mode = last then pre lamp else if mode = -7 then 2 else if mode = 3 then 1 else 0;
           check \"lit\" lamp = 2 => mode = -7;
           check \"dark\" lamp < 2;
         tel",
    );
    let report = project.check(&["--engine", "ic3"]);
    assert_eq!(report.verdicts(), ["n.dark falsified@2", "n.lit valid"]);
}

#[test]
fn ic3_finds_the_difference_between_two_counters() {
    let project = Project::of(
        "node n(a, b: bool) returns (); var x, y: int;
         let
           x = 0 -> pre x + (if a then 1 else 0);
           y = 5 -> pre y + (if a or b then 1 else 0);
           check \"p\" x > 100000 => y > 100000;
         tel",
    );
    assert_eq!(project.check(&["--engine", "ic3"]).verdicts(), ["n.p valid"]);
}

/// No engine would guess an invariant over these products.
#[test]
fn memories_that_are_computed_alike_are_one() {
    let model = |start: u32| {
        format!(
            "node power(x, start: int) returns (y: int); let y = start -> pre y * x + 1; tel
             node n(x: int; look: bool) returns (); let check \"p\" look => power(x, 1) = power(x + 0, {start}); tel"
        )
    };
    assert_eq!(Project::of(&model(1)).check(&[]).verdicts(), ["n.p valid"]);
    assert_eq!(Project::of(&model(2)).check(&[]).verdicts(), ["n.p falsified@1"]);
}

#[test]
fn ic3_keeps_integer_and_real_counters_apart() {
    let project = Project::of(
        "node n(a: bool) returns (); var x: int; y: real;
         let
           x = 0 -> pre x + (if a then 1 else 0);
           y = 0.0 -> pre y + (if a then 1.0 else 0.0);
           check \"p\" x >= 3 => y > 2.5;
         tel",
    );
    assert_eq!(project.check(&["--engine", "ic3"]).verdicts(), ["n.p valid"]);
}

#[test]
fn ic3_sums_the_bounds_of_cubes_that_differ_only_in_their_constants() {
    let project = Project::of(
        "node n(make, use: bool; stock: int) returns (); var start, raw, made, used: int;
         let
           assert stock >= 0;
           start = stock -> pre start;
           raw = stock -> if make and pre raw > 0 then pre raw - 1 else pre raw;
           made = 0 -> if make then pre made + pre raw - raw else if pre made > 0 then pre made - 1 else pre made;
           used = 0 -> if not make and use and pre made > 0 then pre used + 1 else pre used;
           check \"p\" used <= start;
         tel",
    );
    assert_eq!(project.check(&["--engine", "ic3"]).verdicts(), ["n.p valid"]);
}

#[test]
fn the_laws_of_products_serve_proofs_and_hide_no_failure() {
    let project = Project::of(
        "node n(gain: real; k: int) returns (); var level: real; last: int;
         let
           assert 0.0 <= gain and gain <= 1.0 and k > 0;
           level = 5.0 -> gain * pre level;
           last = 0 -> (pre last + 3) mod k;
           check \"fades\" 0.0 <= level and level <= 5.0;
           check \"wraps\" 0 <= last and last < k;
           check \"lasts\" level <> 1.25;
           check \"small\" last < 5;
         tel",
    );
    let expected = ["n.fades valid", "n.lasts falsified@2", "n.small falsified@3", "n.wraps valid"];
    for engine in ["all", "induction", "ic3"] {
        assert_eq!(project.check(&["--engine", engine]).verdicts(), expected, "{engine}");
    }
}

/// The bound is just wide enough, and no law of sign or order gives it.
#[test]
fn a_quotient_is_bounded_by_its_least_divisor() {
    let model = |slope: &str| {
        format!(
            "node n(climb, speed: real) returns (); var angle: real;
             let
               assert speed >= 168.78 and climb >= 0.0;
               angle = 57.2958 * (climb / speed);
               check \"p\" true -> pre angle <= {slope} * pre climb;
             tel"
        )
    };
    for engine in ["induction", "ic3"] {
        assert_eq!(Project::of(&model("0.34")).check(&["--engine", engine]).verdicts(), ["n.p valid"], "{engine}");
        let too_flat = Project::of(&model("0.339")).check(&["--engine", engine]);
        assert_eq!(too_flat.verdicts(), ["n.p falsified@2"], "{engine}");
    }
}

#[test]
fn ic3_learns_on_which_side_of_a_number_a_counter_is() {
    let project = Project::of(
        "const first, last, some: int;
         node n(go: bool) returns (); var at: int; was_seen: bool;
         let
           at = first -> pre at + (if go then 1 else 0);
           was_seen = at = some or (false -> pre was_seen);
           check \"p\" at = last and first <= some and some <= last => was_seen;
         tel",
    );
    assert_eq!(project.check(&["--engine", "ic3"]).verdicts(), ["n.p valid"]);
}
