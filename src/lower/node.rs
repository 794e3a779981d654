//! A whole node: its header, its contract and its body, then the side table of names.

use super::blocks::Definitions;
use super::*;
use crate::limits;
use crate::model::normalize::Normalized;
use crate::model::{CallName, ClaimKind, Names, Node, Role, StreamKind, Var};
use crate::syntax::ast::{Name, NodeKind, VarDecl};
use crate::typing::causality::cycle_error;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Whole,
    /// The outputs are left free, and the goals are the first of the whole's.
    Contract,
}

#[derive(Debug, Default, PartialEq)]
pub struct Lowered {
    /// Nothing if there is an error.
    pub node: Option<LoweredNode>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether the node can only be lowered for given values of its `const` inputs.
    pub needs_sizes: bool,
}

#[derive(Debug, PartialEq)]
pub struct LoweredNode {
    pub observable: Arc<Node>,
    pub whole: Arc<Node>,
    pub names: Arc<Names>,
    pub callees: Vec<(Text, Arguments)>,
    pub assert: Option<Span>,
}

/// A stream with its declared type.
type Typed<'a> = (&'a VarDecl, Val, Type);

pub fn signature(world: &dyn World, dialect: Dialect, decl: &NodeDecl, arguments: &Arguments) -> Option<Signature> {
    let [inputs, outputs] = Lowerer::new(world, dialect, decl, arguments).header(arguments);
    ((inputs.len(), outputs.len()) == (decl.inputs.len(), decl.outputs.len())).then(|| Signature {
        inputs: inputs.into_iter().map(|(var, val, _)| (val.ty, var.is_const)).collect(),
        outputs: outputs.into_iter().map(|(_, val, _)| val.ty).collect(),
    })
}

pub fn lower(world: &dyn World, dialect: Dialect, decl: &NodeDecl, arguments: &Arguments, part: Part) -> Lowered {
    let mut lowerer = Lowerer::new(world, dialect, decl, arguments);
    if part == Part::Whole {
        lowerer.reserve();
    }
    lowerer.node(arguments, part);
    let node = lowerer.finish();
    let mut diagnostics = lowerer.diagnostics;
    diagnostics.sort();
    diagnostics.dedup();
    Lowered { node, diagnostics, needs_sizes: lowerer.symbolic_size && !decl.static_inputs.is_empty() }
}

/// Checks the declarations that are not nodes. What is only unsupported is refused where a node uses it.
pub fn check_globals(world: &dyn World, dialect: Dialect, decls: &[Decl]) -> Vec<Diagnostic> {
    let (nowhere, mut errors) = (NodeDecl::default(), Vec::new());
    let mut lowerer = Lowerer::new(world, dialect, &nowhere, &Arguments::default());
    for decl in decls {
        match decl {
            Decl::Const(decl) => _ = lowerer.lookup(&decl.name),
            Decl::Type(decl) => {
                let abstract_types = decl.params.iter().map(|param| Type::Abstract(param.text.clone()));
                lowerer.global_type(&decl.name, abstract_types.collect()).ok();
            }
            Decl::Node(contract) if contract.kind == NodeKind::Contract => {
                let mut inside = Lowerer::new(world, dialect, contract, &Arguments::default());
                inside.clocks = inside.infer_clocks(contract);
                inside.header(&Arguments::default());
                inside.contract(&contract.contract);
                errors.extend(inside.diagnostics);
            }
            _ => {}
        }
    }
    errors
        .into_iter()
        .chain(lowerer.diagnostics)
        .filter(|error| !error.message.ends_with(crate::diagnostic::UNSUPPORTED))
        .collect()
}

