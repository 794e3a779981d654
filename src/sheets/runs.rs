//! The run that a spreadsheet describes.

use anyhow::{Result, ensure};
use indexmap::IndexMap;

use super::spreadsheet::Sheet;
use crate::diagnostic::counted;
use crate::model::{Op, Shape, StreamKind, Term, Trace, Value};
use crate::report::traces::STEP_COLUMN;
use crate::trace::{Source, Stream, Tabulator};

/// The name of every scalar or collection that a trace of the node may have a column for.
pub fn column_names(tabulator: &Tabulator) -> Vec<String> {
    let scalars = tabulator.streams.iter().flat_map(|stream| stream.shape.scalars(&stream.name));
    scalars.map(|(name, _)| name).chain([STEP_COLUMN.into()]).collect()
}

/// That an array has so many elements at a step.
struct Length {
    array: String,
    size: Term,
    step: usize,
    elements: Value,
}

struct Reading<'a> {
    tabulator: &'a Tabulator,
    sheet: Sheet,
    names: Vec<String>,
    /// For each variable and each application of an unknown function, its value at each step.
    given: IndexMap<Term, Vec<Value>>,
    lengths: Vec<Length>,
    trace: Trace,
}

/// Choices that the sheet leaves out are false or zero.
pub fn read_trace(tabulator: &Tabulator, text: &str) -> Result<Trace> {
    let names = column_names(tabulator);
    let sheet = Sheet::read(text, &names);
    let trace = Trace { steps: sheet.steps(), ..Trace::default() };
    let mut reading = Reading { tabulator, sheet, names, given: IndexMap::new(), lengths: Vec::new(), trace };
    // What a map has at its keys goes over what it has outside them.
    for kind in [StreamKind::Choice, StreamKind::Input] {
        for stream in tabulator.streams.iter().filter(|stream| stream.kind == kind) {
            reading.read_stream(stream)?;
        }
    }
    ensure!(reading.trace.steps > 0, "it has no row of values under its header");
    reading.finish()
}

impl Reading<'_> {
    fn read_stream(&mut self, stream: &Stream) -> Result<()> {
        let mut scalars = &stream.scalars[..];
        for (name, shape) in stream.shape.scalars(&stream.name) {
            let own = scalars.split_off(..shape.width()).expect("a stream has the scalars of its shape");
            match self.sheet.column(&name, &self.names)? {
                Some(column) => self.read_column(stream, (column, &name, &shape), own)?,
                None if stream.kind == StreamKind::Input => return Err(self.sheet.missing(&name)),
                None => {}
            }
        }
        Ok(())
    }

    fn read_column(
        &mut self,
        stream: &Stream,
        (column, name, shape): (usize, &str, &Shape),
        scalars: &[Term],
    ) -> Result<()> {
        let (terms, steps) = (&self.tabulator.flat.system.terms, self.trace.steps);
        for (step, literal) in
            self.sheet.values(column, shape, stream.kind == StreamKind::Choice)?.into_iter().enumerate()
        {
            if let Source::Function(function) = &stream.source {
                let mut table = Value::zero(shape.sort());
                literal.cells(shape).into_iter().for_each(|cell| table.store(&cell.keys, cell.value));
                function.add_points(&table, &mut self.trace.points);
                continue;
            }
            for cell in literal.cells(shape) {
                let (term, sort) = (scalars[cell.column], terms.sort(scalars[cell.column]));
                if shape.is_collection() && !sort.is_array() {
                    self.lengths.push(Length { array: name.into(), size: term, step, elements: cell.value });
                } else {
                    self.given.entry(term).or_insert_with(|| vec![Value::zero(sort); steps])[step]
                        .store(&cell.keys, cell.value);
                }
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Trace> {
        let terms = &self.tabulator.flat.system.terms;
        // A constant that is a size needs no column of its own.
        for Length { size, elements, .. } in
            self.lengths.iter().filter(|own| matches!(terms.as_app(own.size), Some((Op::Apply(..), []))))
        {
            self.given.entry(*size).or_insert_with(|| vec![elements.clone(); self.trace.steps]);
        }
        self.given.sort_keys();
        let (vars, results): (Vec<_>, Vec<_>) =
            self.given.into_iter().partition(|(term, _)| terms.as_var(*term).is_some());
        self.trace
            .columns
            .extend(vars.into_iter().filter_map(|(term, values)| Some((terms.as_var(term)? as u64, values))));
        let mut machine = self.tabulator.machine();
        for step in (0..self.trace.steps).filter(|_| !results.is_empty() || !self.lengths.is_empty()) {
            machine.choose(&self.trace, step);
            // An unknown function's arguments are known only once the step is computed as far as its call.
            for (term, values) in &results {
                let Some((Op::Apply(function, _), args)) = terms.as_app(*term) else { continue };
                machine.evaluate();
                let point = (function, args.iter().map(|&arg| machine.value(arg).clone()).collect());
                machine.points.entry(point).or_insert_with(|| values[step].clone());
            }
            machine.evaluate();
            for Length { array, size, elements, .. } in self.lengths.iter().filter(|own| own.step == step) {
                let (size, count) = (machine.value(*size), elements.small().unwrap_or(i64::MAX) as usize);
                let fits = *size.max(&Value::Small(0)) == *elements;
                ensure!(fits, "at step {step}, `{array}` has {} where its size is {size}", counted(count, "element"));
            }
            machine.advance();
        }
        self.trace.points.extend(machine.points);
        Ok(self.trace)
    }
}
