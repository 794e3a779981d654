//! The clauses, each watched at two literals.

use super::trail::{Literal, Trail};

/// Learned clauses that are kept however long they have been idle.
const FEWEST_KEPT: usize = 1500;

#[derive(Clone, Copy)]
struct Watch {
    /// While it is true, the clause need not be read. In a clause of two it is the other literal.
    blocker: Literal,
    clause: u32,
    is_binary: bool,
}

#[derive(Clone, Copy)]
struct Header {
    start: u32,
    end: u32,
    /// When a learned clause last took part in a conflict.
    used: Option<u32>,
}

#[derive(Default)]
pub struct Clauses {
    arena: Vec<Literal>,
    headers: Vec<Header>,
    /// For each literal, the clauses to visit when it becomes false.
    watches: Vec<Vec<Watch>>,
    /// How much of the trail has been propagated.
    pub propagated: usize,
    clock: u32,
    /// The size of the arena after the last sweep.
    swept_size: usize,
    sweeps: usize,
}

impl Clauses {
    pub fn grow(&mut self, vars: usize) {
        self.watches.resize_with(2 * vars, Vec::new);
    }

    /// The first two literals are watched.
    pub fn add(&mut self, literals: &[Literal], is_learned: bool) -> u32 {
        self.clock = self.clock.wrapping_add(1);
        self.attach(literals, is_learned.then_some(self.clock))
    }

    fn attach(&mut self, literals: &[Literal], used: Option<u32>) -> u32 {
        let (clause, start, is_binary) = (self.headers.len() as u32, self.arena.len() as u32, literals.len() == 2);
        self.arena.extend(literals);
        self.headers.push(Header { start, end: self.arena.len() as u32, used });
        for (watched, blocker) in [(literals[0], literals[1]), (literals[1], literals[0])] {
            self.watches[watched.index()].push(Watch { blocker, clause, is_binary });
        }
        clause
    }

    pub fn literals(&self, clause: u32) -> &[Literal] {
        let Header { start, end, .. } = self.headers[clause as usize];
        &self.arena[start as usize..end as usize]
    }

    pub fn note_use(&mut self, clause: u32) {
        if let Some(used) = &mut self.headers[clause as usize].used {
            *used = self.clock;
        }
    }

    /// Assigns all that the clauses force. Gives one that is false, if it comes to that.
    pub fn propagate(&mut self, trail: &mut Trail) -> Option<u32> {
        while let Some(&literal) = trail.literals.get(self.propagated) {
            self.propagated += 1;
            let (mut watches, mut conflict) = (std::mem::take(&mut self.watches[(!literal).index()]), None);
            watches.retain_mut(|watch| {
                if conflict.is_some() || trail.value(watch.blocker) == Some(true) {
                    return true;
                }
                if !watch.is_binary && self.moves(watch, !literal, trail) {
                    return false;
                }
                match trail.value(watch.blocker) {
                    None => trail.assign(watch.blocker, Some(watch.clause)),
                    Some(false) => conflict = Some(watch.clause),
                    Some(true) => {}
                }
                true
            });
            self.watches[(!literal).index()] = watches;
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    /// Watches another literal in the place of the false one, if it can. The blocker becomes the other watched one.
    fn moves(&mut self, watch: &mut Watch, falsified: Literal, trail: &Trail) -> bool {
        let Header { start, end, .. } = self.headers[watch.clause as usize];
        let literals = &mut self.arena[start as usize..end as usize];
        if literals[0] == falsified {
            literals.swap(0, 1);
        }
        watch.blocker = literals[0];
        if trail.value(literals[0]) == Some(true) {
            return false;
        }
        let Some(at) = (2..literals.len()).find(|&at| trail.value(literals[at]) != Some(false)) else { return false };
        literals.swap(1, at);
        self.watches[literals[1].index()].push(*watch);
        true
    }

    pub fn is_due_for_sweep(&self) -> bool {
        self.arena.len() > self.swept_size + self.swept_size / 3 + 4000
    }

    /// Drops the clauses that are true for good, and the learned ones that have long been idle. The trail is at level
    /// zero and propagated. Clauses get other numbers.
    pub fn sweep(&mut self, trail: &Trail) {
        let (arena, headers) = (std::mem::take(&mut self.arena), std::mem::take(&mut self.headers));
        let literals = |header: &Header| &arena[header.start as usize..header.end as usize];
        let is_open = |header: &Header| literals(header).iter().all(|&own| trail.value(own) != Some(true));
        let headers = Vec::from_iter(headers.into_iter().filter(is_open));
        let is_droppable = |header: &&Header| literals(header).len() > 3;
        let mut uses = Vec::from_iter(headers.iter().filter(is_droppable).filter_map(|header| header.used));
        uses.sort_unstable_by(|a, b| b.cmp(a));
        self.sweeps += 1;
        let oldest_kept = uses.get(FEWEST_KEPT + 20 * self.sweeps.min(500)).copied().unwrap_or(0);
        self.watches.iter_mut().for_each(Vec::clear);
        let mut open = Vec::new();
        for header in headers.iter().filter(|own| !is_droppable(own) || own.used.is_none_or(|at| at >= oldest_kept)) {
            open.clear();
            open.extend(literals(header).iter().filter(|&&own| trail.value(own).is_none()));
            self.attach(&open, header.used);
        }
        self.swept_size = self.arena.len();
    }
}
