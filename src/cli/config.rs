//! From flags, the environment and `lustrum.toml`, in that order, to settings.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};

use super::arguments::{DialectChoice, Options, duration};
use crate::incremental::{Launch, Settings, Tactics};
use crate::store::remote::Address;
use crate::syntax::{Dialect, decode};

pub const FILE_NAME: &str = "lustrum.toml";

/// It has no `launcher`: checking a repository is never to run a command that the repository chose.
#[derive(Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Project {
    dialect: Option<DialectChoice>,
    include: Vec<PathBuf>,
    /// Include folders whose packs are used too.
    libraries: Vec<PathBuf>,
    packs: Vec<PathBuf>,
    cache: Option<PathBuf>,
    jobs: Option<std::num::NonZeroUsize>,
    timeout: Option<f64>,
    node_timeout: Option<f64>,
    remote: Option<String>,
    remote_read_only: bool,
}

/// The folders where the project's file may be, nearest first.
pub fn folders_around(path: &Path) -> Vec<PathBuf> {
    let real = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
    real.ancestors().filter(|folder| folder.is_dir()).map(PathBuf::from).collect()
}

fn project(near: &Path) -> Result<Project> {
    let Some(folder) = folders_around(near).into_iter().find(|folder| folder.join(FILE_NAME).is_file()) else {
        return Ok(Project::default());
    };
    let read = || {
        let text = decode(&fs::read(folder.join(FILE_NAME))?);
        let line =
            |error: &toml::de::Error| error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
        let mut project: Project =
            toml::from_str(&text).map_err(|error| anyhow!("line {}: {}", line(&error), error.message()))?;
        let paths = [&mut project.include, &mut project.libraries, &mut project.packs].into_iter().flatten();
        paths.chain(&mut project.cache).for_each(|path| *path = folder.join(&*path));
        ensure!(
            project.timeout.iter().chain(&project.node_timeout).all(|seconds| *seconds > 0.0),
            "a time limit must be above 0"
        );
        for library in &project.libraries {
            let files =
                fs::read_dir(library).with_context(|| format!("cannot read the library {}", library.display()))?;
            let mut packs: Vec<PathBuf> = files
                .flatten()
                .map(|file| file.path())
                .filter(|path| path.extension().is_some_and(|end| end == "pack"))
                .collect();
            packs.sort();
            project.packs.extend(packs);
        }
        Ok(project)
    };
    read().with_context(|| format!("in {}", folder.join(FILE_NAME).display()))
}

fn remote(options: &Options, project: &Project) -> Result<Option<Address>> {
    let Some(url) =
        options.remote.clone().or(project.remote.clone()).filter(|url| !url.is_empty() && !options.no_cache)
    else {
        return Ok(None);
    };
    ensure!(
        url::Url::parse(&url).is_ok_and(|url| matches!(url.scheme(), "http" | "https")),
        "the remote cache needs an http or https URL"
    );
    let read = |path: &PathBuf| fs::read(path).with_context(|| format!("cannot read {}", path.display()));
    Ok(Some(Address {
        url,
        token: std::env::var("LUSTRUM_REMOTE_TOKEN")
            .ok()
            .map(|token| token.trim().into())
            .filter(|token: &String| !token.is_empty()),
        read_only: options.remote_read_only || project.remote_read_only,
        timeout: options.remote_timeout.unwrap_or(Duration::from_secs(5)),
        authorities: options.remote_ca.as_ref().map(read).transpose()?,
    }))
}

/// The project is the one that `near` lies in.
pub fn settings(options: &Options, near: &Path) -> Result<Settings> {
    let project = project(near)?;
    let default_cache = || Some(dirs::cache_dir()?.join("lustrum"));
    Ok(Settings {
        dialect: match options.dialect.or(project.dialect) {
            None | Some(DialectChoice::Auto) => None,
            Some(DialectChoice::Kind2) => Some(Dialect::Kind2),
            Some(DialectChoice::Jkind) => Some(Dialect::JKind),
            Some(DialectChoice::Lustrec) => Some(Dialect::Lustrec),
        },
        remote: remote(options, &project)?,
        include_folders: [options.include.clone(), project.include, project.libraries].concat(),
        node: options.node.clone(),
        shard: options.shard,
        cache: options.cache.clone().or(project.cache).or_else(default_cache).filter(|_| !options.no_cache),
        packs: if options.no_cache { Vec::new() } else { project.packs },
        recheck: options.recheck,
        jobs: options
            .jobs
            .or(project.jobs)
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, usize::from),
        launch: Launch {
            program: std::env::current_exe().context("cannot find lustrum's own program, to start workers")?,
            launcher: options.launcher.clone().filter(|launcher| !launcher.trim().is_empty()),
            memory_mebibytes: options.worker_memory.unwrap_or(8 << 30) >> 20,
        },
        timeout: options.timeout.or(project.timeout.and_then(duration)),
        node_timeout: options
            .node_timeout
            .or(project.node_timeout.and_then(duration))
            .unwrap_or(Duration::from_secs(60)),
        tactics: Tactics {
            engines: options.engine,
            no_slicing: options.no_slicing,
            no_summaries: options.no_summaries,
        },
    })
}
