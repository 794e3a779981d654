//! What a program may not mean as it seems to: constructs that the dialects read differently, and unguarded `pre`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::database::Db;
use super::program::{Member, Program, Standing};
use super::queries::{Instance, linked, lowered};
use super::scope::scope;
use super::settings::chosen_dialect;
use crate::diagnostic::{Diagnostic, Span, abridge};
use crate::model::flatten::Flat;
use crate::model::{Linked, Term, Var};
use crate::syntax::ast::{Name, Namespace};

pub fn ambiguity(db: &dyn Db, program: &Program, minus: Option<Span>) -> Option<(Span, &'static str)> {
    let nodes = program.members.iter().filter(|member| !member.is_constant());
    let (roots, callees): (Vec<&Member>, Vec<&Member>) = nodes.partition(|member| member.standing != Standing::Callee);
    let assert = |member: &&Member| lowered(db, Instance::new(db, member.origin.clone())).node.as_ref()?.assert;
    let typed = |member: &Member| {
        let mut goals = member.node.body.goals.iter().zip(&member.node.names.goals);
        goals.find(|((role, _), _)| *role == crate::model::Role::Obligation).map(|(_, claim)| claim.span)
    };
    let checked: Vec<&&Member> = roots.iter().filter(|root| root.node.has_goals()).collect();
    let candidates = [
        (minus, "a minus before `div` or `mod`"),
        (roots.iter().find_map(|root| root.warnings.first()?.span), "an unguarded `pre`"),
        (callees.iter().find_map(assert), "an `assert` in a callee"),
        (program.members.iter().find_map(typed), "a subrange on an output or a local"),
        (checked.get(1).map(|second| second.node.names.span), "several nodes that could be the main one"),
        (
            checked.iter().find_map(|root| unrelated_assert(&root.node).then(|| assert(root))?),
            "an `assert` that no property depends on",
        ),
    ];
    candidates.into_iter().find_map(|(span, what)| Some((span?, what)))
}

/// A warning for each stream that is left free by rules that nobody chose.
pub fn freed_streams(db: &dyn Db, program: &Program) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for Member { origin, .. } in &program.members {
        let declared = scope(db, origin.scope).names.get(&(Namespace::Node, origin.name.clone()));
        let is_chosen = declared.is_none_or(|&(file, _)| chosen_dialect(db, file).is_some());
        let node = lowered(db, Instance::new(db, origin.clone())).node.iter().filter(|_| !is_chosen);
        warnings.extend(node.flat_map(|node| &node.freed).map(|Name { text, span }| {
            let message = format!("no equation defines `{text}`, so it is free, as in Kind 2 before 2.0");
            Diagnostic::warning(*span, message + "; `--dialect kind2v1` says that this is meant")
        }));
    }
    warnings
}

fn unrelated_assert(root: &Arc<Linked>) -> bool {
    !root.body.asserts.is_empty()
        && Flat::inlined(root, &|node| node.body.clone()).is_ok_and(|flat| {
            let slicer = crate::model::slice::Slicer::new(&flat.system);
            slicer.related_constraints(&flat.system, &Vec::from_iter(flat.goals.values().copied())).len()
                < slicer.constraint_count()
        })
}

/// A warning for each `pre` whose unknown first value can reach a goal of the node.
#[salsa::tracked(returns(ref))]
pub fn unguarded_pre<'db>(db: &'db dyn Db, node: Instance<'db>) -> Vec<Diagnostic> {
    let root = linked(db, node).as_ref().filter(|root| root.has_unguarded_pre && root.has_goals());
    let Some(mut flat) = root.and_then(|root| Flat::inlined(root, &|node| node.body.clone()).ok()) else {
        return Vec::new();
    };
    let system = &mut flat.system;
    let mut watched: Vec<Term> = flat.goals.values().copied().collect();
    let cone = system.cone(&watched);
    watched.extend(
        system
            .terms
            .all()
            .filter(|term| cone[term.index()])
            .filter_map(|term| system.next[system.terms.as_var(term)?]),
    );
    let mut at_start = FxHashMap::from_iter([(system.first(), Term::TRUE)]);
    let watched: Vec<Term> =
        watched.into_iter().map(|term| system.terms.substitute(term, &mut at_start, &mut |_, _| None)).collect();
    let read: FxHashSet<usize> =
        system.terms.vars_of(&watched).into_iter().filter(|&var| system.vars[var].0 != Var::Memory).collect();
    let mut spans = Vec::new();
    for at in 0..flat.instances.len() {
        let node = flat.instances[at].node.clone();
        for &(var, span) in node.names.unguarded.iter().filter(|(var, _)| *var < node.body.vars.len()) {
            let unknown = flat.var(at, var, node.body.vars[var].1);
            if flat.system.terms.vars_of(&[unknown]).iter().any(|var| read.contains(var)) {
                spans.push(span);
            }
        }
    }
    let message = "no `->` guards this `pre`, and its unknown first value can reach a property";
    let mut warnings = spans.into_iter().map(|span| Diagnostic::warning(span, message)).collect();
    abridge(&mut warnings);
    warnings
}
