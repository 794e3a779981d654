//! A node's `I_N` and `T_N` as a contract. A contract cannot see the body, so ghosts retrace the state that it needs.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::condense::condensed;
use crate::horn::{Encoding, Entry, Purpose};
use crate::model::flatten::Flat;
use crate::model::formula::{Writer, literal, type_name};
use crate::model::{Op, Shape, StreamKind, Term, Terms, Value, Var};

const LARGEST_REPEATED: usize = 12;

struct Retracing {
    flat: Flat,
    /// Inputs and outputs, and then ghosts.
    names: FxHashMap<Term, (String, Shape)>,
}

impl Retracing {
    /// The terms under `root` down to those with names, through memories too. Nothing if one is a choice of the
    /// body, which no ghost can retrace.
    fn reach(&self, root: Term, uses: &mut FxHashMap<Term, usize>) -> Option<()> {
        let (system, mut pending) = (&self.flat.system, vec![root]);
        while let Some(term) = pending.pop() {
            if *uses.entry(term).and_modify(|count| *count += 1).or_insert(1) > 1 || self.names.contains_key(&term) {
                continue;
            }
            match (
                system.terms.as_var(term).map(|var| (system.vars[var].0, system.next[var])),
                system.terms.as_app(term),
            ) {
                (Some((Var::Input | Var::Oracle, _)), _) | (_, Some((Op::Apply(..), _))) => return None,
                // What a memory holds needs a name, which a second use gives it.
                (Some((_, Some(next))), _) => pending.extend([next, next]),
                _ => pending.extend(system.terms.operands(term)),
            }
        }
        Some(())
    }

    fn reads_any(&self, root: Term, named: &[Term]) -> bool {
        let mut uses = FxHashMap::default();
        self.reach(root, &mut uses);
        named.iter().any(|term| uses.contains_key(term))
    }
}

