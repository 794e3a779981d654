//! Refutes a query about large tables part by part of an index, each part with the few facts that bear on it.
//!
//! A solver that has all the entries goes through all of them again for each value of the index. Here Z3 forgets a part
//! once it is refuted. The parts cover every value, and to leave out a fact can only make a refutation harder.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lookups::{Lookup, Lookups, halves};
use super::z3_solver::{Use, Z3Solver};
use crate::model::evaluate::parts_of;
use crate::model::{Op, Term, Terms};
use crate::running_time::Instant;

/// A variable that more facts read does not make them bear on each other.
const MOST_READERS: usize = 24;
const MOST_FACTS_FOR_A_FORMULA: usize = 32;
/// Z3's time goes by the square of these.
const CLAIMS_IN_A_QUERY: usize = 3;
const PIECES_IN_A_QUERY: usize = 3;
/// They bring no further facts with them.
const CONSTANTS_IN_A_QUERY: usize = 12;
/// After so many parts in a row whose bounds were not enough, it goes straight to the entries.
const MOST_FUTILE_TRIES: usize = 64;
/// Of another table with the same index.
const MOST_ENTRIES: usize = 64;
/// How many indexes are split inside one another.
const DEEPEST_SPLIT: usize = 2;

/// A fact, after the switch that it is asserted under.
pub type Told = [Term; 2];

fn variables(terms: &Terms, formula: Term) -> Vec<Term> {
    let is_constant = |part: Term| matches!(terms.as_app(part), Some((Op::Apply(..), [])));
    parts_of(terms, formula, |part| terms.as_var(part).is_some() || is_constant(part))
}

/// The conjuncts that a query assumes.
#[derive(Default)]
struct Facts {
    /// Each with the assumption that it comes of, and its variables.
    all: Vec<(Told, Vec<Term>)>,
    readers: FxHashMap<Term, Vec<usize>>,
}

impl Facts {
    fn new(terms: &Terms, told: &[Told], assumed: &[Term]) -> Facts {
        let (mut under, mut facts) = (FxHashMap::<Term, Vec<Term>>::default(), Facts::default());
        told.iter().for_each(|&[switch, fact]| under.entry(switch).or_default().push(fact));
        for &assumption in assumed.iter().chain([&Term::TRUE]) {
            let mut pending = vec![assumption];
            while let Some(fact) = pending.pop() {
                match under.remove(&fact) {
                    Some(more) => pending.extend(more.into_iter().flat_map(|own| terms.conjuncts(own))),
                    None => facts.all.push(([assumption, fact], variables(terms, fact))),
                }
            }
        }
        for (at, (_, vars)) in facts.all.iter().enumerate() {
            vars.iter().for_each(|&var| facts.readers.entry(var).or_default().push(at));
        }
        facts
    }

    fn is_common(&self, var: &Term) -> bool {
        self.readers.get(var).is_some_and(|all| all.len() > MOST_READERS)
    }
}

/// What bears on some formulas, the nearest first.
#[derive(Clone, Default)]
struct Related {
    facts: IndexSet<usize>,
    lookups: IndexSet<usize>,
}

struct Splitter<'a> {
    terms: &'a mut Terms,
    lookups: &'a mut Lookups,
    facts: Facts,
    z3: Z3Solver,
    deadline: Instant,
    /// The assumptions behind the facts that Z3 has had.
    used: FxHashSet<Term>,
    futile_tries: usize,
}

