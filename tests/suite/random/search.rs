//! Every reachable state of a generated program, found by evaluating its tree directly.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};

use super::operators::{Type, Value};
use super::program::{Clocking, Expr, Form, Program};

/// Streams and memories evaluated, over all steps tried.
const MOST_WORK: usize = 500_000;

/// By the path of calls and states that leads to an expression, and then the expression.
type State = BTreeMap<Vec<u32>, Value>;

/// The length of the shortest counterexample to each claim, or nothing if it is valid.
pub type Answers = BTreeMap<String, Option<usize>>;

/// Where an expression stands: in an instance of a node, and perhaps in a state of an automaton there.
#[derive(Clone)]
struct Place<'a> {
    path: Vec<u32>,
    node: usize,
    /// The call's arguments and their place. The root has inputs instead.
    caller: Option<(&'a [Expr], &'a Place<'a>)>,
    /// The place of the instance itself, if this one is inside a state.
    outer: Option<&'a Place<'a>>,
    active: bool,
    first: bool,
}

impl Place<'_> {
    fn key(&self, parts: &[u32]) -> Vec<u32> {
        [&self.path, parts].concat()
    }
}

struct Step<'a> {
    program: &'a Program,
    state: &'a State,
    inputs: [i64; 2],
    /// A bit for each unguarded `pre` that is read, in the order of reading.
    choices: u32,
    chosen: RefCell<HashMap<Vec<u32>, i64>>,
    streams: RefCell<HashMap<Vec<u32>, Value>>,
    next: RefCell<State>,
    allowed: Cell<bool>,
    claims: RefCell<Vec<(String, bool)>>,
}

