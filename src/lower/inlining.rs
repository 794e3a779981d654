//! A callee's outputs as terms over its arguments, where they depend on nothing else.
//!
//! That is done under a variable that is not written out. A guard may then lie behind a call, a recurrence may go
//! through one, and a call with nothing else to it needs no family of instances.

use std::cell::RefCell;

use super::*;
use crate::limits::with_stack;
use crate::model::array_terms::array_sort;
use crate::model::elements::WHEN_DROPPED;
use crate::model::{Names, Node, Role, Var};

/// A larger callee stays a call, since each level of calls can double the terms.
const MOST_TERMS: usize = 20_000;

/// A callee with its own calls inlined.
pub(super) struct Body {
    node: Arc<Node>,
    names: Arc<Names>,
    /// Whether its outputs follow from its inputs at the same step.
    is_mapping: bool,
    /// Whether anything is assumed in it or under it.
    pub has_facts: bool,
    /// Whether it matters for which values it runs: it has facts, or claims that are checked at the call.
    pub has_effects: bool,
    /// Whether there is nothing to it but its outputs.
    pub is_plain: bool,
}

/// With whether it is lowered with switches.
type Bodies = FxHashMap<(Text, Arguments, bool), Option<Rc<Body>>>;

#[derive(Clone, Default)]
pub(super) struct Inlining {
    known: Rc<RefCell<Bodies>>,
    /// The nodes that are being lowered for that, since a recursion is not yet ruled out.
    open: Vec<Text>,
}

impl Lowerer<'_> {
    /// Nothing if the callee has an error.
    pub(super) fn look_inside(&mut self, callee: &Text, arguments: &Arguments) -> Option<Rc<Body>> {
        self.reads_callees = true;
        let key = (callee.clone(), arguments.clone(), self.switching.is_some());
        if let Some(known) = self.inlining.known.borrow().get(&key) {
            return known.clone();
        }
        let body = with_stack(|| self.lower_callee(callee, arguments)).map(Rc::new);
        self.inlining.known.borrow_mut().insert(key, body.clone());
        body
    }

    fn lower_callee(&self, callee: &Text, arguments: &Arguments) -> Option<Body> {
        let open = [&self.inlining.open[..], std::slice::from_ref(&self.decl.name.text)].concat();
        let is_finite = !open.contains(callee) && open.len() < crate::limits::CALL_DEPTH;
        let Inside { world, dialect, decl } = self.world.inside(callee, arguments).filter(|_| is_finite)?;
        let mut lowerer = Lowerer::new(&*world, dialect, &decl, arguments, Part::Inlined);
        lowerer.inlining = Inlining { known: self.inlining.known.clone(), open };
        lowerer.switching = self.switching.as_ref().map(|_| Default::default());
        lowerer.node();
        let calls = lowerer.calls.clone();
        let inner = Vec::from_iter(calls.iter().map(|call| lowerer.look_inside(&call.callee, &call.arguments)));
        let LoweredNode { whole: node, names, .. } = lowerer.finish().node?;
        let is_given = |var: usize| node.vars[var].0 == Var::Input || names.vars[var].0.contains(WHEN_DROPPED);
        let is_mapping =
            node.terms.count() <= MOST_TERMS && node.terms.vars_of(&node.outputs).into_iter().all(is_given);
        let any_inner = |test: fn(&Body) -> bool| inner.iter().any(|own| own.as_deref().is_none_or(test));
        let has_facts = !node.asserts.is_empty() || any_inner(|own| own.has_facts);
        let is_checked_at_the_call = |(role, _): &(Role, Term)| {
            matches!(role, Role::Property | Role::Obligation) || world.checks_contracts_in_context()
        };
        let has_claims = !node.assumptions.is_empty() || node.goals.iter().any(is_checked_at_the_call);
        let has_effects = has_facts || has_claims || any_inner(|own| own.has_effects || !own.is_mapping);
        let is_plain = !has_effects && node.goals.is_empty() && calls.is_empty() && !decl.is_external;
        Some(Body { node, names, is_mapping, has_facts, has_effects, is_plain })
    }

    /// The scalars of the callee's outputs at these arguments. Nothing unless they follow from those alone.
    pub(super) fn inlined(&mut self, body: &Body, args: &[Term]) -> Option<Vec<Term>> {
        let (Body { node, names, .. }, rows) = (Some(body).filter(|body| body.is_mapping)?, self.bound.rows.clone());
        let (keys, mut values) = (Vec::from_iter(rows.iter().map(|&row| self.terms().sort(row))), FxHashMap::default());
        for var in node.terms.vars_of(&node.outputs).into_iter().filter(|&var| var >= args.len()) {
            let (sort, name) = (node.vars[var].1, format!("{}.{}", names.node, names.vars[var].0));
            array_sort(&keys, sort)?;
            values.insert(var, self.oracle(&Type::of_sort(sort), &name).term());
        }
        names.functions.iter().for_each(|(function, name)| self.name_function(*function, name));
        self.abstract_constants.extend(names.abstract_constants.iter().cloned());
        self.adopt_elements(names);
        let (mut copies, mut value) =
            (Vec::new(), |_: &mut _, var, _| args.get(var).map_or_else(|| values[&var], |own| *own));
        Some(node.outputs.iter().map(|&own| self.terms().import(&node.terms, own, &mut copies, &mut value)).collect())
    }
}
