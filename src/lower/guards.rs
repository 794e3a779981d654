//! Callees' bodies in the place of their results: for what a quantifier's guard says of its variables, as in
//! `forall (i: int) in_range(i) => …`, and for a recurrence that goes through a call.

use super::*;
use crate::limits::with_stack;
use crate::model::{Call, Sort, Terms, Var};

/// A guard that needs more callees than this to bound its variable is taken for unbounded.
const MOST_CALLEES: usize = 64;

/// A call that was lowered for its term alone.
pub(super) struct TentativeCall {
    pub call: Call,
    pub callee: Text,
    pub arguments: Arguments,
}

/// Copies terms into a table of its own, with callees' bodies in the place of their results. Whatever is not an
/// input of a callee, such as a memory, is a fresh unknown there.
struct Expansion {
    terms: Terms,
    /// The nodes whose guards are being expanded, since a recursion is not yet ruled out.
    open: Vec<Text>,
    callees_left: usize,
}

/// The terms of one node, and what stands for its variables.
struct Source<'a> {
    world: &'a dyn World,
    node: &'a crate::model::Node,
    /// The calls from this number on.
    first_call: usize,
    calls: &'a [TentativeCall],
    /// Nothing where the variables stand for themselves.
    args: Option<&'a [Term]>,
    copies: FxHashMap<Term, Term>,
    results: FxHashMap<u32, Option<Vec<Term>>>,
}

impl Lowerer<'_> {
    /// `calls` are those that would come after the node's own.
    pub(super) fn expand_calls(&self, roots: &[Term], calls: &[TentativeCall]) -> (Terms, Vec<Term>) {
        let (mut expansion, mut source) = (self.expansion(), self.as_source(calls));
        let copies = roots.iter().map(|&root| expansion.copy(&mut source, root)).collect();
        (expansion.terms, copies)
    }

    fn expansion(&self) -> Expansion {
        let open = [&self.quantifiers.expanding[..], std::slice::from_ref(&self.decl.name.text)].concat();
        Expansion { terms: Terms::default(), open, callees_left: MOST_CALLEES }
    }

    fn as_source<'s>(&'s self, calls: &'s [TentativeCall]) -> Source<'s> {
        let (node, (copies, results)) = (&self.draft.node, Default::default());
        Source { world: self.world, node, first_call: node.calls.len(), calls, args: None, copies, results }
    }

    /// A callee's output as a term of this node. Nothing if it reads any state or unknown stream.
    pub(super) fn output_of(&mut self, call: TentativeCall, output: usize) -> Option<Term> {
        let (calls, mut expansion) = ([call], self.expansion());
        let result = expansion.results(&mut self.as_source(&calls), 0)?[output];
        let is_own = |var: &usize| *var < self.draft.node.vars.len();
        let is_determined = expansion.terms.vars_of(&[result]).iter().all(is_own);
        is_determined.then(|| self.terms().import(&expansion.terms, result, &mut Vec::new(), &mut Terms::var))
    }
}

impl Expansion {
    fn copy(&mut self, source: &mut Source, term: Term) -> Term {
        if let Some(&copy) = source.copies.get(&term) {
            return copy;
        }
        let (terms, sort) = (&source.node.terms, source.node.terms.sort(term));
        let copy = match (terms.as_const(term), terms.as_var(term), terms.as_app(term)) {
            (Some(value), ..) => self.terms.constant(value.clone(), sort),
            (_, Some(var), _) => with_stack(|| self.variable(source, var, sort)),
            (.., Some((op, operands))) => {
                let operands = with_stack(|| Vec::from_iter(operands.iter().map(|&part| self.copy(source, part))));
                self.terms.app(op, &operands)
            }
            _ => unreachable!("a term is a constant, a variable or an application"),
        };
        source.copies.insert(term, copy);
        copy
    }

    fn variable(&mut self, source: &mut Source, var: usize, sort: Sort) -> Term {
        let known = match (source.node.vars[var].0, source.args) {
            (Var::Result { call, output }, _) if call as usize >= source.first_call => {
                // A call that feeds itself finds no results while it is open.
                if let std::collections::hash_map::Entry::Vacant(open) = source.results.entry(call) {
                    open.insert(None);
                    let results = self.results(source, call as usize - source.first_call);
                    source.results.insert(call, results);
                }
                source.results[&call].as_ref().map(|results| results[output as usize])
            }
            (Var::Input, Some(args)) => Some(args[var]),
            (_, None) => Some(self.terms.var(var, sort)),
            _ => None,
        };
        known.unwrap_or_else(|| self.terms.fresh(sort))
    }

    fn results(&mut self, caller: &mut Source, number: usize) -> Option<Vec<Term>> {
        let TentativeCall { call, callee, arguments } = &caller.calls[number];
        self.callees_left = self.callees_left.checked_sub(1).filter(|_| !call.is_family(&caller.node.terms))?;
        let Inside { world, dialect, decl } =
            caller.world.inside(callee, arguments).filter(|_| !self.open.contains(callee))?;
        let mut lowerer = Lowerer::new(&*world, dialect, &decl, arguments, Part::Guard);
        lowerer.quantifiers.expanding.clone_from(&self.open);
        lowerer.node();
        let LoweredNode { whole, callees, .. } = lowerer.finish().node?;

        let (active, args) =
            (self.copy(caller, call.active), Vec::from_iter(call.args.iter().map(|&arg| self.copy(caller, arg))));
        let inner = whole.calls.iter().cloned().zip(callees);
        let calls = Vec::from_iter(inner.map(|(call, (callee, arguments))| TentativeCall { call, callee, arguments }));
        let (copies, results) = Default::default();
        let mut source =
            Source { world: &*world, node: &whole, first_call: 0, calls: &calls, args: Some(&args), copies, results };
        self.open.push(callee.clone());
        let outputs = Vec::from_iter(whole.outputs.iter().map(|&output| self.copy(&mut source, output)));
        self.open.pop();
        let while_active = |output: Term| {
            let zero = self.terms.zero(self.terms.sort(output));
            self.terms.ite(active, output, zero)
        };
        Some(outputs.into_iter().map(while_active).collect())
    }
}
