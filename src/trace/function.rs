//! The whole of an unknown function that is applied to a bound variable, as a row of a run.

use crate::model::evaluate::{Points, value_elsewhere};
use crate::model::literal::{as_key, from_key};
use crate::model::{Shape, Sort, Value};

/// An unknown function whose arguments are scalars.
#[derive(Clone)]
pub struct Function {
    pub id: u64,
    pub args: Vec<Sort>,
    pub result: Sort,
}

impl Function {
    pub fn shape(&self) -> Shape {
        let (keys, scalar) = self.result.keys_and_scalar();
        Shape::Table(
            self.args.iter().chain(&keys).map(|&sort| Shape::Scalar(sort)).collect(),
            Box::new(Shape::Scalar(scalar)),
        )
    }

    pub fn table(&self, points: &Points) -> Value {
        let elsewhere = value_elsewhere(points, self.id, self.result);
        let mut table = self.args.iter().fold(elsewhere, |inner, _| crate::model::Array::filled(inner).into());
        for ((_, at), value) in points.iter().filter(|((id, at), _)| *id == self.id && at.len() == self.args.len()) {
            table.store(&Vec::from_iter(at.iter().map(as_key)), value.clone());
        }
        table
    }

    pub fn add_points(&self, table: &Value, points: &mut Points) {
        points.insert((self.id, Vec::new()), table.background().clone().everywhere(self.result));
        for (keys, value) in table.listed(self.args.len()) {
            let at: Option<Vec<Value>> =
                keys.iter().zip(&self.args).map(|(key, &sort)| from_key(key, &Shape::Scalar(sort))).collect();
            points.extend(at.map(|at| ((self.id, at), value.clone())));
        }
    }
}
