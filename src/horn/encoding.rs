//! Rules (i) to (v) for a root and the nodes under it. Every argument of a predicate is a variable.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Clauses;
use super::inline::safety_goals;
use crate::limits;
use crate::model::flatten::TooLarge;
use crate::model::stages::{Projection, State};
use crate::model::{Linked, Op, Shape, Sort, StreamKind, Term, Terms, Var};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// By its variable in the node.
    Input(usize),
    Output(usize),
    /// That the goals in this instance hold.
    Ok,
    State(usize),
    Next(usize),
    Constant(u64),
    Clock,
}

#[derive(Clone)]
pub struct Param {
    pub name: String,
    pub shape: Shape,
    pub purpose: Purpose,
}

pub struct Predicate {
    pub name: String,
    pub params: Vec<Param>,
    /// The entry whose state the parameters speak of.
    pub entry: usize,
}

/// One member of a node's `State`.
#[derive(Clone)]
pub struct Slot {
    pub name: String,
    pub shape: Shape,
    /// The callee's entry and slot, unless the memory is the node's own.
    pub inner: Option<(usize, usize)>,
}

pub struct Entry {
    pub node: Arc<Linked>,
    pub state: Vec<Slot>,
    /// The predicates `I_N` and `T_N`.
    pub init: usize,
    pub step: usize,
    clocked: Option<usize>,
    has_ok: bool,
}

/// Entries have callees first and the root last.
#[derive(Default)]
pub struct Encoding {
    pub clauses: Clauses,
    pub predicates: Vec<Predicate>,
    pub entries: Vec<Entry>,
    pub var_names: Vec<String>,
    /// For each rule, the streams that its subterms are.
    pub term_names: Vec<FxHashMap<Term, String>>,
    constants: Vec<Param>,
    numbers: FxHashMap<*const Linked, usize>,
    vars: FxHashMap<(String, Sort), usize>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unencodable {
    #[error(transparent)]
    TooLarge(#[from] TooLarge),
    #[error(
        "it has a map, a set, an array of symbolic size or an unbounded quantifier, and the clauses are over scalars"
    )]
    Quantified,
    #[error("Horn clauses cannot express its unknown function `{0}`")]
    Function(Arc<str>),
}

/// One rule in the making.
#[derive(Default)]
struct Rule {
    body: Vec<Term>,
    taken: FxHashSet<String>,
    constants: Vec<Term>,
}

fn param(name: impl Into<String>, shape: &Shape, purpose: Purpose) -> Param {
    Param { name: name.into(), shape: shape.clone(), purpose }
}

const BOOL: Shape = Shape::Scalar(Sort::Bool);

impl Param {
    /// Tells a stream's remembered and next values from the stream.
    pub fn symbol(&self) -> String {
        match self.purpose {
            Purpose::State(_) => format!("pre.{}", self.name),
            Purpose::Next(_) => format!("next.{}", self.name),
            _ => self.name.clone(),
        }
    }
}

impl Encoding {
    pub fn new(root: &Arc<Linked>) -> Result<Encoding, Unencodable> {
        if root.instances > limits::INLINED_INSTANCES || root.terms > limits::TERMS as u64 {
            return Err(TooLarge.into());
        }
        if root.is_quantified {
            return Err(Unencodable::Quantified);
        }
        let (mut encoding, nodes) = (Encoding::default(), root.descendants());
        nodes.iter().try_for_each(|node| encoding.collect_constants(node))?;
        for node in nodes {
            encoding.add_node(&node, Arc::ptr_eq(&node, root));
        }
        encoding.add_main();
        Ok(encoding)
    }

