//! The rules of the language, one for each construct. `docs/language.md` states them.
//!
//! A stream is a variable, a `pre` is a memory, a call is its body and a quantifier is a quantifier. The program has
//! passed the static checks, so they are not made again.

mod automata;
mod binders;
mod calls;
mod clocks;
mod collections;
mod contracts;
mod declared;
mod expressions;
mod jkind;
mod nodes;
mod operators;
mod scope;
mod statements;
mod time;
mod unknowns;

use cache_format::Sort;
use lustre_syntax::ast::Text;
use lustre_syntax::diagnostic::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use self::scope::Meaning;
pub use self::scope::Scope;
use crate::hints::Site;
use crate::program::Program;
use crate::system::Role;
use crate::term::{Kind, Term, and, closed, free_in, implies};
use crate::types::Type;
use crate::unit::{Claim, Clock, Duty, Form, Signature, Subject, Unit};
use crate::value::{Leaf, Value, pairs};
use crate::{Read, unreadable};

/// Where an expression stands.
#[derive(Clone)]
struct Context {
    scope: Scope,
    instance: usize,
    clock: Clock,
    /// The condition of the lazy branches around it.
    taken: Term,
    /// The bound variables that it has a value for each value of.
    rows: Vec<Term>,
    /// That those are in range and meet their guards.
    in_domain: Term,
    /// Nothing unless an index or a quantified variable is in scope.
    binders: Option<binders::Binders>,
}

impl Context {
    fn in_scope(&self, scope: &Scope) -> Context {
        Context { scope: scope.clone(), ..self.clone() }
    }

    fn on(&self, clock: &Clock) -> Context {
        Context { clock: clock.clone(), ..self.clone() }
    }

    /// For a branch that is computed only when the condition holds.
    fn when(&self, condition: &Term) -> Context {
        Context { taken: and([&self.taken, condition]), ..self.clone() }
    }

    /// That `holds` wherever the expression is computed.
    fn wherever_computed(&self, holds: &Term) -> Term {
        closed(&implies(&and([&self.clock.ticks, &self.taken, &self.in_domain]), holds))
    }
}

struct Reader<'a> {
    program: &'a Program,
    unit: Unit,
    first: Term,
    /// Whether an abstract type may have fewer values than there are integers. Only a quantifier can tell.
    has_domains: bool,
    ranges_over_abstract_type: bool,
    expressions: usize,
    uses_of_names: FxHashMap<String, usize>,
    global_constants: FxHashMap<Text, Meaning>,
    /// The variable of each mode, by its instance and its path.
    modes: FxHashMap<(usize, String), usize>,
    calls_at: FxHashMap<(usize, Span), usize>,
    /// The memory of each stream, by the `first` of its clock.
    memories: FxHashMap<(usize, Term), usize>,
    /// The numbers of the collections that have been arguments, by the address of their leaves.
    numbers: FxHashMap<*const Leaf, (Value, Vec<Term>)>,
    arrays_read: Vec<unknowns::ArrayRead>,
    /// By instance.
    inputs_of_functions: FxHashMap<usize, Vec<Value>>,
    earlier: jkind::Earlier,
    /// The instances that are being read, which none of their calls can be.
    open_nodes: FxHashSet<Span>,
}

impl Unit {
    pub fn read(program: &Program, signature: &Signature) -> Read<Unit> {
        let signature = &signature.at_any_size();
        let mut reader = Reader::new(program, false).read(signature)?;
        if reader.ranges_over_abstract_type {
            reader = Reader::new(program, true).read(signature)?;
        }
        Ok(reader.unit)
    }
}

