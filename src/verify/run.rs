//! One unit's way to its verdicts: the coarsest view of its callees first, and a finer one for what is left.

use std::collections::VecDeque;
use std::pin::pin;
use std::rc::Rc;

use futures::FutureExt;
use futures::future::{Either, select, select_all};

use super::abstraction::Abstraction;
use super::attempt::Attempt;
use super::consistency::check_consistency;
use super::later_edits::keep_used_facts;
use super::look_up::look_up_only;
use super::remedies::suggest_contracts;
use super::search::UnitSearch;
use super::traces::replay_old_traces;
use super::unit::{Running, Stage, UnitState};
use super::verifier::Verifier;
use super::{every_size, views};
use crate::certify::View;
use crate::discharge::Aim;
use crate::goals::summaries::promises;
use crate::model::{Key, Linked};
use crate::schedule::Priority;
use crate::techniques::Technique;
use crate::worker::Engines;

struct Run {
    verifier: Rc<Verifier>,
    unit: Rc<UnitState>,
    abstractions: Vec<Abstraction>,
    /// The hashes of the views so far. Two abstractions may give the same one.
    tried: Vec<(Key, Aim)>,
}

pub async fn run(verifier: Rc<Verifier>, unit: Rc<UnitState>) {
    let mut run = Run::new(&verifier, &unit);
    run.seek_verdicts().await;
    // Any sooner, it would take a worker from the second lane of the goals.
    check_consistency(&verifier.context, &unit).await;
    keep_used_facts(&verifier, &unit).await;
    run.finish();
    if !unit.is_unfinished() {
        unit.findings.forget();
    }
    unit.reach(Stage::Done);
}

/// Gives the goals of a unit that is done their time again.
pub async fn retry(verifier: Rc<Verifier>, unit: Rc<UnitState>) {
    /// A save ends the retry by dropping it.
    struct Attempts(Rc<UnitState>);
    impl Drop for Attempts {
        fn drop(&mut self) {
            self.0.end_attempts();
        }
    }
    let (mut run, _attempts) = (Run::new(&verifier, &unit), Attempts(unit.clone()));
    let known = Supports::of(&run);
    unit.searches.retried_at.set(Some(unit.account.spent.get()));
    if let Some(inlined) = Attempt::inlined(&verifier, &unit) {
        inlined.shorten(unit.unshortened(), false);
    }
    run.try_each_view(|_| true).await;
    run.start_modular_spacer();
    run.follow_news(known).await;
    check_consistency(&verifier.context, &unit).await;
    run.finish();
    unit.announce();
}

/// How much the unit's open goals have to lean on.
#[derive(Clone, Copy, PartialEq)]
struct Supports {
    guarantees: usize,
    lemmas: usize,
}

impl Supports {
    fn of(run: &Run) -> Supports {
        Supports::among(&run.unit, &run.callee_units())
    }

    fn among(unit: &UnitState, callees: &[Rc<UnitState>]) -> Supports {
        Supports {
            guarantees: callees.iter().map(|callee| callee.searches.proven_late.get()).sum(),
            lemmas: unit.searches.new_lemmas.borrow().len(),
        }
    }
}

impl Run {
    fn new(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) -> Run {
        let abstractions = views::order(&verifier.context, unit);
        Run { verifier: verifier.clone(), unit: unit.clone(), abstractions, tried: Vec::new() }
    }

    async fn seek_verdicts(&mut self) {
        every_size::take_hints(&self.verifier, &self.unit).await;
        self.look_for_flat_answers().await;
        let known = Supports::of(self);
        self.return_to_old_views().await;
        self.try_each_view(|_| true).await;
        self.start_modular_spacer();
        if self.unit.is_running() && !self.unit.hard().is_empty() {
            suggest_contracts(&self.verifier.context, &self.unit);
        }
        self.unit.reach(Stage::Waiting);
        self.follow_news(known).await;
        self.unit.end_attempts();
    }

