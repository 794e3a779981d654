//! Writes and edits well-typed programs, from a seed.

use fastrand::Rng;

use super::operators::{OPERATORS, Operator, Type};
use super::program::*;

pub struct Generator {
    pub program: Program,
    random: Rng,
    ids: u32,
    /// Each value that the program leaves open doubles the search.
    open_values_left: u32,
}

#[derive(Clone)]
struct Scope {
    node: usize,
    types: Vec<Type>,
    /// Those that may be read at once, and those that may be read after a delay.
    now: Vec<usize>,
    earlier: Vec<usize>,
    has_state: bool,
    in_contract: bool,
    /// Whether a call can be given an equation of its own, as one with two outputs needs.
    at_node_level: bool,
    /// The bound variables that may be read at once, and those that state may depend on.
    bound: Vec<u32>,
    remembered: Vec<u32>,
    /// Whether open values and calls are ruled out, as they are under a witness.
    is_exact: bool,
    /// Whether the branches of a `when` may have state.
    has_clocked_branches: bool,
}

impl Scope {
    /// For what a memory or a node is given.
    fn for_state(&self) -> Scope {
        Scope { bound: self.remembered.clone(), ..self.clone() }
    }

    fn under(&self, binder: u32, is_remembered: bool) -> Scope {
        let mut inner = Scope { at_node_level: false, ..self.clone() };
        inner.bound.push(binder);
        inner.remembered.extend(is_remembered.then_some(binder));
        inner
    }
}

/// What is done with a claim, which decides the quantifiers that it can have.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Proven,
    Reached,
    Assumed,
    /// An assumption of a contract is assumed in one place and proven in another.
    Both,
}

pub fn generate(seed: u64, reader: Reader) -> Program {
    Generator::new(seed, reader).program
}

impl Generator {
    pub fn new(seed: u64, reader: Reader) -> Generator {
        let program = Program { nodes: Vec::new(), reader };
        let mut this = Generator { program, random: Rng::with_seed(seed), ids: 0, open_values_left: 3 };
        let args = vec![this.constant(Type::Int), this.make(Type::Int, Form::Stream(0), Vec::new())];
        let streams = vec![this.make(Type::Int, Form::Follows, args)];
        this.program.nodes.push(Node { inputs: vec![Type::Int], streams, outputs: 1, ..Node::default() });
        let count = this.random.usize(2..5);
        (1..=count).for_each(|node| this.add_node(node == count));
        this
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.random.u8(..times) == 0
    }

    /// Never for JKind, which lacks the construct.
    fn beyond_jkind(&mut self, one_in: u8) -> bool {
        self.program.reader != Reader::JKind && self.one_in(one_in)
    }

    fn is_symbolic(&self) -> bool {
        self.program.reader == Reader::Symbolic
    }

    fn some_type(&mut self) -> Type {
        let others = Vec::from_iter(Type::ALL.into_iter().filter(|ty| ty.spelling(self.program.reader).is_some()));
        if self.is_symbolic() && self.one_in(3) {
            return [Type::Bag, Type::Chart][self.random.usize(..2)];
        }
        let choices = [Type::Bool, Type::Int, Type::Int, Type::Row, self.random.choice(others).unwrap()];
        choices[self.random.usize(..6).min(4)]
    }

    fn add_node(&mut self, is_main: bool) {
        let kind = match is_main {
            false if self.beyond_jkind(5) => Kind::Function,
            false if self.beyond_jkind(9) => Kind::Imported,
            _ => Kind::Node,
        };
        let (node, has_contract) = (self.program.nodes.len(), kind == Kind::Imported || self.beyond_jkind(3));
        let is_free = is_main || has_contract;
        let second =
            if is_free { [Type::Bool, Type::Colour, Type::Int][self.random.usize(..3)] } else { self.some_type() };
        let types = match kind {
            Kind::Imported => vec![Type::Bool],
            _ => (0..self.random.usize(1..4)).map(|_| self.some_type()).collect(),
        };
        let header = Node {
            kind,
            inputs: vec![Type::Bool, second],
            has_ranged_input: is_free && second == Type::Int,
            has_const_input: is_main && self.beyond_jkind(8),
            streams: types.iter().map(|&ty| self.make(ty, Form::Free, Vec::new())).collect(),
            outputs: 1 + usize::from(types.len() > 1 && self.one_in(3)),
            ..Node::default()
        };
        self.program.nodes.push(header);
        if kind != Kind::Imported {
            (0..types.len()).for_each(|stream| self.define(node, stream));
            let properties = if is_main { 3 } else { usize::from(self.one_in(3)) };
            self.program.nodes[node].properties = (0..properties).map(|_| self.property(node, is_main)).collect();
            self.write_asserts(node, 4);
        }
        if has_contract {
            self.write_contract(node);
        }
    }

