//! Which files a file includes, and which file declares each name that it can see.

use std::path::{Component, Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::database::{Db, File};
use super::file_table::LookupId;
use super::settings::{chosen_dialect, include_folders};
use crate::files::library;
use crate::syntax::ast::{self, Decl, IncludeKind, Namespace, Text};
use crate::syntax::{Dialect, Marks, parse, parse_interface};

/// By whose rules the files of a program are read.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Reading {
    /// For each file whose settings choose no dialect.
    Inherited(Dialect),
    /// For all of them, as a flag would have it.
    Forced(Dialect),
}

impl Reading {
    /// How a file is read before its program's dialect is known.
    pub const FIRST: Reading = Reading::Inherited(Dialect::Kind2);

    pub fn dialect(self) -> Dialect {
        let (Reading::Inherited(dialect) | Reading::Forced(dialect)) = self;
        dialect
    }
}

#[salsa::tracked(returns(ref))]
fn parsed_first(db: &dyn Db, file: File) -> ast::File {
    db.count_parse();
    parse_as(db, file, dialect_of(db, file, Reading::FIRST))
}

#[salsa::tracked(returns(ref))]
fn parsed_again(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    parse_as(db, file, dialect)
}

pub fn dialect_of(db: &dyn Db, file: File, reading: Reading) -> Dialect {
    match reading {
        Reading::Inherited(dialect) => chosen_dialect(db, file).unwrap_or(dialect),
        Reading::Forced(dialect) => dialect,
    }
}

fn parse_as(db: &dyn Db, file: File, dialect: Dialect) -> ast::File {
    let is_interface = file.path(db).extension().is_some_and(|end| end.eq_ignore_ascii_case("lusi"));
    let parse = if is_interface { parse_interface } else { parse };
    file.contents(db).as_ref().map(|text| parse(text, file.id(db), dialect)).unwrap_or_default()
}

/// A file is read once to tell its dialect, and again only if that is not Kind 2's.
pub fn parsed(db: &dyn Db, file: File, reading: Reading) -> &ast::File {
    let dialect = dialect_of(db, file, reading);
    if dialect == dialect_of(db, file, Reading::FIRST) {
        parsed_first(db, file)
    } else {
        parsed_again(db, file, dialect)
    }
}

pub fn is_standard_library(db: &dyn Db, file: File) -> bool {
    library::text(file.path(db)).is_some()
}

/// What other files can tell of a file. An edit inside a node leaves it equal.
#[derive(PartialEq, serde::Serialize)]
pub struct Outline {
    includes: Vec<(Text, IncludeKind)>,
    declared: Vec<(Namespace, Text)>,
    /// The places in `declared` of the constants with no value.
    free_constants: Vec<usize>,
    pub uses: Vec<(Namespace, Text)>,
    marks: Marks,
    pub has_quantifiers: bool,
    pub quantified_types: Vec<Option<Text>>,
}

