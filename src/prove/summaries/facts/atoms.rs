//! The Boolean terms that a node's facts are made of, the likeliest to be of use first.

use indexmap::IndexSet;

use super::templates::NodeTemplates;
use crate::model::linear::comparison;
use crate::model::{Op, Reading, Sort, Sum, System, Term, Terms, Value, Var, decode_formulas};

const MOST_ATOMS: usize = 96;
const MOST_ATOMS_OF_CUBES: usize = 16;

const MOST_THRESHOLDS: usize = 3;

/// Terms over a variable for each reading.
pub struct Vocabulary {
    /// Its variables are the readings, and it has no memories.
    pub system: System,
    pub atoms: Vec<Term>,
    /// Those of the templates that fit the node.
    pub cubes: Vec<Vec<Term>>,
    /// The weighted sums of readings that they compare. None has a constant.
    pub sums: Vec<Sum>,
    inputs: usize,
    ports: usize,
}

struct Builder<'a> {
    terms: &'a mut Terms,
    sorts: Vec<Sort>,
    templates: &'a NodeTemplates,
    is_signed: bool,
    atoms: IndexSet<Term>,
}

impl Builder<'_> {
    fn read(&mut self, reading: Reading) -> Term {
        let var = reading.var(self.templates.cases.len());
        self.terms.var(var, self.sorts[var])
    }

    fn outputs_first(&self) -> impl Iterator<Item = usize> + use<> {
        (self.templates.inputs..self.templates.cases.len()).chain(0..self.templates.inputs)
    }

    fn outputs(&self) -> std::ops::Range<usize> {
        self.templates.inputs..self.templates.cases.len()
    }

    fn is_number(&self, port: usize) -> bool {
        self.sorts[port] != Sort::Bool && self.templates.cases[port] == 0
    }

    fn are_alike(&self, a: usize, b: usize) -> bool {
        self.sorts[a] != Sort::Bool
            && (self.sorts[a], self.templates.cases[a]) == (self.sorts[b], self.templates.cases[b])
    }

    fn at_most(&mut self, a: Term, b: Term) {
        let is_signed = self.is_signed && matches!(self.terms.sort(a), Sort::Bits(_));
        self.atoms.insert(self.terms.app(if is_signed { Op::SignedLe } else { Op::Le }, &[a, b]));
    }

    fn compare(&mut self, a: Term, b: Term) {
        self.at_most(a, b);
        self.at_most(b, a);
    }

    /// What a port is on its own.
    fn add_values(&mut self) {
        for port in self.outputs_first() {
            let (term, zero) = (self.read(Reading::Now(port)), self.terms.zero(self.sorts[port]));
            if self.is_number(port) && self.outputs().contains(&port) {
                self.compare(zero, term);
            } else if self.is_number(port) {
                self.at_most(zero, term);
            } else if self.sorts[port] == Sort::Bool {
                self.atoms.insert(term);
            }
            for case in 0..self.templates.cases[port] {
                let case = self.terms.int(case.into());
                self.atoms.insert(self.terms.equal(term, case));
            }
        }
    }

    /// Each output against each port of its type.
    fn add_pairs(&mut self) {
        for (output, port) in self.outputs().flat_map(|output| (0..=output).rev().map(move |port| (output, port))) {
            let (own, other) = (self.read(Reading::Now(output)), self.read(Reading::Now(port)));
            match self.are_alike(output, port) {
                true if self.is_number(port) => self.compare(own, other),
                true => _ = self.atoms.insert(self.terms.equal(own, other)),
                false => {}
            }
        }
    }

    /// Two outputs against an input, and an output against two inputs.
    fn add_sums(&mut self) {
        let is_unbounded = |port: &usize| self.is_number(*port) && !matches!(self.sorts[*port], Sort::Bits(_));
        let numbers = Vec::from_iter(self.outputs_first().filter(is_unbounded));
        let is_input = |port: usize| port < self.templates.inputs;
        let mut sums = Vec::new();
        for (at, &a) in numbers.iter().enumerate() {
            for (&b, &c) in numbers[at + 1..].iter().flat_map(|b| numbers.iter().map(move |c| (b, c))) {
                let is_balance = is_input(a) == is_input(b) && is_input(a) != is_input(c);
                if is_balance && self.are_alike(a, b) && self.are_alike(a, c) {
                    sums.push([a, b, c]);
                }
            }
        }
        for ports in sums {
            let [a, b, total] = ports.map(|port| self.read(Reading::Now(port)));
            let sum = self.terms.app(Op::Add, &[a, b]);
            self.compare(sum, total);
        }
    }

    /// Each numeric output against the largest constants of the node.
    fn add_thresholds(&mut self, node: &Terms) {
        for output in self.outputs().filter(|&output| self.is_number(output)).collect::<Vec<_>>() {
            let (own, sort) = (self.read(Reading::Now(output)), self.sorts[output]);
            let alike = node.all().filter(|&term| node.sort(term) == sort);
            let mut constants = Vec::from_iter(alike.filter_map(|term| node.as_const(term)));
            constants.sort_by_key(|&value| value.magnitude());
            for value in constants.into_iter().rev().take(MOST_THRESHOLDS) {
                let threshold = self.terms.constant(value.clone(), sort);
                if *value < Value::Small(0) { self.at_most(threshold, own) } else { self.at_most(own, threshold) }
            }
        }
    }

    fn add_calm_inputs(&mut self) {
        for input in (0..self.templates.inputs).filter(|&input| self.templates.cases[input] == 0) {
            let is_calm = self.read(Reading::Calm(input));
            self.atoms.insert(is_calm);
        }
    }

    fn read_cubes(&mut self) -> Vec<Vec<Term>> {
        let fits = |var: usize, sort| (self.sorts.get(var) == Some(&sort)).then_some(var);
        let read = |cube| decode_formulas(self.terms, cube, fits).into_iter().collect::<Option<Vec<Term>>>();
        let cubes = Vec::from_iter(self.templates.cubes.iter().filter_map(read));
        cubes.into_iter().filter(|cube| cube.iter().all(|&own| self.terms.sort(own) == Sort::Bool)).collect()
    }

    /// The sum, if it weighs an output against more. The constant of a cube is an accident of its counterexample, and
    /// may stand where an input should.
    fn sums_like(&mut self, sum: Sum) -> Vec<Sum> {
        let reading = |part: &Term| Some(Reading::of(self.terms.as_var(*part)?, self.templates.cases.len()));
        let Some(readings) = sum.parts.keys().map(reading).collect::<Option<Vec<_>>>() else { return Vec::new() };
        let is_output = |reading: &Reading| matches!(reading, Reading::Now(port) if self.outputs().contains(port));
        let output = readings.iter().find(|own| is_output(own) && readings.len() > 1);
        let Some(&Reading::Now(output)) = output else { return Vec::new() };
        let lacks_inputs = readings.iter().all(is_output);
        let inputs =
            Vec::from_iter((0..self.templates.inputs).filter(|&own| lacks_inputs && self.are_alike(own, output)));
        let mut sum = Sum { constant: Value::Small(0), ..sum };
        if sum.parts.values().all(|factor| *factor < Value::Small(0)) {
            sum = sum.times(&Value::Small(-1));
        }
        let mut sums = vec![sum.clone()];
        for input in inputs {
            let input = self.read(Reading::Now(input));
            sums.push(Sum::of(self.terms, input).times(&Value::Small(-1)).plus(&sum));
        }
        sums
    }

    /// The tests that the cubes have, the latest first. Gives the sums among them.
    fn add_cubes(&mut self, cubes: &[Vec<Term>]) -> Vec<Sum> {
        let (mut sums, known, mut thresholds) = (IndexSet::new(), self.atoms.len(), 0);
        for &literal in cubes.iter().rev().flatten() {
            let atom = self.terms.negation_of(literal).unwrap_or(literal);
            // Each cube has the flags among the inputs, whether or not they matter.
            let is_flag = |var| !matches!(Reading::of(var, self.templates.cases.len()), Reading::Before(port) if self.outputs().contains(&port));
            if self.terms.as_var(atom).is_some_and(is_flag) || self.atoms.len() >= known + MOST_ATOMS_OF_CUBES {
                continue;
            }
            let compared = comparison(self.terms, atom).map(|(_, sum)| sum);
            let is_threshold = compared.as_ref().is_some_and(|sum| sum.parts.len() == 1);
            let like = compared.map_or_else(Vec::new, |sum| self.sums_like(sum));
            if like.is_empty() && (!is_threshold || thresholds < MOST_THRESHOLDS) {
                thresholds += usize::from(self.atoms.insert(atom) && is_threshold);
            }
            for sum in like {
                for side in [sum.clone(), sum.clone().times(&Value::Small(-1))] {
                    self.atoms.insert(side.compared(self.terms, Op::Le));
                }
                sums.insert(sum);
            }
        }
        sums.into_iter().collect()
    }
}

