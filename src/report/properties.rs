//! From a unit's goals and their outcomes to the properties of a report.

use std::sync::Arc;

use audit::Finding;
use rustc_hash::FxHashSet;

use super::audits::Audit;
use super::{Conflicting, Property, Verdict, rounded};
use crate::catalog::PlannedUnit;
use crate::diagnostic::{FileId, Span};
use crate::driver::{Checker, Inconsistency, Purpose};
use crate::model::{ClaimKind, Constraint, Linked};
use crate::project::{PlannedSite, Workspace};
use crate::prove::How;
use crate::verify::{Outcome, Remedy};

/// What the properties of one unit have in common.
struct Owner<'a> {
    name: &'a Arc<str>,
    instance: &'a Option<Arc<str>>,
    span: Span,
    trusted: &'a [Arc<str>],
}

/// Those in the node's own file first, in the order of the text.
pub(super) fn add_unit(checker: &Checker, planned: PlannedUnit, properties: &mut Vec<Property>) {
    let start = properties.len();
    properties.extend(
        properties_of_every_site(checker, planned)
            .into_iter()
            .filter_map(|(own, is_reported)| is_reported.then_some(own)),
    );
    let place = |own: &Property| (own.span.file != planned.node.span.file, own.file.clone(), own.span);
    properties[start..].sort_by_key(place);
}

/// Each with whether a report has it. One of `consistency` comes last.
pub fn properties_of_every_site(checker: &Checker, planned: PlannedUnit) -> Vec<(Property, bool)> {
    let (node, unit, mut properties) = (planned.node, checker.answered(planned), Vec::new());
    let owner = Owner { name: &node.name, instance: &node.instance, span: node.span, trusted: &node.trusted };
    // A short audit shows only where it disagrees.
    let is_shown =
        |finding: &&Finding| matches!(checker.purpose(), Purpose::Audit(_)) || matches!(finding, Finding::Refuted(_));
    let audit = |finding: Option<&Finding>| finding.filter(is_shown).map(Audit::of);
    let mut tables = unit.tables().into_iter().peekable();
    for ((at, site), outcome) in planned.sites.iter().enumerate().zip(unit.outcomes()) {
        let trace = tables.next_if(|(own, _)| *own == at).map(|(_, table)| table);
        let property = property(&checker.workspace, &owner, site, outcome);
        let is_provisional = property.shortest == Some(false) && !unit.is_done();
        properties.push((
            Property { trace, is_provisional, audit: audit(unit.finding(at)), ..property },
            planned.reports(site),
        ));
    }
    if let Some(inconsistency) = unit.inconsistency() {
        let is_meant = inconsistency.step > 0 && checker.settings().has_bounded_runs;
        let property = consistency(&checker.workspace, &owner, inconsistency);
        properties.push((Property { audit: audit(unit.finding_on_the_ending()), ..property }, !is_meant));
    }
    properties
}

fn consistency(workspace: &Workspace, owner: &Owner, Inconsistency { step, conflict }: &Inconsistency) -> Property {
    let conflicting = |Constraint { prefix, name, span }: &Constraint| {
        let source = workspace.source(span.file);
        let name = name.as_deref().unwrap_or_else(|| source.text.get(span.range()).unwrap_or_default());
        Conflicting { name: format!("{prefix}{name}"), file: source.name.clone(), line: span.line }
    };
    let mut conflict = Vec::from_iter(conflict.iter().map(conflicting));
    conflict.sort_by_key(|own| (own.file.clone(), own.line, own.name.clone()));
    let site = PlannedSite::of_unit("some run goes on", ClaimKind::Consistency, owner.span);
    Property {
        verdict: Verdict::Falsified,
        steps: Some(*step as usize + 1),
        conflict,
        ..property(workspace, owner, &site, None)
    }
}

/// Those of the units that the file declares.
pub fn properties_in(checker: &Checker, file: FileId) -> Vec<Property> {
    let mut properties = Vec::new();
    for unit in checker.planner().units_in(file) {
        add_unit(checker, unit, &mut properties);
    }
    properties
}

