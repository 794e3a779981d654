//! Finds the instances that a proof's quantifiers need, so that certifying it takes no search.

use std::time::Duration;

use cache_format::Invariant;

use crate::certify::{Obligations, Rejected, discharge};
use crate::model::{Op, System, Term, decode_formulas, encode_formulas};
use crate::smt::Purpose;

/// The invariant with its instances after its lemmas.
pub fn with_instances(
    system: &System,
    goals: &[Term],
    invariant: Invariant,
    limit: Duration,
) -> Result<Invariant, Rejected> {
    if !system.terms.is_quantified() {
        return Ok(invariant);
    }
    // The facts are read as `certify` reads them, so that they are the same terms there.
    let mut system = system.clone();
    let lemmas = system.read_lemmas(&invariant.lemmas);
    let obligations = Obligations::new(&system, &[&lemmas, goals].concat(), invariant.depth as usize);
    let mut solver = discharge(&obligations, Purpose::NamingInstances, limit)?;
    let (instances, terms) = (solver.needed_instances(), &mut solver.terms);
    let read = decode_formulas(terms, &encode_formulas(&system.terms, &lemmas), |var, _| Some(var));
    let named = instances.into_iter().map(|instance| terms.app(Op::Instance, &instance));
    let roots = Vec::from_iter(read.into_iter().flatten().chain(named));
    Ok(Invariant { lemmas: encode_formulas(terms, &roots), ..invariant })
}
