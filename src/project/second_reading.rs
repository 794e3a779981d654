//! The sources of a program, for the second reading. It is told which files there are and whose rules each has.

use super::database::Options;
use super::program::reading_of;
use super::scope::{dialect_of, is_standard_library, parsed, scope};
use super::workspace::Workspace;
use crate::diagnostic::FileId;

impl Workspace {
    /// The entry comes last.
    pub fn sources_of(&self, entry: FileId) -> Vec<audit::Source> {
        let (db, entry) = (&self.db, self.db.file(entry));
        let (reading, _) = reading_of(db, entry);
        let source = |&file| {
            let (id, tree) = (super::database::File::id(file, db), parsed(db, file, reading));
            let (dialect, is_standard) = (dialect_of(db, file, reading), is_standard_library(db, file));
            audit::Source {
                id,
                text: self.source(id).text,
                dialect,
                decls: tree.decls.clone(),
                uses: tree.uses.clone(),
                is_standard,
            }
        };
        scope(db, entry).files.iter().map(source).collect()
    }

    /// No unit is read that has more expressions.
    pub fn second_reading(&self, entry: FileId, most_expressions: usize) -> audit::Program {
        let own = Options::get(&self.db).conventions(&self.db);
        let conventions = audit::Conventions {
            contracts: own.contracts,
            top: own.top.clone(),
            has_loose_functions: own.has_loose_functions,
            keeps_everything: own.keeps_everything,
        };
        audit::Program::new(self.sources_of(entry), conventions, most_expressions)
    }
}
