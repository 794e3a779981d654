//! Calls of nodes and functions.

use super::inlining::Body;
use super::*;
use crate::diagnostic::counted;
use crate::model::elements::ElementKind;
use crate::model::{self, ClaimKind, Op, Role, Var};
use crate::syntax::ast::{self, Expr};

impl Lowerer<'_> {
    /// A call that runs only while `ticks`.
    pub(super) fn call(&mut self, expr: &Expr, call: &ast::Call, ticks: Term) -> Checked<Vals> {
        let name = &call.callee;
        if let ("floor", [real]) = (&*name.text, &call.args[..])
            && self.world.decl(Namespace::Node, &name.text).is_none()
        {
            let real = self.typed(real, &Type::Real)?;
            return Ok([Val::scalar(Type::Int, self.terms().app(Op::Floor, &[real]))].into());
        }
        if self.context.in_constant {
            return self.fail(name.span, "a constant cannot depend on a call");
        }
        self.occurrence(expr, expr, |lowerer| lowerer.instantiate(expr, call, ticks))
    }

    fn instantiate(&mut self, expr: &Expr, call: &ast::Call, ticks: Term) -> Checked<Vals> {
        let name = &call.callee;
        let Some(callee) = self.world.callee(&name.text) else { return Err(self.unknown(Namespace::Node, name)) };
        if !callee.is_function || !call.defaults.is_empty() {
            self.needs_state(name.span)?;
        }
        // A function's result depends on this step alone, but its obligations count at the first step too.
        let args = self.unguarded(|lowerer| lowerer.all_values(&call.args))?;
        let [active, restart] = [(&call.active, Term::TRUE), (&call.restart, Term::FALSE)].map(|(written, absent)| {
            written.as_ref().map_or(Ok(absent), |written| self.unguarded(|lowerer| lowerer.condition(written)))
        });
        let (active, restart) = (active?, restart?);
        let (mut arguments, passed) = self.arguments(call, &callee, &args)?;
        let signature = self.signature_of(call, &callee, &arguments)?;
        if args.len() != signature.inputs.len() {
            let wanted = counted(signature.inputs.len(), "argument");
            return self.fail(expr.span, format!("`{}` takes {wanted}, not {}", name.text, args.len()));
        }
        let signature = self.signature_at_call(signature, (&args, &passed), expr.span)?;
        self.check_arguments(call, &args, &signature, expr.span)?;
        if call.active.is_some() && call.defaults.is_empty() && !signature.outputs.is_empty() {
            self.expect_merge_on(active, expr.span, "a call that is activated and has no default")?;
        }

        let mut scalars = passed;
        scalars.extend(args.iter().flat_map(|arg| arg.scalars.iter()));
        if signature.takes_earlier_inputs {
            scalars.extend(self.earlier_arguments(&name.text, &args, &signature));
        }
        let frame = self.frame_of(expr)?;
        let (runs, restart) = self.clock_of_call(frame, [ticks, active], restart);
        let is_on_a_clock = (runs, restart) != (Term::TRUE, Term::FALSE) || self.arguments.sharing == Sharing::None;
        if signature.takes_earlier_inputs && is_on_a_clock && self.world.has_unguarded_pre(&name.text) {
            (arguments.sharing, self.reads_callees) = (Sharing::None, true);
        }
        let made = Call { callee: name.text.clone(), arguments, span: name.span, is_spare: false };
        let results = self.results(made, model::Call { active: runs, restart, args: scalars }, &callee, &signature);
        let switch = self.switch(ElementKind::Call, &name.text, name.span, false);
        let results = Vals::from_iter(results.into_iter().map(|own| self.unless_dropped(switch, own, &name.text)));
        if call.active.is_none() {
            return Ok(self.shared_results(expr, results, false));
        }
        let defaults = self.in_the_past(|own| own.unguarded(|lowerer| lowerer.all_values(&call.defaults)))?;
        if let Some(first) = call.defaults.first() {
            self.alike(&results, &defaults, first.span)?;
        }
        let (frame, has_run) =
            (self.in_branch(frame, name.span), self.draft.node.terms.and(active, self.context.in_domain));
        let held = self.within(Context { frame, ..self.context }, |lowerer| {
            let held = |(at, result)| lowerer.hold(has_run, result, defaults.get(at), (&name.text, name.span));
            results.iter().enumerate().map(held).collect()
        });
        Ok(self.shared_results(expr, held, has_run != Term::TRUE))
    }

    /// When it runs, and when it starts afresh.
    fn clock_of_call(&mut self, frame: Frame, [ticks, active]: [Term; 2], restart: Term) -> (Term, Term) {
        let Context { taken, in_domain, .. } = self.context;
        let (afresh, terms) = (if frame == self.base { Term::FALSE } else { frame.first }, self.terms());
        let taken = terms.and(taken, in_domain);
        let runs = terms.conjoin(&[frame.active, taken, ticks, active]);
        let asked = terms.and(runs, restart);
        (runs, terms.or(afresh, asked))
    }

    /// Adds the call, unless inlining leaves nothing of it. `one` is for one value of the placeholders.
    fn results(&mut self, call: Call, one: model::Call, callee: &Callee, signature: &Signature) -> Vals {
        let rows = self.bound.rows.clone();
        self.earlier.without_a_past += usize::from(callee.has_body && !rows.is_empty());
        // An unguarded `pre` goes into the arguments of an unknown function.
        let is_unknown_function = callee.is_function && !callee.has_body && self.minds_earlier_state();
        let wants_terms = !rows.is_empty() && self.part != Part::Verbatim || is_unknown_function;
        let may_inline = wants_terms || self.part == Part::Inlined || self.probe.is_some();
        let body = may_inline.then(|| self.look_inside(&call.callee, &call.arguments)).flatten();
        let inlined = body.as_ref().and_then(|body| self.inlined(body, &one.args));
        self.probe.iter_mut().for_each(|notes| notes.has_calls = true);
        let (number, name) = (self.calls.len() as u32, Text::from(format!("{}(…)", call.callee)));
        let is_needed = |body: Rc<Body>| if self.probe.is_some() { body.has_effects } else { !body.is_plain };
        if inlined.is_none() || body.is_some_and(is_needed) {
            let mut of_each = |term: Term| self.draft.node.terms.lambda(&rows, term);
            let (active, restart) = (of_each(one.active), of_each(one.restart));
            let args = one.args.into_iter().map(of_each).collect();
            self.draft.node.calls.push(model::Call { active, restart, args });
            self.calls.push(call);
        }
        let mut outputs = 0..;
        let mut result = |ty: &Type| {
            let ty = ty.erased(self.keeps_ranges());
            let scalar = |(ty, output): (Type, u32)| match &inlined {
                Some(terms) => terms[output as usize],
                None => self.add_var_for_each(&rows, Var::Result { call: number, output }, &ty, name.clone()),
            };
            Val { scalars: ty.scalars().into_iter().zip(&mut outputs).map(scalar).collect(), ty }
        };
        signature.outputs.iter().map(&mut result).collect()
    }

    /// With the sizes that are passed for the type arguments.
    fn arguments(&mut self, call: &ast::Call, callee: &Callee, args: &[Val]) -> Checked<(Arguments, Vec<Term>)> {
        let Some(generic) = &callee.generic else {
            return self.type_arguments(&call.callee, &[], &call.types, std::iter::empty()).map(|_| Default::default());
        };
        let uses = generic.inputs.iter().zip(args).map(|(input, arg)| (&input.ty, &arg.ty));
        let types = self.type_arguments(&call.callee, &generic.params, &call.types, uses)?;
        let types = self.closed_types(&types, call.callee.span)?;
        let ((types, passed), terms) = (self.with_passed_sizes(&types), &self.draft.node.terms);
        let known = |&at: &usize| {
            Some((at, args.get(at)?.scalars.iter().map(|&term| terms.as_const(term).cloned()).collect::<Option<_>>()?))
        };
        Ok((
            Arguments {
                types,
                values: generic.static_inputs.iter().filter_map(known).collect(),
                ..Arguments::default()
            },
            passed,
        ))
    }

    fn signature_of(&mut self, call: &ast::Call, callee: &Callee, arguments: &Arguments) -> Checked<Arc<Signature>> {
        if let Some(signature) = self.world.signature(&call.callee.text, arguments) {
            return Ok(signature);
        }
        // Nothing else looks at this instance of a generic node, so its errors are given here.
        if let Some(generic) = &callee.generic {
            let mut inside = Lowerer::new(self.world, self.dialect, generic, arguments, Part::Whole);
            inside.header();
            let called_here = |error: Diagnostic| error.also(call.callee.span, "in this call");
            self.sizes.errors.extend(inside.sizes.errors.into_iter().map(called_here));
            self.diagnostics.extend(inside.diagnostics.into_iter().map(called_here));
        }
        self.broken = true;
        Err(Reported)
    }

    fn check_arguments(&mut self, call: &ast::Call, args: &[Val], signature: &Signature, span: Span) -> Checked<()> {
        let name = &call.callee.text;
        for (at, (arg, (ty, is_const))) in args.iter().zip(&signature.inputs).enumerate() {
            let span = if call.args.len() == args.len() { call.args[at].span } else { span };
            let wanted = ty.erased(self.keeps_ranges());
            self.assignable(&arg.ty, &wanted, span)?;
            // A callee under JKind's rules relies on typing for its subranges, and typing here does not ensure them.
            if wanted != *ty {
                let typed = self.conforms(arg, ty)?;
                self.add_goal(Role::Obligation, ClaimKind::Type, "the argument has its type", span, typed);
            }
            if *is_const && !self.is_constant(arg) {
                return self.fail(span, format!("this input of `{name}` is `const`, so it cannot depend on a stream"));
            }
        }
        Ok(())
    }
}
