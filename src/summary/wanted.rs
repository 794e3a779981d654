//! What a caller wants proven of a node, as the goals of a system.

use std::sync::Arc;

use cache_format::Formulas;

use crate::certify::Equivalences;
use crate::goals::{ANY_DEPTH, Stands, flatten, ports};
use crate::model::{Flat, Linked, Term};

pub enum Wanted<'a> {
    /// Of the node as a unit, by label.
    Goals(&'a [u64]),
    /// The `known` facts may serve as lemmas.
    Facts { wanted: &'a [Formulas], known: &'a [Formulas] },
}

impl Wanted<'_> {
    /// The node with these as its goals, and more lemmas.
    pub fn posed(&self, node: &Arc<Linked>, stands: &Stands, equivalences: &Equivalences) -> Option<(Flat, Vec<Term>)> {
        let body = |own: &Linked| equivalences.body(own);
        match *self {
            Wanted::Goals(labels) => {
                let mut flat = flatten(node, true, (stands, ANY_DEPTH), &body).ok()?;
                flat.system.goals = labels.iter().filter_map(|label| flat.goals.get(label).copied()).collect();
                Some((flat, Vec::new()))
            }
            Wanted::Facts { wanted, known } => {
                let reach = ports::reach(wanted, &node.body).max(ports::reach(known, &node.body));
                let (mut flat, readings) = ports::observed(node, (reach, &[]), stands, &body)?;
                flat.system.goals = ports::stated(&mut flat.system.terms, &readings, wanted)?;
                let known = ports::stated(&mut flat.system.terms, &readings, known)?;
                Some((flat, known))
            }
        }
    }
}
