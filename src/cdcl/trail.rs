//! The literals that are true so far, in the order in which they became so.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal(u32);

impl Literal {
    pub const TRUE: Literal = Literal(0);
    pub const FALSE: Literal = Literal(1);

    pub fn new(var: usize, is_positive: bool) -> Literal {
        Literal(2 * var as u32 + u32::from(!is_positive))
    }

    pub fn var(self) -> usize {
        self.index() / 2
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::ops::Not for Literal {
    type Output = Literal;
    fn not(self) -> Literal {
        Literal(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Origin {
    pub level: u32,
    /// The clause that left no choice. A decision has none.
    pub reason: Option<u32>,
}

#[derive(Default)]
pub struct Trail {
    pub literals: Vec<Literal>,
    /// For each variable, the value that it had last.
    pub phases: Vec<bool>,
    /// By literal.
    values: Vec<Option<bool>>,
    origins: Vec<Origin>,
    /// Where each level above zero begins.
    starts: Vec<usize>,
}

impl Trail {
    pub fn grow(&mut self, vars: usize) {
        self.phases.resize(vars, false);
        self.values.resize(2 * vars, None);
        self.origins.resize(vars, Origin::default());
    }

    pub fn value(&self, literal: Literal) -> Option<bool> {
        self.values[literal.index()]
    }

    pub fn origin(&self, literal: Literal) -> Origin {
        self.origins[literal.var()]
    }

    pub fn level(&self) -> usize {
        self.starts.len()
    }

    pub fn assign(&mut self, literal: Literal, reason: Option<u32>) {
        self.values[literal.index()] = Some(true);
        self.values[(!literal).index()] = Some(false);
        self.phases[literal.var()] = literal.is_positive();
        self.origins[literal.var()] = Origin { level: self.starts.len() as u32, reason };
        self.literals.push(literal);
    }

    pub fn open_level(&mut self) {
        self.starts.push(self.literals.len());
    }

    /// Goes back to a level below the present one.
    pub fn backtrack(&mut self, level: usize, mut unassigned: impl FnMut(usize)) {
        for literal in self.literals.drain(self.starts[level]..) {
            self.values[literal.index()] = None;
            self.values[(!literal).index()] = None;
            unassigned(literal.var());
        }
        self.starts.truncate(level);
    }
}
