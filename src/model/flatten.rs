//! Inlines a unit's calls into one system. The caller decides what stands for each callee.
//!
//! A family of calls is inlined once, for placeholders. Its variables are arrays, and its claims are for all keys.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::array_terms::array_sort;
use super::elements::ElementKind;
use super::linked::label;
use super::localize::Localizer;
use super::normalize::mix;
use super::term::Operands;
use super::{Call, Kind, Linked, Node, Sort, System, Term, Terms, Trace, Var};
use crate::limits::{self, with_stack};

/// What to put in the place of a call.
#[derive(Clone)]
pub enum Stand {
    /// The callee's body, or one that is equivalent variable by variable.
    Body(Arc<Node>),
    /// A node that can do all that the callee can. Its calls go to the callees of the `Linked`, and it has no goals.
    Summary(Arc<Node>, Arc<Linked>, Observers),
}

/// The memories that a node has been given for the sake of facts about it, each by its number and with a name.
pub type Observers = Vec<(usize, u64)>;

/// `instance` is the label of the instance's name.
pub fn observer_label(instance: u64, name: u64) -> u64 {
    mix([instance, name])
}

pub struct Instance {
    pub node: Arc<Linked>,
    pub body: Arc<Node>,
    /// The calling instance, and which of its calls this is.
    pub caller: Option<(usize, usize)>,
    pub children: Vec<usize>,
    pub is_summary: bool,
    pub observers: Observers,
    /// The variable that says whether a clocked instance has run.
    pub started: Option<usize>,
    label: u64,
    pub name_label: u64,
    /// Whether this is part of a summary, so that its goals are not the unit's.
    hidden: bool,
    /// The system's variable for each of the body's own.
    pub vars: Vec<Option<usize>>,
    /// The placeholders of the families that it is in, the outermost first.
    rows: Vec<Term>,
    copies: Vec<Progress>,
    clock: Option<Clock>,
}

impl Instance {
    /// Its terms are then not closed.
    pub fn is_in_a_family(&self) -> bool {
        !self.rows.is_empty()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    New,
    Open,
    /// Met again while open: the variable stands for it, under a constraint.
    Cut(Term),
    Done(Term),
}

#[derive(Clone, Copy)]
struct Clock {
    active: Term,
    first: Term,
    /// Whether this instance or one around it is clocked.
    sampled: bool,
}

pub struct Flat {
    pub system: System,
    pub instances: Vec<Instance>,
    /// For each variable, a label that it keeps in other flattenings. Memories are labelled by name, so that theirs
    /// also outlast edits.
    pub labels: Vec<u64>,
    pub goals: FxHashMap<u64, Term>,
    /// For each constraint but the equations of cycles, which come last.
    pub constraint_labels: Vec<u64>,
    /// The equations of instantaneous cycles that are not among the constraints, each after its stream.
    loops: Vec<[Term; 2]>,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "with its calls inlined it passes the limit of {} instances or {} terms",
    limits::INLINED_INSTANCES,
    limits::TERMS
)]
pub struct TooLarge;

fn name_label(name: &str) -> u64 {
    mix(name.bytes().map(u64::from))
}

impl Flat {
    /// The unit as its source has it, unobserved streams included.
    pub fn whole(root: &Arc<Linked>) -> Result<Flat, TooLarge> {
        Flat::inlined(root, &|node| node.whole.clone())
    }

    /// The unit with every call inlined.
    pub fn inlined(root: &Arc<Linked>, body: &dyn Fn(&Linked) -> Arc<Node>) -> Result<Flat, TooLarge> {
        if root.instances > limits::INLINED_INSTANCES || root.terms > limits::TERMS as u64 {
            return Err(TooLarge);
        }
        Flat::new(root, true, &|node, _| Stand::Body(body(node)))
    }

    /// `stand` is asked about each instance, with its depth. `premised` assumes what the root expects of its inputs.
    pub fn new(
        root: &Arc<Linked>,
        premised: bool,
        stand: &dyn Fn(&Arc<Linked>, usize) -> Stand,
    ) -> Result<Flat, TooLarge> {
        let system = System { terms: Terms::with_capacity(root.body.terms.count() + 28), ..System::default() };
        let (instances, labels, goals, constraint_labels, loops) = Default::default();
        let mut flat = Flat { system, instances, labels, goals, constraint_labels, loops };
        flat.add_var(Var::First, Sort::Bool, 0);
        let mut terms = 0;
        flat.instantiate(root, None, 0, stand, &mut terms)?;
        flat.system.terms.reserve(terms - flat.instances[0].body.terms.count());
        for at in 0..flat.instances.len() {
            flat.connect(at, premised);
        }
        flat.constrain_needed_loops();
        Ok(flat)
    }

