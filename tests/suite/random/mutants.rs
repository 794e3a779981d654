//! Generated programs with one fault put in.

use lustrum::project::Workspace;

use super::generate::generate;
use super::print::print;
use super::program::Reader;
use super::{dialect, seeds};
use crate::project::Project;

/// Statements for the main node, declarations for the file, and a part of the error. `CLOCK` is a Boolean input.
const FAULTS: &[(&str, &str, &str)] = &[
    ("assert merge(CLOCK; true when not CLOCK; true when CLOCK);", "", "on another clock"),
    ("assert merge(CLOCK; (activate n0_0 every not CLOCK)(1) > 0; true);", "", "on another clock"),
    ("assert (activate n0_0 every CLOCK)(1) >= 0;", "", "only in a `merge`"),
    ("assert (true when CLOCK);", "", "can only end a branch"),
    ("assert ::typo;", "", "unknown mode"),
    ("assert CLOCK and then (true -> false);", "", "has no state"),
    ("assert preset@<subtype { v: bool | v = CLOCK }>(true);", "", "only global constants"),
    ("", "function imported f() returns (y: int); con guarantee y = (0 -> pre y + 1); noc", "has no state"),
    ("", "function imported f() returns (y: int); con guarantee y = n0_0(y); noc", "has no state"),
    ("", "function f() returns (y: int); let y = any { v: int | v > 0 }; tel", "has no state"),
    ("", "node f(x: int) returns (y: int); con assume halved(y) > 0; noc let y = x; tel", "may not read the output"),
    ("", "node f() returns (y: int); let y = any { v: int | v > halved(y) }; tel", "instantaneous cycle"),
    ("", "node f(x: int) returns (); const k: subtype { v: int | v = x }; let tel", "depends on a stream"),
    ("", "const ONCE: subtype { v: bool | v -> false };", "has no state"),
];

fn with_fault(source: &str, main: usize, (statement, declaration, _): (&str, &str, &str)) -> String {
    let statement = statement.replace("CLOCK", &format!("s{main}_0"));
    source.replace("--%MAIN;", &format!("{statement}\n  --%MAIN;")) + declaration + "\n"
}

/// The errors in the source. `LUSTRUM_TEST_FOLDER` gets a copy, to try on the peers.
fn errors(source: &str, reader: Reader, name: &str) -> Vec<String> {
    if let Some(folder) = std::env::var_os("LUSTRUM_TEST_FOLDER") {
        let folder = std::path::Path::new(&folder).join(format!("{}-mutants", reader.dialect()));
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join(format!("{name}.lus")), source).unwrap();
    }
    let (project, mut workspace) = (Project::of(source), Workspace::new(Some(dialect(reader)), &[]));
    workspace.select(&[project.path("")]);
    let plan = lustrum::catalog::Plan::of_node(&workspace, None);
    let sites = plan.units.iter().flat_map(|unit| unit.node.sites(unit.is_root));
    assert!(!plan.account(&sites.map(|site| site.claim.span).collect()).has_lost_a_claim(), "{source}");
    plan.diagnostics.into_iter().filter(|found| found.is_error()).map(|error| error.message).collect()
}

#[test]
fn a_program_with_a_fault_is_refused() {
    for seed in seeds(4) {
        let (program, fault) = (generate(seed + 6_000_000, Reader::Kind2), FAULTS[seed as usize % FAULTS.len()]);
        let source = with_fault(&print(&program, 0), program.main(), fault);
        let errors = errors(&source, Reader::Kind2, &format!("fault-{seed}"));
        assert!(errors.iter().any(|error| error.contains(fault.2)), "{errors:?} in\n{source}");
    }
}
