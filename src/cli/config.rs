//! From flags, the environment and `lustrum.toml`, in that order, to the settings of a run.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use super::arguments::Options;
use crate::driver::Settings;
use crate::files::project::Project;
use crate::running_time::limit_of_seconds;
use crate::schedule::Launch;
use crate::store::remote::{Address, Authorities};
use crate::techniques::{Technique, Without};
use crate::worker::Tactics;

fn remote(options: &Options, project: &Project) -> Result<Option<Address>> {
    let Some(url) =
        options.remote.clone().or(project.remote.clone()).filter(|url| !url.is_empty() && !options.no_cache)
    else {
        return Ok(None);
    };
    let url = url::Url::parse(&url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.context("the remote cache needs an http or https URL")?;
    let read = |file: &PathBuf| {
        let pem = fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
        anyhow::Ok(Authorities { file: file.clone(), pem })
    };
    Ok(Some(Address {
        url,
        token: std::env::var("LUSTRUM_REMOTE_TOKEN")
            .ok()
            .map(|token| token.trim().into())
            .filter(|token: &String| !token.is_empty()),
        is_named_by_the_project: options.remote.is_none(),
        read_only: options.remote_read_only || project.remote_read_only,
        timeout: options.remote_timeout.unwrap_or(Duration::from_secs(5)),
        authorities: options.remote_ca.as_ref().map(read).transpose()?,
    }))
}

fn without(options: &Options) -> Without {
    let modular = Technique::MODULAR.into_iter().filter(|_| options.no_summaries);
    options.without.iter().copied().chain(modular).chain(options.no_slicing.then_some(Technique::Slicing)).collect()
}

/// The store, the workers and the time limits are those of the project that `near` lies in.
pub fn settings(options: &Options, near: &Path) -> Result<Settings> {
    settings_under(options, Project::around(near).map_err(anyhow::Error::msg)?)
}

pub fn settings_under(options: &Options, project: Project) -> Result<Settings> {
    let default_cache = || Some(dirs::cache_dir()?.join("lustrum"));
    Ok(Settings {
        dialect: options.dialect,
        remote: remote(options, &project)?,
        include_folders: options.include.clone(),
        node: options.node.clone(),
        shard: options.shard,
        cache: options.cache.clone().or(project.cache).or_else(default_cache).filter(|_| !options.no_cache),
        recheck: options.recheck,
        retry: options.retry,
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
        timeout: options.timeout.or(project.timeout.and_then(limit_of_seconds)),
        node_timeout: options
            .node_timeout
            .or(project.node_timeout.and_then(limit_of_seconds))
            .unwrap_or(Duration::from_secs(60)),
        has_bounded_runs: options.bounded_runs || project.bounded_runs,
        tactics: Tactics { engines: options.engine, without: without(options) },
        shown: Default::default(),
    })
}
