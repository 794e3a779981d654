//! The second reading's scripts go to the workers, and their answers to the store.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use audit::{Answer, Backend, Depth, Finding};
use cache_format::Record;

use crate::discharge::{Budget, Context, Open};
use crate::model::Key;
use crate::running_time::is_overdue;
use crate::schedule::{Ending, KEPT_CRASHING};
use crate::worker::{Event, Job};

/// Z3's units of work for one check, and the time for a whole script where Z3 fails to count its work.
fn budget(depth: Depth, node_limit: Duration) -> (u32, Duration) {
    match depth {
        Depth::Short => (300_000, Duration::from_secs(1)),
        Depth::Full => (20_000_000, node_limit.min(Duration::from_secs(20))),
    }
}

/// Z3 would not get through a longer script in its time.
const MOST_BYTES_IN_A_SHORT_AUDIT: usize = 2 << 20;

pub struct Workers<'a> {
    context: &'a Context,
    /// Whether a finding may be recalled. Its scripts are then not written again.
    recalls: bool,
    is_cut_short: Cell<bool>,
}

impl<'a> Workers<'a> {
    pub fn new(context: &'a Context, recalls: bool) -> Workers<'a> {
        Workers { context, recalls, is_cut_short: Cell::new(false) }
    }

    /// Whether the run was stopped before some script had its time.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short.get()
    }

    async fn run(&self, (key, node): (Key, &Arc<str>), script: &str, depth: Depth) -> Vec<Answer> {
        let (account, (work, time)) =
            (self.context.account_named(node.clone(), false), budget(depth, self.context.node_limit()));
        let (job, mut answers) = (|| Job::Script(script.into(), work), Vec::new());
        // A job that is started again repeats its answers.
        let keep = |event| {
            if let Event::Answered(at, more) = event {
                answers.extend(more.into_iter().skip(answers.len().saturating_sub(at)));
            }
            None::<()>
        };
        match self.context.on(&account).run(key, Budget::Until(time), job, keep).await {
            Err(Open::Ended(Ending::CutShort(why), _)) if *why != *KEPT_CRASHING => self.is_cut_short.set(true),
            _ => self.context.archive.write_audit(key, Record::Answers(answers.clone())),
        }
        answers
    }
}

impl Backend for Workers<'_> {
    async fn solve(&self, node: &Arc<str>, script: &str, depth: Depth) -> Vec<Answer> {
        let lines = Vec::from_iter(script.lines().filter(|line| !line.starts_with(';')));
        let (key, checks) =
            (Key::of("script", &(&lines, depth)), lines.iter().filter(|line| **line == audit::CHECK).count());
        let is_whole = |answers: &[Answer]| answers.len() == checks && !answers.contains(&Answer::Unknown);
        match self.context.archive.audit(key).as_deref() {
            Some(Record::Answers(answers)) if is_whole(answers) || !self.context.retries => answers.clone(),
            _ => self.run((key, node), script, depth).await,
        }
    }

    fn has_room(&self, bytes: usize, depth: Depth) -> bool {
        self.is_cut_short.update(|known| known || is_overdue());
        !self.is_cut_short() && (depth == Depth::Full || bytes < MOST_BYTES_IN_A_SHORT_AUDIT)
    }

    fn recall(&self, key: Key) -> Option<Finding> {
        let Record::Finding(finding) = &*self.context.archive.audit(key).filter(|_| self.recalls)? else { return None };
        (*finding == Finding::Confirmed || !self.context.retries).then(|| finding.clone())
    }

    fn keep(&self, key: Key, finding: &Finding) {
        if !self.is_cut_short() {
            self.context.archive.write_audit(key, Record::Finding(finding.clone()));
        }
    }
}
