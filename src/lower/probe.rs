//! Finds the ranges that a quantifier can be written out over.
//!
//! Its body is lowered in a copy of the lowerer, with the variables left free. The copy borrows the table of terms and
//! the names, and all else that it makes is dropped with it. Only numbers come of it.

use super::quantifiers::{Quantifier, scalars_of};
use super::ranges::{Intervals, Literal};
use super::witnesses::solved;
use super::*;
use crate::model::Var;

/// In expressions: about what it takes to find one quantifier's range.
const COST_OF_A_PROBE: usize = 50;

/// The least and the greatest value of each scalar of the variables.
pub(super) type Ranges = Vec<[i64; 2]>;

/// Values that have to be written out: those that give a formula some value.
struct Need {
    condition: Literal,
    /// The placeholders whose values make a difference.
    reads: Vec<Term>,
}

/// What the copy notes beside the body's term.
#[derive(Default)]
pub(super) struct Notes {
    /// For each call, fact and goal, the values that it runs for.
    effects: Vec<Need>,
    pub has_calls: bool,
}

pub(super) struct Probe {
    pub vals: Vec<Val>,
    needs: Vec<Need>,
    pub has_calls: bool,
    pub has_binders: bool,
    pub reads_arrays: bool,
    /// Whether equations leave each variable one value.
    pub is_solvable: bool,
}

pub(super) fn case_count(ranges: &Ranges) -> usize {
    let width = |&[low, high]: &[i64; 2]| usize::try_from((i128::from(high) - i128::from(low) + 1).max(0));
    ranges.iter().fold(1, |cases, range| cases.saturating_mul(width(range).unwrap_or(usize::MAX)))
}

impl<'a> Lowerer<'a> {
    /// Nothing if the quantifier is not to be written out, or has an error that lowering it will report.
    pub(super) fn probe(&mut self, quantifier: Quantifier, with_switches: bool) -> Checked<Option<Probe>> {
        // Written out, a body may lose names that its text has.
        if self.probe.is_some() || self.part == Part::Verbatim || quantifier.types.iter().any(Type::has_collection) {
            return Ok(None);
        }
        self.spend(COST_OF_A_PROBE, quantifier.expr.span)?;
        // The names are lent, so none may be left for the copy to give a value.
        for text in self.names_in(quantifier.expr)?.iter() {
            if matches!(self.env.values.get(text), Some(Binding::Const(_))) {
                self.lookup(&Name { text: text.clone(), span: quantifier.expr.span })?;
            }
        }
        let mut copy = self.copy(with_switches);
        self.exchange_what_is_lent(&mut copy);
        let probe = copy.look_into(quantifier).ok();
        self.exchange_what_is_lent(&mut copy);
        self.spend(self.fuel - copy.fuel, quantifier.expr.span).map(|()| probe)
    }

