//! The shape of the source that `docs/architecture.md` and `docs/trust.md` promise.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::project::repository;

fn sources(path: &Path) -> Vec<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|end| end == "rs") => vec![fs::read_to_string(path).unwrap()],
        Err(_) => Vec::new(),
    }
}

/// For each module, the others that it names.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn in_or_above_a_ring(mut left: Imports) -> Imports {
    while let Some(lowest) = left.iter().find(|(_, own)| own.iter().all(|other| !left.contains_key(other))) {
        let lowest = lowest.0.clone();
        left.remove(&lowest);
    }
    left
}

/// Of the modules at the top of the crate.
fn imports() -> Imports {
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
    let left = imports();
    assert!(left["driver"].contains("verify") && left["synthesis"].contains("prove"));
    assert_eq!(in_or_above_a_ring(left), BTreeMap::new());
}

/// The paths that one `use` or one name in the code spells, as `a::{b, c::d}` does `a::b` and `a::c::d`.
fn spelled(text: &mut &str) -> Vec<Vec<String>> {
    *text = text.trim_start();
    if let Some(inside) = text.strip_prefix('{') {
        let mut paths = Vec::new();
        *text = inside;
        loop {
            paths.extend(spelled(text).into_iter().filter(|path| !path[0].is_empty()));
            let end = text.find([',', '}']).unwrap();
            let is_last = text[end..].starts_with('}');
            *text = &text[end + 1..];
            if is_last {
                return paths;
            }
        }
    }
    let (name, rest) = text.split_at(text.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap());
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { spelled(text) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect()
}

/// The paths from the top of the crate that the module, or one inside it, names outside its tests.
fn named_in(file: &Path, module: &[String]) -> Vec<Vec<String>> {
    if file.is_dir() {
        let inside = |(name, path): (String, PathBuf)| {
            named_in(&path, &[module, &Vec::from_iter((name != "mod").then_some(name))].concat())
        };
        return modules_in(file).into_iter().flat_map(inside).collect();
    }
    let text = fs::read_to_string(file).unwrap();
    let text = text.split("#[cfg(test)]").next().unwrap();
    let mut named = Vec::new();
    for (start, base) in [("crate::", &[][..]), ("super::", &module[..module.len() - 1]), ("self::", module)] {
        for (at, _) in text.match_indices(start) {
            named.extend(spelled(&mut &text[at + start.len()..]).into_iter().map(|path| [base, &path].concat()));
        }
    }
    named
}

fn modules_in(folder: &Path) -> BTreeMap<String, PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let modules = paths.filter(|path| path.join("mod.rs").exists() || path.extension().is_some_and(|end| end == "rs"));
    modules.map(|path| (path.file_stem().unwrap().to_str().unwrap().to_owned(), path)).collect()
}

/// The folder, or those in it, whose modules are in a ring. `mod.rs` stands above all others, and has what it hands on.
fn folders_with_a_ring(module: &[String]) -> Vec<(String, Imports)> {
    let modules = modules_in(&repository("src").join(module.join("/")));
    let (mut imports, mut found) =
        (Imports::from([("mod".into(), modules.keys().filter(|own| *own != "mod").cloned().collect())]), Vec::new());
    for (name, file) in modules.iter().filter(|(name, _)| *name != "mod") {
        let own = [module, std::slice::from_ref(name)].concat();
        let sibling = |path: Vec<String>| {
            let other = path.strip_prefix(module)?.first()?;
            Some(if modules.contains_key(other) { other.clone() } else { "mod".into() })
        };
        imports.insert(
            name.clone(),
            named_in(file, &own).into_iter().filter_map(sibling).filter(|other| other != name).collect(),
        );
        found.extend(file.is_dir().then(|| folders_with_a_ring(&own)).into_iter().flatten());
    }
    found.extend(Some((module.join("/"), in_or_above_a_ring(imports))).filter(|(_, ring)| !ring.is_empty()));
    found
}

#[test]
fn no_ring_lies_inside_a_layer_of_the_search() {
    assert_eq!(folders_with_a_ring(&["project".into()]).len(), 1, "its queries call each other");
    for layer in ["analyses", "verify", "summary", "discharge", "schedule", "worker", "prove", "catalog"] {
        assert_eq!(folders_with_a_ring(&[layer.into()]), []);
    }
}

#[test]
fn each_layer_keeps_away_from_what_it_must_not_know() {
    let imports = imports();
    let importers =
        |module: &str| Vec::from_iter(imports.iter().filter(|own| own.1.contains(module)).map(|own| &**own.0));
    assert_eq!(importers("report"), ["cli", "drop_in", "lsp", "sheets"]);
    assert_eq!(importers("smt"), ["certify", "prove", "synthesis", "worker"]);
    for layer in ["analyses", "summary", "verify", "driver", "second_reading"] {
        assert!(
            !sources(&repository("src").join(layer)).concat().contains(".borrow_mut().submit("),
            "{layer} holds a ticket"
        );
    }
    let forbidden: [(&str, &[&str]); 8] = [
        ("project", &["store", "schedule", "worker", "discharge", "certify"]),
        ("goals", &["store", "schedule", "worker", "discharge", "certify", "project"]),
        ("certify", &["prove", "synthesis", "discharge", "schedule"]),
        ("schedule", &["model", "syntax", "project", "goals", "store"]),
        ("discharge", &["summary", "verify", "analyses"]),
        ("summary", &["verify", "analyses"]),
        ("verify", &["analyses", "project", "catalog"]),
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
