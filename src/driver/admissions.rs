//! Shows `verify` each body once, so that it can tell new ones and compare them with those that they replace.

use std::cell::LazyCell;
use std::rc::Rc;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::RemoteHandle;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::catalog::BodyEdit;
use crate::diagnostic::{FileId, Span};
use crate::discharge::Context;
use crate::model::{Key, Linked};
use crate::project::{Program, Workspace};
use crate::verify::{Change, admit};

/// With so many new bodies there is sure to be work, and workers can start while the rest are admitted.
const CHANGES_WORTH_WORKERS: usize = 64;

pub struct Admissions {
    context: Rc<Context>,
    /// Without one there are no old bodies.
    has_store: bool,
    /// The last for each node of each file.
    bodies: FxHashMap<(FileId, Arc<str>), Key>,
    /// The nodes whose bodies are not those that were last seen under their names.
    changes: FxHashMap<(Span, Key), Change>,
    comparisons: Vec<RemoteHandle<()>>,
}

impl Admissions {
    pub fn new(context: Rc<Context>, has_store: bool) -> Admissions {
        let (bodies, changes, comparisons) = Default::default();
        Admissions { context, has_store, bodies, changes, comparisons }
    }

    /// Hints go by it.
    pub fn name_file(&self, workspace: &Workspace, file: FileId) {
        let base_name = || workspace.name(file).rsplit('/').next().unwrap_or_default().into();
        self.context.hints.name_file(file, base_name);
    }

    /// Their packs too.
    pub fn admit_programs(&mut self, workspace: &Workspace, programs: &[&Program]) {
        let (projects, mut seen) = (programs.iter().flat_map(|program| &program.projects), FxHashSet::default());
        for project in projects.filter(|project| self.has_store && seen.insert(Arc::as_ptr(project))) {
            self.context.archive.add_packs(project.packs());
        }
        let members = programs.iter().flat_map(|program| &program.members);
        let callees = members.clone().flat_map(|member| &member.node.callees);
        let called = LazyCell::new(|| FxHashSet::from_iter(callees.map(|callee| callee.body_key)));
        for member in members {
            self.admit(workspace, &member.node, || called.contains(&member.node.body_key));
        }
    }

    pub fn admit_edit(&mut self, workspace: &Workspace, edit: &BodyEdit) {
        self.admit(workspace, &edit.node, || true);
    }

    fn admit(&mut self, workspace: &Workspace, node: &Arc<Linked>, is_called: impl FnOnce() -> bool) {
        let (span, name) = (node.names.span, node.names.instance.as_ref().unwrap_or(&node.names.node));
        if self.bodies.insert((span.file, name.clone()), node.body_key) == Some(node.body_key) {
            return;
        }
        self.name_file(workspace, span.file);
        if !self.has_store {
            return;
        }
        let (change, comparison) = admit(&self.context, node, is_called);
        if change != Change::None {
            self.changes.insert((span, node.body_key), change);
            if self.changes.len() == CHANGES_WORTH_WORKERS {
                self.context.pool.borrow_mut().prestart(2);
            }
        }
        if let Some(comparison) = comparison {
            self.comparisons.push(self.context.spawner.spawn(comparison));
        }
    }

    pub fn forget_finished_comparisons(&mut self) {
        self.comparisons.retain_mut(|comparison| comparison.now_or_never().is_none());
    }

    /// No unit starts while this holds.
    pub fn is_comparing(&self) -> bool {
        !self.comparisons.is_empty()
    }

    pub fn change(&self, node: &Linked) -> Change {
        self.changes.get(&(node.names.span, node.body_key)).copied().unwrap_or(Change::None)
    }

    pub fn forget_changes(&mut self) {
        self.changes = FxHashMap::default();
    }
}
