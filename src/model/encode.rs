//! To and from the types of `cache_format`. Whatever is read is checked to be well formed, since it may be forged.

use cache_format as disk;
use dashu_base::BitTest;
use dashu_int::IBig;
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::operate::is_supported;
use super::term::Operands;
use super::{Array, Call, Kind, Node, Op, Sort, Surd, System, Term, Terms, Trace, Value, Var};
use crate::limits::{COMPUTED_BITS, with_stack};

/// The unknown functions from this number on are the solver's own. A formula that named one could speak of its workings.
pub const RESERVED_FUNCTIONS: u64 = u64::MAX << 32;

#[derive(Debug, thiserror::Error)]
#[error("the record is not well formed")]
pub struct Malformed;

/// In two's complement, the least first, and as few as can be.
fn bytes(number: &IBig) -> Vec<u8> {
    number.to_le_bytes().into()
}

impl Value {
    pub fn encode(&self) -> disk::Value {
        match self {
            Value::Bool(truth) => disk::Value::Bool(*truth),
            Value::Small(small) => disk::Value::Small(*small),
            Value::Big(big) => disk::Value::Big(bytes(big.numerator()), bytes(big.denominator().as_ibig())),
            Value::Irrational(surd) => {
                let parts = surd
                    .parts()
                    .map(|(radicand, factor)| [factor.numerator(), factor.denominator().as_ibig(), radicand]);
                disk::Value::Roots(parts.map(|part| part.map(bytes)).collect())
            }
            Value::Array(_) => {
                let mut cells = Vec::new();
                self.encode_cells(&mut cells);
                disk::Value::Table(cells)
            }
        }
    }

    fn encode_cells(&self, cells: &mut Vec<disk::Cell>) {
        let Value::Array(array) = self else {
            return cells.push(match self.encode() {
                disk::Value::Bool(truth) => disk::Cell::Bool(truth),
                disk::Value::Small(small) => disk::Cell::Small(small),
                disk::Value::Big(above, below) => disk::Cell::Big(above, below),
                _ => unreachable!("no array has an irrational number"),
            });
        };
        cells.push(disk::Cell::Entries(array.entries().len() as u32));
        array.default_element().encode_cells(cells);
        for (key, element) in array.entries() {
            key.encode_cells(cells);
            element.encode_cells(cells);
        }
    }

    /// It may have so many levels of keys.
    fn decode_cells(cells: &mut std::slice::Iter<disk::Cell>, levels: u32) -> Result<Value, Malformed> {
        match cells.next().ok_or(Malformed)? {
            disk::Cell::Bool(truth) => Ok(Value::Bool(*truth)),
            disk::Cell::Small(small) => Ok(Value::Small(*small)),
            disk::Cell::Big(above, below) => Value::decode(&disk::Value::Big(above.clone(), below.clone())),
            disk::Cell::Entries(count) => {
                let inner = levels.checked_sub(1).ok_or(Malformed)?;
                let mut array = Array::filled(Value::decode_cells(cells, inner)?);
                for _ in 0..*count {
                    array.set(Value::decode_cells(cells, 0)?, Value::decode_cells(cells, inner)?);
                }
                Ok(array.into())
            }
        }
    }

    /// It may be irrational.
    fn decode_for_a_run(value: &disk::Value) -> Result<Value, Malformed> {
        const MOST_ROOTS: usize = 16;
        let disk::Value::Roots(parts) = value else { return Value::decode(value) };
        let add = |sum: Surd, [above, below, radicand]: &[Vec<u8>; 3]| {
            let factor = Value::decode(&disk::Value::Big(above.clone(), below.clone())).ok()?;
            Some(sum.plus(&Surd::root(factor.ratio(), IBig::from_le_bytes(radicand))?))
        };
        let sum = (parts.len() <= MOST_ROOTS).then(|| parts.iter().try_fold(Surd::default(), add));
        sum.flatten().map(Value::from).ok_or(Malformed)
    }

