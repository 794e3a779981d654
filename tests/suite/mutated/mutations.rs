//! The ways to change a source. A result may well be ill typed, and is then passed over.

use std::ops::Range;

use fastrand::Rng;
use lustrum::syntax::ast::*;
use lustrum::syntax::mentions::Mentions;

use super::text::{Place, Source};

/// What replaces some ranges, and the declarations that it needs. `#` in a name becomes a number.
type Change = (Vec<(Range<usize>, String)>, String);

type Mutation = fn(&Source, &mut Rng) -> Option<Change>;

const MUTATIONS: [Mutation; 13] = [
    swap_a_quantifier,
    swap_two_quantifiers,
    nest_in_a_quantifier,
    nest_in_a_quantifier,
    move_into_a_call,
    pass_through_a_generic_node,
    make_a_size_symbolic,
    leave_a_constant_open,
    make_a_node_generic,
    clock_a_call,
    move_in_time,
    change_an_operator,
    change_an_operand,
];

/// `number` keeps the new names apart from those of earlier mutations.
pub fn mutated(source: &Source, random: &mut Rng, number: usize) -> Option<String> {
    let (edits, declarations) = random.choice(MUTATIONS)?(source, random)?;
    let numbered = |text: &str| text.replace("_#", &format!("_{number}"));
    let edits = edits.into_iter().map(|(range, new)| (range, numbered(&new))).collect();
    // By JKind's rules the last node is the main one.
    Some(format!("{} {}", numbered(&declarations), source.rewritten(edits)))
}

fn place<'s>(source: &'s Source, random: &mut Rng, is_it: impl Fn(&Place) -> bool) -> Option<&'s Place> {
    random.choice(Vec::from_iter(source.places.iter().filter(|place| is_it(place))))
}

fn one_of(random: &mut Rng, texts: &[&str]) -> String {
    texts[random.usize(..texts.len())].into()
}

fn replaced(expr: &Expr, new: String, declarations: &str) -> Option<Change> {
    Some((vec![(expr.span.range(), format!("({new})"))], declarations.into()))
}

fn stream_of_type(place: &Place, ty: &str, random: &mut Rng) -> Option<String> {
    Some(random.choice(Vec::from_iter(place.scope.iter().filter(|own| own.1 == ty)))?.0.clone())
}

fn is_quantifier(expr: &Expr) -> bool {
    matches!(*expr.kind, ExprKind::Quantified { .. })
}

fn swap_a_quantifier(source: &Source, random: &mut Rng) -> Option<Change> {
    let expr = &place(source, random, |place| is_quantifier(&place.expr))?.expr;
    let (word, rest) = source.at(expr.span).split_at("forall".len());
    replaced(expr, format!("{}{rest}", if word == "forall" { "exists" } else { "forall" }), "")
}

fn swap_two_quantifiers(source: &Source, random: &mut Rng) -> Option<Change> {
    let body =
        |expr: &Expr| if let ExprKind::Quantified { body, .. } = &*expr.kind { Some(body.clone()) } else { None };
    let outer = &place(source, random, |place| body(&place.expr).is_some_and(|own| is_quantifier(&own)))?.expr;
    let (inner, innermost) = (body(outer)?, body(&body(outer)?)?);
    let head = |own: &Expr, body: &Expr| {
        source.text[own.span.start as usize..body.span.start as usize].trim_end_matches([' ', '('])
    };
    replaced(outer, format!("{} {} ({})", head(&inner, &innermost), head(outer, &inner), source.at(innermost.span)), "")
}

