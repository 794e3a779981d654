//! One unit's way to its verdicts: the coarsest view of its callees first, and a finer one for what is left.

use std::collections::VecDeque;
use std::rc::Rc;

use cache_format::Hint;

use super::attempt::Attempt;
use super::context::Context;
use super::ladder::Ladder;
use super::progress::{Progress, Proofs, Running, Stage};
use super::views::{self, Detail};
use crate::goals::Constraints;
use crate::goals::stand_ins::promises;
use crate::model::{Key, sample};
use crate::worker::Engines;

struct Climb {
    ladder: Rc<Ladder>,
    unit: Rc<Progress>,
    /// The hashes of the views so far. Two details may give the same one.
    tried: Vec<Key>,
}

pub async fn climb(ladder: Rc<Ladder>, unit: Rc<Progress>) {
    let mut climb = Climb { ladder: ladder.clone(), unit: unit.clone(), tried: Vec::new() };
    climb.try_each_view().await;
    let tactics = ladder.context.tactics;
    let has_use_for_clauses = match tactics.engines {
        Engines::All => !unit.node().callees.is_empty() && unit.is_running(),
        engines => engines == Engines::Modular,
    };
    if has_use_for_clauses && !unit.is_settled() {
        Attempt::start_modular_spacer(&ladder, &unit);
    }
    unit.reach(Stage::Released);
    if !unit.is_settled() && !tactics.no_summaries && !unit.node().has_loops {
        unit.add_task(ladder.spawn(climb.try_late_guarantees(Running::new(&unit))));
    }
    unit.until(|unit| unit.is_settled() || !unit.is_running()).await;
    unit.end_attempts();
    check_vacuity(&ladder, &unit).await;
    unit.verdicts.record(&ladder.context.archive);
    write_evidence(&ladder.context, &unit);
    unit.drop_inlined();
    unit.reach(Stage::Done);
}

impl Climb {
    async fn try_each_view(&mut self) {
        let mut details = VecDeque::from(views::order(&self.ladder.context, &self.unit));
        if details.len() > 1 {
            self.look_up_inlined().await;
        }
        while let Some(detail) = details.pop_front().filter(|_| !self.unit.is_settled()) {
            // A callee that breaks its own contract most likely breaks this unit too, and only inlining shows that.
            if detail == Detail::Unfolded && details.contains(&Detail::Inlined) && self.has_broken_callee() {
                details.push_back(detail);
            } else {
                self.try_view(detail).await;
                self.unit.until(|unit| unit.is_settled() || !unit.is_promising()).await;
            }
        }
    }

    /// The store may have the flat proof, and then no callee need be waited for.
    async fn look_up_inlined(&self) {
        let Some(view) = self.unit.inlined(&self.ladder.context.equivalences) else { return };
        let attempt = Attempt::new(&self.ladder, &self.unit, view, Detail::Inlined, Constraints::Related);
        // Thousands of units may be waiting at once.
        self.unit.drop_inlined();
        attempt.look_up_only(&self.unit.open()).await;
        self.unit.drop_inlined();
    }

    fn has_broken_callee(&self) -> bool {
        let mut callees = self.unit.node().callees.iter().filter(|callee| promises(callee));
        callees.any(|callee| self.ladder.unit(callee, false).has_counterexample())
    }

    async fn try_view(&mut self, detail: Detail) {
        let Some(view) = views::build(&self.ladder, &self.unit, detail).await else { return };
        if detail != Detail::Inlined {
            let hash = Key::of("view", &view.system().encode());
            if self.tried.contains(&hash) || !view.has_stand_ins() {
                return;
            }
            self.tried.push(hash);
        }
        let constraints = if self.ladder.context.tactics.no_slicing { Constraints::All } else { Constraints::Related };
        Attempt::new(&self.ladder, &self.unit, view, detail, constraints).start(self.unit.open());
    }

    /// A callee's guarantee that was slow to prove may be what is missing.
    async fn try_late_guarantees(mut self, mut running: Running) {
        running.mark_slow();
        let callees = views::hidden_callees(self.unit.node(), Detail::Contracts);
        for callee in &callees {
            self.ladder.unit(callee, false).until(Progress::is_done).await;
        }
        if !callees.is_empty() {
            self.try_view(Detail::Contracts).await;
        }
    }
}

/// Only a unit whose goals all hold needs the question asked, and a guess usually answers it.
async fn check_vacuity(ladder: &Rc<Ladder>, unit: &Rc<Progress>) {
    let all_hold = unit.is_settled() && !unit.has_counterexample();
    match unit.inlined(&ladder.context.equivalences).filter(|view| all_hold && !sample::can_start(view.system())) {
        Some(view) => {
            let vacuity = unit.verdicts.vacuity();
            Attempt::new(ladder, unit, view, Detail::Inlined, Constraints::All).start(vec![vacuity]);
            unit.until(|unit| !unit.is_open(vacuity) || !unit.is_promising()).await;
            unit.end_attempts();
        }
        None => unit.verdicts.waive_vacuity(),
    }
}

/// Leaves the unit's proofs and traces for its next version to start from.
fn write_evidence(context: &Context, unit: &Progress) {
    const MOST_KEPT: usize = 12;
    let (mut evidence, before) = (unit.take_evidence(), &unit.before);
    if evidence.proofs.is_empty() && evidence.traces.is_empty() {
        return;
    }
    evidence.flat = if evidence.proofs.is_empty() { before.flat } else { unit.proofs() != Proofs::Modular };
    // Proofs are kept through a falsified edit, which is likely to be undone.
    if unit.reuses_a_verdict() || evidence.proofs.is_empty() {
        evidence.proofs.extend(before.proofs.iter().cloned());
    }
    if unit.reuses_a_verdict() {
        evidence.traces.extend(before.traces.iter().cloned());
    }
    evidence.proofs.truncate(MOST_KEPT);
    evidence.traces.truncate(MOST_KEPT);
    context.write_hint(unit.topic, unit.node(), Hint::Evidence(evidence));
}
