//! `why`, `blame` and `realize` against their definitions. Each answer is restated as a claim in a rewritten source,
//! and only what the second reading confirms of that counts.

use std::ops::Range;

use lustrum::syntax::Dialect;
use lustrum::syntax::ast::*;
use serde_json::Value as Json;

use super::mutants;
use super::text::Source;
use crate::project::{Project, Report, text};
use crate::random::repeats;

const OPTIONS: [&str; 6] = ["--json", "--no-cache", "--dialect", "kind2", "--node-timeout", "0.5"];

fn run(command: &[&str], source: &str) -> Report {
    let report = Project::of(source).run(&[command, &OPTIONS].concat()).report();
    assert_ne!(report.1, Some(70), "{command:?}: {:?} in\n{source}", report.messages("errors"));
    report
}

/// The verdict on the one claim that is like this one, if it is confirmed.
fn confirmed(source: &str, is_it: impl Fn(&Json) -> bool) -> Option<String> {
    let report = run(&["audit"], source);
    let [only] = Vec::from_iter(report.list("properties").iter().filter(|own| is_it(own)))[..] else { return None };
    (only["audit"] == "confirmed").then(|| text(&only["verdict"]))
}

/// An element whose dropping can be written: its kind, its node, where it stands, and the text that drops it.
struct Droppable {
    kind: &'static str,
    node: String,
    start: usize,
    edit: (Range<usize>, String),
}

/// What is dropped is still computed, so the calls in it go on running.
fn droppable(source: &Source) -> Vec<Droppable> {
    let mut all = Vec::new();
    for node in source.nodes.iter().filter(|node| node.kind != NodeKind::Contract) {
        let mut add = |kind, start: u32, expr: &Expr, before: String| {
            let edit = (expr.span.range(), format!("({before} ({}))", source.at(expr.span)));
            all.push(Droppable { kind, node: node.name.text.to_string(), start: start as usize, edit });
        };
        for item in &node.contract {
            match item {
                Item::Assume(claim) if node.body.is_some() => {
                    add("assumption", claim.span.start, &claim.expr, "true or".into())
                }
                Item::Guarantee(claim) if node.body.is_none() => {
                    add("guarantee", claim.span.start, &claim.expr, "true or".into())
                }
                _ => {}
            }
        }
        for statement in node.body.iter().flatten() {
            match statement {
                Statement::Assert(expr) => add("assert", expr.span.start, expr, "true or".into()),
                Statement::Equation(targets, value) if targets.len() == 1 && node.kind == NodeKind::Node => {
                    let mut vars = node.outputs.iter().chain(&node.locals).map(|var| source.typed(var));
                    if let Some((_, ty)) = vars
                        .find(|(name, ty)| **name == *targets[0].name.text && ["bool", "int", "real"].contains(&&**ty))
                    {
                        add("equation", targets[0].name.span.start, value, format!("if true then any@<{ty}> else"));
                    }
                }
                _ => {}
            }
        }
    }
    all
}

fn is_among(source: &Source, own: &Droppable, set: &Json) -> bool {
    let (line, column) =
        (source.text[..own.start].matches('\n').count() + 1, lustrum::report::column(&source.text, own.start as u32));
    set["elements"]
        .as_array()
        .unwrap()
        .iter()
        .any(|element| element["kind"] == own.kind && element["line"] == line && element["column"] == column)
}