/// Some number in a Boolean expression becomes the new variable, or has it added.
fn nest_in_a_quantifier(source: &Source, random: &mut Rng) -> Option<Change> {
    let whole = place(source, random, |place| place.is_boolean)?;
    let is_number = |own: &Place| match &*own.expr.kind {
        ExprKind::Name(name) => own.scope.contains(&(name.text.to_string(), "int".into())),
        other => matches!(other, ExprKind::Int(_)),
    };
    let (outer, is_inside) =
        (whole.expr.span, |own: &Place| whole.expr.span.range().contains(&(own.expr.span.start as usize)));
    let inner = place(source, random, |own| is_inside(own) && is_number(own))?.expr.span;
    let number = one_of(random, &["q_#", "(E + q_#)", "(E - 2 * q_#)"]).replace('E', source.at(inner));
    let body = [
        &source.text[outer.start as usize..inner.start as usize],
        &number,
        &source.text[inner.end as usize..outer.end as usize],
    ]
    .concat();
    let bound =
        stream_of_type(whole, "int", random).filter(|_| random.u8(..3) == 0).unwrap_or(random.u8(..4).to_string());
    let ty = one_of(random, &["int", "int", "subrange [0, 2] of int", "subtype { v: int | 0 <= v and v < 3 }"]);
    let guard = one_of(
        random,
        &["true", "0 <= q_# and q_# < B", "0 <= q_# and q_# < B", "below_#(q_#, B)", "q_# = B", "q_# > B"],
    );
    let (word, joins) =
        if random.bool() { ("forall", ["=>", "=>", "==>"]) } else { ("exists", ["and", "and", "and then"]) };
    let text = format!("{word} (q_#: {ty}) {} {} ({body})", guard.replace('B', &bound), one_of(random, &joins));
    let below = "function below_#(i, n: int) returns (b: bool); let b = 0 <= i and i < n; tel";
    replaced(&whole.expr, text, if guard.contains("below") { below } else { "" })
}

fn move_into_a_call(source: &Source, random: &mut Rng) -> Option<Change> {
    let Place { expr, scope, .. } = place(source, random, |place| place.is_boolean)?;
    let mentions = Mentions::of(expr);
    let mut read = Vec::from_iter(mentions.names().filter_map(|name| scope.iter().rfind(|own| *own.0 == *name.text)));
    read.sort();
    read.dedup();
    let inputs = Vec::from_iter(read.iter().map(|(name, ty)| format!("{name}: {ty}"))).join("; ");
    let contract = one_of(
        random,
        &["", "", "(*@contract guarantee moved_#_result; *)", "(*@contract guarantee moved_#_result = (E); *)"],
    );
    let (kind, text) = (one_of(random, &["function", "node"]), source.at(expr.span).replace('\n', " "));
    let node = format!(
        "{kind} moved_#({inputs}) returns (moved_#_result: bool); {} let moved_#_result = {text}; tel",
        contract.replace('E', &text)
    );
    replaced(expr, format!("moved_#({})", Vec::from_iter(read.iter().map(|own| &*own.0)).join(", ")), &node)
}

fn pass_through_a_generic_node(source: &Source, random: &mut Rng) -> Option<Change> {
    let expr = &place(source, random, |_| true)?.expr;
    let node = one_of(
        random,
        &[
            "function same_#<T>(x: T) returns (y: T); let y = x; tel",
            "function imported same_#<T>(x: T) returns (y: T);",
            "function imported same_#<T>(x: T) returns (y: T); (*@contract guarantee y = x; *)",
            "node same_#<T>(x: T) returns (y: T); (*@contract guarantee y = x; *) let y = x -> pre x; tel",
            "node same_#<T>(x: T) returns (y: T); (*@contract assume true -> x = pre x; guarantee y = x; *) let y = x -> pre y; tel",
            "node same_#<T>(x: T) returns (y: T); let y = x; check true -> x = pre x; tel",
            "node same_#<T>(x: T) returns (y: T); let y = any { v: T | v = x }; tel",
            "function same_#<T>(x: T) returns (y: T); let y = choose { v: T | v = x or v <> x }; tel",
        ],
    );
    replaced(expr, format!("same_#({})", source.at(expr.span)), &node)
}

fn make_a_size_symbolic(source: &Source, random: &mut Rng) -> Option<Change> {
    let sizes =
        source.types.iter().filter_map(|ty| if let TypeKind::Array(_, size) = &*ty.kind { Some(size) } else { None });
    let repeats = source
        .places
        .iter()
        .filter_map(|own| if let ExprKind::Repeat(_, size) = &*own.expr.kind { Some(size) } else { None });
    let sizes = Vec::from_iter(sizes.chain(repeats).filter(|size| matches!(*size.kind, ExprKind::Int(_))));
    let chosen = source.at(random.choice(&sizes)?.span);
    let edits =
        sizes.iter().filter(|size| source.at(size.span) == chosen).map(|size| (size.span.range(), "SIZE_#".into()));
    let bounds = one_of(random, &["[N, N]", "[N, *]", "[1, N]"]).replace('N', chosen);
    Some((edits.collect(), format!("const SIZE_#: subrange {bounds} of int;")))
}

