//! Cuts a job with many goals into small ones, since a query costs what its whole system costs.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::discharge::Question;
use crate::model::slice::representative;

/// Fewer goals stay together.
const FEWEST_GOALS: usize = 64;
const VARIABLES_IN_A_BATCH: usize = 16;
/// Goals that share memories stay together while they have no more variables than this.
const MOST_VARIABLES_UNCUT: usize = 256;

fn vars(question: &Question) -> impl Iterator<Item = usize> {
    question.goal.cone().vars().iter().copied()
}

/// Goals that share no memory, directly or through others, cannot be lemmas for each other.
fn components(questions: Vec<Question>) -> Vec<Vec<Question>> {
    let (mut parents, mut readers) = (Vec::from_iter(0..questions.len()), FxHashMap::default());
    for (at, question) in questions.iter().enumerate() {
        for memory in vars(question).filter(|&var| question.goal.cone().whole().next[var].is_some()) {
            let [a, b] = [at, *readers.entry(memory).or_insert(at)].map(|own| representative(&mut parents, own));
            parents[a] = b;
        }
    }
    let mut components = IndexMap::<usize, Vec<Question>>::new();
    for (at, question) in questions.into_iter().enumerate() {
        components.entry(representative(&mut parents, at)).or_default().push(question);
    }
    components.into_values().collect()
}

/// Puts pieces together in order, while they have few variables, or hardly more than the largest of them has.
fn packed(pieces: impl IntoIterator<Item = Vec<Question>>) -> Vec<Vec<Question>> {
    let (mut batches, mut taken, mut largest) = (Vec::<Vec<Question>>::new(), FxHashSet::default(), 0);
    for piece in pieces {
        let own = FxHashSet::from_iter(piece.iter().flat_map(vars));
        let fits = taken.len() + own.difference(&taken).count() <= VARIABLES_IN_A_BATCH.max(2 * largest);
        match batches.last_mut().filter(|_| fits) {
            Some(batch) => batch.extend(piece),
            None => {
                batches.push(piece);
                (taken, largest) = (FxHashSet::default(), 0);
            }
        }
        largest = largest.max(own.len());
        taken.extend(own);
    }
    batches
}

#[derive(Default)]
pub struct Batches {
    /// Each has all the goals that could help its own.
    pub whole: Vec<Vec<Question>>,
    /// Parts of larger ones. The goals that stay open in those may hold only together.
    pub cut: Vec<Vec<Question>>,
}

pub fn batches(questions: Vec<Question>, may_cut: bool) -> Batches {
    if questions.len() < FEWEST_GOALS {
        return Batches { whole: vec![questions], cut: Vec::new() };
    }
    let (mut small, mut batches) = (Vec::new(), Batches::default());
    for component in components(questions) {
        let is_large = FxHashSet::from_iter(component.iter().flat_map(vars)).len() > MOST_VARIABLES_UNCUT;
        if !may_cut || !is_large || component.len() < FEWEST_GOALS {
            small.push(component);
            continue;
        }
        let parts = packed(component.into_iter().map(|question| vec![question]));
        if parts.len() > 1 { &mut batches.cut } else { &mut batches.whole }.extend(parts);
    }
    batches.whole.extend(packed(small));
    batches
}
