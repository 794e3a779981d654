//! Runs an inquiry, and keeps of all that it has learnt the little that each proof uses, from the root down.

use std::time::Duration;

use cache_format::{Formulas, Invariant};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::architecture::{Answers, Architecture, Proof};
use super::cube::{Cube, Vocabulary};
use super::inquiry::{Effort, Inquiry, Question};
use super::prover::{About, Prover};
use super::reads::Reads;
use super::state::LEAST_LIMIT_FOR_ENGINES;
use crate::limits::with_stack;
use crate::model::linear::comparison;
use crate::model::{Key, Reading, Sort, System, Term, Terms, Value, encode_formulas};
use crate::prove::proofs::minimize::{minimize, switch};
use crate::running_time::{Instant, logged};
use crate::techniques::{Technique, Without};

/// To inline a callee is mostly quicker than to ask it all that can be asked.
const LEAST_TIME_FOR_MORE_EFFORT: Duration = Duration::from_secs(1);

/// By the place of each callee's part.
type Used = IndexMap<usize, IndexSet<Cube>>;

struct Extraction {
    inquiry: Inquiry,
    /// For each part, the facts that need no proof.
    proven: Vec<Vec<Cube>>,
    proofs: Vec<Proof>,
    seen: FxHashSet<(usize, Vec<Cube>)>,
}

/// The greatest constant that the formulas compare with, in size.
fn greatest_bound(terms: &Terms, formulas: &[Term]) -> Option<Value> {
    let (mut pending, mut seen, mut greatest) = (formulas.to_vec(), FxHashSet::default(), None);
    while let Some(term) = pending.pop() {
        if terms.sort(term) == Sort::Bool && seen.insert(term) {
            greatest = greatest.max(comparison(terms, term).map(|(_, sum)| sum.constant.magnitude()));
            pending.extend(terms.operands(term));
        }
    }
    greatest
}

impl Extraction {
    /// The facts and lemmas that the goals need, if each fact is first changed like this.
    fn least_proof(
        &mut self,
        part: usize,
        goals: &[Term],
        change: impl Fn(&Cube) -> Cube,
    ) -> Option<(Used, Invariant)> {
        let (prover, vocabulary) = (&mut self.inquiry.provers[part], &mut self.inquiry.vocabulary);
        let (mut options, mut constraints) =
            (IndexSet::<(usize, Cube)>::new(), prover.observed.system.constraints.clone());
        for call in 0..prover.calls.len() {
            for cube in Vec::from_iter(prover.calls[call].facts.keys().map(&change)) {
                let fact = prover.fact(vocabulary, call, &cube);
                let (number, terms) =
                    (options.insert_full((prover.calls[call].callee, cube)).0, &mut prover.observed.system.terms);
                let is_on = switch(terms, number as u64);
                constraints.push(terms.implies(is_on, fact));
            }
        }
        let system = System { goals: goals.to_vec(), constraints, ..prover.observed.system.clone() };
        let (numbers, invariant) = minimize(system, options.len() as u64, &all_lemmas(prover))?;
        let mut used = Used::from_iter(prover.calls.iter().map(|call| (call.callee, IndexSet::new())));
        for (callee, cube) in numbers.into_iter().map(|number| options[number as usize].clone()) {
            used[&callee].insert(cube);
        }
        Some((used, invariant))
    }

    /// A bound that is tighter than its caller needs would not outlast an edit. So each is first tried at the caller's own.
    fn proof(&mut self, part: usize, goals: &[Term], loosest: Option<Value>) -> (Used, Invariant) {
        let loosened = |cube: &Cube| match (&cube.excess, &loosest) {
            (Some(excess), Some(bound)) if bound.fits(excess.sort) && excess.constant.negated() < *bound => {
                cube.above(excess, bound)
            }
            _ => cube.clone(),
        };
        let mut facts = self.inquiry.provers[part].calls.iter().flat_map(|call| call.facts.keys());
        let has_room = facts.any(|cube| loosened(cube) != *cube) && self.inquiry.without.allows(Technique::Loosening);
        let loose = has_room.then(|| self.least_proof(part, goals, loosened)).flatten();
        loose.or_else(|| self.least_proof(part, goals, Cube::clone)).unwrap_or_else(|| {
            let (prover, mut used) = (&self.inquiry.provers[part], Used::new());
            prover
                .calls
                .iter()
                .for_each(|call| used.entry(call.callee).or_default().extend(call.facts.keys().cloned()));
            (used, all_lemmas(prover))
        })
    }

    /// Adds the proof of these cubes after those that it rests on.
    fn add_proof(&mut self, part: usize, about: About, cubes: &[Cube], wanted: Vec<Formulas>) {
        let (mut goals, mut claims) = (Vec::new(), Vec::new());
        for cube in cubes {
            let (prover, vocabulary) = (&mut self.inquiry.provers[part], &mut self.inquiry.vocabulary);
            let stated = prover.state(vocabulary, about, cube);
            goals.push(prover.clause(&stated));
            claims.push(vocabulary.claim(cube));
            // An earlier caller's fact has had no proof here.
            if self.proven[part].contains(cube) {
                self.inquiry.refute(&Question { part, about, cube: cube.clone() }, Effort::Portfolio);
            }
        }
        let loosest = match about {
            About::Goals => greatest_bound(&self.inquiry.provers[part].observed.system.terms, &goals),
            _ => greatest_bound(&self.inquiry.vocabulary.terms, &claims),
        };
        let (used, invariant) = self.proof(part, &goals, loosest);
        let callees =
            used.into_iter().map(|(callee, cubes)| (callee, with_stack(|| self.add_facts(callee, cubes)))).collect();
        let labels = self.inquiry.provers[part].observed.labels.clone();
        self.proofs.push(Proof { part, wanted, callees, invariant, labels });
    }

