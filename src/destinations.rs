//! Where an output may be written: never over a source, or over anything else that a run reads.

use std::cell::OnceCell;
use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cache_format::pack;
use rustc_hash::FxHashSet;

use crate::driver::Checker;
use crate::files::links::real_path;
use crate::files::{is_ignore_file, is_lustre, project};
use crate::store;
use crate::syntax::{decode, starts_as_lustre};

/// Enough for the licence at the top of a source.
const BYTES_LOOKED_AT: u64 = 256 << 10;

/// The same under every name and link.
type Identity = (u64, u64);

fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

#[derive(Default)]
pub struct Destinations {
    read: Vec<PathBuf>,
    identities: OnceCell<FxHashSet<Identity>>,
    store: Option<PathBuf>,
}

fn is_named_like_a_source(path: &Path) -> bool {
    is_lustre(path)
        || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("lusi"))
        || path.file_name().is_some_and(|name| name == project::FILE_NAME)
        || is_ignore_file(path)
}

/// Nothing for a pipe or a device, which reading would disturb.
fn head(path: &Path) -> Option<Vec<u8>> {
    let mut head = Vec::new();
    File::open(Some(path).filter(|path| path.is_file())?).ok()?.take(BYTES_LOOKED_AT).read_to_end(&mut head).ok()?;
    Some(head)
}

impl Destinations {
    pub fn of(checker: &Checker) -> Destinations {
        let (settings, workspace) = (checker.settings(), &checker.workspace);
        let authorities = settings.remote.iter().filter_map(|remote| Some(remote.authorities.as_ref()?.file.clone()));
        let read = [workspace.paths(0), workspace.selection().1.consulted.to_vec(), authorities.collect()].concat();
        Destinations { read, identities: OnceCell::new(), store: settings.cache.as_deref().map(real_path) }
    }

    fn was_read(&self, file: &Metadata) -> bool {
        let identities = || self.read.iter().flat_map(fs::metadata).map(|own| identity(&own)).collect();
        self.identities.get_or_init(identities).contains(&identity(file))
    }

    /// Why no output may take the path's place.
    fn objection(&self, path: &Path) -> Option<&'static str> {
        let real = real_path(path);
        if is_named_like_a_source(path) {
            return Some("is named like a source file");
        } else if is_named_like_a_source(&real) {
            return Some("is a link to a source file");
        } else if self.store.as_ref().is_some_and(|folder| store::folder::has_part(folder, &real)) {
            return Some("is a part of the store");
        }
        if self.was_read(&fs::metadata(path).ok().filter(Metadata::is_file)?) {
            return Some("is a file that this run reads");
        }
        starts_as_lustre(&decode(&head(path)?)).then_some("holds Lustre")
    }

    fn objection_to_a_report(&self, path: &Path) -> Option<&'static str> {
        let is_pack = || head(path).is_some_and(|head| pack::read(&head) != Err(cache_format::Error::NotAPack));
        self.objection(path).or_else(|| is_pack().then_some("is a pack"))
    }

    pub fn admit_pack(&self, path: &Path) -> Result<()> {
        let Some(objection) = self.objection(path) else { return Ok(()) };
        bail!("{} {objection}, so no pack is written to it", path.display())
    }

    pub fn may_remove(&self, path: &Path) -> bool {
        path.is_file() && self.objection_to_a_report(path).is_none()
    }

    pub fn create(&self, path: &Path) -> Result<File> {
        if let Some(objection) = self.objection_to_a_report(path) {
            bail!("{} {objection}, so no report is written to it", path.display());
        }
        let created = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(path));
        created.with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn write(&self, path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
        let written = std::io::Write::write_all(&mut self.create(path)?, contents.as_ref());
        written.with_context(|| format!("cannot write {}", path.display()))
    }
}
