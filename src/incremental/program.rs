//! One file with all that it includes: its errors, and its nodes that have none.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::database::{Db, File, Options};
use super::queries::{Instance, Origin, callees, declaration, global_errors, linked, lowered, reads, resolve};
use super::scope::{decl_at, home, includes, outline, parsed, scope};
use crate::diagnostic::{Diagnostic, Span, abridge};
use crate::limits::{self, with_stack};
use crate::lower::Arguments;
use crate::model::flatten::{Flat, TooLarge};
use crate::model::{Linked, Term, Var};
use crate::syntax::Dialect;
use crate::syntax::ast::{Decl, Namespace, NodeKind};

#[derive(Clone, PartialEq)]
pub struct Member {
    pub node: Arc<Linked>,
    pub(super) origin: Origin,
    /// Whether the node's properties are checked with its inputs free, unless another program calls it.
    pub(super) role: Standing,
    /// Whether it is an instance that a generic node's own unit speaks for.
    pub(super) is_spoken_for: bool,
    pub(super) warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Callee,
    Uncalled,
    Main,
}

#[derive(Default, PartialEq)]
pub struct Program {
    /// Callees first.
    pub members: Vec<Member>,
    /// The nodes that something calls, by their file and name.
    pub called: Vec<(crate::diagnostic::FileId, Arc<str>)>,
    pub diagnostics: Vec<Diagnostic>,
    /// A construct that Kind 2 and JKind both read, but differently.
    pub ambiguity: Option<(Span, &'static str)>,
}

/// Errors in reading the file and in following its `include`s. They stop every file that includes it.
#[salsa::tracked(returns(ref))]
fn file_diagnostics(db: &dyn Db, file: File, dialect: Dialect) -> Vec<Diagnostic> {
    let tree = parsed(db, file, dialect);
    let unread = tree.includes.iter().zip(includes(db, file)).filter_map(|(name, &included)| {
        Some(Diagnostic::error(
            name.span,
            format!("cannot include \"{}\": {}", name.text, unreadable(db, included).as_ref()?),
        ))
    });
    tree.diagnostics.iter().cloned().chain(unread).collect()
}

#[salsa::tracked(returns(ref))]
pub fn unreadable(db: &dyn Db, file: File) -> Option<String> {
    file.contents(db).as_ref().err().map(|(_, why)| why.clone())
}

fn scope_errors(db: &dyn Db, file: File, dialect: Dialect) -> Vec<Diagnostic> {
    let name_of = |file: &File| file.path(db).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let loops = scope(db, file).loops.iter().filter_map(|((file, at), way)| {
        let way: Vec<String> = way.iter().chain(way.first()).map(name_of).collect();
        Some(Diagnostic::error(
            parsed(db, *file, dialect).includes.get(*at)?.span,
            format!("include loop: {}", way.join(" → ")),
        ))
    });
    let conflicts = scope(db, file).conflicts.iter().filter_map(|places| {
        let [later, first] = places.map(|place| decl_at(db, place, dialect).map(|decl| decl.name().1));
        Some(
            Diagnostic::error(later?.span, format!("`{}` is declared twice", later?.text))
                .also(first?.span, "first declared here"),
        )
    });
    loops.chain(conflicts).collect()
}

struct Search<'db> {
    db: &'db dyn Db,
    /// The depth of the calls under each node that is finished. Nothing where they recur or go too deep.
    depths: FxHashMap<Instance<'db>, Option<usize>>,
    open: Vec<Instance<'db>>,
    finished: Vec<Instance<'db>>,
    generic_instances: usize,
    diagnostics: Vec<Diagnostic>,
}

impl<'db> Search<'db> {
    /// A generic node that calls another with two arguments of its own making doubles the instances.
    fn admits(&mut self, callee: Instance<'db>, call: Span) -> bool {
        if callee.origin(self.db).arguments == Arguments::default() || self.depths.contains_key(&callee) {
            return true;
        }
        self.generic_instances += 1;
        if self.generic_instances == limits::GENERIC_INSTANCES + 1 {
            let message = format!("this passes the limit of {} instances of generic nodes", limits::GENERIC_INSTANCES);
            self.diagnostics.push(Diagnostic::error(call, message));
        }
        self.generic_instances <= limits::GENERIC_INSTANCES
    }