    fn copy(&self, with_switches: bool) -> Lowerer<'a> {
        Lowerer {
            probe: Some(Notes::default()),
            switching: with_switches.then(Default::default),
            base: self.base,
            context: self.context,
            fuel: self.fuel,
            bound: self.bound.in_scope(),
            sizes: self.sizes.known_leaves(),
            clocks: self.clocks.clone(),
            inlining: self.inlining.clone(),
            global_values: self.global_values.clone(),
            modes: self.modes.clone(),
            const_inputs: self.const_inputs.clone(),
            functions: self.functions.clone(),
            ..Lowerer::new(self.world, self.dialect, self.decl, self.arguments, self.part)
        }
    }

    /// The tables only grow, and what the node does not use of them is left out of its normal form.
    fn exchange_what_is_lent(&mut self, copy: &mut Lowerer) {
        use std::mem::swap;
        let (own, other) = (&mut self.draft.node, &mut copy.draft.node);
        swap(&mut own.terms, &mut other.terms);
        swap(&mut own.vars, &mut other.vars);
        swap(&mut own.next, &mut other.next);
        swap(&mut self.var_names, &mut copy.var_names);
        swap(&mut self.var_types, &mut copy.var_types);
        swap(&mut self.global_types, &mut copy.global_types);
        swap(&mut self.env, &mut copy.env);
    }

    fn look_into(&mut self, quantifier: Quantifier) -> Checked<Probe> {
        let can_bind = self.can_bind(quantifier);
        let free = |ty| if can_bind { self.placeholders_of(ty) } else { self.add_vars(Var::Oracle, ty, &"".into()) };
        let vals = Vec::from_iter(quantifier.types.iter().map(free));
        let scalars = scalars_of(&vals);
        let rows = if can_bind { &scalars[..] } else { &[] };
        let body = self.for_each_value(rows, Term::TRUE, quantifier.expr.span, |own| own.case(quantifier, &vals))?;
        let decides = if quantifier.universal { self.terms().not(body) } else { body };
        let is_solvable = can_bind && solved(self.terms(), &scalars, decides).is_some();
        let decides = self.without_inner_exists(decides);
        let (Notes { effects: mut needs, has_calls }, terms) = (self.probe.take().unwrap_or_default(), self.terms());
        needs.push(Need { condition: (decides, true), reads: terms.placeholders_in(&[decides]) });
        // A memory hides which free values it has read.
        needs.iter_mut().filter(|_| !can_bind).for_each(|need| need.reads.clone_from(&scalars));
        let has_binders = terms.has_part(body, |part| terms.is_binder(part));
        let reads_arrays = terms.has_part(body, |part| terms.sort(part).is_array());
        Ok(Probe { vals, needs, has_calls, has_binders, reads_arrays, is_solvable })
    }

    pub(super) fn effect_count(&self) -> usize {
        let node = &self.draft.node;
        node.calls.len() + node.asserts.len() + node.goals.len()
    }

    /// For the occurrence that is being lowered, which runs where this guard holds.
    pub(super) fn note_effect(&mut self, guard: Term) {
        let (Some(notes), terms) = (&mut self.probe, &mut self.draft.node.terms) else { return };
        let runs = terms.and(guard, self.context.taken);
        let reads = terms.placeholders_in(&[&self.bound.rows[..], &[runs]].concat());
        notes.effects.push(Need { condition: (runs, true), reads });
    }

    /// Ranges that meet every need, given that `facts` hold. One value serves for a scalar that makes no difference.
    pub(super) fn ranges(&self, probe: &Probe, facts: &[Term]) -> Option<Ranges> {
        let (terms, scalars) = (&self.draft.node.terms, scalars_of(&probe.vals));
        let (mut hull, mut has_case) = (vec![None; scalars.len()], false);
        for need in probe.needs.iter().filter(|need| need.condition.0 != Term::FALSE) {
            let given = Vec::from_iter(facts.iter().map(|&fact| (fact, true)).chain([need.condition]));
            let (places, read): (Vec<usize>, Vec<Term>) =
                scalars.iter().enumerate().filter(|(_, scalar)| need.reads.contains(scalar)).unzip();
            let intervals = Intervals::implied(terms, &given, &read);
            let ends = read.iter().map(|&scalar| intervals.of(scalar)).map(|[low, high]| Some([low?, high?]));
            let ranges: Ranges = ends.collect::<Option<_>>()?;
            if case_count(&ranges) > 0 {
                has_case = true;
                for (at, [low, high]) in places.into_iter().zip(ranges) {
                    let [least, most] = hull[at].unwrap_or([low, high]);
                    hull[at] = Some([low.min(least), high.max(most)]);
                }
            }
        }
        Some(hull.into_iter().map(|range| range.unwrap_or(if has_case { [0, 0] } else { [0, -1] })).collect())
    }

    /// The claims about types that read nothing but what the body does.
    pub(super) fn type_claims_about(&self, probe: &Probe) -> Vec<Term> {
        let terms = &self.draft.node.terms;
        let read = terms.reach(&Vec::from_iter(probe.needs.iter().map(|need| need.condition.0)), |_| None);
        let is_about =
            |claim: &Term| !terms.has_part(*claim, |part| terms.as_var(part).is_some() && !read[part.index()]);
        self.type_claims.iter().flat_map(|&claim| terms.conjuncts(claim)).filter(is_about).collect()
    }
}
