//! A node with its inputs free and each call written out, and what is claimed of it.

use std::ops::Range;
use std::sync::Arc;

use lustre_syntax::ast::{ConstDecl, Decl, Name, Namespace, NodeDecl, Text};
use lustre_syntax::diagnostic::Span;
use rustc_hash::FxHashMap;

use crate::hints::{Call, ClaimId, Site};
use crate::program::{Contracts, Program};
use crate::system::System;
use crate::term::{Term, ite};
use crate::types::Type;
use crate::value::Value;
use crate::{Read, unreadable};

/// What a unit is made from.
#[derive(Clone)]
pub struct Signature(pub Subject);

#[derive(Clone)]
pub enum Subject {
    /// With the type arguments, and the values of those `const` inputs that are known sizes.
    Node(Arc<NodeDecl>, Vec<Type>, Vec<(usize, Value)>),
    /// The claim that a global constant has its type.
    Constant(Arc<ConstDecl>),
}

impl Signature {
    /// The node as it is declared, for every type and every size.
    pub fn of(node: &Arc<NodeDecl>) -> Signature {
        Signature(Subject::Node(node.clone(), Vec::new(), Vec::new()))
    }

    pub fn named(program: &Program, namespace: Namespace, name: &Text) -> Read<Signature> {
        match program.decl(namespace, name) {
            Some(Decl::Node(node)) => Ok(Signature::of(node)),
            Some(Decl::Const(constant)) => Ok(Signature(Subject::Constant(constant.clone()))),
            _ => unreadable(format!("`{name}` is not declared")),
        }
    }

    /// For any symbolic sizes in its type arguments, and not only those of one call.
    pub fn at_any_size(&self) -> Signature {
        let Subject::Node(node, types, sizes) = &self.0 else { return self.clone() };
        let general =
            |(param, ty): (&Name, &Type)| ty.at_any_size(&format!("size in {} of {}", param.text, node.name.text));
        Signature(Subject::Node(node.clone(), node.params.iter().zip(types).map(general).collect(), sizes.clone()))
    }

    /// Whether the constant is one of the node's body.
    pub fn declares(&self, constant: &Name) -> bool {
        matches!(&self.0, Subject::Node(node, ..) if node.consts.iter().any(|own| own.name == *constant))
    }

    pub fn name(&self) -> &Name {
        match &self.0 {
            Subject::Node(node, ..) => &node.name,
            Subject::Constant(constant) => &constant.name,
        }
    }

    /// As in `hold@<int>`.
    pub fn text_without_sizes(&self) -> String {
        match &self.0 {
            Subject::Node(node, types, _) if types.is_empty() => node.name.text.to_string(),
            Subject::Node(node, types, _) => {
                format!("{}@<{}>", node.name.text, Vec::from_iter(types.iter().map(Type::text)).join(", "))
            }
            Subject::Constant(constant) => format!("const {}", constant.name.text),
        }
    }

    /// Two signatures of one program with the same text give the same unit.
    pub fn text(&self) -> String {
        let Subject::Node(node, _, sizes) = &self.0 else { return self.text_without_sizes() };
        sizes.iter().fold(self.text_without_sizes(), |text, (at, size)| {
            let literals = Vec::from_iter(size.terms().iter().map(crate::script::literal));
            format!("{text} with {} = {}", node.inputs[*at].name.text, literals.join(" "))
        })
    }
}

/// Where a claim is checked.
#[derive(Clone, Copy, PartialEq)]
pub enum Duty {
    /// Under each root that reaches it.
    Property,
    /// In the nearest unit around it: the type of a local, a constant or an ascription.
    Obligation,
    /// At each call of its node: an assumption, or the type of an input.
    Expectation,
    /// In its node's own unit, and callers may then rely on it: a guarantee, or the type of an output.
    Promise,
    /// In its node's own unit alone: modes, and the types of ghosts.
    Sanity,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Holds,
    /// A value has its type. Where that is plain, the first reading has no goal for it.
    HasType,
    /// It is met by a run on which `holds` fails.
    Reachable,
    SomeMode,
}

#[derive(Clone)]
pub struct Claim {
    pub instance: usize,
    pub name: Text,
    pub span: Span,
    pub duty: Duty,
    pub form: Form,
    /// True at the steps at which the claim is not made.
    pub holds: Term,
    /// Whether it is made for each value of some bound variables.
    pub is_for_each: bool,
}

impl Claim {
    /// Whether the first reading may have no goal for it, as it is plainly true or is made for no value at all.
    pub fn may_be_evident(&self) -> bool {
        self.form == Form::HasType || self.is_for_each
    }
}

