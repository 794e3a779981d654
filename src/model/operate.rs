//! What each operator means. Constant folding and the interpreter share it, so they cannot disagree.

use dashu_int::IBig;

use super::{Op, Sort, Value};
use crate::limits::MACHINE_INTEGER_BITS;

/// The sort of `op` on these operands, if it applies to them.
pub fn result_sort(op: Op, operands: &[Sort]) -> Option<Sort> {
    use Sort::{Bits, Bool, Int, Real};
    let sort = match (op, operands) {
        (Op::Apply(_, sort), _) | (Op::Bound(_, sort) | Op::Placeholder(_, sort), []) => sort,
        (Op::Select, [array, key]) => array.key_and_element().filter(|(own, _)| own == key)?.1,
        (Op::Lambda(key), [element]) => Sort::array(key, *element)?,
        (Op::Forall(var), [Bool]) if is_supported(var) && !var.is_array() => Bool,
        (Op::Witness(var), [Bool]) if !var.is_array() => var,
        (Op::Recurrence { component, dimensions }, _) => recurrence_sort(operands, component, dimensions)?,
        (Op::Instance, [Bool, _]) => Int,
        (Op::Ite, [Bool, a, b]) if a == b => *a,
        (Op::Eq, [a, b]) if a == b => Bool,
        (_, [Sort::Array { .. }, ..]) => return None,
        (Op::Not, [Bool]) | (Op::And | Op::Or, [Bool, Bool]) => Bool,
        (Op::Le | Op::Lt, [a, b]) if a == b && *a != Bool => Bool,
        (Op::Neg, [a]) if *a != Bool => *a,
        (Op::Add | Op::Sub | Op::Mul | Op::Div, [a, b]) if a == b && *a != Bool => *a,
        (Op::Mod, [a @ (Int | Bits(_)), b]) if a == b => *a,
        (Op::ToReal, [Int]) => Real,
        (Op::Floor, [Real]) | (Op::ToNatural, [Bits(_)]) => Int,
        (Op::SignedLe | Op::SignedLt, [a @ Bits(_), b]) if a == b => Bool,
        (Op::BitNot, [a @ Bits(_)]) => *a,
        (Op::SignedDiv | Op::SignedRem | Op::BitAnd | Op::BitOr, [a @ Bits(_), b]) if a == b => *a,
        (Op::ShiftLeft | Op::ShiftRight | Op::SignedShiftRight, [a @ Bits(_), b]) if a == b => *a,
        (Op::Concat, [Bits(a), Bits(b)]) => Bits(a + b),
        (Op::Extract { high, low }, [Bits(width)]) if low <= high && high < *width => Bits(high - low + 1),
        (Op::SignExtend(to), [Bits(width)]) if to >= *width => Bits(to),
        (Op::ToBits(width), [Int]) => Bits(width),
        _ => return None,
    };
    is_supported(sort).then_some(sort)
}

fn recurrence_sort(operands: &[Sort], component: u32, dimensions: u32) -> Option<Sort> {
    let (sizes, definitions) = operands.split_at_checked(dimensions as usize)?;
    let is_indexed = |array: &Sort| array.keys_and_scalar().0.starts_with(sizes);
    let fits = !sizes.is_empty() && sizes.iter().all(|size| *size == Sort::Int) && definitions.iter().all(is_indexed);
    definitions.get(component as usize).copied().filter(|_| fits)
}

pub fn is_supported(sort: Sort) -> bool {
    match sort {
        Sort::Bits(width) => (1..=MACHINE_INTEGER_BITS).contains(&width),
        Sort::Array { .. } => sort.key_and_element().is_some_and(|(_, element)| is_supported(element)),
        _ => true,
    }
}

/// `op` on `values`, where `last` is the sort of the last operand. Nothing for what the model leaves open: an
/// unknown function, or a number divided by zero. Nothing for a binder either.
#[inline(always)]
pub fn operate(op: Op, values: &[&Value], last: Sort) -> Option<Value> {
    let (a, b) = (*values.first()?, *values.last()?);
    Some(match (op, last) {
        (Op::Apply(..), _) => return None,
        (Op::Not, _) => Value::Bool(!a.is_true()),
        (Op::And, _) => Value::Bool(a.is_true() && b.is_true()),
        (Op::Or, _) => Value::Bool(a.is_true() || b.is_true()),
        (Op::Ite, _) => if a.is_true() { values[1] } else { b }.clone(),
        (Op::Eq, _) => Value::Bool(a == b),
        (Op::Le, _) => Value::Bool(a <= b),
        (Op::Lt, _) => Value::Bool(a < b),
        (Op::ToReal | Op::ToNatural, _) => a.clone(),
        (Op::Floor, _) => a.integer().into(),
        (Op::ToBits(width), _) => a.wrapped(width),
        (Op::Select, _) => a.as_array()?.get(b).clone(),
        (_, Sort::Bits(width)) => on_bits(op, a, b, width)?,
        (Op::Add, _) => a.plus(b),
        (Op::Sub, _) => a.minus(b),
        (Op::Neg, _) => a.negated(),
        (Op::Mul, _) => a.times(b),
        (Op::Div | Op::Mod, _) if *b == Value::Small(0) => return None,
        (Op::Div, Sort::Real) => a.over(b),
        (Op::Div, _) => a.quotient(b),
        (Op::Mod, _) => a.minus(&a.quotient(b).times(b)),
        _ => return None,
    })
}

fn on_bits(op: Op, a: &Value, b: &Value, width: u32) -> Option<Value> {
    let signed = |value: &Value| value.signed(width).integer();
    let by_zero = *b == Value::Small(0);
    let distance = || b.small().map_or(width, |small| small.min(width.into()) as u32) as usize;
    let unbounded: Value = match op {
        Op::SignedLe => return Some(Value::Bool(a.signed(width) <= b.signed(width))),
        Op::SignedLt => return Some(Value::Bool(a.signed(width) < b.signed(width))),
        Op::Concat => return Some(((a.integer() << width as usize) | b.integer()).into()),
        Op::Extract { high, low } => return Some(Value::from(a.integer() >> low as usize).wrapped(high - low + 1)),
        Op::SignExtend(to) => return Some(a.signed(width).wrapped(to)),
        Op::Add => a.plus(b),
        Op::Sub => a.minus(b),
        Op::Neg => a.negated(),
        Op::Mul => a.times(b),
        Op::Div if by_zero => Value::Small(-1),
        Op::SignedDiv if by_zero => if signed(a) < IBig::ZERO { IBig::ONE } else { IBig::NEG_ONE }.into(),
        Op::Mod | Op::SignedRem if by_zero => a.clone(),
        Op::Div => a.quotient(b),
        Op::Mod => (a.integer() % b.integer()).into(),
        Op::SignedDiv => (signed(a) / signed(b)).into(),
        Op::SignedRem => (signed(a) % signed(b)).into(),
        Op::BitNot => (!a.integer()).into(),
        Op::BitAnd => (a.integer() & b.integer()).into(),
        Op::BitOr => (a.integer() | b.integer()).into(),
        Op::ShiftLeft => (a.integer() << distance()).into(),
        Op::ShiftRight => (a.integer() >> distance()).into(),
        Op::SignedShiftRight => (signed(a) >> distance()).into(),
        _ => return None,
    };
    Some(unbounded.wrapped(width))
}
