//! The pipeline for one node, a query a stage. From `normalized` on, results have no positions and no names, so a
//! comment or a rename goes no further.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::conventions;
use super::database::{Db, File};
use super::root_asserts::slice_asserts;
use super::scope::{Reading, decl_at, dialect_of, is_closed, outline, parsed, scope};
use super::stored_nodes;
use super::unguarded::reaches_unguarded_pre;
use crate::diagnostic::{Diagnostic, Span};
use crate::limits::with_stack;
use crate::lower::{self, Arguments, Callee, Lowered, Part, RefinedConstant, Signature, World};
use crate::model::flatten::TooLarge;
use crate::model::stages::{Deferred, Projection, Stages, State, defer, project};
use crate::model::{Key, Linked, Node};
use crate::syntax::Dialect;
use crate::syntax::ast::{Decl, Name, Namespace, NodeDecl, NodeKind, Text, TypeKind};
use crate::typing::Type;
use crate::typing::causality::{self, Reads};

/// A node, or one instance of a generic node.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Origin {
    pub scope: File,
    /// That of the program. The node's own file may have another.
    pub reading: Reading,
    pub name: Text,
    pub arguments: Arguments,
    pub part: Part,
    pub has_switches: bool,
}

#[salsa::interned]
pub struct Instance<'db> {
    #[returns(ref)]
    pub origin: Origin,
}

impl Origin {
    /// For what lies in a scope and in no node.
    pub fn nowhere(scope: File, reading: Reading) -> Origin {
        Origin {
            scope,
            reading,
            name: "".into(),
            arguments: Arguments::default(),
            part: Part::Whole,
            has_switches: false,
        }
    }
}

impl<'db> Instance<'db> {
    pub fn part(self, db: &'db dyn Db, part: Part) -> Instance<'db> {
        Instance::new(db, Origin { part, has_switches: false, ..self.origin(db).clone() })
    }

    pub fn with_switches(self, db: &'db dyn Db) -> Instance<'db> {
        Instance::new(db, Origin { has_switches: true, ..self.origin(db).clone() })
    }
}

/// The file in whose scope the nodes of `file` are read, when it is reached from `outer`.
pub fn home(db: &dyn Db, outer: File, file: File, reading: Reading) -> File {
    // The type of a constant in `outer` may bound one that `file` declares.
    let bounds = |file: File| refined_constants(db, file, reading).iter().filter(|own| own.binds_others).count();
    let is_read_alike =
        || bounds(outer) == bounds(file) && has_domains(db, outer, reading) == has_domains(db, file, reading);
    if file == outer || is_closed(db, file) && is_read_alike() { file } else { outer }
}

/// Whether a quantifier in the file's scope has an abstract type or a type parameter in the type of a variable.
#[salsa::tracked(returns(copy))]
fn has_domains(db: &dyn Db, file: File, reading: Reading) -> bool {
    let named = scope(db, file).files.iter().flat_map(|&own| &outline(db, own).quantified_types);
    let Some(mut pending) = named.cloned().collect::<Option<Vec<Text>>>() else { return true };
    let (origin, mut seen) = (Origin::nowhere(file, reading), FxHashSet::default());
    while let Some(name) = pending.pop() {
        let decl = seen.insert(name.clone()).then(|| Surroundings(db, &origin).decl(Namespace::Type, &name));
        let Some(Some(Decl::Type(decl))) = decl else { continue };
        let Some(definition) = &decl.definition else { return true };
        let mut parts = vec![definition];
        while let Some(part) = parts.pop() {
            if let TypeKind::Named(name, _) = &*part.kind {
                pending.push(name.text.clone());
            }
            parts.extend(part.kind.parts().0);
        }
    }
    false
}

#[salsa::tracked(returns(ref))]
fn refined_constants(db: &dyn Db, file: File, reading: Reading) -> Vec<RefinedConstant> {
    let constant = |&location| match decl_at(db, location, reading)? {
        Decl::Const(constant) => Some(constant.clone()),
        _ => None,
    };
    let free = Vec::from_iter(scope(db, file).free_constants.iter().filter_map(constant));
    lower::refined_constants(&Surroundings(db, &Origin::nowhere(file, reading)), dialect_of(db, file, reading), &free)
}

/// The node that `name` means inside `outer`.
pub fn resolve<'db>(
    db: &'db dyn Db,
    outer: File,
    reading: Reading,
    name: &Text,
    arguments: &Arguments,
) -> Option<Instance<'db>> {
    let &(file, _) = scope(db, outer).names.get(&(Namespace::Node, name.clone()))?;
    // A refinement may name constants that only the caller sees.
    let needs_outer = arguments.types.iter().any(Type::has_refinement);
    let origin = Origin {
        scope: if needs_outer { outer } else { home(db, outer, file, reading) },
        reading,
        name: name.clone(),
        arguments: arguments.clone(),
        part: Part::Whole,
        has_switches: false,
    };
    Some(Instance::new(db, origin))
}

