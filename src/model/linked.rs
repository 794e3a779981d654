//! A node together with the nodes that it calls.

use std::sync::Arc;

use audit::hints::Call;

use super::normalize::mix;
use super::stages::Stages;
use super::{Claim, ClaimKind, Key, Names, Node, Op, Role, Sort, Term, Var};
use crate::diagnostic::Span;

/// An instantaneous cycle through a node's calls, where its dialect allows one.
#[derive(Debug, PartialEq, serde::Serialize)]
pub enum Cycle {
    None,
    /// Its equations are constraints, as by JKind's rules.
    Equations,
    /// These calls, of which one is imported. No equation closes it, and only the contracts say whether a delay does.
    Ring(String),
}

#[derive(Debug)]
pub struct Linked {
    pub body: Arc<Node>,
    /// The body and the streams that nothing observes. Only reports need it.
    pub whole: Arc<Node>,
    pub names: Arc<Names>,
    pub stages: Stages,
    pub callees: Vec<Arc<Linked>>,
    /// The node as its contract describes it: the outputs are free, and the goals are the contract's.
    pub contract: Option<Arc<Linked>>,
    pub body_key: Key,
    pub deep_key: Key,
    /// The figures below count every instance under this node, itself included.
    pub instances: u64,
    pub terms: u64,
    pub memories: u64,
    pub summarizable: u64,
    /// What is taken on trust in it or under it, in words.
    pub trusted: Vec<Arc<str>>,
    /// Whether the unknown first value of some `pre` gets out of the expression that it stands in.
    pub has_unguarded_pre: bool,
    /// Whether an instantaneous cycle lies in it or under it. What such a unit assumes depends on what its goals
    /// read, so nothing may stand in for one of its bodies.
    pub has_loops: bool,
    /// Whether an assert, an assumption or a cycle, in it or under it, may rule out some inputs.
    pub is_constrained: bool,
    /// Whether an array or a binder lies in it or under it. Nothing is inferred about such a node.
    pub is_quantified: bool,
    /// Whether it or a node under it has what lowering is clever about. Its verdicts then get a short audit.
    pub needs_audit: bool,
    /// For an instance with known sizes, the node at every size. Its proofs are hints for the instance's.
    pub general: Option<Arc<Linked>>,
    /// Whether it or a node under it has an assert.
    pub has_asserts: bool,
    /// Whether its inputs reach no memory and no goal.
    is_inert: bool,
    has_properties: bool,
    has_obligations: bool,
}

/// Callees compare by identity, since a call tree can be exponentially larger than its text.
impl PartialEq for Linked {
    fn eq(&self, other: &Linked) -> bool {
        let parts = |node: &Linked| {
            node.callees.iter().chain(&node.contract).chain(&node.general).map(Arc::as_ptr).collect::<Vec<_>>()
        };
        self.deep_key == other.deep_key
            && self.names == other.names
            && self.whole == other.whole
            && self.trusted == other.trusted
            && parts(self) == parts(other)
    }
}

/// One goal of a unit: a claim in one instance.
pub struct Site<'a> {
    /// The same in every flattening of the unit.
    pub label: u64,
    /// The instance path and a dot, if the claim is in a callee.
    pub prefix: String,
    /// The calls of that path.
    pub calls: Vec<Call>,
    pub claim: &'a Claim,
    pub owner: &'a Linked,
}

/// An assert, an assumption, a type or a trusted guarantee, in one instance.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Constraint {
    /// The instance path and a dot, if it is in a callee.
    pub prefix: String,
    /// Nothing if it goes by its text.
    pub name: Option<Arc<str>>,
    pub span: Span,
}

/// The label of the root instance, and of the parts of an instance.
pub(super) mod label {
    use super::mix;

    pub const ROOT: u64 = 0;

    pub fn call(instance: u64, index: usize) -> u64 {
        mix([instance, 1, index as u64])
    }

    pub fn goal(instance: u64, index: usize) -> u64 {
        mix([instance, 2, index as u64])
    }

    pub fn assumption(instance: u64, index: usize) -> u64 {
        mix([instance, 3, index as u64])
    }

    /// Its asserts come first, then its premises, then its assumptions.
    pub fn constraint(instance: u64, index: usize) -> u64 {
        mix([instance, 6, index as u64])
    }

    pub fn var(instance: u64, index: usize) -> u64 {
        mix([instance, 4, index as u64])
    }
}

