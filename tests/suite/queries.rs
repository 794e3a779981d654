//! Which salsa queries an edit runs again.

use lustrum::project::Workspace;

use crate::project::Project;

/// How often each of `queries` runs after an edit of the example's library.
fn runs<const N: usize>(old: &str, new: &str, queries: [&str; N]) -> [usize; N] {
    let (project, mut workspace) = (Project::example("plant"), Workspace::observed());
    let plan = |workspace: &Workspace| assert!(!lustrum::catalog::Plan::of_node(workspace, None).members.is_empty());
    workspace.select(&[project.path("")]);
    plan(&workspace);
    let cold = workspace.take_executed();
    assert!(queries.iter().all(|query| cold.iter().any(|name| name == query)), "{cold:?}");
    project.replace("signals.lus", old, new);
    workspace.reload(&project.path("signals.lus").canonicalize().unwrap());
    plan(&workspace);
    let warm = workspace.take_executed();
    queries.map(|query| warm.iter().filter(|name| *name == query).count())
}

const STAGES: [&str; 6] = ["parsed_first", "lowered", "state", "horn_clauses", "body_key", "deep_key"];

#[test]
fn a_save_of_the_same_text_runs_nothing() {
    assert_eq!(runs("clamp", "clamp", STAGES), [0; 6]);
}

#[test]
fn a_comment_stops_at_the_files_own_nodes() {
    assert_eq!(runs("function clamp", "-- Limits x.\nfunction clamp", STAGES), [1, 2, 0, 0, 0, 0]);
}

#[test]
fn a_changed_body_rekeys_only_its_dependents() {
    // The deep keys are those of `rising`, `alarm` and `plant`.
    assert_eq!(runs("x and not pre x", "x and pre x", STAGES), [1, 1, 1, 1, 1, 3]);
}
