//! Every claim of the sources ends as a verdict, as an error, or as a line that says why it is not checked.
//!
//! That holds in each instance of a generic node too. The claims come from the syntax tree, and the reasons from the call graph. Neither looks at the goals that
//! lowering made, so a claim that was lost on the way has no reason, and that is a failure of lustrum.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::hosts::{Host, HostKind};
use crate::diagnostic::{Diagnostic, FileId, Span, abridge};
use crate::model::Key;
use crate::syntax::ast::{Name, Text};
use crate::syntax::claims::{Duty, Stated};

/// A claim, or a node by the span of its name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Place {
    pub span: Span,
    /// The deep key of one instance. Nothing for the declaration, which any instance speaks for.
    pub instance: Option<Key>,
}

impl From<Span> for Place {
    fn from(span: Span) -> Place {
        Place { span, instance: None }
    }
}

/// What some program says of a place.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Mark {
    HasVerdict,
    Evident,
    InOtherShard,
    Lowered,
    Template,
    TooLarge,
    UnderRoot,
    UnderUnit,
    CalledUnderUnit,
}

/// A claim that may have no verdict.
#[derive(Clone)]
struct OpenClaim {
    claim: Stated,
    host: Name,
    instance: Option<Key>,
    kind: HostKind,
    /// Whether a program that has the host has an error.
    is_beside_errors: bool,
}

#[derive(Clone, Default)]
pub struct Ledger {
    /// With how often each is given.
    marks: FxHashMap<(Place, Mark), u32>,
    /// By the file of the host.
    open: FxHashMap<FileId, Vec<OpenClaim>>,
}

pub struct Unchecked {
    pub span: Span,
    pub name: Text,
    pub reason: String,
}

#[derive(Default)]
pub struct Accounting {
    pub unchecked: Vec<Unchecked>,
    /// Warnings where a skipped claim would look like a pass, and an error for each claim that is lost.
    pub diagnostics: Vec<Diagnostic>,
}

impl Accounting {
    pub fn has_lost_a_claim(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }
}

/// Why a host's claim has no verdict, from the least telling.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Excuse {
    NotImported,
    Trusted,
    NotSelected,
    NotReached,
    NoSizes,
    Stopped,
    OtherShard,
    Lost,
}

impl Ledger {
    pub fn add(&mut self, marks: &[(Place, Mark)]) {
        for mark in marks {
            *self.marks.entry(*mark).or_default() += 1;
        }
    }

    pub fn remove(&mut self, marks: &[(Place, Mark)]) {
        for mark in marks {
            match self.marks.entry(*mark) {
                Entry::Occupied(mut count) if *count.get() > 1 => *count.get_mut() -= 1,
                Entry::Occupied(count) => _ = count.remove(),
                Entry::Vacant(_) => {}
            }
        }
    }

    pub fn keep_verdicts(&mut self, with_verdict: &FxHashSet<Span>) {
        self.marks.retain(|(place, mark), _| *mark != Mark::HasVerdict || with_verdict.contains(&place.span));
    }

    fn has(&self, span: Span, instance: Option<Key>, mark: Mark) -> bool {
        self.marks.contains_key(&(Place { span, instance }, mark))
    }

    fn is_answered(&self, claim: &Stated, instance: Option<Key>) -> bool {
        [Mark::HasVerdict, Mark::Evident].into_iter().any(|mark| self.has(claim.span, instance, mark))
    }

    /// Goes through a file's claims again. Each host comes with whether its program has an error. A claim that stands
    /// in another file stays open, since that file's marks may change while this one's do not.
    pub fn review<'a>(
        &mut self,
        file: FileId,
        hosts: impl Iterator<Item = (&'a Host, bool)>,
        is_called: impl Fn(&Text) -> bool,
    ) {
        let mut open = FxHashMap::<_, OpenClaim>::default();
        for (host, has_errors) in hosts {
            for claim in &host.claims {
                // An assumption of a node that nobody calls is only assumed.
                let is_only_assumed = || {
                    claim.duty == Duty::Expectation && (host.kind == HostKind::Contract || !is_called(&host.name.text))
                };
                if claim.span.file == file && self.is_answered(claim, host.instance) || is_only_assumed() {
                    continue;
                }
                let (claim, kind) = (claim.clone(), host.kind);
                let new = OpenClaim {
                    claim,
                    host: host.name.clone(),
                    instance: host.instance,
                    kind,
                    is_beside_errors: false,
                };
                open.entry((host.name.span, host.instance, new.claim.span)).or_insert(new).is_beside_errors |=
                    has_errors;
            }
        }
        if open.is_empty() {
            self.open.remove(&file);
        } else {
            self.open.insert(file, open.into_values().collect());
        }
    }

