//! Notices which bodies are new, and whether one behaves as the body that it replaces.
//!
//! If so the old body stands for it from then on, and every dependent hits, even those that inlined it.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Hint, Record};
use futures::FutureExt;
use futures::future::LocalBoxFuture;

use super::ladder::Ladder;
use crate::model::interpret::Machine;
use crate::model::sample::Sampler;
use crate::model::{Key, Linked, Node, System, Term, Var};
use crate::store::Shelf;

/// How a node's body stands to the one that was last seen under its name.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    New,
    Edited,
}

/// A system with one goal: that the bodies agree on every root, whatever their variables hold. Nothing if their
/// variables, calls and goals do not line up.
fn comparison(new: &Node, old: &Node) -> Option<System> {
    let shape = |node: &Node| cache_format::Body { formulas: Default::default(), ..node.encode() };
    let clocks = |node: &Node| node.calls.iter().map(|call| call.is_clocked()).collect::<Vec<_>>();
    if shape(new) != shape(old) || clocks(new) != clocks(old) {
        return None;
    }
    let mut system = System::default();
    let vars: Vec<Term> = new.vars.iter().map(|&(_, sort)| system.add_var(Var::Input, sort)).collect();
    let [new, old] = [new, old].map(|node| {
        let mut copies = Vec::new();
        node.roots()
            .into_iter()
            .map(|root| system.terms.import(&node.terms, root, &mut copies, &mut |_, var, _| vars[var]))
            .collect::<Vec<_>>()
    });
    let each: Vec<Term> = new
        .into_iter()
        .zip(old)
        .map(|(new, old)| system.terms.try_app(crate::model::Op::Eq, &[new, old]))
        .collect::<Option<_>>()?;
    system.goals = vec![system.terms.conjoin(&each)];
    Some(system)
}

/// Most edits change behaviour, and a few random values show it without a solver.
fn differs_at_random(system: &System) -> bool {
    let (mut machine, mut sampler) = (Machine::new(system), Sampler::new(system));
    (0..(100_000 / system.terms.count()).clamp(4, 64)).any(|_| {
        sampler.change_temper();
        sampler.step(&mut machine, 1) && !machine.holds(system.goals[0])
    })
}

impl Ladder {
    fn stored_body(&self, key: Key) -> Option<Node> {
        let Record::Node(stored) = &*self.records.local(Shelf::Bulk, key)? else { return None };
        Node::decode(&stored.normalized).ok()
    }

    fn equate(&self, new: Key, old: Key, body: Node) {
        self.equivalents.borrow_mut().insert(new, (old, Arc::new(body)));
        self.meanings.borrow_mut().clear();
    }

    /// Records the node under its name. The comparison, if there is one, is with the body before it; units must wait
    /// for that.
    pub fn admit(
        self: &Rc<Self>,
        node: &Arc<Linked>,
        is_called: impl FnOnce() -> bool,
        record: impl FnOnce() -> Option<cache_format::Node>,
    ) -> (Change, Option<LocalBoxFuture<'static, ()>>) {
        let (name, key) = (self.hint_key("body", node), node.body_key);
        if self.records.store.borrow_mut().get_if_used_today(name).as_deref() == Some(&Record::Hint(Hint::Body(key))) {
            return (Change::None, None);
        }
        let last = if let Some(Hint::Body(last)) = self.records.hint(name) { Some(last) } else { None };
        let equivalent = self.records.local(Shelf::Index, Key::of("equivalent", &key));
        if let Some(&Record::Equivalent(old)) = equivalent.as_deref().filter(|_| self.takes_shortcuts)
            && let Some(body) = self.stored_body(old)
        {
            self.equate(key, old, body);
            return (if last == Some(old) { Change::None } else { Change::Edited }, None);
        }
        let change = last.map_or(Change::New, |last| if last == key { Change::None } else { Change::Edited });
        let is_unknown = self.records.local(Shelf::Bulk, key).is_none();
        if let Some(record) = is_unknown.then(record).flatten() {
            self.records.keep(key, Record::Node(Box::new(record)));
        }
        let is_worth_comparing = change == Change::Edited && is_unknown && self.takes_shortcuts && is_called();
        let old = last.filter(|_| is_worth_comparing).and_then(|last| Some((last, self.stored_body(last)?)));
        let compared = old.and_then(|(last, old)| {
            Some((last, comparison(&node.body, &old).filter(|system| !differs_at_random(system))?, old))
        });
        let Some((last, system, old)) = compared else {
            self.records.keep(name, Record::Hint(Hint::Body(key)));
            return (change, None);
        };
        let (ladder, node) = (self.clone(), node.clone());
        let compare = async move {
            if ladder.establish(&system, system.goals[0], &ladder.account(&node, true)).await {
                ladder.records.keep(Key::of("equivalent", &key), Record::Equivalent(last));
                ladder.equate(key, last, old);
            } else {
                ladder.records.keep(name, Record::Hint(Hint::Body(key)));
            }
        };
        (change, Some(compare.boxed_local()))
    }
}
