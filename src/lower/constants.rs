//! Constants, and the other declarations that are not nodes.

use super::*;
use crate::diagnostic::UNSUPPORTED;
use crate::model::{ClaimKind, Op, Role, Source};
use crate::syntax::ast::{NodeKind, TypeDecl, TypeExpr};

/// A global constant with no value, whose type may be empty or may bound other constants.
#[derive(Clone, PartialEq)]
pub struct RefinedConstant {
    pub name: Name,
    /// Whether its type names another constant with no value.
    pub binds_others: bool,
}

/// Those of the constants with no value whose types have a refinement.
pub fn refined_constants(world: &dyn World, dialect: Dialect, free: &[Arc<ConstDecl>]) -> Vec<RefinedConstant> {
    let (nowhere, arguments) = (NodeDecl::default(), Arguments::default());
    let refined = |decl: &Arc<ConstDecl>| {
        let mut lowerer = Lowerer::new(world, dialect, &nowhere, &arguments, Part::Constant);
        let ty = lowerer.as_constant(true, |lowerer| lowerer.resolve(decl.ty.as_ref().ok_or(Reported)?)).ok()?;
        ty.has_refinement().then(|| {
            let own = lowerer.lookup(&decl.name).map_or(0, |val| val.scalars.len());
            let terms = &lowerer.draft.node.terms;
            let unknowns = terms.all().filter(|&term| matches!(terms.as_app(term), Some((Op::Apply(..), _))));
            RefinedConstant { name: decl.name.clone(), binds_others: unknowns.count() > own }
        })
    };
    free.iter().filter_map(refined).collect()
}

/// Whether the type has a refinement, or a bound that is no number, wherever that is written.
pub fn is_refined(world: &dyn World, dialect: Dialect, decl: &TypeDecl) -> bool {
    let (nowhere, arguments) = (NodeDecl::default(), Arguments::default());
    Lowerer::new(world, dialect, &nowhere, &arguments, Part::Constant).refined_type(decl).is_some()
}

/// A node with no streams whose goal is that a global constant has its type. It has no goal where that is plain.
pub fn lower_constant(world: &dyn World, dialect: Dialect, decl: &ConstDecl) -> Lowered {
    let node = NodeDecl { name: decl.name.clone(), body: Some(Vec::new()), ..NodeDecl::default() };
    let arguments = Arguments::default();
    let mut lowerer = Lowerer::new(world, dialect, &node, &arguments, Part::Constant);
    let checked = lowerer.lookup(&decl.name).and_then(|val| {
        lowerer.as_constant(true, |lowerer| {
            let ty = lowerer.resolve(decl.ty.as_ref().ok_or(Reported)?)?;
            lowerer.hold_to_type(decl, &val, &ty)
        })
    });
    lowerer.broken |= checked.is_err();
    lowerer.assume_unnamed_constants();
    lowerer.finish()
}

/// Checks the declarations that are not nodes. What is only unsupported is refused where a node uses it.
pub fn check_globals(world: &dyn World, dialect: Dialect, decls: &[Decl]) -> Vec<Diagnostic> {
    let (nowhere, arguments, mut errors) = (NodeDecl::default(), Arguments::default(), Vec::new());
    let mut lowerer = Lowerer::new(world, dialect, &nowhere, &arguments, Part::Constant);
    for decl in decls {
        match decl {
            Decl::Const(decl) => _ = lowerer.lookup(&decl.name),
            Decl::Type(decl) => lowerer.check_type(decl),
            Decl::Node(contract) if contract.kind == NodeKind::Contract => {
                let mut inside = Lowerer::new(world, dialect, contract, &arguments, Part::Contract);
                inside.check_contract();
                errors.extend(inside.diagnostics.into_iter().filter(|own| !inside.sizes.errors.contains(own)));
            }
            _ => {}
        }
    }
    errors.extend(lowerer.diagnostics);
    errors.retain(|error| !error.message.ends_with(UNSUPPORTED));
    errors
}

