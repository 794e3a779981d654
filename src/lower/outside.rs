//! Reads out of an array's range, or outside a map's keys. Each is an unknown function of the collection's value and
//! the index, made of two: one numbers the values of a type, and one takes that number and the index.

use rustc_hash::FxHashSet;

use super::*;
use crate::model::Var;
use crate::syntax::ast::NodeKind;
use crate::typing::Size;

const NUMBER: &str = "read out of range";

/// A number that is left to a variable, since its collection may turn out to depend on the read.
pub(super) struct Pending {
    var: Term,
    number: Term,
    is_sized: bool,
    /// The variables of the array whose equation by element has the read.
    holders: Rc<[usize]>,
}

impl Lowerer<'_> {
    /// `may_close_a_cycle` unless a read within the collection already depends on all of it.
    pub(super) fn read_outside(&mut self, whole: &Val, key: &[Term], element: &Type, may_close_a_cycle: bool) -> Val {
        let (mut args, mut owner) = (self.as_arguments(whole), String::new());
        // Each node has other names for its sizes, so they go by their values.
        let unsized_type = whole.ty.erased(false).map_sizes(&mut |size| {
            args.push(self.term_of_size(size));
            Size::Passed(0)
        });
        unsized_type.spell(&mut owner);
        let mut number = self.apply(NUMBER, &owner, &args, &Type::Int).term();
        let first_var = whole.scalars.first().and_then(|&scalar| self.draft.node.terms.as_var(scalar));
        let is_in_its_own_equation = first_var.is_some_and(|var| self.being_defined.binary_search(&var).is_ok());
        if (may_close_a_cycle || is_in_its_own_equation) && !self.is_constant(whole) && self.probe.is_none() {
            number = self.left_for_later(number, matches!(whole.ty, Type::Sized(..)));
        }
        self.apply("element out of range", "", &[&[number], key].concat(), element)
    }

    fn left_for_later(&mut self, number: Term, is_sized: bool) -> Term {
        let (rows, name) = (self.terms().placeholders_in(&[number]), self.distinct(NUMBER));
        let var = self.add_var_for_each(&rows, Var::Oracle, &Type::Int, name);
        self.outside.push(Pending { var, number, is_sized, holders: self.being_defined.clone() });
        var
    }

    /// Runs `work`, which lowers an equation by element of `array`.
    pub(super) fn defining<T>(&mut self, array: &Val, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut vars = Vec::from_iter(self.draft.node.terms.vars_of(&array.scalars));
        vars.sort_unstable();
        let outer = std::mem::replace(&mut self.being_defined, vars.into());
        let result = work(self);
        self.being_defined = outer;
        result
    }

    /// While an array is being defined it has no value yet. A read of it in its own equation, or one that it depends
    /// on, is then as free as a stream with no equation. Any other read goes by the value.
    pub(super) fn settle_reads_outside(&mut self) {
        let pending = std::mem::take(&mut self.outside);
        pending.iter().for_each(|own| self.define_at_each_key(own.var, own.number));
        let on_cycles = Vec::from_iter(pending.iter().filter(|own| self.depends_on_itself(own)));
        for (count, Pending { var, .. }) in on_cycles.into_iter().enumerate() {
            if self.decl.kind == NodeKind::Function {
                let args = [self.inputs_as_arguments(), self.terms().placeholders_in(&[*var])].concat();
                let free = self.result_of_function(&format!("{NUMBER} {}", count + 1), &args, &Type::Int);
                self.define_at_each_key(*var, free.term());
            } else {
                let array = self.terms().array_and_keys(*var).0;
                self.draft.definitions.remove(&self.draft.node.terms.as_var(array).expect("it is a variable"));
            }
        }
    }

    fn depends_on_itself(&self, pending: &Pending) -> bool {
        let terms = &self.draft.node.terms;
        let var = terms.as_var(terms.array_and_keys(pending.var).0).expect("it is a variable");
        // No recurrence of symbolic size goes through a call that is not inlined.
        let sources = FxHashSet::from_iter(self.sources(var, !pending.is_sized));
        sources.contains(&var) || pending.holders.iter().any(|holder| sources.contains(holder))
    }
}
