//! Says now and then how far the engines have got, so that a job that is stopped can go on from there.

use std::time::Duration;

use cache_format::Effort;

use crate::prove::engine::{Board, Finding, How, Session};

/// Most jobs are over by then, with their shortest counterexamples.
const FIRST_AFTER: Duration = Duration::from_millis(100);
/// A witness that is shown to be shortest within this time needs no job of its own.
const GRACE: Duration = Duration::from_millis(40);
/// A stop loses at most one part in so many of the time.
const PARTS: u32 = 16;

#[derive(Default)]
pub struct Checkpoints {
    /// In the job's own time.
    last: Duration,
    /// Since when there has been a witness.
    witnessed: Option<Duration>,
    told: (Vec<usize>, Vec<Effort>, usize),
}

impl Checkpoints {
    /// To be called between turns. Witnesses are handed over soon, unless the job is there to shorten them.
    pub fn pass(&mut self, session: &mut Session, board: &mut Board, is_shortening: bool) {
        let age = board.started.elapsed();
        if age < FIRST_AFTER {
            return;
        }
        let has_any = !is_shortening && session.open.iter().any(|&goal| board.has_witness(goal));
        self.witnessed = has_any.then(|| self.witnessed.unwrap_or(age));
        let has_witnesses = self.witnessed.is_some_and(|since| age >= since + GRACE);
        if has_witnesses || age >= self.last + (age / PARTS).max(FIRST_AFTER) {
            self.last = age;
            self.take(session, board);
        }
        if has_witnesses {
            hand_over_witnesses(session, board);
        }
    }

    /// For when no engine has anything left to try.
    pub fn finish(mut self, session: &mut Session, board: &mut Board) {
        self.take(session, board);
        hand_over_witnesses(session, board);
    }

    fn take(&mut self, session: &mut Session, board: &Board) {
        let cleared = Vec::from_iter((0..session.efforts.len()).map(|goal| board.runs.cleared(goal)));
        let state = (cleared, session.efforts.clone(), session.lemmas.len());
        if state != self.told {
            let attestation = board.runs.attest_cleared().expect("the engines run on the subject");
            session.attest(attestation, How::Solved, None);
            session.tell(Finding::Checkpoint(session.efforts.clone()));
            self.told = state;
        }
    }
}

fn hand_over_witnesses(session: &mut Session, board: &mut Board) {
    let broken = session.open.extract_if(.., |goal| board.has_witness(*goal)).collect::<Vec<_>>();
    let encoded = |goal: usize| {
        let (trace, how) = board.witnesses.remove(&goal)?;
        Some((goal as u32, session.encode_run(goal, trace)?, how))
    };
    let witnesses = broken.into_iter().filter_map(encoded).collect();
    session.tell(Finding::Witnesses(witnesses));
}
