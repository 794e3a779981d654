//! Statements. A block of them gives a value to each stream that it defines.

use indexmap::IndexMap;

use super::bound::Variable;
use super::*;
use crate::model::elements::ElementKind;
use crate::model::{ClaimKind, Op, Role, Source};
use crate::syntax::ast::{Claim, Demand, Expr, Statement, Target};

/// By the stream's place in `Lowerer::streams`. An equation with an error defines its streams as themselves.
pub(super) type Definitions = IndexMap<usize, (Val, Span), rustc_hash::FxBuildHasher>;

/// What a stream of a frame block is where nothing defines it.
pub(super) type Fallbacks = FxHashMap<usize, Val>;

impl Lowerer<'_> {
    pub(super) fn block(&mut self, statements: &[Statement], fallbacks: &Fallbacks) -> Definitions {
        let mut all = Definitions::default();
        for statement in statements {
            for (stream, (val, span)) in crate::limits::with_stack(|| self.statement(statement, fallbacks)) {
                if let Some((_, first)) = all.insert(stream, (val, span)) {
                    let error = Diagnostic::error(span, format!("`{}` is defined twice", self.streams[stream].0.name));
                    self.report(error.also(first, "first defined here"));
                }
            }
        }
        all
    }

    fn statement(&mut self, statement: &Statement, fallbacks: &Fallbacks) -> Vec<(usize, (Val, Span))> {
        let definitions = match statement {
            Statement::Equation(targets, value) => return self.equation(targets, value),
            Statement::Assert(expr) => self.assertion(expr).map(|()| Definitions::default()),
            Statement::Property(claim, demand) => self.property(claim, demand).map(|()| Definitions::default()),
            Statement::If { lazy, branches, otherwise, span } => {
                self.if_block(*lazy, branches, otherwise, fallbacks, *span)
            }
            Statement::Frame { vars, inits, body } => self.frame_block(vars, inits, body),
            Statement::Automaton(name, states) => self.frame_of_block(name).and_then(|frame| {
                self.within(Context { frame, ..self.context }, |lowerer| lowerer.automaton(name, states))
            }),
        };
        self.broken |= definitions.is_err();
        definitions.unwrap_or_default().into_iter().collect()
    }

    fn assertion(&mut self, expr: &Expr) -> Checked<()> {
        let (present, holds) = (self.is_present(expr)?, self.claim(expr, false)?);
        let computed = self.lazily(present, Lowerer::is_computed);
        let switch = self.switch(ElementKind::Assert, "", expr.span, false);
        let counts = self.terms().and(computed, switch);
        let fact = self.terms().implies(counts, holds);
        self.asserts.push((expr.span, fact));
        if self.part.is_game() {
            self.draft.node.premises.push(fact);
        } else if self.dialect != Dialect::JKind {
            self.draft.node.asserts.push(fact);
        } else if self.part == Part::Whole && self.world.keeps_assert(expr.span) {
            self.draft.node.premises.push(fact);
            self.has_root_asserts = true;
        } else {
            return Ok(());
        }
        self.facts.push(Fact { term: fact, source: Source::Assert, span: expr.span, oracles: Vec::new() });
        Ok(())
    }

    fn property(&mut self, claim: &Claim, demand: &Demand) -> Checked<()> {
        let Claim { name, expr, span, .. } = claim;
        self.note_claim(claim);
        let is_reachability = matches!(demand, Demand::Reachable { .. });
        let is_to_be_proven = !is_reachability && self.is_to_be_proven(Role::Property);
        let (present, term) = (self.is_present(expr)?, self.claim(expr, is_to_be_proven)?);
        let (kind, holds) = match demand {
            Demand::Always => (ClaimKind::Property, term),
            Demand::Provided(condition) => {
                let condition = self.condition(condition)?;
                let never = self.terms().not(condition);
                let name = format!("{name}: its condition");
                self.lazily(present, |lowerer| {
                    lowerer.add_goal(Role::Property, ClaimKind::Provided, &name, *span, never)
                });
                (ClaimKind::Property, self.terms().implies(condition, term))
            }
            &Demand::Reachable { from, within } => {
                let in_time = self.step_is_between(from, within, *span)?;
                let reached = self.terms().and(in_time, term);
                (ClaimKind::Reachable, self.terms().not(reached))
            }
        };
        self.lazily(present, |lowerer| lowerer.add_goal(Role::Property, kind, name, *span, holds));
        Ok(())
    }

    fn step_is_between(&mut self, from: u32, within: Option<u32>, span: Span) -> Checked<Term> {
        if (from, within) == (0, None) {
            return Ok(Term::TRUE);
        }
        self.needs_state(span)?;
        let (frame, before) = (self.context.frame, self.memory(&Type::Int, "step", span).term());
        let terms = self.terms();
        let [zero, one, from] = [0, 1, from.into()].map(|number| terms.int(number));
        let later = terms.app(Op::Add, &[before, one]);
        let step = terms.ite(frame.first, zero, later);
        let last = within.map_or(step, |within| terms.int(within.into()));
        let bounds = [terms.le(from, step), terms.le(step, last)];
        self.set_next(&[before], &[step], frame);
        Ok(self.terms().conjoin(&bounds))
    }

    fn target(&mut self, name: &Name) -> Checked<(Val, usize)> {
        match self.env.values.get(&name.text) {
            Some(Binding::Defined(val, stream)) => Ok((val.clone(), *stream)),
            _ => self.lookup(name).and_then(|_| {
                self.fail(name.span, format!("`{}` is an input or a constant, so no equation can define it", name.text))
            }),
        }
    }

    fn equation(&mut self, targets: &[Target], value: &Expr) -> Vec<(usize, (Val, Span))> {
        let streams: Vec<Checked<(Val, usize)>> = targets.iter().map(|target| self.target(&target.name)).collect();
        let vals = match (targets, &streams[..]) {
            ([Target { indexes, .. }], [Ok((stream, _))]) => {
                let whole = |lowerer: &mut Self| lowerer.elements(indexes, &stream.ty, value);
                if indexes.is_empty() { whole(self) } else { self.defining(stream, whole) }.map(|val| [val].into())
            }
            ([Target { indexes, .. }], _) if !indexes.is_empty() => Err(Reported),
            _ => match targets.iter().find(|target| !target.indexes.is_empty()) {
                Some(target) => {
                    self.fail(target.name.span, "an array defined by its elements needs an equation of its own")
                }
                None => self.values(value),
            },
        };
        let vals: Checked<Vals> =
            vals.and_then(|vals| self.counts_as(vals.len(), targets.len(), value.span).map(|()| vals));
        let mut defined = Vec::new();
        for (at, (target, stream)) in targets.iter().zip(streams).enumerate() {
            let val = vals.as_ref().ok().map(|vals| &vals[at]);
            self.broken |= val.is_none() || stream.is_err();
            if let Ok((stream, number)) = stream {
                let val = val.filter(|val| self.assignable(&val.ty, &stream.ty, value.span).is_ok());
                defined.push((number, (val.unwrap_or(&stream).clone(), target.name.span)));
            }
        }
        defined
    }

    /// The value of `ty` whose element at `indexes` is `value`.
    fn elements(&mut self, indexes: &[Name], ty: &Type, value: &Expr) -> Checked<Val> {
        let Some((index, inner)) = indexes.split_first() else {
            let val = self.single(value)?;
            return self.assignable(&val.ty, ty, value.span).map(|()| val);
        };
        if let Type::Sized(element, _) = ty {
            return self.by_index(ty.clone(), |lowerer, at, is_in_range| {
                let each = |lowerer: &mut Self| lowerer.elements(inner, element, value);
                lowerer.for_each_value(&[at], is_in_range, index.span, |lowerer| {
                    lowerer.binding(&index.text, &Val::scalar(Type::Int, at), Variable::Index(Term::TRUE), each)
                })
            });
        }
        let Type::Array(element, length) = ty else { return self.fail(index.span, format!("`{ty}` is not an array")) };
        self.writing_out(|lowerer| {
            let mut one = |at: usize, has_element: Term| {
                let at = Val::scalar(Type::Int, lowerer.terms().int(at as i64));
                lowerer.binding(&index.text, &at, Variable::Index(has_element), |lowerer| {
                    lowerer.elements(inner, element, value)
                })
            };
            if *length == 0 {
                // What ignores the index still runs.
                one(0, Term::FALSE)?;
            }
            Ok(Val::joined(ty.clone(), &(0..*length).map(|at| one(at, Term::TRUE)).collect::<Checked<Vec<_>>>()?))
        })
    }

    fn if_block(
        &mut self,
        lazy: bool,
        branches: &[(Expr, Vec<Statement>)],
        otherwise: &[Statement],
        fallbacks: &Fallbacks,
        span: Span,
    ) -> Checked<Definitions> {
        let defines = |statement: &Statement| match statement {
            Statement::Equation(targets, _) => !targets.is_empty(),
            other => matches!(other, Statement::If { .. }),
        };
        if !branches.iter().flat_map(|(_, body)| body).chain(otherwise).all(defines) {
            return self.fail(
                span,
                "each statement of this block must define a stream, by an equation or a block of its kind",
            );
        }
        let (mut cases, mut still_open) = (Vec::new(), Term::TRUE);
        for (condition, body) in
            branches.iter().map(|(condition, body)| (Some(condition), &body[..])).chain([(None, otherwise)])
        {
            let condition =
                self.lazily(still_open, |lowerer| condition.map_or(Ok(Term::TRUE), |expr| lowerer.condition(expr)))?;
            let terms = self.terms();
            let (taken, fails) =
                if lazy { (terms.and(still_open, condition), terms.not(condition)) } else { (Term::TRUE, Term::TRUE) };
            still_open = terms.and(still_open, fails);
            cases.push((condition, self.lazily(taken, |lowerer| lowerer.block(body, fallbacks))));
        }
        Ok(self.combine(cases, fallbacks, span, "branch"))
    }

    /// Each stream takes its value from the first case whose condition holds, or else from the last.
    pub(super) fn combine(
        &mut self,
        cases: Vec<(Term, Definitions)>,
        fallbacks: &Fallbacks,
        span: Span,
        noun: &str,
    ) -> Definitions {
        let mut combined: Definitions = cases.iter().flat_map(|(_, definitions)| definitions.clone()).collect();
        for (stream, (val, defined_at)) in &mut combined {
            for (at, (condition, definitions)) in cases.iter().rev().enumerate() {
                let Some(own) = definitions.get(stream).map(|(own, _)| own).or(fallbacks.get(stream)) else {
                    let message = format!("`{}` is not defined in every {noun}", self.streams[*stream].0.name);
                    self.report(Diagnostic::error(span, message).also(*defined_at, "it is defined here"));
                    break;
                };
                *val = if at == 0 { own.clone() } else { self.pick(*condition, own, val) };
            }
        }
        combined
    }

    fn frame_block(&mut self, vars: &[Name], inits: &[Statement], body: &[Statement]) -> Checked<Definitions> {
        let initial = self.block(inits, &Fallbacks::default());
        let frame = vars.first().map_or(Ok(self.context.frame), |first| self.frame_of_block(first))?;
        let (mut fallbacks, mut all) = (Fallbacks::default(), Definitions::default());
        for var in vars {
            self.needs_state(var.span)?;
            let (val, stream) = self.target(var)?;
            let fallback = match initial.get(&stream) {
                Some((initial, _)) => {
                    let before = self.remember(&val, frame, &var.text);
                    self.note_origin(Site::Memory(var.span), &before.scalars);
                    self.pick(frame.first, initial, &before)
                }
                None => self.delay((&val, false), frame, &var.text, var.span),
            };
            all.insert(stream, (fallback.clone(), var.span));
            fallbacks.insert(stream, fallback);
        }
        let defined = self.block(body, &fallbacks);
        if let Some((stream, (_, span))) = initial.iter().chain(&defined).find(|(stream, _)| !all.contains_key(*stream))
        {
            return self.fail(*span, format!("`{}` is not in the list of this frame", self.streams[*stream].0.name));
        }
        all.extend(defined);
        Ok(all)
    }
}
