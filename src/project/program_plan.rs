//! What one program has to check, as plain data. With this, nothing need be parsed to report on it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::database::{Db, File};
use super::file_table::LookupId;
use super::hosts::{Host, host_of_instance};
use super::ledger::{Mark, Place};
use super::program::{Member, OwnClaims, Program, Standing, program, reading_of};
use super::queries::{Instance, linked, lowered, rules};
use super::scope::{Reading, outline, scope};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::model::{ClaimKind, Key, Linked, Role, Site};
use crate::syntax::Dialect;
use crate::syntax::ast::Text;

/// One goal of a unit, as a report names it.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct PlannedSite {
    /// After the instance path, if the claim is in a callee.
    pub name: Arc<str>,
    pub kind: ClaimKind,
    pub span: Span,
    /// The deep key of the claim's node, if that is an instance of a generic one.
    pub(crate) instance: Option<Key>,
}

fn instance_key(node: &Linked) -> Option<Key> {
    node.names.instance.as_ref().map(|_| node.deep_key)
}

/// That of the declaration, and that in the instance if there is one.
fn places(span: Span, instance: Option<Key>) -> impl Iterator<Item = Place> {
    [span.into()].into_iter().chain(instance.map(|_| Place { span, instance }))
}

impl PlannedSite {
    /// For a claim that no text states.
    pub fn of_unit(name: &str, kind: ClaimKind, span: Span) -> PlannedSite {
        PlannedSite { name: name.into(), kind, span, instance: None }
    }

    pub fn of(Site { prefix, claim, owner, .. }: &Site) -> PlannedSite {
        let name = if prefix.is_empty() { claim.name.clone() } else { [prefix, &*claim.name].concat().into() };
        PlannedSite { name, kind: claim.kind, span: claim.span, instance: instance_key(owner) }
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct PlannedNode {
    pub name: Arc<str>,
    /// As in `hold@<int>`, for an instance of a generic node.
    pub instance: Option<Arc<str>>,
    pub span: Span,
    /// What is taken on trust in it or under it, in words.
    pub trusted: Vec<Arc<str>>,
    /// Its place among the program's members.
    pub(crate) member: usize,
    pub(crate) deep_key: Key,
    pub(crate) standing: Standing,
    pub(crate) own_claims: OwnClaims,
    pub(crate) has_goals: bool,
    /// Whether a node that may be a root calls it, directly or not.
    pub(crate) is_reached: bool,
    /// By their places among the planned nodes.
    pub(crate) callees: Vec<usize>,
    pub(crate) warnings: Vec<Diagnostic>,
    /// Its goals as a root, if it may be one.
    pub(crate) as_root: Option<Arc<[PlannedSite]>>,
    /// Its goals on its own, if it has to answer for a contract or a type.
    pub(crate) alone: Option<Arc<[PlannedSite]>>,
}

impl PlannedNode {
    pub(crate) fn places(&self) -> impl Iterator<Item = Place> + use<> {
        places(self.span, self.instance.as_ref().map(|_| self.deep_key))
    }
}

/// What the program makes of one of its files.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct FilePart {
    pub file: FileId,
    /// Whether the plan rests only on what the file exports, and on no place in it.
    pub needs_only_exports: bool,
    /// Of every node without errors, with its instance.
    pub names: Vec<(Text, Option<Text>)>,
    /// By their places among the planned nodes.
    pub nodes: Vec<usize>,
    /// In order.
    called: Vec<Text>,
    pub hosts: Arc<[Host]>,
    /// One for each instance of those.
    pub instances: Vec<Host>,
}

impl FilePart {
    /// Whether anything in the program calls this node of the file.
    pub fn calls(&self, node: &Text) -> bool {
        self.called.binary_search(node).is_ok()
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct ProgramPlan {
    pub reading: Reading,
    pub files: Vec<FilePart>,
    pub lookups: Vec<LookupId>,
    /// Those that have claims or lead to some, callees first.
    pub nodes: Vec<PlannedNode>,
    /// Those that do not depend on which units are chosen.
    pub marks: Vec<(Place, Mark)>,
    pub diagnostics: Vec<Diagnostic>,
    pub has_errors: bool,
    /// A warning about a construct that Kind 2 and JKind read differently.
    pub ambiguity: Option<Diagnostic>,
    /// If the program has errors, a dialect by whose rules it has none.
    pub other_dialect: Option<Dialect>,
}

#[salsa::interned]
pub struct Focus<'db> {
    /// The one node to analyse, if the user has named one.
    #[returns(ref)]
    pub only: Option<Arc<str>>,
    /// Whether the nodes that lead to no claim are planned too.
    #[returns(copy)]
    pub lists_all: bool,
}

#[salsa::tracked(returns(ref))]
fn unit_sites<'db>(db: &'db dyn Db, node: Instance<'db>, is_root: bool) -> Arc<[PlannedSite]> {
    let node = linked(db, node).as_ref().filter(|node| node.has_goals());
    node.iter().flat_map(|node| node.sites(is_root)).map(|site| PlannedSite::of(&site)).collect()
}

#[salsa::tracked(returns(ref))]
pub fn program_plan<'db>(db: &'db dyn Db, entry: File, focus: Focus<'db>) -> Arc<ProgramPlan> {
    let program = program(db, entry);
    let nodes = planned_nodes(db, program, focus);
    let ambiguity = program.ambiguity.map(|(span, what)| {
        let advice = "Choose with `--dialect`, or `dialect` in lustrum.toml";
        Diagnostic::warning(span, format!("Kind 2 and JKind differ on {what}; Kind 2's rules are taken. {advice}"))
    });
    let mut plan = ProgramPlan {
        reading: reading_of(db, entry).0,
        files: file_parts(db, entry, program, &nodes),
        lookups: scope(db, entry).lookups.clone(),
        marks: marks(program, &nodes),
        diagnostics: program.diagnostics.clone(),
        has_errors: program.diagnostics.iter().any(Diagnostic::is_error),
        other_dialect: program.other_dialect,
        ambiguity,
        nodes,
    };
    if !plan.has_errors && !reads_callees_text(db, entry, program) {
        let pinned = pinned_files(db, entry, program, &plan);
        for part in &mut plan.files {
            part.needs_only_exports = !pinned.contains(&part.file);
        }
    }
    Arc::new(plan)
}

