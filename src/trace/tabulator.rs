//! Runs a unit with all its streams, to make the table of a trace.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cause;
use super::table::{Row, Table};
use crate::model::flatten::Flat;
use crate::model::interpret::{Machine, first_failure};
use crate::model::{Linked, Op, Shape, StreamKind, Term, Trace, Value, Var};

pub struct Stream {
    pub name: String,
    pub kind: StreamKind,
    pub shape: Shape,
    pub scalars: Vec<Term>,
    active: Term,
}

/// A unit inlined with all its streams, ready to run.
pub struct Tabulator {
    pub flat: Flat,
    pub streams: Vec<Stream>,
}

impl Tabulator {
    /// Nothing if the unit is too large to inline.
    pub fn new(root: &Arc<Linked>, with_callees: bool) -> Option<Tabulator> {
        let mut tabulator = Tabulator { flat: Flat::whole(root).ok()?, streams: Vec::new() };
        // Writing out unobserved streams can cut a cycle, which is not to constrain the run.
        let constraints = tabulator.flat.system.constraints.clone();
        let cone = tabulator
            .flat
            .system
            .cone(&[&constraints[..], &Vec::from_iter(tabulator.flat.goals.values().copied())].concat());
        for at in 0..if with_callees { tabulator.flat.instances.len() } else { 1 } {
            tabulator.add_streams(at);
        }
        tabulator.flat.system.constraints = constraints;
        tabulator.add_choices(root, &cone);
        let mut counts = FxHashMap::<String, usize>::default();
        for stream in &mut tabulator.streams {
            let count = *counts.entry(stream.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            stream.name += &if count > 1 { format!(" ({count})") } else { String::new() };
        }
        Some(tabulator)
    }

    fn add_streams(&mut self, at: usize) {
        let (names, prefix, active) =
            (self.flat.instances[at].node.names.clone(), self.flat.prefix(at), self.flat.is_active(at));
        for stream in &names.streams {
            self.streams.push(Stream {
                name: format!("{prefix}{}", stream.name),
                kind: if at == 0 || stream.kind == StreamKind::Mode { stream.kind } else { StreamKind::Local },
                shape: stream.shape.clone(),
                scalars: stream.scalars.iter().map(|&term| self.flat.term(at, term)).collect(),
                active,
            });
        }
    }

    /// What the model leaves open and a goal can depend on: oracles, and the results of unknown functions.
    fn add_choices(&mut self, root: &Arc<Linked>, cone: &[bool]) {
        let choice = |name: String, shape: Shape, term: Term| Stream {
            name,
            kind: StreamKind::Choice,
            shape,
            scalars: vec![term],
            active: Term::TRUE,
        };
        let mut names: FxHashMap<usize, (String, Shape)> = FxHashMap::default();
        for (at, instance) in self.flat.instances.iter().enumerate() {
            for (var, (name, shape)) in instance.vars.iter().zip(&instance.node.names.vars) {
                let is_free = |var: &usize| self.flat.system.vars[*var].0 != Var::Memory;
                names.extend(
                    var.filter(is_free).map(|var| (var, (format!("{}{name}", self.flat.prefix(at)), shape.clone()))),
                );
            }
        }
        let is_input = |stream: &&Stream| stream.kind == StreamKind::Input;
        let inputs: rustc_hash::FxHashSet<Term> =
            self.streams.iter().filter(is_input).flat_map(|stream| stream.scalars.clone()).collect();
        let functions: FxHashMap<u64, Arc<str>> =
            root.descendants().iter().flat_map(|node| node.names.functions.clone()).collect();
        let system = &self.flat.system;
        for term in system.terms.all().filter(|term| cone.get(term.index()) == Some(&true) && !inputs.contains(term)) {
            let plain = Shape::Scalar(system.terms.sort(term));
            if let Some((Op::Apply(function, _), _)) = system.terms.as_app(term) {
                self.streams.push(choice(
                    functions.get(&function).map_or("function".into(), |name| name.to_string()),
                    plain,
                    term,
                ));
            } else if let Some(var) =
                system.terms.as_var(term).filter(|&var| matches!(system.vars[var].0, Var::Input | Var::Oracle))
            {
                let (name, shape) = names.remove(&var).unwrap_or(("free".into(), plain));
                self.streams.push(choice(name, shape, term));
            }
        }
    }

    /// The table of a counterexample to the goal with this label.
    pub fn explain(&self, label: u64, trace: &Trace) -> Table {
        let goal = self.flat.goals.get(&label).copied().unwrap_or(Term::FALSE);
        let simplified = cause::simplified(&self.flat.system, goal, self.flat.localize(trace));
        self.run(&self.with_named_cases(simplified, goal), Some(goal))
    }

    /// A free enum is any number, and one that is no case acts as the first. It is shown so, if the run stays the same.
    fn with_named_cases(&self, trace: Trace, goal: Term) -> Trace {
        let (system, mut named) = (&self.flat.system, trace.clone());
        for stream in self.streams.iter().filter(|stream| stream.kind == StreamKind::Choice) {
            let (Shape::Enum(_, cases), Some(var)) = (&stream.shape, system.terms.as_var(stream.scalars[0])) else {
                continue;
            };
            for value in named.columns.get_mut(&(var as u64)).into_iter().flatten() {
                if value.small().is_none_or(|at| !(0..cases.len() as i64).contains(&at)) {
                    *value = Value::Small(0);
                }
            }
        }
        let fails_alike = || first_failure(system, goal, &named) == Some(trace.steps - 1);
        if named != trace && fails_alike() { named } else { trace }
    }

    /// `trace` goes by the numbers of the variables.
    pub fn run(&self, trace: &Trace, failed: Option<Term>) -> Table {
        let system = &self.flat.system;
        let mut machine = Machine::new(system);
        let step = |step: usize| {
            machine.choose(trace, step);
            machine.evaluate();
            machine.advance();
            (machine.values().to_vec(), machine.lost().clone())
        };
        let (values, lost): (Vec<Vec<Value>>, Vec<_>) = (0..trace.steps).map(step).unzip();
        let causes = failed.map(|goal| cause::causes(system, goal, &values)).unwrap_or_default();
        let is_cause = |term: &Term| causes.get(term.index()) == Some(&true) && system.terms.as_const(*term).is_none();
        let row = |stream: &Stream| Row {
            name: stream.name.clone(),
            kind: stream.kind,
            shape: stream.shape.clone(),
            is_cause: stream.scalars.iter().any(is_cause),
            values: (values.iter().zip(&lost))
                .map(|(now, lost)| {
                    (now[stream.active.index()].is_true() && !stream.scalars.iter().any(|term| lost.contains(term)))
                        .then(|| stream.scalars.iter().map(|term| now[term.index()].clone()).collect())
                })
                .collect(),
        };
        let mut rows: Vec<Row> = self.streams.iter().map(row).collect();
        let order = [
            StreamKind::Input,
            StreamKind::Choice,
            StreamKind::Local,
            StreamKind::Ghost,
            StreamKind::Mode,
            StreamKind::Output,
        ];
        rows.sort_by_key(|row| (!row.is_cause, order.iter().position(|kind| *kind == row.kind)));
        Table { steps: trace.steps, rows }
    }
}