pub struct Surroundings<'db>(pub &'db dyn Db, pub &'db Origin);

impl World for Surroundings<'_> {
    fn decl(&self, namespace: Namespace, name: &Text) -> Option<Decl> {
        let Surroundings(db, origin) = *self;
        decl_at(db, *scope(db, origin.scope).names.get(&(namespace, name.clone()))?, origin.reading).cloned()
    }

    fn names(&self, namespace: Namespace) -> Vec<Text> {
        /// Each node of a huge file may miss a name, and a search of all the others for each would not end.
        const MOST_NAMES: usize = 2_000;
        let all = scope(self.0, self.1.scope).names.keys().take(MOST_NAMES);
        all.filter(|(own, _)| *own == namespace).map(|(_, name)| name.clone()).collect()
    }

    fn callee(&self, name: &Text) -> Option<Callee> {
        callee(self.0, resolve(self.0, self.1.scope, self.1.reading, name, &Arguments::default())?).clone()
    }

    fn signature(&self, name: &Text, arguments: &Arguments) -> Option<Arc<Signature>> {
        signature(self.0, resolve(self.0, self.1.scope, self.1.reading, name, arguments)?).clone()
    }

    fn inside(&self, name: &Text, arguments: &Arguments) -> Option<lower::Inside<'_>> {
        let (db, node) = (self.0, resolve(self.0, self.1.scope, self.1.reading, name, arguments)?);
        let world = Box::new(Surroundings(db, node.origin(db)));
        Some(lower::Inside { world, dialect: rules(db, node), decl: declaration(db, node).clone()? })
    }

    fn refined_constants(&self) -> Vec<Name> {
        refined_constants(self.0, self.1.scope, self.1.reading).iter().map(|own| own.name.clone()).collect()
    }

    fn keeps_assert(&self, span: Span) -> bool {
        if conventions::keeps_everything(self.0) {
            return true;
        }
        let slicing = slice_asserts(self.0, Instance::new(self.0, Origin { has_switches: false, ..self.1.clone() }));
        slicing.as_ref().is_none_or(|slicing| slicing.kept.contains(&span))
    }

    fn has_unguarded_pre(&self, name: &Text) -> bool {
        let node = resolve(self.0, self.1.scope, self.1.reading, name, &Arguments::default());
        node.is_some_and(|node| reaches_unguarded_pre(self.0, node))
    }

    fn checks_imported_modes(&self) -> bool {
        conventions::is_the_top(self.0, Instance::new(self.0, self.1.clone()))
    }

    fn keeps_every_cycle(&self) -> bool {
        conventions::keeps_everything(self.0)
    }

    fn has_domains(&self) -> bool {
        has_domains(self.0, self.1.scope, self.1.reading)
    }

    fn has_switches(&self) -> bool {
        self.1.has_switches
    }

    fn checks_contracts_in_context(&self) -> bool {
        conventions::checks_contracts_in_context(self.0)
    }

    fn has_loose_functions(&self) -> bool {
        conventions::has_loose_functions(self.0)
    }
}

/// The dialect of the file that declares the node.
#[salsa::tracked(returns(copy))]
pub fn rules<'db>(db: &'db dyn Db, node: Instance<'db>) -> Dialect {
    let origin = node.origin(db);
    let namespace = match origin.part {
        Part::Constant => Namespace::Value,
        Part::Type => Namespace::Type,
        _ => Namespace::Node,
    };
    let declared = scope(db, origin.scope).names.get(&(namespace, origin.name.clone()));
    declared.map_or(origin.reading.dialect(), |&(file, _)| dialect_of(db, file, origin.reading))
}

#[salsa::tracked(returns(ref))]
pub fn declaration<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<NodeDecl>> {
    let named = |namespace| Surroundings(db, node.origin(db)).decl(namespace, &node.origin(db).name);
    let is_type = node.origin(db).part == Part::Type;
    match if is_type { named(Namespace::Type).or_else(|| named(Namespace::Value)) } else { named(Namespace::Node) }? {
        Decl::Const(decl) => Some(Arc::new(super::games::node_of_output(&decl.name, decl.ty.clone()?))),
        Decl::Type(decl) => Some(Arc::new(super::games::node_of_type(&decl))),
        _ if node.origin(db).part == Part::Constant => None,
        Decl::Node(decl) if conventions::is_trusted(db, node, &decl) => Some(Arc::new(decl.without_body())),
        Decl::Node(decl) => Some(decl),
        _ => None,
    }
}

