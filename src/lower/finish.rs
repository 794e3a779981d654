//! From the draft of a node to its normal form, with the side table of names.

use super::*;
use crate::diagnostic::Severity;
use crate::model::elements::Doubt;
use crate::model::normalize::Normalized;
use crate::model::{CallName, Names, Node};
use crate::typing::causality::cycle_error;

#[derive(Debug, Default, PartialEq)]
pub struct Lowered {
    /// Nothing if there is an error.
    pub node: Option<LoweredNode>,
    pub diagnostics: Vec<Diagnostic>,
    /// Those of the diagnostics that an instance with known sizes may not have.
    pub errors_of_sizes: Vec<Diagnostic>,
}

#[derive(Debug, PartialEq)]
pub struct LoweredNode {
    pub observable: Arc<Node>,
    pub whole: Arc<Node>,
    pub names: Arc<Names>,
    pub callees: Vec<(Text, Arguments)>,
    pub assert: Option<Span>,
    /// The streams that no equation defines, at some step or at all.
    pub freed: Vec<Name>,
}

impl Lowerer<'_> {
    pub(super) fn has_failed(&self) -> bool {
        self.broken || self.diagnostics.iter().any(Diagnostic::is_error)
    }

    pub(super) fn finish(mut self) -> Lowered {
        if !self.has_failed() {
            self.choose_witnesses();
            self.tie_recurrences();
        }
        self.name_unnamed_vars();
        let loops = if self.has_failed() { Vec::new() } else { self.check_cycles() };
        let node = (!self.has_failed()).then(|| self.normalize(loops));
        for error in node.iter().flat_map(|node| self.witnesses.errors_in(&node.whole.terms)).collect::<Vec<_>>() {
            self.report_of_sizes(error);
        }
        let node = node.filter(|_| !self.has_failed());
        self.diagnostics.sort();
        self.diagnostics.dedup();
        Lowered { node, diagnostics: self.diagnostics, errors_of_sizes: self.sizes.errors }
    }

    /// By JKind's rules a cycle is no error, and this gives the equations that become constraints.
    fn check_cycles(&mut self) -> Vec<[Term; 2]> {
        let Some(cycle) = self.draft.cycle() else { return Vec::new() };
        let names: Vec<Text> = cycle.0.iter().map(|&var| self.var_names[var].0.clone()).collect();
        let first = self.draft.node.terms.var(cycle.0[0], self.draft.node.vars[cycle.0[0]].1);
        let declared = self.streams.iter().find(|(stream, _)| stream.scalars.contains(&first));
        let error = cycle_error(declared.map_or(self.decl.name.span, |(_, span)| *span), &names);
        if cycle.0.iter().any(|&var| self.draft.node.vars[var].1.is_array()) {
            let rule = "an array of symbolic size may read its own elements only a fixed number of places back";
            let is_sized = cycle.0.iter().any(|var| self.sizes.of_vars.contains_key(var));
            let message = if is_sized { format!("{}; {rule}", error.message) } else { error.message };
            self.report_of_sizes(Diagnostic { message, ..error });
            return Vec::new();
        }
        if self.dialect != Dialect::JKind {
            self.report(error);
            return Vec::new();
        }
        self.report(Diagnostic { severity: Severity::Warning, ..error });
        let loops = self.draft.constrain_cycles();
        if self.world.keeps_every_cycle() { Vec::new() } else { loops }
    }

    fn normalize(&mut self, loops: Vec<[Term; 2]>) -> LoweredNode {
        let mut switches = self.take_switches();
        let mut doubted =
            Vec::from_iter(switches.iter_mut().flat_map(|own| &mut own.doubts).flat_map(Doubt::terms_mut));
        let scalars = self.streams.iter().flat_map(|(stream, _)| &stream.scalars);
        let chosen = self.choices.iter().flat_map(|(oracle, read)| [oracle].into_iter().chain(read));
        let carried = scalars
            .chain(chosen)
            .chain(self.facts.iter().map(|fact| &fact.term))
            .chain(loops.iter().flatten())
            .copied();
        let carried = Vec::from_iter(carried.chain(doubted.iter().map(|term| **term)));
        let mut normalized = self.draft.normalize(&carried);
        let in_doubts = normalized.streams.split_off(carried.len() - doubted.len());
        doubted.iter_mut().zip(in_doubts).for_each(|(term, normal)| **term = normal);
        let (names, whole) = (Arc::new(Names { switches, ..self.names(&normalized) }), Arc::new(normalized.whole));
        let callee = |&call: &usize| (self.calls[call].callee.clone(), self.calls[call].arguments.clone());
        LoweredNode {
            names,
            callees: normalized.draft_calls.iter().map(callee).collect(),
            observable: normalized.observable.map_or_else(|| whole.clone(), Arc::new),
            whole,
            freed: std::mem::take(&mut self.freed),
            assert: self.asserts.first().map(|(span, _)| *span),
        }
    }

    fn names(&mut self, normalized: &Normalized) -> Names {
        let mut carried = normalized.streams.iter().copied();
        let mut streams = Vec::with_capacity(self.streams.len());
        for (stream, _) in std::mem::take(&mut self.streams) {
            streams.push(Stream { scalars: carried.by_ref().take(stream.scalars.len()).collect(), ..stream });
        }
        let mut choices = Vec::new();
        for (_, read) in &self.choices {
            choices.extend(carried.next().map(|oracle| (oracle, carried.by_ref().take(read.len()).collect())));
        }
        let kept: FxHashMap<usize, usize> = normalized.draft_vars.iter().copied().zip(0..).collect();
        let mut facts = Vec::new();
        for (fact, term) in std::mem::take(&mut self.facts).into_iter().zip(&mut carried) {
            facts.push(Fact {
                term,
                oracles: fact.oracles.iter().filter_map(|draft| kept.get(draft).copied()).collect(),
                ..fact
            });
        }
        let abstract_var = |(var, &draft): (usize, &usize)| Some((var, self.var_types[draft].abstract_name()?));
        let still_unguarded = |(draft, span): &(usize, Span)| Some((*kept.get(draft)?, *span));
        Names {
            node: self.decl.name.text.clone(),
            span: self.decl.name.span,
            instance: self.instance_name(),
            calls: self.call_names(&normalized.draft_calls),
            streams,
            choices,
            facts,
            loops: std::iter::from_fn(|| Some([carried.next()?, carried.next()?])).collect(),
            vars: normalized.draft_vars.iter().map(|&var| self.var_names[var].clone()).collect(),
            unguarded: self.unguarded.iter().filter_map(still_unguarded).collect(),
            chosen: self.chosen.iter().filter_map(|draft| kept.get(draft).copied()).collect(),
            goals: std::mem::take(&mut self.goals),
            assumptions: std::mem::take(&mut self.assumptions),
            abstract_vars: normalized.draft_vars.iter().enumerate().filter_map(abstract_var).collect(),
            abstract_constants: std::mem::take(&mut self.abstract_constants),
            functions: std::mem::take(&mut self.functions),
            evident: std::mem::take(&mut self.evident),
            imported: self.decl.body.is_none() && self.part == Part::Whole,
            is_external: self.decl.is_external,
            is_checked_in_context: self.part == Part::Whole
                && self.decl.body.is_some()
                && !self.decl.contract.is_empty()
                && self.world.checks_contracts_in_context(),
            has_open_sizes: self.sizes.is_open || self.witnesses.leave_a_binder(),

            reads_callees: self.reads_callees,
            has_root_asserts: self.has_root_asserts,
            switches: None,
            origins: self
                .origins
                .iter()
                .map(|(site, draft)| (*site, draft.and_then(|own| Some(*kept.get(&own)? as u32))))
                .collect(),
            needs_audit: self.needs_audit || self.sizes.is_open,
        }
    }

    /// The calls of one callee are numbered in the order of the text.
    fn call_names(&self, calls: &[usize]) -> Vec<CallName> {
        let mut in_text_order: Vec<usize> = (0..self.calls.len()).collect();
        in_text_order.sort_by_key(|&call| (self.calls[call].is_spare, self.calls[call].span));
        let (mut counts, mut ordinals) = (FxHashMap::<&Text, usize>::default(), vec![0; self.calls.len()]);
        let mut numbers = vec![0; self.calls.len()];
        for at_one_place in in_text_order.chunk_by(|&a, &b| self.calls[a].span == self.calls[b].span) {
            for (number, &call) in at_one_place.iter().enumerate() {
                ordinals[call] = *counts.entry(&self.calls[call].callee).and_modify(|count| *count += 1).or_insert(1);
                numbers[call] = number;
            }
        }
        let name = |&call: &usize| CallName {
            name: format!("{}[{}]", self.calls[call].callee, ordinals[call]).into(),
            span: self.calls[call].span,
            number: numbers[call],
        };
        calls.iter().map(name).collect()
    }

    fn instance_name(&self) -> Option<Text> {
        let Arguments { types, values, sharing } = self.arguments;
        let mut name = self.decl.name.text.to_string();
        if !types.is_empty() {
            let shown = |ty: &Type| if ty.has_refinement() { format!("subtype of {ty}") } else { ty.to_string() };
            name += &format!("@<{}>", Vec::from_iter(types.iter().map(shown)).join(", "));
        }
        let given = |(at, scalars): &(usize, Vec<Value>)| match &scalars[..] {
            [value] => format!("{} = {value}", self.decl.inputs[*at].name.text),
            _ => format!("{} = …", self.decl.inputs[*at].name.text),
        };
        if !values.is_empty() {
            name += &format!(" with {}", Vec::from_iter(values.iter().map(given)).join(", "));
        }
        name += match sharing {
            Sharing::Passed => "",
            Sharing::Returned => " with its earlier outputs",
            Sharing::None => " on a clock",
        };
        (*self.arguments != Arguments::default()).then(|| name.into())
    }
}
