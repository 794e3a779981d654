//! What `audit` asks of a checker once each unit has had its audit, or for a bundle.

use std::rc::Rc;

use audit::hints::Case;
use futures::{StreamExt, stream};
use indexmap::IndexMap;

use super::Checker;
use crate::diagnostic::Diagnostic;
use crate::driver::audits::Audited;

pub struct Auditing<'a>(&'a mut Checker);

impl Checker {
    pub fn auditing(&mut self) -> Auditing<'_> {
        Auditing(self)
    }
}

impl Auditing<'_> {
    /// Once all units are audited: that they are the ones which the second reading lists. That cannot be told of a
    /// part of the sources, or of sources with errors.
    pub fn audit_the_list_of_units(self, interrupted: impl Fn() -> bool) {
        if self.0.settings.node.is_some() || self.0.settings.shard.is_some() || self.0.planner().has_errors() {
            return;
        }
        let entries = Vec::from_iter(self.0.planner().entries());
        let programs = IndexMap::<_, _>::from_iter(
            entries.into_iter().map(|entry| (entry, self.0.audits.program(&self.0.workspace, entry).0.clone())),
        );
        let audited = self
            .0
            .planner()
            .units()
            .filter_map(|unit| Some((programs[&unit.id.entry].clone(), self.0.answered(unit).audited()?)));
        let comparison = self.0.audits.compare_units(&Vec::from_iter(programs.values().cloned()), audited.collect());
        self.0.audits.further = self.0.block_on(comparison, interrupted);
    }

    /// Audits units that come from elsewhere. Also gives the disagreements on which units the `whole` programs have.
    pub fn audit_cases(
        self,
        cases: Vec<(Rc<audit::Program>, Case)>,
        whole: &[Rc<audit::Program>],
        interrupted: impl Fn() -> bool,
    ) -> (Vec<Audited>, Vec<Diagnostic>) {
        let programs = Vec::from_iter(cases.iter().map(|(program, _)| program.clone()));
        let audits = Vec::from_iter(cases.into_iter().map(|(program, case)| self.0.audits.audit(program, case)));
        let audited: Vec<Audited> =
            self.0.block_on(stream::iter(audits).buffered(self.0.audits.most_at_once()).collect(), &interrupted);
        let comparison = (!whole.is_empty())
            .then(|| self.0.audits.compare_units(whole, programs.into_iter().zip(&audited).collect()));
        (audited, comparison.map(|own| self.0.block_on(own, interrupted)).unwrap_or_default())
    }
}
