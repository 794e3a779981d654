//! Each name that `--without` takes switches off something that is needed, and never changes a verdict.

use crate::models::{field, programs};
use crate::project::{Project, Run, SWITCHED_OFF, text};
use crate::{architectures, growth, hard_goals, index, inference, open_goals, reuse, sizes};

fn names_of(kind: &str) -> Vec<String> {
    let run = Project::new(&[]).run(&["--without", "list"]);
    assert_eq!(run.code, Some(0), "{run:?}");
    run.out.lines().filter(|line| line.contains(kind)).map(|line| line.split(' ').next().unwrap().into()).collect()
}

fn names() -> Vec<String> {
    names_of("")
}

fn without<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    names.into_iter().flat_map(|name| ["--without", name]).collect()
}

#[test]
fn a_name_that_is_not_listed_is_refused() {
    let run = Project::example("counters.lus").run(&["check", "--without", "ic4"]);
    assert!(run.code == Some(2) && run.err.contains("'ic3'"), "{run:?}");
}

#[test]
fn no_single_technique_is_needed_for_an_easy_verdict() {
    let project = Project::example("plant");
    let expected = project.check(&["--no-cache"]).verdicts();
    assert!(names().len() > 30 && expected.len() > 3);
    for name in names() {
        assert_eq!(project.check(&["--no-cache", "--without", &name]).verdicts(), expected, "{name}");
    }
}

const COUNTER: &str = "node n() returns (y: int); let y = 0 -> pre y + 1; check \"p\" y >= 0; tel";

#[test]
fn each_engine_proves_alone_what_none_does_once_all_are_off() {
    let (names, project) = (names(), Project::of(COUNTER));
    let all_but = |kept: &[&str]| {
        let off = without(names.iter().map(String::as_str).filter(|name| !kept.contains(name)));
        project.check(&[&["--no-cache"], &off[..]].concat())
    };
    assert_eq!(all_but(&[]).verdicts(), ["n.p unknown"]);
    let engines = [
        (&["k-induction", "bmc"][..], "k-induction"),
        (&["k-induction", "uncertified-bmc"], "k-induction"),
        (&["cone-induction"], "k-induction with lemmas"),
        (&["ic3"], "IC3"),
        (&["spacer"], "Spacer"),
    ];
    for (kept, engine) in engines {
        assert_eq!(text(&all_but(kept).list("properties")[0]["engine"]), engine);
    }
}

#[test]
fn what_stays_open_without_a_technique_gets_its_time_again_with_it() {
    let (names, project) = (names(), Project::of(COUNTER));
    assert_eq!(project.check(&without(names.iter().map(String::as_str))).verdicts(), ["n.p unknown"]);
    assert_eq!(project.check(&[]).verdicts(), ["n.p valid"]);
}

#[test]
fn the_log_names_each_abstraction_that_is_tried() {
    let model = "node inner(x: int) returns (y: int); con guarantee y >= x; noc let y = x + (0 -> pre (y - x) + 1); tel
        node top(x: int) returns (); let check inner(x) >= x; tel";
    let log = |words: &[&str]| {
        let project = Project::of(model);
        let mut command = project.command(&[&["check", "--no-cache"], words].concat());
        Run::from(command.env("LUSTRUM_LOG", "1").output().unwrap()).err
    };
    assert!(log(&[]).contains("top: Search Contracts"));
    let flat = log(&["--without", "contracts"]);
    assert!(flat.contains("top: Search Inlined") && !flat.contains("Contracts"), "{flat}");
}

/// Each program, once for each technique that it needs.
fn needy_programs() -> Vec<(String, String)> {
    let each = |program: &String| {
        Vec::from_iter(field(program, "needs").unwrap().split(' ').map(|name| (program.clone(), name.into())))
    };
    programs("techniques.lus").iter().flat_map(each).collect()
}

