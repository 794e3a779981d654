//! Questions beside the verdicts that are made of goals: cores, cuts, games, and lean packs.

pub mod cores;
pub mod export;
pub mod games;
