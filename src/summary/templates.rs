//! Which facts are inferred for a unit, and in which nodes.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Exposure, Formulas, Guesses, Needs, Refinement};
use rustc_hash::FxHashMap;

use super::guesses;
use crate::goals::ports::{port_count, reach};
use crate::model::readings::Reach;
use crate::model::{Key, Linked, Shape, readings};
use crate::prove::NodeTemplates;

const MOST_PORTS: usize = 24;
const MOST_CASES: usize = 8;
const FEWEST_WORTH_INFERRING: usize = 8;
/// So many callees show whether most are like their root.
const SAMPLE: usize = 64;

/// Hints store the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TemplateKind {
    /// The unit's own goals, in each node that meets any of them.
    Guessed,
    /// Facts about one step.
    Present,
    /// Also about the step before, and about what has held so far.
    Past,
    /// Also under a node's tests of its inputs, and with small callees inlined.
    Wide,
    /// Only what spurious counterexamples ask about.
    Refined,
}

impl TemplateKind {
    /// From the quickest.
    const ALL: [TemplateKind; 5] =
        [TemplateKind::Guessed, TemplateKind::Present, TemplateKind::Refined, TemplateKind::Past, TemplateKind::Wide];

    /// A small or plain node is better inlined.
    pub fn covers(self, node: &Linked) -> bool {
        const FEWEST_TERMS: [u64; 2] = [16, 100];
        let is_large = node.terms >= FEWEST_TERMS[usize::from(self == TemplateKind::Wide || node.memories == 0)];
        is_large && !node.names.imported && !node.body.outputs.is_empty() && port_count(&node.body) <= MOST_PORTS
    }

    /// Those that fit the unit, in order.
    pub fn all_for(node: &Linked) -> Vec<TemplateKind> {
        TemplateKind::fitting(node, &Linked::closure(&node.callees))
    }

    fn fitting(node: &Linked, below: &[Arc<Linked>]) -> Vec<TemplateKind> {
        if node.is_quantified {
            return Vec::new();
        }
        let guesses = guesses::of_goals(node);
        let fits = |&kind: &TemplateKind| {
            let covered = Vec::from_iter(below.iter().filter(|own| kind.covers(own)));
            let sample = covered.iter().step_by(covered.len() / SAMPLE + 1);
            let fitting = || sample.clone().filter(|own| !guesses::restated(&guesses, own).is_empty()).count();
            !covered.is_empty()
                && match kind {
                    TemplateKind::Guessed => !guesses.facts.is_empty() && 2 * fitting() > sample.len(),
                    TemplateKind::Present => reach(&guesses.facts, &node.body) == Reach::Present,
                    TemplateKind::Past | TemplateKind::Refined | TemplateKind::Wide => true,
                }
        };
        TemplateKind::ALL.into_iter().filter(fits).collect()
    }

    /// Those that are worth taking time from the flat proof: there are many nodes, with no products, and the summaries
    /// leave little of the unit.
    pub fn promising_for(node: &Linked) -> Vec<TemplateKind> {
        if node.instances <= FEWEST_WORTH_INFERRING as u64 {
            return Vec::new();
        }
        let below = Linked::closure(&node.callees);
        if below.iter().any(|own| own.body.terms.has_nonlinear()) {
            return Vec::new();
        }
        let is_promising = |kind: &TemplateKind| {
            let covered = below.iter().filter(|own| kind.covers(own)).count();
            covered >= FEWEST_WORTH_INFERRING && kind.terms_left(node, &below).saturating_mul(4) <= node.terms
        };
        TemplateKind::fitting(node, &below).into_iter().filter(is_promising).collect()
    }

    /// Those outside the covered nodes. `below` has the callees first.
    fn terms_left(self, node: &Linked, below: &[Arc<Linked>]) -> u64 {
        let mut left = FxHashMap::<*const Linked, u64>::default();
        let total = |own: &Linked, left: &FxHashMap<_, u64>| {
            let callees = own.callees.iter().map(|callee| left[&Arc::as_ptr(callee)]);
            callees.fold(own.body.terms.count() as u64, u64::saturating_add)
        };
        for own in below {
            left.insert(Arc::as_ptr(own), if self.covers(own) { 0 } else { total(own, &left) });
        }
        total(node, &left)
    }
}

#[derive(Clone)]
pub struct Templates {
    pub kind: TemplateKind,
    guesses: Rc<Guesses>,
}

impl Templates {
    pub fn new(unit: &Linked, kind: TemplateKind) -> Templates {
        Templates {
            kind,
            guesses: Rc::new(if kind == TemplateKind::Guessed { guesses::of_goals(unit) } else { Guesses::default() }),
        }
    }

    pub fn behind(needs: &Needs) -> Templates {
        let kind =
            TemplateKind::ALL.into_iter().find(|&kind| kind as u8 == needs.scope).unwrap_or(TemplateKind::Present);
        Templates { kind, guesses: Rc::new(needs.guesses.clone()) }
    }

    /// With nothing needed.
    pub fn needs(&self) -> Needs {
        Needs { scope: self.kind as u8, guesses: Guesses::clone(&self.guesses), ..Needs::default() }
    }

    pub fn key(&self) -> Key {
        Key::of("brief", &(self.kind as u8, &*self.guesses))
    }

    pub fn guesses_for(&self, node: &Linked) -> Vec<Formulas> {
        guesses::restated(&self.guesses, node)
    }

    pub fn for_node(&self, node: &Linked, Refinement { cubes, exposure }: Refinement) -> NodeTemplates {
        let count = |(_, shape)| match shape {
            Shape::Enum(_, cases) if cases.len() <= MOST_CASES => cases.len() as u32,
            _ => 0,
        };
        let mut cases = Vec::from_iter(readings::ports(&node.names).into_iter().map(count));
        cases.resize(port_count(&node.body), 0);
        let guesses = self.guesses_for(node);
        let least_reach = match self.kind {
            _ if exposure == Exposure::State => Reach::State,
            TemplateKind::Guessed | TemplateKind::Present => Reach::Present,
            TemplateKind::Past | TemplateKind::Refined | TemplateKind::Wide => Reach::Past,
        };
        NodeTemplates {
            inputs: node.body.input_count(),
            reach: least_reach.max(reach(&guesses, &node.body)),
            with_guards: self.kind == TemplateKind::Wide,
            cases,
            guesses,
            cubes,
        }
    }
}
