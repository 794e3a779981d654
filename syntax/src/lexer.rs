//! Tokens. Words are not told from keywords here, since most keywords are names in some dialect.

use logos::{Lexer, Logos};

use super::Dialect;
use crate::diagnostic::{Diagnostic, FileId, Span};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\x0c\x0b\u{a0}\u{2000}-\u{200b}\u{202f}\u{3000}\u{feff}]+")]
pub enum Kind {
    #[regex(
        r"[A-Za-z_~\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}][A-Za-z0-9_~\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}]*",
        primes
    )]
    Word,
    #[regex(r"\.?[0-9]", number)]
    Number,
    #[token("\"", quoted)]
    Quoted,
    #[regex(r"->|=>|==>|<=|>=|<>|!=|:=|::|\.\.|\.%|\+\+|&&|\|\||\*\)|\*/|[-+*/=<>(){}\[\],;:.^|!@#']")]
    Sign,
    #[token("--")]
    #[token("//")]
    LineComment,
    #[token("(*")]
    #[token("/*")]
    BlockComment,
    Property,
    Main,
    /// Opens a contract that lies in a block comment.
    ContractStart,
    /// `--@`, before one item of a contract.
    ContractLine,
    /// The end of the block comment that holds an annotation.
    AnnotationEnd,
    /// A character that starts no token, or a quote that nothing closes.
    Stray,
    End,
}

/// `x'` is a name, but the quote of `then'(a, b)` opens a tuple.
fn primes(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().trim_start_matches('\'');
    if !rest.starts_with('(') {
        lexer.bump(lexer.remainder().len() - rest.len());
    }
}

/// A string may run over line ends, and a backslash takes the next character with it.
fn quoted(lexer: &mut Lexer<Kind>) -> bool {
    let mut bytes = lexer.remainder().bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => {
                lexer.bump(at + 1);
                return true;
            }
            _ => {}
        }
    }
    false
}

/// The text between the quotes of a string, with its escapes read.
pub fn unquoted(string: &str) -> String {
    let (mut text, mut letters) = (String::new(), string[1..string.len() - 1].chars());
    while let Some(letter) = letters.next() {
        text.push(match letter.eq(&'\\').then(|| letters.next()).flatten() {
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('b') => '\u{8}',
            escaped => escaped.unwrap_or(letter),
        });
    }
    text
}

/// To JKind `!` is a letter. Elsewhere it is one only inside a word that no operand can follow. Says whether the
/// token has become such a name.
fn take_exclamation_marks(lexer: &mut Lexer<Kind>, dialect: Dialect) -> bool {
    const BEFORE_OPERANDS: [&str; 14] =
        ["not", "pre", "and", "or", "xor", "div", "mod", "lsh", "rsh", "if", "then", "else", "assert", "check"];
    let (start, rest) = (lexer.slice(), lexer.remainder());
    let takes_operand = || BEFORE_OPERANDS.contains(&start) || super::types::built_in_type(start).is_some();
    let is_name = match start {
        "!" => dialect == Dialect::JKind,
        _ => rest.starts_with('!') && !rest.starts_with("!=") && (dialect == Dialect::JKind || !takes_operand()),
    };
    let length = rest.find(|letter: char| !letter.is_ascii_alphanumeric() && !"_~!".contains(letter));
    let length = length.unwrap_or(rest.len());
    // In `a!b!=c` the last mark belongs to the operator.
    let length = length - usize::from(rest[..length].ends_with('!') && rest[length..].starts_with('='));
    let is_name = is_name && length > 0;
    if is_name {
        lexer.bump(length);
    }
    is_name
}

/// Takes all that could belong to a number; the parser says whether it is one.
fn number(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().as_bytes();
    let exponent: &[u8] = if matches!(rest.first(), Some(b'x' | b'X')) { b"pP" } else { b"eE" };
    let mut length = 0;
    while let Some(&byte) = rest.get(length) {
        let signs_exponent = b"+-".contains(&byte) && length > 0 && exponent.contains(&rest[length - 1]);
        if !(byte.is_ascii_alphanumeric() || signs_exponent || byte == b'.' && rest.get(length + 1) != Some(&b'.')) {
            break;
        }
        length += 1;
    }
    lexer.bump(length);
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

#[derive(Default)]
pub struct Tokens<'a> {
    pub tokens: Vec<Token<'a>>,
    pub diagnostics: Vec<Diagnostic>,
    pub marks: super::Marks,
    pub lists: Vec<List<'a>>,
}

