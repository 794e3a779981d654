//! What a checker does between saves, so that the next one is quick.

use super::Checker;

pub struct Idle<'a>(&'a mut Checker);

impl Checker {
    pub fn idle(&mut self) -> Idle<'_> {
        Idle(self)
    }
}

impl Idle<'_> {
    /// After a report, does now what the next save would otherwise have to wait for.
    pub fn stand_by(self) {
        self.0.verifier.context.pool.borrow_mut().prestart(2);
        self.0.verifier.count_as_reused();
        self.0.answers.shrink();
    }

    /// Extracts interfaces from the flat proofs just made. It only serves later edits, so `reset_usage` ends it.
    pub fn extract_interfaces(self) {
        self.0.side_work.extract_interfaces(&self.0.verifier, self.0.answers.flat_proofs(&self.0.verifier));
        self.0.advance();
    }

    /// Gives the open goals their time again, until `reset_usage`.
    pub fn retry_open_goals(self) {
        self.0.side_work.retry(&self.0.verifier, self.0.answers.start_retries(&self.0.verifier));
        self.0.advance();
    }

    /// Whether that has changed a verdict since the last call.
    pub fn take_news_of_retries(self) -> bool {
        self.0.answers.collect_retried(&self.0.catalog.planner)
    }
}
