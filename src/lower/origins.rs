//! Which construct each memory and each oracle comes from. The second reading takes these as hints.

use super::*;

impl Lowerer<'_> {
    /// A constant needs no memory, in either reading.
    pub(super) fn note_origin(&mut self, site: Site, scalars: &[Term]) {
        let terms = &self.draft.node.terms;
        let unknown = scalars.iter().filter(|&&scalar| terms.as_const(scalar).is_none());
        self.origins.extend(unknown.map(|&scalar| (site, terms.as_var(terms.array_and_keys(scalar).0))));
    }

    /// For the variables that `make` adds.
    pub(super) fn with_origin<T>(&mut self, site: Site, make: impl FnOnce(&mut Self) -> T) -> T {
        let (known, made) = (self.draft.node.vars.len(), make(self));
        self.origins.extend((known..self.draft.node.vars.len()).map(|var| (site, Some(var))));
        made
    }
}
