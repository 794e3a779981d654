//! Past a limit comes a refusal that names it, and below one no overflow or blow-up. All runs have capped memory and
//! processor time.

use std::io::Write;

use crate::project::{Project, Report, Run};

fn run_capped(project: &Project, words: &[&str]) -> Run {
    project.command_after("ulimit -v 4000000 -t 120", words).output().unwrap().into()
}

fn capped(project: &Project) -> Report {
    run_capped(project, &["check", "--json", "--no-cache"]).report()
}

fn checking(claim: &str) -> String {
    format!("node n(x: int) returns () let check \"p\" {claim}; tel")
}

fn chain(levels: usize, leaf: &str, body: impl Fn(usize) -> String) -> String {
    let level = |at: usize| format!("node n{at}(x: int) returns (y: int) let y = {}; tel\n", body(at - 1));
    format!("node n0(x: int) returns (y: int) let {leaf} tel\n{}", (1..=levels).map(level).collect::<String>())
}

/// `first`, then 40 levels that each name the one below as `@`, and themselves as `$`.
fn levels(first: &str, level: &str) -> String {
    let each = (1..=40).map(|at| level.replace('$', &at.to_string()).replace('@', &(at - 1).to_string()) + "\n");
    format!("{first}\n{}", each.collect::<String>())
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
        ("node n(x: int^0^60000^60000^60000) returns () let tel".into(), "fields and elements"),
        (levels("type t0 = int^0;", "type t$ = struct { a, b: t@ };"), "fields and elements"),
        (format!("type t = int{};", "^1".repeat(2_000)), "levels in a type"),
        (
            levels(
                "function f0<T>(x: T) returns (y: int) let y = 0; tel",
                "function f$<T>(x: T) returns (y: int) let y = f@('(x, 1)) + f@('(x, true)); tel",
            ),
            "instances of generic nodes",
        ),
        (
            levels(
                "contract c0() returns (); let guarantee true; tel",
                "contract c$() returns (); let import c@() returns (); import c@() returns (); tel",
            ),
            "imports",
        ),
        (checking(&format!("true = ({}x = x)", "forall (b: bool) b or ".repeat(60))), "expressions"),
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
fn a_pack_and_a_remote_record_are_refused_by_their_size() {
    let project = Project::example("counters.lus");
    let zeros = miniz_oxide::deflate::compress_to_vec(&vec![0; cache_format::pack::MAX_UNPACKED_BYTES + 1], 1);
    let mut pack = [b"lustrum-pack\x01", zeros.as_slice()].concat();
    pack.extend(blake3::hash(&pack).as_bytes());
    project.write("zeros.pack", pack);
    let import = run_capped(&project, &["pack", "import", "zeros.pack"]);
    assert!(import.code == Some(2) && import.err.contains("limit of 256 MiB on the unpacked size"), "{import:?}");

    let endless = crate::sharing::serve(|connection| {
        write!(connection, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n").ok();
        while connection.write_all(&[0; 1 << 16]).is_ok() {}
    });
    let report = run_capped(&project, &["check", "--json", "--remote", &endless, "--remote-timeout", "60"]).report();
    assert_eq!((report.1, report.list("warnings").len()), (Some(0), 1));
    assert!(report.messages("warnings")[0].contains("limit of 64 MiB on a record"), "{report:?}");
}

#[test]
fn a_flood_of_errors_on_one_line_is_cut_short() {
    let names: String = (0..20_000).map(|at| format!("v{at}: int; ")).collect();
    let claims: String = (0..20_000).map(|at| format!("check w{at}; ")).collect();
    let project = Project::of(&format!("node n({names}) returns () let {claims} tel"));
    let errors = capped(&project).messages("errors");
    assert_eq!((errors.len(), &errors[1_000][..19]), (1_001, "19000 more messages"));
    assert!(run_capped(&project, &["check"]).err.len() < 200_000);
    assert_eq!(capped(&Project::of(&"$ ? ".repeat(1_000_000))).messages("errors").len(), 1);
    assert_eq!(capped(&Project::of(&"node $ ".repeat(500_000))).messages("errors").len(), 50);
}

#[test]
fn the_widest_values_are_checked_and_shown() {
    let fields: String = (0..60_000).map(|at| format!("f{at}: int;")).collect();
    let record = format!("type t = struct {{ {fields} }}; node n(x: t) returns () let check x[f5 := 1].f7 = 0; tel");
    for source in [&record, "node n(x: int^65000; i: int) returns () let check x[i := 1][5] = 1; tel"] {
        let [short, full] = [&["check"][..], &["check", "--full"]].map(|words| run_capped(&Project::of(source), words));
        assert_eq!([short.code, full.code], [Some(1); 2], "{}{}", short.err, full.err);
        assert!(short.out.len() < 2_000 && full.out.len() > 120_000);
    }
}

#[test]
fn a_number_that_doubles_its_digits_at_each_step_is_left_out() {
    let project = Project::of(
        "node n() returns (y: real); var t: int;
         let y = 0.3 -> 3.7 * pre y * (1.0 - pre y); t = 0 -> pre t + 1; check \"p\" t < 40; tel",
    );
    let report = capped(&project);
    assert_eq!(report.verdicts(), ["n.p falsified@41"]);
    let shown = &report.property("p")["trace"]["y"];
    assert_eq!((&shown[1], shown[40].is_null()), (&"0.777".into(), true));

    // What is not computed must not pass for zero, which would break this.
    project.replace("model.lus", "t < 40", "y > 0.0");
    project.write("steps.csv", (0..40).fold("step #".into(), |rows: String, step| format!("{rows}\n{step}")));
    let run = run_capped(&project, &["simulate", "model.lus", "--inputs", "steps.csv"]);
    assert!(run.code == Some(2) && run.err.contains("limit of 131072 bits"), "{run:?}");
}

#[test]
fn ten_thousand_else_ifs() {
    let cases: String = (0..10_000).map(|at| format!("if x = {at} then {} else ", at * 7 % 1_000)).collect();
    let source =
        format!("node n(x: int) returns (y: int) let y = {cases} 0; check \"p\" y >= 0; check \"q\" y < 999; tel");
    assert_eq!(capped(&Project::of(&source)).verdicts(), ["n.p valid", "n.q falsified@1"]);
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
