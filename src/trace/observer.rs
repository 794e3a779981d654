//! Runs a system, and writes down the values of some streams as a table.

use super::cause;
use super::function::Function;
use super::table::{Row, Table};
use crate::certify::replay::{self, first_failure};
use crate::model::{Machine, Shape, StreamKind, System, Term, Trace, Value};
use crate::running_time::is_overdue;

/// Longer numbers are what makes a run slow.
const MOST_BITS_WHEN_OVERDUE: u64 = 256;

#[derive(Clone)]
pub struct Stream {
    pub name: String,
    pub kind: StreamKind,
    pub shape: Shape,
    pub scalars: Vec<Term>,
    pub source: Source,
    pub(super) active: Term,
}

/// Where a row's values come from.
#[derive(Clone)]
pub enum Source {
    Scalars,
    Function(Function),
}

pub struct Observer<'a> {
    pub system: &'a System,
    pub streams: &'a [Stream],
    pub goals: Vec<Term>,
}

impl<'a> Observer<'a> {
    /// All that the rows show, and that goals and constraints are made of.
    pub fn machine(&self) -> Machine<'a> {
        let shown = self.streams.iter().flat_map(|stream| stream.scalars.iter().chain([&stream.active]));
        let roots = shown.chain(&self.system.constraints).chain(&self.goals);
        replay::machine(self.system, &Vec::from_iter(roots.copied()))
    }

    /// The table of a counterexample, which goes by the numbers of the variables.
    pub fn explain(&self, goal: Term, trace: Trace) -> Table {
        self.run(&self.with_named_cases(cause::simplified(self.system, goal, trace), goal), Some(goal))
    }

    /// A free enum is any number, and one that is no case acts as the first. It is shown so, if the run stays the same.
    fn with_named_cases(&self, trace: Trace, goal: Term) -> Trace {
        let (system, mut named) = (self.system, trace.clone());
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
        if named != trace && !is_overdue() && fails_alike() { named } else { trace }
    }

    /// `trace` goes by the numbers of the variables.
    pub fn run(&self, trace: &Trace, failed: Option<Term>) -> Table {
        let (system, mut machine) = (self.system, self.machine());
        let step = |step: usize| {
            if is_overdue() {
                machine.most_bits = MOST_BITS_WHEN_OVERDUE;
            }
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
                        .then(|| self.values_of(stream, now, trace))
                })
                .collect(),
        };
        let mut rows: Vec<Row> = self.streams.iter().map(row).collect();
        rows.retain(|row| !is_blank_table(row));
        let order = [
            StreamKind::Input,
            StreamKind::Choice,
            StreamKind::Local,
            StreamKind::Ghost,
            StreamKind::Mode,
            StreamKind::Output,
        ];
        rows.sort_by_key(|row| (!row.is_cause, order.iter().position(|kind| *kind == row.kind)));
        Table { steps: trace.steps, rows, outside_the_cone: 0 }
    }

    /// `now` has each term's value.
    fn values_of(&self, stream: &Stream, now: &[Value], trace: &Trace) -> Vec<Value> {
        match &stream.source {
            Source::Scalars => stream.scalars.iter().map(|term| now[term.index()].clone()).collect(),

            Source::Function(function) => vec![function.table(&trace.points)],
        }
    }
}

/// Each array has unknown elements out of range and each map outside its keys, which few runs read.
fn is_blank_table(row: &Row) -> bool {
    let is_blank =
        |values: &Option<Vec<Value>>| values.iter().flatten().all(|own| *own == Value::zero(row.shape.sort()));
    row.kind == StreamKind::Choice && matches!(row.shape, Shape::Table(..)) && row.values.iter().all(is_blank)
}
