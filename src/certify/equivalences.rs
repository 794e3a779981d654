//! Bodies that are proven to behave as older ones. The older body then stands for both, in keys and in views.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::Record;
use rustc_hash::FxHashMap;

use super::archive::Archive;
use super::problem::Fact;
use crate::goals::{Cone, Constraints, comparison, cones};
use crate::limits::with_stack;
use crate::model::{Key, Linked, Node};
use crate::store::Shelf;

fn stored_body(archive: &Archive, key: Key) -> Option<Arc<Node>> {
    let Record::Node(stored) = &*archive.read(Shelf::Bulk, key)? else { return None };
    Node::decode(&stored.normalized).ok().filter(|_| Key::of("body", &stored.normalized) == key).map(Arc::new)
}

/// The goal that a node's body behaves as a stored one.
pub struct Comparison {
    new: Key,
    old: (Key, Arc<Node>),
    cone: Rc<Cone>,
}

impl Comparison {
    /// Nothing if the old body is gone, or has another shape.
    pub fn new(node: &Linked, old: Key, archive: &Archive) -> Option<Comparison> {
        let body = stored_body(archive, old)?;
        let system = Rc::new(comparison(&node.body, &body)?);
        let cone = cones(&system, &system.goals, Constraints::Related).pop()?;
        Some(Comparison { new: node.body_key, old: (old, body), cone })
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }
}

#[derive(Default)]
pub struct Equivalences {
    /// By the key of the newer body.
    older: RefCell<FxHashMap<Key, (Key, Arc<Node>)>>,
    /// For a deep key, what it is with the older bodies in place.
    deep_keys: RefCell<FxHashMap<Key, Key>>,
}

impl Equivalences {
    fn insert(&self, new: Key, old: (Key, Arc<Node>)) {
        self.older.borrow_mut().insert(new, old);
        self.deep_keys.borrow_mut().clear();
    }

    /// Says whether the fact proves the comparison.
    pub fn accept(&self, comparison: Comparison, fact: &Fact, archive: &Archive) -> bool {
        let is_proven = fact.proves(&comparison.cone);
        if is_proven {
            archive.write(Key::of("equivalent", &comparison.new), Record::Equivalent(comparison.old.0), false);
            self.insert(comparison.new, comparison.old);
        }
        is_proven
    }

    /// The key of the older body that this one is known to behave as, also from an earlier run.
    pub fn recall(&self, body_key: Key, archive: &Archive) -> Option<Key> {
        if let Some((old, _)) = self.older.borrow().get(&body_key) {
            return Some(*old);
        }
        let record = archive.read(Shelf::Index, Key::of("equivalent", &body_key));
        let &Record::Equivalent(old) = record.as_deref().filter(|_| archive.takes_shortcuts())? else { return None };
        self.insert(body_key, (old, stored_body(archive, old)?));
        Some(old)
    }

    pub fn are_alike(&self, bodies: [Key; 2], archive: &Archive) -> bool {
        let [one, other] = bodies.map(|key| self.recall(key, archive).unwrap_or(key));
        one == other
    }

    pub fn body(&self, node: &Linked) -> Arc<Node> {
        let older = self.older.borrow();
        older.get(&node.body_key).filter(|_| !node.has_loops).map_or(&node.body, |(_, body)| body).clone()
    }

    pub fn deep_key(&self, node: &Linked) -> Key {
        if self.older.borrow().is_empty() || node.has_loops {
            return node.deep_key;
        }
        if let Some(known) = self.deep_keys.borrow().get(&node.deep_key) {
            return *known;
        }
        let body = self.older.borrow().get(&node.body_key).map_or(node.body_key, |(key, _)| *key);
        let callees: Vec<Key> = with_stack(|| node.callees.iter().map(|callee| self.deep_key(callee)).collect());
        let deep_key = Linked::deep_key(body, &callees, &[]);
        self.deep_keys.borrow_mut().insert(node.deep_key, deep_key);
        deep_key
    }
}