    /// Gives the facts as callers are to list them.
    fn add_facts(&mut self, part: usize, cubes: IndexSet<Cube>) -> Vec<Formulas> {
        let is_proven = cubes.iter().all(|cube| self.proven[part].contains(cube));
        if is_proven {
            let all = self.proven[part].iter().filter(|_| !cubes.is_empty());
            return all.map(|cube| self.inquiry.vocabulary.encode(cube)).collect();
        }
        let mut facts = Vec::from_iter(cubes.into_iter().map(|cube| (self.inquiry.vocabulary.encode(&cube), cube)));
        facts.sort_by_cached_key(|(fact, _)| Key::of("fact", fact));
        let (facts, cubes): (Vec<Formulas>, Vec<Cube>) = facts.into_iter().unzip();
        if self.seen.insert((part, cubes.clone())) {
            self.add_proof(part, About::Ports, &cubes, facts.clone());
        }
        facts
    }
}

fn all_lemmas(prover: &Prover) -> Invariant {
    let lemmas = Vec::from_iter(prover.lemmas.iter().copied());
    Invariant { depth: prover.depth as u32, lemmas: encode_formulas(&prover.observed.system.terms, &lemmas) }
}

/// What the last part is to refute, and what that is about.
fn wanted_cubes(inquiry: &mut Inquiry, wanted: &[Formulas]) -> Option<(About, Vec<Cube>)> {
    let (prover, vocabulary) = (inquiry.provers.last()?, &mut inquiry.vocabulary);
    if !wanted.is_empty() {
        return Some((About::Ports, wanted.iter().map(|fact| vocabulary.decode(fact)).collect::<Option<_>>()?));
    }
    let (scope, system) = (prover.scope(About::Goals), &prover.observed.system);
    let fails = |goal: usize| {
        let holds = scope.reading(system, &mut vocabulary.terms, Reading::Now(goal));
        Cube::of(Term::TRUE, vec![vocabulary.terms.not(holds)])
    };
    Some((About::Goals, (0..system.goals.len()).map(fails).collect()))
}

pub fn answer(
    Architecture { parts, bodies, wanted, limit, is_last }: Architecture,
    without: Without,
) -> Option<Answers> {
    let (mut vocabulary, root) = (Vocabulary::default(), parts.len().checked_sub(1)?);
    let proven = Vec::from_iter(
        parts.iter().map(|part| Vec::from_iter(part.proven.iter().filter_map(|fact| vocabulary.decode(fact)))),
    );
    let unsought = Vec::from_iter((0..bodies.len()).filter(|&at| bodies[at].invariants.is_none()));
    let mut inquiry = Inquiry {
        vocabulary,
        provers: parts.into_iter().map(Prover::new).collect(),
        bodies,
        facts: proven.iter().map(|cubes| cubes.iter().cloned().collect()).collect(),
        asked: FxHashMap::default(),
        stuck: IndexSet::new(),
        without,
        deadline: Instant::now() + limit,
        limit_for_engines: LEAST_LIMIT_FOR_ENGINES,
        is_hurried: false,
        steps_back: 0,
        done: FxHashMap::default(),
        contexts: FxHashMap::default(),
        reads: Reads::default(),
        last_bounds: FxHashMap::default(),
    };
    let (about, cubes) = wanted_cubes(&mut inquiry, &wanted)?;
    let (mut holds, started) = (vec![false; cubes.len()], Instant::now());
    let mut try_each = |inquiry: &mut Inquiry, effort: Effort| {
        for (cube, holds) in cubes.iter().zip(&mut holds).filter(|(_, holds)| !**holds) {
            let question = Question { part: root, about, cube: cube.clone() };
            *holds = logged(|holds| format!("inquiry up to {effort:?}: {holds}"), || inquiry.refute(&question, effort));
            holds.then(|| inquiry.learn(&question));
        }
        holds.iter().all(|&own| own)
    };
    let learnt = |inquiry: &Inquiry| inquiry.provers.iter().map(|prover| prover.known.len()).sum::<usize>();
    let mut known = learnt(&inquiry);
    while !try_each(&mut inquiry, Effort::Tightness) && std::mem::replace(&mut known, learnt(&inquiry)) < known {
        inquiry.forget_failures();
    }
    let (stuck, is_out_of_time) = (inquiry.stuck.drain(..).collect(), inquiry.is_out_of_time());
    if !is_last {
        inquiry.deadline = inquiry.deadline.min(Instant::now() + LEAST_TIME_FOR_MORE_EFFORT.max(started.elapsed() * 3));
    }
    // Most questions that the engines leave open have no answer, so each gets a short try before any gets a long one.
    while !try_each(&mut inquiry, Effort::Portfolio) && is_last && std::mem::take(&mut inquiry.is_hurried) {
        inquiry.limit_for_engines *= 4;
        inquiry.forget_failures();
    }
    let mut answers = Answers {
        proven: (0..cubes.len()).filter(|&at| holds[at]).collect(),
        stuck,
        is_out_of_time,
        invariants: unsought.into_iter().filter_map(|at| Some((at, inquiry.bodies[at].invariants.clone()?))).collect(),
        proofs: Vec::new(),
    };
    let cubes = Vec::from_iter(answers.proven.iter().map(|&at| cubes[at].clone()));
    if !cubes.is_empty() && (wanted.is_empty() || cubes.len() == wanted.len()) {
        inquiry.deadline = Instant::now() + limit;
        let mut extraction = Extraction { inquiry, proven, proofs: Vec::new(), seen: FxHashSet::default() };
        logged(|_| "keeping what the proofs use".into(), || extraction.add_proof(root, about, &cubes, wanted));
        answers.proofs = extraction.proofs;
    }
    Some(answers)
}
