//! Kind 2's names for claims and elements, as in `plant[L31C7].Spec[L15C13].low.ensure[L11C28]`.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Span;
use crate::drop_in::analysis::Goal;
use crate::drop_in::session::{Place, Session};
use crate::limits::with_stack;
use crate::model::elements::{Element, ElementKind};
use crate::model::{Claim, ClaimKind, Linked};
use crate::syntax::ast::{
    self, ConstDecl, Decl, Demand, Expr, ExprKind, Item, Namespace, NodeDecl, Statement, TypeExpr, TypeKind, VarDecl,
};

/// What one place can have a claim for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Aspect {
    Itself,
    /// That a mode can be active, or a condition true.
    NonVacuity,
    SomeModeIsActive,
}

#[derive(Clone)]
struct Written {
    name: String,
    /// As an element, which differs for a `weakly` claim with no name.
    element_name: String,
    span: Span,
}

/// The claims of one node. A contract that is imported twice gives a place two.
type Claims = FxHashMap<(Span, Aspect), Vec<Written>>;

struct Lister<'a> {
    session: &'a Session,
    is_old: bool,
    claims: Claims,
}

fn position(place: &Place, is_old: bool) -> String {
    let Place { line, column, .. } = place;
    if is_old { format!("[l{line}c{column}]") } else { format!("[L{line}C{column}]") }
}

fn definition<'a>(session: &'a Session, namespace: Namespace, name: &ast::Name) -> Option<&'a Decl> {
    session.declared(session.checker.workspace.definition(name.span.file, namespace, &name.text)?)
}

pub fn has_refinement(session: &Session, ty: &TypeExpr) -> bool {
    let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
    while let Some(ty) = pending.pop() {
        match &*ty.kind {
            TypeKind::Refined(..) => return true,
            TypeKind::Named(name, _) if seen.insert(&name.text) => {
                if let Some(Decl::Type(decl)) = definition(session, Namespace::Type, name) {
                    pending.extend(&decl.definition);
                }
            }
            _ => {}
        }
        pending.extend(ty.kind.parts().0);
    }
    false
}

impl<'a> Lister<'a> {
    fn placed(&self, word: &str, span: Span) -> String {
        format!("{word}{}", position(&self.session.place(span), self.is_old))
    }

    fn add(&mut self, key: (Span, Aspect), name: String, span: Span) {
        self.claims.entry(key).or_default().push(Written { element_name: name.clone(), name, span });
    }

    /// `path` leads to the contract, and `mode` is that of the claim with a dot.
    fn add_claim(&mut self, claim: &ast::Claim, keyword: &str, path: &str, mode: &str) {
        let named = |keyword: &str| match claim.is_named {
            true => format!("{path}{}", claim.name),
            false => format!("{path}{mode}{}", self.placed(keyword, claim.span)),
        };
        let element_name = named(&format!("{}{keyword}", if claim.is_weak { "weakly_" } else { "" }));
        let written = Written { name: named(keyword), element_name, span: claim.span };
        self.claims.entry((claim.span, Aspect::Itself)).or_default().push(written);
    }

    fn add_type(&mut self, name: &ast::Name, ty: &'a TypeExpr, span: Span) {
        let word = if has_refinement(self.session, ty) { "SubType" } else { "SubRange" };
        self.add((name.span, Aspect::Itself), self.placed(word, span), span);
    }

    fn add_types(&mut self, vars: impl IntoIterator<Item = &'a VarDecl>) {
        for var in vars {
            self.add_type(&var.name, &var.ty, var.name.span);
        }
    }

    fn add_constant(&mut self, decl: &'a ConstDecl) {
        if let Some(ty) = &decl.ty {
            self.add_type(&decl.name, ty, self.session.keyword_before(decl.name.span, "const"));
        }
    }

    /// A call with a clock stands where its `condact`, `activate` or `restart` does.
    fn add_clocked_calls(&mut self, expr: &Expr) {
        if let ExprKind::Call(call) = &*expr.kind
            && (call.active.is_some() || call.restart.is_some())
        {
            self.add((call.callee.span, Aspect::Itself), String::new(), expr.span);
        }
        with_stack(|| expr.kind.parts().into_iter().for_each(|part| self.add_clocked_calls(part)));
    }

    /// `scope` is `path` without its positions.
    fn add_contract(&mut self, items: &'a [Item], path: &str, scope: &str) {
        for item in items {
            match item {
                Item::Const(decl) => self.add_constant(decl),
                Item::Ghost(vars, _) => self.add_types(vars),
                Item::Assume(claim) => self.add_claim(claim, "assume", "", ""),
                Item::Guarantee(claim) => self.add_claim(claim, "guarantee", path, ""),
                Item::Mode { name, requires, ensures } => {
                    let (span, mode) = (self.session.keyword_before(name.span, "mode"), format!("{}.", name.text));
                    self.add((name.span, Aspect::NonVacuity), format!("{path}{}", self.placed(&name.text, span)), span);
                    self.add((name.span, Aspect::SomeModeIsActive), format!("{scope}_one_mode_active"), span);
                    requires.iter().for_each(|claim| self.add_claim(claim, "require", path, &mode));
                    ensures.iter().for_each(|claim| self.add_claim(claim, "ensure", path, &mode));
                }
                Item::Import { contract, .. } => {
                    let Some(Decl::Node(imported)) = definition(self.session, Namespace::Contract, contract) else {
                        continue;
                    };
                    let import = self.placed(&contract.text, self.session.keyword_before(contract.span, "import"));
                    self.add_types(imported.inputs.iter().chain(&imported.outputs));
                    self.add_contract(
                        &imported.contract,
                        &format!("{path}{import}."),
                        &format!("{scope}{}.", contract.text),
                    );
                }
            }
        }
    }

