//! A generated program as Lustre. The style changes names, order and layout, and never the meaning.

use fastrand::Rng;

use super::operators::{Type, prelude};
use super::program::{Clocking, Expr, Form, Node, Program, Reader};

struct Printer<'a> {
    program: &'a Program,
    style: u64,
}

pub fn print(program: &Program, style: u64) -> String {
    let (printer, mut random) = (Printer { program, style }, Rng::with_seed(style));
    let mut nodes: Vec<String> =
        program.nodes.iter().enumerate().map(|(at, node)| printer.node(at, node, &mut random)).collect();
    random.shuffle(&mut nodes);
    prelude(program.reader) + &nodes.concat()
}

pub fn node_name(node: usize, style: u64) -> String {
    format!("n{style}_{node}")
}

impl Printer<'_> {
    fn stream(&self, stream: usize) -> String {
        format!("s{}", stream as u64 ^ self.style)
    }

    fn declare(&self, streams: impl Iterator<Item = (usize, Type)>) -> Vec<String> {
        let row = if self.program.reader == Reader::JKind { "int[2]" } else { "int^2" };
        streams
            .map(|(stream, ty)| {
                format!("{}: {}", self.stream(stream), ["bool", "int", "colour", "int8", "pair", row][ty as usize])
            })
            .collect()
    }

    fn node(&self, at: usize, node: &Node, random: &mut Rng) -> String {
        let inputs = self.declare(node.inputs.iter().copied().enumerate()).join("; ");
        let mut locals = self.declare((node.inputs.len()..).zip(node.streams.iter().map(|stream| stream.ty)));
        let output = locals.pop().unwrap();
        let mut body: Vec<String> =
            (node.inputs.len()..).zip(&node.streams).map(|(stream, value)| self.equation(stream, value)).collect();
        body.extend(node.asserts.iter().map(|assert| format!("assert {};", self.expr(assert))));
        let mut claims = Vec::new();
        for (number, property) in node.properties.iter().enumerate() {
            let name = format!("p{at}_{number}");
            locals.push(format!("{name}: bool"));
            body.push(format!("{name} = {};", self.expr(property)));
            claims.push(if self.program.reader == Reader::JKind {
                format!("--%PROPERTY {name};")
            } else {
                format!("check \"{name}\" {name};")
            });
        }
        claims.extend((at + 1 == self.program.nodes.len()).then(|| "--%MAIN;".into()));
        random.shuffle(&mut body);
        random.shuffle(&mut locals);
        let assumption =
            node.assumption.iter().map(|claim| format!("assume \"a{at}\" {}; ", self.expr(claim))).collect::<String>();
        let contract = node
            .guarantee
            .iter()
            .map(|claim| format!("(*@contract {assumption}guarantee \"g{at}\" {}; *)\n", self.expr(claim)));
        let locals = if locals.is_empty() { String::new() } else { format!("var {};\n", locals.join("; ")) };
        let (name, body) = (node_name(at, self.style), [body, claims].concat().join("\n  "));
        format!(
            "node {name}({inputs}) returns ({output});\n{}{locals}let\n  {body}\ntel;\n",
            contract.collect::<String>()
        )
    }

    fn equation(&self, stream: usize, value: &Expr) -> String {
        let (name, args) = (self.stream(stream), value.args.iter().map(|arg| self.expr(arg)).collect::<Vec<_>>());
        match value.form {
            Form::If if self.program.reader != Reader::JKind && value.id.is_multiple_of(2) => {
                format!("if {} then {name} = {}; else {name} = {}; fi", args[0], args[1], args[2])
            }
            Form::Automaton { restarts } => {
                let state = |at: usize| {
                    let [strong, weak] = [0, 1].map(|kind| {
                        format!(
                            "{} {} S{}",
                            args[3 * at + 1 + kind],
                            if restarts[2 * at + kind] { "restart" } else { "resume" },
                            1 - at
                        )
                    });
                    format!("\n  state S{at} : unless {strong} let {name} = {}; tel until {weak};", args[3 * at])
                };
                format!("automaton m{name}{}{}", state(0), state(1))
            }
            _ => format!("{name} = {};", self.expr(value)),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let args: Vec<String> = expr.args.iter().map(|arg| self.expr(arg)).collect();
        match expr.form {
            Form::Stream(stream) => self.stream(stream),
            Form::Pure(operator) => {
                let text = operator.spelling(self.program.reader).unwrap();
                args.iter()
                    .enumerate()
                    .fold(text.into(), |text: String, (at, arg)| text.replace(&format!("#{at}"), arg))
            }
            Form::If => format!("(if {} then {} else {})", args[0], args[1], args[2]),
            Form::Arrow => format!("({} -> {})", args[0], args[1]),
            Form::Follows => format!("({} -> pre ({}))", args[0], args[1]),
            Form::Unguarded => format!("(pre {})", args[0]),
            Form::Call(callee, clocking) => {
                let name = node_name(callee, self.style);
                let inputs = args[args.len() - self.program.nodes[callee].inputs.len()..].join(", ");
                match clocking {
                    Clocking::Always => format!("{name}({inputs})"),
                    Clocking::Condact => format!("condact({}, {name}({inputs}), {})", args[0], args[1]),
                    Clocking::Restart => format!("(restart {name} every {})({inputs})", args[0]),
                    Clocking::Merge => {
                        format!("merge({0}; (activate {name} every {0})({inputs}); {1} when not {0})", args[0], args[1])
                    }
                }
            }
            Form::Automaton { .. } => unreachable!("it is a whole equation"),
        }
    }
}
