//! One part with all that is known of it so far, and the queries of an induction over one step.

use std::time::Duration;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::architecture::{Instance, Part, Ports};
use super::cube::{Cube, Vocabulary, not_all};
use super::relevance::Relevance;
use super::scope::{Observed, Scope};
use crate::model::{System, Term, Value, Var};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::optimize::GaveUp;
use crate::smt::{Answer, Model};

/// Calls and instances.
const MOST_IN_A_SMALL_PART: usize = 16;
const MOST_MEMORIES_IN_A_LOOP: usize = 24;
const LIMIT: Duration = Duration::from_millis(500);

/// What the variables of a cube stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum About {
    Ports,
    Goals,
    Memories,
    /// The ports of the call at this place.
    Call(usize),
    /// The greatest and the least of some memories that feed each other, by the first of those.
    Loop(usize),
}

pub struct Call {
    /// The place of its part.
    pub callee: usize,
    /// The callee's facts that are assumed here, each as a term of the part.
    pub facts: IndexMap<Cube, Term>,
}

/// A step of the path from the start, or of the one from any later state.
#[derive(Clone, Copy, PartialEq)]
pub struct Case {
    pub is_from_start: bool,
    pub step: usize,
}

/// The steps that an induction has to cover, the one that allows most first.
const CASES: [Case; 3] = [
    Case { is_from_start: false, step: 1 },
    Case { is_from_start: true, step: 0 },
    Case { is_from_start: true, step: 1 },
];

/// A step that is in a cube. Its model lasts until the part's next query.
pub struct Failure {
    pub case: Case,
    pub model: Model,
}

/// A cube as terms of a part.
#[derive(Clone)]
pub struct Stated {
    /// The premise, and that a call is active.
    pub guard: Term,
    pub conditions: Vec<Term>,
}

pub enum Verdict {
    Fails(Failure),
    /// With whether each condition was needed.
    Refuted(Vec<bool>),
}

struct Path {
    unrolling: Unrolling,
    /// For each step, how many of the known terms are asserted there.
    informed: Vec<usize>,
}

pub struct Prover {
    pub observed: Observed,
    scopes: FxHashMap<About, Scope>,
    /// Nothing for a small part, in which each query assumes all that is known.
    relevance: Option<Relevance>,
    pub calls: Vec<Call>,
    /// Those that have not been given their bodies' invariants.
    pub instances: Vec<Instance>,
    /// What has been proven here, by induction over `depth` steps.
    pub lemmas: IndexSet<Term>,
    pub depth: usize,
    /// The constraints, the lemmas and the callees' facts. To learn anything is to add to these.
    pub known: IndexSet<Term>,
    /// How many of those are constraints.
    constraints: usize,
    /// From any later state, and from the start.
    paths: [Option<Path>; 2],
}

impl Prover {
    pub fn new(Part { mut system, labels, ports, calls, instances, .. }: Part) -> Prover {
        let memories = Vec::from_iter((0..system.vars.len()).filter(|&var| system.vars[var].0 == Var::Memory));
        let by_next_value =
            FxHashMap::from_iter(memories.iter().filter_map(|&var| Some((system.next[var]?, system.var(var)))));
        let memories = memories.into_iter().map(|var| system.var(var)).collect();
        let known = IndexSet::from_iter(system.constraints.iter().copied());
        let (callees, call_ports): (Vec<usize>, Vec<Ports>) = calls.into_iter().unzip();
        let is_large = callees.len() + instances.len() > MOST_IN_A_SMALL_PART;
        let relevance = is_large.then(|| Relevance::new(&system, call_ports.iter()));
        let own = [
            (About::Goals, ports.with_outputs(system.goals.clone())),
            (About::Memories, ports.with_outputs(memories)),
            (About::Ports, ports),
        ];
        let scopes = own.into_iter().chain((0..).map(About::Call).zip(call_ports));
        Prover {
            scopes: scopes.map(|(about, ports)| (about, Scope::new(ports, &by_next_value))).collect(),
            relevance,
            calls: callees.into_iter().map(|callee| Call { callee, facts: IndexMap::new() }).collect(),
            constraints: known.len(),
            known,
            observed: Observed { system, labels },
            lemmas: IndexSet::new(),
            depth: 1,
            instances,
            paths: [None, None],
        }
    }