    /// The store may have the flat proof, or an old counterexample may replay. Then no callee need be waited for.
    async fn look_for_flat_answers(&self) {
        let has_traces = self.unit.before.goals.iter().any(|past| past.trace.is_some());
        let is_worthwhile = self.abstractions.len() > 1 && self.abstractions[0] != Abstraction::UsedFacts || has_traces;
        let Some(attempt) = is_worthwhile.then(|| Attempt::inlined(&self.verifier, &self.unit)).flatten() else {
            return;
        };
        // Thousands of units may be waiting at once.
        self.unit.drop_inlined();
        look_up_only(&attempt, &self.unit.open()).await;
        let broken = replay_old_traces(&attempt);
        self.unit.drop_inlined();
        if !broken.is_empty() {
            let task = shorten_carried(self.verifier.clone(), self.unit.clone(), broken, Running::new(&self.unit));
            self.unit.add_task(None, self.verifier.context.spawner.spawn(task));
        }
    }

    /// What was settled before goes first, each goal under the view that settled it.
    async fn return_to_old_views(&self) {
        if self.abstractions.first() == Some(&Abstraction::Interfaces) || !self.unit.before.is_slow {
            return;
        }
        let (before, open) = (&self.unit.before, self.unit.open());
        // The bounds that were tightest then are the published ones now.
        let is_published = self.abstractions.contains(&Abstraction::PublishedBounds);
        let old_view = |goal: usize| match before.view(goal)? {
            Abstraction::Bounds if is_published => Some(Abstraction::PublishedBounds),
            Abstraction::Facts(_) if self.abstractions.contains(&Abstraction::UsedFacts) => {
                Some(Abstraction::UsedFacts)
            }
            abstraction => Some(abstraction),
        };
        let old_view =
            |goal: usize| if self.abstractions.len() == 1 { Some(self.abstractions[0]) } else { old_view(goal) };
        let mut returns = Vec::new();
        for &abstraction in &self.abstractions {
            let goals = Vec::from_iter(open.iter().copied().filter(|&goal| old_view(goal) == Some(abstraction)));
            if !goals.is_empty() {
                returns.push(async move {
                    if let Some(view) = views::build(&self.verifier, &self.unit, abstraction).await {
                        Attempt::new(&self.verifier, &self.unit, view, abstraction).start(goals);
                    }
                });
            }
        }
        futures::future::join_all(returns).await;
        self.until_slow().await;
        let has_had_its_try = |goal: usize| old_view(goal).is_some() || before.priority(goal) == Priority::Hard;
        if self.unit.open().into_iter().all(has_had_its_try) {
            self.unit.reach(Stage::Released);
        }
    }

    async fn until_slow(&self) {
        self.unit.until(|unit| unit.is_settled() || !unit.is_promising()).await;
    }

    async fn try_each_view(&mut self, is_wanted: impl Fn(Abstraction) -> bool) {
        let mut abstractions =
            VecDeque::from_iter(self.abstractions.iter().copied().filter(|&abstraction| is_wanted(abstraction)));
        while let Some(abstraction) = abstractions.pop_front().filter(|_| !self.unit.is_settled()) {
            // A callee that breaks its own contract most likely breaks this unit too, and only inlining shows that.
            if abstraction == Abstraction::Unfolded
                && abstractions.contains(&Abstraction::Inlined)
                && self.has_broken_callee()
            {
                abstractions.push_back(abstraction);
            } else {
                self.try_view(abstraction).await;
                self.until_slow().await;
            }
        }
    }

    fn has_broken_callee(&self) -> bool {
        let mut callees = self.unit.node().callees.iter().filter(|callee| promises(callee));
        callees.any(|callee| self.verifier.unit(callee, false).has_counterexample())
    }

    /// Nothing if a job that is running makes the view needless first.
    async fn build_unless_settled(&self, abstraction: Abstraction) -> Option<Rc<View>> {
        let (view, settled) =
            (views::build(&self.verifier, &self.unit, abstraction), self.unit.until(UnitState::is_settled));
        if let Either::Left((view, _)) = select(pin!(view), pin!(settled)).await { view } else { None }
    }

    async fn try_view(&mut self, abstraction: Abstraction) {
        if matches!(abstraction, Abstraction::Facts(_)) && self.unit.stage() == Stage::Trying {
            self.unit.reach(Stage::Released);
        }
        let Some(view) = self.build_unless_settled(abstraction).await else { return };
        if abstraction != Abstraction::Inlined {
            let hash = (Key::of("view", &view.system().encode()), abstraction.aim());
            if self.tried.contains(&hash) || !view.has_summaries() {
                return;
            }
            self.tried.push(hash);
        }
        if self.unit.stage() == Stage::Waiting {
            self.end_attempts_under(abstraction).await;
        }
        Attempt::new(&self.verifier, &self.unit, view, abstraction).start(self.unit.open());
    }