    /// An unknown constant becomes a further parameter of every predicate.
    fn collect_constants(&mut self, node: &Linked) -> Result<(), Unencodable> {
        let terms = &node.body.terms;
        for (op, args) in terms.all().filter_map(|term| terms.as_app(term)) {
            let Op::Apply(function, sort) = op else { continue };
            let name = node
                .names
                .functions
                .iter()
                .find(|(known, _)| *known == function)
                .map_or("constant".into(), |(_, name)| name.clone());
            if !args.is_empty() {
                return Err(Unencodable::Function(name));
            }
            if self.constants.iter().all(|known| known.purpose != Purpose::Constant(function)) {
                self.constants.push(param(&*name, &Shape::Scalar(sort), Purpose::Constant(function)));
            }
        }
        Ok(())
    }

    fn declare(&mut self, name: String, mut params: Vec<Param>, entry: usize) -> usize {
        params.extend(self.constants.iter().filter(|_| name != "Error").cloned());
        self.clauses.predicates.push(params.iter().map(|param| param.shape.sort()).collect());
        self.predicates.push(Predicate { name, params, entry });
        self.predicates.len() - 1
    }

    fn state_of(&self, node: &Linked) -> Vec<Slot> {
        let State { memories, instances } = &**node.stages.state;
        let own = memories.iter().map(|&var| &node.names.vars[var]);
        let mut state: Vec<Slot> =
            own.map(|(name, shape)| Slot { name: name.to_string(), shape: shape.clone(), inner: None }).collect();
        for ((callee, call), &clocked) in node.callees.iter().zip(&node.names.calls).zip(instances) {
            if clocked {
                state.push(Slot { name: format!("{}.started", call.name), shape: BOOL, inner: None });
            }
            let entry = self.numbers[&Arc::as_ptr(callee)];
            let nested = |(at, slot): (usize, &Slot)| Slot {
                name: format!("{}.{}", call.name, slot.name),
                shape: slot.shape.clone(),
                inner: Some((entry, at)),
            };
            state.extend(self.entries[entry].state.iter().enumerate().map(nested));
        }
        state
    }

    fn add_node(&mut self, node: &Arc<Linked>, is_root: bool) {
        let callees: Vec<usize> = node.callees.iter().map(|callee| self.numbers[&Arc::as_ptr(callee)]).collect();
        for (&callee, _) in callees.iter().zip(&node.body.calls).filter(|(_, call)| call.is_clocked()) {
            self.add_clocked(callee);
        }
        let (state, goals, number) = (self.state_of(node), safety_goals(node, is_root), self.entries.len());
        // As in the paper, a root whose properties are its outputs needs no further argument for them.
        let shown = is_root && goals.iter().all(|goal| node.body.outputs.contains(goal));
        let has_ok = !goals.is_empty() && !shown || callees.iter().any(|&callee| self.entries[callee].has_ok);
        let inputs =
            node.body.vars.iter().zip(&node.names.vars).enumerate().filter(|(_, ((var, _), _))| *var == Var::Input);
        let outputs = node
            .names
            .streams
            .iter()
            .filter(|stream| stream.kind == StreamKind::Output)
            .flat_map(|stream| stream.shape.scalars(&stream.name));
        // By JKind's rules an instance may also give what its outputs were before the first step.
        let mut outputs = Vec::from_iter(outputs);
        let earlier = Vec::from_iter(outputs.iter().map(|(name, shape)| (format!("earlier.{name}"), shape.clone())));
        outputs.extend(earlier.into_iter().take(node.body.outputs.len().saturating_sub(outputs.len())));
        let interface: Vec<Param> = (inputs
            .map(|(var, (_, (name, shape)))| param(&**name, shape, Purpose::Input(var))))
        .chain(outputs.into_iter().enumerate().map(|(at, (name, shape))| param(name, &shape, Purpose::Output(at))))
        .chain(has_ok.then(|| param("properties.hold", &BOOL, Purpose::Ok)))
        .collect();
        let slots = |purpose: fn(usize) -> Purpose| {
            state.iter().enumerate().map(|(at, slot)| param(&slot.name, &slot.shape, purpose(at))).collect::<Vec<_>>()
        };
        let name = &node.names.node;
        let init = self.declare(format!("I_{name}"), [interface.clone(), slots(Purpose::Next)].concat(), number);
        let step = self.declare(
            format!("T_{name}"),
            [interface, slots(Purpose::State), slots(Purpose::Next)].concat(),
            number,
        );
        self.numbers.insert(Arc::as_ptr(node), number);
        self.entries.push(Entry { node: node.clone(), state, init, step, clocked: None, has_ok });
        for (projection, head) in node.stages.horn_clauses.iter().zip([init, step]) {
            self.add_rule(projection, head, &goals, is_root);
        }
    }

