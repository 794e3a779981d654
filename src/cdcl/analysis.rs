//! What a conflict teaches, and which assumptions it comes from.

use super::activity::Activities;
use super::clauses::Clauses;
use super::trail::{Literal, Trail};

/// How far reasons are followed to show that a literal is redundant.
const DEEPEST: usize = 24;

#[derive(Clone, Copy, Default, PartialEq)]
enum Mark {
    #[default]
    Unseen,
    /// It is in the clause, or follows from what is.
    Covered,
    Uncovered,
}

#[derive(Default)]
pub struct Analysis {
    marks: Vec<Mark>,
    marked: Vec<usize>,
}

impl Analysis {
    pub fn grow(&mut self, vars: usize) {
        self.marks.resize(vars, Mark::Unseen);
    }

    /// Says whether it is the first time.
    fn mark(&mut self, literal: Literal, mark: Mark) -> bool {
        let is_new = std::mem::replace(&mut self.marks[literal.var()], mark) == Mark::Unseen;
        if is_new {
            self.marked.push(literal.var());
        }
        is_new
    }

    fn clear(&mut self) {
        self.marked.drain(..).for_each(|var| self.marks[var] = Mark::Unseen);
    }

    /// Resolves false literals, some of this level, until one of this level is left. That one comes first, and the one
    /// of the next highest level second.
    pub fn learn(
        &mut self,
        conflict: &[Literal],
        trail: &Trail,
        clauses: &mut Clauses,
        activities: &mut Activities,
    ) -> Vec<Literal> {
        let (mut learned, mut unresolved, mut earlier) = (vec![Literal::FALSE], 0, trail.literals.iter().rev());
        let mut literals = conflict;
        learned[0] = loop {
            for &literal in literals {
                let level = trail.origin(literal).level as usize;
                if level > 0 && self.mark(literal, Mark::Covered) {
                    activities.bump(literal.var());
                    if level == trail.level() {
                        unresolved += 1;
                    } else {
                        learned.push(literal);
                    }
                }
            }
            let latest = *earlier.find(|own| self.marks[own.var()] == Mark::Covered).expect("one is of this level");
            unresolved -= 1;
            let Some(reason) = trail.origin(latest).reason.filter(|_| unresolved > 0) else { break !latest };
            clauses.note_use(reason);
            literals = clauses.literals(reason);
        };
        let asserted = learned[0];
        learned.retain(|&literal| literal == asserted || !self.follows(literal, trail, clauses, DEEPEST));
        self.clear();
        if let Some(highest) = (1..learned.len()).max_by_key(|&at| trail.origin(learned[at]).level) {
            learned.swap(1, highest);
        }
        learned
    }

    fn follows(&mut self, literal: Literal, trail: &Trail, clauses: &Clauses, depth: usize) -> bool {
        let Some(reason) = trail.origin(literal).reason.filter(|_| depth > 0) else { return false };
        clauses.literals(reason).iter().all(|&cause| match self.marks[cause.var()] {
            _ if cause.var() == literal.var() || trail.origin(cause).level == 0 => true,
            Mark::Unseen => {
                let follows = self.follows(cause, trail, clauses, depth - 1);
                self.mark(cause, if follows { Mark::Covered } else { Mark::Uncovered });
                follows
            }
            mark => mark == Mark::Covered,
        })
    }

    /// An assumption that is false, and those that make it so. Every decision so far is an assumption.
    pub fn core(&mut self, failed: Literal, trail: &Trail, clauses: &Clauses) -> Vec<Literal> {
        let (mut core, mut pending) = (vec![failed], vec![failed]);
        while let Some(literal) = pending.pop() {
            let origin = trail.origin(literal);
            if origin.level > 0 && self.mark(literal, Mark::Covered) {
                match origin.reason {
                    Some(reason) => pending.extend(clauses.literals(reason)),
                    None => core.push(!literal),
                }
            }
        }
        self.clear();
        core
    }
}
