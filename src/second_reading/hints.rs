//! The evidence behind a unit's verdicts, restated for the second reading.

use std::rc::Rc;
use std::sync::Arc;

use audit::Depth;
use audit::hints::{self, Case, ClaimId, Evidence, Facts, Lemmas, Origin, Proof, Route, Run, Site};
use cache_format::{self as disk, Invariant, Record};
use rustc_hash::FxHashMap;

use super::origins;
use crate::certify::{Archive, Inference, Method, Summarized, Summary, Verdict, bound_goals, stands};
use crate::goals::{ANY_DEPTH, Constraints, cones, flatten, ports, summaries};
use crate::limits::with_stack;
use crate::model::flatten::{Flat, Stand};
use crate::model::localize::Localizer;
use crate::model::slice::{slice, slice_with_related_constraints};
use crate::model::{ClaimKind, Key, Linked, System, Term, Trace, Value};
use crate::store::Shelf;
use crate::syntax::ast::Text;

/// A unit under one view.
struct Viewed {
    place: usize,
    flat: Flat,
    system: Rc<System>,
}

pub struct Hints<'a> {
    archive: &'a Archive,
    constraints: Constraints,
    functions: Vec<(u64, Text)>,
    evidence: Evidence,
    /// By the addresses of the root and the abstraction. Nothing stands for the one that inlines all.
    views: FxHashMap<(*const Linked, Option<*const Summarized>), Option<Rc<Viewed>>>,
    /// The places of the proofs that have been restated, by view and stored proof.
    proofs: FxHashMap<(usize, Option<Key>), Vec<usize>>,
    summaries: FxHashMap<(*const Linked, Key), usize>,
}

