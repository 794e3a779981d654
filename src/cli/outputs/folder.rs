//! A folder with files for each property. What an earlier run left there, and this one does not renew, is removed.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

use crate::destinations::Destinations;
use crate::driver::Checker;
use crate::report::{Property, printable};

const LONGEST_HEADING: u64 = 64 << 10;

/// The files that one option writes for a property.
pub struct Kind {
    /// A file with the first says what they all are about.
    pub extensions: &'static [&'static str],
    /// The node and the source file, from the first lines. Nothing for a text that lustrum did not write.
    pub subject: fn(&[String]) -> Option<(String, String)>,
}

pub struct Folder<'a> {
    path: &'a Path,
    kind: Kind,
    destinations: &'a Destinations,
    /// In lower case, since a file system may ignore case.
    stems: FxHashSet<String>,
    outdated: BTreeSet<PathBuf>,
}

/// A name as it stands in the name of a file.
pub fn tame(name: &str) -> String {
    name.chars().take(60).map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).collect()
}

fn heading(path: &Path) -> Vec<String> {
    let lines = File::open(path).map(|file| BufReader::new(file.take(LONGEST_HEADING)).lines().take(3));
    lines.into_iter().flatten().map_while(Result::ok).collect()
}

impl<'a> Folder<'a> {
    /// The run answers for the nodes of `analysed`, and for whole sources unless it is of one node or shard. The files
    /// about anything else are left alone.
    pub fn new(
        path: &'a Path,
        kind: Kind,
        destinations: &'a Destinations,
        analysed: &[&Property],
        checker: &Checker,
    ) -> Folder<'a> {
        let nodes: FxHashSet<String> = analysed.iter().map(|property| printable(&property.node)).collect();
        let (settings, workspace) = (checker.settings(), &checker.workspace);
        let is_whole_run = settings.node.is_none() && settings.shard.is_none();
        let sources = workspace.paths(0).into_iter().filter(|_| is_whole_run);
        let sources: FxHashSet<String> = sources.map(|path| printable(&workspace.shorten(&path))).collect();
        let is_answered_for = |path: &PathBuf| {
            (kind.subject)(&heading(path)).is_some_and(|(node, file)| nodes.contains(&node) || sources.contains(&file))
        };
        let entries = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
        let leading = entries.filter(|path| path.extension().is_some_and(|end| end == kind.extensions[0]));
        let outdated = leading.filter(|path| path.is_file()).filter(is_answered_for).collect();
        Folder { path, kind, destinations, stems: FxHashSet::default(), outdated }
    }

    /// `contents` has one for each extension.
    pub fn write(&mut self, property: &Property, contents: &[Vec<u8>]) -> Result<()> {
        let base = format!("{}.{}", tame(&property.node), tame(&property.name));
        let mut numbered = (1..).map(|count| if count == 1 { base.clone() } else { format!("{base}.{count}") });
        let stem = numbered.find(|stem| self.stems.insert(stem.to_lowercase())).expect("numbers do not run out");
        for (extension, contents) in self.kind.extensions.iter().zip(contents) {
            let path = self.path.join(format!("{stem}.{extension}"));
            self.destinations.write(&path, contents)?;
            self.outdated.remove(&path);
        }
        Ok(())
    }

    pub fn remove_outdated(self) -> Result<()> {
        let with_others =
            |path: &PathBuf| Vec::from_iter(self.kind.extensions.iter().map(|end| path.with_extension(end)));
        for path in self.outdated.iter().flat_map(with_others).filter(|path| self.destinations.may_remove(path)) {
            fs::remove_file(&path).with_context(|| format!("cannot remove the outdated {}", path.display()))?;
        }
        Ok(())
    }
}
