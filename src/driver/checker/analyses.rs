//! What `why`, `realize`, `invariants`, `pack` and their kin ask of a checker, beside its verdicts.

use std::convert::Infallible;
use std::rc::Rc;
use std::time::Duration;

use cache_format::pack::Pack;

use super::Checker;
use crate::analyses::export::lean_pack;
use crate::catalog::Plan;
use crate::diagnostic::{Diagnostic, FileId};
use crate::discharge::Budget;
use crate::driver::explanations::{ExplainedUnit, Explicable, Request};
use crate::driver::realizability::Realizability;
use crate::goals::Cone;
use crate::goals::games::Question;
use crate::model::{Key, Linked, Trace};
use crate::project::{Member, Specification};
use crate::worker::Job;
use crate::worker::protocol::Event;

pub struct Analyses<'a>(&'a mut Checker);

impl Checker {
    pub fn analyses(&mut self) -> Analyses<'_> {
        Analyses(self)
    }
}

impl Analyses<'_> {
    /// Infers what holds of these nodes' ports, which `Workspace::invariant` then has. `reset_usage` ends it.
    pub fn summarize<'a>(self, members: impl Iterator<Item = &'a Member>) {
        let nodes = Vec::from_iter(members.map(|member| member.node.clone()));
        for node in Linked::closure(&nodes) {
            self.0.admissions.name_file(&self.0.workspace, node.names.span.file);
        }
        self.0.side_work.infer(&self.0.verifier, nodes);
        self.0.advance();
    }

    /// Seeks the cores or cuts of the valid goals, in the units whose files `is_wanted` takes. `reset_usage` ends it.
    pub fn explain(self, request: Request, is_wanted: impl Fn(FileId) -> bool) {
        let (mut units, mut refused) = (Vec::new(), Vec::new());
        for planned in self.0.planner().units().filter(|unit| is_wanted(unit.node.span.file)) {
            let sites = request.sites(&self.0.answered(planned));
            match (!sites.is_empty()).then(|| self.0.with_switches(planned.id)) {
                Some(Some(with_switches)) => {
                    let proven = self.0.workspace.members(planned.id.entry)[planned.member()].node.clone();
                    units.push(Explicable { proven, with_switches, is_root: planned.is_root, sites })
                }
                Some(None) => refused.push(format!("`{}` has an element that cannot be dropped", planned.node.name)),
                None => {}
            }
        }
        self.0.warnings.extend(refused);
        self.0.side_work.explain(&self.0.verifier, units, request);
        self.0.advance();
    }

    pub fn take_explained(self) -> Vec<ExplainedUnit> {
        self.0.side_work.explained.take()
    }

    /// Starts on each contract of the plan, and gives the errors that only those have.
    pub fn realize(self, plan: &Plan) -> Vec<Diagnostic> {
        let (specifications, errors) =
            self.0.workspace.specifications(&plan.members, self.0.settings.node.as_deref(), false);
        self.ask(specifications, Question::Contract);
        errors
    }

    /// Starts on one question about each of these. `take_realized` has the answers.
    pub fn ask(self, specifications: Vec<Specification>, question: Question) {
        self.0.side_work.realize(&self.0.verifier, specifications, question);
        self.0.advance();
    }

    pub fn take_realized(self) -> Vec<Realizability> {
        self.0.side_work.realized.take()
    }

    /// A run that breaks a goal which is made from this node, by the variables of the goal's system.
    pub fn find_run(self, node: &Linked, cone: Rc<Cone>, interrupted: impl Fn() -> bool) -> Option<Trace> {
        let (verifier, account) = (self.0.verifier.clone(), self.0.verifier.context.account(node, false));
        let (started, limit) = (self.0.started, self.0.settings.timeout.unwrap_or(Duration::MAX));
        self.0.block_on(async move { verifier.context.on(&account).find_run(&cone, Budget::WHOLE).await? }, || {
            interrupted() || started.elapsed() > limit
        })
    }

    /// Whether a goal which is made from this node holds. Nothing unless that is settled soon.
    pub fn probe(self, node: &Linked, cone: Rc<Cone>) -> Option<bool> {
        let (verifier, account) = (self.0.verifier.clone(), self.0.verifier.context.account(node, false));
        self.0.block_on(async move { verifier.context.on(&account).holds(&cone).await }, || false)
    }

    /// Runs one job of the caller's own to its end, or until `interrupted`.
    pub fn run(self, node: &Linked, job: Job, interrupted: impl Fn() -> bool) -> (Vec<Event>, String) {
        let (context, key, mut events) = (self.0.verifier.context.clone(), Key::of("own", &job), Vec::new());
        let account = context.account(node, false);
        let keep = |event| {
            events.push(event);
            None::<Infallible>
        };
        let Err(open) = self.0.block_on(context.on(&account).run(key, Budget::WHOLE, || job, keep), interrupted);
        (events, open.reason())
    }

    /// All the proofs that the run has used, made cheap to certify.
    pub fn pack(self, interrupted: impl Fn() -> bool) -> Pack {
        let verifier = self.0.verifier.clone();
        self.0.block_on(async move { lean_pack(&verifier.context).await }, interrupted)
    }
}
