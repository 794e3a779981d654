//! The stages that see one node, with its calls as holes.

use std::sync::{Arc, LazyLock};

use super::{Node, Term, Terms, Var};

/// What a query gives for a stage that few runs need. It is computed once, at its first use.
pub type Deferred<T> = Arc<LazyLock<T, Box<dyn FnOnce() -> T + Send>>>;

pub fn defer<T: 'static>(node: &Arc<Node>, stage: fn(&Node) -> T) -> Deferred<T> {
    let node = node.clone();
    Arc::new(LazyLock::new(Box::new(move || stage(&node))))
}

#[derive(Debug)]
pub struct Stages {
    pub state: Deferred<State>,
    /// For `I_N`, then for `T_N`.
    pub horn_clauses: Deferred<[Projection; 2]>,
}

/// The paper's `Mem` and `Inst`. `State` is `Mem`, then for each instance its flag, if any, and its callee's `State`.
#[derive(Debug, PartialEq)]
pub struct State {
    pub memories: Vec<usize>,
    /// For each call, whether it is clocked and so keeps a flag that says it has run.
    pub instances: Vec<bool>,
}

impl State {
    pub fn of(node: &Node) -> State {
        State {
            memories: node.memories().map(|(var, _)| var).collect(),
            instances: node.calls.iter().map(|call| call.is_clocked()).collect(),
        }
    }
}

/// The paper's ρ: a node's terms with each `a -> b` replaced by one of its sides.
#[derive(Debug, PartialEq)]
pub struct Projection {
    pub terms: Terms,
    /// What each term of the node became, where it is still needed.
    pub copies: Vec<Option<Term>>,
    /// In the order of `Node::roots`.
    pub roots: Vec<Term>,
}

pub fn project(node: &Node) -> [Projection; 2] {
    [true, false].map(|at_start| {
        let (mut terms, mut copies) = (Terms::with_capacity(node.terms.count()), Vec::new());
        let mut leaf = |terms: &mut Terms, var: usize, sort| match node.vars[var].0 {
            Var::First if at_start => Term::TRUE,
            Var::First => Term::FALSE,
            Var::Memory if at_start => terms.zero(sort),
            _ => terms.var(var, sort),
        };
        let roots =
            node.roots().into_iter().map(|root| terms.import(&node.terms, root, &mut copies, &mut leaf)).collect();
        Projection { terms, copies, roots }
    })
}
