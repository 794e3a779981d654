//! Well-typed programs with few states, in a tree of their own that shares nothing with lustrum.

use fastrand::Rng;

use super::operators::{OPERATORS, Operator, Type};

/// Which tool must be able to read the program.
#[derive(Clone, Copy, PartialEq)]
pub enum Reader {
    Lustrum,
    Kind2,
    JKind,
}

#[derive(Clone)]
pub struct Expr {
    pub id: u32,
    pub ty: Type,
    pub form: Form,
    pub args: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub enum Form {
    Stream(usize),
    Pure(&'static Operator),
    If,
    Arrow,
    /// `a -> pre b`.
    Follows,
    /// `pre a`, of a Boolean, with nothing before it.
    Unguarded,
    /// The callee's inputs come last among the arguments.
    Call(usize, Clocking),
    /// Only as a whole equation. Each of two states has a value, a strong and a weak transition to the other.
    Automaton {
        restarts: [bool; 4],
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clocking {
    Always,
    /// After the clock and the default.
    Condact,
    /// After the condition.
    Restart,
    /// After the clock, which is a stream, and the other branch.
    Merge,
}

#[derive(Clone, Default)]
pub struct Node {
    pub inputs: Vec<Type>,
    /// Each reads the inputs and the streams before it at once, and any stream after a delay. The last is the output.
    pub streams: Vec<Expr>,
    pub asserts: Vec<Expr>,
    pub properties: Vec<Expr>,
    pub assumption: Option<Expr>,
    pub guarantee: Option<Expr>,
}

/// Node 0 delays its input, so calls of it can close a loop. The last node is the main one.
#[derive(Clone)]
pub struct Program {
    pub nodes: Vec<Node>,
    pub reader: Reader,
    random: Rng,
    ids: u32,
    unguarded_left: u32,
}

#[derive(Clone)]
struct Scope {
    node: usize,
    types: Vec<Type>,
    /// Those that may be read at once, and those that may be read after a delay.
    now: Vec<usize>,
    earlier: Vec<usize>,
    calls: bool,
}

impl Program {
    pub fn generate(seed: u64, reader: Reader) -> Program {
        let mut program =
            Program { nodes: Vec::new(), reader, random: Rng::with_seed(seed), ids: 0, unguarded_left: 1 };
        let [start, input] = [program.leaf(Type::Int, &[], &[]), program.make(Type::Int, Form::Stream(0), Vec::new())];
        let delayed = program.make(Type::Int, Form::Follows, vec![start, input]);
        program.nodes.push(Node { inputs: vec![Type::Int], streams: vec![delayed], ..Node::default() });
        let count = program.random.usize(2..5);
        (1..=count).for_each(|node| program.add_node(node == count));
        program
    }

    fn some_type(&mut self) -> Type {
        let word = if self.reader == Reader::JKind { Type::Int } else { Type::Word };
        self.random
            .choice([
                Type::Bool,
                Type::Bool,
                Type::Int,
                Type::Int,
                Type::Int,
                Type::Colour,
                Type::Pair,
                Type::Row,
                word,
            ])
            .unwrap()
    }

    fn add_node(&mut self, is_main: bool) {
        let (node, has_contract) = (self.nodes.len(), self.reader != Reader::JKind && self.random.u8(..3) == 0);
        let free = is_main || has_contract;
        let inputs = vec![
            Type::Bool,
            if free { self.random.choice([Type::Bool, Type::Colour]).unwrap() } else { self.some_type() },
        ];
        let types: Vec<Type> = (0..self.random.usize(1..4)).map(|_| self.some_type()).collect();
        let placeholders = types.iter().map(|&ty| self.make(ty, Form::Stream(0), Vec::new())).collect();
        self.nodes.push(Node { inputs, streams: placeholders, ..Node::default() });
        (0..types.len()).for_each(|stream| self.define(node, stream));
        let properties = if is_main { 3 } else { usize::from(self.random.u8(..4) == 0) };
        self.nodes[node].properties = (0..properties).map(|_| self.claim(&self.scope(node, usize::MAX))).collect();
        self.nodes[node].asserts =
            (self.random.u8(..4) == 0).then(|| self.claim(&self.scope(node, usize::MAX))).into_iter().collect();
        if has_contract {
            self.write_contract(node);
        }
    }

    fn scope(&self, node: usize, stream: usize) -> Scope {
        let Node { inputs, streams, .. } = &self.nodes[node];
        let types: Vec<Type> = inputs.iter().copied().chain(streams.iter().map(|stream| stream.ty)).collect();
        Scope {
            node,
            now: (0..inputs.len() + stream.min(streams.len())).collect(),
            earlier: (0..types.len()).collect(),
            types,
            calls: true,
        }
    }

    fn write_contract(&mut self, node: usize) {
        let all = self.scope(node, usize::MAX);
        let sees = |streams: Vec<usize>| Scope { now: streams.clone(), earlier: streams, calls: false, ..all.clone() };
        self.nodes[node].assumption = self.random.bool().then(|| self.claim(&sees(vec![0, 1])));
        self.nodes[node].guarantee = Some(self.claim(&sees(vec![0, 1, all.types.len() - 1])));
    }

    fn define(&mut self, node: usize, stream: usize) {
        let (scope, ty) = (self.scope(node, stream), self.nodes[node].streams[stream].ty);
        let value = |program: &mut Program| {
            let value = program.expr(ty, 3, &scope);
            program.wrapped(value)
        };
        self.nodes[node].streams[stream] = if self.reader == Reader::Lustrum && self.random.u8(..8) == 0 {
            let state = |_| [value(self), self.expr(Type::Bool, 1, &scope), self.expr(Type::Bool, 1, &scope)];
            let args = [0, 1].map(state).concat();
            let restarts = [(); 4].map(|()| self.random.bool());
            self.make(ty, Form::Automaton { restarts }, args)
        } else {
            value(self)
        };
    }

    /// Streams take few values, so that all states can be searched.
    fn wrapped(&mut self, value: Expr) -> Expr {
        match OPERATORS.iter().find(|operator| operator.wraps && operator.result == value.ty) {
            Some(wrap) if !matches!(value.form, Form::If) => self.make(value.ty, Form::Pure(wrap), vec![value]),
            Some(_) => {
                let [condition, yes, no] = <[Expr; 3]>::try_from(value.args).ok().unwrap();
                Expr { args: vec![condition, self.wrapped(yes), self.wrapped(no)], ..value }
            }
            None => value,
        }
    }

    /// Mostly true, so that some hold and some fail late.
    fn claim(&mut self, scope: &Scope) -> Expr {
        let or = OPERATORS.iter().find(|operator| operator.text == "(#0 or #1)").unwrap();
        let first = self.expr(Type::Bool, 2, scope);
        (0..self.random.u8(1..3)).fold(first, |claim, _| {
            let more = self.expr(Type::Bool, 2, scope);
            self.make(Type::Bool, Form::Pure(or), vec![claim, more])
        })
    }

    /// Changes one equation, assert, property or contract.
    pub fn edit(&mut self) {
        let node = self.random.usize(1..self.nodes.len());
        match self.random.u8(..6) {
            0 if self.nodes[node].guarantee.is_some() => self.write_contract(node),
            1 => {
                self.nodes[node].asserts =
                    self.random.bool().then(|| self.claim(&self.scope(node, usize::MAX))).into_iter().collect()
            }
            2 if !self.nodes[node].properties.is_empty() => {
                self.nodes[node].properties[0] = self.claim(&self.scope(node, usize::MAX))
            }
            3 => {
                let stream = self.random.usize(..self.nodes[node].streams.len());
                self.define(node, stream);
            }
            _ => {
                let stream = self.random.usize(..self.nodes[node].streams.len());
                let mut value = self.nodes[node].streams[stream].clone();
                self.swap_operator(&mut value);
                self.nodes[node].streams[stream] = value;
            }
        }
    }

    fn swap_operator(&mut self, expr: &mut Expr) {
        match expr.form {
            Form::Pure(old) if !old.wraps && (expr.args.is_empty() || self.random.u8(..3) == 0) => {
                let alike = self.operators(old.result).into_iter().filter(|new| new.operands == old.operands);
                expr.form = Form::Pure(self.random.choice(alike.collect::<Vec<_>>()).unwrap());
            }
            _ if expr.args.is_empty() => {}
            _ => {
                let at = self.random.usize(..expr.args.len());
                self.swap_operator(&mut expr.args[at]);
            }
        }
    }

    fn operators(&self, ty: Type) -> Vec<&'static Operator> {
        OPERATORS
            .iter()
            .filter(|operator| operator.result == ty && !operator.wraps && operator.spelling(self.reader).is_some())
            .collect()
    }

    fn make(&mut self, ty: Type, form: Form, args: Vec<Expr>) -> Expr {
        self.ids += 1;
        Expr { id: self.ids, ty, form, args }
    }

    fn leaf(&mut self, ty: Type, visible: &[usize], types: &[Type]) -> Expr {
        let streams: Vec<usize> = visible.iter().copied().filter(|&stream| types[stream] == ty).collect();
        let constants: Vec<_> =
            self.operators(ty).into_iter().filter(|operator| operator.operands.is_empty()).collect();
        match self.random.choice(streams).filter(|_| self.random.u8(..6) > 0) {
            Some(stream) => self.make(ty, Form::Stream(stream), Vec::new()),
            None => {
                let constant = self.random.choice(constants).unwrap();
                self.make(ty, Form::Pure(constant), Vec::new())
            }
        }
    }

    fn expr(&mut self, ty: Type, depth: u8, scope: &Scope) -> Expr {
        let Some(below) = depth.checked_sub(1) else { return self.leaf(ty, &scope.now, &scope.types) };
        let delayed = Scope { now: scope.earlier.clone(), ..scope.clone() };
        let parts = |program: &mut Program, types: &[Type]| {
            types.iter().map(|&ty| program.expr(ty, below, scope)).collect::<Vec<_>>()
        };
        let callees: Vec<usize> = (1..scope.node)
            .filter(|&callee| scope.calls && self.nodes[callee].streams.last().unwrap().ty == ty)
            .collect();
        let (form, args) = match (self.random.u8(..20), self.random.choice(callees)) {
            (0..5, _) => (Form::Follows, vec![self.expr(ty, 0, scope), self.expr(ty, below.min(1), &delayed)]),
            (5, _) => (Form::Arrow, parts(self, &[ty, ty])),
            (6..8, _) => (Form::If, parts(self, &[Type::Bool, ty, ty])),
            (8, _) if ty == Type::Int && scope.calls => {
                (Form::Call(0, Clocking::Always), vec![self.expr(ty, 0, &delayed)])
            }
            (8, _) if ty == Type::Bool && self.unguarded_left > 0 && self.reader == Reader::Lustrum && scope.calls => {
                self.unguarded_left -= 1;
                (Form::Unguarded, vec![self.expr(ty, 0, &delayed)])
            }
            (9..14, Some(callee)) => {
                let clockings =
                    [Clocking::Always, Clocking::Condact, Clocking::Always, Clocking::Restart, Clocking::Merge];
                let clocking = clockings[self.random.usize(..if self.reader == Reader::JKind { 3 } else { 5 })];
                let control = match clocking {
                    Clocking::Always => Vec::new(),
                    Clocking::Condact => parts(self, &[Type::Bool, ty]),
                    Clocking::Restart => parts(self, &[Type::Bool]),
                    Clocking::Merge => {
                        vec![self.make(Type::Bool, Form::Stream(0), Vec::new()), self.expr(ty, 0, scope)]
                    }
                };
                let inputs = self.nodes[callee].inputs.clone();
                (Form::Call(callee, clocking), [control, parts(self, &inputs)].concat())
            }
            _ => {
                let compound: Vec<_> =
                    self.operators(ty).into_iter().filter(|operator| !operator.operands.is_empty()).collect();
                let operator = self.random.choice(compound).unwrap();
                (Form::Pure(operator), parts(self, operator.operands))
            }
        };
        self.make(ty, form, args)
    }
}
