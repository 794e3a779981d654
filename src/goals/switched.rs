//! A unit whose elements can be dropped, and the goals that say whether it holds for a wrong reason.

use std::rc::Rc;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::cone::{Cone, Constraints, cones};
use crate::diagnostic::Span;
use crate::model::elements::{Doubt, Element, ElementKind, Switch};
use crate::model::flatten::TooLarge;
use crate::model::slice::canonical;
use crate::model::{Flat, Linked, Sort, System, Term, Terms, Trace, Value};

pub struct Switched {
    pub(super) flat: Flat,
    /// Those that may be dropped, in the order of the text. The others stay.
    pub elements: Vec<Element>,
    /// Of all elements, and of each `any` and `choose`.
    switches: Vec<Switch>,
    doubts: IndexMap<Span, Vec<InstanceDoubt>>,
}

/// A `Doubt` in one instance, over the system's terms.
enum InstanceDoubt {
    /// That the premise is false if the instance is active.
    Idle(Term),
    /// What is assumed of a choice, and that some value meets it.
    Choice { switch: Switch, fact: Term, has_value: Term },
}

/// Which elements may be dropped. With no kind at all, those that the text marks, or else all.
#[derive(Clone, Default)]
pub struct Droppable {
    pub kinds: Vec<ElementKind>,
    /// Of these kinds, only the elements that the text marks.
    pub marked_kinds: Vec<ElementKind>,
    pub only_in_the_root: bool,
}

impl Droppable {
    /// `root` is lowered with switches.
    pub fn elements_of(&self, root: &Arc<Linked>) -> Vec<Element> {
        let Droppable { kinds, marked_kinds, only_in_the_root } = self;
        let nodes = if *only_in_the_root { vec![root.clone()] } else { root.descendants() };
        let switches = || nodes.iter().filter_map(|node| Some((node, node.names.switches.as_deref()?)));
        let is_assumed =
            |node: &Arc<Linked>, own: &Element| own.kind != ElementKind::Assumption || Arc::ptr_eq(node, root);
        let all =
            switches().flat_map(|(node, own)| own.elements.iter().filter(move |element| is_assumed(node, element)));
        let mut all = Vec::from_iter(all.cloned());
        let has_marks = switches().any(|(_, own)| own.has_list) || all.iter().any(|element| element.is_marked);
        all.retain(|element| match kinds.is_empty() && marked_kinds.is_empty() {
            true => element.is_marked || !has_marks,
            false => kinds.contains(&element.kind) || element.is_marked && marked_kinds.contains(&element.kind),
        });
        all.sort_by_key(|element| (element.span, element.node.clone(), element.kind as u8));
        all.dedup_by_key(|element| element.switch);
        all
    }
}

/// That some values in the place of `scalars` make `fact` true.
fn exists(terms: &mut Terms, scalars: &[Term], mut fact: Term) -> Term {
    let mut bound = Vec::new();
    for &scalar in scalars {
        let with = |terms: &mut Terms, value: Term| {
            terms.substitute(fact, &mut FxHashMap::from_iter([(scalar, value)]), &mut |_, _| None)
        };
        fact = match terms.sort(scalar) {
            _ if terms.as_const(scalar).is_some() => fact,
            Sort::Bool => {
                let cases = [Term::TRUE, Term::FALSE].map(|value| with(terms, value));
                terms.disjoin(&cases)
            }
            sort => {
                bound.push(terms.placeholder(sort));
                with(terms, bound[bound.len() - 1])
            }
        };
    }
    terms.exists(&bound, fact)
}

/// The system with these terms in the place of others, in its goals too.
pub(super) fn substituted(mut system: System, mut copies: FxHashMap<Term, Term>) -> System {
    let System { terms, next, constraints, goals, .. } = &mut system;
    for term in next.iter_mut().flatten().chain(&mut *constraints).chain(goals) {
        *term = terms.substitute(*term, &mut copies, &mut |_, _| None);
    }
    constraints.retain(|&constraint| constraint != Term::TRUE);
    system
}