impl<'a> Reader<'a> {
    fn new(program: &'a Program, has_domains: bool) -> Reader<'a> {
        let mut unit = Unit::default();
        let first = unit.system.add("first step", Vec::new(), Sort::Bool, Role::First);
        Reader {
            first: unit.system.term(first),
            program,
            unit,
            has_domains,
            ranges_over_abstract_type: false,
            expressions: 0,
            uses_of_names: Default::default(),
            global_constants: Default::default(),
            modes: Default::default(),
            calls_at: Default::default(),
            memories: Default::default(),
            numbers: Default::default(),
            arrays_read: Default::default(),
            inputs_of_functions: Default::default(),
            earlier: Default::default(),
            open_nodes: Default::default(),
        }
    }

    fn read(mut self, signature: &Signature) -> Read<Reader<'a>> {
        let cx = self.add_instance(signature, None, Clock { ticks: Term::bool(true), first: self.first.clone() }, &[]);
        for constant in &self.program.free_constants {
            self.hold_global_to_its_type(constant, &cx)?;
        }
        match &signature.0 {
            Subject::Node(node, ..) => _ = self.node(node, None, &cx)?,
            Subject::Constant(constant) => self.hold_global_to_its_type(constant, &cx)?,
        }
        self.settle_earlier_state();
        self.open_reads_in_own_definitions();
        self.unit.system.mark_cycles();
        self.keep_what_properties_depend_on();
        Ok(self)
    }

    fn spend(&mut self, expressions: usize) -> Read<()> {
        self.expressions += expressions;
        match self.program.most_expressions {
            most if self.expressions > most => unreadable(format!("written out, it has more than {most} expressions")),
            _ => Ok(()),
        }
    }

    /// With `#2` and so on where the name is taken.
    fn distinct(&mut self, name: String) -> String {
        let uses = self.uses_of_names.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1);
        if *uses == 1 { name } else { format!("{name}#{uses}") }
    }

    /// A variable for each slot of the type, at each value of the rows. They are free until they are defined.
    fn variables(&mut self, name: &str, ty: &Type, cx: &Context) -> (Vec<usize>, Value) {
        let (ty, name) = (ty.unrefined(), self.distinct(format!("{}{name}", self.unit.instances[cx.instance].prefix)));
        let mut vars = Vec::new();
        for slot in ty.slots() {
            let keys = slot.keys.iter().map(|&sort| Term::bound("key", sort));
            let params = cx.rows.iter().cloned().chain(keys).collect();
            vars.push(self.unit.system.add(&format!("{name}{}", slot.suffix), params, slot.scalar.sort(), Role::Free));
            self.unit.system.variables[vars[vars.len() - 1]].sizes = slot.sizes;
        }
        self.expressions += vars.len();
        let leaves = vars.iter().map(|&var| self.unit.system.leaf(var, cx.rows.len())).collect();
        (vars, Value { ty, leaves })
    }

    /// Gives the variables behind `target` the role that `role` makes of each scalar of the value.
    fn assign(&mut self, target: &Value, value: &Value, role: fn(Term) -> Role) -> Read<()> {
        value.expect_like(&target.ty)?;
        for (own, leaf) in pairs(&target.leaves, &value.leaves)? {
            let (keys, term) = own.open();
            let Kind::Variable(var, _) = *term.kind() else {
                return unreadable("an equation defines what is no stream");
            };
            let variable = &mut self.unit.system.variables[var];
            variable.role = role(leaf.at(&variable.params[variable.params.len() - keys.len()..]).term());
        }
        Ok(())
    }

    fn define(&mut self, target: &Value, value: &Value) -> Read<()> {
        self.assign(target, value, Role::Defined)
    }

    /// A variable that stands for the term, so that scripts can be followed.
    fn named(&mut self, name: &str, term: Term, cx: &Context) -> Term {
        let name = self.distinct(format!("{}{name}", self.unit.instances[cx.instance].prefix));
        let var = self.unit.system.add(&name, free_in([&term]), term.sort(), Role::Defined(term));
        self.unit.system.term(var)
    }

    fn note(&mut self, site: Site, vars: &[usize], cx: &Context) {
        self.unit.sites.entry((cx.instance, site)).or_default().extend(vars);
    }

    fn claim(&mut self, (name, span): (&str, Span), (duty, form): (Duty, Form), holds: &Term, cx: &Context) {
        let is_for_each = !cx.rows.is_empty() || cx.in_domain.truth() != Some(true);
        let holds = cx.wherever_computed(holds);
        self.unit.claims.push(Claim { instance: cx.instance, name: name.into(), span, duty, form, holds, is_for_each });
    }

    fn constrain(&mut self, holds: &Term, cx: &Context) {
        self.unit.constraints.extend((holds.truth() != Some(true)).then(|| cx.wherever_computed(holds)));
    }
}
