//! Every claim of the sources ends as a verdict, as an error, or as a line that says why it is not checked.
//!
//! The claims come from the syntax tree, and the reasons from the call graph. Neither looks at the goals that
//! lowering made, so a claim that was lost on the way has no reason, and that is a failure of lustrum.

use std::cell::LazyCell;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::database::{Db, File};
use super::plan::Plan;
use super::program::Program;
use super::queries::{Origin, Surroundings};
use super::scope::{Reading, dialect_of, parsed};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::lower::World;
use crate::model::Linked;
use crate::syntax::ast::{Decl, Name, NodeKind, Text};
use crate::syntax::claims::{Duty, Lister, Stated};

/// A declaration with claims.
#[derive(PartialEq)]
pub struct Host {
    pub name: Name,
    kind: HostKind,
    claims: Vec<Stated>,
}

#[derive(Clone, Copy, PartialEq)]
enum HostKind {
    Constant,
    Contract,
    Imported,
    NodeWithContract,
    Node,
}

impl Host {
    pub fn is_constant(&self) -> bool {
        self.kind == HostKind::Constant
    }

    pub fn is_meant_to_be_checked(&self) -> bool {
        self.kind == HostKind::NodeWithContract || self.claims.iter().any(|claim| claim.duty == Duty::Property)
    }
}

#[salsa::tracked(returns(ref))]
pub fn hosts(db: &dyn Db, file: File, scope: File, reading: Reading) -> Arc<[Host]> {
    let origin = Origin::nowhere(scope, reading);
    let lookup = |namespace, name: &Text| Surroundings(db, &origin).decl(namespace, name);
    let mut lister = Lister::new(&lookup, dialect_of(db, file, reading));
    let host = |decl: &Decl| {
        let kind = match decl {
            Decl::Node(node) if node.kind == NodeKind::Contract => HostKind::Contract,
            Decl::Node(node) if node.body.is_none() => HostKind::Imported,
            Decl::Node(node) if node.contract.is_empty() => HostKind::Node,
            Decl::Node(_) => HostKind::NodeWithContract,
            _ => HostKind::Constant,
        };
        let claims = lister.claims_of(decl);
        (!claims.is_empty()).then(|| Host { name: decl.name().1.clone(), kind, claims })
    };
    parsed(db, file, reading).decls.iter().filter_map(host).collect()
}

#[derive(Clone, Default)]
pub struct Ledger {
    /// Each with whether a program that has the file has an error.
    hosts: IndexMap<usize, (Arc<[Host]>, bool), rustc_hash::FxBuildHasher>,
    templates: FxHashSet<Span>,
    too_large: FxHashSet<Span>,
    evident: FxHashSet<Span>,
    called: FxHashSet<(FileId, Arc<str>)>,
}

pub struct Unchecked {
    pub span: Span,
    pub name: Text,
    pub reason: String,
}

#[derive(Default)]
pub struct Audit {
    pub unchecked: Vec<Unchecked>,
    /// Warnings where a skipped claim would look like a pass, and an error for each claim that is lost.
    pub diagnostics: Vec<Diagnostic>,
}

impl Audit {
    pub fn has_lost_a_claim(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }
}

/// Why a host's claim has no verdict, from the least telling.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Excuse {
    /// An assumption of a node that nobody calls is only assumed.
    NoClaim,
    NotImported,
    Trusted,
    NotSelected,
    NotReached,
    NoSizes,
    Stopped,
    OtherShard,
    Lost,
}

/// Which declarations the plan gets to, by the spans of their names.
struct Reach {
    lowered: FxHashSet<Span>,
    under_roots: FxHashSet<Span>,
    under_units: FxHashSet<Span>,
    called_under_units: FxHashSet<Span>,
    in_other_shards: FxHashSet<Span>,
}

impl Reach {
    fn of(plan: &Plan) -> Reach {
        let spans = |nodes: &[Arc<Linked>]| nodes.iter().map(|node| node.names.span).collect();
        let under_units = Linked::closure(plan.units.iter().chain(&plan.other_shards).map(|unit| &unit.node));
        let elsewhere = plan.other_shards.iter().flat_map(|unit| unit.node.sites(unit.is_root));
        Reach {
            lowered: plan.members.iter().map(|member| member.node.names.span).collect(),
            under_roots: spans(&Linked::closure(&plan.roots)),
            called_under_units: under_units.iter().flat_map(|node| &node.callees).map(|own| own.names.span).collect(),
            under_units: spans(&under_units),
            in_other_shards: elsewhere.map(|site| site.claim.span).collect(),
        }
    }
}