impl Switched {
    /// `root` is lowered with switches.
    pub fn new(root: &Arc<Linked>, wanted: &Droppable) -> Result<Switched, TooLarge> {
        let (flat, elements) = (Flat::whole(root)?, wanted.elements_of(root));
        let mut switched = Switched { flat, elements, switches: Vec::new(), doubts: IndexMap::new() };
        for node in root.descendants() {
            let Some(own) = &node.names.switches else { continue };
            switched.switches.extend(own.elements.iter().map(|element| element.switch));
            switched.switches.extend(own.doubts.iter().filter_map(|doubt| match doubt {
                Doubt::Choice(.., switch) => Some(*switch),
                Doubt::Premise(..) => None,
            }));
        }
        (0..switched.flat.instances.len()).for_each(|at| switched.add_doubts(at));
        Ok(switched)
    }

    fn add_doubts(&mut self, at: usize) {
        let (names, flat) = (self.flat.instances[at].node.names.clone(), &mut self.flat);
        for doubt in names.switches.iter().flat_map(|own| &own.doubts) {
            let (span, doubt) = match doubt {
                _ if flat.instances[at].is_in_a_family() => continue,
                Doubt::Premise(span, premise) => {
                    let (premise, is_active) = (flat.term(at, *premise), flat.is_active(at));
                    let counts = flat.system.terms.and(is_active, premise);
                    (*span, InstanceDoubt::Idle(flat.system.terms.not(counts)))
                }
                Doubt::Choice(span, scalars, fact, switch) => {
                    let scalars = Vec::from_iter(scalars.iter().map(|&scalar| flat.term(at, scalar)));
                    let (fact, switch) = (flat.while_active(at, *fact), *switch);
                    (
                        *span,
                        InstanceDoubt::Choice {
                            switch,
                            fact,
                            has_value: exists(&mut flat.system.terms, &scalars, fact),
                        },
                    )
                }
            };
            self.doubts.entry(span).or_default().push(doubt);
        }
    }

    /// The system with each switch on, but for those that `value` has a term for.
    pub(super) fn with(&self, mut system: System, value: impl Fn(Switch) -> Option<Term>) -> System {
        let each = self.switches.iter().map(|&own| (own.term(&mut system.terms), value(own).unwrap_or(Term::TRUE)));
        let copies = each.collect();
        substituted(system, copies)
    }

    /// Whether, with every switch on, each goal with the first label is that of `plain` with the second.
    pub fn agrees_with(&self, plain: &Arc<Linked>, labels: &[[u64; 2]]) -> bool {
        let Ok(plain) = Flat::whole(plain) else { return false };
        let goals = |flat: &Flat, side: usize| labels.iter().map(|pair| flat.goals[&pair[side]]).collect();
        let own = self.with(System { goals: goals(&self.flat, 0), ..self.flat.system.clone() }, |_| None);
        let plain = System { goals: goals(&plain, 1), ..plain.system };
        let [own, plain] = [own, plain].map(|system| canonical(&system).key("goals"));
        own == plain
    }

    pub fn choices(&self) -> Vec<Span> {
        let is_choice = |doubts: &[InstanceDoubt]| matches!(doubts[0], InstanceDoubt::Choice { .. });
        self.doubts.iter().filter(|(_, doubts)| is_choice(doubts)).map(|(span, _)| *span).collect()
    }

    /// For a claim, the goal that its premise is never true. For an `any` or a `choose`, that it always has a value.
    pub fn doubt(&self, span: Span) -> Option<Rc<Cone>> {
        let (mut system, mut each, mut off) = (self.flat.system.clone(), Vec::new(), Vec::new());
        for doubt in self.doubts.get(&span)? {
            match *doubt {
                InstanceDoubt::Idle(is_idle) => each.push(is_idle),
                InstanceDoubt::Choice { switch, fact, has_value } => {
                    system.constraints.push(system.terms.implies(has_value, fact));
                    each.push(has_value);
                    off.push(switch);
                }
            }
        }
        system.goals = vec![system.terms.conjoin(&each)];
        let system = Rc::new(self.with(system, |switch| off.contains(&switch).then_some(Term::FALSE)));
        cones(&system, &system.goals, Constraints::All).pop()
    }

    /// A run by the system's variables as one by labels, in which these elements are dropped.
    pub fn labelled(&self, run: &Trace, dropped: &[usize]) -> Trace {
        let mut trace = run.renamed(|var| self.flat.labels.get(var as usize).copied());
        let off = Vec::from_iter(dropped.iter().map(|&element| self.elements[element].switch));
        trace.points.extend(self.switches.iter().map(|own| ((own.0, Vec::new()), Value::Bool(!off.contains(own)))));
        trace
    }
}
