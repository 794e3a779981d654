//! The value of an expression at one step.

use std::rc::Rc;

use cache_format::{Op, Sort};
use lustre_syntax::limits::with_stack;

use crate::term::{Term, free_in, ite, operation};
use crate::types::{Slot, Type};
use crate::{Read, Unreadable, unreadable};

/// What a value has in one slot of its type.
#[derive(Clone)]
pub enum Leaf {
    Scalar(Term),
    /// Something at each key of this sort.
    Table(Sort, Rc<dyn Fn(&Term) -> Leaf>),
}

type Lookup = Rc<dyn Fn(&[Term]) -> Leaf>;
type Combination = Rc<dyn Fn(&Term, &Term) -> Term>;

impl Leaf {
    /// What `lookup` gives for each list of keys of these sorts.
    pub fn table(keys: &[Sort], lookup: impl Fn(&[Term]) -> Leaf + 'static) -> Leaf {
        Leaf::after_keys(Vec::new(), keys.into(), Rc::new(lookup))
    }

    fn after_keys(given: Vec<Term>, sorts: Rc<[Sort]>, lookup: Lookup) -> Leaf {
        let Some(&sort) = sorts.get(given.len()) else { return with_stack(|| lookup(&given)) };
        let at = move |key: &Term| {
            Leaf::after_keys([&given[..], std::slice::from_ref(key)].concat(), sorts.clone(), lookup.clone())
        };
        Leaf::Table(sort, Rc::new(at))
    }

    pub fn at(&self, keys: &[Term]) -> Leaf {
        keys.iter().fold(self.clone(), |leaf, key| if let Leaf::Table(_, at) = &leaf { at(key) } else { leaf })
    }

    /// New bound variables for its keys, and its term at those.
    pub fn open(&self) -> (Vec<Term>, Term) {
        let (mut keys, mut leaf) = (Vec::new(), self.clone());
        loop {
            match leaf {
                Leaf::Scalar(term) => return (keys, term),
                Leaf::Table(sort, at) => {
                    keys.push(Term::bound("key", sort));
                    leaf = at(&keys[keys.len() - 1]);
                }
            }
        }
    }

    /// The term of a leaf that has no keys left.
    pub fn term(&self) -> Term {
        self.open().1
    }

    pub fn map(&self, change: impl Fn(&Term) -> Term + 'static) -> Leaf {
        self.zip(&Leaf::Scalar(Term::bool(true)), move |term, _| change(term))
    }

    /// `combine` of both at each key.
    pub fn zip(&self, other: &Leaf, combine: impl Fn(&Term, &Term) -> Term + 'static) -> Leaf {
        self.zip_shared(other, Rc::new(combine))
    }

    fn zip_shared(&self, other: &Leaf, combine: Combination) -> Leaf {
        match (self.clone(), other.clone()) {
            (Leaf::Scalar(a), b) => Leaf::Scalar(combine(&a, &b.term())),
            (Leaf::Table(sort, a), b) => {
                let at = move |key: &Term| {
                    with_stack(|| a(key).zip_shared(&b.at(std::slice::from_ref(key)), combine.clone()))
                };
                Leaf::Table(sort, Rc::new(at))
            }
        }
    }

    pub fn choose(condition: &Term, yes: &Leaf, no: &Leaf) -> Leaf {
        let condition = condition.clone();
        yes.zip(no, move |yes, no| ite(&condition, yes, no))
    }
}

/// The keys of an array are integers or reals.
fn as_key(key: &Term) -> Term {
    match key.sort() {
        Sort::Bool => ite(key, &Term::int(1), &Term::int(0)),
        Sort::Bits(_) => operation(Op::ToNatural, &[key]),
        _ => key.clone(),
    }
}

/// Its type has no refinement.
#[derive(Clone)]
pub struct Value {
    pub ty: Type,
    pub leaves: Rc<[Leaf]>,
}

impl Value {
    pub fn scalar(ty: Type, term: Term) -> Value {
        Value { ty, leaves: [Leaf::Scalar(term)].into() }
    }

    pub fn bool(term: Term) -> Value {
        Value::scalar(Type::Bool, term)
    }

    pub fn int(term: Term) -> Value {
        Value::scalar(Type::Int, term)
    }

