//! Checks a node's names and types and lowers it into the core language, in one walk.
//!
//! Each expression becomes its type and one term for each scalar. Records, arrays, maps, sets, clocks, blocks, automata
//! and modes end here.

mod aggregates;
mod automata;
mod blocks;
mod bound;
mod calls;
mod collections;
mod constants;
mod contracts;
mod declared;
mod earlier;
mod expressions;
mod finish;
mod guards;
mod inlining;
mod names;
mod node;
mod operators;
mod origins;
mod outside;
mod probe;
mod quantifiers;
mod ranges;
mod recurrences;
mod sampling;
mod sizes;
mod switches;
mod time;
mod unknowns;
mod witnesses;

use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use audit::hints::Site;
use rustc_hash::FxHashMap;

pub use constants::{RefinedConstant, check_globals, is_refined, lower_constant, refined_constants};
pub use earlier::Sharing;
pub use finish::{Lowered, LoweredNode};
pub use node::{Part, lower, output_in_assumption, signature, verbatim};

use crate::diagnostic::{Diagnostic, Span};
use crate::model::normalize::Draft;
use crate::model::{Claim, Fact, Shape, Stream, Term, Value};
use crate::syntax::Dialect;
use crate::syntax::ast::{ConstDecl, Decl, Name, Namespace, NodeDecl, Text};
use crate::typing::Type;
use crate::typing::clocks::Clocks;

/// The program around a node.
pub trait World {
    fn decl(&self, namespace: Namespace, name: &Text) -> Option<Decl>;
    fn names(&self, namespace: Namespace) -> Vec<Text>;
    fn callee(&self, name: &Text) -> Option<Callee>;
    /// Nothing if the declaration is at fault, which is reported where it stands.
    fn signature(&self, name: &Text, arguments: &Arguments) -> Option<Arc<Signature>>;
    /// For the few callers that must look into a callee's body.
    fn inside(&self, name: &Text, arguments: &Arguments) -> Option<Inside<'_>>;
    /// The global constants with no value whose types bind every run, whether or not a node names them.
    fn refined_constants(&self) -> Vec<Name>;
    /// By JKind's rules, whether the assert with this expression counts where its node is the root.
    fn keeps_assert(&self, span: Span) -> bool;
    /// Whether the node, or one under it, has a `pre` with no `->` before it, or another value that is open at each step.
    fn has_unguarded_pre(&self, name: &Text) -> bool;
    /// Whether a quantifier may range over an abstract type, so that it matters which values such a type has.
    fn has_domains(&self) -> bool {
        false
    }
    /// Whether each element is to have a switch that drops it.
    fn has_switches(&self) -> bool {
        false
    }
    /// Whether a callee's contract is a goal of the root too.
    fn checks_contracts_in_context(&self) -> bool {
        false
    }
    /// Whether the modes of the node are goals, though it is imported.
    fn checks_imported_modes(&self) -> bool {
        false
    }
    /// Whether the equations of a cycle count even where no property depends on them.
    fn keeps_every_cycle(&self) -> bool {
        false
    }
    /// Whether a function with no body may give two results for one input.
    fn has_loose_functions(&self) -> bool {
        false
    }
}

/// A node with what it takes to lower it.
pub struct Inside<'a> {
    pub world: Box<dyn World + 'a>,
    pub dialect: Dialect,
    pub decl: Arc<NodeDecl>,
}

/// What a caller needs to know before it picks an instance. Only a generic node's has positions in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Callee {
    pub is_function: bool,
    pub has_body: bool,
    pub takes_clock: bool,
    pub generic: Option<Arc<NodeDecl>>,
}

/// What makes one instance of a generic node. With none, type parameters are abstract and `const` inputs unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Arguments {
    pub types: Vec<Type>,
    /// By the position of the input.
    pub values: Vec<(usize, Vec<Value>)>,
    pub sharing: Sharing,
}

#[derive(Debug, PartialEq, Hash)]
pub struct Signature {
    /// Each with whether it is `const`.
    pub inputs: Vec<(Type, bool)>,
    pub outputs: Vec<Type>,
    /// Whether a caller also passes what each input was before the first step, as by JKind's rules.
    pub takes_earlier_inputs: bool,
}

/// An error that is already on the list.
#[derive(Clone, Copy)]
struct Reported;

type Checked<T> = Result<T, Reported>;

#[derive(Clone)]
enum Scalars {
    One(Term),
    Many(Rc<[Term]>),
}

impl Deref for Scalars {
    type Target = [Term];

    fn deref(&self) -> &[Term] {
        match self {
            Scalars::One(term) => std::slice::from_ref(term),
            Scalars::Many(terms) => terms,
        }
    }
}

impl FromIterator<Term> for Scalars {
    fn from_iter<I: IntoIterator<Item = Term>>(terms: I) -> Scalars {
        let terms: smallvec::SmallVec<[Term; 1]> = terms.into_iter().collect();
        if let [only] = terms[..] { Scalars::One(only) } else { Scalars::Many(terms.as_slice().into()) }
    }
}

/// A core array counts as a scalar here. The type has no refinements, and subranges only by JKind's rules.
#[derive(Clone)]
struct Val {
    ty: Type,
    scalars: Scalars,
}

impl Val {
    fn scalar(ty: Type, term: Term) -> Val {
        Val { ty, scalars: Scalars::One(term) }
    }

    fn bool(term: Term) -> Val {
        Val::scalar(Type::Bool, term)
    }

    fn term(&self) -> Term {
        self.scalars[0]
    }
}

type Vals = smallvec::SmallVec<[Val; 1]>;

#[derive(Clone)]
enum Binding {
    Value(Val),
    /// A stream that an equation must define, by its place in `Lowerer::streams`.
    Defined(Val, usize),
    Const(Arc<ConstDecl>),
    Evaluating,
    Broken,
}

