//! A contract's proof for every size, written out for an instance with known sizes. Like any hint, it is certified on the
//! instance before it counts.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Invariant;
use rustc_hash::FxHashMap;

use super::unit::{Stage, UnitState};
use super::verifier::Verifier;
use crate::certify::{Stored, View};
use crate::discharge::{Context, Lemmas, of_proof};
use crate::goals::{Constraints, cones};
use crate::limits::with_stack;
use crate::model::{Flat, Kind, Linked, Op, Sort, StreamKind, Term, Terms, decode_formulas, encode_formulas};
use crate::techniques::Technique;

/// A lemma with more cases than this, written out, is left to the search.
const MOST_TERMS: usize = 200_000;

/// Gives the node at every size its first slice.
pub async fn take_hints(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) {
    let general = unit.node().general.as_ref().filter(|_| verifier.context.allows(Technique::EverySize));
    let Some(general) = general.map(|node| verifier.unit(node, false)) else { return };

    general.until(|own| own.is_settled() || own.stage() >= Stage::Released).await;
    unit.searches.inherited.borrow_mut().extend(written_out(&verifier.context, &general, unit.node()));
}

fn written_out(context: &Context, general: &UnitState, instance: &Arc<Linked>) -> Option<Lemmas> {
    let view = View::inlined(general.node(), &context.equivalences).ok()?;
    let [sized, known] = [general.node(), instance].map(|node| Flat::inlined(node, &|own| own.body.clone()).ok());
    let (mut terms, mut lemmas, mut depth) = (Terms::default(), Vec::new(), None);
    let mut writer = Writer::new(&sized?, known?);
    let goals = Vec::from_iter(general.proven().into_iter().filter_map(|goal| view.goal(general.verdicts.label(goal))));
    for cone in cones(view.system(), &goals, Constraints::Related) {
        let Some(Stored::Trusted(fact)) = context.archive.fact(cone.key()) else { continue };
        let Some(invariant) = of_proof(&context.archive, &cone, &fact) else { continue };
        let own = decode_formulas(&mut terms, &invariant.lemmas, |var, _| Some(var));
        lemmas.extend(own.into_iter().flatten().filter_map(|lemma| writer.lemma(&terms, lemma)));
        depth = depth.max(Some(invariant.depth));
    }
    let invariant = Invariant { depth: depth?, lemmas: encode_formulas(&writer.known.system.terms, &lemmas) };
    Some(Lemmas { invariant, labels: writer.known.labels })
}

/// A variable's name in its unit, and whether it is a memory.
type Name = (String, bool);

fn names(flat: &Flat) -> Vec<(usize, Name)> {
    let of_instance = |at: usize| {
        let (instance, prefix) = (&flat.instances[at], flat.prefix(at));
        let named =
            instance.vars.iter().zip(&instance.node.names.vars).filter_map(|(var, (name, _))| Some(((*var)?, name)));
        named.map(move |(var, name)| (var, (format!("{prefix}{name}"), flat.system.next[var].is_some())))
    };
    (0..flat.instances.len()).flat_map(of_instance).collect()
}

/// `a[2].b[0]` as `a.b` and its indexes, if it has so many in its last part.
fn split_indexes(name: &str, count: usize) -> Option<(String, Vec<i64>)> {
    let (mut rest, mut indexes) = (name.to_owned(), Vec::new());
    for _ in 0..count {
        let start = rest.rfind('[')?;
        let end = start + rest[start..].find(']')?;
        indexes.insert(0, rest[start + 1..end].parse().ok()?);
        rest.replace_range(start..=end, "");
    }
    Some((rest, indexes))
}

/// Copies lemmas from the node at every size into the instance. Variables are paired by their names.
struct Writer {
    known: Flat,
    known_names: Vec<(usize, Name)>,
    sized_names: FxHashMap<usize, Name>,
    /// Each quantifier is written out from 0 up to this.
    length: i64,
}

