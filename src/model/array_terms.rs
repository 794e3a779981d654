//! Terms of arrays. Reading one is carried out as far as it can be, so what is left reads only unknown arrays.

use super::{Op, Sort, Term, Terms};
use crate::limits::with_stack;

/// Arrays that are defined by their earlier elements, taken apart.
pub struct Recurrence {
    pub component: usize,
    pub sizes: Vec<Term>,
    pub definitions: Vec<Term>,
}

/// The sort that stands for `sort` as a key.
pub fn key_sort(sort: Sort) -> Sort {
    if sort == Sort::Real { sort } else { Sort::Int }
}

/// The sort of an array of `element` by these keys in a row. Nothing if they are too many.
pub fn array_sort(keys: &[Sort], element: Sort) -> Option<Sort> {
    keys.iter().rev().try_fold(element, |element, &key| Sort::array(key_sort(key), element))
}

impl Terms {
    /// A Boolean is the key 0 or 1, and a machine integer is its unsigned value.
    pub fn as_key(&mut self, scalar: Term) -> Term {
        match self.sort(scalar) {
            Sort::Bool => {
                let [yes, no] = [1, 0].map(|number| self.int(number));
                self.ite(scalar, yes, no)
            }
            Sort::Bits(_) => self.app(Op::ToNatural, &[scalar]),
            _ => scalar,
        }
    }

    /// The scalar of `sort` that has this key.
    pub fn scalar_of_key(&mut self, key: Term, sort: Sort) -> Term {
        match sort {
            Sort::Bool => {
                let one = self.int(1);
                self.equal(key, one)
            }
            Sort::Bits(width) => self.app(Op::ToBits(width), &[key]),
            _ => key,
        }
    }

    /// The element at these scalars in a row.
    pub fn select(&mut self, array: Term, at: &[Term]) -> Term {
        at.iter().fold(array, |array, &scalar| {
            let key = self.as_key(scalar);
            self.app(Op::Select, &[array, key])
        })
    }

    /// The array that has `element` for each value of the placeholders.
    pub fn lambda(&mut self, placeholders: &[Term], element: Term) -> Term {
        placeholders.iter().rev().fold(element, |element, &placeholder| {
            let sort = self.sort(placeholder);
            if sort != key_sort(sort) {
                let key = self.placeholder(Sort::Int);
                let scalar = self.scalar_of_key(key, sort);
                let (element, own_key) = (self.at_value(element, placeholder, scalar), self.as_key(scalar));
                let (is_a_key, zero) = (self.equal(own_key, key), self.zero(self.sort(element)));
                let element = self.ite(is_a_key, element, zero);
                return self.lambda(&[key], element);
            }
            let body = self.bind(element, &[placeholder]);
            self.app(Op::Lambda(sort), &[body])
        })
    }

    /// What a term selects from, and at which keys in a row.
    pub fn array_and_keys(&self, mut term: Term) -> (Term, Vec<Term>) {
        let mut keys = Vec::new();
        while let Some((Op::Select, &[array, key])) = self.as_app(term) {
            keys.insert(0, key);
            term = array;
        }
        (term, keys)
    }

    pub(super) fn rewrite_selection(&mut self, array: Term, key: Term) -> Option<Term> {
        if let Some(&known) = self.binders.as_ref()?.selected.get(&[array, key]) {
            return Some(known);
        }
        let element = match self.as_app(array) {
            Some((Op::Lambda(_), &[body])) => self.instantiate(body, &[key]),
            Some((Op::Ite, &[condition, yes, no])) => {
                let [yes, no] = [yes, no].map(|branch| with_stack(|| self.app(Op::Select, &[branch, key])));
                self.ite(condition, yes, no)
            }
            _ => {
                let uniform = self.as_const(array)?.as_array().filter(|own| own.entries().len() == 0)?;
                self.constant(uniform.default_element().clone(), self.sort(array).key_and_element()?.1)
            }
        };
        self.binders.as_mut()?.selected.insert([array, key], element);
        Some(element)
    }

    /// That each index is from 0 on and below its size.
    pub fn within(&mut self, indexes: &[Term], sizes: &[Term]) -> Term {
        let zero = self.int(0);
        let bounds = |(&index, &size): (&Term, &Term)| [self.le(zero, index), self.app(Op::Lt, &[index, size])];
        let bounds = Vec::from_iter(indexes.iter().zip(sizes).flat_map(bounds));
        self.conjoin(&bounds)
    }

    /// The arrays with these definitions, in which each of `placeholders` stands for the earlier elements of one.
    pub fn recurrences(&mut self, placeholders: &[Term], sizes: &[Term], definitions: &[Term]) -> Vec<Term> {
        let operands = Vec::from_iter(sizes.iter().chain(definitions).map(|&own| self.bind(own, placeholders)));
        let dimensions = sizes.len() as u32;
        (0..definitions.len() as u32)
            .map(|component| self.app(Op::Recurrence { component, dimensions }, &operands))
            .collect()
    }

    /// The definitions are still under the binder.
    pub fn as_recurrence(&self, term: Term) -> Option<Recurrence> {
        let (Op::Recurrence { component, dimensions }, operands) = self.as_app(term)? else { return None };
        let (sizes, definitions) = operands.split_at(dimensions as usize);
        Some(Recurrence { component: component as usize, sizes: sizes.to_vec(), definitions: definitions.to_vec() })
    }

    /// The equation that a closed recurrence has at all its indexes and further keys.
    pub fn unfolding(&mut self, recurrence: Term) -> Option<Term> {
        let Recurrence { component, sizes, definitions } = self.as_recurrence(recurrence)?;
        let keys =
            Vec::from_iter(self.sort(recurrence).keys_and_scalar().0.into_iter().map(|own| self.placeholder(own)));
        let (indexes, operands) = (&keys[..sizes.len()], self.operands(recurrence).to_vec());
        let earlier = Vec::from_iter((0..definitions.len() as u32).map(|component| {
            let whole = self.app(Op::Recurrence { component, dimensions: sizes.len() as u32 }, &operands);
            self.before(whole, indexes)
        }));
        let definition = self.instantiate(definitions[component], &earlier);
        let [own, defined] = [recurrence, definition].map(|array| self.select(array, &keys));
        let (is_inside, zero) = (self.within(indexes, &sizes), self.zero(self.sort(own)));
        let element = self.ite(is_inside, defined, zero);
        let equation = self.equal(own, element);
        Some(self.forall(&keys, equation))
    }

    /// The array with only the elements that come before `indexes`.
    fn before(&mut self, array: Term, indexes: &[Term]) -> Term {
        let others = Vec::from_iter(indexes.iter().map(|_| self.placeholder(Sort::Int)));
        let is_earlier = others.iter().zip(indexes).rev().fold(Term::FALSE, |later_decides, (&other, &index)| {
            let (is_less, is_same) = (self.app(Op::Lt, &[other, index]), self.equal(other, index));
            let is_less_later = self.and(is_same, later_decides);
            self.or(is_less, is_less_later)
        });
        let element = self.select(array, &others);
        let zero = self.zero(self.sort(element));
        let element = self.ite(is_earlier, element, zero);
        self.lambda(&others, element)
    }
}