    fn add_property(&mut self, claim: &ast::Claim, demand: &Demand) {
        let name = match demand {
            _ if claim.is_named || self.is_old => claim.name.to_string(),
            Demand::Always => self.placed("InvProp", claim.span),
            Demand::Provided(_) => self.placed("ProvProp", claim.span),
            Demand::Reachable { .. } => self.placed("ReachProp", claim.span),
        };
        if let Demand::Provided(condition) = demand {
            self.add((claim.span, Aspect::NonVacuity), format!("Guard of {name}"), condition.span);
        }
        self.add((claim.span, Aspect::Itself), name, claim.span);
    }

    fn add_body(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match statement {
                Statement::Property(claim, demand) => self.add_property(claim, demand),
                Statement::If { branches, otherwise, .. } => {
                    branches.iter().map(|(_, body)| body).chain([otherwise]).for_each(|body| self.add_body(body));
                }
                Statement::Frame { body, .. } => self.add_body(body),
                Statement::Automaton(_, states) => states.iter().for_each(|state| self.add_body(&state.body)),
                Statement::Equation(_, expr) | Statement::Assert(expr) => self.add_clocked_calls(expr),
            }
        }
    }

    fn add_node(&mut self, node: &'a NodeDecl) {
        self.add_types(node.inputs.iter().chain(&node.outputs).chain(&node.locals));
        node.consts.iter().for_each(|decl| self.add_constant(decl));
        self.add_contract(&node.contract, "", "");
        self.add_body(node.body.as_deref().unwrap_or_default());
    }
}

pub struct Named {
    pub name: String,
    pub place: Place,
}

pub struct Namer {
    is_old: bool,
    /// By the place of a node's name.
    claims: RefCell<FxHashMap<Span, Rc<Claims>>>,
}

impl Namer {
    pub fn new(is_old: bool) -> Namer {
        Namer { is_old, claims: RefCell::default() }
    }

    fn written(&self, session: &Session, node: Span, key: (Span, Aspect), repetition: usize) -> Option<Written> {
        let list = || {
            let mut lister = Lister { session, is_old: self.is_old, claims: Claims::default() };
            match session.declared(node) {
                Some(Decl::Node(node)) => lister.add_node(node),
                Some(Decl::Const(decl)) => lister.add_constant(decl),
                _ => {}
            }
            Rc::new(lister.claims)
        };
        let claims = self.claims.borrow_mut().entry(node).or_insert_with(list).clone();
        claims.get(&key).and_then(|all| all.get(repetition).or(all.first())).cloned()
    }

    /// One that Kind 2 has no name for keeps lustrum's.
    pub fn claim(&self, session: &Session, owner: &Linked, claim: &Claim, repetition: usize) -> Named {
        let aspect = match claim.kind {
            ClaimKind::ModeReachable | ClaimKind::Provided => Aspect::NonVacuity,
            ClaimKind::Modes => Aspect::SomeModeIsActive,
            _ => Aspect::Itself,
        };
        match self.written(session, owner.names.span, (claim.span, aspect), repetition) {
            Some(Written { name, span, .. }) => Named { name, place: session.place(span) },
            None => {
                let place = session.place(claim.span);
                Named { name: format!("{}{}", claim.name, position(&place, self.is_old)), place }
            }
        }
    }

    pub fn goal(&self, session: &Session, goal: &Goal) -> Named {
        let mut path = String::new();
        for (caller, call) in &goal.calls {
            let span = caller.names.calls[*call].span;
            let clocked = self.written(session, caller.names.span, (span, Aspect::Itself), 0);
            let place = session.place(clocked.map_or(span, |written| written.span));
            path += &format!("{}{}.", caller.callees[*call].names.node, position(&place, self.is_old));
        }
        let own = self.claim(session, &goal.owner, &goal.claim, goal.repetition);
        Named { name: path + &own.name, ..own }
    }

    pub fn element(&self, session: &Session, element: &Element) -> Named {
        let in_contract = || {
            let node = session.checker.workspace.definition(session.file, Namespace::Node, &element.node)?;
            self.written(session, node, (element.span, Aspect::Itself), 0).map(|written| written.element_name)
        };
        match element.kind {
            ElementKind::Assert => {
                let place = session.place(session.keyword_before(element.span, "assert"));
                Named { name: format!("assertion{}", position(&place, self.is_old)), place }
            }
            ElementKind::Equation | ElementKind::Call => {
                Named { name: element.name.to_string(), place: session.place(element.span) }
            }
            _ => Named {
                name: in_contract().unwrap_or_else(|| element.name.to_string()),
                place: session.place(element.span),
            },
        }
    }
}
