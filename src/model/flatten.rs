//! Inlines a unit's calls into one system. The caller decides what stands for each callee.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::linked::label;
use super::normalize::mix;
use super::term::Operands;
use super::{Kind, Linked, Node, Sort, System, Term, Terms, Var};
use crate::limits::{self, with_stack};

/// What to put in the place of a call.
#[derive(Clone)]
pub enum Stand {
    /// The callee's body, or one that is equivalent variable by variable.
    Body(Arc<Node>),
    /// A node that can do all that the callee can. Its calls go to the callees of the `Linked`, and it has no goals.
    Summary(Arc<Node>, Arc<Linked>),
}

pub struct Instance {
    pub node: Arc<Linked>,
    pub body: Arc<Node>,
    /// The calling instance, and which of its calls this is.
    pub caller: Option<(usize, usize)>,
    pub children: Vec<usize>,
    pub is_summary: bool,
    /// The variable that says whether a clocked instance has run.
    pub started: Option<usize>,
    label: u64,
    name_label: u64,
    /// Whether this is part of a summary, so that its goals are not the unit's.
    hidden: bool,
    /// The system's variable for each of the body's own.
    pub vars: Vec<Option<usize>>,
    copies: Vec<Progress>,
    clock: Option<Clock>,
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
        let mut flat =
            Flat { system, instances: Vec::new(), labels: Vec::new(), goals: FxHashMap::default(), loops: Vec::new() };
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

