//! What is known of one planned unit.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use audit::{Depth, Finding};
use serde::{Deserialize, Serialize};

use super::audits::{Audited, DISPUTED, UnitAudit, disagreement, unlisted};
use crate::catalog::PlannedUnit;
use crate::certify::Verdict;
use crate::diagnostic::Diagnostic;
use crate::model::{Constraint, Linked, Trace};
use crate::prove::How;
use crate::running_time::is_overdue;
use crate::trace::{ConeTabulator, Row, Shown, Table, Tabulator};
use crate::verify::{News, Outcome, UnitState, Unknown};

/// No run of a unit has this step, by these constraints.
#[derive(Clone, Serialize, Deserialize)]
pub struct Inconsistency {
    pub step: u32,
    pub conflict: Vec<Constraint>,
}

pub struct Answer {
    pub is_root: bool,
    /// Nothing for one from the index.
    pub node: Option<Arc<Linked>>,
    /// For each site. Nothing while it is being worked on.
    outcomes: Vec<Option<Outcome>>,
    /// The counterexamples that have been asked for, by site.
    tables: RefCell<BTreeMap<usize, Rc<Table>>>,
    /// Whether some were made past the run's limit, and may lack values.
    has_hurried_tables: Cell<bool>,
    pub is_done: bool,
    pub inconsistency: Option<Inconsistency>,
    /// It is not if the run was cut short before that.
    is_consistency_settled: bool,
    pub is_too_large: bool,
    /// Nothing unless its verdicts are to be audited.
    pub audit: Option<Box<UnitAudit>>,
    /// The report that it was last looked up for. For a later one it counts as reused.
    round: u64,
}

/// An answer with no open goal, as the index has it.
#[derive(Serialize, Deserialize)]
pub struct SavedAnswer {
    is_root: bool,
    inconsistency: Option<Inconsistency>,
    verdicts: Vec<Verdict>,
    tables: Vec<(usize, usize, Vec<Row>, usize)>,
}

fn trace_address(outcome: &Option<Outcome>) -> Option<*const Trace> {
    Some(Arc::as_ptr(outcome.as_ref()?.verdict()?.counterexample()?))
}

impl Answer {
    pub fn pending(unit: &PlannedUnit, node: Arc<Linked>) -> Answer {
        Answer {
            is_root: unit.is_root,
            node: Some(node),
            outcomes: vec![None; unit.sites.len()],
            tables: RefCell::default(),
            has_hurried_tables: Cell::new(false),
            is_done: false,
            inconsistency: None,
            is_consistency_settled: false,
            is_too_large: false,
            audit: None,
            round: 0,
        }
    }

    /// `depth` is that of the run's audits, if it makes any.
    pub fn update(&mut self, progress: &UnitState, news: &News, round: u64, depth: Option<Depth>) {
        assert_eq!(progress.verdicts.consistency(), self.outcomes.len(), "a unit has other goals than were planned");
        for goal in news.goals(self.outcomes.len()) {
            let outcome = &mut self.outcomes[goal];
            let old = std::mem::replace(outcome, progress.outcome(goal));
            if let (Some(Outcome::Settled { verdict, .. }), false) = (&mut *outcome, depth == Some(Depth::Full)) {
                verdict.forget_abstraction();
            }
            if trace_address(&old) != trace_address(outcome) {
                self.tables.get_mut().remove(&goal);
            }
        }
        self.is_done = progress.is_done();
        self.is_consistency_settled = progress.verdicts.get(progress.verdicts.consistency()).is_some();
        let ending = progress.verdicts.ending().zip(self.node.as_ref());
        self.inconsistency =
            ending.map(|(own, node)| Inconsistency { step: own.step, conflict: node.constraints(&own.conflict) });
        (self.is_too_large, self.round) = (progress.is_too_large(), round);
        if depth.is_some_and(|depth| depth == Depth::Full || self.node.as_ref().is_some_and(|node| node.needs_audit)) {
            self.audit.get_or_insert_with(|| UnitAudit::new(progress.verdicts.key()).into());
        }
    }

