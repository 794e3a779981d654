//! One unit's way to its verdicts: the coarsest view of its callees first, and a finer one for what is left.

use std::collections::VecDeque;

use std::rc::Rc;

use cache_format::Standing;
use futures::FutureExt;
use futures::future::{join_all, select_all};
use rustc_hash::FxHashSet;

use super::abstraction::Abstraction;
use super::attempt::Attempt;
use super::consistency::check_consistency;

use super::pursuit::pursue;
use super::remedies::suggest_contracts;
use super::search::UnitSearch;
use super::traces::{replay_old_traces, share_traces};
use super::unit::{Running, Stage, UnitState};
use super::verifier::{Request, Verifier};
use super::{every_size, own_lemmas, questions, views};
use crate::discharge::{Aim, Context, Reach};
use crate::goals::summaries::promises;
use crate::model::{Key, Linked};
use crate::running_time::{Instant, is_overdue};
use crate::schedule::Priority;
use crate::summary::own_invariants;
use crate::techniques::Technique;
use crate::worker::Engines;

const MOST_INSTANCES_INLINED_ON_A_CHANCE: u64 = 64;

struct Run {
    verifier: Rc<Verifier>,
    unit: Rc<UnitState>,
    abstractions: Vec<Abstraction>,
    /// The hashes of the views so far. Two abstractions may give the same one.
    tried: FxHashSet<(Key, Aim)>,
}

pub fn start(context: Context) -> Rc<Verifier> {
    Verifier::new(Rc::new(context), |verifier, request| match request {
        Request::Run(unit) => unit.add_task(None, verifier.context.spawner.spawn(run(verifier.clone(), unit.clone()))),
        Request::Attempt(running, approach, goals) => {
            let attempt = Attempt::by(verifier, &running.unit, approach);
            attempt.spawn(pursue(attempt.clone(), goals, running));
        }
    })
}

async fn run(verifier: Rc<Verifier>, unit: Rc<UnitState>) {
    let mut run = Run::new(&verifier, &unit);
    let was_open = |&goal: &usize| unit.before.standing(goal) == Some(Standing::Open);
    unit.keep_standing(&verifier.context, (0..unit.before.goals.len()).filter(was_open));
    if !is_overdue() {
        run.seek_verdicts().await;
    }
    // Any sooner, it would take a worker from the second lane of the goals.
    check_consistency(&verifier.context, &unit).await;
    if is_overdue() {
        run.blame_the_limit().await;
    }
    run.finish();
    if !unit.is_unfinished() {
        unit.findings.forget();
    }
    unit.news.forget_followers();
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
    let known = Supports::now(&unit);
    unit.searches.retried_at.set(Some(unit.account.spent.get()));
    if let Some(inlined) = Attempt::inlined(&verifier, &unit) {
        inlined.shorten(unit.unshortened(), false);
    }
    run.try_each_view(|_| true).await;
    run.start_modular_spacer();
    run.offer_own_invariants().await;
    run.follow_news(known).await;
    check_consistency(&verifier.context, &unit).await;
    run.finish();
    unit.news.announce_all();
}

/// How much the unit's open goals have to lean on.
#[derive(Clone, Copy)]
struct Supports {
    /// No callee has had a guarantee proven late since then.
    guarantees_until: Instant,
    lemmas: usize,
}

impl Supports {
    fn now(unit: &UnitState) -> Supports {
        Supports { guarantees_until: Instant::now(), lemmas: unit.searches.new_lemmas.borrow().len() }
    }

    fn lacks_guarantees(self, callees: &[Rc<UnitState>]) -> bool {
        callees.iter().any(|callee| callee.searches.proven_late_at.get() > Some(self.guarantees_until))
    }

    fn lacks_lemmas(self, unit: &UnitState) -> bool {
        unit.searches.new_lemmas.borrow().len() != self.lemmas
    }
}

impl Run {
    fn new(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) -> Run {
        let abstractions = views::order(&verifier.context, unit);
        Run { verifier: verifier.clone(), unit: unit.clone(), abstractions, tried: FxHashSet::default() }
    }

    async fn seek_verdicts(&mut self) {
        every_size::take_hints(&self.verifier, &self.unit).await;
        self.look_for_flat_answers().await;
        let known = Supports::now(&self.unit);
        self.return_to_old_views().await;
        self.try_each_view(|_| true).await;
        self.start_modular_spacer();
        self.offer_own_invariants().await;
        if self.unit.is_running() && !self.unit.hard().is_empty() {
            suggest_contracts(&self.verifier.context, &self.unit);
        }
        self.unit.keep_standing(&self.verifier.context, self.unit.open());
        self.unit.reach(Stage::Waiting);
        self.follow_news(known).await;
        self.unit.end_attempts();
    }

