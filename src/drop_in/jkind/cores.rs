//! Cores as JKind lists them: by the scalars of its inlined program.

use std::cell::LazyCell;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::names::Namer;
use crate::driver::explanations::Explanation;
use crate::drop_in::analysis::{Analysis, Call, Goal};
use crate::drop_in::session::Session;
use crate::drop_in::xml::Xml;
use crate::model::Term;
use crate::model::elements::{Element, WHEN_DROPPED};
use crate::model::flatten::Flat;
use crate::project::PlannedSite;

/// By the node and the stream of an equation, JKind's names for it.
type Streams = FxHashMap<(Arc<str>, Arc<str>), Vec<String>>;

/// The main node inlined, with a switch on each equation.
pub struct Switched {
    flat: Flat,
    goals: FxHashMap<Arc<str>, Term>,
}

impl Switched {
    pub fn of(session: &Session, analysis: &Analysis) -> Option<Switched> {
        let root = session.checker.with_switches(analysis.unit)?;
        let (flat, sites) = (Flat::whole(&root).ok()?, root.sites(true));
        let goals = sites.iter().map(|site| (PlannedSite::of(site).name, flat.goals[&site.label])).collect();
        Some(Switched { flat, goals })
    }

    fn calls_to(&self, instance: usize) -> Vec<Call> {
        let callers =
            std::iter::successors(self.flat.instances[instance].caller, |(at, _)| self.flat.instances[*at].caller);
        let mut calls = Vec::from_iter(callers.map(|(at, call)| (self.flat.instances[at].node.clone(), call)));
        calls.reverse();
        calls
    }

    /// An equation is one element in all instances and scalars. This has those whose loss the goal could notice.
    pub fn streams(&self, session: &Session, namer: &Namer, goal: &Goal) -> Streams {
        let (system, mut streams) = (&self.flat.system, Streams::default());
        let is_read = system.vars_in_cone(&[&system.constraints[..], &[self.goals[&goal.name]]].concat());
        for (at, instance) in self.flat.instances.iter().enumerate() {
            let (names, prefix) = (&instance.node.names, LazyCell::new(|| namer.prefix(session, &self.calls_to(at))));
            let read = instance.vars.iter().zip(&names.vars).filter(|(var, _)| var.is_some_and(|var| is_read[var]));
            for (stream, part) in read.filter_map(|(_, (name, _))| name.split_once(WHEN_DROPPED)) {
                streams
                    .entry((names.node.clone(), stream.into()))
                    .or_default()
                    .push(format!("{}{stream}{part}", *prefix));
            }
        }
        streams
    }
}

pub fn xml(elements: &[Element], explanation: &Explanation, streams: &Streams, lists_all: bool) -> Vec<Xml> {
    let listed = |tag: &'static str, places: &[usize]| {
        let names =
            places.iter().filter_map(|&at| streams.get(&(elements[at].node.clone(), elements[at].name.clone())));
        Vec::from_iter(IndexSet::<&String>::from_iter(names.flatten()).into_iter().map(|name| Xml::new(tag).text(name)))
    };
    if !lists_all {
        return explanation.sets.iter().flat_map(|core| listed("Ivc", &core.elements)).collect();
    }
    let mut all = vec![
        Xml::new("NumberOfIVCs").text(explanation.sets.len()),
        Xml::new("TimedoutLoop").text(if explanation.is_complete { "no" } else { "yes" }),
    ];
    all.extend(listed("MustElem", explanation.must.as_deref().unwrap_or_default()));
    for (number, core) in (1..).zip(&explanation.sets) {
        all.push(Xml::new("IvcSet").with("number", number).children(listed("Ivc", &core.elements)));
    }
    all
}
