//! What stands at the top of a file.

use std::sync::Arc;

use super::Dialect;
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
        self.at_any(&["node", "function", "type"])
            || self.at("include") && !self.is_name(0)
            || self.at("datatype") && self.is_name(1)
            || self.at("contract") && self.is_name(1) && self.peek(2).text == "("
    }

    fn declaration(&mut self) -> Parsed<()> {
        let before = self.annotated_contract()?;
        let is_transparent = self.at("transparent");
        if self.at_any(&["opaque", "transparent"]) {
            self.advance();
            self.file.marks.kind2 = true;
        }
        match self.peek(0).text {
            "node" => self.node(NodeKind::Node, before, is_transparent),
            "function" => self.node(NodeKind::Function, before, is_transparent),
            _ if !before.is_empty() => Err(self.expected("the node that this contract is for")),
            "contract" => self.node(NodeKind::Contract, before, is_transparent),
            "include" => self.include(),
            "type" => self.type_declarations(),
            "const" | "param" => {
                let consts = self.constants(Parser::name)?;
                self.file.decls.extend(consts.into_iter().map(Decl::Const));
                Ok(())
            }
            "#" if self.peek(1).text == "open" => self.open(),
            "datatype" => Err(Diagnostic::unsupported(self.span(), "`datatype` declarations")),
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
        let name = Name { text: path.text.trim_matches('"').into(), span: path.span };
        self.file.includes.push(Include { name, kind: IncludeKind::File });
        self.file.marks.kind2 = true;
        self.eat(";");
        Ok(())
    }

    /// lustrec's `#open <conv>` and `#open "parts/valve"`.
    fn open(&mut self) -> Parsed<()> {
        self.advance();
        self.advance();
        let (start, first) = (self.span(), self.position() + 1);
        let (text, kind) = if self.at_kind(Kind::Quoted) {
            (self.advance().text.trim_matches('"').into(), IncludeKind::OwnModule)
        } else if self.eat("<") {
            while self.at_kind(Kind::Word) || self.at_any(&[".", "..", "/"]) {
                self.advance();
            }
            let text = self.text_since(first);
            self.expect(">")?;
            (text.into(), IncludeKind::Library)
        } else {
            return Err(self.expected("a module, as in `<conv>` or `\"parts\"`"));
        };
        self.file.includes.push(Include { name: Name { text, span: self.since(start) }, kind });
        self.file.marks.lustrec = true;
        Ok(())
    }

    /// The machine integers came with Kind 2 1.2, so to all other tools their names are free.
    fn check_type_name(&mut self, Name { text, span }: &Name) {
        let Some(built_in) = built_in_type(text) else { return };
        let is_machine = matches!(built_in, TypeKind::Machine { .. });
        self.file.marks.jkind |= is_machine;
        if !is_machine || self.dialect == Dialect::Kind2 {
            let message = format!("`{text}` is a reserved word: it is a built-in type");
            self.file.diagnostics.push(Diagnostic::error(*span, message));
        }
    }

    fn type_declarations(&mut self) -> Parsed<()> {
        self.advance();
        loop {
            let names = self.commas(Parser::name)?;
            names.iter().for_each(|name| self.check_type_name(name));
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
        if self.at("(") {
            return self.groups_on_one_clock();
        }
        let is_const = self.eat("const");
        self.file.marks.kind2 |= is_const;
        let names = self.commas(Parser::stream_binder)?;
        self.expect(":")?;
        let ty = self.type_of(&names)?;
        let is_clock = self.eat("clock");
        let clock = if self.eat("when") { self.declared_clock()? } else { None };
        self.file.marks.lustrec |= is_clock;
        Ok(names
            .into_iter()
            .map(|name| VarDecl { name, ty: ty.clone(), is_const, is_clock, clock: clock.clone() })
            .collect())
    }

    /// `(a: int; b: bool) when c`.
    fn groups_on_one_clock(&mut self) -> Parsed<Vec<VarDecl>> {
        self.advance();
        let plain =
            |parser: &mut Self| if parser.at("(") { Err(parser.expected("a name")) } else { parser.var_group() };
        let (vars, span) = (self.list(&[";"], ")", plain)?.concat(), self.span());
        self.expect("when")?;
        if vars.iter().any(|var| var.clock.is_some()) {
            return Err(Diagnostic::error(span, "a stream in this list has a clock already"));
        }
        let clock = self.declared_clock()?;
        Ok(vars.into_iter().map(|var| VarDecl { clock: clock.clone(), ..var }).collect())
    }

    /// What follows `when` in a declaration. `true` is the base clock.
    fn declared_clock(&mut self) -> Parsed<Option<Sampler>> {
        if self.peek(1).text != "(" && self.eat("true") {
            return Ok(None);
        }
        self.file.marks.lustrec = true;
        self.sampler().map(Some)
    }

    pub fn var_list(&mut self) -> Parsed<Vec<VarDecl>> {
        self.expect("(")?;
        Ok(self.list(&[";"], ")", Parser::var_group)?.concat())
    }

    fn at_param(&self) -> bool {
        self.at("param") && self.is_name(1)
    }

    /// `var` and all that it declares.
    pub fn locals(&mut self) -> Parsed<Vec<VarDecl>> {
        self.advance();
        let mut locals = Vec::new();
        while self.is_name(0) && !self.at_param() || self.at("(") {
            locals.extend(self.var_group()?);
            if !self.at("let") {
                self.expect(";")?;
            }
        }
        Ok(locals)
    }

    fn node(&mut self, kind: NodeKind, mut contract: Vec<Item>, is_transparent: bool) -> Parsed<()> {
        let start = self.advance().span;
        if self.at("rec") && self.is_name(1) {
            return Err(Diagnostic::unsupported(start.to(self.span()), "recursive functions, with `function rec`,"));
        }
        let imported = self.is_name(1) && self.eat("imported");
        let (name, params) = (self.declared_name()?, self.type_parameters()?);
        if self.at("=") {
            return Err(Diagnostic::unsupported(self.span(), "nodes that are declared as instances of others"));
        }
        let inputs = self.var_list()?;
        self.expect("returns")?;
        let outputs = self.var_list()?;
        self.link_clauses()?;
        self.eat(";");
        let header = self.since(start);
        self.file.marks.kind2 |= imported || kind == NodeKind::Contract;
        self.has_kind2_contract |= kind == NodeKind::Contract;
        let is_external = self.is_interface && kind != NodeKind::Contract && self.lacks_body();
        let bodiless = imported || is_external || kind == NodeKind::Function && self.lacks_body();
        // What follows a bodiless declaration in lustrec's form belongs to the next node.
        if !(is_external || bodiless && self.at_kind(Kind::ContractLine)) {
            contract.extend(self.annotated_contract()?);
        }
        let (mut consts, mut locals, mut body) = (Vec::new(), Vec::new(), None);
        if bodiless {
            self.file.marks.jkind |= !imported && !is_external;
        } else {
            while self.at_any(&["var", "const"]) || self.at_param() {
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
        let core_streams = self.listed("IVC", span).map(|(names, _)| names);
        let environment = self.listed("REALIZABLE", span);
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
            is_external,
            is_transparent,
            main,
            core_streams,
            environment,
            static_inputs,
            samples,
            header,
            span,
        })));
        Ok(())
    }

    /// The names of all lists with this keyword inside the node, and where the first stands.
    fn listed(&self, keyword: &str, node: crate::diagnostic::Span) -> Option<(Vec<Text>, crate::diagnostic::Span)> {
        let from = self.lists.partition_point(|list| list.span.start < node.start);
        let inside = self.lists[from..].iter().take_while(|list| list.span.start < node.end);
        let lists = Vec::from_iter(inside.filter(|list| list.keyword == keyword));
        Some((
            lists.iter().flat_map(|list| &list.names).map(|name| name.as_str().into()).collect(),
            lists.first()?.span,
        ))
    }

    /// `prototype C lib m`, which tells lustrec how to link a function.
    fn link_clauses(&mut self) -> Parsed<()> {
        while self.is_interface && self.at_any(&["prototype", "lib"]) {
            self.advance();
            self.name()?;
        }
        Ok(())
    }

    /// Whether another declaration comes before any `let`.
    fn lacks_body(&self) -> bool {
        let telling = |text: &&str| matches!(*text, "let" | "node" | "function" | "type" | "contract" | "");
        (0..).map(|ahead| self.peek(ahead).text).find(telling) != Some("let")
    }
}
