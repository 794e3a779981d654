//! Lemmas as terms of the second reading.
//!
//! A variable of theirs stands for one of the system, or else is added to it as a *ghost*: a free variable, or a memory
//! with the next value that the lemmas give it. A ghost rules out no run, so any hint is safe to take.

use std::cell::RefCell;
use std::rc::Rc;

use cache_format::{self as disk, Op, Sort, Var};
use lustre_syntax::ast::Text;
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashMap;

use crate::hints::Lemmas;
use crate::literals::{as_key, term_of};
use crate::system::{Role, System};
use crate::term::{Kind, Term, equal, forall, ite, operation};
use crate::unit::Clock;
use crate::value::Leaf;

pub struct Imported {
    /// Nothing for one that cannot be read.
    pub formulas: Vec<Option<Term>>,
    pub ghost_memories: Vec<usize>,
}

struct Table {
    entries: Vec<disk::Term>,
    /// For each entry that can be read, how many binders have to stand around it.
    binders: Vec<Option<usize>>,
    variables: Vec<Leaf>,
    functions: FxHashMap<u64, Text>,
    /// By entry, and the bound variables that it reads.
    known: RefCell<FxHashMap<(u32, Vec<Term>), Leaf>>,
}

/// `stands_for` gives the system's variable for a number of the view. Ghosts keep the time of the clock.
pub fn import(
    lemmas: &Lemmas,
    system: &mut System,
    clock: &Clock,
    stands_for: impl Fn(u32) -> Option<usize>,
) -> Imported {
    let (mut variables, mut ghosts, mut nexts) = (Vec::new(), Vec::new(), lemmas.system.next.iter());
    for (at, &(kind, sort)) in lemmas.system.vars.iter().enumerate() {
        let ((keys, scalar), next) = (sort.keys_and_scalar(), (kind == Var::Memory).then(|| nexts.next()).flatten());
        let fits =
            |&var: &usize| (system.variables[var].params.len(), system.variables[var].sort) == (keys.len(), scalar);
        variables.push(match lemmas.variables.get(at).copied().flatten().and_then(&stands_for).filter(fits) {
            _ if kind == Var::First => Leaf::Scalar(clock.first.clone()),
            Some(var) => system.leaf(var, 0),
            None => {
                let params = keys.into_iter().map(|key| Term::bound("key", key)).collect();
                let ghost = system.add(&format!("ghost {at}"), params, scalar, Role::Free);
                ghosts.extend(next.map(|&next| (ghost, next)));
                // A restart clears a memory at once.
                let (is_restarted, first) = (next.is_some() && clock.ticks.truth().is_none(), clock.first.clone());
                system
                    .leaf(ghost, 0)
                    .map(move |own| if is_restarted { ite(&first, &Term::zero(scalar), own) } else { own.clone() })
            }
        });
    }
    let (entries, functions) = (lemmas.system.terms.clone(), lemmas.functions.iter().cloned().collect());
    let table = Rc::new(Table {
        binders: binders(&entries, variables.len()),
        entries,
        variables,
        functions,
        known: RefCell::default(),
    });
    let closed = |entry: u32| (table.binders.get(entry as usize) == Some(&Some(0))).then(|| table.leaf(entry, &[]));
    for &(ghost, next) in &ghosts {
        let (own, next) =
            (system.term(ghost), closed(next).map(|next| next.at(&system.variables[ghost].params).term()));
        system.variables[ghost].role = next.map_or(Role::Free, |next| Role::Memory(clock.next(&own, &next)));
    }
    let formula = |&goal: &u32| closed(goal).map(|leaf| leaf.term()).filter(|term| term.sort() == Sort::Bool);
    let formulas = lemmas.system.goals.iter().map(formula).collect();
    // Its tables hold it in turn.
    table.known.take();
    Imported { formulas, ghost_memories: ghosts.into_iter().map(|(ghost, _)| ghost).collect() }
}

