//! A generated program as Lustre. The style and the shape change how it is written, and never what it means.

use fastrand::Rng;

use super::operators::Type;
use super::prelude::prelude;
use super::program::*;

/// Where the parts of an expression stand. `Nested` is either of the others, inlined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Nested,
    /// In locals or ghosts of their own.
    Hoisted,
    /// Some in nodes of their own. Contracts are imported.
    Outlined,
}

/// The streams that are made up while a body or a contract is printed.
#[derive(Default)]
struct Helpers {
    locals: Vec<String>,
    equations: Vec<String>,
    ghosts: Option<Vec<String>>,
    /// Whether an equation beside the expression would run at other steps than it does.
    is_closed: bool,
}

struct Printer<'a> {
    program: &'a Program,
    style: u64,
    shape: Shape,
    random: Rng,
    node: usize,
    helpers: Helpers,
    /// The ids of the quantifiers and equations by element around what is being printed.
    binders: Vec<u32>,
    declarations: Vec<String>,
}

/// The style sets names and order.
pub fn print(program: &Program, style: u64) -> String {
    print_as(program, style, Shape::Nested)
}

pub fn print_as(program: &Program, style: u64, shape: Shape) -> String {
    let (random, helpers) = (Rng::with_seed(style), Helpers::default());
    let mut printer =
        Printer { program, style, shape, random, node: 0, helpers, binders: Vec::new(), declarations: Vec::new() };
    (0..program.nodes.len()).for_each(|node| printer.add_node(node));
    printer.random.shuffle(&mut printer.declarations);
    prelude(program.reader) + &printer.declarations.concat()
}

fn small_range() -> String {
    format!("subrange [{}, {}] of int", SMALL.start(), SMALL.end())
}

fn var_section(locals: &[String]) -> String {
    if locals.is_empty() { String::new() } else { format!("var {};\n", locals.join("; ")) }
}

fn quantified(
    Quantifier { universal, is_unbounded, is_dual }: Quantifier,
    var: &str,
    body: &str,
    reader: Reader,
) -> String {
    let (not, is_forall) = (if is_dual { "not " } else { "" }, universal != is_dual);
    let (keyword, joint) = if is_forall { ("forall", "=>") } else { ("exists", "and") };
    let range = match is_unbounded {
        true => format!("({var}: int) ({var} = 0 or {var} = 1) {joint}"),
        false if is_dual => format!("({var}: int) (0 <= {var} and {var} < 2) {joint}"),
        false if reader == Reader::Symbolic => format!("({var}: subtype {{ v: int | 0 <= v and v < SIZE }})"),
        false => format!("({var}: subrange [0, 1] of int)"),
    };
    format!("({not}({keyword} {range} {not}({body})))")
}