fn planned_nodes(db: &dyn Db, program: &Program, focus: Focus) -> Vec<PlannedNode> {
    let hosts: FxHashSet<Span> = program.hosts.iter().flat_map(|own| own.iter()).map(|host| host.name.span).collect();
    let identity = |node: &Linked| (node.names.span, node.deep_key);
    let (mut nodes, mut places) = (Vec::<PlannedNode>::new(), FxHashMap::default());
    for (at, member) in program.members.iter().enumerate() {
        let node = &member.node;
        let mut callees = Vec::from_iter(node.callees.iter().filter_map(|own| places.get(&identity(own)).copied()));
        callees.sort_unstable();
        callees.dedup();
        let is_asked_for = focus.lists_all(db) || focus.only(db).as_ref() == Some(&node.names.node);
        if is_asked_for || node.has_goals() || hosts.contains(&node.names.span) || !callees.is_empty() {
            places.insert(identity(node), nodes.len());
            nodes.push(planned_node(db, (at, member), callees, focus.only(db).as_deref()));
        }
    }
    for at in (0..nodes.len()).rev() {
        let may_be_root =
            nodes[at].standing != Standing::Callee && !program.members[nodes[at].member].node.names.imported;
        if may_be_root || nodes[at].is_reached {
            for callee in nodes[at].callees.clone() {
                nodes[callee].is_reached = true;
            }
        }
    }
    nodes
}

fn planned_node(db: &dyn Db, (at, member): (usize, &Member), callees: Vec<usize>, only: Option<&str>) -> PlannedNode {
    let (node, names) = (&member.node, &member.node.names);
    let has_modes = || node.body.goals.iter().any(|(role, _)| *role == Role::Sanity);
    let is_selected = (!names.imported || has_modes()) && only.is_none_or(|only| *only == *names.node);
    let may_be_root =
        if only.is_some() { member.own_claims != OwnClaims::Contract } else { member.standing != Standing::Callee };
    let stands_alone = member.is_constant() || node.contract.is_some();
    let sites = |is_root: bool| unit_sites(db, Instance::new(db, member.origin.clone()), is_root).clone();
    PlannedNode {
        name: names.node.clone(),
        instance: names.instance.clone(),
        span: names.span,
        trusted: node.trusted.clone(),
        member: at,
        deep_key: node.deep_key,
        standing: member.standing,
        own_claims: member.own_claims,
        has_goals: node.has_goals(),
        is_reached: false,
        callees,
        warnings: member.warnings.clone(),
        as_root: (is_selected && may_be_root).then(|| sites(true)),
        alone: (is_selected && stands_alone).then(|| sites(false)),
    }
}

