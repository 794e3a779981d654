//! Node by node: what a proof took from a callee is confirmed of that callee alone, and then stands for its body.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::import::import;
use super::{Auditor, Backend};
use crate::hints::{Facts, Lemmas, Origin, Site, Summary, View};
use crate::system::{Role, System};
use crate::term::{Term, implies};
use crate::unit::{Duty, Instance, Signature, Unit};

/// What is assumed of a unit's inputs.
#[derive(Clone, Copy)]
pub enum Assumed {
    Nothing,
    /// What each call answers for.
    Assumptions,
    /// Those, and the asserts that count only in a root.
    Premises,
}

/// A unit under a view. It has every run of the unit, and perhaps more.
pub struct Viewed {
    pub system: System,
    /// What holds at each step.
    pub assumed: Vec<Term>,
    /// The variables that each number of the view stands for.
    pub variables: BTreeMap<u32, Vec<usize>>,
    /// The facts that are to be confirmed of the unit itself.
    own_facts: Vec<Option<Term>>,
}

#[derive(Default)]
pub struct Confirmed {
    /// By their order among the node's promises.
    promises: BTreeSet<usize>,
    facts: BTreeSet<usize>,
    is_whole: bool,
}

/// For each instance of the view, the unit's.
pub fn instances_of(unit: &Unit, view: &View) -> Vec<Option<usize>> {
    let mut instances: Vec<Option<usize>> = Vec::new();
    for instance in &view.instances {
        let callee = |(caller, call)| unit.callees.get(&((*instances.get(caller)?)?, call)).copied();
        instances.push(instance.caller.map_or(Some(0), |(caller, call): (usize, _)| callee((caller, call))));
    }
    instances
}

/// Each number of the origin with the variable that it stands for. Where the site has made more variables here, the
/// numbers repeat.
pub fn paired<'a>(origin: &'a Origin, made: Option<&'a Vec<usize>>) -> impl Iterator<Item = (u32, usize)> + 'a {
    origin.variables.iter().cycle().zip(made.into_iter().flatten()).filter_map(|(number, &var)| Some(((*number)?, var)))
}

/// The facts about one instance, and the memories that they keep of its ports.
fn state_facts(facts: &Facts, unit: &Unit, instance: usize, system: &mut System) -> (Vec<Option<Term>>, Vec<usize>) {
    let ports = facts.ports.iter().filter(|origin| matches!(origin.site, Site::Inputs | Site::Outputs));
    let ports = FxHashMap::from_iter(ports.flat_map(|origin| paired(origin, unit.sites.get(&(instance, origin.site)))));
    // A name may mean one thing in the callee alone and another here, so the facts get functions of their own.
    let formulas = Lemmas { functions: Vec::new(), ..facts.formulas.clone() };
    let imported = import(&formulas, system, &unit.instances[instance].clock, |number| ports.get(&number).copied());
    (imported.formulas, imported.ghost_memories)
}

fn promises_by_instance(unit: &Unit) -> FxHashMap<usize, Vec<usize>> {
    let mut promises = FxHashMap::<usize, Vec<usize>>::default();
    for (at, claim) in unit.claims.iter().enumerate().filter(|(_, claim)| claim.duty == Duty::Promise) {
        promises.entry(claim.instance).or_default().push(at);
    }
    promises
}