    /// `only` is the one node to analyse, if the user has named one.
    fn excuse(&self, open: &OpenClaim, only: Option<&str>) -> Excuse {
        let host_is = |mark: Mark| self.has(open.host.span, open.instance, mark);
        let is_left_out = only.is_some_and(|only| *only != *open.host.text);
        let not_reached = if only.is_some() { Excuse::NotSelected } else { Excuse::NotReached };
        match (open.claim.duty, open.kind) {
            _ if self.has(open.claim.span, open.instance, Mark::InOtherShard) => Excuse::OtherShard,
            (_, HostKind::Contract) => Excuse::NotImported,
            (Duty::Promise, HostKind::Imported) => Excuse::Trusted,
            _ if !host_is(Mark::Lowered) => match (open.is_beside_errors, host_is(Mark::Template)) {
                (true, _) => Excuse::Stopped,
                (_, true) if is_left_out => Excuse::NotSelected,
                (_, true) => Excuse::NoSizes,
                // What is too large to be a root is no error until one reaches it.
                _ if host_is(Mark::TooLarge) => not_reached,
                _ => Excuse::Lost,
            },
            (Duty::Property, _) if !host_is(Mark::UnderRoot) => not_reached,
            (Duty::Promise, _) if is_left_out => Excuse::NotSelected,
            (Duty::Promise, HostKind::Node) if !host_is(Mark::UnderUnit) => not_reached,
            (Duty::Expectation, _) if only.is_some() || !host_is(Mark::CalledUnderUnit) => not_reached,
            _ => Excuse::Lost,
        }
    }

    /// Accounts for the claims that have no verdict, beside these diagnostics.
    pub fn account(&self, only: Option<&str>, diagnostics: &[Diagnostic]) -> Accounting {
        let unanswered = self.open.values().flatten().filter(|open| !self.is_answered(&open.claim, open.instance));
        let mut excused = Vec::from_iter(unanswered.map(|open| (self.excuse(open, only), open)));
        // Why an instance is not checked is said of its declaration, or needs no saying.
        excused.retain(|(excuse, open)| open.instance.is_none() || *excuse == Excuse::Lost);
        excused.sort_by_key(|&(excuse, open)| (open.claim.span, std::cmp::Reverse(excuse), &open.host.text));
        excused.dedup_by_key(|(_, open)| open.claim.span);
        describe(&excused, diagnostics)
    }
}

fn describe(excused: &[(Excuse, &OpenClaim)], diagnostics: &[Diagnostic]) -> Accounting {
    let errors = diagnostics.iter().filter(|found| found.is_error());
    let lines: FxHashSet<_> = errors.clone().filter_map(|error| error.span).map(|at| (at.file, at.line)).collect();
    let (has_errors, mut accounting, mut warned) = (errors.count() > 0, Accounting::default(), FxHashSet::default());
    for &(excuse, OpenClaim { claim, host, .. }) in excused {
        let node = &host.text;
        let reason = match excuse {
            Excuse::Stopped if lines.contains(&(claim.span.file, claim.span.line)) => continue,
            Excuse::Stopped => format!("an error stops `{node}`"),
            Excuse::NotReached if has_errors => format!("no main node without errors calls `{node}`"),
            Excuse::NotReached => format!("no main node calls `{node}`"),
            Excuse::NoSizes => format!("no call gives `{node}` its sizes"),
            Excuse::NotSelected => "`--node` leaves it out".into(),
            Excuse::OtherShard => "it is in another shard".into(),
            Excuse::Trusted => format!("`{node}` is imported, so it is taken on trust"),
            Excuse::NotImported => format!("no node imports the contract `{node}`"),
            Excuse::Lost => {
                let message = format!("internal error, please report it: `{}` has no verdict", claim.name);
                accounting.diagnostics.push(Diagnostic::error(claim.span, message));
                continue;
            }
        };
        let warning = match (excuse, claim.duty) {
            (Excuse::NotReached, Duty::Property) if !has_errors => {
                Some(format!("{reason}, so its properties are not checked; `--node {node}` checks them"))
            }
            (Excuse::NoSizes, Duty::Property | Duty::Promise) => Some(format!("{reason}, so it is not checked")),
            _ => None,
        };
        if let Some(warning) = warning.filter(|_| warned.insert(host.span)) {
            accounting.diagnostics.push(Diagnostic::warning(claim.span, warning));
        }
        accounting.unchecked.push(Unchecked { span: claim.span, name: claim.name.clone(), reason });
    }
    abridge(&mut accounting.diagnostics);
    accounting
}
