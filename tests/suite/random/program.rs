//! Programs with few states, in a tree of their own that shares nothing with lustrum.

use super::operators::{Operator, Type};

/// Whose rules apply, and which tool must be able to read the program.
#[derive(Clone, Copy, PartialEq)]
pub enum Reader {
    /// Kind 2's rules, with all the syntax that lustrum reads.
    Lustrum,
    /// The same with lustrec's rules, so that clocks are inferred.
    Lustrec,
    /// As `Lustrum`, with maps, sets and `history`. A row's size is a free constant, whose type allows only 2.
    Symbolic,
    Kind2,
    JKind,
}

impl Reader {
    pub fn dialect(self) -> &'static str {
        match self {
            Reader::Lustrum | Reader::Symbolic | Reader::Kind2 => "kind2",
            Reader::Lustrec => "lustrec",
            Reader::JKind => "jkind",
        }
    }

    pub fn is_peer(self) -> bool {
        matches!(self, Reader::Kind2 | Reader::JKind)
    }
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
    Lazy(Lazy),
    Arrow,
    /// `a -> pre b`.
    Follows,
    /// `pre a`, of a Boolean, with nothing before it.
    Unguarded,
    /// The argument or its successor, freely at each step.
    Any,
    /// One of `UNKNOWNS`, with its argument if it takes one.
    Unknown(usize),
    /// The variable of the quantifier or the equation by element with this id. It is 0 or 1.
    Bound(u32),
    /// Only as a whole equation: a row whose element is the argument.
    Elements,
    Quantified(Quantifier),
    /// A first value and a stream, which a node with this size delays by as many steps.
    Delayed(u32),
    /// `Framed` as a call of a polymorphic node.
    Latched,
    /// Whether the first argument, modulo 3, has been the second at some step. It is written with `history`.
    Seen,
    /// The output of an imported node.
    Free,
    /// After a clock: a first value and a next one, which keep that clock's time, and the value off the clock.
    Sampled,
    /// After a clock: a Boolean, held from the clock's last tick.
    Current,
    Call(Call),
    /// Only as a whole equation: a first value, a condition, and a value. The stream stays while the condition fails.
    Framed,
    /// Only as a whole equation. Each of two states has a value, a strong and a weak transition to the other.
    Automaton {
        restarts: [bool; 4],
    },
}

/// Over 0 and 1, however it is written.
#[derive(Clone, Copy)]
pub struct Quantifier {
    pub universal: bool,
    /// Written over all integers with a guard that gives no range, so that the quantifier cannot be unrolled.
    pub is_unbounded: bool,
    /// Written as the other quantifier between two `not`.
    pub is_dual: bool,
}

/// A value that is open once for a whole run, or once for each value of a Boolean argument.
pub struct Unknown {
    /// With `#0` for the argument.
    pub text: &'static str,
    pub ty: Type,
    /// It is this or the next number.
    pub least: i64,
}

pub const UNKNOWNS: [Unknown; 12] = [
    Unknown { text: "mystery(#0)", ty: Type::Bool, least: 0 },
    Unknown { text: "SECRET", ty: Type::Bool, least: 0 },
    Unknown { text: "preset@<bool>(#0)", ty: Type::Bool, least: 0 },
    Unknown { text: "preset@<low>(#0)", ty: Type::Int, least: 0 },
    Unknown { text: "preset@<high>(#0)", ty: Type::Int, least: 2 },
    Unknown { text: "picked@<low>(true)", ty: Type::Int, least: 0 },
    Unknown { text: "picked@<high>(true)", ty: Type::Int, least: 2 },
    Unknown { text: "FLOOR", ty: Type::Int, least: 0 },
    Unknown { text: "setting@<low>(true)", ty: Type::Int, least: 0 },
    Unknown { text: "setting@<high>(true)", ty: Type::Int, least: 2 },
    Unknown { text: "margins(true)[0]", ty: Type::Int, least: 0 },
    Unknown { text: "margins(true)[1]", ty: Type::Int, least: 2 },
];

impl Expr {
    fn any_part(&self, is_it: &impl Fn(&Expr) -> bool) -> bool {
        is_it(self) || self.args.iter().any(|arg| arg.any_part(is_it))
    }

