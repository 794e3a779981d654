//! The paper's Horn clauses: `I_N` and `T_N` for each node, then `Main` and `Error`. Nothing here solves them.

mod encoding;
mod inline;
pub mod print;
pub mod smtlib;

use cache_format::Formulas;
pub use encoding::{Encoding, Entry, Param, Predicate, Purpose, Slot, Unencodable};
pub use inline::Inlined;
use serde::{Deserialize, Serialize};

use crate::model::{Op, Sort, Term, Terms, decode_formulas, encode_formulas};

/// Predicate `p` is applied as the unknown function `p`. The last two are `Main` and `Error`.
#[derive(Clone, Default)]
pub struct Clauses {
    pub terms: Terms,
    pub predicates: Vec<Vec<Sort>>,
    /// Body and head.
    pub rules: Vec<[Term; 2]>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Wire(Vec<Vec<Sort>>, Formulas);

impl Clauses {
    pub fn main(&self) -> usize {
        self.predicates.len() - 2
    }

    pub fn error(&self) -> usize {
        self.predicates.len() - 1
    }

    pub fn atom(&mut self, predicate: usize, args: &[Term]) -> Term {
        self.terms.app(Op::Apply(predicate as u64, Sort::Bool), args)
    }

    pub fn as_atom(&self, term: Term) -> Option<(usize, &[Term])> {
        match self.terms.as_app(term)? {
            (Op::Apply(predicate, _), args) if predicate < self.predicates.len() as u64 => {
                Some((predicate as usize, args))
            }
            _ => None,
        }
    }

    pub fn encode(&self) -> Wire {
        Wire(self.predicates.clone(), encode_formulas(&self.terms, self.rules.as_flattened()))
    }

    pub fn decode(Wire(predicates, formulas): &Wire) -> Option<Clauses> {
        let mut terms = Terms::default();
        let sides: Vec<Term> =
            decode_formulas(&mut terms, formulas, |var, _| Some(var)).into_iter().collect::<Option<_>>()?;
        Some(Clauses { terms, predicates: predicates.clone(), rules: sides.as_chunks().0.into() })
    }
}