#[salsa::tracked(returns(ref))]
fn callee<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Callee> {
    let decl = declaration(db, node).as_ref()?;
    Some(Callee {
        is_function: decl.kind == NodeKind::Function,
        has_body: decl.body.is_some(),
        takes_clock: decl.inputs.iter().any(|input| input.is_clock),
        generic: (!decl.params.is_empty() || !decl.static_inputs.is_empty()).then(|| decl.clone()),
    })
}

#[salsa::tracked(returns(ref))]
fn signature<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Signature>> {
    let (origin, decl) = (node.origin(db), declaration(db, node).as_ref()?);
    lower::signature(&Surroundings(db, origin), rules(db, node), decl, &origin.arguments).map(Arc::new)
}

/// The typed node in the core language, with its names and positions beside it.
#[salsa::tracked(returns(ref))]
pub fn lowered<'db>(db: &'db dyn Db, node: Instance<'db>) -> Lowered {
    let (origin, world) = (node.origin(db), Surroundings(db, node.origin(db)));
    match declaration(db, node) {
        Some(decl) => stored_nodes::recall_or(db, node, |world| {
            db.count_lowering(decl.name.span);
            lower::lower(world, rules(db, node), decl, &origin.arguments, origin.part)
        }),
        None => match world.decl(Namespace::Value, &origin.name) {
            Some(Decl::Const(constant)) => lower::lower_constant(&world, rules(db, node), &constant),
            _ => Lowered::default(),
        },
    }
}

/// The errors in a file's constants, types and contracts, which no node need use.
#[salsa::tracked(returns(ref))]
pub fn global_errors(db: &dyn Db, file: File, scope: File, reading: Reading) -> Vec<Diagnostic> {
    let (origin, own) = (Origin::nowhere(scope, reading), dialect_of(db, file, reading));
    lower::check_globals(&Surroundings(db, &origin), own, &parsed(db, file, reading).decls)
}

#[salsa::tracked(returns(ref))]
fn normalized<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Node>> {
    Some(lowered(db, node).node.as_ref()?.observable.clone())
}

/// One for each call. The queries that follow these must only be asked once recursion is ruled out.
#[salsa::tracked(returns(ref))]
pub fn callees<'db>(db: &'db dyn Db, node: Instance<'db>) -> Vec<Instance<'db>> {
    let (origin, calls) = (node.origin(db), lowered(db, node).node.iter().flat_map(|node| &node.callees));
    let callees = calls.filter_map(|(name, arguments)| resolve(db, origin.scope, origin.reading, name, arguments));
    callees.map(|callee| if origin.has_switches { callee.with_switches(db) } else { callee }).collect()
}

#[salsa::tracked(returns(clone), no_eq)]
fn state<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Deferred<State>> {
    Some(defer(normalized(db, node).as_ref()?, State::of))
}

#[salsa::tracked(returns(clone), no_eq)]
fn horn_clauses<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Deferred<[Projection; 2]>> {
    Some(defer(normalized(db, node).as_ref()?, project))
}

#[salsa::tracked(returns(copy))]
fn body_key<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Key> {
    Some(Key::of("body", &normalized(db, node).as_ref()?.encode()))
}

#[salsa::tracked(returns(ref))]
fn loops<'db>(db: &'db dyn Db, node: Instance<'db>) -> Vec<[crate::model::Term; 2]> {
    lowered(db, node).node.as_ref().map(|own| own.names.loops.clone()).unwrap_or_default()
}

#[salsa::tracked(returns(copy))]
fn deep_key<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Key> {
    let parts: Vec<Key> =
        with_stack(|| callees(db, node).iter().map(|&callee| deep_key(db, callee)).collect::<Option<_>>())?;
    Some(Linked::deep_key(body_key(db, node)?, &parts, loops(db, node)))
}

