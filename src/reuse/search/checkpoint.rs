//! Stores how far a job has got with each goal that it leaves open.

use cache_format::{Hint, Invariant, OpenGoal};

use super::Search;
use crate::model::Key;
use crate::prove::Seeds;
use crate::reuse::attempt::Attempt;
use crate::reuse::history::Labelled;
use crate::reuse::open_goals::Aim;
use crate::reuse::seeds::{merged, numbers_in_problem};
use crate::schedule::Ending;
use crate::worker::Job;

impl Search {
    /// Nothing if the job has none.
    fn store_lemmas(&mut self) -> Option<Key> {
        let job = self.ticket.job();
        let Seeds { shared, frames, .. } = &job.search()?.seeds;
        let sizes = [shared.len(), frames.iter().flatten().map(|frames| frames.terms.len()).sum()];
        if self.lemmas.is_none_or(|(stored, _)| stored != sizes) {
            let frames =
                Vec::from_iter(frames.iter().flatten().map(|lemmas| Invariant { depth: 1, lemmas: lemmas.clone() }));
            let all = merged(&[shared, frames.as_slice()].concat())?;
            self.lemmas = Some((sizes, self.attempt.ladder.context.archive.write_lemmas(self.problem.key(), all)));
        }
        self.lemmas.map(|(_, key)| key)
    }

    /// Each job has one record of them, which it writes over.
    fn store_samples(&self) -> Option<Key> {
        let mut samples = self.ticket.job().search()?.seeds.samples.clone()?;
        for (name, _) in &mut samples.states.columns {
            *name = *self.labels.get(*name as usize)?;
        }
        let key = Key::of("samples", &self.problem.key());
        self.attempt.ladder.context.archive.write_hint(key, Hint::Samples(Box::new(samples)));
        Some(key)
    }

    pub(super) fn store_progress(&mut self) {
        let has_ended = matches!(self.ending, Some(Ending::Completed | Ending::OutOfTime(_)));
        let is_modular = matches!(*self.ticket.job(), Job::Modular(..));
        if self.asked.is_empty() || is_modular || self.ticket.ran().is_zero() && !has_ended {
            return;
        }
        let (lemmas, samples) = (self.store_lemmas(), self.store_samples());
        let Attempt { unit, ladder, aim, .. } = &self.attempt;
        let time = match self.ending {
            Some(Ending::OutOfTime(_)) if *aim != Aim::Glance => unit.account.spent.get() - self.began,
            _ => self.ticket.ran(),
        };
        for &at in &self.asked {
            let (goal, mut record) = (&self.questions[at].goal, OpenGoal { samples, ..self.record(at, lemmas) });
            self.attempt.open_goals().charge(&mut record, *aim, time, self.ending.as_ref());
            unit.verdicts.accept_cleared(goal, &ladder.context.archive);
            unit.notes.spend(goal.at(), &record, *aim);
            if let Some(proof) = lemmas.filter(|_| matches!(aim, Aim::Search | Aim::SecondLook)) {
                unit.findings.keep_proof(unit, goal.at(), Labelled { proof, labels: self.labels.clone() });
            }
            self.attempt.open_goals().write(goal.cone().key(), record);
        }
        unit.findings.write(unit, &ladder.context);
    }

    /// With all but the time brought up to date.
    fn record(&self, at: usize, lemmas: Option<Key>) -> OpenGoal {
        let (question, unit) = (&self.questions[at], &self.attempt.unit);
        let mut record = question.record.clone();
        if let Some(search) = self.ticket.job().search() {
            record.effort = search.seeds.efforts.get(at).copied().unwrap_or(record.effort);
        }
        if let Some(lemmas) = lemmas {
            record.lemmas = Some((lemmas, numbers_in_problem(question, &self.problem)));
        }
        if let Some(witness) = unit.verdicts.get(question.goal.at()).as_ref().and_then(|own| own.counterexample()) {
            let (labels, vars) = (self.attempt.view.labels(), question.goal.cone().vars());
            let number = |label: u64| vars.iter().position(|&var| labels[var] == label).map(|number| number as u64);
            record.witness = Some(witness.renamed(number).encode());
        }
        record.reason = unit
            .notes
            .open(question.goal.at())
            .reason
            .map(|reason| reason.to_string())
            .filter(|_| self.ending.is_some())
            .or(record.reason);
        record
    }
}