    fn scope(&self, at: usize, stream: usize) -> Scope {
        let node = &self.program.nodes[at];
        Scope {
            node: at,
            now: (0..node.inputs.len() + stream.min(node.streams.len())).collect(),
            earlier: (0..node.types().len()).collect(),
            types: node.types(),
            has_state: node.kind != Kind::Function,
            in_contract: false,
            at_node_level: true,
            bound: Vec::new(),
            remembered: Vec::new(),
            is_exact: false,
            has_clocked_branches: !self.program.reader.is_peer(),
        }
    }

    fn property(&mut self, node: usize, is_main: bool) -> (Demand, Expr) {
        let scope = self.scope(node, usize::MAX);
        if self.beyond_jkind(8) {
            (Demand::InRange, self.expr(Type::Int, 2, &scope))
        } else if is_main && self.beyond_jkind(8) {
            (Demand::Provided(self.expr(Type::Bool, 2, &scope)), self.claim(Use::Proven, &scope))
        } else if is_main && self.beyond_jkind(6) {
            let from = self.random.i64(0..3);
            let within = self.random.bool().then(|| from + self.random.i64(0..2));
            (Demand::Reachable { from, within }, self.disjunct(Use::Reached, &scope))
        } else {
            (Demand::Always, self.claim(Use::Proven, &scope))
        }
    }

    fn write_asserts(&mut self, node: usize, one_in: u8) {
        let assert = self.one_in(one_in).then(|| self.claim(Use::Assumed, &self.scope(node, usize::MAX)));
        self.program.nodes[node].asserts = Vec::from_iter(assert);
    }

    fn write_contract(&mut self, node: usize) {
        let all = Scope { in_contract: true, ..self.scope(node, usize::MAX) };
        let sees = |streams: Vec<usize>| Scope { now: streams.clone(), earlier: streams, ..all.clone() };
        let outputs = self.program.nodes[node].output_streams();
        let (inputs, both) = (sees(vec![0, 1]), sees((0..2).chain(outputs).collect()));
        let promise = if self.program.nodes[node].kind == Kind::Imported { Use::Assumed } else { Use::Proven };
        let modes = if self.one_in(3) { self.random.usize(1..3) } else { 0 };
        self.program.nodes[node].contract = Some(Contract {
            assumption: self.random.bool().then(|| self.claim(Use::Both, &inputs)),
            guarantee: self.claim(promise, &both),
            modes: (0..modes).map(|_| [self.expr(Type::Bool, 2, &inputs), self.claim(promise, &both)]).collect(),
        });
    }

    fn define(&mut self, node: usize, stream: usize) {
        let (scope, ty) = (self.scope(node, stream), self.program.nodes[node].streams[stream].ty);
        self.program.nodes[node].streams[stream] =
            if scope.has_state && !self.program.reader.is_peer() && self.one_in(8) {
                let inside = Scope { at_node_level: false, ..scope };
                let state =
                    |_| [self.small(ty, &inside), self.expr(Type::Bool, 1, &inside), self.expr(Type::Bool, 1, &inside)];
                let args = [0, 1].map(state).concat();
                let restarts = [(); 4].map(|()| self.random.bool());
                self.make(ty, Form::Automaton { restarts }, args)
            } else if scope.has_state && self.beyond_jkind(10) {
                let args = vec![self.expr(ty, 0, &scope), self.expr(Type::Bool, 2, &scope), self.small(ty, &scope)];
                self.make(ty, Form::Framed, args)
            } else if ty == Type::Row && self.program.reader != Reader::JKind && !self.one_in(4) {
                let binder = self.new_id();
                let element = self.small(Type::Int, &scope.under(binder, true));
                Expr { id: binder, ty, form: Form::Elements, args: vec![element] }
            } else {
                self.small(ty, &scope)
            };
    }

    /// Streams take few values, so that all states can be searched.
    fn small(&mut self, ty: Type, scope: &Scope) -> Expr {
        let value = self.expr(ty, 3, scope);
        self.wrapped(value)
    }

