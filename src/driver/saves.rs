//! Keeps a workspace as the disk has it.
//!
//! Each folder on the way to anything that the workspace has looked at is watched. A save of a file that stays a
//! file is read alone. After any other change to one of those entries, everything is looked at again.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use notify::event::{AccessKind, AccessMode};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::files::links::route;
use crate::files::{is_ignore_file, is_lustre, project};
use crate::project::Workspace;
use crate::running_time::Instant;
use crate::schedule::Waker;

const POLL_EVERY: Duration = Duration::from_millis(400);

/// What has happened since the workspace was last brought up to date.
#[derive(Default)]
pub struct Batch {
    pub files: FxHashSet<PathBuf>,
    /// Something else than the text of a known file may have changed.
    needs_refresh: bool,
    /// A watched folder came, went or moved, or events were lost.
    needs_new_watches: bool,
}

impl Batch {
    pub fn may_change_settings(&self) -> bool {
        self.needs_refresh || self.files.iter().any(|path| path.ends_with(project::FILE_NAME))
    }
}

enum Source {
    Events(RecommendedWatcher),
    Polling { next: Instant, modified: FxHashMap<PathBuf, Option<SystemTime>> },
}

pub struct Saves {
    source: Source,
    events: (Sender<notify::Result<Event>>, Receiver<notify::Result<Event>>),
    waker: Waker,
    watched: FxHashSet<PathBuf>,
    /// The folders that new sources can appear in.
    searched: FxHashSet<PathBuf>,
    /// Every entry of a folder that the workspace rests on, there or not.
    entries: FxHashSet<PathBuf>,
    /// How many of the workspace's files and lookups `entries` covers. Nothing if its selection is not covered.
    covered: Option<(usize, usize)>,
}

fn watcher(sender: Sender<notify::Result<Event>>, waker: Waker) -> Result<RecommendedWatcher> {
    // Our own reads are events too.
    let is_read = |event: &Event| matches!(event.kind, EventKind::Access(access) if access != AccessKind::Close(AccessMode::Write));
    let handler = move |event: notify::Result<Event>| {
        if !event.as_ref().is_ok_and(is_read) && sender.send(event).is_ok() {
            waker.wake();
        }
    };
    notify::recommended_watcher(handler).context("cannot watch for changes; try --poll")
}

impl Saves {
    pub fn new(poll: bool, waker: Waker) -> Result<Saves> {
        let events = mpsc::channel();
        let source = match poll {
            true => Source::Polling { next: Instant::now() + POLL_EVERY, modified: FxHashMap::default() },
            false => Source::Events(watcher(events.0.clone(), waker.clone())?),
        };
        let (watched, searched, entries) = Default::default();
        Ok(Saves { source, events, waker, watched, searched, entries, covered: None })
    }

    /// To be called when the workspace is replaced, or selects other paths.
    pub fn forget(&mut self) {
        self.covered = None;
    }

    /// How long it may be until `collect` is next called, if no waker wakes.
    pub fn patience(&self) -> Duration {
        match &self.source {
            Source::Events(_) => Duration::MAX,
            Source::Polling { next, .. } => next.saturating_duration_since(Instant::now()),
        }
    }

    /// Watches what the workspace has looked at since the last call. Says whether any of it had changed by then.
    pub fn follow(&mut self, workspace: &mut Workspace) -> Result<bool> {
        let mut missed = false;
        while self.watch_more(workspace)? {
            missed |= workspace.refresh();
            self.forget();
        }
        Ok(missed)
    }