    /// The equation of a cycle counts only where a goal or a constraint depends on its stream, as in JKind.
    fn constrain_needed_loops(&mut self) {
        while !self.loops.is_empty() {
            let roots = Vec::from_iter(self.goals.values().chain(&self.system.constraints).copied());
            let cone = self.system.cone(&roots);
            let needed = Vec::from_iter(self.loops.extract_if(.., |[stream, _]| cone[stream.index()]));
            if needed.is_empty() {
                return;
            }
            self.system.constraints.extend(needed.into_iter().map(|[_, equation]| equation));
        }
    }

    fn add_var(&mut self, var: Var, sort: Sort, label: u64) -> usize {
        self.labels.push(label);
        self.system.add_var(var, sort);
        self.labels.len() - 1
    }

    fn add_var_for_each(&mut self, rows: &[Term], var: Var, sort: Sort, label: u64) -> Result<usize, TooLarge> {
        let keys = Vec::from_iter(rows.iter().map(|&row| self.system.terms.sort(row)));
        Ok(self.add_var(var, array_sort(&keys, sort).ok_or(TooLarge)?, label))
    }

    fn rows_of_call(&mut self, (parent, call): (usize, usize)) -> Vec<Term> {
        let Instance { body, rows, .. } = &self.instances[parent];
        let (keys, _) = body.terms.sort(body.calls[call].active).keys_and_scalar();
        rows.iter().copied().chain(keys.into_iter().map(|key| self.system.terms.placeholder(key))).collect()
    }

    /// Memories are made in the order of the paper's `State`: a node's own, then each callee's.
    fn instantiate(
        &mut self,
        node: &Arc<Linked>,
        caller: Option<(usize, usize)>,
        depth: usize,
        stand: &dyn Fn(&Arc<Linked>, usize) -> Stand,
        terms: &mut usize,
    ) -> Result<usize, TooLarge> {
        let (body, node, is_summary, observers) = match stand(node, depth) {
            Stand::Body(body) => (body, node.clone(), false, Vec::new()),
            Stand::Summary(body, linked, observers) => (body, linked, true, observers),
        };
        *terms += body.terms.count();
        if self.instances.len() as u64 >= limits::INLINED_INSTANCES || *terms > limits::TERMS {
            return Err(TooLarge);
        }
        let (mut at, mut named, mut hidden, mut started) = (label::ROOT, 0, false, None);
        let rows = caller.map(|caller| self.rows_of_call(caller)).unwrap_or_default();
        if let Some((parent, call)) = caller {
            let parent = &self.instances[parent];
            at = label::call(parent.label, call);
            named = mix([parent.name_label, name_label(&parent.node.names.calls[call].name)]);
            hidden = parent.hidden || parent.is_summary;
            if parent.body.calls[call].is_clocked() {
                started = Some(self.add_var_for_each(&rows, Var::Memory, Sort::Bool, named)?);
            }
        }
        let mut own = |(index, &(var, sort)): (usize, &(Var, Sort))| match var {
            Var::Input if caller.is_none() => Ok(Some(self.add_var(var, sort, label::var(at, index)))),
            Var::Oracle => self.add_var_for_each(&rows, var, sort, label::var(at, index)).map(Some),
            Var::Memory => {
                let name = match observers.binary_search_by_key(&index, |own| own.0) {
                    Ok(at) => observers[at].1,
                    Err(_) => node.names.vars.get(index).map_or(index as u64, |(name, _)| name_label(name)),
                };
                self.add_var_for_each(&rows, var, sort, observer_label(named, name)).map(Some)
            }
            _ => Ok(None),
        };
        let vars = body.vars.iter().enumerate().map(&mut own).collect::<Result<_, _>>()?;
        let this = self.instances.len();
        self.instances.push(Instance {
            copies: vec![Progress::New; body.terms.count()],
            children: Vec::new(),
            node: node.clone(),
            body: body.clone(),
            label: at,
            name_label: named,
            clock: None,
            caller,
            is_summary,
            observers,
            started,
            hidden,
            vars,
            rows,
        });
        for (call, callee) in node.callees.iter().enumerate().take(body.calls.len()) {
            let child = with_stack(|| self.instantiate(callee, Some((this, call)), depth + 1, stand, terms))?;
            self.instances[this].children.push(child);
        }
        Ok(this)
    }