    fn wrapped(&mut self, mut value: Expr) -> Expr {
        let Some(wrap) = OPERATORS.iter().find(|operator| operator.wraps && operator.result == value.ty) else {
            return value;
        };
        if !matches!(value.form, Form::If | Form::Lazy(_)) {
            return self.make(value.ty, Form::Pure(wrap), vec![value]);
        }
        for branch in value.args.split_off(1) {
            value.args.push(self.wrapped(branch));
        }
        value
    }

    /// Mostly true, so that some hold and some fail late.
    fn claim(&mut self, used: Use, scope: &Scope) -> Expr {
        let or = OPERATORS.iter().find(|operator| operator.text == "(#0 or #1)").unwrap();
        let first = self.disjunct(used, scope);
        (0..self.random.u8(1..3)).fold(first, |claim, _| {
            let more = self.disjunct(used, scope);
            self.make(Type::Bool, Form::Pure(or), vec![claim, more])
        })
    }

    /// A part of a claim. An unbounded quantifier here needs only a witness.
    fn disjunct(&mut self, used: Use, scope: &Scope) -> Expr {
        if used == Use::Both || !self.beyond_jkind(6) {
            return self.expr(Type::Bool, 2, scope);
        }
        // A fact needs a new witness at each step, so no state may depend on it.
        let is_remembered = used != Use::Assumed && !self.program.reader.is_peer();
        let (binder, is_negated) = (self.new_id(), self.one_in(3));
        let inner = Scope { is_exact: true, has_clocked_branches: is_remembered, ..scope.under(binder, is_remembered) };
        let universal = (used == Use::Proven) != is_negated;
        let form = Form::Quantified(Quantifier { universal, is_unbounded: true, is_dual: self.random.bool() });
        let quantified = Expr { id: binder, ty: Type::Bool, form, args: vec![self.body_about(binder, &inner)] };
        let not = OPERATORS.iter().find(|operator| operator.text == "(not #0)").unwrap();
        if is_negated { self.make(Type::Bool, Form::Pure(not), vec![quantified]) } else { quantified }
    }

    /// Often a comparison of the variable with a stream, so that the value which decides it changes with time.
    fn body_about(&mut self, binder: u32, scope: &Scope) -> Expr {
        if self.one_in(3) {
            return self.expr(Type::Bool, 2, scope);
        }
        let compare = self.operator(Type::Bool, |operands| operands == [Type::Int, Type::Int]);
        let args = vec![self.make(Type::Int, Form::Bound(binder), Vec::new()), self.expr(Type::Int, 2, scope)];
        self.make(Type::Bool, Form::Pure(compare), args)
    }

    /// Changes one equation, assert, property or contract.
    pub fn edit(&mut self) {
        let at = self.random.usize(1..self.program.nodes.len());
        let node = self.program.nodes[at].clone();
        let stream = self.random.usize(..node.streams.len());
        match if node.kind == Kind::Imported { 0 } else { self.random.u8(..6) } {
            0 if node.contract.is_some() => self.write_contract(at),
            1 => self.write_asserts(at, 2),
            2 if !node.properties.is_empty() => {
                self.program.nodes[at].properties[0] = self.property(at, at == self.program.main())
            }
            3 => self.define(at, stream),
            _ => {
                let mut value = node.streams[stream].clone();
                self.swap_operator(&mut value);
                self.program.nodes[at].streams[stream] = value;
            }
        }
    }

    fn swap_operator(&mut self, expr: &mut Expr) {
        match expr.form {
            Form::Pure(old) if !old.wraps && (expr.args.is_empty() || self.one_in(3)) => {
                expr.form = Form::Pure(self.operator(old.result, |operands| operands == old.operands));
            }
            _ if expr.args.is_empty() => {}
            _ => {
                let at = self.random.usize(..expr.args.len());
                self.swap_operator(&mut expr.args[at]);
            }
        }
    }

