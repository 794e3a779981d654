//! From a draft with named streams to the canonical form of a node.
//!
//! Variables and terms are numbered as a walk from the outputs and goals meets them. Streams that nothing observes
//! come last, so the normalized node is a prefix of the whole one.

use std::hash::Hasher;

use rustc_hash::FxHashMap;

use super::term::Operands;
use super::{Call, Kind, Node, Term, Terms, Var};
use crate::limits::with_stack;

/// A node in which a variable may stand for a term that an equation gives.
#[derive(Default)]
pub struct Draft {
    pub node: Node,
    pub definitions: FxHashMap<usize, Term>,
}

pub struct Normalized {
    pub whole: Node,
    /// Nothing if it is the whole.
    pub observable: Option<Node>,
    /// For each variable and each call, its number in the draft.
    pub draft_vars: Vec<usize>,
    pub draft_calls: Vec<usize>,
    pub streams: Vec<Term>,
}

/// Variables of the draft that depend on each other in one step, in order.
pub struct Cycle(pub Vec<usize>);

impl Draft {
    /// The variables of some instantaneous cycle. Calls are not looked into.
    fn find_cycle(&self, on_cycle: &mut impl FnMut(&[usize]) -> bool) {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            New,
            Open,
            Done,
        }
        let terms = &self.node.terms;
        let mut marks = vec![Mark::New; terms.count()];
        let mut path: Vec<(Term, usize)> = Vec::new();
        for root in terms.all() {
            if marks[root.index()] == Mark::New {
                path.push((root, 0));
            }
            while let Some((term, done)) = path.last_mut() {
                marks[term.index()] = Mark::Open;
                let definition = terms.as_var(*term).and_then(|var| self.definitions.get(&var));
                let next = definition.map_or(terms.operands(*term), std::slice::from_ref).get(*done).copied();
                *done += 1;
                match next.map(|next| (next, marks[next.index()])) {
                    None => {
                        marks[term.index()] = Mark::Done;
                        path.pop();
                    }
                    Some((next, Mark::New)) => path.push((next, 0)),
                    Some((next, Mark::Open)) => {
                        let cycle = path.iter().skip_while(|(term, _)| *term != next);
                        if !on_cycle(&cycle.filter_map(|(term, _)| terms.as_var(*term)).collect::<Vec<_>>()) {
                            return;
                        }
                    }
                    Some((_, Mark::Done)) => {}
                }
            }
        }
    }

    pub fn cycle(&self) -> Option<Cycle> {
        let mut found = None;
        self.find_cycle(&mut |vars| {
            found = Some(Cycle(vars.to_vec()));
            false
        });
        found
    }

    /// Reads one equation of each cycle as an assert about a free stream. Gives those streams and asserts.
    pub fn constrain_cycles(&mut self) -> Vec<[Term; 2]> {
        let mut loops = Vec::new();
        loop {
            let mut cut = Vec::new();
            self.find_cycle(&mut |vars| {
                if !vars.iter().any(|var| cut.contains(var)) {
                    cut.push(vars[0]);
                }
                true
            });
            if cut.is_empty() {
                return loops;
            }
            for var in cut {
                let definition = self.definitions.remove(&var).expect("only defined streams are on a cycle");
                let stream = self.node.terms.var(var, self.node.vars[var].1);
                let equation = self.node.terms.equal(stream, definition);
                self.node.asserts.push(equation);
                loops.push([stream, equation]);
            }
        }
    }

    /// The draft has no cycle. `streams` are further terms to carry over.
    pub fn normalize(&self, streams: &[Term]) -> Normalized {
        // The first pass puts definitions in, which can fold terms away; only the second sees what is left.
        let inlined = Walk::new(&self.node, &self.definitions).finish(streams);
        let mut node = inlined.whole;
        let needs_order = [node.asserts.len(), node.premises.len(), node.calls.len()].iter().any(|count| *count > 1);
        let prints = if needs_order {
            fingerprints(&node.terms, &node.vars, &node.next, &node.calls)
        } else {
            vec![0; node.terms.count()]
        };
        node.asserts.retain(|assert| *assert != Term::TRUE);
        node.asserts.sort_by_key(|assert| prints[assert.index()]);
        node.premises.sort_by_key(|premise| prints[premise.index()]);
        let none = FxHashMap::default();
        let mut walk = Walk::new(&node, &none);
        walk.call_order.sort_by_cached_key(|&call| mix(node.calls[call].terms().map(|term| prints[term.index()])));
        let mut normalized = walk.finish(&inlined.streams);
        normalized.draft_vars.iter_mut().for_each(|var| *var = inlined.draft_vars[*var]);
        normalized.draft_calls.iter_mut().for_each(|call| *call = inlined.draft_calls[*call]);
        normalized
    }
}

struct Walk<'a> {
    draft: &'a Node,
    definitions: &'a FxHashMap<usize, Term>,
    node: Node,
    copies: Vec<Option<Term>>,
    draft_vars: Vec<usize>,
    draft_calls: Vec<usize>,
    call_numbers: Vec<Option<u32>>,
    /// The order for calls whose results nothing observes.
    call_order: Vec<usize>,
    vars_done: usize,
}

