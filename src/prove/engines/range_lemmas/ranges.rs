//! Guesses at lemmas about the arrays that are memories: that the elements between two indexes compare with a constant
//! or a memory as the model itself compares such values.

use indexmap::IndexSet;

use crate::model::{Op, Sort, System, Term};

const MOST_ENDS: usize = 5;
const MOST_TESTS: usize = 8;

/// Classes of the terms that values pass between unchanged.
struct Flows(Vec<usize>);

impl Flows {
    fn of(system: &System) -> Flows {
        let (terms, mut flows) = (&system.terms, Flows((0..system.terms.count()).collect()));
        for term in terms.all() {
            let sources = match terms.as_app(term) {
                Some((Op::Ite, parts)) => parts[1..].to_vec(),
                Some((Op::Select | Op::Lambda(_), parts)) => vec![parts[0]],
                _ => terms.as_var(term).and_then(|var| system.next[var]).into_iter().collect(),
            };
            for source in sources.into_iter().filter(|&own| terms.as_const(own).is_none() && !is_bound(system, own)) {
                let [a, b] = [term, source].map(|own| flows.class(own));
                flows.0[a.max(b)] = a.min(b);
            }
        }
        flows
    }

    fn class(&self, term: Term) -> usize {
        let parent = |&at: &usize| Some(self.0[at]).filter(|parent| *parent != at);
        std::iter::successors(Some(term.index()), parent).last().unwrap_or(0)
    }
}

fn is_bound(system: &System, term: Term) -> bool {
    matches!(system.terms.as_app(term), Some((Op::Bound(..), _)))
}

/// What stands for a term in a fact about the state: itself if it is fixed, or else the memory that keeps it.
fn in_the_state(system: &mut System, term: Term) -> Option<Term> {
    let is_state = |var: usize| system.next[var].is_some();
    if system.terms.is_closed(term) && system.terms.vars_of(&[term]).into_iter().all(is_state) {
        return Some(term);
    }
    let (memory, _) = system.memories().find(|(_, next)| *next == term)?;
    Some(system.var(memory))
}

/// What the model asks of values that are, or become, elements of the array. `element` is one of those.
fn tests(system: &mut System, flows: &Flows, array: Term, element: Term) -> Vec<Term> {
    let (sort, mut tests) = (system.terms.sort(element), IndexSet::new());
    if sort == Sort::Bool {
        return vec![element, system.terms.not(element)];
    }
    for term in system.terms.all().take(flows.0.len()) {
        let is_test = |op| matches!(op, Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt);
        let Some((op, &[a, b])) = system.terms.as_app(term).filter(|own| is_test(own.0)) else { continue };
        for (own, other) in [(a, b), (b, a)].into_iter().filter(|(own, _)| flows.class(*own) == flows.class(array)) {
            let Some(other) = in_the_state(system, other).filter(|_| system.terms.sort(own) == sort) else { continue };
            let test = system.terms.app(op, &if own == a { [element, other] } else { [other, element] });
            tests.extend([test, system.terms.not(test)]);
        }
    }
    let zero = system.terms.zero(sort);
    tests.extend([system.terms.le(zero, element), system.terms.equal(element, zero)]);
    tests.into_iter().take(MOST_TESTS).collect()
}

/// The integers of the state that may end a range of indexes.
fn ends(system: &mut System, flows: &Flows, arrays: &[Term]) -> Vec<Term> {
    let counters = Vec::from_iter(system.memories().map(|(var, _)| var).filter(|&var| system.vars[var].1 == Sort::Int));
    let is_no_element = |&counter: &Term| arrays.iter().all(|&array| flows.class(array) != flows.class(counter));
    let sizes = system.terms.all().filter(|&term| {
        system.terms.as_app(term).is_some_and(|(op, args)| matches!(op, Op::Apply(_, Sort::Int)) && args.is_empty())
    });
    let sizes = Vec::from_iter(sizes);
    counters.into_iter().map(|var| system.var(var)).filter(is_no_element).chain(sizes).take(MOST_ENDS).collect()
}

/// The likeliest come first.
pub fn guesses(system: &mut System) -> Vec<Term> {
    let has_one_index = |sort: Sort| sort.keys_and_scalar().0 == [Sort::Int];
    let vars = Vec::from_iter(system.memories().map(|(var, _)| var));
    let memories = Vec::from_iter(vars.into_iter().map(|var| system.var(var)));
    let arrays = Vec::from_iter(memories.into_iter().filter(|&own| has_one_index(system.terms.sort(own))));
    let (first, flows) = (system.first(), Flows::of(system));
    let (ends, index, zero) = (ends(system, &flows, &arrays), system.terms.placeholder(Sort::Int), system.terms.int(0));
    let starts = Vec::from_iter([zero].into_iter().chain(ends.iter().copied()));
    let mut guesses = IndexSet::new();
    for (&start, &end) in
        starts.iter().flat_map(|start| ends.iter().map(move |end| (start, end))).filter(|(a, b)| a != b)
    {
        for &array in &arrays {
            let element = system.terms.select(array, &[index]);
            for test in tests(system, &flows, array, element) {
                let terms = &mut system.terms;
                let bounds = [terms.le(start, index), terms.app(Op::Lt, &[index, end])];
                let is_inside = terms.conjoin(&bounds);
                let claim = terms.implies(is_inside, test);
                let always = terms.forall(&[index], claim);
                guesses.insert(terms.or(first, always));
            }
        }
    }
    guesses.into_iter().collect()
}
