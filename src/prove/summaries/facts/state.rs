//! Facts for a node whose ports say too little. A proof needs few of them, so its summary keeps only the memories that
//! matter, as in §5 of the paper.

use cache_format::Formulas;
use rustc_hash::FxHashMap;

use super::templates::NodeTemplates;
use crate::model::{Reach, Reading, System, Terms, encode_formulas};

/// The equation of each output and each next value that follows from the inputs and the memories alone.
pub fn equations(system: &System, templates: &NodeTemplates) -> Vec<Formulas> {
    if templates.reach < Reach::State {
        return Vec::new();
    }
    let (mut given, mut computed) = (FxHashMap::default(), Vec::new());
    for (var, &term) in system.goals.iter().enumerate() {
        match Reading::of(var, templates.cases.len()) {
            Reading::Now(port) if port >= templates.inputs => computed.push((var, term)),
            Reading::Next(_) => computed.push((var, term)),
            Reading::Now(_) | Reading::First | Reading::Memory(_) => {
                given.extend(system.terms.as_var(term).map(|own| (own, var)));
            }
            Reading::Before(_) | Reading::Calm(_) => {}
        }
    }
    computed.retain(|&(_, term)| system.terms.vars_of(&[term]).iter().all(|var| given.contains_key(var)));
    let (mut terms, mut copies) = (Terms::default(), Vec::new());
    let equation = |(var, term)| {
        let value =
            terms.import(&system.terms, term, &mut copies, &mut |terms, own, sort| terms.var(given[&own], sort));
        let reading = terms.var(var, system.terms.sort(term));
        let equation = terms.equal(reading, value);
        encode_formulas(&terms, &[equation])
    };
    computed.into_iter().map(equation).collect()
}
