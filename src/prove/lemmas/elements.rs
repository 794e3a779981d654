//! Finds the large arrays among a system's memories: many that are computed alike, but for their own constants and streams.

use indexmap::IndexMap;

use crate::model::normalize::{fingerprint, mix};
use crate::model::{Kind, Op, Sort, System, Term, Value};

const FEWEST_ELEMENTS: usize = 64;

/// For each term, a hash that tells apart only the parts which many terms share.
fn shapes(system: &System) -> Vec<u64> {
    let (terms, mut users, mut shapes) = (&system.terms, vec![0; system.terms.count()], Vec::<u64>::new());
    terms.all().flat_map(|term| terms.operands(term)).for_each(|operand| users[operand.index()] += 1);
    for term in terms.all() {
        shapes.push(match terms.kind(term) {
            _ if users[term.index()] >= FEWEST_ELEMENTS => term.index() as u64,
            Kind::App(op, operands) => {
                // An index may happen to be a constant that all elements have.
                let is_index = |own: &Term| *op == Op::Eq && terms.as_const(*own).is_some();
                let parts = operands.iter().filter(|own| !is_index(own)).map(|own| shapes[own.index()]);
                mix(parts.chain([fingerprint(op)]))
            }
            Kind::Var(var) => fingerprint(&system.vars[*var]),
            Kind::Const(_) => fingerprint(&terms.sort(term)),
        });
    }
    shapes
}

/// The memories of one element. Arrays of one length are taken together, as the fields of a record.
pub type Element = Vec<usize>;

pub fn large_arrays(system: &System) -> Vec<Vec<Element>> {
    if system.memories().count() < FEWEST_ELEMENTS {
        return Vec::new();
    }
    let (shapes, mut alike) = (shapes(system), IndexMap::<u64, Vec<usize>>::new());
    for (var, next) in system.memories() {
        alike.entry(mix([shapes[next.index()], fingerprint(&system.vars[var].1)])).or_default().push(var);
    }
    let mut by_length = IndexMap::<usize, Vec<Element>>::new();
    for field in alike.into_values().filter(|vars| vars.len() >= FEWEST_ELEMENTS) {
        let elements = by_length.entry(field.len()).or_insert_with(|| vec![Element::new(); field.len()]);
        elements.iter_mut().zip(field).for_each(|(element, var)| element.push(var));
    }
    by_length.into_values().collect()
}

/// A bound that went from index to index would take as many rounds as there are elements.
pub fn constants_but_indexes(system: &System) -> Vec<Value> {
    let terms = &system.terms;
    let uses = terms.all().filter_map(|term| terms.as_app(term)).filter(|(op, _)| *op != Op::Eq);
    let numbers = uses.flat_map(|(_, operands)| operands).filter(|&&own| terms.sort(own) != Sort::Bool);
    numbers.filter_map(|&own| terms.as_const(own)).cloned().chain([Value::Small(0)]).collect()
}
