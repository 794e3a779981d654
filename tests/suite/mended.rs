//! Records that a release wrote under faults that have been mended since. `tests/mended/README.md` has the faults.

use crate::project::{Project, copy_folder, repository};

#[test]
fn no_record_that_a_mended_fault_made_wrong_is_served() {
    let project = Project::new(&[]);
    copy_folder(&repository("tests/mended/4d8c873"), &project.path(""));
    let fresh = project.check(&["--no-cache"]);
    let wrong = project.read("wrong.txt");
    assert!(wrong.lines().count() > 10);
    for line in wrong.lines() {
        assert!(!fresh.verdicts().iter().any(|verdict| verdict == line), "{line} is still said");
    }

    assert_eq!(project.run(&["cache", "verify", "--cache", "store"]).code, Some(0));
    assert_eq!(project.run(&["pack", "import", "kind2.pack", "jkind.pack", "--cache", "imported"]).code, Some(0));
    for (store, how) in [("store", "cached"), ("imported", "rechecked")] {
        let report = project.check(&["--cache", store]);
        assert_eq!(report.verdicts(), fresh.verdicts(), "from {store}");
        assert_eq!(report.list("errors"), fresh.list("errors"));
        assert_eq!(report.list("warnings"), fresh.list("warnings"));
        assert_eq!(report.property("untouched")["how"], how);
    }
}
