//! A run as a table of the user's streams by step.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value as Json;

use crate::model::literal::Literal;
use crate::model::{Shape, Sort, StreamKind, Value};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub kind: StreamKind,
    pub shape: Shape,
    /// The scalars at each step. Nothing where a callee's clock does not tick, or a number is too long to compute.
    pub values: Vec<Option<Vec<Value>>>,
    pub is_cause: bool,
}

impl Row {
    pub fn cell(&self, step: usize) -> String {
        self.values[step].as_ref().map_or("·".into(), |scalars| self.shape.show(&mut scalars.iter()))
    }
}

/// The streams that caused the failure come first.
#[derive(Default, PartialEq)]
pub struct Table {
    pub steps: usize,
    pub rows: Vec<Row>,
    /// How many streams have no row, since the goal does not depend on them.
    pub outside_the_cone: usize,
}

/// Which streams the table of a counterexample has.
#[derive(Clone, Copy, Default, PartialEq, Serialize)]
pub struct Shown {
    pub callees: bool,
    /// Also the many that are outside the goal's cone.
    pub is_whole: bool,
}

fn json<'a>(shape: &Shape, scalars: &mut impl Iterator<Item = &'a Value>) -> Json {
    match shape {
        Shape::Array(element, length) => (0..*length).map(|_| json(element, scalars)).collect(),
        Shape::Tuple(parts) => parts.iter().map(|part| json(part, scalars)).collect(),
        Shape::Record(fields) => fields.iter().map(|(name, shape)| (name.to_string(), json(shape, scalars))).collect(),
        _ if shape.is_collection() => {
            literal_json(&Literal::of(shape, &Vec::from_iter(scalars.take(shape.width()))), shape)
        }
        _ => match (shape, scalars.next()) {
            (_, None) => Json::Null,
            (_, Some(Value::Bool(truth))) => (*truth).into(),
            // Reals, and integers that a double would round, are text so that they stay exact.
            (Shape::Scalar(Sort::Int | Sort::Bits(_)) | Shape::Signed(_), Some(value)) => {
                let text = shape.show_scalar(value);
                text.parse().ok().filter(|small: &i64| small.unsigned_abs() < 1 << 53).map_or(text.into(), Json::from)
            }
            (_, Some(value)) => shape.show_scalar(value).into(),
        },
    }
}

/// An array is a list, as one of known size is. A map, a set or a long array is its text.
fn literal_json(literal: &Literal, shape: &Shape) -> Json {
    match (literal, shape) {
        (Literal::Scalar(value), _) => json(shape, &mut std::iter::once(value)),
        (_, Shape::Named(_, record)) => literal_json(literal, record),
        (Literal::Parts(parts), Shape::Record(fields)) => parts
            .iter()
            .zip(fields)
            .map(|(part, (name, shape))| (name.to_string(), literal_json(part, shape)))
            .collect(),
        (Literal::Parts(parts), Shape::Sized(element)) => {
            parts.iter().map(|part| literal_json(part, element)).collect()
        }
        (Literal::Parts(parts), _) => {
            parts.iter().zip(shape.parts()).map(|(part, shape)| literal_json(part, shape)).collect()
        }
        _ => literal.text(shape).into(),
    }
}

/// As reports have it: each stream under its name.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let cells = |row: &Row| -> Vec<Json> {
            row.values
                .iter()
                .map(|scalars| scalars.as_ref().map_or(Json::Null, |scalars| json(&row.shape, &mut scalars.iter())))
                .collect()
        };
        serializer.collect_map(self.rows.iter().map(|row| (&row.name, cells(row))))
    }
}
