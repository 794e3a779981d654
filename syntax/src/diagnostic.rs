//! Places in source files, and what lustrum has to say about them.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct FileId(pub u32);

/// Byte offsets into the decoded text, and the line of the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
    pub line: u32,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Diagnostic {
    pub span: Option<Span>,
    pub severity: Severity,
    pub message: String,
    /// The other place of a conflict.
    pub related: Option<Box<(Span, String)>>,
}

pub const UNSUPPORTED: &str = "are not supported";

impl Diagnostic {
    pub fn error(span: impl Into<Option<Span>>, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span: span.into(), severity: Severity::Error, message: message.into(), related: None }
    }

    pub fn warning(span: impl Into<Option<Span>>, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(span, message) }
    }

    pub fn unsupported(span: Span, construct: &str) -> Diagnostic {
        Diagnostic::error(span, format!("{construct} {UNSUPPORTED}"))
    }

    pub fn also(self, span: Span, note: &str) -> Diagnostic {
        Diagnostic { related: Some(Box::new((span, note.into()))), ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// Sorts the messages and drops all but the first `limits::MESSAGES`, errors before warnings.
pub fn abridge(diagnostics: &mut Vec<Diagnostic>) {
    diagnostics.sort_by(|a, b| (a.severity, a).cmp(&(b.severity, b)));
    diagnostics.dedup();
    let rest = diagnostics.split_off(diagnostics.len().min(crate::limits::MESSAGES));
    diagnostics.extend(rest.first().map(|first| Diagnostic {
        message: format!(
            "{} from here on, past the limit of {}",
            counted(rest.len(), "more message"),
            crate::limits::MESSAGES
        ),
        related: None,
        ..*first
    }));
}

/// `; did you mean …?` if one of `known` is near `name`, and otherwise nothing.
pub fn suggestion(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    /// The distance takes quadratic time.
    const LONGEST_NAME: usize = 200;
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let is_alike = |other: &str| other.len().abs_diff(name.len()) <= 3 && other != name && name.len() <= LONGEST_NAME;
    let known = known.into_iter().filter(|other| is_alike(other.as_ref())).map(|other| other.as_ref().to_owned());
    match known.map(|other| (distance(&other), other)).min() {
        Some((distance, near)) if distance <= name.len().div_ceil(4) && distance < name.len() => {
            format!("; did you mean `{near}`?")
        }
        _ => String::new(),
    }
}

/// `1 step`, `2 steps`.
pub fn counted(count: usize, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}ies"),
        None => format!("{count} {noun}s"),
    }
}
