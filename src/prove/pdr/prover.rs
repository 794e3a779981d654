//! One part with all that is known of it so far, and the queries of an induction over one step.

use std::time::Duration;

use indexmap::{IndexMap, IndexSet};

use super::architecture::{Instance, Part, Ports};
use super::cube::{Cube, Vocabulary};
use super::scope::{Observed, Scope};
use crate::model::{System, Term, Value, Var};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::optimize::GaveUp;
use crate::smt::{Answer, Model};

const LIMIT: Duration = Duration::from_millis(500);

/// What the variables of a cube stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum About {
    Ports,
    Goals,
    Memories,
    /// The ports of the call at this place.
    Call(usize),
}

impl About {
    fn place(self) -> usize {
        match self {
            About::Ports => 0,
            About::Goals => 1,
            About::Memories => 2,
            About::Call(at) => 3 + at,
        }
    }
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
    scopes: Vec<Scope>,
    pub calls: Vec<Call>,
    /// Those that have not been given their bodies' invariants.
    pub instances: Vec<Instance>,
    /// What has been proven here, by induction over `depth` steps.
    pub lemmas: IndexSet<Term>,
    pub depth: usize,
    /// The constraints, the lemmas and the callees' facts. To learn anything is to add to these.
    pub known: IndexSet<Term>,
    /// From any later state, and from the start.
    paths: [Option<Path>; 2],
}

impl Prover {
    pub fn new(Part { mut system, labels, ports, calls, instances, .. }: Part) -> Prover {
        let memories = Vec::from_iter((0..system.vars.len()).filter(|&var| system.vars[var].0 == Var::Memory));
        let memories = memories.into_iter().map(|var| system.var(var)).collect();
        let unnamed = |terms: Vec<Term>| Ports { is_enum: vec![false; terms.len()], terms, inputs: 0, ..ports.clone() };
        let own = [ports.clone(), unnamed(system.goals.clone()), unnamed(memories)];
        let (callees, call_ports): (Vec<usize>, Vec<Ports>) = calls.into_iter().unzip();
        Prover {
            scopes: own.into_iter().chain(call_ports).map(Scope::new).collect(),
            calls: callees.into_iter().map(|callee| Call { callee, facts: IndexMap::new() }).collect(),
            known: system.constraints.iter().copied().collect(),
            observed: Observed { system, labels },
            lemmas: IndexSet::new(),
            depth: 1,
            instances,
            paths: [None, None],
        }
    }

    pub fn scope(&self, about: About) -> &Scope {
        &self.scopes[about.place()]
    }

    pub fn term(&mut self, vocabulary: &Vocabulary, about: About, formula: Term) -> Term {
        self.scopes[about.place()].stated(&mut self.observed, &vocabulary.terms, formula)
    }

    pub fn so_far(&mut self, vocabulary: &mut Vocabulary, about: About, premise: Term) -> [Term; 2] {
        self.scopes[about.place()].so_far(&mut self.observed, vocabulary, premise)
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
        let terms = &mut self.observed.system.terms;
        let cases = Vec::from_iter([guard].into_iter().chain(conditions).map(|&own| terms.not(own)));
        terms.disjoin(&cases)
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
        (&mut path.unrolling, &self.observed.system, &self.scopes[about.place()].ports)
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
        path.informed.resize(path.informed.len().max(step + 1), 0);
        for (step, informed) in path.informed[..=step].iter_mut().enumerate() {
            let news = Vec::from_iter(self.known[std::mem::replace(informed, self.known.len())..].iter().copied());
            path.unrolling.assume(system, step, &news);
        }
    }

    /// In the inductive case, the step before is outside the cube.
    pub fn check_case(&mut self, stated: &Stated, case: Case) -> Result<Verdict, GaveUp> {
        let clause = self.clause(stated);
        self.inform(case);
        let (path, system) = self.path(case);
        let conditions = Vec::from_iter(stated.conditions.iter().map(|&own| path.switch(system, case.step, own)));
        let mut assumed = [&conditions[..], &[path.switch(system, case.step, stated.guard)]].concat();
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
