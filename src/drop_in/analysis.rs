//! The goals of one unit, each handed out once its answer is final.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::session::Session;
use crate::catalog::UnitId;
use crate::model::{Claim, Linked, Site, Trace};
use crate::project::PlannedSite;
use crate::running_time::Instant;
use crate::trace::{Stream, Table, Tabulator};
use crate::verify::Outcome;

/// A client takes one answer for a property, so a counterexample is held back while it is being shortened, but not
/// for long.
const TIME_TO_SHORTEN: Duration = Duration::from_secs(2);

/// A call on the way from the root to an instance: the caller, and the call's number there.
pub type Call = (Arc<Linked>, usize);

pub struct Goal {
    site: usize,
    label: u64,
    /// As `check` reports it.
    pub name: Arc<str>,
    pub calls: Vec<Call>,
    pub owner: Arc<Linked>,
    pub claim: Claim,
    /// Whether the owner asks it of its caller.
    pub is_assumption: bool,
    /// How many of the owner's claims before it have its place and kind, as where a contract is imported twice.
    pub repetition: usize,
}

impl Goal {
    fn of(root: &Arc<Linked>, at: usize, site: &Site) -> Goal {
        let (mut calls, mut owner) = (Vec::new(), root.clone());
        let mut rest = site.prefix.as_str();
        while let Some((name, inner)) = rest.split_once("].").map(|(name, inner)| (&rest[..=name.len()], inner)) {
            let call = owner.names.calls.iter().position(|call| *call.name == *name).expect("a path names calls");
            calls.push((owner.clone(), call));
            (owner, rest) = (owner.callees[call].clone(), inner);
        }
        let is_assumption = owner.names.assumptions.iter().any(|own| std::ptr::eq(own, site.claim));
        let claims = if is_assumption { &owner.names.assumptions } else { &owner.names.goals };
        let earlier = claims.iter().take_while(|own| !std::ptr::eq(*own, site.claim));
        let repetition = earlier.filter(|own| (own.span, own.kind) == (site.claim.span, site.claim.kind)).count();
        let (name, claim) = (PlannedSite::of(site).name, site.claim.clone());
        Goal { site: at, label: site.label, name, calls, owner, claim, is_assumption, repetition }
    }
}

/// The run of a goal that fails is at first a trace by labels.
pub enum Answer<Run = Arc<Trace>> {
    Holds,
    Fails(Run),
    Open { holds_for: u32 },
}

impl<Run> Answer<Run> {
    pub fn map<'a, Other>(&'a self, convert: impl FnOnce(&'a Run) -> Other) -> Answer<Other> {
        match self {
            Answer::Holds => Answer::Holds,
            Answer::Fails(run) => Answer::Fails(convert(run)),
            &Answer::Open { holds_for } => Answer::Open { holds_for },
        }
    }
}

pub struct Analysis {
    pub unit: UnitId,
    /// The root's place among its program's members.
    member: usize,
    pub root: Arc<Linked>,
    pub goals: Vec<Goal>,
    has_other_goals: bool,
    /// The places of the goals that have not been handed out.
    open: Vec<usize>,
    failed_at: FxHashMap<usize, Instant>,
    tabulator: OnceCell<Option<Tabulator>>,
}

impl Analysis {
    /// Starts on the node. A generic one has an analysis for each instance, and one with no goals has none.
    pub fn start(session: &mut Session, node: &str, is_wanted: impl Fn(&Goal) -> bool) -> Vec<Analysis> {
        session.checker.focus(node);
        let (checker, mut analyses) = (&session.checker, Vec::new());
        for unit in checker.planner().units() {
            let root = checker.workspace.members(unit.id.entry)[unit.member()].node.clone();
            let sites = root.sites(unit.is_root);
            let reported = sites.iter().enumerate().filter(|(at, _)| unit.reports(&unit.sites[*at]));
            let goals = Vec::from_iter(reported.map(|(at, site)| Goal::of(&root, at, site)).filter(&is_wanted));
            let (open, has_other_goals) = (Vec::from_iter(0..goals.len()), goals.len() < sites.len());
            let (failed_at, tabulator) = Default::default();
            analyses.push(Analysis {
                unit: unit.id,
                member: unit.member(),
                root,
                goals,
                has_other_goals,
                open,
                failed_at,
                tabulator,
            });
        }
        analyses.retain(|analysis| !analysis.goals.is_empty());
        analyses
    }

