//! What the engines of one job share: the open goals, what is known so far, and the way out for results.

use std::ops::Range;
use std::time::Duration;

use cache_format::{Effort, Formulas, Invariant};
use rustc_hash::FxHashSet;

use crate::certify::{Attestation, Attested, Refuted, Rejected, Subject};
use crate::model::{Op, Sort, System, Term, Trace, decode_formulas, encode_formulas};
use crate::prove::induction::Induction;
use crate::prove::messages::{Finding, How, News};
use crate::prove::proofs::instances::with_instances;
use crate::prove::transform::interface::{Transformed, Undo};
use crate::prove::transform::merging::Merger;
use crate::running_time::{Instant, logged};
use crate::techniques::{Technique, Without};

/// Certification is never cut short from inside. The parent ends a worker that takes too long.
pub const UNLIMITED: Duration = Duration::from_secs(1 << 20);

const LEAST_LIMIT_FOR_QUANTIFIERS: Duration = Duration::from_secs(5);

fn has_arrays_or_binders(formulas: &Formulas) -> bool {
    formulas.terms.iter().any(|term| match term {
        cache_format::Term::App(op, _) => matches!(op, Op::Select | Op::Bound(..)),
        cache_format::Term::Const(_, sort) | cache_format::Term::Var(_, sort) => sort.is_array(),
    })
}

/// The way in for what other lanes have found, and the way out for what this one finds.
pub struct Wires<'a> {
    pub news: &'a mut dyn FnMut() -> Option<News>,
    pub report: &'a mut dyn FnMut(Finding),
}

type Certified = Result<(), Rejected>;

pub struct Session<'a> {
    pub subject: &'a Subject,
    /// The subject's with equal memories merged, for the engines to add terms to.
    pub system: System,
    /// The way back to the subject, if that has been transformed.
    undo: Option<Box<dyn Undo>>,
    pub without: Without,
    merger: Merger,
    pub open: Vec<usize>,
    /// Facts that engines have found to hold, by induction over `depth` steps.
    pub lemmas: Vec<Term>,
    pub depth: usize,
    /// Each is likely to be an invariant by itself, and has not been tried.
    pub candidates: Vec<Invariant>,
    pub how: How,
    /// For each goal.
    pub efforts: Vec<Effort>,
    /// When the engines are to give up, if they are not run in a process of their own.
    pub deadline: Option<Instant>,
    started: Instant,
    wires: Wires<'a>,
}

