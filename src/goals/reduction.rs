//! One goal in its cone, with an input for the switch of each element there. No name is left in it.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::cone::{Cone, Constraints, cones};
use super::switched::{Switched, substituted};
use crate::model::elements::Switch;
use crate::model::slice::{canonical, outward};
use crate::model::{Key, Sort, System, Term, Trace, Value, Var};

/// Some elements of a reduction, by the numbers of their switches.
pub type Selection = BTreeSet<u32>;

pub struct Reduction {
    system: System,
    key: Key,
    /// For each switch, its variable and its element of the unit.
    switches: Vec<(usize, usize)>,
    /// For each variable, that of the unit.
    vars: Vec<usize>,
}

/// The goal where only some elements are kept.
pub struct Reduced {
    reduction: Key,
    kept: Selection,
    cone: Rc<Cone>,
}

impl Reduced {
    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    /// The elements that it keeps, if it is made from this reduction.
    pub fn kept_of(&self, reduction: &Reduction) -> Option<&Selection> {
        (self.reduction == reduction.key).then_some(&self.kept)
    }
}

impl Reduction {
    /// For the goals with these labels, as one.
    pub fn new(unit: &Switched, labels: &[u64]) -> Option<Reduction> {
        let goals: Vec<Term> = labels.iter().map(|label| unit.flat.goals.get(label).copied()).collect::<Option<_>>()?;
        let mut system = unit.flat.system.clone();
        system.goals = vec![if let [only] = goals[..] { only } else { system.terms.conjoin(&goals) }];
        let first_switch = system.vars.len();
        let inputs = unit.elements.iter().map(|element| (element.switch, system.add_var(Var::Input, Sort::Bool)));
        let inputs = FxHashMap::<Switch, Term>::from_iter(inputs);
        let system = unit.with(system, |switch| inputs.get(&switch).copied());
        let slice = canonical(&system);
        let switches =
            slice.vars.iter().enumerate().filter_map(|(own, var)| Some((own, var.checked_sub(first_switch)?)));
        let switches = Vec::from_iter(switches);
        let key = Key::of("dependence", &(&slice.system, Vec::from_iter(switches.iter().map(|(var, _)| var))));
        let (mut system, mut vars) = (System::decode(&slice.system).ok()?, slice.vars);
        // Lemmas may name it.
        system.first();
        vars.resize(system.vars.len(), 0);
        Some(Reduction { system, key, switches, vars })
    }

    pub fn key(&self) -> Key {
        self.key
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    pub fn all(&self) -> Selection {
        (0..self.switches.len() as u32).collect()
    }

    /// Their places among the unit's elements, in order.
    pub fn elements(&self, selection: &Selection) -> Vec<usize> {
        let mut elements = Vec::from_iter(selection.iter().map(|&switch| self.switches[switch as usize].1));
        elements.sort_unstable();
        elements
    }

    /// With the term that `value` gives in the place of each switch.
    pub fn with(&self, mut value: impl FnMut(&mut System, u32) -> Term) -> System {
        let mut system = self.system.clone();
        let copies = (0..).zip(&self.switches).map(|(switch, (var, _))| (system.var(*var), value(&mut system, switch)));
        let copies = copies.collect();
        substituted(system, copies)
    }

    pub fn keeping(&self, kept: &Selection, constraints: Constraints) -> Reduced {
        let system = Rc::new(self.with(|_, switch| if kept.contains(&switch) { Term::TRUE } else { Term::FALSE }));
        let cone = cones(&system, &system.goals, constraints).remove(0);
        Reduced { reduction: self.key, kept: kept.clone(), cone }
    }

    /// The run with each switch off or on for good.
    pub fn dropping(&self, dropped: &Selection, mut run: Trace) -> Trace {
        for (switch, (var, _)) in (0..).zip(&self.switches) {
            run.columns.insert(*var as u64, vec![Value::Bool(!dropped.contains(&switch)); run.steps]);
        }
        run
    }

    /// By the variables of the unit.
    pub fn outward(&self, run: &Trace) -> Trace {
        outward(run, &self.vars)
    }
}