    pub fn awaits_audit(&self) -> bool {
        self.audit.as_ref().is_some_and(|audit| audit.is_behind(self))
    }

    fn has_passed_any_audit(&self) -> bool {
        !self.awaits_audit() && self.audit.as_ref().is_none_or(|audit| audit.is_passed())
    }

    pub fn verdicts(&self) -> impl Iterator<Item = Option<&Verdict>> {
        self.outcomes.iter().map(|outcome| outcome.as_ref()?.verdict())
    }

    pub fn is_proven(&self) -> bool {
        self.is_done
            && self.has_passed_any_audit()
            && self.inconsistency.is_none()
            && self.verdicts().all(|verdict| verdict.is_some_and(Verdict::is_valid))
    }

    pub fn is_unfinished(&self) -> bool {
        self.verdicts().any(|verdict| verdict.is_none_or(|verdict| !verdict.is_final()))
    }

    /// For each goal, whether it has a verdict and whether that is final.
    pub fn standings(&self) -> Vec<Option<bool>> {
        self.verdicts().map(|verdict| verdict.map(Verdict::is_final)).collect()
    }

    /// How many goals have an outcome, of how many.
    pub fn progress(&self) -> (usize, usize) {
        (self.outcomes.iter().flatten().count(), self.outcomes.len())
    }

    /// Makes the table of each counterexample that has none yet.
    fn tabulate(&self, shown: Shown) {
        let mut tables = self.tables.borrow_mut();
        if !is_overdue() && self.has_hurried_tables.take() {
            tables.clear();
        }
        let traces = self.verdicts().enumerate().filter_map(|(site, own)| Some((site, own?.counterexample()?)));
        let new = Vec::from_iter(traces.filter(|(site, _)| !tables.contains_key(site)));
        let Some(node) = self.node.as_ref().filter(|_| !new.is_empty()) else { return };
        let Some(tabulator) = Tabulator::new(node, shown.callees) else { return };
        let sites = node.sites(self.is_root);
        let cones = (!shown.is_whole).then(|| ConeTabulator::new(&tabulator)).flatten();
        let table = |label: u64, trace: &Trace| {
            cones.as_ref().and_then(|own| own.explain(label, trace)).unwrap_or_else(|| tabulator.explain(label, trace))
        };
        tables.extend(new.into_iter().map(|(site, trace)| (site, table(sites[site].label, trace).into())));
        self.has_hurried_tables.set(is_overdue());
    }

    /// Nothing if a goal has no final verdict.
    pub fn save(&self, shown: Shown) -> Option<SavedAnswer> {
        let verdicts = self.verdicts().map(|verdict| verdict.filter(|own| own.is_final()).cloned());
        let verdicts = verdicts
            .collect::<Option<_>>()
            .filter(|_| self.is_done && self.is_consistency_settled && self.has_passed_any_audit())?;
        self.tabulate(shown);
        let tables = self
            .tables
            .borrow()
            .iter()
            .map(|(site, own)| (*site, own.steps, own.rows.clone(), own.outside_the_cone))
            .collect();
        Some(SavedAnswer { is_root: self.is_root, inconsistency: self.inconsistency.clone(), verdicts, tables })
    }

    pub fn restore(saved: SavedAnswer) -> Answer {
        let outcome = |verdict| Some(Outcome::Settled { verdict, how: How::Cached, engine: None });
        let table = |(site, steps, rows, outside_the_cone)| (site, Rc::new(Table { steps, rows, outside_the_cone }));
        Answer {
            is_root: saved.is_root,
            node: None,
            outcomes: saved.verdicts.into_iter().map(outcome).collect(),
            tables: RefCell::new(saved.tables.into_iter().map(table).collect()),
            has_hurried_tables: Cell::new(false),
            is_done: true,
            inconsistency: saved.inconsistency,
            is_consistency_settled: true,
            is_too_large: false,
            audit: None,
            round: 0,
        }
    }
}

/// A unit with what is known of its goals.
pub struct AnsweredUnit<'a> {
    pub planned: PlannedUnit<'a>,
    /// Nothing while it is not known whether an edit reaches the unit.
    pub(super) answer: Option<&'a Answer>,
    pub(super) round: u64,
    pub(super) shown: Shown,
}

