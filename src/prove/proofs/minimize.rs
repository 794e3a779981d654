//! Finds which of its lemmas and of its callees' facts a proof uses. The fewer they are, the more edits stop at a callee.

use std::time::Duration;

use cache_format::Invariant;

use crate::model::{Op, Sort, System, Term, Terms, decode_formulas, encode_formulas};
use crate::prove::induction::Unrolling;
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(500);
/// A large core is mostly of parts that are all needed.
const MOST_DROPS_TRIED: usize = 24;
/// Each costs a few queries.
const MOST_LEMMAS_TO_TRIM: usize = 100;

/// An unknown constant. A fact that a proof may do without is assumed only under its own.
pub fn switch(terms: &mut Terms, number: u64) -> Term {
    terms.app(Op::Apply(number, Sort::Bool), &[])
}

/// Either the first steps of a run, or any steps in a row.
struct Case {
    path: Unrolling,
    /// The steps at which the facts are to be shown, and before which they are assumed.
    shown: std::ops::RangeInclusive<usize>,
    /// For each option, the literal that assumes it.
    literals: Vec<Term>,
    /// So many of the options are lemmas, and the rest are switches.
    lemma_count: usize,
}

impl Case {
    fn new(system: &System, from_start: bool, depth: usize, options: &[Term], lemma_count: usize) -> Case {
        let mut path = Unrolling::new(system, from_start, true);
        path.solver.limit(LIMIT);
        path.constrain_up_to(system, depth);
        let shown = if from_start { 0..=depth } else { depth..=depth };
        let literal = |(at, &option): (usize, &Term)| {
            let steps = if at < lemma_count { *shown.start() } else { 1 };
            let each = Vec::from_iter((0..steps).map(|step| path.at(system, step, option)));
            let all = path.solver.terms.conjoin(&each);
            path.solver.switch(all)
        };
        Case { literals: options.iter().enumerate().map(literal).collect(), path, shown, lemma_count }
    }

    /// Those of the options that the solver names, if the failure is impossible with them.
    fn core(&mut self, fails: Term, options: &[usize]) -> Option<Vec<usize>> {
        let assumed = Vec::from_iter(options.iter().map(|&option| self.literals[option]));
        let Answer::Unsat = self.path.solver.check_with(&assumed, fails) else { return None };
        Some(self.path.solver.named_by_core(&assumed, options.iter().copied()))
    }

    /// Options that show the facts, of which none can be spared. The earlier ones are given up first.
    fn least_support(&mut self, system: &System, facts: &[Term], spare: &[usize]) -> Option<Vec<usize>> {
        let each = Vec::from_iter(self.shown.clone().flat_map(|step| self.path.all_at(system, step, facts)));
        let holds = self.path.solver.terms.conjoin(&each);
        let fails = self.path.solver.terms.not(holds);
        let switches = &spare[spare.partition_point(|&option| option < self.lemma_count)..];
        let mut support = self.core(fails, switches).or_else(|| self.core(fails, spare))?;
        for option in support.clone().into_iter().take(MOST_DROPS_TRIED) {
            let others = Vec::from_iter(support.iter().copied().filter(|&other| other != option));
            if others.len() < support.len() {
                support = self.core(fails, &others).unwrap_or(support);
            }
        }
        Some(support)
    }
}

/// The switches and the lemmas that the system's goals need. Nothing if all together do not prove them.
pub fn minimize(mut system: System, switches: u64, proof: &Invariant) -> Option<(Vec<u64>, Invariant)> {
    let (lemmas, depth) = (system.read_lemmas(&proof.lemmas), (proof.depth as usize).max(1));
    let mut options = lemmas.clone();
    options.extend((0..switches).rev().map(|number| switch(&mut system.terms, number)));
    let mut cases = [false, true].map(|from_start| Case::new(&system, from_start, depth, &options, lemmas.len()));
    let mut spare = Vec::from_iter((0..options.len()).filter(|&option| !system.goals.contains(&options[option])));
    let (mut facts, mut shown, mut used) = (system.goals.clone(), 0, Vec::new());
    while shown < facts.len() {
        let unshown = std::mem::replace(&mut shown, facts.len())..shown;
        (0..depth).for_each(|step| cases[0].path.assume(&system, step, &facts[unshown.clone()]));
        for at in 0..cases.len() {
            for option in cases[at].least_support(&system, &facts[unshown.clone()], &spare)? {
                spare.retain(|&other| other != option);
                cases.iter_mut().for_each(|case| case.path.solver.assert(case.literals[option]));
                match lemmas.get(option) {
                    Some(&lemma) => facts.push(lemma),
                    None => used.push((options.len() - 1 - option) as u64),
                }
            }
        }
    }
    Some((used, Invariant { depth: depth as u32, lemmas: encode_formulas(&system.terms, &facts) }))
}

/// A part of the invariant that still proves `goals`. The instances that a proof names are for its lemmas as they are.
pub fn trim(system: System, goals: Vec<Term>, invariant: &Invariant) -> Option<Invariant> {
    let is_fit = !system.terms.is_quantified() && invariant.lemmas.roots.len() <= MOST_LEMMAS_TO_TRIM;
    let (count, system) = (goals.len(), is_fit.then_some(System { goals, ..system })?);
    let (mut terms, (_, with_goals)) = (Terms::default(), minimize(system, 0, invariant)?);
    let lemmas = decode_formulas(&mut terms, &with_goals.lemmas, |var, _| Some(var)).into_iter().skip(count).flatten();
    Some(Invariant { lemmas: encode_formulas(&terms, &Vec::from_iter(lemmas)), ..with_goals })
}
