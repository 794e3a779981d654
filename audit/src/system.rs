//! Variables, each with a value at each step. One that lies under an index or a quantifier has parameters.

use cache_format::Sort;
use lustre_syntax::ast::Text;
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashSet;

use crate::term::{Kind, Term};
use crate::value::Leaf;

#[derive(Clone)]
pub enum Role {
    /// True at the first step only.
    First,
    /// It may have any value at each step.
    Free,
    Defined(Term),
    /// It is false or zero at the first step, and then what this was one step before.
    Memory(Term),
    /// It stands for a table as the argument of an unknown function: equal tables have equal numbers. That variable
    /// has this one's parameters, and then the table's keys.
    NumberOf(usize),
}

#[derive(Clone)]
pub struct Variable {
    pub name: Text,
    pub params: Vec<Term>,
    /// For an array of symbolic size, those of its indexes. Nothing reads it outside them.
    pub sizes: Vec<Term>,
    pub sort: Sort,
    pub role: Role,
    /// Whether the text declares it.
    pub is_stream: bool,
    /// Whether its definition reads it at the same step, and so is an equation to be solved.
    pub is_cyclic: bool,
}

#[derive(Clone, Default)]
pub struct System {
    pub variables: Vec<Variable>,
}

/// What some terms depend on.
#[derive(Default)]
pub struct Reach {
    pub variables: FxHashSet<usize>,
    pub unknowns: FxHashSet<Text>,
}

impl System {
    pub fn add(&mut self, name: &str, params: Vec<Term>, sort: Sort, role: Role) -> usize {
        self.variables.push(Variable {
            name: name.into(),
            params,
            sizes: Vec::new(),
            sort,
            role,
            is_stream: false,
            is_cyclic: false,
        });
        self.variables.len() - 1
    }

    /// The variable at its own parameters.
    pub fn term(&self, var: usize) -> Term {
        let Variable { params, sort, .. } = &self.variables[var];
        Term::new(Kind::Variable(var, params.clone()), *sort)
    }

    /// The variable as a table over all but its first so many parameters.
    pub fn leaf(&self, var: usize, fixed: usize) -> Leaf {
        let Variable { params, sort, .. } = &self.variables[var];
        let (sort, outer, keys) =
            (*sort, params[..fixed].to_vec(), Vec::from_iter(params[fixed..].iter().map(Term::sort)));
        Leaf::table(&keys, move |keys| Leaf::Scalar(Term::new(Kind::Variable(var, [&outer, keys].concat()), sort)))
    }

    /// At this step or an earlier one, through the variables that `passes`.
    pub fn reach<'t>(&self, roots: impl IntoIterator<Item = &'t Term>, passes: impl Fn(usize) -> bool) -> Reach {
        let (mut pending, mut seen) = (Vec::from_iter(roots.into_iter().cloned()), FxHashSet::default());
        let mut reach = Reach::default();
        while let Some(term) = pending.pop() {
            if !seen.insert(term.clone()) {
                continue;
            }
            pending.extend_from_slice(term.operands());
            match term.kind() {
                Kind::Unknown(name, _) => _ = reach.unknowns.insert(name.clone()),
                &Kind::Variable(var, _) if passes(var) && reach.variables.insert(var) => {
                    match &self.variables[var].role {
                        Role::Defined(value) | Role::Memory(value) => pending.push(value.clone()),
                        &Role::NumberOf(table) => pending.push(self.term(table)),
                        Role::First | Role::Free => {}
                    }
                }
                _ => {}
            }
        }
        reach
    }

    /// Marks one variable on each instantaneous cycle.
    pub fn mark_cycles(&mut self) {
        let mut walk = CycleWalk {
            system: self,
            marks: vec![Mark::New; self.variables.len()],
            done: Default::default(),
            cut: Vec::new(),
        };
        (0..self.variables.len()).for_each(|var| walk.variable(var));
        for var in walk.cut {
            self.variables[var].is_cyclic = true;
        }
    }
}

#[derive(Clone, Copy)]
enum Mark {
    New,
    Open,
    Done,
}

struct CycleWalk<'a> {
    system: &'a System,
    marks: Vec<Mark>,
    done: FxHashSet<Term>,
    cut: Vec<usize>,
}

impl CycleWalk<'_> {
    fn variable(&mut self, var: usize) {
        match (self.marks[var], &self.system.variables[var].role) {
            (Mark::Open, _) => self.cut.push(var),
            (Mark::New, Role::Defined(value)) => {
                self.marks[var] = Mark::Open;
                self.term(value);
                self.marks[var] = Mark::Done;
            }
            _ => {}
        }
    }

    fn term(&mut self, term: &Term) {
        if term.is_steady() || self.done.contains(term) {
            return;
        }
        with_stack(|| {
            term.operands().iter().for_each(|operand| self.term(operand));
            if let Kind::Variable(var, _) = term.kind() {
                self.variable(*var);
            }
        });
        self.done.extend(term.is_long().then(|| term.clone()));
    }
}