    /// False or zero in each slot.
    pub fn zero(ty: &Type) -> Value {
        let zero = |slot: Slot| Leaf::table(&slot.keys, move |_| Leaf::Scalar(Term::zero(slot.scalar.sort())));
        Value { leaves: ty.slots().into_iter().map(zero).collect(), ty: ty.clone() }
    }

    /// New bound variables. That of a collection is an array.
    pub fn bound(name: &str, ty: &Type) -> Value {
        let var = |slot: Slot| {
            let array_of =
                |element, key: &Sort| Sort::array(as_key(&Term::zero(*key)).sort(), element).unwrap_or(element);
            let sort = slot.keys.iter().rev().fold(slot.scalar.sort(), array_of);
            let whole = Term::bound(&format!("{name}{}", slot.suffix), sort);
            let select = |array: Term, key: &Term| operation(Op::Select, &[&array, &as_key(key)]);
            Leaf::table(&slot.keys, move |keys| Leaf::Scalar(keys.iter().fold(whole.clone(), select)))
        };
        Value { leaves: ty.slots().into_iter().map(var).collect(), ty: ty.clone() }
    }

    pub fn joined(ty: Type, parts: &[Value]) -> Value {
        Value { ty, leaves: parts.iter().flat_map(|part| part.leaves.iter().cloned()).collect() }
    }

    /// That of a scalar.
    pub fn term(&self) -> Term {
        self.leaves.first().map_or_else(|| Term::bool(true), Leaf::term)
    }

    /// Those of a value with no collection in it.
    pub fn terms(&self) -> Vec<Term> {
        self.leaves.iter().map(Leaf::term).collect()
    }

    /// The bound variables that it depends on.
    pub fn free(&self) -> Vec<Term> {
        let outer =
            |(keys, term): (Vec<Term>, Term)| free_in([&term]).into_iter().filter(move |var| !keys.contains(var));
        free_in(&Vec::from_iter(self.leaves.iter().map(Leaf::open).flat_map(outer)))
    }

    /// The fields or the elements. Anything else has none.
    pub fn parts(&self) -> Vec<Value> {
        let mut leaves = self.leaves.iter().cloned();
        let part = |ty: &Type| Value { ty: ty.clone(), leaves: leaves.by_ref().take(ty.width()).collect() };
        self.ty.parts().unwrap_or_default().into_iter().map(part).collect()
    }

    pub fn part(&self, at: usize) -> Option<Value> {
        let Type::Array(element, length) = &self.ty else { return self.parts().into_iter().nth(at) };
        let width = element.width();
        (at < *length).then(|| Value { ty: Type::clone(element), leaves: self.leaves[at * width..][..width].into() })
    }

    pub fn expect_like(&self, ty: &Type) -> Read<()> {
        let why = || format!("a `{}` stands for another type, `{}`", self.ty.text(), ty.text());
        if self.ty.is_like(ty) {
            Ok(())
        } else if self.ty.sizes().is_empty() && ty.sizes().is_empty() {
            Err(Unreadable::IllTyped(why()))
        } else {
            // The first reading simplifies, and may know a size that is symbolic here.
            unreadable(why())
        }
    }

    pub fn choose(condition: &Term, yes: &Value, no: &Value) -> Read<Value> {
        no.expect_like(&yes.ty)?;
        let leaves = yes.leaves.iter().zip(no.leaves.iter()).map(|(yes, no)| Leaf::choose(condition, yes, no));
        Ok(Value { ty: yes.ty.join(&no.ty), leaves: leaves.collect() })
    }

    /// The same for two lists.
    pub fn choose_each(condition: &Term, yes: &[Value], no: &[Value]) -> Read<Vec<Value>> {
        pairs(yes, no)?.map(|(yes, no)| Value::choose(condition, yes, no)).collect()
    }
}

/// The items of two lists that have to be equally long.
pub fn pairs<'a, A, B>(a: &'a [A], b: &'a [B]) -> Read<impl Iterator<Item = (&'a A, &'a B)>> {
    if a.len() == b.len() {
        Ok(a.iter().zip(b))
    } else {
        unreadable(format!("{} values stand for {}", b.len(), a.len()))
    }
}
