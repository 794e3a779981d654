//! A slice with nothing left of the text that it came from. Its plain form still has the names of unknown functions,
//! and has constraints of one shape in the order of the text. Generated files change both at each export.

use cache_format as disk;
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::normalize::{fingerprint, mix};
use super::slice::{Slice, inward, outward, slice};
use super::{Key, Kind, Op, System, Term, Trace};

pub struct Anonymous {
    pub key: Key,
    /// For each of its variables, that of the plain slice.
    vars: Vec<usize>,
    /// For each of its functions, the identifier in the plain slice.
    functions: IndexSet<u64>,
}

/// Colour refinement: a variable or a function is known by where it is used, and a term by its parts.
struct Colours<'a> {
    system: &'a System,
    vars: Vec<u64>,
    functions: FxHashMap<u64, u64>,
}

impl Colours<'_> {
    /// The walk from the goal does not depend on the constraints' order, so it tells its own variables apart.
    fn new(system: &System) -> Colours<'_> {
        let mut vars = Vec::from_iter(system.vars.iter().map(fingerprint));
        for (number, var) in (0..).zip(slice(system, &system.goals, &[]).vars) {
            vars[var] = mix([vars[var], number]);
        }
        Colours { system, vars, functions: FxHashMap::default() }
    }

    fn of_terms(&self) -> Vec<u64> {
        let (terms, mut colours) = (&self.system.terms, Vec::<u64>::new());
        for term in terms.all() {
            let own = match terms.kind(term) {
                Kind::Const(value) => fingerprint(value),
                Kind::Var(var) => self.vars[*var],
                Kind::App(Op::Apply(id, _), _) => self.functions.get(id).copied().unwrap_or_default(),
                Kind::App(op, _) => fingerprint(op),
            };
            colours.push(mix(terms.operands(term).iter().map(|operand| colours[operand.index()]).chain([own])));
        }
        colours
    }

    fn refine(&mut self, colours: &[u64]) {
        let (system, terms, mut uses) = (self.system, &self.system.terms, vec![0u64; colours.len()]);
        let nexts = system.memories().map(|(var, next)| (next, self.vars[var]));
        let claims = system.goals.iter().map(|&goal| (goal, 1)).chain(system.constraints.iter().map(|&own| (own, 2)));
        for (root, role) in claims.chain(nexts) {
            uses[root.index()] = uses[root.index()].wrapping_add(mix([role]));
        }
        for term in Vec::from_iter(terms.all()).into_iter().rev() {
            let here = mix([uses[term.index()], colours[term.index()]]);
            for (place, operand) in (0..).zip(terms.operands(term)) {
                uses[operand.index()] = uses[operand.index()].wrapping_add(mix([here, place]));
            }
            match *terms.kind(term) {
                Kind::Var(var) => self.vars[var] = mix([here, system.next[var].map_or(0, |own| colours[own.index()])]),
                Kind::App(Op::Apply(id, _), _) => {
                    let colour = self.functions.entry(id).or_default();
                    *colour = colour.wrapping_add(here);
                }
                _ => {}
            }
        }
    }
}

/// Any order is sound. This one is the same for most systems that differ only in the order.
fn ordered_constraints(system: &System) -> Vec<Term> {
    const MOST_ROUNDS: usize = 4;
    let (mut colouring, mut constraints) = (Colours::new(system), system.constraints.clone());
    for _ in 0..MOST_ROUNDS {
        let colours = colouring.of_terms();
        constraints.sort_by_key(|constraint| colours[constraint.index()]);
        if FxHashSet::from_iter(constraints.iter().map(|own| colours[own.index()])).len() == constraints.len() {
            break;
        }
        colouring.refine(&colours);
    }
    constraints
}

pub fn has_functions(system: &disk::System) -> bool {
    system.terms.iter().any(|term| matches!(term, disk::Term::App(Op::Apply(..), _)))
}

impl Anonymous {
    pub fn of(plain: &disk::System) -> Option<Anonymous> {
        let system = System::decode(plain).ok()?;
        let Slice { mut system, vars } = slice(&system, &system.goals, &ordered_constraints(&system));
        let mut functions = IndexSet::new();
        for term in &mut system.terms {
            if let disk::Term::App(Op::Apply(id, _), _) = term {
                *id = functions.insert_full(*id).0 as u64;
            }
        }
        Some(Anonymous { key: Key::of("anonymous goal", &system), vars, functions })
    }

    /// From the variables and functions of the plain slice to its own.
    pub fn inward(&self, trace: &Trace) -> Trace {
        with_functions(inward(trace, &self.vars), |id| Some(self.functions.get_index_of(&id)? as u64))
    }

    pub fn outward(&self, trace: &Trace) -> Trace {
        with_functions(outward(trace, &self.vars), |own| self.functions.get_index(own as usize).copied())
    }
}

fn with_functions(trace: Trace, rename: impl Fn(u64) -> Option<u64>) -> Trace {
    let points = trace.points.into_iter().filter_map(|((id, at), value)| Some(((rename(id)?, at), value)));
    Trace { points: points.collect(), ..trace }
}