impl Ledger {
    pub(super) fn add(&mut self, program: &Program, has_errors: bool) {
        for hosts in program.hosts.iter().filter(|hosts| !hosts.is_empty()) {
            self.hosts.entry(hosts.as_ptr().addr()).or_insert_with(|| (hosts.clone(), false)).1 |= has_errors;
        }
        self.templates.extend(&program.templates);
        self.too_large.extend(&program.too_large);
        self.evident
            .extend(program.members.iter().flat_map(|member| &member.node.names.evident).chain(&program.evident));
        self.called.extend(program.called.iter().cloned());
    }

    pub(super) fn is_called(&self, name: Span, node: &Arc<str>) -> bool {
        self.called.contains(&(name.file, node.clone()))
    }

    fn excuse(&self, host: &Host, claim: &Stated, has_errors: bool, plan: &Plan, reach: &Reach) -> Excuse {
        let name = host.name.span;
        let is_left_out = plan.only.as_ref().is_some_and(|only| **only != *host.name.text);
        let not_reached = if plan.only.is_some() { Excuse::NotSelected } else { Excuse::NotReached };
        match (claim.duty, host.kind) {
            _ if reach.in_other_shards.contains(&claim.span) => Excuse::OtherShard,
            (Duty::Expectation, HostKind::Contract) => Excuse::NoClaim,
            (Duty::Expectation, _) if !self.is_called(name, &host.name.text) => Excuse::NoClaim,
            (_, HostKind::Contract) => Excuse::NotImported,
            (Duty::Promise, HostKind::Imported) => Excuse::Trusted,
            _ if !reach.lowered.contains(&name) => match (has_errors, self.templates.contains(&name)) {
                (true, _) => Excuse::Stopped,
                (_, true) if is_left_out => Excuse::NotSelected,
                (_, true) => Excuse::NoSizes,
                // What is too large to be a root is no error until one reaches it.
                _ if self.too_large.contains(&name) => not_reached,
                _ => Excuse::Lost,
            },
            (Duty::Property, _) if !reach.under_roots.contains(&name) => not_reached,
            (Duty::Promise, _) if is_left_out => Excuse::NotSelected,
            (Duty::Promise, HostKind::Node) if !reach.under_units.contains(&name) => not_reached,
            (Duty::Expectation, _) if plan.only.is_some() || !reach.called_under_units.contains(&name) => not_reached,
            _ => Excuse::Lost,
        }
    }
}

impl Plan {
    /// Accounts for the claims that are not among those with a verdict.
    pub fn audit(&self, with_verdict: &FxHashSet<Span>) -> Audit {
        let (ledger, reach) = (&self.ledger, LazyCell::new(|| Reach::of(self)));
        let mut open = FxHashMap::<Span, (Excuse, &Host, &Stated)>::default();
        for (hosts, has_errors) in ledger.hosts.values() {
            for (host, claim) in hosts.iter().flat_map(|host| host.claims.iter().map(move |claim| (host, claim))) {
                if !with_verdict.contains(&claim.span) && !ledger.evident.contains(&claim.span) {
                    let excuse = ledger.excuse(host, claim, *has_errors, self, &reach);
                    let known = open.entry(claim.span).or_insert((excuse, host, claim));
                    if excuse > known.0 {
                        *known = (excuse, host, claim);
                    }
                }
            }
        }
        let mut open = Vec::from_iter(open.into_values().filter(|(excuse, ..)| *excuse != Excuse::NoClaim));
        open.sort_by_key(|(.., claim)| claim.span);
        self.describe(&open)
    }

    fn describe(&self, open: &[(Excuse, &Host, &Stated)]) -> Audit {
        let errors = self.diagnostics.iter().filter(|found| found.is_error());
        let lines: FxHashSet<_> = errors.clone().filter_map(|error| error.span).map(|at| (at.file, at.line)).collect();
        let (has_errors, mut audit, mut warned) = (errors.count() > 0, Audit::default(), FxHashSet::default());
        for &(excuse, host, claim) in open {
            let node = &host.name.text;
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
                Excuse::NoClaim | Excuse::Lost => {
                    let message = format!("internal error, please report it: `{}` has no verdict", claim.name);
                    audit.diagnostics.push(Diagnostic::error(claim.span, message));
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
            if let Some(warning) = warning.filter(|_| warned.insert(host.name.span)) {
                audit.diagnostics.push(Diagnostic::warning(claim.span, warning));
            }
            audit.unchecked.push(Unchecked { span: claim.span, name: claim.name.clone(), reason });
        }
        crate::diagnostic::abridge(&mut audit.diagnostics);
        audit
    }
}