impl Writer {
    fn new(sized: &Flat, known: Flat) -> Writer {
        let known_names = names(&known);
        let indexes = known_names.iter().filter_map(|(_, (name, _))| split_indexes(name, 1)?.1.pop());
        let length = indexes.max().map_or(0, |last| last + 1);
        Writer { known, known_names, sized_names: names(sized).into_iter().collect(), length }
    }

    fn lemma(&mut self, source: &Terms, lemma: Term) -> Option<Term> {
        let is_out_of_reach =
            |part: Term| matches!(source.as_app(part), Some((Op::Instance | Op::Recurrence { .. }, _)));
        if source.has_part(lemma, is_out_of_reach) {
            return None;
        }
        let mut values = FxHashMap::default();
        for term in crate::model::evaluate::parts_of(source, lemma, |part| source.as_var(part).is_some()) {
            let var = source.as_var(term)?;
            values.insert(var, self.value(var, source.sort(term))?);
        }
        let terms = &mut self.known.system.terms;
        let copy = terms.import(source, lemma, &mut Vec::new(), &mut |_, var, _| values[&var]);
        let copy = without_quantifiers(terms, copy, self.length, &mut FxHashMap::default())?;
        (!terms.has_part(copy, |part| terms.sort(part).is_array() || terms.is_binder(part))).then_some(copy)
    }

    fn value(&mut self, var: usize, sort: Sort) -> Option<Term> {
        if var == 0 {
            return Some(self.known.system.first());
        }
        let ((name, is_memory), (keys, scalar)) = (self.sized_names.get(&var)?.clone(), sort.keys_and_scalar());
        if let Some(size) = self.given(&name).filter(|&size| self.known.system.terms.sort(size) == sort) {
            return Some(size);
        }
        let system = &mut self.known.system;
        let placeholders = Vec::from_iter(keys.iter().map(|&key| system.terms.placeholder(key)));
        let mut value = None;
        for (own, (own_name, own_is_memory)) in &self.known_names {
            let is_element = |(array, _): &(String, _)| *array == name && *own_is_memory == is_memory;
            let Some((_, indexes)) = split_indexes(own_name, keys.len()).filter(is_element) else { continue };
            let (element, terms) = (system.var(*own), &mut system.terms);
            let mut is_here = Term::TRUE;
            for (&placeholder, index) in placeholders.iter().zip(indexes) {
                let index = terms.int(index);
                let is_same = terms.try_app(Op::Eq, &[placeholder, index])?;
                is_here = terms.and(is_here, is_same);
            }
            let rest = value.unwrap_or_else(|| terms.zero(scalar));
            value = Some(terms.try_app(Op::Ite, &[is_here, element, rest])?);
        }
        Some(system.terms.lambda(&placeholders, value?))
    }

    /// The value of a `const` input that the instance knows.
    fn given(&mut self, name: &str) -> Option<Term> {
        let Linked { names, whole, .. } = &*self.known.instances[0].node;
        let input = names.streams.iter().find(|own| own.kind == StreamKind::Input && *own.name == *name)?;
        let scalar = *input.scalars.first()?;
        Some(self.known.system.terms.constant(whole.terms.as_const(scalar)?.clone(), whole.terms.sort(scalar)))
    }
}

fn without_quantifiers(terms: &mut Terms, term: Term, length: i64, copies: &mut FxHashMap<Term, Term>) -> Option<Term> {
    let Kind::App(op, operands) = terms.kind(term).clone() else { return Some(term) };
    if let Some(&copy) = copies.get(&term) {
        return Some(copy);
    }
    let cases = match terms.as_forall(term) {
        _ if terms.count() > MOST_TERMS => return None,
        Some((Sort::Int, body)) => Vec::from_iter((0..length).map(|at| {
            let at = terms.int(at);
            terms.instantiate(body, &[at])
        })),
        _ if terms.is_binder(term) => return None,
        _ => operands.to_vec(),
    };
    let each = cases.into_iter().map(|case| with_stack(|| without_quantifiers(terms, case, length, copies)));
    let each = each.collect::<Option<Vec<Term>>>()?;
    let copy = if matches!(op, Op::Forall(_)) { terms.conjoin(&each) } else { terms.app(op, &each) };
    copies.insert(term, copy);
    Some(copy)
}
