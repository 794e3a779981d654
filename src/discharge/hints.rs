//! What was last seen under a node's name. A wrong hint costs time.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::diagnostic::FileId;
use crate::model::{Key, Linked};

type IsRoot = bool;

#[derive(Clone, Copy)]
pub enum Topic {
    Body,
    /// How the goals of the node came out, as a root or on its own.
    History(IsRoot),
    /// The same as earlier releases wrote it.
    Evidence(IsRoot),
    Published,
    Interfaces,
    UsedOfCallees,
    UsedByCallers,
}

/// Hints go by the name of the file and of the node or its instance, so that they outlast a move to another folder.
#[derive(Default)]
pub struct Hints {
    file_names: RefCell<FxHashMap<FileId, Arc<str>>>,
}

impl Hints {
    pub fn name_file(&self, file: FileId, name: impl FnOnce() -> Arc<str>) {
        self.file_names.borrow_mut().entry(file).or_insert_with(name);
    }

    pub fn key(&self, topic: Topic, node: &Linked) -> Key {
        let domain = match topic {
            Topic::Body => "body",
            Topic::History(true) => "root history",
            Topic::History(false) => "contract history",
            Topic::Evidence(true) => "root",
            Topic::Evidence(false) => "contract",
            Topic::Published => "published",
            Topic::Interfaces => "interfaces",
            Topic::UsedOfCallees => "needs",
            Topic::UsedByCallers => "needed",
        };
        let name = node.names.instance.as_ref().unwrap_or(&node.names.node);
        Key::of(domain, &(self.file_names.borrow().get(&node.names.span.file), name))
    }
}
