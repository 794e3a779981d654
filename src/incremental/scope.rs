//! Which files a file includes, and which file declares each name that it can see.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::database::{Db, File};
use super::settings::{chosen_dialect, include_folders};
use crate::syntax::ast::{self, Decl, Namespace, Text};
use crate::syntax::{Dialect, Marks, parse};

#[salsa::tracked(returns(ref))]
fn parsed_first(db: &dyn Db, file: File) -> ast::File {
    parse_as(db, file, dialect_of(db, file, Dialect::Kind2))
}

#[salsa::tracked(returns(ref))]
fn parsed_again(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    parse_as(db, file, dialect)
}

/// The rules for a file in a program whose dialect is `inherited`.
pub fn dialect_of(db: &dyn Db, file: File, inherited: Dialect) -> Dialect {
    chosen_dialect(db, file).unwrap_or(inherited)
}

fn parse_as(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    file.contents(db).as_ref().map(|text| parse(text, file.id(db), dialect)).unwrap_or_default()
}

/// A file is read once to tell its dialect, and again only if that is not Kind 2's.
pub fn parsed(db: &dyn Db, file: File, inherited: Dialect) -> &ast::File {
    let is_settled = inherited == Dialect::Kind2 || chosen_dialect(db, file).is_some();
    if is_settled { parsed_first(db, file) } else { parsed_again(db, file, inherited) }
}

/// What other files can tell of a file. An edit inside a node leaves it equal.
#[derive(PartialEq)]
pub struct Outline {
    pub includes: Vec<Text>,
    declared: Vec<(Namespace, Text)>,
    /// The places in `declared` of the constants with no value.
    free_constants: Vec<usize>,
    pub uses: Vec<(Namespace, Text)>,
    marks: Marks,
}

#[salsa::tracked(returns(ref))]
pub fn outline(db: &dyn Db, file: File) -> Outline {
    let tree = parsed_first(db, file);
    let is_free = |at: &usize| matches!(&tree.decls[*at], Decl::Const(constant) if constant.value.is_none());
    Outline {
        free_constants: (0..tree.decls.len()).filter(is_free).collect(),
        includes: tree.includes.iter().map(|path| path.text.clone()).collect(),
        declared: tree.decls.iter().map(Decl::name).map(|(namespace, name)| (namespace, name.text.clone())).collect(),
        uses: tree.uses.clone(),
        marks: if chosen_dialect(db, file).is_some() { Marks::default() } else { tree.marks },
    }
}

/// Beside `file`, whose path has no links in it, so that a leading `..` can be taken off it.
fn beside(file: &Path, relative: &Path) -> PathBuf {
    let (mut path, mut leading) = (file.parent().unwrap_or(file).to_path_buf(), true);
    for part in relative.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if leading => _ = path.pop(),
            _ => {
                path.push(part);
                leading = false;
            }
        }
    }
    path
}

fn written_path(name: &str) -> PathBuf {
    name.replace('\\', "/").into()
}

fn in_include_folders(db: &dyn Db, file: File, name: &str) -> Option<File> {
    include_folders(db, file).map(|folder| db.file(&folder.join(written_path(name)))).find(|&found| exists(db, found))
}

/// One file for each `include`: the first that exists beside the file or in one of its include folders.
#[salsa::tracked(returns(ref))]
pub fn includes(db: &dyn Db, file: File) -> Vec<File> {
    let resolve = |name: &Text| {
        let near = db.file(&beside(file.path(db), &written_path(name)));
        if exists(db, near) { near } else { in_include_folders(db, file, name).unwrap_or(near) }
    };
    outline(db, file).includes.iter().map(resolve).collect()
}

/// The same where `entry` includes the file, and lends it its own include folders.
fn includes_under(db: &dyn Db, file: File, entry: File) -> impl Iterator<Item = File> {
    let lent = move |(&own, name): (&File, &Text)| {
        if exists(db, own) { own } else { in_include_folders(db, entry, name).unwrap_or(own) }
    };
    includes(db, file).iter().zip(&outline(db, file).includes).map(lent)
}

#[salsa::tracked(returns(copy))]
pub fn exists(db: &dyn Db, file: File) -> bool {
    !matches!(file.contents(db), Err((ErrorKind::NotFound | ErrorKind::NotADirectory, _)))
}

#[salsa::tracked(returns(ref))]
pub fn unreadable(db: &dyn Db, file: File) -> Option<String> {
    file.contents(db).as_ref().err().map(|(_, why)| why.clone())
}

/// A declaration, by its file and its place in it.
pub type Location = (File, usize);

#[derive(Default, PartialEq)]
pub struct Scope {
    /// Each after those that it includes.
    pub files: Vec<File>,
    pub names: FxHashMap<(Namespace, Text), Location>,
    /// Later and first declarations of one name.
    pub conflicts: Vec<[Location; 2]>,
    /// Each `include` that leads back to a file that is being included, with the files on the way.
    pub loops: Vec<(Location, Vec<File>)>,
    /// Each `include` that cannot be read, and why.
    pub unread: Vec<(Location, String)>,
    pub free_constants: Vec<Location>,
    pub marks: Marks,
    /// If so, the file means the same wherever it is included, and its nodes are lowered once.
    pub is_closed: bool,
}

#[salsa::tracked(returns(ref))]
pub fn scope(db: &dyn Db, file: File) -> Scope {
    fn visit(db: &dyn Db, file: File, open: &mut Vec<File>, seen: &mut FxHashSet<File>, scope: &mut Scope) {
        open.push(file);
        for (at, included) in includes_under(db, file, open[0]).enumerate() {
            scope.unread.extend(unreadable(db, included).clone().map(|why| ((file, at), why)));
            if seen.insert(included) {
                crate::limits::with_stack(|| visit(db, included, open, seen, scope));
            } else if let Some(start) = open.iter().position(|&open| open == included) {
                scope.loops.push(((file, at), open[start..].into()));
            }
        }
        scope.files.extend(open.pop());
    }
    let mut scope = Scope::default();
    visit(db, file, &mut Vec::new(), &mut FxHashSet::from_iter([file]), &mut scope);
    for &file in &scope.files {
        scope.marks = scope.marks.union(outline(db, file).marks);
        scope.free_constants.extend(outline(db, file).free_constants.iter().map(|&at| (file, at)));
        for (at, name) in outline(db, file).declared.iter().enumerate() {
            let first = *scope.names.entry(name.clone()).or_insert((file, at));
            scope.conflicts.extend((first != (file, at)).then_some([(file, at), first]));
        }
    }
    let is_known =
        |name: &(Namespace, Text)| scope.names.contains_key(name) || name.0 == Namespace::Node && &*name.1 == "floor";
    scope.is_closed =
        scope.unread.is_empty() && scope.files.iter().all(|&file| outline(db, file).uses.iter().all(is_known));
    scope
}

pub fn decl_at(db: &dyn Db, (file, at): Location, dialect: Dialect) -> Option<&Decl> {
    let (namespace, name) = outline(db, file).declared.get(at)?;
    let is_it = |decl: &&Decl| decl.name().0 == *namespace && decl.name().1.text == *name;
    let decls = &parsed(db, file, dialect).decls;
    decls.get(at).filter(is_it).or_else(|| decls.iter().find(is_it))
}

#[salsa::tracked(returns(copy))]
pub fn is_closed(db: &dyn Db, file: File) -> bool {
    scope(db, file).is_closed
}
