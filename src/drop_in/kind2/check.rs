//! The analyses of a run, one top node after another, and the answer for each property.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use indexmap::IndexSet;
use serde_json::json;

use super::flags::{Flags, Task};
use super::output::{Level, Plain};
use super::property::Property;
use super::traces::Run;
use super::{Job, Status};
use crate::drop_in::analysis::{Analysis, Answer, Goal};
use crate::drop_in::cancel::is_cancelled;
use crate::drop_in::xml::Xml;
use crate::model::{ClaimKind, Linked};
use crate::project::{Contracts, Conventions};
use crate::report::printable;
use crate::syntax::ast::Item;
use crate::trace::Table;

impl Flags {
    /// With refinement, the last analysis of a node has the answers of the real bodies.
    fn trusts_contracts(&self) -> bool {
        self.is_compositional && !(self.is_modular && self.checks.refinement)
    }

    fn checks_callees(&self) -> bool {
        self.checks.subproperties && !self.is_modular
    }

    fn conventions(&self, top: &Arc<str>) -> Conventions {
        let contracts = match () {
            _ if self.trusts_contracts() => Contracts::Trusted,
            _ if self.is_compositional => Contracts::Apart,
            _ => Contracts::InContext,
        };
        Conventions {
            contracts,
            top: Some(top.clone()),
            has_loose_functions: !self.checks.congruence,
            keeps_everything: false,
        }
    }

    fn asks_for(&self, goal: &Goal) -> bool {
        let (checks, is_own) = (&self.checks, goal.calls.is_empty());
        let seeks_witnesses = checks.reachability && !self.cores.are_wanted && self.task() != Task::Cuts;
        let is_in_reach = is_own || goal.is_assumption || self.checks_callees();
        is_in_reach
            && match goal.claim.kind {
                ClaimKind::Modes => checks.modes && self.task() != Task::Cuts,
                ClaimKind::ModeReachable => seeks_witnesses && checks.non_vacuity && (checks.implementation || is_own),
                ClaimKind::Provided => seeks_witnesses && checks.non_vacuity && checks.implementation,
                ClaimKind::Reachable => seeks_witnesses && checks.implementation,
                _ => checks.implementation,
            }
    }
}