/// The guarantees that the report's proofs may lean on, and that it does not list.
pub fn supporting_guarantees(checker: &Checker) -> Vec<Property> {
    let (units, identity) = (checker.plan().units, |node: &Linked| (node.names.span, node.deep_key));
    let mut seen: FxHashSet<_> = units.iter().map(|unit| identity(&unit.node)).collect();
    let mut guarantees = Vec::new();
    for node in Linked::closure(units.iter().flat_map(|unit| &unit.node.callees)) {
        let is_unlisted = node.contract.is_some() && seen.insert(identity(&node));
        let Some(progress) = is_unlisted.then(|| checker.contract_unit(&node)).flatten() else { continue };
        let names = &node.names;
        let owner = Owner { name: &names.node, instance: &names.instance, span: names.span, trusted: &node.trusted };
        for (at, site) in node.sites(false).iter().enumerate() {
            if site.prefix.is_empty() && site.claim.kind.is_promise() {
                guarantees.push(property(&checker.workspace, &owner, &PlannedSite::of(site), progress.outcome(at)));
            }
        }
    }
    guarantees
}

fn kind_name(kind: ClaimKind) -> &'static str {
    match kind {
        ClaimKind::Property | ClaimKind::Reachable => "property",
        ClaimKind::Guarantee | ClaimKind::PromisedType => "guarantee",
        ClaimKind::Ensure => "ensure",
        ClaimKind::Assumption => "assumption",
        ClaimKind::Type => "type",
        ClaimKind::Modes | ClaimKind::ModeReachable => "modes",
        ClaimKind::Provided => "provided",
        ClaimKind::Consistency => "consistency",
    }
}

impl Property {
    /// Of a node in the same file.
    pub(super) fn pending(
        node: &Arc<str>,
        (name, kind): (&Arc<str>, &'static str),
        file: Arc<str>,
        span: Span,
    ) -> Property {
        Property {
            file: file.clone(),
            line: span.line,
            node: node.clone(),
            instance: None,
            name: name.clone(),
            kind,
            verdict: Verdict::Pending,
            how: How::Solved,
            engine: None,
            reason: None,
            holds_for: None,
            spent: None,
            would_help: Vec::new(),
            steps: None,
            shortest: None,
            is_provisional: false,
            trace: None,
            conflict: Vec::new(),
            assumes: Vec::new(),
            audit: None,
            span,
            proof: None,
            node_file: file,
            node_span: span,
            explained: None,
        }
    }
}

pub(super) const KINDS: [&str; 8] =
    ["property", "guarantee", "ensure", "assumption", "type", "modes", "provided", "consistency"];

fn remedy(remedy: &Remedy) -> String {
    match remedy {
        Remedy::MoreTime => "more time (--retry)".into(),
        Remedy::MoreMemory => "more memory (--worker-memory)".into(),
        Remedy::Contract(callee) => format!("a contract on `{callee}`"),
        Remedy::StrongerContract(callee) => format!("more proven guarantees of `{callee}`"),
        Remedy::Lemma => "a lemma, stated as a property beside it".into(),
    }
}

fn property(workspace: &Workspace, owner: &Owner, site: &PlannedSite, outcome: Option<Outcome>) -> Property {
    let pending = Property {
        instance: owner.instance.clone(),
        assumes: owner.trusted.to_vec(),
        node_file: workspace.name(owner.span.file),
        node_span: owner.span,
        ..Property::pending(owner.name, (&site.name, kind_name(site.kind)), workspace.name(site.span.file), site.span)
    };
    match outcome {
        None => pending,
        Some(Outcome::Unknown(unknown)) => Property {
            verdict: Verdict::Unknown,
            how: if unknown.is_remembered { How::Cached } else { How::Solved },
            reason: Some(unknown.reason.clone()),
            holds_for: Some(unknown.holds_for),
            spent: Some(rounded(unknown.spent)),
            would_help: unknown.remedies.iter().map(remedy).collect(),
            ..pending
        },
        Some(Outcome::Settled { verdict, how, engine }) => Property {
            verdict: match (verdict.is_valid(), site.kind.seeks_witness()) {
                (true, false) => Verdict::Valid,
                (true, true) => Verdict::Unreachable,
                (false, false) => Verdict::Falsified,
                (false, true) => Verdict::Reachable,
            },
            steps: verdict.counterexample().map(|trace| trace.steps),
            shortest: verdict.counterexample().map(|_| verdict.is_final()),
            proof: verdict.proof(),
            how,
            engine,
            ..pending
        },
    }
}
