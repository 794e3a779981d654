//! Which inputs each output reads in the same step, and the cycles that calls can close.

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Span};
use crate::limits::with_stack;
use crate::model::{Kind, Names, Node, Term, Var};

#[derive(PartialEq)]
pub struct Reads {
    /// For each output, the inputs that it reads at once.
    pub inputs: Vec<Vec<usize>>,
    /// Whether a call closes an instantaneous cycle, where the dialect allows that.
    pub has_loop: bool,
}

pub fn cycle_error(span: Span, streams: &[impl AsRef<str>]) -> Diagnostic {
    const MOST_SHOWN: usize = 12;
    let mut shown: Vec<String> = streams.iter().take(MOST_SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    shown.extend((streams.len() > MOST_SHOWN).then(|| "…".into()));
    shown.extend(shown.first().cloned());
    Diagnostic::error(span, format!("instantaneous cycle, with no `pre` to break it: {}", shown.join(" → ")))
}

struct Search<'a> {
    node: &'a Node,
    callees: &'a [&'a Reads],
    choices: FxHashMap<Term, &'a [Term]>,
    open: Vec<Term>,
    /// Nothing for a term that is not yet seen, and an empty set while it is open.
    inputs: Vec<Option<Vec<u64>>>,
    finished: Vec<bool>,
}

/// `whole` has no cycle of its own. One through a call or an `any` is an error, unless `tolerant`.
pub fn reads(whole: &Node, names: &Names, callees: &[&Reads], tolerant: bool) -> Result<Reads, Diagnostic> {
    let everything = || vec![(0..whole.input_count()).collect(); whole.outputs.len()];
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
        match search.visit(term) {
            Err(cycle) if !tolerant => return Err(describe(whole, names, &cycle)),
            Err(_) => return Ok(Reads { inputs: everything(), has_loop: true }),
            Ok(()) => {}
        }
    }
    let members = |set: &[u64]| (0..set.len() * 64).filter(|input| set[input / 64] >> (input % 64) & 1 == 1).collect();
    let found = whole.outputs.iter().map(|output| members(search.inputs[output.index()].as_deref().unwrap_or(&[])));
    Ok(Reads { inputs: if names.imported { everything() } else { found.collect() }, has_loop: false })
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
                    let (read, call) =
                        (&self.callees[call as usize].inputs[output as usize], &self.node.calls[call as usize]);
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