#[derive(Clone, Default)]
struct Env {
    values: FxHashMap<Text, Binding>,
    types: Vec<(Text, Type)>,
    /// The values of the `const` inputs that a size may depend on, which tell one instance from another.
    sizes: Vec<Term>,
    /// The imports around the contract being read, for `::mode` references.
    mode_path: String,
    is_global: bool,
}

/// The time that memories and calls keep.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Frame {
    active: Term,
    first: Term,
}

#[derive(Clone, Copy)]
struct Context {
    frame: Frame,
    /// The condition of the lazy branches around the expression.
    taken: Term,
    /// That the variables which the expression depends on are in range, and meet their guards.
    in_domain: Term,
    /// The `first` that is false wherever the expression's value is used.
    guard: Option<Term>,

    /// The clock of the branch of a `merge` that the expression is in.
    merge_clock: Option<Term>,
    /// What the expression is a part of, if that may have no state.
    stateless: Option<&'static str>,
    in_constant: bool,
}

impl Context {
    /// For what is computed at each step of `frame`.
    fn on(frame: Frame) -> Context {
        Context {
            frame,
            taken: Term::TRUE,
            in_domain: Term::TRUE,
            guard: None,
            merge_clock: None,
            stateless: None,
            in_constant: false,
        }
    }
}

/// What the draft does not say of a call.
#[derive(Clone)]
struct Call {
    callee: Text,
    arguments: Arguments,
    span: Span,
    /// Whether it runs only once some element is dropped.
    is_spare: bool,
}

struct Lowerer<'a> {
    world: &'a dyn World,
    dialect: Dialect,
    decl: &'a NodeDecl,
    arguments: &'a Arguments,
    part: Part,
    clocks: Rc<Clocks>,
    draft: Draft,
    base: Frame,
    context: Context,
    env: Env,
    diagnostics: Vec<Diagnostic>,
    sizes: sizes::Sizes,
    /// Whether a callee's body has been copied into this node.
    reads_callees: bool,
    /// Whether an error that is reported elsewhere has spoilt this node.
    broken: bool,
    fuel: usize,
    bound: bound::Bound,
    witnesses: witnesses::Witnesses,
    /// Only the copy that seeks a quantifier's range has any.
    probe: Option<probe::Notes>,
    inlining: inlining::Inlining,
    /// That the streams and constants so far have their types. Most of that is still to be proven.
    type_claims: Vec<Term>,
    switching: Option<Box<switches::Switching>>,

    global_values: FxHashMap<Text, Binding>,
    global_types: FxHashMap<(Text, Vec<Type>), Option<Type>>,
    importing: Vec<Text>,
    imports: usize,
    modes: indexmap::IndexMap<String, contracts::Mode>,
    memories: FxHashMap<(Term, Term), Term>,
    /// Each with the memory that says whether it has started.
    frames: FxHashMap<(Frame, Term, Term), (Frame, Term)>,
    earlier: earlier::Earlier,
    outside: Vec<outside::Pending>,
    /// The variables of the array whose equation by element is being lowered.
    being_defined: Rc<[usize]>,
    histories: FxHashMap<(Vec<Term>, Frame), Term>,
    inputs: Vec<Val>,
    const_inputs: Vec<Term>,
    /// The inputs before the declared ones, until the node says that they are constant.
    passed_sizes: Vec<Val>,

    streams: Vec<(Stream, Span)>,
    /// Where the names of the header stand, until the locals are declared.
    declared: FxHashMap<Text, Span>,
    /// The rest of the streams that are being declared.
    undeclared: rustc_hash::FxHashSet<Text>,
    /// By the rules of Kind 2 before 2.0: the declared type of each stream that may be left free, and those that are.
    stream_types: FxHashMap<usize, Type>,
    freed: Vec<Name>,
    var_names: Vec<(Text, Shape)>,
    var_types: Vec<Type>,
    name_counts: FxHashMap<Text, usize>,
    goals: Vec<Claim>,
    assumptions: Vec<Claim>,
    calls: Vec<Call>,
    unguarded: Vec<(usize, Span)>,
    chosen: Vec<usize>,
    facts: Vec<Fact>,
    /// Each `assert` of the text.
    asserts: Vec<(Span, Term)>,
    has_root_asserts: bool,
    choices: Vec<(Term, Vec<Term>)>,
    evident: Vec<Span>,
    functions: Vec<(u64, Text)>,
    abstract_constants: Vec<(u64, Text)>,
    origins: Vec<(Site, Option<usize>)>,
    needs_audit: bool,
}

impl Lowerer<'_> {
    fn terms(&mut self) -> &mut crate::model::Terms {
        &mut self.draft.node.terms
    }

    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.diagnostics.push(diagnostic);
        Reported
    }

    fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Checked<T> {
        Err(self.report(Diagnostic::error(span, message)))
    }

    fn within<T>(&mut self, context: Context, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = work(self);
        self.context = outer;
        result
    }

    /// For an expression whose value counts at every step, the first included.
    fn unguarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { guard: None, ..self.context }, work)
    }

    /// Whether the expression being lowered is computed at this step.
    fn is_computed(&mut self) -> Term {
        let Context { frame, taken, in_domain, .. } = self.context;
        let in_branch = self.terms().and(frame.active, taken);
        self.terms().and(in_branch, in_domain)
    }

    /// For a part of `whole`, which has no state.
    fn stateless<T>(&mut self, whole: &'static str, work: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { stateless: Some(whole), ..self.context }, work)
    }

    fn keeps_ranges(&self) -> bool {
        self.dialect == Dialect::JKind
    }
}
