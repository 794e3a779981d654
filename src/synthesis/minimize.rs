//! §5: the interface of least rank.
//!
//! A memory that is dropped takes any value at each step. Each spurious counterexample names a set of memories of
//! which one must be kept, and the next attempt keeps the cheapest choice that meets all those sets. So the first
//! attempt that is proven is the least, and not merely irreducible.

use rustc_hash::{FxHashMap, FxHashSet};

use super::decide::decide;
use super::solution::Candidate;
use super::{Failure, Member, Problem, Rank, Route};
use crate::model::{Op, Sort, System, Term, Var};
use crate::prove::induction::Unrolling;
use crate::running_time::Instant;
use crate::smt::Answer;

/// Nothing if the time runs out.
pub fn least(problem: &Problem) -> Option<Candidate> {
    let memories = &problem.request.memories;
    let (mut needs, mut refuter, mut longest) = (Vec::new(), Refuter::new(&problem.system), 2);
    loop {
        let members = Cheapest::find(memories, &needs, problem.deadline)?;
        let kept: Vec<bool> =
            memories.iter().map(|(_, path)| path.iter().all(|member| members.contains(member))).collect();
        if let Some(need) = (1..=longest).find_map(|steps| refuter.need(&kept, steps, problem)) {
            needs.push(need);
            continue;
        }
        let mut system = loosened(&problem.system, |_, at| if kept[at] { Term::TRUE } else { Term::FALSE });
        match decide(&mut system, problem.deadline) {
            Ok(_) => return solve_over(problem, system, &members),
            Err(Failure::Falsified(steps)) if steps > longest => longest = steps,
            Err(_) => return None,
        }
    }
}

/// The system in which each memory keeps its value only if `kept` holds of it.
fn loosened(system: &System, mut kept: impl FnMut(&mut System, usize) -> Term) -> System {
    let mut loose = system.clone();
    for (at, (var, next)) in system.memories().enumerate() {
        let (is_kept, any) = (kept(&mut loose, at), loose.add_var(Var::Oracle, system.vars[var].1));
        loose.next[var] = Some(loose.terms.ite(is_kept, next, any));
    }
    loose
}

/// Solves the clauses with a variable of its own in each argument that is dropped.
fn solve_over(problem: &Problem, system: System, members: &FxHashSet<Member>) -> Option<Candidate> {
    let dropped = |predicate: usize, param: usize| {
        problem.request.members[predicate][param].is_some_and(|member| !members.contains(&member))
    };
    let mut clauses = problem.clauses.clone();
    for side in clauses.rules.as_flattened_mut() {
        *side = clauses.terms.substitute(*side, &mut FxHashMap::default(), &mut |terms, part| {
            let (op @ Op::Apply(predicate, _), args) = terms.as_app(part)? else { return None };
            let mut args = args.to_vec();
            for (_, arg) in args.iter_mut().enumerate().filter(|(param, _)| dropped(predicate as usize, *param)) {
                *arg = terms.fresh(terms.sort(*arg));
            }
            Some(terms.app(op, &args))
        });
    }
    let abstracted = Problem { system, clauses, arguments: problem.arguments.clone(), ..*problem };
    Some(abstracted.solve(&Route::Modular).ok()?.0.without(dropped))
}

/// Bounded runs of the system with a switch on each memory.
struct Refuter {
    system: System,
    path: Unrolling,
    switches: Vec<Term>,
}

impl Refuter {
    fn new(system: &System) -> Refuter {
        let mut switches = Vec::new();
        let system = loosened(system, |system, at| {
            switches.push(system.terms.app(Op::Apply(at as u64, Sort::Bool), &[]));
            switches[at]
        });
        let mut path = Unrolling::new(&system, true, !system.terms.has_nonlinear());
        Refuter { switches: path.all_at(&system, 0, &switches), system, path }
    }

