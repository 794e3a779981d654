//! Names. A word that some dialect reserves is a name wherever the file declares it as one.

use rustc_hash::FxHashSet;

use super::ast::{Name, Namespace};
use super::lexer::{Kind, Token};
use super::parser::{Parsed, Parser};

/// The words that no dialect lets a model use as a name.
const RESERVED: [&str; 16] = [
    "if", "then", "else", "pre", "not", "true", "false", "let", "tel", "node", "function", "var", "const", "returns",
    "assert", "type",
];

/// How many tokens the `.field` or `[3]` at the start of `next` has.
fn suffix_length(next: [Token; 3]) -> Option<usize> {
    match next.map(|token| (token.text, token.kind)) {
        [(".", _), (_, Kind::Word), _] => Some(2),
        [("[", _), (_, Kind::Number), ("]", _)] => Some(3),
        _ => None,
    }
}

/// A name may be used before it is declared, so these are found before anything is parsed.
pub(super) fn declared_globals<'a>(text: &'a str, tokens: &[Token<'a>]) -> FxHashSet<(Namespace, &'a str)> {
    let (mut globals, token) = (FxHashSet::default(), |at: usize| tokens[at.min(tokens.len() - 1)]);
    for at in (0..tokens.len()).filter(|&at| tokens[at].kind == Kind::Word) {
        match tokens[at].text {
            "node" | "function" | "imported" => {
                let mut end = at + 2;
                while let Some(length) = suffix_length([end, end + 1, end + 2].map(token)) {
                    end += length;
                }
                globals.insert((Namespace::Node, &text[token(at + 1).span.to(token(end - 1).span).range()]));
            }
            "type" => _ = globals.insert((Namespace::Type, token(at + 1).text)),
            "const" => _ = globals.insert((Namespace::Value, token(at + 1).text)),
            "enum" if token(at + 1).text == "{" => {
                let listed = tokens[at + 2..].iter().take_while(|case| case.kind == Kind::Word || case.text == ",");
                globals.extend(listed.map(|case| (Namespace::Value, case.text)));
            }
            _ => {}
        }
    }
    globals
}

impl Parser<'_> {
    pub fn is_name(&self, ahead: usize) -> bool {
        let token = self.peek(ahead);
        token.kind == Kind::Word
            && !RESERVED.contains(&token.text)
            && (token.text != "include" || self.peek(ahead + 1).kind != Kind::Quoted)
    }

    pub fn is_declared(&self, namespace: Namespace, word: &str) -> bool {
        self.globals.contains(&(namespace, word)) || self.bound.contains(&(namespace, word.into()))
    }

    /// Whether the word that is `ahead` starts an expression as a name of the model's own.
    pub fn is_own_name(&self, ahead: usize) -> bool {
        let word = self.peek(ahead).text;
        match self.peek(ahead + 1).text {
            "(" => self.is_declared(Namespace::Node, word),
            "{" if self.peek(ahead + 3).text == "=" => self.is_declared(Namespace::Type, word),
            _ => self.is_declared(Namespace::Value, word),
        }
    }

    /// Takes any token as a name.
    pub fn word(&mut self) -> Name {
        let token = self.advance();
        Name { text: self.intern(token.text), span: token.span }
    }

    pub fn name(&mut self) -> Parsed<Name> {
        if self.is_name(0) { Ok(self.word()) } else { Err(self.expected("a name")) }
    }

    pub fn reference(&mut self, namespace: Namespace) -> Parsed<Name> {
        let name = self.name()?;
        self.used.push((namespace, name.text.clone()));
        Ok(name)
    }

    pub fn binder(&mut self, namespace: Namespace) -> Parsed<Name> {
        let name = self.name()?;
        Ok(self.bind(namespace, name))
    }

    fn bind(&mut self, namespace: Namespace, name: Name) -> Name {
        self.bound.insert((namespace, name.text.clone()));
        if &*name.text == "in" {
            self.stream_named_in.get_or_insert(name.span);
        }
        name
    }

    /// Each way to read on from a word through dots and indexes, as its text and its number of tokens.
    fn compound_readings(&self) -> Vec<(String, usize)> {
        /// Reading all of a long chain again at each of its links would take quadratic memory.
        const MOST_LINKS: usize = 64;
        let (mut readings, mut text, mut end) = (Vec::new(), self.peek(0).text.to_string(), 1);
        while let Some(length) = suffix_length([end, end + 1, end + 2].map(|at| self.peek(at)))
            && readings.len() < MOST_LINKS
        {
            text.extend((end..end + length).map(|at| self.peek(at).text));
            end += length;
            readings.push((text.clone(), end));
        }
        readings
    }

    fn take_reading(&mut self, reading: Option<(String, usize)>) -> Parsed<Name> {
        let Some((text, tokens)) = reading.filter(|_| self.is_name(0)) else { return self.name() };
        let start = self.span();
        self.rewind(self.position() + tokens);
        Ok(Name { text: self.intern(&text), span: self.since(start) })
    }

    /// The name that a stream or a function is declared with. JKind takes `seat[0].load` for one.
    pub fn declared_name(&mut self) -> Parsed<Name> {
        let reading = matches!(self.peek(1).text, "." | "[").then(|| self.compound_readings().pop()).flatten();
        self.has_compound_names |= reading.is_some();
        self.file.marks.jkind |= reading.is_some();
        self.take_reading(reading)
    }

    pub fn stream_binder(&mut self) -> Parsed<Name> {
        let name = self.declared_name()?;
        Ok(self.bind(Namespace::Value, name))
    }

    /// The longest name here that is declared, or else the first word.
    pub fn used_name(&mut self) -> Parsed<Name> {
        let is_known = |(text, tokens): &(String, usize)| {
            self.is_declared(if self.peek(*tokens).text == "(" { Namespace::Node } else { Namespace::Value }, text)
        };
        let readings = if self.has_compound_names { self.compound_readings() } else { Vec::new() };
        let reading = readings.into_iter().rfind(is_known);
        self.take_reading(reading)
    }
}