#[salsa::tracked(returns(ref))]
pub fn outline(db: &dyn Db, file: File) -> Outline {
    let tree = parsed_first(db, file);
    let is_free = |at: &usize| matches!(&tree.decls[*at], Decl::Const(constant) if constant.value.is_none());
    let mut uses = tree.uses.clone();
    uses.sort();
    Outline {
        free_constants: (0..tree.decls.len()).filter(is_free).collect(),
        includes: tree.includes.iter().map(|include| (include.name.text.clone(), include.kind)).collect(),
        declared: tree.decls.iter().map(Decl::name).map(|(namespace, name)| (namespace, name.text.clone())).collect(),
        uses,
        has_quantifiers: tree.has_quantifiers,
        quantified_types: tree.quantified_types.clone(),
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

/// The paths that an `include` or an `#open` may mean, from the likeliest. lustrec makes a module's interface from its
/// source where it has none.
fn written_paths((name, kind): &(Text, IncludeKind)) -> Vec<PathBuf> {
    let endings: &[&str] = if *kind == IncludeKind::File { &[""] } else { &[".lusi", ".lus"] };
    endings.iter().map(|ending| (name.replace('\\', "/") + ending).into()).collect()
}

fn first_existing(db: &dyn Db, places: impl Iterator<Item = PathBuf>, asked: &mut Vec<LookupId>) -> Option<File> {
    places.map(|place| db.source_at(&place, asked)).find(|&found| exists(db, found))
}

fn in_include_folders(db: &dyn Db, file: File, paths: &[PathBuf], asked: &mut Vec<LookupId>) -> Option<File> {
    first_existing(db, include_folders(db, file).flat_map(|folder| paths.iter().map(|path| folder.join(path))), asked)
}

/// The first that exists beside the file or in one of its include folders. A standard library goes before those if it
/// is named in angle brackets, and otherwise after them.
fn included(db: &dyn Db, file: File, include @ (name, kind): &(Text, IncludeKind), asked: &mut Vec<LookupId>) -> File {
    let (paths, standard) = (written_paths(include), library::path(name).filter(|_| *kind != IncludeKind::File));
    if let (Some(standard), IncludeKind::Library) = (&standard, kind) {
        return db.source_at(standard, asked);
    }
    let near = |path: &PathBuf| beside(file.path(db), path);
    first_existing(db, paths.iter().map(near), asked)
        .or_else(|| in_include_folders(db, file, &paths, asked))
        .unwrap_or_else(|| db.source_at(&standard.unwrap_or_else(|| near(&paths[0])), asked))
}

#[derive(PartialEq)]
pub struct Includes {
    /// One for each `include` and `#open`.
    pub files: Vec<File>,
    pub lookups: Vec<LookupId>,
}

#[salsa::tracked(returns(ref))]
pub fn includes(db: &dyn Db, file: File) -> Includes {
    let mut lookups = Vec::new();
    let files = outline(db, file).includes.iter().map(|include| included(db, file, include, &mut lookups)).collect();
    Includes { files, lookups }
}

/// The same where `entry` includes the file, and lends it its own include folders.
fn includes_under(db: &dyn Db, file: File, entry: File, asked: &mut Vec<LookupId>) -> Vec<File> {
    asked.extend(&includes(db, file).lookups);
    let lent = |(&own, include): (&File, &(Text, IncludeKind))| {
        if exists(db, own) { own } else { in_include_folders(db, entry, &written_paths(include), asked).unwrap_or(own) }
    };
    includes(db, file).files.iter().zip(&outline(db, file).includes).map(lent).collect()
}

#[salsa::tracked(returns(copy))]
pub fn exists(db: &dyn Db, file: File) -> bool {
    file.contents(db).as_ref().err().is_none_or(|unreadable| unreadable.exists)
}

#[salsa::tracked(returns(ref))]
pub fn unreadable(db: &dyn Db, file: File) -> Option<String> {
    file.contents(db).as_ref().err().map(|unreadable| unreadable.why.clone())
}

/// A declaration, by its file and its place in it.
pub type Location = (File, usize);

#[derive(Default, PartialEq)]
pub struct Scope {
    /// Each once, and after those that it includes unless they include it too.
    pub files: Vec<File>,
    pub names: FxHashMap<(Namespace, Text), Location>,
    /// Later and first declarations of one name.
    pub conflicts: Vec<[Location; 2]>,
    /// Each `include` that cannot be read, and why.
    pub unread: Vec<(Location, String)>,
    pub lookups: Vec<LookupId>,
    pub free_constants: Vec<Location>,
    pub marks: Marks,
    /// If so, the file means the same wherever it is included, and its nodes are lowered once.
    pub is_closed: bool,
}

#[salsa::tracked(returns(ref))]
pub fn scope(db: &dyn Db, file: File) -> Scope {
    fn visit(db: &dyn Db, [file, entry]: [File; 2], seen: &mut FxHashSet<File>, scope: &mut Scope) {
        for (at, included) in includes_under(db, file, entry, &mut scope.lookups).into_iter().enumerate() {
            scope.unread.extend(unreadable(db, included).clone().map(|why| ((file, at), why)));
            if seen.insert(included) {
                crate::limits::with_stack(|| visit(db, [included, entry], seen, scope));
            }
        }
        scope.files.push(file);
    }
    let mut scope = Scope::default();
    visit(db, [file, file], &mut FxHashSet::from_iter([file]), &mut scope);
    let (standard, own): (Vec<File>, Vec<File>) = scope.files.iter().partition(|&&file| is_standard_library(db, file));
    for file in own {
        scope.marks = scope.marks.union(outline(db, file).marks);
        scope.free_constants.extend(outline(db, file).free_constants.iter().map(|&at| (file, at)));
        for (at, name) in outline(db, file).declared.iter().enumerate() {
            let first = *scope.names.entry(name.clone()).or_insert((file, at));
            if first != (file, at) {
                scope.conflicts.push([(file, at), first]);
            }
        }
    }
    // The libraries have grown over the years, so a model may well declare one of their names itself.
    for file in standard {
        for (at, name) in outline(db, file).declared.iter().enumerate() {
            scope.names.entry(name.clone()).or_insert((file, at));
        }
    }
    let is_known =
        |name: &(Namespace, Text)| scope.names.contains_key(name) || name.0 == Namespace::Node && &*name.1 == "floor";
    scope.is_closed =
        scope.unread.is_empty() && scope.files.iter().all(|&file| outline(db, file).uses.iter().all(is_known));
    scope
}

pub fn decl_at(db: &dyn Db, (file, at): Location, reading: Reading) -> Option<&Decl> {
    let (namespace, name) = outline(db, file).declared.get(at)?;
    let is_it = |decl: &&Decl| decl.name().0 == *namespace && decl.name().1.text == *name;
    let decls = &parsed(db, file, reading).decls;
    decls.get(at).filter(is_it).or_else(|| decls.iter().find(is_it))
}

#[salsa::tracked(returns(copy))]
pub fn is_closed(db: &dyn Db, file: File) -> bool {
    scope(db, file).is_closed
}
