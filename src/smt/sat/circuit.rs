//! Gates as clauses, and integers as words of them.

use batsat::{BasicSolver, Lit, SolverInterface};
use rustc_hash::FxHashMap;

/// In two's complement, the lowest bit first. A result has as many bits as it needs, so nothing overflows.
pub type Word = Vec<Lit>;

pub struct Circuit {
    pub solver: BasicSolver,
    truth: Lit,
    /// By condition and branches. Each gate is a choice.
    gates: FxHashMap<[Lit; 3], Lit>,
}

fn bit(word: &[Lit], at: usize) -> Lit {
    word[at.min(word.len() - 1)]
}

/// Without the bits that only repeat the sign.
fn shortened(mut word: Word) -> Word {
    while matches!(word[..], [.., below, sign] if below == sign) {
        word.pop();
    }
    word
}

impl Circuit {
    pub fn new() -> Circuit {
        let mut solver = BasicSolver::default();
        let truth = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Circuit { solver, truth, gates: FxHashMap::default() }
    }

    pub fn constant(&self, value: bool) -> Lit {
        if value { self.truth } else { !self.truth }
    }

    pub fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    pub fn clause(&mut self, literals: &[Lit]) {
        self.solver.add_clause_reuse(&mut literals.to_vec());
    }

    pub fn choice(&mut self, condition: Lit, yes: Lit, no: Lit) -> Lit {
        if !condition.sign() {
            return self.choice(!condition, no, yes);
        }
        if condition == self.truth || yes == no {
            return yes;
        }
        if yes.var() == self.truth.var() && no == !yes {
            return if yes == self.truth { condition } else { !condition };
        }
        if let Some(&known) = self.gates.get(&[condition, yes, no]) {
            return known;
        }
        let gate = self.fresh();
        for (unless, branch) in [(!condition, yes), (condition, no)] {
            self.clause(&[unless, !branch, gate]);
            self.clause(&[unless, branch, !gate]);
        }
        // These follow from the others, but propagate sooner.
        self.clause(&[!yes, !no, gate]);
        self.clause(&[yes, no, !gate]);
        self.gates.insert([condition, yes, no], gate);
        gate
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        self.choice(a.min(b), a.max(b), self.constant(false))
    }

    pub fn same(&mut self, a: Lit, b: Lit) -> Lit {
        self.choice(a.min(b), a.max(b), !a.max(b))
    }

    pub fn number(&self, value: i64) -> Word {
        shortened((0..i64::BITS).map(|at| self.constant(value >> at & 1 == 1)).collect())
    }

    pub fn select(&mut self, condition: Lit, yes: &[Lit], no: &[Lit]) -> Word {
        shortened((0..yes.len().max(no.len())).map(|at| self.choice(condition, bit(yes, at), bit(no, at))).collect())
    }

    pub fn equal(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        (0..a.len().max(b.len())).fold(self.truth, |so_far, at| {
            let same = self.same(bit(a, at), bit(b, at));
            self.and(so_far, same)
        })
    }

    pub fn less(&mut self, a: &[Lit], b: &[Lit], or_equal: bool) -> Lit {
        let sign = a.len().max(b.len()) - 1;
        (0..=sign).fold(self.constant(or_equal), |lower_bits, at| {
            let same = self.same(bit(a, at), bit(b, at));
            self.choice(same, lower_bits, bit(if at == sign { a } else { b }, at))
        })
    }

    pub fn sum(&mut self, a: &[Lit], b: &[Lit], subtracts: bool) -> Word {
        let (mut carry, mut sum) = (self.constant(subtracts), Vec::new());
        for at in 0..=a.len().max(b.len()) {
            let (a, b) = (bit(a, at), if subtracts { !bit(b, at) } else { bit(b, at) });
            let same = self.same(a, b);
            sum.push(self.same(same, carry));
            carry = self.choice(same, a, carry);
        }
        shortened(sum)
    }

    pub fn multiple(&mut self, word: &[Lit], factor: i64) -> Word {
        let mut total = self.number(0);
        for shift in (0..i64::BITS as usize).filter(|shift| factor.unsigned_abs() >> shift & 1 == 1) {
            let shifted = [&vec![self.constant(false); shift], word].concat();
            total = self.sum(&total, &shifted, factor < 0);
        }
        total
    }
}
