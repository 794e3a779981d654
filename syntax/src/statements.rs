//! The body of a node.

use super::ast::*;
use super::lexer::{Kind, Token, unquoted};
use super::parser::{Parsed, Parser};
use crate::diagnostic::{Diagnostic, Span};

impl Parser<'_> {
    /// Statements up to `tel` or one of `closers`. One with an error is skipped, so that the rest are read.
    pub fn statements(&mut self, closers: &[&str]) -> Vec<Statement> {
        let mut statements = Vec::new();
        let ends = |parser: &Self| parser.at("tel") || parser.at_kind(Kind::End) || parser.at_declaration();
        while !ends(self) && !closers.iter().any(|closer| self.at_keyword(closer)) {
            match self.nested(Parser::statement) {
                Ok(statement) => statements.extend(statement),
                Err(error) => {
                    self.recover(error, |parser| parser.at(";") || ends(parser));
                    self.eat(";");
                }
            }
        }
        statements
    }

    fn statement(&mut self) -> Parsed<Option<Statement>> {
        let (token, next) = (self.peek(0), self.peek(1).text);
        let statement = match token.text {
            _ if token.kind == Kind::Main => return self.main_annotation().map(|()| None),
            _ if token.kind == Kind::AnnotationEnd => {
                self.advance();
                return Ok(None);
            }
            _ if token.kind == Kind::Property => self.property()?,
            "assert" => {
                self.advance();
                let assertion = Statement::Assert(self.expr()?);
                self.expect(";")?;
                assertion
            }
            "if" => self.conditional_block(false, "fi")?,
            _ if matches!(next, "=" | "," | ".") => self.equation()?,
            word if next == "[" && (self.has_compound_names || self.is_declared(Namespace::Value, word)) => {
                self.equation()?
            }
            "check" => self.property()?,
            "when" => self.conditional_block(true, "end")?,
            "cond" if next == "|" => self.cond_block()?,
            "frame" if next == "(" => self.frame()?,
            "automaton" => self.automaton()?,
            _ => self.equation()?,
        };
        Ok(Some(statement))
    }

    fn main_annotation(&mut self) -> Parsed<()> {
        let Token { span, text, .. } = self.advance();
        let colon = self.eat(":");
        if !(colon && self.eat("false")) {
            self.main = Some(span);
        }
        self.eat("true");
        self.file.marks.jkind |= !self.eat(";") && !colon && text == "--%MAIN";
        Ok(())
    }

    /// An optional label and an expression.
    pub fn claim(&mut self, span: Span) -> Parsed<Claim> {
        let label = self.at_kind(Kind::Quoted).then(|| unquoted(self.advance().text));
        self.eat(":");
        let (start, expr) = (self.position(), self.expr()?);
        self.file.marks.kind2 |= label.is_some() || !matches!(*expr.kind, ExprKind::Name(_));
        let (is_named, name) = (label.is_some(), label.map_or_else(|| self.text_since(start).into(), Text::from));
        Ok(Claim { name, expr, span, is_named, is_weak: false })
    }

    fn property(&mut self) -> Parsed<Statement> {
        let opener = self.advance();
        self.file.marks.kind2 |= opener.text != "--%PROPERTY";
        self.file.marks.lustrec |= self.eat(":") && opener.text == "--!PROPERTY";
        let is_modifier = self.starts_operand(1) || self.peek(1).kind == Kind::Quoted;
        let reachable = is_modifier && self.eat("reachable");
        let _ = is_modifier && !reachable && self.eat("invariant");
        let claim = self.claim(opener.span)?;
        let demand = if reachable {
            let mut step = |word: &str| self.eat(word).then(|| self.natural()).transpose();
            let (at, from, within) = (step("at")?, step("from")?, step("within")?);
            Demand::Reachable { from: at.or(from).unwrap_or(0), within: at.or(within) }
        } else if self.eat("provided") {
            Demand::Provided(self.expr()?)
        } else {
            Demand::Always
        };
        self.expect(";")?;
        Ok(Statement::Property(claim, demand))
    }

    fn equation(&mut self) -> Parsed<Statement> {
        let targets = match self.eat("(") {
            true => self.list(&[","], ")", Parser::target)?,
            false if self.is_name(0) => self.commas(Parser::target)?,
            false => return Err(self.expected("an equation")),
        };
        self.expect("=")?;
        let value = self.expr()?;
        self.expect(";")?;
        Ok(Statement::Equation(targets, value))
    }

    fn target(&mut self) -> Parsed<Target> {
        let (name, mut indexes) = (self.used_name()?, Vec::new());
        while self.at("[") && self.is_name(1) {
            self.advance();
            indexes.push(self.binder(Namespace::Value)?);
            self.expect("]")?;
        }
        if self.at_any(&["[", "."]) {
            return Err(Diagnostic::unsupported(self.span(), "equations for a part of a stream"));
        }
        Ok(Target { name, indexes })
    }

    fn conditional_block(&mut self, lazy: bool, closer: &str) -> Parsed<Statement> {
        let (span, mut branches) = (self.advance().span, Vec::new());
        self.file.marks.kind2 = true;
        loop {
            let condition = self.expr()?;
            self.expect("then")?;
            branches.push((condition, self.statements(&["else", "elsif", closer])));
            if !self.eat("elsif") {
                break;
            }
        }
        let otherwise = if self.eat("else") { self.statements(&[closer]) } else { Vec::new() };
        self.expect(closer)?;
        Ok(Statement::If { lazy, branches, otherwise, span })
    }

    fn cond_block(&mut self) -> Parsed<Statement> {
        let (span, mut branches) = (self.advance().span, Vec::new());
        self.file.marks.kind2 = true;
        let branch = |parser: &mut Self| {
            parser.expect(":")?;
            let mut statements = Vec::new();
            while !(parser.at_any(&["|", "otherwise"]) || parser.at_keyword("end")) {
                statements.extend(parser.nested(Parser::statement)?);
            }
            Ok(statements)
        };
        while self.eat("|") {
            branches.push((self.expr()?, branch(self)?));
        }
        let otherwise = if self.eat("otherwise") { branch(self)? } else { Vec::new() };
        self.expect("end")?;
        Ok(Statement::If { lazy: true, branches, otherwise, span })
    }

    fn frame(&mut self) -> Parsed<Statement> {
        self.advance();
        self.advance();
        self.file.marks.kind2 = true;
        let (vars, inits) = (self.list(&[","], ")", Parser::name)?, self.statements(&["let"]));
        Ok(Statement::Frame { vars, inits, body: self.let_block()? })
    }

    pub fn let_block(&mut self) -> Parsed<Vec<Statement>> {
        self.expect("let")?;
        let body = self.statements(&[]);
        self.expect("tel")?;
        self.eat(";");
        Ok(body)
    }
}
