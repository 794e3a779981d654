//! What each proof took for the callees, so that the second reading can follow it node by node. No verdict rests on this.

use std::rc::Rc;

use cache_format::Formulas;

use super::summary::Summary;
use crate::goals::Depths;
use crate::goals::ports::NamedMemory;
use crate::model::Key;

/// What a view has in the place of callees.
pub struct Summarized {
    pub summaries: Vec<Summary>,
    pub depths: Depths,
}

impl std::fmt::Debug for Summarized {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} summaries", self.summaries.len())
    }
}

/// How facts about a node's ports were proven.
pub struct Inference {
    pub summaries: Vec<Summary>,
    pub method: Method,
}

pub enum Method {
    /// With the key of its record.
    Bounds(Key),
    /// These facts about these memories were a goal, which has this stored proof.
    Conjecture(Rc<[Formulas]>, Vec<NamedMemory>, (Key, u32)),
}

impl Inference {
    pub(super) fn new(summaries: &[Summary], method: Method) -> Rc<Inference> {
        Rc::new(Inference { summaries: summaries.to_vec(), method })
    }
}