    /// The store may have the flat proof, or an old counterexample may replay. Then no callee need be waited for.
    async fn look_for_flat_answers(&self) {
        let has_traces = self.unit.before.goals.iter().any(|past| past.trace.is_some());
        // Each node of a deep tree with contracts must not inline all that is under it.
        let is_costly = self.unit.node().instances > MOST_INSTANCES_INLINED_ON_A_CHANCE
            && self.abstractions.contains(&Abstraction::Contracts)
            && self.unit.before.goals.iter().all(|past| past.view() != Some(Abstraction::Inlined));
        let may_be_stored = self.abstractions.len() > 1 && self.abstractions[0] != Abstraction::UsedFacts;
        let is_worthwhile = may_be_stored && !is_costly || has_traces;
        let attempt = is_worthwhile.then(|| Attempt::inlined(&self.verifier, &self.unit));
        let Some(Some(attempt)) = attempt else { return };
        // Thousands of units may be waiting at once.
        self.unit.drop_inlined();
        attempt.look_up(attempt.pose(&self.unit.open()), Reach::LocalStore).await;
        let broken = replay_old_traces(&attempt);
        self.unit.drop_inlined();
        if !broken.is_empty() {
            let task = shorten_carried(self.verifier.clone(), self.unit.clone(), broken, Running::new(&self.unit));
            self.unit.add_task(None, self.verifier.context.spawner.spawn(task));
        }
    }

    /// Each goal that was settled goes first to the view that settled it. Where those views differ from the plan's first,
    /// that is only for a repair: a goal may have been there by the luck of a race, apart from those that it needs.
    async fn return_to_old_views(&mut self) {
        if self.abstractions.first() == Some(&Abstraction::Interfaces) || !self.unit.before.is_slow {
            return;
        }
        let (before, open) = (&self.unit.before, self.unit.open());
        // The bounds that were tightest then are the published ones now.
        let has = |abstraction| self.abstractions.contains(&abstraction);
        let old_view = |goal: usize| match before.view(goal) {
            _ if self.abstractions.len() == 1 => Some(self.abstractions[0]),
            Some(Abstraction::Bounds) if has(Abstraction::PublishedBounds) => Some(Abstraction::PublishedBounds),
            Some(Abstraction::Questions) => Some(Abstraction::UsedFacts),
            view => view,
        };
        let first_searched = self.abstractions.iter().copied().find(|own| own.aim() == Aim::Search);
        let is_elsewhere = |view: Abstraction| has(view) && view.aim() == Aim::Search && Some(view) != first_searched;
        let is_split = open.iter().filter_map(|&goal| old_view(goal)).any(is_elsewhere);
        let return_to = async |&abstraction: &Abstraction| {
            let goals = Vec::from_iter(open.iter().copied().filter(|&goal| old_view(goal) == Some(abstraction)));
            if !goals.is_empty()
                && let Some(attempt) = self.attempt(abstraction).await
            {
                let is_probed = abstraction.aim() == Aim::Probe;
                attempt.but(|own| own.aim = if is_split && !is_probed { Aim::Repair } else { own.aim }).start(goals);
            }
        };
        join_all(self.abstractions.iter().map(return_to)).await;
        self.until_slow().await;
        let has_had_its_try = |goal: usize| old_view(goal).is_some() || before.priority(goal) == Priority::Hard;
        let has_only_known_goals = self.unit.open().into_iter().all(has_had_its_try);
        if let Some(first) = first_searched.filter(|_| is_split && !self.unit.is_settled()) {
            self.try_view(first).await;
            self.until_slow().await;
        }
        if has_only_known_goals {
            self.unit.reach(Stage::Released);
        }
    }

    async fn attempt(&self, abstraction: Abstraction) -> Option<Attempt> {
        let view = views::build(&self.verifier, &self.unit, abstraction).await?;
        Some(Attempt::new(&self.verifier, &self.unit, view, abstraction))
    }

    async fn until_slow(&self) {
        self.unit.until(|unit| unit.is_settled() || !unit.is_promising()).await;
    }

    async fn try_each_view(&mut self, is_wanted: impl Fn(Abstraction) -> bool) {
        let mut abstractions = VecDeque::from_iter(self.abstractions.iter().copied().filter(|&own| is_wanted(own)));
        while let Some(abstraction) = abstractions.pop_front().filter(|_| !self.unit.is_settled() && !is_overdue()) {
            // A callee that breaks its own contract most likely breaks this unit too, and only inlining shows that.
            let may_wait = abstraction == Abstraction::Unfolded && abstractions.contains(&Abstraction::Inlined);
            if may_wait && self.has_broken_callee() {
                abstractions.push_back(abstraction);
            } else {
                self.try_view(abstraction).await;
                self.until_slow().await;
                share_traces(&self.verifier, &self.unit);
                own_lemmas::start(&self.verifier, &self.unit);
            }
        }
    }

    fn has_broken_callee(&self) -> bool {
        let mut callees = self.unit.node().callees.iter().filter(|callee| promises(callee));
        callees.any(|callee| self.verifier.unit(callee, false).has_counterexample())
    }

