//! One file with all that it includes: its errors, its claims, and its nodes that have no error.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::call_graph::CallGraph;
use super::database::{Db, File};
use super::hosts::{Host, hosts};
use super::other_dialect::dialect_that_reads;
use super::queries::{
    Instance, Origin, callees, contract_part, declaration, global_errors, home, linked, lowered, reads, resolve,
};
use super::scope::{Reading, decl_at, is_standard_library, outline, parsed, scope};
use super::settings::{chosen_dialect, project};
use super::warnings::{ambiguity, freed_streams, unguarded_pre};
use crate::diagnostic::{Diagnostic, FileId, Span, abridge};
use crate::files::project::Project;
use crate::limits;
use crate::lower::{Arguments, Lowered, Part, Sharing};
use crate::model::Linked;
use crate::model::flatten::TooLarge;
use crate::syntax::Dialect;
use crate::syntax::ast::{Decl, Include, IncludeKind, Namespace, NodeKind};

#[derive(Clone, PartialEq)]
pub struct Member {
    pub node: Arc<Linked>,
    pub(super) origin: Origin,
    /// Whether the node's properties are checked with its inputs free, unless another program's root reaches it.
    pub(super) standing: Standing,
    pub(super) own_claims: OwnClaims,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Member {
    /// Whether it is no node, but the goal that a global constant has its type.
    pub fn is_constant(&self) -> bool {
        self.origin.part == Part::Constant
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum Standing {
    Callee,
    Uncalled,
    Main,
}

/// Which claims an instance answers for. No proof of its generic node answers for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum OwnClaims {
    /// It is how some call sees a node, and never a root.
    Contract,
    /// That something can be reached is asked of the generic node, for some values of its `const` inputs.
    Invariants,
    All,
}

#[derive(Default, PartialEq)]
pub struct Program {
    /// Callees first.
    pub members: Vec<Member>,
    /// The nodes that something calls, by their file and name.
    pub called: Vec<(FileId, Arc<str>)>,
    /// The declarations that have claims, for each file that has any.
    pub(super) hosts: Vec<Arc<[Host]>>,
    /// The nodes that can only be checked for given values of their `const` inputs.
    pub templates: Vec<Span>,
    /// The nodes that have too many instances under them for their goals to be listed.
    pub too_large: Vec<Span>,
    /// The global constants that plainly have their types.
    pub evident: Vec<Span>,
    pub projects: Vec<Arc<Project>>,
    pub diagnostics: Vec<Diagnostic>,
    /// A construct that Kind 2 and JKind both read, but differently.
    pub ambiguity: Option<(Span, &'static str)>,
    /// If the program has errors, a dialect by whose rules it has none.
    pub other_dialect: Option<Dialect>,
}

/// Errors in reading the file or its settings. They stop every file that includes it.
#[salsa::tracked(returns(ref))]
pub(super) fn file_diagnostics(db: &dyn Db, file: File, reading: Reading) -> Vec<Diagnostic> {
    match project(db, file) {
        Ok(_) => parsed(db, file, reading).diagnostics.clone(),
        Err(fault) => vec![Diagnostic::error(None, fault)],
    }
}

fn scope_errors(db: &dyn Db, file: File, reading: Reading) -> Vec<Diagnostic> {
    let conflicts = scope(db, file).conflicts.iter().filter_map(|places| {
        let [later, first] = places.map(|place| decl_at(db, place, reading).map(|decl| decl.name().1));
        Some(
            Diagnostic::error(later?.span, format!("`{}` is declared twice", later?.text))
                .also(first?.span, "first declared here"),
        )
    });
    // Settings with a fault name no include folders, and that fault is reported already.
    let unread = scope(db, file).unread.iter().filter(|((file, _), _)| project(db, *file).is_ok());
    let unread = unread.filter_map(|((file, at), why)| {
        let Include { name, kind } = parsed(db, *file, reading).includes.get(*at)?;
        let what = if *kind == IncludeKind::File { ["include", ""] } else { ["open", ".lusi"] };
        Some(Diagnostic::error(name.span, format!("cannot {} \"{}{}\": {why}", what[0], name.text, what[1])))
    });
    conflicts.chain(unread).collect()
}

/// How the entry's program is read, and whether its settings or its syntax say so.
pub(super) fn reading_of(db: &dyn Db, entry: File) -> (Reading, bool) {
    let known = chosen_dialect(db, entry).or(scope(db, entry).marks.dialect());
    (Reading::Inherited(known.unwrap_or(Dialect::Kind2)), known.is_some())
}

#[salsa::tracked(returns(ref))]
pub fn program(db: &dyn Db, entry: File) -> Program {
    let (reading, is_known) = reading_of(db, entry);
    let undecided = scope(db, entry).files.iter().filter(|&&file| !is_known && chosen_dialect(db, file).is_none());
    let errors = Vec::from_iter(undecided.filter_map(|&file| parsed(db, file, reading).ambiguous_fby.clone()));
    let mut program = read_as(db, entry, reading, errors);
    if !is_known {
        program.ambiguity = ambiguity(db, &program, parsed(db, entry, reading).ambiguous_minus);
    }
    if reading.dialect() == Dialect::Kind2V1 {
        program.diagnostics.extend(freed_streams(db, &program));
    }
    abridge(&mut program.diagnostics);
    if program.diagnostics.iter().any(Diagnostic::is_error) {
        program.other_dialect = dialect_that_reads(db, entry, reading, &program.diagnostics);
    }
    program
}

/// With `errors`, no node of the program is checked.
pub(super) fn read_as(db: &dyn Db, entry: File, reading: Reading, errors: Vec<Diagnostic>) -> Program {
    let (graph, unknown_sizes) = (CallGraph::new(db), FxHashMap::default());
    let (left_to_instances, program) = Default::default();
    let mut builder = Builder { db, entry, reading, graph, unknown_sizes, left_to_instances, program };
    let mut declared = builder.read_files();
    declared.retain(|_| errors.is_empty());
    builder.program.diagnostics.extend(errors);
    for (node, _) in &declared {
        builder.graph.visit(*node);
    }
    builder.add_members(&declared);
    builder.program.diagnostics.append(&mut builder.graph.diagnostics);
    builder.program
}

struct Builder<'db> {
    db: &'db dyn Db,
    entry: File,
    reading: Reading,
    graph: CallGraph<'db>,
    /// The instances that need a value for one more `const` input, each with the error that shows it.
    unknown_sizes: FxHashMap<Instance<'db>, Diagnostic>,
    left_to_instances: FxHashSet<Instance<'db>>,
    program: Program,
}

impl<'db> Builder<'db> {
    /// Gives the nodes and the constants with claims, of the files that no error stops.
    fn read_files(&mut self) -> Vec<(Instance<'db>, File)> {
        let (db, reading, whole) = (self.db, self.reading, scope(self.db, self.entry));
        let errors = &mut self.program.diagnostics;
        errors.extend(scope_errors(db, self.entry, reading));
        errors.extend(whole.files.iter().flat_map(|&file| file_diagnostics(db, file, reading).iter().cloned()));
        let all_sound = !errors.iter().any(Diagnostic::is_error);
        let mut declared = Vec::new();
        for &file in whole.files.iter().filter(|&&file| !is_standard_library(db, file)) {
            let used = outline(db, file).uses.iter().filter(|(namespace, _)| *namespace == Namespace::Node);
            self.program.called.extend(used.filter_map(|name| Some((whole.names.get(name)?.0.id(db), name.1.clone()))));
            let settings = project(db, file).clone().ok().filter(|own| !self.program.projects.contains(own));
            self.program.projects.extend(settings);
            let home = home(db, self.entry, file, reading);
            self.program.hosts.extend(Some(hosts(db, file, home, reading)).filter(|own| !own.is_empty()).cloned());
            if all_sound || self.is_sound(home) {
                self.program.diagnostics.extend(global_errors(db, file, home, reading).iter().cloned());
                declared.extend(self.declarations(file, home).into_iter().map(|node| (node, file)));
            }
        }
        declared
    }

    fn is_sound(&self, file: File) -> bool {
        let has_error = |&part: &File| file_diagnostics(self.db, part, self.reading).iter().any(Diagnostic::is_error);
        !scope(self.db, file).files.iter().any(has_error) && scope_errors(self.db, file, self.reading).is_empty()
    }

    fn declarations(&self, file: File, home: File) -> Vec<Instance<'db>> {
        let (db, reading) = (self.db, self.reading);
        let node = |decl: &Decl| match decl {
            Decl::Node(node) if node.kind != NodeKind::Contract => {
                resolve(db, home, reading, &node.name.text, &Arguments::default())
            }
            _ => None,
        };
        let constant = |host: &Host| {
            let origin =
                Origin { name: host.name.text.clone(), part: Part::Constant, ..Origin::nowhere(home, reading) };
            host.is_constant().then(|| Instance::new(db, origin))
        };
        let constants = hosts(db, file, home, reading).iter().filter_map(constant);
        constants.chain(parsed(db, file, reading).decls.iter().filter_map(node)).collect()
    }

    fn add_members(&mut self, declared: &[(Instance<'db>, File)]) {
        let db = self.db;
        let standings = standings(db, self.entry, self.reading, declared, &mut self.program.diagnostics);
        let called: FxHashSet<Arc<str>> = self.program.called.iter().map(|(_, name)| name.clone()).collect();
        let standing = |node: Instance| {
            let is_candidate = |own: &Standing| *own == Standing::Main || !called.contains(&node.origin(db).name);
            standings.get(&node).copied().filter(is_candidate).unwrap_or(Standing::Callee)
        };
        self.left_to_instances = self.find_left_to_instances(&standing);
        for node in self.graph.finished.clone() {
            match self.unknown_size(node) {
                Some(error) if is_template(db, node) => self.add_template(node, standing(node), error),
                _ if self.left_to_instances.contains(&node) => self.add_unlisted(node),
                _ => self.add_member(node, standing(node)),
            }
        }
    }

    /// The nodes with open sizes that are only ever called with known ones, and the instances that only those call.
    fn find_left_to_instances(&self, standing: &dyn Fn(Instance<'db>) -> Standing) -> FxHashSet<Instance<'db>> {
        let (db, finished) = (self.db, &self.graph.finished);
        let mut open = FxHashSet::default();
        for &node in finished.iter().filter(|&&node| is_template(db, node)) {
            let has_own = lowered(db, node).node.as_ref().is_some_and(|own| own.names.has_open_sizes);
            if has_own || callees(db, node).iter().any(|callee| open.contains(callee)) {
                open.insert(node);
            }
        }
        if open.is_empty() {
            return open;
        }
        let is_declared = |node: Instance| node.origin(db).arguments == Arguments::default();
        let mut is_used = FxHashSet::default();
        let mut names_in_use = FxHashSet::default();
        let plain = finished
            .iter()
            .filter(|&&node| is_declared(node) && (!open.contains(&node) || standing(node) != Standing::Callee));
        let others = finished.iter().rev().filter(|&&node| is_declared(node));
        for (&start, is_plain) in plain.map(|node| (node, true)).chain(others.map(|node| (node, false))) {
            let mut pending =
                Vec::from_iter((is_plain || !names_in_use.contains(&start.origin(db).name)).then_some(start));
            while let Some(node) = pending.pop() {
                if is_used.insert(node) {
                    names_in_use.insert(node.origin(db).name.clone());
                    pending.extend(callees(db, node));
                }
            }
        }
        finished.iter().copied().filter(|node| !is_used.contains(node)).collect()
    }

    /// The node has no verdicts of its own, though its proofs may serve its instances.
    fn add_unlisted(&mut self, node: Instance<'db>) {
        let decl =
            declaration(self.db, node).as_ref().filter(|_| node.origin(self.db).arguments == Arguments::default());
        self.program.templates.extend(decl.map(|decl| decl.name.span));
    }

    /// The error about a size that the node or one of its calls leaves unknown.
    fn unknown_size(&self, node: Instance<'db>) -> Option<Diagnostic> {
        let own = lowered(self.db, node);
        if let Some(error) = own.errors_of_sizes.iter().min() {
            return Some(error.clone());
        }
        // Elements that are written out may have no cycle where whole arrays have one.
        if own.node.as_ref()?.names.has_open_sizes
            && self.graph.is_finite(node)
            && let Err(Some(error)) = reads(self.db, node)
        {
            return Some(error.clone());
        }
        let mut calls = callees(self.db, node).iter().zip(&own.node.as_ref()?.names.calls);
        let (cause, call) = calls.find_map(|(callee, call)| Some((self.unknown_sizes.get(callee)?, call)))?;
        let place = cause.related.as_deref().map(|(span, _)| *span).or(cause.span)?;
        Some(Diagnostic::error(call.span, &cause.message).also(place, "the call gives no value for this"))
    }

    /// A node that needs its sizes from its callers can only be checked through them.
    fn add_template(&mut self, node: Instance<'db>, standing: Standing, error: Diagnostic) {
        let (db, origin) = (self.db, node.origin(self.db));
        self.unknown_sizes.insert(node, error.clone());
        let Some(decl) = declaration(db, node).as_ref().filter(|_| origin.arguments == Arguments::default()) else {
            return;
        };
        self.program.templates.push(decl.name.span);
        let is_meant =
            standing == Standing::Main || standing == Standing::Uncalled && decl.span.file == self.entry.id(db);
        let mut hosts = self.program.hosts.iter().flat_map(|hosts| hosts.iter());
        if is_meant && hosts.any(|host| host.name.span == decl.name.span && host.is_meant_to_be_checked()) {
            self.program.diagnostics.push(error);
        }
        // An instance reports the errors that have nothing to do with sizes.
        if !self.graph.finished.iter().any(|other| *other != node && other.origin(db).name == origin.name) {
            let Lowered { diagnostics, errors_of_sizes, .. } = lowered(db, node);
            let others = diagnostics.iter().filter(|error| !errors_of_sizes.contains(error));
            self.program.diagnostics.extend(others.cloned());
        }
    }

    fn add_member(&mut self, node: Instance<'db>, standing: Standing) {
        let (db, origin) = (self.db, node.origin(self.db));
        let Some(linked) = self.link(node) else { return };
        if origin.part == Part::Constant && !linked.has_goals() {
            return self.program.evident.extend(&linked.names.evident);
        }
        let is_unit = standing != Standing::Callee || linked.contract.is_some();
        if linked.instances > limits::INLINED_INSTANCES && linked.has_goals_in_callees() {
            let error = Diagnostic::error(linked.names.span, format!("`{}`: {TooLarge}", origin.name));
            self.program.too_large.push(linked.names.span);
            if is_unit {
                self.program.diagnostics.push(error);
            }
            return;
        }
        let warnings = if is_unit { unguarded_pre(db, node).clone() } else { Vec::new() };
        let (own_claims, origin) = (self.own_claims(origin), origin.clone());
        self.program.members.push(Member { node: linked, origin, standing, own_claims, warnings });
    }

    /// Reports the errors of each part of the node.
    fn link(&mut self, node: Instance<'db>) -> Option<Arc<Linked>> {
        let db = self.db;
        self.program.diagnostics.extend(lowered(db, node).diagnostics.iter().cloned());
        self.program.diagnostics.extend(self.unknown_size(node));
        if !self.graph.is_finite(node) {
            return None;
        }
        let error = reads(db, node).as_ref().err();
        self.program.diagnostics.extend(error.cloned().flatten());
        if let Some(contract) = contract_part(db, node).filter(|_| error.is_none()) {
            let errors = lowered(db, contract).diagnostics.iter().filter(|found| found.is_error());
            self.program
                .diagnostics
                .extend(errors.chain(reads(db, contract).as_ref().err().into_iter().flatten()).cloned());
        }
        linked(db, node).clone()
    }

    fn own_claims(&self, origin: &Origin) -> OwnClaims {
        let Arguments { types, values, sharing } = &origin.arguments;
        let generic = || resolve(self.db, origin.scope, origin.reading, &origin.name, &Arguments::default());
        let is_listed = |generic: Instance<'db>| {
            let node = self.graph.is_finite(generic).then(|| linked(self.db, generic).as_ref()).flatten();
            !self.left_to_instances.contains(&generic) && node.is_some_and(|own| !own.is_quantified)
        };
        match () {
            _ if *sharing != Sharing::Passed => OwnClaims::Contract,
            _ if types.is_empty() && !values.is_empty() && generic().is_some_and(is_listed) => OwnClaims::Invariants,
            _ => OwnClaims::All,
        }
    }
}

/// Whether a call could still give a value to a `const` input that a size may depend on.
fn is_template(db: &dyn Db, node: Instance) -> bool {
    let given = node.origin(db).arguments.values.len();
    declaration(db, node).as_ref().is_some_and(|decl| decl.static_inputs.len() > given)
}

/// The nodes that may be roots.
fn standings<'db>(
    db: &'db dyn Db,
    entry: File,
    reading: Reading,
    declared: &[(Instance<'db>, File)],
    diagnostics: &mut Vec<Diagnostic>,
) -> FxHashMap<Instance<'db>, Standing> {
    let decl = |node: Instance<'db>| declaration(db, node).as_deref();
    let marked: Vec<(Instance, File, Span)> =
        declared.iter().filter_map(|&(node, file)| Some((node, file, decl(node)?.main?))).collect();
    let mut standings: FxHashMap<Instance, Standing> =
        marked.iter().map(|(node, ..)| (*node, Standing::Main)).collect();
    match (reading.dialect(), &marked[..]) {
        (Dialect::JKind, []) => {
            let last = declared
                .iter()
                .rfind(|(node, file)| *file == entry && decl(*node).is_some_and(|decl| decl.body.is_some()));
            standings.extend(last.map(|(node, _)| (*node, Standing::Main)));
        }
        (Dialect::JKind, [first, second, ..]) => {
            diagnostics.push(
                Diagnostic::error(second.2, "by JKind's rules only one node is the main one")
                    .also(first.2, "the first is marked here"),
            );
        }
        _ if marked.iter().any(|(_, file, _)| *file == entry) => {}
        _ => standings.extend(
            declared
                .iter()
                .filter(|(node, file)| {
                    (marked.is_empty() || *file == entry) && decl(*node).is_some_and(|decl| decl.main.is_none())
                })
                .map(|(node, _)| (*node, Standing::Uncalled)),
        ),
    }
    standings
}
