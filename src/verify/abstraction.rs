//! The ways to show a unit's callees, and the plan that says which to try. A new one is a row here and a case in `views`.

use self::Abstraction::*;
use crate::discharge::Aim::{self, Probe, Search};
use crate::techniques::Technique;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Abstraction {
    /// Contracts, and the facts that the last proof used, if they still hold.
    UsedFacts,
    /// Those extracted from the last flat proof.
    Interfaces,
    /// Contracts, and for other nodes the bounds that callers last relied on, if they still hold.
    PublishedBounds,
    /// Contracts, and the tightest bounds.
    Bounds,
    Contracts,
    /// The unit's own callees inlined, and contracts below them.
    Unfolded,
    Inlined,
    /// Contracts, and the callees' answers to what the unit's counterexamples ask of them.
    Questions,
}

/// What the plan goes by.
#[derive(Default)]
pub struct Traits {
    pub has_contracts: bool,
    /// With few, the unit is quicker to prove inlined.
    pub has_many_stateful_callees: bool,
    pub has_published_bounds: bool,
    pub has_interfaces: bool,
    pub has_used_facts: bool,
    pub has_callees_to_ask: bool,
}

pub struct Row {
    pub abstraction: Abstraction,
    /// Nothing for what cannot be switched off.
    pub name: Option<Technique>,
    pub fits: fn(&Traits) -> bool,
    /// Summaries that nobody wrote either settle a goal at once or are too weak for it.
    aim: Aim,
    /// Histories store it. Some have others, which stand for no row.
    number: u8,
}

const fn row(abstraction: Abstraction, name: Technique, fits: fn(&Traits) -> bool, aim: Aim, number: u8) -> Row {
    Row { abstraction, name: Some(name), fits, aim, number }
}

/// In the usual order. Questions start once the flat proof has turned out slow, and then race it.
pub const PLAN: &[Row] = &[
    row(UsedFacts, Technique::UsedFacts, |unit| unit.has_used_facts, Probe, 6),
    row(Interfaces, Technique::Interfaces, |unit| unit.has_interfaces, Probe, 0),
    row(PublishedBounds, Technique::PublishedBounds, |unit| unit.has_published_bounds, Probe, 1),
    row(Bounds, Technique::Bounds, |unit| unit.has_many_stateful_callees, Probe, 2),
    row(Contracts, Technique::Contracts, |unit| unit.has_contracts, Search, 3),
    row(Unfolded, Technique::Unfolding, |unit| unit.has_contracts, Search, 4),
    Row { abstraction: Inlined, name: None, fits: |_| true, aim: Search, number: 5 },
    row(Questions, Technique::Questions, |unit| unit.has_callees_to_ask, Search, 11),
];

impl Abstraction {
    fn row(self) -> &'static Row {
        PLAN.iter().find(|row| row.abstraction == self).expect("each has a row")
    }

    pub fn numbered(number: u8) -> Option<Abstraction> {
        PLAN.iter().find(|row| row.number == number).map(|row| row.abstraction)
    }

    pub fn number(self) -> u8 {
        self.row().number
    }

    pub fn aim(self) -> Aim {
        self.row().aim
    }

    pub fn rests_on_contracts(self) -> bool {
        matches!(self, PublishedBounds | Bounds | Contracts | Unfolded)
    }
}
