//! Formulas as a table in which equal subterms are one entry, simplified as they are made.
//!
//! No rewrite looks at the order of entries, so the result does not depend on the order of equations.

use smallvec::SmallVec;

use super::binders::Binders;
use super::operate::{operate, result_sort};
use super::table::Table;
use super::{Op, Sort, Value};
use crate::limits::with_stack;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Term(u32);

impl Term {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub type Operands = SmallVec<[Term; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Kind {
    Const(Value),
    Var(usize),
    App(Op, Operands),
}

/// Folding stops here, so that repeated squaring in a source cannot exhaust memory.
const LARGEST_FOLDED_BITS: u64 = 1 << 16;

/// No model has so many variables.
pub const FIRST_FRESH_VAR: usize = 1 << 28;

/// Operands come before the terms that use them.
#[derive(Clone, Debug)]
pub struct Terms {
    table: Table,
    /// For each small number, and each choice between such, its least and greatest value.
    ranges: Vec<Option<[i32; 2]>>,
    /// For each term, whether it is a selection.
    selections: Vec<bool>,
    has_nonlinear: bool,
    has_bits: bool,
    /// Nothing until the table has an array or a binder.
    pub(super) binders: Option<Box<Binders>>,
    /// Only in a table that keeps terms as they are written: the values of those that could be folded.
    unfolded: Option<Box<rustc_hash::FxHashMap<Term, Value>>>,
}

impl Default for Terms {
    fn default() -> Terms {
        Terms::with_capacity(28)
    }
}

impl PartialEq for Terms {
    fn eq(&self, other: &Terms) -> bool {
        self.table.entries() == other.table.entries()
    }
}

/// Entry for entry, with no check, so only for what this build has written. Stored records go through `encode`.
impl serde::Serialize for Terms {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.table.entries().serialize(serializer)
    }
}

impl<'de> serde::Deserialize<'de> for Terms {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Terms, D::Error> {
        let entries = Vec::<(Kind, Sort)>::deserialize(deserializer)?;
        let mut terms = Terms::with_capacity(entries.len());
        entries.into_iter().for_each(|(kind, sort)| _ = terms.intern(kind, sort));
        Ok(terms)
    }
}

impl Terms {
    pub fn with_capacity(capacity: usize) -> Terms {
        let mut terms = Terms {
            table: Table::default(),
            ranges: Vec::new(),
            selections: Vec::new(),
            has_nonlinear: false,
            has_bits: false,
            binders: None,
            unfolded: None,
        };
        terms.reserve(capacity);
        for truth in [false, true] {
            terms.intern(Kind::Const(Value::Bool(truth)), Sort::Bool);
        }
        terms
    }

    /// From now on nothing is simplified, though `as_const` still knows what a term of constants comes to.
    pub fn keep_as_written(&mut self) {
        self.unfolded = Some(Box::default());
    }

    pub fn reserve(&mut self, more: usize) {
        self.table.reserve(more);
        self.ranges.reserve(more);
        self.selections.reserve(more);
    }

