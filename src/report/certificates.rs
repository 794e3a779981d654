//! A proof as an SMT-LIB script that another solver confirms: every `check-sat` in it is to answer `unsat`.

use cache_format::Proof;
use rustc_hash::FxHashMap;

use super::{Property, printable};
use crate::certify::grounding::{Grounding, all_laws};
use crate::certify::{Obligations, Step};
use crate::horn::smtlib::{Printer, sort};
use crate::model::{Op, System, Term, Terms};

const SIMPLIFIED: &str = "; Its formula simplifies to true.";
const INDUCTIVE: &str = "; The property and its lemmas hold by induction";

/// The node and the file that a certificate is about, from its first lines. Nothing for any other text.
pub fn subject(heading: &[String]) -> Option<(String, String)> {
    let [title, method, ..] = heading else { return None };
    let (claim, place) =
        title.rsplit_once(", at ").filter(|_| method == SIMPLIFIED || method.starts_with(INDUCTIVE))?;
    Some((claim.rsplit_once(" of ")?.1.into(), place.rsplit_once(':')?.0.into()))
}

/// Puts a function for each array and a truth value for each quantifier. Gives what is true of those, under titles.
fn make_ground(obligations: &mut Obligations) -> Vec<(&'static str, Vec<Term>)> {
    let Obligations { terms, base, inductive, instances, .. } = obligations;
    if !terms.is_quantified() {
        return Vec::new();
    }
    let (mut formulas, mut grounding) = (Vec::new(), Grounding::default());
    for Step::Assume(term) | Step::Show(term) in base.iter_mut().chain(inductive) {
        formulas.push(*term);
        *term = grounding.ground(terms, *term);
    }
    let laws = all_laws(terms, &formulas, instances);
    let laws = Vec::from_iter(laws.into_iter().map(|law| grounding.ground(terms, law)));
    let (definitions, _) = grounding.definitions(terms);
    let definitions = definitions.into_iter().map(|definition| where_it_is_true(terms, definition)).collect();
    vec![
        ("The instances that the proof names, a witness for each quantifier that is false, and the recurrences", laws),
        ("What each quantifier says where it is true", definitions),
    ]
}

/// Half of a quantifier's definition, since its witness gives the other. cvc5 would solve an equation for the truth value,
/// and lose the instances with it.
fn where_it_is_true(terms: &mut Terms, definition: Term) -> Term {
    match terms.as_app(definition) {
        Some((Op::Eq, &[truth, meaning] | &[meaning, truth])) if terms.as_var(truth).is_some() => {
            terms.implies(truth, meaning)
        }
        _ => definition,
    }
}

/// With no proof, the property is true by the simplification of its terms alone.
pub fn render(property: &Property, proof: Option<(Proof, cache_format::System)>) -> Option<String> {
    let title = printable(&format!("{} of {}, at {}:{}", property.name, property.node, property.file, property.line));
    let Some((proof, system)) = proof else {
        return Some(format!("; {title}\n{SIMPLIFIED}\n(set-logic ALL)\n(assert (not true))\n(check-sat)\n"));
    };
    let mut system = System::decode(&system).ok()?;
    system.first();
    let mut facts = system.read_lemmas(&proof.invariant.lemmas);
    facts.extend(proof.goals.iter().filter_map(|&goal| system.goals.get(goal as usize)));
    let mut obligations =
        Obligations::new(&system, &facts, proof.invariant.depth as usize).with_instances(&proof.invariant.lemmas);
    let laws = make_ground(&mut obligations);
    let Obligations { terms, base, inductive, .. } = obligations;
    let steps = base.iter().chain(&inductive).map(|(Step::Assume(term) | Step::Show(term))| *term);
    let roots = Vec::from_iter(steps.chain(laws.iter().flat_map(|(_, laws)| laws).copied()));

    let mut lines = vec![
        format!("; {title}"),
        format!("{INDUCTIVE} over {} steps if every answer is unsat.", proof.invariant.depth),
        "(set-logic ALL)".into(),
    ];
    let (reached, mut declared) = (terms.reach(&roots, |_| None), Vec::new());
    for term in terms.all().filter(|term| reached[term.index()]) {
        lines.extend(terms.as_var(term).map(|var| format!("(declare-const v{var} {})", sort(terms.sort(term)))));
        if let Some((Op::Apply(function, range), args)) = terms.as_app(term).filter(|(op, _)| !declared.contains(op)) {
            let domain: Vec<String> = args.iter().map(|&arg| sort(terms.sort(arg))).collect();
            lines.push(format!("(declare-fun f{function} ({}) {})", domain.join(" "), sort(range)));
            declared.push(Op::Apply(function, range));
        }
    }
    let mut printer =
        Printer { terms: &terms, var: &|var| format!("v{var}"), predicates: &[], bound: FxHashMap::default() };
    for term in printer.shared(&roots) {
        lines.push(format!("(define-fun t{} () {} {})", term.index(), sort(terms.sort(term)), printer.text(term)));
        printer.bound.insert(term, format!("t{}", term.index()));
    }
    for (title, laws) in laws.into_iter().filter(|(_, laws)| !laws.is_empty()) {
        lines.push(format!("; {title}"));
        lines.extend(laws.into_iter().map(|law| format!("(assert {})", printer.text(law))));
    }
    for (title, case) in [("The first steps", base), ("The inductive step", inductive)] {
        lines.extend([format!("; {title}"), "(push 1)".into()]);
        for step in case {
            let (Step::Assume(term) | Step::Show(term)) = step;
            lines.extend(
                matches!(step, Step::Show(_))
                    .then(|| format!("(push 1)\n(assert (not {}))\n(check-sat)\n(pop 1)", printer.text(term))),
            );
            if term != Term::TRUE {
                lines.push(format!("(assert {})", printer.text(term)));
            }
        }
        lines.push("(pop 1)".into());
    }
    Some(lines.join("\n") + "\n")
}
