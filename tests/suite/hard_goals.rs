//! Goals that induction, IC3 and random runs leave open by themselves.

use crate::project::{Project, text};

fn check(model: &str) -> Vec<String> {
    Project::of(model).check(&[]).verdicts()
}

/// Its counterexample need not be shown to be shortest.
fn expect_failure(model: &str, fewest_steps: u64) {
    let report = Project::of(model).check(&["--engine", "induction", "--node-timeout", "8"]);
    assert_eq!(text(&report.property("p")["verdict"]), "falsified");
    let steps = report.property("p")["steps"].as_u64().unwrap();
    assert!((fewest_steps..2 * fewest_steps).contains(&steps), "{steps}");
}

/// A random run hardly ever goes long without a reset, nor keeps to the premise.
#[test]
fn a_failure_after_a_long_and_careful_run_is_found() {
    let model = "node n(reset, left, right: bool) returns (); var odd, fair: bool; distance: int;
        let
          odd = false -> not pre odd;
          fair = (left = odd and right <> odd) and (true -> pre fair);
          distance = 0 -> if reset then 0 else pre distance + 1;
          check \"p\" fair => distance < 700;
        tel";
    expect_failure(model, 701);
}

const TOKENS: &str = "node n(take, give: bool; stock: int32) returns (); var total, shelf, hand, sold: int32; ok: bool;
    let
      total = stock -> pre total;
      ok = total >= (int32 0);
      shelf = stock -> if take and pre shelf > (int32 0) then pre shelf - (int32 1) else pre shelf;
      hand = (int32 0) -> pre hand + (pre shelf - shelf) - (sold - pre sold);
      sold = (int32 0) -> if give and pre hand > (int32 0) then pre sold + (int32 1) else pre sold;
      check \"p\" ok => sold <= total;
    tel";

#[test]
fn machine_integers_that_cannot_overflow_are_proven_as_integers() {
    let project = Project::of(TOKENS);
    assert_eq!(project.check(&[]).verdicts(), ["n.p valid"]);
    project.run(&["pack", "export", "proofs.pack"]);
    project.run(&["pack", "import", "--cache", "other", "proofs.pack"]);
    assert_eq!(project.check(&["--cache", "other"]).hows(), ["rechecked"]);
}

#[test]
fn an_overflow_still_breaks_a_goal() {
    assert_eq!(check(&TOKENS.replace("sold <= total", "sold + total >= total")), ["n.p falsified@3"]);
}

#[test]
fn a_real_that_grows_by_integers_stays_whole() {
    let model = |step: &str| {
        format!(
            "node n(k: int; c: bool) returns (); var sum: real;
             let sum = 1.0 -> if c then pre sum + {step} else pre sum - 2.0; check \"p\" real(int(sum)) = sum; tel"
        )
    };
    assert_eq!(check(&model("3.0 * real(k)")), ["n.p valid"]);
    assert_eq!(check(&model("0.5 * real(k)")), ["n.p falsified@2"]);
}

#[test]
fn a_witness_has_fractions_where_it_can() {
    let project = Project::of(
        "node n(x, y: real) returns (); let assert x * x + y * y = 4.0; check \"p\" x < 1.0 or y < 1.0; tel",
    );
    let report = project.check(&[]);
    assert_eq!(report.verdicts(), ["n.p falsified@1"]);
    assert!(!report.property("p")["trace"].to_string().contains("sqrt"), "{report:?}");
}

#[test]
fn a_witness_has_a_root_where_it_must() {
    let project = Project::of(
        "node n(x: real) returns (y: real); let y = 1.0 / (x + 1.0); check \"p\" x < 0.0 or x * x <> 2.0; tel",
    );
    for how in ["solved", "cached"] {
        let report = project.check(&[]);
        assert_eq!((report.verdicts(), report.hows()), (vec!["n.p falsified@1".into()], vec![how.into()]));
        assert!(report.property("p")["trace"].to_string().contains("\"sqrt(2)\""), "{report:?}");
    }
    project.write("run.csv", "x\nsqrt(2)\n");
    let run = project.run(&["simulate", "--inputs", "run.csv", "model.lus"]);
    assert!(run.out.contains("-1+sqrt(2)"), "{run:?}");
}

/// Each filter's goals hold only together, and the alarm's needs none of the arithmetic.
#[test]
fn parts_and_control_are_proven_apart_from_the_rest() {
    let filters: String = (0..4).map(|at| format!("y{at} = filter(x + {at}.0);")).collect();
    let model = format!(
        "node filter(x: real) returns (y: real); var u, z: real;
         let
           u = if x > 1.0 then 1.0 else if x < -1.0 then -1.0 else x;
           y = 0.0 -> 0.5 * pre z + 0.25 * u; z = 0.0 -> 0.5 * pre y - 0.25 * u;
           check \"y\" y <= 0.5; check \"z\" z <= 0.5;
         tel
         node n(x: real) returns (); var y0, y1, y2, y3: real; high: bool; count, twice: int;
         let
           {filters}
           high = y0 + y1 > y2 - y3;
           count = 0 -> if high and pre count < 900 then pre count + 1 else 0;
           twice = 0 -> if count > 0 then pre twice + 2 else 0;
           check \"alarm\" twice <= 1800;
         tel"
    );
    let verdicts = check(&model);
    assert!(verdicts.len() == 9 && verdicts.iter().all(|verdict| verdict.ends_with(" valid")), "{verdicts:?}");
}

#[test]
pub fn the_shorter_runs_of_a_counter_are_ruled_out() {
    let project = Project::of(
        "node n(go, reset: bool; rise: real) returns (); var ticks: uint16; level: real;
         let
           ticks = (uint16 0) -> if reset then (uint16 0) else if go then pre ticks + (uint16 1) else pre ticks;
           level = 90.0 -> pre level - (if rise > 0.25 then 0.25 else if rise < -0.1 then -0.1 else rise);
           check \"ticks\" ticks < (uint16 400); check \"level\" level > 0.0;
         tel",
    );
    let report = project.check(&["--node-timeout", "12"]);
    assert_eq!(report.verdicts(), ["n.level falsified@361", "n.ticks falsified@401"]);
    assert_eq!(["level", "ticks"].map(|name| &report.property(name)["shortest"]), [true; 2]);
}