fn file_parts(db: &dyn Db, entry: File, program: &Program, nodes: &[PlannedNode]) -> Vec<FilePart> {
    let files = scope(db, entry).files.iter().map(|file| file.id(db));
    let mut parts = Vec::from_iter(files.map(|file| FilePart { file, ..FilePart::default() }));
    let places: FxHashMap<FileId, usize> = parts.iter().map(|part| part.file).zip(0..).collect();
    for member in program.members.iter().filter(|member| !member.is_constant()) {
        let names = &member.node.names;
        parts[places[&names.span.file]].names.push((names.node.clone(), names.instance.clone()));
    }
    for (at, node) in nodes.iter().enumerate() {
        let (part, origin) = (&mut parts[places[&node.span.file]], &program.members[node.member].origin);
        part.nodes.push(at);
        part.instances.extend(node.instance.as_ref().and_then(|_| host_of_instance(db, origin, node.deep_key)));
    }
    for (file, name) in &program.called {
        parts[places[file]].called.push(name.clone());
    }
    for hosts in &program.hosts {
        parts[places[&hosts[0].name.span.file]].hosts = hosts.clone();
    }
    for part in &mut parts {
        part.called.sort();
        part.called.dedup();
    }
    parts
}

fn marks(program: &Program, nodes: &[PlannedNode]) -> Vec<(Place, Mark)> {
    let mut marks = Vec::from_iter(program.evident.iter().map(|&span| (span.into(), Mark::Evident)));
    for Member { node, .. } in &program.members {
        let evident = node.names.evident.iter().flat_map(|&span| places(span, instance_key(node)));
        marks.extend(evident.map(|place| (place, Mark::Evident)));
    }
    marks.extend(nodes.iter().flat_map(PlannedNode::places).map(|place| (place, Mark::Lowered)));
    marks.extend(program.templates.iter().map(|&span| (span.into(), Mark::Template)));
    marks.extend(program.too_large.iter().map(|&span| (span.into(), Mark::TooLarge)));
    marks
}

/// Whether the plan depends on how some callee is written, and not only on what it computes: for the range of a
/// quantifier, for JKind's rule on asserts and cycles, or for the warning about an unguarded `pre`.
fn reads_callees_text(db: &dyn Db, entry: File, program: &Program) -> bool {
    let (_, is_dialect_known) = reading_of(db, entry);
    let reads = |member: &Member| {
        let node = Instance::new(db, member.origin.clone());
        let has_assert = lowered(db, node).node.as_ref().is_some_and(|own| own.assert.is_some());
        member.node.has_loops
            || member.node.names.reads_callees
            || member.node.general.is_some()
            || member.node.has_unguarded_pre && member.node.has_goals()
            || has_assert && (!is_dialect_known || rules(db, node) == Dialect::JKind)
    };
    scope(db, entry).files.iter().any(|&file| outline(db, file).has_quantifiers) || program.members.iter().any(reads)
}

/// The files that the plan has a place in, or whose nodes it reads in another scope than their own.
fn pinned_files(db: &dyn Db, entry: File, program: &Program, plan: &ProgramPlan) -> FxHashSet<FileId> {
    let warnings = plan.nodes.iter().flat_map(|node| &node.warnings);
    let diagnostics = plan.diagnostics.iter().chain(&plan.ambiguity).chain(warnings);
    let sites = plan.nodes.iter().flat_map(|node| node.as_root.iter().chain(&node.alone)).flat_map(|own| own.iter());
    let hosts = program.hosts.iter().flat_map(|hosts| hosts.iter());
    let is_elsewhere = |member: &&Member| member.origin.scope.id(db) != member.node.names.span.file;

    let mut spans = Vec::from_iter(plan.marks.iter().map(|(place, _)| place.span));
    spans.extend(diagnostics.flat_map(|own| own.span.into_iter().chain(own.related.as_ref().map(|other| other.0))));
    spans.extend(sites.map(|site| site.span));
    spans.extend(hosts.flat_map(|host| host.claims.iter().map(|claim| claim.span).chain([host.name.span])));
    spans.extend(program.members.iter().filter(is_elsewhere).map(|member| member.node.names.span));
    spans.into_iter().map(|span| span.file).chain([entry.id(db)]).collect()
}
