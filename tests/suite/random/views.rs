//! A view or a cone only adds runs: each run of a unit is one of theirs, with the same goals holding at each step.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::Interface;
use fastrand::Rng;
use lustrum::certify::Path;
use lustrum::goals::{Constraints, Stands, cones, flatten, ports, summaries};
use lustrum::model::flatten::{Flat, Instance, Stand};
use lustrum::model::interpret::Machine;
use lustrum::model::slice::slice;
use lustrum::model::{Linked, Role, Sort, System, Term, Terms, Trace, Value, encode_formulas};
use lustrum::smt::{Answer, Solver};

use super::generate::generate;
use super::{main_node, reader, seeds};

const STEPS: usize = 4;

/// What is watched of one instance.
struct Watched {
    node: Arc<Linked>,
    active: Term,
    outputs: Vec<Term>,
    goals: Vec<Term>,
}

struct Run {
    flat: Flat,
    instances: Vec<Watched>,
    /// By step and term.
    values: Vec<Vec<Value>>,
    /// By step and variable.
    vars: Vec<Vec<Value>>,
}

/// As many steps as the constraints allow, with as many random values as they allow.
fn random_trace(system: &System, random: &mut Rng) -> Trace {
    let mut solver = Solver::new(Terms::default(), !system.terms.has_nonlinear());
    let (mut path, mut trace) = (Path::new(system, true), Trace::default());
    solver.limit(Duration::from_secs(1));
    for step in 0..STEPS {
        let facts = path.extend(&mut solver.terms).concat();
        facts.into_iter().for_each(|fact| solver.assert(fact));
        for var in system.free_vars() {
            let sort = system.vars[var].1;
            let value = if sort == Sort::Bool { Value::Bool(random.bool()) } else { Value::Small(random.i64(0..3)) };
            let value = solver.terms.constant(value, sort);
            let wish = solver.terms.equal(path.vars[step][var], value);
            if matches!(solver.check_with(&[], wish), Answer::Sat(_)) {
                solver.assert(wish);
            }
        }
        let Answer::Sat(model) = solver.check(&[]) else { break };
        let columns = system.free_vars().map(|var| (var, path.vars.iter().map(|vars| vars[var]).collect()));
        trace = solver.trace(&model, step + 1, columns).unwrap_or(trace);
    }
    trace
}

impl Run {
    fn of(root: &Arc<Linked>, random: &mut Rng) -> Run {
        let mut flat = Flat::inlined(root, &|node| node.body.clone()).unwrap();
        let watch = |at: usize| {
            let node = flat.instances[at].node.clone();
            let outputs = node.body.outputs.iter().map(|&output| flat.term(at, output)).collect();
            let goals = node.body.goals.iter().map(|&(_, goal)| flat.term(at, goal)).collect();
            Watched { node, active: flat.is_active(at), outputs, goals }
        };
        let instances = (0..root.instances as usize).map(watch).collect();
        let trace = random_trace(&flat.system, random);
        let (mut machine, mut values, mut vars) = (Machine::new(&flat.system), Vec::new(), Vec::new());
        for step in 0..trace.steps {
            machine.choose(&trace, step);
            assert!(machine.evaluate());
            values.push(machine.values().to_vec());
            vars.push(machine.vars.clone());
            machine.advance();
        }
        drop(machine);
        Run { flat, instances, values, vars }
    }

    /// The values that one term has in the callee's instances, at the steps where they run.
    fn seen(&self, callee: &Arc<Linked>, term: impl Fn(&Watched) -> Term) -> Vec<&Value> {
        let mut seen = Vec::new();
        for instance in self.instances.iter().filter(|instance| Arc::ptr_eq(&instance.node, callee)) {
            let running = self.values.iter().filter(|now| now[instance.active.index()].is_true());
            seen.extend(running.map(|now| &now[term(instance).index()]));
        }
        seen
    }

    /// The tightest summary of some kind that says nothing false of this run.
    fn summary(&self, callee: &Arc<Linked>, random: &mut Rng) -> Option<Stand> {
        let outputs =
            callee.output_sorts().enumerate().map(|(at, sort)| (at, sort, self.seen(callee, |own| own.outputs[at])));
        if summaries::promises(callee) && random.u8(..4) > 0 {
            summaries::by_contract(callee, |goal| {
                self.seen(callee, |own| own.goals[goal]).iter().all(|own| own.is_true())
            })
        } else if random.bool() {
            let numbers = outputs.filter(|(_, sort, _)| summaries::is_number(*sort));
            let bounds = numbers.map(|(.., seen)| {
                (seen.iter().min().map(|own| own.encode()), seen.iter().max().map(|own| own.encode()))
            });
            ports::constrained(
                &summaries::by_nothing(callee),
                &summaries::bounds_as_facts(callee, &Vec::from_iter(bounds)),
            )
        } else {
            let (mut terms, mut facts) = (Terms::default(), Vec::new());
            for (at, sort, seen) in outputs {
                let output = terms.var(callee.body.input_count() + at, sort);
                let mut equals = |value: &&Value| {
                    let value = terms.constant((*value).clone(), sort);
                    terms.equal(output, value)
                };
                let cases = Vec::from_iter(seen.iter().map(&mut equals));
                facts.push(terms.disjoin(&cases));
            }
            let all = terms.conjoin(&facts);
            let interface = Interface { node: 0, state: vec![], formulas: encode_formulas(&terms, &[all, all]) };
            ports::constrained(&summaries::by_nothing(callee), &[summaries::interface_as_fact(callee, &interface)?])
        }
    }

