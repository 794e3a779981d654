//! The protocol's URIs and positions. It counts columns in UTF-16 units, and spans count bytes.

use std::path::{Path, PathBuf};

use gen_lsp_types::{Position, Range, Uri};
use url::Url;

use crate::diagnostic::Span;

const UNTITLED: &str = "untitled:";

pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    Url::parse(uri.as_ref()).ok()?.to_file_path().ok()
}

/// A document that has never been saved counts as a file in `home`, so it has that folder's settings and includes.
pub fn document_path(uri: &Uri, home: &Path) -> Option<PathBuf> {
    let untitled = Some(uri.as_ref()).filter(|uri| uri.starts_with(UNTITLED));
    untitled.map(|uri| home.join(uri.replace('/', "\\"))).or_else(|| path_of(uri))
}

pub fn uri_of(path: &Path) -> Uri {
    match path.file_name().and_then(|name| name.to_str()).filter(|name| name.starts_with(UNTITLED)) {
        Some(untitled) => untitled.replace('\\', "/").into(),
        None => Url::from_file_path(path).map(String::from).unwrap_or_default().into(),
    }
}

pub fn range(text: &str, span: Span) -> Range {
    let position = |offset: u32| {
        let before = text.get(..offset as usize).unwrap_or(text);
        let lines_inside = before.get(span.start as usize..).unwrap_or_default().matches('\n').count();
        let character = before.rsplit('\n').next().unwrap_or_default().encode_utf16().count();
        Position { line: span.line.saturating_sub(1) + lines_inside as u32, character: character as u32 }
    };
    Range { start: position(span.start), end: position(span.end) }
}

pub fn offset(text: &str, position: Position) -> usize {
    let start: usize = text.split_inclusive('\n').take(position.line as usize).map(str::len).sum();
    let mut units = position.character as usize;
    let is_before =
        |letter: &char| *letter != '\n' && units.checked_sub(letter.len_utf16()).map(|left| units = left).is_some();
    start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>()
}
