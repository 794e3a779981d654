//! Whether bounds on linear sums can all hold (Dutertre and de Moura, 2006).
//!
//! Only basic variables have rows. That of a sum is made when it breaks a bound, so the many sums that a query does not
//! use cost nothing.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::circuit::{Row, Unknown};
use super::rational::{Delta, Rational};
use super::trail::Literal;
use crate::running_time::Instant;

/// From then on Bland's rule picks, which is slow but cannot cycle.
const MOST_FREE_PIVOTS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    /// Of two values, how the one that is beyond the other on this side compares.
    fn beyond(self) -> Ordering {
        if self == Side::Upper { Ordering::Greater } else { Ordering::Less }
    }

    fn opposite(self) -> Side {
        if self == Side::Upper { Side::Lower } else { Side::Upper }
    }
}

pub struct Bound {
    pub value: Delta,
    pub reason: Literal,
}

pub enum Failure {
    /// Literals that are false, and of which one has to be true.
    Conflict(Vec<Literal>),
    Late,
}

struct Column {
    /// Empty for a variable.
    sum: Row,
    is_integer: bool,
    /// Of a variable. That of a sum is computed.
    value: Delta,
    bounds: [Option<Bound>; 2],
    is_basic: bool,
    /// Of a basic variable, over columns that are not basic.
    row: Row,
    /// The variables whose rows have it, and some whose rows had.
    rows: Vec<usize>,
    /// The sums that have this variable and a bound, in the order in which they got one.
    bounded_sums: Vec<usize>,
}

impl Column {
    fn is_bounded(&self) -> bool {
        self.bounds.iter().any(Option::is_some)
    }
}

/// The columns that may be out of their bounds, the lowest first.
#[derive(Default)]
struct Suspects {
    heap: BinaryHeap<Reverse<usize>>,
    is_listed: Vec<bool>,
}

impl Suspects {
    fn add(&mut self, column: usize) {
        if !std::mem::replace(&mut self.is_listed[column], true) {
            self.heap.push(Reverse(column));
        }
    }

    fn take(&mut self) -> Option<usize> {
        let Reverse(column) = self.heap.pop()?;
        self.is_listed[column] = false;
        Some(column)
    }
}

#[derive(Default)]
pub struct Simplex {
    columns: Vec<Column>,
    variables: Vec<usize>,
    suspects: Suspects,
    /// Each bound that has been tightened, as it was before.
    replaced: Vec<(usize, Side, Option<Bound>)>,
    /// How many of those there were at the start of each level.
    marks: Vec<usize>,
    pivoted: Vec<usize>,
}

fn factor_in(row: &Row, column: usize) -> Option<&Rational> {
    row.binary_search_by_key(&column, |(own, _)| *own).ok().map(|at| &row[at].1)
}

fn plus_multiple(row: Row, other: &[(usize, Rational)], factor: &Rational) -> Row {
    let (mut total, mut row) = (Row::with_capacity(row.len() + other.len()), row.into_iter().peekable());
    for (column, own) in other {
        total.extend(std::iter::from_fn(|| row.next_if(|(earlier, _)| earlier < column)));
        let sum = match row.next_if(|(same, _)| same == column) {
            Some((_, known)) => &known + &(own * factor),
            None => own * factor,
        };
        if !sum.is_zero() {
            total.push((*column, sum));
        }
    }
    total.extend(row);
    total
}

impl Simplex {
    pub fn grow(&mut self, unknowns: &[Unknown]) {
        for Unknown { sum, is_integer, .. } in &unknowns[self.columns.len()..] {
            if sum.is_empty() {
                self.variables.push(self.columns.len());
            }
            let (bounds, row, rows, bounded_sums) = Default::default();
            let (sum, is_integer, is_basic) = (sum.clone(), *is_integer, !sum.is_empty());
            self.columns.push(Column {
                sum,
                is_integer,
                value: Delta::ZERO,
                bounds,
                is_basic,
                row,
                rows,
                bounded_sums,
            });
        }
        self.suspects.is_listed.resize(self.columns.len(), false);
    }

    pub fn value(&self, column: usize) -> Delta {
        let Column { sum, value, .. } = &self.columns[column];
        let mut total = value.clone();
        sum.iter().for_each(|(variable, factor)| total.add_multiple(&self.columns[*variable].value, factor));
        total
    }

