//! Finds the sources under a folder, and accounts for those that it does not take.

use std::collections::VecDeque;
use std::fs::{self, DirEntry};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::ignores::{Rules, Ruling};
use super::is_lustre;
use super::links::real_path;

/// Ignored folders can be huge, and are only looked into for a count.
const MOST_IGNORED_ENTRIES: usize = 10_000;

#[derive(Default, PartialEq)]
pub struct Listing {
    /// With no links in them.
    pub sources: Vec<PathBuf>,
    pub ignored: Vec<PathBuf>,
    /// Whether ignored folders were too large to look through.
    pub has_more_ignored: bool,
    pub unreadable: Vec<(PathBuf, String)>,
    /// Links that lead nowhere, and may have been meant for folders.
    pub broken_links: Vec<PathBuf>,
    /// The folders that were read, with no links in them.
    pub folders: Vec<PathBuf>,
    /// The links and ignore files that the listing also rests on.
    pub consulted: Vec<PathBuf>,
}

struct Folder {
    real: PathBuf,
    /// The way that the walk came, which is what ignore files speak of.
    seen_as: PathBuf,
    rules: Rules,
}

struct Walk<'a> {
    listing: &'a mut Listing,
    visited: FxHashSet<PathBuf>,
    /// Linked folders go last, so that one that is also there under its own name is read under that.
    pending: VecDeque<Folder>,
    ignored_entries: usize,
}

impl Listing {
    /// These files, and all that is under these folders.
    pub fn of(paths: &[PathBuf]) -> Listing {
        let mut listing = Listing::default();
        for real in paths.iter().map(|path| real_path(path)) {
            if real.is_dir() { listing.add_folder(&real) } else { listing.sources.push(real) }
        }
        listing
    }

    /// Adds all that is under `root`, which has no links in it.
    pub fn add_folder(&mut self, root: &Path) {
        let (start, rules) = (self.sources.len(), Rules::above(root, &mut self.consulted));
        let pending = VecDeque::from([Folder { real: root.into(), seen_as: root.into(), rules }]);
        let mut walk = Walk { listing: self, visited: FxHashSet::default(), pending, ignored_entries: 0 };
        while let Some(folder) = walk.pending.pop_front() {
            if walk.visited.insert(folder.real.clone()) {
                walk.read(folder);
            }
        }
        self.sources[start..].sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    }
}

impl Walk<'_> {
    fn read(&mut self, mut folder: Folder) {
        self.listing.folders.push(folder.real.clone());
        let mut entries: Vec<DirEntry> = match fs::read_dir(&folder.real).and_then(Iterator::collect) {
            Ok(entries) => entries,
            Err(error) => return self.note_unreadable(&folder.real, &error),
        };
        entries.sort_by_cached_key(DirEntry::file_name);
        let hidden =
            Vec::from_iter(entries.iter().map(DirEntry::file_name).filter(|name| super::is_hidden(name.as_ref())));
        let has = |name: &str| hidden.iter().any(|entry| entry == name);
        folder.rules = folder.rules.inside(&folder.seen_as, &has, &mut self.listing.consulted);
        for entry in entries.iter().filter(|entry| entry.file_name() != ".git") {
            self.take(entry, &folder);
        }
    }

    /// What has gone since its folder was read is no fault.
    fn note_unreadable(&mut self, path: &Path, error: &io::Error) {
        if error.kind() != ErrorKind::NotFound {
            self.listing.unreadable.push((path.into(), error.to_string()));
        }
    }

    fn take(&mut self, entry: &DirEntry, folder: &Folder) {
        let (path, Ok(kind)) = (entry.path(), entry.file_type()) else { return };
        let is_folder = kind.is_dir() || kind.is_symlink() && path.is_dir();
        if !is_folder && !kind.is_symlink() && !is_lustre(&path) {
            return;
        }
        let seen_as = folder.seen_as.join(entry.file_name());
        let ruling = folder.rules.ruling(&seen_as, is_folder);
        if ruling != Ruling::Kept {
            let (sources, is_whole) = self.sources_in_ignored(&path, is_folder);
            let repository = folder.rules.repository.as_ref().filter(|_| ruling == Ruling::IgnoredByGit);
            let may_have_sources = !sources.is_empty() || !is_whole;
            if !may_have_sources || !repository.is_some_and(|own| own.tracks(&seen_as, &mut self.listing.consulted)) {
                self.listing.ignored.extend(sources);
                self.listing.has_more_ignored |= !is_whole;
                return;
            }
        }
        let rules = || {
            let mut rules = folder.rules.clone();
            rules.is_under_ignored |= ruling == Ruling::IgnoredByGit;
            rules
        };
        match (kind.is_symlink(), is_folder) {
            (false, true) => self.pending.push_front(Folder { real: path, seen_as, rules: rules() }),
            (false, false) => self.listing.sources.push(path),
            (true, true) => {
                self.pending.push_back(Folder { real: real_path(&path), seen_as, rules: rules() });
                self.listing.consulted.push(path);
            }
            (true, false) => self.take_link(path),
        }
    }

    /// A link that is not known to lead to a folder.
    fn take_link(&mut self, link: PathBuf) {
        match fs::metadata(&link) {
            _ if is_lustre(&link) => self.listing.sources.push(real_path(&link)),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => self.note_unreadable(&link, &error),
            Err(_) if link.extension().is_none() => self.listing.broken_links.push(link.clone()),
            _ => {}
        }
        self.listing.consulted.push(link);
    }

    /// Also says whether those are all.
    fn sources_in_ignored(&mut self, path: &Path, is_folder: bool) -> (Vec<PathBuf>, bool) {
        if !is_folder {
            return (Vec::from_iter(is_lustre(path).then(|| path.into())), true);
        }
        let (mut sources, mut pending) = (Vec::new(), vec![real_path(path)]);
        while let Some(folder) = pending.pop() {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                self.ignored_entries += 1;
                if self.ignored_entries > MOST_IGNORED_ENTRIES {
                    return (sources, false);
                }
                if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    sources.extend(Some(entry.path()).filter(|path| is_lustre(path)));
                } else if entry.file_name() != ".git" {
                    pending.push(entry.path());
                }
            }
        }
        (sources, true)
    }
}
