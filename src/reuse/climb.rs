//! One unit's way to its verdicts: the coarsest view of its callees first, and a finer one for what is left.

use std::collections::VecDeque;
use std::pin::pin;
use std::rc::Rc;

use futures::FutureExt;
use futures::future::{Either, select, select_all};

use super::attempt::Attempt;
use super::consistency::check_consistency;
use super::every_size;
use super::ladder::Ladder;
use super::narrowing::narrow_unit;
use super::open_goals::Aim;
use super::progress::{Progress, Running, Stage};
use super::remedies::suggest_contracts;
use super::search::Search;
use super::views::{self, Detail};
use crate::certify::View;

use crate::goals::stand_ins::promises;
use crate::model::{Key, Linked};
use crate::schedule::Prospect;
use crate::worker::Engines;

struct Climb {
    ladder: Rc<Ladder>,
    unit: Rc<Progress>,
    details: Vec<Detail>,
    /// The hashes of the views so far. Two details may give the same one.
    tried: Vec<(Key, Aim)>,
}

pub async fn climb(ladder: Rc<Ladder>, unit: Rc<Progress>) {
    let mut climb = Climb::new(&ladder, &unit);
    climb.seek_verdicts().await;
    // Any sooner, it would take a worker from the second lane of the goals.
    check_consistency(&ladder.context, &unit).await;
    narrow_unit(&ladder, &unit).await;
    climb.finish();
    if !unit.is_unfinished() {
        unit.findings.forget();
    }
    unit.reach(Stage::Done);
}

/// Gives the goals of a unit that is done their time again.
pub async fn retry(ladder: Rc<Ladder>, unit: Rc<Progress>) {
    /// A save ends the retry by dropping it.
    struct Attempts(Rc<Progress>);
    impl Drop for Attempts {
        fn drop(&mut self) {
            self.0.end_attempts();
        }
    }
    let (mut climb, _attempts) = (Climb::new(&ladder, &unit), Attempts(unit.clone()));
    let known = Supports::of(&climb);
    unit.searches.retried_at.set(Some(unit.account.spent.get()));
    if let Some(inlined) = Attempt::inlined(&ladder, &unit) {
        inlined.shorten(unit.unshortened(), false);
    }
    climb.try_each_view(|_| true).await;
    climb.start_modular_spacer();
    climb.follow_news(known).await;
    check_consistency(&ladder.context, &unit).await;
    climb.finish();
    unit.announce();
}

/// How much the unit's open goals have to lean on.
#[derive(Clone, Copy, PartialEq)]
struct Supports {
    guarantees: usize,
    lemmas: usize,
}

impl Supports {
    fn of(climb: &Climb) -> Supports {
        Supports::among(&climb.unit, &climb.callee_units())
    }

    fn among(unit: &Progress, callees: &[Rc<Progress>]) -> Supports {
        Supports {
            guarantees: callees.iter().map(|callee| callee.searches.proven_late.get()).sum(),
            lemmas: unit.searches.new_lemmas.borrow().len(),
        }
    }
}

impl Climb {
    fn new(ladder: &Rc<Ladder>, unit: &Rc<Progress>) -> Climb {
        let details = views::order(&ladder.context, unit);
        Climb { ladder: ladder.clone(), unit: unit.clone(), details, tried: Vec::new() }
    }

    async fn seek_verdicts(&mut self) {
        every_size::take_hints(&self.ladder, &self.unit).await;
        self.look_for_flat_answers().await;
        let known = Supports::of(self);
        self.return_to_old_views().await;
        self.try_each_view(|_| true).await;
        self.start_modular_spacer();
        if self.unit.is_running() && !self.unit.hard().is_empty() {
            suggest_contracts(&self.ladder.context, &self.unit);
        }
        self.unit.reach(Stage::Waiting);
        self.follow_news(known).await;
        self.unit.end_attempts();
    }

