//! Contracts, in Kind 2's forms and in lustrec's.

use super::ast::*;
use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use crate::diagnostic::Diagnostic;

impl Parser<'_> {
    /// The contract in the annotations or the `con … noc` block that starts here, if any does.
    pub fn annotated_contract(&mut self) -> Parsed<Vec<Item>> {
        let mut items = Vec::new();
        loop {
            if self.at_kind(Kind::ContractLine) {
                self.advance();
                self.file.marks.lustrec |= self.at_any(&["requires", "ensures"]);
                items.extend(self.contract_item()?);
            } else if self.at_kind(Kind::ContractStart) || self.at("con") {
                let opener = self.advance();
                match self.at_any(&["requires", "ensures"]) {
                    true => self.file.marks.lustrec = true,
                    false => (self.file.marks.kind2, self.has_kind2_contract) = (true, true),
                }
                items.extend(self.contract_items());
                match opener.kind {
                    Kind::ContractStart if self.at_kind(Kind::AnnotationEnd) => _ = self.advance(),
                    Kind::ContractStart => return Err(self.expected("the end of the contract")),
                    _ => self.expect("noc")?,
                }
            } else {
                return Ok(items);
            }
        }
    }

    pub fn contract_items(&mut self) -> Vec<Item> {
        let ends = |parser: &Self| {
            matches!(parser.peek(0).kind, Kind::AnnotationEnd | Kind::End) || parser.at_any(&["tel", "noc", "let"])
        };
        let mut items = Vec::new();
        while !ends(self) {
            match self.contract_item() {
                Ok(item) => items.extend(item),
                Err(error) => {
                    self.recover(error, |parser| parser.at(";") || ends(parser));
                    self.eat(";");
                }
            }
        }
        items
    }

    fn contract_item(&mut self) -> Parsed<Vec<Item>> {
        let span = self.span();
        let is_weak = self.eat("weakly");
        let item = match self.peek(0).text {
            "const" => {
                let consts = self.constants(|parser| parser.binder(Namespace::Value))?;
                return Ok(consts.into_iter().map(Item::Const).collect());
            }
            "var" => self.ghost()?,
            "mode" => self.mode()?,
            "import" => self.import()?,
            word @ ("assume" | "requires" | "guarantee" | "ensures") => {
                self.advance();
                let claim = Claim { is_weak, ..self.claim(span)? };
                if matches!(word, "assume" | "requires") { Item::Assume(claim) } else { Item::Guarantee(claim) }
            }
            // It only steers Kind 2's search for assumptions.
            "assumption_vars" => {
                self.advance();
                self.commas(Parser::name)?;
                return self.expect(";").map(|()| Vec::new());
            }
            "observer" => return Err(Diagnostic::unsupported(span, "`observer` items")),
            _ => return Err(self.expected("`assume`, `guarantee`, `mode`, `var`, `const` or `import`")),
        };
        self.expect(";")?;
        Ok(vec![item])
    }

    fn ghost(&mut self) -> Parsed<Item> {
        self.advance();
        let vars = self.commas(Parser::var_group)?.concat();
        self.expect("=")?;
        Ok(Item::Ghost(vars, self.expr()?))
    }

    fn mode(&mut self) -> Parsed<Item> {
        self.advance();
        let (name, mut requires, mut ensures) = (self.name()?, Vec::new(), Vec::new());
        self.expect("(")?;
        while self.at_any(&["require", "ensure"]) {
            let keyword = self.advance();
            if keyword.text == "require" { &mut requires } else { &mut ensures }.push(self.claim(keyword.span)?);
            self.expect(";")?;
        }
        self.expect(")")?;
        Ok(Item::Mode { name, requires, ensures })
    }

    fn import(&mut self) -> Parsed<Item> {
        self.advance();
        let (contract, types, args) = (self.reference(Namespace::Contract)?, self.type_arguments()?, self.arguments()?);
        self.expect("returns")?;
        Ok(Item::Import { contract, types, args, results: self.arguments()? })
    }
}
