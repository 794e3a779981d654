//! A numbered set of terms.
//!
//! One hash table for a million terms misses the processor's cache at each insertion. So a term is listed under its
//! latest operand, which was usually made a moment before, and a variable under its number.

use rustc_hash::FxHashMap;

use super::{Kind, Sort, Value};

pub type Entry = (Kind, Sort);

const NONE: u32 = u32::MAX;
/// Further terms with the same latest operand are hashed.
const LONGEST_LIST: usize = 4;

#[derive(Clone, Copy, Debug)]
struct Links {
    last_user: u32,
    user_before: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    entries: Vec<Entry>,
    links: Vec<Links>,
    vars: Vec<u32>,
    constants: FxHashMap<(Value, Sort), u32>,
    others: FxHashMap<Entry, u32>,
}

impl Table {
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn reserve(&mut self, more: usize) {
        self.entries.reserve(more);
        self.links.reserve(more);
    }

    /// The entry's number, which is the next one if it is new. Its operands are in the table.
    pub fn insert(&mut self, entry: Entry) -> u32 {
        let new = self.entries.len() as u32;
        let mut links = Links { last_user: NONE, user_before: NONE };
        let listed = match &entry {
            (Kind::Const(value), sort) => Some(*self.constants.entry((value.clone(), *sort)).or_insert(new)),
            (Kind::Var(var), _) => self.list_var(*var, &entry, new),
            (Kind::App(_, operands), _) => {
                operands.iter().max().and_then(|latest| self.list_user(latest.index(), &entry, new, &mut links))
            }
        };
        let number = listed.unwrap_or_else(|| *self.others.entry(entry.clone()).or_insert(new));
        if number == new {
            self.entries.push(entry);
            self.links.push(links);
        }
        number
    }

    /// Nothing for a number far past the others, or one that has a variable of another sort.
    fn list_var(&mut self, var: usize, entry: &Entry, new: u32) -> Option<u32> {
        match self.vars.get(var).copied().unwrap_or(NONE) {
            NONE if var > 4 * self.entries.capacity() || self.others.contains_key(entry) => None,
            NONE => {
                self.vars.resize(self.vars.len().max(var + 1), NONE);
                self.vars[var] = new;
                Some(new)
            }
            known => (self.entries[known as usize] == *entry).then_some(known),
        }
    }

    /// Nothing if the operand's list is full, and lacks the entry.
    fn list_user(&mut self, operand: usize, entry: &Entry, new: u32, links: &mut Links) -> Option<u32> {
        let mut user = self.links[operand].last_user;
        for _ in 0..LONGEST_LIST {
            if user == NONE {
                links.user_before = std::mem::replace(&mut self.links[operand].last_user, new);
                return Some(new);
            }
            if self.entries[user as usize] == *entry {
                return Some(user);
            }
            user = self.links[user as usize].user_before;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Op, Terms};

    #[test]
    fn numbers_entries_as_a_plain_set_does() {
        let (mut terms, mut random) = (Terms::default(), fastrand::Rng::with_seed(1));
        let operands = Vec::from_iter((0..12).map(|var| terms.var(var, Sort::Int)));
        let (mut table, mut plain) = (Table::default(), indexmap::IndexSet::new());
        for round in 0..20_000 {
            let sort = [Sort::Int, Sort::Real][random.usize(..2)];
            let kind = match if round < 20 { 0 } else { random.u8(..3) } {
                0 => Kind::Const(Value::Small(round % 40)),
                1 => Kind::Var(random.usize(..40) << random.usize(..24)),
                _ => Kind::App(Op::Add, (0..random.u8(..3)).map(|_| operands[random.usize(..12)]).collect()),
            };
            assert_eq!(table.insert((kind.clone(), sort)) as usize, plain.insert_full((kind, sort)).0);
        }
    }
}
