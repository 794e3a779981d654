//! The values that a model leaves open, and which of them are one and the same. See "Unknown values" in the manual.

use cache_format::Sort;
use lustre_syntax::ast::{Name, Text, TypeExpr};
use lustre_syntax::diagnostic::Span;
use rustc_hash::FxHashMap;

use super::binders::names_in_type;
use super::{Context, Reader};
use crate::Read;
use crate::hints::Site;
use crate::system::Role;
use crate::term::{Kind, Term, and};
use crate::types::{Slot, Type};
use crate::value::{Leaf, Value};

/// A read out of range that may stand in its array's own definition.
pub struct ArrayRead {
    /// The variable for the number of the array.
    number: Term,
    cx: Context,
    /// The stream whose equation by element has the read.
    pub holder: Option<Value>,
}

impl Reader<'_> {
    /// A value that is open for each occurrence, call instance and step.
    pub(super) fn choice(&mut self, name: &str, ty: &Type, span: Span, cx: &Context) -> Value {
        let (vars, free) = self.variables(name, ty, cx);
        self.note(Site::Choice(span), &vars, cx);
        self.inhabit(&free, |_| true)
    }

    /// A value that is one for each name and list of arguments, for the whole run.
    pub(super) fn unknown(&mut self, name: &str, arguments: &[Term], ty: &Type) -> Value {
        let leaf = |Slot { suffix, keys, scalar, .. }: Slot| {
            let (name, arguments) = (Text::from(format!("{name}{suffix}")), arguments.to_vec());
            let at =
                move |keys: &[Term]| Term::new(Kind::Unknown(name.clone(), [&arguments, keys].concat()), scalar.sort());
            Leaf::table(&keys, move |keys| Leaf::Scalar(at(keys)))
        };
        let ty = ty.unrefined();
        self.inhabit(&Value { leaves: ty.slots().into_iter().map(leaf).collect(), ty }, |_| true)
    }

    /// Scalars that are equal for equal values of one type.
    pub(super) fn as_arguments(&mut self, value: &Value) -> Vec<Term> {
        if let Some((_, known)) = self.numbers.get(&value.leaves.as_ptr()) {
            return known.clone();
        }
        let mut arguments = Vec::new();
        for (leaf, table) in self.canonical(value) {
            let Some(table) = table else {
                arguments.push(leaf.term());
                continue;
            };
            let params = &self.unit.system.variables[table].params;
            let rows = params[..params.len() - leaf.open().0.len()].to_vec();
            let number = self.unit.system.add("number of a collection", rows, Sort::Int, Role::NumberOf(table));
            arguments.push(self.unit.system.term(number));
        }
        self.numbers.insert(value.leaves.as_ptr(), (value.clone(), arguments.clone()));
        arguments
    }

    /// Its leaves with false or zero outside the keys of each collection. Each table comes with its variable.
    fn canonical(&mut self, value: &Value) -> Vec<(Leaf, Option<usize>)> {
        if value.ty.parts().is_some() {
            return value.parts().iter().flat_map(|part| self.canonical(part)).collect();
        }
        if value.ty.inner().is_empty() {
            return vec![(value.leaves[0].clone(), None)];
        }
        let entry = self.any_entry(value);
        let mut leaves = Vec::from_iter((!matches!(value.ty, Type::Sized(..))).then(|| Leaf::Scalar(Term::bool(true))));
        leaves.extend(entry.element.iter().flat_map(|element| self.canonical(element)).map(|(leaf, _)| leaf));
        let tables =
            self.tabulate("a collection", (&entry.key.terms(), &and([&entry.is_key, &entry.is_listed])), &leaves);
        tables.into_iter().map(|(var, leaf)| (leaf, Some(var))).collect()
    }

    /// A read out of an array's range, or outside a map's keys, is a function of the collection's value and the key.
    pub(super) fn read_outside(&mut self, whole: &Value, key: &Value, element: &Type, cx: &Context) -> Value {
        let (ty, arguments) = (whole.ty.widened().text(), [self.as_arguments(whole), whole.ty.sizes()].concat());
        let mut number = self.unknown(&format!("number of a {ty}"), &arguments, &Type::Int).term();
        if !number.is_steady() {
            number = self.named("array that is read", number, cx);
            self.arrays_read.push(ArrayRead { number: number.clone(), cx: cx.clone(), holder: None });
        }
        self.unknown(&format!("outside a {ty}"), &[vec![number], key.terms()].concat(), element)
    }

    /// While an array is being defined it has no value to go by. A read of it in its own equation, or one that it
    /// depends on, is open, as a stream with no equation is.
    pub(super) fn open_reads_in_own_definitions(&mut self) {
        let (system, mut counts) = (&self.unit.system, FxHashMap::<usize, usize>::default());
        let is_at_this_step = |var: usize| !matches!(system.variables[var].role, Role::Memory(_));
        let on_a_cycle = |ArrayRead { number, cx, holder }| {
            let Kind::Variable(var, _) = *number.kind() else { return None };
            let Role::Defined(value) = &system.variables[var].role else { return None };
            let sources = system.reach([value], is_at_this_step).variables;
            let is_source = |own: &Term| matches!(own.kind(), Kind::Variable(var, _) if sources.contains(var));
            let is_own = is_source(&number) || holder.is_some_and(|holder| holder.terms().iter().any(is_source));
            is_own.then_some((var, number, cx))
        };
        for (var, number, cx) in
            Vec::from_iter(std::mem::take(&mut self.arrays_read).into_iter().filter_map(on_a_cycle))
        {
            let count = counts.entry(cx.instance).and_modify(|count| *count += 1).or_insert(1);
            let name = format!("{}, read {count}", self.unit.instances[cx.instance].signature.text());
            self.unit.system.variables[var].role = match self.inputs_of_functions.get(&cx.instance).cloned() {
                Some(inputs) => {
                    let own_rows =
                        number.operands().iter().filter(|row| !self.unit.instances[cx.instance].rows.contains(row));
                    let own_rows = Vec::from_iter(own_rows.map(|row| Value::int(row.clone())));
                    Role::Defined(
                        self.unknown_of_this_instance(&name, &[inputs, own_rows].concat(), &Type::Int, &cx).term(),
                    )
                }
                None => Role::Free,
            };
        }
    }

    /// Each instance of a generic declaration has unknowns of its own, for each list of sizes in its type arguments.
    fn unknown_of_this_instance(&mut self, name: &str, arguments: &[Value], ty: &Type, cx: &Context) -> Value {
        let mut scalars = Vec::from_iter(arguments.iter().flat_map(|argument| self.as_arguments(argument)));
        scalars.extend(cx.scope.home().types.iter().flat_map(|(_, ty)| ty.sizes()));
        self.unknown(&format!("{name}{}", cx.scope.type_arguments()), &scalars, ty)
    }

    /// A stream that nothing defines. In a function it depends on the inputs alone.
    pub(super) fn open_stream(&mut self, name: &Name, ty: &Type, cx: &Context) -> Value {
        let inputs = self.inputs_of_functions.get(&cx.instance).cloned();
        match (inputs.filter(|_| !self.program.conventions.has_loose_functions), &cx.scope.home().owner) {
            (Some(inputs), Some(function)) => {
                let brackets = if inputs.is_empty() { "()" } else { "" };
                self.unknown_of_this_instance(&format!("{function}{brackets}.{}", name.text), &inputs, ty, cx)
            }
            _ => self.choice(&format!("any {}", name.text), ty, name.span, cx),
        }
    }

    /// The streams, constants and modes of the node that a type names.
    fn values_named_by(&mut self, written: &TypeExpr, cx: &Context) -> Read<Vec<Value>> {
        let (names, modes) = names_in_type(written);
        let local = Vec::from_iter(names.into_iter().filter(|name| cx.scope.find(&name.text).is_some()));
        let mut values = local.into_iter().map(|name| self.lookup(name, cx)).collect::<Read<Vec<_>>>()?;
        values.extend(modes.into_iter().map(|path| self.mode(path, cx)));
        Ok(values)
    }

    fn sizes(&mut self, cx: &Context) -> Read<Vec<Value>> {
        let (sizes, cx) = (&cx.scope.home().sizes, cx.in_scope(cx.scope.outermost()));
        sizes.iter().map(|size| self.lookup(&Name { text: size.clone(), span: Span::default() }, &cx)).collect()
    }

    /// A node's constant is the same at each call. Where its type names `const` inputs, it is a function of those.
    pub(super) fn free_constant(&mut self, name: &Name, written: &TypeExpr, cx: &Context) -> Read<Value> {
        let ty = self.resolve(written, cx)?;
        let Some(owner) = &cx.scope.home().owner else { return Ok(self.unknown(&name.text, &[], &ty)) };
        let mut arguments = self.values_named_by(written, cx)?;
        if !arguments.is_empty() {
            arguments.extend(self.sizes(cx)?);
        }
        let place = if self.unit.instances[cx.instance].signature.declares(name) { "" } else { "contract " };
        Ok(self.unknown_of_this_instance(&format!("{place}{owner}.{}", name.text), &arguments, &ty, cx))
    }

    /// `any` is open at each step. A `choose` is a function of what its type names. Each has its type.
    pub(super) fn any(&mut self, written: &TypeExpr, choose: &Option<Text>, span: Span, cx: &Context) -> Read<Value> {
        let ty = self.resolve(written, cx)?;
        let value = match choose {
            Some(name) => {
                let arguments = [self.values_named_by(written, cx)?, self.sizes(cx)?].concat();
                self.unknown_of_this_instance(&format!("choose in {name}"), &arguments, &ty, cx)
            }
            None => self.choice("any", &ty, span, cx),
        };
        let has_type = self.conforms(&value, &ty, cx)?;
        self.constrain(&has_type, cx);
        Ok(value)
    }
}