/// In `0 -> f(pre x)` it does not, if `f` has neither state nor goals.
fn leaks_unguarded_pre(body: &Node, names: &Names, callees: &[Arc<Linked>]) -> bool {
    if names.unguarded.is_empty() {
        return false;
    }
    let kept = body.calls.iter().zip(callees).filter(|(_, callee)| !callee.is_inert).flat_map(|(call, _)| call.terms());
    let claims = body.goals.iter().map(|(_, goal)| *goal).chain(body.assumptions.iter().copied());
    let mut pending: Vec<Term> =
        body.outputs.iter().copied().chain(claims).chain(kept).chain(body.memories().map(|(_, next)| next)).collect();
    let (mut seen, mut read) = (vec![false; body.terms.count()], vec![false; names.vars.len()]);
    let kind = |term: Term| body.terms.as_var(term).map(|var| body.vars[var].0);
    while let Some(term) = pending.pop() {
        match (kind(term), body.terms.as_app(term)) {
            _ if std::mem::replace(&mut seen[term.index()], true) => {}
            (Some(Var::Result { call, .. }), _) => pending.extend(body.calls[call as usize].terms()),
            (_, Some((Op::Ite, &[condition, at_start, _]))) if kind(condition) == Some(Var::First) => {
                pending.push(at_start)
            }
            (_, Some((_, operands))) => pending.extend(operands),
            _ => body.terms.as_var(term).into_iter().for_each(|var| read[var] = true),
        }
    }
    names.unguarded.iter().any(|(var, _)| read[*var])
}

fn own_trust(body: &Node, names: &Names, cycle: &Cycle) -> Option<String> {
    let node = &names.node;
    match cycle {
        Cycle::Ring(calls) => Some(format!("that the contracts in the ring {calls} of `{node}` can be met together")),
        _ if names.imported && !body.asserts.is_empty() => Some(format!("the contract of the imported `{node}`")),
        _ if names.is_external => Some(format!("that the external `{node}` may give any result")),
        _ => None,
    }
}

impl Linked {
    pub fn new(
        [body, whole]: [Arc<Node>; 2],
        (names, stages): (Arc<Names>, Stages),
        callees: Vec<Arc<Linked>>,
        contract: Option<Arc<Linked>>,
        [body_key, deep_key]: [Key; 2],
        cycle: &Cycle,
    ) -> Linked {
        let total = |own: usize, part: fn(&Linked) -> u64| {
            callees.iter().fold(own as u64, |sum, callee| sum.saturating_add(part(callee)))
        };
        let has = |role: Role| body.goals.iter().any(|goal| goal.0 == role);
        let asks = |callee: &Arc<Linked>| {
            !callee.body.assumptions.is_empty() || callee.has_obligations && callee.contract.is_none()
        };
        let mut trusted: Vec<Arc<str>> = callees.iter().flat_map(|callee| callee.trusted.iter().cloned()).collect();
        trusted.extend(own_trust(&body, &names, cycle).map(Arc::from));
        trusted.sort();
        trusted.dedup();
        let has_loops =
            *cycle == Cycle::Equations || !names.loops.is_empty() || callees.iter().any(|callee| callee.has_loops);
        let mut linked = Linked {
            summarizable: total(0, |callee| callee.summarizable),
            trusted,
            has_loops,
            is_constrained: has_loops
                || !body.asserts.is_empty()
                || !body.assumptions.is_empty()
                || callees.iter().any(|callee| callee.is_constrained),
            is_quantified: whole.terms.is_quantified() || callees.iter().chain(&contract).any(|own| own.is_quantified),
            needs_audit: names.needs_audit || callees.iter().any(|callee| callee.needs_audit),
            general: None,
            has_asserts: !body.asserts.is_empty() || callees.iter().any(|callee| callee.has_asserts),
            is_inert: body.memories().next().is_none()
                && body.goals.is_empty()
                && body.assumptions.is_empty()
                && callees.iter().all(|callee| callee.is_inert),
            has_unguarded_pre: leaks_unguarded_pre(&body, &names, &callees)
                || callees.iter().any(|callee| callee.has_unguarded_pre),
            instances: total(1, |callee| callee.instances),
            terms: total(body.terms.count(), |callee| callee.terms),
            memories: total(body.memories().count(), |callee| callee.memories),
            has_properties: has(Role::Property)
                || names.is_checked_in_context
                || callees.iter().any(|callee| callee.has_properties),
            has_obligations: has(Role::Obligation) || callees.iter().any(asks),
            body,
            whole,
            names,
            stages,
            callees,
            contract,
            body_key,
            deep_key,
        };
        linked.summarizable = linked.summarizable.saturating_add(linked.is_summarizable().into());
        linked
    }

    /// Whether bounds on its outputs are worth inferring. A small or stateless node is better inlined.
    pub fn is_summarizable(&self) -> bool {
        const FEWEST_TERMS: u64 = 16;
        let has_number = self.output_sorts().any(|sort| matches!(sort, Sort::Int | Sort::Real));
        let is_plain = self.contract.is_none() && !self.names.imported && !self.is_quantified;
        is_plain && self.memories > 0 && self.terms >= FEWEST_TERMS && has_number
    }

    pub fn deep_key(body: Key, callees: &[Key], loops: &[[Term; 2]]) -> Key {
        if loops.is_empty() {
            // With `true` here, stores have verdicts under JKind's rules that may rest on the wrong asserts.
            return Key::of("deep", &(body, callees, false));
        }
        let loops = Vec::from_iter(loops.iter().map(|pair| pair.map(Term::index)));
        Key::of("deep with loops", &(body, callees, loops))
    }

