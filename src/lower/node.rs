//! A whole node: its header, its contract and its body.

use super::blocks::Definitions;
use super::*;
use crate::limits;
use crate::model::{ClaimKind, Role, Source, StreamKind, Var};
use crate::syntax::ast::{NodeKind, VarDecl};
use crate::typing::asserts::Verbatim;
use crate::typing::causality::Reads;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Whole,
    /// The outputs are left free, and the goals are the first of the whole's.
    Contract,
    /// The outputs are further inputs, and the assumptions are the outputs. It shows what each assumption reads.
    Assumptions,
    /// The whole with nothing simplified. It shows what each equation names.
    Verbatim,
    /// The whole, even where its contract is taken to stand for it.
    Body,
    /// The whole, with each call inlined that can be.
    Inlined,
    /// No node, but the goal that a global constant has its type.
    Constant,
    /// What an implementation has to meet: the contract with free outputs, or else a body that has `--%REALIZABLE`.
    Game,
    /// The same for a refinement type, as a node with one output of that type.
    Type,
}

impl Part {
    pub fn is_game(self) -> bool {
        matches!(self, Part::Game | Part::Type)
    }
}

/// A stream with its declared type.
type Typed<'a> = (&'a VarDecl, Val, Type);

pub fn signature(world: &dyn World, dialect: Dialect, decl: &NodeDecl, arguments: &Arguments) -> Option<Signature> {
    let [inputs, outputs] = Lowerer::new(world, dialect, decl, arguments, Part::Whole).header();
    ((inputs.len(), outputs.len()) == (decl.inputs.len(), decl.outputs.len())).then(|| Signature {
        inputs: inputs.into_iter().map(|(var, val, _)| (val.ty, var.is_const)).collect(),
        outputs: outputs.into_iter().map(|(_, val, _)| val.ty).collect(),
        takes_earlier_inputs: dialect == Dialect::JKind,
    })
}

pub fn lower(world: &dyn World, dialect: Dialect, decl: &NodeDecl, arguments: &Arguments, part: Part) -> Lowered {
    let mut lowerer = Lowerer::new(world, dialect, decl, arguments, part);
    if part == Part::Whole {
        lowerer.reserve();
    }
    lowerer.node();
    lowerer.finish()
}

/// The node with the callee of each of its calls. Nothing if it has an error.
pub fn verbatim(
    world: &dyn World,
    dialect: Dialect,
    decl: &NodeDecl,
    arguments: &Arguments,
) -> Option<(Verbatim, Vec<(Text, Arguments)>)> {
    let mut lowerer = Lowerer::new(world, dialect, decl, arguments, Part::Verbatim);
    lowerer.terms().keep_as_written();
    lowerer.node();
    if lowerer.has_failed() {
        return None;
    }
    let Lowerer { draft, streams, asserts, calls, .. } = lowerer;
    let scalars = streams.iter().flat_map(|(stream, _)| stream.scalars.iter().map(|&term| (term, stream.kind)));
    let callees = calls.into_iter().map(|call| (call.callee, call.arguments));
    let names = streams.iter().flat_map(|(stream, _)| vec![stream.name.clone(); stream.scalars.len()]).collect();
    Some((Verbatim { draft, streams: scalars.collect(), names, asserts }, callees.collect()))
}

/// The error of an assumption that reads a current output. `node` is the `Part::Assumptions` of a node that has
/// `inputs` scalar inputs.
pub fn output_in_assumption(node: &LoweredNode, reads: &Reads, inputs: usize) -> Option<Diagnostic> {
    node.names.assumptions.iter().zip(&reads.inputs).find_map(|(claim, read)| {
        let output = *read.iter().find(|&&input| input >= inputs)?;
        Some(contracts::reads_output(claim.span, &node.names.vars[output].0))
    })
}

