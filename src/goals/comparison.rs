//! The goal that two bodies behave alike.

use crate::model::{Node, Op, System, Term, Var};

/// A system with one goal: that the bodies agree on every root, whatever their variables hold. Nothing if their
/// variables, calls and goals do not line up.
pub fn comparison(new: &Node, old: &Node) -> Option<System> {
    let shape = |node: &Node| cache_format::Body { formulas: Default::default(), ..node.encode() };
    let clocks = |node: &Node| node.calls.iter().map(|call| call.is_clocked()).collect::<Vec<_>>();
    if shape(new) != shape(old) || clocks(new) != clocks(old) {
        return None;
    }
    let mut system = System::default();
    let vars: Vec<Term> = new.vars.iter().map(|&(_, sort)| system.add_var(Var::Input, sort)).collect();
    let [new, old] = [new, old].map(|node| {
        let mut copies = Vec::new();
        node.roots()
            .into_iter()
            .map(|root| system.terms.import(&node.terms, root, &mut copies, &mut |_, var, _| vars[var]))
            .collect::<Vec<_>>()
    });
    let each: Vec<Term> =
        new.into_iter().zip(old).map(|(new, old)| system.terms.try_app(Op::Eq, &[new, old])).collect::<Option<_>>()?;
    system.goals = vec![system.terms.conjoin(&each)];
    Some(system)
}