    async fn try_view(&mut self, abstraction: Abstraction) {
        if abstraction == Abstraction::Questions {
            if self.unit.stage() == Stage::Trying {
                self.unit.reach(Stage::Released);
            }
            return questions::start(&self.verifier, &self.unit).await;
        }
        // A job that is running may make the view needless first.
        let Some(attempt) = self.unit.while_open(self.attempt(abstraction)).await else { return };
        if abstraction != Abstraction::Inlined {
            let view = &attempt.approach.view;
            if !view.has_summaries()
                || !self.tried.insert((Key::of("view", &view.system().encode()), abstraction.aim()))
            {
                return;
            }
        }
        if self.unit.stage() == Stage::Waiting {
            // They store how far they are as they end, so that the next ones go on from there.
            self.unit.end_attempts_under(abstraction);
            self.verifier.context.spawner.spawn(async {}).await;
        }
        attempt.start(self.unit.open());
    }

    /// Gives the jobs that are still running, under any view, what each callee's body says of its memories.
    async fn offer_own_invariants(&self) {
        let (context, unit) = (&self.verifier.context, &self.unit);
        if !unit.is_running() || unit.is_settled() || is_overdue() || !context.allows(Technique::OwnInvariants) {
            return;
        }
        let client = context.for_node(unit.node());
        if let Some(found) = unit.while_open(own_invariants::of_each_instance(&client, unit.node())).await {
            unit.searches.own_invariants.get_or_init(|| found);
            unit.news.announce_all();
        }
    }

    fn start_modular_spacer(&self) {
        let goals = self.unit.searched();
        if self.verifier.context.tactics.engines == Engines::Modular && !goals.is_empty() {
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
            let has_traces = || !unit.searches.unshared.borrow().is_empty();
            let has_support = || known.lacks_guarantees(&callees) || known.lacks_lemmas(&unit);
            let is_due = |_: &UnitState| unit.is_settled() || has_traces() || has_support() || is_over();
            select_all(callees.iter().chain([&unit]).map(|own| own.until(is_due).boxed_local())).await;
            if has_traces() {
                share_traces(&self.verifier, &unit);
                continue;
            }
            if !has_support() {
                break;
            }
            let (has_guarantees, has_lemmas) = (known.lacks_guarantees(&callees), known.lacks_lemmas(&unit));
            known = Supports::now(&unit);
            if has_guarantees {
                self.verifier.summarizer.forget_bounds(&Linked::closure(&unit.node().callees));
                self.try_each_view(Abstraction::rests_on_contracts).await;
            }
            if has_lemmas {
                self.look_again().await;
            }
        }
        self.unit.until(|unit| !unit.is_unfinished() || !unit.is_running()).await;
    }

    async fn look_again(&self) {
        for &abstraction in self.abstractions.iter().filter(|abstraction| abstraction.aim() == Aim::Search) {
            let attempt = if self.unit.hard().is_empty() { None } else { self.attempt(abstraction).await };
            let is_a_view = |own: &Attempt| abstraction == Abstraction::Inlined || own.approach.view.has_summaries();
            if let Some(attempt) = attempt.filter(is_a_view) {
                attempt.but(|own| own.aim = Aim::SecondLook).start(self.unit.hard());
            }
        }
    }

    /// For goals that may have had no job to say why they are open.
    async fn blame_the_limit(&self) {
        let context = &self.verifier.context;
        let why = context.until_stopped().await;
        for goal in self.unit.open() {
            self.unit.notes.change(goal, |note| note.cut_short(&why));
        }
    }

    fn finish(&self) {
        let (context, unit) = (&self.verifier.context, &self.unit);
        unit.keep_standing(context, unit.open());
        unit.verdicts.record(&context.archive);
        unit.write_history(context);
        suggest_contracts(context, unit);
        unit.drop_inlined();
    }
}

/// The view that gave a counterexample may still have it in the store, with all shorter ones ruled out.
async fn shorten_carried(verifier: Rc<Verifier>, unit: Rc<UnitState>, mut goals: Vec<usize>, mut running: Running) {
    running.mark_slow();
    for abstraction in views::order(&verifier.context, &unit).into_iter().filter(|own| *own != Abstraction::Inlined) {
        let own = Vec::from_iter(goals.iter().copied().filter(|&goal| unit.before.view(goal) == Some(abstraction)));
        if !own.is_empty()
            && let Some(view) = views::build(&verifier, &unit, abstraction).await
        {
            let attempt = Attempt::new(&verifier, &unit, view, abstraction);
            attempt.look_up(attempt.pose(&own), Reach::LocalStore).await;
        }
    }
    goals.retain(|&goal| !unit.is_final(goal));
    if let Some(inlined) = goals.first().and_then(|_| Attempt::inlined(&verifier, &unit)) {
        inlined.shorten(goals, true);
    }
}