impl<'a> Lowerer<'a> {
    pub(super) fn new(
        world: &'a dyn World,
        dialect: Dialect,
        decl: &'a NodeDecl,
        arguments: &Arguments,
    ) -> Lowerer<'a> {
        let mut draft = Draft::default();
        draft.node.terms = crate::model::Terms::with_capacity(56);
        let base = Frame { active: Term::TRUE, first: draft.node.first() };
        let given =
            |at: usize, param: &Name| arguments.types.get(at).cloned().unwrap_or(Type::Abstract(param.text.clone()));
        let types = decl.params.iter().enumerate().map(|(at, param)| (param.text.clone(), given(at, param))).collect();
        Lowerer {
            world,
            dialect,
            decl,
            draft,
            base,
            context: Context {
                frame: base,
                taken: Term::TRUE,
                guard: None,
                polarity: None,
                in_element: false,
                in_constant: false,
            },
            env: Env { types, ..Env::default() },
            fuel: limits::EXPANSION,
            temporal: 0,
            imports: 0,
            symbolic_size: false,
            broken: false,
            in_function: false,
            has_assert: None,
            clocks: Default::default(),
            diagnostics: Default::default(),
            global_values: Default::default(),
            global_types: Default::default(),
            importing: Default::default(),
            modes: Default::default(),
            memories: Default::default(),
            frames: Default::default(),
            earlier: Default::default(),
            beyond: Default::default(),
            const_inputs: Default::default(),
            streams: Default::default(),
            declared: Default::default(),
            var_names: Default::default(),
            var_types: Default::default(),
            name_counts: Default::default(),
            goals: Default::default(),
            assumptions: Default::default(),
            calls: Default::default(),
            unguarded: Default::default(),
            functions: Default::default(),
        }
    }

    /// Growing the tables of a huge node step by step costs as much as filling them.
    fn reserve(&mut self) {
        const BYTES_FOR_A_TERM: usize = 10;
        let (terms, streams) = (self.decl.span.range().len() / BYTES_FOR_A_TERM, self.decl.locals.len());
        self.terms().reserve(terms);
        self.env.values.reserve(streams);
        self.streams.reserve(streams);
        self.draft.definitions.reserve(streams);
    }

    /// The inputs and the outputs, leaving out those whose type is at fault.
    pub(super) fn header(&mut self, arguments: &Arguments) -> [Vec<Typed<'a>>; 2] {
        let (decl, mut declared) = (self.decl, FxHashMap::default());
        let mut known = FxHashMap::default();
        for (at, values) in &arguments.values {
            let var = &decl.inputs[*at];
            let Ok(ty) = self.resolve(&var.ty).map(|ty| ty.erased(false)) else { continue };
            let sorts: Vec<_> = ty.scalars().into_iter().map(Type::sort).collect();
            if sorts.len() == values.len() && sorts.iter().zip(values).all(|(sort, value)| value.fits(*sort)) {
                let scalars = values.iter().zip(sorts).map(|(value, sort)| self.terms().constant(value.clone(), sort));
                let val = Val { scalars: scalars.collect(), ty };
                self.env.values.insert(var.name.text.clone(), Binding::Value(val.clone()));
                known.insert(*at, val);
            }
        }
        // A size may name a `const` input that is declared after it.
        for (at, var) in decl.inputs.iter().enumerate().filter(|(_, var)| var.is_const) {
            if !known.contains_key(&at) && decl.static_inputs.contains(&at) {
                let unknown = self.apply(&var.name.text, &[], &Type::Int);
                self.env.values.insert(var.name.text.clone(), Binding::Value(unknown));
            }
        }
        let mut inputs = Vec::new();
        for (at, var) in decl.inputs.iter().enumerate() {
            let Ok(ty) = self.resolve(&var.ty) else {
                self.bind(&var.name, Binding::Broken, &mut declared);
                continue;
            };
            let given = self.add_vars(Var::Input, &ty, &var.name.text);
            let val = known.remove(&at).unwrap_or_else(|| given.clone());
            self.const_inputs.extend(given.scalars.iter().filter(|_| var.is_const));
            self.add_stream(&var.name, StreamKind::Input, &val);
            self.bind(&var.name, Binding::Value(val.clone()), &mut declared);
            inputs.push((var, val, ty));
        }
        let output = |var| self.declare(var, StreamKind::Output, &mut declared).map(|(val, ty)| (var, val, ty));
        let outputs = decl.outputs.iter().filter_map(output).collect();
        self.declared = declared;
        [inputs, outputs]
    }

    fn node(&mut self, arguments: &Arguments, part: Part) {
        let decl = self.decl;
        self.clocks = self.infer_clocks(decl);
        let [inputs, outputs] = self.header(arguments);
        inputs.iter().for_each(|input| self.expect_of_input(input));
        self.draft.node.outputs = outputs.iter().flat_map(|(_, val, _)| val.scalars.iter().copied()).collect();
        let role = if decl.contract.is_empty() && decl.body.is_some() { Role::Obligation } else { Role::Guarantee };
        outputs.iter().for_each(|(var, val, ty)| self.type_goal(role, ClaimKind::Guarantee, &var.name, val, ty));
        self.contract(&decl.contract);
        self.check_assumptions(&self.draft.node.outputs.clone());
        match decl.body.as_ref().filter(|_| part == Part::Whole) {
            Some(body) => {
                let mut declared = std::mem::take(&mut self.declared);
                decl.consts.iter().for_each(|own| self.bind(&own.name, Binding::Const(own.clone()), &mut declared));
                self.declared = declared;
                decl.consts.iter().for_each(|own| self.broken |= self.lookup(&own.name).is_err());
                let locals = self.declare_locals(&decl.locals);
                self.in_function = decl.kind == NodeKind::Function;
                let mut definitions = self.block(body, &Default::default());
                self.define_all(outputs.into_iter().chain(locals).collect(), &mut definitions);
            }
            None => self.leave_outputs_open(&inputs, &outputs),
        }
        self.settle_earlier_state();
    }

    fn expect_of_input(&mut self, (var, val, ty): &Typed) {
        let mut premise = self.well_typed(val);
        if var.is_const {
            let before = self.remember(val, self.base, &var.name.text);
            let first = self.base.first;
            let terms = self.terms();
            let same: Vec<Term> =
                val.scalars.iter().zip(before.scalars.iter()).map(|(&a, &b)| terms.equal(a, b)).collect();
            let same = terms.conjoin(&same);
            let fixed = terms.or(first, same);
            premise = terms.and(premise, fixed);
        }
        self.draft.node.premises.extend((premise != Term::TRUE).then_some(premise));
        self.type_assumption(&var.name, val, ty);
        if self.dialect == Dialect::JKind {
            // Callers also pass what the input was before the first step.
            let earlier = self.add_vars(Var::Input, &val.ty, &format!("pre {}", var.name.text).into());
            for (&now, &earlier) in val.scalars.iter().zip(self.inhabit(earlier).scalars.iter()) {
                self.earlier.extend(self.draft.node.terms.as_var(now).map(|var| (var, earlier)));
            }
        }
    }

    /// That a stream has its declared type whenever it is present, unless that is plain.
    fn has_type(&mut self, name: &Name, val: &Val, ty: &Type) -> Option<Term> {
        let typed = self.conforms(val, ty).ok().filter(|typed| *typed != Term::TRUE)?;
        let present = self.is_declared_present(name).ok()?;
        Some(self.terms().implies(present, typed))
    }

    pub(super) fn type_assumption(&mut self, name: &Name, val: &Val, ty: &Type) {
        if let Some(typed) = self.has_type(name, val, ty) {
            self.add_assumption(ClaimKind::Type, &format!("{} has its type", name.text), name.span, typed);
        }
    }

    /// What a node says of the types of its outputs and ghosts is a guarantee, to Kind 2 as well.
    pub(super) fn type_goal(&mut self, role: Role, kind: ClaimKind, name: &Name, val: &Val, ty: &Type) {
        let polarity = Some(if self.decl.body.is_some() { Polarity::Proven } else { Polarity::Assumed });
        let typed = self.within(Context { polarity, ..self.context }, |lowerer| lowerer.has_type(name, val, ty));
        if let Some(typed) = typed {
            self.add_goal(role, kind, &format!("{} has its type", name.text), name.span, typed);
        }
    }

    pub(super) fn declare_locals<'v>(&mut self, vars: &'v [VarDecl]) -> Vec<Typed<'v>> {
        let mut declared = std::mem::take(&mut self.declared);
        let local = |var| self.declare(var, StreamKind::Local, &mut declared).map(|(val, ty)| (var, val, ty));
        let locals: Vec<Typed> = vars.iter().filter_map(local).collect();
        locals.iter().for_each(|(var, val, ty)| self.type_goal(Role::Obligation, ClaimKind::Type, &var.name, val, ty));
        locals
    }

    /// Takes the definition of each of `streams` out of `definitions`.
    pub(super) fn define_all(&mut self, streams: Vec<Typed>, definitions: &mut Definitions) {
        for (var, val, _) in streams {
            let Some(&Binding::Defined(_, stream)) = self.env.values.get(&var.name.text) else { continue };
            match definitions.swap_remove(&stream) {
                Some((value, _)) if value.scalars.len() == val.scalars.len() => {
                    self.define(&val.scalars, &value.scalars)
                }
                None if !self.broken => {
                    _ = self.fail::<()>(var.name.span, format!("`{}` is never defined", var.name.text))
                }
                _ => {}
            }
        }
    }

    /// For a contract on its own, and for a node or a function that has no body.
    fn leave_outputs_open(&mut self, inputs: &[Typed], outputs: &[Typed]) {
        let is_mapping = self.decl.kind == NodeKind::Function && self.decl.body.is_none();
        let args: Vec<Term> = inputs.iter().flat_map(|(_, val, _)| val.scalars.iter().copied()).collect();
        for (var, val, _) in outputs {
            let open = match is_mapping {
                true => self.apply(&format!("{}.{}", self.decl.name.text, var.name.text), &args, &val.ty),
                false => self.oracle(&val.ty, &var.name.text),
            };
            self.define(&val.scalars, &open.scalars);
        }
        if self.decl.body.is_none() {
            self.draft.node.assume_guarantees(|_| true, is_mapping);
            self.goals.clear();
        }
    }

    fn finish(&mut self) -> Option<LoweredNode> {
        self.name_unnamed_vars();
        if self.broken || self.diagnostics.iter().any(Diagnostic::is_error) {
            return None;
        }
        if let Some(cycle) = self.draft.cycle() {
            let names: Vec<Text> = cycle.0.iter().map(|&var| self.var_names[var].0.clone()).collect();
            let first = self.draft.node.terms.var(cycle.0[0], self.draft.node.vars[cycle.0[0]].1);
            let declared = self.streams.iter().find(|(stream, _)| stream.scalars.contains(&first));
            let mut error = cycle_error(declared.map_or(self.decl.name.span, |(_, span)| *span), &names);
            if self.dialect != Dialect::JKind {
                self.report(error);
                return None;
            }
            error.severity = crate::diagnostic::Severity::Warning;
            self.report(error);
            self.draft.constrain_cycles();
        }
        if self.dialect == Dialect::JKind && self.has_assert.is_some() {
            self.draft.drop_idle_premises();
        }
        let scalars: Vec<Term> = self.streams.iter().flat_map(|(stream, _)| stream.scalars.iter().copied()).collect();
        let normalized = self.draft.normalize(&scalars);
        let (names, whole) = (Arc::new(self.names(&normalized)), Arc::new(normalized.whole));
        Some(LoweredNode {
            names,
            callees: normalized
                .draft_calls
                .iter()
                .map(|&call| (self.calls[call].0.clone(), self.calls[call].1.clone()))
                .collect(),
            observable: normalized.observable.map_or_else(|| whole.clone(), Arc::new),
            whole,
            assert: self.has_assert,
        })
    }

    fn names(&mut self, normalized: &Normalized) -> Names {
        let mut scalars = normalized.streams.iter().copied();
        let moved = |(stream, _): (Stream, Span)| Stream {
            scalars: scalars.by_ref().take(stream.scalars.len()).collect(),
            ..stream
        };
        let mut in_text_order: Vec<usize> = (0..self.calls.len()).collect();
        in_text_order.sort_by_key(|&call| self.calls[call].2);
        let (mut counts, mut ordinals) = (FxHashMap::<&Text, usize>::default(), vec![0; self.calls.len()]);
        for call in in_text_order {
            ordinals[call] = *counts.entry(&self.calls[call].0).and_modify(|count| *count += 1).or_insert(1);
        }
        let call_name = |&call: &usize| CallName {
            name: format!("{}[{}]", self.calls[call].0, ordinals[call]).into(),
            span: self.calls[call].2,
        };
        let kept: FxHashMap<usize, usize> = normalized.draft_vars.iter().copied().zip(0..).collect();
        let still_unguarded = |(draft, span): &(usize, Span)| Some((*kept.get(draft)?, *span));
        Names {
            node: self.decl.name.text.clone(),
            span: self.decl.name.span,
            calls: normalized.draft_calls.iter().map(call_name).collect(),
            streams: std::mem::take(&mut self.streams).into_iter().map(moved).collect(),
            vars: normalized.draft_vars.iter().map(|&var| self.var_names[var].clone()).collect(),
            unguarded: self.unguarded.iter().filter_map(still_unguarded).collect(),
            goals: std::mem::take(&mut self.goals),
            assumptions: std::mem::take(&mut self.assumptions),
            functions: std::mem::take(&mut self.functions),
            imported: self.decl.body.is_none(),
            drops_unrelated_asserts: self.dialect == Dialect::JKind,
        }
    }
}
