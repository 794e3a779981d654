//! The request that asks a worker for a unit's invariants. This part runs in the parent.

use std::time::Duration;

use super::{Member, Rank, Request, Route};
use crate::horn::{Encoding, Inlined, Param, Purpose};
use crate::model::{Shape, Sort, encode_formulas};

pub fn rank(shape: &Shape) -> Rank {
    match (shape, shape.sort()) {
        (Shape::Enum(_, cases), _) => [0, cases.len().next_power_of_two().ilog2().into()],
        (_, Sort::Bool) => [0, 1],
        (_, Sort::Bits(width)) => [0, width.into()],
        (_, Sort::Int | Sort::Real | Sort::Array { .. }) => [1, 0],
    }
}

pub fn members(encoding: &Encoding) -> Vec<Vec<Option<Member>>> {
    let member = |entry: usize, param: &Param| {
        if let Purpose::State(slot) | Purpose::Next(slot) = param.purpose { Some((entry, slot)) } else { None }
    };
    encoding
        .predicates
        .iter()
        .map(|predicate| predicate.params.iter().map(|param| member(predicate.entry, param)).collect())
        .collect()
}

fn memories(encoding: &Encoding) -> Vec<(Rank, Vec<Member>)> {
    let root = encoding.entries.len() - 1;
    let path = |slot: usize| {
        std::iter::successors(Some((root, slot)), |&(entry, slot)| encoding.entries[entry].state[slot].inner).collect()
    };
    encoding.entries[root].state.iter().enumerate().map(|(at, slot)| (rank(&slot.shape), path(at))).collect()
}

impl Request {
    pub fn new(encoding: &Encoding, inlined: &mut Inlined, route: Route, minimize: bool, limit: Duration) -> Request {
        let arguments = inlined.main_arguments(encoding);
        let system = &mut inlined.flat.system;
        system.goals = vec![inlined.ok];
        let (clauses, arguments) = (encoding.clauses.encode(), encode_formulas(&system.terms, &arguments));
        Request {
            system: system.encode(),
            clauses,
            arguments,
            route,
            minimize,
            limit,
            members: members(encoding),
            memories: memories(encoding),
        }
    }
}
