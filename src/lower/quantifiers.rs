//! Quantifiers: written out over a finite range, or left to a free value where the claim allows it.

use super::*;
use crate::model::{Op, Sort, Terms, Var};
use crate::syntax::ast::{Expr, VarDecl};

/// Past this many cases a free value is the cheaper way.
const CASES_WORTH_WRITING: u128 = 4_096;

/// In expressions: about what it takes to find one quantifier's range.
const COST_OF_A_PROBE: usize = 50;

type Interval = [Option<i64>; 2];

/// Narrows the intervals of `probes` by what `term` having the value `truth` implies.
fn narrow(terms: &Terms, term: Term, truth: bool, probes: &[Term], intervals: &mut [Interval]) {
    let mut at_most = |small: Term, large: Term, gap: i64| {
        let position = |term: Term| probes.iter().position(|probe| *probe == term);
        let bound = |term: Term, side: usize, intervals: &[Interval]| match position(term) {
            Some(at) => intervals[at][side],
            None => terms.as_const(term)?.small(),
        };
        if let (Some(at), Some(limit)) =
            (position(small), bound(large, 1, intervals).and_then(|high| high.checked_sub(gap)))
        {
            intervals[at][1] = Some(intervals[at][1].map_or(limit, |high| high.min(limit)));
        }
        if let (Some(at), Some(limit)) =
            (position(large), bound(small, 0, intervals).and_then(|low| low.checked_add(gap)))
        {
            intervals[at][0] = Some(intervals[at][0].map_or(limit, |low| low.max(limit)));
        }
    };
    match (terms.as_app(term), truth) {
        (Some((Op::Not, &[inner])), _) => narrow(terms, inner, !truth, probes, intervals),
        (Some((Op::And, both)), true) | (Some((Op::Or, both)), false) => {
            crate::limits::with_stack(|| both.iter().for_each(|&part| narrow(terms, part, truth, probes, intervals)));
        }
        (Some((_, &[a, _])), _) if terms.sort(a) != Sort::Int => {}
        (Some((op @ (Op::Le | Op::Lt), &[a, b])), true) => at_most(a, b, (op == Op::Lt).into()),
        (Some((op @ (Op::Le | Op::Lt), &[a, b])), false) => at_most(b, a, (op == Op::Le).into()),
        (Some((Op::Eq, &[a, b])), true) => [(a, b), (b, a)].into_iter().for_each(|(a, b)| at_most(a, b, 0)),
        _ => {}
    }
}

struct Quantifier<'q> {
    universal: bool,
    vars: &'q [VarDecl],
    body: &'q Expr,
    polarity: Option<Polarity>,
    /// Whether it is known to have no case.
    is_empty: bool,
}