    fn variable(&mut self, rule: &mut Rule, name: &str, sort: Sort) -> Term {
        let numbered = (1..).map(|count| if count == 1 { name.to_owned() } else { format!("{name}.{count}") });
        let name = numbered.into_iter().find(|name| rule.taken.insert(name.clone())).expect("numbers do not run out");
        let var = *self.vars.entry((name.clone(), sort)).or_insert(self.var_names.len());
        if var == self.var_names.len() {
            self.var_names.push(name);
        }
        self.clauses.terms.var(var, sort)
    }

    fn start_rule(&mut self) -> Rule {
        let mut rule = Rule::default();
        rule.constants = self
            .constants
            .clone()
            .iter()
            .map(|param| self.variable(&mut rule, &param.name, param.shape.sort()))
            .collect();
        rule
    }

    /// Arguments for `predicate`: those that `given` has, the constants, and new variables for the rest.
    fn arguments(
        &mut self,
        rule: &mut Rule,
        predicate: usize,
        prefix: &str,
        given: impl Fn(Purpose) -> Option<Term>,
    ) -> Vec<Term> {
        let (params, mut constants) = (self.predicates[predicate].params.clone(), rule.constants.clone().into_iter());
        let mut argument = |param: &Param| {
            let known =
                if matches!(param.purpose, Purpose::Constant(_)) { constants.next() } else { given(param.purpose) };
            known.unwrap_or_else(|| self.variable(rule, &format!("{prefix}{}", param.symbol()), param.shape.sort()))
        };
        params.iter().map(&mut argument).collect()
    }

    /// Finds the argument that has a purpose.
    fn by_purpose(&self, predicate: usize, args: &[Term]) -> impl Fn(Purpose) -> Option<Term> + use<> {
        let key = |purpose| match purpose {
            Purpose::Input(at) => (0, at as u64),
            Purpose::Output(at) => (1, at as u64),
            Purpose::State(at) => (2, at as u64),
            Purpose::Next(at) => (3, at as u64),
            Purpose::Constant(function) => (4, function),
            Purpose::Ok => (5, 0),
            Purpose::Clock => (6, 0),
        };
        let table: FxHashMap<_, Term> = self.predicates[predicate]
            .params
            .iter()
            .map(|param| key(param.purpose))
            .zip(args.iter().copied())
            .collect();
        move |purpose| table.get(&key(purpose)).copied()
    }

    fn equate(&mut self, rule: &mut Rule, var: Option<Term>, value: Term) {
        rule.body.extend(var.map(|var| self.clauses.terms.equal(var, value)));
    }

    fn finish(&mut self, rule: Rule, head: usize, args: &[Term], names: FxHashMap<Term, String>) {
        let sides = [self.clauses.terms.conjoin(&rule.body), self.clauses.atom(head, args)];
        self.clauses.rules.push(sides);
        self.term_names.push(names);
    }

