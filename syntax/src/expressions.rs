//! Operators and their precedence.

use std::sync::Arc;

use super::Dialect;
use super::ast::*;
use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::types::built_in_type;
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;

/// From loose to tight.
pub(super) mod level {
    pub const WHEN: u8 = 0;
    pub const ARROW: u8 = 1;
    pub const IMPLIES: u8 = 2;
    pub const OR: u8 = 3;
    pub const AND: u8 = 4;
    pub const MEMBER: u8 = 5;
    pub const COMPARE: u8 = 6;
    pub const SUM: u8 = 7;
    pub const PRODUCT: u8 = 8;
    pub const CONCAT: u8 = 9;
    pub const BIT_OR: u8 = 10;
    pub const BIT_AND: u8 = 11;
    pub const SHIFT: u8 = 12;
    pub const FBY: u8 = 13;
    pub const REPEAT: u8 = 14;
    pub const POSTFIX: u8 = 15;
}

/// The prefix operators that are a name to some tool.
fn is_prefix(word: &str) -> bool {
    matches!(word, "when" | "with" | "last" | "current" | "forall" | "exists")
        || matches!(built_in_type(word), Some(TypeKind::Machine { .. }))
}

impl Parser<'_> {
    pub fn build(&self, kind: ExprKind, start: Span) -> Parsed<Expr> {
        let depth = 1 + kind.parts().iter().map(|part| part.depth).max().unwrap_or(0);
        if depth as usize > limits::NESTING {
            return Err(self.too_deep());
        }
        Ok(Expr { kind: Arc::new(kind), span: self.since(start), depth })
    }

    pub fn expr(&mut self) -> Parsed<Expr> {
        self.expr_from(level::WHEN)
    }

    /// An expression whose operators are all at `least` or tighter.
    pub fn expr_from(&mut self, least: u8) -> Parsed<Expr> {
        self.nested(|parser| {
            let (start, first) = (parser.span(), parser.position());
            let mut left = parser.prefixed()?;
            while let Some(kind) = parser.continuation(&left, first, least)? {
                left = parser.build(kind, start)?;
            }
            if least <= level::ARROW {
                parser.describe_tight_fby(first);
            }
            Ok(left)
        })
    }

    /// `a fby b`, where `a` is `left` and starts at the token `first`.
    fn followed_by(&mut self, left: Expr, first: usize, least: u8) -> Parsed<ExprKind> {
        let (operator, is_loose) = (self.position() - 1, self.dialect == Dialect::Lustrec);
        let later = self.delayed(self.span(), if is_loose { level::ARROW } else { level::FBY })?;
        let is_operand =
            least > level::ARROW && least != level::FBY || self.binary_operator().is_some() || self.at("->");
        if is_operand && !is_loose && self.tight_fby.is_none_or(|[own, ..]| own >= first) {
            self.tight_fby = Some([first, operator, self.position()]);
        }
        Ok(ExprKind::Arrow(left, later))
    }

    /// For the expression from the token `start` up to here, if an `fby` in it would be its main operator to lustrec.
    fn describe_tight_fby(&mut self, start: usize) {
        let Some([first, operator, end]) = self.tight_fby.take_if(|[first, ..]| *first >= start) else { return };
        let text = |from: usize, to: usize| if from < to { self.text_of(from..to) } else { String::new() };
        let tight = format!("{} ({}) {}", text(start, first), text(first, end), text(end, self.position()));
        let loose = format!("({}) fby ({})", text(start, operator), text(operator + 1, self.position()));
        let message = format!(
            "this is `{}` by Kind 2's rules and `{loose}` by lustrec's; add brackets, or choose with `--dialect`",
            tight.trim()
        );
        let error = Diagnostic::error(self.span_of(operator), message);
        self.file.ambiguous_fby.get_or_insert(error);
    }

    /// The size in `int^2*N`, with the operators from `least` on. Another `^` goes on with the type.
    pub fn array_size(&mut self, least: u8) -> Parsed<Expr> {
        let (start, mut left) = (self.span(), self.expr_from(level::POSTFIX)?);
        while let Some((op, level)) = self.binary_operator().filter(|(_, own)| (least..=level::PRODUCT).contains(own)) {
            self.advance();
            let right = self.array_size(level + 1)?;
            left = self.build(ExprKind::Binary(op, left, right), start)?;
        }
        Ok(left)
    }

    fn binary_operator(&self) -> Option<(Binary, u8)> {
        let c_like = self.dialect == Dialect::Lustrec;
        Some(match (self.peek(0).text, self.peek(1).text) {
            ("=>", _) => (Binary::Implies, level::IMPLIES),
            ("==>", _) => (Binary::LazyImplies, level::IMPLIES),
            ("or", "else") => (Binary::OrElse, level::OR),
            ("or", _) => (Binary::Or, level::OR),
            ("xor", _) => (Binary::Xor, level::OR),
            ("and", "then") => (Binary::AndThen, level::AND),
            ("and", _) => (Binary::And, level::AND),
            ("||", _) if c_like => (Binary::Or, level::OR),
            ("&&", _) if c_like => (Binary::And, level::AND),
            ("in", _) => (Binary::In, level::MEMBER),
            ("=", _) => (Binary::Eq, level::COMPARE),
            ("<>" | "!=", _) => (Binary::Ne, level::COMPARE),
            ("<", _) => (Binary::Lt, level::COMPARE),
            ("<=", _) => (Binary::Le, level::COMPARE),
            (">", _) => (Binary::Gt, level::COMPARE),
            (">=", _) => (Binary::Ge, level::COMPARE),
            ("+", _) => (Binary::Add, level::SUM),
            ("-", _) => (Binary::Sub, level::SUM),
            ("*", _) => (Binary::Mul, level::PRODUCT),
            ("/", _) => (Binary::Slash, level::PRODUCT),
            ("div", _) => (Binary::Div, level::PRODUCT),
            ("mod", _) => (Binary::Mod, level::PRODUCT),
            ("++", _) => (Binary::Concat, level::CONCAT),
            ("||", _) => (Binary::BitOr, level::BIT_OR),
            ("&&", _) => (Binary::BitAnd, level::BIT_AND),
            ("lsh", _) => (Binary::Lsh, level::SHIFT),
            ("rsh", _) => (Binary::Rsh, level::SHIFT),
            _ => return None,
        })
    }

    /// What `left` becomes with the operator that follows it, if there is one at `least` or tighter.
    fn continuation(&mut self, left: &Expr, first: usize, least: u8) -> Parsed<Option<ExprKind>> {
        if let Some((op, level)) = self.binary_operator().filter(|(_, level)| *level >= least) {
            self.file.marks.lustrec |= self.advance().text == "!=";
            self.file.marks.kind2 |= op == Binary::In;
            if matches!(op, Binary::AndThen | Binary::OrElse) {
                self.advance();
            }
            let right = self.expr_from(level + u8::from(level != level::IMPLIES))?;
            return Ok(Some(ExprKind::Binary(op, left.clone(), right)));
        }
        let operator = self.peek(0).text;
        let applies = match operator {
            "fby" if self.dialect != Dialect::Lustrec => least <= level::FBY,
            "->" | "fby" => least <= level::ARROW,
            "when" | "whennot" => least == level::WHEN,
            "^" => least <= level::REPEAT,
            _ => matches!(operator, "[" | "." | ".%") || operator == "{" && self.peek(2).text == ":=",
        };
        if !applies {
            return Ok(None);
        }
        self.advance();
        let left = left.clone();
        Ok(Some(match operator {
            "->" => ExprKind::Arrow(left, self.expr_from(level::ARROW)?),
            "fby" => self.followed_by(left, first, least)?,
            "when" => ExprKind::When(left, self.sampler()?),
            "whennot" => {
                (self.samples, self.file.marks.lustrec) = (true, true);
                let case = Name { text: self.intern("false"), span: self.span() };
                ExprKind::When(left, Sampler { stream: self.reference(Namespace::Value)?, case })
            }
            "^" => ExprKind::Repeat(left, self.statically(|parser| parser.expr_from(level::POSTFIX))?),
            "." => ExprKind::Field(left, self.name()?),
            ".%" => ExprKind::Index(left, self.primary()?),
            "{" => {
                self.file.marks.jkind = true;
                let field = self.primary()?;
                self.updates(left, field, "}")?
            }
            _ => self.bracketed(left)?,
        }))
    }

    fn bracketed(&mut self, left: Expr) -> Parsed<ExprKind> {
        let (known, first) = (self.used.len(), self.expr()?);
        let kind = if self.at(":=") {
            return self.updates(left, first, "]");
        } else if self.eat("..") {
            self.static_names.extend(self.used[known..].iter().map(|(_, name)| name.clone()));
            ExprKind::Slice(left, first, self.statically(Parser::expr)?)
        } else if self.eat(":") {
            self.static_names.extend(self.used[known..].iter().map(|(_, name)| name.clone()));
            ExprKind::Bits(left, first, self.statically(Parser::expr)?)
        } else {
            ExprKind::Index(left, first)
        };
        self.expect("]")?;
        Ok(kind)
    }

    fn updates(&mut self, mut whole: Expr, mut key: Expr, close: &str) -> Parsed<ExprKind> {
        loop {
            self.expect(":=")?;
            let (start, update) = (whole.span, ExprKind::Update(whole, key, self.expr()?));
            if !self.eat(";") {
                return self.expect(close).map(|()| update);
            }
            (whole, key) = (self.build(update, start)?, self.expr()?);
        }
    }

    pub fn sampler(&mut self) -> Parsed<Sampler> {
        self.samples = true;
        let (negated, span) = (self.at("not"), self.span());
        let case = match self.peek(1).text {
            "(" if !negated && self.at_kind(Kind::Word) => self.word(),
            _ => Name { text: self.intern(if self.at("not") { "false" } else { "true" }), span },
        };
        self.eat("not");
        let enclosed = self.eat("(");
        let stream = self.reference(Namespace::Value)?;
        if enclosed {
            self.expect(")")?;
        }
        Ok(Sampler { stream, case })
    }

    /// `pre` of the expression that follows.
    fn delayed(&mut self, start: Span, least: u8) -> Parsed<Expr> {
        const MOST_TOKENS_IN_A_NAME: usize = 24;
        let (first, operand) = (self.position(), self.expr_from(least)?);
        let text = match self.position() - first {
            0..=MOST_TOKENS_IN_A_NAME => self.text_since(first),
            _ => "(…)".into(),
        };
        let kind = ExprKind::Pre(operand, self.intern(&text));
        self.build(kind, start)
    }

    /// Whether the token after a word starts an operand, which makes that word a keyword.
    pub fn starts_operand(&self, ahead: usize) -> bool {
        let token = self.peek(ahead);
        let joins = ["and", "or", "xor", "div", "mod", "then", "else", "when", "fby", "every", "restart", "resume"];
        let follows_name = || self.is_declared(Namespace::Value, self.peek(ahead - 1).text);
        match token.text {
            "(" | "#" | "'" | "::" | "!" => true,
            "-" | "[" => !follows_name(),
            word => token.kind == Kind::Number || token.kind == Kind::Word && !joins.contains(&word),
        }
    }

    fn prefixed(&mut self) -> Parsed<Expr> {
        let (start, word) = (self.span(), self.peek(0).text);
        let kind = match word {
            "pre" => {
                self.advance();
                return self.delayed(start, level::REPEAT);
            }
            "not" | "!" => {
                self.advance();
                ExprKind::Unary(if word == "not" { Unary::Not } else { Unary::BitNot }, self.expr_from(level::REPEAT)?)
            }
            "-" => self.negation()?,
            "if" => self.choice(false)?,
            _ if is_prefix(word) && self.is_own_name(0) => return self.primary(),
            "when" if self.starts_operand(1) => self.choice(true)?,
            "with" if self.starts_operand(1) => return Err(Diagnostic::unsupported(start, "`with` expressions")),
            "last" if self.in_state && (self.is_name(1) || self.peek(1).text == "'") && self.starts_operand(1) => {
                self.advance();
                self.eat("'");
                self.file.marks.kind2v1 = true;
                let text = self.intern(self.peek(0).text);
                ExprKind::Last(self.primary()?, text)
            }
            "last" if self.is_name(1) && self.starts_operand(1) => {
                return Err(Diagnostic::unsupported(start, "`last` expressions outside an automaton"));
            }
            "current" if self.starts_operand(1) && !self.is_declared(Namespace::Value, word) => {
                self.advance();
                (self.samples, self.file.marks.lustrec) = (true, true);
                ExprKind::Current(self.expr_from(level::REPEAT)?)
            }
            "forall" | "exists" if self.peek(1).text == "(" && matches!(self.peek(3).text, ":" | ",") => {
                self.advance();
                (self.file.has_quantifiers, self.file.marks.kind2) = (true, true);
                let vars = self.quantified_vars(Parser::var_list)?;
                let body = self.statically(|parser| parser.expr_from(level::IMPLIES))?;
                ExprKind::Quantified { universal: word == "forall", vars, body }
            }
            "forall" | "exists" if self.is_name(1) && matches!(self.peek(2).text, ":" | ",") => {
                self.advance();
                (self.file.has_quantifiers, self.file.marks.lustrec) = (true, true);
                let vars = self.quantified_vars(Parser::var_group)?;
                self.expect(";")?;
                ExprKind::Quantified { universal: word == "forall", vars, body: self.statically(Parser::expr)? }
            }
            "uint" | "sint" if self.peek(1).text == "@" => {
                let target = self.sized_machine_type()?;
                ExprKind::Cast(self.typed(target, start), self.expr_from(level::SUM)?)
            }
            _ => match built_in_type(word).filter(|_| word != "bool") {
                Some(target) => {
                    let least = if matches!(target, TypeKind::Machine { .. }) { level::WHEN } else { level::REPEAT };
                    self.advance();
                    ExprKind::Cast(self.typed(target, start), self.expr_from(least)?)
                }
                None => return self.primary(),
            },
        };
        self.build(kind, start)
    }

    fn quantified_vars(&mut self, vars: fn(&mut Self) -> Parsed<Vec<VarDecl>>) -> Parsed<Vec<VarDecl>> {
        let (known, vars) = (self.used.len(), vars(self)?);
        let types = self.used[known..].iter().filter(|(namespace, _)| *namespace == Namespace::Type);
        let named = types.map(|used| (!self.bound.contains(used)).then(|| used.1.clone()));
        self.file.quantified_types.extend(named);
        Ok(vars)
    }

    fn negation(&mut self) -> Parsed<ExprKind> {
        let sign = self.advance().span;
        let first = self.span();
        let is_loose = matches!(self.dialect, Dialect::Kind2 | Dialect::Kind2V1);
        let operand = self.expr_from(if is_loose { level::PRODUCT } else { level::REPEAT })?;
        if matches!(*operand.kind, ExprKind::Binary(Binary::Div | Binary::Mod, ..)) && operand.span.start == first.start
        {
            self.file.ambiguous_minus.get_or_insert(sign);
        }
        Ok(ExprKind::Unary(Unary::Minus, operand))
    }

    fn choice(&mut self, lazy: bool) -> Parsed<ExprKind> {
        self.advance();
        let condition = self.expr()?;
        self.expect("then")?;
        let yes = self.expr()?;
        self.expect("else")?;
        Ok(ExprKind::If { lazy, condition, yes, no: self.expr_from(level::ARROW)? })
    }
}
