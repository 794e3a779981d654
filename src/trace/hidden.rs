//! What a run with arrays depends on and its streams do not show: the values of an input map outside its keys, and the
//! whole of an unknown function that is applied to a bound variable.

use crate::model::evaluate::{Points, value_elsewhere};
use crate::model::literal::{Literal, as_key, from_key};
use crate::model::{Shape, Sort, Value};

/// The places among a value's core values of those that hold a map's values.
pub fn map_values(shape: &Shape) -> Vec<usize> {
    fn mark(shape: &Shape, is_in_a_map: bool, marks: &mut Vec<bool>) {
        match shape {
            Shape::Sized(element) => {
                marks.push(false);
                mark(element, is_in_a_map, marks);
            }
            Shape::Map(_, value) => {
                marks.push(is_in_a_map);
                mark(value, true, marks);
            }
            _ if shape.is_compound() => shape.parts().into_iter().for_each(|part| mark(part, is_in_a_map, marks)),
            _ => marks.push(is_in_a_map),
        }
    }
    let mut marks = Vec::new();
    mark(shape, false, &mut marks);
    (0..marks.len()).filter(|&at| marks[at]).collect()
}

/// One of the core values, without what the value as a whole shows of it.
pub fn unshown_part(shape: &Shape, values: &[&Value], column: usize) -> Value {
    let (mut rest, background) = (values[column].clone(), values[column].background().clone());
    for cell in Literal::of(shape, values).cells(shape).into_iter().filter(|cell| cell.column == column) {
        rest.store(&cell.keys, background.clone());
    }
    rest
}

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
