//! Quantifiers: written out over a finite range, left to a free value where the claim allows it, or else core binders.

use super::guards::TentativeCall;
use super::ranges::{Intervals, Linear, Literal, conjuncts};
use super::*;
use crate::limits::with_stack;
use crate::model::{Op, Sort, Terms, Var};
use crate::syntax::ast::{Binary, Expr, ExprKind, VarDecl};

/// Past this many cases a free value is the cheaper way.
const CASES_WORTH_WRITING: usize = 4_096;

/// Past this many, writing them out would pass the limit on a node.
const MOST_CASES: usize = crate::limits::EXPANSION / 4;

/// In expressions: about what it takes to find one quantifier's range.
const COST_OF_A_PROBE: usize = 50;

/// The least and the greatest value of each scalar of the variables.
type Ranges = Vec<[i64; 2]>;

/// What a node's quantifiers share.
#[derive(Default)]
pub(super) struct Quantifiers {
    /// That the streams and constants so far have their types. Most of that is still to be proven.
    pub type_claims: Vec<Term>,
    /// The nodes whose guards have led to this one being lowered.
    pub expanding: Vec<Text>,
    /// Whether a binder has an `any` or a `choose` in it, and the calls that one has. Each counts for every value that
    /// the binder cannot rule out, which may be more than an instance with known sizes writes out.
    pub has_facts_inside: bool,
    pub calls_inside: Vec<Span>,
    /// Whether the variables around have no values yet, so that a range need not be found.
    is_probing: bool,
    /// Whether one was not found, and an unknown stands for its quantifier.
    has_open_range: bool,
    /// Whether a quantifier inside reads a core array.
    reads_arrays: bool,
}

#[derive(Clone, Copy)]
struct Quantifier<'q> {
    universal: bool,
    vars: &'q [VarDecl],
    types: &'q [Type],
    /// Nothing to have only what the types ask.
    body: Option<&'q Expr>,
    polarity: Option<Polarity>,
    /// Whether it is known to have no case.
    is_empty: bool,
}

/// A quantifier's body with its variables left free.
struct Probe {
    vals: Vec<Val>,
    scalars: Vec<Term>,
    /// The body has its value in `cases` for the values that decide the quantifier, and all those are in `domain`.
    cases: Literal,
    domain: Literal,
    calls: Vec<TentativeCall>,
    /// Whether the term is not all that lowering the body gives: there are calls, facts, goals or unknowns too.
    has_effects: bool,
    looks_back: bool,
    has_open_range: bool,
    reads_arrays: bool,
}

fn case_count(ranges: &Ranges) -> usize {
    let width = |&[low, high]: &[i64; 2]| usize::try_from((i128::from(high) - i128::from(low) + 1).max(0));
    ranges.iter().fold(1, |cases, range| cases.saturating_mul(width(range).unwrap_or(usize::MAX)))
}