impl<'a> Lowerer<'a> {
    pub(super) fn new(
        world: &'a dyn World,
        dialect: Dialect,
        decl: &'a NodeDecl,
        arguments: &'a Arguments,
        part: Part,
    ) -> Lowerer<'a> {
        let mut draft = Draft::default();
        draft.node.terms = crate::model::Terms::with_capacity(56);
        let base = Frame { active: Term::TRUE, first: draft.node.first() };
        let given =
            |at: usize, param: &Name| arguments.types.get(at).cloned().unwrap_or(Type::Parameter(param.text.clone()));
        let types = decl.params.iter().enumerate().map(|(at, param)| (param.text.clone(), given(at, param))).collect();
        let stateless = (decl.kind == NodeKind::Function).then_some("a function");
        Lowerer {
            world,
            dialect,
            decl,
            arguments,
            part,
            draft,
            base,
            context: Context { stateless, ..Context::on(base) },
            env: Env { types, ..Env::default() },
            fuel: limits::EXPANSION,
            imports: 0,
            sizes: Default::default(),
            reads_callees: false,
            broken: false,
            has_root_asserts: false,
            asserts: Default::default(),
            bound: Default::default(),
            witnesses: Default::default(),
            probe: None,
            inlining: Default::default(),
            type_claims: Default::default(),
            facts: Default::default(),
            switching: (part == Part::Whole && world.has_switches()).then(Default::default),
            stream_types: Default::default(),
            freed: Default::default(),
            choices: Default::default(),
            evident: Default::default(),
            clocks: Default::default(),
            diagnostics: Default::default(),
            global_values: Default::default(),
            global_types: Default::default(),
            importing: Default::default(),
            modes: Default::default(),
            memories: Default::default(),
            frames: Default::default(),
            earlier: Default::default(),
            outside: Default::default(),
            being_defined: Rc::default(),
            histories: Default::default(),
            inputs: Default::default(),
            const_inputs: Default::default(),
            passed_sizes: Default::default(),
            streams: Default::default(),
            declared: Default::default(),
            undeclared: Default::default(),
            var_names: Default::default(),
            var_types: Default::default(),
            name_counts: Default::default(),
            goals: Default::default(),
            assumptions: Default::default(),
            calls: Default::default(),
            unguarded: Default::default(),
            chosen: Default::default(),
            functions: Default::default(),
            abstract_constants: Default::default(),
            origins: Default::default(),
            needs_audit: !arguments.types.is_empty() || !arguments.values.is_empty(),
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
    pub(super) fn header(&mut self) -> [Vec<Typed<'a>>; 2] {
        let (decl, arguments, mut declared) = (self.decl, self.arguments, FxHashMap::default());
        self.passed_sizes = self.add_passed_sizes();
        self.announce(decl.inputs.iter().chain(&decl.outputs));
        let mut known = FxHashMap::default();
        for (at, values) in &arguments.values {
            let var = &decl.inputs[*at];
            let Ok(ty) = self.resolve(&var.ty).map(|ty| ty.erased(false)) else { continue };
            let sorts: Vec<_> = ty.scalars().iter().map(Type::sort).collect();
            if sorts.len() == values.len() && sorts.iter().zip(values).all(|(sort, value)| value.fits(*sort)) {
                let scalars = values.iter().zip(sorts).map(|(value, sort)| self.terms().constant(value.clone(), sort));
                let val = Val { scalars: scalars.collect(), ty };
                self.env.values.insert(var.name.text.clone(), Binding::Value(val.clone()));
                known.insert(*at, val);
            }
        }
        // A size may name a `const` input that is declared after it.
        let mut stand_ins = FxHashMap::default();
        for &at in decl.static_inputs.iter().filter(|at| !known.contains_key(at)) {
            let (var, stand_in) =
                (&decl.inputs[at], self.add_vars(Var::Oracle, &Type::Int, &decl.inputs[at].name.text));
            self.note_const_input(at, var, &stand_in);
            self.env.values.insert(var.name.text.clone(), Binding::Value(stand_in.clone()));
            stand_ins.insert(at, stand_in);
        }
        let mut inputs = Vec::new();
        for (at, var) in decl.inputs.iter().enumerate() {
            let Ok(ty) = self.resolve(&var.ty) else {
                self.bind(&var.name, Binding::Broken, &mut declared);
                continue;
            };
            self.check_declared_clock(var);
            let given = self.add_vars(Var::Input, &ty, &var.name.text);
            self.note_origin(Site::Inputs, &given.scalars);
            let val = known.remove(&at).unwrap_or_else(|| given.clone());
            if var.is_const {
                self.note_const_input(at, var, &given);
            }
            if let Some(stand_in) = stand_ins.get(&at) {
                self.settle_stand_in(stand_in, &given, var);
            }
            self.add_stream(&var.name, StreamKind::Input, &val);
            self.bind(&var.name, Binding::Value(val.clone()), &mut declared);
            self.inputs.push(val.clone());
            inputs.push((var, val, ty));
        }
        let sizes =
            decl.static_inputs.iter().filter_map(|&at| inputs.iter().find(|own| own.0.name == decl.inputs[at].name));
        self.env.sizes = sizes.flat_map(|(_, val, _)| val.scalars.iter().copied()).collect();
        let output = |var| self.declare(var, StreamKind::Output, &mut declared).map(|(val, ty)| (var, val, ty));
        let outputs = decl.outputs.iter().filter_map(output).collect();
        self.declared = declared;
        [inputs, outputs]
    }

    /// An integer has stood for a `const` input in the types of the inputs before it.
    fn settle_stand_in(&mut self, stand_in: &Val, given: &Val, var: &VarDecl) {
        if given.ty.matches(&Type::Int) {
            return self.define(&stand_in.scalars, &given.scalars);
        }
        let is_it = |(stream, _): &(Stream, Span)| {
            self.draft.node.terms.reach(&stream.scalars, |_| None)[stand_in.term().index()]
        };
        if self.streams.iter().any(is_it) {
            let message = format!("a size names `{}`, which is no integer", var.name.text);
            self.report_of_sizes(Diagnostic::error(var.name.span, message));
        }
    }

    pub(super) fn node(&mut self) {
        let decl = self.decl;
        self.clocks = self.infer_clocks(decl);
        let [inputs, outputs] = self.header();
        for size in std::mem::take(&mut self.passed_sizes) {
            let fixed = self.never_changes(&size, "size");
            self.draft.node.premises.push(fixed);
        }
        inputs.iter().for_each(|input| self.expect_of_input(input));
        self.draft.node.outputs = outputs.iter().flat_map(|(_, val, _)| val.scalars.iter().copied()).collect();
        let role = if decl.contract.is_empty() && decl.body.is_some() { Role::Obligation } else { Role::Guarantee };
        outputs.iter().for_each(|(var, val, ty)| self.type_goal(role, ClaimKind::PromisedType, &var.name, val, ty));
        self.contract(&decl.contract);
        self.check_assumptions(&self.draft.node.outputs.clone());
        match (self.part, &decl.body) {
            (Part::Assumptions, _) => self.show_assumptions(&outputs),
            (Part::Whole | Part::Body | Part::Verbatim | Part::Inlined, Some(body)) => self.body(body, outputs),
            (Part::Game, Some(body)) if decl.environment.is_some() => self.body(body, outputs),
            _ => self.leave_outputs_open(&outputs),
        }
        if self.part.is_game() && (decl.body.is_none() || decl.environment.is_none()) {
            self.assume_unnamed_constants();
        }
        self.check_mode_references();
        self.settle_earlier_state();
        self.settle_reads_outside();
    }

    fn body(&mut self, body: &[crate::syntax::ast::Statement], outputs: Vec<Typed<'a>>) {
        let (decl, mut declared) = (self.decl, std::mem::take(&mut self.declared));
        decl.consts.iter().for_each(|own| self.bind(&own.name, Binding::Const(own.clone()), &mut declared));
        self.declared = declared;
        decl.consts.iter().for_each(|own| self.broken |= self.lookup(&own.name).is_err());
        let locals = self.declare_locals(&decl.locals);
        let mut definitions = self.block(body, &Default::default());
        self.define_all(outputs.into_iter().chain(locals).collect(), &mut definitions);
        self.assume_unnamed_constants();
    }

    fn show_assumptions(&mut self, outputs: &[Typed]) {
        for (var, val, _) in outputs {
            let given = self.add_vars(Var::Input, &val.ty, &var.name.text);
            self.define(&val.scalars, &given.scalars);
        }
        self.draft.node.outputs = self.draft.node.assumptions.clone();
    }

    fn never_changes(&mut self, val: &Val, name: &str) -> Term {
        let (before, first) = (self.remember(val, self.base, name), self.base.first);
        let terms = self.terms();
        let same: Vec<Term> = val.scalars.iter().zip(before.scalars.iter()).map(|(&a, &b)| terms.equal(a, b)).collect();
        let same = terms.conjoin(&same);
        terms.or(first, same)
    }

    /// So is an input that `--%REALIZABLE` does not list. Its type is then no assumption.
    fn is_picked_by_the_implementation(&self, input: &VarDecl) -> bool {
        let listed = self.decl.environment.as_ref().filter(|_| self.part == Part::Game);
        listed.is_some_and(|(names, _)| !names.contains(&input.name.text))
    }

    fn expect_of_input(&mut self, (var, val, ty): &Typed) {
        let mut premise = self.well_typed(val);
        if var.is_const {
            let fixed = self.never_changes(val, &var.name.text);
            premise = self.terms().and(premise, fixed);
        }
        if self.is_picked_by_the_implementation(var) {
            let typed = self.has_type(&var.name, val, ty).unwrap_or(Term::TRUE);
            let demand = self.terms().and(premise, typed);
            let inputs = self.terms().vars_of(&val.scalars);
            self.add_fact(demand, (Source::Choice, var.name.span), inputs);
        } else {
            self.draft.node.premises.extend((premise != Term::TRUE).then_some(premise));
            self.type_assumption(&var.name, val, ty);
        }
        if self.dialect == Dialect::JKind {
            self.add_earlier_input(&var.name.text, val);
        }
    }

    /// That a stream has its declared type whenever it is present, unless that is plain.
    fn has_type(&mut self, name: &Name, val: &Val, ty: &Type) -> Option<Term> {
        let typed = self.conforms(val, ty).ok();
        self.broken |= typed.is_none();
        if typed == Some(Term::TRUE) && ty.is_constrained() {
            self.evident.push(name.span);
        }
        let typed = typed.filter(|typed| *typed != Term::TRUE)?;
        let present = self.is_declared_present(name).ok()?;
        let typed = self.terms().implies(present, typed);
        self.type_claims.push(typed);
        Some(typed)
    }

    pub(super) fn type_assumption(&mut self, name: &Name, val: &Val, ty: &Type) {
        if let Some(typed) = self.has_type(name, val, ty) {
            self.add_assumption(ClaimKind::Type, &format!("{} has its type", name.text), name.span, typed);
        }
    }

    /// What a node says of the types of its outputs and ghosts is a guarantee, to Kind 2 as well.
    pub(super) fn type_goal(&mut self, role: Role, kind: ClaimKind, name: &Name, val: &Val, ty: &Type) {
        if let Some(typed) = self.has_type(name, val, ty) {
            self.add_goal(role, kind, &format!("{} has its type", name.text), name.span, typed);
        }
    }

    /// The guarantees of a node with no body are facts, and so are the claims of a game.
    pub(super) fn is_to_be_proven(&self, role: Role) -> bool {
        !(role == Role::Guarantee && self.decl.body.is_none() || self.part.is_game())
    }

    pub(super) fn declare_locals<'v>(&mut self, vars: &'v [VarDecl]) -> Vec<Typed<'v>> {
        let mut declared = std::mem::take(&mut self.declared);
        self.announce(vars);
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
                Some((value, span)) if value.scalars.len() == val.scalars.len() => {
                    let value = self.switched_equation(&var.name, span, Val { ty: val.ty.clone(), ..value });
                    self.define(&val.scalars, &value.scalars)
                }
                None if self.dialect == Dialect::Kind2V1 || self.is_output_of_a_function(stream) => {
                    match self.leave_free(stream, &val) {
                        Ok(free) => self.define(&val.scalars, &free.scalars),
                        Err(Reported) => self.broken = true,
                    }
                }
                None if !self.broken => {
                    _ = self.fail::<()>(var.name.span, format!("`{}` is never defined", var.name.text))
                }
                _ => {}
            }
        }
    }

    /// Kind 2 takes one that has no equation for an unknown function of the inputs.
    fn is_output_of_a_function(&self, stream: usize) -> bool {
        let is_function = self.dialect == Dialect::Kind2 && self.decl.kind == NodeKind::Function;
        is_function && !self.broken && self.streams[stream].0.kind == StreamKind::Output
    }

    /// For a contract on its own, and for a node or a function that has no body.
    fn leave_outputs_open(&mut self, outputs: &[Typed]) {
        let is_trusted = self.decl.body.is_none() && !self.part.is_game();
        let is_mapping = self.decl.kind == NodeKind::Function && is_trusted;
        let args = if is_mapping { self.inputs_as_arguments() } else { Vec::new() };
        for (var, val, _) in outputs {
            let open = match is_mapping && !self.world.has_loose_functions() {
                true => self.result_of_function(&var.name.text, &args, &val.ty),
                false => {
                    let site = if is_trusted { Site::Choice(var.name.span) } else { Site::Outputs };
                    self.with_origin(site, |lowerer| lowerer.oracle(&val.ty, &var.name.text))
                }
            };
            if self.part.is_game() {
                self.chosen.extend(self.draft.node.terms.vars_of(&open.scalars));
            }
            self.define(&val.scalars, &open.scalars);
        }
        if is_trusted {
            self.trust_guarantees(is_mapping);
        }
    }

    /// Obligations stay goals, which each caller answers for.
    fn trust_guarantees(&mut self, at_each_step_alone: bool) {
        let goals = Vec::from_iter(self.draft.node.goals.clone().into_iter().zip(std::mem::take(&mut self.goals)));
        let known = self.draft.node.asserts.len();
        self.with_origin(Site::Kept, |lowerer| lowerer.draft.node.assume_guarantees(|_| true, at_each_step_alone));
        let guarantees = goals.iter().filter(|((role, _), _)| *role == Role::Guarantee);
        for (&term, (_, claim)) in self.draft.node.asserts[known..].iter().zip(guarantees) {
            self.facts.push(Fact { term, source: Source::Guarantee, span: claim.span, oracles: Vec::new() });
        }
        let stays = |role: Role| role == Role::Obligation || role == Role::Sanity && self.world.checks_imported_modes();
        (self.draft.node.goals, self.goals) = goals.into_iter().filter(|((role, _), _)| stays(*role)).unzip();
    }
}