impl Vocabulary {
    /// The goals of `node` are the readings.
    pub fn new(node: &System, templates: &NodeTemplates) -> Vocabulary {
        let mut system = System::default();
        let sorts = Vec::from_iter(node.goals.iter().map(|&own| node.terms.sort(own)));
        sorts.iter().for_each(|&sort| _ = system.add_var(Var::Input, sort));
        let is_signed = node.terms.has_signed_comparison();
        let mut builder = Builder { terms: &mut system.terms, sorts, templates, is_signed, atoms: IndexSet::new() };
        builder.add_values();
        let cubes = builder.read_cubes();
        let sums = builder.add_cubes(&cubes);
        if templates.is_on_demand() {
            builder.add_calm_inputs();
        } else {
            builder.add_pairs();
            builder.add_sums();
            builder.add_thresholds(&node.terms);
        }
        let atoms = builder.atoms;
        let atoms = atoms.into_iter().filter(|&atom| system.terms.as_const(atom).is_none()).take(MOST_ATOMS).collect();
        Vocabulary { system, atoms, cubes, sums, inputs: templates.inputs, ports: templates.cases.len() }
    }

    fn reads(&self, terms: &Terms, term: Term, is_it: impl Fn(Reading) -> bool) -> bool {
        terms.vars_of(&[term]).into_iter().any(|var| is_it(Reading::of(var, self.ports)))
    }

    /// Only what does is a fact about the node.
    pub fn reads_an_output(&self, terms: &Terms, term: Term) -> bool {
        self.reads(terms, term, |reading| matches!(reading, Reading::Now(port) if port >= self.inputs))
    }

    /// What does says nothing of the first step.
    pub fn reads_the_step_before(&self, terms: &Terms, term: Term) -> bool {
        self.reads(terms, term, |reading| matches!(reading, Reading::Before(_)))
    }

    /// Whether the atom is an inequality about more than this step's inputs.
    pub fn is_relation(&self, atom: Term) -> bool {
        let terms = &self.system.terms;
        let is_beyond_inputs = |reading| !matches!(reading, Reading::Now(port) if port < self.inputs);
        matches!(terms.as_app(atom), Some((Op::Le | Op::SignedLe, _))) && self.reads(terms, atom, is_beyond_inputs)
    }

    pub fn term(&self, terms: &mut Terms, reading: Reading) -> Term {
        let var = reading.var(self.ports);
        terms.var(var, self.system.vars[var].1)
    }
}
