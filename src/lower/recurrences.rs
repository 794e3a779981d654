//! Arrays of symbolic size that are defined by their own earlier elements, as in `sum[i] = sum[i - 1] + x[i]`.

use std::cmp::Ordering;

use super::*;
use crate::limits::with_stack;
use crate::model::evaluate::parts_of;
use crate::model::linear::Sum;
use crate::model::{Sort, Terms, Var};

/// Arrays that read each other in one step, and the other variables on the way.
struct Knot {
    arrays: Vec<usize>,
    others: Vec<usize>,
}

/// Where an element stands to the one at `indexes`. Nothing if that is not plain.
fn position(terms: &Terms, keys: &[Term], indexes: &[Term]) -> Option<Ordering> {
    for (&key, &index) in keys.get(..indexes.len())?.iter().zip(indexes) {
        let offset = Some(Sum::difference(terms, key, index)).filter(|sum| sum.parts.is_empty())?.constant;
        if offset != Value::Small(0) {
            return Some(offset.cmp(&Value::Small(0)));
        }
    }
    Some(Ordering::Equal)
}

impl Lowerer<'_> {
    /// Defines each such array by a core recurrence. What cannot be so defined stays a cycle.
    pub(super) fn tie_recurrences(&mut self) {
        let mut arrays = Vec::from_iter(self.sizes.of_vars.keys().copied());
        arrays.sort_unstable();
        for array in arrays {
            if let Some(knot) = self.knot(array) {
                self.tie(&knot);
            }
        }
    }

    /// The variables that this one's value is made of in the same step.
    pub(super) fn sources(&self, var: usize, through_calls: bool) -> Vec<usize> {
        let (node, definitions) = (&self.draft.node, &self.draft.definitions);
        let made_of = |var: usize| match (definitions.get(&var), node.vars[var].0) {
            (Some(&definition), _) => vec![definition],
            (_, Var::Result { call, .. }) if through_calls => node.calls[call as usize].terms().collect(),
            _ => Vec::new(),
        };
        let reached = node.terms.reach(&made_of(var), made_of);
        node.terms.all().filter(|term| reached[term.index()]).filter_map(|term| node.terms.as_var(term)).collect()
    }

    fn knot(&self, array: usize) -> Option<Knot> {
        let sources = Some(self.sources(array, false)).filter(|sources| sources.contains(&array))?;
        let on_cycle = sources.into_iter().filter(|&var| self.sources(var, false).contains(&array));
        let (arrays, others) = on_cycle.partition(|var| self.sizes.of_vars.contains_key(var));
        Some(Knot { arrays, others })
    }

    fn tie(&mut self, knot: &Knot) -> Option<()> {
        let dimensions = knot.arrays.iter().map(|array| self.sizes.of_vars[array].len()).min()?;
        let indexes = Vec::from_iter((0..dimensions).map(|_| self.terms().placeholder(Sort::Int)));
        let arrays = Vec::from_iter(knot.arrays.iter().map(|&var| {
            let sort = self.draft.node.vars[var].1;
            self.terms().var(var, sort)
        }));
        let definitions: FxHashMap<Term, Term> = (arrays.iter().zip(&knot.arrays))
            .map(|(&array, &var)| Some((array, self.in_terms_of_arrays(var, knot, knot.others.len())?)))
            .collect::<Option<_>>()?;
        let earlier = Vec::from_iter(arrays.iter().map(|&array| {
            let sort = self.terms().sort(array);
            self.terms().placeholder(sort)
        }));
        let (mut bodies, terms) = (Vec::new(), &mut self.draft.node.terms);
        for array in &arrays {
            let element = terms.select(definitions[array], &indexes);
            let element = in_terms_of_earlier(terms, element, &definitions, &indexes)?;
            let mut copies = arrays.iter().copied().zip(earlier.iter().copied()).collect();
            let element = terms.substitute(element, &mut copies, &mut |_, _| None);
            bodies.push(terms.lambda(&indexes, element));
        }
        let largest = |dimension: usize| {
            knot.arrays.iter().map(|array| self.sizes.of_vars[array][dimension]).reduce(|a, b| {
                let is_less = terms.le(a, b);
                terms.ite(is_less, b, a)
            })
        };
        let sizes: Vec<Term> = (0..dimensions).map(largest).collect::<Option<_>>()?;
        let recurrences = terms.recurrences(&earlier, &sizes, &bodies);
        self.draft.definitions.extend(knot.arrays.iter().copied().zip(recurrences));
        Some(())
    }

    /// The variable's definition without the knot's other variables, which are at most `depth` deep unless they
    /// have a cycle of their own.
    fn in_terms_of_arrays(&mut self, var: usize, knot: &Knot, depth: usize) -> Option<Term> {
        let (definition, mut copies) = (self.draft.definitions[&var], FxHashMap::default());
        for other in self.terms().vars_of(&[definition]).into_iter().filter(|own| knot.others.contains(own)) {
            let value = with_stack(|| self.in_terms_of_arrays(other, knot, depth.checked_sub(1)?))?;
            let sort = self.terms().sort(value);
            copies.insert(self.terms().var(other, sort), value);
        }
        Some(self.terms().substitute(definition, &mut copies, &mut |_, _| None))
    }
}

/// Replaces each element that is read and does not come before `indexes` by its definition, until none is left.
fn in_terms_of_earlier(
    terms: &mut Terms,
    mut element: Term,
    definitions: &FxHashMap<Term, Term>,
    indexes: &[Term],
) -> Option<Term> {
    for _ in 0..=definitions.len() {
        let mut copies = FxHashMap::default();
        for read in parts_of(terms, element, |term| definitions.contains_key(&terms.array_and_keys(term).0)) {
            let (array, keys) = terms.array_and_keys(read);
            if position(terms, &keys, indexes)? != Ordering::Less {
                copies.insert(read, terms.select(definitions[&array], &keys));
            } else if keys.iter().any(|&key| !parts_of(terms, key, |own| definitions.contains_key(&own)).is_empty()) {
                return None;
            }
        }
        if copies.is_empty() {
            return Some(element);
        }
        element = terms.substitute(element, &mut copies, &mut |_, _| None);
    }
    None
}
