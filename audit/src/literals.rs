//! The values of hints, as terms.

use std::slice::Iter;

use cache_format::{Cell, Op, Sort, Value};
use dashu_base::{BitTest, Signed};
use dashu_int::IBig;
use dashu_ratio::RBig;

use crate::term::{Kind, Term, equal, ite, operation};

/// What the value has at these keys. Nothing if it does not fit them and the sort, or if it is irrational.
pub fn term_of(value: &Value, keys: &[Term], sort: Sort) -> Option<Term> {
    let cells = match value {
        Value::Bool(truth) => &[Cell::Bool(*truth)][..],
        Value::Small(small) => &[Cell::Small(*small)],
        Value::Big(above, below) => &[Cell::Big(above.clone(), below.clone())],
        Value::Table(cells) => cells,
        Value::Roots(_) => return None,
    };
    read(&mut cells.iter(), keys, sort)
}

fn read(cells: &mut Iter<Cell>, keys: &[Term], sort: Sort) -> Option<Term> {
    let number = match (cells.next()?, keys) {
        (Cell::Entries(count), [key, inner @ ..]) => {
            let (key, otherwise) = (as_number(key), read(cells, inner, sort)?);
            return (0..*count).try_fold(otherwise, |rest, _| {
                Some(ite(&equal(&key, &read(cells, &[], key.sort())?), &read(cells, inner, sort)?, &rest))
            });
        }
        (Cell::Bool(truth), []) => return (sort == Sort::Bool).then(|| Term::bool(*truth)),
        (Cell::Small(small), []) => RBig::from(*small),
        (Cell::Big(above, below), []) => {
            let [above, below] = [above, below].map(|bytes| IBig::from_le_bytes(bytes));
            (!below.is_zero()).then(|| RBig::from_parts_signed(above, below))?
        }
        _ => return None,
    };
    let fits = match sort {
        Sort::Real => true,
        Sort::Int => number.is_int(),
        Sort::Bits(width) => number.is_int() && !number.is_negative() && number.numerator().bit_len() <= width as usize,
        Sort::Bool | Sort::Array { .. } => false,
    };
    fits.then(|| Term::new(Kind::Number(number), sort))
}

/// In a hint, a Boolean key is 0 or 1, and a machine integer is its unsigned value.
fn as_number(key: &Term) -> Term {
    match key.sort() {
        Sort::Bool => ite(key, &Term::int(1), &Term::int(0)),
        Sort::Bits(_) => operation(Op::ToNatural, &[key]),
        _ => key.clone(),
    }
}

/// The way back from that.
pub fn as_key(number: &Term, sort: Sort) -> Term {
    match sort {
        Sort::Bool => equal(number, &Term::int(1)),
        Sort::Bits(width) => operation(Op::ToBits(width), &[number]),
        _ => number.clone(),
    }
}
