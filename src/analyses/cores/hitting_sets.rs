//! The least ways to take an element from each of some selections. A cut is one of those for all cores.

use crate::goals::Selection;

const MOST_SETS: usize = 20_000;

pub struct HittingSets {
    pub sets: Vec<Selection>,
    /// Whether there are others, of more elements than were asked for.
    pub has_larger: bool,
}

/// The minimal ones of up to `size` elements, by Berge's method. Nothing if they are too many.
pub fn hitting_sets(selections: &[Selection], size: usize) -> Option<HittingSets> {
    let (mut sets, mut has_larger) = (vec![Selection::new()], false);
    for selection in selections {
        let (mut hitting, missing): (Vec<_>, Vec<_>) = sets.into_iter().partition(|set| !set.is_disjoint(selection));
        let known = hitting.len();
        for (set, &element) in missing.iter().flat_map(|set| selection.iter().map(move |element| (set, element))) {
            let grown = Selection::from_iter(set.iter().copied().chain([element]));
            if hitting[..known].iter().all(|other| !other.is_subset(&grown)) {
                has_larger |= grown.len() > size;
                hitting.extend((grown.len() <= size).then_some(grown));
            }
            if hitting.len() > MOST_SETS {
                return None;
            }
        }
        sets = hitting;
    }
    Some(HittingSets { sets, has_larger })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_those_that_trying_each_subset_gives() {
        let members = |bits: u32| Selection::from_iter((0..6).filter(|at| bits >> at & 1 == 1));
        for seed in 0..200_u32 {
            let selections = [3, 11, 19].map(|shift| members(seed.wrapping_mul(0x9e37_79b9) >> shift & 63));
            let hits = |set: &Selection| selections.iter().all(|own| !own.is_disjoint(set));
            let is_minimal = |set: &Selection| set.iter().all(|own| !hits(&(set - &Selection::from([*own]))));
            let all = Vec::from_iter((0..64).map(members).filter(|set| hits(set) && is_minimal(set)));
            for size in 0..4 {
                let HittingSets { mut sets, has_larger } = hitting_sets(&selections, size).unwrap();
                let mut expected = Vec::from_iter(all.iter().filter(|set| set.len() <= size).cloned());
                assert!(has_larger || expected.len() == all.len());
                sets.sort();
                expected.sort();
                assert_eq!(sets, expected);
            }
        }
    }
}
