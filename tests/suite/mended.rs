//! Records that a release wrote under faults that have been mended since. `tests/mended/README.md` has the faults.

use crate::project::{Project, Report, copy_folder, repository, text};

/// Those of `check`, and of `realize`.
fn verdicts(project: &Project, words: &[&str]) -> (Report, Vec<String>) {
    let (report, games) = (project.check(words), project.run(&[&["realize", "--json"], words].concat()).report());
    let games = games.list("contracts").iter().map(|own| format!("{} {}", text(&own["node"]), text(&own["verdict"])));
    let all = report.verdicts().into_iter().chain(games).collect();
    (report, all)
}

/// Gives the project, which is as the release left it but for a store `imported` with its packs.
fn expect_only_right_verdicts(release: &str, packs: &[&str]) -> Project {
    let [project, untouched] = [(); 2].map(|()| Project::new(&[]));
    for own in [&project, &untouched] {
        copy_folder(&repository("tests/mended").join(release), &own.path(""));
        assert_eq!(own.run(&[&["pack", "import", "--cache", "imported"], packs].concat()).code, Some(0));
    }
    let ((fresh, right), wrong) = (verdicts(&project, &["--no-cache"]), project.read("wrong.txt"));
    assert!(wrong.lines().count() > 10);
    for line in wrong.lines() {
        assert!(!right.iter().any(|verdict| verdict == line), "{line} is still said");
    }
    assert_eq!(project.run(&["cache", "verify", "--cache", "store"]).code, Some(0));
    for store in ["store", "imported"] {
        let (report, served) = verdicts(&project, &["--cache", store]);
        assert_eq!(served, right, "from {store}");
        assert_eq!(report.list("errors"), fresh.list("errors"));
        assert_eq!(report.list("warnings"), fresh.list("warnings"));
    }
    untouched
}

#[test]
fn of_4d8c873_no_wrong_record_is_served_and_the_others_are() {
    let project = expect_only_right_verdicts("4d8c873", &["kind2.pack", "jkind.pack"]);
    for (store, how) in [("store", "cached"), ("imported", "rechecked")] {
        assert_eq!(project.check(&["--cache", store]).property("untouched")["how"], how);
    }
}

#[test]
fn of_f689964_no_wrong_record_is_served_and_the_others_are() {
    let project = expect_only_right_verdicts("f689964", &["all.pack"]);
    let ask = |command, store| project.run(&[command, "--json", "untouched.lus", "--cache", store]).report();
    assert_eq!(ask("check", "store").hows(), ["cached"]);
    assert_eq!(ask("realize", "store").list("contracts")[0]["how"], "cached");
    assert_eq!(ask("why", "store").solver_calls(), 0);
    assert_eq!(ask("check", "imported").hows(), ["rechecked"]);
    assert_eq!(ask("realize", "imported").list("contracts")[0]["how"], "rechecked");
}
