//! A run as CSV, for spreadsheets and `lustrum simulate`, and as VCD, for waveform viewers.

use std::io;

use dashu_base::BitTest;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use rustc_hash::FxHashSet;
use vcd::{SimulationCommand, TimescaleUnit, VarType};

use super::printable;
use crate::model::{Shape, Sort, StreamKind, Value};
use crate::trace::{Row, Table};

/// No stream can have this name.
pub const STEP_COLUMN: &str = "step #";

struct Column<'a> {
    name: String,
    shape: Shape,
    /// One at each step, or the core values of a collection.
    values: Vec<Option<&'a [Value]>>,
}

/// One for each scalar or collection, with what `simulate` reads first.
fn columns(table: &Table) -> Vec<Column<'_>> {
    let mut rows: Vec<&Row> = table.rows.iter().collect();
    rows.sort_by_key(|row| (row.kind != StreamKind::Input, row.kind != StreamKind::Choice));
    fn of_row(row: &Row) -> impl Iterator<Item = Column<'_>> {
        let mut end = 0;
        row.shape.scalars(&row.name).into_iter().map(move |(name, shape)| {
            let start = end;
            end += shape.width();
            Column {
                name,
                shape,
                values: row.values.iter().map(|scalars| Some(&scalars.as_ref()?[start..end])).collect(),
            }
        })
    }
    rows.into_iter().flat_map(of_row).collect()
}

/// A spreadsheet takes a cell that starts with one of these for a formula.
pub fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.into() }
}

pub fn csv(table: &Table) -> anyhow::Result<Vec<u8>> {
    let (columns, mut writer) = (columns(table), csv::Writer::from_writer(Vec::new()));
    writer.write_record([STEP_COLUMN.into()].into_iter().chain(columns.iter().map(|column| inert(&column.name))))?;
    for step in 0..table.steps {
        let cell = |column: &Column| {
            column.values[step].map(|values| column.shape.show(&mut values.iter())).unwrap_or_default()
        };
        writer.write_record([step.to_string()].into_iter().chain(columns.iter().map(cell)))?;
    }
    Ok(writer.into_inner()?)
}

const SIGNATURE: &str = "lustrum run of ";
/// A space parts the names in a dump's comment, and `$end` would close it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'$').add(b'%');

/// The node and the file that a dump is about, from its first lines. Nothing for any other text.
pub fn subject(heading: &[String]) -> Option<(String, String)> {
    let (node, file) = heading.get(1)?.trim().strip_prefix(SIGNATURE)?.split_once(" in ")?;
    let unescaped = |name| printable(&percent_decode_str(name).decode_utf8_lossy());
    Some((unescaped(node), unescaped(file)))
}

pub fn vcd(table: &Table, node: &str, file: &str) -> io::Result<Vec<u8>> {
    let word = |name: &str| {
        name.chars()
            .map(|letter| if letter.is_ascii_alphanumeric() || "_.".contains(letter) { letter } else { '_' })
            .collect::<String>()
    };
    let (columns, mut bytes) = (columns(table), Vec::new());
    let mut writer = vcd::Writer::new(&mut bytes);
    let [escaped_node, escaped_file] = [node, file].map(|name| utf8_percent_encode(name, ESCAPED));
    writer.comment(&format!("{SIGNATURE}{escaped_node} in {escaped_file}"))?;
    writer.timescale(1, TimescaleUnit::S)?;
    writer.add_module(&word(node))?;
    let (mut signals, mut taken) = (Vec::new(), FxHashSet::from_iter(columns.iter().map(|own| own.name.clone())));
    for Column { name, shape, values } in &columns {
        let widest = values.iter().flatten().map(|values| values[0].integer().bit_len() as u32 + 1).max().unwrap_or(0);
        let (kind, width) = match (shape, shape.sort()) {
            (Shape::Enum(..), _) | (_, Sort::Array { .. }) => (VarType::String, 1),
            _ if shape.is_collection() => (VarType::String, 1),
            (_, Sort::Bool) => (VarType::Wire, 1),
            (_, Sort::Real) => (VarType::Real, 64),
            (_, Sort::Int) => (VarType::Integer, widest.max(32)),
            (_, Sort::Bits(width)) => (VarType::Reg, width),
        };
        // A name that needs no change keeps it, so `a[0]` gives way to `a_0_`.
        let mut reference = word(name);
        while reference != *name && !taken.insert(reference.clone()) {
            reference.push('_');
        }
        signals.push((writer.add_var(kind, width, &reference, None)?, kind, width));
    }
    writer.upscope()?;
    writer.enddefinitions()?;
    for step in 0..table.steps {
        writer.timestamp(step as u64)?;
        (step == 0).then(|| writer.begin(SimulationCommand::Dumpvars)).transpose()?;
        for (column, &(id, kind, width)) in columns.iter().zip(&signals) {
            if let Some(values) = column.values[step].filter(|_| column.shape.is_collection()) {
                // A string in a dump ends at the first space.
                writer.change_string(id, &column.shape.show(&mut values.iter()).replace(' ', ""))?;
                continue;
            }
            match (column.values[step].map(|values| &values[0]), kind) {
                (None, VarType::String) => writer.change_string(id, "-")?,
                (None, VarType::Real) => writer.change_real(id, f64::NAN)?,
                (None, _) => writer.change_vector(id, [vcd::Value::X])?,
                (Some(value), VarType::String) => writer.change_string(id, &word(&column.shape.show_scalar(value)))?,
                (Some(value), VarType::Real) => writer.change_real(id, value.ratio().to_f64().value())?,
                (Some(value), VarType::Wire) => writer.change_scalar(id, value.is_true())?,
                (Some(value), _) => {
                    let bits = value.wrapped(width).integer();
                    writer.change_vector(id, (0..width).rev().map(|at| bits.bit(at as usize).into()))?;
                }
            }
        }
        (step == 0).then(|| writer.end()).transpose()?;
    }
    writer.timestamp(table.steps as u64)?;
    Ok(bytes)
}
