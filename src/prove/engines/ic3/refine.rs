//! Follows an abstract counterexample backward with exact cubes. Where it breaks off, they give new predicates.

use indexmap::{IndexMap, IndexSet};

use super::counters::{differences, orders, sides};
use super::frames::{Decided, Frames};
use super::step::{Cube, When};
use crate::model::Term;
use crate::prove::lemmas::projection::Projection;
use crate::smt::Model;

pub enum Refinement {
    /// Formulas over the state that tell the path from a real one.
    Spurious(Vec<Term>),
    /// A cube for each step after the first, from the last one back.
    Real(Vec<Vec<Term>>),
}

/// `path` leads back from a state of frame `level` in which `fails` can hold. Unless `is_exact`, the cubes leave out the
/// constraints that share no input with what they lead to.
pub fn refine(frames: &mut Frames, fails: Term, path: &[Cube], level: usize, is_exact: bool) -> Decided<Refinement> {
    let (mut cubes, mut target, mut later) = (Vec::<Vec<Term>>::new(), vec![fails], None);
    for back in 0..=path.len() {
        let mut place = vec![frames.step.first];
        if let Some(cube) = path.get(back) {
            place = frames.step.names(cube, When::Before);
            let (frame, first) = (frames.frame(level - back), frames.step.first);
            place.extend([frame, frames.step.terms().not(first)]);
        }
        let all = frames.step.terms().conjoin(&target);
        let Some(model) = frames.find(&place, all)? else {
            let Some((cube, model)) = cubes.pop().zip(later) else { return Ok(Refinement::Spurious(Vec::new())) };
            return Ok(Refinement::Spurious(separate(frames, &place, cube, &model)?));
        };
        if back < path.len() {
            let cube = predecessors(frames, &model, &target, is_exact).ok_or("a model has an irrational number")?;
            target = cube.iter().map(|&formula| frames.step.after(formula)).collect();
            cubes.push(cube);
            later = Some(model);
        }
    }
    Ok(Refinement::Real(cubes))
}

/// Few and general formulas that hold in the `model` of the cube, and that no step from `place` makes true together.
fn separate(frames: &mut Frames, place: &[Term], cube: Vec<Term>, model: &Model) -> Decided<Vec<Term>> {
    let step = &mut frames.step;
    let uncounted = Projection::new(&mut step.solver, model, &|var| step.is_counter[var]).of_literals(&cube).cube();
    let differences = differences(&mut step.solver.terms, &cube, &step.is_counter);
    let orders = orders(&mut step.solver.terms, &cube).unwrap_or_default();
    let mut offered = IndexMap::<Term, Term>::new();
    let is_news = |own: &Vec<Term>| own.iter().any(|formula| !cube.contains(formula)) || own.len() < cube.len();
    let general = uncounted.filter(is_news).unwrap_or_default();
    // Each with whether it takes the place of those before it.
    for (formulas, replaces) in [(general, false), (differences, false), (orders, true), (cube, true)] {
        if formulas.is_empty() {
            continue;
        }
        if replaces {
            offered.clear();
        }
        for formula in formulas {
            let after = frames.step.after(formula);
            offered.entry(formula).or_insert_with(|| frames.step.solver.switch(after));
        }
        let switches = Vec::from_iter(offered.values().copied());
        if frames.is_impossible(&[place, &switches].concat(), Term::TRUE)? {
            let needed = least_core(frames, place, switches)?;
            offered.retain(|_, switch| needed.contains(switch));
            break;
        }
    }
    Ok(offered.into_keys().collect())
}

fn predecessors(frames: &mut Frames, model: &Model, target: &[Term], is_exact: bool) -> Option<Vec<Term>> {
    let step = &mut frames.step;
    let is_input = |var: usize| step.is_input[var];
    let mut projection = Projection::new(&mut step.solver, model, &is_input);
    target.iter().for_each(|&formula| projection.explain(formula));
    if is_exact {
        step.constraints.iter().for_each(|&constraint| projection.explain(constraint));
    } else {
        projection.explain_related(&step.constraints);
    }
    let cube = projection.cube()?;
    let sided = |literal: Term| {
        let sides = sides(&mut step.solver.terms, literal, &step.is_counter);
        sides.into_iter().flatten().find(|&side| step.solver.holds(model, side)).unwrap_or(literal)
    };
    Some(IndexSet::<Term>::from_iter(cube.into_iter().map(sided)).into_iter().collect())
}

/// For a query that has just been unsatisfiable.
fn least_core(frames: &mut Frames, fixed: &[Term], switches: Vec<Term>) -> Decided<Vec<Term>> {
    let mut core = frames.step.solver.named_by_core(&switches, switches.clone());
    for switch in core.clone() {
        let others = Vec::from_iter(core.iter().copied().filter(|&other| other != switch));
        if (1..core.len()).contains(&others.len()) && frames.is_impossible(&[fixed, &others].concat(), Term::TRUE)? {
            core = frames.step.solver.named_by_core(&others, others.clone());
        }
    }
    Ok(core)
}
