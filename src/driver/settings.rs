//! What a run is asked for, and the store and workers that go with it.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use audit::Depth;
use futures::executor::LocalSpawner;

use crate::catalog::Selection;
use crate::certify::Archive;
use crate::discharge::{Context, Downloads};
use crate::files::project::DialectChoice;
use crate::running_time::Instant;
use crate::schedule::{Launch, Machine, Pool, Waker};
use crate::store::Store;
use crate::store::remote::{Address, Remote};
use crate::trace::Shown;
use crate::worker::Tactics;

#[derive(Clone, PartialEq)]
pub struct Settings {
    /// From the flags and the environment. Without them, each file's own `lustrum.toml` decides.
    pub dialect: Option<DialectChoice>,
    pub include_folders: Vec<PathBuf>,
    pub node: Option<String>,
    /// Which part, from 1, of how many.
    pub shard: Option<(u64, u64)>,
    pub cache: Option<PathBuf>,
    pub remote: Option<Address>,
    pub recheck: bool,
    pub retry: bool,
    pub jobs: usize,
    pub launch: Launch,
    pub timeout: Option<Duration>,
    pub node_timeout: Duration,
    /// Whether the asserts end every run on purpose.
    pub has_bounded_runs: bool,
    pub tactics: Tactics,
    pub shown: Shown,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Verdicts,
    /// Every verdict comes with a proof that stands on its own, for a pack or for certificates.
    Proofs,
    /// The same, and the second reading confirms each. With `true`, it keeps its scripts as evidence.
    Audit(bool),
    /// Nothing is solved and nothing is written.
    DryRun,
}

impl Purpose {
    /// That of its audits.
    pub(super) fn depth(self) -> Option<Depth> {
        match self {
            Purpose::Verdicts | Purpose::Proofs => Some(Depth::Short),
            Purpose::Audit(_) => Some(Depth::Full),
            Purpose::DryRun => None,
        }
    }
}

impl Settings {
    /// For a run that starts now.
    pub fn cutoff(&self) -> Option<Instant> {
        self.timeout.map(|limit| Instant::now() + limit)
    }

    pub(super) fn selection(&self) -> Selection {
        Selection { only: self.node.as_deref().map(Arc::from), shard: self.shard }
    }

    pub(super) fn context(&self, purpose: Purpose, spawner: LocalSpawner, waker: Waker) -> Context {
        let is_dry = purpose == Purpose::DryRun;
        let jobs = if is_dry { 0 } else { self.jobs };
        let pool = Pool::new(jobs, Machine::new(self.launch.clone(), waker.clone()), self.tactics, self.node_timeout);
        let remote = self.remote.clone().filter(|_| !is_dry).map(|address| Rc::new(Remote::new(address)));
        let store = Store::new(self.cache.as_deref(), is_dry);
        let archive =
            Archive::new(store, remote.clone(), self.recheck, matches!(purpose, Purpose::Proofs | Purpose::Audit(_)));
        Context::new(archive, Downloads::new(remote, waker), pool, spawner, self.retry)
    }
}
