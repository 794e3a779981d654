//! Questions about runs from the start: a counterexample, the first steps, and a step that no run has.

use cache_format::{Op, Value};
use lustre_syntax::ast::Text;
use lustre_syntax::diagnostic::counted;
use rustc_hash::FxHashMap;

use super::claims::Goal;
use super::summaries::{instances_of, paired};
use super::{Auditor, Backend, Depth, Finding};
use crate::hints::{Run, Site};
use crate::script::{Answer, Pins, Script, Start};
use crate::system::Role;
use crate::term::{Kind, Term, and};
use crate::unit::Unit;

/// Almost all faults of a reading show by step 2.
const STEPS_OF_A_SHORT_SEARCH: usize = 3;
const STEPS_OF_A_FULL_SEARCH: usize = 10;
const TOO_LONG: &str = "the run is too long to write out in time";
const SMALL_SIZES: [i64; 2] = [1, 3];

/// The unknown constant that is the value of a `const` input, once it is brought into its type.
fn unknown_behind(term: &Term) -> Option<&Text> {
    match term.kind() {
        Kind::Unknown(name, _) => Some(name),
        Kind::Operation(Op::Ite, operands) => unknown_behind(&operands[1]),
        _ => None,
    }
}

impl<B: Backend> Auditor<'_, B> {
    /// It asks whether the term can be false at the last of so many steps. Nothing if it gets too long.
    fn script_of_a_run(&self, title: &str, unit: &Unit, pins: &Pins, holds: &Term, steps: usize) -> Option<String> {
        let has_room = |bytes: usize| self.backend.has_room(bytes, self.depth);
        let (mut script, premises) = (Script::new(title, &unit.system, Start::First, pins), unit.premises());
        script.has_room = &has_room;
        (0..steps).for_each(|step| premises.iter().for_each(|premise| script.assume(premise, step)));
        script.ask(holds, steps.saturating_sub(1));
        script.is_whole.then(|| script.finish())
    }

    /// The run's inputs, and with `everything` all else that it has chosen.
    fn pins(&self, unit: &Unit, run: &Run, everything: bool) -> Pins {
        let mut pins = Pins { numbers: everything, ..Pins::default() };
        pins.unknowns.extend(run.constants.iter().filter(|_| everything).cloned());
        let Some(view) = self.evidence.views.get(run.view) else { return pins };
        let columns = FxHashMap::from_iter(run.columns.iter().map(|(number, values)| (*number, values)));
        for (hinted, instance) in view.instances.iter().zip(instances_of(unit, view)) {
            for origin in
                hinted.origins.iter().filter(|origin| everything || origin.site == Site::Inputs && instance == Some(0))
            {
                let made = instance.and_then(|at| unit.sites.get(&(at, origin.site)));
                for (values, var) in paired(origin, made).filter_map(|(number, var)| Some((columns.get(&number)?, var)))
                {
                    pins.variables.extend(values.iter().enumerate().map(|(step, value)| ((var, step), value.clone())));
                    if let (Role::Defined(value), Site::Inputs) = (&unit.system.variables[var].role, origin.site) {
                        pins.unknowns.extend(unknown_behind(value).cloned().zip(values.first().cloned()));
                    }
                }
            }
        }
        pins
    }

    /// The claim has to be able to fail on the run's inputs. Its other choices only make that quicker to see.
    pub(super) async fn replay(&self, unit: &Unit, goal: &Goal<'_>, run: &Run) -> Finding {
        let (steps, mut answer) = (run.steps as usize, Answer::Unknown);
        let title =
            format!("{} of {}: a run of {}", goal.name, unit.instances[0].signature.text(), counted(steps, "step"));
        for everything in [true, false] {
            let Some(script) =
                self.script_of_a_run(&title, unit, &self.pins(unit, run, everything), &goal.holds, steps)
            else {
                return Finding::Unsupported(TOO_LONG.into());
            };
            answer = self.ask(unit, script, (1, Answer::Sat), &[goal]).await[0];
            if answer == Answer::Sat {
                return Finding::Confirmed;
            }
        }
        match answer {
            Answer::Unsat => Finding::Refuted(format!(
                "in the second reading, its run of {} does not get there",
                counted(steps, "step")
            )),
            _ => Finding::Unsupported("the solver did not finish the replay".into()),
        }
    }

    pub(super) async fn confirm_ending(&self, unit: &Unit, step: usize) -> Finding {
        let title = format!("No run of {} has a step {step}", unit.instances[0].signature.text());
        let Some(script) = self.script_of_a_run(&title, unit, &Pins::default(), &Term::bool(false), step + 1) else {
            return Finding::Unsupported(TOO_LONG.into());
        };
        match self.ask(unit, script, (1, Answer::Unsat), &[]).await[0] {
            Answer::Unsat => Finding::Confirmed,
            Answer::Sat => Finding::Refuted(format!("in the second reading, a run has a step {step}")),
            Answer::Unknown => Finding::Unsupported("the solver did not finish".into()),
        }
    }

    /// For goals that are said to hold. Where the solver gives up on symbolic sizes, small ones may still show a failure.
    pub(super) async fn search_first_steps(&self, unit: &Unit, goals: &[&Goal<'_>]) -> Vec<Finding> {
        let mut findings = self.search(unit, goals, &Pins::default()).await;
        let sizes = unit.system.reach(unit.system.variables.iter().flat_map(|own| &own.sizes), |_| true).unknowns;
        let is_unfinished = |finding: &Finding| matches!(finding, Finding::Bounded(steps) if (*steps as usize) < STEPS_OF_A_SHORT_SEARCH);
        for size in SMALL_SIZES {
            if !sizes.is_empty() && findings.iter().any(is_unfinished) {
                let pins = Pins {
                    unknowns: sizes.iter().map(|name| (name.clone(), Value::Small(size))).collect(),
                    ..Pins::default()
                };
                let at_this_size = findings.iter_mut().zip(self.search(unit, goals, &pins).await);
                at_this_size
                    .filter(|(_, own)| matches!(own, Finding::Refuted(_)))
                    .for_each(|(finding, own)| *finding = own);
            }
        }
        findings
    }

    /// The goals are asked about together, and one by one only if that shows a failure or nothing at all.
    async fn search(&self, unit: &Unit, goals: &[&Goal<'_>], pins: &Pins) -> Vec<Finding> {
        if goals.len() > 1 {
            let together = self.search_for(unit, &and(goals.iter().map(|goal| &goal.holds)), goals, pins).await;
            if matches!(together, Finding::Bounded(1..)) {
                return vec![together; goals.len()];
            }
        }
        let mut findings = Vec::new();
        for goal in goals {
            findings.push(self.search_for(unit, &goal.holds, &[goal], pins).await);
        }
        findings
    }

    async fn search_for(&self, unit: &Unit, holds: &Term, goals: &[&Goal<'_>], pins: &Pins) -> Finding {
        let steps = if self.depth == Depth::Short { STEPS_OF_A_SHORT_SEARCH } else { STEPS_OF_A_FULL_SEARCH };
        let (names, premises) = (Vec::from_iter(goals.iter().map(|goal| &*goal.name)).join(", "), unit.premises());
        let (node, sizes) =
            (unit.instances[0].signature.text(), if pins.unknowns.is_empty() { "" } else { ", at small sizes" });
        let mut script = Script::new(
            &format!("{names} of {node}: no failure in {steps} steps{sizes}"),
            &unit.system,
            Start::First,
            pins,
        );
        for step in 0..steps {
            premises.iter().for_each(|premise| script.assume(premise, step));
            script.ask(holds, step);
        }
        let answers = self.ask(unit, script.finish(), (steps, Answer::Unsat), goals).await;
        match answers.iter().position(|answer| *answer == Answer::Sat) {
            Some(step) => Finding::Refuted(format!("the second reading has a run that gets there at step {step}")),
            None => Finding::Bounded(answers.iter().take_while(|answer| **answer == Answer::Unsat).count() as u32),
        }
    }
}
