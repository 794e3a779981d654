//! Lemmas about a part's own memories: from the bodies that it is made of, and from the engines.

use std::time::Duration;

use cache_format::Formulas;
use rustc_hash::FxHashSet;

use super::architecture::Instance;
use super::inquiry::{Chore, Effort, Inquiry, Question};
use super::prover::{Case, Prover, Stated};
use crate::certify::{Attested, Subject};
use crate::model::slice::slice_with_related_constraints;
use crate::model::{System, Term};
use crate::prove::lemmas::generation::own_invariants;
use crate::prove::lemmas::optimize::GaveUp;
use crate::prove::messages::{Finding, Lane, Seeds};
use crate::prove::portfolio::prove;
use crate::prove::session::{Session, Wires};
use crate::running_time::Instant;
use crate::techniques::Technique;

pub const LEAST_LIMIT_FOR_ENGINES: Duration = Duration::from_millis(150);
/// Where there is none, no run is long enough to show that.
const LIMIT_FOR_A_BOUND: Duration = Duration::from_millis(15);
/// With more, the pairs of memories are too many to try.
const MOST_MEMORIES: usize = 40;
const MOST_STEPS_OF_A_RUN: usize = 40;

impl Prover {
    /// Learns formulas over the variables of another system.
    fn learn_from(&mut self, formulas: &Formulas, term_of: impl Fn(&mut System, usize) -> Option<Term>) {
        self.observed.system.restate(formulas, term_of).into_iter().for_each(|lemma| self.learn(lemma));
    }
}

impl Inquiry {
    /// For each instance that has one of these memories.
    pub fn add_own_invariants(&mut self, part: usize, memories: &FxHashSet<Term>) {
        if !self.without.allows(Technique::OwnInvariants) {
            return;
        }
        let prover = &mut self.provers[part];
        let vars = FxHashSet::from_iter(memories.iter().filter_map(|&own| prover.observed.system.terms.as_var(own)));
        let is_read = |instance: &mut Instance| instance.memories.iter().flatten().any(|var| vars.contains(var));
        for instance in Vec::from_iter(prover.instances.extract_if(.., is_read)) {
            let body = &mut self.bodies[instance.body];
            let first = body.system.first();
            let first = body.system.terms.as_var(first);
            let find = || own_invariants(&mut body.system);
            let term_of = |system: &mut System, var: usize| match Some(var) == first {
                true => Some(instance.first),
                false => Some(system.var((*instance.memories.get(var)?)?)),
            };
            prover.learn_from(body.invariants.get_or_insert_with(find), term_of);
        }
    }

    /// About all the part's memories together, over what is known of its callees.
    pub fn generate_lemmas(&mut self, part: usize, memories: &FxHashSet<Term>) {
        let prover = &self.provers[part];
        let facts = prover.calls.iter().map(|call| call.facts.len()).sum::<usize>();
        let is_small = prover.observed.system.memories().count() <= MOST_MEMORIES;
        let is_wanted = !memories.is_empty() && is_small && self.without.allows(Technique::InvariantGeneration);
        if is_wanted && self.is_due(Chore::Lemmas(part, facts), Effort::Equations) {
            let prover = &mut self.provers[part];
            prover.learn_from(&own_invariants(&mut prover.informed_system()), |system, var| Some(system.var(var)));
        }
    }

    /// Has the portfolio refute the cube. Gives the last step of a run that is in it, if that is what it finds.
    pub fn run_engines(&mut self, question: &Question, stated: &Stated) -> Result<Option<Case>, GaveUp> {
        let prover = &mut self.provers[question.part];
        let goal = prover.clause(stated);
        let slice = slice_with_related_constraints(&prover.informed_system(), &[goal]);
        let (subject, mut proof, mut steps) = (Subject::decode(&slice.system).or(Err(GaveUp))?, None, None);
        let mut report = |finding: Finding| match finding {
            Finding::Certified { attestation, .. } => match attestation.attested() {
                Attested::Valid { invariant, .. } => proof = Some(invariant.clone()),
                Attested::Falsified { trace, .. } => steps = Some(trace.steps as usize),
                _ => {}
            },
            Finding::Witnesses(all) => steps = all.first().map(|(_, trace, _)| trace.steps as usize).or(steps),
            _ => {}
        };
        let news = &mut || None;
        let mut session = Session::new(&subject, vec![0], self.without, Wires { news, report: &mut report });
        let turns = match question.cube.is_unbounded() {
            true => [(Lane::Mixed, LIMIT_FOR_A_BOUND), (Lane::Reachability(0), Duration::ZERO)],
            false => {
                let half_of_more = self.limit_for_engines.saturating_sub(LEAST_LIMIT_FOR_ENGINES) / 2;
                [(Lane::Mixed, self.limit_for_engines - half_of_more), (Lane::Reachability(0), half_of_more)]
            }
        };
        for (lane, limit) in turns {
            session.deadline = Some(self.deadline.min(Instant::now() + limit));
            if session.goes_on() {
                prove(&mut session, lane, &Seeds::default());
            }
        }
        self.is_hurried |= !session.open.is_empty() && !question.cube.is_unbounded() && self.deadline > Instant::now();
        drop(session);
        let Some(invariant) = proof else {
            let steps = steps.filter(|steps| (1..=MOST_STEPS_OF_A_RUN).contains(steps)).ok_or(GaveUp)?;
            return Ok(Some(Case { is_from_start: true, step: steps - 1 }));
        };
        // A worker adds the variable for the first step where a slice has none.
        let term_of = |system: &mut System, var: usize| {
            Some(slice.vars.get(var).copied().map_or(system.first(), |own| system.var(own)))
        };
        prover.learn_from(&invariant.lemmas, term_of);
        prover.learn(goal);
        prover.depth = prover.depth.max(invariant.depth as usize);
        Ok(None)
    }
}
