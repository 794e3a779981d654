//! Makes a refuted cube as large as what is known allows. It asks no callee.

use super::cube::{Cube, FAR, Vocabulary};
use super::prover::{About, Prover, Verdict};
use crate::model::{Sort, Sum, Value};
use crate::prove::lemmas::optimize::{GaveUp, least_bound};

/// A bound on a real is found to one part in so many.
const GRAINS: i64 = 1_000;

pub struct Generalizer<'a> {
    pub prover: &'a mut Prover,
    pub vocabulary: &'a mut Vocabulary,
    pub about: About,
}

/// The least step by which a bound on the form can be tighter.
pub fn grain(form: &Sum) -> Value {
    Value::Small(1).over(&Value::Small(if form.sort == Sort::Real { GRAINS } else { 1 }))
}

impl Generalizer<'_> {
    fn check(&mut self, cube: &Cube) -> Result<Verdict, GaveUp> {
        let stated = self.prover.state(self.vocabulary, self.about, cube);
        self.prover.check(&stated)
    }

    /// A value above the bound that the form may have in the cube.
    fn value_above(&mut self, cube: &Cube, form: &Sum, bound: &Value) -> Result<Option<Value>, GaveUp> {
        let Verdict::Fails(failure) = self.check(&cube.above(form, bound))? else { return Ok(None) };
        let number = form.term(&mut self.vocabulary.terms);
        let number = self.prover.term(self.vocabulary, self.about, number);
        self.prover.value(&failure, failure.case.step, number).map(Some).ok_or(GaveUp)
    }

    /// The cube with the least bound on its form that is still refuted, or with the `guess` if that is.
    pub fn tightened(&mut self, cube: &Cube, guess: Option<Value>) -> Result<Cube, GaveUp> {
        let Some(excess) = &cube.excess else { return Ok(cube.clone()) };
        let (form, known) = (Sum { constant: Value::Small(0), ..excess.clone() }, excess.constant.negated());
        let mut seen = None;
        if let Some(guess) = guess.filter(|guess| *guess < known) {
            let Some(value) = self.value_above(cube, &form, &guess)? else { return Ok(cube.above(&form, &guess)) };
            seen = Some(value);
        }
        for floor in [-1, -1 << 10, -FAR] {
            seen = seen.map_or_else(|| self.value_above(cube, &form, &Value::Small(floor)), |own| Ok(Some(own)))?;
        }
        let Some(seen) = seen else { return Ok(cube.above(&form, &known.min(Value::Small(-FAR)))) };
        let mut bound = Value::Small(least_bound(seen, |bound| self.value_above(cube, &form, bound))?);
        let grain = grain(&form);
        if form.sort == Sort::Real && self.value_above(cube, &form, &bound.minus(&grain))?.is_none() {
            let above =
                |grains: &Value| Ok(self.value_above(cube, &form, &grains.times(&grain))?.map(|own| own.over(&grain)));
            bound = Value::Small(least_bound(bound.minus(&Value::Small(1)).over(&grain), above)?).times(&grain);
        }
        Ok(cube.above(&form, &bound.min(known)))
    }

    /// The cube without the conditions that its refutation can spare. The last are tried first.
    pub fn widened(&mut self, mut cube: Cube) -> Result<Cube, GaveUp> {
        const MOST_TRIED_ONE_BY_ONE: usize = 4;
        if cube.literals.len() > MOST_TRIED_ONE_BY_ONE
            && let Verdict::Refuted(needed) = self.check(&cube)?
        {
            let literals = cube.literals.iter().zip(needed).filter_map(|(&own, is_needed)| is_needed.then_some(own));
            self.take_if_refuted(Cube { literals: literals.collect(), ..cube.clone() }, &mut cube)?;
        }
        for literal in cube.literals.clone().into_iter().rev() {
            let literals = Vec::from_iter(cube.literals.iter().copied().filter(|&own| own != literal));
            if !literals.is_empty() || cube.excess.is_some() {
                self.take_if_refuted(Cube { literals, ..cube.clone() }, &mut cube)?;
            }
        }
        Ok(cube)
    }

    fn take_if_refuted(&mut self, wider: Cube, cube: &mut Cube) -> Result<(), GaveUp> {
        if let Verdict::Refuted(_) = self.check(&wider)? {
            *cube = wider;
        }
        Ok(())
    }
}
