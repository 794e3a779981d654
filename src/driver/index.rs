//! What one process leaves for the next: the file table, the catalog and the answers, as one record.
//! The lowered nodes of each large program lie beside that, since most runs do not need them.

use std::ffi::OsString;
use std::path::PathBuf;

use super::answers::{Answers, SavedAnswers};
use super::settings::Settings;
use crate::catalog::{Catalog, SavedCatalog};
use crate::files::project::DialectChoice;
use crate::project::{FileTable, Workspace};
use crate::running_time::is_overdue;
use crate::store::index::Index;
use crate::trace::Shown;

/// Less source than this is checked as quickly from the database.
const FEWEST_BYTES: u64 = 16 << 10;

pub struct ProjectIndex {
    index: Index,
    /// The file table's when the index was last read or written.
    revision: u64,
    /// Whether a program has been lowered since then.
    pub is_behind: bool,
}

fn absolute(paths: &[PathBuf]) -> Vec<OsString> {
    paths.iter().flat_map(std::path::absolute).map(PathBuf::into_os_string).collect()
}

impl ProjectIndex {
    /// One for each choice of paths and of the flags that bear on a report. Nothing if there is no store.
    pub fn new(settings: &Settings, paths: &[PathBuf]) -> Option<ProjectIndex> {
        let flags = (settings.dialect.map(DialectChoice::dialect), settings.selection(), settings.shown);
        let subject = (absolute(paths), absolute(&settings.include_folders), flags);
        Some(ProjectIndex { index: Index::new(settings.cache.as_ref()?, &subject), revision: 0, is_behind: false })
    }

    pub fn exists(&self) -> bool {
        self.index.exists()
    }

    pub fn lend_nodes(&self, workspace: &Workspace) {
        let index = self.index.clone();
        workspace.take_lowered_nodes_from(move |entry| index.beside(&entry.as_os_str()).read());
    }

    pub fn read(&self) -> Option<(FileTable, SavedCatalog, SavedAnswers)> {
        postcard::from_bytes(&self.index.read()?).ok()
    }

    /// Writes nothing unless the three agree with each other, and differ from what is stored.
    pub fn write(&mut self, workspace: &Workspace, catalog: &Catalog, answers: &Answers, shown: Shown) {
        let revision = workspace.with_table(FileTable::revision);
        let is_worthwhile = |table: &FileTable| !table.has_changes() && table.bytes() >= FEWEST_BYTES;
        if (revision == self.revision && !self.is_behind) || !workspace.with_table(is_worthwhile) {
            return;
        }
        // A table that is made late may lack numbers.
        let Some(saved) = (!is_overdue()).then(|| catalog.save()).flatten() else { return };
        for (entry, nodes) in workspace.lowered_nodes(|entry| catalog.has_program(entry)) {
            self.index.beside(&workspace.path(entry).as_os_str()).write(nodes);
        }
        let answers = answers.save(shown);
        // A path that is not Unicode cannot be written.
        if !is_overdue()
            && let Ok(bytes) = workspace.with_table(|table| postcard::to_stdvec(&(table, saved, answers)))
        {
            self.index.write(bytes);
            (self.revision, self.is_behind) = (revision, false);
        }
    }
}
