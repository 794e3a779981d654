//! Learns from the counterexamples that a unit has over its callees' inferred facts.
//!
//! Each round goes down the call tree: what a counterexample asks of a callee is that callee's goal to refute. The next
//! inferences then go up with the atoms of those questions. Where that refutes nothing, the deepest callees show more.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Exposure, Formulas};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};
use indexmap::IndexMap;

use super::facts;
use super::summarizer::Summarizer;
use super::templates::{TemplateKind, Templates};
use super::wanted::Wanted;
use crate::certify::stands;
use crate::discharge::Aim;
use crate::model::{Flat, Key, Linked, Op, Term, Terms, decode_formulas, encode_formulas};
use crate::prove::Suspects;
use crate::worker::{Event, Job};

const MOST_ROUNDS: usize = 16;
const MOST_GOALS: usize = 8;
const MOST_CUBES_OF_A_NODE: usize = 12;
const MOST_NEW_CUBES_OF_A_NODE: usize = 4;

/// A callee, and what counterexamples ask of it.
#[derive(Clone)]
struct Question {
    callee: Arc<Linked>,
    cubes: Vec<Formulas>,
    /// Whether its own counterexamples ask nothing of its callees.
    is_deepest: bool,
}

fn literals(terms: &mut Terms, cube: &Formulas) -> Vec<Term> {
    decode_formulas(terms, cube, |var, _| Some(var)).into_iter().flatten().collect()
}

fn negation(cube: &Formulas) -> Formulas {
    let mut terms = Terms::default();
    let literals = literals(&mut terms, cube);
    let all = terms.conjoin(&literals);
    let negation = terms.not(all);
    encode_formulas(&terms, &[negation])
}

/// Whether the fact is a clause of which the cube makes each case false.
fn rules_out(fact: &Formulas, cube: &Formulas) -> bool {
    let mut terms = Terms::default();
    let (cube, mut cases) = (literals(&mut terms, cube), literals(&mut terms, fact));
    while let Some(case) = cases.pop() {
        let opposite = terms.not(case);
        match terms.as_app(case) {
            _ if cube.contains(&opposite) => {}
            Some((Op::Or, parts)) => cases.extend(parts),
            _ => return false,
        }
    }
    true
}

fn have_like_ports(a: &Linked, b: &Linked) -> bool {
    let [inputs, others] = [a, b].map(|node| &node.body.vars[..node.body.input_count()]);
    inputs == others && a.output_sorts().eq(b.output_sorts())
}

/// Adds the ports of each call that has a summary to the goal terms. Gives the callees of those calls too.
fn list_suspects(flat: &mut Flat) -> (Suspects, Vec<Arc<Linked>>) {
    let (mut suspects, mut callees) = (Suspects { goals: flat.system.goals.len(), calls: Vec::new() }, Vec::new());
    let hidden = flat.instances.iter().enumerate().filter(|(_, own)| own.is_summary);
    for (at, (caller, call)) in Vec::from_iter(hidden.filter_map(|(at, own)| Some((at, own.caller?)))) {
        let body = flat.instances[at].body.clone();
        let mut ports = Vec::from_iter((0..body.input_count()).map(|var| flat.var(at, var, body.vars[var].1)));
        ports.extend(body.outputs.iter().map(|&output| flat.term(at, output)));
        flat.system.goals.extend(ports);
        suspects.calls.push([body.input_count(), body.outputs.len()]);
        callees.push(flat.instances[caller].node.callees[call].clone());
    }
    (suspects, callees)
}

struct Round<'a> {
    summarizer: &'a Rc<Summarizer>,
    templates: &'a Templates,
    /// By deep key.
    questions: RefCell<IndexMap<Key, Question>>,
}

