//! One step of a generated program, by evaluating its tree directly.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};

use super::operators::{Value, bit, has_key};
use super::program::*;

/// By the path of calls and states that leads to an expression, and then the expression.
pub type State = BTreeMap<Vec<u32>, Value>;

/// In a key, what stands for no expression.
const UNKNOWN: u32 = u32::MAX;
const CONST_INPUT: u32 = u32::MAX - 1;
const STEPS: u32 = u32::MAX - 2;
const ASSUMED_SO_FAR: u32 = u32::MAX - 3;
const BRANCH: u32 = u32::MAX - 4;

/// Where an expression stands: in an instance of a node, and perhaps in a state or a lazy branch there.
#[derive(Clone)]
struct Place<'a> {
    path: Vec<u32>,
    node: usize,
    /// The call's arguments and their place. The root has inputs instead.
    caller: Option<(&'a [Expr], &'a Place<'a>)>,
    /// The place of the instance itself, if this one is inside it.
    outer: Option<&'a Place<'a>>,
    active: bool,
    first: bool,
    /// Whether a callee on the way here has a contract, and so answers for its own obligations.
    behind_contract: bool,
    /// The values of the bound variables in scope, by the ids of their binders.
    bound: Vec<(u32, i64)>,
}

impl<'a> Place<'a> {
    fn key(&self, parts: &[u32]) -> Vec<u32> {
        [&self.path, parts].concat()
    }

    /// An expression has one state for each value of the bound variables that it reads, and no more.
    fn key_of(&self, expr: &Expr, parts: &[u32]) -> Vec<u32> {
        let read = self.bound.iter().filter(|(binder, _)| expr.reads(*binder)).map(|(_, value)| *value as u32);
        self.path.iter().copied().chain([expr.id]).chain(read).chain(parts.iter().copied()).collect()
    }

    /// For each value of the variable that `binder` binds.
    fn cases(&'a self, binder: &Expr) -> [Place<'a>; 2] {
        [0, 1].map(|value| Place { bound: [&self.bound[..], &[(binder.id, value)]].concat(), ..self.inside() })
    }

    fn inside(&'a self) -> Place<'a> {
        Place { outer: self.outer.or(Some(self)), ..self.clone() }
    }
}

pub struct Outcome {
    pub next: State,
    /// Whether the asserts and assumptions hold.
    pub allowed: bool,
    pub claims: Vec<(String, bool)>,
    pub choices_made: usize,
    pub work: usize,
}

/// `choices` has a bit for each open value that is read, in the order of reading. The first step has no state.
pub fn step(program: &Program, root: usize, state: &State, inputs: [i64; 2], choices: u32) -> Outcome {
    let lasting =
        state.iter().filter(|(key, _)| key.first() == Some(&UNKNOWN)).map(|(key, value)| (key.clone(), *value));
    let step = Step {
        program,
        root,
        state,
        inputs,
        choices,
        allowed: Cell::new(true),
        next: RefCell::new(lasting.collect()),
        chosen: RefCell::default(),
        streams: RefCell::default(),
        claims: RefCell::default(),
    };
    let first = state.is_empty();
    let path = Vec::new();
    step.commit_node(&Place {
        path,
        node: root,
        caller: None,
        outer: None,
        active: true,
        first,
        behind_contract: false,
        bound: Vec::new(),
    });
    let work = step.streams.borrow().len() + step.next.borrow().len();
    let choices_made = step.chosen.borrow().len();
    Outcome { next: step.next.take(), allowed: step.allowed.get(), claims: step.claims.take(), choices_made, work }
}

struct Step<'a> {
    program: &'a Program,
    root: usize,
    state: &'a State,
    inputs: [i64; 2],
    choices: u32,
    chosen: RefCell<HashMap<Vec<u32>, i64>>,
    streams: RefCell<HashMap<Vec<u32>, Value>>,
    next: RefCell<State>,
    allowed: Cell<bool>,
    claims: RefCell<Vec<(String, bool)>>,
}

