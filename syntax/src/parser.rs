//! The cursor that the grammar's parts share, and recovery from errors.

use rustc_hash::FxHashSet;

use super::Dialect;
use super::ast::{File, Namespace, Text};
use super::lexer::{Kind, List, Token, tokenize};
use super::names::declared_globals;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::limits;

pub(super) type Parsed<T> = Result<T, Diagnostic>;

const MOST_ERRORS: usize = 50;

pub(super) struct Parser<'a> {
    pub dialect: Dialect,
    /// Whether the file is one of lustrec's `.lusi`, whose nodes need no bodies.
    pub is_interface: bool,
    pub file: File,
    tokens: Vec<Token<'a>>,
    /// In the order of the text.
    pub lists: Vec<List<'a>>,
    at: usize,
    depth: usize,
    errors: usize,
    names: FxHashSet<Text>,
    /// The names of the file's nodes, types, constants and enum cases.
    pub globals: FxHashSet<(Namespace, &'a str)>,
    /// Whether a stream or a function has a dot or an index in its name.
    pub has_compound_names: bool,
    /// What the declaration being read refers to and binds.
    pub used: Vec<(Namespace, Text)>,
    pub bound: FxHashSet<(Namespace, Text)>,
    /// The names that occur where a value must be known before the model runs.
    pub static_names: FxHashSet<Text>,
    /// The first token, the operator and the end of an `fby` that is an operand of what is being read.
    pub tight_fby: Option<[usize; 3]>,
    pub samples: bool,
    /// Whether a state of an automaton is being read.
    pub in_state: bool,
    pub main: Option<Span>,
    /// The token at which the declaration starts, and how many `choose` it has had.
    pub declaration_start: usize,
    pub choices: usize,
    /// How many calls of `statically` are open.
    static_depth: usize,
    pub stream_named_in: Option<Span>,
    pub has_kind2_contract: bool,
}

pub fn parse(text: &str, file: FileId, dialect: Dialect) -> File {
    read(text, file, dialect, false)
}

pub fn parse_interface(text: &str, file: FileId, dialect: Dialect) -> File {
    read(text, file, dialect, true)
}

fn read(text: &str, file: FileId, dialect: Dialect, is_interface: bool) -> File {
    let lexed = tokenize(text, file, dialect);
    let globals = declared_globals(text, &lexed.tokens);
    let mut parser = Parser {
        dialect,
        is_interface,
        has_compound_names: globals.iter().any(|(_, name)| name.contains(['.', '['])),
        globals,
        file: File { diagnostics: lexed.diagnostics, marks: lexed.marks, ..File::default() },
        tokens: lexed.tokens,
        lists: lexed.lists,
        at: 0,
        depth: 0,
        errors: 0,
        names: FxHashSet::default(),
        used: Vec::new(),
        bound: FxHashSet::default(),
        static_names: FxHashSet::default(),
        tight_fby: None,
        samples: false,
        in_state: false,
        main: None,
        declaration_start: 0,
        choices: 0,
        static_depth: 0,
        stream_named_in: None,
        has_kind2_contract: false,
    };
    parser.declarations();
    let mut file = parser.file;
    if let Some(first) = file.diagnostics.iter().find(|own| own.is_error()).filter(|_| text.contains('\0')) {
        let message = "the file has NUL bytes; if it is UTF-16, save it with a byte order mark, or as UTF-8";
        file.diagnostics = vec![Diagnostic::error(first.span, message)];
    }
    if let Some(span) = parser.stream_named_in.filter(|_| parser.has_kind2_contract && dialect == Dialect::Kind2) {
        file.diagnostics.push(Diagnostic::error(span, "`in` is a reserved word in a file with Kind 2 contracts"));
    }
    file.diagnostics.sort_by_key(|diagnostic| (diagnostic.severity, diagnostic.span));
    file.diagnostics.truncate(MOST_ERRORS);
    file.uses.sort();
    file.uses.dedup();
    file.quantified_types.sort();
    file.quantified_types.dedup();
    file
}

impl<'a> Parser<'a> {
    pub fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    pub fn position(&self) -> usize {
        self.at
    }

    /// Goes back to an earlier `position`, to read the tokens another way.
    pub fn rewind(&mut self, position: usize) {
        self.at = position;
    }

    pub fn span(&self) -> Span {
        self.peek(0).span
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek(0);
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        token
    }

    /// Takes the first character of a sign such as `>=`, and leaves the rest.
    pub fn split_sign(&mut self) {
        let token = &mut self.tokens[self.at];
        (token.text, token.span.start) = (&token.text[1..], token.span.start + 1);
    }

    pub fn at(&self, text: &str) -> bool {
        self.peek(0).text == text
    }