/// An error without a diagnostic is reported in a callee, or by `lowered`.
#[salsa::tracked(returns(ref))]
pub fn reads<'db>(db: &'db dyn Db, node: Instance<'db>) -> Result<Reads, Option<Diagnostic>> {
    let own = lowered(db, node).node.as_ref().ok_or(None)?;
    let inner: Option<Vec<&Reads>> =
        with_stack(|| callees(db, node).iter().map(|&callee| reads(db, callee).as_ref().ok()).collect());
    let (inner, dialect) = (inner.ok_or(None)?, rules(db, node));
    let mut found = causality::reads(&own.whole, &own.names, &inner, dialect).map_err(Some)?;
    // A body still says which inputs are delayed where a contract stands for it.
    if conventions::stands_for_its_body(db, node) {
        found
            .inputs
            .clone_from(&with_stack(|| reads(db, node.part(db, Part::Body))).as_ref().map_err(Clone::clone)?.inputs);
    }
    if node.origin(db).part == Part::Whole && !node.origin(db).has_switches {
        check_assumptions(db, node, own)?;
        if dialect == Dialect::JKind && own.assert.is_some() && slice_asserts(db, node).is_none() {
            return Err(Some(Diagnostic::error(own.names.span, format!("`{}`: {TooLarge}", own.names.node))));
        }
    }
    Ok(found)
}

/// Lowering has seen the outputs that an assumption reads directly, but not those behind a call or an `any`.
fn check_assumptions(db: &dyn Db, node: Instance, own: &lower::LoweredNode) -> Result<(), Option<Diagnostic>> {
    if own.whole.assumptions.is_empty() || own.callees.is_empty() && own.names.choices.is_empty() {
        return Ok(());
    }
    let part = node.part(db, Part::Assumptions);
    let first_error = || lowered(db, part).diagnostics.iter().find(|found| found.is_error()).cloned();
    let assumptions = lowered(db, part).node.as_ref().ok_or_else(first_error)?;
    let read = reads(db, part).as_ref().map_err(Clone::clone)?;
    lower::output_in_assumption(assumptions, read, own.whole.input_count()).map_or(Ok(()), |error| Err(Some(error)))
}

/// The node as its contract alone describes it, if it has both a contract and a body.
pub fn contract_part<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Instance<'db>> {
    let decl = declaration(db, node).as_ref().filter(|_| node.origin(db).part == Part::Whole)?;
    (decl.body.is_some() && !decl.contract.is_empty()).then(|| node.part(db, Part::Contract))
}

#[salsa::tracked(returns(ref))]
pub fn linked<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Linked>> {
    let (cycle, own) = (&reads(db, node).as_ref().ok()?.cycle, lowered(db, node).node.as_ref()?);
    let inner =
        with_stack(|| callees(db, node).iter().map(|&callee| linked(db, callee).clone()).collect::<Option<_>>())?;
    let contract = match contract_part(db, node) {
        Some(contract) => Some(linked(db, contract).clone()?),
        None => None,
    };
    let (bodies, keys) = ([own.observable.clone(), own.whole.clone()], [body_key(db, node)?, deep_key(db, node)?]);
    let stages = Stages { state: state(db, node)?, horn_clauses: horn_clauses(db, node)? };
    let mut linked = Linked::new(bodies, (own.names.clone(), stages), inner, contract, keys, cycle);
    linked.general = linked.contract.as_ref().and_then(|_| at_every_size(db, node));
    Some(Arc::new(linked))
}

/// Its calls name the nodes that the instance's do, so they do not recur either.
fn at_every_size(db: &dyn Db, instance: Instance) -> Option<Arc<Linked>> {
    let origin = Some(instance.origin(db)).filter(|origin| !origin.arguments.values.is_empty())?;
    let general = Instance::new(db, Origin { arguments: Arguments::default(), has_switches: false, ..origin.clone() });
    linked(db, general).clone().filter(|general| general.is_quantified)
}

/// The solved invariant of the node's outputs, as Lustre formulas over today's names. Nothing until it is solved.
#[salsa::tracked(returns(ref))]
pub fn invariant<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Vec<String>> {
    let found = db.solution(deep_key(db, node)?).found(db).as_ref()?;
    let names = &lowered(db, node).node.as_ref()?.names;
    let facts = crate::model::readings::texts(names, &found.facts);
    let lines = crate::model::formula::bounds(names, &found.bounds).into_iter().chain(facts);
    Some(indexmap::IndexSet::<String>::from_iter(lines).into_iter().collect())
}

/// The declarations of the ghost streams that the `invariant` has.
pub fn observers(db: &dyn Db, node: Instance) -> Option<Vec<String>> {
    let found = db.solution(deep_key(db, node)?).found(db).as_ref()?;
    Some(crate::model::readings::observers(&lowered(db, node).node.as_ref()?.names, &found.facts))
}

/// Does the stages of a node that need nothing of its callees but their signatures.
pub fn lower_alone(db: &dyn Db, node: Instance) {
    body_key(db, node);
    callees(db, node);
}