    pub fn reads(&self, binder: u32) -> bool {
        self.any_part(&|part| matches!(part.form, Form::Bound(own) if own == binder))
    }

    pub fn has_witness(&self) -> bool {
        self.any_part(&|part| matches!(part.form, Form::Quantified(quantifier) if quantifier.is_unbounded))
    }

    pub fn has_state(&self, program: &Program) -> bool {
        use Form::*;
        self.any_part(&|part| match part.form {
            Stream(_) | Pure(_) | If | Lazy(_) | Unknown(_) | Bound(_) | Elements | Quantified(_) => false,
            Call(call) => program.nodes[call.callee].kind != Kind::Function,
            _ => true,
        })
    }
}

/// The first argument decides which of the others is computed.
#[derive(Clone, Copy, PartialEq)]
pub enum Lazy {
    Choice,
    AndThen,
    OrElse,
    Implies,
}

/// The arguments are the gate's two, then the condition of a restart, then the callee's inputs.
#[derive(Clone, Copy)]
pub struct Call {
    pub callee: usize,
    /// Which of the callee's streams is wanted.
    pub output: usize,
    pub gate: Gate,
    pub restarts: bool,
}

impl Call {
    pub fn restart(self, args: &[Expr]) -> Option<&Expr> {
        self.restarts.then(|| &args[if self.gate == Gate::Always { 0 } else { 2 }])
    }

    pub fn first_input(self) -> usize {
        2 * usize::from(self.gate != Gate::Always) + usize::from(self.restarts)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Gate {
    Always,
    /// A condition and the default.
    Condact,
    /// A stream that ticks when it is true or green, and the value of the other branches.
    Merge,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Node,
    Function,
    Imported,
}

#[derive(Clone)]
pub enum Demand {
    Always,
    Provided(Expr),
    Reachable {
        from: i64,
        within: Option<i64>,
    },
    /// An integer, which is given to a local of the type `SMALL`.
    InRange,
}

#[derive(Clone)]
pub struct Contract {
    pub assumption: Option<Expr>,
    pub guarantee: Expr,
    /// What each requires and ensures.
    pub modes: Vec<[Expr; 2]>,
}

/// The subrange of checked locals, and of an integer input that is free.
pub const SMALL: std::ops::RangeInclusive<i64> = 0..=2;

#[derive(Clone, Default)]
pub struct Node {
    pub kind: Kind,
    /// A Boolean and one more, except in node 0.
    pub inputs: Vec<Type>,
    pub has_ranged_input: bool,
    pub has_const_input: bool,
    /// Each reads the inputs and the streams before it at once, and any stream after a delay.
    pub streams: Vec<Expr>,
    /// How many of the last streams are outputs.
    pub outputs: usize,
    pub asserts: Vec<Expr>,
    pub properties: Vec<(Demand, Expr)>,
    pub contract: Option<Contract>,
}

impl Node {
    /// Of the inputs, then of the streams.
    pub fn types(&self) -> Vec<Type> {
        self.inputs.iter().copied().chain(self.streams.iter().map(|stream| stream.ty)).collect()
    }

    pub fn output_streams(&self) -> std::ops::Range<usize> {
        let count = self.inputs.len() + self.streams.len();
        count - self.outputs..count
    }

    /// Every expression that is not a part of another.
    pub fn roots(&self) -> impl Iterator<Item = &Expr> {
        let properties = self.properties.iter().flat_map(|(demand, expr)| {
            [expr].into_iter().chain(if let Demand::Provided(condition) = demand { Some(condition) } else { None })
        });
        let contract = self.contract.iter().flat_map(|contract| {
            contract.assumption.iter().chain([&contract.guarantee]).chain(contract.modes.iter().flatten())
        });
        self.streams.iter().chain(&self.asserts).chain(properties).chain(contract)
    }
}

/// Node 0 delays its input, so calls of it can close a loop. The last node is the main one.
#[derive(Clone)]
pub struct Program {
    pub nodes: Vec<Node>,
    pub reader: Reader,
}

impl Program {
    pub fn main(&self) -> usize {
        self.nodes.len() - 1
    }
}
