//! Merges the memories that are computed alike: a contract's observer and its caller's, or two instances of a node.
//!
//! All memories are first taken to stay at zero, and a class is split until its members have one next value.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::{Kind, Op, System, Term, Terms};

/// In terms copied. A long chain of memories takes a round for each.
const MOST_WORK: usize = 2_000_000;

/// Memories that are equal at each step to an earlier one, or to zero.
#[derive(Default)]
pub struct Merger {
    copies: FxHashMap<Term, Term>,
    /// Together they hold by induction over one step.
    pub equations: Vec<Term>,
}

/// For each variable, the first memory of its class. Nothing stands for zero.
type Leaders = Vec<Option<usize>>;

/// The system's terms over the leaders alone, with the operands of each commutative operator in order.
fn canonical(system: &System, leaders: &Leaders, is_read: &[bool]) -> (Terms, Vec<Term>) {
    let (mut scratch, mut copies) = (Terms::with_capacity(system.terms.count()), Vec::<Term>::new());
    for term in system.terms.all() {
        let sort = system.terms.sort(term);
        copies.push(match system.terms.kind(term) {
            _ if !is_read[term.index()] => Term::FALSE,
            Kind::Const(value) => scratch.constant(value.clone(), sort),
            Kind::Var(var) => match leaders[*var] {
                Some(leader) => scratch.var(leader, sort),
                None => scratch.zero(sort),
            },
            Kind::App(op, operands) => {
                let mut operands = SmallVec::<[Term; 4]>::from_iter(operands.iter().map(|own| copies[own.index()]));
                if matches!(op, Op::And | Op::Or | Op::Eq | Op::Add | Op::Mul | Op::BitAnd | Op::BitOr) {
                    operands.sort();
                }
                scratch.app(*op, &operands)
            }
        });
    }
    (scratch, copies)
}

fn split(system: &System, leaders: &Leaders, is_read: &[bool]) -> Leaders {
    let (mut scratch, copies) = canonical(system, leaders, is_read);
    let (mut classes, mut finer) = (FxHashMap::default(), leaders.clone());
    for (var, next) in system.memories() {
        let next = copies[next.index()];
        let stays_zero = leaders[var].is_none() && next == scratch.zero(system.vars[var].1);
        finer[var] = (!stays_zero).then(|| *classes.entry((leaders[var], next)).or_insert(var));
    }
    finer
}

fn classes(system: &System) -> Option<Leaders> {
    let mut leaders = Vec::from_iter((0..system.vars.len()).map(|var| system.next[var].is_none().then_some(var)));
    let is_read = system.terms.reach(&Vec::from_iter(system.next.iter().flatten().copied()), |_| None);
    for _ in 0..MOST_WORK / system.terms.count() {
        let finer = split(system, &leaders, &is_read);
        if finer == leaders {
            return Some(leaders);
        }
        leaders = finer;
    }
    None
}

impl Merger {
    /// Rewrites the system so that nothing reads a merged memory, which from then on is a free variable.
    pub fn of(system: &mut System) -> Merger {
        let mut merger = Merger::default();
        for (var, leader) in classes(system).into_iter().flatten().enumerate().filter(|&(var, own)| own != Some(var)) {
            let memory = system.var(var);
            let value = match leader {
                Some(leader) => system.var(leader),
                None => system.terms.zero(system.vars[var].1),
            };
            merger.copies.insert(memory, value);
            merger.equations.push(system.terms.equal(memory, value));
            system.next[var] = None;
        }
        let System { terms, next, constraints, goals, .. } = system;
        for root in next.iter_mut().flatten().chain(constraints).chain(goals) {
            *root = merger.rewrite(terms, *root);
        }
        merger
    }

    pub fn rewrite(&mut self, terms: &mut Terms, term: Term) -> Term {
        if self.equations.is_empty() { term } else { terms.substitute(term, &mut self.copies, &mut |_, _| None) }
    }
}