    pub fn count(&self) -> usize {
        self.table.entries().len()
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = Term> + use<> {
        self.since(0)
    }

    /// Those that were made after the table had so many.
    pub fn since(&self, count: usize) -> impl DoubleEndedIterator<Item = Term> + use<> {
        (count as u32..self.table.entries().len() as u32).map(Term)
    }

    pub fn kind(&self, term: Term) -> &Kind {
        &self.table.entries()[term.index()].0
    }

    pub fn sort(&self, term: Term) -> Sort {
        self.table.entries()[term.index()].1
    }

    pub fn operands(&self, term: Term) -> &[Term] {
        if let Kind::App(_, operands) = self.kind(term) { operands } else { &[] }
    }

    pub fn as_app(&self, term: Term) -> Option<(Op, &[Term])> {
        if let Kind::App(op, operands) = self.kind(term) { Some((*op, operands)) } else { None }
    }

    pub fn as_const(&self, term: Term) -> Option<&Value> {
        if let Kind::Const(value) = self.kind(term) { Some(value) } else { self.unfolded.as_ref()?.get(&term) }
    }

    pub fn as_var(&self, term: Term) -> Option<usize> {
        if let Kind::Var(var) = self.kind(term) { Some(*var) } else { None }
    }

    /// Whether it is an integer that is only chosen, among constants and variables. The state of an automaton is.
    pub fn is_selection(&self, term: Term) -> bool {
        self.selections[term.index()]
    }

    /// Whether a state that has this value is better a variable of its own. That keeps the terms of a path shallow, but
    /// would hide a selection.
    pub fn is_worth_naming(&self, term: Term) -> bool {
        !self.operands(term).is_empty() && !self.is_selection(term) && !self.sort(term).is_array()
    }

    /// A product of two unknowns, or a division by one, on integers or reals.
    pub fn is_nonlinear(&self, term: Term) -> bool {
        let unknown = |operand: Term| self.as_const(operand).is_none();
        match self.as_app(term).filter(|_| matches!(self.sort(term), Sort::Int | Sort::Real)) {
            Some((Op::Mul, &[a, b])) => unknown(a) && unknown(b),
            Some((Op::Div | Op::Mod, &[_, b])) => unknown(b),
            _ => false,
        }
    }

    pub fn has_nonlinear(&self) -> bool {
        self.has_nonlinear
    }

    pub fn has_bits(&self) -> bool {
        self.has_bits
    }

    /// Whether the model takes its machine integers to have a sign.
    pub fn has_signed_comparison(&self) -> bool {
        self.all().any(|term| matches!(self.as_app(term), Some((Op::SignedLe | Op::SignedLt, _))))
    }

    /// Copies `term` within this table, with `replace`'s answer in the place of each subterm that it has one for.
    pub fn substitute(
        &mut self,
        term: Term,
        copies: &mut rustc_hash::FxHashMap<Term, Term>,
        replace: &mut impl FnMut(&mut Terms, Term) -> Option<Term>,
    ) -> Term {
        if let Some(&copy) = copies.get(&term) {
            return copy;
        }
        let copy = replace(self, term).unwrap_or_else(|| match self.kind(term).clone() {
            Kind::App(op, operands) => with_stack(|| {
                self.rebuild(op, operands.len(), &mut |terms, at| terms.substitute(operands[at], copies, replace))
            }),
            _ => term,
        });
        copies.insert(term, copy);
        copy
    }

    fn intern(&mut self, kind: Kind, sort: Sort) -> Term {
        let range = match &kind {
            Kind::Const(Value::Small(small)) => i32::try_from(*small).ok().map(|small| [small; 2]),
            Kind::App(Op::Ite, parts) => {
                self.ranges_of(parts[1], parts[2]).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])])
            }
            _ => None,
        };
        let is_selected = |&branch: &Term| self.is_selection(branch) || !matches!(self.kind(branch), Kind::App(..));
        let is_selection =
            sort == Sort::Int && matches!(&kind, Kind::App(Op::Ite, parts) if parts[1..].iter().all(is_selected));
        let term = Term(self.table.insert((kind, sort)));
        if term.index() == self.ranges.len() {
            self.ranges.push(range);
            self.selections.push(is_selection);
            self.has_nonlinear |= self.is_nonlinear(term);
            self.has_bits |= matches!(sort, Sort::Bits(_));
            self.note_loose_vars(term);
        }
        term
    }

    fn ranges_of(&self, a: Term, b: Term) -> Option<([i32; 2], [i32; 2])> {
        self.ranges[a.index()].zip(self.ranges[b.index()])
    }

    pub fn constant(&mut self, value: Value, sort: Sort) -> Term {
        match value {
            Value::Bool(truth) => Term(truth.into()),
            _ => self.intern(Kind::Const(value), sort),
        }
    }

    pub fn int(&mut self, value: i64) -> Term {
        self.constant(Value::Small(value), Sort::Int)
    }

    pub fn zero(&mut self, sort: Sort) -> Term {
        self.constant(Value::zero(sort), sort)
    }

    pub fn var(&mut self, var: usize, sort: Sort) -> Term {
        self.intern(Kind::Var(var), sort)
    }

    /// A variable that this table does not have yet. Its number means nothing, and is above any that a model has.
    pub fn fresh(&mut self, sort: Sort) -> Term {
        self.var(FIRST_FRESH_VAR + self.count(), sort)
    }

    /// Panics on operands of the wrong sort.
    pub fn app(&mut self, op: Op, operands: &[Term]) -> Term {
        self.try_app(op, operands).unwrap_or_else(|| panic!("{op:?} on operands of the wrong sort"))
    }

    pub fn try_app(&mut self, op: Op, operands: &[Term]) -> Option<Term> {
        let sorts: SmallVec<[Sort; 4]> = operands.iter().map(|&operand| self.sort(operand)).collect();
        let sort = result_sort(op, &sorts).filter(|_| self.binders.is_none() || self.binds_rightly(op, operands))?;
        let foldable = |&operand: &Term| self.as_const(operand).filter(|value| value.bits() < LARGEST_FOLDED_BITS);
        let values: Option<SmallVec<[&Value; 4]>> = operands.iter().map(foldable).collect();
        let folded = values.and_then(|values| operate(op, &values, *sorts.last()?));
        if self.unfolded.is_some() {
            let term = self.intern(Kind::App(op, operands.into()), sort);
            self.unfolded.as_mut()?.extend(folded.map(|value| (term, value)));
            return Some(term);
        }
        if let Some(value) = folded {
            return Some(self.constant(value, sort));
        }
        Some(self.rewrite(op, operands, sort).unwrap_or_else(|| self.intern(Kind::App(op, operands.into()), sort)))
    }

    pub fn negation_of(&self, term: Term) -> Option<Term> {
        if let Some((Op::Not, &[inner])) = self.as_app(term) { Some(inner) } else { None }
    }

    fn opposite(&self, a: Term, b: Term) -> bool {
        self.negation_of(a) == Some(b) || self.negation_of(b) == Some(a)
    }

    fn is(&self, term: Term, number: i64) -> bool {
        self.as_const(term) == Some(&Value::Small(number))
    }

    fn rewrite(&mut self, op: Op, operands: &[Term], sort: Sort) -> Option<Term> {
        const T: Term = Term::TRUE;
        const F: Term = Term::FALSE;
        Some(match (op, operands) {
            (Op::Not, &[a]) => self.negation_of(a)?,
            (Op::And, &[F, _] | &[_, F]) => F,
            (Op::Or, &[T, _] | &[_, T]) => T,
            (Op::And | Op::Eq, &[T, a] | &[a, T]) | (Op::Or, &[F, a] | &[a, F]) => a,
            (Op::Eq, &[F, a] | &[a, F]) => self.not(a),
            (Op::And | Op::Or, &[a, b]) if a == b => a,
            (Op::And | Op::Eq, &[a, b]) if self.opposite(a, b) => F,
            (Op::Or, &[a, b]) if self.opposite(a, b) => T,
            (Op::Eq | Op::Le | Op::SignedLe, &[a, b]) if a == b => T,
            (Op::Lt | Op::SignedLt, &[a, b]) if a == b => F,
            (Op::Eq, &[a, b]) if self.sort(a).is_array() => self.equal_at_each_key(a, b),
            (Op::Select, &[array, key]) => self.rewrite_selection(array, key)?,
            (Op::Lambda(_) | Op::Forall(_) | Op::Witness(_), &[body]) => self.rewrite_binder(op, body, sort)?,
            (Op::Eq | Op::Le | Op::Lt, &[a, b]) => match (op, self.ranges_of(a, b)) {
                (Op::Le, Some((a, b))) if a[1] <= b[0] => T,
                (Op::Lt, Some((a, b))) if a[1] < b[0] => T,
                (Op::Lt, Some((a, b))) if a[0] >= b[1] => F,
                (_, Some((a, b))) if a[0] > b[1] => F,
                (Op::Eq, Some((a, b))) if a[1] < b[0] => F,
                _ => self.compare_choice(op, a, b)?,
            },
            (Op::Ite, &[condition, yes, no]) => self.rewrite_choice(condition, yes, no)?,
            (Op::Add | Op::Sub, &[a, b]) if self.is(b, 0) => a,
            (Op::Add, &[a, b]) if self.is(a, 0) => b,
            (Op::Sub, &[a, b]) if a == b => self.zero(sort),
            (Op::Mul, &[a, b]) if self.is(a, 0) || self.is(b, 1) => a,
            (Op::Mul, &[a, b]) if self.is(b, 0) || self.is(a, 1) => b,
            _ => return None,
        })
    }

    fn rewrite_choice(&mut self, condition: Term, yes: Term, no: Term) -> Option<Term> {
        if let Some(positive) = self.negation_of(condition) {
            return Some(self.ite(positive, no, yes));
        }
        if let Some(known) = self.given_equality(condition, yes) {
            return Some(self.ite(condition, known, no));
        }
        let branch = |term: Term, side: usize| match self.as_app(term) {
            Some((Op::Ite, inner)) if inner[0] == condition => inner[side],
            _ => term,
        };
        Some(match (condition, branch(yes, 1), branch(no, 2)) {
            (Term::TRUE, ..) => yes,
            (Term::FALSE, ..) => no,
            (_, a, b) if a == b => a,
            (_, Term::TRUE, b) => self.or(condition, b),
            (_, a, Term::FALSE) => self.and(condition, a),
            (_, a, Term::TRUE) => self.implies(condition, a),
            (_, Term::FALSE, b) => {
                let otherwise = self.not(condition);
                self.and(otherwise, b)
            }
            (_, a, b) if (a, b) != (yes, no) => self.ite(condition, a, b),
            _ => return None,
        })
    }

    /// In `if x = 3 then x + 1 …` the branch is 4. Tables are written so, and solvers are slow to see it.
    fn given_equality(&mut self, condition: Term, branch: Term) -> Option<Term> {
        let (Op::Eq, &[tested, value]) = self.as_app(condition)? else { return None };
        let (op, operands) =
            self.as_app(branch).filter(|_| self.as_const(value).is_some() && !self.is_binder(branch))?;
        let known =
            |&operand: &Term| if operand == tested { Some(value) } else { self.as_const(operand).map(|_| operand) };
        let operands: Operands = operands.iter().map(known).collect::<Option<_>>()?;
        Some(self.app(op, &operands)).filter(|&known| self.as_const(known).is_some())
    }

    /// Generated models often turn a Boolean into a number and back.
    fn compare_choice(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let flipped = self.as_const(a).is_some();
        let (choice, constant) = if flipped { (b, a) } else { (a, b) };
        let (Op::Ite, &[condition, yes, no]) = self.as_app(choice)? else { return None };
        if [constant, yes, no].iter().any(|&term| self.as_const(term).is_none()) {
            return None;
        }
        let [yes, no] = [yes, no].map(|side| self.app(op, &if flipped { [constant, side] } else { [side, constant] }));
        Some(self.ite(condition, yes, no))
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.app(Op::Not, &[a])
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        self.app(Op::And, &[a, b])
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        self.app(Op::Or, &[a, b])
    }

    pub fn implies(&mut self, a: Term, b: Term) -> Term {
        let unless = self.not(a);
        self.or(unless, b)
    }

    pub fn ite(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        self.app(Op::Ite, &[condition, yes, no])
    }

    pub fn equal(&mut self, a: Term, b: Term) -> Term {
        self.app(Op::Eq, &[a, b])
    }

    pub fn le(&mut self, a: Term, b: Term) -> Term {
        self.app(Op::Le, &[a, b])
    }

    pub fn conjoin(&mut self, terms: &[Term]) -> Term {
        self.balanced(Op::And, terms, Term::TRUE)
    }

    pub fn disjoin(&mut self, terms: &[Term]) -> Term {
        self.balanced(Op::Or, terms, Term::FALSE)
    }

    fn balanced(&mut self, op: Op, terms: &[Term], neutral: Term) -> Term {
        match terms {
            [] => neutral,
            [only] => *only,
            _ => {
                let (left, right) = terms.split_at(terms.len().div_ceil(2));
                let halves = [left, right].map(|half| self.balanced(op, half, neutral));
                self.app(op, &halves)
            }
        }
    }

    pub fn conjuncts(&self, term: Term) -> Vec<Term> {
        let (mut seen, mut pending, mut found) = (rustc_hash::FxHashSet::default(), vec![term], Vec::new());
        while let Some(term) = pending.pop() {
            match self.as_app(term) {
                _ if term == Term::TRUE || !seen.insert(term) => {}
                Some((Op::And, both)) => pending.extend(both.iter().rev()),
                _ => found.push(term),
            }
        }
        found
    }

    /// Copies `term` from `source`, putting `leaf`'s answer for each variable. `copies` remembers across calls.
    pub fn import(
        &mut self,
        source: &Terms,
        term: Term,
        copies: &mut Vec<Option<Term>>,
        leaf: &mut impl FnMut(&mut Terms, usize, Sort) -> Term,
    ) -> Term {
        if copies.len() < source.count() {
            copies.resize(source.count(), None);
        }
        if let Some(copy) = copies[term.index()] {
            return copy;
        }
        let copy = match source.kind(term) {
            Kind::Const(value) => self.constant(value.clone(), source.sort(term)),
            Kind::Var(var) => leaf(self, *var, source.sort(term)),
            Kind::App(op, operands) => with_stack(|| {
                let mut operand = |terms: &mut Terms, at: usize| terms.import(source, operands[at], copies, leaf);
                self.rebuild(*op, operands.len(), &mut operand)
            }),
        };
        copies[term.index()] = Some(copy);
        copy
    }

    /// `op` on `count` operands, leaving alone the branch that a constant condition rules out.
    pub fn rebuild(&mut self, op: Op, count: usize, operand: &mut impl FnMut(&mut Terms, usize) -> Term) -> Term {
        let mut made = Operands::new();
        for at in 0..count {
            match (op, made.as_slice()) {
                (Op::Ite, [Term::TRUE]) => return operand(self, 1),
                (Op::Ite, [Term::FALSE]) => return operand(self, 2),
                (Op::And, [Term::FALSE]) | (Op::Or, [Term::TRUE]) => return made[0],
                _ => made.push(operand(self, at)),
            }
        }
        self.app(op, &made)
    }

    /// Which terms `roots` are made of. `follow` gives further roots for each variable that is met.
    pub fn reach<I: IntoIterator<Item = Term>>(&self, roots: &[Term], mut follow: impl FnMut(usize) -> I) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.count()], roots.to_vec());
        while let Some(term) = pending.pop() {
            if !std::mem::replace(&mut reached[term.index()], true) {
                pending.extend(self.operands(term));
                pending.extend(self.as_var(term).map(&mut follow).into_iter().flatten());
            }
        }
        reached
    }

    /// The variables that `roots` read in the same step.
    pub fn vars_of(&self, roots: &[Term]) -> Vec<usize> {
        let (mut seen, mut pending, mut vars) = (rustc_hash::FxHashSet::default(), roots.to_vec(), Vec::new());
        while let Some(term) = pending.pop() {
            if seen.insert(term) {
                pending.extend(self.operands(term));
                vars.extend(self.as_var(term));
            }
        }
        vars
    }

    /// Whether `whole`, or any term that it is made of, passes the test.
    pub fn has_part(&self, whole: Term, test: impl FnMut(Term) -> bool) -> bool {
        !super::evaluate::parts_of(self, whole, test).is_empty()
    }
}
