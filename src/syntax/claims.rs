//! Lists what the sources claim, from the syntax tree alone, so that no later stage can lose a claim unnoticed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Dialect;
use super::ast::*;
use crate::diagnostic::Span;
use crate::limits::with_stack;

/// Where a claim has to be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Duty {
    /// Under each root that reaches its node.
    Property,
    /// In its node, on its own or under a caller: a guarantee, a mode, or the type of what the node computes.
    Promise,
    /// At each call of its node: an assumption, or the type of an input.
    Expectation,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Stated {
    pub name: Text,
    /// The span that the claim's goals have.
    pub span: Span,
    pub duty: Duty,
}

/// Finds a global declaration.
pub type Lookup<'a> = &'a dyn Fn(Namespace, &Text) -> Option<Decl>;

/// Each type parameter, with whether its argument is constrained.
type Params<'p> = [(&'p Text, bool)];

pub struct Lister<'a> {
    lookup: Lookup<'a>,
    dialect: Dialect,
    /// Whether a named type is constrained, given which of its arguments are.
    named_types: FxHashMap<(Text, Vec<bool>), bool>,
    imported: FxHashSet<Text>,
    claims: Vec<Stated>,
}

impl<'a> Lister<'a> {
    pub fn new(lookup: Lookup<'a>, dialect: Dialect) -> Lister<'a> {
        Lister { lookup, dialect, named_types: FxHashMap::default(), imported: FxHashSet::default(), claims: vec![] }
    }

    /// The claims of a declaration. A node's include those of the contracts that it imports. `arguments` say which
    /// of an instance's type arguments are constrained.
    pub fn claims_of(&mut self, decl: &Decl, arguments: &[bool]) -> Vec<Stated> {
        self.imported.clear();
        match decl {
            Decl::Const(constant) => self.constant(constant, &[]),
            Decl::Node(node) => self.node(node, arguments),
            Decl::Type(_) | Decl::Case(..) => {}
        }
        std::mem::take(&mut self.claims)
    }

    fn node(&mut self, node: &NodeDecl, arguments: &[bool]) {
        let params = node.params.iter().enumerate().map(|(at, param)| (&param.text, arguments.get(at) == Some(&true)));
        let params = &Vec::from_iter(params);
        self.streams(&node.inputs, Duty::Expectation, params);
        self.streams(node.outputs.iter().chain(&node.locals), Duty::Promise, params);
        node.consts.iter().for_each(|constant| self.constant(constant, params));
        node.contract.iter().for_each(|item| self.item(item, params));
        self.statements(node.body.as_deref().unwrap_or_default(), params);
    }

    fn item(&mut self, item: &Item, params: &Params) {
        match item {
            Item::Const(constant) => self.constant(constant, params),
            Item::Ghost(vars, value) => {
                self.streams(vars, Duty::Promise, params);
                self.ascriptions(value);
            }
            Item::Assume(claim) => self.claim(claim, Duty::Expectation),
            Item::Guarantee(claim) => self.claim(claim, Duty::Promise),
            Item::Mode { name, requires, ensures } => {
                self.add(format!("mode {}", name.text).into(), name.span, Duty::Promise);
                requires.iter().for_each(|claim| self.ascriptions(&claim.expr));
                ensures.iter().for_each(|claim| self.claim(claim, Duty::Promise));
            }
            Item::Import { contract, args, .. } => {
                args.iter().for_each(|arg| self.ascriptions(arg));
                if self.imported.insert(contract.text.clone())
                    && let Some(Decl::Node(imported)) = (self.lookup)(Namespace::Contract, &contract.text)
                {
                    with_stack(|| self.node(&imported, &[]));
                }
            }
        }
    }

    fn statements(&mut self, statements: &[Statement], params: &Params) {
        for statement in statements {
            with_stack(|| self.statement(statement, params));
        }
    }

    fn statement(&mut self, statement: &Statement, params: &Params) {
        match statement {
            Statement::Equation(_, expr) | Statement::Assert(expr) => self.ascriptions(expr),
            Statement::Property(claim, demand) => {
                self.claim(claim, Duty::Property);
                if let Demand::Provided(condition) = demand {
                    self.ascriptions(condition);
                }
            }
            Statement::If { branches, otherwise, .. } => {
                for (condition, body) in branches {
                    self.ascriptions(condition);
                    self.statements(body, params);
                }
                self.statements(otherwise, params);
            }
            Statement::Frame { inits, body, .. } => {
                self.statements(inits, params);
                self.statements(body, params);
            }
            Statement::Automaton(_, states) => {
                for state in states {
                    self.streams(&state.locals, Duty::Promise, params);
                    self.statements(&state.body, params);
                    for condition in
                        [&state.unless, &state.until].into_iter().flat_map(|all| Transition::conditions(all))
                    {
                        self.ascriptions(condition);
                    }
                }
            }
        }
    }

    fn add(&mut self, name: Text, span: Span, duty: Duty) {
        self.claims.push(Stated { name, span, duty });
    }

    fn claim(&mut self, claim: &Claim, duty: Duty) {
        self.add(claim.name.clone(), claim.span, duty);
        self.ascriptions(&claim.expr);
    }

    fn ascriptions(&mut self, expr: &Expr) {
        if let ExprKind::Ascribe(operand, _) = &*expr.kind {
            self.add("the value has its ascribed type".into(), operand.span, Duty::Promise);
        }
        with_stack(|| expr.kind.parts().into_iter().for_each(|part| self.ascriptions(part)));
    }

    fn constant(&mut self, constant: &ConstDecl, params: &Params) {
        if let (Some(ty), Some(_)) = (&constant.ty, &constant.value) {
            self.typed(&constant.name, ty, Duty::Promise, params);
        }
    }

    fn streams<'v>(&mut self, vars: impl IntoIterator<Item = &'v VarDecl>, duty: Duty, params: &Params) {
        vars.into_iter().for_each(|var| self.typed(&var.name, &var.ty, duty, params));
    }

    fn typed(&mut self, name: &Name, ty: &TypeExpr, duty: Duty, params: &Params) {
        if self.is_constrained(ty, params) {
            self.add(format!("{} has its type", name.text).into(), name.span, duty);
        }
    }

    /// Whether the type asks more of a value than typing ensures. `params` says so of each type parameter.
    fn is_constrained(&mut self, ty: &TypeExpr, params: &Params) -> bool {
        with_stack(|| match &*ty.kind {
            TypeKind::Range(..) => self.dialect != Dialect::JKind,
            TypeKind::Refined(..) => true,
            TypeKind::Named(name, args) => match params.iter().find(|(param, _)| **param == name.text) {
                Some((_, is_constrained)) => *is_constrained,
                None => {
                    let args = args.iter().map(|arg| self.is_constrained(arg, params)).collect();
                    self.is_named_type_constrained(&name.text, args)
                }
            },
            other => other.parts().0.into_iter().any(|part| self.is_constrained(part, params)),
        })
    }

    fn is_named_type_constrained(&mut self, name: &Text, args: Vec<bool>) -> bool {
        let key = (name.clone(), args);
        if let Some(known) = self.named_types.get(&key) {
            return *known;
        }
        let Some(Decl::Type(decl)) = (self.lookup)(Namespace::Type, name) else { return false };
        // A type that is defined by itself is an error elsewhere.
        self.named_types.insert(key.clone(), false);
        let params = Vec::from_iter(decl.params.iter().map(|param| &param.text).zip(key.1.iter().copied()));
        let is_constrained = decl.definition.as_ref().is_some_and(|ty| self.is_constrained(ty, &params));
        self.named_types.insert(key, is_constrained);
        is_constrained
    }
}
