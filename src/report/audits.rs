//! What the second reading has found, as a report has it.

use audit::Finding;
use serde::Serialize;

use crate::diagnostic::counted;

const WORDS: [&str; 4] = ["refuted", "unsupported", "bounded", "confirmed"];

#[derive(Clone, Serialize)]
pub struct Audit {
    audit: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    audit_steps: Option<u32>,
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
