//! Past a limit comes a refusal that names it, and below one no overflow or blow-up. All runs have capped memory and
//! processor time.

use crate::project::{Project, Report, Run};

fn capped(project: &Project) -> Report {
    Run::from(project.command_after("ulimit -v 4000000 -t 120", &["check", "--json", "--no-cache"]).output().unwrap())
        .report()
}

fn checking(claim: &str) -> String {
    format!("node n(x: int) returns () let check \"p\" {claim}; tel")
}

fn chain(levels: usize, leaf: &str, body: impl Fn(usize) -> String) -> String {
    let level = |at: usize| format!("node n{at}(x: int) returns (y: int) let y = {}; tel\n", body(at - 1));
    format!("node n0(x: int) returns (y: int) let {leaf} tel\n{}", (1..=levels).map(level).collect::<String>())
}

#[test]
fn each_limit_is_refused_by_name() {
    let doubling = |leaf| chain(40, leaf, |below| format!("n{below}(x) + n{below}(x + 1)"));
    let cases = [
        (checking(&format!("{}x{} = x", "(".repeat(60_000), ")".repeat(60_000))), "levels of nesting"),
        (checking(&format!("x{} = x", " + 1".repeat(60_000))), "levels of nesting"),
        (checking(&format!("x < {}", "9".repeat(5_000))), "digits"),
        (checking("real(x) < 1.0e999999999"), "digits"),
        ("node n(x: int^1000000000) returns () let tel".into(), "scalars in a value"),
        ("node n(x: int^60000^60000) returns () let tel".into(), "scalars in a value"),
        ("node n(x: uint<999999>) returns () let tel".into(), "bits"),
        (checking("exists (i, j: subrange [0, 99999] of int) i + j = x"), "expressions"),
        (chain(6_000, "y = x;", |below| format!("n{below}(x)")), "nested calls"),
        (doubling("y = x;") + &checking("n40(x) > 0"), "instances"),
        (doubling("y = x; check x > 0;"), "instances"),
    ];
    for (source, limit) in cases {
        let report = capped(&Project::of(&source));
        assert!(
            report.messages("errors").iter().any(|error| error.contains("limit") && error.contains(limit)),
            "{limit}: {:?}",
            report.messages("errors")
        );
    }
    let project = Project::of("");
    std::fs::File::options().write(true).open(project.path("model.lus")).unwrap().set_len(65 << 20).unwrap();
    assert!(capped(&project).messages("errors")[0].contains("limit of 64 MiB on a file"));
}

#[test]
fn ten_thousand_else_ifs() {
    let cases: String = (0..10_000).map(|at| format!("if x = {at} then x > -{} else ", at + 1)).collect();
    assert_eq!(capped(&Project::of(&checking(&(cases + "x <> 5")))).verdicts(), ["n.p valid"]);
}

#[test]
fn a_call_chain_a_thousand_deep() {
    let source = chain(1_000, "y = x;", |below| format!("n{below}(x) + 1")) + &checking("n1000(x) = x + 1000");
    assert_eq!(capped(&Project::of(&source)).verdicts(), ["n.p valid"]);
}

#[test]
fn a_call_tree_that_doubles_forty_times_loads_and_is_proven_by_its_contracts() {
    let source = chain(40, "y = 0;", |below| format!("n{below}(x) + n{below}(x + 1)"));
    assert_eq!(capped(&Project::of(&source)).0["stats"]["nodes"], 41);
    let contracted = source
        .replace("(y: int) let", "(y: int) con guarantee y >= 0; noc let")
        .replace("y = 0;", "y = 0 -> pre y + 1;");
    let report = capped(&Project::of(&contracted));
    assert_eq!((report.1, report.verdicts().len()), (Some(0), 41));
}

#[test]
fn a_long_flat_node() {
    let lines = crate::random::repeats("FLAT_LINES", 25_000) / 2;
    let locals: String = (0..=lines).map(|at| format!("v{at}: int;\n")).collect();
    let equations: String =
        (1..=lines).map(|at| format!("v{at} = if x > {at} then v{} + 1 else 0 -> pre v{at};\n", at - 1)).collect();
    let source = format!(
        "node n(x: int) returns (y: int);\nvar {locals}let v0 = 0; y = v{lines};\n{equations}check \"p\" v3 >= 0; tel"
    );
    assert_eq!(capped(&Project::of(&source)).verdicts(), ["n.p valid"]);
}
