//! A solution of the Horn clauses, for an engineer to read.

use serde_json::{Value as Json, json};

use super::contract::contract;
use crate::horn::{Encoding, Entry, Param, Purpose, Slot};
use crate::model::formula::Writer;
use crate::model::{Term, Terms, decode_formulas};
use crate::synthesis::{Member, Rank, Solution, members, rank};

fn total<'a>(slots: impl IntoIterator<Item = &'a Slot>) -> Rank {
    slots.into_iter().map(|slot| rank(&slot.shape)).fold([0, 0], |sum, rank| [sum[0] + rank[0], sum[1] + rank[1]])
}

pub struct Solved<'a> {
    encoding: &'a Encoding,
    pub terms: Terms,
    pub formulas: Vec<Term>,
    minimal: bool,
}

impl<'a> Solved<'a> {
    pub fn new(encoding: &'a Encoding, solution: &Solution) -> Option<Solved<'a>> {
        let mut terms = Terms::default();
        let formulas = decode_formulas(&mut terms, &solution.formulas, |param, _| Some(param))
            .into_iter()
            .collect::<Option<_>>()?;
        Some(Solved { encoding, terms, formulas, minimal: solution.minimal })
    }

    /// The part of the node's state that any of its formulas reads.
    fn kept(&self, entry: usize) -> Vec<&Slot> {
        let members = members(self.encoding).into_iter().zip(&self.formulas);
        let read: Vec<Member> = members
            .flat_map(|(members, &formula)| {
                self.terms.vars_of(&[formula]).into_iter().filter_map(move |param| members[param])
            })
            .collect();
        self.encoding.entries[entry]
            .state
            .iter()
            .enumerate()
            .filter(|(slot, _)| read.contains(&(entry, *slot)))
            .map(|(_, slot)| slot)
            .collect()
    }

    /// The conjuncts of a predicate's formula. A stream stands for its value at this step.
    fn lines(&self, predicate: usize) -> Vec<String> {
        let params = &self.encoding.predicates[predicate].params;
        let name = |term: Term| {
            let Param { name, shape, purpose } = &params[self.terms.as_var(term)?];
            Some((
                if matches!(purpose, Purpose::State(_)) { format!("pre {name}") } else { name.clone() },
                shape.clone(),
            ))
        };
        let writer = Writer { terms: &self.terms, name: &name, first: None };
        let mut lines: Vec<String> =
            self.terms.conjuncts(self.formulas[predicate]).into_iter().map(|conjunct| writer.text(conjunct)).collect();
        if lines.is_empty() {
            lines.push("true".into());
        }
        lines
    }

    fn formula(&self, predicate: usize) -> String {
        match &self.lines(predicate)[..] {
            [only] => only.clone(),
            lines => format!("({})", lines.join(") and (")),
        }
    }

    pub fn text(&self, minimized: bool) -> String {
        let block =
            |title: &str, predicate: usize| format!("  {title:7}{}\n", self.lines(predicate).join("\n         "));
        let listed = |slots: Vec<&Slot>| {
            let ([integers, bits], names) =
                (total(slots.iter().copied()), slots.iter().map(|slot| slot.name.as_str()).collect::<Vec<_>>());
            format!("{}  (rank {integers}, {bits})", if names.is_empty() { "none".into() } else { names.join(", ") })
        };
        let node = |(at, entry): (usize, &Entry)| {
            let kept = if minimized { format!("  kept   {}\n", listed(self.kept(at))) } else { String::new() };
            let state = listed(entry.state.iter().collect());
            format!(
                "node {}\n  state  {state}\n{kept}{}{}\n",
                entry.node.names.node,
                block("init", entry.init),
                block("step", entry.step)
            )
        };
        let closing = match (minimized, self.minimal) {
            (false, _) => "",
            (true, true) => "\nNo solution has a lower total rank.\n",
            (true, false) => "\nThe time ran out, so a solution of lower rank may exist.\n",
        };
        let nodes: String = self.encoding.entries.iter().enumerate().map(node).collect();
        format!("{nodes}Main\n{}{closing}", block("always", self.encoding.clauses.main()))
    }

    pub fn json(&self, minimized: bool) -> Json {
        let names = |slots: &[&Slot]| slots.iter().map(|slot| slot.name.clone()).collect::<Vec<_>>();
        let node = |(at, entry): (usize, &Entry)| {
            let (state, kept) = (Vec::from_iter(&entry.state), self.kept(at));
            json!({
                "node": entry.node.names.node, "state": names(&state), "rank": total(state), "kept": names(&kept), "kept_rank": total(kept),
                "minimal": minimized && self.minimal, "init": self.formula(entry.init), "step": self.formula(entry.step),
            })
        };
        let nodes: Vec<Json> = self.encoding.entries.iter().enumerate().map(node).collect();
        json!({"format": 1, "nodes": nodes, "main": self.formula(self.encoding.clauses.main())})
    }

    /// The root's formulas rest on its own assumptions and properties, so it gets one only if it calls nothing.
    pub fn contracts(&self) -> String {
        let entries = &self.encoding.entries;
        let callees = entries[..(entries.len() - 1).max(1)].iter().filter(|entry| !entry.node.names.imported);
        let block = |entry: &Entry| {
            let lines = contract(self.encoding, entry, &self.terms, &self.formulas)?.join("\n  ");
            Some(format!("-- For {}, after its header:\n(*@contract\n  {lines}\n*)\n", entry.node.names.node))
        };
        callees.filter_map(block).collect::<Vec<_>>().join("\n")
    }
}
