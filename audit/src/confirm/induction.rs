//! Confirms a proof: the claims and the lemmas hold at the first steps, and after any so many steps at which they held.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::claims::Goal;
use super::import::import;
use super::summaries::{Assumed, Viewed};
use super::{Auditor, Backend};
use crate::hints::Proof;
use crate::script::{Answer, Pins, Script, Start};
use crate::system::{Role, System};
use crate::term::{Term, and, closed, equal};
use crate::unit::Unit;

/// A hint that asks for more is not followed.
const DEEPEST: usize = 10_000;

struct Induction<'a> {
    title: &'a str,
    system: &'a System,
    assumed: &'a [Term],
}

impl Induction<'_> {
    /// It asks about each of the facts at steps 0 to `depth` from the start, and then once in the inductive step.
    fn script(&self, facts: &[Term], depth: usize) -> String {
        let pins = Pins::default();
        let part = |start: Start, title: String| {
            let mut script = Script::new(&title, self.system, start, &pins);
            for step in 0..=depth {
                self.assumed.iter().for_each(|premise| script.assume(premise, step));
                facts.iter().filter(|_| start == Start::First || step == depth).for_each(|fact| script.ask(fact, step));
                facts.iter().filter(|_| step < depth).for_each(|fact| script.assume(fact, step));
            }
            script.finish()
        };
        part(Start::First, format!("{}: with the lemmas, it holds at steps 0 to {depth}", self.title))
            + &part(Start::Later, format!("They hold after any {depth} later steps at which they held"))
    }
}

impl<B: Backend> Auditor<'_, B> {
    /// Says of each goal whether it is confirmed. With no proof, they are said to be plainly true.
    pub(super) async fn confirm_goals(
        &self,
        unit: &Unit,
        goals: Vec<&Goal<'_>>,
        proof: Option<usize>,
        views: &mut FxHashMap<Option<usize>, Rc<Viewed>>,
    ) -> Vec<bool> {
        let proof = proof.and_then(|at| self.evidence.proofs.get(at));
        let view = proof.map(|proof| proof.view);
        let viewed = match views.get(&view) {
            Some(known) => known.clone(),
            None => Rc::new(self.viewed(unit, view, Assumed::Premises, None).await),
        };
        views.insert(view, viewed.clone());
        let (names, claims): (Vec<_>, Vec<_>) = goals.iter().map(|goal| (&*goal.name, goal.holds.clone())).unzip();
        self.confirm(unit, &viewed, (&names.join(", "), &claims), proof, &goals).await
    }

    /// The two readings may keep other memories. A step or two more of induction makes up for that, and failing that
    /// the lemmas that do not hold here are dropped.
    pub(super) async fn confirm(
        &self,
        unit: &Unit,
        viewed: &Viewed,
        (title, claims): (&str, &[Term]),
        proof: Option<&Proof>,
        goals: &[&Goal<'_>],
    ) -> Vec<bool> {
        let (mut system, mut facts) = (viewed.system.clone(), claims.to_vec());
        if let Some(proof) = proof {
            let stands_for = |number: u32| viewed.variables.get(&number).map(|vars| vars[0]);
            facts.extend(
                import(&proof.lemmas, &mut system, &unit.instances[0].clock, stands_for).formulas.into_iter().flatten(),
            );
        }
        facts.extend(equal_memories(viewed, &system, &facts));
        let title = format!("{title} of {}", unit.instances[0].signature.text());
        let induction = Induction { title: &title, system: &system, assumed: &viewed.assumed };

        let mut depth = proof.map_or(0, |proof| proof.depth as usize).min(DEEPEST);
        for _ in 0..2 {
            let answers =
                self.ask(unit, induction.script(&[and(&facts)], depth), (depth + 2, Answer::Unsat), goals).await;
            match (answers.contains(&Answer::Sat), answers.contains(&Answer::Unknown)) {
                (false, false) => return vec![true; claims.len()],
                (false, true) => break,
                (true, _) => depth += 1,
            }
        }
        let mut kept = Vec::from_iter(0..facts.len());
        while kept.first().is_some_and(|&first| first < claims.len()) {
            let script = induction.script(&Vec::from_iter(kept.iter().map(|&at| facts[at].clone())), depth);
            let goals = Vec::from_iter(kept.iter().filter_map(|&at| goals.get(at).copied()));
            let answers = self.ask(unit, script, ((depth + 2) * kept.len(), Answer::Unsat), &goals).await;
            let holds =
                |place: &usize| answers.iter().skip(*place).step_by(kept.len()).all(|answer| *answer == Answer::Unsat);
            let survivors = Vec::from_iter((0..kept.len()).filter(holds).map(|place| kept[place]));
            if std::mem::replace(&mut kept, survivors).len() == kept.len() {
                break;
            }
        }
        (0..claims.len()).map(|claim| kept.contains(&claim)).collect()
    }
}

/// Further lemmas: the memories are equal that one memory of the first reading stands for.
fn equal_memories(viewed: &Viewed, system: &System, facts: &[Term]) -> Vec<Term> {
    let (reached, mut lemmas) = (system.reach(facts.iter().chain(&viewed.assumed), |_| true).variables, Vec::new());
    for vars in viewed.variables.values() {
        let is_memory = |var: &&usize| matches!(system.variables[**var].role, Role::Memory(_)) && reached.contains(var);
        let memories = Vec::from_iter(vars.iter().filter(is_memory).map(|&var| system.leaf(var, 0)));
        lemmas.extend(memories.iter().skip(1).map(|other| closed(&memories[0].zip(other, equal).term())));
    }
    lemmas
}