    fn visit(&mut self, node: Instance<'db>) -> Option<usize> {
        if let Some(known) = self.depths.get(&node) {
            return *known;
        }
        let db = self.db;
        let (lowered, mut depth) = (lowered(db, node), Some(1));
        self.open.push(node);
        for (&callee, call) in callees(db, node).iter().zip(lowered.node.iter().flat_map(|own| &own.names.calls)) {
            let again = if self.depths.contains_key(&callee) {
                None
            } else {
                self.open.iter().position(|open| open.origin(db).name == callee.origin(db).name)
            };
            let below = match again {
                Some(start) => {
                    let way: Vec<&str> =
                        self.open[start..].iter().chain([&callee]).map(|node| &*node.origin(db).name).collect();
                    self.diagnostics.push(Diagnostic::error(call.span, format!("recursion: {}", way.join(" → "))));
                    None
                }
                None if self.open.len() >= limits::CALL_DEPTH => Some(limits::CALL_DEPTH),
                None => self.admits(callee, call.span).then(|| with_stack(|| self.visit(callee))).flatten(),
            };
            if below >= Some(limits::CALL_DEPTH) {
                self.diagnostics.push(Diagnostic::error(
                    call.span,
                    format!("this passes the limit of {} nested calls", limits::CALL_DEPTH),
                ));
            }
            depth =
                depth.zip(below.filter(|below| *below < limits::CALL_DEPTH)).map(|(depth, below)| depth.max(below + 1));
        }
        self.open.pop();
        self.finished.push(node);
        self.depths.insert(node, depth);
        depth
    }
}

#[salsa::tracked(returns(ref))]
pub fn program(db: &dyn Db, entry: File) -> Program {
    let (whole, chosen) = (scope(db, entry), Options::get(db).dialect(db));
    let dialect = chosen.or(whole.marks.dialect()).unwrap_or(Dialect::Kind2);
    let mut search = Search {
        db,
        depths: FxHashMap::default(),
        open: Vec::new(),
        finished: Vec::new(),
        generic_instances: 0,
        diagnostics: scope_errors(db, entry, dialect),
    };
    let has_scope_errors = !search.diagnostics.is_empty();
    search.diagnostics.extend(whole.files.iter().flat_map(|&file| file_diagnostics(db, file, dialect).iter().cloned()));
    let all_sound = !search.diagnostics.iter().any(Diagnostic::is_error);
    let is_sound = |file: File| {
        all_sound
            || scope(db, file)
                .files
                .iter()
                .all(|&part| !file_diagnostics(db, part, dialect).iter().any(Diagnostic::is_error))
                && (!has_scope_errors || scope_errors(db, file, dialect).is_empty())
    };

    let mut program = Program::default();
    let mut declared = Vec::new();
    for &file in &whole.files {
        let used = outline(db, file).uses.iter().filter(|(namespace, _)| *namespace == Namespace::Node);
        program.called.extend(used.filter_map(|name| Some((whole.names.get(name)?.0.id(db), name.1.clone()))));
        let home = home(db, entry, file);
        for decl in parsed(db, file, dialect).decls.iter().filter(|_| is_sound(home)) {
            match decl {
                Decl::Node(node) if node.kind != NodeKind::Contract => {
                    declared.extend(
                        resolve(db, home, dialect, &node.name.text, &Arguments::default())
                            .map(|instance| (instance, file)),
                    );
                }
                _ => {}
            }
        }
        search
            .diagnostics
            .extend(is_sound(home).then(|| global_errors(db, file, home, dialect).clone()).into_iter().flatten());
    }
    declared.iter().for_each(|(node, _)| _ = search.visit(*node));

    let standings = standings(db, entry, dialect, &declared, &mut search.diagnostics);
    let called: FxHashSet<&str> = program.called.iter().map(|(_, name)| &**name).collect();
    for &node in &search.finished {
        let (own, origin) = (lowered(db, node), node.origin(db));
        let role =
            standings.get(&node).copied().filter(|role| *role == Standing::Main || !called.contains(&*origin.name));
        if own.needs_sizes && origin.arguments == Arguments::default() {
            search.diagnostics.extend(template_diagnostics(db, node, role));
            continue;
        }
        search.diagnostics.extend(own.diagnostics.iter().cloned());
        if search.depths[&node].is_none() {
            continue;
        }
        search.diagnostics.extend(reads(db, node).as_ref().err().cloned().flatten());
        let Some(linked) = linked(db, node).clone() else { continue };
        if linked.instances > limits::INLINED_INSTANCES && linked.has_goals_in_callees() {
            search
                .diagnostics
                .extend(role.map(|_| Diagnostic::error(linked.names.span, format!("`{}`: {TooLarge}", origin.name))));
            continue;
        }
        let generic = || Instance::new(db, Origin { arguments: Arguments::default(), ..origin.clone() });
        program.members.push(Member {
            is_spoken_for: origin.arguments != Arguments::default() && lowered(db, generic()).node.is_some(),
            warnings: if role.is_some() || linked.contract.is_some() {
                unguarded_pre(db, node).clone()
            } else {
                Vec::new()
            },
            role: role.unwrap_or(Standing::Callee),
            origin: origin.clone(),
            node: linked,
        });
    }
    if chosen.or(whole.marks.dialect()).is_none() {
        program.ambiguity = ambiguity(db, &program, parsed(db, entry, dialect).ambiguous_minus);
    }
    program.diagnostics = search.diagnostics;
    abridge(&mut program.diagnostics);
    program
}