impl<'a> AnsweredUnit<'a> {
    /// For each site. A goal that is still being worked on or audited has none, and a refuted verdict is unknown.
    pub fn outcomes(&self) -> impl Iterator<Item = Option<Outcome>> {
        (0..self.planned.sites.len()).map(|site| {
            let answer = self.answer?;
            Some(match answer.outcomes[site].clone()? {
                Outcome::Settled { .. } if answer.audit.as_ref().is_some_and(|audit| !audit.has_seen(site)) => {
                    return None;
                }
                _ if matches!(self.finding(site), Some(Finding::Refuted(_))) => {
                    Outcome::Unknown(Rc::new(Unknown { reason: DISPUTED.into(), ..Unknown::default() }))
                }
                Outcome::Settled { verdict, .. } if answer.round < self.round => {
                    Outcome::Settled { verdict, how: How::Cached, engine: None }
                }
                Outcome::Unknown(unknown) if answer.round < self.round => {
                    Outcome::Unknown(Rc::new(Unknown { is_remembered: true, ..Unknown::clone(&unknown) }))
                }
                outcome => outcome,
            })
        })
    }

    pub fn is_done(&self) -> bool {
        self.answer.is_some_and(|answer| answer.is_done && !answer.awaits_audit())
    }

    fn audit(&self) -> Option<&'a UnitAudit> {
        self.answer?.audit.as_deref()
    }

    pub fn finding(&self, site: usize) -> Option<&Finding> {
        self.audit()?.finding(site)
    }

    pub fn finding_on_the_ending(&self) -> Option<&Finding> {
        self.audit()?.finding_on_the_ending()
    }

    pub fn audited(&self) -> Option<&'a Audited> {
        self.audit()?.last.as_ref()
    }

    /// Where the second reading disagrees.
    pub fn disagreements(&self) -> Vec<Diagnostic> {
        let (Some(answer), Some(audit), node) = (self.answer, self.audit(), self.planned.node) else {
            return Vec::new();
        };
        let mut found = Vec::from_iter(audit.unlisted().iter().map(|(span, name)| unlisted(&node.name, *span, name)));
        for ((at, site), verdict) in self.planned.sites.iter().enumerate().zip(answer.verdicts()) {
            let Some(Finding::Refuted(why)) = audit.finding(at) else { continue };
            let said = match verdict.map(|own| (own.is_valid(), site.kind.seeks_witness())) {
                Some((true, false)) => "valid",
                Some((true, true)) => "unreachable",
                Some((false, false)) => "falsified",
                Some((false, true)) => "reachable",
                None => "a claim",
            };
            found.push(disagreement(Some(site.span), (&site.name, &node.name), said, why));
        }
        if let Some(Finding::Refuted(why)) = audit.finding_on_the_ending() {
            found.push(disagreement(Some(node.span), ("some run goes on", &node.name), "falsified", why));
        }
        found
    }

    pub fn inconsistency(&self) -> Option<&Inconsistency> {
        let is_borne_out = |audit: &UnitAudit| {
            audit.has_seen_the_ending && !matches!(audit.finding_on_the_ending(), Some(Finding::Refuted(_)))
        };
        self.answer?.inconsistency.as_ref().filter(|_| self.audit().is_none_or(is_borne_out))
    }

    /// The table of each counterexample, by site.
    pub fn tables(&self) -> Vec<(usize, Rc<Table>)> {
        let Some(answer) = self.answer else { return Vec::new() };
        answer.tabulate(self.shown);
        let outcomes = Vec::from_iter(self.outcomes());
        let is_shown = |site: usize| outcomes[site].as_ref().is_some_and(|outcome| outcome.verdict().is_some());
        answer
            .tables
            .borrow()
            .iter()
            .filter(|(site, _)| is_shown(**site))
            .map(|(site, own)| (*site, own.clone()))
            .collect()
    }

    /// Nothing if it has not had to be lowered.
    pub fn node(&self) -> Option<&Arc<Linked>> {
        self.answer?.node.as_ref()
    }
}
