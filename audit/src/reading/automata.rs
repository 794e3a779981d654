//! Automata. Each state is a block on a clock of its own.
//!
//! A *position* is the number of a state, and whether entering it restarts it.

use lustre_syntax::ast::{Action, Name, State, Transition};
use lustre_syntax::limits::with_stack;

use super::statements::{Body, Definitions};
use super::{Context, Reader};
use crate::hints::Site;
use crate::term::{Term, equal};
use crate::types::Type;
use crate::unit::Duty;
use crate::value::Value;
use crate::{Read, unreadable};

fn position(state: Term, restarts: bool) -> Value {
    Value::joined(Type::Tuple([Type::Int, Type::Bool].into()), &[Value::int(state), Value::bool(Term::bool(restarts))])
}

impl Reader<'_> {
    /// `unless` is tested before the body and takes effect at once. `until` is tested after it, for the next step.
    pub(super) fn automaton(&mut self, name: &Name, states: &[State], body: &Body, cx: &Context) -> Read<Definitions> {
        let present = self.is_declared_present(name, cx)?;
        let (cx, initial) = (&self.sampled(&present, name.span, cx)?, position(Term::int(0), false));
        let remembered = self.memory(&format!("next {}", name.text), &initial.ty, name.span, cx);
        let entered = Value::choose(&cx.clock.first, &initial, &remembered)?;

        let mut target = entered.clone();
        for (number, state) in states.iter().enumerate().filter(|(_, state)| !state.unless.is_empty()) {
            let (is_here, inside) = self.in_state(&entered, number, state, cx)?;
            target = Value::choose(&is_here, &self.follow(&state.unless, states, &entered, &inside)?, &target)?;
        }
        let (_, running) = self.variables(&name.text, &initial.ty, cx);
        self.define(&running, &target)?;

        let staying = position(running.term(), false);
        let (mut next, mut cases) = (staying.clone(), Vec::new());
        for (number, state) in states.iter().enumerate() {
            let (is_here, inside) = self.in_state(&running, number, state, cx)?;
            let locals = self.declare(&state.locals, None, &inside)?;
            locals.iter().try_for_each(|local| self.claim_its_type(local, Duty::Obligation, &inside).map(drop))?;
            let own_body = body.with_locals(&locals);
            let mut definitions = self.block(&state.body, &own_body, &inside)?;
            self.define_all(&locals, &mut definitions, &own_body, &inside)?;
            next = Value::choose(&is_here, &self.follow(&state.until, states, &staying, &inside)?, &next)?;
            cases.push((is_here, definitions));
        }
        self.set_next(&remembered, &next, &cx.clock)?;
        self.combine(cases, &body.with_locals(&[]), cx)
    }

    /// Whether the automaton is in the state, and where its parts stand.
    fn in_state(&mut self, position: &Value, number: usize, state: &State, cx: &Context) -> Read<(Term, Context)> {
        let (is_here, restarts) = (equal(&position.term(), &Term::int(number)), position.leaves[1].term());
        let clock = self.subclock([&is_here, &restarts], Site::Started(state.name.span), cx)?;
        Ok((is_here, cx.on(&clock).in_scope(&cx.scope.inner())))
    }

    /// The position that the first transition to fire leads to.
    fn follow(&mut self, transitions: &[Transition], states: &[State], otherwise: &Value, cx: &Context) -> Read<Value> {
        transitions.iter().rev().try_fold(otherwise.clone(), |rest, Transition { condition, action }| {
            let target = match action {
                Action::Branch(inner) => with_stack(|| self.follow(inner, states, otherwise, cx))?,
                Action::Enter { state, restarts } => match states.iter().position(|own| own.name.text == state.text) {
                    Some(number) => position(Term::int(number), *restarts),
                    None => return unreadable(format!("`{}` is no state", state.text)),
                },
            };
            Value::choose(&self.term(condition, cx)?, &target, &rest)
        })
    }
}
