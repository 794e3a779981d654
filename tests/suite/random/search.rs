//! Every reachable state of a generated program, breadth first.

use std::collections::{BTreeMap, HashSet};

use super::evaluate::{Outcome, State, step};
use super::operators::Type;
use super::program::{Kind, Program};

/// Streams and memories evaluated, over all steps tried.
const MOST_WORK: usize = 500_000;

/// The length of the shortest counterexample to each claim, or nothing if it is valid.
pub type Answers = BTreeMap<String, Option<usize>>;

/// Keeps the earliest failure among a claim's instances.
pub fn note(answers: &mut Answers, name: String, failure: Option<usize>) {
    let known = answers.entry(name).or_default();
    *known = known.iter().copied().chain(failure).min();
}

/// Every way to take one step, until that has cost too much.
struct Steps<'a> {
    program: &'a Program,
    root: usize,
    work: usize,
}

impl Steps<'_> {
    fn from(&mut self, states: impl IntoIterator<Item = State>, mut take: impl FnMut(Outcome)) -> Option<()> {
        let second_input = if self.program.nodes[self.root].inputs[1] == Type::Bool { 2 } else { 3 };
        for state in states {
            for inputs in (0..2 * second_input).map(|both| [both % 2, both / 2]) {
                let (mut choices, mut bits) = (0, 0);
                while choices < 1 << bits {
                    let outcome = step(self.program, self.root, &state, inputs, choices);
                    (choices, bits, self.work) =
                        (choices + 1, bits.max(outcome.choices_made), self.work + outcome.work);
                    if self.work > MOST_WORK || bits > 12 {
                        return None;
                    }
                    take(outcome);
                }
            }
        }
        Some(())
    }
}

/// The answers with `root`'s inputs free, unless it has too many states.
pub fn explore(program: &Program, root: usize) -> Option<Answers> {
    let (mut answers, mut seen, mut frontier) = (Answers::new(), HashSet::new(), vec![State::new()]);
    let (mut steps, mut length) = (Steps { program, root, work: 0 }, 0);
    while !frontier.is_empty() {
        length += 1;
        steps.from(std::mem::take(&mut frontier), |outcome| {
            for (name, holds) in outcome.claims {
                note(&mut answers, name, (outcome.allowed && !holds).then_some(length));
            }
            frontier.extend(Some(outcome.next).filter(|next| outcome.allowed && seen.insert(next.clone())));
        })?;
    }
    Some(answers)
}

/// Whether the asserts and assumptions allow a run of that many steps.
pub fn has_run(program: &Program, root: usize, length: usize) -> Option<bool> {
    let (mut steps, mut states) = (Steps { program, root, work: 0 }, HashSet::from([State::new()]));
    for _ in 0..length {
        steps.from(std::mem::take(&mut states), |outcome| states.extend(outcome.allowed.then_some(outcome.next)))?;
    }
    Some(!states.is_empty())
}

/// The main node's answers, and those of each body that has a contract.
pub fn answers(program: &Program) -> Option<Answers> {
    let mut answers = Answers::new();
    for (root, node) in program.nodes.iter().enumerate() {
        if root == program.main() || node.contract.is_some() && node.kind != Kind::Imported {
            explore(program, root)?.into_iter().for_each(|(name, failure)| note(&mut answers, name, failure));
        }
    }
    Some(answers)
}