impl Splitter<'_> {
    fn add_related(&self, formula: Term, related: &mut Related) {
        let most = related.facts.len() + MOST_FACTS_FOR_A_FORMULA;
        let mut pending = VecDeque::from(variables(self.terms, formula));
        while let Some(var) = pending.pop_front() {
            if let Some(at) = self.lookups.standing_behind(var).filter(|&at| related.lookups.insert(at)) {
                pending.extend(variables(self.terms, self.lookups.all()[at].function.index));
            }
            for &at in self.facts.readers.get(&var).filter(|_| !self.facts.is_common(&var)).into_iter().flatten() {
                if related.facts.len() < most && related.facts.insert(at) {
                    pending.extend(&self.facts.all[at].1);
                }
            }
        }
    }

    fn assert_fact(&mut self, at: usize) {
        let [assumption, fact] = self.facts.all[at].0;
        self.used.insert(assumption);
        self.z3.assert(self.terms, fact);
    }

    /// Does the work while Z3 has all the formulas, and what bears on them beyond what it has `already`.
    fn assuming(
        &mut self,
        formulas: &[Term],
        already: &Related,
        work: impl FnOnce(&mut Self, &Related) -> bool,
    ) -> bool {
        let mut related = already.clone();
        self.z3.push();
        for &formula in formulas {
            let formula = self.lookups.replace(self.terms, formula);
            self.add_related(formula, &mut related);
            self.z3.assert(self.terms, formula);
        }
        related.facts[already.facts.len()..].iter().for_each(|&at| self.assert_fact(at));
        for &at in &related.lookups[already.lookups.len()..] {
            let lookup = &self.lookups.all()[at];
            if let Some(bounds) = lookup.bounds(self.terms, lookup.inside()) {
                let bounds = self.lookups.replace(self.terms, bounds);
                self.z3.assert(self.terms, bounds);
            }
        }
        let outcome = work(self, &related);
        self.z3.pop();
        outcome
    }

    fn is_refuted(&mut self) -> bool {
        let time_left = self.deadline - Instant::now();
        !time_left.is_zero() && self.z3.decide(self.terms, &[], time_left) == Ok(false)
    }

    /// By the first index that is not among those that have been split.
    fn refute_each_part(&mut self, related: &Related, split: &[Lookup]) -> bool {
        let all = related.lookups.iter().map(|&at| &self.lookups.all()[at]);
        let mut unsplit = all.filter(|own| split.iter().all(|other| other.offset_to(self.terms, own).is_none()));
        // Without bounds, the parts of an inner index would multiply those of the outer.
        let next = unsplit
            .find(|own| split.is_empty() || own.is_bounded(own.inside()))
            .filter(|_| split.len() < DEEPEST_SPLIT);
        let Some(next) = next.cloned() else { return false };
        let (inside, count, split) = (next.inside(), next.function.pieces.len(), [split, &[next]].concat());
        let parts =
            std::iter::once(0..inside.start).chain(halves(inside.clone())).chain(std::iter::once(inside.end..count));
        parts.filter(|part| !part.is_empty()).all(|part| self.refute_part(related, &split, part))
    }

    /// Where the last index that is split lies in these pieces.
    fn refute_part(&mut self, related: &Related, split: &[Lookup], pieces: Range<usize>) -> bool {
        let lookup = &split[split.len() - 1];
        let alike = related.lookups.iter().map(|&at| &self.lookups.all()[at]);
        let alike = alike.filter_map(|own| Some((own.clone(), lookup.pieces_of(self.terms, own, pieces.clone())?)));
        let alike = Vec::from_iter(alike);
        let has_hope = self.futile_tries < MOST_FUTILE_TRIES;
        let bounded = alike.iter().filter(|_| has_hope);
        let mut bounds = Vec::from_iter(bounded.filter_map(|(own, part)| own.bounds(self.terms, part.clone())));
        let may_do_without_entries = !bounds.is_empty() || !lookup.inside().contains(&pieces.start);
        let most = if lookup.is_bounded(pieces.clone()) { CONSTANTS_IN_A_QUERY } else { PIECES_IN_A_QUERY };
        bounds.push(lookup.is_within(self.terms, pieces.clone()));
        self.assuming(&bounds, related, |this, related| {
            if may_do_without_entries && this.is_refuted() {
                this.futile_tries = 0;
                return true;
            }
            this.futile_tries += usize::from(may_do_without_entries);
            if pieces.len() > most {
                return halves(pieces).into_iter().all(|half| this.refute_part(related, split, half));
            }
            let few = alike.iter().filter(|(_, part)| part.len() <= MOST_ENTRIES);
            let entries = few.flat_map(|(own, part)| part.clone().map(move |piece| (own, piece)));
            let entries = Vec::from_iter(entries.map(|(own, piece)| own.entry(this.terms, piece)));
            this.assuming(&entries, related, |this, related| this.is_refuted() || this.refute_each_part(related, split))
        })
    }

    fn refute(&mut self, query: Term) -> bool {
        let (claim, none) = (self.terms.not(query), Related::default());
        let reads_a_lookup = |claim: &Term| {
            let mut related = Related::default();
            self.add_related(*claim, &mut related);
            !related.lookups.is_empty()
        };
        let (large, small): (Vec<Term>, Vec<Term>) = self.terms.conjuncts(claim).into_iter().partition(reads_a_lookup);
        small.chunks(CLAIMS_IN_A_QUERY).chain(large.chunks(1)).all(|claims| {
            // Each claim is to have its own share of the facts.
            let failures = Vec::from_iter(claims.iter().map(|&claim| self.terms.not(claim)));
            let (mut related, some_fails) = (Related::default(), self.terms.disjoin(&failures));
            claims.iter().for_each(|&claim| self.add_related(claim, &mut related));
            self.assuming(&[some_fails], &none, |this, all| {
                related.facts.difference(&all.facts).for_each(|&at| this.assert_fact(at));
                this.is_refuted() || this.refute_each_part(all, &[])
            })
        })
    }
}

/// If it shows that the assumptions cannot hold, it gives those that it has used. The last one is the query's own.
pub fn refute(
    terms: &mut Terms,
    lookups: &mut Lookups,
    told: &[Told],
    assumed: &[Term],
    limit: Duration,
) -> Option<FxHashSet<Term>> {
    let (&own, others) = assumed.split_last()?;
    let query = Vec::from_iter(told.iter().filter(|[switch, _]| *switch == own).map(|[_, fact]| *fact));
    let (query, _meter) = (terms.conjoin(&query), super::Meter::start());
    let (facts, z3, used) =
        (Facts::new(terms, told, others), Z3Solver::spare(Use::Certificate), FxHashSet::from_iter([own]));
    let is_general = |at: &usize| facts.all[*at].1.iter().all(|var| facts.is_common(var));
    let general = Vec::from_iter((0..facts.all.len()).filter(is_general).take(MOST_FACTS_FOR_A_FORMULA));
    let mut splitter = Splitter { terms, lookups, facts, z3, deadline: Instant::now() + limit, used, futile_tries: 0 };
    general.into_iter().for_each(|at| splitter.assert_fact(at));
    splitter.refute(query).then_some(splitter.used)
}