#[test]
fn each_program_stays_open_without_the_technique_that_it_needs() {
    let engines = names_of("Engine:");
    for (program, needed) in needy_programs() {
        let (needed, beside) = (needed.as_str(), field(&program, "beside"));
        let is_off = |name: &&str| *name != needed && beside.is_some_and(|all| all.split(' ').all(|own| own != *name));
        let off = without(engines.iter().map(String::as_str).filter(is_off));
        let is_settled = |words: &[&str]| {
            let verdicts = Project::of(&program).check(&[&["--no-cache"], &off[..], words].concat()).verdicts();
            !verdicts.is_empty() && !verdicts.iter().any(|verdict| verdict.ends_with("unknown"))
        };
        assert!(is_settled(&["--node-timeout", "10"]), "it stays open with {needed}");
        assert!(!is_settled(&["--node-timeout", "1.5", "--without", needed]), "it does not need {needed}");
    }
}

/// The techniques that do not show in one verdict, each with a test that does show it.
const TESTS: [(&str, fn()); 29] = [
    ("own-invariants", architectures::a_bodys_own_invariants_serve_the_inlined_proof),
    ("focus", growth::many_voters_under_asserts_that_have_no_bearing_are_certified),
    ("batching", growth::jobs_and_reports_grow_with_the_goals_and_no_faster),
    ("lookups", growth::a_large_table_takes_as_few_queries_as_a_small_one),
    ("element-lemmas", growth::what_holds_of_one_cell_of_a_memory_is_found_for_all),
    ("state-graph", growth::the_states_that_a_large_machine_never_gets_to_are_ruled_out_at_once),
    ("intervals", hard_goals::the_shorter_runs_of_a_counter_are_ruled_out),
    ("slicing", reuse::an_assert_outside_a_goals_cone_is_not_in_its_key),
    ("trimming", reuse::an_edit_that_breaks_only_unneeded_lemmas_leaves_the_proof_whole),
    ("contracts", reuse::a_callers_proof_rests_on_the_contracts_of_its_callees),
    ("unfolding", reuse::a_weak_contract_leaves_those_below_it_in_use),
    ("bounds", reuse::an_inferred_summary_is_a_firewall),
    ("published-bounds", reuse::an_inferred_summary_is_a_firewall),
    ("interfaces", reuse::interfaces_extracted_from_a_flat_proof_are_a_firewall),
    ("used-facts", inference::an_edit_that_keeps_what_a_proof_used_stops_at_its_node),
    ("questions", inference::an_edit_that_keeps_what_a_proof_used_stops_at_its_node),
    ("own-invariants", architectures::a_bodys_own_invariants_answer_a_question),
    ("state-questions", architectures::the_memories_of_a_filter_share_a_bound),
    ("contexts", architectures::a_callee_is_asked_under_what_is_known_of_its_arguments),
    ("port-equations", architectures::a_law_of_conservation_crosses_the_ports),
    ("exposure", inference::a_callee_whose_ports_say_too_little_is_inlined),
    ("loosening", inference::a_bound_is_kept_no_tighter_than_the_caller_needs),
    ("stored-nodes", index::a_new_process_lowers_only_the_edited_files_nodes),
    ("exports", index::an_edit_that_keeps_a_librarys_exports_reaches_no_program),
    ("equivalence", reuse::an_equivalent_body_costs_one_node),
    ("canonical-keys", reuse::the_name_of_an_unknown_function_costs_no_query),
    ("repair", reuse::an_old_invariant_is_repaired_and_an_old_counterexample_replayed),
    ("every-size", sizes::an_instance_takes_the_proof_for_every_size),
    ("goals-as-lemmas", open_goals::a_new_property_serves_a_remembered_goal_as_a_lemma),
];

#[test]
fn each_other_technique_has_a_test_that_fails_without_it() {
    let programs = needy_programs();
    let needed = programs.iter().map(|(_, name)| name.as_str());
    let tested = Vec::from_iter(needed.chain(TESTS.map(|(name, _)| name)));
    assert_eq!(Vec::from_iter(names().into_iter().filter(|name| !tested.contains(&name.as_str()))), [""; 0]);
    let passes_without = |&(name, test): &(&'static str, fn())| {
        SWITCHED_OFF.set(Some(name));
        std::panic::catch_unwind(test).is_ok().then_some(name)
    };
    assert_eq!(Vec::from_iter(TESTS.iter().filter_map(passes_without)), [""; 0]);
}
