//! A whole node: its header, its contract and its body. See "What is checked" in the manual.

use std::sync::Arc;

use lustre_syntax::Dialect;
use lustre_syntax::ast::{Item, NodeDecl, NodeKind, Statement, Text, VarDecl};

use super::clocks::Clocks;
use super::contracts::Contract;
use super::scope::{Home, Meaning};
use super::statements::{Body, Stream};
use super::{Context, Reader, Scope};
use crate::hints::Site;
use crate::program::Contracts;
use crate::term::{Term, and, implies};
use crate::types::Type;
use crate::unit::{Duty, Form, Subject};
use crate::value::{Value, pairs};
use crate::{Read, unreadable};

impl Reader<'_> {
    /// Gives its outputs. With no arguments it is the unit's own node, whose inputs are free.
    pub(super) fn node(&mut self, node: &Arc<NodeDecl>, arguments: Option<&[Value]>, cx: &Context) -> Read<Vec<Value>> {
        if !self.open_nodes.insert(node.name.span) {
            return unreadable(format!("`{}` calls itself", node.name.text));
        }
        let cx = &cx.in_scope(&self.scope_of(node, cx));
        let inputs = self.inputs(node, arguments, cx)?;
        let outputs = self.declare(&node.outputs, Some(Site::Outputs), cx)?;
        let body = node.body.as_ref().filter(|_| !self.is_taken_on_trust(node, arguments.is_some()));

        let mut contract = Contract::new(body.is_some());
        for input in &inputs {
            contract.expected.push(self.well_typed(&input.value));
            contract.expected.push(self.claim_its_type(input, Duty::Expectation, cx)?);
        }
        let duty = if node.contract.is_empty() && body.is_some() { Duty::Obligation } else { Duty::Promise };
        for output in &outputs {
            self.promise_its_type(output, duty, &mut contract, cx)?;
        }
        self.contract(node, &mut contract, cx)?;
        let expected = and(&contract.expected);
        if arguments.is_none() {
            self.unit.assumptions.push(expected.clone());
        }

        let given =
            arguments.map_or_else(|| inputs.iter().map(|input| input.value.clone()).collect(), <[Value]>::to_vec);
        self.inputs_of_functions.extend((node.kind == NodeKind::Function).then_some((cx.instance, given)));
        let mut results = Vec::from_iter(outputs.iter().map(|output| output.value.clone()));
        let start = self.unit.constraints.len();
        match body {
            Some(statements) => self.body(node, statements, &outputs, cx)?,
            None => results = self.imported(&outputs, &contract, cx)?,
        }
        let has_contract = body.is_some() && !node.contract.is_empty();
        let is_kept = if has_contract { self.so_far(&expected, cx)? } else { Term::bool(true) };
        let cases = Vec::from_iter(
            outputs.iter().map(|own| self.well_typed(&Value { ty: own.value.ty.widened(), ..own.value.clone() })),
        );
        let instance = &mut self.unit.instances[cx.instance];
        (instance.has_contract, instance.is_kept, instance.has_cases) = (has_contract, is_kept, and(&cases));
        instance.body = start..self.unit.constraints.len();
        self.open_nodes.remove(&node.name.span);
        Ok(results)
    }

    /// A type parameter with no argument is an abstract type.
    fn scope_of(&self, node: &NodeDecl, cx: &Context) -> Scope {
        let given = if let Subject::Node(_, types, _) = &self.unit.instances[cx.instance].signature.0 {
            &types[..]
        } else {
            &[]
        };
        let argument = |at: usize, param: &Text| {
            given.get(at).cloned().unwrap_or_else(|| Type::Abstract(format!("{param} of {}", node.name.text).into()))
        };
        let types = node.params.iter().enumerate().map(|(at, param)| (param.text.clone(), argument(at, &param.text)));
        self.scope_of_header(
            node,
            (node.name.text.clone(), String::new()),
            types.collect(),
            self.program.dialect_at(node.name.span),
        )
    }

    pub(super) fn scope_of_header(
        &self,
        node: &NodeDecl,
        (owner, imports): (Text, String),
        types: Vec<(Text, Type)>,
        dialect: Dialect,
    ) -> Scope {
        let sizes = node.static_inputs.iter().map(|&at| node.inputs[at].name.text.clone()).collect();
        Scope::new(Home {
            dialect,
            owner: Some(owner),
            imports,
            types,
            sizes,
            clocks: Clocks::infer(self.program, node),
        })
    }

    /// A `const` input is its argument, or else unknown and the same at each step. A size may name it anywhere.
    fn inputs(&mut self, node: &NodeDecl, arguments: Option<&[Value]>, cx: &Context) -> Read<Vec<Stream>> {
        let known = if let Subject::Node(_, _, sizes) = &self.unit.instances[cx.instance].signature.0 {
            sizes.clone()
        } else {
            Vec::new()
        };
        let argument = |at: usize| {
            arguments.and_then(|all| all.get(at)).or(known.iter().find(|own| own.0 == at).map(|own| &own.1))
        };
        for (at, var) in node.inputs.iter().enumerate().filter(|(_, var)| var.is_const) {
            cx.scope.declare(
                &var.name,
                argument(at).cloned().map_or_else(|| Meaning::OpenInput(var.clone()), Meaning::Value),
            );
        }
        let mut inputs = Vec::new();
        for (at, var) in node.inputs.iter().enumerate() {
            let ty = self.resolve(&var.ty, cx)?;
            let (vars, stream) = self.stream(&var.name.text, &ty, cx);
            self.note(Site::Inputs, &vars, cx);
            let value = match (var.is_const, argument(at)) {
                (true, _) => {
                    let value = self.lookup(&var.name, cx)?;
                    self.unit.instances[cx.instance].has_steady_constants &= value.terms().iter().all(Term::is_steady);
                    self.define(&stream, &value).map(|()| Value { ty: stream.ty.clone(), ..value })?
                }
                (false, Some(argument)) => self.define(&stream, argument).map(|()| stream)?,
                (false, None) => self.inhabit(&stream, |slot| !slot.keys.is_empty()),
            };
            cx.scope.declare(&var.name, Meaning::Value(value.clone()));
            inputs.push(Stream { name: var.name.clone(), ty, value });
        }
        Ok(inputs)
    }

    /// Variables that the text declares.
    pub(super) fn stream(&mut self, name: &str, ty: &Type, cx: &Context) -> (Vec<usize>, Value) {
        let (vars, value) = self.variables(name, ty, cx);
        vars.iter().for_each(|&var| self.unit.system.variables[var].is_stream = true);
        self.note_streams(&vars, &value.ty, cx);
        (vars, value)
    }

    pub(super) fn declare<'v>(
        &mut self,
        vars: impl IntoIterator<Item = &'v VarDecl>,
        site: Option<Site>,
        cx: &Context,
    ) -> Read<Vec<Stream>> {
        let declare = |var: &VarDecl| {
            let ty = self.resolve(&var.ty, cx)?;
            let (vars, value) = self.stream(&var.name.text, &ty, cx);
            site.into_iter().for_each(|site| self.note(site, &vars, cx));
            cx.scope.declare(&var.name, Meaning::Value(value.clone()));
            Ok(Stream { name: var.name.clone(), ty, value })
        };
        vars.into_iter().map(declare).collect()
    }

    /// That a stream has its declared type whenever it is present.
    pub(super) fn has_its_type(&mut self, stream: &Stream, cx: &Context) -> Read<Term> {
        Ok(implies(&self.is_declared_present(&stream.name, cx)?, &self.conforms(&stream.value, &stream.ty, cx)?))
    }

    pub(super) fn claim_its_type(&mut self, stream: &Stream, duty: Duty, cx: &Context) -> Read<Term> {
        if !stream.ty.is_refined() {
            return Ok(Term::bool(true));
        }
        let holds = self.has_its_type(stream, cx)?;
        self.claim(
            (&format!("{} has its type", stream.name.text), stream.name.span),
            (duty, Form::HasType),
            &holds,
            cx,
        );
        Ok(holds)
    }

    /// The drop-in may be asked to let a callee's contract stand for its body.
    fn is_taken_on_trust(&self, node: &NodeDecl, is_called: bool) -> bool {
        let promises = |item: &Item| matches!(item, Item::Guarantee(_) | Item::Mode { .. } | Item::Import { .. });
        let (conventions, can_stand) =
            (&self.program.conventions, !node.is_transparent && node.contract.iter().any(promises));
        conventions.contracts == Contracts::Trusted
            && can_stand
            && (is_called || conventions.top.as_ref() != Some(&node.name.text))
    }

    fn body(&mut self, node: &NodeDecl, statements: &[Statement], outputs: &[Stream], cx: &Context) -> Read<()> {
        let cx = &cx.in_scope(&cx.scope.inner());
        node.consts.iter().for_each(|constant| cx.scope.declare(&constant.name, Meaning::Constant(constant.clone())));
        let locals = self.declare(&node.locals, None, cx)?;
        node.consts.iter().try_for_each(|constant| self.hold_to_its_type(constant, cx))?;
        locals.iter().try_for_each(|local| self.claim_its_type(local, Duty::Obligation, cx).map(drop))?;
        let streams = [outputs, &locals].concat();
        let body = Body::new(&streams);
        let mut definitions = self.block(statements, &body, cx)?;
        self.define_all(&streams, &mut definitions, &body, cx)
    }

    /// The outputs of a node with no body are open. Its contract is taken on trust while its assumptions have held,
    /// and that of a function at each step at which they hold.
    fn imported(&mut self, outputs: &[Stream], contract: &Contract, cx: &Context) -> Read<Vec<Value>> {
        let open = Vec::from_iter(outputs.iter().map(|output| self.open_stream(&output.name, &output.ty, cx)));
        pairs(outputs, &open)?.try_for_each(|(output, open)| self.define(&output.value, open))?;
        let (expected, is_function) = (and(&contract.expected), self.inputs_of_functions.contains_key(&cx.instance));
        let is_kept = if is_function || contract.trusted.is_empty() { expected } else { self.so_far(&expected, cx)? };
        contract.trusted.iter().for_each(|promise| self.constrain(&implies(&is_kept, promise), cx));
        Ok(if is_function { open } else { outputs.iter().map(|output| output.value.clone()).collect() })
    }
}
