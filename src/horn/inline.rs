//! A unit with its calls inlined, as a system and as one node.

use std::sync::Arc;

use crate::model::flatten::{Flat, TooLarge};
use crate::model::stages::{Stages, State, defer, project};
use crate::model::{ClaimKind, Linked, Names, Node, Op, Role, Shape, Sort, Stream, Term};

/// The terms of a node that must always hold. A callee's guarantees are its own unit's business, and a goal that
/// asks for a witness is no invariant.
pub(super) fn safety_goals(node: &Linked, is_root: bool) -> Vec<Term> {
    let counts = |role: Role, kind: ClaimKind| {
        !kind.seeks_witness() && (is_root || matches!(role, Role::Property | Role::Obligation))
    };
    let goals = node.body.goals.iter().zip(&node.names.goals).filter(|((role, _), claim)| counts(*role, claim.kind));
    goals.map(|((_, goal), _)| *goal).chain(node.body.assumptions.iter().copied().filter(|_| !is_root)).collect()
}

pub struct Inlined {
    pub flat: Flat,
    pub outputs: Vec<Term>,
    /// That every safety goal holds.
    pub ok: Term,
}

impl Inlined {
    pub fn new(root: &Arc<Linked>) -> Result<Inlined, TooLarge> {
        let mut flat = Flat::inlined(root, &|node| node.body.clone())?;
        let mut goals = Vec::new();
        for at in 0..flat.instances.len() {
            let own = safety_goals(&flat.instances[at].node, at == 0);
            goals.extend(own.into_iter().map(|goal| flat.while_active(at, goal)));
        }
        let outputs = root.body.outputs.iter().map(|&output| flat.term(0, output)).collect();
        Ok(Inlined { ok: flat.system.terms.conjoin(&goals), outputs, flat })
    }

    /// The terms that `Main` is applied to at a step.
    pub fn main_arguments(&mut self, encoding: &super::Encoding) -> Vec<Term> {
        use super::Purpose;
        let system = &mut self.flat.system;
        let next: Vec<Term> = system.memories().map(|(_, next)| next).collect();
        let argument = |param: &super::Param| match param.purpose {
            Purpose::Input(input) => {
                system.var(self.flat.instances[0].vars[input].expect("the root's inputs are variables"))
            }
            Purpose::Output(output) => self.outputs[output],
            Purpose::State(slot) | Purpose::Next(slot) => next[slot],
            Purpose::Constant(function) => system.terms.app(Op::Apply(function, param.shape.sort()), &[]),
            Purpose::Ok | Purpose::Clock => self.ok,
        };
        encoding.predicates[encoding.clauses.main()].params.iter().map(argument).collect()
    }

    /// The name of each variable of the system, after its instance's path.
    pub fn var_names(&self) -> Vec<(Arc<str>, Shape)> {
        let plain = |&(_, sort): &(_, Sort)| ("free".into(), Shape::Scalar(sort));
        let mut names: Vec<(Arc<str>, Shape)> = self.flat.system.vars.iter().map(plain).collect();
        for (at, instance) in self.flat.instances.iter().enumerate() {
            let prefix = self.flat.prefix(at);
            for (var, (name, shape)) in instance.vars.iter().zip(&instance.node.names.vars) {
                var.iter().for_each(|&var| names[var] = (format!("{prefix}{name}").into(), shape.clone()));
            }
            instance.started.iter().for_each(|&var| names[var].0 = format!("{prefix}started").into());
        }
        names
    }

    /// A node with no calls. Its variables are the system's, so its inputs do not come first.
    pub fn as_node(&self) -> Arc<Linked> {
        let (root, system) = (&self.flat.instances[0].node, &self.flat.system);
        let body = Arc::new(Node {
            terms: system.terms.clone(),
            vars: system.vars.clone(),
            next: system.next.clone(),
            outputs: self.outputs.clone(),
            asserts: system.constraints.clone(),
            goals: vec![(Role::Property, self.ok)],
            ..Node::default()
        });
        let unplaced = |stream: &Stream| Stream { scalars: Vec::new(), ..stream.clone() };
        let names = Names {
            vars: self.var_names(),
            streams: root.names.streams.iter().map(unplaced).collect(),
            goals: vec![crate::model::Claim { name: "ok".into(), kind: ClaimKind::Property, span: root.names.span }],
            functions: root.descendants().iter().flat_map(|node| node.names.functions.clone()).collect(),
            calls: Vec::new(),
            loops: Vec::new(),
            // These go by the root's variables and terms, which have other numbers here.
            unguarded: Vec::new(),
            chosen: Vec::new(),
            facts: Vec::new(),
            abstract_vars: Vec::new(),
            choices: Vec::new(),
            origins: Vec::new(),
            ..(*root.names).clone()
        };
        let stages = Stages { state: defer(&body, State::of), horn_clauses: defer(&body, project) };
        Arc::new(Linked::new(
            [body.clone(), body],
            (Arc::new(names), stages),
            Vec::new(),
            None,
            [root.body_key, root.deep_key],
            &crate::model::Cycle::None,
        ))
    }
}
