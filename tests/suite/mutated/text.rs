//! A source as the places in it that can be rewritten.

use std::ops::Range;

use lustrum::diagnostic::{FileId, Span};
use lustrum::syntax::ast::*;
use lustrum::syntax::{Dialect, parse};

/// An expression in a node.
#[derive(Clone)]
pub struct Place {
    pub expr: Expr,
    /// The streams and bound variables in scope, each with the text of its type.
    pub scope: Vec<(String, String)>,
    pub is_boolean: bool,
}

pub struct Source {
    pub text: String,
    pub nodes: Vec<std::sync::Arc<NodeDecl>>,
    pub places: Vec<Place>,
    pub types: Vec<TypeExpr>,
    pub constants: Vec<std::sync::Arc<ConstDecl>>,
}

/// With those inside blocks and states.
pub fn statements(block: &[Statement]) -> Vec<&Statement> {
    fn inner(statement: &Statement) -> Vec<&Statement> {
        match statement {
            Statement::If { branches, otherwise, .. } => {
                branches.iter().flat_map(|(_, body)| statements(body)).chain(statements(otherwise)).collect()
            }
            Statement::Frame { inits, body, .. } => [statements(inits), statements(body)].concat(),
            Statement::Automaton(_, states) => states.iter().flat_map(|state| statements(&state.body)).collect(),
            _ => Vec::new(),
        }
    }
    block.iter().chain(block.iter().flat_map(inner)).collect()
}

impl Source {
    pub fn new(text: &str, dialect: Dialect) -> Source {
        let mut source = Source { text: text.into(), nodes: vec![], places: vec![], types: vec![], constants: vec![] };
        for decl in parse(text, FileId(0), dialect).decls {
            match decl {
                Decl::Node(node) => {
                    source.add_node(&node);
                    source.nodes.push(node);
                }
                Decl::Type(decl) => decl.definition.iter().for_each(|ty| source.add_type(ty)),
                Decl::Const(constant) => source.constants.push(constant),
                Decl::Case(..) => {}
            }
        }
        source
    }

    pub fn at(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// The ranges do not overlap.
    pub fn rewritten(&self, mut edits: Vec<(Range<usize>, String)>) -> String {
        edits.sort_by_key(|(range, _)| std::cmp::Reverse((range.start, range.end)));
        edits.dedup_by_key(|(range, _)| range.clone());
        let mut text = self.text.clone();
        edits.into_iter().for_each(|(range, new)| text.replace_range(range, &new));
        text
    }

    pub fn typed(&self, var: &VarDecl) -> (String, String) {
        (var.name.text.to_string(), self.at(var.ty.span).into())
    }

    fn add_type(&mut self, ty: &TypeExpr) {
        self.types.push(ty.clone());
        ty.kind.parts().0.into_iter().for_each(|part| self.add_type(part));
    }

    fn add_node(&mut self, node: &NodeDecl) {
        let ports = Vec::from_iter(node.inputs.iter().chain(&node.outputs).map(|var| self.typed(var)));
        node.inputs.iter().chain(&node.outputs).chain(&node.locals).for_each(|var| self.add_type(&var.ty));
        for item in &node.contract {
            match item {
                Item::Assume(claim) | Item::Guarantee(claim) => self.add(&claim.expr, &ports, true),
                Item::Mode { requires, ensures, .. } => {
                    requires.iter().chain(ensures).for_each(|own| self.add(&own.expr, &ports, true))
                }
                Item::Ghost(_, value) => self.add(value, &ports, false),
                Item::Const(_) | Item::Import { .. } => {}
            }
        }
        let streams = [ports, node.locals.iter().map(|var| self.typed(var)).collect()].concat();
        for statement in statements(node.body.as_deref().unwrap_or_default()) {
            match statement {
                Statement::Assert(expr) | Statement::Property(Claim { expr, .. }, _) => self.add(expr, &streams, true),
                Statement::Equation(targets, value) => {
                    let indexes =
                        targets.iter().flat_map(|own| &own.indexes).map(|index| (index.text.to_string(), "int".into()));
                    let is_boolean = matches!(&targets[..], [only] if streams.contains(&(only.name.text.to_string(), "bool".into())));
                    self.add(value, &Vec::from_iter(streams.iter().cloned().chain(indexes)), is_boolean);
                }
                _ => {}
            }
        }
    }

    fn add(&mut self, expr: &Expr, scope: &[(String, String)], is_boolean: bool) {
        use Binary::*;
        let mut inner = scope.to_vec();
        let has_boolean_parts = match &*expr.kind {
            ExprKind::Quantified { vars, .. } => {
                inner.extend(vars.iter().map(|var| self.typed(var)));
                true
            }
            ExprKind::Binary(op, ..) => matches!(op, And | AndThen | Or | OrElse | Xor | Implies | LazyImplies),
            ExprKind::Unary(op, _) => *op == Unary::Not,
            ExprKind::Arrow(..) | ExprKind::Pre(..) => is_boolean,
            _ => false,
        };
        let compares = matches!(*expr.kind, ExprKind::Binary(Eq | Ne | Lt | Le | Gt | Ge | In, ..));
        self.places.push(Place {
            expr: expr.clone(),
            scope: scope.into(),
            is_boolean: is_boolean || has_boolean_parts || compares,
        });
        expr.kind.parts().into_iter().for_each(|part| self.add(part, &inner, has_boolean_parts));
    }
}