    /// Gives an instance's memories their next values, and collects its constraints and goals.
    fn connect(&mut self, at: usize, premised: bool) {
        let Instance { ref body, caller, started, label, hidden, .. } = self.instances[at];
        let (body, clock) = (body.clone(), self.clock(at));
        if let (Some(started), Some((parent, _))) = (started, caller) {
            let (around, own) = (self.clock(parent), self.own_activity(at));
            let has_run = self.system.terms.implies(clock.first, own);
            self.set_next(at, started, has_run, around);
        }
        for (var, next) in body.memories() {
            let memory = self.instances[at].vars[var].expect("each memory has a variable");
            let next = self.term(at, next);
            self.set_next(at, memory, next, clock);
        }
        let (loops, mut assumed) = (self.set_loops_aside(at), body.asserts.clone());
        if premised && caller.is_none() {
            assumed.extend(body.premises.iter().chain(&body.assumptions));
        }
        for (index, constraint) in assumed.into_iter().enumerate().filter(|(index, _)| !loops.contains(index)) {
            let assumption = index.checked_sub(body.asserts.len() + body.premises.len());
            let (constraint, is_kept) = (self.while_active(at, constraint), self.is_kept(at, assumption));
            let constraint = self.system.terms.implies(is_kept, constraint);
            if constraint != Term::TRUE {
                self.system.constraints.push(constraint);
                self.constraint_labels.push(label::constraint(label, index));
            }
        }
        let goals = body.goals.iter().enumerate().map(|(index, (_, goal))| (label::goal(label, index), *goal));
        let asked = body.assumptions.iter().enumerate().map(|(index, term)| (label::assumption(label, index), *term));
        for (label, goal) in goals.chain(asked).filter(|_| !hidden) {
            let goal = self.while_active(at, goal);
            self.goals.insert(label, goal);
        }
    }

    /// With switches, that no call above the instance is dropped, nor its assumption with this number.
    pub fn is_kept(&mut self, at: usize, assumption: Option<usize>) -> Term {
        let (node, mut caller) = (&self.instances[at].node, self.instances[at].caller);
        let Some(own) = &node.names.switches else { return Term::TRUE };
        let claim = assumption.map(|at| &node.names.assumptions[at]);
        let mut switches = Vec::from_iter(claim.and_then(|claim| own.at(ElementKind::Assumption, claim.span)));
        while let Some((parent, call)) = caller {
            let names = &self.instances[parent].node.names;
            switches.extend(names.switches.as_ref().and_then(|own| own.at(ElementKind::Call, names.calls[call].span)));
            caller = self.instances[parent].caller;
        }
        let switches = Vec::from_iter(switches.into_iter().map(|switch| switch.term(&mut self.system.terms)));
        self.system.terms.conjoin(&switches)
    }

    fn set_next(&mut self, at: usize, memory: usize, next: Term, clock: Clock) {
        let (kept, terms) = (self.memory(at, memory, clock), &mut self.system.terms);
        let next = terms.ite(clock.active, next, kept);
        self.system.next[memory] = Some(terms.lambda(&self.instances[at].rows, next));
    }

    /// Gives the places of their equations among the instance's asserts.
    fn set_loops_aside(&mut self, at: usize) -> Vec<usize> {
        let Instance { node, body, is_summary, .. } = &self.instances[at];
        let (loops, body, mut places) = (node.names.loops.clone(), body.clone(), Vec::new());
        if *is_summary {
            return places;
        }
        let observed = node.body.terms.count();
        for [stream, equation] in loops {
            let is_it = |place: &usize| body.asserts[*place] == equation && !places.contains(place);
            let Some(place) = (0..body.asserts.len()).find(is_it) else { continue };
            places.push(place);
            if stream.index() < observed {
                let pair = [self.term(at, stream), self.while_active(at, equation)];
                self.loops.push(pair);
            }
        }
        places
    }

    pub fn while_active(&mut self, at: usize, term: Term) -> Term {
        let (active, term) = (self.clock(at).active, self.term(at, term));
        let holds = self.system.terms.implies(active, term);
        self.system.terms.forall(&self.instances[at].rows, holds)
    }

    /// A variable of the system that belongs to this instance.
    fn own_var(&mut self, at: usize, var: usize) -> Term {
        let whole = self.system.var(var);
        self.system.terms.select(whole, &self.instances[at].rows)
    }

    /// The placeholders that its call adds to those of its caller.
    fn own_rows(&self, at: usize) -> Vec<Term> {
        let Instance { rows, caller, .. } = &self.instances[at];
        rows[caller.map_or(0, |(parent, _)| self.instances[parent].rows.len())..].to_vec()
    }

    /// A term of the call of this instance, as a term of the system.
    fn passed(&mut self, at: usize, part: impl FnOnce(&Call) -> Term) -> Option<Term> {
        let (parent, call) = self.instances[at].caller?;
        let whole = self.term(parent, part(&self.instances[parent].body.calls[call]));
        Some(self.system.terms.select(whole, &self.own_rows(at)))
    }

