//! What stands at the top of a file.

use std::sync::Arc;

use super::ast::*;
use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::types::built_in_type;
use crate::diagnostic::Diagnostic;

impl Parser<'_> {
    pub fn declarations(&mut self) {
        while !self.at_kind(Kind::End) {
            let start = self.position();
            (self.declaration_start, self.choices) = (start, 0);
            if let Err(error) = self.declaration() {
                if self.position() == start {
                    self.advance();
                }
                self.recover(error, Parser::at_declaration);
            }
            let bound = std::mem::take(&mut self.bound);
            self.file.uses.extend(self.used.drain(..).filter(|name| !bound.contains(name)));
            self.static_names.clear();
            (self.samples, self.main) = (false, None);
        }
    }

    pub fn at_declaration(&self) -> bool {
        self.at_any(&["node", "function", "type", "include"]) || self.at("contract") && self.peek(2).text == "("
    }

    fn declaration(&mut self) -> Parsed<()> {
        let before = self.annotated_contract()?;
        if self.at_any(&["opaque", "transparent"]) {
            self.advance();
            self.file.marks.kind2 = true;
        }
        match self.peek(0).text {
            "node" => self.node(NodeKind::Node, before),
            "function" => self.node(NodeKind::Function, before),
            _ if !before.is_empty() => Err(self.expected("the node that this contract is for")),
            "contract" => self.node(NodeKind::Contract, before),
            "include" => self.include(),
            "type" => self.type_declarations(),
            "const" | "param" => {
                let consts = self.constants(Parser::name)?;
                self.file.decls.extend(consts.into_iter().map(Decl::Const));
                Ok(())
            }
            "#" if self.peek(1).text == "open" => Err(Diagnostic::unsupported(self.span(), "`#open` directives")),
            "package" | "model" => Err(Diagnostic::unsupported(self.span(), "packages")),
            _ => Err(self.expected("`node`, `function`, `contract`, `type`, `const` or `include`")),
        }
    }

    fn include(&mut self) -> Parsed<()> {
        self.advance();
        if !self.at_kind(Kind::Quoted) {
            return Err(self.expected("a file name in quotes"));
        }
        let path = self.advance();
        self.file.includes.push(Name { text: path.text.trim_matches('"').into(), span: path.span });
        self.file.marks.kind2 = true;
        self.eat(";");
        Ok(())
    }

    fn type_declarations(&mut self) -> Parsed<()> {
        self.advance();
        loop {
            let names = self.commas(Parser::name)?;
            if let Some(Name { text, span }) = names.iter().find(|name| built_in_type(&name.text).is_some()) {
                return Err(Diagnostic::error(*span, format!("`{text}` is a reserved word: it is a built-in type")));
            }
            let params = self.type_parameters()?;
            let definition = self.eat("=").then(|| self.type_expr()).transpose()?;
            self.expect(";")?;
            for name in names {
                let decl = Arc::new(TypeDecl { name, params: params.clone(), definition: definition.clone() });
                if let Some(TypeKind::Enum(cases)) = definition.as_ref().map(|ty| &*ty.kind) {
                    self.file.decls.extend(cases.iter().map(|case| Decl::Case(case.clone(), decl.clone())));
                }
                self.file.decls.push(Decl::Type(decl));
            }
            if !(self.is_name(0) && self.peek(1).text == "=") {
                return Ok(());
            }
        }
    }

    fn type_parameters(&mut self) -> Parsed<Vec<Name>> {
        if !self.eat("<") {
            return Ok(Vec::new());
        }
        if self.at("<") {
            return Err(Diagnostic::unsupported(self.span(), "static parameters in `<< >>`"));
        }
        self.angled(|parser| parser.binder(Namespace::Type))
    }

    fn continues_declarations(&self) -> bool {
        self.is_name(0) && matches!(self.peek(1).text, ":" | "=" | ",")
    }

    /// `const` and all that it declares.
    pub fn constants(&mut self, name: fn(&mut Self) -> Parsed<Name>) -> Parsed<Vec<Arc<ConstDecl>>> {
        self.advance();
        let mut consts = Vec::new();
        loop {
            let names = self.commas(name)?;
            let ty = self.eat(":").then(|| self.type_of(&names)).transpose()?;
            let value = self.eat("=").then(|| self.statically(Parser::expr)).transpose()?;
            if ty.is_none() && value.is_none() {
                return Err(self.expected("`:` or `=`"));
            }
            self.expect(";")?;
            let declare = |name| Arc::new(ConstDecl { name, ty: ty.clone(), value: value.clone() });
            consts.extend(names.into_iter().map(declare));
            if !self.continues_declarations() {
                return Ok(consts);
            }
        }
    }

    /// `a, b: int`.
    pub fn var_group(&mut self) -> Parsed<Vec<VarDecl>> {
        let is_const = self.eat("const");
        self.file.marks.kind2 |= is_const;
        let names = self.commas(|parser| parser.binder(Namespace::Value))?;
        self.expect(":")?;
        let ty = self.type_of(&names)?;
        let is_clock = self.eat("clock");
        let clock = self.eat("when").then(|| self.sampler()).transpose()?;
        self.file.marks.lustrec |= is_clock || clock.is_some();
        Ok(names
            .into_iter()
            .map(|name| VarDecl { name, ty: ty.clone(), is_const, is_clock, clock: clock.clone() })
            .collect())
    }

    pub fn var_list(&mut self) -> Parsed<Vec<VarDecl>> {
        self.expect("(")?;
        Ok(self.list(&[";"], ")", Parser::var_group)?.concat())
    }

    /// `var` and all that it declares.
    pub fn locals(&mut self) -> Parsed<Vec<VarDecl>> {
        self.advance();
        let mut locals = Vec::new();
        while self.is_name(0) {
            locals.extend(self.var_group()?);
            if !self.at("let") {
                self.expect(";")?;
            }
        }
        Ok(locals)
    }

    fn node(&mut self, kind: NodeKind, mut contract: Vec<Item>) -> Parsed<()> {
        let start = self.advance().span;
        let imported = self.is_name(1) && self.eat("imported");
        let (name, params, inputs) = (self.name()?, self.type_parameters()?, self.var_list()?);
        self.expect("returns")?;
        let outputs = self.var_list()?;
        self.eat(";");
        let header = self.since(start);
        self.file.marks.kind2 |= imported || kind == NodeKind::Contract;
        self.has_kind2_contract |= kind == NodeKind::Contract;
        let bodiless = imported || kind == NodeKind::Function && self.lacks_body();
        // What follows a bodiless declaration in lustrec's form belongs to the next node.
        if !(bodiless && self.at_kind(Kind::ContractLine)) {
            contract.extend(self.annotated_contract()?);
        }
        let (mut consts, mut locals, mut body) = (Vec::new(), Vec::new(), None);
        if bodiless {
            self.file.marks.jkind |= !imported;
        } else {
            while self.at_any(&["var", "const"]) {
                match self.at("var") {
                    true => locals.extend(self.locals()?),
                    false => consts.extend(self.constants(|parser| parser.binder(Namespace::Value))?),
                }
            }
            self.expect("let")?;
            match kind {
                NodeKind::Contract => contract.extend(self.contract_items()),
                _ => body = Some(self.statements(&[])),
            }
            self.expect("tel")?;
            let _ = self.eat(";") || self.eat(".");
        }
        let is_static = |&at: &usize| inputs[at].is_const && self.static_names.contains(&inputs[at].name.text);
        let static_inputs = (0..inputs.len()).filter(is_static).collect();
        let (main, samples, span) = (self.main, self.samples, self.since(start));
        self.file.decls.push(Decl::Node(Arc::new(NodeDecl {
            name,
            kind,
            params,
            inputs,
            outputs,
            contract,
            consts,
            locals,
            body,
            main,
            static_inputs,
            samples,
            header,
            span,
        })));
        Ok(())
    }

    /// Whether another declaration comes before any `let`.
    fn lacks_body(&self) -> bool {
        let telling = |text: &&str| matches!(*text, "let" | "node" | "function" | "type" | "contract" | "");
        (0..).map(|ahead| self.peek(ahead).text).find(telling) != Some("let")
    }
}