    /// The store may have the flat proof, or an old counterexample may replay. Then no callee need be waited for.
    async fn look_for_flat_answers(&self) {
        let has_traces = self.unit.before.goals.iter().any(|past| past.trace.is_some());
        let is_worthwhile = self.details.len() > 1 && self.details[0] != Detail::Needed || has_traces;
        let Some(attempt) = is_worthwhile.then(|| Attempt::inlined(&self.ladder, &self.unit)).flatten() else { return };
        // Thousands of units may be waiting at once.
        self.unit.drop_inlined();
        attempt.clone().look_up_only(&self.unit.open()).await;
        let broken = attempt.replay_old_traces();
        self.unit.drop_inlined();
        if !broken.is_empty() {
            let task = shorten_carried(self.ladder.clone(), self.unit.clone(), broken, Running::new(&self.unit));
            self.unit.add_task(None, self.ladder.spawn(task));
        }
    }

    /// What was settled before goes first, each goal under the view that settled it.
    async fn return_to_old_views(&self) {
        if self.details.first() == Some(&Detail::Extracted) || !self.unit.before.is_slow {
            return;
        }
        let (before, open) = (&self.unit.before, self.unit.open());
        // The bounds that were tightest then are the published ones now.
        let is_published = self.details.contains(&Detail::Published);
        let old_view = |goal: usize| match before.view(goal)? {
            Detail::Inferred if is_published => Some(Detail::Published),
            Detail::Surveyed(_) if self.details.contains(&Detail::Needed) => Some(Detail::Needed),
            detail => Some(detail),
        };
        let old_view = |goal: usize| if self.details.len() == 1 { Some(self.details[0]) } else { old_view(goal) };
        let mut returns = Vec::new();
        for &detail in &self.details {
            let goals = Vec::from_iter(open.iter().copied().filter(|&goal| old_view(goal) == Some(detail)));
            if !goals.is_empty() {
                returns.push(async move {
                    if let Some(view) = views::build(&self.ladder, &self.unit, detail).await {
                        Attempt::new(&self.ladder, &self.unit, view, detail).start(goals);
                    }
                });
            }
        }
        futures::future::join_all(returns).await;
        self.until_slow().await;
        let has_had_its_try = |goal: usize| old_view(goal).is_some() || before.prospect(goal) == Prospect::Hard;
        if self.unit.open().into_iter().all(has_had_its_try) {
            self.unit.reach(Stage::Released);
        }
    }

    async fn until_slow(&self) {
        self.unit.until(|unit| unit.is_settled() || !unit.is_promising()).await;
    }

    async fn try_each_view(&mut self, is_wanted: impl Fn(Detail) -> bool) {
        let mut details = VecDeque::from_iter(self.details.iter().copied().filter(|&detail| is_wanted(detail)));
        while let Some(detail) = details.pop_front().filter(|_| !self.unit.is_settled()) {
            // A callee that breaks its own contract most likely breaks this unit too, and only inlining shows that.
            if detail == Detail::Unfolded && details.contains(&Detail::Inlined) && self.has_broken_callee() {
                details.push_back(detail);
            } else {
                self.try_view(detail).await;
                self.until_slow().await;
            }
        }
    }

    fn has_broken_callee(&self) -> bool {
        let mut callees = self.unit.node().callees.iter().filter(|callee| promises(callee));
        callees.any(|callee| self.ladder.unit(callee, false).has_counterexample())
    }

    /// Nothing if a job that is running makes the view needless first.
    async fn build_unless_settled(&self, detail: Detail) -> Option<Rc<View>> {
        let (view, settled) = (views::build(&self.ladder, &self.unit, detail), self.unit.until(Progress::is_settled));
        if let Either::Left((view, _)) = select(pin!(view), pin!(settled)).await { view } else { None }
    }

    async fn try_view(&mut self, detail: Detail) {
        if matches!(detail, Detail::Surveyed(_)) && self.unit.stage() == Stage::Climbing {
            self.unit.reach(Stage::Released);
        }
        let Some(view) = self.build_unless_settled(detail).await else { return };
        if detail != Detail::Inlined {
            let hash = (Key::of("view", &view.system().encode()), detail.aim());
            if self.tried.contains(&hash) || !view.has_stand_ins() {
                return;
            }
            self.tried.push(hash);
        }
        if self.unit.stage() == Stage::Waiting {
            self.end_attempts_under(detail).await;
        }
        Attempt::new(&self.ladder, &self.unit, view, detail).start(self.unit.open());
    }

