//! Projects a counterexample onto each call that it rests on, and onto the part's own memories.
//!
//! The numbers in a counterexample are accidents, so none gets into a cube. A suspect is asked for the tightest bound on
//! a form instead. That leaves few questions to ask of a node, and each is answered once.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cube::{is_far, translate, variables};
use super::prover::{About, Failure, Prover};
use crate::model::linear::{self, comparison};
use crate::model::{Op, Reading, Sort, Sum, Term, Terms, Value, readings};
use crate::prove::lemmas::projection::Projection;

const ZERO: Value = Value::Small(0);
const MINUS_ONE: Value = Value::Small(-1);
/// For one call in one counterexample, from its last step back.
const MOST_STEPS_BLAMED: usize = 3;
const MOST_PARTS_OF_A_FORM: usize = 6;
/// So many comparisons in a row may lie between two readings of one call.
const MOST_LINKS: usize = 2;

/// What a counterexample needs of a call at one step, or of the memories. Its terms are those of the vocabulary.
pub struct Suspect {
    pub about: About,
    /// The places among its ports of the outputs that are read.
    pub outputs: Vec<usize>,
    /// The flags and cases that it reads at that step.
    pub guard: Vec<Term>,
    /// Whether any of those is about an output.
    pub has_flags: bool,
    /// Those of its inputs that the counterexample reads only to choose between values.
    pub switches: Vec<Term>,
    /// All that it says of these ports alone, if any is about an output.
    pub literals: Vec<Term>,
    pub forms: Vec<Form>,
    /// Each flag and case among the ports, and the sign of each number.
    pub values: Vec<Term>,
}

/// A sum of readings that the counterexample needs to be large.
pub struct Form {
    pub sum: Sum,
    /// The signs of the inputs that it has.
    pub guard: Vec<Term>,
    /// Whether the counterexample needs that whatever the rest of the part does.
    pub is_whole: bool,
    /// Whether it is as good as unbounded in the counterexample.
    pub is_far: bool,
    /// Whether it comes of the cube's last condition, and not of the choices that lead there.
    pub is_principal: bool,
}

impl Suspect {
    pub fn call(&self) -> Option<usize> {
        if let About::Call(call) = self.about { Some(call) } else { None }
    }
}

/// How far to follow a counterexample.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Trail {
    /// To the calls whose outputs it reads.
    Outputs,
    /// On through the facts of those.
    Facts,
    /// And through all their arguments.
    Arguments,
}

/// Literals over the free variables of a path, which make it a counterexample.
struct Reasons {
    literals: IndexSet<Term>,
    /// For each variable, the literals that have it.
    readers: FxHashMap<Term, Vec<Term>>,
    /// So many of the literals are from the cube itself.
    direct: usize,
    /// The variables that the cube itself tests, and that do not only choose between values.
    tested: FxHashSet<Term>,
}

impl Reasons {
    fn is_direct(&self, literal: Term) -> bool {
        self.literals.get_index_of(&literal).is_some_and(|at| at < self.direct)
    }
}

pub struct Blame<'a> {
    prover: &'a mut Prover,
    vocabulary: &'a mut Terms,
    failure: &'a Failure,
    reasons: Reasons,
    trail: Trail,
}

/// The ports of a suspect on the path.
struct Located {
    about: About,
    step: usize,
    /// For each variable of the path that is a port, its reading.
    readings: FxHashMap<Term, Term>,
    /// Those that are outputs at this step.
    outputs: Vec<Term>,
    /// The reading of each input, and its argument.
    arguments: Vec<(Term, Term)>,
}

