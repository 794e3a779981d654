//! What the second reading has found, as a report has it.

use std::sync::Arc;

use audit::Finding;
use serde::Serialize;

use super::properties::KINDS;
use super::{Property, Report, Stats, Verdict};
use crate::diagnostic::{Diagnostic, FileId, Span, counted};
use crate::driver::{Audited, Checker, DISPUTED, disagreement, unlisted};
use crate::project::Source;
use crate::prove::How;
use crate::second_reading::bundle::{Claim, Manifest, Unit};

const WORDS: [&str; 4] = ["refuted", "unsupported", "bounded", "confirmed"];

#[derive(Clone, Serialize)]
pub struct Audit {
    pub audit: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audit_steps: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    audit_reason: Option<String>,
}

impl Audit {
    pub fn of(finding: &Finding) -> Audit {
        let (audit, audit_steps, audit_reason) = match finding.clone() {
            Finding::Refuted(why) => (WORDS[0], None, Some(why)),
            Finding::Unsupported(why) => (WORDS[1], None, Some(why)),
            Finding::Bounded(steps) => (WORDS[2], Some(steps), None),
            Finding::Confirmed => (WORDS[3], None, None),
        };
        Audit { audit, audit_steps, audit_reason }
    }

    /// As it stands beside a verdict.
    pub fn note(&self) -> String {
        match (self.audit_steps, &self.audit_reason) {
            (Some(steps), _) => format!("audited for {}", counted(steps as usize, "step")),
            (_, Some(why)) if self.audit != WORDS[0] => format!("not audited: {}", super::printable(why)),
            _ => self.audit.into(),
        }
    }
}

/// As in `audit: 1 bounded, 4 confirmed`. Nothing if there was none.
pub fn totals<'a>(audits: impl Iterator<Item = &'a Audit> + Clone) -> Option<String> {
    let total = |word: &&str| {
        Some(audits.clone().filter(|own| own.audit == *word).count())
            .filter(|count| *count > 0)
            .map(|count| format!("{count} {word}"))
    };
    let totals = Vec::from_iter(WORDS.iter().filter_map(total));
    (!totals.is_empty()).then(|| format!("audit: {}", totals.join(", ")))
}

fn property_in_evidence(unit: &Unit, claim: &Claim, finding: Option<&Finding>) -> Property {
    use Verdict::{Falsified, Reachable, Unknown, Unreachable, Valid};
    let kind = KINDS.into_iter().find(|kind| *kind == claim.kind).unwrap_or(KINDS[0]);
    let is_refuted = matches!(finding, Some(Finding::Refuted(_)));
    let verdict =
        [Valid, Falsified, Reachable, Unreachable].into_iter().find(|own| own.word() == claim.verdict && !is_refuted);
    Property {
        instance: unit.instance.clone(),
        verdict: verdict.unwrap_or(Unknown),
        how: How::Rechecked,
        reason: verdict
            .is_none()
            .then(|| if is_refuted { DISPUTED } else { "the evidence has no verdict on it" }.into()),
        steps: claim.steps.filter(|_| !is_refuted),
        assumes: unit.assumes.clone(),
        audit: finding.map(Audit::of),
        ..Property::pending(
            &unit.node,
            (&claim.name, kind),
            claim.file.clone(),
            Span { line: claim.line, ..Span::default() },
        )
    }
}

/// `texts` are those of the manifest's sources. `audited` has an entry for each of its units.
pub fn report_on_evidence(
    (manifest, texts): (&Manifest, &[Arc<str>]),
    audited: &[Audited],
    (mut diagnostics, mut disagreements): (Vec<Diagnostic>, Vec<Diagnostic>),
    checker: &Checker,
) -> Report {
    let mut properties = Vec::new();
    for (unit, Audited { report, .. }) in manifest.units.iter().zip(audited) {
        disagreements.extend(report.unlisted.iter().map(|(span, claim)| unlisted(&unit.node, *span, claim)));
        for (claim, finding) in unit.claims.iter().zip(report.findings.iter().chain([&report.ending])) {
            properties.extend(claim.is_reported.then(|| property_in_evidence(unit, claim, finding.as_ref())));
            if let Some(Finding::Refuted(why)) = finding {
                disagreements.push(disagreement(None, (&claim.name, &unit.node), &claim.verdict, why));
            }
        }
    }
    if !manifest.errors.is_empty() {
        let errors = counted(manifest.errors.len(), "error");
        diagnostics.push(Diagnostic::error(
            None,
            format!("the run that wrote the evidence had {errors}, which its manifest lists"),
        ));
    }
    let source = |file: FileId| {
        let (own, text) = manifest.sources.iter().zip(texts).find(|(own, _)| own.id == file)?;
        Some(Source { path: own.name.to_string().into(), name: own.name.clone(), text: text.clone() })
    };
    let (has_own_fault, states_nothing) = (!disagreements.is_empty(), properties.is_empty());
    let stats = Stats {
        nodes: manifest.units.len(),
        files_parsed: texts.len(),
        reverified: Vec::new(),
        ..super::stats(checker)
    };
    Report {
        properties,
        stats,
        has_own_fault,
        states_nothing,
        ..Report::with_sources([disagreements, diagnostics].concat(), source)
    }
}
