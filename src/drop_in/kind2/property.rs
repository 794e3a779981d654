//! The message with a property's answer.

use serde_json::{Value as Json, json};

use super::names::Named;
use super::output::{Message, merged, runtime_json, runtime_xml};
use super::traces::Run;
use crate::drop_in::analysis::{Answer, Goal};
use crate::drop_in::xml::Xml;
use crate::model::ClaimKind;
use crate::report::printable;

pub struct Property<'a> {
    pub goal: &'a Goal,
    pub named: Named,
    pub answer: Answer<Run<'a>>,
    pub seconds: f64,
    /// In the old form of a cut, each element that may be dropped, and whether it is kept.
    pub cut: Option<Vec<(String, bool)>>,
    pub is_old: bool,
}

impl Property<'_> {
    fn source(&self) -> &'static str {
        match self.goal.claim.kind {
            _ if self.goal.is_assumption => "Assumption",
            ClaimKind::Property | ClaimKind::Reachable => "PropAnnot",
            ClaimKind::Guarantee | ClaimKind::PromisedType => "Guarantee",
            ClaimKind::Ensure => "Ensure",
            ClaimKind::Assumption => "Assumption",
            ClaimKind::Type | ClaimKind::Consistency => "Generated",
            ClaimKind::Modes => "OneModeActive",
            ClaimKind::ModeReachable | ClaimKind::Provided => "NonVacuityCheck",
        }
    }

    fn scope(&self) -> Option<&str> {
        (!matches!(self.source(), "PropAnnot" | "Generated")).then_some(&self.goal.owner.names.node)
    }

    fn seeks_witness(&self) -> bool {
        self.goal.claim.kind.seeks_witness()
    }

    fn word(&self) -> &'static str {
        match (&self.answer, self.seeks_witness()) {
            (Answer::Holds, false) => "valid",
            (Answer::Holds, true) => "unreachable",
            (Answer::Fails(_), false) => "falsifiable",
            (Answer::Fails(_), true) => "reachable",
            (Answer::Open { .. }, _) => "unknown",
        }
    }

    /// Clients know only Kind 2's engines, so these stand for proofs and for counterexamples of any origin.
    fn engine(&self) -> Option<&'static str> {
        match self.answer {
            Answer::Open { .. } => None,
            _ if self.cut.is_some() => Some("mcs"),
            Answer::Holds => Some("ind"),
            Answer::Fails(_) => Some("bmc"),
        }
    }
}

impl Message for Property<'_> {
    fn json(&self) -> Json {
        let answer = merged(json!({"value": self.word()}), json!({"source": self.engine()}));
        let head = json!({
            "objectType": "property", "name": self.named.name, "isCandidate": "false", "source": self.source(),
            "runtime": runtime_json(self.seconds), "answer": answer,
        });
        let details = match &self.answer {
            Answer::Holds => json!({}),
            Answer::Fails(run) => {
                let field = if self.seeks_witness() { "witness" } else { "counterExample" };
                json!({"k": run.table.steps - 1, field: run.json()})
            }
            Answer::Open { holds_for } => json!({"trueFor": holds_for.checked_sub(1)}),
        };
        let weak = |(name, is_kept): &(String, bool)| json!({"name": name, "satisfied": is_kept});
        let cut = self.cut.as_ref().filter(|cut| !cut.is_empty()).map(|cut| Vec::from_iter(cut.iter().map(weak)));
        let more = [self.named.place.json(), details, json!({"scope": self.scope(), "weakAssumptions": cut})];
        more.into_iter().fold(head, merged)
    }

    fn xml(&self) -> Xml {
        let head = self.named.place.on(Xml::new("Property").with("name", &self.named.name).with("isCandidate", false));
        let head = head.with_some("scope", self.scope()).with("source", self.source()).child(runtime_xml(self.seconds));
        let answer = Xml::new("Answer").with_some("source", self.engine()).text(self.word());
        match &self.answer {
            Answer::Holds => head.child(answer),
            Answer::Open { holds_for } => {
                head.children(holds_for.checked_sub(1).map(|last| Xml::new("TrueFor").text(last))).child(answer)
            }
            Answer::Fails(run) => {
                let weak = |(name, is_kept): &(String, bool)| {
                    Xml::new("WeakAssumption").with("name", name).with("satisfied", is_kept)
                };
                let cut = self.cut.as_ref().filter(|cut| !cut.is_empty());
                head.child(Xml::new("K").text(run.table.steps - 1))
                    .child(answer)
                    .children(cut.map(|cut| Xml::new("WeakAssumptions").children(cut.iter().map(weak))))
                    .child(run.xml(if self.seeks_witness() { "Witness" } else { "CounterExample" }, self.is_old))
            }
        }
    }

    fn text(&self) -> String {
        // Kind 2's own scripts look for these openings.
        let opening = match (&self.answer, self.seeks_witness()) {
            (Answer::Holds, false) | (Answer::Fails(_), true) => "Success",
            (Answer::Holds, true) | (Answer::Fails(_), false) => "Failure",
            (Answer::Open { .. }, _) => "Warning",
        };
        let line = format!("<{opening}> Property {}: {}", printable(&self.named.name), self.word());
        let dropped = self.cut.iter().flatten().filter(|(_, is_kept)| !is_kept);
        let dropped = String::from_iter(dropped.map(|(name, _)| format!("    without {}\n", printable(name))));
        match &self.answer {
            Answer::Holds => line + "\n",
            Answer::Fails(run) => format!("{line} at step {}\n{dropped}\n{}\n", run.table.steps - 1, run.text()),
            Answer::Open { holds_for } => format!("{line}, true for {holds_for} steps\n"),
        }
    }
}