    pub fn scope(&self, about: About) -> &Scope {
        &self.scopes[&about]
    }

    /// Nothing unless the memory at this place and others of its sort feed each other.
    pub fn loop_of(&mut self, memory: usize) -> Option<About> {
        let (system, ports) = (&mut self.observed.system, &self.scopes[&About::Memories].ports);
        let (own, cone) = (ports.terms[memory], system.cone(&ports.terms[memory..=memory]));
        let is_read = |at: &usize| {
            cone[ports.terms[*at].index()] && system.terms.sort(ports.terms[*at]) == system.terms.sort(own)
        };
        let mut members = Vec::from_iter((0..ports.terms.len()).filter(is_read));
        members.truncate(MOST_MEMORIES_IN_A_LOOP);
        members.retain(|&at| system.cone(&ports.terms[at..=at])[own.index()]);
        let about = About::Loop(*members.first().filter(|_| members.len() > 1)?);
        let extreme = |is_greatest: bool| {
            let pick = |a: Term, b: Term| {
                let is_less = system.terms.le(a, b);
                if is_greatest { system.terms.ite(is_less, b, a) } else { system.terms.ite(is_less, a, b) }
            };
            members.iter().map(|&at| ports.terms[at]).reduce(pick).expect("there are some")
        };
        let scope = Scope::new(ports.with_outputs([true, false].map(extreme).into()), &FxHashMap::default());
        self.scopes.entry(about).or_insert(scope);
        Some(about)
    }

    pub fn term(&mut self, vocabulary: &Vocabulary, about: About, formula: Term) -> Term {
        self.scopes.get_mut(&about).expect("it has a scope").stated(&mut self.observed, &vocabulary.terms, formula)
    }

    pub fn so_far(&mut self, vocabulary: &mut Vocabulary, about: About, premise: Term) -> [Term; 2] {
        self.scopes.get_mut(&about).expect("it has a scope").so_far(&mut self.observed, vocabulary, premise)
    }

    /// Its premise is about the ports of `premised`.
    fn state_under(&mut self, vocabulary: &mut Vocabulary, [about, premised]: [About; 2], cube: &Cube) -> Stated {
        let (active, [_, so_far]) = (self.scope(about).ports.active, self.so_far(vocabulary, premised, cube.premise));
        let conditions = cube.conditions(&mut vocabulary.terms);
        let conditions = conditions.into_iter().map(|own| self.term(vocabulary, about, own)).collect();
        Stated { guard: self.observed.system.terms.and(active, so_far), conditions }
    }

    /// For a cube that this part is to refute. Its premise is about the part's own inputs.
    pub fn state(&mut self, vocabulary: &mut Vocabulary, about: About, cube: &Cube) -> Stated {
        self.state_under(vocabulary, [about, About::Ports], cube)
    }

    /// For a cube that the callee has refuted.
    pub fn fact(&mut self, vocabulary: &mut Vocabulary, call: usize, cube: &Cube) -> Term {
        let stated = self.state_under(vocabulary, [About::Call(call); 2], cube);
        self.clause(&stated)
    }

    pub fn clause(&mut self, Stated { guard, conditions }: &Stated) -> Term {
        not_all(&mut self.observed.system.terms, [guard].into_iter().chain(conditions).copied())
    }

    /// With all that is known as its constraints.
    pub fn informed_system(&self) -> System {
        System { constraints: self.known.iter().copied().collect(), ..self.observed.system.clone() }
    }

    pub fn assume(&mut self, vocabulary: &mut Vocabulary, call: usize, cube: &Cube) {
        if !self.calls[call].facts.contains_key(cube) {
            let fact = self.fact(vocabulary, call, cube);
            self.calls[call].facts.insert(cube.clone(), fact);
            self.known.insert(fact);
        }
    }

