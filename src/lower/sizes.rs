//! Symbolic sizes: from a term to the size in a type and back, also across a call.

use super::*;
use crate::model::linear::Sum;
use crate::model::normalize::fingerprint;
use crate::model::{Kind, Op, Sort, Var};
use crate::syntax::ast::{Expr, VarDecl};
use crate::typing::Size;

/// A size is a tree, which can be exponentially larger than its term.
const MOST_PARTS: usize = 500;

#[derive(Default)]
pub(super) struct Sizes {
    /// The term of each leaf of a size that is no number or unknown function. A later entry of one leaf comes first.
    leaves: Vec<(Size, Term)>,
    /// For each core array of a stream, the sizes that its first keys are indexes of.
    pub of_vars: FxHashMap<usize, Vec<Term>>,
    /// The errors that an instance with known sizes may not have.
    pub errors: Vec<Diagnostic>,
    /// Whether the node has a symbolic size or an unbounded quantifier.
    pub is_open: bool,
}

impl Sizes {
    pub fn known_leaves(&self) -> Sizes {
        Sizes { leaves: self.leaves.clone(), ..Sizes::default() }
    }
}

impl Arguments {
    /// How many sizes the caller passes for the type arguments.
    fn passed_sizes(&self) -> usize {
        let mut count = 0;
        for ty in &self.types {
            ty.map_sizes(&mut |size| {
                count = if let Size::Passed(number) = size { count.max(number + 1) } else { count };
                size.clone()
            });
        }
        count
    }
}

