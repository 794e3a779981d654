//! Verdicts by a goal's anonymous key, which serve a goal that differs only in names and in order.

use cache_format::{self as disk, Record};

use super::archive::Archive;
use super::problem::Fact;
use crate::goals::Cone;
use crate::model::anonymous::Anonymous;
use crate::model::{Key, Trace};
use crate::store::Shelf;

/// That the goal with this key is valid. Its proof is of the duplicate's system, so no pack or certificate can have it.
pub struct ValidDuplicate(pub(super) Key);

pub enum Duplicate {
    Valid(ValidDuplicate),
    Falsified(Fact),
}

impl Archive {
    fn anonymous<'a>(&self, cone: &'a Cone) -> Option<&'a Anonymous> {
        (self.takes_shortcuts() && self.has_folder()).then(|| cone.anonymous())?
    }

    pub fn duplicate(&self, cone: &Cone) -> Option<Duplicate> {
        let anonymous = self.anonymous(cone)?;
        match &*self.read(Shelf::Index, anonymous.key)? {
            Record::Verdict(disk::Verdict::Valid { .. }) => Some(Duplicate::Valid(ValidDuplicate(cone.key()))),
            Record::Verdict(disk::Verdict::Falsified(trace)) => {
                let trace = anonymous.outward(&Trace::decode(trace).ok()?).encode();
                Some(Duplicate::Falsified(Fact { key: cone.key(), verdict: disk::Verdict::Falsified(trace) }))
            }
            _ => None,
        }
    }

    pub fn write_canonical(&self, cone: &Cone, fact: &Fact) {
        assert!(fact.key == cone.key(), "a fact about another goal");
        let Some(anonymous) = self.anonymous(cone) else { return };
        let verdict = match &fact.verdict {
            valid @ disk::Verdict::Valid { .. } => valid.clone(),
            disk::Verdict::Falsified(trace) => {
                let Ok(trace) = Trace::decode(trace) else { return };
                disk::Verdict::Falsified(anonymous.inward(&trace).encode())
            }
        };
        self.write(anonymous.key, Record::Verdict(verdict), false);
    }
}
