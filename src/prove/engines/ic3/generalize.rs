//! Makes a blocked cube as large as can be.

use std::collections::BTreeSet;

use super::frames::{Decided, Frames};
use super::step::Cube;
use crate::prove::messages::Order;

/// For each literal that is to be dropped.
const MOST_OBSTACLES: usize = 3;

pub struct Generalizer<'a> {
    pub frames: &'a mut Frames,
    pub predicates: &'a mut BTreeSet<usize>,
    /// No cube is blocked above this level.
    pub highest: usize,
}

impl Generalizer<'_> {
    /// No step may enter the cube at `level`. Clearing obstacles pays on some models only, so one of the lanes does it.
    pub fn block_around(&mut self, cube: Cube, level: usize) -> Decided<()> {
        let obstacles = if self.frames.order == Order::Forward { MOST_OBSTACLES } else { 0 };
        let widest = self.widen_and_block(cube, level, obstacles)?;
        let Some(family) = self.frames.families.add(&mut self.frames.step, &widest) else { return Ok(()) };
        self.predicates.extend(family.iter().map(|literal| literal.predicate));
        if let Some(core) = self.barrier(&family, level, MOST_OBSTACLES)? {
            self.widen_and_block(core, level, obstacles)?;
        }
        Ok(())
    }

    fn widen_and_block(&mut self, mut cube: Cube, level: usize, obstacles: usize) -> Decided<Cube> {
        for literal in self.frames.by_activity(&cube) {
            let others = Vec::from_iter(cube.iter().copied().filter(|&other| other != literal));
            if (1..cube.len()).contains(&others.len())
                && let Some(core) = self.barrier(&others, level, obstacles)?
            {
                cube = core;
            }
        }
        self.frames.block_from(cube.clone(), level, self.highest)?;
        Ok(cube)
    }

    /// A state that leads into the cube may itself be out of reach (Hassan, Bradley and Somenzi, 2013).
    fn barrier(&mut self, cube: &Cube, level: usize, obstacles: usize) -> Decided<Option<Cube>> {
        let core = self.frames.barrier(cube, level)?;
        if core.is_some() || obstacles == 0 || level == 1 {
            return Ok(core);
        }
        let model = self.frames.model()?;
        let Some(obstacle) = self.frames.cube_of(&model, self.predicates) else { return Ok(None) };
        let Some(core) = self.frames.barrier(&obstacle, level - 1)? else { return Ok(None) };
        self.widen_and_block(core, level - 1, 0)?;
        self.barrier(cube, level, obstacles - 1)
    }
}
