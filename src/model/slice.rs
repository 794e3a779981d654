//! The part of a system that some goals depend on, in canonical form.

use cache_format as disk;
use rustc_hash::{FxHashMap, FxHashSet};

use super::normalize::fingerprints;
use super::{Encoder, Key, Kind, Op, System, Term, Trace, Var};

/// A slice ships with its way back: the variable of the whole for each of its own.
pub struct Slice {
    pub system: disk::System,
    pub vars: Vec<usize>,
}

impl Slice {
    /// For one goal, this is the goal key.
    pub fn key(&self, domain: &str) -> Key {
        Key::of(domain, &self.system)
    }
}

/// Knows which constraints share streams, so that each slice can take those that bear on it.
#[derive(Default)]
pub struct Slicer {
    /// In canonical order, each with its group. One that reads no stream has none, and bears on everything.
    constraints: Vec<(Term, Option<usize>)>,
    /// By group, the places of its constraints.
    members: FxHashMap<Option<usize>, Vec<usize>>,
    /// For each term.
    groups: Vec<Option<usize>>,
    function_groups: FxHashMap<u64, usize>,
    /// The constraints that have the shape of another, so that their order is that of the text.
    tied: FxHashSet<Term>,
}

/// Of the member's set, in a forest of disjoint sets.
pub fn representative(parents: &mut [usize], mut member: usize) -> usize {
    while parents[member] != member {
        parents[member] = parents[parents[member]];
        member = parents[member];
    }
    member
}

impl Slicer {
    pub fn new(system: &System) -> Slicer {
        let mut slicer = Slicer::default();
        if !system.constraints.is_empty() {
            slicer.group_constraints(system);
        }
        slicer
    }

    fn group_constraints(&mut self, system: &System) {
        let (terms, cone) = (&system.terms, system.cone(&system.constraints));
        let mut reads_streams = vec![false; terms.count()];
        for term in terms.all().filter(|term| cone[term.index()]) {
            reads_streams[term.index()] = match terms.kind(term) {
                Kind::Const(_) => false,
                Kind::Var(var) => system.vars[*var].0 != Var::First,
                Kind::App(op, operands) => {
                    matches!(op, Op::Apply(..)) || operands.iter().any(|operand| reads_streams[operand.index()])
                }
            };
        }
        let mut parents: Vec<usize> = (0..terms.count()).collect();
        for term in terms.all().filter(|term| reads_streams[term.index()]) {
            let next = terms.as_var(term).and_then(|var| system.next[var]);
            let read = terms.operands(term).iter().chain(&next).map(|part| part.index());
            let same_function = match terms.as_app(term) {
                Some((Op::Apply(function, _), _)) => {
                    Some(*self.function_groups.entry(function).or_insert(term.index()))
                }
                _ => None,
            };
            for other in read.filter(|&part| reads_streams[part]).chain(same_function) {
                let [a, b] = [term.index(), other].map(|member| representative(&mut parents, member));
                parents[a] = b;
            }
        }
        self.groups =
            (0..terms.count()).map(|at| reads_streams[at].then(|| representative(&mut parents, at))).collect();
        self.function_groups.values_mut().for_each(|member| *member = representative(&mut parents, *member));
        self.constraints = system.constraints.iter().map(|&term| (term, self.groups[term.index()])).collect();
        if self.constraints.len() > 1 {
            // Inputs go by number only in a node. Here their numbers are as arbitrary as the others'.
            let anonymous = |&(var, sort)| (if var == Var::Input { Var::Oracle } else { var }, sort);
            let prints = fingerprints(terms, &system.vars.iter().map(anonymous).collect::<Vec<_>>(), &system.next, &[]);
            self.constraints.sort_by_key(|(term, _)| prints[term.index()]);
            let mut seen = FxHashSet::default();
            self.constraints.retain(|(term, _)| seen.insert(*term));
            let shapes = self.constraints.chunk_by(|(a, _), (b, _)| prints[a.index()] == prints[b.index()]);
            self.tied = shapes.filter(|alike| alike.len() > 1).flatten().map(|(term, _)| *term).collect();
        }
        self.constraints
            .iter()
            .enumerate()
            .for_each(|(at, (_, group))| self.members.entry(*group).or_default().push(at));
    }

    pub fn has_ties(&self, constraints: &[Term]) -> bool {
        constraints.iter().filter(|constraint| self.tied.contains(constraint)).nth(1).is_some()
    }

    pub fn constraint_count(&self) -> usize {
        self.constraints.len()
    }

    pub fn all_constraints(&self) -> Vec<Term> {
        self.constraints.iter().map(|(term, _)| *term).collect()
    }

    /// The constraints, with those together that share streams.
    pub fn groups(&self) -> Vec<Vec<Term>> {
        let mut groups = indexmap::IndexMap::<Option<usize>, Vec<Term>>::new();
        self.constraints.iter().for_each(|&(term, group)| groups.entry(group).or_default().push(term));
        groups.into_values().collect()
    }

    /// The constraints that share a stream with `goals`, directly or through each other.
    pub fn related_constraints(&self, system: &System, goals: &[Term]) -> Vec<Term> {
        if self.constraints.is_empty() {
            return Vec::new();
        }
        let group = |term: Term| match system.terms.as_app(term) {
            Some((Op::Apply(function, _), _)) => self.function_groups.get(&function).copied(),
            _ => self.groups[term.index()],
        };
        // All that a term of a group is made of is in that group.
        let cone = system.cone_above(goals, |term| self.groups[term.index()].is_some());
        let touched = FxHashSet::from_iter(cone.into_iter().map(group).chain([None]));
        let mut places = Vec::from_iter(touched.iter().filter_map(|group| self.members.get(group)).flatten());
        places.sort_unstable();
        places.into_iter().map(|&at| self.constraints[at].0).collect()
    }
}

/// Numbers terms and variables as a walk from the goals, then from the constraints, meets them.
pub fn slice(system: &System, goals: &[Term], constraints: &[Term]) -> Slice {
    let mut encoder = Encoder::renumbering(&system.terms);
    let (goals, constraints) = (encoder.add_all(goals), encoder.add_all(constraints));
    let (mut next, mut done) = (Vec::new(), 0);
    while let Some(&var) = encoder.vars.get(done) {
        next.extend(system.next[var].map(|term| encoder.add(term)));
        done += 1;
    }
    let anonymous = |&var: &usize| match system.vars[var] {
        (Var::Oracle, sort) => (Var::Input, sort),
        other => other,
    };
    let vars = encoder.vars.iter().map(anonymous).collect();
    Slice { system: disk::System { terms: encoder.table, vars, next, constraints, goals }, vars: encoder.vars }
}

/// From the variables of a slice to those of what it was cut from.
pub fn outward(trace: &Trace, vars: &[usize]) -> Trace {
    trace.renamed(|var| vars.get(var as usize).map(|&var| var as u64))
}

pub fn inward(trace: &Trace, vars: &[usize]) -> Trace {
    let numbers: FxHashMap<u64, u64> = vars.iter().zip(0..).map(|(&var, number)| (var as u64, number)).collect();
    trace.renamed(|var| numbers.get(&var).copied())
}

/// With all the system's goals and constraints.
pub fn canonical(system: &System) -> Slice {
    slice(system, &system.goals, &Slicer::new(system).all_constraints())
}

/// With the constraints that bear on the terms.
pub fn slice_with_related_constraints(system: &System, terms: &[Term]) -> Slice {
    slice(system, terms, &Slicer::new(system).related_constraints(system, terms))
}
