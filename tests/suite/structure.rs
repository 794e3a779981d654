//! The shape of the source that `docs/architecture.md` and `docs/trust.md` promise.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::project::repository;

fn sources(path: &Path) -> Vec<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|end| end == "rs") => vec![fs::read_to_string(path).unwrap()],
        Err(_) => Vec::new(),
    }
}

/// For each module at the top of the crate, the others that it names.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut imports = BTreeMap::new();
    for entry in fs::read_dir(repository("src")).unwrap().map(Result::unwrap) {
        let (module, text) =
            (entry.path().file_stem().unwrap().to_str().unwrap().to_owned(), sources(&entry.path()).concat());
        assert!(
            !text.contains("crate::{") && !text.contains("super::super"),
            "{module} hides an import from this test"
        );
        let name = |rest: &str| rest.chars().take_while(|letter| letter.is_alphanumeric() || *letter == '_').collect();
        let named = text.split("crate::").skip(1).map(name).filter(|other| *other != module).collect();
        imports.insert(module, named);
    }
    imports
}

#[test]
fn no_modules_import_each_other_in_a_ring() {
    let mut left = imports();
    assert!(left["driver"].contains("reuse") && left["synthesis"].contains("prove"));
    while let Some(lowest) = left.iter().find(|(_, own)| own.iter().all(|other| !left.contains_key(other))) {
        let lowest = lowest.0.clone();
        left.remove(&lowest);
    }
    assert_eq!(left, BTreeMap::new(), "these are in a ring, or above one");
}

#[test]
fn each_layer_keeps_away_from_what_it_must_not_know() {
    let imports = imports();
    let importers =
        |module: &str| Vec::from_iter(imports.iter().filter(|own| own.1.contains(module)).map(|own| &**own.0));
    assert_eq!(importers("report"), ["cli", "lsp"]);
    assert_eq!(importers("smt"), ["certify", "prove", "synthesis", "worker"]);
    let forbidden: [(&str, &[&str]); 5] = [
        ("project", &["store", "schedule", "worker", "reuse", "certify"]),
        ("goals", &["store", "schedule", "worker", "reuse", "certify", "project"]),
        ("certify", &["prove", "synthesis", "reuse", "schedule"]),
        ("schedule", &["model", "syntax", "project", "goals", "store"]),
        ("prove", &["store", "files", "synthesis", "worker"]),
    ];
    for (module, others) in forbidden {
        for other in others {
            assert!(!imports[module].contains(*other), "{module} imports {other}");
        }
    }
}

#[test]
fn the_second_reading_shares_only_the_syntax_tree_and_the_stored_types() {
    for (name, allowed) in [("audit", &["../cache-format", "../syntax"][..]), ("syntax", &[]), ("cache-format", &[])] {
        let manifest: toml::Table = fs::read_to_string(repository(name).join("Cargo.toml")).unwrap().parse().unwrap();
        let paths = manifest["dependencies"].as_table().unwrap().values().filter_map(|own| own.get("path")?.as_str());
        assert_eq!(Vec::from_iter(paths), allowed);
    }
}

#[test]
fn no_limit_is_measured_on_the_wall_clock() {
    let has_wall_clock =
        |text: &&String| text.lines().any(|line| line.contains("std::time::") && line.contains("Instant"));
    assert_eq!(sources(&repository("src")).iter().filter(has_wall_clock).count(), 0, "use `running_time::Instant`");
}

#[test]
fn the_trusted_code_is_listed_with_its_size() {
    let manual = fs::read_to_string(repository("docs/trust.md")).unwrap();
    let mut listed = BTreeSet::new();
    for row in manual
        .lines()
        .filter(|line| line.starts_with("| `") && line.split('`').nth(1).is_some_and(|path| path.contains("src")))
    {
        let cells = Vec::from_iter(row.split('|').map(str::trim));
        let paths = Vec::from_iter(cells[1].split('`').skip(1).step_by(2));
        assert!(paths.iter().all(|path| repository(path).exists()), "{row}");
        let lines: usize =
            paths.iter().flat_map(|path| sources(&repository(path))).map(|text| text.lines().count()).sum();
        let stated: usize = cells[2].replace(',', "").parse().unwrap();
        assert!(stated.abs_diff(lines) * 10 <= lines, "{paths:?} have {lines} lines, and not about {stated}");
        listed.extend(paths.iter().map(|path| path.trim_start_matches("src/").trim_end_matches(".rs").to_owned()));
    }
    let imports = imports();
    listed.insert("diagnostic".into());
    for module in imports["certify"].iter().chain(&imports["project"]).chain(&imports["goals"]) {
        assert!(listed.iter().any(|path| path.split('/').next() == Some(module)), "{module} is trusted and not listed");
    }
}
