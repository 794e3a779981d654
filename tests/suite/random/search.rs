//! Every reachable state of a generated program, breadth first.

use std::collections::{BTreeMap, HashSet};

use super::evaluate::{State, step};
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

/// The answers with `root`'s inputs free, unless it has too many states.
pub fn explore(program: &Program, root: usize) -> Option<Answers> {
    let second_input = if program.nodes[root].inputs[1] == Type::Bool { 2 } else { 3 };
    let (mut answers, mut seen, mut frontier, mut work) = (Answers::new(), HashSet::new(), vec![State::new()], 0);
    for length in 1.. {
        for (state, inputs) in std::mem::take(&mut frontier)
            .iter()
            .flat_map(|state| (0..2 * second_input).map(move |both| (state, [both % 2, both / 2])))
        {
            let (mut choices, mut bits) = (0, 0);
            while choices < 1 << bits {
                let outcome = step(program, root, state, inputs, choices);
                (choices, bits, work) = (choices + 1, bits.max(outcome.choices_made), work + outcome.work);
                if work > MOST_WORK || bits > 12 {
                    return None;
                }
                for (name, holds) in outcome.claims {
                    note(&mut answers, name, (outcome.allowed && !holds).then_some(length));
                }
                frontier.extend(Some(outcome.next).filter(|next| outcome.allowed && seen.insert(next.clone())));
            }
        }
        if frontier.is_empty() {
            break;
        }
    }
    Some(answers)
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