    /// They store how far they are, so that the next ones go on from there.
    async fn end_attempts_under(&self, detail: Detail) {
        self.unit.end_attempts_under(detail);
        self.ladder.spawn(async {}).await;
    }

    fn start_modular_spacer(&self) {
        let has_use_for_clauses = match self.ladder.context.tactics.engines {
            Engines::All => !self.unit.node().callees.is_empty() && self.unit.is_running(),
            engines => engines == Engines::Modular,
        };
        let goals = self.unit.searched();
        if has_use_for_clauses && !goals.is_empty() {
            Search::start_modular_spacer(&self.ladder, &self.unit, &goals);
        }
    }

    /// Those whose guarantees some view has asked for.
    fn callee_units(&self) -> Vec<Rc<Progress>> {
        if !self.details.iter().any(|detail| detail.rests_on_contracts()) {
            return Vec::new();
        }
        let callees = Linked::closure(&self.unit.node().callees);
        callees.iter().filter(|callee| promises(callee)).filter_map(|own| self.ladder.contract_unit(own)).collect()
    }

    /// Waits for the jobs. A guarantee that was slow to prove, or a new goal beside a hard one, may be what is missing.
    async fn follow_news(&mut self, mut known: Supports) {
        while !self.unit.is_settled() {
            let (unit, callees) = (self.unit.clone(), self.callee_units());
            let is_over = || !unit.is_running() && callees.iter().all(|callee| !callee.is_at_work());
            let is_due = |_: &Progress| unit.is_settled() || Supports::among(&unit, &callees) != known || is_over();
            select_all(callees.iter().chain([&unit]).map(|own| own.until(is_due).boxed_local())).await;
            let before = std::mem::replace(&mut known, Supports::among(&unit, &callees));
            if known == before {
                break;
            }
            if known.guarantees != before.guarantees {
                self.ladder.forget_bounds(&Linked::closure(&unit.node().callees));
                self.try_each_view(Detail::rests_on_contracts).await;
            }
            if known.lemmas != before.lemmas {
                self.look_again().await;
            }
        }
        self.unit.until(|unit| !unit.is_unfinished() || !unit.is_running()).await;
    }

    async fn look_again(&self) {
        for &detail in self.details.iter().filter(|detail| detail.aim() == Aim::Search) {
            let is_worthwhile = !self.unit.hard().is_empty();
            let Some(view) = views::build(&self.ladder, &self.unit, detail).await.filter(|_| is_worthwhile) else {
                continue;
            };
            if detail == Detail::Inlined || view.has_stand_ins() {
                let attempt = Attempt::new(&self.ladder, &self.unit, view, detail);
                Attempt { aim: Aim::SecondLook, ..attempt }.start(self.unit.hard());
            }
        }
    }

    fn finish(&self) {
        let (context, unit) = (&self.ladder.context, &self.unit);
        unit.verdicts.record(&context.archive);
        unit.findings.write(unit, context);
        suggest_contracts(context, unit);
        unit.drop_inlined();
    }
}

/// The view that gave a counterexample may still have it in the store, with all shorter ones ruled out.
async fn shorten_carried(ladder: Rc<Ladder>, unit: Rc<Progress>, mut goals: Vec<usize>, mut running: Running) {
    running.mark_slow();
    for detail in views::order(&ladder.context, &unit).into_iter().filter(|detail| *detail != Detail::Inlined) {
        let own = Vec::from_iter(goals.iter().copied().filter(|&goal| unit.before.view(goal) == Some(detail)));
        if !own.is_empty()
            && let Some(view) = views::build(&ladder, &unit, detail).await
        {
            Attempt::new(&ladder, &unit, view, detail).look_up_only(&own).await;
        }
    }
    goals.retain(|&goal| !unit.is_final(goal));
    if let Some(inlined) = goals.first().and_then(|_| Attempt::inlined(&ladder, &unit)) {
        inlined.shorten(goals, true);
    }
}
