//! The interpreter's inputs, from Kind 2's two formats to the CSV that `simulate` reads.

use anyhow::{Context, Result, bail, ensure};
use indexmap::IndexMap;
use serde_json::Value as Json;

use crate::sheets::spreadsheet::{SEPARATORS, rows};

/// For each scalar, its cell at each step.
type Columns = IndexMap<String, Vec<String>>;

/// A record is an object. An array is a list, and so is a tuple.
fn add_cells(name: &str, value: &Json, step: usize, columns: &mut Columns) {
    let cell = match value {
        Json::Object(fields) => {
            return fields.iter().for_each(|(field, own)| add_cells(&format!("{name}.{field}"), own, step, columns));
        }
        Json::Array(parts) => {
            for (at, own) in parts.iter().enumerate() {
                add_cells(&format!("{name}[{at}]"), own, step, columns);
            }
            // An array of symbolic size is one cell.
            value.to_string().replace('"', "")
        }
        Json::String(text) => text.clone(),
        other => other.to_string(),
    };
    let column = columns.entry(name.into()).or_default();
    column.resize(step, String::new());
    column.push(cell);
}

/// An array with an object for each step.
fn of_json(text: &str) -> Result<Columns> {
    let (steps, mut columns) = (serde_json::from_str::<Vec<serde_json::Map<String, Json>>>(text)?, Columns::new());
    for (step, values) in steps.iter().enumerate() {
        values.iter().for_each(|(name, value)| add_cells(name, value, step, &mut columns));
    }
    Ok(columns)
}

/// A row for each input: its name, and then its values. The separator is the one under which most rows name an input.
fn of_rows(text: &str, is_input: &impl Fn(&str) -> bool) -> (Columns, u8) {
    let with = |separator: u8| {
        let column = |(_, mut cells): (u64, Vec<String>)| {
            cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
            Some((cells.remove(0), cells))
        };
        (Columns::from_iter(rows(text, separator).into_iter().filter_map(column)), separator)
    };
    let inputs = |(columns, _): &(Columns, u8)| columns.keys().filter(|name| is_input(name)).count();
    SEPARATORS.map(with).into_iter().max_by_key(inputs).expect("there are some")
}

/// With `steps` at 0, the run is as long as the shortest input. `is_input` is asked of each name.
pub fn sheet(text: &str, steps: usize, is_input: impl Fn(&str) -> bool) -> Result<String> {
    let (mut columns, separator) =
        if text.trim_start().starts_with('[') { (of_json(text)?, b',') } else { of_rows(text, &is_input) };
    if let Some(name) = columns.keys().find(|name| !is_input(name)) {
        bail!("`{name}` is no input");
    }
    let listed = || serde_json::from_str::<Vec<Json>>(text).ok().map(|all| all.len());
    let given = columns.values().map(Vec::len).min();
    let steps = Some(steps).filter(|steps| *steps > 0).or(given).or_else(listed).context("it has no step")?;
    ensure!(given.is_none_or(|given| steps <= given), "it has fewer than {steps} steps");
    columns.insert(crate::report::traces::STEP_COLUMN.into(), (0..steps).map(|step| step.to_string()).collect());
    let mut sheet = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    sheet.write_record(columns.keys())?;
    (0..steps).try_for_each(|step| sheet.write_record(columns.values().map(|column| &column[step])))?;
    Ok(String::from_utf8(sheet.into_inner()?)?)
}
