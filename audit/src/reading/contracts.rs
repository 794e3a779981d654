//! Contracts. The order of their items means nothing.

use lustre_syntax::ast::{Claim, Expr, Item, Name, Namespace, NodeDecl, TypeExpr};
use lustre_syntax::diagnostic::Span;
use lustre_syntax::limits::with_stack;

use super::scope::Meaning;
use super::statements::Stream;
use super::{Context, Reader};
use crate::term::{Term, and, implies, not, or};
use crate::types::Type;
use crate::unit::{Duty, Form};
use crate::value::{Value, pairs};
use crate::{Read, unreadable};

/// What a node's header, its contract and the contracts that it imports say together.
pub struct Contract {
    has_body: bool,
    pub expected: Vec<Term>,
    /// The promises of a node with no body, which are no goals.
    pub trusted: Vec<Term>,
    /// Each with its path, and whether it is active.
    modes: Vec<(String, Span, Term)>,
}

impl Contract {
    pub fn new(has_body: bool) -> Contract {
        Contract { has_body, expected: Vec::new(), trusted: Vec::new(), modes: Vec::new() }
    }
}

impl Reader<'_> {
    /// Modes add a goal that some mode is active, and one for each that it is reachable.
    pub(super) fn contract(&mut self, node: &NodeDecl, contract: &mut Contract, cx: &Context) -> Read<()> {
        self.items(&node.contract, contract, cx)?;
        let is_checked = contract.has_body || self.program.conventions.top.as_ref() == Some(&node.name.text);
        let Some((_, span, _)) = contract.modes.first().filter(|_| is_checked) else { return Ok(()) };
        let some_mode = or(contract.modes.iter().map(|(.., active)| active));
        self.claim(("some mode is active", *span), (Duty::Sanity, Form::SomeMode), &some_mode, cx);
        for (path, span, active) in &contract.modes {
            self.claim((&format!("mode {}", &path[2..]), *span), (Duty::Sanity, Form::Reachable), &not(active), cx);
        }
        Ok(())
    }

    fn items(&mut self, items: &[Item], contract: &mut Contract, cx: &Context) -> Read<()> {
        let cx = &cx.in_scope(&cx.scope.inner());
        for item in items {
            if let Item::Const(constant) = item {
                cx.scope.declare(&constant.name, Meaning::Constant(constant.clone()));
            }
        }
        let ghosts = items
            .iter()
            .map(|item| self.declare(if let Item::Ghost(vars, _) = item { &vars[..] } else { &[] }, None, cx));
        for (item, ghosts) in items.iter().zip(ghosts.collect::<Read<Vec<_>>>()?) {
            match item {
                Item::Const(constant) => self.hold_to_its_type(constant, cx)?,
                Item::Ghost(_, value) => self.ghosts(&ghosts, value, contract, cx)?,
                Item::Assume(claim) => {
                    let holds = self.on_its_clock(&claim.expr, cx)?;
                    self.claim((&claim.name, claim.span), (Duty::Expectation, Form::Holds), &holds, cx);
                    contract.expected.push(holds);
                }
                Item::Guarantee(claim) => self.guarantee(claim, &Term::bool(true), contract, cx)?,
                Item::Mode { name, requires, ensures } => self.declare_mode(name, [requires, ensures], contract, cx)?,
                Item::Import { contract: name, types, args, results } => {
                    with_stack(|| self.import((name, types), [args, results], contract, cx))?
                }
            }
        }
        Ok(())
    }

    /// A claim about sampled streams is made only where they are present.
    fn on_its_clock(&mut self, expr: &Expr, cx: &Context) -> Read<Term> {
        Ok(implies(&self.is_present(expr, cx)?, &self.term(expr, cx)?))
    }

    /// A node with no body is never checked on its own, so its callers answer for the types of its ghosts.
    fn ghosts(&mut self, ghosts: &[Stream], value: &Expr, contract: &Contract, cx: &Context) -> Read<()> {
        for (ghost, value) in pairs(ghosts, &self.values(value, cx)?)? {
            self.define(&ghost.value, value)?;
            self.claim_its_type(ghost, if contract.has_body { Duty::Sanity } else { Duty::Obligation }, cx)?;
        }
        Ok(())
    }

    fn guarantee(&mut self, claim: &Claim, mode: &Term, contract: &mut Contract, cx: &Context) -> Read<()> {
        let holds = implies(mode, &self.on_its_clock(&claim.expr, cx)?);
        match contract.has_body {
            true => self.claim((&claim.name, claim.span), (Duty::Promise, Form::Holds), &holds, cx),
            false => contract.trusted.push(holds),
        }
        Ok(())
    }

    pub(super) fn promise_its_type(
        &mut self,
        output: &Stream,
        duty: Duty,
        contract: &mut Contract,
        cx: &Context,
    ) -> Read<()> {
        match contract.has_body {
            true => _ = self.claim_its_type(output, duty, cx)?,
            false if output.ty.is_refined() => contract.trusted.push(self.has_its_type(output, cx)?),
            false => {}
        }
        Ok(())
    }

    /// Whether the mode is active. It may be named before it is declared.
    pub(super) fn mode(&mut self, path: &[Name], cx: &Context) -> Value {
        let key = (cx.instance, path_of(path, cx));
        if !self.modes.contains_key(&key) {
            let (vars, _) = self.stream(&key.1, &Type::Bool, &self.at_the_top(&cx.scope, cx));
            self.modes.insert(key.clone(), vars[0]);
        }
        Value::bool(self.unit.system.term(self.modes[&key]))
    }

    /// A mode is active where its requirements hold, and then ensures the rest.
    fn declare_mode(
        &mut self,
        name: &Name,
        [requires, ensures]: [&[Claim]; 2],
        contract: &mut Contract,
        cx: &Context,
    ) -> Read<()> {
        let (path, mut required) = (std::slice::from_ref(name), Vec::new());
        for claim in requires {
            required.extend([self.is_present(&claim.expr, cx)?, self.term(&claim.expr, cx)?]);
        }
        let active = self.mode(path, cx);
        self.define(&active, &Value::bool(and(&required)))?;
        contract.modes.push((path_of(path, cx), name.span, active.term()));
        ensures.iter().try_for_each(|claim| self.guarantee(claim, &active.term(), contract, cx))
    }

    /// The items of the other contract, with its inputs and outputs standing for the expressions.
    fn import(
        &mut self,
        (name, types): (&Name, &[TypeExpr]),
        [args, results]: [&[Expr]; 2],
        contract: &mut Contract,
        cx: &Context,
    ) -> Read<()> {
        let Some(other) = self.program.node(Namespace::Contract, &name.text) else {
            return unreadable(format!("`{}` is no contract", name.text));
        };
        let (args, results) = (self.all_values(args, cx)?, self.all_values(results, cx)?);
        let ports = Vec::from_iter(pairs(&other.inputs, &args)?.chain(pairs(&other.outputs, &results)?));
        let types = self.type_arguments(
            (&other.params, types),
            ports.iter().map(|(var, value)| (&var.ty, &value.ty)).collect(),
            cx,
        )?;

        let (home, prefix) = (cx.scope.home(), self.unit.instances[cx.instance].prefix.clone());
        let imports = self.distinct(format!("{prefix}{}::{}", home.imports, name.text))[prefix.len()..].to_string();
        let owner = format!("{}{imports}", self.unit.instances[cx.instance].signature.text_without_sizes());
        let types = other.params.iter().map(|param| param.text.clone()).zip(types).collect();
        let cx = &cx.in_scope(&self.scope_of_header(other, (owner.into(), imports), types, home.dialect));
        ports.iter().for_each(|(var, value)| cx.scope.declare(&var.name, Meaning::Value(Value::clone(value))));
        for (at, (var, value)) in ports.into_iter().enumerate() {
            let port = Stream { name: var.name.clone(), ty: self.resolve(&var.ty, cx)?, value: value.clone() };
            match at < args.len() {
                true => contract.expected.push(self.claim_its_type(&port, Duty::Expectation, cx)?),
                false => self.promise_its_type(&port, Duty::Promise, contract, cx)?,
            }
        }
        self.items(&other.contract, contract, cx)
    }
}

fn path_of(path: &[Name], cx: &Context) -> String {
    path.iter().fold(cx.scope.home().imports.clone(), |path, name| format!("{path}::{}", name.text))
}
