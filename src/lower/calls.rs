//! Calls of nodes and functions.

use super::*;
use crate::diagnostic::counted;
use crate::model::{self, Op, Var};
use crate::syntax::ast::{Call, Expr};

impl Lowerer<'_> {
    pub(super) fn call(&mut self, expr: &Expr, call: &Call) -> Checked<Vals> {
        self.call_on(expr, call, Term::TRUE)
    }

    /// A call that runs only while `ticks`.
    pub(super) fn call_on(&mut self, expr: &Expr, call: &Call, ticks: Term) -> Checked<Vals> {
        let name = &call.callee;
        let Some(callee) = self.world.callee(&name.text) else {
            return match &call.args[..] {
                [real] if &*name.text == "floor" => {
                    let real = self.typed(real, &Type::Real)?;
                    Ok([Val::scalar(Type::Int, self.terms().app(Op::Floor, &[real]))].into())
                }
                _ => Err(self.unknown(Namespace::Node, name)),
            };
        };
        if !callee.is_function {
            self.takes_time(name.span)?;
        }
        // A function's result depends on this step alone, but its obligations count at the first step too.
        let args = self.unguarded(|lowerer| lowerer.all_values(&call.args))?;
        let [active, restart] = [(&call.active, Term::TRUE), (&call.restart, Term::FALSE)].map(|(written, absent)| {
            written.as_ref().map_or(Ok(absent), |written| self.unguarded(|lowerer| lowerer.condition(written)))
        });
        let (active, restart) = (active?, restart?);
        let arguments = self.arguments(call, &callee, &args)?;
        let signature = self.signature_of(call, &callee, &arguments)?;
        self.check_arguments(call, &args, &signature, expr.span)?;

        let mut scalars: Vec<Term> = args.iter().flat_map(|arg| arg.scalars.iter().copied()).collect();
        if self.dialect == Dialect::JKind {
            for (at, arg) in args.iter().enumerate() {
                let declared = Val { ty: signature.inputs[at].0.clone(), ..arg.clone() };
                scalars.extend(self.before_the_start(&declared, &format!("{}.{at}", name.text), false).scalars.iter());
            }
        }
        let (frame, taken) = (self.frame_of(expr)?, self.context.taken);
        let afresh = if frame == self.base { Term::FALSE } else { frame.first };
        let terms = self.terms();
        let runs = terms.conjoin(&[frame.active, taken, ticks, active]);
        let asked = terms.and(runs, restart);
        let restart = terms.or(afresh, asked);
        self.draft.node.calls.push(model::Call { active: runs, restart, args: scalars });
        self.calls.push((name.text.clone(), arguments, name.span));
        let results = self.results(&name.text, &signature);
        if call.active.is_none() {
            return Ok(results);
        }
        let defaults = self.unguarded(|lowerer| lowerer.all_values(&call.defaults))?;
        if let Some(first) = call.defaults.first() {
            self.alike(&results, &defaults, first.span)?;
        }
        // In a lazy branch, a step at which the call does not run gives nothing to hold.
        let has_run = self.terms().and(taken, active);
        Ok(self.within(Context { frame, ..self.context }, |lowerer| {
            let held = |(at, result)| lowerer.hold(has_run, result, defaults.get(at), &name.text);
            results.iter().enumerate().map(held).collect()
        }))
    }

    fn results(&mut self, callee: &Text, signature: &Signature) -> Vals {
        let (call, name) = (self.calls.len() as u32 - 1, Text::from(format!("{callee}(…)")));
        let mut outputs = 0..;
        let mut result = |ty: &Type| {
            let numbered = ty.scalars().into_iter().zip(&mut outputs);
            let scalars = numbered.map(|(ty, output)| self.add_var(Var::Result { call, output }, ty, name.clone()));
            Val { ty: ty.clone(), scalars: scalars.collect() }
        };
        signature.outputs.iter().map(&mut result).collect()
    }

    fn arguments(&mut self, call: &Call, callee: &Callee, args: &[Val]) -> Checked<Arguments> {
        let Some(generic) = &callee.generic else {
            return self
                .type_arguments(&call.callee, &[], &call.types, std::iter::empty())
                .map(|_| Arguments::default());
        };
        let uses = generic.inputs.iter().zip(args).map(|(input, arg)| (&input.ty, &arg.ty));
        let types = self.type_arguments(&call.callee, &generic.params, &call.types, uses)?;
        let terms = &self.draft.node.terms;
        let known = |&at: &usize| {
            Some((at, args.get(at)?.scalars.iter().map(|&term| terms.as_const(term).cloned()).collect::<Option<_>>()?))
        };
        Ok(Arguments { types, values: generic.static_inputs.iter().filter_map(known).collect() })
    }

    fn signature_of(&mut self, call: &Call, callee: &Callee, arguments: &Arguments) -> Checked<Arc<Signature>> {
        if let Some(signature) = self.world.signature(&call.callee.text, arguments) {
            return Ok(signature);
        }
        // Nothing else looks at this instance of a generic node, so its errors are given here.
        if let Some(generic) = &callee.generic {
            let mut inside = Lowerer::new(self.world, self.dialect, generic, arguments);
            inside.header(arguments);
            self.symbolic_size |= inside.symbolic_size;
            let called_here = |error: Diagnostic| error.also(call.callee.span, "in this call");
            self.diagnostics.extend(inside.diagnostics.into_iter().map(called_here));
        }
        self.broken = true;
        Err(Reported)
    }

    fn check_arguments(&mut self, call: &Call, args: &[Val], signature: &Signature, span: Span) -> Checked<()> {
        let name = &call.callee.text;
        if args.len() != signature.inputs.len() {
            return self.fail(
                span,
                format!("`{name}` takes {}, not {}", counted(signature.inputs.len(), "argument"), args.len()),
            );
        }
        for (at, (arg, (ty, is_const))) in args.iter().zip(&signature.inputs).enumerate() {
            let span = if call.args.len() == args.len() { call.args[at].span } else { span };
            self.assignable(&arg.ty, ty, span)?;
            if *is_const && !self.is_constant(arg) {
                return self.fail(span, format!("this input of `{name}` is `const`, so it cannot depend on a stream"));
            }
        }
        Ok(())
    }
}
