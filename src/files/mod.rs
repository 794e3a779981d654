//! The disk as lustrum sees it: where a path leads, which sources a folder has, and a project's settings. Nothing
//! here keeps anything from one look to the next.

mod ignores;
pub mod library;
pub mod links;
pub mod project;
pub mod replace;
pub mod stamp;
pub mod walk;

use std::path::Path;

pub use ignores::is_ignore_file;

pub fn is_lustre(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lus"))
}

pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
