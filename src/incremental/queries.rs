//! The pipeline for one node, a query a stage. From `normalized` on, results have no positions and no names, so a
//! comment or a rename goes no further.

use std::sync::Arc;

use super::database::{Db, File};
use super::scope::{decl_at, home, parsed, scope};
use crate::diagnostic::Diagnostic;
use crate::horn::{self, Projection, State};
use crate::limits::with_stack;
use crate::lower::{self, Arguments, Callee, Lowered, Part, Signature, World};
use crate::model::{Key, Linked, Node};
use crate::syntax::Dialect;
use crate::syntax::ast::{Decl, Namespace, NodeDecl, NodeKind, Text};
use crate::typing::causality::{self, Reads};

/// A node, or one instance of a generic node.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Origin {
    pub scope: File,
    pub dialect: Dialect,
    pub name: Text,
    pub arguments: Arguments,
    pub part: Part,
}

#[salsa::interned]
pub struct Instance<'db> {
    #[returns(ref)]
    pub origin: Origin,
}

/// The node that `name` means inside `outer`.
pub fn resolve<'db>(
    db: &'db dyn Db,
    outer: File,
    dialect: Dialect,
    name: &Text,
    arguments: &Arguments,
) -> Option<Instance<'db>> {
    let &(file, _) = scope(db, outer).names.get(&(Namespace::Node, name.clone()))?;
    let origin = Origin {
        scope: home(db, outer, file),
        dialect,
        name: name.clone(),
        arguments: arguments.clone(),
        part: Part::Whole,
    };
    Some(Instance::new(db, origin))
}

struct Surroundings<'db>(&'db dyn Db, &'db Origin);

impl World for Surroundings<'_> {
    fn decl(&self, namespace: Namespace, name: &Text) -> Option<Decl> {
        let Surroundings(db, origin) = *self;
        decl_at(db, *scope(db, origin.scope).names.get(&(namespace, name.clone()))?, origin.dialect).cloned()
    }

    fn names(&self, namespace: Namespace) -> Vec<Text> {
        /// Each node of a huge file may miss a name, and a search of all the others for each would not end.
        const MOST_NAMES: usize = 2_000;
        let all = scope(self.0, self.1.scope).names.keys().take(MOST_NAMES);
        all.filter(|(own, _)| *own == namespace).map(|(_, name)| name.clone()).collect()
    }

    fn callee(&self, name: &Text) -> Option<Callee> {
        callee(self.0, resolve(self.0, self.1.scope, self.1.dialect, name, &Arguments::default())?).clone()
    }

    fn signature(&self, name: &Text, arguments: &Arguments) -> Option<Arc<Signature>> {
        signature(self.0, resolve(self.0, self.1.scope, self.1.dialect, name, arguments)?).clone()
    }
}

#[salsa::tracked(returns(ref))]
pub fn declaration<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<NodeDecl>> {
    match Surroundings(db, node.origin(db)).decl(Namespace::Node, &node.origin(db).name)? {
        Decl::Node(decl) => Some(decl),
        _ => None,
    }
}

#[salsa::tracked(returns(ref))]
fn callee<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Callee> {
    let decl = declaration(db, node).as_ref()?;
    Some(Callee {
        is_function: decl.kind == NodeKind::Function,
        takes_clock: decl.inputs.iter().any(|input| input.is_clock),
        generic: (!decl.params.is_empty() || !decl.static_inputs.is_empty()).then(|| decl.clone()),
    })
}

#[salsa::tracked(returns(ref))]
fn signature<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Signature>> {
    let (origin, decl) = (node.origin(db), declaration(db, node).as_ref()?);
    lower::signature(&Surroundings(db, origin), origin.dialect, decl, &origin.arguments).map(Arc::new)
}

/// The typed node in the core language, with its names and positions beside it.
#[salsa::tracked(returns(ref))]
pub fn lowered<'db>(db: &'db dyn Db, node: Instance<'db>) -> Lowered {
    let (origin, Some(decl)) = (node.origin(db), declaration(db, node)) else { return Lowered::default() };
    lower::lower(&Surroundings(db, origin), origin.dialect, decl, &origin.arguments, origin.part)
}