impl<'a> Hints<'a> {
    /// `verdicts` has an entry for each site. `constraints` are those that the goals' cones were cut with.
    pub fn case(
        (route, root, is_root): (Option<Route>, &Arc<Linked>, bool),
        (verdicts, ending): (&[Option<Verdict>], Option<u32>),
        depth: Depth,
        (archive, constraints): (&'a Archive, Constraints),
    ) -> Case {
        let mut functions = Vec::from_iter(root.descendants().iter().flat_map(|node| node.names.functions.clone()));
        functions.sort();
        functions.dedup();
        let (evidence, views, proofs, summaries) = Default::default();
        let mut hints = Hints { archive, constraints, functions, evidence, views, proofs, summaries };
        let mut claims = Vec::new();
        for (site, verdict) in root.sites(is_root).into_iter().zip(verdicts) {
            let (span, seeks_witness) = (
                Some(site.claim.span).filter(|_| site.claim.kind != ClaimKind::Modes),
                site.claim.kind.seeks_witness(),
            );
            let verdict = verdict.as_ref().and_then(|verdict| match verdict.counterexample() {
                Some(trace) => hints.run(root, trace).map(hints::Verdict::Fails),
                None => Some(hints::Verdict::Holds(
                    (depth == Depth::Full).then(|| hints.proof(root, site.label, verdict)).flatten(),
                )),
            });
            claims.push((ClaimId { calls: site.calls, span, seeks_witness }, verdict.unwrap_or(hints::Verdict::Open)));
        }
        Case { node: root.names.node.clone(), route, is_root, claims, ending, evidence: hints.evidence.into() }
    }

    fn view(&mut self, root: &Arc<Linked>, abstraction: Option<&Rc<Summarized>>) -> Option<Rc<Viewed>> {
        let key = (Arc::as_ptr(root), abstraction.map(Rc::as_ptr));
        if !self.views.contains_key(&key) {
            let (summaries, depths) =
                abstraction.map_or((&[][..], ANY_DEPTH), |own| (&own.summaries, own.depths.clone()));
            let flat = flatten(root, true, (&stands(summaries), depths), &|node| node.body.clone()).ok();
            let viewed = flat.map(|mut flat| {
                let (place, system) = (self.add_view(&flat, summaries), Rc::new(std::mem::take(&mut flat.system)));
                Rc::new(Viewed { place, flat, system })
            });
            self.views.insert(key, viewed);
        }
        self.views[&key].clone()
    }

    fn add_view(&mut self, flat: &Flat, summaries: &[Summary]) -> usize {
        let by_callee = FxHashMap::from_iter(summaries.iter().map(|own| (Arc::as_ptr(own.callee()), own)));
        let mut instance = |at: usize| {
            let callee = origins::callee_of(flat, at).filter(|_| flat.instances[at].is_summary);
            let summary = callee.and_then(|callee| by_callee.get(&Arc::as_ptr(callee)));
            hints::Instance {
                summary: summary.map(|own| with_stack(|| self.summary(own))),
                ..origins::instance(flat, at)
            }
        };
        let instances = (0..flat.instances.len()).map(&mut instance).collect();
        self.evidence.views.push(hints::View { instances });
        self.evidence.views.len() - 1
    }

    fn run(&mut self, root: &Arc<Linked>, trace: &Trace) -> Option<Run> {
        let Viewed { place, flat, system } = &*self.view(root, None)?;
        let trace = Localizer::new(system, &flat.labels).whole(trace);
        let column = |var: usize| {
            let (listed, zero) = (trace.columns.get(&(var as u64)), Value::zero(system.vars[var].1));
            (
                var as u32,
                (0..trace.steps).map(|step| listed.and_then(|own| own.get(step)).unwrap_or(&zero).encode()).collect(),
            )
        };
        let constant =
            |(function, name): &(u64, Text)| Some((name.clone(), trace.points.get(&(*function, Vec::new()))?.encode()));
        let (columns, constants) =
            (system.free_vars().map(column).collect(), self.functions.iter().filter_map(constant).collect());
        Some(Run { steps: trace.steps as u32, view: *place, columns, constants })
    }

    /// Goals that have one stored proof share its hint, unless they give its variables other meanings.
    fn proof(&mut self, root: &Arc<Linked>, label: u64, verdict: &Verdict) -> Option<usize> {
        let viewed = self.view(root, verdict.abstraction())?;
        let key = (viewed.place, verdict.proof().map(|(key, _)| key));
        let mut proof = match verdict.proof() {
            None => Proof { view: viewed.place, lemmas: Lemmas::default(), depth: 0 },
            Some(stored) => {
                let cone = cones(&viewed.system, &[*viewed.flat.goals.get(&label)?], self.constraints).pop()?;
                self.stored_proof(viewed.place, stored, cone.vars())?
            }
        };
        for &place in self.proofs.get(&key).into_iter().flatten() {
            let (known, own) = (&mut self.evidence.proofs[place].lemmas.variables, &mut proof.lemmas.variables);
            if known.iter().zip(&*own).all(|(a, b)| a.is_none() || b.is_none() || a == b) {
                known.iter_mut().zip(own).for_each(|(a, b)| *a = a.or(*b));
                return Some(place);
            }
        }
        self.proofs.entry(key).or_default().push(self.evidence.proofs.len());
        Some(self.add_proof(proof))
    }

    fn add_proof(&mut self, proof: Proof) -> usize {
        self.evidence.proofs.push(proof);
        self.evidence.proofs.len() - 1
    }

    /// `cone` has the view's variable for each of the goal's cone. The goals that were proven beside it are lemmas.
    fn stored_proof(&self, view: usize, (key, goal): (Key, u32), cone: &[usize]) -> Option<Proof> {
        let (proof, system) = self.archive.proof(key)?;
        let system = System::decode(&system).ok()?;
        let mut variables = vec![None; system.vars.len()];
        for (own, &var) in
            slice(&system, &[*system.goals.get(goal as usize)?], &system.constraints).vars.into_iter().zip(cone)
        {
            variables[own] = Some(var as u32);
        }
        let others = proof
            .goals
            .iter()
            .filter(|&&own| own != goal)
            .filter_map(|&own| system.goals.get(own as usize))
            .copied()
            .collect();
        Some(self.restated(view, (system, variables), &proof.invariant, others))
    }

    fn restated(
        &self,
        view: usize,
        (mut system, variables): (System, Vec<Option<u32>>),
        invariant: &Invariant,
        facts: Vec<Term>,
    ) -> Proof {
        system.first();
        system.goals = [system.read_lemmas(&invariant.lemmas), facts].concat();
        system.constraints.clear();
        Proof {
            view,
            lemmas: Lemmas { system: system.encode(), variables, functions: self.functions.clone() },
            depth: invariant.depth,
        }
    }

    fn summary(&mut self, summary: &Summary) -> usize {
        let (callee, facts) =
            (summary.callee(), summary.inferred().map(|(stand, inference)| (facts_as_system(&stand), inference)));
        let proven = Vec::from_iter(summary.guarantees().iter().map(|(goal, _)| goal));
        let key = (Arc::as_ptr(callee), Key::of("summary", &(proven, facts.as_ref().map(|(system, _)| system))));
        if let Some(&known) = self.summaries.get(&key) {
            return known;
        }
        let guarantee = |(goal, verdict): &(usize, Verdict)| {
            Some((callee.names.goals[*goal].span, self.proof(callee, Linked::goal_label(*goal), verdict)?))
        };
        let guarantees = summary.guarantees().iter().filter_map(guarantee).collect();
        let facts = facts.filter(|(system, _)| !system.goals.is_empty()).and_then(|(system, inference)| {
            let inputs = callee.body.input_count() as u32;
            let outputs = Origin {
                site: Site::Outputs,
                variables: (inputs..).take(callee.body.outputs.len()).map(Some).collect(),
            };
            let ports = origins::of_node(callee, Some)
                .into_iter()
                .filter(|own| own.site == Site::Inputs)
                .chain([outputs])
                .collect();
            let formulas =
                Lemmas { variables: (0..system.vars.len() as u32).map(Some).collect(), system, functions: Vec::new() };
            Some(Facts { formulas, ports, proof: self.inference(callee, inference)? })
        });
        self.evidence.summaries.push(hints::Summary { guarantees, facts });
        self.summaries.insert(key, self.evidence.summaries.len() - 1);
        self.evidence.summaries.len() - 1
    }

    /// The proof of facts about a node's ports. All that it proves are lemmas for those that a caller used.
    fn inference(&mut self, node: &Arc<Linked>, Inference { summaries, method }: &Inference) -> Option<usize> {
        let (stands, body) = (stands(summaries), |own: &Linked| own.body.clone());
        let proof = match method {
            Method::Conjecture(facts, state, proof) => {
                let (flat, goal) = ports::observed(node, (facts, state), &stands, &body)?;
                let view = self.add_view(&flat, summaries);
                let cone = cones(&Rc::new(flat.system), &[goal], Constraints::Related).pop()?;
                self.stored_proof(view, *proof, cone.vars())?
            }
            Method::Bounds(key) => {
                let (flat, outputs) = summaries::numeric_outputs(node, &stands, &body)?;
                let (view, slice) =
                    (self.add_view(&flat, summaries), slice_with_related_constraints(&flat.system, &outputs));
                let (mut system, variables) =
                    (System::decode(&slice.system).ok()?, slice.vars.iter().map(|&var| Some(var as u32)).collect());
                let Record::Summary(own) = &*self.archive.read(Shelf::Index, *key)? else { return None };
                let facts = bound_goals(&mut system, &own.bounds).ok()?;
                self.restated(view, (system, variables), &own.invariant, facts)
            }
        };
        Some(self.add_proof(proof))
    }
}

/// Its goals are what the node asserts.
fn facts_as_system(stand: &Stand) -> disk::System {
    let (Stand::Body(node) | Stand::Summary(node, ..)) = stand;
    let (terms, vars, next, goals) = (node.terms.clone(), node.vars.clone(), node.next.clone(), node.asserts.clone());
    System { terms, vars, next, constraints: Vec::new(), goals }.encode()
}