impl Round<'_> {
    /// How many of the goals have a counterexample, and what those ask of the callees.
    async fn project(&self, node: &Arc<Linked>, wanted: Wanted<'_>) -> Option<(usize, IndexMap<Key, Question>)> {
        let context = &self.summarizer.context;
        let summaries = facts::summaries(self.summarizer, node, self.templates).await;
        summaries.first()?;
        let (mut flat, _) = wanted.posed(node, &stands(&summaries), &context.equivalences)?;
        let (suspects, callees) = list_suspects(&mut flat);
        let job = Job::Project(flat.system.encode(), suspects);
        let answer = |event| if let Event::Projected(projections) = event { Some(projections) } else { None };
        let projections = context.for_node(node).probe("project", job, answer).await?;
        let mut questions = IndexMap::<Key, Question>::new();
        for (call, cube) in projections.cubes {
            let callee = callees.get(call)?.clone();
            let question = Question { callee, cubes: Vec::new(), is_deepest: true };
            let cubes = &mut questions.entry(question.callee.deep_key).or_insert(question).cubes;
            if cubes.len() < MOST_NEW_CUBES_OF_A_NODE && !cubes.contains(&cube) {
                cubes.push(cube);
            }
        }
        for callee in callees.into_iter().filter(|own| self.summarizer.refinements.of(context, own).cubes.is_empty()) {
            // A few counterexamples miss some calls, and each that nothing is known of would cost another round.
            if let Some(like) = questions.values().find(|question| have_like_ports(&question.callee, &callee)) {
                let question = Question { callee, ..like.clone() };
                questions.entry(question.callee.deep_key).or_insert(question);
            }
        }
        Some((projections.broken, questions))
    }

    /// Each callee is asked once in a round, however many callers it has.
    fn descend(&self, questions: IndexMap<Key, Question>) -> LocalBoxFuture<'_, ()> {
        let each = move |(key, question): (Key, Question)| async move {
            if self.questions.borrow().contains_key(&key) {
                return;
            }
            self.questions.borrow_mut().insert(key, question.clone());
            let wanted = Vec::from_iter(question.cubes.iter().map(negation));
            let wanted = Wanted::Facts { wanted: &wanted, known: &[] };
            if let Some((_, below)) = self.project(&question.callee, wanted).await {
                self.questions.borrow_mut()[&key].is_deepest = below.is_empty();
                self.descend(below).await;
            }
        };
        join_all(questions.into_iter().map(each)).map(drop).boxed_local()
    }
}

/// Says whether any of that is news.
fn learn(summarizer: &Summarizer, questions: &[Question], is_stalled: bool) -> bool {
    let mut has_news = false;
    for Question { callee, cubes, is_deepest } in questions {
        has_news |= summarizer.refinements.change(&summarizer.context, callee, |known| {
            let new = Vec::from_iter(cubes.iter().filter(|cube| !known.cubes.contains(cube)).cloned());
            known.cubes.extend(new.into_iter().take(MOST_CUBES_OF_A_NODE.saturating_sub(known.cubes.len())));
            if is_stalled && *is_deepest {
                let has_hidden_state = known.exposure == Exposure::Ports && callee.memories > 0;
                known.exposure = if has_hidden_state { Exposure::State } else { Exposure::Body };
            }
        });
    }
    has_news
}

async fn is_any_refuted(summarizer: &Rc<Summarizer>, templates: &Templates, questions: &[Question]) -> bool {
    let is_refuted = async |Question { callee, cubes, .. }: &Question| {
        let Some(inferred) = facts::inferred(summarizer, callee, templates).await else { return false };
        inferred.proven.facts().iter().any(|fact| cubes.iter().any(|cube| rules_out(fact, cube)))
    };
    join_all(questions.iter().map(is_refuted)).await.contains(&true)
}

/// The refinements are stored if they leave fewer of the goals with a counterexample.
async fn run_rounds(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, labels: &[u64]) {
    let worked = || summarizer.context.pool.borrow().worked.get();
    let (templates, before) = (&Templates::new(node, TemplateKind::Refined), worked());
    let (mut asked, mut broken_before, mut is_stalled) = (Vec::<Arc<Linked>>::new(), 0, false);
    for number in 1..=MOST_ROUNDS {
        let round = Round { summarizer, templates, questions: RefCell::default() };
        let Some((broken, questions)) = round.project(node, Wanted::Goals(labels)).await else { return };
        if broken < std::mem::replace(&mut broken_before, broken) {
            asked.drain(..).for_each(|callee| summarizer.refinements.keep(&summarizer.context, &callee));
        }

        if number == MOST_ROUNDS || worked() - before > summarizer.context.node_limit() / 4 {
            return;
        }
        round.descend(questions).await;
        let questions = Vec::from_iter(round.questions.take().into_values());
        log::debug!("{}: refining, {broken} goals broken, {} callees asked", node.names.node, questions.len());
        asked.extend(questions.iter().map(|question| question.callee.clone()));
        if !learn(summarizer, &questions, is_stalled) && !learn(summarizer, &questions, true) {
            return;
        }
        is_stalled = !is_any_refuted(summarizer, templates, &questions).await;
    }
}

/// Once for the same open goals of the unit with this key.
pub async fn refine(summarizer: &Rc<Summarizer>, unit: Key, node: &Arc<Linked>, labels: &[u64]) {
    let (efforts, labels) = (summarizer.context.efforts(), &labels[..labels.len().min(MOST_GOALS)]);
    let keys = Vec::from_iter(labels.iter().map(|label| Key::of("refine", &(unit, label))));
    if keys.iter().any(|&key| efforts.is_due(key, Aim::Probe)) {
        run_rounds(summarizer, node, labels).await;
        if !summarizer.context.pool.borrow().is_closed() {
            keys.into_iter().for_each(|key| efforts.note_exhausted(key));
        }
    }
}