impl<'a> Walk<'a> {
    fn new(draft: &'a Node, definitions: &'a FxHashMap<usize, Term>) -> Walk<'a> {
        Walk {
            draft,
            definitions,
            node: Node { terms: Terms::with_capacity(draft.terms.count()), ..Node::default() },
            copies: vec![None; draft.terms.count()],
            draft_vars: Vec::new(),
            draft_calls: Vec::new(),
            call_numbers: vec![None; draft.calls.len()],
            call_order: (0..draft.calls.len()).collect(),
            vars_done: 0,
        }
    }

    fn finish(mut self, streams: &[Term]) -> Normalized {
        let draft = self.draft;
        for term in draft.terms.all() {
            if let Some(input) = draft.terms.as_var(term).filter(|&var| draft.vars[var].0 == Var::Input) {
                self.draft_vars.push(input);
                self.copies[term.index()] = Some(self.node.add_var(Var::Input, draft.terms.sort(term)));
            }
        }
        self.node.outputs = self.copy_all(&draft.outputs);
        self.node.goals = draft.goals.iter().map(|&(role, goal)| (role, self.copy(goal))).collect();
        self.node.assumptions = self.copy_all(&draft.assumptions);
        self.node.premises = self.copy_all(&draft.premises);
        self.node.asserts = self.copy_all(&draft.asserts);
        self.close();
        for call in std::mem::take(&mut self.call_order) {
            self.number_call(call);
            self.close();
        }
        let is_observed = |term: &Term| self.copies[term.index()].is_some();
        let observable = (!streams.iter().all(is_observed)).then(|| self.node.clone());
        let streams = self.copy_all(streams);
        self.close();
        Normalized { whole: self.node, observable, draft_vars: self.draft_vars, draft_calls: self.draft_calls, streams }
    }

    /// Copies the next values and the arguments that the terms so far lead to.
    fn close(&mut self) {
        loop {
            if let Some(&var) = self.draft_vars.get(self.vars_done) {
                self.node.next[self.vars_done] = self.draft.next[var].map(|next| self.copy(next));
                self.vars_done += 1;
            } else if let Some(&call) = self.draft_calls.get(self.node.calls.len()) {
                let Call { active, restart, args } = &self.draft.calls[call];
                let call = Call { active: self.copy(*active), restart: self.copy(*restart), args: self.copy_all(args) };
                self.node.calls.push(call);
            } else {
                return;
            }
        }
    }

    fn number_call(&mut self, call: usize) -> u32 {
        *self.call_numbers[call].get_or_insert_with(|| {
            self.draft_calls.push(call);
            self.draft_calls.len() as u32 - 1
        })
    }

    fn copy_all(&mut self, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.copy(term)).collect()
    }

    fn copy(&mut self, term: Term) -> Term {
        if let Some(copy) = self.copies[term.index()] {
            return copy;
        }
        let (draft, sort) = (self.draft, self.draft.terms.sort(term));
        let copy = with_stack(|| match draft.terms.kind(term) {
            Kind::Const(value) => self.node.terms.constant(value.clone(), sort),
            Kind::App(op, operands) => {
                let operands: Operands = operands.iter().map(|&operand| self.copy(operand)).collect();
                self.node.terms.app(*op, &operands)
            }
            Kind::Var(var) => match (self.definitions.get(var), draft.vars[*var].0) {
                (Some(&definition), _) => self.copy(definition),
                (None, mut kind) => {
                    if let Var::Result { call, .. } = &mut kind {
                        *call = self.number_call(*call as usize);
                    }
                    self.draft_vars.push(*var);
                    self.node.add_var(kind, sort)
                }
            },
        });
        self.copies[term.index()] = Some(copy);
        copy
    }
}

/// Mixes numbers in a way that is the same on every machine.
pub fn mix(parts: impl IntoIterator<Item = u64>) -> u64 {
    parts.into_iter().fold(0x9e37_79b9_7f4a_7c15, |state: u64, part| {
        let spread = (state.rotate_left(23) ^ part).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (spread ^ (spread >> 29)).wrapping_add(0x94d0_49bb_1331_11eb)
    })
}

#[derive(Default)]
struct Mixer(u64);

impl Hasher for Mixer {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = mix(std::iter::once(self.0).chain(bytes.iter().map(|&byte| byte.into())));
    }
}

pub fn fingerprint(value: &impl std::hash::Hash) -> u64 {
    let mut mixer = Mixer::default();
    value.hash(&mut mixer);
    mixer.finish()
}

/// A number for each term that depends on its structure but not on how variables other than inputs are numbered.
/// It only orders lists whose order means nothing, so a tie costs a miss and no more.
pub fn fingerprints(terms: &Terms, vars: &[(Var, super::Sort)], next: &[Option<Term>], calls: &[Call]) -> Vec<u64> {
    let mut prints = vec![0; terms.count()];
    for _round in 0..2 {
        let before = prints.clone();
        for term in terms.all() {
            prints[term.index()] = match terms.kind(term) {
                Kind::Const(value) => fingerprint(value),
                Kind::App(op, operands) => mix(operands.iter().map(|at| prints[at.index()]).chain([fingerprint(op)])),
                Kind::Var(var) => match vars[*var].0 {
                    Var::Input => mix([*var as u64]),
                    Var::Result { call, output } => {
                        mix(calls[call as usize].terms().map(|at| before[at.index()]).chain([output.into()]))
                    }
                    kind => mix([fingerprint(&kind), next[*var].map_or(0, |next| before[next.index()])]),
                },
            };
        }
    }
    prints
}
