//! Horn clauses, and their solutions, as files for other solvers.

use rustc_hash::FxHashMap;

use super::Encoding;
use super::smtlib::{Printer, Symbols, sort};
use crate::model::{Sort, Term, Terms};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Z3's `rule` and `query`, as in the paper
    Rules,
    /// The format of the CHC-COMP competition
    Chc,
}

fn predicate_symbols(encoding: &Encoding) -> (Symbols, Vec<String>) {
    let mut symbols = Symbols::default();
    let names = encoding.predicates.iter().map(|predicate| symbols.make(&predicate.name)).collect();
    (symbols, names)
}

fn sorts(sorts: &[Sort]) -> String {
    sorts.iter().copied().map(sort).collect::<Vec<_>>().join(" ")
}

pub fn clauses(encoding: &Encoding, format: Format) -> String {
    let (clauses, (mut symbols, mut predicates)) = (&encoding.clauses, predicate_symbols(encoding));
    let vars: Vec<String> = encoding.var_names.iter().map(|name| symbols.make(name)).collect();
    let mut lines = Vec::new();
    if format == Format::Chc {
        lines.push("(set-logic HORN)".into());
        let declared = predicates.iter().zip(&clauses.predicates).take(clauses.error());
        lines.extend(declared.map(|(name, params)| format!("(declare-fun {name} ({}) Bool)", sorts(params))));
        predicates[clauses.error()] = "false".into();
    } else {
        lines.extend(
            predicates
                .iter()
                .zip(&clauses.predicates)
                .map(|(name, params)| format!("(declare-rel {name} ({}))", sorts(params))),
        );
    }
    let var_sorts: FxHashMap<usize, Sort> =
        clauses.terms.all().filter_map(|term| Some((clauses.terms.as_var(term)?, clauses.terms.sort(term)))).collect();
    let typed = |var: usize| format!("{} {}", vars[var], sort(var_sorts[&var]));
    lines
        .extend((0..vars.len()).filter(|_| format == Format::Rules).map(|var| format!("(declare-var {})", typed(var))));

    let mut printer = Printer {
        terms: &clauses.terms,
        var: &|var| vars[var].clone(),
        predicates: &predicates,
        bound: FxHashMap::default(),
    };
    for (&[body, head], names) in clauses.rules.iter().zip(&encoding.term_names) {
        // Predicates stay outside the `let`s, where other solvers look for them.
        let (atoms, facts): (Vec<Term>, Vec<Term>) =
            clauses.terms.conjuncts(body).into_iter().partition(|&part| clauses.as_atom(part).is_some());
        let shared = printer.shared(&facts);
        let mut lets = String::new();
        for &part in &shared {
            let symbol = symbols.make(names.get(&part).map_or("t", String::as_str));
            lets += &format!("(let (({symbol} {}))\n    ", printer.text(part));
            printer.bound.insert(part, symbol);
        }
        let all = |parts: Vec<String>| match parts.len() {
            0 => "true".into(),
            1 => parts.concat(),
            _ => format!("(and {})", parts.join("\n    ")),
        };
        let [mut atoms, facts] =
            [atoms, facts].map(|parts| parts.iter().map(|&part| printer.text(part)).collect::<Vec<_>>());
        atoms.extend(if shared.is_empty() {
            facts
        } else {
            vec![format!("{lets}{}{}", all(facts), ")".repeat(shared.len()))]
        });
        printer.bound.clear();
        let implication = format!("(=>\n  {}\n  {})", all(atoms), printer.text(head));
        let mut free = clauses.terms.vars_of(&[body, head]);
        free.sort_unstable();
        lines.push(match format {
            Format::Rules => format!("(rule {implication})"),
            Format::Chc if free.is_empty() => format!("(assert {implication})"),
            Format::Chc => format!(
                "(assert (forall ({}) {implication}))",
                free.into_iter().map(|var| format!("({})", typed(var))).collect::<Vec<_>>().join(" ")
            ),
        });
    }
    lines.push(if format == Format::Rules { "(query Error)" } else { "(check-sat)" }.into());
    lines.join("\n") + "\n"
}

/// A `define-fun` for each predicate that the CHC-COMP form declares. Variable `i` of a formula is parameter `i`.
pub fn definitions(encoding: &Encoding, terms: &Terms, formulas: &[Term]) -> String {
    let (symbols, names) = predicate_symbols(encoding);
    let define = |((name, predicate), &formula): ((&String, &super::Predicate), &Term)| {
        let mut symbols = symbols.clone();
        let params: Vec<String> = predicate.params.iter().map(|param| symbols.make(&param.symbol())).collect();
        let typed = params
            .iter()
            .zip(&predicate.params)
            .map(|(symbol, param)| format!("({symbol} {})", sort(param.shape.sort())));
        let mut printer =
            Printer { terms, var: &|var| params[var].clone(), predicates: &[], bound: FxHashMap::default() };
        let body = printer.with_lets(formula, &mut |_| symbols.make("t"));
        format!("(define-fun {name} ({}) Bool\n  {body})\n", typed.collect::<Vec<_>>().join(" "))
    };
    names.iter().zip(&encoding.predicates).zip(formulas).take(encoding.clauses.error()).map(define).collect()
}