    /// Says whether it has begun to watch a folder.
    fn watch_more(&mut self, workspace: &Workspace) -> Result<bool> {
        let (files, lookups) = self.covered.unwrap_or_default();
        let (mut entries, mut ways) = (workspace.paths(files), workspace.lookups(lookups));
        let (mut folders, covered) = (Vec::new(), (files + entries.len(), lookups + ways.len()));
        if let Source::Polling { modified, .. } = &mut self.source {
            for path in entries {
                modified.entry(path).or_insert_with_key(|path| modification_time(path));
            }
            self.covered = Some(covered);
            return Ok(false);
        }
        if self.covered.replace(covered).is_none() {
            let (selected, listing) = workspace.selection();
            ways.extend(selected.iter().chain(&listing.consulted).cloned());
            self.searched = listing.folders.iter().cloned().collect();
            self.entries.clear();
            folders.clone_from(&listing.folders);
        }
        entries.extend(ways.iter().flat_map(|way| route(way).entries));
        for entry in entries.into_iter().filter(|entry| self.entries.insert(entry.clone())) {
            folders.extend(entry.parent().filter(|folder| !self.watched.contains(*folder)).map(PathBuf::from));
        }
        folders.iter().try_fold(false, |is_new, folder| Ok(self.watch(folder)? || is_new))
    }

    /// One that cannot be watched is not there or cannot be read, and the folder above it tells when that changes.
    fn watch(&mut self, folder: &Path) -> Result<bool> {
        let Source::Events(watcher) = &mut self.source else { return Ok(false) };
        if self.watched.contains(folder) || !fs::symlink_metadata(folder).is_ok_and(|found| found.is_dir()) {
            return Ok(false);
        }
        match watcher.watch(folder, RecursiveMode::NonRecursive) {
            Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                Err(error).context("cannot watch every folder; try --poll")
            }
            outcome => Ok(outcome.is_ok() && self.watched.insert(folder.into())),
        }
    }

    /// Adds what has happened to `batch`, and says whether any of it matters.
    pub fn collect(&mut self, batch: &mut Batch) -> bool {
        if let Source::Polling { next, modified } = &mut self.source {
            if *next > Instant::now() {
                return false;
            }
            for (path, known) in modified {
                if std::mem::replace(known, modification_time(path)) != *known {
                    batch.files.insert(path.clone());
                }
            }
            (*next, batch.needs_refresh) = (Instant::now() + POLL_EVERY, true);
            return true;
        }
        let mut matters = false;
        for event in self.events.1.try_iter() {
            match event.ok().filter(|event| !event.need_rescan()) {
                Some(event) => event.paths.into_iter().for_each(|path| matters |= self.note(path, batch)),
                None => (batch.needs_refresh, batch.needs_new_watches, matters) = (true, true, true),
            }
        }
        matters
    }

    fn note(&self, path: PathBuf, batch: &mut Batch) -> bool {
        let is_inside = path.parent().is_some_and(|folder| self.searched.contains(folder));
        if self.watched.contains(&path) {
            (batch.needs_refresh, batch.needs_new_watches) = (true, true);
        } else if self.entries.contains(&path) || is_inside && is_lustre(&path) {
            batch.files.insert(path);
        } else if is_ignore_file(&path)
            || path.ends_with(project::FILE_NAME)
            || self.searched.contains(&path)
            || is_inside && fs::symlink_metadata(&path).is_ok_and(|found| !found.is_file())
        {
            batch.needs_refresh = true;
        } else {
            return false;
        }
        true
    }

    /// Says whether the workspace changed, or one of its files was saved as it was.
    pub fn apply(&mut self, batch: &mut Batch, workspace: &mut Workspace) -> Result<bool> {
        let mut changed = false;
        for path in &batch.files {
            let was_read = workspace.is_present(path);
            changed |= was_read;
            let is_file = fs::symlink_metadata(path).is_ok_and(|found| found.is_file());
            batch.needs_refresh |= !was_read || !is_file;
        }
        if batch.needs_new_watches {
            // A watch stays with its folder, wherever that has gone.
            self.source = Source::Events(watcher(self.events.0.clone(), self.waker.clone())?);
            self.watched.clear();
        }
        if batch.needs_refresh {
            changed |= workspace.refresh();
            self.forget();
        } else {
            for path in &batch.files {
                workspace.reload(path);
            }
        }
        if let Source::Polling { next, .. } = &mut self.source {
            *next = Instant::now() + POLL_EVERY;
        }
        Ok(self.follow(workspace)? || changed)
    }
}

fn modification_time(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).ok().filter(fs::Metadata::is_file)?.modified().ok()
}