impl Lowerer<'_> {
    pub(super) fn report_of_sizes(&mut self, error: Diagnostic) -> Reported {
        self.sizes.errors.push(error.clone());
        self.report(error)
    }

    /// The inputs that come before the declared ones.
    pub(super) fn add_passed_sizes(&mut self) -> Vec<Val> {
        let count = self.arguments.passed_sizes();
        let passed = |number: usize| {
            let given = self.add_vars(Var::Input, &Type::Int, &Size::Passed(number).to_string().into());
            self.const_inputs.push(given.term());
            self.sizes.leaves.push((Size::Passed(number), given.term()));
            given
        };
        (0..count).map(passed).collect()
    }

    /// Lets sizes be made of this value of a `const` input.
    pub(super) fn note_const_input(&mut self, position: usize, var: &VarDecl, val: &Val) {
        self.const_inputs.extend(val.scalars.iter());
        for (scalar, (name, &term)) in
            val.ty.scalar_names(&var.name.text).into_iter().zip(val.scalars.iter()).enumerate()
        {
            self.sizes.leaves.push((Size::Input { position, scalar, name: name.into() }, term));
        }
    }

    pub(super) fn array_type(&mut self, element: Type, size: &Expr) -> Checked<Type> {
        let (element, term) = (Arc::new(element), self.typed(size, &Type::Int)?);
        if self.terms().as_const(term).is_some() {
            return Ok(Type::Array(element, self.known_size(term, size.span)?));
        }
        Ok(Type::Sized(element, self.size_of_term(term, size.span)?))
    }

    fn size_of_term(&mut self, term: Term, span: Span) -> Checked<Size> {
        self.sizes.is_open = true;
        if let Some(size) = self.as_size(term, &mut { MOST_PARTS }) {
            return Ok(size);
        }
        let error = match self.is_constant(&Val::scalar(Type::Int, term)) || self.bound.is_writing_out() {
            true => Diagnostic::unsupported(span, "symbolic sizes that are this long, or that read a bound variable,"),
            false => Diagnostic::error(span, "a size must be a constant, and this depends on a stream"),
        };
        Err(self.report_of_sizes(error))
    }

    fn as_size(&self, term: Term, fuel: &mut usize) -> Option<Size> {
        let terms = &self.draft.node.terms;
        if terms.sort(term) != Sort::Int {
            return self.as_part_of_size(term, fuel);
        }
        let (sum, number) = (Sum::of(terms, term), |value: &Value| Size::Number(value.clone(), Sort::Int));
        // Two terms may be one leaf.
        let mut factors = indexmap::IndexMap::<Size, Value>::new();
        for (&part, factor) in &sum.parts {
            let total = factors.entry(self.as_part_of_size(part, fuel)?).or_insert(Value::Small(0));
            *total = total.plus(factor);
        }
        factors.retain(|_, factor| *factor != Value::Small(0));
        factors.sort_by_cached_key(|part, _| fingerprint(part));
        let multiple = |(part, factor): (Size, Value)| match factor {
            Value::Small(1) => part,
            _ => Size::App(Op::Mul, [number(&factor), part].into()),
        };
        let constant = (sum.constant != Value::Small(0)).then(|| number(&sum.constant));
        let total = factors.into_iter().map(multiple).chain(constant).reduce(|a, b| Size::App(Op::Add, [a, b].into()));
        Some(total.unwrap_or(number(&sum.constant)))
    }

    fn as_part_of_size(&self, term: Term, fuel: &mut usize) -> Option<Size> {
        let terms = &self.draft.node.terms;
        *fuel = fuel.checked_sub(1).filter(|_| terms.is_closed(term))?;
        match terms.kind(term) {
            Kind::Const(value) => Some(Size::Number(value.clone(), terms.sort(term))),
            Kind::Var(_) => self.sizes.leaves.iter().find(|(_, own)| *own == term).map(|(leaf, _)| leaf.clone()),
            Kind::App(op, operands) => {
                let parts = operands.iter().map(|&operand| self.as_size(operand, fuel)).collect::<Option<_>>()?;
                let Op::Apply(function, _) = op else { return Some(Size::App(*op, parts)) };
                let (_, name) = self.functions.iter().find(|(known, _)| known == function)?;
                Some(Size::Unknown(name.clone(), *op, parts))
            }
        }
    }

    pub(super) fn term_of_size(&mut self, size: &Size) -> Term {
        self.sizes.is_open = true;
        self.size_with(size, &|lowerer, leaf| {
            lowerer.sizes.leaves.iter().rfind(|(own, _)| own == leaf).expect("a size is made of known leaves").1
        })
    }

    fn size_with(&mut self, size: &Size, leaf: &dyn Fn(&Self, &Size) -> Term) -> Term {
        match size {
            Size::Number(value, sort) => self.terms().constant(value.clone(), *sort),
            Size::Input { .. } | Size::Passed(_) => leaf(self, size),
            Size::Unknown(_, op, parts) | Size::App(op, parts) => {
                if let (Size::Unknown(name, ..), Op::Apply(function, _)) = (size, op) {
                    self.name_function(*function, name);
                }
                let operands = Vec::from_iter(parts.iter().map(|part| self.size_with(part, leaf)));
                self.terms().app(*op, &operands)
            }
        }
    }

    /// The type arguments as the callee sees them, and the sizes to pass for that.
    pub(super) fn with_passed_sizes(&mut self, types: &[Type]) -> (Vec<Type>, Vec<Term>) {
        let mut passed = indexmap::IndexSet::new();
        let mut pass = |size: &Size| match size.is_global() {
            true => size.clone(),
            false => Size::Passed(passed.insert_full(size.clone()).0),
        };
        let types = types.iter().map(|ty| ty.map_sizes(&mut pass)).collect();
        (types, passed.iter().map(|size| self.term_of_size(size)).collect())
    }

    /// The callee's signature with the sizes that this call gives it. There is an argument for each input.
    pub(super) fn signature_at_call(
        &mut self,
        signature: Arc<Signature>,
        (args, passed): (&[Val], &[Term]),
        span: Span,
    ) -> Checked<Arc<Signature>> {
        if !signature.inputs.iter().map(|(ty, _)| ty).chain(&signature.outputs).any(Type::has_symbolic_size) {
            return Ok(signature);
        }
        for (arg, (ty, _)) in
            args.iter().zip(&signature.inputs).filter(|(_, (ty, is_const))| *is_const && !ty.has_symbolic_size())
        {
            self.assignable(&arg.ty, &ty.erased(false), span)?;
        }
        let mut outcome = Ok(());
        let mut resize = |size: &Size| {
            let term = self.size_with(size, &|_, leaf| match leaf {
                Size::Input { position, scalar, .. } => args[*position].scalars[*scalar],
                Size::Passed(number) => passed[*number],
                _ => unreachable!("there is no other leaf"),
            });
            self.size_of_term(term, span).unwrap_or_else(|reported| {
                outcome = Err(reported);
                size.clone()
            })
        };
        let inputs = signature.inputs.iter().map(|(ty, is_const)| (ty.map_sizes(&mut resize), *is_const)).collect();
        let outputs = signature.outputs.iter().map(|ty| ty.map_sizes(&mut resize)).collect();
        outcome.map(|()| Arc::new(Signature { inputs, outputs, ..*signature }))
    }

    /// The scalars that show a value: each array of symbolic size has that size before its own.
    pub(super) fn with_sizes(&mut self, val: &Val) -> Vec<Term> {
        let mut shown = Vec::new();
        if !val.ty.has_symbolic_size() {
            return val.scalars.to_vec();
        }
        self.lay_out(&val.ty, Some(Vec::new()), &mut val.scalars.iter().copied(), &mut shown);
        shown
    }

    /// `around` are the sizes of the arrays around `ty`, unless a map is among those.
    fn lay_out(
        &mut self,
        ty: &Type,
        mut around: Option<Vec<Term>>,
        scalars: &mut impl Iterator<Item = Term>,
        shown: &mut Vec<Term>,
    ) {
        match ty {
            Type::Sized(element, size) => {
                let size = self.term_of_size(size);
                shown.push(size);
                around.iter_mut().for_each(|sizes| sizes.push(size));
                self.lay_out(element, around, scalars, shown);
            }
            Type::Map(parts) => {
                shown.extend(scalars.next());
                self.lay_out(&parts[1], None, scalars, shown);
            }
            _ if ty.is_compound() => {
                for part in ty.parts() {
                    self.lay_out(part, around.clone(), scalars, shown);
                }
            }
            _ => {
                let scalar = scalars.next().expect("a value has the scalars of its type");
                let var = self.terms().as_var(scalar);
                self.sizes.of_vars.extend(var.zip(around.filter(|sizes| !sizes.is_empty())));
                shown.push(scalar);
            }
        }
    }
}
