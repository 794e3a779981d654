//! Literals, names, calls and the other expressions that need no precedence.

use super::ast::*;
use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::{Dialect, Number};
use crate::diagnostic::Diagnostic;
use crate::limits;

fn number(text: &str) -> Option<ExprKind> {
    let (value, is_real) = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(hex) => {
            let (digits, exponent) = hex.split_once(['p', 'P']).unwrap_or((hex, "0"));
            (Number::scaled(digits, 16, 2, exponent.parse().ok()?)?, hex.contains(['.', 'p', 'P']))
        }
        None => (Number::decimal(text)?, text.contains(['.', 'e', 'E'])),
    };
    Some(if is_real { ExprKind::Real(value) } else { ExprKind::Int(value) })
}

impl Parser<'_> {
    pub fn natural(&mut self) -> Parsed<u32> {
        let value = self.peek(0).text.parse().map_err(|_| self.expected("a whole number"))?;
        self.advance();
        Ok(value)
    }

    pub fn primary(&mut self) -> Parsed<Expr> {
        let (token, next) = (self.peek(0), self.peek(1).text);
        let kind = match (token.text, next) {
            _ if token.kind == Kind::Number => self.literal()?,
            ("true" | "false", _) => ExprKind::Bool(self.advance().text == "true"),
            ("(", "restart" | "activate") if (self.is_name(2) || self.peek(2).text == "(") && !self.is_own_name(1) => {
                let call = self.controlled_callee()?;
                self.finish_call(call)?
            }
            ("(", _) => match self.parenthesized()? {
                ExprKind::List(mut only) if only.len() == 1 => return Ok(only.remove(0)),
                kind => kind,
            },
            ("'" | "#", "(") => {
                self.advance();
                let parts = self.arguments()?;
                if token.text == "#" { ExprKind::AtMostOne(parts) } else { ExprKind::Tuple(parts) }
            }
            ("[", _) => {
                self.advance();
                ExprKind::Array(self.list(&[","], "]", Parser::expr)?)
            }
            ("::", _) => {
                let mut path = Vec::new();
                while self.eat("::") {
                    path.push(self.name()?);
                }
                ExprKind::Mode(path)
            }
            ("{", _) if self.dialect == Dialect::Kind2V1 => {
                self.advance();
                ExprKind::Tuple(self.list(&[","], "}", Parser::expr)?)
            }
            ("map" | "fby" | "any" | "choose", _) if self.is_own_name(0) => self.named()?,
            ("{", _) => self.set()?,
            ("map", "[") => self.map()?,
            ("fby", "(") => return Err(Diagnostic::unsupported(token.span, "delays of the form `fby(x, n, y)`")),
            ("any" | "choose", "{" | "@") => self.any()?,
            ("condact", "(") => self.condact()?,
            ("merge", "(") if self.peek(3).text == ";" => self.merge_of_two()?,
            ("merge", _) if self.is_name(1) && self.peek(2).text == "(" && self.peek(4).text == "->" => self.merge()?,
            _ if self.is_name(0) => self.named()?,
            _ => return Err(self.expected("an expression")),
        };
        self.build(kind, token.span)
    }

    fn literal(&mut self) -> Parsed<ExprKind> {
        let token = self.advance();
        let exponent = token.text.rsplit_once(['e', 'E', 'p', 'P']).filter(|_| !token.text.starts_with("0x"));
        let zeros = exponent.and_then(|(_, exponent)| exponent.parse::<i128>().ok()).map_or(0, i128::unsigned_abs);
        if token.text.len() as u128 + zeros > limits::LITERAL_DIGITS as u128 {
            let message = format!("this number passes the limit of {} digits", limits::LITERAL_DIGITS);
            return Err(Diagnostic::error(token.span, message));
        }
        number(token.text).ok_or_else(|| Diagnostic::error(token.span, format!("`{}` is not a number", token.text)))
    }

    fn set(&mut self) -> Parsed<ExprKind> {
        self.advance();
        self.file.marks.kind2 = true;
        let elements = self.list(&[","], "}", Parser::expr)?;
        Ok(ExprKind::Set(self.type_arguments()?, elements))
    }

    fn map(&mut self) -> Parsed<ExprKind> {
        self.advance();
        self.advance();
        self.file.marks.kind2 = true;
        let entry = |parser: &mut Self| Ok([parser.expr()?, parser.expect(":=").and_then(|()| parser.expr())?]);
        let entries = self.list(&[";"], "]", entry)?;
        Ok(ExprKind::Map(self.type_arguments()?, entries))
    }

    fn parenthesized(&mut self) -> Parsed<ExprKind> {
        self.advance();
        if self.eat(")") {
            return Ok(ExprKind::List(Vec::new()));
        }
        let mut parts = self.commas(Parser::expr)?;
        let kind = match parts.len() == 1 && self.eat(":") {
            true => ExprKind::Ascribe(parts.remove(0), self.type_expr()?),
            false => ExprKind::List(parts),
        };
        self.expect(")")?;
        Ok(kind)
    }

    pub fn arguments(&mut self) -> Parsed<Vec<Expr>> {
        self.expect("(")?;
        // A `const` input may be handed on to a callee that needs its value.
        self.statically(|parser| parser.list(&[","], ")", Parser::expr))
    }

    fn named(&mut self) -> Parsed<ExprKind> {
        let (name, types) = (self.used_name()?, self.type_arguments()?);
        if self.at("{") && self.peek(2).text != ":=" {
            self.advance();
            self.used.push((Namespace::Type, name.text.clone()));
            let field = |parser: &mut Self| Ok((parser.name()?, parser.expect("=").and_then(|()| parser.expr())?));
            return Ok(ExprKind::Record(name, types, self.list(&[";", ","], "}", field)?));
        }
        if !self.at("(") && types.is_empty() {
            self.used.push((Namespace::Value, name.text.clone()));
            return Ok(ExprKind::Name(name));
        }
        let mut call = self.plain_callee(name, types);
        call.args = self.arguments()?;
        if self.eat("every") {
            self.file.marks.lustrec = true;
            call.restart = Some(self.expr_from(super::expressions::level::ARROW)?);
        }
        Ok(ExprKind::Call(Box::new(call)))
    }

    fn plain_callee(&mut self, callee: Name, types: Vec<TypeExpr>) -> Call {
        self.used.push((Namespace::Node, callee.text.clone()));
        Call { callee, types, args: Vec::new(), active: None, restart: None, defaults: Vec::new() }
    }

    /// `f`, `(restart f every r)` or `(activate f every c initial default d restart every r)`.
    fn controlled_callee(&mut self) -> Parsed<Call> {
        if !self.eat("(") {
            let (name, types) = (self.used_name()?, self.type_arguments()?);
            return Ok(self.plain_callee(name, types));
        }
        self.file.marks.kind2 = true;
        let restarts = self.eat("restart");
        if !restarts {
            self.expect("activate")?;
        }
        let mut call = self.nested(Parser::controlled_callee)?;
        self.expect("every")?;
        let (span, condition) = (self.span(), self.expr()?);
        if if restarts { &mut call.restart } else { &mut call.active }.replace(condition).is_some() {
            return Err(Diagnostic::error(span, "this call has such a condition already"));
        }
        if !restarts && self.eat("initial") {
            self.expect("default")?;
            let is_empty = self.at(")") || self.at("restart") && self.peek(1).text == "every";
            call.defaults = if is_empty { Vec::new() } else { self.commas(Parser::expr)? };
        }
        if call.restart.is_none() && self.eat("restart") {
            self.expect("every")?;
            call.restart = Some(self.expr()?);
        }
        self.expect(")")?;
        Ok(call)
    }

    fn finish_call(&mut self, call: Call) -> Parsed<ExprKind> {
        Ok(ExprKind::Call(Box::new(Call { args: self.arguments()?, ..call })))
    }

    fn condact(&mut self) -> Parsed<ExprKind> {
        self.advance();
        self.advance();
        let active = Some(self.expr()?);
        self.expect(",")?;
        let (call, args) = (self.controlled_callee()?, self.arguments()?);
        let defaults = self.eat(",").then(|| self.commas(Parser::expr)).transpose()?.unwrap_or_default();
        self.expect(")")?;
        Ok(ExprKind::Call(Box::new(Call { active, args, defaults, ..call })))
    }

    fn merge_of_two(&mut self) -> Parsed<ExprKind> {
        self.advance();
        self.advance();
        self.samples = true;
        let clock = self.reference(Namespace::Value)?;
        let mut branch = |case: &str| {
            self.expect(";")?;
            Ok((Name { text: case.into(), span: self.span() }, self.expr()?))
        };
        let branches = vec![branch("true")?, branch("false")?];
        self.expect(")")?;
        Ok(ExprKind::Merge(clock, branches))
    }

    fn merge(&mut self) -> Parsed<ExprKind> {
        self.advance();
        self.samples = true;
        let (clock, mut branches) = (self.reference(Namespace::Value)?, Vec::new());
        while self.eat("(") {
            let case = self.word();
            self.expect("->")?;
            branches.push((case, self.expr()?));
            self.expect(")")?;
        }
        Ok(ExprKind::Merge(clock, branches))
    }

    fn any(&mut self) -> Parsed<ExprKind> {
        let word = self.advance();
        let repeatable = (word.text == "choose").then(|| self.name_of_choice());
        let ty = match self.type_arguments()?.as_slice() {
            [] => self.refinement().map(|kind| self.typed(kind, word.span))?,
            [only] => only.clone(),
            [_, second, ..] => return Err(Diagnostic::error(second.span, "expected one type")),
        };
        Ok(ExprKind::Any { ty, repeatable })
    }

    /// As in `node pump 2`, for the second `choose` in that declaration.
    fn name_of_choice(&mut self) -> Text {
        self.choices += 1;
        format!("{} {}", self.declaration_title(), self.choices).into()
    }
}
