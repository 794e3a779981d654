//! `--events`: a line for each verdict as it is found or changes.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::Serialize;

use super::{Message, Property, Report, Stats, Unchecked, Verdict, properties_in, rounded};
use crate::driver::Checker;

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "lowercase")]
pub enum Event<'a> {
    Property {
        seconds: f64,
        #[serde(flatten)]
        property: &'a Property,
    },
    Gone {
        file: &'a str,
        line: u32,
        node: &'a str,
        name: &'a str,
    },
    Done {
        errors: &'a [Message],
        warnings: &'a [Message],
        unchecked: &'a [Unchecked],
        stats: &'a Stats,
    },
}

impl<'a> Event<'a> {
    pub fn done(Report { errors, warnings, unchecked, stats, .. }: &'a Report) -> Event<'a> {
        Event::Done { errors, warnings, unchecked, stats }
    }
}

/// A property's file, node, instance and name, and how many before it have the same.
type Identity = (Arc<str>, Arc<str>, Option<Arc<str>>, Arc<str>, usize);

fn identified(properties: Vec<Property>) -> impl Iterator<Item = (Identity, Property)> {
    let mut counts = FxHashMap::default();
    properties.into_iter().map(move |own| {
        let names = (own.file.clone(), own.node.clone(), own.instance.clone(), own.name.clone());
        let earlier = *counts.entry(names.clone()).and_modify(|count| *count += 1).or_insert(0);
        ((names.0, names.1, names.2, names.3, earlier), own)
    })
}

/// How a verdict was come by is no news. Nor is a trace that may yet turn out to be the one already told of.
fn says_the_same(told: &Property, now: &Property) -> bool {
    let same_trace = (told.steps, told.shortest) == (now.steps, now.shortest) && told.trace == now.trace;
    (told.line, told.kind, told.verdict, &told.reason, told.holds_for, &told.assumes)
        == (now.line, now.kind, now.verdict, &now.reason, now.holds_for, &now.assumes)
        && told.conflict == now.conflict
        && (same_trace || now.is_provisional && told.steps == now.steps)
}

/// What the reader has been told.
#[derive(Default)]
pub struct EventLog {
    /// By the name of the file that declares the node.
    told: FxHashMap<Arc<str>, IndexMap<Identity, Property, FxBuildHasher>>,
    /// For the files that have changed since the last `done`, which of their properties were there at the last look.
    present: IndexMap<Arc<str>, FxHashSet<Identity>, FxBuildHasher>,
}

impl EventLog {
    /// Tells of each verdict that is new or other than before.
    pub fn tell_verdicts(&mut self, checker: &mut Checker, tell: &mut dyn FnMut(Event)) {
        if checker.is_comparing() {
            return;
        }
        let mut files = Vec::from_iter(checker.take_changed_files());
        files.sort();
        for file in files {
            let (name, properties) = (checker.workspace.name(file), properties_in(checker, file));
            if properties.is_empty() && !self.told.contains_key(&name) {
                continue;
            }
            let (told, mut present) = (self.told.entry(name.clone()).or_default(), FxHashSet::default());
            for (identity, property) in identified(properties) {
                let is_known = told.get(&identity).is_some_and(|known| says_the_same(known, &property));
                if property.verdict != Verdict::Pending && !is_known {
                    tell(Event::Property { seconds: rounded(checker.started.elapsed()), property: &property });
                    told.insert(identity.clone(), property);
                }
                present.insert(identity);
            }
            self.present.insert(name, present);
        }
    }

    /// Has every property count as gone unless it is met again, for when the checker starts anew.
    pub fn doubt_all(&mut self) {
        self.present = self.told.keys().map(|file| (file.clone(), FxHashSet::default())).collect();
    }

    /// Tells of each property that is no more.
    pub fn tell_gone(&mut self, tell: &mut dyn FnMut(Event)) {
        for (file, present) in std::mem::take(&mut self.present) {
            let Some(told) = self.told.get_mut(&file) else { continue };
            for (_, gone) in told.extract_if(.., |identity, _| !present.contains(identity)) {
                tell(Event::Gone { file: &gone.file, line: gone.line, node: &gone.node, name: &gone.name });
            }
        }
    }
}