    fn bound(&self, column: usize, side: Side) -> Option<&Bound> {
        self.columns[column].bounds[side as usize].as_ref()
    }

    /// The clauses see to it that the two bounds of one column do not cross.
    pub fn tighten(&mut self, column: usize, side: Side, bound: Bound) {
        if self.bound(column, side).is_some_and(|known| known.value.cmp(&bound.value) != side.beyond()) {
            return;
        }
        if !self.columns[column].is_bounded() {
            for at in 0..self.columns[column].sum.len() {
                let variable = self.columns[column].sum[at].0;
                self.columns[variable].bounded_sums.push(column);
            }
        }
        self.replaced.push((column, side, self.columns[column].bounds[side as usize].replace(bound)));
        self.suspects.add(column);
    }

    pub fn open_level(&mut self) {
        self.marks.push(self.replaced.len());
    }

    pub fn backtrack(&mut self, level: usize) {
        for (column, side, bound) in self.replaced.drain(self.marks[level]..).rev() {
            self.columns[column].bounds[side as usize] = bound;
            if !self.columns[column].is_bounded() {
                for at in 0..self.columns[column].sum.len() {
                    let variable = self.columns[column].sum[at].0;
                    self.columns[variable].bounded_sums.pop();
                }
            }
        }
        self.marks.truncate(level);
    }

    /// Drops all rows, which grow longer with each pivot, and rounds the values that are awkward.
    pub fn reset(&mut self) {
        for at in std::mem::take(&mut self.pivoted) {
            let column = &mut self.columns[at];
            column.is_basic = !column.sum.is_empty();
            column.row.clear();
            column.rows.clear();
            if column.value.standard.is_long() || column.value.infinitesimal.is_long() {
                column.value = Delta::ZERO;
            } else if column.is_integer && !column.value.is_whole() {
                column.value = column.value.floor();
            } else {
                continue;
            }
            self.suspect_all_that_read(at);
        }
    }

    fn suspect_all_that_read(&mut self, variable: usize) {
        let column = &self.columns[variable];
        if column.is_bounded() {
            self.suspects.add(variable);
        }
        column.bounded_sums.iter().for_each(|&sum| self.suspects.add(sum));
    }

    /// Moves the values until all bounds hold.
    pub fn check(&mut self, deadline: Instant) -> Result<(), Failure> {
        let mut pivots = 0;
        while let Some(column) = self.suspects.take() {
            let value = self.value(column);
            let broken = [Side::Lower, Side::Upper].into_iter().find_map(|side| {
                let bound = self.bound(column, side)?;
                (value.cmp(&bound.value) == side.beyond()).then(|| (side, bound.value.clone()))
            });
            let Some((side, target)) = broken else { continue };
            if !self.columns[column].is_basic {
                self.shift(column, &value.distance_to(&target, &Rational::ONE));
                continue;
            }
            pivots += 1;
            let row = self.row(column);
            let entering = match self.entering(&row, side, pivots > MOST_FREE_PIVOTS) {
                Some(at) if pivots % 32 > 0 || Instant::now() < deadline => at,
                entering => {
                    self.suspects.add(column);
                    return Err(entering.map_or_else(|| self.conflict(column, side, &row), |_| Failure::Late));
                }
            };
            self.shift(row[entering].0, &value.distance_to(&target, &row[entering].1));
            self.pivot(column, row, entering);
        }
        Ok(())
    }

    fn row(&self, basic: usize) -> Row {
        let add = |row: Row, (variable, factor): &(usize, Rational)| match &self.columns[*variable] {
            own if own.is_basic => plus_multiple(row, &own.row, factor),
            _ => plus_multiple(row, &[(*variable, Rational::ONE)], factor),
        };
        self.columns[basic].sum.iter().fold(self.columns[basic].row.clone(), add)
    }

    /// The bound that stands in the way of a column that is to bring its row back from the `broken` side.
    fn obstacle(&self, (column, factor): &(usize, Rational), broken: Side) -> (Side, Option<&Bound>) {
        let side = if factor.is_positive() { broken.opposite() } else { broken };
        (side, self.bound(*column, side))
    }