/// The errors in a file's constants, types and contracts, which no node need use.
#[salsa::tracked(returns(ref))]
pub fn global_errors(db: &dyn Db, file: File, scope: File, dialect: Dialect) -> Vec<Diagnostic> {
    let origin = Origin { scope, dialect, name: "".into(), arguments: Arguments::default(), part: Part::Whole };
    lower::check_globals(&Surroundings(db, &origin), dialect, &parsed(db, file, dialect).decls)
}

#[salsa::tracked(returns(ref))]
fn normalized<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Node>> {
    Some(lowered(db, node).node.as_ref()?.observable.clone())
}

/// One for each call. The queries that follow these must only be asked once recursion is ruled out.
#[salsa::tracked(returns(ref))]
pub fn callees<'db>(db: &'db dyn Db, node: Instance<'db>) -> Vec<Instance<'db>> {
    let (origin, calls) = (node.origin(db), lowered(db, node).node.iter().flat_map(|node| &node.callees));
    calls.filter_map(|(name, arguments)| resolve(db, origin.scope, origin.dialect, name, arguments)).collect()
}

#[salsa::tracked(returns(ref))]
fn state<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<State> {
    normalized(db, node).as_deref().map(State::of)
}

#[salsa::tracked(returns(ref))]
fn horn_clauses<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<[Projection; 2]> {
    normalized(db, node).as_deref().map(horn::project)
}

#[salsa::tracked(returns(copy))]
fn body_key<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Key> {
    Some(Key::of("body", &normalized(db, node).as_ref()?.encode()))
}

#[salsa::tracked(returns(copy))]
fn deep_key<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Key> {
    let parts: Vec<Key> =
        with_stack(|| callees(db, node).iter().map(|&callee| deep_key(db, callee)).collect::<Option<_>>())?;
    Some(Linked::deep_key(body_key(db, node)?, &parts, node.origin(db).dialect == Dialect::JKind))
}

/// An error without a diagnostic is reported in a callee, or by `lowered`.
#[salsa::tracked(returns(ref))]
pub fn reads<'db>(db: &'db dyn Db, node: Instance<'db>) -> Result<Reads, Option<Diagnostic>> {
    let own = lowered(db, node).node.as_ref().ok_or(None)?;
    let inner: Option<Vec<&Reads>> =
        with_stack(|| callees(db, node).iter().map(|&callee| reads(db, callee).as_ref().ok()).collect());
    causality::reads(&own.whole, &own.names, &inner.ok_or(None)?, node.origin(db).dialect == Dialect::JKind)
        .map_err(Some)
}

#[salsa::tracked(returns(ref))]
pub fn linked<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Arc<Linked>> {
    reads(db, node).as_ref().ok()?;
    let (origin, decl, own) = (node.origin(db), declaration(db, node).as_ref()?, lowered(db, node).node.as_ref()?);
    let inner =
        with_stack(|| callees(db, node).iter().map(|&callee| linked(db, callee).clone()).collect::<Option<_>>())?;
    let contract = match origin.part == Part::Whole && decl.body.is_some() && !decl.contract.is_empty() {
        true => Some(linked(db, Instance::new(db, Origin { part: Part::Contract, ..origin.clone() })).clone()?),
        false => None,
    };
    let keys = [body_key(db, node)?, deep_key(db, node)?];
    Some(Arc::new(Linked::new([own.observable.clone(), own.whole.clone()], own.names.clone(), inner, contract, keys)))
}

/// What the store keeps of a node's own stages.
pub fn record(db: &dyn Db, origin: &Origin) -> Option<cache_format::Node> {
    let node = Instance::new(db, origin.clone());
    let State { memories, instances } = state(db, node).as_ref()?;
    let clocked = (0..).zip(instances).filter(|(_, clocked)| **clocked).map(|(call, _)| call);
    Some(cache_format::Node {
        normalized: normalized(db, node).as_ref()?.encode(),
        state: (memories.iter().map(|&var| var as u32).collect(), clocked.collect()),
        horn: horn_clauses(db, node)
            .as_ref()?
            .each_ref()
            .map(|rule| crate::model::encode_formulas(&rule.terms, &rule.roots)),
    })
}

/// The solved invariant of the node's outputs, as Lustre formulas over today's names. Nothing until it is solved.
#[salsa::tracked(returns(ref))]
pub fn invariant<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<Vec<String>> {
    let bounds = db.solution(deep_key(db, node)?).bounds(db).as_ref()?;
    Some(crate::report::formula::bounds(&lowered(db, node).node.as_ref()?.names, bounds))
}
