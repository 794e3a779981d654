//! `--enable MCS`: for each property, the least sets of elements without which it fails.

use std::rc::Rc;

use anyhow::Result;
use serde_json::json;

use super::Job;
use super::element_set::ElementSet;
use super::output::{Plain, merged, runtime_json, runtime_xml};
use super::traces::Run;
use crate::analyses::cores::Sought;
use crate::driver::explanations::{self, Request};
use crate::drop_in::analysis::{Analysis, Answer};
use crate::drop_in::xml::Xml;
use crate::model::elements::Element;
use crate::report::printable;

/// What is known of the cuts of one goal, or of all together.
struct Cuts {
    goal: usize,
    sets: Vec<explanations::ElementSet>,
    is_complete: bool,
}

impl Job<'_> {
    /// Those that are not valid as they stand have their cuts at once: the empty one, or none that is known.
    fn settle(&mut self, analysis: &mut Analysis) -> (Vec<usize>, Vec<Cuts>) {
        let (mut proven, mut others) = (Vec::new(), Vec::new());
        self.follow(analysis, |_, analysis, goal, answer| match answer {
            Answer::Holds => proven.push(goal),
            Answer::Open { .. } => others.push(Cuts { goal, sets: Vec::new(), is_complete: false }),
            Answer::Fails(trace) => {
                let trace = Some(Rc::new(analysis.table(&analysis.goals[goal], &trace)));
                let empty = explanations::ElementSet { elements: Vec::new(), is_minimal: true, trace };
                others.push(Cuts { goal, sets: vec![empty], is_complete: true });
            }
        });
        (proven, others)
    }

    fn send_cuts_of_all(&mut self, analysis: &mut Analysis) -> Result<()> {
        let (flags, (mut proven, mut others)) = (&self.flags.cuts, self.settle(analysis));
        if flags.is_joint && !others.is_empty() {
            others.sort_by_key(|cuts| !cuts.is_complete);
            others.truncate(1);
            proven.clear();
        }
        let switched = self.session.checker.with_switches(analysis.unit);
        let elements = switched.map(|root| flags.sets.droppable.elements_of(&root)).unwrap_or_default();
        others.into_iter().for_each(|cuts| self.send_cuts(analysis, &elements, cuts));
        let sought = Sought::Cuts { all: flags.sets.all, most: flags.most.unwrap_or(usize::MAX) };
        // One property at a time, so that a hard one holds back no other's cuts.
        for goals in proven.chunks(if flags.is_joint { usize::MAX } else { 1 }) {
            let request =
                Request { droppable: flags.sets.droppable.clone(), is_joint: flags.is_joint, ..Request::of(sought) };
            let (unit, own) = (self.explain(analysis, goals, request)?, &analysis.goals[goals[0]]);
            let mut found =
                unit.explanations.into_iter().filter(|found| flags.is_joint || found.site.0 == own.claim.span);
            let (sets, is_complete) = found.next().map(|own| (own.sets, own.is_complete)).unwrap_or_default();
            self.send_cuts(analysis, &unit.elements, Cuts { goal: goals[0], sets, is_complete });
        }
        Ok(())
    }

    pub fn seek_cuts(&mut self, analysis: &mut Analysis) -> Result<()> {
        let outcome = self.send_cuts_of_all(analysis);
        self.output.stop_analysis();
        outcome
    }

    fn send_cuts(&mut self, analysis: &Analysis, elements: &[Element], mut cuts: Cuts) {
        let flags = &self.flags.cuts;
        cuts.sets.retain(|cut| flags.most.is_none_or(|most| cut.elements.len() <= most));
        cuts.sets.truncate(if flags.sets.all { usize::MAX } else { 1 });
        if !cuts.is_complete {
            self.note_unknown();
        }
        if flags.is_legacy {
            return self.send_as_properties(analysis, elements, &cuts);
        }
        let property = || (!flags.is_joint).then(|| self.namer.goal(&self.session, &analysis.goals[cuts.goal]));
        for (cut, is_complement) in cuts.sets.iter().flat_map(|cut| flags.sets.sides().map(move |side| (cut, side))) {
            let table = cut.trace.as_deref().filter(|_| flags.prints_traces);
            let run = table.map(|table| Run { session: &self.session, root: &analysis.root, table });
            let set = self.element_set("mcs", elements, &cut.elements, is_complement);
            self.output.send(&ElementSet { is_approximate: !cut.is_minimal, property: property(), run, ..set });
        }
        if cuts.sets.is_empty() {
            self.send_no_cut(property().map(|named| named.name), cuts.is_complete);
        } else if flags.sets.all {
            self.end_enumeration(cuts.is_complete);
        }
    }

    fn send_no_cut(&mut self, property: Option<String>, is_known: bool) {
        let ([in_json, in_xml], seconds) =
            (if is_known { ["noSolution", "no_solution"] } else { ["unknown"; 2] }, self.session.seconds());
        let json = json!({"objectType": "noModelElementSet", "class": "mcs", "answer": in_json, "runtime": runtime_json(seconds)});
        let xml = Xml::new("NoModelElementSet").with("class", "mcs").with_some("property", property.as_ref());
        let subject = property.as_deref().map_or("the properties".into(), printable);
        self.output.send_plain(Plain {
            json: merged(json, json!({"property": property})),
            xml: xml.child(Xml::new("Answer").text(in_xml)).child(runtime_xml(seconds)),
            text: format!("  no cut {} {subject}\n", if is_known { "breaks" } else { "is known to break" }),
        });
    }

    /// The old form, which VERDICT reads: a property that fails, with the elements that it has lost.
    fn send_as_properties(&mut self, analysis: &Analysis, elements: &[Element], cuts: &Cuts) {
        let (goal, mut has_sent) = ((analysis, cuts.goal), false);
        for (cut, table) in cuts.sets.iter().filter_map(|cut| Some((cut, cut.trace.clone()?))) {
            let name = |(at, element)| (self.namer.element(&self.session, element).name, !cut.elements.contains(&at));
            let kept = elements.iter().enumerate().map(name).collect();
            self.send_property(goal, &Answer::Fails(table), Some(kept));
            has_sent = true;
        }
        if !has_sent {
            let is_valid = cuts.is_complete && cuts.sets.is_empty();
            self.send_property(
                goal,
                &if is_valid { Answer::Holds } else { Answer::Open { holds_for: 0 } },
                Some(Vec::new()),
            );
        }
    }
}
