//! One goal's way up through the frames.

use std::collections::BTreeSet;

use super::frames::{Decided, FOREVER, Frames};
use super::generalize::Generalizer;
use super::refine::{Refinement, refine};
use super::step::{Cube, Literal, When};
use crate::model::Term;
use crate::smt::Model;

/// Other goals may change the frames under a path, so a few refinements in a row may well find nothing.
const MOST_IDLE_REFINEMENTS: u32 = 8;
/// A path that rests on a wrong value of a product has no predicate to tell it from a real one.
const MOST_IDLE_ROUGH_REFINEMENTS: u32 = 1;

pub enum Advance {
    Unfinished,
    /// The goal holds in one more frame. These cubes are now blocked for ever.
    Climbed(Vec<Cube>),
    /// A cube for each step after the first, from the last one back.
    Broken(Vec<Vec<Term>>),
}

pub struct Pursuit {
    fails: Term,
    /// The goal holds in the frames below this one.
    pub level: usize,
    /// Those that its states are seen through.
    pub predicates: BTreeSet<usize>,
    /// The cubes that are to be blocked. The first is in frame `level`, and each leads to the one before it.
    path: Vec<Cube>,
    /// Whether refinement is to mind every constraint.
    pub is_exact: bool,
    idle_refinements: u32,
}

impl Pursuit {
    pub fn new(fails: Term) -> Pursuit {
        Pursuit { fails, level: 0, predicates: BTreeSet::new(), path: Vec::new(), is_exact: false, idle_refinements: 0 }
    }

    /// Whether the cubes that are blocked for ever imply the goal.
    pub fn is_proven(&self, frames: &mut Frames) -> Decided<bool> {
        let frame = frames.frame(FOREVER);
        frames.is_impossible(&[frame], self.fails)
    }

    /// Blocks one cube, or finds one to block.
    pub fn advance(&mut self, frames: &mut Frames) -> Decided<Advance> {
        frames.tidy();
        for &predicate in &self.predicates {
            frames.step.name(Literal { predicate, is_true: true }, When::Before);
        }
        let Some(cube) = self.path.last() else {
            let frame = frames.frame(self.level);
            return match frames.find(&[frame], self.fails)? {
                Some(model) => self.descend(frames, &model),
                None => self.climb(frames),
            };
        };
        let level = self.level + 1 - self.path.len();
        match frames.barrier(cube, level)? {
            None => {
                let model = frames.model()?;
                self.descend(frames, &model)
            }
            Some(core) => {
                let (predicates, highest) = (&mut self.predicates, self.level);
                Generalizer { frames, predicates, highest }.block_around(core, level)?;
                self.path.pop();
                self.idle_refinements = 0;
                Ok(Advance::Unfinished)
            }
        }
    }

    fn descend(&mut self, frames: &mut Frames, model: &Model) -> Decided<Advance> {
        if let Some(cube) = frames.cube_of(model, &self.predicates) {
            self.path.push(cube);
            return Ok(Advance::Unfinished);
        }
        let formulas = match refine(frames, self.fails, &std::mem::take(&mut self.path), self.level, self.is_exact)? {
            Refinement::Real(cubes) => return Ok(Advance::Broken(cubes)),
            Refinement::Spurious(formulas) => formulas,
        };
        let known = self.predicates.len();
        self.predicates.extend(formulas.into_iter().map(|formula| frames.step.literal(formula).predicate));
        self.idle_refinements = if self.predicates.len() > known { 0 } else { self.idle_refinements + 1 };
        if self.idle_refinements > MOST_IDLE_ROUGH_REFINEMENTS && frames.step.make_exact() {
            self.idle_refinements = 0;
        }
        if self.idle_refinements > MOST_IDLE_REFINEMENTS {
            return Err("refinement finds no new predicate".into());
        }
        Ok(Advance::Unfinished)
    }

    fn climb(&mut self, frames: &mut Frames) -> Decided<Advance> {
        for level in 0..=self.level {
            frames.push(level)?;
            frames.tidy();
        }
        let settled = frames.settle(self.level + 1)?;
        self.level += 1;
        Ok(Advance::Climbed(settled))
    }
}