    /// If keeping `kept` leaves a counterexample of this length, memories of which one more must be kept. No smaller
    /// set of them will do.
    fn need(&mut self, kept: &[bool], steps: usize, problem: &Problem) -> Option<Vec<usize>> {
        let mut run: Vec<Term> =
            (0..steps).flat_map(|step| self.path.all_at(&self.system, step, &self.system.constraints)).collect();
        let holds = self.path.at(&self.system, steps - 1, self.system.goals[0]);
        let solver = &mut self.path.solver;
        run.push(solver.terms.not(holds));
        let run = solver.terms.conjoin(&run);
        solver.limit(problem.share(1).min(std::time::Duration::from_secs(2)));
        let mut harmless: Vec<Term> = vec![solver.switch(run)];
        harmless.extend(self.switches.iter().zip(kept).filter(|(_, kept)| **kept).map(|(switch, _)| *switch));
        let Answer::Sat(_) = solver.check(&harmless) else { return None };
        // Keep all the rest; while that rules the run out, the core says which memory to give back.
        let mut trying: Vec<usize> = (0..kept.len()).filter(|&at| !kept[at]).collect();
        let mut given_back = Vec::new();
        while !trying.is_empty() {
            let switches: Vec<Term> = trying.iter().map(|&at| self.switches[at]).collect();
            let blamed = match solver.check(&[harmless.as_slice(), &switches].concat()) {
                Answer::Sat(_) => break,
                Answer::Unsat => solver.core(&switches).iter().position(|needed| *needed),
                Answer::Unknown(_) => None,
            };
            given_back.push(trying.remove(blamed.unwrap_or(0)));
        }
        harmless.extend(trying.iter().map(|&at| self.switches[at]));
        given_back.retain(|&at| {
            harmless.push(self.switches[at]);
            !matches!(solver.check(&harmless), Answer::Sat(_)) && harmless.pop().is_some()
        });
        Some(given_back)
    }
}

/// Branch and bound for a hitting set. Instances of one node share that node's members, so costs do not add up.
struct Cheapest<'a> {
    memories: &'a [(Rank, Vec<Member>)],
    needs: &'a [Vec<usize>],
    best: Option<(Rank, FxHashSet<Member>)>,
    deadline: Instant,
}

impl Cheapest<'_> {
    fn find(memories: &[(Rank, Vec<Member>)], needs: &[Vec<usize>], deadline: Instant) -> Option<FxHashSet<Member>> {
        let mut search = Cheapest { memories, needs, best: None, deadline };
        search.extend(&mut FxHashSet::default(), [0, 0], &mut Vec::new())?;
        search.best.map(|(_, members)| members)
    }

    fn extend(&mut self, members: &mut FxHashSet<Member>, cost: Rank, barred: &mut Vec<usize>) -> Option<()> {
        if self.best.as_ref().is_some_and(|(best, _)| *best <= cost) {
            return Some(());
        }
        self.deadline.checked_duration_since(Instant::now())?;
        let is_kept = |at: &usize| self.memories[*at].1.iter().all(|member| members.contains(member));
        let choices = |need: &Vec<usize>| need.iter().copied().filter(|at| !barred.contains(at)).collect::<Vec<_>>();
        let Some(mut choices) =
            self.needs.iter().filter(|need| !need.iter().any(is_kept)).map(choices).min_by_key(Vec::len)
        else {
            self.best = Some((cost, members.clone()));
            return Some(());
        };
        choices.sort_by_key(|&at| self.memories[at].0);
        let barred_before = barred.len();
        for at in choices {
            let (rank, path) = &self.memories[at];
            let added: Vec<Member> = path.iter().copied().filter(|&member| members.insert(member)).collect();
            self.extend(members, [0, 1].map(|part| cost[part] + rank[part] * added.len() as u64), barred)?;
            for member in &added {
                members.remove(member);
            }
            barred.push(at);
        }
        barred.truncate(barred_before);
        Some(())
    }
}
