//! What `realize` is asked about: each contract, each node with `--%REALIZABLE`, and each refinement type.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::database::Db;
use super::program::{Member, reading_of};
use super::queries::{Instance, Origin, declaration, home, linked, lowered};
use super::scope::{parsed, scope};
use super::workspace::Workspace;
use crate::diagnostic::Diagnostic;
use crate::lower::Part;
use crate::model::{ClaimKind, Linked, StreamKind};
use crate::syntax::ast::{Decl, NodeDecl, Text, TypeDecl, TypeExpr, TypeKind, VarDecl};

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
    let output = VarDecl { name: decl.name.clone(), ty, is_const: false, is_clock: false, clock: None };
    NodeDecl { name: decl.name.clone(), params: decl.params.clone(), outputs: vec![output], ..NodeDecl::default() }
}

fn has_refinement(ty: &TypeExpr) -> bool {
    matches!(*ty.kind, TypeKind::Refined(..)) || ty.kind.parts().0.into_iter().any(has_refinement)
}

/// Nothing if it asks nothing of an implementation.
fn specification(db: &dyn Db, instance: Instance) -> Result<Option<Specification>, Vec<Diagnostic>> {
    let Some(decl) = declaration(db, instance) else { return Ok(None) };
    if decl.body.is_some() && decl.contract.is_empty() && decl.environment.is_none() {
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
    Ok((has_promise || !decl.contract.is_empty() || environment.is_some())
        .then_some(Specification { node, environment }))
}

impl Workspace {
    fn refinement_types(&self) -> Vec<Instance<'_>> {
        let (db, mut types) = (&self.db, Vec::new());
        for entry in self.named.iter().map(|&entry| db.file(entry)) {
            let (reading, _) = reading_of(db, entry);
            for &file in &scope(db, entry).files {
                let origin = Origin { part: Part::Type, ..Origin::nowhere(home(db, entry, file, reading), reading) };
                types.extend(parsed(db, file, reading).decls.iter().filter_map(|decl| match decl {
                    Decl::Type(decl) if decl.definition.as_ref().is_some_and(has_refinement) => {
                        Some(Instance::new(db, Origin { name: decl.name.text.clone(), ..origin.clone() }))
                    }
                    _ => None,
                }));
            }
        }
        types
    }

    /// Those of the members and of the types, each once, with the errors that only they have.
    pub fn specifications(&self, members: &[Member], only: Option<&str>) -> (Vec<Specification>, Vec<Diagnostic>) {
        let nodes = members.iter().filter(|member| !member.is_constant());
        let nodes = nodes.map(|member| Instance::new(&self.db, member.origin.clone()).part(&self.db, Part::Game));
        let is_wanted = |own: &Instance| only.is_none_or(|name| *own.origin(&self.db).name == *name);
        let (mut found, mut errors, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        for instance in self.refinement_types().into_iter().chain(nodes).filter(is_wanted) {
            match specification(&self.db, instance) {
                Ok(own) => found.extend(own.filter(|own| seen.insert((own.node.names.span, own.node.deep_key)))),
                Err(own) => errors.extend(own),
            }
        }
        (found, errors)
    }
}
