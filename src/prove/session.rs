//! What the engines of one job share: the open goals, what is known so far, and the way out for results.

use std::time::{Duration, Instant};

use cache_format::Invariant;

use super::protocol::{Event, How, Order};
use crate::certify::{self, Refuted, Rejected};
use crate::model::{Sort, System, Term, encode_formulas};

/// Certification is never cut short from inside. The parent ends a worker that takes too long.
pub const UNLIMITED: Duration = Duration::from_secs(1 << 20);

pub struct Session<'a> {
    pub system: System,
    pub open: Vec<usize>,
    /// Facts that engines have found to hold, by induction over `depth` steps.
    pub lemmas: Vec<Term>,
    pub depth: usize,
    pub how: How,
    /// When the engines are to give up, if they are not run in a process of their own.
    pub deadline: Option<Instant>,
    news: &'a mut dyn FnMut() -> Option<Order>,
    pub report: &'a mut dyn FnMut(Event),
}

impl<'a> Session<'a> {
    pub fn new(
        mut system: System,
        mut open: Vec<usize>,
        news: &'a mut dyn FnMut() -> Option<Order>,
        report: &'a mut dyn FnMut(Event),
    ) -> Session<'a> {
        open.retain(|&goal| system.goals.get(goal).is_some_and(|&term| system.terms.sort(term) == Sort::Bool));
        system.first();
        Session { system, open, lemmas: Vec::new(), depth: 0, how: How::Solved, deadline: None, news, report }
    }

    /// Takes in what other lanes have found, and says whether there is work left.
    pub fn goes_on(&mut self) -> bool {
        while let Some(order) = (self.news)() {
            match order {
                Order::Share(invariant) => self.adopt(&invariant),
                Order::Drop(settled) => self.open.retain(|&goal| !settled.contains(&(goal as u32))),
                Order::Start(_) => {}
            }
        }
        !self.open.is_empty() && self.deadline.is_none_or(|deadline| Instant::now() < deadline)
    }

    pub fn adopt(&mut self, invariant: &Invariant) {
        let lemmas = self.system.read_lemmas(&invariant.lemmas);
        self.add(&lemmas, invariant.depth as usize);
    }

    fn add(&mut self, lemmas: &[Term], depth: usize) -> bool {
        let mut known: rustc_hash::FxHashSet<Term> = self.lemmas.iter().copied().chain([Term::TRUE]).collect();
        let before = self.lemmas.len();
        self.lemmas.extend(lemmas.iter().filter(|&&lemma| known.insert(lemma)));
        let is_news = self.lemmas.len() > before;
        self.depth = self.depth.max(if is_news { depth } else { 0 });
        is_news
    }

    pub fn encode(&self, lemmas: &[Term], depth: usize) -> Invariant {
        Invariant { depth: depth as u32, lemmas: encode_formulas(&self.system.terms, lemmas) }
    }

    /// Adds lemmas that are inductive given those known, and tells the other lanes.
    pub fn learn(&mut self, lemmas: &[Term], depth: usize) {
        if self.add(lemmas, depth) {
            let all = self.encode(&self.lemmas, self.depth);
            (self.report)(Event::Lemmas(all));
        }
    }

    pub fn goal_terms(&self, goals: &[usize]) -> Vec<Term> {
        goals.iter().map(|&goal| self.system.goals[goal]).collect()
    }

    /// Has `goals` certified, with `extra` and the known lemmas, and reports them if they are.
    pub fn conclude(&mut self, goals: &[usize], extra: &[Term], depth: usize, engine: &str) -> Result<(), Rejected> {
        let depth = depth.max(self.depth);
        let facts = [&self.lemmas, extra, &self.goal_terms(goals)].concat();
        self.announce(&facts, depth, engine)?;
        self.add(&facts, depth);
        Ok(())
    }

    /// Reports the goals among `facts`, if these are certified.
    fn announce(&mut self, facts: &[Term], depth: usize, engine: &str) -> Result<(), Rejected> {
        let proven = super::logged(
            |_| format!("certifying {} facts over {depth}", facts.len()),
            || certify::invariant(&self.system, facts, depth, UNLIMITED),
        )?;
        let lemmas: Vec<Term> =
            proven.facts().iter().copied().filter(|fact| !self.system.goals.contains(fact)).collect();
        let invariant = self.encode(&lemmas, proven.depth());
        let is_proven = |goal: usize| proven.facts().contains(&self.system.goals[goal]);
        self.open.retain(|&goal| !is_proven(goal));
        let goals = (0..self.system.goals.len()).filter(|&goal| is_proven(goal)).map(|goal| goal as u32).collect();
        (self.report)(Event::Valid { goals, invariant, how: self.how, engine: engine.into() });
        Ok(())
    }

    pub fn refute(&mut self, refuted: &Refuted, how: How) {
        self.open.retain(|&goal| goal != refuted.goal());
        (self.report)(Event::Falsified { goal: refuted.goal() as u32, trace: refuted.trace().encode(), how });
    }

    pub fn stuck(&mut self, goal: usize, why: impl Into<String>) {
        (self.report)(Event::Stuck(goal as u32, why.into()));
    }

    pub fn recheck(&mut self, invariant: &Invariant) {
        let goals = self.open.clone();
        let mut facts = self.system.read_lemmas(&invariant.lemmas);
        facts.extend(self.goal_terms(&goals));
        self.how = How::Rechecked;
        self.announce(&facts, invariant.depth as usize, "recheck").ok();
    }
}
