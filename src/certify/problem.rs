//! From an attestation about a system with several goals to a fact about each goal's cone.

use std::cell::Cell;
use std::rc::Rc;

use cache_format as disk;

use super::attestation::{Attestation, Attested};
use crate::goals::{Cone, inward, outward};
use crate::model::slice::{Slice, slice};
use crate::model::{Key, System, Term, Trace};

/// The verdict on the system that has this goal key.
#[derive(Clone)]
pub struct Fact {
    pub(super) key: Key,
    pub(super) verdict: disk::Verdict,
}

impl Fact {
    pub fn is_valid(&self) -> bool {
        self.proof().is_some()
    }

    /// The length of its counterexample.
    pub fn steps(&self) -> Option<usize> {
        if let disk::Verdict::Falsified(trace) = &self.verdict { Some(trace.steps as usize) } else { None }
    }

    /// By the variables of its cone.
    pub fn counterexample(&self) -> Option<Trace> {
        if let disk::Verdict::Falsified(trace) = &self.verdict { Trace::decode(trace).ok() } else { None }
    }

    /// The stored proof, and the goal's number in it.
    pub fn proof(&self) -> Option<(Key, u32)> {
        match self.verdict {
            disk::Verdict::Valid { proof, goal } => Some((proof, goal)),
            disk::Verdict::Falsified(_) => None,
        }
    }

    pub(super) fn proves(&self, cone: &Cone) -> bool {
        self.key == cone.key() && self.is_valid()
    }
}

/// What one attestation shows of a problem.
pub(super) struct Conclusions {
    pub proof: Option<(Key, disk::Proof)>,
    /// The new ones, each with the place of its cone.
    pub facts: Vec<(usize, Fact)>,
    /// Goal keys that hold for more steps than was known.
    pub cleared: Vec<(Key, u32)>,
}

/// A system for a worker, in which some goals are known to have these cones.
pub struct Problem {
    system: disk::System,
    key: Key,
    /// For each variable, that of the cones' whole. Nothing for a system from elsewhere.
    vars: Option<Vec<usize>>,
    /// Each with its goal's number.
    cones: Vec<(u32, Rc<Cone>)>,
    /// The proofs of one system share its record.
    pub(super) is_stored: Cell<bool>,
    /// For each cone, whether it has had its fact. A later proof may repeat the goals of earlier ones.
    is_answered: Vec<Cell<bool>>,
}

/// The whole, the goals and the constraints of cones that have the first and the last in common.
fn shared(cones: &[Rc<Cone>]) -> (&System, Vec<Term>, &[Term]) {
    let (whole, constraints) = (cones[0].whole(), cones[0].constraints());
    assert!(cones.iter().all(|cone| Rc::ptr_eq(cone.whole(), whole) && cone.constraints() == constraints));
    (whole, cones.iter().map(|cone| cone.goal()).collect(), constraints)
}

impl Problem {
    fn new(Slice { system, vars }: Slice, cones: Vec<Rc<Cone>>) -> Problem {
        Problem::numbered(system, Some(vars), (0..).zip(cones).collect())
    }

    fn numbered(system: disk::System, vars: Option<Vec<usize>>, cones: Vec<(u32, Rc<Cone>)>) -> Problem {
        let (is_stored, is_answered) = (Cell::new(false), vec![Cell::new(false); cones.len()]);
        Problem { key: Key::of("system", &system), system, vars, cones, is_stored, is_answered }
    }

    /// The cones are of one system, under the same constraints.
    pub fn sliced(cones: Vec<Rc<Cone>>) -> Problem {
        let (whole, goals, constraints) = shared(&cones);
        Problem::new(slice(whole, &goals, constraints), cones)
    }

    /// The same with every variable of the whole.
    pub fn unsliced(cones: Vec<Rc<Cone>>) -> Problem {
        let (whole, goals, constraints) = shared(&cones);
        let system = System { goals, constraints: constraints.to_vec(), ..whole.clone() }.encode();
        Problem::new(Slice { system, vars: (0..whole.vars.len()).collect() }, cones)
    }

