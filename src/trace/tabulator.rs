//! A unit with all its streams, to make the table of a trace.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::function::Function;
use super::observer::{Observer, Source, Stream};
use super::table::Table;
use crate::certify::replay::first_failure;
use crate::model::elements::WHEN_DROPPED;
use crate::model::flatten::Flat;
use crate::model::interpret::Machine;
use crate::model::{Linked, Op, Shape, StreamKind, Term, Trace, Var};

impl Stream {
    fn choice(name: String, shape: Shape, term: Term) -> Stream {
        Stream {
            name,
            kind: StreamKind::Choice,
            shape,
            scalars: vec![term],
            source: Source::Scalars,
            active: Term::TRUE,
        }
    }
}

/// What a row is called if it is the `count`th with its name.
pub fn numbered(name: String, count: usize) -> String {
    if count > 1 { format!("{name} ({count})") } else { name }
}

/// A unit inlined with all its streams, ready to run.
pub struct Tabulator {
    pub flat: Flat,
    pub streams: Vec<Stream>,
}

impl Tabulator {
    /// Nothing if the unit is too large to inline.
    pub fn new(root: &Arc<Linked>, with_callees: bool) -> Option<Tabulator> {
        let mut tabulator = Tabulator { flat: Flat::whole(root).ok()?, streams: Vec::new() };
        // Writing out unobserved streams can cut a cycle, which is not to constrain the run.
        let constraints = tabulator.flat.system.constraints.clone();
        let mut observed = [&constraints[..], &Vec::from_iter(tabulator.flat.goals.values().copied())].concat();
        for at in 0..if with_callees { tabulator.flat.instances.len() } else { 1 } {
            if !tabulator.flat.instances[at].is_in_a_family() {
                tabulator.add_streams(at);
            }
        }
        // The size of an input may be an unknown constant.
        observed.extend(tabulator.inputs().flat_map(|input| &input.scalars));
        let cone = tabulator.flat.system.cone(&observed);
        tabulator.flat.system.constraints = constraints;
        tabulator.add_choices(root, &cone);

        let mut counts = FxHashMap::<String, usize>::default();
        for stream in &mut tabulator.streams {
            let count = *counts.entry(stream.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            stream.name = numbered(std::mem::take(&mut stream.name), count);
        }
        Some(tabulator)
    }

    fn inputs(&self) -> impl Iterator<Item = &Stream> {
        self.streams.iter().filter(|stream| stream.kind == StreamKind::Input)
    }

    fn observer(&self) -> Observer<'_> {
        Observer {
            system: &self.flat.system,
            streams: &self.streams,
            goals: self.flat.goals.values().copied().collect(),
        }
    }

    /// All that the rows show, and that goals and constraints are made of.
    pub fn machine(&self) -> Machine<'_> {
        self.observer().machine()
    }

    fn add_streams(&mut self, at: usize) {
        let (names, prefix, active) =
            (self.flat.instances[at].node.names.clone(), self.flat.prefix(at), self.flat.is_active(at));
        for stream in &names.streams {
            self.streams.push(Stream {
                name: format!("{prefix}{}", stream.name),
                kind: if at == 0 || stream.kind == StreamKind::Mode { stream.kind } else { StreamKind::Local },
                shape: stream.shape.clone(),
                scalars: stream.scalars.iter().map(|&term| self.flat.term(at, term)).collect(),
                source: Source::Scalars,
                active,
            });
        }
    }

    /// What the model leaves open and a goal can depend on: oracles, and the results of unknown functions.
    fn add_choices(&mut self, root: &Arc<Linked>, cone: &[bool]) {
        let mut names: FxHashMap<usize, (String, Shape)> = FxHashMap::default();
        for (at, instance) in self.flat.instances.iter().enumerate() {
            for (var, (name, shape)) in instance.vars.iter().zip(&instance.node.names.vars) {
                let is_free = |var: &usize| self.flat.system.vars[*var].0 != Var::Memory;
                names.extend(
                    var.filter(is_free).map(|var| (var, (format!("{}{name}", self.flat.prefix(at)), shape.clone()))),
                );
            }
        }
        let scalars = self.inputs().flat_map(|stream| stream.scalars.iter().copied());
        let inputs = FxHashSet::from_iter(scalars.filter(|&term| self.flat.system.terms.as_var(term).is_some()));
        let functions: FxHashMap<u64, Arc<str>> =
            root.descendants().iter().flat_map(|node| node.names.functions.clone()).collect();
        let (system, mut tabulated) = (&self.flat.system, FxHashSet::default());
        for term in system.terms.all().filter(|term| cone.get(term.index()) == Some(&true) && !inputs.contains(term)) {
            let plain = Shape::of_sort(system.terms.sort(term));
            if let Some((Op::Apply(id, result), args)) = system.terms.as_app(term) {
                let name = functions.get(&id).map(|name| name.to_string());
                // A switch has no name, and the cut says which are off.
                let Some(name) = name.or_else(|| root.names.switches.is_none().then(|| "function".into())) else {
                    continue;
                };
                let function = Function { id, args: args.iter().map(|&arg| system.terms.sort(arg)).collect(), result };
                if system.terms.is_closed(term) {
                    self.streams.push(Stream::choice(name, plain, term));
                } else if !function.args.iter().any(|sort| sort.is_array()) && tabulated.insert(id) {
                    let row = Stream::choice(name, function.shape(), Term::TRUE);
                    self.streams.push(Stream { source: Source::Function(function), ..row });
                }
            } else if let Some(var) =
                system.terms.as_var(term).filter(|&var| matches!(system.vars[var].0, Var::Input | Var::Oracle))
            {
                let (name, shape) = names.remove(&var).unwrap_or(("free".into(), plain));
                self.streams.extend((!name.contains(WHEN_DROPPED)).then(|| Stream::choice(name, shape, term)));
            }
        }
    }

    /// The table of a counterexample to the goal with this label.
    pub fn explain(&self, label: u64, trace: &Trace) -> Table {
        let goal = self.flat.goals.get(&label).copied().unwrap_or(Term::FALSE);
        self.observer().explain(goal, self.flat.localize(trace))
    }

    /// The same for the first of these goals that the run breaks.
    pub fn explain_any(&self, labels: &[u64], trace: &Trace) -> Table {
        let fails = |label: &&u64| {
            let goal = self.flat.goals.get(label).copied().unwrap_or(Term::TRUE);
            labels.len() == 1 || first_failure(&self.flat.system, goal, &self.flat.localize(trace)).is_some()
        };
        self.explain(*labels.iter().find(fails).unwrap_or(&labels[0]), trace)
    }

    /// `trace` goes by the numbers of the variables.
    pub fn run(&self, trace: &Trace, failed: Option<Term>) -> Table {
        self.observer().run(trace, failed)
    }
}