fn bounded(terms: &Terms, given: &[Literal], scalars: &[Term]) -> Option<Ranges> {
    let intervals = Intervals::implied(terms, given, scalars);
    scalars.iter().map(|&scalar| intervals.of(scalar)).map(|[low, high]| Some([low?, high?])).collect()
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
        let types: Vec<Type> = vars.iter().map(|var| self.resolve(&var.ty)).collect::<Checked<_>>()?;
        let quantifier = Quantifier { universal, vars, types: &types, body: Some(body), polarity, is_empty: false };
        let probe = self.probe(quantifier)?;
        let may_free =
            polarity.is_some_and(|own| own.frees_universal == universal && (own.is_goal || !probe.looks_back));
        // A fact about one free element of an array is too weak for an induction, or for a caller.
        let frees = may_free && (!probe.reads_arrays || types.iter().any(Type::has_collection));
        // A quantifier inside may need the values of these variables for its own range.
        let prefers_witness = frees && !probe.has_open_range;
        let most_cases = if prefers_witness || probe.reads_arrays { CASES_WORTH_WRITING } else { MOST_CASES };
        let exact = match self.plain_ranges(&probe) {
            Some(ranges) if case_count(&ranges) <= most_cases => {
                Some(self.write_out(quantifier, &probe, &ranges, span)?)
            }
            Some(_) => None,
            None if prefers_witness => None,
            None if probe.reads_arrays => self.solve_for_variables(&probe),
            None => self.without_plain_ranges(quantifier, &probe, span)?,
        };
        Ok(Val::bool(match exact {
            Some(term) => term,
            None if frees => self.with_witness(quantifier, &probe)?,
            None if self.quantifiers.is_probing => {
                self.quantifiers.has_open_range = true;
                self.oracle(&Type::Bool, "quantifier").term()
            }
            None => self.with_binder(quantifier, &probe, span)?,
        }))
    }

    fn with_binder(&mut self, quantifier: Quantifier, probe: &Probe, span: Span) -> Checked<Term> {
        if quantifier.types.iter().any(Type::has_collection) {
            let what = "quantifiers over maps, sets or arrays of symbolic size in this position";
            return Err(self.report_of_sizes(Diagnostic::unsupported(span, what)));
        }
        self.sizes.is_open = true;
        let terms = self.terms();
        let placeholders = Vec::from_iter(probe.scalars.iter().map(|&scalar| terms.placeholder(terms.sort(scalar))));
        let mut each = placeholders.iter().copied();
        let like = |val: &Val| Val { ty: val.ty.clone(), scalars: each.by_ref().take(val.scalars.len()).collect() };
        let (vals, may_decide) = (Vec::from_iter(probe.vals.iter().map(like)), self.fixed_guard(probe, &placeholders));
        self.bound.quantifiers += 1;
        let body = self.for_each_value(&placeholders, may_decide, span, |lowerer| {
            lowerer.instance(Quantifier { polarity: None, ..quantifier }, &vals)
        });
        self.bound.quantifiers -= 1;
        let terms = self.terms();
        Ok(if quantifier.universal { terms.forall(&placeholders, body?) } else { terms.exists(&placeholders, body?) })
    }

    /// What the values that decide the quantifier meet at every step. As where it is written out, no others have calls.
    fn fixed_guard(&mut self, probe: &Probe, placeholders: &[Term]) -> Term {
        let (mut copies, mut guards) =
            (probe.scalars.iter().copied().zip(placeholders.iter().copied()).collect(), Vec::new());
        for (term, truth) in conjuncts(self.terms(), &[probe.cases]) {
            let terms = self.terms();
            let term = terms.substitute(term, &mut copies, &mut |_, _| None);
            let guard = if truth { term } else { terms.not(term) };
            if self.is_constant(&Val::bool(guard)) {
                guards.push(guard);
            }
        }
        self.terms().conjoin(&guards)
    }

    /// Also says whether a quantifier in `work` has found no range.
    fn probing<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let was_probing = std::mem::replace(&mut self.quantifiers.is_probing, true);
        let was_open = std::mem::take(&mut self.quantifiers.has_open_range);
        let result = work(self);
        self.quantifiers.is_probing = was_probing;
        (result, std::mem::replace(&mut self.quantifiers.has_open_range, was_open))
    }

    /// Lowers the body for its term alone, and takes back its calls, facts and goals.
    fn probe(&mut self, quantifier: Quantifier) -> Checked<Probe> {
        let mut vals = Vec::new();
        for (var, ty) in quantifier.vars.iter().zip(quantifier.types) {
            let name = self.distinct(&var.name.text);
            vals.push(self.add_vars(Var::Oracle, ty, &name));
        }
        let counts = |own: &Self| {
            let node = &own.draft.node;
            [node.calls.len(), node.asserts.len(), node.goals.len(), own.unguarded.len()]
        };
        let before @ [calls, asserts, goals, _] = counts(self);
        let (globals, locals) = (self.global_values.clone(), self.unevaluated_constants());
        let (occurrences, choices) = (self.bound.occurrence_count(), self.choices.len());
        let both = |lowerer: &mut Self| {
            Ok([
                lowerer.instance(quantifier, &vals)?,
                lowerer.instance(Quantifier { body: None, ..quantifier }, &vals)?,
            ])
        };
        let reads_arrays_before = std::mem::take(&mut self.quantifiers.reads_arrays);
        let ((terms, has_open_range), looks_back) = self.watching_state(|lowerer| lowerer.probing(both));
        let [cases, domain] = terms?.map(|term| (term, !quantifier.universal));
        let has_effects = counts(self) != before || has_open_range;
        self.bound.forget_occurrences_from(occurrences);
        self.choices.truncate(choices);
        self.global_values = globals;
        self.env.values.extend(locals);
        self.draft.node.asserts.truncate(asserts);
        self.draft.node.goals.truncate(goals);
        self.goals.truncate(goals);
        let calls = self.draft.node.calls.drain(calls..).zip(self.calls.drain(calls..));
        let calls =
            Vec::from_iter(calls.map(|(call, (callee, arguments, _))| TentativeCall { call, callee, arguments }));
        let reads_arrays = self.quantifiers.reads_arrays || self.reads_arrays(cases.0, &calls);
        self.quantifiers.reads_arrays = reads_arrays || reads_arrays_before;
        let scalars = vals.iter().flat_map(|val| val.scalars.iter().copied()).collect();
        Ok(Probe { vals, scalars, cases, domain, calls, has_effects, looks_back, has_open_range, reads_arrays })
    }

    fn reads_arrays(&self, body: Term, calls: &[TentativeCall]) -> bool {
        let terms = &self.draft.node.terms;
        let roots = || Vec::from_iter(calls.iter().flat_map(|own| own.call.terms()).chain([body]));
        terms.is_quantified() && terms.any_is_quantified(&terms.reach(&roots(), |_| None))
    }

    fn unevaluated_constants(&self) -> Vec<(Text, Binding)> {
        let pending = self.env.values.iter().filter(|(_, binding)| matches!(binding, Binding::Const(_)));
        pending.map(|(name, binding)| (name.clone(), binding.clone())).collect()
    }

    /// The ranges that the types and the guard give as they stand. One value serves for a scalar that is not read.
    fn plain_ranges(&self, probe: &Probe) -> Option<Ranges> {
        let terms = &self.draft.node.terms;
        let reached = terms.reach(&[probe.cases.0], |_| None);
        let is_read = |scalar: &Term| probe.has_effects || probe.looks_back || reached[scalar.index()];
        let read = Vec::from_iter(probe.scalars.iter().copied().filter(is_read));
        let mut ranges = bounded(terms, &[probe.cases, probe.domain], &read)?.into_iter();
        probe.scalars.iter().map(|scalar| if is_read(scalar) { ranges.next() } else { Some([0, 0]) }).collect()
    }

    /// The ranges with calls looked into, given that `facts` hold.
    fn ranges_through_calls(&self, probe: &Probe, facts: &[Term]) -> Option<Ranges> {
        let given =
            Vec::from_iter([probe.cases, probe.domain].into_iter().chain(facts.iter().map(|&fact| (fact, true))));
        let roots = Vec::from_iter(given.iter().map(|(term, _)| *term).chain(probe.scalars.iter().copied()));
        let (terms, copies) = self.expand_calls(&roots, &probe.calls);
        let (formulas, scalars) = copies.split_at(given.len());
        bounded(&terms, &Vec::from_iter(formulas.iter().zip(given).map(|(&copy, (_, truth))| (copy, truth))), scalars)
    }

    fn without_plain_ranges(&mut self, quantifier: Quantifier, probe: &Probe, span: Span) -> Checked<Option<Term>> {
        if let Some(solved) = self.solve_for_variables(probe) {
            return Ok(Some(solved));
        }
        if let Some(ranges) = self.ranges_through_calls(probe, &[]) {
            return self.write_out(quantifier, probe, &ranges, span).map(Some);
        }
        if let Some(ranges) = self.ranges_of_folded_guard(quantifier, probe)? {
            return self.write_out(quantifier, probe, &ranges, span).map(Some);
        }
        let claims = self.type_claims_about(probe);
        let Some(ranges) = self.ranges_through_calls(probe, &claims) else { return Ok(None) };
        // A stream that leaves its type breaks a goal of its own. Nothing is known then of the further cases.
        let (written, further) =
            (self.write_out(quantifier, probe, &ranges, span)?, self.oracle(&Type::Bool, "further cases"));
        let terms = self.terms();
        let (is_typed, none) = (terms.conjoin(&claims), if quantifier.universal { Term::TRUE } else { Term::FALSE });
        let further = terms.ite(is_typed, none, further.term());
        Ok(Some(if quantifier.universal { terms.and(written, further) } else { terms.or(written, further) }))
    }

    /// A body that folds to a constant takes its guard along, though its calls still need the guard's range.
    fn ranges_of_folded_guard(&mut self, quantifier: Quantifier, probe: &Probe) -> Checked<Option<Ranges>> {
        let guard = match (quantifier.body.map(|body| &*body.kind), quantifier.universal) {
            _ if self.draft.node.terms.as_const(probe.cases.0).is_none() => return Ok(None),
            (Some(ExprKind::Binary(Binary::Implies | Binary::LazyImplies, guard, _)), true) => guard,
            (Some(ExprKind::Binary(Binary::And | Binary::AndThen, guard, _)), false) => guard,
            _ => return Ok(None),
        };
        let guard_alone = Quantifier { universal: false, body: Some(guard), polarity: None, ..quantifier };
        let probe = self.probe(guard_alone)?;
        match self.ranges_through_calls(&probe, &[]) {
            None => with_stack(|| self.ranges_of_folded_guard(guard_alone, &probe)),
            ranges => Ok(ranges),
        }
    }

    /// The claims about types that read nothing but what the body does.
    fn type_claims_about(&self, probe: &Probe) -> Vec<Term> {
        let terms = &self.draft.node.terms;
        let args = probe.calls.iter().flat_map(|own| own.call.terms());
        let read = terms.reach(&Vec::from_iter(args.chain([probe.cases.0, probe.domain.0])), |_| None);
        let mut is_about = Vec::with_capacity(terms.count());
        for term in terms.all() {
            let is_made_of_such = terms.operands(term).iter().all(|operand| is_about[operand.index()]);
            is_about.push(read[term.index()] || terms.as_var(term).is_none() && is_made_of_such);
        }
        let claims = self.quantifiers.type_claims.iter().flat_map(|&claim| terms.conjuncts(claim));
        claims.filter(|claim| is_about[claim.index()]).collect()
    }

    /// Where an equation leaves each variable one value, as in `exists (k: int) x = 4 * k`, the body at those values.
    fn solve_for_variables(&mut self, probe: &Probe) -> Option<Term> {
        let ((mut body, truth), terms) = (probe.cases, &mut self.draft.node.terms);
        if probe.has_effects || probe.looks_back {
            return None;
        }
        for &scalar in &probe.scalars {
            if terms.reach(&[body], |_| None)[scalar.index()] {
                let equations = conjuncts(terms, &[(body, truth)]).into_iter().filter(|(_, holds)| *holds);
                let value = equations.into_iter().find_map(|(equation, _)| solve(terms, equation, scalar))?;
                body = terms.substitute(body, &mut FxHashMap::from_iter([(scalar, value)]), &mut |_, _| None);
            }
        }
        Some(body)
    }

    fn with_witness(&mut self, quantifier: Quantifier, probe: &Probe) -> Checked<Term> {
        self.chosen.extend(self.draft.node.terms.vars_of(&probe.scalars));
        let held = |val: &Val| self.hold(Term::FALSE, val, Some(val), "chosen");
        let witnesses = if probe.looks_back { probe.vals.iter().map(held).collect() } else { probe.vals.clone() };
        self.instance(quantifier, &witnesses)
    }

    fn write_out(&mut self, quantifier: Quantifier, probe: &Probe, ranges: &Ranges, span: Span) -> Checked<Term> {
        self.spend(case_count(ranges), span)?;
        if case_count(ranges) == 0 {
            // What ignores the variables still runs.
            self.probing(|lowerer| lowerer.instance(Quantifier { is_empty: true, ..quantifier }, &probe.vals)).0?;
        }
        let mut point: Vec<i64> = ranges.iter().map(|[low, _]| *low).collect();
        let mut cases = Vec::new();
        while ranges.iter().all(|[low, high]| low <= high) {
            let vals = self.values_at(&probe.vals, &point);
            cases.push(self.instance(quantifier, &vals)?);
            let Some(carry) = (0..point.len()).rfind(|&at| point[at] < ranges[at][1]) else { break };
            point[carry] += 1;
            (carry + 1..point.len()).for_each(|at| point[at] = ranges[at][0]);
        }
        Ok(if quantifier.universal { self.terms().conjoin(&cases) } else { self.terms().disjoin(&cases) })
    }

    /// Constants of the types of `like`, with a number of `point` for each scalar.
    fn values_at(&mut self, like: &[Val], point: &[i64]) -> Vec<Val> {
        let mut numbers = point.iter();
        let constant = |like: &Val| {
            let scalar = |(ty, &number): (Type, &i64)| {
                let value = match ty.sort() {
                    Sort::Bool => Value::Bool(number == 1),
                    sort @ Sort::Array { .. } => Value::zero(sort),
                    _ => Value::Small(number),
                };
                self.terms().constant(value, ty.sort())
            };
            Val { ty: like.ty.clone(), scalars: like.ty.scalars().into_iter().zip(&mut numbers).map(scalar).collect() }
        };
        like.iter().map(constant).collect()
    }

    /// The body for these values of the last variables, on condition that they are of their types. A type
    /// sees the variables before it.
    fn instance(&mut self, quantifier: Quantifier, vals: &[Val]) -> Checked<Term> {
        let Some((val, rest)) = vals.split_first() else {
            let deciding = if quantifier.universal { Term::FALSE } else { Term::TRUE };
            return quantifier.body.map_or(Ok(deciding), |body| self.claim(body, quantifier.polarity));
        };
        let at = quantifier.types.len() - vals.len();
        let guards = [self.well_typed(val), self.conforms(val, &quantifier.types[at])?];
        let guard = self.terms().conjoin(&guards);
        let (name, in_domain) = (&quantifier.vars[at].name.text, if quantifier.is_empty { Term::FALSE } else { guard });
        let body = self.binding(name, val, Some(in_domain), |lowerer| lowerer.instance(quantifier, rest))?;
        Ok(if quantifier.universal { self.terms().implies(guard, body) } else { self.terms().and(guard, body) })
    }
}

