//! Which inputs each output reads in the same step, and the cycles that calls can close.

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Span};
use crate::limits::with_stack;
use crate::model::{Cycle, Kind, Names, Node, Term, Var};
use crate::syntax::Dialect;

#[derive(PartialEq, serde::Serialize)]
pub struct Reads {
    /// For each output, the inputs that it reads at once. An imported node is taken to read them all.
    pub inputs: Vec<Vec<usize>>,
    /// The same through equations alone, if an imported node makes that differ.
    by_equations: Option<Vec<Vec<usize>>>,
    pub cycle: Cycle,
}

fn round_trip(streams: &[impl AsRef<str>]) -> String {
    const MOST_SHOWN: usize = 12;
    let mut shown: Vec<String> = streams.iter().take(MOST_SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    if streams.len() > MOST_SHOWN {
        shown.push("…".into());
    }
    shown.extend(shown.first().cloned());
    shown.join(" → ")
}

pub fn cycle_error(span: Span, streams: &[impl AsRef<str>]) -> Diagnostic {
    Diagnostic::error(span, format!("instantaneous cycle, with no `pre` to break it: {}", round_trip(streams)))
}

struct Search<'a> {
    node: &'a Node,
    /// What the outputs of each call read.
    callees: Vec<&'a [Vec<usize>]>,
    choices: FxHashMap<Term, &'a [Term]>,
    open: Vec<Term>,
    /// Nothing for a term that is not yet seen, and an empty set while it is open.
    inputs: Vec<Option<Vec<u64>>>,
    finished: Vec<bool>,
}

/// `whole` has no cycle of its own. One through a call or an `any` is an error, unless the dialect has a meaning for it.
pub fn reads(whole: &Node, names: &Names, callees: &[&Reads], dialect: Dialect) -> Result<Reads, Diagnostic> {
    let everything = || vec![(0..whole.input_count()).collect(); whole.outputs.len()];
    let mut by_equations = None;
    if dialect == Dialect::Kind2V1 && (names.imported || callees.iter().any(|callee| callee.by_equations.is_some())) {
        let inner = callees.iter().map(|callee| callee.by_equations.as_deref().unwrap_or(&callee.inputs));
        by_equations = Some(search(whole, names, inner.collect()).map_err(|cycle| describe(whole, names, &cycle))?);
    }
    let (inputs, cycle) = match search(whole, names, callees.iter().map(|callee| &callee.inputs[..]).collect()) {
        Ok(_) if names.imported => (everything(), Cycle::None),
        Ok(inputs) => (inputs, Cycle::None),
        Err(cycle) if by_equations.is_some() => (everything(), Cycle::Ring(ring(whole, names, &cycle))),
        Err(_) if dialect == Dialect::JKind => (everything(), Cycle::Equations),
        Err(cycle) => return Err(describe(whole, names, &cycle)),
    };
    Ok(Reads { inputs, by_equations, cycle })
}

/// The inputs that each output reads, or else a cycle.
fn search(whole: &Node, names: &Names, callees: Vec<&[Vec<usize>]>) -> Result<Vec<Vec<usize>>, Vec<Term>> {
    let (count, choices) = (whole.terms.count(), names.choices.iter().map(|(oracle, read)| (*oracle, &read[..])));
    let mut search = Search {
        node: whole,
        callees,
        choices: choices.collect(),
        open: Vec::new(),
        inputs: vec![None; count],
        finished: vec![false; count],
    };
    let is_result =
        |term: &Term| whole.terms.as_var(*term).is_some_and(|var| matches!(whole.vars[var].0, Var::Result { .. }));
    let chosen = names.choices.iter().map(|(oracle, _)| *oracle);
    for term in whole.terms.all().filter(is_result).chain(chosen).chain(whole.outputs.iter().copied()) {
        search.visit(term)?;
    }
    let members = |set: &[u64]| (0..set.len() * 64).filter(|input| set[input / 64] >> (input % 64) & 1 == 1).collect();
    let found = whole.outputs.iter().map(|output| members(search.inputs[output.index()].as_deref().unwrap_or(&[])));
    Ok(found.collect())
}

impl Search<'_> {
    fn visit(&mut self, term: Term) -> Result<(), Vec<Term>> {
        if self.finished[term.index()] {
            return Ok(());
        }
        if self.inputs[term.index()].replace(Vec::new()).is_some() {
            return Err(self.open.iter().copied().skip_while(|open| *open != term).collect());
        }
        let mut set = Vec::new();
        let parts: smallvec::SmallVec<[Term; 4]> = match self.node.terms.kind(term) {
            Kind::Var(var) => match self.node.vars[*var].0 {
                Var::Input => {
                    set.resize(var / 64, 0);
                    set.push(1 << (var % 64));
                    Default::default()
                }
                Var::Result { call, output } => {
                    let (read, call) = (&self.callees[call as usize][output as usize], &self.node.calls[call as usize]);
                    read.iter().map(|&input| call.args[input]).chain([call.active, call.restart]).collect()
                }
                _ => self.choices.get(&term).copied().unwrap_or_default().into(),
            },
            _ => self.node.terms.operands(term).into(),
        };
        self.open.push(term);
        for part in parts {
            with_stack(|| self.visit(part))?;
            let read = self.inputs[part.index()].as_deref().unwrap_or(&[]);
            set.resize(set.len().max(read.len()), 0);
            set.iter_mut().zip(read).for_each(|(word, more)| *word |= more);
        }
        self.open.pop();
        (self.inputs[term.index()], self.finished[term.index()]) = (Some(set), true);
        Ok(())
    }
}

/// The calls on a cycle.
fn ring(whole: &Node, names: &Names, cycle: &[Term]) -> String {
    let call = |term: &Term| match whole.vars[whole.terms.as_var(*term)?].0 {
        Var::Result { call, .. } => Some(&names.calls[call as usize].name),
        _ => None,
    };
    round_trip(&Vec::from_iter(cycle.iter().filter_map(call)))
}

fn describe(whole: &Node, names: &Names, cycle: &[Term]) -> Diagnostic {
    let (mut steps, mut span, any) = (Vec::new(), None, "any".into());
    for term in cycle {
        steps.extend(names.streams.iter().find(|stream| stream.scalars.contains(term)).map(|stream| &stream.name));
        if names.choices.iter().any(|(oracle, _)| oracle == term) {
            steps.push(&any);
        }
        if let Some(Var::Result { call, .. }) = whole.terms.as_var(*term).map(|var| whole.vars[var].0) {
            steps.push(&names.calls[call as usize].name);
            span.get_or_insert(names.calls[call as usize].span);
        }
    }
    cycle_error(span.unwrap_or(names.span), &steps)
}
