//! What `realize` is asked about: each contract, each node with `--%REALIZABLE`, and each refinement type.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::database::Db;
use super::program::{Member, OwnClaims, reading_of};
use super::queries::{Instance, Origin, Surroundings, declaration, home, linked, lowered};
use super::scope::{dialect_of, parsed, scope};
use super::workspace::Workspace;
use crate::diagnostic::Diagnostic;
use crate::lower::{Part, is_refined};
use crate::model::{ClaimKind, Linked, StreamKind};
use crate::syntax::ast::{Decl, Name, NodeDecl, Text, TypeDecl, TypeExpr, TypeKind, VarDecl};

#[derive(Clone)]
pub struct Specification {
    /// Its goals are what an implementation has to meet.
    pub node: Arc<Linked>,
    /// After `--%REALIZABLE`, the inputs that the implementation does not choose.
    pub environment: Option<Vec<Text>>,
}

/// A node with one output of the type.
pub(super) fn node_of_type(decl: &TypeDecl) -> NodeDecl {
    let named = |name: &_, arguments| TypeExpr {
        kind: Arc::new(TypeKind::Named(Clone::clone(name), arguments)),
        span: decl.name.span,
    };
    let ty = named(&decl.name, decl.params.iter().map(|param| named(param, Vec::new())).collect());
    NodeDecl { params: decl.params.clone(), ..node_of_output(&decl.name, ty) }
}

pub(super) fn node_of_output(name: &Name, ty: TypeExpr) -> NodeDecl {
    let output = VarDecl { name: name.clone(), ty, is_const: false, is_clock: false, clock: None };
    NodeDecl { name: name.clone(), outputs: vec![output], ..NodeDecl::default() }
}

/// Nothing if it asks nothing of an implementation, unless `takes_all`.
fn specification(db: &dyn Db, instance: Instance, takes_all: bool) -> Result<Option<Specification>, Vec<Diagnostic>> {
    let Some(decl) = declaration(db, instance) else { return Ok(None) };
    if decl.body.is_some() && decl.contract.is_empty() && decl.environment.is_none() && !takes_all {
        return Ok(None);
    }
    let errors = || lowered(db, instance).diagnostics.iter().filter(|own| own.is_error()).cloned().collect::<Vec<_>>();
    let node = linked(db, instance).clone().ok_or_else(errors)?;
    let is_input =
        |name: &Text| node.names.streams.iter().any(|own| own.name == *name && own.kind == StreamKind::Input);
    if let Some((names, span)) = &decl.environment
        && let Some(name) = names.iter().find(|name| !is_input(name))
    {
        return Err(vec![Diagnostic::error(*span, format!("`{name}` is no input of `{}`", decl.name.text))]);
    }
    let has_promise = node.names.goals.iter().any(|goal| goal.kind.is_promise() || goal.kind == ClaimKind::Property);
    let environment = decl.environment.as_ref().map(|(names, _)| names.clone());
    Ok((takes_all
        || has_promise
        || instance.origin(db).part == Part::Type
        || !decl.contract.is_empty()
        || environment.is_some())
    .then_some(Specification { node, environment }))
}

impl Workspace {
    /// `takes_all` adds the types of the constants that have no value.
    fn refinement_types(&self, takes_all: bool) -> Vec<Instance<'_>> {
        let (db, mut types) = (&self.db, Vec::new());
        for entry in self.named.iter().map(|&entry| db.file(entry)) {
            let (reading, _) = reading_of(db, entry);
            for &file in &scope(db, entry).files {
                let origin = Origin { part: Part::Type, ..Origin::nowhere(home(db, entry, file, reading), reading) };
                let is_wanted = |decl: &&Decl| match decl {
                    Decl::Type(decl) => is_refined(&Surroundings(db, &origin), dialect_of(db, file, reading), decl),
                    Decl::Const(decl) => takes_all && decl.value.is_none(),
                    _ => false,
                };
                let instance =
                    |decl: &Decl| Instance::new(db, Origin { name: decl.name().1.text.clone(), ..origin.clone() });
                types.extend(parsed(db, file, reading).decls.iter().filter(is_wanted).map(instance));
            }
        }
        types
    }

    /// Those of the members and of the types, each once, with the errors that only they have. `takes_all` adds the
    /// nodes that promise nothing.
    pub fn specifications(
        &self,
        members: &[Member],
        only: Option<&str>,
        takes_all: bool,
    ) -> (Vec<Specification>, Vec<Diagnostic>) {
        let nodes = members.iter().filter(|member| !member.is_constant() && member.own_claims != OwnClaims::Contract);
        let nodes = nodes.map(|member| Instance::new(&self.db, member.origin.clone()).part(&self.db, Part::Game));
        let is_wanted = |own: &Instance| only.is_none_or(|name| *own.origin(&self.db).name == *name);
        let (mut found, mut errors, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        for instance in self.refinement_types(takes_all).into_iter().chain(nodes).filter(is_wanted) {
            match specification(&self.db, instance, takes_all) {
                Ok(own) => found.extend(own.filter(|own| seen.insert((own.node.names.span, own.node.deep_key)))),
                Err(own) => errors.extend(own),
            }
        }
        (found, errors)
    }
}
