//! Follows symbolic links, also on the way to a file that is not there.

use std::fs;
use std::path::{Component, Path, PathBuf};

/// Linux gives up after as many.
const MOST_LINKS: usize = 40;

/// Where a path leads.
pub struct Route {
    /// With no link in it, as far as it exists.
    pub end: PathBuf,
    /// Each entry of a folder that was looked at. The route stays as it is until one of them changes.
    pub entries: Vec<PathBuf>,
}

pub fn route(path: &Path) -> Route {
    let mut route = Route { end: PathBuf::new(), entries: Vec::new() };
    route.follow(&std::path::absolute(path).unwrap_or_else(|_| path.into()), &mut 0);
    route
}

pub fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| route(path).end)
}

impl Route {
    fn follow(&mut self, path: &Path, links: &mut usize) {
        for part in path.components() {
            match part {
                Component::CurDir => {}
                // A way through a folder that is not there leads nowhere, also where it comes back out.
                Component::ParentDir if self.end.is_dir() => _ = self.end.pop(),
                Component::Normal(name) => self.enter(Path::new(name), links),
                _ => self.end.push(part),
            }
        }
    }

    fn enter(&mut self, name: &Path, links: &mut usize) {
        self.end.push(name);
        self.entries.push(self.end.clone());
        if let Ok(target) = fs::read_link(&self.end)
            && *links < MOST_LINKS
        {
            *links += 1;
            self.end.pop();
            self.follow(&target, links);
        }
    }
}
