//! A call is the body of its node, on a clock.

use std::sync::Arc;

use cache_format::Op;
use lustre_syntax::Dialect;
use lustre_syntax::ast::{self, Expr, Namespace, NodeDecl};
use lustre_syntax::limits::with_stack;

use super::{Context, Reader, Scope};
use crate::hints::{Call, Site};
use crate::term::{Term, and, operation};
use crate::unit::{Clock, Instance, Signature, Subject};
use crate::value::{Value, pairs};
use crate::{Read, unreadable};

impl Reader<'_> {
    /// A call that runs only while `ticks`.
    pub(super) fn call(&mut self, expr: &Expr, call: &ast::Call, ticks: &Term, cx: &Context) -> Read<Vec<Value>> {
        match (self.program.node(Namespace::Node, &call.callee.text), &*call.callee.text, &call.args[..]) {
            (Some(node), ..) => {
                self.occurrence(expr, expr, cx, |own, cx| own.instantiate((expr, call), node, ticks, cx))
            }
            (None, "floor", [real]) => Ok(vec![Value::int(operation(Op::Floor, &[&self.term(real, cx)?]))]),
            (None, name, _) => unreadable(format!("`{name}` is no node")),
        }
    }

    /// The arguments are computed where the call stands, whether or not it is active.
    fn instantiate(
        &mut self,
        (expr, call): (&Expr, &ast::Call),
        node: &Arc<NodeDecl>,
        ticks: &Term,
        cx: &Context,
    ) -> Read<Vec<Value>> {
        let (arguments, span) = (self.all_values(&call.args, cx)?, call.callee.span);
        let active = call.active.as_ref().map_or(Ok(Term::bool(true)), |active| self.term(active, cx))?;
        let restart = call.restart.as_ref().map_or(Ok(Term::bool(false)), |restart| self.term(restart, cx))?;
        let signature = self.signature(call, node, &arguments, cx)?;
        let present = self.is_present(expr, cx)?;
        let around = self.sampled(&present, expr.span, cx)?;

        let number = *self.calls_at.entry((cx.instance, span)).and_modify(|calls| *calls += 1).or_insert(0);
        let inside =
            self.add_instance(&signature, Some((cx.instance, Call { span, number })), around.clock.clone(), &cx.rows);
        let runs = and([&cx.taken, &cx.in_domain, ticks, &active]);
        let clock = self.subclock([&runs, &restart], Site::Called, &inside)?;
        self.unit.instances[inside.instance].clock = clock.clone();
        let results = with_stack(|| self.node(node, Some(&arguments), &inside.on(&clock)))?;
        self.hold_arguments_to_static_types(call, node, &arguments, cx)?;

        let results = match call.active {
            None => results,
            Some(_) => self.held(call, &results, &active, &around)?,
        };
        Ok(if cx.scope.home().dialect == Dialect::JKind { self.of_the_first_alike(expr, results, cx) } else { results })
    }

    /// While it is not active, a call keeps its last results. The defaults are read at the first step alone.
    fn held(&mut self, call: &ast::Call, results: &[Value], active: &Term, cx: &Context) -> Read<Vec<Value>> {
        let (defaults, span) = (self.all_values(&call.defaults, &cx.in_the_past(&self.unit.system))?, call.callee.span);
        let (has_run, cx) = (and([active, &cx.in_domain]), self.sampled(&cx.taken, span, cx)?);
        let held = |(at, result): (usize, &Value)| {
            let default = defaults.get(at).cloned().unwrap_or_else(|| self.choice("default", &result.ty, span, &cx));
            let held = self.hold(&has_run, [result, &default], span, &cx)?;
            let stream = self.stream("condact", &held.ty, &cx).1;
            self.define(&stream, &held).map(|()| stream)
        };
        results.iter().enumerate().map(held).collect()
    }

    /// Each list of type arguments, and each of known sizes, makes an instance of a generic node.
    fn signature(
        &mut self,
        call: &ast::Call,
        node: &Arc<NodeDecl>,
        arguments: &[Value],
        cx: &Context,
    ) -> Read<Signature> {
        let uses = pairs(&node.inputs, arguments)?.map(|(input, argument)| (&input.ty, &argument.ty)).collect();
        let types = self.type_arguments((&node.params, &call.types), uses, cx)?;
        let is_known = |&(_, size): &(usize, &Value)| {
            size.leaves.iter().all(|leaf| leaf.open().0.is_empty() && leaf.term().is_literal())
        };
        let sizes = node.static_inputs.iter().map(|&at| (at, &arguments[at])).filter(is_known);
        Ok(Signature(Subject::Node(node.clone(), types, sizes.map(|(at, size)| (at, size.clone())).collect())))
    }

    /// Gives where its header stands.
    pub(super) fn add_instance(
        &mut self,
        signature: &Signature,
        caller: Option<(usize, Call)>,
        clock: Clock,
        rows: &[Term],
    ) -> Context {
        let (instance, mut prefix) = (self.unit.instances.len(), String::new());
        if let (Some((caller, call)), Subject::Node(node, ..)) = (caller, &signature.0) {
            let name = format!("{}{}[", self.unit.instances[caller].prefix, node.name.text);
            let number = self.uses_of_names.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1);
            prefix = format!("{name}{number}].");
            self.unit.callees.insert((caller, call), instance);
        }
        self.unit.instances.push(Instance {
            signature: signature.clone(),
            caller,
            prefix,
            rows: rows.to_vec(),
            clock,
            has_contract: false,
            is_kept: Term::bool(true),
            has_steady_constants: true,
            has_cases: Term::bool(true),
            body: 0..0,
        });
        self.context_of(instance, Scope::global(self.program.dialect_at(signature.name().span), Vec::new()))
    }

    /// Outside any branch or binder of the instance.
    pub(super) fn context_of(&self, instance: usize, scope: Scope) -> Context {
        let (Instance { clock, rows, .. }, always) = (&self.unit.instances[instance], Term::bool(true));
        Context {
            scope,
            instance,
            clock: clock.clone(),
            rows: rows.clone(),
            taken: always.clone(),
            in_domain: always,
            binders: None,
        }
    }
}
