//! The syntax tree.

use std::sync::Arc;

use super::{Marks, Number};
use crate::diagnostic::{Diagnostic, Span};

pub type Text = Arc<str>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Name {
    pub text: Text,
    pub span: Span,
}

#[derive(Debug, Default, PartialEq)]
pub struct File {
    pub includes: Vec<Include>,
    pub decls: Vec<Decl>,
    /// The global names that the file refers to.
    pub uses: Vec<(Namespace, Text)>,
    pub marks: Marks,
    /// A unary minus before `div` or `mod`, which Kind 2 and JKind read differently.
    pub ambiguous_minus: Option<Span>,
    /// An `fby` that Kind 2 and lustrec group differently, as the error where nothing says whose file it is.
    pub ambiguous_fby: Option<Diagnostic>,
    pub has_quantifiers: bool,
    /// The names in the types of quantified variables. Nothing stands for a type parameter.
    pub quantified_types: Vec<Option<Text>>,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Debug, PartialEq)]
pub struct Include {
    pub name: Name,
    pub kind: IncludeKind,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum IncludeKind {
    /// `include "file.lus"`.
    File,
    /// `#open "module"`.
    OwnModule,
    /// `#open <module>`.
    Library,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub enum Namespace {
    Type,
    Value,
    Node,
    Contract,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Decl {
    Type(Arc<TypeDecl>),
    Const(Arc<ConstDecl>),
    /// A case of an enum, and the type that lists it.
    Case(Name, Arc<TypeDecl>),
    Node(Arc<NodeDecl>),
}

impl Decl {
    pub fn name(&self) -> (Namespace, &Name) {
        match self {
            Decl::Type(decl) => (Namespace::Type, &decl.name),
            Decl::Const(decl) => (Namespace::Value, &decl.name),
            Decl::Case(name, _) => (Namespace::Value, name),
            Decl::Node(decl) if decl.kind == NodeKind::Contract => (Namespace::Contract, &decl.name),
            Decl::Node(decl) => (Namespace::Node, &decl.name),
        }
    }
}

/// With no definition the type is abstract.
#[derive(Debug, PartialEq)]
pub struct TypeDecl {
    pub name: Name,
    pub params: Vec<Name>,
    pub definition: Option<TypeExpr>,
}

/// With no value the constant is unknown but fixed.
#[derive(Debug, PartialEq)]
pub struct ConstDecl {
    pub name: Name,
    pub ty: Option<TypeExpr>,
    pub value: Option<Expr>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NodeKind {
    #[default]
    Node,
    Function,
    Contract,
}

#[derive(Debug, Default, PartialEq)]
pub struct NodeDecl {
    pub name: Name,
    pub kind: NodeKind,
    pub params: Vec<Name>,
    pub inputs: Vec<VarDecl>,
    pub outputs: Vec<VarDecl>,
    pub contract: Vec<Item>,
    pub consts: Vec<Arc<ConstDecl>>,
    pub locals: Vec<VarDecl>,
    /// Nothing for an imported node or an uninterpreted function.
    pub body: Option<Vec<Statement>>,
    /// Whether an interface file declares it, so that its body is elsewhere.
    pub is_external: bool,
    /// Whether it asks that its contract never stand for it.
    pub is_transparent: bool,
    pub main: Option<Span>,
    /// The streams after `--%IVC`, whose equations a core is to be made of.
    pub core_streams: Option<Vec<Text>>,
    /// The inputs after `--%REALIZABLE`, which are the environment's, and where that stands.
    pub environment: Option<(Vec<Text>, Span)>,
    /// The `const` inputs that a size or a range may depend on.
    pub static_inputs: Vec<usize>,
    pub samples: bool,
    pub header: Span,
    pub span: Span,
}

impl NodeDecl {
    /// As if it were imported.
    pub fn without_body(&self) -> NodeDecl {
        NodeDecl {
            name: self.name.clone(),
            params: self.params.clone(),
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            contract: self.contract.clone(),
            static_inputs: self.static_inputs.clone(),
            kind: self.kind,
            samples: self.samples,
            header: self.header,
            span: self.span,
            ..NodeDecl::default()
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct VarDecl {
    pub name: Name,
    pub ty: TypeExpr,
    pub is_const: bool,
    pub is_clock: bool,
    pub clock: Option<Sampler>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TypeExpr {
    pub kind: Arc<TypeKind>,
    pub span: Span,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    Bool,
    Int,
    Real,
    Machine {
        signed: bool,
        width: u32,
    },
    Range(Option<Expr>, Option<Expr>),
    Enum(Vec<Name>),
    Record(Vec<VarDecl>),
    Tuple(Vec<TypeExpr>),
    Array(TypeExpr, Expr),
    Refined(Name, TypeExpr, Expr),
    Named(Name, Vec<TypeExpr>),
    Set(TypeExpr),
    Map(TypeExpr, TypeExpr),
    /// The values that a stream has had so far.
    History(Expr),
}

/// `c`, `not c` or `On(c)`: the steps at which `stream` has the value `case`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sampler {
    pub stream: Name,
    pub case: Name,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expr {
    pub kind: Arc<ExprKind>,
    pub span: Span,
    pub depth: u32,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum ExprKind {
    Bool(bool),
    Int(Number),
    Real(Number),
    Name(Name),
    Mode(Vec<Name>),
    /// `(a, b)`, which flattens into the list around it.
    List(Vec<Expr>),
    Tuple(Vec<Expr>),
    Array(Vec<Expr>),
    Record(Name, Vec<TypeExpr>, Vec<(Name, Expr)>),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    Cast(TypeExpr, Expr),
    Ascribe(Expr, TypeExpr),
    AtMostOne(Vec<Expr>),
    /// Calls in the branches of a lazy choice run only when their branch is taken.
    If {
        lazy: bool,
        condition: Expr,
        yes: Expr,
        no: Expr,
    },
    /// With the operand's text, which names the memory.
    Pre(Expr, Text),
    /// In an automaton, `pre` on the node's own clock.
    Last(Expr, Text),
    Arrow(Expr, Expr),
    When(Expr, Sampler),
    Current(Expr),
    Merge(Name, Vec<(Name, Expr)>),
    Call(Box<Call>),
    Field(Expr, Name),
    Index(Expr, Expr),
    Slice(Expr, Expr, Expr),
    Bits(Expr, Expr, Expr),
    Update(Expr, Expr, Expr),
    Repeat(Expr, Expr),
    Quantified {
        universal: bool,
        vars: Vec<VarDecl>,
        body: Expr,
    },
    /// `choose` gives the same value whenever the streams that it mentions have the same values; `any` need not.
    Any {
        ty: TypeExpr,
        /// For a `choose`, a name that no other in the program has.
        repeatable: Option<Text>,
    },
    /// With its type arguments, which an empty one needs.
    Set(Vec<TypeExpr>, Vec<Expr>),
    Map(Vec<TypeExpr>, Vec<[Expr; 2]>),
    /// The set of a `history` type. No text has it.
    History(Expr),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub callee: Name,
    pub types: Vec<TypeExpr>,
    pub args: Vec<Expr>,
    pub active: Option<Expr>,
    pub restart: Option<Expr>,
    pub defaults: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Not,
    Minus,
    BitNot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    And,
    AndThen,
    Or,
    OrElse,
    Xor,
    Implies,
    LazyImplies,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Slash,
    Div,
    Mod,
    BitAnd,
    BitOr,
    Lsh,
    Rsh,
    Concat,
    In,
}

/// A Boolean claim, with its given name or else its text, and the keyword that opens it.
#[derive(Clone, Debug, PartialEq)]
pub struct Claim {
    pub name: Text,
    pub expr: Expr,
    pub span: Span,
    pub is_named: bool,
    /// Whether it stands after `weakly`.
    pub is_weak: bool,
}

#[derive(Debug, PartialEq)]
pub enum Demand {
    Always,
    Provided(Expr),
    Reachable { from: u32, within: Option<u32> },
}

/// `x`, or `a[i][j]` in a definition element by element.
#[derive(Debug, PartialEq)]
pub struct Target {
    pub name: Name,
    pub indexes: Vec<Name>,
}

#[derive(Debug, PartialEq)]
pub enum Statement {
    Equation(Vec<Target>, Expr),
    Assert(Expr),
    Property(Claim, Demand),
    If {
        lazy: bool,
        branches: Vec<(Expr, Vec<Statement>)>,
        otherwise: Vec<Statement>,
        span: Span,
    },
    Frame {
        vars: Vec<Name>,
        inits: Vec<Statement>,
        body: Vec<Statement>,
    },
    /// The initial state comes first.
    Automaton(Name, Vec<State>),
}

#[derive(Debug, PartialEq)]
pub struct State {
    pub name: Name,
    pub unless: Vec<Transition>,
    pub locals: Vec<VarDecl>,
    pub body: Vec<Statement>,
    pub until: Vec<Transition>,
}

#[derive(Debug, PartialEq)]
pub struct Transition {
    pub condition: Expr,
    pub action: Action,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    Enter {
        state: Name,
        restarts: bool,
    },
    /// The first whose condition holds. With none, the automaton stays where it is.
    Branch(Vec<Transition>),
}

impl Transition {
    /// The conditions of these transitions and of those inside them.
    pub fn conditions(transitions: &[Transition]) -> Vec<&Expr> {
        let (mut conditions, mut pending) = (Vec::new(), vec![transitions]);
        while let Some(transitions) = pending.pop() {
            for Transition { condition, action } in transitions {
                conditions.push(condition);
                if let Action::Branch(inner) = action {
                    pending.push(inner);
                }
            }
        }
        conditions
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Const(Arc<ConstDecl>),
    Ghost(Vec<VarDecl>, Expr),
    Assume(Claim),
    Guarantee(Claim),
    Mode { name: Name, requires: Vec<Claim>, ensures: Vec<Claim> },
    Import { contract: Name, types: Vec<TypeExpr>, args: Vec<Expr>, results: Vec<Expr> },
}
