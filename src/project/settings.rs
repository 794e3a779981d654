//! What each file takes from the flags and from its own nearest `lustrum.toml`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::database::{Db, File, Options};
use super::scope::{exists, unreadable};
use crate::files::project::{FILE_NAME, Project, fault};
use crate::syntax::Dialect;

#[salsa::interned]
struct Folder<'db> {
    #[returns(ref)]
    path: PathBuf,
}

#[salsa::tracked(returns(ref))]
fn project_at<'db>(db: &'db dyn Db, folder: Folder<'db>) -> Result<Arc<Project>, String> {
    let (folder, file) = (folder.path(db), db.setting_at(&folder.path(db).join(FILE_NAME)));
    if !exists(db, file) {
        return folder.parent().map_or(Ok(Arc::default()), |above| project_at(db, Folder::new(db, above)).clone());
    }
    let project = Project::parse(file.contents(db).as_ref().map_err(|error| fault(folder, &error.why))?, folder)?;
    for library in &project.libraries {
        let entry = db.setting_at(library);
        if !exists(db, entry) || unreadable(db, entry).is_none() {
            return Err(fault(folder, format_args!("cannot read the library {}: it is no folder", library.display())));
        }
    }
    Ok(Arc::new(project))
}

/// The settings around where the file really is, whatever link has led to it.
#[salsa::tracked(returns(ref))]
pub fn project(db: &dyn Db, file: File) -> Result<Arc<Project>, String> {
    project_at(db, Folder::new(db, file.path(db).parent().unwrap_or(Path::new("/")))).clone()
}

/// Nothing where that is left to the file's syntax, or to the file that includes it.
#[salsa::tracked(returns(copy))]
pub fn chosen_dialect(db: &dyn Db, file: File) -> Option<Dialect> {
    Options::get(db).dialect(db).or_else(|| project(db, file).as_ref().ok()?.dialect)?.dialect()
}

pub fn include_folders(db: &dyn Db, file: File) -> impl Iterator<Item = &Path> {
    let own = project(db, file).iter().flat_map(|project| project.include_folders());
    Options::get(db).include_folders(db).iter().map(PathBuf::as_path).chain(own)
}