    /// Rule (i) or (ii).
    fn add_rule(&mut self, projection: &Projection, head: usize, goals: &[Term], is_root: bool) {
        let entry = &self.entries[self.predicates[head].entry];
        let (node, at_start) = (entry.node.clone(), head == entry.init);
        let mut rule = self.start_rule();
        let args = self.arguments(&mut rule, head, "", |_| None);
        let own = self.by_purpose(head, &args);

        let mut slot = node.body.memories().count();
        let mut calls = Vec::new();
        for ((callee, call), name) in node.callees.iter().zip(&node.body.calls).zip(&node.names.calls) {
            let callee = &self.entries[self.numbers[&Arc::as_ptr(callee)]];
            let predicate = callee.clocked.filter(|_| call.is_clocked()).unwrap_or(if at_start {
                callee.init
            } else {
                callee.step
            });
            let (flag, offset) = (slot, slot + usize::from(call.is_clocked()));
            slot = offset + callee.state.len();
            let args = self.arguments(&mut rule, predicate, &format!("{}.", name.name), |purpose| match purpose {
                Purpose::State(at) => own(Purpose::State(offset + at)),
                Purpose::Next(at) => own(Purpose::Next(offset + at)),
                _ => None,
            });
            rule.body.push(self.clauses.atom(predicate, &args));
            calls.push((self.by_purpose(predicate, &args), args, flag));
        }

        let mut memories = 0..;
        let mut leaf = |(var, &(kind, sort)): (usize, &(Var, Sort))| match kind {
            Var::Input => own(Purpose::Input(var)),
            Var::Memory => own(Purpose::State(memories.next()?)),
            Var::Result { call, output } => calls[call as usize].0(Purpose::Output(output as usize)),
            Var::Oracle => Some(self.variable(&mut rule, &node.names.vars[var].0, sort)),
            Var::First => None,
        };
        let leaves: Vec<Option<Term>> = node.body.vars.iter().enumerate().map(&mut leaf).collect();
        let mut copies = vec![None; projection.terms.count()];
        for term in projection.terms.all() {
            if let Some((Op::Apply(function, _), _)) = projection.terms.as_app(term) {
                copies[term.index()] = own(Purpose::Constant(function));
            }
        }
        let mut copy = |terms: &mut Terms, term: Term| {
            let projected = (*projection.copies.get(term.index())?)?;
            Some(terms.import(&projection.terms, projected, &mut copies, &mut |_, var, _| {
                leaves[var].expect("projected away")
            }))
        };
        let mut root =
            |encoding: &mut Encoding, term: Term| copy(&mut encoding.clauses.terms, term).expect("roots are projected");

        let mut holds: Vec<Term> = goals.iter().map(|&goal| root(self, goal)).collect();
        for (call, (callee, args, flag)) in node.body.calls.iter().zip(&calls) {
            for (input, &arg) in call.args.iter().enumerate() {
                let value = root(self, arg);
                self.equate(&mut rule, callee(Purpose::Input(input)), value);
            }
            if call.is_clocked() {
                let (active, restart) = (root(self, call.active), root(self, call.restart));
                let fresh = self.clauses.terms.implies(own(Purpose::State(*flag)).unwrap_or(Term::FALSE), restart);
                let has_run = self.clauses.terms.implies(fresh, active);
                [(Some(args[0]), active), (Some(args[1]), fresh), (own(Purpose::Next(*flag)), has_run)]
                    .into_iter()
                    .for_each(|(var, value)| self.equate(&mut rule, var, value));
            }
            holds.extend(callee(Purpose::Ok));
        }
        let outputs = node.body.outputs.iter().enumerate().map(|(at, &output)| (Purpose::Output(at), output));
        for (purpose, term) in
            outputs.chain(node.body.memories().enumerate().map(|(at, (_, next))| (Purpose::Next(at), next)))
        {
            let value = root(self, term);
            self.equate(&mut rule, own(purpose), value);
        }
        let ok = self.clauses.terms.conjoin(&holds);
        self.equate(&mut rule, own(Purpose::Ok), ok);
        let expected = node.body.premises.iter().chain(&node.body.assumptions).filter(|_| is_root);
        rule.body.extend(node.body.asserts.iter().chain(expected).map(|&fact| root(self, fact)).collect::<Vec<_>>());

        let scalars = node
            .names
            .streams
            .iter()
            .flat_map(|stream| stream.shape.scalars(&stream.name).into_iter().zip(&stream.scalars));
        let names =
            scalars.filter_map(|((name, _), &term)| Some((copy(&mut self.clauses.terms, term)?, name))).collect();
        self.finish(rule, head, &args, names);
    }

