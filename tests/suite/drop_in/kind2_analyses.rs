//! `kind2` for cores, cuts, realizability and runs.

use serde_json::{Value as Json, json};

use super::kind2::{all_objects, objects};
use super::{installed, listed, run};
use crate::project::{Project, text};

const FAULTS: &str = r#"node imported s(i: int) returns (o: int);
(*@contract weakly guarantee "follows" o >= i; weakly guarantee o > 0; *)
node top(a, b: int) returns (o: int);
(*@contract weakly assume "A" a > 0; assume "B" b > 0; guarantee "G" o > 0; guarantee "H" b >= 0; *)
let o = s(a); assert a < 100; tel
"#;

fn members(set: &Json) -> String {
    let elements = set["nodes"].as_array().unwrap().iter().flat_map(|node| node["elements"].as_array().unwrap());
    let names = Vec::from_iter(elements.map(|own| format!("{} {}", text(&own["category"]), text(&own["name"]))));
    assert_eq!(set["size"], names.len());
    names.join(", ")
}

fn sets(project: &Project, flags: &str) -> Vec<String> {
    let sets = objects(&run(project, &format!("kind2 -json {flags} model.lus")), "modelElementSet");
    let line = |set: &Json| {
        let property = set["property"].as_str().map(|name| format!(" of {name}")).unwrap_or_default();
        format!("{}{property}: {}", text(&set["class"]), members(set))
    };
    let mut lines = Vec::from_iter(sets.iter().map(line));
    lines.sort();
    lines
}

#[test]
fn a_core_is_for_all_valid_properties_together() {
    let project = installed(FAULTS);
    let all = [
        "ivc: guarantee follows, assumption A, assumption B",
        "ivc: guarantee weakly_guarantee[L2C48], assumption B",
        "must: assumption B",
    ];
    assert_eq!(sets(&project, "--ivc true --ivc_category contracts --ivc_all true --ivc_must_set true"), all);
    assert_eq!(
        sets(&project, "--ivc true --ivc_category annotations --ivc_smallest_first true"),
        ["ivc: guarantee weakly_guarantee[L2C48]"]
    );
    let of_top =
        ["ivc complement: assumption A, assertion assertion[L5C15]", "ivc: assumption B, equation o, nodeCall s"];
    assert_eq!(sets(&project, "--ivc true --ivc_only_main_node true --print_ivc_complement true"), of_top);

    let xml = run(&project, "kind2 -xml --ivc true --ivc_category node_calls model.lus").out;
    let tags =
        xml.lines().filter(|line| line.starts_with('<') && !line.contains("Property") && !line.starts_with("<Log"));
    let expected = [
        "<AnalysisStop/>",
        "<PostAnalysisStart name=\"ivc\"/>",
        "<ModelElementSet class=\"ivc\" size=\"1\" approximate=\"false\">",
        "</ModelElementSet>",
        "<PostAnalysisEnd/>",
        "</Results>",
    ];
    assert_eq!(Vec::from_iter(tags.skip(3)), expected);
    assert_eq!(listed(&xml, "Element", &["category", "name", "line", "column"]), ["node_call s 5 9"]);
}

#[test]
fn cuts_are_for_each_property() {
    let project = installed(FAULTS);
    let all = [
        "mcs of G: guarantee follows, guarantee weakly_guarantee[L2C48]",
        "mcs of G: guarantee weakly_guarantee[L2C48], assumption A",
    ];
    assert_eq!(sets(&project, "--enable MCS --mcs_all true"), all);
    assert_eq!(sets(&project, "--enable MCS").len(), 1);
    assert_eq!(sets(&project, "--enable MCS --mcs_category contracts --mcs_per_property false"), ["mcs: assumption B"]);
    let small = run(&project, "kind2 -json --enable MCS --mcs_max_cardinality 1 model.lus");
    let answers = Vec::from_iter(objects(&small, "noModelElementSet").iter().map(|own| text(&own["answer"])));
    assert_eq!((small.code, answers), (Some(0), vec!["noSolution".to_owned(); 2]));
    project.replace("model.lus", "b >= 0", "b >= 5");
    assert!(sets(&project, "--enable MCS").contains(&"mcs of H: ".into()));
}

