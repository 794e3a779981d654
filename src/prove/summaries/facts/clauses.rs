//! The short clauses over some atoms that all observations meet. Literal `2a + 1` is atom `a`, and `2a` its negation.

use rustc_hash::FxHashSet;

/// Only so many atoms go into clauses of three literals.
const MOST_ATOMS_IN_TRIPLES: usize = 28;

pub type Clause = Vec<usize>;

/// For each atom its value, if it has one at that step.
pub type Observation = Vec<Option<bool>>;

pub struct Observations {
    seen: FxHashSet<Observation>,
    /// For each literal, the set of the observations in which it is false.
    refuted: Vec<Vec<u64>>,
}

impl Observations {
    pub fn new(atoms: usize) -> Observations {
        Observations { seen: FxHashSet::default(), refuted: vec![Vec::new(); 2 * atoms] }
    }

    pub fn add(&mut self, observation: Observation) {
        if self.seen.contains(&observation) {
            return;
        }
        let (word, bit) = (self.seen.len() / 64, self.seen.len() % 64);
        for (literal, refuted) in self.refuted.iter_mut().enumerate() {
            refuted.resize(word + 1, 0);
            refuted[word] |= u64::from(observation[literal / 2] == Some(literal % 2 == 0)) << bit;
        }
        self.seen.insert(observation);
    }

    pub fn meet(&self, clause: &[usize]) -> bool {
        let all_false = |word: usize| clause.iter().fold(u64::MAX, |both, &own| both & self.refuted[own][word]);
        (0..self.seen.len().div_ceil(64)).all(|word| all_false(word) == 0)
    }

    fn implies(&self, a: usize, b: usize) -> bool {
        self.meet(&[a ^ 1, b])
    }

    /// Those that neither a shorter one nor one with a stronger literal implies. Three literals have at most one atom
    /// that `is_relation`: with more, there are many clauses that hold by accident, and few of any use.
    pub fn strongest_clauses(&self, is_relation: &[bool]) -> Vec<Clause> {
        let (mut clauses, mut distinct) = (Vec::new(), Vec::<usize>::new());
        for atom in (1..self.refuted.len()).step_by(2) {
            let is_same = |other: &&usize| {
                self.refuted[**other] == self.refuted[atom] && self.refuted[**other ^ 1] == self.refuted[atom ^ 1]
            };
            if let Some(constant) = [atom, atom ^ 1].into_iter().find(|&own| self.meet(&[own])) {
                clauses.push(vec![constant]);
            } else if let Some(&same) = distinct.iter().find(is_same) {
                clauses.extend([vec![same ^ 1, atom], vec![same, atom ^ 1]]);
            } else {
                distinct.extend([atom ^ 1, atom]);
            }
        }
        let mut stronger = vec![Vec::new(); self.refuted.len()];
        for &weak in &distinct {
            let is_stronger = |own: &usize| self.implies(*own, weak) && !self.implies(weak, *own);
            stronger[weak] = distinct.iter().copied().filter(is_stronger).collect();
        }
        let is_simple =
            |clause: &[usize]| clause.len() < 3 || clause.iter().filter(|own| is_relation[**own / 2]).count() < 2;
        let found = self.pairs_and_triples(&distinct, &is_simple);
        clauses.extend(found.into_iter().filter(|clause| !self.can_be_strengthened(clause, &stronger, is_simple)));
        clauses.sort_by_key(Vec::len);
        clauses
    }

    /// `literals` has both of each atom, side by side.
    fn pairs_and_triples(&self, literals: &[usize], is_simple: &impl Fn(&[usize]) -> bool) -> Vec<Clause> {
        let count = literals.len();
        let (mut clauses, mut is_pair) = (Vec::new(), vec![false; count * count]);
        for (a, b) in (0..count).flat_map(|a| (0..a & !1).map(move |b| (a, b))) {
            is_pair[a * count + b] = self.meet(&[literals[b], literals[a]]);
            clauses.extend(is_pair[a * count + b].then(|| vec![literals[b], literals[a]]));
        }
        let open_below = |a: usize, end: usize| {
            let is_pair = &is_pair[a * count..];
            (0..end & !1).filter(move |&b| !is_pair[b])
        };
        for a in 0..count.min(2 * MOST_ATOMS_IN_TRIPLES) {
            for (b, c) in open_below(a, a).flat_map(|b| open_below(a, b).map(move |c| (b, c))) {
                let triple = [c, b, a].map(|at| literals[at]);
                if !is_pair[b * count + c] && is_simple(&triple) && self.meet(&triple) {
                    clauses.push(triple.to_vec());
                }
            }
        }
        clauses
    }

    fn can_be_strengthened(&self, clause: &[usize], stronger: &[Clause], is_simple: impl Fn(&[usize]) -> bool) -> bool {
        (0..clause.len()).any(|at| {
            let is_of_use = |own: &&usize| clause.iter().all(|literal| literal / 2 != **own / 2);
            let is_in_reach = |own: &&usize| clause.len() < 3 || **own / 2 < MOST_ATOMS_IN_TRIPLES;
            let mut changed = clause.to_vec();
            stronger[clause[at]].iter().filter(is_of_use).filter(is_in_reach).any(|&literal| {
                changed[at] = literal;
                is_simple(&changed) && self.meet(&changed)
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clauses_of(atoms: usize, holds: impl Fn(&[bool]) -> bool) -> Vec<Clause> {
        let mut observations = Observations::new(atoms);
        let rows = (0..1 << atoms).map(|bits: u32| Vec::from_iter((0..atoms).map(|at| bits >> at & 1 == 1)));
        rows.filter(|row| holds(row)).for_each(|row| observations.add(row.into_iter().map(Some).collect()));
        observations.strongest_clauses(&vec![false; atoms])
    }

    #[test]
    fn a_chain_of_implications_gives_its_links_alone() {
        assert_eq!(clauses_of(3, |row| row[0] <= row[1] && row[1] <= row[2]), [[0, 3], [2, 5]]);
    }

    #[test]
    fn constants_equal_atoms_and_triples_are_found() {
        let clauses = clauses_of(5, |row| !row[0] && row[1] == row[2] && (row[1] || row[3] || row[4]));
        assert_eq!(clauses, [vec![0], vec![2, 5], vec![3, 4], vec![3, 7, 9]]);
    }
}
