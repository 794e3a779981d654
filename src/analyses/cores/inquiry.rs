//! Answers whether a goal holds with some of its elements, and keeps each answer.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use cache_format::{Invariant, Record};
use rustc_hash::FxHashMap;

use crate::certify::{Dependence, Fact};
use crate::discharge::goal::{Answer, Goal};
use crate::discharge::{Budget, Client, Open, of_proof, renamed, vars_with_first};
use crate::goals::{Cone, Constraints, Reduction, Selection, outward};
use crate::model::{Key, Term, Trace};
use crate::prove::{Seeds, switch};
use crate::schedule::{Ending, FIRST_SLICE};
use crate::store::Shelf;
use crate::worker::{Event, Job};

pub struct Inquiry<'a> {
    client: Client<'a>,
    pub known: RefCell<Dependence>,
    /// Those of the last proof, over the reduction's variables.
    lemmas: RefCell<Option<Invariant>>,
    /// For each search. Nothing where only the store is to be asked.
    pub patience: Cell<Option<Duration>>,
    /// Whether a search has run out of that.
    pub was_slow: Cell<bool>,
    /// Why the last search that had all its patience came to nothing.
    pub ending: RefCell<Option<Ending>>,
}

impl<'a> Inquiry<'a> {
    pub fn new(client: Client<'a>, reduction: Reduction) -> Inquiry<'a> {
        let (lemmas, patience, was_slow, ending) = Default::default();
        Inquiry { client, known: RefCell::new(Dependence::new(reduction)), lemmas, patience, was_slow, ending }
    }

    pub fn key(&self) -> Key {
        self.known.borrow().reduction().key()
    }

    pub fn all(&self) -> Selection {
        self.known.borrow().reduction().all()
    }

    /// Confirms what the store, a pack or the remote cache says of this goal.
    pub async fn recall(&self) {
        let record = match self.client.context.archive.read(Shelf::Index, self.key()) {
            None => self.client.context.fetch(self.key()).await,
            local => local,
        };
        let Some(Record::Dependence(stored)) = record.as_deref() else { return };
        for (dropped, run) in &stored.breaches {
            if let Ok(run) = Trace::decode(run) {
                self.known.borrow_mut().accept_run(&dropped.iter().copied().collect(), run);
            }
        }
        for kept in &stored.sufficient {
            self.decide(&(&kept.iter().copied().collect() & &self.all())).await;
        }
    }

    /// Whether the goal holds with these elements alone. A new proof is trimmed to those that it uses.
    pub async fn suffices(&self, kept: &Selection) -> Option<bool> {
        if let Some((cone, fact)) = self.decide(kept).await
            && let Some(fewer) = self.used_by_proof(kept, &cone, &fact).await
        {
            self.decide(&fewer).await;
        }
        self.known.borrow().suffices(kept)
    }

    /// Gives the proof, if this has taken one.
    pub async fn decide(&self, kept: &Selection) -> Option<(Rc<Cone>, Fact)> {
        for constraints in [Constraints::Related, Constraints::All] {
            if self.known.borrow().suffices(kept).is_some() {
                break;
            }
            let reduced = self.known.borrow().reduction().keeping(kept, constraints);
            let (cone, dropped) = (reduced.cone(), &self.all() - kept);
            let replays = |run: &Trace| self.known.borrow_mut().accept_run(&dropped, outward(run, cone.vars()));
            let seeds = |_: &[usize]| self.seeds(cone);
            let goal = Goal::shared(cone, &seeds);
            let answer = match self.client.recall(&goal).await {
                Ok(Answer::Broken(run)) if replays(&run) || constraints == Constraints::Related => continue,
                Ok(valid @ Answer::Valid(_)) => Ok(valid),
                _ => self.client.solve(&goal, None, Budget::Patience(self.patience.get()?)).await,
            };
            match answer {
                Ok(Answer::Valid(fact)) => {
                    self.known.borrow_mut().accept_proof(&reduced, &fact);
                    return Some((cone.clone(), fact));
                }
                Ok(Answer::Broken(run)) => {
                    replays(&run);
                    continue;
                }
                Err(Open::Ended(ending, _)) => _ = self.ending.replace(Some(ending)),
                Err(Open::Slow | Open::Spent(_)) => self.was_slow.set(true),
            }
            break;
        }
        None
    }

    fn seeds(&self, cone: &Cone) -> Seeds {
        let numbers =
            FxHashMap::<usize, usize>::from_iter(vars_with_first(cone.whole(), cone.vars()).into_iter().zip(0..));
        let old = self.lemmas.borrow().as_ref().map(|lemmas| renamed(lemmas, |var| numbers.get(&var).copied()));
        Seeds { old, ..Seeds::default() }
    }

    /// Those of the kept elements that unsat cores name. It is only a guess.
    async fn used_by_proof(&self, kept: &Selection, cone: &Cone, fact: &Fact) -> Option<Selection> {
        self.patience.get().filter(|_| !kept.is_empty())?;
        let (lemmas, order) =
            (of_proof(&self.client.context.archive, cone, fact)?, Vec::from_iter(kept.iter().copied()));
        self.lemmas.replace(Some(lemmas.clone()));
        let system = self.known.borrow().reduction().with(|system, own| match order.binary_search(&own) {
            Ok(at) => switch(&mut system.terms, at as u64),
            Err(_) => Term::FALSE,
        });
        let job = Job::Minimize(system.encode(), order.len() as u64, lemmas);
        let budget = Budget::Patience(self.patience.get().unwrap_or(FIRST_SLICE));
        let answer = |event| if let Event::Minimized(used, lemmas) = event { Some((used, lemmas)) } else { None };
        let (used, lemmas) = self.client.run(Key::of("used", &job), budget, || job, answer).await.ok()?;
        self.lemmas.replace(Some(lemmas));
        used.iter().map(|&at| order.get(at as usize).copied()).collect()
    }
}
