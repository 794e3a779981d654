//! Automata, in lustrec's form and in that of Kind 2 before 2.0.

use super::ast::*;
use super::parser::{Parsed, Parser};
use crate::diagnostic::Diagnostic;

impl Parser<'_> {
    pub fn automaton(&mut self) -> Parsed<Statement> {
        let keyword = self.word();
        self.file.marks.lustrec = true;
        let is_named = !self.at_state();
        self.file.marks.kind2v1 |= !is_named;
        let name = if is_named { self.name()? } else { keyword };
        let was_in_state = std::mem::replace(&mut self.in_state, true);
        let states = self.states();
        self.in_state = was_in_state;
        let states = states?;
        // The streams that it defines are plain from its states.
        if self.eat("returns") {
            self.file.marks.kind2v1 = true;
            if !self.eat("..") {
                self.commas(Parser::name)?;
            }
            self.expect(";")?;
        }
        Ok(Statement::Automaton(name, states))
    }

    fn at_state(&self) -> bool {
        self.at("initial") && self.peek(1).text == "state" || self.at("state") && self.is_name(1)
    }

    fn states(&mut self) -> Parsed<Vec<State>> {
        let (mut states, mut initial) = (Vec::new(), None);
        while self.at_state() {
            let span = self.span();
            if !self.eat("initial") {
                states.push(self.state()?);
                continue;
            }
            self.file.marks.kind2v1 = true;
            if let Some(first) = initial.replace(span) {
                let error = Diagnostic::error(span, "an automaton has one initial state");
                self.file.diagnostics.push(error.also(first, "the first is marked here"));
            }
            states.insert(0, self.state()?);
        }
        if states.is_empty() { Err(self.expected("`state`")) } else { Ok(states) }
    }

    fn state(&mut self) -> Parsed<State> {
        self.advance();
        let name = self.name()?;
        self.file.marks.kind2v1 |= !self.eat(":");
        let unless = self.transitions("unless")?;
        let locals = if self.at("var") { self.locals()? } else { Vec::new() };
        let has_body = self.at("let") || !locals.is_empty();
        self.file.marks.kind2v1 |= !has_body;
        let body = if has_body { self.let_block()? } else { Vec::new() };
        Ok(State { name, unless, locals, body, until: self.transitions("until")? })
    }

    fn transitions(&mut self, word: &str) -> Parsed<Vec<Transition>> {
        let mut transitions = Vec::new();
        while self.eat_keyword(word) {
            if self.at_target() || self.at_branch()? {
                self.file.marks.kind2v1 = true;
                transitions.extend(self.branches(true)?);
            } else {
                transitions.push(Transition { condition: self.expr()?, action: self.enter()? });
            }
            self.eat(";");
        }
        Ok(transitions)
    }

    fn at_target(&self) -> bool {
        self.at_any(&["restart", "resume"]) && self.is_name(1) && !self.is_own_name(0)
    }

    /// Whether an `if` is here that is no expression, since it has no `then`.
    fn at_branch(&mut self) -> Parsed<bool> {
        let (start, choices) = (self.position(), self.choices);
        let is_branch = self.eat("if") && self.expr().map(|_| !self.at("then"))?;
        self.rewind(start);
        self.choices = choices;
        Ok(is_branch)
    }

    /// `restart S`, or `if c … elsif d … else … end`. The outermost `if` needs no `end` if it has one target.
    fn branches(&mut self, is_outermost: bool) -> Parsed<Vec<Transition>> {
        if !self.eat("if") {
            let condition = self.build(ExprKind::Bool(true), self.span())?;
            return Ok(vec![Transition { condition, action: self.enter()? }]);
        }
        let mut transitions = Vec::new();
        loop {
            let (condition, is_plain) = (self.expr()?, !self.at("if"));
            let action = if is_plain { self.enter()? } else { Action::Branch(self.inner_branches()?) };
            transitions.push(Transition { condition, action });
            if is_outermost && is_plain && transitions.len() == 1 && !self.at_any(&["elsif", "else", "end"]) {
                return Ok(transitions);
            }
            if !self.eat("elsif") {
                break;
            }
        }
        if self.eat("else") {
            let condition = self.build(ExprKind::Bool(true), self.span())?;
            transitions.push(Transition { condition, action: Action::Branch(self.inner_branches()?) });
        }
        self.expect("end")?;
        Ok(transitions)
    }

    fn inner_branches(&mut self) -> Parsed<Vec<Transition>> {
        self.nested(|parser| parser.branches(false))
    }

    fn enter(&mut self) -> Parsed<Action> {
        let restarts = self.eat("restart");
        if !restarts && !self.eat("resume") {
            return Err(self.expected("`restart` or `resume`"));
        }
        Ok(Action::Enter { state: self.name()?, restarts })
    }
}
