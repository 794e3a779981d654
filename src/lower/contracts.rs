//! Contracts: ghosts become streams, and modes become implications.

use super::*;
use crate::diagnostic::counted;
use crate::model::elements::ElementKind;
use crate::model::{ClaimKind, Role, StreamKind, Var};
use crate::syntax::ast::{self, Expr, Item, TypeExpr};

#[derive(Clone)]
pub(super) struct Mode {
    active: Term,
    /// Where it is declared, or until then where it is first referred to.
    span: Span,
    declared: bool,
}

pub(super) fn reads_output(assumption: Span, output: &str) -> Diagnostic {
    Diagnostic::error(assumption, format!("an assumption may not read the output `{output}` at the current step"))
}

impl Lowerer<'_> {
    /// A mode may be named before it is declared, so this comes last.
    pub(super) fn check_mode_references(&mut self) {
        let unknown = self.modes.iter().filter(|(_, mode)| !mode.declared);
        self.diagnostics
            .extend(unknown.map(|(path, mode)| Diagnostic::error(mode.span, format!("unknown mode `{path}`"))));
    }

    pub(super) fn contract(&mut self, items: &[Item]) {
        self.contract_items(items, self.declared.clone());
        let modes: Vec<_> = self.modes.iter().map(|(path, mode)| (path.clone(), mode.active, mode.span)).collect();
        let Some(&(_, _, span)) = modes.first() else { return };
        let some_mode = self.terms().disjoin(&modes.iter().map(|(_, active, _)| *active).collect::<Vec<_>>());
        self.add_goal(Role::Sanity, ClaimKind::Modes, "some mode is active", span, some_mode);
        for (path, active, span) in modes {
            let never = self.terms().not(active);
            self.add_goal(Role::Sanity, ClaimKind::ModeReachable, &format!("mode {}", &path[2..]), span, never);
        }
    }

    /// The order of items means nothing, so all names are bound first. `declared` has those of the header.
    fn contract_items(&mut self, items: &[Item], mut declared: FxHashMap<Text, Span>) {
        let outer = self.env.values.clone();
        for item in items {
            if let Item::Const(decl) = item {
                self.bind(&decl.name, Binding::Const(decl.clone()), &mut declared);
            }
        }
        self.announce(items.iter().flat_map(|item| if let Item::Ghost(vars, _) = item { &vars[..] } else { &[] }));
        let ghosts = items.iter().map(|item| match item {
            Item::Ghost(vars, _) => {
                vars.iter().map(|var| self.declare(var, StreamKind::Ghost, &mut declared)).collect()
            }
            _ => Vec::new(),
        });
        let ghosts: Vec<Vec<_>> = ghosts.collect();
        for (item, ghosts) in items.iter().zip(ghosts) {
            let lowered = match item {
                Item::Const(decl) => self.lookup(&decl.name).map(drop),
                Item::Ghost(vars, value) => self.ghost(vars, ghosts, value),
                Item::Assume(claim) => self.assumption(claim),
                Item::Guarantee(claim) => self.guarantee(ClaimKind::Guarantee, claim, Term::TRUE),
                Item::Mode { name, requires, ensures } => self.mode(name, requires, ensures),
                Item::Import { contract, types, args, results } => self.import(contract, types, args, results),
            };
            self.broken |= lowered.is_err();
        }
        self.env.values = outer;
    }

    pub(super) fn add_assumption(&mut self, kind: ClaimKind, name: &str, span: Span, holds: Term) {
        self.draft.node.assumptions.push(holds);
        self.assumptions.push(Claim { name: name.into(), kind, span });
    }

    fn assumption(&mut self, claim: &ast::Claim) -> Checked<()> {
        let holds = self.condition(&claim.expr)?;
        let holds = self.on_its_clock(&claim.expr, holds)?;
        // Only a root's are assumed, so flattening reads this switch.
        self.switch_of_claim(ElementKind::Assumption, claim);
        self.add_assumption(ClaimKind::Assumption, &claim.name, claim.span, holds);
        Ok(())
    }

    fn guarantee(&mut self, kind: ClaimKind, claim: &ast::Claim, condition: Term) -> Checked<()> {
        let holds = self.claim(&claim.expr, self.is_to_be_proven(Role::Guarantee))?;
        let holds = self.on_its_clock(&claim.expr, holds)?;
        let element = if kind == ClaimKind::Ensure { ElementKind::Ensure } else { ElementKind::Guarantee };
        let switch = self.switch_of_claim(element, claim);
        let condition = self.terms().and(condition, switch);
        let holds = self.terms().implies(condition, holds);
        self.note_claim(claim);
        self.add_goal(Role::Guarantee, kind, &claim.name, claim.span, holds);
        Ok(())
    }

    fn ghost(&mut self, vars: &[ast::VarDecl], ghosts: Vec<Option<(Val, Type)>>, value: &Expr) -> Checked<()> {
        let vals = self.values(value)?;
        self.counts_as(vals.len(), vars.len(), value.span)?;
        for ((var, ghost), val) in vars.iter().zip(ghosts).zip(vals) {
            let (ghost, ty) = ghost.ok_or(Reported)?;
            self.assignable(&val.ty, &ghost.ty, value.span)?;
            self.define(&ghost.scalars, &val.scalars);
            // An imported node is never checked on its own.
            let role = if self.decl.body.is_some() { Role::Sanity } else { Role::Obligation };
            self.type_goal(role, ClaimKind::PromisedType, &var.name, &ghost, &ty);
        }
        Ok(())
    }

    pub(super) fn mode_reference(&mut self, path: &[Name], span: Span) -> Checked<Val> {
        if self.env.is_global {
            return self.fail(span, "a global type or constant cannot name a mode");
        }
        let path = path.iter().fold(self.env.mode_path.clone(), |path, name| format!("{path}::{}", name.text));
        if !self.modes.contains_key(&path) {
            let active = self.add_var(Var::Oracle, &Type::Bool, path.as_str().into());
            self.modes.insert(path.clone(), Mode { active, span, declared: false });
        }
        Ok(Val::bool(self.modes[&path].active))
    }

    fn mode(&mut self, name: &Name, requires: &[ast::Claim], ensures: &[ast::Claim]) -> Checked<()> {
        let active = self.mode_reference(std::slice::from_ref(name), name.span)?;
        let path = format!("{}::{}", self.env.mode_path, name.text);
        let known =
            std::mem::replace(&mut self.modes[&path], Mode { active: active.term(), span: name.span, declared: true });
        if known.declared {
            let error = Diagnostic::error(name.span, format!("the mode `{}` is declared twice", name.text));
            return Err(self.report(error.also(known.span, "first declared here")));
        }
        self.add_stream(&Name { text: path.into(), span: name.span }, StreamKind::Mode, &active);
        let is_met = |claim: &ast::Claim| {
            let (present, holds) = (self.is_present(&claim.expr)?, self.condition(&claim.expr)?);
            let (is_met, switch) =
                (self.terms().and(present, holds), self.switch_of_claim(ElementKind::Require, claim));
            Ok(self.unless_dropped(switch, Val::bool(is_met), "a requirement").term())
        };
        let each: Vec<Term> = requires.iter().map(is_met).collect::<Checked<_>>()?;
        let required = self.terms().conjoin(&each);
        self.define(&active.scalars, &[required]);
        ensures.iter().try_for_each(|claim| self.guarantee(ClaimKind::Ensure, claim, active.term()))
    }

    fn import(&mut self, name: &Name, types: &[TypeExpr], args: &[Expr], results: &[Expr]) -> Checked<()> {
        let Some(Decl::Node(contract)) = self.world.decl(Namespace::Contract, &name.text) else {
            return Err(self.unknown(Namespace::Contract, name));
        };
        if self.importing.contains(&name.text) {
            return self.fail(name.span, format!("the contract `{}` imports itself", name.text));
        }
        self.imports += 1;
        if self.imports > crate::limits::IMPORTS {
            return self
                .fail(name.span, format!("this passes the limit of {} imports in a node", crate::limits::IMPORTS));
        }
        if let Some(sampled) = args.iter().chain(results).find(|expr| !self.clocks.of(expr).is_empty()) {
            return Err(self.report(Diagnostic::unsupported(sampled.span, "sampled arguments of an `import`")));
        }
        let (args, results) = (self.all_values(args)?, self.all_values(results)?);
        if (args.len(), results.len()) != (contract.inputs.len(), contract.outputs.len()) {
            let (inputs, outputs) =
                (counted(contract.inputs.len(), "input"), counted(contract.outputs.len(), "output"));
            return self.fail(name.span, format!("`{}` has {inputs} and {outputs}", name.text));
        }
        let pairs = || contract.inputs.iter().chain(&contract.outputs).zip(args.iter().chain(&results));
        let types = self.type_arguments(name, &contract.params, types, pairs().map(|(var, val)| (&var.ty, &val.ty)))?;
        let types = self.closed_types(&types, name.span)?;
        let mode_path = format!("{}::{}", self.env.mode_path, name.text);
        let env = Env {
            values: pairs().map(|(var, val)| (var.name.text.clone(), Binding::Value(val.clone()))).collect(),
            types: contract.params.iter().map(|param| param.text.clone()).zip(types).collect(),
            sizes: contract.static_inputs.iter().flat_map(|&at| args[at].scalars.iter().copied()).collect(),
            mode_path: self.distinct(&mode_path).to_string(),
            is_global: false,
        };
        self.importing.push(name.text.clone());
        let own_clocks = self.infer_clocks(&contract);
        let outer_clocks = std::mem::replace(&mut self.clocks, own_clocks);
        let imported = self.in_env(env, |lowerer| {
            for (at, (var, val)) in pairs().enumerate() {
                let ty = lowerer.resolve(&var.ty)?;
                lowerer.assignable(&val.ty, &ty.erased(false), name.span)?;
                match at < args.len() {
                    true => lowerer.type_assumption(&var.name, val, &ty),
                    false => lowerer.type_goal(Role::Guarantee, ClaimKind::PromisedType, &var.name, val, &ty),
                }
            }
            let header = pairs().map(|(var, _)| (var.name.text.clone(), var.name.span));
            lowerer.contract_items(&contract.contract, header.collect());
            Ok(())
        });
        self.importing.pop();
        self.clocks = outer_clocks;
        imported
    }

    /// An assumption is about what the environment does, so it may read outputs only under a `pre`. Calls and `any`
    /// are looked into later, by `Part::Assumptions`.
    pub(super) fn check_assumptions(&mut self, outputs: &[Term]) {
        let (terms, definitions) = (&self.draft.node.terms, &self.draft.definitions);
        for (assumption, claim) in self.draft.node.assumptions.iter().zip(&self.assumptions) {
            let read = terms.reach(&[*assumption], |var| definitions.get(&var).copied());
            if let Some(output) =
                outputs.iter().find(|output| read[output.index()]).and_then(|output| terms.as_var(*output))
            {
                self.diagnostics.push(reads_output(claim.span, &self.var_names[output].0));
            }
        }
    }
}