    /// Whether the system has a run with these inputs, each by its variable there and here, in which each goal is as here.
    fn is_matched_by(&self, system: &System, inputs: &[(usize, usize)], goals: &[(Term, Term)]) -> Option<bool> {
        let mut solver = Solver::new(Terms::default(), !system.terms.has_nonlinear());
        let (mut path, mut facts, terms) = (Path::new(system, true), Vec::new(), &mut solver.terms);
        for (step, (values, vars)) in self.values.iter().zip(&self.vars).enumerate() {
            facts.extend(path.extend(terms).concat());
            for &(theirs, own) in inputs {
                let value = terms.constant(vars[own].clone(), system.vars[theirs].1);
                facts.push(terms.equal(path.vars[step][theirs], value));
            }
            for &(theirs, own) in goals {
                let (goal, value) =
                    (path.at(terms, step, theirs), terms.constant(values[own.index()].clone(), Sort::Bool));
                facts.push(terms.equal(goal, value));
            }
        }
        facts.into_iter().for_each(|fact| solver.assert(fact));
        solver.limit(Duration::from_secs(2));
        match solver.check(&[]) {
            Answer::Sat(_) => Some(true),
            Answer::Unsat => Some(false),
            Answer::Unknown(_) => None,
        }
    }
}

fn is_contract(instance: &Instance) -> bool {
    instance.is_summary
        && instance.node.contract.is_none()
        && instance.node.body.goals.iter().any(|(role, _)| *role == Role::Guarantee)
}

#[test]
fn each_view_and_each_cone_has_every_run_of_its_unit() {
    let (mut views, mut with_contracts, mut sliced, mut refused) = (0, 0, 0, 0);
    for seed in seeds(1) {
        let (root, mut random) = (main_node(&generate(seed + 9_000_000, reader(seed)), 0), Rng::with_seed(seed));
        let run = Run::of(&root, &mut random);
        let mut stands = Stands::default();
        for callee in Linked::closure(&root.callees) {
            if random.u8(..4) > 0 {
                stands.extend(run.summary(&callee, &mut random).map(|stand| (Arc::as_ptr(&callee), stand)));
            }
        }
        let depths = [1..=1, 1..=usize::MAX, 1..=usize::MAX, 2..=usize::MAX][random.usize(..4)].clone();
        let view = flatten(&root, true, (&stands, depths), &|node| node.body.clone()).unwrap();
        let both = view.instances[0].vars.iter().zip(&run.flat.instances[0].vars).take(root.body.input_count());
        let inputs = Vec::from_iter(both.map(|(theirs, own)| (theirs.unwrap(), own.unwrap())));
        let goals = Vec::from_iter(view.goals.iter().map(|(label, &goal)| (goal, run.flat.goals[label])));
        assert_ne!(run.is_matched_by(&view.system, &inputs, &goals), Some(false), "seed {seed}");
        views += usize::from(view.instances.iter().any(|instance| instance.is_summary) && !run.values.is_empty());
        with_contracts += usize::from(view.instances.iter().any(is_contract));

        let (whole, theirs) = (Rc::new(view.system), Vec::from_iter(goals.iter().map(|(theirs, _)| *theirs)));
        for (cone, (_, own)) in cones(&whole, &theirs, Constraints::Related).iter().zip(&goals).take(3) {
            let slice = slice(&whole, &[cone.goal()], cone.constraints());
            assert_eq!(slice.key("goal"), cone.key());
            let mut system = System::decode(&slice.system).unwrap();
            let kept =
                |&(theirs, own): &(usize, usize)| Some((cone.vars().iter().position(|var| *var == theirs)?, own));
            let (inputs, goal) = (Vec::from_iter(inputs.iter().filter_map(kept)), system.goals[0]);
            assert_ne!(run.is_matched_by(&system, &inputs, &[(goal, *own)]), Some(false), "seed {seed}");
            sliced += 1;
            let negated = system.terms.not(goal);
            refused += usize::from(run.is_matched_by(&system, &inputs, &[(negated, *own)]) == Some(false));
        }
    }
    println!(
        "{views} views with summaries, {with_contracts} with contracts; {sliced} cones, {refused} refuse a wrong run"
    );
    assert!(views > 0 && with_contracts > 0 && refused * 4 > sliced, "the test has become too tame");
}