    fn operator(&mut self, ty: Type, takes: impl Fn(&[Type]) -> bool) -> &'static Operator {
        let fits = |operator: &&Operator| {
            let is_known = operator.spelling(self.program.reader).is_some();
            is_known && operator.result == ty && !operator.wraps && takes(operator.operands)
        };
        self.random.choice(Vec::from_iter(OPERATORS.iter().filter(fits))).unwrap()
    }

    fn new_id(&mut self) -> u32 {
        self.ids += 1;
        self.ids
    }

    fn make(&mut self, ty: Type, form: Form, args: Vec<Expr>) -> Expr {
        Expr { id: self.new_id(), ty, form, args }
    }

    fn constant(&mut self, ty: Type) -> Expr {
        let constant = self.operator(ty, <[Type]>::is_empty);
        self.make(ty, Form::Pure(constant), Vec::new())
    }

    fn leaf(&mut self, ty: Type, scope: &Scope) -> Expr {
        if let Some(&binder) = self.random.choice(&scope.bound).filter(|_| ty == Type::Int && self.one_in(3)) {
            return self.make(ty, Form::Bound(binder), Vec::new());
        }
        let streams = Vec::from_iter(scope.now.iter().copied().filter(|&stream| scope.types[stream] == ty));
        match self.random.choice(streams).filter(|_| !self.one_in(6)) {
            Some(stream) => self.make(ty, Form::Stream(stream), Vec::new()),
            None => self.constant(ty),
        }
    }

    fn parts(&mut self, types: &[Type], depth: u8, scope: &Scope) -> Vec<Expr> {
        types.iter().map(|&ty| self.expr(ty, depth, scope)).collect()
    }

    fn expr(&mut self, ty: Type, depth: u8, scope: &Scope) -> Expr {
        let Some(below) = depth.checked_sub(1) else { return self.leaf(ty, scope) };
        let (is_ours, may_be_open) = (!self.program.reader.is_peer(), !scope.in_contract && !scope.is_exact);
        let special = match self.random.u8(..24) {
            0..7 if scope.has_state => Some(self.temporal(ty, below, &scope.for_state())),
            7..9 => Some((Form::If, self.parts(&[Type::Bool, ty, ty], below, scope))),
            9..11 if self.program.reader != Reader::JKind => Some(self.lazy(ty, below, scope)),
            11..13 if may_be_open && self.open_values_left > 0 => self.open_value(ty, scope),
            13..18 if may_be_open => self.call(ty, below, scope),
            18 if ty == Type::Bool && is_ours && scope.bound.len() < 2 => return self.quantifier(scope),
            _ => None,
        };
        let (form, args) = special.unwrap_or_else(|| {
            let operator = self.operator(ty, |operands| !operands.is_empty());
            (Form::Pure(operator), self.parts(operator.operands, below, scope))
        });
        self.make(ty, form, args)
    }

    fn quantifier(&mut self, scope: &Scope) -> Expr {
        let (binder, [universal, is_dual]) = (self.new_id(), [(); 2].map(|()| self.random.bool()));
        let is_unbounded = self.is_symbolic() && self.random.bool();
        let inner = scope.under(binder, scope.bound == scope.remembered);
        let body = self.body_about(binder, &Scope { is_exact: inner.is_exact || is_unbounded, ..inner });
        let form = Form::Quantified(Quantifier { universal, is_unbounded, is_dual });
        Expr { id: binder, ty: Type::Bool, form, args: vec![body] }
    }

    /// One of the inputs, since a clock must be a name.
    fn clock(&mut self, scope: &Scope) -> Expr {
        let stream = usize::from(matches!(scope.types[1], Type::Bool | Type::Colour) && self.random.bool());
        self.make(scope.types[stream], Form::Stream(stream), Vec::new())
    }

    fn temporal(&mut self, ty: Type, depth: u8, scope: &Scope) -> (Form, Vec<Expr>) {
        let delayed = Scope { now: scope.earlier.clone(), ..scope.clone() };
        match self.random.u8(..9) {
            0 => (Form::Arrow, self.parts(&[ty, ty], depth, scope)),
            1 if ty == Type::Int && !scope.in_contract => {
                let call = Call { callee: 0, output: 1, gate: Gate::Always, restarts: false };
                (Form::Call(call), vec![self.leaf(ty, &delayed)])
            }
            2..4 if self.program.reader == Reader::Lustrec => {
                let (clock, next) = (self.clock(scope), self.expr(ty, depth.min(1), &delayed));
                (Form::Sampled, vec![clock, self.leaf(ty, scope), next, self.leaf(ty, scope)])
            }
            4 if !self.program.reader.is_peer() && ty != Type::Row => {
                (Form::Delayed(self.random.u32(1..3)), vec![self.leaf(ty, scope), self.leaf(ty, scope)])
            }
            5 if self.program.reader != Reader::JKind && ty != Type::Row => {
                (Form::Latched, vec![self.leaf(ty, scope), self.expr(Type::Bool, depth, scope), self.leaf(ty, scope)])
            }
            6 if ty == Type::Bool && self.is_symbolic() => {
                (Form::Seen, self.parts(&[Type::Int; 2], depth.min(1), scope))
            }
            _ => (Form::Follows, vec![self.leaf(ty, scope), self.expr(ty, depth.min(1), &delayed)]),
        }
    }

    fn lazy(&mut self, ty: Type, depth: u8, scope: &Scope) -> (Form, Vec<Expr>) {
        let all = [Lazy::Choice, Lazy::AndThen, Lazy::OrElse, Lazy::Implies];
        let lazy = all[if ty == Type::Bool { self.random.usize(..4) } else { 0 }];
        let stateless = Scope { has_state: false, at_node_level: false, ..scope.clone() };
        let is_clocked = lazy == Lazy::Choice && scope.has_state && scope.has_clocked_branches;
        // Where a bound variable picks the branch, nothing says which of the open values in it are one.
        let picks_by_variable = !is_clocked || self.random.bool();
        let is_exact = scope.is_exact || is_clocked && picks_by_variable && !scope.bound.is_empty();
        let inside = Scope { has_state: is_clocked, is_exact, ..stateless.clone() };
        let branches = self.parts(&vec![ty; 1 + usize::from(lazy == Lazy::Choice)], depth, &inside);
        // Kind 2 allows no state in the first operand either.
        let mut around = if self.program.reader == Reader::Kind2 { stateless } else { scope.clone() };
        if !picks_by_variable {
            (around.bound, around.remembered) = Default::default();
        }
        (Form::Lazy(lazy), [vec![self.expr(Type::Bool, depth, &around)], branches].concat())
    }

    fn open_value(&mut self, ty: Type, scope: &Scope) -> Option<(Form, Vec<Expr>)> {
        let (reader, delayed) = (self.program.reader, Scope { now: scope.earlier.clone(), ..scope.clone() });
        let open = match (ty, self.random.u8(..4)) {
            (Type::Int, 0 | 1) if scope.has_state && reader != Reader::JKind => (Form::Any, vec![self.leaf(ty, scope)]),
            (Type::Bool, 0) if scope.has_state && reader == Reader::Lustrec => {
                (Form::Current, vec![self.clock(scope), self.expr(ty, 1, scope)])
            }
            (Type::Bool, 0 | 1) if scope.has_state && reader != Reader::JKind => {
                (Form::Unguarded, vec![self.leaf(ty, &delayed)])
            }
            _ => {
                let known = match reader {
                    Reader::JKind => 0..1,
                    // Kind 2 takes a refinement for another type wherever it is written, and so makes other instances.
                    Reader::Kind2 => 0..3,
                    _ => 0..UNKNOWNS.len(),
                };
                let floor =
                    UNKNOWNS.iter().position(|unknown| unknown.text == "FLOOR").filter(|_| reader == Reader::Kind2);
                let at = self.random.choice(Vec::from_iter(known.chain(floor).filter(|&at| UNKNOWNS[at].ty == ty)))?;
                (
                    Form::Unknown(at),
                    Vec::from_iter(UNKNOWNS[at].text.contains("#0").then(|| self.expr(Type::Bool, 1, scope))),
                )
            }
        };
        self.open_values_left = self.open_values_left.saturating_sub(1);
        Some(open)
    }

    fn call(&mut self, ty: Type, depth: u8, scope: &Scope) -> Option<(Form, Vec<Expr>)> {
        let callable = self.program.nodes.iter().enumerate().take(scope.node).skip(1).filter(|(_, node)| {
            (scope.has_state || node.kind == Kind::Function) && (scope.at_node_level || node.outputs == 1)
        });
        let outputs = callable.flat_map(|(callee, node)| {
            node.output_streams().filter(|&output| node.types()[output] == ty).map(move |output| (callee, output))
        });
        let (callee, output) = self.random.choice(Vec::from_iter(outputs))?;
        let Node { kind, inputs, outputs, .. } = self.program.nodes[callee].clone();
        let (gate, mut args) = match kind {
            Kind::Function => (Gate::Always, Vec::new()),
            _ if self.one_in(4) => (Gate::Condact, self.parts(&[Type::Bool, ty], depth, scope)),
            _ if outputs == 1 && self.beyond_jkind(3) => (Gate::Merge, vec![self.clock(scope), self.leaf(ty, scope)]),
            _ => (Gate::Always, Vec::new()),
        };
        let restarts = kind != Kind::Function && self.beyond_jkind(4);
        args.extend(restarts.then(|| self.expr(Type::Bool, depth, scope)));
        args.extend(self.parts(&inputs, depth, scope));
        Some((Form::Call(Call { callee, output, gate, restarts }), args))
    }
}
