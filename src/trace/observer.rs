//! Runs a system, and writes down the values of some streams as a table.

use super::cause;
use super::function::Function;
use super::table::{Row, Table};
use crate::certify::replay::{self, first_failure};
use crate::model::{Machine, Shape, StreamKind, System, Term, Trace, Value};
use crate::running_time::is_overdue;

/// Longer numbers are what makes a run slow.
const MOST_BITS_WHEN_OVERDUE: u64 = 256;
/// For one table. Its later steps have only their inputs, which is enough to replay it.
const MOST_TERMS_WHEN_OVERDUE: usize = 500_000;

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
        let (mut columns, mut truths) = (vec![Vec::new(); self.streams.len()], Vec::new());
        let mut late_steps_left = MOST_TERMS_WHEN_OVERDUE / system.terms.count();
        for step in 0..trace.steps {
            machine.choose(trace, step);
            if is_overdue() {
                (machine.most_bits, late_steps_left) = (MOST_BITS_WHEN_OVERDUE, late_steps_left.saturating_sub(1));
            }
            let is_computed = late_steps_left > 0 || !is_overdue();
            if is_computed {
                machine.evaluate();
                truths.push(Vec::from_iter(machine.values().iter().map(Value::is_true)));
            }
            for (stream, column) in self.streams.iter().zip(&mut columns) {
                column.push(if is_computed {
                    values_of(stream, &machine, trace)
                } else {
                    self.choices_of(stream, &machine)
                });
            }
            machine.advance();
        }
        let causes = failed
            .filter(|_| truths.len() == trace.steps)
            .map(|goal| cause::causes(system, goal, &truths))
            .unwrap_or_default();
        let is_cause = |term: &Term| causes.get(term.index()) == Some(&true) && system.terms.as_const(*term).is_none();
        let row = |(stream, values): (&Stream, _)| Row {
            name: stream.name.clone(),
            kind: stream.kind,
            shape: stream.shape.clone(),
            is_cause: stream.scalars.iter().any(is_cause),
            values,
        };
        let mut rows: Vec<Row> = self.streams.iter().zip(columns).map(row).collect();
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

    /// For a step that has not been computed. Nothing unless the run chooses the stream.
    fn choices_of(&self, stream: &Stream, machine: &Machine) -> Option<Vec<Value>> {
        let chosen = |&term: &Term| self.system.terms.as_var(term).filter(|&var| self.system.next[var].is_none());
        stream.scalars.iter().map(|term| Some(machine.vars[chosen(term)?].clone())).collect()
    }
}

/// At the step that the machine has computed.
fn values_of(stream: &Stream, machine: &Machine, trace: &Trace) -> Option<Vec<Value>> {
    let is_known = machine.holds(stream.active) && !stream.scalars.iter().any(|&term| machine.is_lost(term));
    is_known.then(|| match &stream.source {
        Source::Scalars => stream.scalars.iter().map(|&term| machine.value(term).clone()).collect(),
        Source::Function(function) => vec![function.table(&trace.points)],
    })
}

/// Each array has unknown elements out of range and each map outside its keys, which few runs read.
fn is_blank_table(row: &Row) -> bool {
    let is_blank =
        |values: &Option<Vec<Value>>| values.iter().flatten().all(|own| *own == Value::zero(row.shape.sort()));
    row.kind == StreamKind::Choice && matches!(row.shape, Shape::Table(..)) && row.values.iter().all(is_blank)
}
