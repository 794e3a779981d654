//! The trusted part refuses evidence that has been tampered with.

use std::time::Duration;

use cache_format::Invariant;
use lustrum::certify::{self, Frames, Outcome, Rejected, Runs};
use lustrum::model::{Op, Sort, System, Term, Trace, Value, Var, encode_formulas};

const LIMIT: Duration = Duration::from_secs(60);

/// A counter that goes up by 2 whenever its input is true. The input is variable 0.
fn counter() -> (System, Term) {
    let mut system = System::default();
    let (go, count) = (system.add_var(Var::Input, Sort::Bool), system.add_var(Var::Memory, Sort::Int));
    let two = system.terms.int(2);
    let more = system.terms.app(Op::Add, &[count, two]);
    system.next[1] = Some(system.terms.ite(go, more, count));
    (system, count)
}

fn differs(system: &mut System, count: Term, number: i64) -> Term {
    let number = system.terms.int(number);
    let same = system.terms.equal(count, number);
    system.terms.not(same)
}

#[test]
fn an_invariant_needs_every_lemma_and_only_true_ones() {
    let (mut system, count) = counter();
    let [goal, false_later, false_at_once] = [-2, 6, 0].map(|number| differs(&mut system, count, number));
    let [natural, positive] = [0, 1].map(|least| {
        let least = system.terms.int(least);
        system.terms.le(least, count)
    });
    let refusal = |facts: &[Term], depth| certify::invariant(&system, facts, depth, LIMIT).err();
    assert_eq!(refusal(&[goal, natural], 1), None);
    let tampered: [(&[Term], usize); 7] = [
        (&[goal], 3),
        (&[goal, natural], 0),
        (&[goal, natural, false_later], 1),
        (&[goal, natural, false_later], 5),
        (&[goal, positive], 1),
        (&[goal, natural, false_at_once], 1),
        (&[goal, Term::FALSE], 1),
    ];
    for (facts, depth) in tampered {
        assert!(matches!(refusal(facts, depth), Some(Rejected::NotInductive(_))), "{facts:?} over {depth}");
    }
    assert_eq!(refusal(&[natural, false_later], 1), Some(Rejected::NotInductive(vec![1])));
}

#[test]
fn frames_clear_only_the_steps_that_they_are_true_of() {
    let (mut system, count) = counter();
    system.goals = vec![differs(&mut system, count, 6)];
    let at_most = [1, 2, 4, 5, 6].map(|most| {
        let most = system.terms.int(most);
        system.terms.le(count, most)
    });
    let cleared = |lemmas: &[Term], invariants: &[Term], clears_first: bool| {
        let mut runs = Runs::new(&system);
        assert!(!clears_first || matches!(runs.advance(&[0], LIMIT), Outcome::Cleared));
        let lemmas = lemmas.iter().map(|&lemma| encode_formulas(&system.terms, &[lemma])).collect();
        let invariant = Invariant { depth: 1, lemmas: encode_formulas(&system.terms, invariants) };
        runs.clear_by_frames(0, &Frames { lemmas, invariant }, LIMIT);
        runs.cleared(0)
    };
    let [one, two, four, five, six] = at_most;
    assert_eq!(cleared(&[two, four], &[], true), 3);
    assert_eq!(cleared(&[two, four], &[], false), 0);
    assert_eq!(cleared(&[two, four, six], &[], true), 3);
    assert_eq!(cleared(&[two, four, five], &[], true), 3);
    assert_eq!(cleared(&[one, four], &[], true), 1);
    assert_eq!(cleared(&[Term::TRUE; 4], &[five], true), 1);
}

#[test]
fn a_trace_must_replay_and_be_shortest() {
    let (mut system, count) = counter();
    system.goals = vec![differs(&mut system, count, 4)];
    let trace = |inputs: &[Value]| Trace {
        steps: inputs.len(),
        columns: [(0, inputs.to_vec())].into_iter().collect(),
        ..Trace::default()
    };
    let [yes, no] = [true, false].map(Value::Bool);
    let shortest = trace(&[yes.clone(), yes.clone(), no.clone()]);
    let mut runs = Runs::new(&system);
    for _ in 0..2 {
        assert!(runs.confirm(0, &shortest).is_none(), "shorter runs are not yet ruled out");
        assert!(matches!(runs.advance(&[0], LIMIT), Outcome::Cleared));
    }
    assert_eq!(runs.confirm(0, &shortest).unwrap().trace().steps, 3);
    let longer = trace(&[no.clone(), yes.clone(), yes.clone(), no.clone()]);
    for tampered in [
        longer,
        trace(&[yes.clone(), no.clone(), no.clone()]),
        trace(&[Value::Small(1), yes.clone(), no]),
        trace(&[yes]),
    ] {
        assert!(runs.confirm(0, &tampered).is_none(), "{tampered:?}");
    }
}

#[test]
fn only_true_bounds_rule_out_short_runs() {
    let (mut system, count) = counter();
    system.goals = vec![differs(&mut system, count, 4)];
    let (mut runs, at_most) = (Runs::new(&system), |high| vec![(1, [None, Some(Value::Small(high))])]);
    assert!(!runs.bound_next_step(at_most(1), LIMIT));
    assert!(runs.bound_next_step(at_most(2), LIMIT));
    assert!(!runs.bound_next_step(at_most(3), LIMIT));
    assert!(runs.bound_next_step(at_most(4), LIMIT));
    assert_eq!([(); 3].map(|()| runs.clear_by_bounds(0, LIMIT)), [true, true, false]);
    assert!(matches!(runs.advance(&[0], LIMIT), Outcome::Broken(refuted) if refuted[0].trace().steps == 3));
}

#[test]
fn a_trace_that_breaks_a_constraint_is_refused() {
    let (mut system, _) = counter();
    let go = system.var(0);
    (system.goals, system.constraints) = (vec![go], vec![go]);
    assert!(Runs::new(&system).confirm(0, &Trace { steps: 1, ..Trace::default() }).is_none());
}
