//! JKind's rule on asserts: one counts only if the text ties it to a property.
//!
//! With every call inlined, each scalar stream depends on what its equation names. An assert ties together all that
//! it depends on, and counts if a property depends on any of that, or if it names nothing. JKind asks this twice, the
//! second time with each stream that is only a literal written out.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Span;
use crate::limits::{self, with_stack};
use crate::model::normalize::{Draft, fingerprint, mix};
use crate::model::{Kind, Op, StreamKind, Term, Var};

/// A node as it is written, with nothing simplified.
pub struct Verbatim {
    pub draft: Draft,
    /// The scalars of the declared streams, inputs first.
    pub streams: Vec<(Term, StreamKind)>,
    /// That of each scalar's stream.
    pub names: Vec<Arc<str>>,
    pub asserts: Vec<(Span, Term)>,
}

pub struct CallTree {
    pub node: Arc<Verbatim>,
    /// One for each call.
    pub callees: Vec<Arc<CallTree>>,
}

/// A scalar stream of one instance, or an unknown function.
type Vertex = usize;

#[derive(Clone, Default)]
struct Equation {
    reads: Vec<Vertex>,
    form: Form,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    Literal,
    Copy,
    #[default]
    Computed,
}

#[derive(Default)]
struct Graph {
    equations: Vec<Equation>,
    functions: FxHashMap<u64, Vertex>,
    /// The outputs of each instance. Calls that read alike are one instance.
    instances: FxHashMap<(*const CallTree, Vec<u64>), Vec<Vertex>>,
    /// What the properties name.
    wanted: Vec<Vertex>,
}

/// One instance, while it is added to the graph.
struct Instance<'a> {
    draft: &'a Draft,
    vertices: FxHashMap<usize, Vertex>,
    clock: Option<Vertex>,
    prints: FxHashMap<Term, u64>,
}

/// What becomes of the root's asserts.
#[derive(PartialEq)]
pub struct Slicing {
    pub kept: Vec<Span>,
    /// The root's streams that the others name. A run may give them values which those rule out.
    pub unconstrained: Vec<Arc<str>>,
}

/// Nothing if the root is too large to inline.
pub fn slice_asserts(root: &CallTree) -> Option<Slicing> {
    let mut graph = Graph::default();
    let instance = graph.instantiate(root, Vec::new(), None)?;
    let all: Vec<(Span, Vec<Vertex>)> =
        root.node.asserts.iter().map(|&(span, term)| (span, graph.equation(&instance, term).reads)).collect();
    let (mut kept, is_literal) = (all.clone(), graph.literals());
    graph.retain_related(&mut kept, &vec![false; graph.equations.len()]);
    graph.retain_related(&mut kept, &is_literal);
    let kept = Vec::from_iter(kept.into_iter().map(|(span, _)| span));
    let is_kept = FxHashSet::from_iter(&kept);
    let dropped = all.iter().filter(|(span, _)| !is_kept.contains(span)).flat_map(|(_, reads)| reads);
    let dropped = FxHashSet::from_iter(dropped.filter(|&&vertex| !is_literal[vertex]));
    let is_unconstrained = |scalar: Term| {
        let vertex = instance.draft.node.terms.as_var(scalar).and_then(|var| instance.vertices.get(&var));
        vertex.is_some_and(|vertex| dropped.contains(vertex))
    };
    let streams = root.node.streams.iter().zip(&root.node.names).filter(|((scalar, _), _)| is_unconstrained(*scalar));
    Some(Slicing { unconstrained: streams.map(|(_, name)| name.clone()).collect(), kept })
}

impl Instance<'_> {
    /// The same for two terms of any instances that read alike.
    fn print(&mut self, term: Term) -> u64 {
        if let Some(&known) = self.prints.get(&term) {
            return known;
        }
        // What a `condact` holds is its own next value.
        self.prints.insert(term, 0);
        let (draft, node) = (self.draft, &self.draft.node);
        let print = with_stack(|| match node.terms.kind(term) {
            Kind::Const(value) => fingerprint(value),
            Kind::App(op, operands) => {
                mix(operands.iter().map(|&operand| self.print(operand)).chain([fingerprint(op)]))
            }
            Kind::Var(var) => match (self.vertices.get(var), node.next[*var]) {
                (None, None) if draft.definitions.contains_key(var) => self.print(draft.definitions[var]),
                (Some(&vertex), _) => mix([vertex as u64]),
                (None, next) => mix([fingerprint(&self.clock), next.map_or(0, |next| self.print(next))]),
            },
        });
        self.prints.insert(term, print);
        print
    }
}