/// A node whose sizes come from its callers can only be checked through them.
fn template_diagnostics(db: &dyn Db, node: Instance, role: Option<Standing>) -> Vec<Diagnostic> {
    let has_claims = declaration(db, node).as_ref().is_some_and(|decl| decl.states_claims());
    if role.is_some() && has_claims { lowered(db, node).diagnostics.clone() } else { Vec::new() }
}

/// The nodes that may be roots.
fn standings<'db>(
    db: &'db dyn Db,
    entry: File,
    dialect: Dialect,
    declared: &[(Instance<'db>, File)],
    diagnostics: &mut Vec<Diagnostic>,
) -> FxHashMap<Instance<'db>, Standing> {
    let decl = |node: Instance<'db>| declaration(db, node).as_deref();
    let marked: Vec<(Instance, File, Span)> =
        declared.iter().filter_map(|&(node, file)| Some((node, file, decl(node)?.main?))).collect();
    let mut standings: FxHashMap<Instance, Standing> =
        marked.iter().map(|(node, ..)| (*node, Standing::Main)).collect();
    match (dialect, &marked[..]) {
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

fn ambiguity(db: &dyn Db, program: &Program, minus: Option<Span>) -> Option<(Span, &'static str)> {
    let (roots, callees): (Vec<&Member>, Vec<&Member>) =
        program.members.iter().partition(|member| member.role != Standing::Callee);
    let assert = |member: &&Member| lowered(db, Instance::new(db, member.origin.clone())).node.as_ref()?.assert;
    let typed = |member: &Member| {
        let mut goals = member.node.body.goals.iter().zip(&member.node.names.goals);
        goals.find(|((role, _), _)| *role == crate::model::Role::Obligation).map(|(_, claim)| claim.span)
    };
    let checked: Vec<&&Member> = roots.iter().filter(|root| root.node.has_goals()).collect();
    let candidates = [
        (minus, "a minus before `div` or `mod`"),
        (roots.iter().find_map(|root| root.warnings.first()?.span), "an unguarded `pre`"),
        (callees.iter().find_map(assert), "an `assert` in a callee"),
        (program.members.iter().find_map(typed), "a subrange on an output or a local"),
        (checked.get(1).map(|second| second.node.names.span), "several nodes that could be the main one"),
        (
            checked.iter().find_map(|root| unrelated_assert(&root.node).then(|| assert(root))?),
            "an `assert` that no property depends on",
        ),
    ];
    candidates.into_iter().find_map(|(span, what)| Some((span?, what)))
}

fn unrelated_assert(root: &Arc<Linked>) -> bool {
    !root.body.asserts.is_empty()
        && Flat::inlined(root, &|node| node.body.clone()).is_ok_and(|flat| {
            let slicer = crate::model::slice::Slicer::new(&flat.system);
            slicer.related_constraints(&Vec::from_iter(flat.goals.values().copied())).len()
                < slicer.all_constraints().len()
        })
}

/// A warning for each `pre` whose unknown first value can reach a goal of the node.
#[salsa::tracked(returns(ref))]
fn unguarded_pre<'db>(db: &'db dyn Db, node: Instance<'db>) -> Vec<Diagnostic> {
    let root = linked(db, node).as_ref().filter(|root| root.has_unguarded_pre && root.has_goals());
    let Some(mut flat) = root.and_then(|root| Flat::inlined(root, &|node| node.body.clone()).ok()) else {
        return Vec::new();
    };
    let system = &mut flat.system;
    let mut watched: Vec<Term> = flat.goals.values().copied().collect();
    let cone = system.cone(&watched);
    watched.extend(
        system
            .terms
            .all()
            .filter(|term| cone[term.index()])
            .filter_map(|term| system.next[system.terms.as_var(term)?]),
    );
    let mut at_start = FxHashMap::from_iter([(system.first(), Term::TRUE)]);
    let watched: Vec<Term> =
        watched.into_iter().map(|term| system.terms.substitute(term, &mut at_start, &mut |_, _| None)).collect();
    let read: FxHashSet<usize> =
        system.terms.vars_of(&watched).into_iter().filter(|&var| system.vars[var].0 != Var::Memory).collect();
    let mut spans = Vec::new();
    for at in 0..flat.instances.len() {
        let node = flat.instances[at].node.clone();
        for &(var, span) in node.names.unguarded.iter().filter(|(var, _)| *var < node.body.vars.len()) {
            let unknown = flat.var(at, var, node.body.vars[var].1);
            spans.extend(flat.system.terms.vars_of(&[unknown]).iter().any(|var| read.contains(var)).then_some(span));
        }
    }
    let message = "no `->` guards this `pre`, and its unknown first value can reach a property";
    let mut warnings = spans.into_iter().map(|span| Diagnostic::warning(span, message)).collect();
    abridge(&mut warnings);
    warnings
}
