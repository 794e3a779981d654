//! `--ivc true`: the cores of all of an analysis's valid properties together.

use anyhow::{Context, Result};
use serde_json::json;

use super::Job;
use super::element_set::ElementSet;
use super::flags::SetFlags;
use super::output::Plain;
use crate::analyses::cores::Sought;
use crate::driver::explanations::{ExplainedUnit, Request};
use crate::drop_in::analysis::Analysis;
use crate::drop_in::xml::Xml;
use crate::model::elements::Element;

impl SetFlags {
    /// Whether to print the set, the complement or both, as whether each is the complement.
    pub fn sides(&self) -> impl Iterator<Item = bool> + use<> {
        (!self.hides_sets).then_some(false).into_iter().chain(self.prints_complements.then_some(true))
    }
}

impl Job<'_> {
    /// For the goals at these places, which are valid.
    pub fn explain(&mut self, analysis: &Analysis, goals: &[usize], request: Request) -> Result<ExplainedUnit> {
        let properties = goals.iter().map(|&at| analysis.goals[at].name.to_string()).collect();
        self.session.checker.analyses().explain(Request { properties, ..request }, |_| true);
        self.session.wait_for_side_work();
        let names = &analysis.root.names;
        let is_own = |unit: &ExplainedUnit| unit.node == (names.span, names.instance.clone());
        let unit = self.session.checker.analyses().take_explained().into_iter().find(is_own);
        self.log(unit.as_ref().map_or(&[], |unit| &unit.diagnostics));
        let unit = unit.filter(|unit| !unit.explanations.is_empty());
        unit.with_context(|| format!("the elements of `{}` cannot be dropped one by one", names.node))
    }

    fn send_core(&mut self, class: &str, all: &[Element], places: &[usize], is_approximate: bool) {
        for is_complement in self.flags.cores.sets.sides() {
            let set = ElementSet { is_approximate, ..self.element_set(class, all, places, is_complement) };
            self.output.send(&set);
        }
    }

    fn send_cores(&mut self, analysis: &Analysis, proven: &[usize]) -> Result<()> {
        let flags = &self.flags.cores;
        let sought = match flags.sets.all || flags.smallest_first {
            true => Sought::AllCores,
            false => Sought::Core { with_must: flags.with_must },
        };
        let is_hasty = !flags.is_exact && sought == Sought::Core { with_must: false };
        let request =
            Request { droppable: flags.sets.droppable.clone(), is_joint: true, is_hasty, ..Request::of(sought) };
        let ExplainedUnit { elements, explanations, .. } = self.explain(analysis, proven, request)?;
        let found = &explanations[0];
        if let Some(must) = found.must.as_ref().filter(|_| flags.with_must) {
            self.send_core("must", &elements, must, !found.is_complete);
        }
        // The smallest is the first.
        for core in found.sets.iter().take(if flags.sets.all { usize::MAX } else { 1 }) {
            self.send_core("ivc", &elements, &core.elements, !core.is_minimal);
        }
        if flags.sets.all {
            self.end_enumeration(found.is_complete);
        }
        Ok(())
    }

    pub fn seek_cores(&mut self, analysis: &Analysis, proven: &[usize]) -> Result<()> {
        self.output.send_plain(Plain {
            json: json!({"objectType": "postAnalysisStart", "name": "ivc"}),
            xml: Xml::new("PostAnalysisStart").with("name", "ivc"),
            text: String::new(),
        });
        let outcome = if proven.is_empty() { Ok(()) } else { self.send_cores(analysis, proven) };
        self.output.send_plain(Plain {
            json: json!({"objectType": "postAnalysisEnd"}),
            xml: Xml::new("PostAnalysisEnd"),
            text: "\n".into(),
        });
        outcome
    }
}