    /// A restart clears memories, as the rule for `I_N` does.
    fn memory(&mut self, at: usize, var: usize, clock: Clock) -> Term {
        let stored = self.own_var(at, var);
        let zero = self.system.terms.zero(self.system.terms.sort(stored));
        if clock.sampled { self.system.terms.ite(clock.first, zero, stored) } else { stored }
    }

    /// Whether the call of this instance is active, leaving aside the clocks around it.
    fn own_activity(&mut self, at: usize) -> Term {
        self.passed(at, |call| call.active).unwrap_or(Term::TRUE)
    }

    fn clock(&mut self, at: usize) -> Clock {
        let Instance { caller, started, clock, .. } = self.instances[at];
        let clock = match (clock, caller, started) {
            (Some(known), ..) => known,
            (_, None, _) => Clock { active: Term::TRUE, first: self.system.var(0), sampled: false },
            (_, Some((parent, _)), None) => with_stack(|| self.clock(parent)),
            (_, Some((parent, _)), Some(started)) => {
                let (around, own) = (with_stack(|| self.clock(parent)), self.own_activity(at));
                let restart = self.passed(at, |call| call.restart).unwrap_or(Term::FALSE);
                let started = self.own_var(at, started);
                let terms = &mut self.system.terms;
                let reasons = [around.first, terms.and(around.active, restart), terms.not(started)];
                Clock { active: terms.and(around.active, own), first: terms.disjoin(&reasons), sampled: true }
            }
        };
        *self.instances[at].clock.insert(clock)
    }

    pub fn is_active(&mut self, at: usize) -> Term {
        self.clock(at).active
    }

    pub fn is_first(&mut self, at: usize) -> Term {
        self.clock(at).first
    }

    /// A term of an instance's body, as a term of the system.
    pub fn term(&mut self, at: usize, term: Term) -> Term {
        let sort = self.instances[at].body.terms.sort(term);
        match self.instances[at].copies[term.index()] {
            Progress::Done(copy) | Progress::Cut(copy) => return copy,
            Progress::Open => {
                // Only JKind's rules allow a cycle through a call. They read its equations as constraints.
                let free = self.add_var(Var::Oracle, sort, mix([self.instances[at].label, 5, term.index() as u64]));
                let free = self.system.var(free);
                self.instances[at].copies[term.index()] = Progress::Cut(free);
                return free;
            }
            Progress::New => self.instances[at].copies[term.index()] = Progress::Open,
        }
        let mut copy = with_stack(|| match self.instances[at].body.terms.kind(term).clone() {
            Kind::Const(value) => self.system.terms.constant(value, sort),
            Kind::Var(var) => self.var(at, var, sort),
            Kind::App(op, operands) => {
                let operands: Operands = operands.iter().map(|&operand| self.term(at, operand)).collect();
                self.system.terms.app(op, &operands)
            }
        });
        if let Progress::Cut(free) = self.instances[at].copies[term.index()] {
            self.loops.push([free, self.system.terms.equal(free, copy)]);
            copy = free;
        }
        self.instances[at].copies[term.index()] = Progress::Done(copy);
        copy
    }

    /// A variable of an instance's body, as a term of the system.
    pub fn var(&mut self, at: usize, var: usize, _: Sort) -> Term {
        let instance = &self.instances[at];
        match (instance.body.vars[var].0, instance.vars[var], instance.caller) {
            (Var::Memory, Some(memory), _) => {
                let clock = self.clock(at);
                self.memory(at, memory, clock)
            }
            (_, Some(free), _) => self.own_var(at, free),
            (Var::Input, ..) => self.passed(at, |call| call.args[var]).expect("a root's inputs are variables"),
            (Var::Result { call, output }, ..) => {
                let child = instance.children[call as usize];
                let result = self.term(child, self.instances[child].body.outputs[output as usize]);
                let (active, rows, terms) = (self.own_activity(child), self.own_rows(child), &mut self.system.terms);
                let zero = terms.zero(terms.sort(result));
                let result = terms.ite(active, result, zero);
                terms.lambda(&rows, result)
            }
            _ => self.clock(at).first,
        }
    }

    /// As in `plant[1].heater[2].`, and empty for the root.
    pub fn prefix(&self, at: usize) -> String {
        let mut names = Vec::new();
        let mut caller = self.instances[at].caller;
        while let Some((parent, call)) = caller {
            names.push(format!("{}.", self.instances[parent].node.names.calls[call].name));
            caller = self.instances[parent].caller;
        }
        names.into_iter().rev().collect()
    }

    /// Turns a trace by labels into a whole one by the numbers of this system's variables.
    pub fn localize(&self, trace: &Trace) -> Trace {
        Localizer::new(&self.system, &self.labels).whole(trace)
    }
}