impl Job<'_> {
    /// Those that the flags name, or else the program's own.
    pub fn main_nodes(&self) -> Result<Vec<Arc<Linked>>> {
        let named = |name: &String| {
            self.session.node_named(name).cloned().with_context(|| format!("Main node '{name}' not found in input"))
        };
        match self.flags.main_nodes.is_empty() {
            true => Ok(self.session.plan.roots.clone()),
            false => self.flags.main_nodes.iter().map(named).collect(),
        }
    }

    /// Callees go before their callers.
    fn tops(&self) -> Result<IndexSet<Arc<str>>> {
        let Flags { main_nodes, main_constants, main_types, .. } = self.flags;
        ensure!(main_types.is_empty(), "--lus_main_type needs --enable CONTRACTCK");
        let mut nodes =
            if main_nodes.is_empty() && !main_constants.is_empty() { Vec::new() } else { self.main_nodes()? };
        if self.flags.is_modular {
            nodes = Linked::closure(&nodes);
        }
        let constants = self.session.plan.members.iter().filter(|member| member.is_constant());
        let constants = constants.map(|member| member.node.names.node.clone()).filter(|_| main_nodes.is_empty());
        // An imported node has only its modes to check.
        let is_mode = |item: &Item| matches!(item, Item::Mode { .. } | Item::Import { .. });
        let may_have_modes = |node: &Linked| {
            self.session.declaration(node.names.span).is_some_and(|own| own.contract.iter().any(is_mode))
        };
        let nodes = nodes.iter().filter(|node| !node.names.imported || may_have_modes(node));
        let mut tops = IndexSet::from_iter(nodes.map(|node| node.names.node.clone()));
        match main_constants.is_empty() {
            true => tops.extend(constants),
            false => tops.extend(self.declared_constants()?),
        }
        Ok(tops)
    }

    pub fn check(&mut self) -> Result<()> {
        let flags = self.flags;
        for top in self.tops()?.iter().take_while(|_| !is_cancelled()) {
            self.session.checker.workspace.set_conventions(flags.conventions(top));
            let analyses = Analysis::start(&mut self.session, top, |goal| flags.asks_for(goal));
            let mut diagnostics = self.session.checker.source_diagnostics();
            diagnostics.retain(|own| own.is_error() && !self.session.plan.diagnostics.contains(own));
            self.log(&diagnostics);
            if analyses.is_empty() && diagnostics.is_empty() {
                self.output.log(Level::Note, &format!("System {top} has no property, skipping verification step."));
            }
            for mut analysis in analyses {
                self.start_analysis(&analysis.root);
                match flags.task() {
                    Task::Cuts => self.seek_cuts(&mut analysis)?,
                    _ => self.verify(&mut analysis)?,
                }
            }
        }
        Ok(())
    }

    fn start_analysis(&mut self, root: &Arc<Linked>) {
        let (top, callees) = (root.names.instance.as_ref().unwrap_or(&root.names.node), Linked::closure(&root.callees));
        let [concrete, abstracted] = [false, true].map(|is_imported| {
            let nodes = callees.iter().filter(|node| node.names.imported == is_imported);
            Vec::from_iter(BTreeSet::from_iter(nodes.map(|node| &*node.names.node)))
        });
        let xml = Xml::new("AnalysisStart").with("top", top).with("concrete", concrete.join(","));
        self.output.send_plain(Plain {
            json: json!({"objectType": "analysisStart", "top": top, "concrete": concrete, "abstract": abstracted, "assumptions": []}),
            xml: xml.with("abstract", abstracted.join(",")).with("assumptions", ""),
            text: printable(top) + "\n",
        });
    }

    /// Waits for each goal's answer, and has `take` deal with it at once.
    pub fn follow(&mut self, analysis: &mut Analysis, mut take: impl FnMut(&mut Self, &Analysis, usize, Answer)) {
        let mut depth = 0;
        loop {
            for (at, answer) in analysis.take_answers(&self.session) {
                take(self, analysis, at, answer);
            }
            if analysis.open_goals().is_empty() {
                return;
            }
            if self.output.style.level == Level::Info && analysis.depth(&self.session) > depth {
                depth = analysis.depth(&self.session);
                self.output.send_plain(Plain {
                    json: json!({"objectType": "progress", "source": "bmc", "k": depth - 1}),
                    xml: Xml::new("Progress").with("source", "bmc").text(depth - 1),
                    text: String::new(),
                });
            }
            self.session.wait();
        }
    }

    pub fn send_property(
        &mut self,
        (analysis, at): (&Analysis, usize),
        answer: &Answer<Rc<Table>>,
        cut: Option<Vec<(String, bool)>>,
    ) {
        let (session, goal) = (&self.session, &analysis.goals[at]);
        let answer = answer.map(|table| Run { session, root: &analysis.root, table });
        let (named, seconds, is_old) = (self.namer.goal(session, goal), session.seconds(), self.output.style.is_old);
        self.output.send(&Property { goal, named, answer, seconds, cut, is_old });
    }

    fn verify(&mut self, analysis: &mut Analysis) -> Result<()> {
        let mut proven = Vec::new();
        self.follow(analysis, |job, analysis, at, answer| {
            let goal = &analysis.goals[at];
            job.send_property((analysis, at), &answer.map(|trace| Rc::new(analysis.table(goal, trace))), None);
            match (answer, goal.claim.kind.seeks_witness()) {
                (Answer::Holds, false) => proven.push(at),
                (Answer::Fails(_), true) => {}
                (Answer::Open { .. }, _) => job.note_unknown(),
                _ => job.note(Status::Unsafe),
            }
        });
        // CoCoSim looks for these words.
        if analysis.is_vacuous(&mut self.session) {
            self.output.log(Level::Warn, "Each property holds vacuously: the system has no reachable states");
        }
        self.output.stop_analysis();
        if self.flags.cores.are_wanted { self.seek_cores(analysis, &proven) } else { Ok(()) }
    }
}
