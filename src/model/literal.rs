//! Maps, sets and arrays of symbolic size as a user writes them, from their core arrays and back.

use std::collections::BTreeSet;

use super::{Shape, Sort, Value};

/// A longer array is written as one element that is repeated, with updates.
const LONGEST_LISTED: i64 = 256;

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Scalar(Value),
    /// The fields of a record or a tuple, or the elements of an array.
    Parts(Vec<Literal>),
    /// `element^size[index := element; …]`.
    Repeated {
        element: Box<Literal>,
        size: Value,
        updates: Vec<(Value, Literal)>,
    },
    /// Each key with its value. A set's have no parts. Only a table has a value at all other keys.
    Entries(Vec<(Literal, Literal)>, Option<Value>),
}

/// The shape of the keys of a set, a map or a table.
pub fn key_shape(collection: &Shape) -> Shape {
    match collection {
        Shape::Set(key) | Shape::Map(key, _) => Shape::clone(key),
        Shape::Table(keys, _) if keys.len() == 1 => keys[0].clone(),
        Shape::Table(keys, _) => Shape::Tuple(keys.clone()),
        _ => Shape::Scalar(Sort::Int),
    }
}

/// The key that stands for a scalar.
pub fn as_key(scalar: &Value) -> Value {
    if let Value::Bool(truth) = scalar { Value::Small((*truth).into()) } else { scalar.clone() }
}

/// Nothing for a key that no scalar of this shape has.
pub fn from_key(key: &Value, shape: &Shape) -> Option<Value> {
    let is_below = |count: usize| key.small().is_some_and(|number| (0..count as i64).contains(&number));
    match shape {
        Shape::Scalar(Sort::Bool) => is_below(2).then(|| Value::Bool(*key == Value::Small(1))),
        Shape::Enum(_, cases) => is_below(cases.len()).then(|| key.clone()),
        _ => key.fits(shape.sort()).then(|| key.clone()),
    }
}

fn elements_at<'a>(arrays: &[&'a Value], keys: &[Value]) -> Vec<&'a Value> {
    arrays.iter().map(|array| array.at(keys)).collect()
}

impl Literal {
    /// There is a value for each of the shape's core values.
    pub fn of(shape: &Shape, values: &[&Value]) -> Literal {
        match shape {
            Shape::Sized(element) => Literal::of_array(element, values[0], &values[1..]),
            Shape::Set(_) | Shape::Map(..) | Shape::Table(..) => Literal::of_entries(shape, values),
            _ if shape.is_compound() => {
                let mut rest = values;
                let part = |shape: &Shape| Literal::of(shape, rest.split_off(..shape.width()).expect("it has a value"));
                Literal::Parts(shape.parts().into_iter().map(part).collect())
            }
            // A number that is no case is read as the first.
            Shape::Enum(..) => Literal::Scalar(from_key(values[0], shape).unwrap_or(Value::Small(0))),
            _ => Literal::Scalar(values[0].clone()),
        }
    }

    fn of_array(shape: &Shape, size: &Value, arrays: &[&Value]) -> Literal {
        let element = |index: Value| Literal::of(shape, &elements_at(arrays, &[index]));
        if *size <= Value::Small(LONGEST_LISTED) {
            return Literal::Parts((0..size.small().unwrap_or(0)).map(Value::Small).map(element).collect());
        }
        let listed = arrays.iter().filter_map(|array| array.as_array()).flat_map(|array| array.entries());
        let indexes =
            BTreeSet::from_iter(listed.map(|(index, _)| index).filter(|own| (&Value::Small(0)..size).contains(own)));
        let others =
            Vec::from_iter(arrays.iter().map(|&own| own.as_array().map_or(own, |array| array.default_element())));
        let updates = indexes.into_iter().map(|index| (index.clone(), element(index.clone()))).collect();
        Literal::Repeated { element: Box::new(Literal::of(shape, &others)), size: size.clone(), updates }
    }

    fn of_entries(shape: &Shape, values: &[&Value]) -> Literal {
        let (key, mut entries) = (key_shape(shape), Vec::new());
        let key_scalars = key.scalars("");
        for (keys, listed) in values[0].listed(key_scalars.len()) {
            let scalars: Option<Vec<Value>> =
                keys.iter().zip(&key_scalars).map(|(own, (_, shape))| from_key(own, shape)).collect();
            let value = match shape {
                Shape::Table(..) => Literal::Scalar(listed.clone()),
                _ if !listed.is_true() => continue,
                Shape::Map(_, value) => Literal::of(value, &elements_at(&values[1..], &keys)),
                _ => Literal::Parts(Vec::new()),
            };
            entries.extend(scalars.map(|scalars| (Literal::of(&key, &Vec::from_iter(&scalars)), value)));
        }
        let elsewhere = values[0].background();
        Literal::Entries(
            entries,
            (*elsewhere != Value::zero(shape.sort().keys_and_scalar().1) && matches!(shape, Shape::Table(..)))
                .then(|| elsewhere.clone()),
        )
    }

