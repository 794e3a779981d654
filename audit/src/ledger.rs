//! Which units there have to be. One that the first reading leaves out is audited with no claims listed, so that each
//! of its claims shows as missing.

use std::rc::Rc;

use lustre_syntax::ast::{Decl, Namespace};
use lustre_syntax::diagnostic::Span;
use rustc_hash::FxHashSet;

use crate::confirm::Report;
use crate::hints::{Case, Route};
use crate::program::Program;
use crate::unit::{Signature, Subject};

/// A node, an instance of one or a constant: where it is declared, and the text of its signature.
pub type UnitName = (Span, String);

struct Expected<P> {
    program: P,
    route: Route,
    name: UnitName,
    is_root: bool,
}

/// `P` tells the programs apart.
pub struct Ledger<P> {
    /// The next one last.
    expected: Vec<Expected<P>>,
    /// Each with whether it was a root.
    audited: FxHashSet<(UnitName, bool)>,
    roots: FxHashSet<Span>,
    called_under_roots: FxHashSet<Span>,
}

impl<P: Clone> Ledger<P> {
    /// Each root, each node with a contract and each constant with a value is a unit. A node whose sizes may be
    /// symbolic can be left to its instances.
    pub fn new<'p>(programs: impl IntoIterator<Item = (P, &'p Program)>) -> Ledger<P> {
        let (mut expected, mut roots) = (Vec::new(), FxHashSet::default());
        for (id, program) in programs {
            let own_roots = FxHashSet::from_iter(program.roots().into_iter().map(|root| root.name.span));
            for decl in program.own_decls() {
                let (declared, name) = decl.name();
                let is_root = declared == Namespace::Node && own_roots.contains(&name.span);
                let signature = match decl {
                    Decl::Node(node)
                        if node.static_inputs.is_empty()
                            && node.body.is_some()
                            && (is_root || !node.contract.is_empty()) =>
                    {
                        Signature::of(node)
                    }
                    Decl::Const(constant) if constant.value.is_some() && constant.ty.is_some() => {
                        Signature(Subject::Constant(constant.clone()))
                    }
                    _ => continue,
                };
                let route = Route { declared: (declared, name.text.clone()), calls: Vec::new() };
                let unit = Expected { program: id.clone(), route, name: (name.span, signature.text()), is_root };
                // A library's node is no root if another program's root calls it, so those go first.
                expected.push((is_root && program.is_in_entry(name.span), unit));
            }
            roots.extend(own_roots);
        }
        expected.sort_by_key(|(goes_first, _)| *goes_first);
        let (expected, (audited, called_under_roots)) =
            (expected.into_iter().map(|own| own.1).collect(), Default::default());
        Ledger { expected, audited, roots, called_under_roots }
    }

    /// Each instance under the unit that has a contract is a unit too. Gives where the node is declared, if it is wrongly
    /// taken for a root.
    pub fn enter(&mut self, program: P, case: &Case, report: &Report) -> Option<Span> {
        self.audited.extend(report.name.clone().map(|name| (name, case.is_root)));
        for (calls, name, has_contract) in &report.callees {
            self.called_under_roots.extend(case.is_root.then_some(name.0));
            if let (true, Some(caller)) = (has_contract, &case.route) {
                let route = Route { calls: [&caller.calls[..], calls].concat(), ..caller.clone() };
                self.expected.push(Expected { program: program.clone(), route, name: name.clone(), is_root: false });
            }
        }
        let is_node = case.route.as_ref()?.declared.0 == Namespace::Node;
        Some(report.name.as_ref()?.0).filter(|declared| is_node && case.is_root && !self.roots.contains(declared))
    }

    /// A unit that is expected and has not been entered.
    pub fn next_missing(&mut self) -> Option<(P, Case)> {
        while let Some(Expected { program, route, name, is_root }) = self.expected.pop() {
            let is_root = is_root && !self.called_under_roots.contains(&name.0);
            if !self.audited.contains(&(name.clone(), true)) && self.audited.insert((name, is_root)) {
                return Some((
                    program,
                    Case {
                        node: route.declared.1.clone(),
                        route: Some(route),
                        is_root,
                        claims: Vec::new(),
                        ending: None,
                        evidence: Rc::default(),
                    },
                ));
            }
        }
        None
    }
}
