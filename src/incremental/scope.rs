//! Which files a file includes, and which file declares each name that it can see.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::database::{Db, File, Options};
use crate::syntax::ast::{self, Decl, Namespace, Text};
use crate::syntax::{Dialect, Marks, parse};

#[salsa::tracked(returns(ref))]
fn parsed_first(db: &dyn Db, file: File) -> ast::File {
    parse_as(db, file, first_dialect(db))
}

#[salsa::tracked(returns(ref))]
fn parsed_again(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    parse_as(db, file, dialect)
}

fn first_dialect(db: &dyn Db) -> Dialect {
    Options::get(db).dialect(db).unwrap_or(Dialect::Kind2)
}

fn parse_as(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    file.contents(db).as_ref().map(|text| parse(text, file.id(db), dialect)).unwrap_or_default()
}

/// A file is read once to tell its dialect, and again only if that is not Kind 2's.
pub fn parsed(db: &dyn Db, file: File, dialect: Dialect) -> &ast::File {
    if dialect == first_dialect(db) { parsed_first(db, file) } else { parsed_again(db, file, dialect) }
}

/// What other files can tell of a file. An edit inside a node leaves it equal.
#[derive(PartialEq)]
pub struct Outline {
    pub includes: Vec<Text>,
    declared: Vec<(Namespace, Text)>,
    pub uses: Vec<(Namespace, Text)>,
    marks: Marks,
}

#[salsa::tracked(returns(ref))]
pub fn outline(db: &dyn Db, file: File) -> Outline {
    let tree = parsed_first(db, file);
    Outline {
        includes: tree.includes.iter().map(|path| path.text.clone()).collect(),
        declared: tree.decls.iter().map(Decl::name).map(|(namespace, name)| (namespace, name.text.clone())).collect(),
        uses: tree.uses.clone(),
        marks: tree.marks,
    }
}

/// `folder` has no links in it, so a leading `..` can be taken off it.
fn join(folder: &Path, relative: &str) -> PathBuf {
    let (mut path, mut leading) = (folder.to_path_buf(), true);
    for part in Path::new(&relative.replace('\\', "/")).components() {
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

/// One file for each `include`: the first that exists beside the file or in an include folder.
#[salsa::tracked(returns(ref))]
pub fn includes(db: &dyn Db, file: File) -> Vec<File> {
    let beside = file.path(db).parent().unwrap_or(Path::new("/"));
    let resolve = |name: &Text| {
        let folders = [beside].into_iter().chain(Options::get(db).include_folders(db).iter().map(PathBuf::as_path));
        let found = folders.map(|folder| db.file(&join(folder, name))).find(|&candidate| exists(db, candidate));
        found.unwrap_or_else(|| db.file(&join(beside, name)))
    };
    outline(db, file).includes.iter().map(resolve).collect()
}

#[salsa::tracked(returns(copy))]
fn exists(db: &dyn Db, file: File) -> bool {
    !matches!(file.contents(db), Err((ErrorKind::NotFound | ErrorKind::NotADirectory, _)))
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
    pub marks: Marks,
    /// If so, the file means the same wherever it is included, and its nodes are lowered once.
    pub is_closed: bool,
}

#[salsa::tracked(returns(ref))]
pub fn scope(db: &dyn Db, file: File) -> Scope {
    fn visit(db: &dyn Db, file: File, open: &mut Vec<File>, seen: &mut FxHashSet<File>, scope: &mut Scope) {
        open.push(file);
        for (at, &included) in includes(db, file).iter().enumerate() {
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
        for (at, name) in outline(db, file).declared.iter().enumerate() {
            let first = *scope.names.entry(name.clone()).or_insert((file, at));
            scope.conflicts.extend((first != (file, at)).then_some([(file, at), first]));
        }
    }
    let is_known =
        |name: &(Namespace, Text)| scope.names.contains_key(name) || name.0 == Namespace::Node && &*name.1 == "floor";
    scope.is_closed = scope.files.iter().all(|&file| outline(db, file).uses.iter().all(is_known));
    scope
}

pub fn decl_at(db: &dyn Db, (file, at): Location, dialect: Dialect) -> Option<&Decl> {
    let (namespace, name) = outline(db, file).declared.get(at)?;
    let is_it = |decl: &&Decl| decl.name().0 == *namespace && decl.name().1.text == *name;
    let decls = &parsed(db, file, dialect).decls;
    decls.get(at).filter(is_it).or_else(|| decls.iter().find(is_it))
}

/// The file in whose scope the nodes of `file` are read, when it is reached from `outer`.
pub fn home(db: &dyn Db, outer: File, file: File) -> File {
    if file == outer || is_closed(db, file) { file } else { outer }
}

#[salsa::tracked(returns(copy))]
fn is_closed(db: &dyn Db, file: File) -> bool {
    scope(db, file).is_closed
}
