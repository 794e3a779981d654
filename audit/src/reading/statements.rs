//! Statements. A block of them gives a value to each stream that it defines.

use std::collections::BTreeMap;

use cache_format::Op;
use lustre_syntax::Dialect;
use lustre_syntax::ast::{Claim, Demand, Expr, Name, Statement, Target, Text};
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashMap;

use super::{Context, Reader};
use crate::term::{Term, and, at_most, implies, ite, not, operation};
use crate::types::Type;
use crate::unit::{Duty, Form};
use crate::value::{Value, pairs};
use crate::{Read, unreadable};

#[derive(Clone)]
pub struct Stream {
    pub name: Name,
    /// As it is declared.
    pub ty: Type,
    pub value: Value,
}

pub type Definitions = BTreeMap<Text, Value>;

/// What the statements of a block may define.
#[derive(Clone)]
pub struct Body<'a> {
    pub streams: FxHashMap<&'a Text, &'a Stream>,
    /// What a stream of a frame is where nothing defines it.
    fallbacks: Definitions,
}

impl<'a> Body<'a> {
    pub fn new(streams: &'a [Stream]) -> Body<'a> {
        Body { streams: FxHashMap::default(), fallbacks: Definitions::new() }.with_locals(streams)
    }

    pub fn with_locals(&self, locals: &'a [Stream]) -> Body<'a> {
        let streams = self.streams.clone().into_iter().chain(locals.iter().map(|own| (&own.name.text, own))).collect();
        Body { streams, fallbacks: Definitions::new() }
    }

    fn stream(&self, name: &Text) -> Read<&'a Stream> {
        self.streams.get(name).copied().map_or_else(|| unreadable(format!("no equation can define `{name}`")), Ok)
    }
}

impl Reader<'_> {
    pub(super) fn block(&mut self, statements: &[Statement], body: &Body, cx: &Context) -> Read<Definitions> {
        let mut all = Definitions::new();
        for statement in statements {
            all.extend(with_stack(|| match statement {
                Statement::Equation(targets, value) => self.equation(targets, value, body, cx),
                Statement::Assert(expr) => self.assertion(expr, cx).map(|()| Definitions::new()),
                Statement::Property(claim, demand) => self.property(claim, demand, cx).map(|()| Definitions::new()),
                Statement::If { lazy, branches, otherwise, .. } => {
                    self.if_block(*lazy, (branches, otherwise), body, cx)
                }
                Statement::Frame { vars, inits, body: inner } => self.frame(vars, [inits, inner], body, cx),
                Statement::Automaton(name, states) => self.automaton(name, states, body, cx),
            })?);
        }
        Ok(all)
    }

    /// Takes the definition of each of the streams out of `definitions`.
    pub(super) fn define_all(
        &mut self,
        streams: &[Stream],
        definitions: &mut Definitions,
        body: &Body,
        cx: &Context,
    ) -> Read<()> {
        for stream in streams {
            let value =
                definitions.remove(&stream.name.text).map_or_else(|| self.left_out(&stream.name.text, body, cx), Ok)?;
            self.define(&stream.value, &value)?;
        }
        Ok(())
    }

    /// A stream with no equation is open. By the rules of Kind 2 before 2.0 it has its type.
    fn left_out(&mut self, name: &Text, body: &Body, cx: &Context) -> Read<Value> {
        let stream = body.stream(name)?;
        let open = self.open_stream(&stream.name, &stream.ty, cx);
        if cx.scope.home().dialect == Dialect::Kind2V1 {
            let has_type = self.conforms(&open, &stream.ty, cx)?;
            self.constrain(&has_type, cx);
        }
        Ok(open)
    }

    fn equation(&mut self, targets: &[Target], value: &Expr, body: &Body, cx: &Context) -> Read<Definitions> {
        let values = match targets {
            [Target { name, indexes }] => {
                let (stream, earlier) = (&body.stream(&name.text)?.value, self.arrays_read.len());
                let whole = self.by_element(indexes, &stream.ty, value, cx)?;
                for read in self.arrays_read[earlier..].iter_mut().filter(|_| !indexes.is_empty()) {
                    read.holder.get_or_insert_with(|| stream.clone());
                }
                vec![whole]
            }
            _ => self.values(value, cx)?,
        };
        Ok(pairs(targets, &values)?.map(|(target, value)| (target.name.text.clone(), value.clone())).collect())
    }

