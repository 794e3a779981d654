//! Turns the file system's events into edits of a workspace. Editors save by rename, so folders are watched.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result};
use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Event, EventKind, RecursiveMode, Watcher};
use rustc_hash::FxHashSet;

use super::config;
use crate::incremental::{Waker, Workspace, is_lustre};

const POLL_EVERY: Duration = Duration::from_millis(400);

/// What has happened since the workspace was last brought up to date.
#[derive(Default)]
pub struct Batch {
    pub files: FxHashSet<PathBuf>,
    /// Folders came or went, or events were lost.
    pub rescan: bool,
    pub project_changed: bool,
}

pub struct Saves {
    watcher: Box<dyn Watcher>,
    events: Receiver<notify::Result<Event>>,
    watched: FxHashSet<PathBuf>,
    /// The folders that new sources can appear in.
    searched: FxHashSet<PathBuf>,
    /// Every file that has been looked for, found or not.
    known: FxHashSet<PathBuf>,
    roots: Vec<PathBuf>,
}

impl Saves {
    pub fn new(roots: &[PathBuf], poll: bool, waker: Waker) -> Result<Saves> {
        let (sender, events) = mpsc::channel();
        let handler = move |event: notify::Result<Event>| {
            // Our own reads are events too.
            let is_read = |event: &Event| matches!(event.kind, EventKind::Access(access) if access != AccessKind::Close(AccessMode::Write));
            if !event.as_ref().is_ok_and(is_read) && sender.send(event).is_ok() {
                waker.wake();
            }
        };
        let watcher: Box<dyn Watcher> = match poll {
            true => Box::new(notify::PollWatcher::new(
                handler,
                notify::Config::default().with_poll_interval(POLL_EVERY).with_compare_contents(true),
            )?),
            false => Box::new(notify::recommended_watcher(handler).context("cannot watch for changes; try --poll")?),
        };
        let roots = roots
            .iter()
            .map(|root| root.canonicalize().or_else(|_| std::path::absolute(root)))
            .collect::<Result<_, _>>()?;
        let mut saves = Saves {
            watcher,
            events,
            watched: FxHashSet::default(),
            searched: FxHashSet::default(),
            known: FxHashSet::default(),
            roots,
        };
        saves.watch_roots()?;
        // A project file can appear above the sources. Polling those folders would read all that is in them.
        let above = config::folders_around(&saves.roots[0])
            .into_iter()
            .filter(|folder| !poll || folder.join(config::FILE_NAME).exists());
        above.for_each(|folder| _ = saves.watch(&folder));
        Ok(saves)
    }

    fn watch(&mut self, folder: &Path) -> Result<bool> {
        if self.watched.contains(folder) {
            return Ok(false);
        }
        match self.watcher.watch(folder, RecursiveMode::NonRecursive) {
            Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                Err(error).context("cannot watch every folder; try --poll")
            }
            outcome => Ok(outcome.is_ok() && self.watched.insert(folder.into())),
        }
    }

    fn watch_roots(&mut self) -> Result<()> {
        let folders = self
            .roots
            .iter()
            .flat_map(|root| crate::incremental::walk(root))
            .filter(|entry| entry.file_type().is_some_and(|kind| kind.is_dir()));
        self.searched = folders.map(ignore::DirEntry::into_path).collect();
        self.searched.clone().iter().try_for_each(|folder| self.watch(folder).map(drop))
    }

    /// Also watches what the sources include from elsewhere. Says whether one of those changed before it was watched.
    pub fn follow(&mut self, workspace: &mut Workspace) -> Result<bool> {
        let mut missed = false;
        for path in workspace.paths(self.known.len()) {
            let nearest = path.ancestors().skip(1).find(|folder| self.watched.contains(*folder) || folder.is_dir());
            missed |= nearest.map_or(Ok(false), |folder| self.watch(folder))? && workspace.reload(&path);
            self.known.insert(path);
        }
        Ok(missed)
    }

    /// Adds the events that have come to `batch`, and says whether any of them matters.
    pub fn collect(&mut self, batch: &mut Batch) -> bool {
        let mut matters = false;
        while let Ok(event) = self.events.try_recv() {
            let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
                (batch.rescan, matters) = (true, true);
                continue;
            };
            let moves = matches!(
                event.kind,
                EventKind::Create(_) | EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))
            );
            for path in event.paths {
                let name = path.file_name().unwrap_or_default();
                let is_inside = path.parent().is_some_and(|folder| self.searched.contains(folder));
                let is_hidden = name.as_encoded_bytes().starts_with(b".");
                let is_needed_folder = || {
                    path.is_dir()
                        && (is_inside && !is_hidden || self.known.iter().any(|known| known.starts_with(&path)))
                };
                if name == config::FILE_NAME {
                    batch.project_changed = true;
                } else if self.known.contains(&path) || is_inside && is_lustre(&path) && !is_hidden {
                    batch.files.insert(path);
                } else if is_inside && [".gitignore", ".ignore", ".lustrumignore"].iter().any(|ignore| name == *ignore)
                {
                    batch.rescan = true;
                } else if moves && (self.watched.contains(&path) || is_needed_folder()) {
                    self.watched.retain(|folder| !folder.starts_with(&path));
                    batch.rescan = true;
                } else {
                    continue;
                }
                matters = true;
            }
        }
        matters
    }

    /// Says whether the workspace changed, or one of its files was saved as it was.
    pub fn apply(&mut self, batch: &Batch, workspace: &mut Workspace) -> Result<bool> {
        let (mut changed, mut came_or_went) = (false, batch.rescan);
        if batch.rescan {
            self.watch_roots()?;
            changed =
                std::mem::take(&mut self.known).iter().fold(false, |changed, path| workspace.reload(path) | changed);
        }
        for path in &batch.files {
            let was_present = workspace.is_present(path);
            changed |= workspace.reload(path) || was_present;
            came_or_went |= !was_present || !workspace.is_present(path);
        }
        Ok(came_or_went && workspace.select(&self.roots) || changed)
    }

    pub fn forget_files(&mut self) {
        self.known.clear();
    }
}
