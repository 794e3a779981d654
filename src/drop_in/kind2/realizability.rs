//! `--enable CONTRACTCK`: whether each contract, each environment and each refinement type is realizable.

use anyhow::{Result, ensure};
use serde_json::{Value as Json, json};

use super::element_set::Members;
use super::output::{Level, Message, Plain, merged, runtime_json, runtime_xml};
use super::traces::Run;
use super::{Job, Status};
use crate::driver::realizability::Finding;
use crate::drop_in::cancel::is_cancelled;
use crate::drop_in::xml::Xml;
use crate::goals::games::Question;
use crate::model::ClaimKind;
use crate::model::elements::ElementKind;
use crate::project::Specification;
use crate::report::printable;
use crate::syntax::ast::Decl;

const CONFLICT: &str = "conflicting constraints";

struct Check<'a> {
    result: &'static str,
    seconds: f64,
    run: Option<Run<'a>>,
    conflict: Option<Members>,
}

impl Message for Check<'_> {
    fn json(&self) -> Json {
        let head =
            json!({"objectType": "realizabilityCheck", "runtime": runtime_json(self.seconds), "result": self.result});
        let conflict = self.conflict.as_ref().map(|members| members.json(CONFLICT));
        merged(head, json!({"deadlockingTrace": self.run.as_ref().map(Run::json), "conflictingSet": conflict}))
    }

    fn xml(&self) -> Xml {
        let head =
            Xml::new("RealizabilityCheck").child(runtime_xml(self.seconds)).child(Xml::new("Result").text(self.result));
        let conflict =
            self.conflict.as_ref().map(|members| members.head("ConflictingSet", CONFLICT).children(members.xml()));
        head.children(self.run.as_ref().map(|run| run.xml("DeadlockingTrace", false))).children(conflict)
    }

    fn text(&self) -> String {
        let run = self.run.as_ref().map(|run| format!("\n{}\n", run.text())).unwrap_or_default();
        format!("  {}\n{}{run}", self.result, self.conflict.as_ref().map(Members::text).unwrap_or_default())
    }
}

impl Job<'_> {
    pub fn check_realizability(&mut self) -> Result<()> {
        let (flags, session) = (self.flags, &self.session);
        self.main_nodes()?;
        self.declared_constants()?;
        let (mut specifications, errors) = session.checker.workspace.specifications(&session.plan.members, None, true);
        let named = [&flags.main_nodes[..], &flags.main_types, &flags.main_constants].concat();
        specifications.retain(|own| named.is_empty() || named.iter().any(|name| **name == *own.node.names.node));
        for name in &flags.main_types {
            let is_there = specifications.iter().any(|own| *own.node.names.node == **name);
            ensure!(is_there || !errors.is_empty(), "Main type '{name}' not found in input, or it has no refinement");
        }
        self.log(&errors);
        for specification in specifications.iter().take_while(|_| errors.is_empty() && !is_cancelled()) {
            match self.session.declared(specification.node.names.span) {
                Some(Decl::Type(_)) => self.check_one(specification, "type", Question::Contract),
                Some(Decl::Const(_)) => self.check_one(specification, "global constant", Question::Contract),
                _ => self.check_node(specification),
            }
        }
        Ok(())
    }

    /// The contract goes first, so that an environment that is hard to decide does not take its time.
    fn check_node(&mut self, specification: &Specification) {
        self.check_one(specification, "contract", Question::Contract);
        if self.flags.checks.environment {
            self.check_one(specification, "environment", Question::Environment);
        }
    }

    fn check_one(&mut self, specification: &Specification, context: &str, question: Question) {
        let (root, started) = (&specification.node, self.session.seconds());
        let top = root.names.instance.as_ref().unwrap_or(&root.names.node);
        self.output.send_plain(Plain {
            json: json!({"objectType": "analysisStart", "top": top, "context": context}),
            xml: Xml::new("AnalysisStart").with("top", top).with("context", context),
            text: format!("{} ({context})\n", printable(top)),
        });
        let finding = self.session.ask(specification, question);
        let mut check = Check { result: "realizable", seconds: self.seconds_since(started), run: None, conflict: None };
        match &finding {
            Finding::Realizable => self.output.send(&check),
            Finding::Unknown(why) => {
                self.output.log(Level::Warn, &format!("The {context} of {top} has no verdict: {why}"));
                self.output.send(&Check { result: "unknown", ..check });
                // FRET takes a timeout anywhere for one of the contract.
                if question == Question::Environment { self.note(Status::Unknown) } else { self.note_unknown() }
            }
            Finding::Unrealizable { conflict, trace } => {
                let mut members = Members::default();
                for claim in conflict {
                    let kind = match claim.kind {
                        _ if question == Question::Environment => ElementKind::Assumption,
                        ClaimKind::Ensure => ElementKind::Ensure,
                        _ => ElementKind::Guarantee,
                    };
                    members.add(&root.names.node, kind, self.namer.claim(&self.session, root, claim, 0));
                }
                if self.flags.checks.deadlock {
                    check.run = trace.as_ref().map(|table| Run { session: &self.session, root, table });
                    check.conflict = Some(members);
                }
                self.output.send(&Check { result: "unrealizable", ..check });
                self.note(Status::Unsafe);
                if self.flags.checks.satisfiability && question == Question::Contract {
                    self.check_satisfiability(specification);
                }
            }
        }
        self.output.stop_analysis();
    }

    fn seconds_since(&self, started: f64) -> f64 {
        ((self.session.seconds() - started) * 1e3).round() / 1e3
    }

    fn check_satisfiability(&mut self, specification: &Specification) {
        let started = self.session.seconds();
        let result = match self.session.ask(specification, Question::Satisfiable) {
            Finding::Realizable => "satisfiable",
            Finding::Unrealizable { .. } => "unsatisfiable",
            Finding::Unknown(_) => "unknown",
        };
        let seconds = self.seconds_since(started);
        self.output.send_plain(Plain {
            json: json!({"objectType": "satisfiabilityCheck", "runtime": runtime_json(seconds), "result": result}),
            xml: Xml::new("SatisfiabilityCheck").child(runtime_xml(seconds)).child(Xml::new("Result").text(result)),
            text: format!("  satisfiability: {result}\n"),
        });
    }
}