/// JKind's `--%IVC a, b;` or `--%REALIZABLE a, b;`. Only `why`, `blame` and `realize` read them.
pub struct List<'a> {
    pub keyword: &'a str,
    pub names: Vec<String>,
    pub span: Span,
}

fn leading_word(text: &str) -> &str {
    &text[..text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').unwrap_or(text.len())]
}

const CONTRACT_WORDS: [&str; 9] =
    ["requires", "ensures", "assume", "guarantee", "var", "const", "mode", "import", "observer"];

/// The annotation that the text after a comment opener starts with, and its length.
fn annotation(opener: &str, rest: &str, dialect: Dialect) -> Option<(Kind, usize)> {
    let in_line = opener == "--";
    let (sign, after) = rest.split_at_checked(1).filter(|_| opener != "//")?;
    if dialect == Dialect::JKind && !(in_line && sign == "%") && sign != "@" {
        return None;
    }
    let indented = after.trim_start_matches(|letter: char| letter == ' ' || !in_line && letter.is_whitespace());
    match (sign, leading_word(after)) {
        ("%" | "!", "PROPERTY") => Some((Kind::Property, 9)),
        ("%", word) if word.starts_with("PROPERTY") && after[word.len()..].starts_with(';') => {
            Some((Kind::Property, 9))
        }
        ("%" | "!", "MAIN") => Some((Kind::Main, 5)),
        ("@", _) if !in_line && leading_word(indented) == "contract" => {
            Some((Kind::ContractStart, rest.len() - indented.len() + "contract".len()))
        }
        ("@", _) if CONTRACT_WORDS.contains(&leading_word(indented)) => {
            Some((if in_line { Kind::ContractLine } else { Kind::ContractStart }, 1))
        }
        _ => None,
    }
}

/// What a comment was probably meant to be, if it is nearly an annotation.
fn near_miss(comment: &str) -> Option<&'static str> {
    let signed = comment.trim_start_matches([' ', '\t', '\u{a0}', '-']);
    let word = leading_word(signed.strip_prefix(['%', '!', '@'])?.trim_start()).to_ascii_uppercase();
    let meant = [("PROPERTY", "--%PROPERTY"), ("PROPERTIES", "--%PROPERTY"), ("CONTRACT", "(*@contract")];
    let near = meant.into_iter().find(|(proper, _)| strsim::damerau_levenshtein(proper, &word) <= 2);
    near.map(|(_, written)| written).or((word == "MAIN").then_some("--%MAIN"))
}

/// Comments are read as nested only where a `*)` would be left over, and then in every dialect, so that all see the
/// same declarations. Only lustrec's rules allow it.
pub fn tokenize(text: &str, file: FileId, dialect: Dialect) -> Tokens<'_> {
    let flat = scan(text, file, dialect, false);
    let Some(left_over) = flat.tokens.iter().find(|token| token.kind == Kind::Sign && token.text == "*)") else {
        return flat;
    };
    let mut nested = scan(text, file, dialect, true);
    if dialect != Dialect::Lustrec {
        nested.diagnostics.push(Diagnostic::error(left_over.span, "this closes nothing: `(* *)` does not nest"));
    }
    nested
}