    /// They store how far they are, so that the next ones go on from there.
    async fn end_attempts_under(&self, abstraction: Abstraction) {
        self.unit.end_attempts_under(abstraction);
        self.verifier.context.spawner.spawn(async {}).await;
    }

    fn start_modular_spacer(&self) {
        let has_use_for_clauses = match self.verifier.context.tactics.engines {
            Engines::All => !self.unit.node().callees.is_empty() && self.unit.is_running(),
            engines => engines == Engines::Modular,
        };
        let goals = self.unit.searched();
        if has_use_for_clauses && !goals.is_empty() && self.verifier.context.allows(Technique::ModularSpacer) {
            UnitSearch::start_modular_spacer(&self.verifier, &self.unit, &goals);
        }
    }

    /// Those whose guarantees some view has asked for.
    fn callee_units(&self) -> Vec<Rc<UnitState>> {
        if !self.abstractions.iter().any(|abstraction| abstraction.rests_on_contracts()) {
            return Vec::new();
        }
        let callees = Linked::closure(&self.unit.node().callees);
        callees.iter().filter(|callee| promises(callee)).filter_map(|own| self.verifier.contract_unit(own)).collect()
    }

    /// Waits for the jobs. A guarantee that was slow to prove, or a new goal beside a hard one, may be what is missing.
    async fn follow_news(&mut self, mut known: Supports) {
        while !self.unit.is_settled() {
            let (unit, callees) = (self.unit.clone(), self.callee_units());
            let is_over = || !unit.is_running() && callees.iter().all(|callee| !callee.is_at_work());
            let is_due = |_: &UnitState| unit.is_settled() || Supports::among(&unit, &callees) != known || is_over();
            select_all(callees.iter().chain([&unit]).map(|own| own.until(is_due).boxed_local())).await;
            let before = std::mem::replace(&mut known, Supports::among(&unit, &callees));
            if known == before {
                break;
            }
            if known.guarantees != before.guarantees {
                self.verifier.summarizer.forget_bounds(&Linked::closure(&unit.node().callees));
                self.try_each_view(Abstraction::rests_on_contracts).await;
            }
            if known.lemmas != before.lemmas {
                self.look_again().await;
            }
        }
        self.unit.until(|unit| !unit.is_unfinished() || !unit.is_running()).await;
    }

    async fn look_again(&self) {
        for &abstraction in self.abstractions.iter().filter(|abstraction| abstraction.aim() == Aim::Search) {
            let is_worthwhile = !self.unit.hard().is_empty();
            let Some(view) = views::build(&self.verifier, &self.unit, abstraction).await.filter(|_| is_worthwhile)
            else {
                continue;
            };
            if abstraction == Abstraction::Inlined || view.has_summaries() {
                let attempt = Attempt::new(&self.verifier, &self.unit, view, abstraction);
                attempt.but(|own| own.aim = Aim::SecondLook).start(self.unit.hard());
            }
        }
    }

    fn finish(&self) {
        let (context, unit) = (&self.verifier.context, &self.unit);
        unit.verdicts.record(&context.archive);
        unit.write_history(context);
        suggest_contracts(context, unit);
        unit.drop_inlined();
    }
}

/// The view that gave a counterexample may still have it in the store, with all shorter ones ruled out.
async fn shorten_carried(verifier: Rc<Verifier>, unit: Rc<UnitState>, mut goals: Vec<usize>, mut running: Running) {
    running.mark_slow();
    for abstraction in
        views::order(&verifier.context, &unit).into_iter().filter(|abstraction| *abstraction != Abstraction::Inlined)
    {
        let own = Vec::from_iter(goals.iter().copied().filter(|&goal| unit.before.view(goal) == Some(abstraction)));
        if !own.is_empty()
            && let Some(view) = views::build(&verifier, &unit, abstraction).await
        {
            look_up_only(&Attempt::new(&verifier, &unit, view, abstraction), &own).await;
        }
    }
    goals.retain(|&goal| !unit.is_final(goal));
    if let Some(inlined) = goals.first().and_then(|_| Attempt::inlined(&verifier, &unit)) {
        inlined.shorten(goals, true);
    }
}
