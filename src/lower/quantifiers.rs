//! Quantifiers: written out over a finite range, or else core binders.

use super::bound::Variable;
use super::guards::Guard;
use super::probe::{Probe, Ranges, case_count};
use super::witnesses::Binder;
use super::*;
use crate::limits::with_stack;
use crate::model::Sort;
use crate::syntax::ast::{Expr, VarDecl};

/// Past this many cases a witness or a binder is the cheaper way.
const CASES_WORTH_WRITING: usize = 4_096;
/// Past this many, writing them out would pass the limit on a node.
const MOST_CASES: usize = crate::limits::EXPANSION / 4;

#[derive(Clone, Copy)]
pub(super) struct Quantifier<'q> {
    pub expr: &'q Expr,
    pub universal: bool,
    pub vars: &'q [VarDecl],
    pub types: &'q [Type],
    pub body: &'q Expr,
}

impl Quantifier<'_> {
    /// Its value where it has no case.
    fn neutral(self) -> Term {
        if self.universal { Term::TRUE } else { Term::FALSE }
    }
}

impl Lowerer<'_> {
    pub(super) fn quantified(&mut self, expr: &Expr, universal: bool, vars: &[VarDecl], body: &Expr) -> Checked<Term> {
        self.needs_audit = true;
        let types = self.types_of_variables(vars)?;
        let quantifier = Quantifier { expr, universal, vars, types: &types, body };
        let Some(probe) = self.probe(quantifier, false)? else { return self.left_open(quantifier) };
        let awaits_witness = self.witnesses.are_expected_for(expr) && !probe.has_binders;
        let suits_a_binder = awaits_witness || probe.reads_arrays;
        // A solver finds an instance of those by solving for it, and gets lost among their cases.
        let is_over_bits =
            probe.vals.iter().flat_map(|val| val.ty.scalars()).all(|ty| matches!(ty.sort(), Sort::Bits(_)));
        let most_cases = if suits_a_binder || is_over_bits && !probe.has_calls && self.can_bind(quantifier) {
            CASES_WORTH_WRITING
        } else {
            MOST_CASES
        };
        let claims = match self.ranges(&probe, &[]) {
            None if !suits_a_binder && !probe.is_solvable => self.type_claims_about(&probe),
            _ => Vec::new(),
        };
        let Some(ranges) = self.ranges(&probe, &claims).filter(|ranges| case_count(ranges) <= most_cases) else {
            return self.left_open(quantifier);
        };
        let mut cases = vec![self.write_out(quantifier, &probe, &ranges)?];
        if !claims.is_empty() {
            // A stream that leaves its type breaks a goal of its own. Nothing is known then of the further cases.
            let (further, is_typed) = (self.oracle(&Type::Bool, "further cases"), self.terms().conjoin(&claims));
            cases.push(self.terms().ite(is_typed, quantifier.neutral(), further.term()));
        }
        if self.switching.is_some() && probe.has_calls {
            let switched = self.probe(quantifier, true)?;
            if switched.is_none_or(|switched| self.ranges(&switched, &claims).as_ref() != Some(&ranges)) {
                cases.push(self.cases_of_a_dropped_guard(quantifier, &ranges)?);
            }
        }
        Ok(self.join_cases(quantifier, &cases))
    }

    /// A type sees the variables before it, whatever their values.
    fn types_of_variables(&mut self, vars: &[VarDecl]) -> Checked<Vec<Type>> {
        let Some((var, later)) = vars.split_first() else { return Ok(Vec::new()) };
        let ty = self.resolve(&var.ty)?;
        if later.is_empty() {
            return Ok(vec![ty]);
        }
        let any_value = self.placeholders_of(&ty);
        let later = |lowerer: &mut Self| with_stack(|| lowerer.types_of_variables(later));
        Ok([vec![ty], self.binding(&var.name.text, &any_value, Variable::Quantified, later)?].concat())
    }

    pub(super) fn placeholders_of(&mut self, ty: &Type) -> Val {
        let ty = ty.erased(self.keeps_ranges());
        Val { scalars: ty.scalars().iter().map(|scalar| self.terms().placeholder(scalar.sort())).collect(), ty }
    }

    fn join_cases(&mut self, quantifier: Quantifier, cases: &[Term]) -> Term {
        if quantifier.universal { self.terms().conjoin(cases) } else { self.terms().disjoin(cases) }
    }

    pub(super) fn can_bind(&self, quantifier: Quantifier) -> bool {
        let scalars = quantifier.types.iter().map(Type::width).sum();
        self.bound.has_room_for(scalars) && !quantifier.types.iter().any(Type::has_collection)
    }

    fn left_open(&mut self, quantifier: Quantifier) -> Checked<Term> {
        if !self.can_bind(quantifier) {
            return self.left_to_a_witness(quantifier);
        }
        let vals = Vec::from_iter(quantifier.types.iter().map(|ty| self.placeholders_of(ty)));
        let body = self.for_each_value(&scalars_of(&vals), Term::TRUE, quantifier.expr.span, |lowerer| {
            lowerer.case(quantifier, &vals)
        })?;
        Ok(self.close(Binder::new(quantifier, vals, body)))
    }

    fn write_out(&mut self, quantifier: Quantifier, probe: &Probe, ranges: &Ranges) -> Checked<Term> {
        self.spend(case_count(ranges), quantifier.expr.span)?;
        if case_count(ranges) == 0 {
            // What ignores the variables still runs, and no value meets the guard of anything else.
            let vals = self.values_at(&probe.vals, &vec![0; ranges.len()]);
            return self.case(quantifier, &vals).map(|_| quantifier.neutral());
        }
        let (mut point, mut cases) = (Vec::from_iter(ranges.iter().map(|[low, _]| *low)), Vec::new());
        loop {
            let vals = self.values_at(&probe.vals, &point);
            cases.push(self.case(quantifier, &vals)?);
            let Some(carry) = (0..point.len()).rfind(|&at| point[at] < ranges[at][1]) else { break };
            point[carry] += 1;
            (carry + 1..point.len()).for_each(|at| point[at] = ranges[at][0]);
        }
        Ok(self.join_cases(quantifier, &cases))
    }

    /// The cases outside the ranges, which count once a part of a callee that has given those is dropped.
    fn cases_of_a_dropped_guard(&mut self, quantifier: Quantifier, ranges: &Ranges) -> Checked<Term> {
        let vals = Vec::from_iter(quantifier.types.iter().map(|ty| self.placeholders_of(ty)));
        let (scalars, terms) = (scalars_of(&vals), self.terms());
        let mut bounds = Vec::new();
        for (&scalar, range) in scalars.iter().zip(ranges) {
            // No range is narrower than a type that is not a number's.
            if terms.sort(scalar) == Sort::Int {
                let [low, high] = range.map(|end| terms.int(end));
                bounds.extend([terms.le(low, scalar), terms.le(scalar, high)]);
            }
        }
        let is_written = terms.conjoin(&bounds);
        self.once_dropped(|lowerer, is_dropped| {
            let is_left = lowerer.terms().not(is_written);
            let counts = lowerer.terms().and(is_dropped, is_left);
            let body = lowerer.with_own_guards(|lowerer| {
                lowerer.bound.guards.push(Guard { holds: counts, steady: counts });
                let case = |lowerer: &mut Self| lowerer.case(quantifier, &vals);
                lowerer.for_each_value(&scalars, Term::TRUE, quantifier.expr.span, case)
            })?;
            let terms = lowerer.terms();
            let body = terms.ite(counts, body, quantifier.neutral());
            Ok(if quantifier.universal { terms.forall(&scalars, body) } else { terms.exists(&scalars, body) })
        })
    }

    /// Constants of the types of `like`, with a number of `point` for each scalar.
    fn values_at(&mut self, like: &[Val], point: &[i64]) -> Vec<Val> {
        let mut numbers = point.iter();
        let constant = |like: &Val| {
            let scalar = |(ty, &number): (Type, &i64)| {
                let value = if ty.sort() == Sort::Bool { Value::Bool(number == 1) } else { Value::Small(number) };
                self.terms().constant(value, ty.sort())
            };
            Val { ty: like.ty.clone(), scalars: like.ty.scalars().into_iter().zip(&mut numbers).map(scalar).collect() }
        };
        like.iter().map(constant).collect()
    }

    /// The body for these values of the last variables, on condition that they are of their types.
    pub(super) fn case(&mut self, quantifier: Quantifier, vals: &[Val]) -> Checked<Term> {
        self.with_own_guards(|lowerer| {
            let Some((val, rest)) = vals.split_first() else {
                return lowerer.guarded_body(quantifier.body, quantifier.universal);
            };
            let at = quantifier.types.len() - vals.len();
            let (is_typed, name) = (lowerer.guard_of_type(val, &quantifier.types[at])?, &quantifier.vars[at].name.text);
            let rest = |lowerer: &mut Self| with_stack(|| lowerer.case(quantifier, rest));
            let (body, terms) = (lowerer.binding(name, val, Variable::Quantified, rest)?, lowerer.terms());
            Ok(if quantifier.universal { terms.implies(is_typed, body) } else { terms.and(is_typed, body) })
        })
    }
}

pub(super) fn scalars_of(vals: &[Val]) -> Vec<Term> {
    vals.iter().flat_map(|val| val.scalars.iter().copied()).collect()
}
