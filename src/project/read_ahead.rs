//! Parses and lowers one large program on all cores. `program` then finds those queries done.

use rustc_hash::FxHashSet;

use super::database::{Database, File};
use super::hosts::hosts;
use super::program::{file_diagnostics, reading_of};
use super::queries::{global_errors, home, lower_alone, resolve};
use super::scope::{Reading, includes, is_standard_library, parsed, scope};
use super::stored_nodes;
use crate::diagnostic::{Diagnostic, FileId};
use crate::lower::Arguments;
use crate::syntax::ast::{Decl, NodeKind, Text};

const FEWEST_DECLARATIONS: usize = 64;

/// A file names those that it includes, so they go level by level.
fn parse(db: &Database, entry: File) {
    let (mut seen, mut level) = (FxHashSet::from_iter([entry]), vec![entry]);
    while !level.is_empty() {
        let below = db.in_parallel(&level, |db, &file| includes(db, file).files.clone());
        level = below.into_iter().flatten().filter(|&file| seen.insert(file)).collect();
    }
}

/// Each with the file in whose scope it is read.
fn nodes_of(db: &Database, [file, entry]: [File; 2], reading: Reading) -> Vec<(File, Text)> {
    let home = home(db, entry, file, reading);
    hosts(db, file, home, reading);
    global_errors(db, file, home, reading);
    let node = |decl: &Decl| match decl {
        Decl::Node(node) if node.kind != NodeKind::Contract => Some((home, node.name.text.clone())),
        _ => None,
    };
    parsed(db, file, reading).decls.iter().filter_map(node).collect()
}

/// Only the first time, since little is left to do after a save.
pub fn read_ahead(db: &Database, entry: FileId) {
    if !db.inputs().programs_read.insert(entry) {
        return;
    }
    let entry = db.file(entry);
    parse(db, entry);
    let (whole, (reading, _)) = (scope(db, entry), reading_of(db, entry));
    let is_sound = |&file: &File| !file_diagnostics(db, file, reading).iter().any(Diagnostic::is_error);
    let is_worthwhile =
        whole.names.len() >= FEWEST_DECLARATIONS && whole.conflicts.is_empty() && whole.unread.is_empty();
    if !is_worthwhile || !whole.files.iter().all(is_sound) {
        return;
    }
    stored_nodes::load(db, entry.id(db));
    let files = Vec::from_iter(whole.files.iter().copied().filter(|&file| !is_standard_library(db, file)));
    let nodes = db.in_parallel(&files, |db, &file| nodes_of(db, [file, entry], reading)).concat();
    db.in_parallel(&nodes, |db, (home, name)| {
        if let Some(node) = resolve(db, *home, reading, name, &Arguments::default()) {
            lower_alone(db, node);
        }
    });
}