    pub fn has_goals(&self) -> bool {
        self.has_properties || self.has_obligations || !self.body.goals.is_empty()
    }

    /// Whether listing the goals means walking every instance.
    pub fn has_goals_in_callees(&self) -> bool {
        self.callees.iter().any(|callee| callee.has_properties || callee.has_obligations && callee.contract.is_none())
    }

    /// The label of one of a root's own goals.
    pub fn goal_label(index: usize) -> u64 {
        label::goal(label::ROOT, index)
    }

    pub fn output_sorts(&self) -> impl Iterator<Item = Sort> + '_ {
        self.body.outputs.iter().map(|&output| self.body.terms.sort(output))
    }

    /// The goals of this node as a unit, its own first. Properties count only under a root.
    pub fn sites(&self, is_root: bool) -> Vec<Site<'_>> {
        let mut sites = Vec::new();
        self.collect_sites(label::ROOT, ("", &[]), is_root, true, &mut sites);
        sites
    }

    fn collect_sites<'a>(
        &'a self,
        at: u64,
        (prefix, calls): (&str, &[Call]),
        properties: bool,
        obligations: bool,
        out: &mut Vec<Site<'a>>,
    ) {
        for (index, ((role, _), claim)) in self.body.goals.iter().zip(&self.names.goals).enumerate() {
            let counts = match role {
                Role::Property => properties,
                Role::Obligation => obligations,
                Role::Guarantee | Role::Sanity if at == label::ROOT => true,
                Role::Guarantee | Role::Sanity => {
                    properties && self.names.is_checked_in_context && claim.kind != ClaimKind::Modes
                }
            };
            if counts {
                out.push(Site {
                    label: label::goal(at, index),
                    prefix: prefix.into(),
                    calls: calls.into(),
                    claim,
                    owner: self,
                });
            }
        }
        for (index, (callee, call)) in self.callees.iter().zip(&self.names.calls).enumerate() {
            let (at, prefix) = (label::call(at, index), || format!("{prefix}{}.", call.name));
            let calls = || [calls, &[call.place()]].concat();
            for (index, claim) in callee.names.assumptions.iter().enumerate().filter(|_| obligations) {
                out.push(Site {
                    label: label::assumption(at, index),
                    prefix: prefix(),
                    calls: calls(),
                    claim,
                    owner: callee,
                });
            }
            // A node with a contract answers for its own obligations.
            let is_in_context = properties && callee.names.is_checked_in_context;
            let obligations = obligations && (callee.contract.is_none() || is_in_context);
            if properties && callee.has_properties || obligations && callee.has_obligations {
                crate::limits::with_stack(|| {
                    callee.collect_sites(at, (&prefix(), &calls()), properties, obligations, out)
                });
            }
        }
    }

    /// What the user wrote for the constraints of this unit that have these labels.
    pub fn constraints(&self, labels: &[u64]) -> Vec<Constraint> {
        let mut found = Vec::new();
        self.collect_constraints(label::ROOT, "", labels, &mut found);
        found
    }

    fn collect_constraints(&self, at: u64, prefix: &str, labels: &[u64], out: &mut Vec<Constraint>) {
        let of_term =
            |term: &Term| self.names.facts.iter().find(|fact| fact.term == *term).map(|fact| (None, fact.span));
        let facts = self.body.asserts.iter().chain(&self.body.premises).map(of_term);
        let assumptions = self.names.assumptions.iter().map(|claim| Some((Some(claim.name.clone()), claim.span)));
        for (_, own) in
            facts.chain(assumptions).enumerate().filter(|(index, _)| labels.contains(&label::constraint(at, *index)))
        {
            out.extend(own.map(|(name, span)| Constraint { prefix: prefix.into(), name, span }));
        }
        for (index, (callee, call)) in self.callees.iter().zip(&self.names.calls).enumerate() {
            if callee.has_asserts {
                let (at, prefix) = (label::call(at, index), format!("{prefix}{}.", call.name));
                crate::limits::with_stack(|| callee.collect_constraints(at, &prefix, labels, out));
            }
        }
    }

    /// This node and each distinct node under it, callees first.
    pub fn descendants(self: &Arc<Linked>) -> Vec<Arc<Linked>> {
        Linked::closure([self])
    }

    pub fn closure<'a>(roots: impl IntoIterator<Item = &'a Arc<Linked>>) -> Vec<Arc<Linked>> {
        fn visit(node: &Arc<Linked>, seen: &mut rustc_hash::FxHashSet<*const Linked>, out: &mut Vec<Arc<Linked>>) {
            if seen.insert(Arc::as_ptr(node)) {
                crate::limits::with_stack(|| node.callees.iter().for_each(|callee| visit(callee, seen, out)));
                out.push(node.clone());
            }
        }
        let (mut seen, mut out) = Default::default();
        roots.into_iter().for_each(|root| visit(root, &mut seen, &mut out));
        out
    }
}
