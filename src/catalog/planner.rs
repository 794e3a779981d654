//! From the plans of the programs to the units of the whole workspace.
//!
//! Programs meet only in the files that they share, so each file's units are chosen from the programs that have it,
//! and again only when one of those changes.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::diagnostic::{Diagnostic, FileId, Span, suggestion};
use crate::model::Key;
use crate::project::ledger::{Accounting, Ledger, Mark, Place};
use crate::project::program::{OwnClaims, Standing};
use crate::project::program_plan::{FilePart, PlannedNode, PlannedSite, ProgramPlan};
use crate::syntax::ast::Text;

#[derive(Clone, Default, serde::Serialize)]
pub struct Selection {
    /// The one node to analyse.
    pub only: Option<Arc<str>>,
    /// Which part, from 1, of how many.
    pub shard: Option<(u64, u64)>,
}

/// A node, in the one program that answers for it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct UnitId {
    pub entry: FileId,
    pub node: usize,
}

/// A node that is analysed with its inputs free.
#[derive(Clone, Copy)]
pub struct PlannedUnit<'a> {
    pub id: UnitId,
    pub node: &'a PlannedNode,
    /// Properties are checked under roots only. Other units answer for their contracts.
    pub is_root: bool,
    pub sites: &'a [PlannedSite],
}

