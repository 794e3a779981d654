//! The folder of `--certificates`: one for each proof of this run, and none left for what is no longer proven.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

use super::check::{self, FileNames};
use crate::driver::Checker;
use crate::report::{Property, Report, Verdict, certificates, printable, supporting_guarantees};

pub fn write(report: &Report, checker: &Checker, folder: &Path) -> Result<()> {
    let supporting = supporting_guarantees(checker);
    let analysed: Vec<&Property> = report.properties.iter().chain(&supporting).collect();
    let mut outdated = earlier_certificates(folder, &analysed, checker);
    let mut names = FileNames::default();
    let mut write_one = |property: &Property| {
        let proof = property
            .proof
            .map(|(key, _)| checker.archive().proof(key).context("a proof is gone from the store"))
            .transpose()?;
        let script = certificates::render(property, proof).context("a stored proof is not well formed")?;
        let path = folder.join(format!("{}.smt2", names.stem(property)));
        check::write(&path, script)?;
        outdated.remove(&path);
        anyhow::Ok(())
    };
    let mut proven =
        analysed.iter().filter(|property| matches!(property.verdict, Verdict::Valid | Verdict::Unreachable));
    let written = proven.try_for_each(|property| write_one(property));
    for path in outdated {
        fs::remove_file(&path).with_context(|| format!("cannot remove the outdated {}", path.display()))?;
    }
    written
}

/// The certificates in the folder that this run answers for. Those of other files, nodes and shards are left alone.
fn earlier_certificates(folder: &Path, analysed: &[&Property], checker: &Checker) -> FxHashSet<PathBuf> {
    let nodes: FxHashSet<String> = analysed.iter().map(|property| printable(&property.node)).collect();
    let (settings, workspace) = (checker.settings(), &checker.workspace);
    let is_whole_run = settings.node.is_none() && settings.shard.is_none();
    let paths = workspace.paths(0).into_iter().filter(|_| is_whole_run);
    let files: FxHashSet<String> = paths.map(|path| printable(&workspace.shorten(&path))).collect();
    let is_answered_for = |path: &PathBuf| {
        let lines = File::open(path).map(|file| BufReader::new(file).lines().take(2).map_while(Result::ok));
        let heading = Vec::from_iter(lines.into_iter().flatten());
        certificates::subject(&heading).is_some_and(|(node, file)| nodes.contains(node) || files.contains(file))
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.filter(|path| path.extension().is_some_and(|end| end == "smt2")).filter(is_answered_for).collect()
}
