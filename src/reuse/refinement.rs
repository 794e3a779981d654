//! Learns from the counterexamples that a unit has over its callees' surveys.
//!
//! Each round goes down the call tree: what a counterexample asks of a callee is that callee's goal to refute. The next
//! surveys then go up with the atoms of those questions. Where that refutes nothing, the deepest callees show more.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Exposure, Formulas};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};
use indexmap::IndexMap;

use super::brief::{Brief, Scope};
use super::culprits::{called, hunt, list_suspects};
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::progress::Progress;
use super::surveys;
use super::wanted::Wanted;
use crate::certify::stands;
use crate::model::{Key, Linked, Op, Term, Terms, decode_formulas, encode_formulas};
use crate::prove::log;
use crate::running_time::Instant;
use crate::worker::Job;
use crate::worker::protocol::Event;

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

struct Round<'a> {
    ladder: &'a Rc<Ladder>,
    brief: &'a Brief,
    /// By deep key.
    questions: RefCell<IndexMap<Key, Question>>,
}

impl Round<'_> {
    /// How many of the goals have a counterexample, and what those ask of the callees.
    async fn blame(&self, node: &Arc<Linked>, wanted: Wanted<'_>) -> Option<(usize, IndexMap<Key, Question>)> {
        let (context, stand_ins) = (&self.ladder.context, surveys::stand_ins(self.ladder, node, self.brief).await);
        stand_ins.first()?;
        let (mut flat, _) = wanted.posed(node, &stands(&stand_ins), &context.equivalences)?;
        let (suspects, instances) = list_suspects(&mut flat);
        let callees = Vec::from_iter(instances.into_iter().map(|at| called(&flat, at).clone()));
        let job = Job::Blame(flat.system.encode(), suspects);
        let answer = |event| if let Event::Blamed(blame) = event { Some(blame) } else { None };
        let blame = context.glance(Key::of("blame", &job), &context.account(node, false), || job, answer).await?;
        let mut questions = IndexMap::<Key, Question>::new();
        for (call, cube) in blame.cubes {
            let callee = callees.get(call)?.clone();
            let question = Question { callee, cubes: Vec::new(), is_deepest: true };
            let cubes = &mut questions.entry(question.callee.deep_key).or_insert(question).cubes;
            if cubes.len() < MOST_NEW_CUBES_OF_A_NODE && !cubes.contains(&cube) {
                cubes.push(cube);
            }
        }
        for callee in callees.into_iter().filter(|own| self.ladder.lessons.of(context, own).cubes.is_empty()) {
            // A few counterexamples miss some calls, and each that nothing is known of would cost another round.
            if let Some(like) = questions.values().find(|question| have_like_ports(&question.callee, &callee)) {
                let question = Question { callee, ..like.clone() };
                questions.entry(question.callee.deep_key).or_insert(question);
            }
        }
        Some((blame.broken, questions))
    }

    /// Each callee is asked once in a round, however many callers it has.
    fn descend(&self, questions: IndexMap<Key, Question>) -> LocalBoxFuture<'_, ()> {
        let each = move |(key, question): (Key, Question)| async move {
            if self.questions.borrow().contains_key(&key) {
                return;
            }
            self.questions.borrow_mut().insert(key, question.clone());
            let wanted = Vec::from_iter(question.cubes.iter().map(negation));
            if let Some((_, below)) = self.blame(&question.callee, Wanted::Facts { wanted: &wanted, known: &[] }).await
            {
                self.questions.borrow_mut()[&key].is_deepest = below.is_empty();
                self.descend(below).await;
            }
        };
        join_all(questions.into_iter().map(each)).map(drop).boxed_local()
    }
}

/// Says whether any of that is news.
fn learn(ladder: &Ladder, questions: &[Question], is_stalled: bool) -> bool {
    let mut has_news = false;
    for Question { callee, cubes, is_deepest } in questions {
        has_news |= ladder.lessons.change(&ladder.context, callee, |known| {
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

async fn is_any_refuted(ladder: &Rc<Ladder>, brief: &Brief, questions: &[Question]) -> bool {
    let is_refuted = async |Question { callee, cubes, .. }: &Question| {
        let Some(surveyed) = ladder.survey(callee, brief).await else { return false };
        surveyed.proven.facts().iter().any(|fact| cubes.iter().any(|cube| rules_out(fact, cube)))
    };
    join_all(questions.iter().map(is_refuted)).await.contains(&true)
}

/// The lessons are stored if they leave fewer of the goals with a counterexample.
async fn run_rounds(ladder: &Rc<Ladder>, unit: &Rc<Progress>, labels: &[u64]) {
    let node = unit.node();
    let (brief, started) = (&Brief::new(node, Scope::Refined), Instant::now());
    let (mut asked, mut broken_before, mut is_stalled) = (Vec::<Arc<Linked>>::new(), 0, false);
    for number in 1..=MOST_ROUNDS {
        let round = Round { ladder, brief, questions: RefCell::default() };
        let Some((broken, questions)) = round.blame(node, Wanted::Goals(labels)).await else { return };
        if broken < std::mem::replace(&mut broken_before, broken) {
            asked.drain(..).for_each(|callee| ladder.lessons.keep(&ladder.context, &callee));
        }
        // What has outlasted a round may be a real fault.
        if broken > 0 && number > 1 && number.is_power_of_two() && hunt(ladder, unit, brief, labels).await {
            return;
        }
        if number == MOST_ROUNDS || started.elapsed() > ladder.context.node_limit() / 4 {
            return;
        }
        round.descend(questions).await;
        let questions = Vec::from_iter(round.questions.take().into_values());
        log(|| format!("{}: refining, {broken} goals broken, {} callees asked", node.names.node, questions.len()));
        asked.extend(questions.iter().map(|question| question.callee.clone()));
        if !learn(ladder, &questions, is_stalled) && !learn(ladder, &questions, true) {
            return;
        }
        is_stalled = !is_any_refuted(ladder, brief, &questions).await;
    }
}

/// Once for the same open goals of the same unit.
pub async fn refine(ladder: &Rc<Ladder>, unit: &Rc<Progress>) {
    let labels = Vec::from_iter(unit.open().into_iter().take(MOST_GOALS).map(|goal| unit.verdicts.label(goal)));
    let open_goals = ladder.context.open_goals();
    let keys = Vec::from_iter(labels.iter().map(|label| Key::of("refine", &(unit.verdicts.key(), label))));
    if keys.iter().all(|&key| open_goals.time_left(&open_goals.read(key), Aim::Glance).is_none()) {
        return;
    }
    run_rounds(ladder, unit, &labels).await;
    if !ladder.context.pool.borrow().is_closed() {
        keys.into_iter().for_each(|key| open_goals.note_exhausted(key));
    }
}