fn binders(entries: &[disk::Term], variables: usize) -> Vec<Option<usize>> {
    let mut binders: Vec<Option<usize>> = Vec::new();
    for entry in entries {
        let deepest =
            |operands: &[u32]| operands.iter().try_fold(0, |most, &at| Some((*binders.get(at as usize)?)?.max(most)));
        binders.push(match entry {
            disk::Term::Const(value, sort) => term_of(value, &[], *sort).map(|_| 0),
            disk::Term::Var(var, _) => ((*var as usize) < variables).then_some(0),
            disk::Term::App(op, operands) => match (op, &operands[..]) {
                (Op::Bound(index, _), []) => Some(*index as usize + 1),
                (Op::Lambda(_) | Op::Forall(_), [_]) => deepest(operands).map(|inside| inside.saturating_sub(1)),
                (Op::Select | Op::Eq, [_, _]) | (Op::Ite, [_, _, _]) => deepest(operands),
                (Op::Bound(..) | Op::Lambda(_) | Op::Forall(_) | Op::Select | Op::Eq | Op::Ite, _) => None,
                (Op::Witness(_) | Op::Placeholder(..) | Op::Recurrence { .. } | Op::Instance, _) => None,
                _ => deepest(operands),
            },
        });
    }
    binders
}

impl Table {
    /// `bound` are the variables of the binders around it, the nearest last.
    fn leaf(self: &Rc<Table>, entry: u32, bound: &[Term]) -> Leaf {
        let bound = &bound[bound.len() - self.binders[entry as usize].unwrap_or_default()..];
        if let Some(known) = self.known.borrow().get(&(entry, bound.to_vec())) {
            return known.clone();
        }
        let leaf = with_stack(|| match &self.entries[entry as usize] {
            disk::Term::Const(value, sort) => {
                Leaf::Scalar(term_of(value, &[], *sort).unwrap_or_else(|| Term::zero(*sort)))
            }
            disk::Term::Var(var, _) => self.variables[*var as usize].clone(),
            disk::Term::App(op, operands) => self.application(*op, operands, bound),
        });
        self.known.borrow_mut().insert((entry, bound.to_vec()), leaf.clone());
        leaf
    }

    fn application(self: &Rc<Table>, op: Op, operands: &[u32], bound: &[Term]) -> Leaf {
        let operand = |at: usize| self.leaf(operands[at], bound);
        // What is left of a table stands for some value of it. The lemma is then only a worse guess.
        let scalars = || Vec::from_iter((0..operands.len()).map(|at| scalar(&operand(at))));
        match op {
            Op::Bound(index, _) => Leaf::Scalar(bound[bound.len() - 1 - index as usize].clone()),
            Op::Lambda(key) => {
                let (table, body, bound) = (self.clone(), operands[0], bound.to_vec());
                Leaf::table(&[key], move |key| table.leaf(body, &[&bound, key].concat()))
            }
            Op::Forall(sort) => {
                let var = [Term::bound("any", sort)];
                Leaf::Scalar(forall(&var, &scalar(&self.leaf(operands[0], &[bound, &var].concat()))))
            }
            Op::Select => match operand(0) {
                Leaf::Table(key, at) => at(&as_key(&scalar(&operand(1)), key)),
                other => other,
            },
            Op::Ite => Leaf::choose(&scalar(&operand(0)), &operand(1), &operand(2)),
            Op::Eq => {
                let (keys, same) = operand(0).zip(&operand(1), equal).open();
                Leaf::Scalar(forall(&keys, &same))
            }
            Op::Apply(function, sort) => {
                let name = self
                    .functions
                    .get(&function)
                    .cloned()
                    .unwrap_or_else(|| format!("ghost function {function}").into());
                let ((keys, sort), arguments) = (sort.keys_and_scalar(), scalars());
                Leaf::table(&keys, move |keys| {
                    Leaf::Scalar(Term::new(Kind::Unknown(name.clone(), [&arguments, keys].concat()), sort))
                })
            }
            _ => Leaf::Scalar(operation(op, &Vec::from_iter(&scalars()))),
        }
    }
}

fn scalar(leaf: &Leaf) -> Term {
    match leaf {
        Leaf::Scalar(term) => term.clone(),
        Leaf::Table(key, at) => scalar(&at(&Term::zero(*key))),
    }
}