impl Lowerer<'_> {
    pub(super) fn quantified(
        &mut self,
        universal: bool,
        vars: &[VarDecl],
        body: &Expr,
        polarity: Option<Polarity>,
        span: Span,
    ) -> Checked<Val> {
        self.spend(COST_OF_A_PROBE, span)?;
        let quantifier = Quantifier { universal, vars, body, polarity, is_empty: false };
        let types: Vec<Type> = vars.iter().map(|var| self.resolve(&var.ty)).collect::<Checked<_>>()?;
        let free = |lowerer: &mut Self| {
            let probe = |(var, ty): (&VarDecl, &Type)| {
                let name = lowerer.distinct(&var.name.text);
                lowerer.add_vars(Var::Oracle, ty, &name)
            };
            vars.iter().zip(&types).map(probe).collect::<Vec<Val>>()
        };
        let probes = free(self);
        let (probed, looks_back) = self
            .watching_state(|lowerer| lowerer.tentatively(|lowerer| lowerer.instance(&quantifier, &types, &probes)));
        let (probed, has_effects) = probed?;
        let ranges = self.ranges(&probes, probed, !universal, has_effects || looks_back);
        let cases = ranges.as_ref().map(|ranges| {
            ranges.iter().fold(1u128, |cases, &[low, high]| {
                cases.saturating_mul((i128::from(high) - i128::from(low) + 1).max(0) as u128)
            })
        });
        let may_be_free =
            polarity.is_some_and(|polarity| polarity.frees_universal == universal && (polarity.is_goal || !looks_back));
        let term = match ranges {
            Some(ranges) if !may_be_free || cases <= Some(CASES_WORTH_WRITING) => {
                self.spend(cases.and_then(|cases| cases.try_into().ok()).unwrap_or(usize::MAX), span)?;
                self.write_out(&quantifier, &types, &probes, &ranges)?
            }
            _ if may_be_free => {
                let chosen = probes.iter().map(|probe| {
                    if looks_back { self.hold(Term::FALSE, probe, Some(probe), "chosen") } else { probe.clone() }
                });
                let chosen: Vec<Val> = chosen.collect();
                self.instance(&quantifier, &types, &chosen)?
            }
            _ => {
                // A `const` input may bound it, once a call gives that a value.
                self.symbolic_size = true;
                return Err(self.report(Diagnostic::unsupported(span, "unbounded quantifiers in this position")));
            }
        };
        Ok(Val::bool(term))
    }

    /// Lowers for the term's sake alone, and says whether calls, facts or goals were left out.
    fn tentatively(&mut self, work: impl FnOnce(&mut Self) -> Checked<Term>) -> Checked<(Term, bool)> {
        let counts = |node: &crate::model::Node| [node.calls.len(), node.asserts.len(), node.goals.len()];
        let before @ [calls, asserts, goals] = counts(&self.draft.node);
        let (globals, locals) = (self.global_values.clone(), self.unevaluated_constants());
        let (occurrences, choices) = (self.bound.occurrence_count(), self.choices.len());
        let term = work(self)?;
        self.bound.forget_occurrences_from(occurrences);
        self.choices.truncate(choices);
        let has_effects = counts(&self.draft.node) != before;
        self.global_values = globals;
        self.env.values.extend(locals);
        self.draft.node.calls.truncate(calls);
        self.draft.node.asserts.truncate(asserts);
        self.draft.node.goals.truncate(goals);
        self.calls.truncate(calls);
        self.goals.truncate(goals);
        Ok((term, has_effects))
    }

    fn unevaluated_constants(&self) -> Vec<(Text, Binding)> {
        let pending = self.env.values.iter().filter(|(_, binding)| matches!(binding, Binding::Const(_)));
        pending.map(|(name, binding)| (name.clone(), binding.clone())).collect()
    }

    /// The values of each scalar that can give the body the value `truth`, if they are finitely many.
    fn ranges(&self, probes: &[Val], body: Term, truth: bool, reads_all: bool) -> Option<Vec<[i64; 2]>> {
        let terms = &self.draft.node.terms;
        let scalars: Vec<Term> = probes.iter().flat_map(|probe| probe.scalars.iter().copied()).collect();
        let by_sort = |&scalar: &Term| match terms.sort(scalar) {
            Sort::Bool => [Some(0), Some(1)],
            Sort::Bits(width) if width < 63 => [Some(0), Some((1 << width) - 1)],
            _ => [None, None],
        };
        let mut intervals: Vec<Interval> = scalars.iter().map(by_sort).collect();
        (0..scalars.len().min(8)).for_each(|_| narrow(terms, body, truth, &scalars, &mut intervals));
        let read = terms.vars_of(&[body]);
        let range = |(&scalar, [low, high]): (&Term, Interval)| match terms.as_var(scalar) {
            Some(var) if !reads_all && !read.contains(&var) => Some([0, 0]),
            _ => Some([low?, high?]),
        };
        scalars.iter().zip(intervals).map(range).collect()
    }

    fn write_out(
        &mut self,
        quantifier: &Quantifier,
        types: &[Type],
        probes: &[Val],
        ranges: &[[i64; 2]],
    ) -> Checked<Term> {
        if ranges.iter().any(|[low, high]| low > high) {
            // What ignores the variables still runs.
            self.instance(&Quantifier { is_empty: true, ..*quantifier }, types, probes)?;
        }
        let mut point: Vec<i64> = ranges.iter().map(|[low, _]| *low).collect();
        let mut cases = Vec::new();
        while ranges.iter().all(|[low, high]| low <= high) {
            let mut numbers = point.iter();
            let mut constant = |probe: &Val| {
                let scalar = |(ty, &number): (&Type, &i64)| {
                    let value = if ty.sort() == Sort::Bool { Value::Bool(number == 1) } else { Value::Small(number) };
                    self.terms().constant(value, ty.sort())
                };
                Val {
                    ty: probe.ty.clone(),
                    scalars: probe.ty.scalars().into_iter().zip(&mut numbers).map(scalar).collect(),
                }
            };
            let vals: Vec<Val> = probes.iter().map(&mut constant).collect();
            cases.push(self.instance(quantifier, types, &vals)?);
            let Some(carry) = (0..point.len()).rfind(|&at| point[at] < ranges[at][1]) else { break };
            point[carry] += 1;
            (carry + 1..point.len()).for_each(|at| point[at] = ranges[at][0]);
        }
        Ok(if quantifier.universal { self.terms().conjoin(&cases) } else { self.terms().disjoin(&cases) })
    }

    /// The body for these values of the last variables, on condition that they are of their types. A type
    /// sees the variables before it.
    fn instance(&mut self, quantifier: &Quantifier, types: &[Type], vals: &[Val]) -> Checked<Term> {
        let Some((val, rest)) = vals.split_first() else { return self.claim(quantifier.body, quantifier.polarity) };
        let at = types.len() - vals.len();
        let guards = [self.well_typed(val), self.conforms(val, &types[at])?];
        let guard = self.terms().conjoin(&guards);
        let (name, in_domain) = (&quantifier.vars[at].name.text, if quantifier.is_empty { Term::FALSE } else { guard });
        let body = self.binding(name, val, Some(in_domain), |lowerer| lowerer.instance(quantifier, types, rest))?;
        Ok(if quantifier.universal { self.terms().implies(guard, body) } else { self.terms().and(guard, body) })
    }
}
