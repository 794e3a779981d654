//! From the verdicts of one unit to what the second reading finds of each.

mod claims;
mod import;
mod induction;
mod runs;
mod summaries;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

pub use cache_format::Finding;
use cache_format::Key;
use lustre_syntax::ast::Text;
use lustre_syntax::diagnostic::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use self::claims::Goal;
use crate::hints::{Call, Case, Evidence, Route, Verdict};
use crate::ledger::UnitName;
use crate::program::Program;
use crate::script::{Answer, Pins, Script, Start};
use crate::unit::{Signature, Unit};
use crate::{Read, Unreadable, unreadable};

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Depth {
    /// Counterexamples are replayed, and the first few steps are searched for what is said to hold.
    Short,
    /// Proofs are confirmed too.
    Full,
}

/// A solver and a store.
pub trait Backend {
    /// The answers to the checks of a script about the node, in order. It may give up before the last.
    fn solve(&self, node: &Text, script: &str, depth: Depth) -> impl Future<Output = Vec<Answer>>;
    /// Whether a script that has so many bytes is worth writing on.
    fn has_room(&self, bytes: usize, depth: Depth) -> bool;
    fn recall(&self, key: Key) -> Option<Finding>;
    fn keep(&self, key: Key, finding: &Finding);
}

/// A script whose every check has this answer, and so bears out these claims of the case. One for a summary has none.
pub struct Confirmation {
    pub claims: Vec<usize>,
    pub script: String,
    pub answer: Answer,
}

#[derive(Default)]
pub struct Report {
    /// For each claim of the case. Nothing where it is open, unless only the first reading lists it.
    pub findings: Vec<Option<Finding>>,
    pub ending: Option<Finding>,
    /// The claims that only the second reading lists, each with its name.
    pub unlisted: Vec<(Span, String)>,
    /// Those behind the findings that were not recalled.
    pub confirmations: Vec<Confirmation>,
    pub(crate) name: Option<UnitName>,
    /// Each distinct instance under the unit, with a path to it and whether it has a contract.
    pub(crate) callees: Vec<(Vec<Call>, UnitName, bool)>,
}

pub struct Auditor<'a, B> {
    program: &'a Program,
    backend: &'a B,
    depth: Depth,
    case: &'a Case,
    evidence: &'a Evidence,
    /// By the text of their signatures.
    units: RefCell<FxHashMap<String, Rc<Unit>>>,
    summaries: RefCell<FxHashMap<(String, usize), Rc<summaries::Confirmed>>>,
    confirmations: RefCell<Vec<Confirmation>>,
}

impl<'a, B: Backend> Auditor<'a, B> {
    pub async fn audit(program: &'a Program, case: &'a Case, depth: Depth, backend: &'a B) -> Report {
        let (units, summaries, confirmations) = Default::default();
        let auditor =
            Auditor { program, backend, depth, case, evidence: &case.evidence, units, summaries, confirmations };
        match case.route.as_ref().map_or_else(|| unreadable("its callers have errors"), |route| auditor.unit_at(route))
        {
            Ok(unit) => auditor.report_on(&unit).await,
            Err(unreadable) => {
                let finding = match unreadable {
                    Unreadable::Beyond(why) => Finding::Unsupported(why),
                    Unreadable::IllTyped(why) => Finding::Refuted(format!("in the second reading, {why}")),
                };
                let if_settled = |verdict: &Verdict| (!matches!(verdict, Verdict::Open)).then(|| finding.clone());
                let findings = case.claims.iter().map(|(_, verdict)| if_settled(verdict)).collect();
                Report { findings, ending: case.ending.map(|_| finding), ..Report::default() }
            }
        }
    }

    fn unit(&self, signature: &Signature) -> Read<Rc<Unit>> {
        if let Some(known) = self.units.borrow().get(&signature.text()) {
            return Ok(known.clone());
        }
        let unit = Rc::new(Unit::read(self.program, signature)?);
        self.units.borrow_mut().insert(signature.text(), unit.clone());
        Ok(unit)
    }

    fn unit_at(&self, Route { declared: (namespace, name), calls }: &Route) -> Read<Rc<Unit>> {
        let declared = self.unit(&Signature::named(self.program, *namespace, name)?)?;
        match declared.instance_at(calls) {
            Some(instance) => self.unit(&declared.instances[instance].signature),
            None => unreadable(format!("`{name}` has no such instance under it")),
        }
    }