impl Printer<'_> {
    fn node_name(&self, node: usize) -> String {
        format!("n{}_{node}", self.style)
    }

    fn stream(&self, stream: usize) -> String {
        format!("s{}_{}", self.node, stream as u64 ^ self.style)
    }

    fn typed(&self, name: &str, ty: Type) -> String {
        format!("{name}: {}", ty.spelling(self.program.reader).unwrap())
    }

    /// The names of the node's inputs and streams, and the same with their types.
    fn streams(&self) -> (Vec<String>, Vec<String>) {
        let types = self.program.nodes[self.node].types().into_iter().enumerate();
        types.map(|(stream, ty)| (self.stream(stream), self.typed(&self.stream(stream), ty))).unzip()
    }

    fn with_helpers<T>(&mut self, helpers: Helpers, work: impl FnOnce(&mut Self) -> T) -> (T, Helpers) {
        let outer = std::mem::replace(&mut self.helpers, helpers);
        (work(self), std::mem::replace(&mut self.helpers, outer))
    }

    fn closed(&mut self, expr: &Expr) -> String {
        let was_closed = std::mem::replace(&mut self.helpers.is_closed, true);
        let text = self.expr(expr);
        self.helpers.is_closed = was_closed;
        text
    }

    fn add_node(&mut self, at: usize) {
        self.node = at;
        let (node, (names, plain)) = (&self.program.nodes[at], self.streams());
        let (first_output, count) = (node.output_streams().start, node.inputs.len());
        let mut inputs = plain[..count].to_vec();
        if node.has_ranged_input {
            inputs[1] = format!("{}: {}", names[1], small_range());
        }
        if node.has_const_input {
            inputs[1].insert_str(0, "const ");
        }
        let signature =
            |inputs: &[String]| format!("({}) returns ({})", inputs.join("; "), plain[first_output..].join("; "));
        let mut contract = node.contract.as_ref().map(|contract| self.contract(contract));
        if let Some(items) = contract.as_mut().filter(|_| self.shape == Shape::Outlined) {
            self.declarations.push(format!("contract c{at}{};\nlet {items} tel\n", signature(&plain[..count])));
            *items =
                format!("import c{at}({}) returns ({});", names[..count].join(", "), names[first_output..].join(", "));
        }
        let keyword = ["node", "function", "node imported"][node.kind as usize];
        let mut text = format!("{keyword} {}{};\n", self.node_name(at), signature(&inputs));
        text.extend(contract.map(|items| format!("(*@contract {items} *)\n")));
        if node.kind != Kind::Imported {
            text += &self.body(node, plain[count..first_output].to_vec());
        }
        self.declarations.push(text);
    }

    fn contract(&mut self, contract: &Contract) -> String {
        let at = self.node;
        let (mut items, helpers) =
            self.with_helpers(Helpers { ghosts: Some(Vec::new()), ..Helpers::default() }, |this| {
                let mut items = vec![format!("guarantee \"g{at}\" {};", this.expr(&contract.guarantee))];
                items.extend(contract.assumption.iter().map(|claim| format!("assume \"a{at}\" {};", this.expr(claim))));
                for (number, mode) in contract.modes.iter().enumerate() {
                    let [required, ensured] = mode.each_ref().map(|claim| this.expr(claim));
                    items.push(format!(
                        "mode m{at}_{number} (require {required}; ensure \"e{at}_{number}\" {ensured};);"
                    ));
                }
                items
            });
        items.splice(..0, helpers.ghosts.unwrap());
        items.join("\n  ")
    }

    fn body(&mut self, node: &Node, mut locals: Vec<String>) -> String {
        let mut statements: Vec<String> =
            (node.inputs.len()..).zip(&node.streams).map(|(stream, value)| self.equation(stream, value)).collect();
        statements.extend(node.asserts.iter().map(|assert| format!("assert {};", self.expr(assert))));
        let mut claims = Vec::new();
        for (number, (demand, expr)) in node.properties.iter().enumerate() {
            let name = format!("p{}_{number}", self.node);
            let mut claimed = self.expr(expr);
            // The peers take an unbounded quantifier only in a claim.
            if expr.ty == Type::Int || !expr.has_witness() {
                locals.push(format!("{name}: {}", if expr.ty == Type::Int { small_range() } else { "bool".into() }));
                statements.push(format!("{name} = {};", std::mem::replace(&mut claimed, name.clone())));
            }
            claims.extend(self.claim(&name, &claimed, demand));
        }
        claims.extend((self.node == self.program.main()).then(|| "--%MAIN;".into()));
        locals.append(&mut self.helpers.locals);
        statements.append(&mut self.helpers.equations);
        self.random.shuffle(&mut statements);
        self.random.shuffle(&mut locals);
        format!("{}let\n  {}\ntel;\n", var_section(&locals), [statements, claims].concat().join("\n  "))
    }

    fn claim(&mut self, name: &str, claimed: &str, demand: &Demand) -> Option<String> {
        Some(match demand {
            Demand::InRange => return None,
            Demand::Always if self.program.reader == Reader::JKind => format!("--%PROPERTY {name};"),
            Demand::Always => format!("check \"{name}\" {claimed};"),
            Demand::Provided(condition) => format!("check \"{name}\" {claimed} provided {};", self.expr(condition)),
            Demand::Reachable { from, within } => {
                let steps = match within {
                    Some(within) if within == from => format!("at {from}"),
                    Some(within) => format!("from {from} within {within}"),
                    None => format!("from {from}"),
                };
                format!("check reachable \"{name}\" {claimed} {steps};")
            }
        })
    }

    fn equation(&mut self, stream: usize, value: &Expr) -> String {
        let name = self.stream(stream);
        let is_block = self.program.reader != Reader::JKind && value.id.is_multiple_of(2);
        match value.form {
            Form::If if is_block => {
                let (mut text, mut rest) = (String::new(), value);
                while let Form::If = rest.form {
                    let [condition, yes] = [0, 1].map(|at| self.expr(&rest.args[at]));
                    text +=
                        &format!("{}if {condition} then {name} = {yes}; ", if text.is_empty() { "" } else { "els" });
                    rest = &rest.args[2];
                }
                format!("{text}else {name} = {}; fi", self.expr(rest))
            }
            Form::Lazy(Lazy::Choice) if is_block => {
                let args = self.args(value);
                format!("when {} then {name} = {}; else {name} = {}; end", args[0], args[1], args[2])
            }
            Form::Elements => format!("{name}[q{}] = {};", value.id, self.args(value)[0]),
            Form::Framed => {
                let args = self.args(value);
                format!("frame ({name}) {name} = {}; let if {} then {name} = {}; fi tel", args[0], args[1], args[2])
            }
            Form::Automaton { restarts } => {
                let states = [0, 1].map(|at| self.state(&name, at, &value.args[3 * at..], &restarts[2 * at..]));
                format!("automaton m{name}{}", states.concat())
            }
            _ => format!("{name} = {};", self.expr(value)),
        }
    }

    fn state(&mut self, stream: &str, at: usize, args: &[Expr], restarts: &[bool]) -> String {
        let [strong, weak] = [0, 1].map(|kind| {
            format!(
                "{} {} S{}",
                self.closed(&args[1 + kind]),
                if restarts[kind] { "restart" } else { "resume" },
                1 - at
            )
        });
        let (value, own) = self.with_helpers(Helpers::default(), |this| this.expr(&args[0]));
        let (locals, equations) = (var_section(&own.locals), own.equations.join(" "));
        format!("\n  state S{at} : unless {strong} {locals}let {equations} {stream} = {value}; tel until {weak};")
    }

    fn args(&mut self, expr: &Expr) -> Vec<String> {
        let is_lazy = |at: usize| at > 0 && matches!(expr.form, Form::Lazy(_));
        let outer = self.binders.len();
        self.binders.extend(matches!(expr.form, Form::Elements | Form::Quantified(_)).then_some(expr.id));
        let args = expr.args.iter().enumerate();
        let texts = args.map(|(at, arg)| if is_lazy(at) { self.closed(arg) } else { self.expr(arg) }).collect();
        self.binders.truncate(outer);
        texts
    }

    fn expr(&mut self, expr: &Expr) -> String {
        let name = format!("h{}", expr.id);
        match self.shape {
            _ if expr.args.is_empty() || expr.has_witness() => self.nested(expr),
            _ if self.binders.iter().any(|&binder| expr.reads(binder)) => self.nested(expr),
            Shape::Hoisted if !self.helpers.is_closed => {
                let (declared, text) = (self.typed(&name, expr.ty), self.nested(expr));
                if let Some(ghosts) = &mut self.helpers.ghosts {
                    ghosts.push(format!("var {declared} = {text};"));
                } else {
                    self.helpers.locals.push(declared);
                    self.helpers.equations.push(format!("{name} = {text};"));
                }
                name
            }
            Shape::Outlined if expr.id.is_multiple_of(3) && self.helpers.ghosts.is_none() => {
                let ((names, typed), result) = (self.streams(), self.typed("y", expr.ty));
                let (text, own) = self.with_helpers(Helpers::default(), |this| this.nested(expr));
                let keyword = if self.program.reader == Reader::JKind || expr.has_state(self.program) {
                    "node"
                } else {
                    "function"
                };
                self.declarations.push(format!(
                    "{keyword} {name}({}) returns ({result});\n{}let y = {text}; {} tel;\n",
                    typed.join("; "),
                    var_section(&own.locals),
                    own.equations.join(" ")
                ));
                format!("{name}({})", names.join(", "))
            }
            _ => self.nested(expr),
        }
    }

    fn nested(&mut self, expr: &Expr) -> String {
        let (args, reader) = (self.args(expr), self.program.reader);
        let template = match expr.form {
            Form::Stream(stream) => return self.stream(stream),
            Form::Call(call) => return self.call(expr, call, &args),
            Form::Sampled => {
                let [first, next] = [1, 2].map(|at| self.sample(&args[at], &expr.args[0]));
                return self.merge(&expr.args[0], &format!("({first} fby {next})"), &args[3]);
            }
            Form::Current => return format!("(current {})", self.sample(&args[1], &expr.args[0])),
            Form::Pure(operator) => operator.spelling(reader).unwrap(),
            Form::If => "(if #0 then #1 else #2)",
            Form::Lazy(lazy) => {
                ["(when #0 then #1 else #2)", "(#0 and then #1)", "(#0 or else #1)", "(#0 ==> #1)"][lazy as usize]
            }
            Form::Arrow => "(#0 -> #1)",
            Form::Follows if !reader.is_peer() && expr.id.is_multiple_of(2) => "(#0 fby #1)",
            Form::Follows => "(#0 -> pre (#1))",
            Form::Unguarded => "(pre #0)",
            Form::Any => "(any { v: int | v = #0 or v = #0 + 1 })",
            Form::Unknown(which) => UNKNOWNS[which].text,
            Form::Bound(binder) => return format!("q{binder}"),
            Form::Quantified(quantifier) => return quantified(quantifier, &format!("q{}", expr.id), &args[0], reader),
            Form::Delayed(steps) => return format!("delayed({steps}, {}, {})", args[0], args[1]),
            Form::Latched => "latch(#0, #1, #2)",
            Form::Seen => "seen(#0, #1)",
            Form::Free | Form::Framed | Form::Elements | Form::Automaton { .. } => {
                unreachable!("it is a whole equation")
            }
        };
        args.iter().enumerate().fold(template.into(), |text: String, (at, arg)| text.replace(&format!("#{at}"), arg))
    }

    fn clock_name(&self, clock: &Expr) -> String {
        let Form::Stream(stream) = clock.form else { unreachable!("a clock is an input") };
        self.stream(stream)
    }

    fn sample(&self, value: &str, clock: &Expr) -> String {
        let name = self.clock_name(clock);
        if clock.ty == Type::Bool { format!("({value} when {name})") } else { format!("({value} when Green({name}))") }
    }

    fn merge(&self, clock: &Expr, on: &str, off: &str) -> String {
        let name = self.clock_name(clock);
        match (clock.ty, self.program.reader) {
            (Type::Bool, Reader::Lustrec) => format!("(merge {name} (true -> {on}) (false -> {off} when not {name}))"),
            (Type::Bool, _) => format!("merge({name}; {on}; {off} when not {name})"),
            _ => format!(
                "(merge {name} (Red -> {off} when Red({name})) (Green -> {on}) (Blue -> {off} when Blue({name})))"
            ),
        }
    }

    fn call(&mut self, expr: &Expr, call: Call, args: &[String]) -> String {
        let (reader, callee) = (self.program.reader, &self.program.nodes[call.callee]);
        let (name, inputs) = (self.node_name(call.callee), &args[call.first_input()..]);
        let restart = call.restarts.then(|| &args[call.first_input() - 1]);
        let callee_text = restart.map_or(name.clone(), |restart| format!("(restart {name} every {restart})"));
        let (plain, types) = (format!("({})", inputs.join(", ")), callee.types());
        let default =
            |output: usize| if output == call.output { args[1].as_str() } else { types[output].some_constant(reader) };
        let defaults = || Vec::from_iter(callee.output_streams().map(default)).join(", ");
        let text = match call.gate {
            Gate::Always => format!("{callee_text}{plain}"),
            Gate::Condact if reader != Reader::JKind && expr.id.is_multiple_of(2) => {
                format!("(activate {callee_text} every {} initial default {}){plain}", args[0], defaults())
            }
            Gate::Condact => format!("condact({}, {callee_text}{plain}, {})", args[0], defaults()),
            Gate::Merge => {
                let clock = &expr.args[0];
                let on = if reader == Reader::Lustrec {
                    let sampled = Vec::from_iter(inputs.iter().map(|input| self.sample(input, clock))).join(", ");
                    format!(
                        "({name}({sampled}){})",
                        restart.map(|restart| format!(" every {restart}")).unwrap_or_default()
                    )
                } else if clock.ty == Type::Bool {
                    format!("(activate {callee_text} every {}){plain}", args[0])
                } else {
                    format!("{callee_text}{plain} when Green({})", args[0])
                };
                self.merge(clock, &on, &args[1])
            }
        };
        if callee.outputs == 1 {
            return text;
        }
        let result = |output: usize| format!("r{}_{output}", expr.id);
        let declared = Vec::from_iter(callee.output_streams().map(|output| self.typed(&result(output), types[output])));
        self.helpers.locals.extend(declared);
        self.helpers
            .equations
            .push(format!("{} = {text};", Vec::from_iter(callee.output_streams().map(result)).join(", ")));
        result(call.output)
    }
}