    pub fn open_goals(&self) -> &[usize] {
        &self.open
    }

    /// The steps for which all open goals are known to hold.
    pub fn depth(&self, session: &Session) -> u32 {
        self.open.iter().map(|&at| session.checker.holds_for(self.unit, self.goals[at].site)).min().unwrap_or(0)
    }

    /// Each with the place of its goal.
    pub fn take_answers(&mut self, session: &Session) -> Vec<(usize, Answer)> {
        let unit = session.checker.answered(session.checker.planner().unit(self.unit).expect("it is planned"));
        let (outcomes, mut answers) = (Vec::from_iter(unit.outcomes()), Vec::new());
        self.open.retain(|&at| {
            let answer = match &outcomes[self.goals[at].site] {
                None => return true,
                Some(Outcome::Unknown(unknown)) => Answer::Open { holds_for: unknown.holds_for },
                Some(Outcome::Settled { verdict, .. }) => {
                    let mut waited = || self.failed_at.entry(at).or_insert_with(Instant::now).elapsed();
                    if !verdict.is_final() && !unit.is_done() && waited() < TIME_TO_SHORTEN {
                        return true;
                    }
                    verdict.counterexample().cloned().map_or(Answer::Holds, Answer::Fails)
                }
            };
            answers.push((at, answer));
            false
        });
        answers
    }

    /// Whether no run meets the asserts and assumptions. Goals that nobody has asked for are not waited for.
    pub fn is_vacuous(&self, session: &mut Session) -> bool {
        loop {
            let unit = session.checker.answered(session.checker.planner().unit(self.unit).expect("it is planned"));
            if unit.is_done() || self.has_other_goals || !self.failed_at.is_empty() {
                return unit.inconsistency().is_some_and(|own| own.step == 0);
            }
            session.wait();
        }
    }

    fn tabulator(&self) -> Option<&Tabulator> {
        self.tabulator.get_or_init(|| super::signals::tabulator(&self.root)).as_ref()
    }

    /// Leaves the streams that are made of what the goals and the constraints are, unless a dropped assert names them.
    pub fn leave_out_unrelated_streams(&self, session: &Session, table: &mut Table) {
        let workspace = &session.checker.workspace;
        let unconstrained = workspace.unconstrained_streams(&workspace.members(self.unit.entry)[self.member]);
        table.rows.retain(|row| !unconstrained.iter().any(|name| **name == *row.name));
        let Some(Tabulator { flat, streams }) = self.tabulator() else { return };
        let system = &flat.system;
        let is_read = system.vars_in_cone(&Vec::from_iter(flat.goals.values().chain(&system.constraints).copied()));
        let is_related = |stream: &&Stream| system.terms.vars_of(&stream.scalars).into_iter().all(|var| is_read[var]);
        let related = FxHashSet::from_iter(streams.iter().filter(is_related).map(|stream| &stream.name));
        table.rows.retain(|row| related.contains(&row.name));
    }

    pub fn table(&self, goal: &Goal, trace: &Trace) -> Table {
        let explain = |tabulator: &Tabulator| match trace.points.is_empty() {
            true => tabulator.explain(goal.label, trace),
            // A simpler run would call the unknown functions elsewhere than the trace has their values.
            false => tabulator.run(&tabulator.flat.localize(trace), None),
        };
        self.tabulator().map_or(Table { steps: trace.steps, ..Table::default() }, explain)
    }
}