    async fn report_on(&self, unit: &Unit) -> Report {
        let (matched, content) = (claims::matched(unit, self.case, self.program), content_of(unit));
        let key = |goal: &Goal| {
            let run = if let Verdict::Fails(run) = goal.verdict {
                Some((run.steps, &run.columns, &run.constants))
            } else {
                None
            };
            Key::of("audit", &(content, self.depth, &goal.claims, run))
        };
        let mut findings = Vec::from_iter(matched.goals.iter().map(|goal| self.backend.recall(key(goal))));
        let due = Vec::from_iter((0..findings.len()).filter(|&at| findings[at].is_none()));
        for (&at, finding) in
            due.iter().zip(self.settle(unit, due.iter().map(|&at| &matched.goals[at]).collect()).await)
        {
            self.backend.keep(key(&matched.goals[at]), &finding);
            findings[at] = Some(finding);
        }

        let mut report = Report { findings: matched.findings, unlisted: matched.unlisted, ..Report::default() };
        for (goal, finding) in matched.goals.iter().zip(findings) {
            match (goal.listed, &unit.claims[goal.claims[0]]) {
                (Some(listed), _) => report.findings[listed] = finding,
                (None, claim) if matches!(finding, Some(Finding::Refuted(_))) => {
                    report.unlisted.push((claim.span, unit.name(claim)))
                }
                (None, _) => {}
            }
        }
        if let Some(step) = self.case.ending {
            report.ending = Some(self.confirm_ending(unit, step as usize).await);
        }
        let (name, mut seen) =
            (|signature: &Signature| (signature.name().span, signature.text()), FxHashSet::default());
        let distinct = unit.instances.iter().enumerate().skip(1).filter(|(_, own)| seen.insert(name(&own.signature)));
        report.callees = distinct.map(|(at, own)| (unit.path_to(at), name(&own.signature), own.has_contract)).collect();
        Report { name: Some(name(&unit.instances[0].signature)), confirmations: self.confirmations.take(), ..report }
    }

    /// Goals with one proof are confirmed together. Where that fails, the first steps are searched.
    async fn settle(&self, unit: &Unit, goals: Vec<&Goal<'_>>) -> Vec<Finding> {
        let (mut findings, mut by_proof) = (vec![None; goals.len()], BTreeMap::<_, Vec<usize>>::new());
        for (at, goal) in goals.iter().enumerate() {
            match goal.verdict {
                Verdict::Fails(run) => findings[at] = Some(self.replay(unit, goal, run).await),
                Verdict::Holds(proof) if self.depth == Depth::Full => by_proof.entry(*proof).or_default().push(at),
                _ => {}
            }
        }
        let mut views = FxHashMap::default();
        for (proof, members) in by_proof {
            let confirmed =
                self.confirm_goals(unit, members.iter().map(|&at| goals[at]).collect(), proof, &mut views).await;
            for (at, _) in members.into_iter().zip(confirmed).filter(|(_, is_confirmed)| *is_confirmed) {
                findings[at] = Some(Finding::Confirmed);
            }
        }
        let rest =
            Vec::from_iter(goals.iter().zip(&findings).filter(|(_, finding)| finding.is_none()).map(|own| *own.0));
        let mut searched = self.search_first_steps(unit, &rest).await.into_iter();
        findings.into_iter().filter_map(|finding| finding.or_else(|| searched.next())).collect()
    }

    /// One answer for each of so many checks. If all are the `expected` one, the script goes on record.
    async fn ask(
        &self,
        unit: &Unit,
        script: String,
        (checks, expected): (usize, Answer),
        goals: &[&Goal<'_>],
    ) -> Vec<Answer> {
        let mut answers = self.backend.solve(&unit.instances[0].signature.name().text, &script, self.depth).await;
        answers.resize(checks, Answer::Unknown);
        if answers.iter().all(|answer| *answer == expected) {
            let claims = goals.iter().filter_map(|goal| goal.listed).collect();
            self.confirmations.borrow_mut().push(Confirmation { claims, script, answer: expected });
        }
        answers
    }
}

/// A hash of all that the unit means, with no layout in it.
fn content_of(unit: &Unit) -> Key {
    let pins = Pins { numbers: true, ..Pins::default() };
    let mut script = Script::new("", &unit.system, Start::Later, &pins);
    script.define_all(1);
    unit.premises().iter().for_each(|premise| script.assume(premise, 1));
    unit.claims.iter().for_each(|claim| script.ask(&claim.holds, 1));
    Key::of("second reading", &script.finish())
}