impl<'a> Session<'a> {
    pub fn new(subject: &'a Subject, open: Vec<usize>, without: Without, wires: Wires<'a>) -> Session<'a> {
        Session::on(subject.system().clone(), subject, open, without, wires)
    }

    fn on(mut system: System, subject: &'a Subject, mut open: Vec<usize>, without: Without, wires: Wires<'a>) -> Self {
        let merger = if without.allows(Technique::Merging) { Merger::of(&mut system) } else { Merger::default() };
        open.retain(|&goal| system.goals.get(goal).is_some_and(|&term| system.terms.sort(term) == Sort::Bool));
        let (efforts, how, started) = (vec![Effort::default(); system.goals.len()], How::Solved, Instant::now());
        let (undo, lemmas, depth, candidates, deadline) = Default::default();
        Session {
            subject,
            system,
            undo,
            without,
            merger,
            open,
            lemmas,
            depth,
            candidates,
            how,
            efforts,
            deadline,
            started,
            wires,
        }
    }

    /// Whether the engines' system has an array or a binder.
    pub fn is_quantified(&self) -> bool {
        self.undo.is_none() && self.subject.system().terms.is_quantified()
    }

    /// Works on another form of the subject. Only verdicts, and the lemmas that it shares, pass to the other lanes.
    pub fn in_form(&mut self, (system, undo): Transformed, work: impl FnOnce(&mut Session)) {
        let (mut heard, mut settled, shares_lemmas) = (Vec::new(), Vec::new(), undo.shares_lemmas());
        let mut news = || {
            let mut all = std::iter::from_fn(&mut *self.wires.news).inspect(|news| heard.push(news.clone()));
            all.find(|news| matches!(news, News::Settled(_)))
        };
        let mut report = |finding: Finding| {
            match &finding {
                Finding::Certified { attestation, .. } => match attestation.attested() {
                    Attested::Valid { goals, .. } => settled.extend(goals),
                    _ => return,
                },
                Finding::Witnesses(all) if !all.is_empty() => settled.extend(all.iter().map(|own| own.0)),
                Finding::Lemmas(_) if shares_lemmas => {}
                _ => return,
            }
            (self.wires.report)(finding);
        };
        let wires = Wires { news: &mut news, report: &mut report };
        let session = Session::on(system, self.subject, self.open.clone(), self.without, wires);
        work(&mut Session { undo: Some(undo), deadline: self.deadline, ..session });
        heard.into_iter().chain([News::Settled(settled)]).for_each(|news| self.hear(news));
    }

    /// A run of `system` that breaks the goal, as one of the subject. Nothing if it is none there.
    pub fn encode_run(&self, goal: usize, trace: Trace) -> Option<cache_format::Trace> {
        let Some(undo) = &self.undo else { return Some(trace.encode()) };
        Some(undo.trace(self.subject.system(), goal, trace)?.encode())
    }

    /// Takes in what other lanes have found, and says whether there is work left.
    pub fn goes_on(&mut self) -> bool {
        while let Some(news) = (self.wires.news)() {
            self.hear(news);
        }
        !self.open.is_empty() && self.deadline.is_none_or(|deadline| Instant::now() < deadline)
    }

    fn hear(&mut self, news: News) {
        match news {
            News::Lemmas(invariant) => self.adopt(&invariant),
            News::Candidates(candidates) => self.candidates = candidates,
            News::Settled(settled) => self.open.retain(|&goal| !settled.contains(&(goal as u32))),
        }
    }

    pub fn adopt(&mut self, invariant: &Invariant) {
        let lemmas = self.read(&invariant.lemmas);
        self.add(&lemmas, invariant.depth as usize);
    }

    /// Formulas over the subject's variables.
    pub fn read(&mut self, formulas: &Formulas) -> Vec<Term> {
        // After an edit, the engines for scalars may be given the lemmas of a system that had arrays.
        if !self.is_quantified() && has_arrays_or_binders(formulas) {
            return Vec::new();
        }
        let read = self.system.read_lemmas(formulas);
        read.into_iter().map(|formula| self.merger.rewrite(&mut self.system.terms, formula)).collect()
    }

    /// The same for terms of any sort. Nothing if one is not over those variables.
    pub fn read_terms(&mut self, formulas: &Formulas) -> Option<Vec<Term>> {
        let System { terms, vars, .. } = &mut self.system;
        let read = decode_formulas(terms, formulas, |var, sort| (vars.get(var)?.1 == sort).then_some(var));
        read.into_iter().map(|term| Some(self.merger.rewrite(terms, term?))).collect()
    }

    /// The lemmas with the equations that they rest on in the subject.
    pub fn invariant(&self, lemmas: &[Term], depth: usize) -> Invariant {
        let equations = &self.merger.equations;
        self.encode(&[lemmas, equations].concat(), depth.max(usize::from(!equations.is_empty())))
    }

    /// Gives those that are new.
    fn add(&mut self, lemmas: &[Term], depth: usize) -> Vec<Term> {
        let mut known: FxHashSet<Term> = self.lemmas.iter().copied().chain([Term::TRUE]).collect();
        let new = Vec::from_iter(lemmas.iter().copied().filter(|&lemma| known.insert(lemma)));
        if !new.is_empty() {
            self.lemmas.extend(&new);
            self.depth = self.depth.max(depth);
        }
        new
    }

    /// The least that an engine has done for any of these goals.
    pub fn least_effort(&self, goals: &[usize], measure: impl Fn(&Effort) -> u32) -> u32 {
        goals.iter().map(|&goal| measure(&self.efforts[goal])).min().unwrap_or(0)
    }

    fn encode(&self, lemmas: &[Term], depth: usize) -> Invariant {
        let lemmas = match &self.undo {
            Some(undo) => undo.lemmas(self.subject.system(), &self.system.terms, lemmas),
            None => encode_formulas(&self.system.terms, lemmas),
        };
        Invariant { depth: depth as u32, lemmas }
    }

    /// Adds lemmas that are inductive given those known, and tells the other lanes.
    pub fn learn(&mut self, lemmas: &[Term], depth: usize) {
        let new = self.add(lemmas, depth);
        if !new.is_empty() && !self.open.is_empty() {
            self.tell(Finding::Lemmas(self.encode(&new, self.depth)));
        }
    }

    pub fn goal_terms(&self, goals: &[usize]) -> Vec<Term> {
        goals.iter().map(|&goal| self.system.goals[goal]).collect()
    }

    /// Has `goals` certified, with what they need of `extra` and the known lemmas, and reports them if they are.
    pub fn conclude(&mut self, goals: &[usize], extra: &[Term], depth: usize, engine: &str) -> Certified {
        self.conclude_within(UNLIMITED, goals, extra, depth, engine)
    }

    /// The same with a limit on each query, for goals that may yet be false.
    pub fn conclude_within(
        &mut self,
        limit: Duration,
        goals: &[usize],
        extra: &[Term],
        depth: usize,
        engine: &str,
    ) -> Certified {
        let (goals, full_depth) = (self.goal_terms(goals), depth.max(self.depth));
        let all = [&self.lemmas, extra, &goals].concat();
        let mut depths = [depth].into_iter().chain((full_depth > depth).then_some(full_depth));
        let trimmed = depths.find_map(|depth| Some((self.trimmed(&goals, &all, depth)?, depth)));
        if trimmed.is_none_or(|(facts, depth)| self.announce(facts, depth, engine, limit).is_err()) {
            self.announce(all.clone(), full_depth, engine, limit)?;
        }
        self.learn(&all, full_depth);
        Ok(())
    }

    /// The same for goals that need no constraint or lemma from outside their cone, and a single step.
    pub fn conclude_in_cone(&mut self, goals: &[usize], extra: &[Term], engine: &str) -> Certified {
        const LIMIT: Duration = Duration::from_secs(1);
        let (system, wanted) = (&self.system, [&self.goal_terms(goals), extra].concat());
        let is_read = system.vars_in_cone(&wanted);
        let [constraints, spare] = [&system.constraints, &self.lemmas].map(|all| system.confined_to(&is_read, all));
        let needed = Induction::new(system, true).under(&constraints).within(LIMIT).needed(system, &wanted, &spare, 1);
        let Some(needed) = needed else { return self.conclude(goals, extra, 1, engine) };
        self.propose([needed, wanted].concat(), 1, engine, UNLIMITED)
    }

    /// Has these facts certified as they are, and reports the goals among them if they are.
    pub fn propose(&mut self, facts: Vec<Term>, depth: usize, engine: &str, limit: Duration) -> Certified {
        self.announce(facts.clone(), depth, engine, limit)?;
        self.learn(&facts, depth);
        Ok(())
    }

    /// Each lemma of a proof costs time after every edit, and is one more that an edit can break. Nothing where
    /// there is too little to gain.
    fn trimmed(&self, goals: &[Term], all: &[Term], depth: usize) -> Option<Vec<Term>> {
        // So many are about the elements of an array, and all needed.
        const SPARE: Range<usize> = 4..900;
        const LEAST_LIMIT: Duration = Duration::from_millis(50);
        let mut seen = FxHashSet::from_iter(goals.iter().copied());
        let spare = Vec::from_iter(all.iter().copied().filter(|&fact| seen.insert(fact)));
        if !SPARE.contains(&spare.len()) || !self.without.allows(Technique::Trimming) {
            return None;
        }
        let limit = LEAST_LIMIT.max(self.started.elapsed() / 2);
        let needed = |linearize| {
            Induction::new(&self.system, linearize).within(limit).needed(&self.system, goals, &spare, depth)
        };
        let cores = || needed(true).or_else(|| self.system.terms.has_nonlinear().then(|| needed(false))?);
        let what = |needed: &Option<Vec<Term>>| format!("needs {:?} of {}", needed.as_ref().map(Vec::len), spare.len());
        let mut needed = logged(what, cores)?;
        if self.is_quantified() {
            // Such facts are certified one after another.
            needed.sort_by_key(|fact| spare.iter().position(|own| own == fact));
        }
        Some([&needed, goals].concat())
    }

    /// Reports the goals among `facts`, if these are certified.
    fn announce(&mut self, facts: Vec<Term>, depth: usize, engine: &str, limit: Duration) -> Certified {
        let [all_goals, all_facts] = [&self.system.goals, &facts].map(|all| FxHashSet::from_iter(all.iter().copied()));
        let is_lemma = |fact: &Term| *fact != Term::TRUE && !all_goals.contains(fact);
        let lemmas: Vec<Term> = facts.iter().copied().filter(is_lemma).collect();
        let is_among = |goal: &u32| all_facts.contains(&self.system.goals[*goal as usize]);
        let goals: Vec<u32> = (0..self.system.goals.len() as u32).filter(is_among).collect();
        let certify = || self.certify(goals.clone(), self.invariant(&lemmas, depth), limit);
        let attestation = logged(|_| format!("certifying {} facts over {depth}", facts.len()), certify)?;
        self.open.retain(|&goal| !goals.contains(&(goal as u32)));
        if !goals.is_empty() {
            self.attest(attestation, self.how, Some(engine));
        }
        Ok(())
    }

    fn certify(&self, goals: Vec<u32>, invariant: Invariant, limit: Duration) -> Result<Attestation, Rejected> {
        let system = self.subject.system();
        let terms = Vec::from_iter(goals.iter().map(|&goal| system.goals[goal as usize]));
        // The engines' answers about quantifiers are guesses, which Z3 could go on about for ever.
        let patience = LEAST_LIMIT_FOR_QUANTIFIERS.max(self.started.elapsed());
        let limit = if system.terms.is_quantified() { limit.min(patience) } else { limit };
        self.subject.confirm_proof(goals, with_instances(system, &terms, invariant, limit)?, limit)
    }

    pub fn refute(&mut self, refuted: &Refuted, how: How) {
        self.open.retain(|&goal| goal != refuted.goal());
        self.attest(refuted.attestation().expect("the engines run on the subject"), how, None);
    }

    pub fn attest(&mut self, attestation: Attestation, how: How, engine: Option<&str>) {
        self.tell(Finding::Certified { attestation, how, engine: engine.map(String::from) });
    }

    pub fn tell(&mut self, finding: Finding) {
        (self.wires.report)(finding);
    }
}
