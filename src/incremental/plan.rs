//! From the programs of a workspace to its units of work.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ledger::Ledger;
use super::program::{Member, OwnClaims, Program, Standing};
use crate::diagnostic::{Diagnostic, FileId, Span, suggestion};
use crate::files::project::Project;
use crate::model::{ClaimKind, Key, Linked, Site};

/// A node that is analysed with its inputs free.
#[derive(Clone)]
pub struct Unit {
    pub node: Arc<Linked>,
    /// Properties are checked under roots only. Other units answer for their contracts.
    pub is_root: bool,
    /// Whether it is an instance whose other claims are reported for the generic node.
    only_types: bool,
}

impl Unit {
    pub fn reports(&self, site: &Site) -> bool {
        !self.only_types || matches!(site.claim.kind, ClaimKind::Type | ClaimKind::PromisedType)
    }

    pub(super) fn for_contract(node: Arc<Linked>) -> Unit {
        Unit { node, is_root: false, only_types: false }
    }
}

#[derive(Clone, Default)]
pub struct Plan {
    pub units: Vec<Unit>,
    pub(super) other_shards: Vec<Unit>,
    /// Every node without errors, callees first.
    pub members: Vec<Member>,
    /// The nodes that nobody calls or that are marked as main, with or without goals.
    pub roots: Vec<Arc<Linked>>,
    pub diagnostics: Vec<Diagnostic>,
    /// The one node to analyse, if the user has named one.
    pub(super) only: Option<Arc<str>>,
    pub(super) projects: Vec<Arc<Project>>,
    pub(super) ledger: Ledger,
}

impl Plan {
    pub(super) fn new(programs: &[&Program], diagnostics: Vec<Diagnostic>, only: Option<&str>) -> Plan {
        let mut plan = Plan { diagnostics, only: only.map(Arc::from), ..Plan::default() };
        let (mut places, mut called_beside_errors) = (FxHashMap::default(), FxHashSet::default());
        for program in programs {
            let has_errors = program.diagnostics.iter().any(Diagnostic::is_error);
            called_beside_errors.extend(program.called.iter().filter(|_| has_errors).map(|(at, name)| (*at, &**name)));
            plan.add_program(program, &mut places);
            plan.ledger.add(program, has_errors);
        }
        plan.choose_units(&called_beside_errors);
        if let Some(only) = only.filter(|_| plan.roots.is_empty() && !plan.diagnostics.iter().any(Diagnostic::is_error))
        {
            let near = suggestion(only, plan.members.iter().map(|member| &member.node.names.node));
            plan.diagnostics.push(Diagnostic::error(None, format!("there is no node `{only}` with a body{near}")));
        }
        if let Some((span, what)) = programs.iter().find_map(|program| program.ambiguity) {
            let advice = "Choose with `--dialect`, or `dialect` in lustrum.toml";
            let message = format!("Kind 2 and JKind differ on {what}; Kind 2's rules are taken. {advice}");
            plan.diagnostics.push(Diagnostic::warning(span, message));
        }
        plan.diagnostics.sort();
        plan.diagnostics.dedup();
        plan.name_other_dialects(programs);
        plan
    }

    fn name_other_dialects(&mut self, programs: &[&Program]) {
        let mut readers = FxHashMap::default();
        for program in programs {
            let errors = program.diagnostics.iter().filter(|found| found.is_error());
            readers
                .extend(program.other_dialect.iter().flat_map(|dialect| errors.clone().map(move |own| (own, dialect))));
        }
        for error in self.diagnostics.iter_mut().filter(|error| !error.message.contains("--dialect")) {
            if let Some(dialect) = readers.get(error).map(|dialect| dialect.name()) {
                error.message += &format!("; `--dialect {dialect}` reads this file");
            }
        }
    }

    /// A node that several programs have is one member, with the highest standing that any gives it.
    fn add_program(&mut self, program: &Program, places: &mut FxHashMap<(Span, Key), usize>) {
        self.diagnostics.extend(program.diagnostics.iter().cloned());
        for project in &program.projects {
            if !self.projects.iter().rev().any(|known| Arc::ptr_eq(known, project) || known == project) {
                self.projects.push(project.clone());
            }
        }
        for member in &program.members {
            let known = *places.entry((member.node.names.span, member.node.deep_key)).or_insert(self.members.len());
            match self.members.get_mut(known) {
                Some(first) if (first.role, first.own_claims) >= (member.role, member.own_claims) => {}
                Some(first) => *first = member.clone(),
                None => self.members.push(member.clone()),
            }
        }
    }

    /// What one program does not call is no root if a root of another reaches it, or might but for an error.
    fn choose_units(&mut self, called_beside_errors: &FxHashSet<(FileId, &str)>) {
        let reached = std::cell::LazyCell::new(|| {
            let candidates = self.members.iter().filter(|own| own.role != Standing::Callee && !own.node.names.imported);
            let below = Linked::closure(candidates.flat_map(|member| &member.node.callees));
            below.iter().map(|node| node.names.span).collect::<FxHashSet<Span>>()
        });
        for member in self.members.iter().filter(|member| !member.node.names.imported) {
            let (node, names) = (&member.node, &member.node.names);
            let is_checked_in_context = || {
                called_beside_errors.contains(&(names.span.file, &*names.node))
                    || self.ledger.is_called(names.span, &names.node) && reached.contains(&names.span)
            };
            let is_root = match (&self.only, member.role) {
                (Some(only), _) if *only != names.node => continue,
                (Some(_), _) => member.own_claims == OwnClaims::All,
                (None, Standing::Uncalled) => !is_checked_in_context(),
                (None, role) => role == Standing::Main,
            };
            self.roots.extend(is_root.then(|| node.clone()));
            let stands_alone = member.is_constant() || node.contract.is_some() && member.own_claims != OwnClaims::None;
            if (is_root || stands_alone) && node.has_goals() {
                self.diagnostics.extend(member.warnings.iter().cloned());
                let only_types = member.own_claims == OwnClaims::Types;
                self.units.push(Unit { node: node.clone(), is_root, only_types });
            }
        }
    }

    /// Keeps part `part`, from 1, of `parts`.
    pub(super) fn keep_shard(&mut self, part: u64, parts: u64) {
        let is_own = |unit: &Unit| Key::of("shard", &unit.node.names.node).short() % parts == part - 1;
        (self.units, self.other_shards) = std::mem::take(&mut self.units).into_iter().partition(is_own);
    }
}