fn leave_a_constant_open(source: &Source, random: &mut Rng) -> Option<Change> {
    let constant = random.choice(&source.constants)?;
    let value = constant.value.as_ref().filter(|value| matches!(*value.kind, ExprKind::Int(_)))?;
    let ty = one_of(random, &["subtype { v: int | v = N }", "subtype { v: int | v >= N }", "subrange [0, N] of int"]);
    let range = constant.name.span.end as usize..value.span.end as usize;
    Some((vec![(range, format!(": {}", ty.replace('N', source.at(value.span))))], String::new()))
}

/// One of the types in its header becomes a parameter, or else it gets one that nothing uses.
fn make_a_node_generic(source: &Source, random: &mut Rng) -> Option<Change> {
    let node = random.choice(&source.nodes).filter(|node| node.params.is_empty() && node.kind != NodeKind::Contract)?;
    let argument = random.choice(&node.inputs).filter(|_| random.bool()).map(|input| source.at(input.ty.span));
    let vars = node.inputs.iter().chain(&node.outputs).chain(&node.locals);
    let mut edits = Vec::from_iter(
        vars.filter(|var| Some(source.at(var.ty.span)) == argument).map(|var| (var.ty.span.range(), "T_#".into())),
    );
    edits.push((node.name.span.range(), format!("{}<T_#>", node.name.text)));
    for place in &source.places {
        if let ExprKind::Call(call) = &*place.expr.kind
            && call.callee.text == node.name.text
        {
            let argument = argument.map_or_else(|| one_of(random, &["int", "bool"]), String::from);
            edits.push((call.callee.span.range(), format!("{}@<{argument}>", node.name.text)));
        }
    }
    Some((edits, String::new()))
}

fn clock_a_call(source: &Source, random: &mut Rng) -> Option<Change> {
    let is_plain_call = |own: &Place| matches!(&*own.expr.kind, ExprKind::Call(call) if call.active.is_none() && call.restart.is_none());
    let place = place(source, random, is_plain_call)?;
    let (call, clock) = (source.at(place.expr.span), stream_of_type(place, "bool", random));
    let (clock, (callee, arguments)) = (
        clock.unwrap_or_else(|| one_of(random, &["(true -> false)", "(false -> true)"])),
        call.split_at(call.find('(')?),
    );
    let text = match random.u8(..4) {
        0 => format!("condact({clock}, {call}, {call})"),
        1 => format!("(restart {callee} every {clock}){arguments}"),
        2 => format!("(activate {callee} every {clock} initial default {call} restart every not {clock}){arguments}"),
        _ => format!("when {clock} then {call} else {call}"),
    };
    replaced(&place.expr, text, "")
}

fn move_in_time(source: &Source, random: &mut Rng) -> Option<Change> {
    let expr = &place(source, random, |_| true)?.expr;
    let text = match &*expr.kind {
        ExprKind::Arrow(_, later) => source.at(later.span).into(),
        _ => one_of(random, &["pre (E)", "(E) -> pre (E)", "(E) -> (E)"]).replace('E', source.at(expr.span)),
    };
    replaced(expr, text, "")
}

fn change_an_operator(source: &Source, random: &mut Rng) -> Option<Change> {
    use Binary::*;
    let expr = &place(source, random, |own| matches!(*own.expr.kind, ExprKind::Binary(..)))?.expr;
    let ExprKind::Binary(op, left, right) = &*expr.kind else { return None };
    let others: &[&str] = match op {
        Add | Sub | Mul | Div | Mod => &["+", "-", "div", "mod"],
        Lt | Le | Gt | Ge | Eq | Ne => &["<", "<=", ">", ">=", "=", "<>"],
        _ => &["and", "or", "=>", "xor", "and then", "or else", "==>"],
    };
    replaced(expr, format!("({}) {} ({})", source.at(left.span), one_of(random, others), source.at(right.span)), "")
}

fn change_an_operand(source: &Source, random: &mut Rng) -> Option<Change> {
    let place = place(source, random, |own| own.expr.kind.parts().is_empty())?;
    let text = match &*place.expr.kind {
        ExprKind::Int(_) => {
            one_of(random, &["0", "1", "-1", "3", "any { v: int | v > 0 }", "(2 : subrange [0, 1] of int)"])
        }
        ExprKind::Name(name) => {
            stream_of_type(place, &place.scope.iter().rfind(|own| *own.0 == *name.text)?.1, random)?
        }
        _ => stream_of_type(place, "bool", random)?,
    };
    replaced(&place.expr, text, "")
}