impl Step<'_> {
    /// Also whether a colour is green.
    fn holds(&self, expr: &Expr, at: &Place) -> bool {
        self.value(expr, at)[0] == 1
    }

    fn stored(&self, key: &[u32]) -> Value {
        self.state.get(key).copied().unwrap_or_default()
    }

    fn choose(&self, key: Vec<u32>, at: &Place) -> Value {
        let bit = self.choices >> self.chosen.borrow().len() & 1;
        [if at.active { *self.chosen.borrow_mut().entry(key).or_insert(bit.into()) } else { 0 }, 0]
    }

    /// A place with a clock of its own, which is at its first step until it has run.
    fn region<'p>(&self, at: &Place<'p>, path: Vec<u32>, runs: bool, restarts: bool) -> Place<'p> {
        let active = at.active && runs;
        Place { first: at.first || active && restarts || !self.state.contains_key(&path), path, active, ..at.clone() }
    }

    fn callee<'p>(&self, expr: &'p Expr, call: Call, at: &'p Place<'p>) -> Place<'p> {
        let runs = call.gate == Gate::Always || self.holds(&expr.args[0], at);
        let restarts = call.restart(&expr.args).is_some_and(|restart| self.holds(restart, at));
        Place {
            node: call.callee,
            outer: None,
            caller: Some((&expr.args[call.first_input()..], at)),
            behind_contract: at.behind_contract || self.program.nodes[call.callee].contract.is_some(),
            bound: Vec::new(),
            ..self.region(at, at.key_of(expr, &[0]), runs, restarts)
        }
    }

    /// The place of an argument of a lazy operator, after the first.
    fn branch<'p>(&self, expr: &Expr, lazy: Lazy, number: usize, at: &'p Place<'p>) -> Place<'p> {
        let is_taken = self.holds(&expr.args[0], at) == (number == 1 && lazy != Lazy::OrElse);
        if !expr.args[number].has_state(self.program) {
            return Place { active: at.active && is_taken, ..at.inside() };
        }
        self.region(&at.inside(), at.key_of(&expr.args[0], &[BRANCH, number as u32]), is_taken, false)
    }

    fn sampled<'p>(&self, expr: &Expr, at: &Place<'p>) -> Place<'p> {
        self.region(at, at.key_of(expr, &[0]), self.holds(&expr.args[0], at), false)
    }

    /// For each state the places of its strong transition and of its body, and the state that runs.
    fn automaton<'p>(&self, expr: &Expr, restarts: [bool; 4], at: &'p Place<'p>) -> ([[Place<'p>; 2]; 2], usize) {
        let inside = at.inside();
        let [entered, afresh] = if at.first { [0, 0] } else { self.stored(&at.key_of(expr, &[])) };
        let guards = [0, 1]
            .map(|state| self.region(&inside, at.key_of(expr, &[1, state]), entered == i64::from(state), afresh == 1));
        let entered = entered as usize;
        let leaves = self.holds(&expr.args[3 * entered + 1], &guards[entered]);
        let (running, afresh) = if leaves { (1 - entered, restarts[2 * entered]) } else { (entered, afresh == 1) };
        let places = [0, 1].map(|state| {
            [guards[state].clone(), self.region(&inside, at.key_of(expr, &[2, state as u32]), running == state, afresh)]
        });
        (places, running)
    }

    fn stream(&self, stream: usize, at: &Place) -> Value {
        let (at, node) = (at.outer.unwrap_or(at), &self.program.nodes[at.node]);
        let key = at.key(&[stream as u32]);
        if let Some(known) = self.streams.borrow().get(&key) {
            return *known;
        }
        let value = match (stream.checked_sub(node.inputs.len()), at.caller) {
            (Some(own), _) => self.value(&node.streams[own], at),
            (None, Some((args, caller))) => self.value(&args[stream], caller),
            (None, None) => [self.inputs[stream], 0],
        };
        self.streams.borrow_mut().insert(key, value);
        value
    }

    fn value(&self, expr: &Expr, at: &Place) -> Value {
        let arg = |number: usize| self.value(&expr.args[number], at);
        let (is_on, chosen) = (|| arg(0)[0] == 1, || self.choose(at.key_of(expr, &[]), at));
        let held = |initial: &dyn Fn() -> Value| if at.first { initial() } else { self.stored(&at.key_of(expr, &[])) };
        match expr.form {
            Form::Stream(stream) => self.stream(stream, at),
            Form::Pure(operator) => (operator.meaning)(&(0..expr.args.len()).map(arg).collect::<Vec<_>>()),
            Form::If => arg(if is_on() { 1 } else { 2 }),
            Form::Lazy(Lazy::Choice) => {
                let number = if is_on() { 1 } else { 2 };
                self.value(&expr.args[number], &self.branch(expr, Lazy::Choice, number, at))
            }
            Form::Bound(binder) => [at.bound.iter().find(|(own, _)| *own == binder).unwrap().1, 0],
            Form::Elements => at.cases(expr).map(|case| self.value(&expr.args[0], &case)[0]),
            Form::Quantified(Quantifier { universal, .. }) => {
                let [zero, one] = at.cases(expr).map(|case| self.value(&expr.args[0], &case)[0]);
                [if universal { zero & one } else { zero | one }, 0]
            }
            Form::Delayed(steps) => self.delayed(expr, steps, at),
            Form::Lazy(Lazy::AndThen) => arg(usize::from(is_on())),
            Form::Lazy(Lazy::OrElse) => arg(usize::from(!is_on())),
            Form::Lazy(Lazy::Implies) => [(!is_on() || arg(1)[0] == 1).into(), 0],
            Form::Arrow => arg(usize::from(!at.first)),
            Form::Follows => held(&|| arg(0)),
            Form::Unguarded => held(&chosen),
            Form::Any => [arg(0)[0] + chosen()[0], 0],
            Form::Free => chosen(),
            Form::Unknown(which) => {
                let key = vec![UNKNOWN, which as u32, expr.args.first().map_or(2, |_| arg(0)[0] as u32)];
                let value = self.state.get(&key).copied().unwrap_or_else(|| self.choose(key.clone(), at));
                self.next.borrow_mut().extend(at.active.then_some((key, value)));
                [UNKNOWNS[which].least + value[0], 0]
            }
            Form::Sampled if !is_on() => arg(3),
            Form::Sampled if self.sampled(expr, at).first => arg(1),
            Form::Sampled => self.stored(&at.key_of(expr, &[])),
            Form::Current if is_on() => arg(1),
            Form::Current => held(&chosen),
            Form::Framed | Form::Latched if arg(1)[0] == 1 => arg(2),
            Form::Framed | Form::Latched => held(&|| arg(0)),
            Form::Seen => [has_key(self.history(expr, at), arg(1)).into(), 0],
            Form::Call(Call { gate: Gate::Merge, .. }) if !is_on() => arg(1),
            Form::Call(Call { gate: Gate::Condact, .. }) if !is_on() => held(&|| arg(1)),
            Form::Call(call) => self.stream(call.output, &self.callee(expr, call, at)),
            Form::Automaton { restarts } => {
                let (places, running) = self.automaton(expr, restarts, at);
                self.value(&expr.args[3 * running], &places[running][1])
            }
        }
    }

    fn history(&self, expr: &Expr, at: &Place) -> Value {
        let before = if at.first { 0 } else { self.stored(&at.key_of(expr, &[]))[0] };
        [before | bit(self.value(&expr.args[0], at)), 0]
    }

    fn delayed(&self, expr: &Expr, steps: u32, at: &Place) -> Value {
        match steps {
            0 => self.value(&expr.args[1], at),
            _ if at.first => self.value(&expr.args[0], at),
            _ => self.stored(&at.key_of(expr, &[steps])),
        }
    }

    fn remember(&self, key: Vec<u32>, at: &Place, value: impl FnOnce() -> Value) {
        let kept = if at.active { Some(value()) } else { self.state.get(&key).copied().filter(|_| !at.first) };
        self.next.borrow_mut().extend(kept.map(|value| (key, value)));
    }

    fn note_start(&self, at: &Place) {
        self.remember(at.path.clone(), at, Value::default);
    }

    fn commit(&self, expr: &Expr, at: &Place) {
        let key = at.key_of(expr, &[]);
        match expr.form {
            Form::Follows | Form::Unguarded => self.remember(key, at, || self.value(expr.args.last().unwrap(), at)),
            Form::Current | Form::Framed | Form::Latched => self.remember(key, at, || self.value(expr, at)),
            Form::Seen => self.remember(key, at, || self.history(expr, at)),
            Form::Delayed(steps) => {
                for step in 1..=steps {
                    self.remember(at.key_of(expr, &[step]), at, || self.delayed(expr, step - 1, at));
                }
            }
            Form::Elements | Form::Quantified(_) => {
                return at.cases(expr).iter().for_each(|case| self.commit(&expr.args[0], case));
            }
            Form::Sampled => {
                let slow = self.sampled(expr, at);
                self.note_start(&slow);
                self.remember(key, &slow, || self.value(&expr.args[2], at));
            }
            Form::Call(call) => {
                let callee = self.callee(expr, call, at);
                self.commit_node(&callee);
                self.expectations(&callee).filter(|_| !at.behind_contract).for_each(|claim| self.claim(claim, &callee));
                if call.gate == Gate::Condact {
                    self.remember(key, at, || self.value(expr, at));
                }
            }
            Form::Lazy(lazy) => {
                self.commit(&expr.args[0], at);
                for (number, arg) in expr.args.iter().enumerate().skip(1) {
                    let branch = self.branch(expr, lazy, number, at);
                    if branch.path != at.path {
                        self.note_start(&branch);
                    }
                    self.commit(arg, &branch);
                }
                return;
            }
            Form::Automaton { restarts } => {
                let (places, running) = self.automaton(expr, restarts, at);
                self.remember(key, at, || match self.holds(&expr.args[3 * running + 2], &places[running][1]) {
                    true => [1 - running as i64, restarts[2 * running + 1].into()],
                    false => [running as i64, 0],
                });
                for (args, [guard, body]) in expr.args.chunks(3).zip(&places) {
                    [guard, body].into_iter().for_each(|place| self.note_start(place));
                    args.iter().zip([body, guard, body]).for_each(|(arg, place)| self.commit(arg, place));
                }
                return;
            }
            _ => {}
        }
        expr.args.iter().for_each(|arg| self.commit(arg, at));
    }

    fn claim(&self, (name, holds): (String, bool), at: &Place) {
        self.claims.borrow_mut().push((name, holds || !at.active));
    }

    fn require(&self, holds: bool, at: &Place) {
        self.allowed.set(self.allowed.get() && (holds || !at.active));
    }

    /// What a node asks of its inputs.
    fn expectations(&self, at: &Place) -> impl Iterator<Item = (String, bool)> + use<> {
        let node = &self.program.nodes[at.node];
        let assumption = node.contract.as_ref().and_then(|contract| contract.assumption.as_ref());
        let assumed = assumption.map(|assumption| (format!("a{}", at.node), self.holds(assumption, at)));
        let typed = node.has_ranged_input.then(|| (format!("s{}", at.node), SMALL.contains(&self.stream(1, at)[0])));
        assumed.into_iter().chain(typed)
    }

    fn commit_node(&self, at: &Place) {
        let (node, is_root) = (&self.program.nodes[at.node], at.caller.is_none());
        if node.kind != Kind::Function || is_root {
            self.note_start(at);
        }
        node.roots().for_each(|expr| self.commit(expr, at));
        if is_root || self.program.reader != Reader::JKind {
            node.asserts.iter().for_each(|assert| self.require(self.holds(assert, at), at));
        }
        if is_root {
            self.expectations(at).for_each(|(_, holds)| self.require(holds, at));
        }
        if node.has_const_input {
            self.require(at.first || self.stored(&[CONST_INPUT]) == self.stream(1, at), at);
            self.remember(vec![CONST_INPUT], at, || self.stream(1, at));
        }
        for (number, (demand, expr)) in node.properties.iter().enumerate() {
            self.commit_property(format!("p{}_{number}", at.node), demand, expr, at);
        }
        if let Some(contract) = &node.contract {
            self.commit_contract(contract, at);
        }
    }

    /// A goal of reachability is claimed never to be reached.
    fn commit_property(&self, name: String, demand: &Demand, expr: &Expr, at: &Place) {
        let holds = match demand {
            Demand::InRange if at.behind_contract => return,
            Demand::InRange => SMALL.contains(&self.value(expr, at)[0]),
            _ if self.root != self.program.main() => return,
            Demand::Always => self.holds(expr, at),
            Demand::Provided(condition) => {
                self.claim((format!("{name}: its condition"), !self.holds(condition, at)), at);
                !self.holds(condition, at) || self.holds(expr, at)
            }
            &Demand::Reachable { from, within } => {
                const PAST_EVERY_BOUND: i64 = 4;
                let step = self.stored(&[STEPS])[0];
                self.remember(vec![STEPS], at, || [PAST_EVERY_BOUND.min(step + 1), 0]);
                !(from..=within.unwrap_or(step)).contains(&step) || !self.holds(expr, at)
            }
        };
        self.claim((name, holds), at);
    }

    fn commit_contract(&self, contract: &Contract, at: &Place) {
        let (number, holds) = (at.node, |expr| self.holds(expr, at));
        let mut promises = vec![(format!("g{number}"), holds(&contract.guarantee))];
        for (mode, [required, ensured]) in contract.modes.iter().enumerate() {
            promises.push((format!("e{number}_{mode}"), !holds(required) || holds(ensured)));
        }
        if self.program.nodes[number].kind == Kind::Imported {
            let key = at.key(&[ASSUMED_SO_FAR]);
            let so_far = (at.first || self.stored(&key)[0] == 1) && self.expectations(at).all(|(_, holds)| holds);
            self.remember(key, at, || [so_far.into(), 0]);
            self.require(!so_far || promises.iter().all(|(_, holds)| *holds), at);
        } else if at.caller.is_none() {
            let active = Vec::from_iter(contract.modes.iter().map(|[required, _]| holds(required)));
            promises.extend(active.iter().enumerate().map(|(mode, active)| (format!("m{number}_{mode}"), !active)));
            promises.extend((!active.is_empty()).then(|| (format!("m{number}"), active.contains(&true))));
            promises.into_iter().for_each(|promise| self.claim(promise, at));
        }
    }
}
