//! The variables that have taken part in this query's conflicts. They are decided first, the most active one first.

use std::collections::BinaryHeap;

const GROWTH: f64 = 1.05;
const LARGEST: f64 = 1e100;

#[derive(Clone, Copy, Default)]
struct Entry {
    activity: f64,
    is_hot: bool,
    /// Whether the heap has it with this activity. It may have it with earlier ones too.
    is_queued: bool,
}

#[derive(Default)]
pub struct Activities {
    entries: Vec<Entry>,
    hot: Vec<usize>,
    /// The bits of positive numbers are ordered as the numbers are.
    heap: BinaryHeap<(u64, usize)>,
    increment: f64,
}

impl Activities {
    pub fn grow(&mut self, vars: usize) {
        self.entries.resize(vars, Entry::default());
    }

    pub fn activity(&self, var: usize) -> f64 {
        self.entries[var].activity
    }

    /// For a new query. Activities stay.
    pub fn cool(&mut self) {
        self.heap.clear();
        for var in self.hot.drain(..) {
            (self.entries[var].is_hot, self.entries[var].is_queued) = (false, false);
        }
    }

    pub fn bump(&mut self, var: usize) {
        let entry = &mut self.entries[var];
        if !entry.is_hot {
            self.hot.push(var);
        }
        *entry = Entry { activity: entry.activity + self.increment.max(1.0), is_hot: true, is_queued: false };
    }

    /// After each conflict.
    pub fn decay(&mut self) {
        self.increment = self.increment.max(1.0) * GROWTH;
        let is_too_large = self.increment > LARGEST;
        if is_too_large {
            self.entries.iter_mut().for_each(|entry| entry.activity /= LARGEST);
            self.increment /= LARGEST;
        }
        if is_too_large || self.heap.len() > 4 * self.hot.len() {
            self.hot.iter().for_each(|&var| self.entries[var].is_queued = true);
            self.heap = self.hot.iter().map(|&var| (self.activity(var).to_bits(), var)).collect();
        }
    }

    /// For a variable that has no value.
    pub fn offer(&mut self, var: usize) {
        let entry = &mut self.entries[var];
        if entry.is_hot && !std::mem::replace(&mut entry.is_queued, true) {
            self.heap.push((entry.activity.to_bits(), var));
        }
    }

    pub fn most_active(&mut self, is_open: impl Fn(usize) -> bool) -> Option<usize> {
        loop {
            let (_, var) = self.heap.pop()?;
            if std::mem::take(&mut self.entries[var].is_queued) && is_open(var) {
                return Some(var);
            }
        }
    }
}