    /// Memories are made in the order of the paper's `State`: a node's own, then each callee's.
    fn instantiate(
        &mut self,
        node: &Arc<Linked>,
        caller: Option<(usize, usize)>,
        depth: usize,
        stand: &dyn Fn(&Arc<Linked>, usize) -> Stand,
        terms: &mut usize,
    ) -> Result<usize, TooLarge> {
        let (body, node, is_summary) = match stand(node, depth) {
            Stand::Body(body) => (body, node.clone(), false),
            Stand::Summary(body, linked) => (body, linked, true),
        };
        *terms += body.terms.count();
        if self.instances.len() as u64 >= limits::INLINED_INSTANCES || *terms > limits::TERMS {
            return Err(TooLarge);
        }
        let (mut at, mut named, mut hidden, mut started) = (label::ROOT, 0, false, None);
        if let Some((parent, call)) = caller {
            let parent = &self.instances[parent];
            at = label::call(parent.label, call);
            named = mix([parent.name_label, name_label(&parent.node.names.calls[call].name)]);
            hidden = parent.hidden || parent.is_summary;
            started = parent.body.calls[call].is_clocked().then(|| self.add_var(Var::Memory, Sort::Bool, named));
        }
        let mut own = |(index, &(var, sort)): (usize, &(Var, Sort))| match var {
            Var::Input if caller.is_none() => Some(self.add_var(var, sort, label::var(at, index))),
            Var::Oracle => Some(self.add_var(var, sort, label::var(at, index))),
            Var::Memory => {
                let name = node.names.vars.get(index).map_or(index as u64, |(name, _)| name_label(name));
                Some(self.add_var(var, sort, mix([named, name])))
            }
            _ => None,
        };
        let vars = body.vars.iter().enumerate().map(&mut own).collect();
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
            started,
            hidden,
            vars,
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
            let kept = self.memory(started, around);
            let has_run = self.system.terms.implies(clock.first, own);
            self.system.next[started] = Some(self.system.terms.ite(around.active, has_run, kept));
        }
        for (var, next) in body.memories() {
            let memory = self.instances[at].vars[var].expect("each memory has a variable");
            let (next, kept) = (self.term(at, next), self.memory(memory, clock));
            self.system.next[memory] = Some(self.system.terms.ite(clock.active, next, kept));
        }
        let expected = body.premises.iter().chain(&body.assumptions).filter(|_| premised && caller.is_none());
        for &constraint in self.set_loops_aside(at).iter().chain(expected) {
            let constraint = self.while_active(at, constraint);
            if constraint != Term::TRUE {
                self.system.constraints.push(constraint);
            }
        }
        let goals = body.goals.iter().enumerate().map(|(index, (_, goal))| (label::goal(label, index), *goal));
        let asked = body.assumptions.iter().enumerate().map(|(index, term)| (label::assumption(label, index), *term));
        for (label, goal) in goals.chain(asked).filter(|_| !hidden) {
            let goal = self.while_active(at, goal);
            self.goals.insert(label, goal);
        }
    }

    /// Gives the instance's other asserts.
    fn set_loops_aside(&mut self, at: usize) -> Vec<Term> {
        let Instance { node, body, is_summary, .. } = &self.instances[at];
        let (loops, mut asserts) = (node.names.loops.clone(), body.asserts.clone());
        if *is_summary {
            return asserts;
        }
        let observed = node.body.terms.count();
        for [stream, equation] in loops {
            let Some(position) = asserts.iter().position(|assert| *assert == equation) else { continue };
            asserts.remove(position);
            if stream.index() < observed {
                let pair = [self.term(at, stream), self.while_active(at, equation)];
                self.loops.push(pair);
            }
        }
        asserts
    }

    pub fn while_active(&mut self, at: usize, term: Term) -> Term {
        let (active, term) = (self.clock(at).active, self.term(at, term));
        self.system.terms.implies(active, term)
    }

    /// A restart clears memories, as the rule for `I_N` does.
    fn memory(&mut self, var: usize, clock: Clock) -> Term {
        let (stored, zero) = (self.system.var(var), self.system.terms.zero(self.system.vars[var].1));
        if clock.sampled { self.system.terms.ite(clock.first, zero, stored) } else { stored }
    }

    /// Whether the call of this instance is active, leaving aside the clocks around it.
    fn own_activity(&mut self, at: usize) -> Term {
        match self.instances[at].caller {
            Some((parent, call)) => self.term(parent, self.instances[parent].body.calls[call].active),
            None => Term::TRUE,
        }
    }

    fn clock(&mut self, at: usize) -> Clock {
        let Instance { caller, started, clock, .. } = self.instances[at];
        let clock = match (clock, caller, started) {
            (Some(known), ..) => known,
            (_, None, _) => Clock { active: Term::TRUE, first: self.system.var(0), sampled: false },
            (_, Some((parent, _)), None) => with_stack(|| self.clock(parent)),
            (_, Some((parent, call)), Some(started)) => {
                let (around, own) = (with_stack(|| self.clock(parent)), self.own_activity(at));
                let restart = self.term(parent, self.instances[parent].body.calls[call].restart);
                let started = self.system.var(started);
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
    pub fn var(&mut self, at: usize, var: usize, sort: Sort) -> Term {
        let instance = &self.instances[at];
        match (instance.body.vars[var].0, instance.vars[var], instance.caller) {
            (Var::Memory, Some(memory), _) => {
                let clock = self.clock(at);
                self.memory(memory, clock)
            }
            (_, Some(free), _) => self.system.var(free),
            (Var::Input, _, Some((parent, call))) => {
                self.term(parent, self.instances[parent].body.calls[call].args[var])
            }
            (Var::Result { call, output }, ..) => {
                let child = instance.children[call as usize];
                let result = self.term(child, self.instances[child].body.outputs[output as usize]);
                let (active, zero) = (self.own_activity(child), self.system.terms.zero(sort));
                self.system.terms.ite(active, result, zero)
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

    /// Turns a trace by labels into one by the numbers of this system's variables.
    pub fn localize(&self, trace: &super::Trace) -> super::Trace {
        let numbers: FxHashMap<u64, u64> = self.system.free_vars().map(|var| (self.labels[var], var as u64)).collect();
        trace.renamed(|label| numbers.get(&label).copied())
    }
}
