//! `lustrum.toml`.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use crate::syntax::{Dialect, decode};

pub const FILE_NAME: &str = "lustrum.toml";

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum DialectChoice {
    Auto,
    Kind2,
    Kind2v1,
    Jkind,
    Lustrec,
}

impl DialectChoice {
    pub fn dialect(self) -> Option<Dialect> {
        match self {
            DialectChoice::Auto => None,
            DialectChoice::Kind2 => Some(Dialect::Kind2),
            DialectChoice::Kind2v1 => Some(Dialect::Kind2V1),
            DialectChoice::Jkind => Some(Dialect::JKind),
            DialectChoice::Lustrec => Some(Dialect::Lustrec),
        }
    }
}

impl TryFrom<String> for DialectChoice {
    type Error = String;

    fn try_from(name: String) -> Result<DialectChoice, String> {
        clap::ValueEnum::from_str(&name, true)
            .map_err(|_| format!("unknown dialect `{name}`, expected auto, kind2, kind2v1, jkind or lustrec"))
    }
}

impl From<Dialect> for DialectChoice {
    fn from(dialect: Dialect) -> DialectChoice {
        match dialect {
            Dialect::Kind2 => DialectChoice::Kind2,
            Dialect::Kind2V1 => DialectChoice::Kind2v1,
            Dialect::JKind => DialectChoice::Jkind,
            Dialect::Lustrec => DialectChoice::Lustrec,
        }
    }
}

/// It has no `launcher`: checking a repository is never to run a command that the repository chose.
#[derive(Default, PartialEq, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Project {
    pub dialect: Option<DialectChoice>,
    pub include: Vec<PathBuf>,
    /// Include folders whose packs are used too.
    pub libraries: Vec<PathBuf>,
    packs: Vec<PathBuf>,
    pub cache: Option<PathBuf>,
    pub jobs: Option<NonZeroUsize>,
    pub timeout: Option<f64>,
    pub node_timeout: Option<f64>,
    pub bounded_runs: bool,
    pub remote: Option<String>,
    pub remote_read_only: bool,
}

/// A message about the project file in `folder`.
pub fn fault(folder: &Path, what: impl std::fmt::Display) -> String {
    format!("in {}: {what}", folder.join(FILE_NAME).display())
}

/// The folder of the project file that is nearest at or above `path`, which has no links in it.
pub fn root_of(path: &Path) -> Option<&Path> {
    path.ancestors().find(|folder| folder.join(FILE_NAME).exists())
}

impl Project {
    /// The project that `path` lies in, as it is on the disk now.
    pub fn around(path: &Path) -> Result<Project, String> {
        let real = super::links::real_path(path);
        let Some(folder) = root_of(&real) else { return Ok(Project::default()) };
        Project::parse(&decode(&fs::read(folder.join(FILE_NAME)).map_err(|error| fault(folder, error))?), folder)
    }

    pub fn parse(text: &str, folder: &Path) -> Result<Project, String> {
        let mut project: Project = toml::from_str(text).map_err(|error| {
            let line = error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
            fault(folder, format_args!("line {line}: {}", error.message()))
        })?;
        if !project.timeout.iter().chain(&project.node_timeout).all(|seconds| *seconds > 0.0) {
            return Err(fault(folder, "a time limit must be above 0"));
        }
        let paths = [&mut project.include, &mut project.libraries, &mut project.packs].into_iter().flatten();
        for path in paths.chain(&mut project.cache) {
            *path = folder.join(&*path);
        }
        Ok(project)
    }

    pub fn include_folders(&self) -> impl Iterator<Item = &Path> {
        self.include.iter().chain(&self.libraries).map(PathBuf::as_path)
    }

    /// Those that are listed, and those in the libraries.
    pub fn packs(&self) -> Vec<PathBuf> {
        let files = self.libraries.iter().flat_map(fs::read_dir).flatten().flatten().map(|file| file.path());
        let mut found = Vec::from_iter(files.filter(|path| path.extension().is_some_and(|end| end == "pack")));
        found.sort();
        [self.packs.clone(), found].concat()
    }
}