    /// The place in the row of a column that has room to move.
    fn entering(&self, row: &Row, broken: Side, takes_first: bool) -> Option<usize> {
        let has_room = |at: &usize| {
            let (side, bound) = self.obstacle(&row[*at], broken);
            bound.is_none_or(|bound| bound.value.cmp(&self.value(row[*at].0)) == side.beyond())
        };
        let disturbance = |at: &usize| {
            let column = &self.columns[row[*at].0];
            (column.is_bounded(), column.rows.len() + column.bounded_sums.len())
        };
        let mut movable = (0..row.len()).filter(has_room);
        if takes_first { movable.next() } else { movable.min_by_key(disturbance) }
    }

    fn conflict(&self, column: usize, broken: Side, row: &Row) -> Failure {
        let bounds = row.iter().map(|entry| self.obstacle(entry, broken).1).chain([self.bound(column, broken)]);
        Failure::Conflict(bounds.flatten().map(|bound| !bound.reason).collect())
    }

    /// Adds to a column that is not basic. Its list of rows is exact after that.
    fn shift(&mut self, column: usize, change: &Delta) {
        let mut rows = std::mem::take(&mut self.columns[column].rows);
        rows.sort_unstable();
        rows.dedup();
        rows.retain(|&variable| {
            let Column { row, value, .. } = &mut self.columns[variable];
            let Some(factor) = factor_in(row, column) else { return false };
            value.add_multiple(change, factor);
            self.suspect_all_that_read(variable);
            true
        });
        self.columns[column].rows = rows;
        if self.columns[column].sum.is_empty() {
            self.columns[column].value.add_multiple(change, &Rational::ONE);
            self.suspect_all_that_read(column);
        }
    }

    /// The column at this place in the row has just been shifted.
    fn pivot(&mut self, leaving: usize, mut row: Row, at: usize) {
        let (entering, factor) = row.remove(at);
        let inverse = &Rational::ONE / &factor;
        let solved = plus_multiple(vec![(leaving, inverse.clone())], &row, &-&inverse);
        self.columns[leaving].row.clear();
        (self.columns[leaving].is_basic, self.columns[entering].is_basic) = (false, true);
        for variable in std::mem::take(&mut self.columns[entering].rows) {
            let mut own = std::mem::take(&mut self.columns[variable].row);
            let Ok(at) = own.binary_search_by_key(&entering, |(column, _)| *column) else { continue };
            let (_, factor) = own.remove(at);
            for (column, _) in solved.iter().filter(|(column, _)| factor_in(&own, *column).is_none()) {
                self.columns[*column].rows.push(variable);
            }
            self.columns[variable].row = plus_multiple(own, &solved, &factor);
        }
        self.pivoted.extend([leaving, entering]);
        if self.columns[entering].sum.is_empty() {
            solved.iter().for_each(|(column, _)| self.columns[*column].rows.push(entering));
            self.columns[entering].row = solved;
        }
        self.suspects.add(entering);
    }

    /// An integer variable that some bound reads and that is not whole, with its value.
    pub fn fractional(&self) -> Option<(usize, Delta)> {
        let is_fractional = |own: &Column| {
            own.is_integer && !own.value.is_whole() && (own.is_bounded() || !own.bounded_sums.is_empty())
        };
        let variable = *self.variables.iter().find(|&&variable| is_fractional(&self.columns[variable]))?;
        Some((variable, self.value(variable)))
    }

    /// By variable, in the order of their numbers, with an infinitesimal that is small enough for all bounds.
    pub fn solution(&self) -> Row {
        let mut delta = Rational::ONE;
        for &(column, side, _) in self.replaced.iter().filter(|(column, ..)| !self.columns[*column].is_integer) {
            let Some(bound) = self.bound(column, side) else { continue };
            let gap = self.value(column).distance_to(&bound.value, &Rational::ONE);
            if !gap.standard.is_zero() && !gap.infinitesimal.is_zero() {
                let closed_at = -&(&gap.standard / &gap.infinitesimal);
                delta = if closed_at.is_positive() { delta.min(closed_at) } else { delta };
            }
        }
        let value = |own: &Column| if own.is_integer { own.value.standard.floor() } else { own.value.at(&delta) };
        self.variables.iter().map(|&variable| (variable, value(&self.columns[variable]))).collect()
    }
}