impl<B: Backend> Auditor<'_, B> {
    /// A callee keeps its body unless all of its summary is confirmed.
    pub(super) async fn viewed(
        &self,
        unit: &Unit,
        view: Option<usize>,
        assumed: Assumed,
        own: Option<&Facts>,
    ) -> Viewed {
        let (mut system, mut facts, mut observers) = (unit.system.clone(), Vec::new(), FxHashMap::default());
        let (own_facts, own_observers) = own.map(|own| state_facts(own, unit, 0, &mut system)).unwrap_or_default();
        observers.insert(0, own_observers);
        let (no_view, mut is_hidden, promises) =
            (View::default(), vec![false; unit.constraints.len()], promises_by_instance(unit));
        let view = view.and_then(|at| self.evidence.views.get(at)).unwrap_or(&no_view);
        let instances = Vec::from_iter(
            view.instances.iter().zip(instances_of(unit, view)).filter_map(|(own, at)| Some((own, at?))),
        );

        for &(hinted, at) in instances.iter().filter(|(_, at)| *at > 0) {
            let Instance { signature, rows, clock, is_kept, has_steady_constants, has_cases, body, .. } =
                &unit.instances[at];
            let place = hinted.summary.filter(|&place| place < self.evidence.summaries.len());
            let Some(place) = place.filter(|_| rows.is_empty() && *has_steady_constants) else { continue };
            let confirmed = Box::pin(self.confirmed(signature, place)).await;
            let kept = confirmed.promises.iter().filter_map(|&promise| promises.get(&at)?.get(promise));
            facts.extend(kept.map(|&claim| implies(is_kept, &unit.claims[claim].holds)));
            if let Some(own) = &self.evidence.summaries[place].facts {
                let (stated, memories) = state_facts(own, unit, at, &mut system);
                facts.extend(
                    confirmed
                        .facts
                        .iter()
                        .filter_map(|&fact| stated[fact].as_ref())
                        .map(|fact| implies(&clock.ticks, fact)),
                );
                observers.insert(at, memories);
            }
            if confirmed.is_whole {
                unit.sites
                    .get(&(at, Site::Outputs))
                    .into_iter()
                    .flatten()
                    .for_each(|&var| system.variables[var].role = Role::Free);
                is_hidden[body.clone()].fill(true);
                facts.push(has_cases.clone());
            }
        }

        let mut variables = BTreeMap::<u32, Vec<usize>>::new();
        for (origin, at) in
            instances.iter().flat_map(|&(hinted, at)| hinted.origins.iter().map(move |origin| (origin, at)))
        {
            let made =
                if origin.site == Site::Observers { observers.get(&at) } else { unit.sites.get(&(at, origin.site)) };
            for (number, var) in paired(origin, made) {
                let vars = variables.entry(number).or_default();
                vars.extend((!vars.contains(&var)).then_some(var));
            }
        }
        facts.extend(
            unit.constraints.iter().zip(is_hidden).filter(|(_, is_hidden)| !is_hidden).map(|own| own.0.clone()),
        );
        match assumed {
            Assumed::Nothing => {}
            Assumed::Assumptions => facts.extend_from_slice(&unit.assumptions),
            Assumed::Premises => facts.extend(unit.assumptions.iter().chain(&unit.root_asserts).cloned()),
        }
        Viewed { system, assumed: facts, variables, own_facts }
    }

    async fn confirmed(&self, signature: &Signature, summary: usize) -> Rc<Confirmed> {
        let key = (signature.text(), summary);
        if let Some(known) = self.summaries.borrow().get(&key) {
            return known.clone();
        }
        let confirmed = Rc::new(match self.unit(signature) {
            Ok(callee) => self.confirm_summary(&callee, &self.evidence.summaries[summary]).await,
            Err(_) => Confirmed::default(),
        });
        self.summaries.borrow_mut().insert(key, confirmed.clone());
        confirmed
    }

    /// A guarantee is relied on only while the assumptions have held, which is true of every run of the callee. So
    /// feedback between calls cannot make the reasoning circular.
    async fn confirm_summary(&self, callee: &Unit, summary: &Summary) -> Confirmed {
        let (mut confirmed, mut wanted, mut by_proof) =
            (Confirmed::default(), BTreeSet::new(), BTreeMap::<_, Vec<usize>>::new());
        let promises =
            promises_by_instance(callee).remove(&0).filter(|_| callee.instances[0].has_contract).unwrap_or_default();
        for (span, proof) in &summary.guarantees {
            let own = (0..promises.len()).filter(|&promise| callee.claims[promises[promise]].span == *span);
            by_proof.entry(*proof).or_default().extend(own.inspect(|&promise| _ = wanted.insert(promise)));
        }
        for (proof, members) in by_proof {
            let proof = self.evidence.proofs.get(proof);
            let viewed = self.viewed(callee, proof.map(|proof| proof.view), Assumed::Assumptions, None).await;
            let (names, claims): (Vec<_>, Vec<_>) = members
                .iter()
                .map(|&at| &callee.claims[promises[at]])
                .map(|claim| (&*claim.name, claim.holds.clone()))
                .unzip();
            let holds = self.confirm(callee, &viewed, (&names.join(", "), &claims), proof, &[]).await;
            confirmed
                .promises
                .extend(members.into_iter().zip(holds).filter_map(|(promise, holds)| holds.then_some(promise)));
        }
        confirmed.is_whole = confirmed.promises == wanted;

        let Some(facts) = &summary.facts else { return confirmed };
        let proof = self.evidence.proofs.get(facts.proof);
        let viewed = self.viewed(callee, proof.map(|proof| proof.view), Assumed::Nothing, Some(facts)).await;
        let (places, claims): (Vec<_>, Vec<_>) =
            viewed.own_facts.iter().enumerate().filter_map(|(at, own)| Some((at, own.clone()?))).unzip();
        let holds = self.confirm(callee, &viewed, ("The summary", &claims), proof, &[]).await;
        confirmed.facts.extend(places.into_iter().zip(holds).filter_map(|(fact, holds)| holds.then_some(fact)));
        confirmed.is_whole &= confirmed.facts.len() == viewed.own_facts.len();
        confirmed
    }
}
