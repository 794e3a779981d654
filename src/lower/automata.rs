//! Automata. Each state is a block on a clock of its own.

use super::blocks::{Definitions, Fallbacks};
use super::*;
use crate::diagnostic::suggestion;
use crate::model::StreamKind;
use crate::syntax::ast::{Action, State, Transition};

impl Lowerer<'_> {
    /// `unless` is tested before the body and takes effect at once. `until` is tested after it, for the next step.
    pub(super) fn automaton(&mut self, name: &Name, states: &[State]) -> Checked<Definitions> {
        self.needs_state(name.span)?;
        let cases = states.iter().map(|state| state.name.text.clone()).collect();
        let state_type = Type::Enum(Arc::new(crate::typing::Enum { name: name.text.clone(), cases }));
        let position_type = Type::Tuple([state_type.clone(), Type::Bool].into());
        let (around, start) = (self.context.frame, [self.terms().int(0), Term::FALSE]);
        let remembered = self.memory(&position_type, &name.text, name.span);
        let entered =
            self.pick(around.first, &Val { ty: position_type, scalars: start.into_iter().collect() }, &remembered);

        let mut running = entered.clone();
        for (number, state) in states.iter().enumerate().filter(|(_, state)| !state.unless.is_empty()) {
            let (here, target) =
                self.in_state(&entered, (number, state), |lowerer| lowerer.follow(&state.unless, states, &entered));
            running = self.pick(here, &target?, &running);
        }
        self.add_stream(name, StreamKind::Local, &Val::scalar(state_type, running.term()));

        let staying = Val { ty: running.ty.clone(), scalars: [running.term(), Term::FALSE].into_iter().collect() };
        let (mut next, mut cases) = (staying.clone(), Vec::new());
        for (number, state) in states.iter().enumerate() {
            let (here, (definitions, target)) = self.in_state(&running, (number, state), |lowerer| {
                let outer = lowerer.env.values.clone();
                let (locals, mut definitions) =
                    (lowerer.declare_locals(&state.locals), lowerer.block(&state.body, &Fallbacks::default()));
                lowerer.define_all(locals, &mut definitions);
                let target = lowerer.follow(&state.until, states, &staying);
                lowerer.env.values = outer;
                (definitions, target)
            });
            next = self.pick(here, &target?, &next);
            cases.push((here, definitions));
        }
        self.set_next(&remembered.scalars, &next.scalars, around);
        if self.dialect == Dialect::Kind2V1 {
            self.free_what_states_leave_out(&mut cases)?;
        }
        Ok(self.combine(cases, &Fallbacks::default(), name.span, "state"))
    }

    fn free_what_states_leave_out(&mut self, cases: &mut [(Term, Definitions)]) -> Checked<()> {
        let all: Definitions = cases.iter().flat_map(|(_, definitions)| definitions.clone()).collect();
        for (here, definitions) in cases {
            for (&stream, (val, span)) in &all {
                if !definitions.contains_key(&stream) {
                    let free = self.lazily(*here, |lowerer| lowerer.leave_free(stream, val))?;
                    definitions.insert(stream, (free, *span));
                }
            }
        }
        Ok(())
    }

    /// Runs `work` on the clock of one state. `position` is a state and whether it restarts.
    fn in_state<T>(
        &mut self,
        position: &Val,
        (number, state): (usize, &State),
        work: impl FnOnce(&mut Self) -> T,
    ) -> (Term, T) {
        let number = self.terms().int(number as i64);
        let here = self.terms().equal(position.term(), number);
        let frame = self.subframe(self.context.frame, [here, position.scalars[1]], state.name.span);
        (here, self.within(Context { frame, ..self.context }, work))
    }

    /// The position that the first transition to fire leads to.
    fn follow(&mut self, transitions: &[Transition], states: &[State], otherwise: &Val) -> Checked<Val> {
        transitions.iter().rev().try_fold(otherwise.clone(), |rest, Transition { condition, action }| {
            let position = match action {
                Action::Branch(inner) => crate::limits::with_stack(|| self.follow(inner, states, otherwise))?,
                Action::Enter { state, restarts } => {
                    let scalars = [self.state_number(state, states)?, if *restarts { Term::TRUE } else { Term::FALSE }];
                    Val { ty: rest.ty.clone(), scalars: scalars.into_iter().collect() }
                }
            };
            let fires = self.condition(condition)?;
            Ok(self.pick(fires, &position, &rest))
        })
    }

    fn state_number(&mut self, name: &Name, states: &[State]) -> Checked<Term> {
        let Some(number) = states.iter().position(|state| state.name.text == name.text) else {
            let near = suggestion(&name.text, states.iter().map(|state| &state.name.text));
            return self.fail(name.span, format!("unknown state `{}`{near}", name.text));
        };
        Ok(self.terms().int(number as i64))
    }
}