impl Lowerer<'_> {
    fn refined_type(&mut self, decl: &TypeDecl) -> Option<Type> {
        let params = decl.params.iter().map(|param| Type::Parameter(param.text.clone()));
        self.global_type(&decl.name, params.collect()).ok().filter(Type::has_refinement)
    }

    fn check_type(&mut self, decl: &TypeDecl) {
        if let Some(ty) = self.refined_type(decl) {
            let value = self.oracle(&ty, &decl.name.text);
            self.conforms(&value, &ty).ok();
        }
    }

    fn check_contract(&mut self) {
        let decl = self.decl;
        self.clocks = self.infer_clocks(decl);
        let [_, outputs] = self.header();
        self.contract(&decl.contract);
        self.check_assumptions(&Vec::from_iter(outputs.iter().flat_map(|(_, val, _)| val.scalars.iter().copied())));
        self.check_mode_references();
    }

    /// Runs `work` where a constant is declared, whatever expression has asked for it.
    pub(super) fn as_constant<T>(&mut self, is_global: bool, work: impl FnOnce(&mut Self) -> T) -> T {
        let context = Context { stateless: Some("a constant"), in_constant: true, ..Context::on(self.base) };
        self.outside_binders(|lowerer| {
            lowerer.within(context, |lowerer| match is_global {
                true => lowerer.in_env(Env { is_global: true, ..Env::default() }, work),
                false => work(lowerer),
            })
        })
    }

    pub(super) fn constant(&mut self, decl: &ConstDecl) -> Checked<Val> {
        let Some(value) = &decl.value else { return self.free_constant(decl, decl.ty.as_ref().ok_or(Reported)?) };
        let ty = decl.ty.as_ref().map(|ty| self.resolve(ty)).transpose()?;
        let val = self.single(value)?;
        if !self.is_constant(&val) {
            return self.fail(value.span, format!("the constant `{}` depends on a stream", decl.name.text));
        }
        let Some(ty) = ty else { return Ok(val) };
        self.assignable(&val.ty, &ty.erased(self.keeps_ranges()), value.span)?;
        // A global constant is held to its type once, by `lower_constant`.
        if !self.env.is_global {
            self.hold_to_type(decl, &val, &ty)?;
        }
        Ok(val)
    }

    fn hold_to_type(&mut self, decl: &ConstDecl, val: &Val, ty: &Type) -> Checked<()> {
        let Name { text: name, span } = &decl.name;
        let as_goal = Context { in_constant: false, ..self.context };
        match self.within(as_goal, |lowerer| lowerer.conforms(val, ty))? {
            Term::TRUE => self.evident.push(*span),

            typed => self.add_goal(Role::Obligation, ClaimKind::Type, &format!("{name} has its type"), *span, typed),
        }
        Ok(())
    }

    fn free_constant(&mut self, decl: &ConstDecl, written: &TypeExpr) -> Checked<Val> {
        let ty = self.resolve(written)?;
        let val = self.value_of_free_constant(decl, written, &ty)?;
        let typed = self.conforms(&val, &ty)?;
        if !self.is_constant(&Val::bool(typed)) {
            return self
                .fail(written.span, format!("the type of the constant `{}` depends on a stream", decl.name.text));
        }
        self.add_fact(typed, (Source::Constant, decl.name.span), Vec::new());
        self.type_claims.push(typed);
        Ok(val)
    }

    /// The types of the constants that the node names are among its asserts already.
    pub(super) fn assume_unnamed_constants(&mut self) {
        let named = self.draft.node.asserts.len();
        // The game of a constant's own type asks whether that has a value.
        let is_asked_about = |name: &Name| self.part == Part::Type && *name == self.decl.name;
        for name in Vec::from_iter(self.world.refined_constants().into_iter().filter(|name| !is_asked_about(name))) {
            self.broken |= self.as_constant(true, |lowerer| lowerer.lookup(&name)).is_err();
        }
        let node = &mut self.draft.node;
        node.premises.extend(node.asserts.drain(named..).filter(|fact| *fact != Term::TRUE));
    }

    pub(super) fn is_constant(&self, val: &Val) -> bool {
        let terms = &self.draft.node.terms;
        let is_fixed = |var: usize| self.const_inputs.iter().any(|&input| terms.as_var(input) == Some(var));
        terms.vars_of(&val.scalars).into_iter().all(is_fixed)
    }
}