    pub fn at_any(&self, texts: &[&str]) -> bool {
        texts.contains(&self.peek(0).text)
    }

    pub fn at_kind(&self, kind: Kind) -> bool {
        self.peek(0).kind == kind
    }

    /// Whether `word` is here as a keyword, and not as the name that an equation or a declaration starts with.
    pub fn at_keyword(&self, word: &str) -> bool {
        self.at(word) && !matches!(self.peek(1).text, "=" | "," | ":")
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.at(text) && {
            self.advance();
            true
        }
    }

    pub fn eat_keyword(&mut self, word: &str) -> bool {
        self.at_keyword(word) && self.eat(word)
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let (found, last) = (self.peek(0), self.tokens[self.at.saturating_sub(1)].span);
        let shown = match (found.kind, found.text.chars().next().unwrap_or_default()) {
            (Kind::Stray, '"') => return Diagnostic::error(found.span, "this string is never closed"),

            (Kind::Stray, stray) => return Diagnostic::error(found.span, format!("unexpected character {stray:?}")),
            (Kind::End, _) => "the end of the file".into(),
            _ => format!("`{:.40}`", found.text.lines().next().unwrap_or_default()),
        };
        // A missing terminator belongs to the line that lacks it.
        let span = if what == "`;`" && last.line < found.span.line { last } else { found.span };
        Diagnostic::error(span, format!("expected {what}, found {shown}"))
    }

    pub fn intern(&mut self, text: &str) -> Text {
        self.names.get(text).cloned().unwrap_or_else(|| {
            let text = Text::from(text);
            self.names.insert(text.clone());
            text
        })
    }

    pub fn span_of(&self, position: usize) -> Span {
        self.tokens[position].span
    }

    pub fn text_since(&self, start: usize) -> String {
        self.text_of(start..self.at)
    }

    /// The tokens at these positions, with one space wherever the source has a gap or a comment.
    pub fn text_of(&self, positions: std::ops::Range<usize>) -> String {
        let tokens = &self.tokens[positions];
        let gap = |at: usize| if at > 0 && tokens[at - 1].span.end < tokens[at].span.start { " " } else { "" };
        (0..tokens.len()).flat_map(|at| [gap(at), tokens[at].text]).collect()
    }

    /// Items up to and including `close`. A separator may follow the last.
    pub fn list<T>(
        &mut self,
        separators: &[&str],
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.at(close) {
            items.push(item(self)?);
            if !separators.iter().any(|separator| self.eat(separator)) {
                break;
            }
        }
        self.expect(close)?;
        Ok(items)
    }

    /// One item or more, with commas between.
    pub fn commas<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn nested<T>(&mut self, part: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= limits::NESTING {
            return Err(self.too_deep());
        }
        self.depth += 1;
        let parsed = limits::with_stack(|| part(self));
        self.depth -= 1;
        parsed
    }

    pub fn too_deep(&self) -> Diagnostic {
        Diagnostic::error(self.span(), format!("this passes the limit of {} levels of nesting", limits::NESTING))
    }

    /// Notes that the names in `part` may have to be known before the model runs.
    pub fn statically<T>(&mut self, part: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let start = self.used.len();
        self.static_depth += 1;
        let parsed = part(self);
        self.static_depth -= 1;
        if self.static_depth == 0 {
            self.static_names.extend(self.used[start..].iter().map(|(_, name)| name.clone()));
        }
        parsed
    }

    /// The keyword and the name that open the declaration being read. A node's contract may stand before them.
    pub fn declaration_title(&self) -> String {
        let mut words = self.tokens[self.declaration_start..].iter().map(|token| token.text).peekable();
        let keyword = words
            .next_if(|word| matches!(*word, "type" | "const" | "param" | "contract"))
            .or_else(|| words.find(|word| matches!(*word, "node" | "function")));
        words.next_if_eq(&"imported");
        format!("{} {}", keyword.unwrap_or_default(), words.next().unwrap_or_default())
    }

    /// Records `error`, then skips to the first token that `stop` accepts.
    pub fn recover(&mut self, error: Diagnostic, stop: impl Fn(&Self) -> bool) {
        self.errors += 1;
        // What is missing at the end has gone with a comment that was never closed, or with an earlier recovery.
        let follows_from_earlier = self.at_kind(Kind::End) && self.file.diagnostics.iter().any(Diagnostic::is_error);
        if !follows_from_earlier
            && self.errors <= 4 * MOST_ERRORS
            && self.file.diagnostics.last().is_none_or(|last| last.span != error.span)
        {
            self.file.diagnostics.push(error);
        }
        while !self.at_kind(Kind::End) && !stop(self) {
            self.advance();
        }
    }
}
