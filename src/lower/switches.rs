//! The switch of each element, where a node is lowered for cores and cuts.

use super::*;
use crate::model::elements::{Doubt, Element, ElementKind, Switch, Switches, WHEN_DROPPED};
use crate::model::{Names, Var};
use crate::syntax::ast::{self, Binary, Expr, ExprKind, Statement};

#[derive(Default)]
pub(super) struct Switching {
    pub switches: Switches,
    /// For each term that chooses between a value and a free one, its switch and that value.
    kept: FxHashMap<Term, (Term, Term)>,
    /// The first operand of each implication, by where that operand stands.
    premises: FxHashMap<Span, Term>,
    /// The properties and guarantees, each with where it is stated.
    claims: Vec<(Span, Expr)>,
    /// For each kind and name, the places that have had it. An `any` or a `choose` has no kind.
    places: FxHashMap<(Option<ElementKind>, Text), indexmap::IndexSet<Span>>,
}

pub(super) fn when_dropped(name: &str) -> String {
    format!("{name}{WHEN_DROPPED}")
}

impl Switching {
    fn switch(&mut self, node: &str, kind: Option<ElementKind>, name: &str, span: Span) -> Switch {
        let (ordinal, _) = self.places.entry((kind, name.into())).or_default().insert_full(span);
        Switch::new(node, kind, name, ordinal)
    }
}