fn scan(text: &str, file: FileId, dialect: Dialect, comments_nest: bool) -> Tokens<'_> {
    let mut out = Tokens::default();
    let mut lexer = Kind::lexer(text);
    let (mut line, mut counted) = (1, 0);
    let mut span_of = |range: std::ops::Range<usize>| {
        line += text.as_bytes()[counted..range.start].iter().filter(|&&byte| byte == b'\n').count() as u32;
        counted = range.start;
        Span { file, start: range.start as u32, end: range.end as u32, line }
    };
    let mut open_annotation = None;
    while let Some(kind) = lexer.next() {
        let (opener, rest) = (lexer.slice(), lexer.remainder());
        let kind = match kind {
            Ok(comment @ (Kind::LineComment | Kind::BlockComment)) => {
                out.marks.kind2 |= opener.starts_with('/');
                let Some((kind, length)) = annotation(opener, rest, dialect) else {
                    let keyword = rest.strip_prefix('%').map(leading_word);
                    let keyword = keyword.filter(|word| matches!(*word, "IVC" | "REALIZABLE"));
                    out.marks.jkind |= keyword.is_some();
                    if let Some((keyword, (names, length))) = keyword.and_then(|word| Some((word, list(rest)?))) {
                        out.lists.push(List { keyword, names, span: span_of(lexer.span()) });
                        if dialect == Dialect::JKind {
                            lexer.bump(length);
                            continue;
                        }
                    }
                    let closed = skip_comment(&mut lexer, comments_nest);
                    let (span, said) = (span_of(lexer.span()), &lexer.slice()[2..]);
                    out.diagnostics.extend(comment_diagnostic(span, said, closed, dialect));
                    continue;
                };
                lexer.bump(length);
                if comment == Kind::BlockComment {
                    open_annotation = Some(span_of(lexer.span()));
                }
                kind
            }
            Ok(Kind::Sign) if matches!(opener, "*)" | "*/") && open_annotation.take().is_some() => Kind::AnnotationEnd,
            Ok(kind) if (kind == Kind::Word || opener == "!") && take_exclamation_marks(&mut lexer, dialect) => {
                out.marks.jkind = true;
                Kind::Word
            }
            Ok(kind) => kind,
            Err(()) => Kind::Stray,
        };
        out.tokens.push(Token { kind, text: lexer.slice(), span: span_of(lexer.span()) });
    }
    out.diagnostics.extend(open_annotation.map(|span| Diagnostic::error(span, "this annotation is never closed")));
    let last = out.tokens.last().map_or(span_of(text.len()..text.len()), |token| token.span);
    out.tokens.push(Token { kind: Kind::End, text: "", span: Span { start: last.end, ..last } });
    out
}

/// The names of a `List` and the length from its `%` to its semicolon, if only names, commas and line comments lie between.
fn list(rest: &str) -> Option<(Vec<String>, usize)> {
    let (mut length, mut names) = (1 + leading_word(&rest[1..]).len(), String::new());
    for line in rest[length..].split_inclusive('\n') {
        let code = line.split("--").next().unwrap_or_default();
        let end = code.find(';');
        names.extend([&code[..end.unwrap_or(code.len())], " "]);
        if let Some(end) = end {
            let is_list = names.split(',').all(|name| name.split_whitespace().count() <= 1);
            let names = names.split(',').flat_map(str::split_whitespace).map(String::from);
            return is_list.then(|| (names.collect(), length + end + 1));
        }
        length += line.len();
    }
    None
}

fn nested_comment_length(rest: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 0);
    while depth > 0 {
        (depth, at) = match rest.as_bytes().get(at..at + 2)? {
            b"(*" => (depth + 1, at + 2),
            b"*)" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

/// Says whether the comment ends.
fn skip_comment(lexer: &mut Lexer<Kind>, comments_nest: bool) -> bool {
    let rest = lexer.remainder();
    let length = match lexer.slice() {
        "(*" if comments_nest => nested_comment_length(rest),
        "(*" => rest.find("*)").map(|at| at + 2),
        "/*" => rest.find("*/").map(|at| at + 2),
        _ => Some(rest.find('\n').unwrap_or(rest.len())),
    };
    lexer.bump(length.unwrap_or(rest.len()));
    length.is_some()
}

fn comment_diagnostic(span: Span, said: &str, closed: bool, dialect: Dialect) -> Option<Diagnostic> {
    let span = Span { end: span.start + 2 + said.find('\n').unwrap_or(said.len()) as u32, ..span };
    if !closed {
        return Some(Diagnostic::error(span, "this comment is never closed"));
    }
    let meant = near_miss(said)?;
    let reader = if dialect == Dialect::JKind { "by JKind's rules " } else { "" };
    Some(Diagnostic::warning(span, format!("{reader}this is only a comment; the annotation is written `{meant}`")))
}

/// Whether the text begins as a declaration does.
pub fn starts_as_lustre(text: &str) -> bool {
    const OPENERS: [&str; 9] =
        ["node", "function", "contract", "type", "const", "param", "include", "opaque", "transparent"];
    match tokenize(text, FileId::default(), Dialect::Kind2).tokens.as_slice() {
        [first, second, ..] if OPENERS.contains(&first.text) => matches!(second.kind, Kind::Word | Kind::Quoted),
        [first, second, ..] => first.kind == Kind::ContractLine || [first.text, second.text] == ["#", "open"],
        _ => false,
    }
}