    pub fn decode(value: &disk::Value) -> Result<Value, Malformed> {
        Ok(match value {
            disk::Value::Bool(truth) => Value::Bool(*truth),
            disk::Value::Small(small) => Value::Small(*small),
            disk::Value::Roots(_) => return Err(Malformed),
            disk::Value::Table(cells) => Value::decode_cells(&mut cells.iter(), u32::BITS)?,
            disk::Value::Big(above, below) => {
                let [above, below] = [above, below].map(|bytes| IBig::from_le_bytes(bytes));
                // Reducing a fraction takes quadratic time.
                match below.is_one() {
                    true => above.into(),
                    false if below.is_zero() || (above.bit_len() + below.bit_len()) as u64 > 4 * COMPUTED_BITS => {
                        return Err(Malformed);
                    }
                    false => RBig::from_parts_signed(above, below).into(),
                }
            }
        })
    }
}

/// Writes terms into a table, each after its operands.
pub struct Encoder<'a> {
    terms: &'a Terms,
    /// Not a list of all terms, since thousands of small cones may be cut from one system.
    numbers: FxHashMap<Term, u32>,
    renumbers: bool,
    pub table: Vec<disk::Term>,
    /// The variables in the order that they were met.
    pub vars: Vec<usize>,
}

impl<'a> Encoder<'a> {
    pub fn new(terms: &'a Terms) -> Encoder<'a> {
        Encoder { terms, numbers: FxHashMap::default(), renumbers: false, table: Vec::new(), vars: Vec::new() }
    }

    pub fn renumbering(terms: &'a Terms) -> Encoder<'a> {
        Encoder { renumbers: true, ..Encoder::new(terms) }
    }

    pub fn add_all(&mut self, terms: &[Term]) -> Vec<u32> {
        terms.iter().map(|&term| self.add(term)).collect()
    }

    pub fn add(&mut self, term: Term) -> u32 {
        if let Some(&known) = self.numbers.get(&term) {
            return known;
        }
        let (terms, sort) = (self.terms, self.terms.sort(term));
        let entry = match terms.kind(term) {
            Kind::Const(value) => disk::Term::Const(value.encode(), sort),
            Kind::App(op, operands) => disk::Term::App(*op, with_stack(|| self.add_all(operands))),
            Kind::Var(var) => {
                self.vars.push(*var);
                disk::Term::Var(if self.renumbers { self.vars.len() - 1 } else { *var } as u32, sort)
            }
        };
        self.table.push(entry);
        *self.numbers.entry(term).or_insert(self.table.len() as u32 - 1)
    }
}

pub fn encode_formulas(terms: &Terms, roots: &[Term]) -> disk::Formulas {
    let mut encoder = Encoder::new(terms);
    disk::Formulas { roots: encoder.add_all(roots), terms: encoder.table }
}

/// Reads a table into `terms`. An entry is lost if it is ill-sorted or not closed, or if `var` knows no variable of it.
fn decode_table(
    terms: &mut Terms,
    table: &[disk::Term],
    mut var: impl FnMut(usize, Sort) -> Option<usize>,
) -> Vec<Option<Term>> {
    let mut read: Vec<Option<Term>> = Vec::with_capacity(table.len());
    for entry in table {
        let term = match entry {
            disk::Term::Const(value, sort) => {
                let value = Value::decode(value).ok().filter(|value| is_supported(*sort) && value.fits(*sort));
                value.map(|value| terms.constant(value, *sort))
            }
            disk::Term::Var(_, sort) if !is_supported(*sort) => None,
            disk::Term::Var(number, sort) => var(*number as usize, *sort).map(|var| terms.var(var, *sort)),
            disk::Term::App(Op::Placeholder(..) | Op::Apply(RESERVED_FUNCTIONS.., _), _) => None,
            disk::Term::App(Op::Bound(index, _), _) if *index as usize >= table.len() => None,
            disk::Term::App(op, operands) => {
                let operands: Option<Operands> = operands.iter().map(|&at| *read.get(at as usize)?).collect();
                operands.and_then(|operands| terms.try_app(*op, &operands))
            }
        };
        read.push(term);
    }
    read.into_iter().map(|term| term.filter(|&term| terms.is_closed(term))).collect()
}

/// Each root of `formulas`, where it can be read. `var` says what each variable is here.
pub fn decode_formulas(
    terms: &mut Terms,
    formulas: &disk::Formulas,
    var: impl FnMut(usize, Sort) -> Option<usize>,
) -> Vec<Option<Term>> {
    let read = decode_table(terms, &formulas.terms, var);
    formulas.roots.iter().map(|&root| *read.get(root as usize)?).collect()
}

fn declared(vars: &[(Var, Sort)]) -> impl Fn(usize, Sort) -> Option<usize> {
    |var, sort| (vars.get(var)?.1 == sort).then_some(var)
}

/// Deals out one of `roots` to each memory.
fn next_values(
    terms: &Terms,
    vars: &[(Var, Sort)],
    roots: &mut impl Iterator<Item = Term>,
) -> Result<Vec<Option<Term>>, Malformed> {
    let next = |&(var, sort): &(Var, Sort)| match var {
        _ if !is_supported(sort) || var == Var::First && sort != Sort::Bool => Err(Malformed),
        Var::Memory => roots.next().filter(|&next| terms.sort(next) == sort).map(Some).ok_or(Malformed),
        _ => Ok(None),
    };
    vars.iter().map(next).collect()
}

impl System {
    /// Keeps the numbers of the variables.
    pub fn encode(&self) -> disk::System {
        let mut encoder = Encoder::new(&self.terms);
        let (goals, constraints) = (encoder.add_all(&self.goals), encoder.add_all(&self.constraints));
        let next = self.memories().map(|(_, next)| encoder.add(next)).collect();
        disk::System { terms: encoder.table, vars: self.vars.clone(), next, constraints, goals }
    }

    pub fn decode(system: &disk::System) -> Result<System, Malformed> {
        let mut terms = Terms::default();
        let read = decode_table(&mut terms, &system.terms, declared(&system.vars));
        let [next, constraints, goals] = [&system.next, &system.constraints, &system.goals].map(|roots| {
            roots.iter().map(|&root| *read.get(root as usize)?).collect::<Option<Vec<Term>>>().ok_or(Malformed)
        });
        let (next, constraints) = (next_values(&terms, &system.vars, &mut next?.into_iter())?, constraints?);
        let has_calls = system.vars.iter().any(|(var, _)| matches!(var, Var::Result { .. }));
        if has_calls || constraints.iter().any(|&constraint| terms.sort(constraint) != Sort::Bool) {
            return Err(Malformed);
        }
        Ok(System { terms, vars: system.vars.clone(), next, constraints, goals: goals? })
    }

    /// Formulas over the variables of another system. One that has a variable with no term here is left out.
    pub fn restate(
        &mut self,
        formulas: &disk::Formulas,
        term_of: impl Fn(&mut System, usize) -> Option<Term>,
    ) -> Vec<Term> {
        let (mut source, mut copies) = (Terms::default(), Vec::new());
        let read = decode_formulas(&mut source, formulas, |var, _| Some(var));
        let restated = |formula: Term| {
            let each = source.vars_of(&[formula]).into_iter().map(|var| Some((var, term_of(self, var)?)));
            let terms = each.collect::<Option<FxHashMap<usize, Term>>>()?;
            Some(self.terms.import(&source, formula, &mut copies, &mut |_, var, _| terms[&var]))
        };
        read.into_iter().flatten().filter_map(restated).collect()
    }

    /// The formulas that are Boolean terms over this system's variables; the others are left out.
    pub fn read_lemmas(&mut self, lemmas: &disk::Formulas) -> Vec<Term> {
        let read = decode_formulas(&mut self.terms, lemmas, declared(&self.vars));
        read.into_iter().flatten().filter(|&lemma| self.terms.sort(lemma) == Sort::Bool).collect()
    }
}

impl Node {
    pub fn encode(&self) -> disk::Body {
        disk::Body {
            vars: self.vars.clone(),
            counts: [&self.outputs, &self.asserts, &self.premises, &self.assumptions].map(|list| list.len() as u32),
            goals: self.goals.iter().map(|(role, _)| *role).collect(),
            calls: self.calls.iter().map(|call| call.args.len() as u32).collect(),
            formulas: encode_formulas(&self.terms, &self.roots()),
        }
    }

    pub fn decode(body: &disk::Body) -> Result<Node, Malformed> {
        let mut terms = Terms::default();
        let roots = decode_formulas(&mut terms, &body.formulas, declared(&body.vars));
        let mut roots = roots.into_iter().collect::<Option<Vec<Term>>>().ok_or(Malformed)?.into_iter();
        let mut take = |count: u32| (0..count).map(|_| roots.next().ok_or(Malformed)).collect::<Result<Vec<_>, _>>();
        let [outputs, asserts, premises, assumptions] = body.counts.map(&mut take);
        let goals = body.goals.iter().copied().zip(take(body.goals.len() as u32)?).collect();
        let mut call = |&args: &u32| Ok(Call { active: take(1)?[0], restart: take(1)?[0], args: take(args)? });
        let calls = body.calls.iter().map(&mut call).collect::<Result<_, _>>()?;
        Ok(Node {
            next: next_values(&terms, &body.vars, &mut roots)?,
            vars: body.vars.clone(),
            outputs: outputs?,
            asserts: asserts?,
            premises: premises?,
            assumptions: assumptions?,
            terms,
            goals,
            calls,
        })
    }
}

/// No search gets this deep, so a longer trace is forged.
const MOST_STEPS: u32 = 1_000_000;

impl Trace {
    pub fn encode(&self) -> disk::Trace {
        let all = |values: &[Value]| values.iter().map(Value::encode).collect::<Vec<_>>();
        let (mut columns, mut points) = (Vec::from_iter(&self.columns), Vec::from_iter(&self.points));
        columns.sort();
        points.sort();
        disk::Trace {
            steps: self.steps as u32,
            columns: columns.into_iter().map(|(name, values)| (*name, all(values))).collect(),
            points: points.into_iter().map(|((function, at), value)| (*function, all(at), value.encode())).collect(),
        }
    }

    pub fn decode(trace: &disk::Trace) -> Result<Trace, Malformed> {
        let all = |values: &[disk::Value]| values.iter().map(Value::decode_for_a_run).collect::<Result<Vec<_>, _>>();
        let columns = trace.columns.iter().map(|(name, values)| Ok((*name, all(values)?)));
        let points = trace
            .points
            .iter()
            .map(|(function, at, value)| Ok(((*function, all(at)?), Value::decode_for_a_run(value)?)));
        Ok(Trace {
            steps: Some(trace.steps).filter(|steps| *steps <= MOST_STEPS).ok_or(Malformed)? as usize,
            columns: columns.collect::<Result<_, _>>()?,
            points: points.collect::<Result<_, _>>()?,
        })
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.encode().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        Value::decode_for_a_run(&disk::Value::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::normalize::fingerprint;

    #[test]
    fn a_number_has_the_fewest_bytes_of_its_twos_complement() {
        let powers = (0..200usize).flat_map(|bits| [-1, 0, 1].map(|offset| (IBig::ONE << bits) + IBig::from(offset)));
        for number in powers.filter(|own| !own.is_zero()).flat_map(|own| [-&own, own]) {
            let bits = if number < IBig::ZERO { !&number } else { number.clone() }.bit_len();
            let plain = Vec::from_iter((0..=bits / 8).map(|at| (&number >> (8 * at)) & 0xffu8));
            assert_eq!((bytes(&number), IBig::from_le_bytes(&plain)), (plain, number));
        }
    }

    #[test]
    fn a_fraction_has_the_fingerprint_that_stored_keys_rest_on() {
        let prints = ["1/2", "-22/7", "1e30"].map(|text| fingerprint(&Value::parse(text).unwrap()));
        assert_eq!(prints, [0x860c0976d1fe93, 0x899678fa242a567, 0x7e1f7c50419271bf]);
    }
}