    /// By JKind's rules an assert counts only in the root.
    fn assertion(&mut self, expr: &Expr, cx: &Context) -> Read<()> {
        let holds = implies(&self.is_present(expr, cx)?, &self.term(expr, cx)?);
        match cx.scope.home().dialect {
            Dialect::JKind if cx.instance == 0 => self.unit.root_asserts.push(cx.wherever_computed(&holds)),
            Dialect::JKind => {}
            _ => self.constrain(&holds, cx),
        }
        Ok(())
    }

    /// `provided` adds that its condition is reachable.
    fn property(&mut self, Claim { name, expr, span, .. }: &Claim, demand: &Demand, cx: &Context) -> Read<()> {
        let (term, present) = (self.term(expr, cx)?, cx.when(&self.is_present(expr, cx)?));
        let (form, holds) = match demand {
            Demand::Always => (Form::Holds, term),
            Demand::Provided(condition) => {
                let (condition, name) = (self.term(condition, cx)?, format!("{name}: its condition"));
                self.claim((&name, *span), (Duty::Property, Form::Reachable), &not(&condition), &present);
                (Form::Holds, implies(&condition, &term))
            }
            Demand::Reachable { from: 0, within: None } => (Form::Reachable, not(&term)),
            &Demand::Reachable { from, within } => {
                let before = self.memory("step", &Type::Int, *span, cx);
                let step = ite(&cx.clock.first, &Term::int(0), &operation(Op::Add, &[&before.term(), &Term::int(1)]));
                self.set_next(&before, &Value::int(step.clone()), &cx.clock)?;
                let is_not_late = within.map_or(Term::bool(true), |last| at_most(&step, &Term::int(last)));
                (Form::Reachable, not(&and([&at_most(&Term::int(from), &step), &is_not_late, &term])))
            }
        };
        self.claim((name, *span), (Duty::Property, form), &holds, &present);
        Ok(())
    }

    /// The branches of a plain block are all computed at every step. Those of a lazy one have the time of their guards.
    fn if_block(
        &mut self,
        lazy: bool,
        (branches, otherwise): (&[(Expr, Vec<Statement>)], &[Statement]),
        body: &Body,
        cx: &Context,
    ) -> Read<Definitions> {
        let (mut cases, mut rest) = (Vec::new(), cx.clone());
        for (condition, statements) in branches {
            let holds = self.term(condition, &rest)?;
            cases.push((
                holds.clone(),
                self.block(statements, body, &if lazy { rest.when(&holds) } else { cx.clone() })?,
            ));
            rest = if lazy { rest.when(&not(&holds)) } else { rest };
        }
        cases.push((Term::bool(true), self.block(otherwise, body, &rest)?));
        self.combine(cases, body, cx)
    }

    /// Each stream takes its value from the first case whose condition holds, or else from the last.
    pub(super) fn combine(&mut self, cases: Vec<(Term, Definitions)>, body: &Body, cx: &Context) -> Read<Definitions> {
        let mut combined: Definitions = cases.iter().flat_map(|(_, definitions)| definitions.clone()).collect();
        for (name, value) in &mut combined {
            for (at, (condition, definitions)) in cases.iter().rev().enumerate() {
                let own = definitions.get(name).or(body.fallbacks.get(name)).cloned();
                let own = own.map_or_else(|| self.left_out(name, body, &cx.when(condition)), Ok)?;
                *value = if at == 0 { own } else { Value::choose(condition, &own, value)? };
            }
        }
        Ok(combined)
    }

    /// Where nothing defines a stream of a frame, it is `init -> pre x`, or `pre x` if it has no `init`.
    fn frame(
        &mut self,
        vars: &[Name],
        [inits, statements]: [&[Statement]; 2],
        body: &Body,
        cx: &Context,
    ) -> Read<Definitions> {
        let (initial, mut fallbacks) = (self.block(inits, &body.with_locals(&[]), cx)?, Definitions::new());
        let own_clock = match vars.first() {
            Some(first) => {
                self.is_declared_present(first, cx).and_then(|present| self.sampled(&present, first.span, cx))?
            }
            None => cx.clone(),
        };
        for Name { text, span } in vars {
            let stream = &body.stream(text)?.value;
            let fallback = match initial.get(text) {
                Some(initial) => {
                    Value::choose(&own_clock.clock.first, initial, &self.remember(stream, (text, *span), &own_clock))?
                }
                None => self.delay((stream, false), (text, *span), &own_clock)?,
            };
            fallbacks.insert(text.clone(), fallback);
        }
        let defined = self.block(statements, &Body { fallbacks: fallbacks.clone(), ..body.clone() }, cx)?;
        Ok(fallbacks.into_iter().chain(defined).collect())
    }
}