/// One call, or the unit's own node.
#[derive(Clone)]
pub struct Instance {
    pub signature: Signature,
    /// The calling instance, and where the call stands.
    pub caller: Option<(usize, Call)>,
    /// As in `plant[1].heater[2].`.
    pub prefix: String,
    /// The bound variables that it reads. It stands for one call at each of their values.
    pub rows: Vec<Term>,
    pub clock: Clock,
    /// Whether it has both a contract and a body, and so is a unit of its own.
    pub has_contract: bool,
    /// That its assumptions and the types of its inputs have held at each of its steps so far.
    pub is_kept: Term,
    /// Whether its `const` inputs are given what never changes.
    pub has_steady_constants: bool,
    /// That its outputs are cases of their enums.
    pub has_cases: Term,
    /// The places of the constraints that its body makes, with all calls in it.
    pub body: Range<usize>,
}

/// The time that memories and calls keep.
#[derive(Clone)]
pub struct Clock {
    pub ticks: Term,
    /// Whether it has not ticked since the start or the last restart, this step left aside.
    pub first: Term,
}

impl Clock {
    /// What a memory of `now` holds at the next step. Between ticks it keeps its value, unless a restart clears it.
    pub fn next(&self, memory: &Term, now: &Term) -> Term {
        match self.ticks.truth() {
            Some(true) => now.clone(),
            _ => ite(&self.ticks, now, &ite(&self.first, &Term::zero(memory.sort()), memory)),
        }
    }
}

#[derive(Default)]
pub struct Unit {
    pub system: System,
    /// The unit's own node comes first, and each caller before its callees.
    pub instances: Vec<Instance>,
    pub claims: Vec<Claim>,
    /// What holds at each step of each run: asserts, the types of open values, and imported contracts.
    pub constraints: Vec<Term>,
    /// What the unit expects of its inputs.
    pub assumptions: Vec<Term>,
    /// By JKind's rules, asserts count only in the root.
    pub root_asserts: Vec<Term>,
    /// The variables that each construct of each instance has made, in order.
    pub sites: FxHashMap<(usize, Site), Vec<usize>>,
    pub callees: FxHashMap<(usize, Call), usize>,
}

impl Unit {
    /// All that a run of the unit keeps.
    pub fn premises(&self) -> Vec<Term> {
        [&self.constraints[..], &self.assumptions, &self.root_asserts].concat()
    }

    /// The first reading may have made several calls of one that stands under a quantifier.
    pub fn instance_at(&self, path: &[Call]) -> Option<usize> {
        let callee = |caller: usize, call: Call| self.callees.get(&(caller, call)).copied();
        path.iter().try_fold(0, |caller, &call| callee(caller, call).or(callee(caller, Call { number: 0, ..call })))
    }

    /// The instance and those that it is called from, without the unit's own.
    fn calls_down_to(&self, instance: usize) -> impl Iterator<Item = (usize, Call)> {
        let up = |at: usize| self.instances[at].caller.map(|(caller, call)| (at, caller, call));
        std::iter::successors(up(instance), move |&(_, caller, _)| up(caller)).map(|(at, _, call)| (at, call))
    }

    pub fn path_to(&self, instance: usize) -> Vec<Call> {
        let mut calls = Vec::from_iter(self.calls_down_to(instance).map(|(_, call)| call));
        calls.reverse();
        calls
    }

    pub fn id(&self, claim: &Claim) -> ClaimId {
        let calls = self.path_to(claim.instance);
        let span = (claim.form != Form::SomeMode).then_some(claim.span);
        ClaimId { calls, span, seeks_witness: claim.form == Form::Reachable }
    }

    pub fn name(&self, claim: &Claim) -> String {
        format!("{}{}", self.instances[claim.instance].prefix, claim.name)
    }

    /// The places of the claims that the unit answers for. A callee with a contract answers for the obligations inside it.
    pub fn goals(&self, is_root: bool, contracts: Contracts) -> impl Iterator<Item = usize> {
        let is_in_context = is_root && contracts != Contracts::Apart;
        let is_open_to = move |instance: usize| {
            is_in_context || self.calls_down_to(instance).all(|(at, _)| !self.instances[at].has_contract)
        };
        (0..self.claims.len()).filter(move |&at| {
            let claim = &self.claims[at];
            let Instance { caller, has_contract, .. } = &self.instances[claim.instance];
            match (claim.duty, caller) {
                (Duty::Property, _) => is_root,
                (Duty::Obligation, _) => is_open_to(claim.instance),
                (Duty::Expectation, _) => caller.is_some_and(|(caller, _)| is_open_to(caller)),
                (Duty::Promise | Duty::Sanity, None) => true,
                (Duty::Promise | Duty::Sanity, _) => is_in_context && *has_contract && claim.form != Form::SomeMode,
            }
        })
    }
}