#[test]
fn a_core_proves_its_property_and_a_cut_breaks_it() {
    let (mut cores, mut cuts) = (0, 0);
    for (mutant, _) in mutants(repeats("MUTANTS", 200).div_ceil(10), 1 << 32, |_, dialect| dialect == Dialect::Kind2) {
        let source = Source::new(&mutant, Dialect::Kind2);
        for (command, field) in [("why", "cores"), ("blame", "cuts")] {
            let report = run(&[command, "--of", "equation,assert,assumption,guarantee"], &mutant);
            for (property, set) in
                report.list("properties").iter().filter_map(|own| Some((own, own[field].get(0)?))).take(2)
            {
                let mut elements = droppable(&source);
                elements.retain(|own| own.kind != "assumption" || property["node"] == own.node);
                elements.retain(|own| is_among(&source, own, set) == (command == "blame"));
                // A part of what lies outside a core can be dropped too, but a cut needs all of its elements.
                if command == "blame" && elements.len() < set["elements"].as_array().unwrap().len() {
                    continue;
                }
                let reduced = source.rewritten(elements.into_iter().map(|own| own.edit).collect());
                let is_it =
                    |own: &Json| ["node", "instance", "name", "line"].iter().all(|field| own[field] == property[field]);
                let Some(verdict) = confirmed(&reduced, is_it) else { continue };
                assert_eq!(
                    verdict,
                    if command == "why" { "valid" } else { "falsified" },
                    "{command}: {property} in\n{mutant}\nas\n{reduced}"
                );
                *if command == "why" { &mut cores } else { &mut cuts } += 1;
            }
        }
    }
    println!("{cores} cores and {cuts} cuts are confirmed");
    assert!(cores > 0 && cuts > 0);
}

/// A node that claims that, whatever its inputs within the assumptions, some outputs meet the guarantees at the first step.
/// Nothing for a contract with more than those, or in which somebody else picks a value.
fn first_move(source: &Source, node: &NodeDecl) -> Option<String> {
    let (mut assumed, mut promised) = (vec!["true".to_string()], vec!["true".to_string()]);
    for item in &node.contract {
        match item {
            Item::Assume(claim) => assumed.push(format!("({})", source.at(claim.expr.span))),
            Item::Guarantee(claim) => promised.push(format!("({})", source.at(claim.expr.span))),
            _ => return None,
        }
    }
    let (assumed, promised) = (assumed.join(" and "), promised.join(" and "));
    let is_plain =
        ["any", "choose", "imported", "same_"].iter().all(|word| !assumed.contains(word) && !promised.contains(word));
    let list = |vars: &[VarDecl]| {
        Vec::from_iter(vars.iter().map(|var| format!("{}: {}", var.name.text, source.at(var.ty.span)))).join("; ")
    };
    let claim = format!("check \"first move\" (({assumed}) => exists ({}) ({promised})) -> true;", list(&node.outputs));
    (is_plain && node.params.is_empty())
        .then(|| format!("node game({}) returns (); let {claim} --%MAIN;\ntel", list(&node.inputs)))
}

#[test]
fn a_contract_is_realizable_only_if_it_has_a_first_move() {
    let (has_contract, mut compared) =
        (|text: &str, dialect| dialect == Dialect::Kind2 && text.contains("guarantee"), 0);
    for (mutant, _) in mutants(repeats("MUTANTS", 200).div_ceil(5), 2 << 32, has_contract) {
        let (source, report) = (Source::new(&mutant, Dialect::Kind2), run(&["realize"], &mutant));
        for contract in report.list("contracts").iter().filter(|own| own["instance"].is_null()) {
            let expected = match (contract["verdict"].as_str(), contract["steps"].as_u64()) {
                (Some("realizable"), _) | (Some("unrealizable"), Some(2..)) => "valid",
                (Some("unrealizable"), Some(1)) => "falsified",
                _ => continue,
            };
            let node =
                source.nodes.iter().find(|node| contract["node"] == *node.name.text && node.environment.is_none());
            let Some(game) = node.and_then(|node| first_move(&source, node)).map(|game| format!("{mutant}\n{game}"))
            else {
                continue;
            };
            // The environment picks what an unguarded `pre` starts with before the outputs are picked, and not for each.
            if run(&["check", "--node", "game"], &game).messages("warnings").iter().all(|own| !own.contains("`pre`"))
                && let Some(verdict) = confirmed(&game, |own| own["name"] == "first move")
            {
                assert_eq!(verdict, expected, "{contract} in\n{game}");
                compared += 1;
            }
        }
    }
    println!("{compared} contracts are compared");
    assert!(compared > 0);
}
