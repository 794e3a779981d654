//! The units that are being worked on, each once however many callers ask for it.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use futures::FutureExt;
use futures::lock::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::Abstraction;
use super::history::History;
use super::news::{News, Unread};
use super::unit::{Running, Stage, UnitState};
use crate::certify::{Summary, UnitVerdicts, View};
use crate::discharge::{Aim, Context};
use crate::goals::Constraints;
use crate::model::{Key, Linked};
use crate::summary::Summarizer;

/// One way to go at some goals of a unit.
#[derive(Clone)]
pub(super) struct Approach {
    pub view: Rc<View>,
    pub abstraction: Abstraction,
    pub constraints: Constraints,
    pub aim: Aim,
    /// Whether goals that share memories get one job, however many they are.
    pub keeps_together: bool,
}

/// Work asks for further work this way: a unit for its callees, and a counterexample for its shortening.
pub(super) enum Request {
    Run(Rc<UnitState>),
    Attempt(Running, Approach, Vec<usize>),
}

pub struct Verifier {
    pub context: Rc<Context>,
    pub summarizer: Rc<Summarizer>,
    /// Starts the work as a task of its unit.
    pub(super) dispatch: fn(&Rc<Verifier>, Request),
    units: RefCell<FxHashMap<Key, Rc<UnitState>>>,
    unread: Unread,
    /// One for every two workers.
    pub(super) seats_for_inquiries: Vec<Mutex<()>>,
}

async fn guarantees(verifier: Weak<Verifier>, callee: Arc<Linked>) -> Option<Summary> {
    let verifier = verifier.upgrade()?;
    let unit = verifier.unit(&callee, false);
    unit.until(|unit| unit.stage() >= Stage::Released).await;
    Summary::by_contract(&callee, &unit.verdicts, &verifier.context.equivalences)
}

impl Verifier {
    pub(super) fn new(context: Rc<Context>, dispatch: fn(&Rc<Verifier>, Request)) -> Rc<Verifier> {
        Rc::new_cyclic(|own| {
            let own = own.clone();
            let guarantees = move |callee: &Arc<Linked>| guarantees(own.clone(), callee.clone()).boxed_local();
            let summarizer = Rc::new(Summarizer::new(context.clone(), Box::new(guarantees)));
            let seats_for_inquiries = (0..(context.pool.borrow().jobs / 2).max(1)).map(|_| Mutex::new(())).collect();
            Verifier {
                context,
                summarizer,
                dispatch,
                seats_for_inquiries,
                units: RefCell::default(),
                unread: Unread::default(),
            }
        })
    }

    /// The unit's state. Work on it starts if it has not.
    pub fn unit(self: &Rc<Self>, node: &Arc<Linked>, is_root: bool) -> Rc<UnitState> {
        let verdicts = UnitVerdicts::new(node, is_root, &self.context.equivalences);
        if let Some(known) = self.units.borrow().get(&verdicts.key()) {
            return known.clone();
        }
        verdicts.recall(&self.context.archive);
        let is_stored = verdicts.is_complete();
        let before = if is_stored { History::default() } else { History::read(&self.context, node, is_root) };
        let account = self.context.account(node, !before.traces.is_empty());
        let unit = Rc::new(UnitState::new(verdicts, account, is_root, before, self.unread.clone()));
        self.units.borrow_mut().insert(unit.verdicts.key(), unit.clone());
        if !is_stored {
            (self.dispatch)(self, Request::Run(unit.clone()));
        }
        unit
    }

    /// The node's unit on its own, if something has asked for it.
    pub fn contract_unit(&self, node: &Arc<Linked>) -> Option<Rc<UnitState>> {
        self.units.borrow().get(&UnitVerdicts::new(node, false, &self.context.equivalences).key()).cloned()
    }

    /// By key, the units that have got further since the last call.
    pub fn take_news(&self) -> FxHashMap<Key, News> {
        self.unread.take()
    }

    pub fn begin_revision(&self) {
        self.context.begin_revision();
        self.summarizer.begin_revision();
    }

    pub fn has_been_edited(&self) -> bool {
        self.context.revision.get() > 1
    }

    /// Counts what is settled as reused from now on. A unit that the store answers for whole is left to the store, so
    /// that a save has only the open ones to go through.
    pub fn count_as_reused(&self) {
        let mut units = self.units.borrow_mut();
        if self.context.archive.takes_shortcuts() {
            units.retain(|_, unit| !unit.is_done() || !unit.verdicts.is_complete());
            units.shrink_to_fit();
        }
        for unit in units.values() {
            unit.notes.count_as_cached(&unit.verdicts);
        }
    }

    /// Stops all work that none of these nodes can need.
    pub fn retain<'a>(&self, wanted: impl IntoIterator<Item = &'a Arc<Linked>>) {
        let equivalences = &self.context.equivalences;
        let below = Linked::closure(wanted);
        let general = Linked::closure(below.iter().filter_map(|node| node.general.as_ref()));
        let live: FxHashSet<Key> = below.iter().chain(&general).map(|node| equivalences.deep_key(node)).collect();
        let is_outdated = |unit: &UnitState| !unit.is_done() && !live.contains(&equivalences.deep_key(unit.node()));
        for (_, outdated) in self.units.borrow_mut().extract_if(|_, unit| is_outdated(unit)) {
            outdated.cancel();
        }
    }
}