    /// A system from anywhere, if each cone is that of the goal whose number it comes with.
    pub fn imported(system: disk::System, cones: Vec<(u32, Rc<Cone>)>) -> Option<Problem> {
        let decoded = System::decode(&system).ok()?;
        let is_its_cone = |(goal, cone): &(u32, Rc<Cone>)| {
            let goal = decoded.goals.get(*goal as usize);
            goal.is_some_and(|&goal| slice(&decoded, &[goal], &decoded.constraints).key("goal") == cone.key())
        };
        cones.iter().all(is_its_cone).then(|| Problem::numbered(system, None, cones))
    }

    pub fn system(&self) -> &disk::System {
        &self.system
    }

    pub fn key(&self) -> Key {
        self.key
    }

    /// Whether the cone at this place has had its fact.
    pub fn is_answered(&self, at: usize) -> bool {
        self.is_answered[at].get()
    }

    pub fn vars(&self) -> &[usize] {
        self.vars.as_deref().unwrap_or_default()
    }

    /// `known` gives the steps that a goal key is known to hold for. An attestation may assume no more.
    pub(super) fn conclusions(&self, attestation: &Attestation, known: impl Fn(Key) -> u32) -> Conclusions {
        let (mut stored, mut facts, mut cleared) = (None, Vec::new(), Vec::new());
        match &attestation.attested {
            _ if attestation.system != self.key => {}
            Attested::Valid { goals, invariant } => {
                let proof = disk::Proof { system: self.key, goals: goals.clone(), invariant: invariant.clone() };
                let key = Key::of("proof", &proof);
                for (at, (goal, cone)) in self.cones.iter().enumerate().filter(|(_, own)| goals.contains(&own.0)) {
                    facts.push((
                        at,
                        Fact { key: cone.key(), verdict: disk::Verdict::Valid { proof: key, goal: *goal } },
                    ));
                }
                stored = Some((key, proof));
            }
            Attested::Falsified { goal, trace, assumed } => {
                let is_founded = |(_, fact): &(usize, Fact)| *assumed == 0 || *assumed <= known(fact.key);
                facts.extend(self.refutation(*goal as usize, trace).filter(is_founded));
            }
            Attested::Cleared(steps) => {
                for (goal, cone) in &self.cones {
                    let Some(&[assumed, reached]) = steps.get(*goal as usize) else { continue };
                    if (assumed..reached).contains(&known(cone.key())) {
                        cleared.push((cone.key(), reached));
                    }
                }
            }
            Attested::Bounds(_) | Attested::Realization(_) | Attested::Ending(_) => {}
        }
        facts.retain(|(at, _)| !self.is_answered[*at].replace(true));
        Conclusions { proof: stored, facts, cleared }
    }

    fn refutation(&self, goal: usize, trace: &disk::Trace) -> Option<(usize, Fact)> {
        let (vars, (_, cone)) = (self.vars.as_ref()?, self.cones.get(goal)?);
        let trace = inward(&outward(&Trace::decode(trace).ok()?, vars), cone.vars());
        Some((goal, Fact { key: cone.key(), verdict: disk::Verdict::Falsified(trace.encode()) }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::goals::{Constraints, cones};
    use crate::model::{Sort, Var};

    #[test]
    fn an_attestation_may_assume_only_the_steps_that_are_known() {
        let mut system = System::default();
        let goal = system.add_var(Var::Input, Sort::Bool);
        let problem = Problem::sliced(cones(&Rc::new(system), &[goal], Constraints::Related));
        let concluded =
            |attested, known: u32| problem.conclusions(&Attestation { system: problem.key, attested }, |_| known);
        let cleared = |known| concluded(Attested::Cleared(vec![[5, 9]]), known).cleared.len();
        assert_eq!([4, 5, 8, 9].map(cleared), [0, 1, 1, 0]);
        let falsified = || Attested::Falsified { goal: 0, trace: disk::Trace::default(), assumed: 5 };
        assert_eq!([4, 5].map(|known| concluded(falsified(), known).facts.len()), [0, 1]);
    }
}