    /// `C_N` is `I_N`, `T_N` or a pause, by whether the call is active and fresh. A Horn body has no disjunction.
    fn add_clocked(&mut self, entry: usize) {
        let Entry { init, step, clocked, ref node, .. } = self.entries[entry];
        if clocked.is_some() {
            return;
        }
        let rest =
            self.predicates[step].params.iter().filter(|param| !matches!(param.purpose, Purpose::Constant(_))).cloned();
        let params =
            ["active", "fresh"].map(|name| param(name, &BOOL, Purpose::Clock)).into_iter().chain(rest).collect();
        let head = self.declare(format!("C_{}", node.names.node), params, entry);
        self.entries[entry].clocked = Some(head);
        for inner in [Some(init), Some(step), None] {
            let mut rule = self.start_rule();
            let args = self.arguments(&mut rule, head, "", |_| None);
            let (own, active, fresh) = (self.by_purpose(head, &args), args[0], args[1]);
            if let Some(inner) = inner {
                let inner_args = self.arguments(&mut rule, inner, "", &own);
                let timing = if inner == init { fresh } else { self.clauses.terms.not(fresh) };
                rule.body.extend([self.clauses.atom(inner, &inner_args), active, timing]);
            } else {
                rule.body.push(self.clauses.terms.not(active));
                for param in self.predicates[head].params.clone() {
                    let zero = self.clauses.terms.zero(param.shape.sort());
                    let value = match param.purpose {
                        Purpose::Output(_) => zero,
                        Purpose::Ok => Term::TRUE,
                        Purpose::Next(at) => {
                            self.clauses.terms.ite(fresh, zero, own(Purpose::State(at)).expect("it has both"))
                        }
                        _ => continue,
                    };
                    self.equate(&mut rule, own(param.purpose), value);
                }
            }
            self.finish(rule, head, &args, FxHashMap::default());
        }
    }

    /// Rules (iii), (iv) and (v), which are the last three.
    fn add_main(&mut self) {
        let root = self.entries.len() - 1;
        let Entry { init, step, ref node, .. } = self.entries[root];
        let (node, shared) = (node.clone(), self.predicates[init].params.len() - self.constants.len());
        let main = self.declare("Main".into(), self.predicates[init].params[..shared].into(), root);
        let error = self.declare("Error".into(), Vec::new(), root);
        for source in [init, step] {
            let mut rule = self.start_rule();
            let args = self.arguments(&mut rule, source, "", |_| None);
            let own = self.by_purpose(source, &args);
            if source == step {
                let state = |purpose| if let Purpose::Next(at) = purpose { own(Purpose::State(at)) } else { None };
                let before = self.arguments(&mut rule, main, "before.", state);
                rule.body.push(self.clauses.atom(main, &before));
            }
            rule.body.push(self.clauses.atom(source, &args));
            let after = self.arguments(&mut rule, main, "", own);
            self.finish(rule, main, &after, FxHashMap::default());
        }
        let mut rule = self.start_rule();
        let args = self.arguments(&mut rule, main, "", |_| None);
        let own = self.by_purpose(main, &args);
        let shown = safety_goals(&node, true)
            .into_iter()
            .filter_map(|goal| node.body.outputs.iter().position(|output| *output == goal));
        let holds: Vec<Term> =
            own(Purpose::Ok).map_or_else(|| shown.filter_map(|at| own(Purpose::Output(at))).collect(), |ok| vec![ok]);
        let holds = self.clauses.terms.conjoin(&holds);
        rule.body.extend([self.clauses.atom(main, &args), self.clauses.terms.not(holds)]);
        self.finish(rule, error, &[], FxHashMap::default());
    }
}
