//! Types as written.

use std::sync::Arc;

use super::ast::*;
use super::expressions::level;
use super::parser::{Parsed, Parser};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;

pub(super) fn built_in_type(word: &str) -> Option<TypeKind> {
    let machine = |signed, digits: &str| {
        let width = ["8", "16", "32", "64"].contains(&digits).then(|| digits.parse().ok())??;
        Some(TypeKind::Machine { signed, width })
    };
    match word {
        "bool" => Some(TypeKind::Bool),
        "int" => Some(TypeKind::Int),
        "real" => Some(TypeKind::Real),
        _ => word
            .strip_prefix("uint")
            .map_or_else(|| machine(true, word.strip_prefix("int")?), |rest| machine(false, rest)),
    }
}

impl Parser<'_> {
    pub fn typed(&self, kind: TypeKind, start: Span) -> TypeExpr {
        TypeExpr { kind: Arc::new(kind), span: self.since(start) }
    }

    /// The type after `names:`, where `x: int | x > 0` is short for a refinement.
    pub fn type_of(&mut self, names: &[Name]) -> Parsed<TypeExpr> {
        let base = self.type_expr()?;
        if !self.eat("|") {
            return Ok(base);
        }
        let [name] = names else {
            return Err(Diagnostic::error(base.span, "a refinement with `|` can declare only one name"));
        };
        self.file.marks.kind2 = true;
        let (start, predicate) = (base.span, self.expr()?);
        Ok(self.typed(TypeKind::Refined(name.clone(), base, predicate), start))
    }

    pub fn type_expr(&mut self) -> Parsed<TypeExpr> {
        let start = self.span();
        let kind = self.nested(Parser::simple_type)?;
        let mut ty = self.typed(kind, start);
        for _ in 0..limits::NESTING {
            let size = if self.eat("^") {
                self.file.marks.kind2 = true;
                self.statically(|parser| parser.array_size(level::SUM))?
            } else if self.eat("[") {
                self.file.marks.jkind = true;
                let size = self.statically(Parser::expr)?;
                self.expect("]")?;
                size
            } else {
                return Ok(ty);
            };
            ty = self.typed(TypeKind::Array(ty, size), start);
        }
        Err(self.too_deep())
    }

    fn simple_type(&mut self) -> Parsed<TypeKind> {
        let word = self.peek(0).text;
        let is_hidden =
            |kind: &TypeKind| matches!(kind, TypeKind::Machine { .. }) && self.is_declared(Namespace::Type, word);
        if let Some(kind) = built_in_type(word).filter(|kind| !is_hidden(kind)) {
            self.file.marks.kind2 |= matches!(kind, TypeKind::Machine { .. });
            self.advance();
            return Ok(kind);
        }
        match (self.peek(0).text, self.peek(1).text) {
            ("uint" | "sint", "<") => self.sized_machine_type(),
            ("map" | "set", "<") if !self.is_declared(Namespace::Type, word) => self.collection_type(),
            ("history", "(") => self.history_type(),
            ("subrange", "[") => self.range_type(),
            ("enum", "{") => {
                self.advance();
                self.advance();
                Ok(TypeKind::Enum(self.list(&[","], "}", Parser::name)?))
            }
            ("subtype", "{") => {
                self.advance();
                self.refinement()
            }
            ("struct", "{") | ("{", _) => {
                self.eat("struct");
                self.advance();
                // Field names hide no stream or constant.
                let bound = self.bound.clone();
                let fields = self.list(&[";"], "}", Parser::var_group)?.concat();
                self.bound = bound;
                Ok(TypeKind::Record(fields))
            }
            ("[", _) => {
                self.advance();
                self.file.marks.kind2 = true;
                Ok(TypeKind::Tuple(self.list(&[","], "]", Parser::type_expr)?))
            }
            _ if self.is_name(0) => {
                let name = self.reference(Namespace::Type)?;
                let args = self.eat("<").then(|| self.angled(Parser::type_expr)).transpose()?;
                Ok(TypeKind::Named(name, args.unwrap_or_default()))
            }
            _ => Err(self.expected("a type")),
        }
    }

    fn collection_type(&mut self) -> Parsed<TypeKind> {
        let word = self.advance();
        self.advance();
        match (word.text, &self.angled(Parser::type_expr)?[..]) {
            ("set", [element]) => Ok(TypeKind::Set(element.clone())),
            ("map", [key, value]) => Ok(TypeKind::Map(key.clone(), value.clone())),
            ("set", _) => Err(Diagnostic::error(word.span, "a set has one type, as in `set<int>`")),
            _ => Err(Diagnostic::error(word.span, "a map has two types, as in `map<int, bool>`")),
        }
    }

    fn history_type(&mut self) -> Parsed<TypeKind> {
        self.advance();
        self.advance();
        self.file.marks.kind2 = true;
        let (start, name) = (self.span(), self.reference(Namespace::Value)?);
        let stream = self.build(ExprKind::Name(name), start)?;
        self.expect(")")?;
        Ok(TypeKind::History(stream))
    }

    /// `{ x: int | x > 0 }`.
    pub fn refinement(&mut self) -> Parsed<TypeKind> {
        self.file.marks.kind2 = true;
        self.expect("{")?;
        let name = self.binder(Namespace::Value)?;
        self.expect(":")?;
        let base = self.type_expr()?;
        self.expect("|")?;
        let predicate = self.expr()?;
        self.expect("}")?;
        Ok(TypeKind::Refined(name, base, predicate))
    }

    /// `uint<23>` as a type, `uint@<23>` as a cast.
    pub fn sized_machine_type(&mut self) -> Parsed<TypeKind> {
        let signed = self.advance().text == "sint";
        self.eat("@");
        self.expect("<")?;
        let (span, widths) = (self.span(), self.angled(Parser::natural)?);
        match widths[..] {
            [width @ 1..=limits::MACHINE_INTEGER_BITS] => Ok(TypeKind::Machine { signed, width }),
            _ => Err(Diagnostic::error(
                span,
                format!("a width is from 1 to the limit of {} bits", limits::MACHINE_INTEGER_BITS),
            )),
        }
    }

    fn range_type(&mut self) -> Parsed<TypeKind> {
        self.advance();
        self.advance();
        let bound = |parser: &mut Self| (!parser.eat("*")).then(|| parser.statically(Parser::expr)).transpose();
        let low = bound(self)?;
        self.expect(",")?;
        let high = bound(self)?;
        ["]", "of", "int"].into_iter().try_for_each(|text| self.expect(text))?;
        Ok(TypeKind::Range(low, high))
    }

    /// The items after a `<`, and the `>` that closes them.
    pub fn angled<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.file.marks.kind2 = true;
        let mut items = Vec::new();
        while !self.at_any(&[">", ">="]) {
            items.push(item(self)?);
            if !self.eat(",") && !self.eat(";") {
                break;
            }
        }
        match self.at(">=") {
            true => self.split_sign(),
            false => self.expect(">")?,
        }
        Ok(items)
    }

    /// `@<int, bool>`, or nothing.
    pub fn type_arguments(&mut self) -> Parsed<Vec<TypeExpr>> {
        if !self.eat("@") {
            return Ok(Vec::new());
        }
        self.expect("<")?;
        self.angled(Parser::type_expr)
    }
}