/// The lines between `(*@contract` and `*)`. Variable `i` of a formula is its predicate's parameter `i`.
pub fn contract(encoding: &Encoding, entry: &Entry, terms: &Terms, formulas: &[Term]) -> Option<Vec<String>> {
    let node: &Arc<_> = &entry.node;
    let mut flat = Flat::new(node, false, &|node, _| crate::model::flatten::Stand::Body(node.body.clone())).ok()?;
    let outputs: Vec<Term> = node.body.outputs.iter().map(|&output| flat.term(0, output)).collect();
    let memories: Vec<(usize, Term)> = flat.system.memories().collect();
    let mut names = FxHashMap::default();
    for stream in
        node.names.streams.iter().filter(|stream| matches!(stream.kind, StreamKind::Input | StreamKind::Output))
    {
        let scalars = stream.shape.scalars(&stream.name).into_iter().zip(&stream.scalars);
        for (named, &scalar) in scalars.filter(|(_, scalar)| scalar.index() < node.body.terms.count()) {
            let term = flat.term(0, scalar);
            if stream.kind == StreamKind::Input || !flat.system.terms.operands(term).is_empty() {
                names.entry(term).or_insert(named);
            }
        }
    }
    // An output is written by its name even where the body makes it a constant or a copy.
    let params = &encoding.predicates[entry.step].params;
    let stand_ins: Vec<Term> =
        outputs.iter().map(|&output| flat.system.add_var(Var::Input, flat.system.terms.sort(output))).collect();
    for param in params {
        if let Purpose::Output(at) = param.purpose {
            names.insert(stand_ins[at], (param.name.clone(), param.shape.clone()));
        }
    }

    let inputs = flat.instances[0].vars.clone();
    let [init, step] = [entry.init, entry.step].map(|predicate| {
        let (system, params) = (&mut flat.system, &encoding.predicates[predicate].params);
        // Whether the goals hold is no stream, so the contract allows both.
        let either = [Term::TRUE, Term::FALSE].map(|ok| {
            let mut leaf = |terms: &mut Terms, param: usize, sort| match params[param].purpose {
                Purpose::Input(input) => terms.var(inputs[input].expect("the root's inputs are variables"), sort),
                Purpose::Output(at) => stand_ins[at],
                Purpose::State(slot) => terms.var(memories[slot].0, sort),
                Purpose::Next(slot) => memories[slot].1,
                Purpose::Constant(function) => terms.app(Op::Apply(function, sort), &[]),
                Purpose::Ok | Purpose::Clock => ok,
            };
            system.terms.import(terms, formulas[predicate], &mut Vec::new(), &mut leaf)
        });
        let formula = system.terms.disjoin(&either);
        system.terms.conjuncts(formula)
    });

    let is_output = |term: &Term| names.contains_key(term) && !flat.system.terms.operands(*term).is_empty();
    let named_outputs = Vec::from_iter(outputs.iter().copied().filter(is_output).chain(stand_ins));
    let mut retracing = Retracing { flat, names };
    let mut left_out = 0;
    let [init, step] = [init, step].map(|mut conjuncts| {
        let before = conjuncts.len();
        conjuncts.retain(|&conjunct| retracing.reach(conjunct, &mut FxHashMap::default()).is_some());
        left_out += before - conjuncts.len();
        // The ghosts' definitions say all else, unless the body rules some inputs out.
        conjuncts.retain(|&conjunct| node.is_constrained || retracing.reads_any(conjunct, &named_outputs));
        conjuncts
    });
    let (always, init): (Vec<Term>, Vec<Term>) = init.into_iter().partition(|conjunct| step.contains(conjunct));
    let step = Vec::from_iter(step.into_iter().filter(|conjunct| !always.contains(conjunct)));
    let parts = [always, init, step].map(|conjuncts| condensed(&mut retracing.flat.system.terms, &conjuncts));
    let mut uses = FxHashMap::default();
    parts.iter().flatten().try_for_each(|&conjunct| retracing.reach(conjunct, &mut uses))?;
    let Retracing { mut flat, mut names } = retracing;
    let first = flat.system.first();
    let system = &flat.system;

    let mut ghosts: Vec<Term> = uses
        .iter()
        .filter(|(term, count)| **count > 1 && !names.contains_key(term) && **term != first)
        .map(|(term, _)| *term)
        .collect();
    let is_remembered = |term: &Term| memories.iter().any(|(_, next)| next == term);
    // A short term reads better written out twice.
    let mut sizes = vec![1usize; system.terms.count()];
    for term in system.terms.all().filter(|term| !names.contains_key(term) && !is_remembered(term)) {
        let size =
            system.terms.operands(term).iter().fold(1, |size: usize, part| size.saturating_add(sizes[part.index()]));
        sizes[term.index()] = size;
    }
    ghosts.retain(|term| is_remembered(term) || sizes[term.index()] > LARGEST_REPEATED);
    ghosts.sort();
    let mut ghost_names = FxHashMap::default();
    for (count, &ghost) in ghosts.iter().enumerate() {
        let slot = memories.iter().position(|(_, next)| *next == ghost).map(|slot| &entry.state[slot]);
        let words = slot
            .map_or("part", |slot| &slot.name)
            .split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        let mut name = ["ghost"].into_iter().chain(words.filter(|word| !word.is_empty())).collect::<Vec<_>>().join("_");
        if ghost_names.values().chain(names.values()).any(|(taken, _)| *taken == name) || slot.is_none() {
            name += &format!("_{count}");
        }
        let plain = Writer { terms: &system.terms, name: &|term| names.get(&term).cloned(), first: None }.shape(ghost);
        let shape =
            slot.map(|slot| slot.shape.clone()).filter(|shape| matches!(shape, Shape::Signed(_))).unwrap_or(plain);
        ghost_names.insert(ghost, (name, shape));
    }
    names.extend(ghost_names);
    let write = |term: Term, defining: bool| {
        let name = |part: Term| match system.terms.as_var(part).and_then(|var| system.next[var]) {
            Some(next) if !names.contains_key(&part) || defining && part == term => {
                let (name, shape) = names.get(&next)?.clone();
                let zero = if let Shape::Enum(_, cases) = &shape {
                    cases[0].to_string()
                } else {
                    literal(&Value::zero(shape.sort()), &shape)
                };
                Some((if defining { format!("({zero} -> pre {name})") } else { format!("pre {name}") }, shape))
            }
            _ => names.get(&part).filter(|_| !(defining && part == term)).cloned(),
        };
        let writer = Writer { terms: &system.terms, name: &name, first: Some(first) };
        if defining { writer.text(term) } else { writer.operand(term) }
    };
    let definitions = ghosts
        .iter()
        .map(|ghost| format!("var {}: {} = {};", names[ghost].0, type_name(&names[ghost].1), write(*ghost, true)));
    let mut lines: Vec<String> = definitions.collect();
    for (conjuncts, [before, after]) in parts.iter().zip([["", ""], ["", " -> true"], ["true -> ", ""]]) {
        lines.extend(conjuncts.iter().map(|&conjunct| format!("guarantee {before}{}{after};", write(conjunct, false))));
    }
    if parts.iter().all(Vec::is_empty) {
        lines.push("guarantee true;".into());
    }
    lines.extend(
        (left_out > 0).then(|| format!("-- Left out: {left_out} that rest on values which the body leaves open.")),
    );
    Some(lines)
}
