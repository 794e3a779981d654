//! Which files the ignore files rule out.
//!
//! Only those of the repository itself count, so that every checkout checks the same files: none above it, and not
//! the user's global one. As in git, a `.gitignore` does not rule out a file that is tracked.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::project;

/// From the one that wins.
const NAMES: [&str; 3] = [".lustrumignore", ".ignore", ".gitignore"];
const GITIGNORE: usize = 2;

/// Whether an entry of a folder has a say in what is ignored.
pub fn is_ignore_file(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name == ".git" || NAMES.iter().any(|known| name == *known))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ruling {
    Kept,
    Ignored,
    /// Ignored, unless git tracks it or something in it.
    IgnoredByGit,
}

pub struct Repository {
    root: PathBuf,
    exclude: Option<Gitignore>,
    tracked: OnceCell<BTreeSet<PathBuf>>,
}

/// The rules in force in one folder.
#[derive(Clone, Default)]
pub struct Rules {
    /// For each of `NAMES`, from the outermost.
    files: [Vec<Rc<Gitignore>>; 3],
    pub repository: Option<Rc<Repository>>,
    /// Whether git ignores a folder above. Nothing brings back what is in one.
    pub is_under_ignored: bool,
}

fn matcher(folder: &Path, file: &Path) -> Option<Gitignore> {
    let mut builder = GitignoreBuilder::new(folder);
    // A line that is no pattern is passed over, as git does.
    builder.add(file);
    builder.build().ok().filter(|matcher| !matcher.is_empty())
}

impl Rules {
    /// The rules that the folders above `folder` set, from the top of its repository, or else of its project.
    pub fn above(folder: &Path, consulted: &mut Vec<PathBuf>) -> Rules {
        let repository = folder.ancestors().find(|above| above.join(".git").exists());
        let top = repository.or_else(|| project::root_of(folder)).unwrap_or(folder);
        let folders = Vec::from_iter(folder.ancestors().skip(1).take_while(|above| above.starts_with(top)));
        let inside = |rules: Rules, above: &Path| rules.inside(above, &|name| above.join(name).exists(), consulted);
        folders.into_iter().rev().fold(Rules::default(), inside)
    }

    /// The rules in `folder`, which has the entries that `has` says.
    pub fn inside(mut self, folder: &Path, has: &dyn Fn(&str) -> bool, consulted: &mut Vec<PathBuf>) -> Rules {
        if has(".git") {
            let exclude = folder.join(".git/info/exclude");
            let repository =
                Repository { root: folder.into(), exclude: matcher(folder, &exclude), tracked: OnceCell::new() };
            (self.repository, self.is_under_ignored) = (Some(Rc::new(repository)), false);
            self.files[GITIGNORE].clear();
            consulted.push(exclude);
        }
        for (files, name) in self.files.iter_mut().zip(NAMES).filter(|(_, name)| has(name)) {
            files.extend(matcher(folder, &folder.join(name)).map(Rc::new));
            consulted.push(folder.join(name));
        }
        self
    }

    pub fn ruling(&self, path: &Path, is_folder: bool) -> Ruling {
        let is_hidden = super::is_hidden(path);
        for (kind, files) in self.files.iter().enumerate() {
            let is_gits = kind == GITIGNORE;
            if is_gits && self.is_under_ignored && !is_hidden {
                return Ruling::IgnoredByGit;
            }
            let exclude = self.repository.as_ref().filter(|_| is_gits).and_then(|own| own.exclude.as_ref());
            for file in files.iter().rev().map(Rc::as_ref).chain(exclude) {
                match file.matched(path, is_folder) {
                    Match::None => {}
                    Match::Whitelist(_) => return Ruling::Kept,
                    Match::Ignore(_) if is_gits && !is_hidden => return Ruling::IgnoredByGit,
                    Match::Ignore(_) => return Ruling::Ignored,
                }
            }
        }
        if is_hidden { Ruling::Ignored } else { Ruling::Kept }
    }
}

impl Repository {
    /// Whether git tracks a source at or under `path`. Without git, nothing is known to be tracked.
    pub fn tracks(&self, path: &Path, consulted: &mut Vec<PathBuf>) -> bool {
        let tracked = self.tracked.get_or_init(|| {
            consulted.push(self.root.join(".git/index"));
            self.list_sources()
        });
        tracked.range(path.to_path_buf()..).next().is_some_and(|source| source.starts_with(path))
    }

    fn list_sources(&self) -> BTreeSet<PathBuf> {
        let mut git = Command::new("git");
        // A repository's own settings could name a monitor for git to run.
        git.args(["-c", "core.fsmonitor=false", "ls-files", "-z", "--", ":(icase)*.lus"]);
        git.current_dir(&self.root).env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").stdin(Stdio::null());
        let listed = git.output().map(|output| output.stdout).unwrap_or_default();
        let names = listed.split(|byte| *byte == 0).filter(|name| !name.is_empty());
        names.map(|name| self.root.join(OsStr::from_bytes(name))).collect()
    }
}
