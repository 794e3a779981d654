//! Which facts are inferred for a unit, and in which nodes.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Exposure, Guesses, Needs, Refinement};
use rustc_hash::FxHashMap;

use super::guesses;
use crate::goals::ports::{port_count, reach};
use crate::model::{Key, Linked, Reach, Shape, readings};
use crate::prove::NodeTemplates;

const FEWEST_TERMS: u64 = 16;
const FEWEST_STATELESS_TERMS: u64 = 100;
const MOST_PORTS: usize = 24;
const MOST_CASES: usize = 8;
const FEWEST_WORTH_INFERRING: usize = 8;
/// So many callees show whether most are like their root.
const SAMPLE: usize = 64;

/// Whether the node gets facts. A small or plain one is better inlined.
pub fn is_covered(node: &Linked) -> bool {
    let is_large = node.terms >= if node.memories == 0 { FEWEST_STATELESS_TERMS } else { FEWEST_TERMS };
    is_large && !node.names.imported && !node.body.outputs.is_empty() && port_count(&node.body) <= MOST_PORTS
}

/// Those outside the covered nodes. `below` has the callees first.
fn terms_left(node: &Linked, below: &[Arc<Linked>]) -> u64 {
    let mut left = FxHashMap::<*const Linked, u64>::default();
    let total = |own: &Linked, left: &FxHashMap<_, u64>| {
        let callees = own.callees.iter().map(|callee| left[&Arc::as_ptr(callee)]);
        callees.fold(own.body.terms.count() as u64, u64::saturating_add)
    };
    for own in below {
        left.insert(Arc::as_ptr(own), if is_covered(own) { 0 } else { total(own, &left) });
    }
    total(node, &left)
}

/// Whether inference is worth taking time from the flat proof: there are many nodes, with no products, and the
/// summaries leave little of the unit.
fn is_promising(node: &Linked, below: &[Arc<Linked>]) -> bool {
    below.iter().filter(|own| is_covered(own)).count() >= FEWEST_WORTH_INFERRING
        && !below.iter().any(|own| own.body.terms.has_nonlinear())
        && terms_left(node, below).saturating_mul(4) <= node.terms
}

/// Hints store the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TemplateKind {
    /// The unit's own goals, in each node that meets any of them.
    Guessed = 0,
    /// Facts about one step.
    Present = 1,
    /// What spurious counterexamples ask about, also of the step before and of what has held so far.
    Refined = 4,
}

impl TemplateKind {
    /// From the quickest.
    const ALL: [TemplateKind; 3] = [TemplateKind::Guessed, TemplateKind::Present, TemplateKind::Refined];

    /// Those that fit the unit, in order. `below` has its callees and theirs.
    pub fn all_for(node: &Linked, below: &[Arc<Linked>], is_forced: bool) -> Vec<TemplateKind> {
        let covered = Vec::from_iter(below.iter().filter(|own| is_covered(own)));
        if node.is_quantified || covered.is_empty() || !is_forced && !is_promising(node, below) {
            return Vec::new();
        }
        let (guesses, sample) = (guesses::of_goals(node), covered.iter().step_by(covered.len() / SAMPLE + 1));
        let alike = || sample.clone().filter(|own| !guesses::restated(&guesses, own).is_empty()).count();
        let fits = |kind: &TemplateKind| match kind {
            TemplateKind::Guessed => !guesses.facts.is_empty() && 2 * alike() > sample.len(),
            TemplateKind::Present => reach(&guesses.facts, &node.body) == Reach::Present,
            TemplateKind::Refined => true,
        };
        TemplateKind::ALL.into_iter().filter(fits).collect()
    }
}

#[derive(Clone)]
pub struct Templates {
    pub kind: TemplateKind,
    guesses: Rc<Guesses>,
}

impl Templates {
    pub fn new(unit: &Linked, kind: TemplateKind) -> Templates {
        let guesses = if kind == TemplateKind::Guessed { guesses::of_goals(unit) } else { Guesses::default() };
        Templates { kind, guesses: Rc::new(guesses) }
    }

    pub fn behind(needs: &Needs) -> Templates {
        let kind = TemplateKind::ALL.into_iter().find(|&kind| kind as u8 == needs.scope);
        Templates { kind: kind.unwrap_or(TemplateKind::Refined), guesses: Rc::new(needs.guesses.clone()) }
    }

    /// With nothing needed.
    pub fn needs(&self) -> Needs {
        Needs { scope: self.kind as u8, guesses: Guesses::clone(&self.guesses), ..Needs::default() }
    }

    pub fn key(&self) -> Key {
        Key::of("brief", &(self.kind as u8, &*self.guesses))
    }

    pub fn for_node(&self, node: &Linked, Refinement { cubes, exposure }: Refinement) -> NodeTemplates {
        let count = |(_, shape)| match shape {
            Shape::Enum(_, cases) if cases.len() <= MOST_CASES => cases.len() as u32,
            _ => 0,
        };
        let mut cases = Vec::from_iter(readings::ports(&node.names).into_iter().map(count));
        cases.resize(port_count(&node.body), 0);
        let guesses = guesses::restated(&self.guesses, node);
        let least_reach = match self.kind {
            _ if exposure == Exposure::State => Reach::State,
            TemplateKind::Guessed | TemplateKind::Present => Reach::Present,
            TemplateKind::Refined => Reach::Past,
        };
        let reach = least_reach.max(reach(&guesses, &node.body));
        NodeTemplates { inputs: node.body.input_count(), reach, cases, guesses, cubes }
    }
}