    pub fn text(&self, shape: &Shape) -> String {
        let list = |texts: Vec<String>, separator: &str| texts.join(separator);
        match (self, shape) {
            (Literal::Scalar(value), _) => shape.show_scalar(value),
            (_, Shape::Named(name, record)) => format!("{name} {}", self.text(record)),
            (Literal::Parts(parts), Shape::Record(fields)) => {
                let field = |(part, (name, shape)): (&Literal, &(_, Shape))| format!("{name} = {}", part.text(shape));
                format!("{{{}}}", list(parts.iter().zip(fields).map(field).collect(), "; "))
            }
            (Literal::Parts(parts), Shape::Array(element, _) | Shape::Sized(element)) => {
                format!("[{}]", list(parts.iter().map(|part| part.text(element)).collect(), ", "))
            }
            (Literal::Parts(parts), _) => {
                format!(
                    "'({})",
                    list(parts.iter().zip(shape.parts()).map(|(part, shape)| part.text(shape)).collect(), ", ")
                )
            }
            (Literal::Repeated { element, size, updates }, _) => {
                let shape = if let Shape::Sized(element) = shape { element } else { shape };
                let updates =
                    Vec::from_iter(updates.iter().map(|(index, own)| format!("{index} := {}", own.text(shape))));
                let repeated = format!("({}^{size})", element.text(shape));
                if updates.is_empty() { repeated } else { format!("{repeated}[{}]", list(updates, "; ")) }
            }
            (Literal::Entries(entries, elsewhere), _) => {
                let key = key_shape(shape);
                let value = match shape {
                    Shape::Table(_, value) if value.sort() == Sort::Bool && elsewhere.is_none() => None,
                    Shape::Map(_, value) | Shape::Table(_, value) => Some(value),
                    _ => None,
                };
                let Some(value) = value else {
                    return format!("{{{}}}", list(entries.iter().map(|(own, _)| own.text(&key)).collect(), ", "));
                };
                let listed = entries.iter().map(|(at, own)| format!("{} := {}", at.text(&key), own.text(value)));
                let others = elsewhere.iter().map(|own| format!("_ := {}", value.show_scalar(own)));
                format!("map[{}]", list(listed.chain(others).collect(), "; "))
            }
        }
    }

    /// The keys that stand for a literal with no collection in it.
    fn keys(&self) -> Vec<Value> {
        match self {
            Literal::Scalar(scalar) => vec![as_key(scalar)],
            Literal::Parts(parts) => parts.iter().flat_map(Literal::keys).collect(),
            _ => Vec::new(),
        }
    }

    /// Each of the shape's core values that the literal sets, at which keys, and to what.
    pub fn cells(&self, shape: &Shape) -> Vec<Cell> {
        let mut cells = Vec::new();
        self.collect_cells(shape, 0, &[], &mut cells);
        cells
    }

    fn collect_cells(&self, shape: &Shape, column: usize, keys: &[Value], cells: &mut Vec<Cell>) {
        let (longer, at_all) =
            (|more: &[Value]| [keys, more].concat(), |value| Cell { column, keys: Vec::new(), value });
        match (self, shape) {
            (Literal::Scalar(value), _) => cells.push(Cell { column, keys: keys.to_vec(), value: value.clone() }),
            (Literal::Parts(elements), Shape::Sized(element)) => {
                cells.push(at_all(Value::Small(elements.len() as i64)));
                for (own, index) in elements.iter().zip(0..) {
                    own.collect_cells(element, column + 1, &longer(&[Value::Small(index)]), cells);
                }
            }
            (Literal::Repeated { element: repeated, size, updates }, Shape::Sized(element)) => {
                cells.push(at_all(size.clone()));
                let is_zero = |cell: &Cell| matches!(cell.value, Value::Bool(false) | Value::Small(0));
                let count = size.small().filter(|_| !repeated.cells(element).iter().all(is_zero)).unwrap_or(0);
                let all =
                    (0..count.min(crate::limits::COMPUTED_ELEMENTS as i64)).map(|at| (Value::Small(at), &**repeated));
                let others = all.filter(|(index, _)| updates.iter().all(|(own, _)| own != index));
                for (index, own) in others.chain(updates.iter().map(|(index, own)| (index.clone(), own))) {
                    own.collect_cells(element, column + 1, &longer(&[index]), cells);
                }
            }
            (Literal::Parts(parts), _) => {
                let mut column = column;
                for (part, shape) in parts.iter().zip(shape.parts()) {
                    part.collect_cells(shape, column, keys, cells);
                    column += shape.width();
                }
            }
            (Literal::Entries(entries, elsewhere), Shape::Table(_, scalar)) => {
                cells.extend(elsewhere.clone().map(|value| at_all(value.everywhere(shape.sort()))));
                for (key, value) in entries {
                    value.collect_cells(scalar, column, &longer(&key.keys()), cells);
                }
            }
            (Literal::Entries(entries, _), _) => {
                for (key, value) in entries {
                    let keys = longer(&key.keys());
                    if let Shape::Map(_, shape) = shape {
                        value.collect_cells(shape, column + 1, &keys, cells);
                    }
                    cells.push(Cell { column, keys, value: Value::Bool(true) });
                }
            }
            (Literal::Repeated { .. }, _) => {}
        }
    }
}

/// A part of one of the core values that a literal stands for. With no keys it is the whole, as a size is.
pub struct Cell {
    pub column: usize,
    pub keys: Vec<Value>,
    pub value: Value,
}