impl Graph {
    fn add(&mut self, equation: Equation) -> Vertex {
        self.equations.push(equation);
        self.equations.len() - 1
    }

    fn instantiate<'a>(
        &mut self,
        tree: &'a CallTree,
        args: Vec<Equation>,
        clock: Option<Vertex>,
    ) -> Option<Instance<'a>> {
        if self.instances.len() as u64 > limits::INLINED_INSTANCES || self.equations.len() > limits::TERMS {
            return None;
        }
        let (Verbatim { draft, streams, .. }, mut args) = (&*tree.node, args.into_iter());
        let mut instance = Instance { draft, vertices: FxHashMap::default(), clock, prints: FxHashMap::default() };
        for &(scalar, kind) in streams {
            let given = if kind == StreamKind::Input { args.next() } else { None };
            if let Some(var) = draft.node.terms.as_var(scalar) {
                instance.vertices.insert(var, self.add(given.unwrap_or_default()));
            }
        }
        self.add_calls(tree, &mut instance)?;
        for var in streams.iter().filter_map(|(scalar, _)| draft.node.terms.as_var(*scalar)) {
            if let Some(&definition) = draft.definitions.get(&var) {
                self.equations[instance.vertices[&var]] = self.equation(&instance, definition);
            }
        }
        for claim in draft.node.goals.iter().map(|(_, goal)| goal).chain(&draft.node.assumptions) {
            let named = self.equation(&instance, *claim).reads;
            self.wanted.extend(named.into_iter().chain(clock));
        }
        Some(instance)
    }

    /// A call comes after those in its arguments.
    fn add_calls(&mut self, tree: &CallTree, caller: &mut Instance) -> Option<()> {
        let node = &tree.node.draft.node;
        let mut results = vec![Vec::new(); node.calls.len()];
        for (var, (kind, _)) in node.vars.iter().enumerate() {
            if let Var::Result { call, output } = *kind
                && let Some(own) = results.get_mut(call as usize)
            {
                own.push((var, output as usize));
            }
        }
        for ((call, callee), results) in node.calls.iter().zip(&tree.callees).zip(results) {
            let inputs = callee.node.streams.iter().filter(|(_, kind)| *kind == StreamKind::Input).count();
            let args = &call.args[..inputs];
            let around = fingerprint(&caller.clock);
            let prints =
                args.iter().chain([&call.active, &call.restart]).map(|&term| caller.print(term)).chain([around]);
            let key = (Arc::as_ptr(callee), prints.collect());
            if !self.instances.contains_key(&key) {
                let args = args.iter().map(|&arg| self.equation(caller, arg)).collect();
                let clock = self.clock_of(caller, [call.active, call.restart]);
                let instance = with_stack(|| self.instantiate(callee, args, clock))?;
                let outputs = callee.node.draft.node.outputs.iter();
                let outputs = outputs.filter_map(|&output| instance.draft.node.terms.as_var(output));
                self.instances.insert(key.clone(), outputs.map(|var| instance.vertices[&var]).collect());
            }
            let outputs = &self.instances[&key];
            caller.vertices.extend(results.into_iter().filter_map(|(var, at)| Some((var, *outputs.get(at)?))));
        }
        Some(())
    }

    fn clock_of(&mut self, caller: &Instance, [active, restart]: [Term; 2]) -> Option<Vertex> {
        let mut reads = self.equation(caller, restart).reads;
        if reads.is_empty() && caller.draft.node.terms.as_const(active).is_some_and(|always| always.is_true()) {
            return caller.clock;
        }
        reads.extend(self.equation(caller, active).reads);
        reads.extend(caller.clock);
        Some(self.add(Equation { reads, form: Form::Computed }))
    }

    fn equation(&mut self, instance: &Instance, term: Term) -> Equation {
        let node = &instance.draft.node;
        let (mut reads, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![term]);
        while let Some(term) = pending.pop() {
            match node.terms.kind(term) {
                _ if !seen.insert(term) => {}
                Kind::Const(_) => {}
                Kind::App(op, operands) => {
                    if let Op::Apply(function, _) = op {
                        reads.push(self.function(*function));
                    }
                    pending.extend(operands);
                }
                Kind::Var(var) if instance.vertices.contains_key(var) => reads.push(instance.vertices[var]),
                Kind::Var(var) if node.vars[*var].0 == Var::First => reads.extend(instance.clock),
                // Lowering has names of its own for some terms.
                Kind::Var(var) if instance.draft.definitions.contains_key(var) => {
                    pending.push(instance.draft.definitions[var])
                }
                Kind::Var(var) => {
                    let Some(next) = node.next[*var] else { continue };
                    reads.extend(instance.clock);
                    pending.push(next);
                    // JKind gives a stream of its own to an operand of `pre` that looks back in time itself.
                    if node.terms.vars_of(&[next]).iter().any(|&read| node.vars[read].0 == Var::First) {
                        reads.push(self.add(Equation::default()));
                    }
                }
            }
        }
        let form = match node.terms.kind(term) {
            Kind::Const(_) => Form::Literal,
            Kind::Var(var) if instance.vertices.contains_key(var) => Form::Copy,
            _ => Form::Computed,
        };
        Equation { reads, form }
    }

    fn function(&mut self, function: u64) -> Vertex {
        if !self.functions.contains_key(&function) {
            let vertex = self.add(Equation::default());
            self.functions.insert(function, vertex);
        }
        self.functions[&function]
    }

    /// For each vertex, whether it is a literal or a copy of one.
    fn literals(&self) -> Vec<bool> {
        let mut copies = vec![Vec::new(); self.equations.len()];
        let (mut is_literal, mut pending) = (vec![false; self.equations.len()], Vec::new());
        for (vertex, equation) in self.equations.iter().enumerate() {
            match equation.form {
                Form::Literal => pending.push(vertex),
                Form::Copy => copies[equation.reads[0]].push(vertex),
                Form::Computed => {}
            }
        }
        while let Some(vertex) = pending.pop() {
            is_literal[vertex] = true;
            pending.append(&mut copies[vertex]);
        }
        is_literal
    }

    /// Keeps the asserts that count when the vertices that are `written_out` tie nothing.
    fn retain_related(&self, asserts: &mut Vec<(Span, Vec<Vertex>)>, written_out: &[bool]) {
        let mut ties: Vec<Vec<Vertex>> = self.equations.iter().map(|equation| equation.reads.clone()).collect();
        let asserted = Vec::from_iter(asserts.iter().flat_map(|(_, reads)| reads).copied());
        let is_asserted = reach(&ties, &asserted, written_out);
        for vertex in (0..ties.len()).filter(|&vertex| is_asserted[vertex]) {
            self.equations[vertex].reads.iter().for_each(|&read| ties[read].push(vertex));
        }
        for (_, reads) in asserts.iter_mut() {
            reads.retain(|&read| !written_out[read]);
            for pair in reads.windows(2) {
                ties[pair[0]].push(pair[1]);
                ties[pair[1]].push(pair[0]);
            }
        }
        let is_needed = reach(&ties, &self.wanted, written_out);
        asserts.retain(|(_, reads)| reads.first().is_none_or(|&read| is_needed[read]));
    }
}

fn reach(edges: &[Vec<Vertex>], roots: &[Vertex], avoided: &[bool]) -> Vec<bool> {
    let (mut reached, mut pending) = (vec![false; edges.len()], roots.to_vec());
    while let Some(vertex) = pending.pop() {
        if !avoided[vertex] && !std::mem::replace(&mut reached[vertex], true) {
            pending.extend(&edges[vertex]);
        }
    }
    reached
}