impl<'a> Blame<'a> {
    /// `conditions` hold at the last step of the failure.
    pub fn new(
        prover: &'a mut Prover,
        vocabulary: &'a mut Terms,
        failure: &'a Failure,
        conditions: &[Term],
        trail: Trail,
    ) -> Blame<'a> {
        let reasons = Reasons {
            literals: IndexSet::new(),
            readers: FxHashMap::default(),
            direct: 0,
            tested: FxHashSet::default(),
        };
        let mut blame = Blame { prover, vocabulary, failure, reasons, trail };
        blame.explain(failure.case.step, conditions);
        let conditions = Vec::from_iter(conditions.iter().map(|&own| blame.at(failure.case.step, own)));
        blame.reasons.tested = tested(blame.terms(), conditions);
        blame.reasons.direct = blame.reasons.literals.len();
        if trail > Trail::Outputs {
            blame.follow();
        }
        blame
    }

    fn at(&mut self, step: usize, term: Term) -> Term {
        let (path, system) = self.prover.path(self.failure.case);
        path.at(system, step, term)
    }

    fn terms(&mut self) -> &mut Terms {
        &mut self.prover.path(self.failure.case).0.solver.terms
    }

    fn value(&mut self, term: Term) -> Value {
        self.prover.path(self.failure.case).0.solver.value(&self.failure.model, term).unwrap_or(ZERO)
    }

    fn explain(&mut self, step: usize, formulas: &[Term]) {
        let (path, system) = self.prover.path(self.failure.case);
        let formulas = path.all_at(system, step, formulas);
        let mut projection = Projection::new(&mut path.solver, &self.failure.model, &|_| false);
        formulas.into_iter().for_each(|formula| projection.explain(formula));
        for literal in projection.literals().into_iter().filter(|&own| self.reasons.literals.insert(own)) {
            for var in variables(&path.solver.terms, literal) {
                self.reasons.readers.entry(var).or_default().push(literal);
            }
        }
    }

    /// The steps at which the reasons read an output, from the last one back.
    fn steps_read(&mut self, about: About) -> Vec<usize> {
        let (path, system, ports) = self.prover.path_and_ports(self.failure.case, about);
        let last = if about == About::Memories { 0 } else { self.failure.case.step };
        let mut is_read = |step: usize, output: Term| self.reasons.readers.contains_key(&path.at(system, step, output));
        let steps = (0..=last).rev().filter(|&step| ports.terms[ports.inputs..].iter().any(|&own| is_read(step, own)));
        steps.take(MOST_STEPS_BLAMED).collect()
    }

    fn follow(&mut self) {
        let (mut followed, mut has_grown) = (FxHashSet::default(), true);
        while std::mem::take(&mut has_grown) {
            for call in 0..self.prover.calls.len() {
                for step in self.steps_read(About::Call(call)).into_iter().filter(|&step| followed.insert((call, step)))
                {
                    let mut formulas = Vec::from_iter(self.prover.calls[call].facts.values().copied());
                    let ports = &self.prover.scope(About::Call(call)).ports;
                    for argument in ports.terms[..ports.inputs * usize::from(self.trail == Trail::Arguments)].to_vec() {
                        formulas.push(readings::calm(&mut self.prover.observed.system.terms, argument));
                    }
                    self.explain(step, &formulas);
                    has_grown = true;
                }
            }
        }
    }

    /// The memories of the part that the counterexample reads in its first state.
    pub fn memories(&mut self) -> FxHashSet<Term> {
        let (path, system, ports) = self.prover.path_and_ports(self.failure.case, About::Memories);
        let is_read = |memory: &Term| self.reasons.readers.contains_key(&path.at(system, 0, *memory));
        ports.terms.iter().copied().filter(is_read).collect()
    }

    pub fn calls(&mut self) -> Vec<Suspect> {
        (0..self.prover.calls.len()).flat_map(|call| self.suspects(About::Call(call))).collect()
    }

    pub fn suspects(&mut self, about: About) -> Vec<Suspect> {
        let steps = self.steps_read(about);
        let each = |step| {
            let located = self.locate(about, step);
            self.suspect(&located)
        };
        steps.into_iter().map(each).collect()
    }

    fn reading(&mut self, about: About, reading: Reading) -> Term {
        self.prover.scope(about).reading(&self.prover.observed.system, self.vocabulary, reading)
    }

    fn locate(&mut self, about: About, step: usize) -> Located {
        let ports = self.prover.scope(about).ports.clone();
        let mut located =
            Located { about, step, readings: FxHashMap::default(), outputs: Vec::new(), arguments: Vec::new() };
        let is_later = step > 0 || !self.failure.case.is_from_start;
        for (port, &term) in ports.terms.iter().enumerate() {
            // A call with a clock of its own may not have run at the step before.
            let before = match step.checked_sub(1) {
                Some(before) => ports.is_unclocked.then_some((before, term)),
                None => self.prover.scope(about).remembered[port]
                    .filter(|_| is_later && about != About::Memories)
                    .map(|memory| (0, memory)),
            };
            for (place, reading) in [(Some((step, term)), Reading::Now(port)), (before, Reading::Before(port))] {
                let Some(copy) = place.map(|(step, term)| self.at(step, term)) else { continue };
                let is_now = reading == Reading::Now(port);
                let reading = self.reading(about, reading);
                located.readings.extend(self.terms().as_var(copy).map(|_| (copy, reading)));
                if port < ports.inputs {
                    located.arguments.push((reading, copy));
                } else if is_now {
                    located.outputs.push(copy);
                }
            }
        }
        located
    }

    fn kind(&self, located: &Located, reading: Term) -> Reading {
        let var = self.vocabulary.as_var(reading).expect("a reading is a variable");
        Reading::of(var, self.prover.scope(located.about).ports.terms.len())
    }

    fn is_enum(&self, located: &Located, reading: Term) -> bool {
        let is_enum = &self.prover.scope(located.about).ports.is_enum;
        matches!(self.kind(located, reading), Reading::Now(port) | Reading::Before(port) if is_enum[port])
    }

    fn is_past(&self, located: &Located, formula: Term) -> bool {
        variables(self.vocabulary, formula).into_iter().any(|own| matches!(self.kind(located, own), Reading::Before(_)))
    }

    /// What the value says of the reading with no accident in it.
    fn abstracted(&mut self, located: &Located, reading: Term, value: &Value) -> Term {
        let (is_enum, terms) = (self.is_enum(located, reading), &mut *self.vocabulary);
        let (sort, zero) = (terms.sort(reading), terms.zero(terms.sort(reading)));
        let (atom, holds) = match sort {
            Sort::Bool => (reading, value.is_true()),
            Sort::Int | Sort::Real if !is_enum => (terms.le(zero, reading), *value >= ZERO),
            Sort::Int => {
                let case = terms.constant(value.clone(), sort);
                (terms.equal(reading, case), true)
            }
            _ => (terms.equal(reading, zero), *value == ZERO),
        };
        if holds { atom } else { terms.not(atom) }
    }

    /// The literal over the readings, if it has no other variables and no bound that was only tried.
    fn verbatim(&mut self, located: &Located, literal: Term) -> Option<Term> {
        let source = &self.prover.path(self.failure.case).0.solver.terms;
        let mut copies = FxHashMap::default();
        for var in variables(source, literal) {
            copies.insert(var, *located.readings.get(&var)?);
        }
        let is_tried =
            |part| source.as_const(part).is_some_and(|own| source.sort(part) != Sort::Bool && is_far(&own.magnitude()));
        let copy = translate((source, literal), (self.vocabulary, &mut copies), &|_, _, _| None);
        Some(linear::normalized(self.vocabulary, copy.filter(|_| !source.has_part(literal, is_tried))?))
    }

    /// The sums that the literal needs to be large.
    fn needed_large(&mut self, literal: Term) -> Vec<Sum> {
        let terms = self.terms();
        let negated = terms.negation_of(literal);
        let Some((op, sum)) = comparison(terms, negated.unwrap_or(literal)) else { return Vec::new() };
        let opposite = sum.clone().times(&MINUS_ONE);
        match (op, negated) {
            (Op::Eq, None) => vec![sum, opposite],
            (Op::Eq, Some(_)) => {
                let difference = sum.term(terms);
                vec![if self.value(difference) > ZERO { sum } else { opposite }]
            }
            (_, None) => vec![opposite],
            (_, Some(_)) => vec![sum],
        }
    }

    /// The sum over the readings. Arguments are put for what they can, and says whether that leaves nothing out.
    fn over_readings(&mut self, located: &Located, mut sum: Sum) -> (Sum, bool) {
        let mut form = Sum { parts: Default::default(), constant: ZERO, sort: sum.sort };
        form.parts
            .extend(located.readings.iter().filter_map(|(var, &reading)| Some((reading, sum.parts.remove(var)?))));
        for &(reading, argument) in located.arguments.iter().filter(|own| !located.readings.contains_key(&own.1)) {
            if sum.parts.is_empty() || self.vocabulary.sort(reading) != sum.sort {
                continue;
            }
            let argument = Sum::of(self.terms(), argument);
            let factor = argument.parts.iter().find_map(|(part, own)| Some(sum.parts.get(part)?.over(own)));
            let Some(factor) = factor.filter(|factor| factor.fits(sum.sort)) else { continue };
            let rest = argument.times(&factor.negated()).plus(&sum);
            if rest.parts.len() < sum.parts.len() {
                form.parts.insert(reading, factor);
                sum = rest;
            }
        }
        (form, sum.parts.is_empty())
    }

    /// Adds the forms that come of the sum once other comparisons have cancelled all in it that is no port.
    fn link(&mut self, located: &Located, sum: &Sum, links: usize, forms: &mut Vec<(Sum, bool)>) {
        let foreign = Vec::from_iter(sum.parts.iter().filter(|(part, _)| !located.readings.contains_key(part)));
        let ([(part, factor)], 1..) = (&foreign[..], links) else { return };
        for literal in self.reasons.readers.get(part).cloned().unwrap_or_default() {
            for other in self.needed_large(literal) {
                let Some(own) = other.parts.get(part).filter(|own| (**own > ZERO) != (**factor > ZERO)) else {
                    continue;
                };
                let both = sum.clone().times(&own.magnitude()).plus(&other.clone().times(&factor.magnitude()));
                match self.over_readings(located, both.clone()) {
                    (form, true) => forms.push((form, true)),
                    _ => self.link(located, &both, links - 1, forms),
                }
            }
        }
    }

    /// Each with whether it is whole.
    fn forms(&mut self, located: &Located, literals: &IndexSet<Term>) -> IndexMap<Sum, bool> {
        let inputs = self.prover.scope(located.about).ports.inputs;
        let mut forms = Vec::new();
        for sum in Vec::from_iter(literals.iter().flat_map(|&literal| self.needed_large(literal))) {
            self.link(located, &sum, MOST_LINKS, &mut forms);
            let (whole, is_whole) = self.over_readings(located, sum);
            let mut outputs = whole.clone();
            outputs.parts.retain(|&own, _| matches!(self.kind(located, own), Reading::Now(port) | Reading::Before(port) if port >= inputs));
            let only =
                |(&part, factor): (&Term, &Value)| Sum { parts: [(part, factor.clone())].into(), ..whole.clone() };
            let is_one_step = outputs.parts.keys().all(|&own| matches!(self.kind(located, own), Reading::Now(_)));
            let singles = Vec::from_iter(outputs.parts.iter().filter(|_| is_one_step).map(only));
            // An output that must be large may only be so when an input is.
            let is_alike =
                |own: &&(Term, Term)| self.vocabulary.sort(own.0) == whole.sort && self.trail > Trail::Outputs;
            for &(input, _) in located.arguments.iter().filter(is_alike).take(2 * MOST_PARTS_OF_A_FORM) {
                if let (Reading::Now(_), [single]) = (self.kind(located, input), &singles[..]) {
                    let factor = single.parts.values().next().expect("it has a part").negated();
                    forms.push((only((&input, &factor)).plus(single), false));
                }
            }
            forms.push((whole, is_whole));
            forms.extend([outputs].into_iter().chain(singles).map(|own| (own, false)));
        }
        let is_of_use = |(form, _): &(Sum, bool)| {
            let is_output = |&own: &Term| matches!(self.kind(located, own), Reading::Now(port) if port >= inputs);
            let is_plain = form.parts.keys().all(|&own| !self.is_enum(located, own));
            form.parts.len() <= MOST_PARTS_OF_A_FORM && is_plain && form.parts.keys().any(is_output)
        };
        let mut distinct = IndexMap::new();
        for (form, is_whole) in forms.into_iter().filter(is_of_use) {
            *distinct.entry(reduced(form)).or_default() |= is_whole;
        }
        distinct
    }

    fn suspect(&mut self, located: &Located) -> Suspect {
        let readers = located.outputs.iter().filter_map(|output| self.reasons.readers.get(output));
        let reasons = IndexSet::<Term>::from_iter(readers.flatten().copied());
        let (mut guard, mut literals) = (Vec::new(), Vec::new());
        let (first, reading) =
            (self.prover.scope(located.about).ports.first, self.reading(located.about, Reading::First));
        let (first, later) = (self.at(located.step, first), self.vocabulary.not(reading));
        let (is_first, mut values) = (self.value(first).is_true(), Vec::new());
        guard.extend(is_first.then_some(reading));

        let mut all: Vec<Term> =
            Vec::from_iter(located.readings.keys().filter_map(|var| self.reasons.readers.get(var)).flatten().copied());
        all.sort();
        all.dedup();
        let mut has_output = false;
        for literal in all {
            let Some(own) = self.verbatim(located, literal).filter(|&own| own != Term::TRUE) else { continue };
            let atom = self.vocabulary.negation_of(own).unwrap_or(own);
            let is_order =
                matches!(self.vocabulary.as_app(atom), Some((Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, _)));
            let is_past = self.is_past(located, own);
            guard.extend((!is_order && !is_past && reasons.contains(&literal)).then_some(own));
            // Another fact's constants are no news to the callee, and the memories' own would be counted through.
            if self.reasons.is_direct(literal) && !(is_order && located.about == About::Memories) {
                has_output |= reasons.contains(&literal);
                literals.extend([own].into_iter().chain(is_past.then_some(later)));
            }
        }
        literals.retain(|_| has_output);
        let mut switches = Vec::new();
        let (mut signs, has_flags) = (FxHashMap::default(), guard.len() > usize::from(is_first));
        for &(input, argument) in &located.arguments {
            let value = self.value(argument);
            let literal = self.abstracted(located, input, &value);
            let is_read = variables(self.terms(), argument).iter().any(|var| self.reasons.readers.contains_key(var));
            let is_case = self.vocabulary.sort(input) == Sort::Bool || self.is_enum(located, input);
            let is_now = !self.is_past(located, input);
            let is_tested = variables(self.terms(), argument).iter().any(|var| self.reasons.tested.contains(var));
            if is_case && is_read && is_now {
                if is_tested { guard.push(literal) } else { switches.push(literal) }
            }
            signs.extend(is_now.then_some((input, literal)));
            values.extend((is_now || is_case && !is_first).then_some(literal));
        }
        let outputs = if self.trail == Trail::Arguments { &located.outputs[..] } else { &[] };
        for &output in outputs {
            let Some(&reading) = located.readings.get(&output) else { continue };
            let value = self.value(output);
            values.push(self.abstracted(located, reading, &value));
        }
        values.push(if is_first { reading } else { later });
        let forms = self.forms(located, &reasons);
        let last = self.reasons.literals[..self.reasons.direct].last().copied().filter(|last| reasons.contains(last));
        let principal = self.forms(located, &last.into_iter().collect());
        let ports =
            located.readings.iter().map(|(&var, &reading)| (reading, var)).chain(located.arguments.iter().copied());
        let readings = FxHashMap::from_iter(
            ports.filter(|_| !forms.is_empty()).map(|(reading, term)| (reading, self.value(term))),
        );
        let with_signs = |(form, is_whole): (Sum, bool)| {
            let is_past = form.parts.keys().any(|&own| self.is_past(located, own));
            let signs = form.parts.keys().filter_map(|part| signs.get(part)).copied().chain(is_past.then_some(later));
            let mut value = ZERO;
            for (part, factor) in &form.parts {
                value = value.plus(&readings[part].times(factor));
            }
            Form {
                guard: signs.collect(),
                is_principal: principal.contains_key(&form),
                sum: form,
                is_whole,
                is_far: is_far(&value),
            }
        };
        let forms = forms.into_iter().map(with_signs).collect();
        let inputs = self.prover.scope(located.about).ports.inputs;
        let outputs = (inputs..)
            .zip(&located.outputs)
            .filter(|(_, own)| self.reasons.readers.contains_key(own))
            .map(|own| own.0)
            .collect();
        Suspect { about: located.about, outputs, guard, switches, has_flags, literals, forms, values }
    }
}

/// The variables of those atoms of the formulas that have no choice in them.
fn tested(terms: &Terms, mut pending: Vec<Term>) -> FxHashSet<Term> {
    let (mut seen, mut found) = (FxHashSet::default(), FxHashSet::default());
    while let Some(formula) = pending.pop() {
        match terms.as_app(formula) {
            _ if !seen.insert(formula) => {}
            Some((Op::Not | Op::And | Op::Or, parts)) => pending.extend(parts),
            _ if terms.has_part(formula, |part| matches!(terms.as_app(part), Some((Op::Ite, _)))) => {}
            _ => found.extend(variables(terms, formula)),
        }
    }
    found
}

/// With no common factor, so that multiples of a form are one question.
fn reduced(form: Sum) -> Sum {
    let divisor = match form.sort {
        Sort::Real => form.parts.values().map(Value::magnitude).min().unwrap_or(Value::Small(1)),
        _ => form.parts.values().fold(ZERO, |divisor, factor| divisor.common_divisor(factor)),
    };
    Sum { constant: ZERO, ..form.times(&Value::Small(1).over(&divisor)) }
}