impl Step<'_> {
    fn holds(&self, expr: &Expr, at: &Place) -> bool {
        self.value(expr, at)[0] == 1
    }

    fn stored(&self, key: &[u32]) -> Value {
        self.state.get(key).copied().unwrap_or_default()
    }

    /// A place with a clock of its own, which is at its first step until it has run.
    fn region<'p>(&self, at: &Place<'p>, parts: &[u32], runs: bool, restarts: bool) -> Place<'p> {
        let (path, active) = (at.key(parts), at.active && runs);
        Place { first: at.first || active && restarts || !self.state.contains_key(&path), path, active, ..at.clone() }
    }

    fn callee<'p>(&self, expr: &'p Expr, at: &'p Place<'p>) -> Place<'p> {
        let Form::Call(node, clocking) = expr.form else { unreachable!() };
        let control = clocking != Clocking::Always && self.holds(&expr.args[0], at);
        let region = self.region(
            at,
            &[expr.id, 0],
            control || matches!(clocking, Clocking::Always | Clocking::Restart),
            control && clocking == Clocking::Restart,
        );
        Place {
            node,
            outer: None,
            caller: Some((&expr.args[expr.args.len() - self.program.nodes[node].inputs.len()..], at)),
            ..region
        }
    }

    /// For each state the places of its strong transition and of its body, and the state that runs.
    fn automaton<'p>(&self, expr: &Expr, at: &'p Place<'p>) -> ([[Place<'p>; 2]; 2], usize) {
        let Form::Automaton { restarts } = expr.form else { unreachable!() };
        let inside = Place { outer: Some(at), ..at.clone() };
        let [entered, afresh] = if at.first { [0, 0] } else { self.stored(&at.key(&[expr.id])) };
        let guards =
            [0, 1].map(|state| self.region(&inside, &[expr.id, 1, state], entered == i64::from(state), afresh == 1));
        let entered = entered as usize;
        let leaves = self.holds(&expr.args[3 * entered + 1], &guards[entered]);
        let (running, afresh) = if leaves { (1 - entered, restarts[2 * entered]) } else { (entered, afresh == 1) };
        let places = [0, 1].map(|state| {
            [guards[state].clone(), self.region(&inside, &[expr.id, 2, state as u32], running == state, afresh)]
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
        let (arg, remembered) =
            (|number: usize| self.value(&expr.args[number], at), || self.stored(&at.key(&[expr.id])));
        match expr.form {
            Form::Stream(stream) => self.stream(stream, at),
            Form::Pure(operator) => (operator.meaning)(&(0..expr.args.len()).map(arg).collect::<Vec<_>>()),
            Form::If => arg(if arg(0)[0] == 1 { 1 } else { 2 }),
            Form::Arrow => arg(usize::from(!at.first)),
            Form::Follows if at.first => arg(0),
            Form::Unguarded if at.first && at.active => {
                let bit = self.choices >> self.chosen.borrow().len() & 1;
                [*self.chosen.borrow_mut().entry(at.key(&[expr.id])).or_insert(bit.into()), 0]
            }
            Form::Follows | Form::Unguarded => remembered(),
            Form::Call(_, Clocking::Merge) if arg(0)[0] == 0 => arg(1),
            Form::Call(_, Clocking::Condact) if arg(0)[0] == 0 => {
                if at.first {
                    arg(1)
                } else {
                    remembered()
                }
            }
            Form::Call(callee, _) => {
                let node = &self.program.nodes[callee];
                self.stream(node.inputs.len() + node.streams.len() - 1, &self.callee(expr, at))
            }
            Form::Automaton { .. } => {
                let (places, running) = self.automaton(expr, at);
                self.value(&expr.args[3 * running], &places[running][1])
            }
        }
    }

    fn remember(&self, key: Vec<u32>, at: &Place, value: impl FnOnce() -> Value) {
        let kept = if at.active { Some(value()) } else { self.state.get(&key).copied().filter(|_| !at.first) };
        self.next.borrow_mut().extend(kept.map(|value| (key, value)));
    }

    fn commit(&self, expr: &Expr, at: &Place) {
        let key = at.key(&[expr.id]);
        match expr.form {
            Form::Follows | Form::Unguarded => self.remember(key, at, || self.value(expr.args.last().unwrap(), at)),
            Form::Call(_, clocking) => {
                self.commit_node(&self.callee(expr, at));
                if clocking == Clocking::Condact {
                    self.remember(key, at, || self.value(expr, at));
                }
            }
            Form::Automaton { restarts } => {
                let (places, running) = self.automaton(expr, at);
                self.remember(key, at, || match self.holds(&expr.args[3 * running + 2], &places[running][1]) {
                    true => [1 - running as i64, restarts[2 * running + 1].into()],
                    false => [running as i64, 0],
                });
                for (args, [guard, body]) in expr.args.chunks(3).zip(&places) {
                    [guard, body]
                        .into_iter()
                        .for_each(|place| self.remember(place.path.clone(), place, Value::default));
                    args.iter().zip([body, guard, body]).for_each(|(arg, place)| self.commit(arg, place));
                }
                return;
            }
            _ => {}
        }
        expr.args.iter().for_each(|arg| self.commit(arg, at));
    }

    fn commit_node(&self, at: &Place) {
        let (node, is_root) = (&self.program.nodes[at.node], at.caller.is_none());
        self.remember(at.path.clone(), at, Value::default);
        let contract = node.assumption.iter().chain(&node.guarantee);
        node.streams
            .iter()
            .chain(&node.asserts)
            .chain(&node.properties)
            .chain(contract)
            .for_each(|expr| self.commit(expr, at));
        let holds = |expr: &Expr| !at.active || self.holds(expr, at);
        self.allowed.set(
            self.allowed.get() && node.asserts.iter().chain(node.assumption.iter().filter(|_| is_root)).all(holds),
        );
        let properties = node
            .properties
            .iter()
            .enumerate()
            .map(|(number, property)| (format!("p{}_{number}", at.node), holds(property)));
        let guarantee =
            node.guarantee.iter().filter(|_| is_root).map(|guarantee| (format!("g{}", at.node), holds(guarantee)));
        let claims: Vec<_> = properties.chain(guarantee).collect();
        self.claims.borrow_mut().extend(claims);
    }
}

/// The answers with `root`'s inputs free, unless it has too many states.
pub fn explore(program: &Program, root: usize) -> Option<Answers> {
    let second_input = if program.nodes[root].inputs[1] == Type::Colour { 3 } else { 2 };
    let (mut answers, mut seen, mut frontier, mut work) = (Answers::new(), HashSet::new(), vec![State::new()], 0);
    for length in 1.. {
        for (state, inputs) in std::mem::take(&mut frontier)
            .iter()
            .flat_map(|state| (0..2 * second_input).map(move |both| (state, [both % 2, both / 2])))
        {
            let (mut choices, mut bits) = (0, 0);
            while choices < 1 << bits {
                let step = Step {
                    program,
                    state,
                    inputs,
                    choices,
                    allowed: Cell::new(true),
                    chosen: RefCell::default(),
                    streams: RefCell::default(),
                    next: RefCell::default(),
                    claims: RefCell::default(),
                };
                step.commit_node(&Place {
                    path: Vec::new(),
                    node: root,
                    caller: None,
                    outer: None,
                    active: true,
                    first: length == 1,
                });
                (choices, bits) = (choices + 1, bits.max(step.chosen.borrow().len()));
                work += step.streams.borrow().len() + step.next.borrow().len();
                if work > MOST_WORK {
                    return None;
                }
                for (name, holds) in step.claims.take() {
                    let answer = answers.entry(name).or_default();
                    *answer = answer.or((step.allowed.get() && !holds).then_some(length));
                }
                frontier.extend(Some(step.next.take()).filter(|next| step.allowed.get() && seen.insert(next.clone())));
            }
        }
        if frontier.is_empty() {
            break;
        }
    }
    Some(answers)
}

/// Properties under the main node, and each guarantee under its own.
pub fn answers(program: &Program) -> Option<Answers> {
    let main = program.nodes.len() - 1;
    let mut answers = explore(program, main)?;
    for node in (0..main).filter(|&node| program.nodes[node].guarantee.is_some()) {
        answers.extend(explore(program, node)?.remove_entry(&format!("g{node}")));
    }
    Some(answers)
}