    pub fn learn(&mut self, lemma: Term) {
        if lemma != Term::TRUE && self.known.insert(lemma) {
            self.lemmas.insert(lemma);
        }
    }

    /// The path of a case that has had a query.
    pub fn path(&mut self, case: Case) -> (&mut Unrolling, &System) {
        let (path, system, _) = self.path_and_ports(case, About::Ports);
        (path, system)
    }

    pub fn path_and_ports(&mut self, case: Case, about: About) -> (&mut Unrolling, &System, &Ports) {
        let path = self.paths[usize::from(case.is_from_start)].as_mut().expect("the case has had a query");
        (&mut path.unrolling, &self.observed.system, &self.scopes[&about].ports)
    }

    /// Z3's solvers are large, and those that are given back are used again.
    pub fn rest(&mut self) {
        if self.observed.system.terms.has_bits() {
            self.paths = [None, None];
        }
    }

    fn inform(&mut self, Case { is_from_start, step }: Case) {
        let system = &self.observed.system;
        let path = self.paths[usize::from(is_from_start)].get_or_insert_with(|| {
            let mut unrolling = Unrolling::new(system, is_from_start, true);
            // A counterexample is explained by the free variables that it rests on.
            unrolling.names_memories = false;
            unrolling.solver.limit(LIMIT);
            Path { unrolling, informed: Vec::new() }
        });
        // The constraints come first among the known terms.
        let asserted = if self.relevance.is_some() { self.constraints } else { self.known.len() };
        path.informed.resize(path.informed.len().max(step + 1), 0);
        for (step, informed) in path.informed[..=step].iter_mut().enumerate() {
            let news = Vec::from_iter(self.known[std::mem::replace(informed, asserted)..asserted].iter().copied());
            path.unrolling.assume(system, step, &news);
        }
    }

    /// In the inductive case, the step before is outside the cube.
    pub fn check_case(&mut self, stated: &Stated, case: Case) -> Result<Verdict, GaveUp> {
        let clause = self.clause(stated);
        self.inform(case);
        let learnt = self.known[self.constraints..].iter();
        let relevant =
            self.relevance.as_mut().map(|own| own.select(&self.observed.system, learnt, clause)).unwrap_or_default();
        let (path, system) = self.path(case);
        let conditions = Vec::from_iter(stated.conditions.iter().map(|&own| path.switch(system, case.step, own)));
        let known = path.hypotheses(system, case.step + 1, &relevant);
        let mut assumed = [&known[..], &conditions, &[path.switch(system, case.step, stated.guard)]].concat();
        assumed.extend((!case.is_from_start).then(|| path.switch(system, 0, clause)));
        match path.solver.check(&assumed) {
            Answer::Sat(model) => Ok(Verdict::Fails(Failure { case, model })),
            Answer::Unsat => Ok(Verdict::Refuted(path.solver.core(&conditions))),
            Answer::Unknown(_) => Err(GaveUp),
        }
    }

    /// Whether the cube is empty by induction.
    pub fn check(&mut self, stated: &Stated) -> Result<Verdict, GaveUp> {
        self.check_cases(stated, CASES.into_iter())
    }

    /// The same, but a failure is from the start if there is one.
    pub fn check_from_the_start(&mut self, stated: &Stated) -> Result<Verdict, GaveUp> {
        self.check_cases(stated, CASES.into_iter().rev())
    }

    fn check_cases(&mut self, stated: &Stated, cases: impl Iterator<Item = Case>) -> Result<Verdict, GaveUp> {
        let mut needed = vec![false; stated.conditions.len()];
        for case in cases {
            match self.check_case(stated, case)? {
                Verdict::Refuted(core) => needed.iter_mut().zip(core).for_each(|(all, own)| *all |= own),
                fails => return Ok(fails),
            }
        }
        Ok(Verdict::Refuted(needed))
    }

    pub fn value(&mut self, failure: &Failure, step: usize, term: Term) -> Option<Value> {
        let (path, system) = self.path(failure.case);
        let copy = path.at(system, step, term);
        path.solver.value(&failure.model, copy)
    }
}
