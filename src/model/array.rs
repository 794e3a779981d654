//! The value of an array: the same element at all keys but finitely many.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::{Sort, Value};

/// No entry equals the default, so equal arrays are equal values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Array {
    default: Value,
    entries: BTreeMap<Value, Value>,
}

impl Array {
    pub fn filled(default: Value) -> Array {
        Array { default, entries: BTreeMap::new() }
    }

    pub fn default_element(&self) -> &Value {
        &self.default
    }

    /// In the order of their keys.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (&Value, &Value)> {
        self.entries.iter()
    }

    pub fn get(&self, key: &Value) -> &Value {
        self.entries.get(key).unwrap_or(&self.default)
    }

    pub fn set(&mut self, key: Value, element: Value) {
        if element == self.default {
            self.entries.remove(&key);
        } else {
            self.entries.insert(key, element);
        }
    }

    pub(super) fn fits(&self, sort: Sort) -> bool {
        let Some((key, element)) = sort.key_and_element() else { return false };
        let fits = |value: &Value, sort: Sort| !value.is_irrational() && value.fits(sort);
        fits(&self.default, element) && self.entries().all(|(at, own)| fits(at, key) && fits(own, element))
    }
}

impl Value {
    pub fn as_array(&self) -> Option<&Array> {
        if let Value::Array(array) = self { Some(array) } else { None }
    }

    /// The array of `sort` that has this scalar at all keys.
    pub fn everywhere(self, sort: Sort) -> Value {
        sort.key_and_element().map_or(self.clone(), |(_, element)| Array::filled(self.everywhere(element)).into())
    }

    /// The element at these keys in a row. A scalar counts as the same at all keys.
    pub fn at(&self, keys: &[Value]) -> &Value {
        keys.iter().fold(self, |value, key| value.as_array().map_or(value, |array| array.get(key)))
    }

    /// Changes the element at these keys in a row. A scalar has none.
    pub fn store(&mut self, keys: &[Value], element: Value) {
        match (keys, self) {
            ([], whole) => *whole = element,
            ([key, rest @ ..], Value::Array(array)) => {
                let array = Arc::make_mut(array);
                let mut inner = array.entries.remove(key).unwrap_or_else(|| array.default.clone());
                inner.store(rest, element);
                array.set(key.clone(), inner);
            }
            _ => {}
        }
    }

    /// The scalar at keys that no entry has.
    pub fn background(&self) -> &Value {
        self.as_array().map_or(self, |array| array.default.background())
    }

    /// Each row of `depth` keys that is listed, with its element.
    pub fn listed(&self, depth: usize) -> Vec<(Vec<Value>, &Value)> {
        let Some(array) = self.as_array().filter(|_| depth > 0) else { return vec![(Vec::new(), self)] };
        let mut rows = Vec::new();
        for (key, element) in array.entries() {
            for (mut keys, inner) in element.listed(depth - 1) {
                keys.insert(0, key.clone());
                rows.push((keys, inner));
            }
        }
        rows
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Value {
        Value::Array(Arc::new(array))
    }
}

impl fmt::Display for Array {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "map[")?;
        for (key, element) in self.entries() {
            write!(out, "{key} := {element}; ")?;
        }
        write!(out, "_ := {}]", self.default)
    }
}
