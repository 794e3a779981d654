//! Whether another dialect reads a program that has errors.

use super::database::{Db, File};
use super::program::{file_diagnostics, read_as};
use super::queries::{home, lowered, resolve};
use super::scope::{Reading, parsed, scope};
use crate::diagnostic::Diagnostic;
use crate::lower::Arguments;
use crate::syntax::ast::{Decl, NodeKind};
use crate::syntax::{Dialect, Marks};

pub fn dialect_that_reads(db: &dyn Db, entry: File, reading: Reading, found: &[Diagnostic]) -> Option<Dialect> {
    let files = &scope(db, entry).files;
    let reads = |&dialect: &Dialect| {
        let other = Reading::Forced(dialect);
        let marks = || files.iter().fold(Marks::default(), |all, &file| all.union(parsed(db, file, other).marks));
        !keeps_an_error(db, entry, other, found)
            && marks().fits(dialect)
            && !read_as(db, entry, other, Vec::new()).diagnostics.iter().any(Diagnostic::is_error)
    };
    Dialect::ALL.into_iter().filter(|dialect| *dialect != reading.dialect()).find(reads)
}

/// Most errors are errors to every dialect, and the places where they stand show that at little cost.
fn keeps_an_error(db: &dyn Db, entry: File, other: Reading, found: &[Diagnostic]) -> bool {
    let Some(place) = found.iter().find(|error| error.is_error()).and_then(|error| error.span) else { return true };
    let Some(&file) = scope(db, entry).files.iter().find(|file| file.id(db) == place.file) else { return true };
    if !scope(db, entry).unread.is_empty() || file_diagnostics(db, file, other).iter().any(Diagnostic::is_error) {
        return true;
    }
    let node = parsed(db, file, other).decls.iter().find_map(|decl| match decl {
        Decl::Node(node) if node.kind != NodeKind::Contract && node.span.range().contains(&place.range().start) => {
            resolve(db, home(db, entry, file, other), other, &node.name.text, &Arguments::default())
        }
        _ => None,
    });
    node.map(|node| lowered(db, node))
        .is_some_and(|own| own.errors_of_sizes.is_empty() && own.diagnostics.iter().any(Diagnostic::is_error))
}
