//! The protocol's URIs and positions. It counts columns in UTF-16 units, and spans count bytes.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use url::Url;

use crate::diagnostic::Span;

const UNTITLED: &str = "untitled:";

pub fn path_of(uri: &Json) -> Option<PathBuf> {
    Url::parse(uri.as_str()?).ok()?.to_file_path().ok()
}

/// A document that has never been saved counts as a file in `home`, so it has that folder's settings and includes.
pub fn document_path(uri: &Json, home: &Path) -> Option<PathBuf> {
    let untitled = uri.as_str().filter(|uri| uri.starts_with(UNTITLED));
    untitled.map(|uri| home.join(uri.replace('/', "\\"))).or_else(|| path_of(uri))
}

pub fn uri_of(path: &Path) -> String {
    match path.file_name().and_then(|name| name.to_str()).filter(|name| name.starts_with(UNTITLED)) {
        Some(untitled) => untitled.replace('\\', "/"),
        None => Url::from_file_path(path).map(String::from).unwrap_or_default(),
    }
}

pub fn range(text: &str, span: Span) -> Json {
    let position = |offset: u32| {
        let before = text.get(..offset as usize).unwrap_or(text);
        let lines_inside = before.get(span.start as usize..).unwrap_or_default().matches('\n').count();
        let character = before.rsplit('\n').next().unwrap_or_default().encode_utf16().count();
        json!({"line": span.line.saturating_sub(1) as usize + lines_inside, "character": character})
    };
    json!({"start": position(span.start), "end": position(span.end)})
}

pub fn offset(text: &str, position: &Json) -> Option<usize> {
    let start: usize = text.split_inclusive('\n').take(position["line"].as_u64()? as usize).map(str::len).sum();
    let mut units = position["character"].as_u64()? as usize;
    let is_before =
        |letter: &char| *letter != '\n' && units.checked_sub(letter.len_utf16()).map(|left| units = left).is_some();
    Some(start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>())
}
