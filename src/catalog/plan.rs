//! The whole workspace with every node lowered, for the commands that work on nodes themselves.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::planner::{PlannedUnit, Planner, Selection};
use super::records::Catalog;
use crate::diagnostic::{Diagnostic, Span};
use crate::model::Linked;
use crate::project::ledger::Accounting;
use crate::project::program::Member;
use crate::project::workspace::Workspace;

/// A node that is analysed with its inputs free.
#[derive(Clone)]
pub struct Unit {
    pub node: Arc<Linked>,
    /// Properties are checked under roots only. Other units answer for their contracts.
    pub is_root: bool,
}

pub struct Plan {
    pub units: Vec<Unit>,
    /// Every node without errors, callees first.
    pub members: Vec<Member>,
    /// The nodes that nobody calls or that are marked as main, with or without goals.
    pub roots: Vec<Arc<Linked>>,
    pub diagnostics: Vec<Diagnostic>,
    planner: Planner,
}

impl Plan {
    pub fn of(workspace: &Workspace, selection: Selection) -> Plan {
        let catalog = Catalog::of_every_node(workspace, selection);
        let (diagnostics, planner) = (catalog.diagnostics(workspace), catalog.planner);
        let node = |entry, member: usize| workspace.members(entry)[member].node.clone();
        let unit = |unit: PlannedUnit| Unit { node: node(unit.id.entry, unit.member()), is_root: unit.is_root };
        let (members, mut seen) =
            (planner.plans().flat_map(|(entry, _)| workspace.members(entry)), FxHashSet::default());
        Plan {
            units: planner.units().map(unit).collect(),
            members: members.filter(|own| seen.insert((own.node.names.span, own.node.deep_key))).cloned().collect(),
            roots: planner.roots().map(|(entry, member)| node(entry, member)).collect(),
            diagnostics,
            planner,
        }
    }

    /// Of all shards. `only` names the one node to analyse.
    pub fn of_node(workspace: &Workspace, only: Option<&str>) -> Plan {
        Plan::of(workspace, Selection { only: only.map(Arc::from), shard: None })
    }

    /// Accounts for the claims that are not among those with a verdict.
    pub fn account(&self, with_verdict: &FxHashSet<Span>) -> Accounting {
        self.planner.account_with(with_verdict, &self.diagnostics)
    }
}
