//! CSV as spreadsheets save it.

use anyhow::{Result, bail};

use super::literals::Reader;
use crate::diagnostic::suggestion;
use crate::model::literal::Literal;
use crate::model::{Shape, Sort, Surd, Value};

pub struct Sheet {
    /// Each with its number in the file, from 1. Empty rows and those above the header are left out.
    rows: Vec<(u64, Vec<String>)>,
    header: Vec<String>,
    decimal_comma: bool,
}

/// As in a spreadsheet: A, …, Z, AA.
fn column_letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    (column / 26).checked_sub(1).map_or(last.into(), |rest| format!("{}{last}", column_letters(rest)))
}

fn tidy(cell: &str) -> String {
    cell.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}').trim_start_matches('\'').into()
}

/// The likeliest last.
pub const SEPARATORS: [u8; 4] = [b'|', b'\t', b';', b','];

/// Those that are not empty, each with its number in the file.
pub fn rows(text: &str, separator: u8) -> Vec<(u64, Vec<String>)> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    // A position leaves out the empty lines before its record.
    let line = |position: &csv::Position| {
        position.line() + text[position.byte() as usize..].bytes().take_while(|byte| *byte == b'\n').count() as u64
    };
    let row = |record: csv::StringRecord| (record.position().map_or(0, line), Vec::from_iter(record.iter().map(tidy)));
    reader.records().flatten().map(row).filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty())).collect()
}

impl Sheet {
    /// The header is the row, under any separator, that has the most of `names`.
    pub fn read(text: &str, names: &[String]) -> Sheet {
        let score = |cells: &[String]| {
            let known = cells.iter().filter(|cell| names.iter().any(|name| name.eq_ignore_ascii_case(cell))).count();
            (known, cells.len() * usize::from(known > 0))
        };
        let candidates = SEPARATORS.map(|separator| {
            let mut rows = rows(text, separator);
            let best = (0..rows.len().min(50)).rev().max_by_key(|&at| score(&rows[at].1));
            let header =
                best.and_then(|best| rows.drain(..=best).next_back()).map(|(_, cells)| cells).unwrap_or_default();
            Sheet { rows, header, decimal_comma: separator != b',' }
        });
        candidates.into_iter().max_by_key(|sheet| score(&sheet.header)).expect("there are four")
    }

    pub fn steps(&self) -> usize {
        self.rows.len()
    }

    /// Letter case counts only where it tells two columns apart.
    pub fn column(&self, name: &str, all: &[String]) -> Result<Option<usize>> {
        let matching = |is_it: &dyn Fn(&String) -> bool| {
            (0..self.header.len()).filter(|&at| is_it(&self.header[at])).collect::<Vec<_>>()
        };
        let exact = matching(&|title| title == name);
        match &if exact.is_empty() {
            matching(&|title| title.eq_ignore_ascii_case(name) && !all.contains(title))
        } else {
            exact
        }[..]
        {
            [] => Ok(None),
            [only] => Ok(Some(*only)),
            [first, second, ..] => {
                bail!("columns {} and {} are both for `{name}`", column_letters(*first), column_letters(*second))
            }
        }
    }

    pub fn missing(&self, name: &str) -> anyhow::Error {
        anyhow::anyhow!("there is no column for the input `{name}`{}", suggestion(name, &self.header))
    }

    /// With `optional`, an empty cell is false or zero.
    pub fn values(&self, column: usize, shape: &Shape, optional: bool) -> Result<Vec<Literal>> {
        let value = |(line, cells): &(u64, Vec<String>)| {
            let cell = cells.get(column).map_or("", String::as_str);
            if cells.iter().skip(self.header.len()).any(|extra| !extra.is_empty()) {
                bail!(
                    "row {line} has more cells than the header; a decimal comma needs quotes, or semicolons between cells"
                );
            }
            let literal = match shape.is_collection() {
                true => Reader::read(cell, shape, &|word, shape| self.parse(word, shape)),
                false => self.parse(cell, shape).map(Literal::Scalar),
            };
            match literal {
                _ if cell.is_empty() && optional => Ok(Literal::of(shape, &[&Value::zero(shape.sort())])),
                Ok(value) => Ok(value),
                Err(wanted) => bail!(
                    "cell {}{line} (`{}`): expected {wanted}, found `{cell}`",
                    column_letters(column),
                    self.header[column]
                ),
            }
        };
        self.rows.iter().map(value).collect()
    }

    fn parse(&self, cell: &str, shape: &Shape) -> Result<Value, String> {
        let (lower, sort) = (cell.to_lowercase(), shape.sort());
        if sort == Sort::Bool {
            let is = |words: &str| words.split(' ').any(|word| word == lower);
            return match (is("true 1 yes t wahr vrai verdadero vero"), is("false 0 no f falsch faux falso")) {
                (false, false) => Err("true or false".into()),
                (truth, _) => Ok(Value::Bool(truth)),
            };
        }
        let number = self.number(cell);
        match shape {
            Shape::Enum(_, cases) => {
                let named = cases
                    .iter()
                    .position(|case| **case == *cell)
                    .or_else(|| cases.iter().position(|case| case.to_lowercase() == lower));
                let value = named.map(|at| Value::Small(at as i64)).or(number.ok().filter(|number| number.fits(sort)));
                value.ok_or_else(|| format!("one of {}", cases.join(", ")))
            }
            Shape::Signed(width) => {
                let fits = |number: &Value| number.fits(Sort::Int) && number.wrapped(*width).signed(*width) == *number;
                Some(number?)
                    .filter(fits)
                    .map(|number| number.wrapped(*width))
                    .ok_or_else(|| format!("a signed integer of {width} bits"))
            }
            _ => Some(number?).filter(|number| number.fits(sort)).ok_or_else(|| match sort {
                Sort::Bits(width) => format!("an unsigned integer of {width} bits"),
                _ => "a whole number".into(),
            }),
        }
    }

    /// `1,234` could be either of two numbers, unless the separator or the rest of the cell tells which.
    fn number(&self, cell: &str) -> Result<Value, String> {
        let plain = cell.replace('\u{2212}', "-");
        let groups = |mark: char| {
            let (whole, rest) = plain.trim_start_matches(['-', '+']).split_once(mark).unwrap_or_default();
            rest.len() == 3
                && (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && rest.bytes().all(|byte| byte.is_ascii_digit())
        };
        let has_comma = |cells: &(u64, Vec<String>)| {
            cells.1.iter().any(|cell| cell.contains(',') && Value::parse(&cell.replace(',', ".")).is_some())
        };
        if !self.decimal_comma && groups(',') || self.decimal_comma && groups('.') && self.rows.iter().any(has_comma) {
            return Err("a number with no thousands separator".into());
        }
        let is_modest = plain.len() <= crate::limits::LITERAL_DIGITS && !plain.contains('_');
        let with_roots = || plain.contains("sqrt").then(|| Surd::parse(&plain)).flatten().map(Value::from);
        is_modest
            .then(|| Value::parse(&plain.replace(',', ".")).or_else(with_roots))
            .flatten()
            .ok_or_else(|| "a number".into())
    }
}