#[test]
fn verdict_gets_a_cut_as_a_falsified_property() {
    let project = installed(&FAULTS.replace(" weakly guarantee o > 0;", "").replace("weakly assume", "assume"));
    let verdict = "kind2 -xml model.lus --check_subproperties false --enable MCS --print_mcs_legacy true \
                   --mcs_approximate true --enforce_func_congruence false";
    let run = run(&project, verdict);
    assert_eq!(listed(&run.out, "Property", &["name", "Answer"]), ["G falsifiable", "H valid"]);
    assert_eq!(listed(&run.out, "Answer", &["source"]), ["mcs", "mcs"]);
    assert_eq!(listed(&run.out, "WeakAssumption", &["name", "satisfied"]), ["follows false"]);
    assert_eq!((run.code, listed(&run.out, "Stream", &["name"])), (Some(0), ["a", "b", "o"].map(String::from).into()));
}

#[test]
fn realizability_is_of_contracts_environments_types_and_constants() {
    let project = installed(
        r#"type empty = subtype { x: int | x < x };
const LIMIT: subrange [0, 3] of int;
node imported door(i: int) returns (o: int);
(*@contract guarantee "above" o > i; guarantee true -> o < 5; guarantee "idle" o > 0; *)
node imported never(i: int) returns (o: int);
(*@contract assume "falls" i > 0 and (4 = i -> i < pre i); guarantee o > 0; guarantee o < 0; *)"#,
    );
    let lines = |flags: &str| {
        let all = all_objects(&run(&project, &format!("kind2 -json --enable CONTRACTCK {flags} model.lus")));
        let word = |own: &Json| match own["objectType"].as_str().unwrap() {
            "analysisStart" => format!("{} {}", text(&own["top"]), text(&own["context"])),
            "realizabilityCheck" | "satisfiabilityCheck" => format!(" {}", text(&own["result"])),
            "analysisStop" => "\n".into(),
            _ => String::new(),
        };
        String::from_iter(all.iter().map(word))
    };
    let expected = "empty type unrealizable unsatisfiable\nLIMIT global constant realizable\n\
                    door contract unrealizable satisfiable\ndoor environment realizable\n\
                    never contract unrealizable unsatisfiable\nnever environment unrealizable\n";
    assert_eq!(lines(""), expected);
    assert_eq!(lines("--lus_main_const LIMIT"), "LIMIT global constant realizable\n");
    assert_eq!(
        lines("--lus_main never --check_environment false --check_contract_is_sat false"),
        "never contract unrealizable\n"
    );

    let fret =
        run(&project, "kind2 --lus_main door -json --enable CONTRACTCK --ae_val_use_ctx false --timeout 900 model.lus");
    let check = &objects(&fret, "realizabilityCheck")[0];
    assert_eq!(
        (fret.code, members(&check["conflictingSet"])),
        (Some(40), "guarantee above, guarantee guarantee[L4C38]".into())
    );
    assert_eq!(check["deadlockingTrace"][0]["streams"][0]["instantValues"].as_array().unwrap().len(), 2);
    let xml = run(&project, "kind2 -xml --enable CONTRACTCK --lus_main never model.lus").out;
    assert_eq!(listed(&xml, "Element", &["category", "name"])[0], "assumption falls");
}

#[test]
fn the_interpreter_reads_json_and_csv_and_keeps_imported_contracts() {
    let project = installed(
        "type point = struct { x: real; v: int^2 };
         node imported next(i: int) returns (o: int); (*@contract guarantee o = i + 1; *)
         node n(p: point) returns (sum: real; after: int); (*@contract assume p.x < 0.0; *)
         let sum = p.x + (0.0 -> pre sum); after = next(p.v[1]); tel",
    );
    project.write("in.json", r#"[{"p": {"x": "1.0/2.0", "v": [1, "2"]}}, {"p": {"x": 0.25, "v": [3, 4]}}]"#);
    project.write("in.csv", "p.x, 0.5, 0.25\np.v[0], 1, 3\np.v[1], 2, 4\n");
    let interpret = |file: &str| {
        run(
            &project,
            &format!("kind2 -json --lus_main n --enable interpreter --interpreter_input_file {file} model.lus"),
        )
    };
    for file in ["in.json", "in.csv"] {
        let streams = &objects(&interpret(file), "execution")[0]["trace"][0]["streams"];
        assert_eq!(streams[2]["instantValues"], json!([[0, {"num": 1, "den": 2}], [1, {"num": 3, "den": 4}]]));
        assert_eq!(streams[3]["instantValues"], json!([[0, 3], [1, 5]]));
    }
    for (inputs, said) in [(r#"[{"q": 1}]"#, "`q` is no input"), (r#"[{"p": {"x": 1}}]"#, "p.v[0]"), ("[{", "in.json")]
    {
        project.write("in.json", inputs);
        let refused = interpret("in.json");
        assert!(refused.code == Some(1) && refused.out.contains(said), "{refused:?}");
    }
}