impl PlannedUnit<'_> {
    pub fn reports(&self, site: &PlannedSite) -> bool {
        self.node.own_claims == OwnClaims::All || !site.kind.seeks_witness()
    }

    /// The node's place among its program's members.
    pub fn member(&self) -> usize {
        self.node.member
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Choice {
    /// It is no unit, or another program answers for it.
    #[default]
    Passed,
    Alone,
    Root,
}

struct Program {
    plan: Arc<ProgramPlan>,
    /// For each planned node.
    choices: Vec<Choice>,
    /// What the choices have added to the ledger.
    marks: Vec<(Place, Mark)>,
    /// In any shard.
    has_units: bool,
    warnings: Vec<Diagnostic>,
}

#[derive(Default)]
struct FilePlan {
    /// The entries of the programs that have the file, each with the place of its part.
    includers: Vec<(FileId, usize)>,
    nodes: usize,
}

/// What has become of the plan since it was last asked.
#[derive(Default)]
pub struct Revisions {
    /// The programs that are new, gone or planned again.
    pub replanned: FxHashSet<FileId>,
    /// Those, and the programs that answer for other units than before.
    pub programs: FxHashSet<FileId>,
    /// The files whose units may be others.
    pub files: FxHashSet<FileId>,
}

#[derive(Default)]
pub struct Planner {
    selection: Selection,
    /// The entries, in the order of the report.
    order: FxHashMap<FileId, usize>,
    programs: IndexMap<FileId, Program, FxBuildHasher>,
    files: FxHashMap<FileId, FilePlan>,
    nodes: usize,
    ledger: Ledger,
    unsettled_files: FxHashSet<FileId>,
    unsettled_programs: FxHashSet<FileId>,
    revisions: Revisions,
}

impl Planner {
    pub(super) fn new(selection: Selection) -> Planner {
        Planner { selection, ..Planner::default() }
    }

    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    pub(super) fn plan(&self, entry: FileId) -> Option<&Arc<ProgramPlan>> {
        Some(&self.programs.get(&entry)?.plan)
    }

    /// In the order of the report.
    pub(super) fn plans(&self) -> impl Iterator<Item = (FileId, &Arc<ProgramPlan>)> {
        self.programs.iter().map(|(entry, program)| (*entry, &program.plan))
    }

    pub fn entries(&self) -> impl Iterator<Item = FileId> {
        self.programs.keys().copied()
    }

    /// The programs that have the file, each with its entry and what it makes of the file.
    pub(super) fn includers(&self, file: FileId) -> impl Iterator<Item = (FileId, &ProgramPlan, &FilePart)> + Clone {
        let includers = self.files.get(&file).map_or(&[][..], |own| &own.includers);
        includers.iter().map(|&(entry, part)| {
            let plan = &*self.programs[&entry].plan;
            (entry, plan, &plan.files[part])
        })
    }

    pub fn has_file(&self, file: FileId) -> bool {
        self.files.contains_key(&file)
    }

    /// A program that has the file.
    pub fn entry_above(&self, file: FileId) -> Option<FileId> {
        self.includers(file).next().map(|(entry, ..)| entry)
    }

    pub(super) fn set_program(&mut self, entry: FileId, plan: Arc<ProgramPlan>) {
        self.withdraw(entry);
        for (at, part) in plan.files.iter().enumerate() {
            self.files.entry(part.file).or_default().includers.push((entry, at));
            self.unsettled_files.insert(part.file);
        }
        self.ledger.add(&plan.marks);
        let choices = vec![Choice::Passed; plan.nodes.len()];
        self.programs
            .insert(entry, Program { plan, choices, marks: Vec::new(), has_units: false, warnings: Vec::new() });
    }

    /// The same for a plan that is not new, so that the answers that go with it stand.
    pub(super) fn restore_program(&mut self, entry: FileId, plan: Arc<ProgramPlan>) {
        self.set_program(entry, plan);
        self.revisions.replanned.remove(&entry);
    }

    /// Takes back all that the program has added.
    fn withdraw(&mut self, entry: FileId) {
        self.revisions.replanned.insert(entry);
        self.revisions.programs.insert(entry);
        let Some(old) = self.programs.get(&entry) else { return };
        self.ledger.remove(&old.plan.marks);
        self.ledger.remove(&old.marks);
        for part in &old.plan.files {
            self.files.entry(part.file).or_default().includers.retain(|(own, _)| *own != entry);
            self.unsettled_files.insert(part.file);
        }
    }

    /// Drops every other program.
    pub(super) fn set_entries(&mut self, entries: &[FileId]) {
        self.order = entries.iter().copied().zip(0..).collect();
        for gone in Vec::from_iter(self.programs.keys().copied().filter(|entry| !self.order.contains_key(entry))) {
            self.withdraw(gone);
        }
        self.programs.retain(|entry, _| self.order.contains_key(entry));
        self.programs.sort_by_cached_key(|entry, _| self.order[entry]);
    }

    /// Brings the choices and the ledger up to date. Gives the files in which programs differ on what a node means.
    pub(super) fn settle(&mut self) -> Vec<FileId> {
        let mut files = std::mem::take(&mut self.unsettled_files);
        let contested = files.iter().copied().filter(|&file| self.choose_units(file)).collect();
        self.revisions.files.extend(&files);
        for entry in std::mem::take(&mut self.unsettled_programs) {
            self.mark_program(entry);
            files.extend(self.programs[&entry].plan.files.iter().map(|part| part.file));
            self.revisions.programs.insert(entry);
        }
        let mut ledger = std::mem::take(&mut self.ledger);
        for file in files {
            self.review(&mut ledger, file);
        }
        self.ledger = ledger;
        contested
    }

    pub fn take_revisions(&mut self) -> Revisions {
        std::mem::take(&mut self.revisions)
    }

    /// Says whether two programs differ on what one of the file's nodes means.
    fn choose_units(&mut self, file: FileId) -> bool {
        let names: FxHashSet<_> = self.includers(file).flat_map(|(.., part)| &part.names).collect();
        let nodes = names.len();
        let (choices, is_contested) = self.choices(file);
        for (UnitId { entry, node }, choice) in choices {
            if std::mem::replace(&mut self.programs[&entry].choices[node], choice) != choice {
                self.unsettled_programs.insert(entry);
            }
        }
        let own = self.files.entry(file).or_default();
        self.nodes = self.nodes + nodes - std::mem::replace(&mut own.nodes, nodes);
        if own.includers.is_empty() {
            self.files.remove(&file);
        }
        is_contested
    }

    /// A node that several programs have is answered for by the first of those that give it the highest standing.
    fn choices(&self, file: FileId) -> (Vec<(UnitId, Choice)>, bool) {
        let mut candidates = Vec::new();
        for (entry, plan, part) in self.includers(file) {
            candidates.extend(part.nodes.iter().map(|&node| (UnitId { entry, node }, &plan.nodes[node])));
        }
        let rank = |&(id, node): &(UnitId, &PlannedNode)| {
            (node.standing, node.own_claims, std::cmp::Reverse((self.order[&id.entry], id.node)))
        };
        let mut winners = FxHashMap::<_, (UnitId, &PlannedNode)>::default();
        for candidate @ (_, node) in &candidates {
            let best = winners.entry((node.span, node.instance.clone(), node.deep_key)).or_insert(*candidate);
            if best.0 != candidate.0 && rank(candidate) > rank(best) {
                *best = *candidate;
            }
        }
        let distinct: FxHashSet<_> = winners.values().map(|(_, node)| (node.span, &node.instance)).collect();
        let reached: FxHashSet<Span> = candidates.iter().filter(|own| own.1.is_reached).map(|own| own.1.span).collect();
        let choice = |&(id, node): &(UnitId, &PlannedNode)| {
            let is_winner = winners[&(node.span, node.instance.clone(), node.deep_key)].0 == id;
            (id, if is_winner { self.choice(node, reached.contains(&node.span)) } else { Choice::Passed })
        };
        (candidates.iter().map(choice).collect(), distinct.len() < winners.len())
    }

    /// What one program does not call is no root if a root of another reaches it, or might but for an error.
    fn choice(&self, node: &PlannedNode, is_reached: bool) -> Choice {
        let is_checked_in_context = || {
            let mut callers = self.includers(node.span.file).filter(|(.., part)| part.calls(&node.name));
            callers.any(|(_, plan, _)| is_reached || plan.has_errors)
        };
        let gives_way =
            || self.selection.only.is_none() && node.standing == Standing::Uncalled && is_checked_in_context();
        match (&node.as_root, &node.alone) {
            (Some(_), _) if !gives_way() => Choice::Root,
            (_, Some(_)) => Choice::Alone,
            _ => Choice::Passed,
        }
    }

    /// In any shard.
    fn unit_at(&self, id: UnitId) -> Option<PlannedUnit<'_>> {
        let program = self.programs.get(&id.entry)?;
        let node = program.plan.nodes.get(id.node).filter(|node| node.has_goals)?;
        let (is_root, sites) = match program.choices[id.node] {
            Choice::Passed => return None,
            Choice::Alone => (false, node.alone.as_deref()?),
            Choice::Root => (true, node.as_root.as_deref()?),
        };
        Some(PlannedUnit { id, node, is_root, sites })
    }

    fn is_in_shard(&self, unit: &PlannedUnit) -> bool {
        self.selection.shard.is_none_or(|(part, parts)| Key::of("shard", &unit.node.name).short() % parts == part - 1)
    }

    /// Enters in the ledger what the program's roots and units reach.
    fn mark_program(&mut self, entry: FileId) {
        let program = &self.programs[&entry];
        let (nodes, mut marks, mut warnings) = (&program.plan.nodes, Vec::new(), Vec::new());
        let mut is_under_root = Vec::from_iter(program.choices.iter().map(|choice| *choice == Choice::Root));
        let (mut is_called_under_unit, mut has_units) = (vec![false; nodes.len()], false);
        for (at, node) in nodes.iter().enumerate().rev() {
            let unit = self.unit_at(UnitId { entry, node: at });
            if let Some(unit) = &unit {
                let mark = if self.is_in_shard(unit) { Mark::HasVerdict } else { Mark::InOtherShard };
                for site in unit.sites {
                    marks.extend(unit.reports(site).then_some((site.span.into(), mark)));
                    marks.extend(
                        site.instance.map(|instance| (Place { span: site.span, instance: Some(instance) }, mark)),
                    );
                }
                warnings.extend(node.warnings.iter().cloned());
                has_units = true;
            }
            let is_under_unit = unit.is_some() || is_called_under_unit[at];
            for &callee in &node.callees {
                is_under_root[callee] |= is_under_root[at];
                is_called_under_unit[callee] |= is_under_unit;
            }
            let reach = [
                (is_under_root[at], Mark::UnderRoot),
                (is_under_unit, Mark::UnderUnit),
                (is_called_under_unit[at], Mark::CalledUnderUnit),
            ];
            for (_, mark) in reach.into_iter().filter(|(holds, _)| *holds) {
                marks.extend(node.places().map(|place| (place, mark)));
            }
        }
        self.ledger.remove(&program.marks);
        self.ledger.add(&marks);
        let program = &mut self.programs[&entry];
        (program.marks, program.warnings, program.has_units) = (marks, warnings, has_units);
    }

    fn review(&self, ledger: &mut Ledger, file: FileId) {
        let hosts = self
            .includers(file)
            .flat_map(|(_, plan, part)| part.hosts.iter().chain(&part.instances).map(|own| (own, plan.has_errors)));
        ledger.review(file, hosts, |name: &Text| self.includers(file).any(|(.., part)| part.calls(name)));
    }

    pub fn unit(&self, id: UnitId) -> Option<PlannedUnit<'_>> {
        self.unit_at(id).filter(|unit| self.is_in_shard(unit))
    }

    /// Those that the program answers for, callees first.
    pub fn units_of(&self, entry: FileId) -> impl Iterator<Item = PlannedUnit<'_>> {
        let count = self.programs.get(&entry).map_or(0, |program| program.choices.len());
        (0..count).filter_map(move |node| self.unit(UnitId { entry, node }))
    }

    pub fn units(&self) -> impl Iterator<Item = PlannedUnit<'_>> {
        self.programs.keys().flat_map(|&entry| self.units_of(entry))
    }

    /// Those whose nodes the file declares.
    pub fn units_in(&self, file: FileId) -> Vec<PlannedUnit<'_>> {
        let ids = self.includers(file).flat_map(|(entry, _, part)| part.nodes.iter().map(move |&node| (entry, node)));
        let mut units = Vec::from_iter(ids.filter_map(|(entry, node)| self.unit(UnitId { entry, node })));
        units.sort_by_key(|unit| (self.order[&unit.id.entry], unit.id.node));
        units
    }

    /// With or without goals, each by its entry and its place among that program's members.
    pub(super) fn roots(&self) -> impl Iterator<Item = (FileId, usize)> {
        self.programs.iter().flat_map(|(&entry, program)| {
            let chosen = program.plan.nodes.iter().zip(&program.choices).filter(|(_, own)| **own == Choice::Root);
            chosen.map(move |(node, _)| (entry, node.member))
        })
    }

    /// Whether the sources state any goal, in this shard or another.
    pub fn has_goals(&self) -> bool {
        self.programs.values().any(|program| program.has_units)
    }

    pub fn has_errors(&self) -> bool {
        self.programs.values().any(|program| program.plan.has_errors)
    }

    /// How many nodes have no error.
    pub fn node_count(&self) -> usize {
        self.nodes
    }

    /// The programs' own, with those that are given.
    pub(super) fn diagnostics(&self, mut all: Vec<Diagnostic>) -> Vec<Diagnostic> {
        let mut readers = FxHashMap::default();
        for Program { plan, warnings, .. } in self.programs.values() {
            all.extend(plan.diagnostics.iter().chain(warnings).cloned());
            if let Some(dialect) = plan.other_dialect {
                readers.extend(plan.diagnostics.iter().filter(|own| own.is_error()).map(|error| (error, dialect)));
            }
        }
        if let Some(only) = &self.selection.only
            && self.roots().next().is_none()
            && !all.iter().any(Diagnostic::is_error)
        {
            let parts = self.programs.values().flat_map(|program| &program.plan.files);
            let near = suggestion(only, parts.flat_map(|part| &part.names).map(|(name, _)| name));
            all.push(Diagnostic::error(None, format!("there is no node `{only}` with a body{near}")));
        }
        all.extend(self.programs.values().find_map(|program| program.plan.ambiguity.clone()));
        all.sort();
        all.dedup();
        for error in all.iter_mut().filter(|error| !error.message.contains("--dialect")) {
            if let Some(dialect) = readers.get(error) {
                error.message += &format!("; `--dialect {}` reads this file", dialect.name());
            }
        }
        all
    }

    /// Accounts for the claims that no unit reports, beside these diagnostics.
    pub fn account(&self, diagnostics: &[Diagnostic]) -> Accounting {
        self.ledger.account(self.selection.only.as_deref(), diagnostics)
    }

    /// The same if only these claims have verdicts.
    pub(super) fn account_with(&self, with_verdict: &FxHashSet<Span>, diagnostics: &[Diagnostic]) -> Accounting {
        let mut ledger = self.ledger.clone();
        ledger.keep_verdicts(with_verdict);
        for &file in self.files.keys() {
            self.review(&mut ledger, file);
        }
        ledger.account(self.selection.only.as_deref(), diagnostics)
    }
}