/// The one value of `unknown` that can meet the equation.
fn solve(terms: &mut Terms, equation: Term, unknown: Term) -> Option<Term> {
    let (Op::Eq, &[a, b]) = terms.as_app(equation)? else { return None };
    let is_free_of_it = |terms: &Terms, term: Term| !terms.reach(&[term], |_| None)[unknown.index()];
    if terms.sort(a) != Sort::Int {
        let other = [(a, b), (b, a)].into_iter().find(|(side, _)| *side == unknown)?.1;
        return is_free_of_it(terms, other).then_some(other);
    }
    let Linear { parts, constant } = Linear::difference(terms, a, b)?;
    let &(_, own_factor) = parts.iter().find(|(part, _)| *part == unknown)?;
    let mut rest = terms.int(constant);
    for (part, factor) in parts.into_iter().filter(|(part, _)| *part != unknown) {
        let factor = terms.int(factor);
        let multiple = terms.app(Op::Mul, &[factor, part]);
        rest = terms.app(Op::Add, &[rest, multiple]);
    }
    let rest = if own_factor > 0 { terms.app(Op::Neg, &[rest]) } else { rest };
    let divisor = terms.int(own_factor.checked_abs()?);
    let value = if own_factor.abs() == 1 { rest } else { terms.app(Op::Div, &[rest, divisor]) };
    is_free_of_it(terms, value).then_some(value)
}