impl Lowerer<'_> {
    /// True where there are no switches.
    pub(super) fn switch(&mut self, kind: ElementKind, name: &str, span: Span, is_marked: bool) -> Term {
        let Some(switching) = &mut self.switching else { return Term::TRUE };
        let node = self.decl.name.text.clone();
        let switch = switching.switch(&node, Some(kind), name, span);
        switching.switches.elements.push(Element { node, kind, name: name.into(), span, is_marked, switch });
        switch.term(self.terms())
    }

    pub(super) fn switch_of_claim(&mut self, kind: ElementKind, claim: &ast::Claim) -> Term {
        // The contract of a node with a body is proven, and nothing rests on it.
        let is_assumed = kind == ElementKind::Assumption || self.decl.body.is_none();
        if is_assumed { self.switch(kind, &claim.name, claim.span, claim.is_weak) } else { Term::TRUE }
    }

    /// Any value at all where the switch is off.
    pub(super) fn unless_dropped(&mut self, switch: Term, val: Val, name: &str) -> Val {
        if switch == Term::TRUE {
            return val;
        }
        let free = self.oracle(&val.ty, &when_dropped(name));
        let either = Val { ty: val.ty.clone(), ..self.pick(switch, &val, &free) };
        let kept = either.scalars.iter().zip(val.scalars.iter()).map(|(&either, &kept)| (either, (switch, kept)));
        self.switching.get_or_insert_default().kept.extend(kept);
        either
    }

    /// The switch and the value, if `unless_dropped` has made the term.
    pub(super) fn switch_in(&self, term: Term) -> Option<(Term, Term)> {
        self.switching.as_ref()?.kept.get(&term).copied()
    }

    /// For a callee that has been inlined.
    pub(super) fn adopt_elements(&mut self, callee: &Names) {
        if let (Some(own), Some(theirs)) = (&mut self.switching, &callee.switches) {
            own.switches.has_list |= theirs.has_list;
            own.switches.elements.extend(theirs.elements.iter().cloned());
        }
    }

    /// Lowers what is to count only once an element in it is dropped, as the term says that `work` gets. Its claims are
    /// none of the model's.
    pub(super) fn once_dropped<T>(&mut self, work: impl FnOnce(&mut Self, Term) -> T) -> T {
        let elements = |own: &Self| own.switching.as_ref().map_or(0, |own| own.switches.elements.len());
        let (known, calls, goals) = (elements(self), self.calls.len(), self.goals.len());
        let is_dropped = self.add_var(Var::Oracle, &Type::Bool, "dropped".into());
        let result = work(self, is_dropped);
        self.calls[calls..].iter_mut().for_each(|call| call.is_spare = true);
        self.goals.truncate(goals);
        self.draft.node.goals.truncate(goals);
        let (inside, terms) =
            (self.switching.iter().flat_map(|own| &own.switches.elements[known..]), &mut self.draft.node.terms);
        let each = Vec::from_iter(inside.map(|element| element.switch.term(terms)));
        let is_kept = terms.conjoin(&each);
        let definition = terms.not(is_kept);
        self.define(&[is_dropped], &[definition]);
        result
    }

    pub(super) fn switched_equation(&mut self, stream: &Name, span: Span, val: Val) -> Val {
        let is_marked =
            self.switching.is_some() && self.decl.core_streams.iter().flatten().any(|own| *own == stream.text);
        let switch = self.switch(ElementKind::Equation, &stream.text, span, is_marked);
        self.unless_dropped(switch, val, &stream.text)
    }

    /// What is to be assumed of the value of an `any` or a `choose`.
    pub(super) fn switched_choice(&mut self, span: Span, val: &Val, typed: Term) -> Term {
        let computed = if self.switching.is_some() { self.is_computed() } else { Term::TRUE };
        let terms = &mut self.draft.node.terms;
        let is_plain = |own: &Term| terms.is_closed(*own) && !terms.sort(*own).is_array();
        let can_be_asked = typed != Term::TRUE && val.scalars.iter().chain(&[typed, computed]).all(is_plain);
        let Some(switching) = self.switching.as_mut().filter(|_| can_be_asked) else { return typed };
        let (switch, fact) = (switching.switch(&self.decl.name.text, None, "", span), terms.implies(computed, typed));
        switching.switches.doubts.push(Doubt::Choice(span, val.scalars.to_vec(), fact, switch));
        let switch = switch.term(terms);
        terms.implies(switch, typed)
    }

    /// An implication that is written out several times has each of its premises.
    pub(super) fn note_premise(&mut self, written: &Expr, premise: Term) {
        let Some(switching) = &mut self.switching else { return };
        let terms = &mut self.draft.node.terms;
        let premise = if terms.is_closed(premise) { premise } else { Term::TRUE };
        let known = switching.premises.entry(written.span).or_insert(Term::FALSE);
        *known = terms.or(*known, premise);
    }

    pub(super) fn note_claim(&mut self, claim: &ast::Claim) {
        if let Some(switching) = &mut self.switching {
            switching.claims.push((claim.span, claim.expr.clone()));
        }
    }

    /// The right side of the stream's equation, if it has one to itself.
    fn definition_of(&self, stream: &Name) -> Option<Expr> {
        let equations = self.decl.body.iter().flatten().filter_map(|statement| match statement {
            Statement::Equation(targets, value) if targets.len() == 1 => Some((&targets[0].name, value)),
            _ => None,
        });
        let ghosts = self.decl.contract.iter().filter_map(|item| match item {
            ast::Item::Ghost(vars, value) if vars.len() == 1 => Some((&vars[0].name, value)),
            _ => None,
        });
        equations.chain(ghosts).find(|(name, _)| name.text == stream.text).map(|(_, value)| value.clone())
    }

    /// When the claim says something, if it is an implication, perhaps behind names and `true ->`.
    fn premise_of(&mut self, mut claim: Expr, premises: &FxHashMap<Span, Term>) -> Option<Term> {
        const MOST_STEPS: usize = 8;
        let mut counts = Term::TRUE;
        for _ in 0..MOST_STEPS {
            claim = match &*claim.kind {
                ExprKind::Name(stream) => self.definition_of(stream)?,
                ExprKind::List(parts) if parts.len() == 1 => parts[0].clone(),
                ExprKind::Arrow(first, later) if *first.kind == ExprKind::Bool(true) => {
                    counts = self.draft.node.terms.not(self.base.first);
                    later.clone()
                }
                ExprKind::Binary(Binary::Implies | Binary::LazyImplies, premise, _) => {
                    return Some(self.terms().and(counts, *premises.get(&premise.span)?));
                }
                _ => return None,
            };
        }
        None
    }

    pub(super) fn take_switches(&mut self) -> Option<Box<Switches>> {
        let Switching { mut switches, premises, claims, .. } = *self.switching.take()?;
        for (span, claim) in claims {
            switches.doubts.extend(self.premise_of(claim, &premises).map(|premise| Doubt::Premise(span, premise)));
        }
        Some(Box::new(Switches { has_list: switches.has_list || self.decl.core_streams.is_some(), ..switches }))
    }
}
