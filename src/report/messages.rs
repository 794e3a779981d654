//! Errors and warnings for a person: each cause once, with the line that it is about.

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::{Message, Report, printable};
use crate::diagnostic::{Span, counted};

/// Of errors, and of warnings.
const MOST_CAUSES: usize = 20;
const MOST_PLACES: usize = 3;

/// Every message, however often it is repeated.
pub fn all(report: &Report) -> String {
    report.warnings.iter().chain(&report.errors).map(|each| quote(report, each, None) + "\n").collect()
}

/// The first message of each cause, with a count of the others.
pub fn by_cause(report: &Report) -> String {
    grouped(report, &report.warnings, "warning") + &grouped(report, &report.errors, "error")
}

fn grouped(report: &Report, messages: &[Message], noun: &str) -> String {
    let mut alike_in_file = FxHashMap::<_, usize>::default();
    for message in messages {
        *alike_in_file.entry((&message.file, wording(message))).or_default() += 1;
    }
    let mut causes = IndexMap::<String, Vec<&Message>>::new();
    for message in messages {
        // Each name in an error is a thing to mend, until there are so many that they must have one cause.
        let is_one_of_many = alike_in_file[&(&message.file, wording(message))] > MOST_PLACES;
        let names_matter = message.file.is_none() || message.diagnostic.is_error() && !is_one_of_many;
        causes.entry(if names_matter { message.message.clone() } else { wording(message) }).or_default().push(message);
    }
    let mut out = String::new();
    for alike in causes.values().take(MOST_CAUSES) {
        out += &quote(report, alike[0], repeats(&alike[1..]));
        out.push('\n');
    }
    let rest: usize = causes.values().skip(MOST_CAUSES).map(Vec::len).sum();
    if rest > 0 {
        out += &format!("{}; --full shows all\n\n", counted(rest, &format!("more {noun}")));
    }
    out
}

/// The message without the names that it quotes.
fn wording(message: &Message) -> String {
    message.message.split('`').step_by(2).collect()
}

fn repeats(others: &[&Message]) -> Option<String> {
    let place = |message: &&Message| Some(format!("{}:{}", printable(message.file.as_ref()?), message.line?));
    let places: IndexSet<String> = others.iter().filter_map(place).collect();
    let first = places.iter().take(MOST_PLACES).map(|place| format!("\n{place}"));
    let hint = if others.len() > MOST_PLACES { "; --full shows all" } else { "" };
    (!others.is_empty()).then(|| format!("{} more like this{hint}{}", others.len(), first.collect::<String>()))
}

fn quote(report: &Report, message: &Message, note: Option<String>) -> String {
    const LONGEST_QUOTED: usize = 10_000;
    let level = if message.diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
    let snippet = |span: Span, kind: AnnotationKind, label: &str| {
        let source = report.sources.get(&span.file).filter(|source| !source.text.is_empty())?;
        // Only the first line is quoted, since a span can be a whole node.
        let start = source.text.get(..span.start as usize)?.rfind('\n').map_or(0, |at| at + 1);
        let line = source.text[start..].split('\n').next()?;
        if line.len() > LONGEST_QUOTED {
            let origin = Origin::path(printable(&source.name)).line(span.line as usize);
            return Some(origin.char_column(super::column(&source.text, span.start)).into());
        }
        let range = span.start as usize - start..(span.end as usize - start).min(line.len());
        let annotation = kind.span(range).label((!label.is_empty()).then(|| printable(label)));
        let quoted = Snippet::source(line).line_start(span.line as usize).path(printable(&source.name));
        Some(Element::from(quoted.annotation(annotation)))
    };
    let primary = message.diagnostic.span.and_then(|span| snippet(span, AnnotationKind::Primary, ""));
    let related =
        message.diagnostic.related.as_deref().and_then(|(span, note)| snippet(*span, AnnotationKind::Context, note));
    let group = Group::with_title(level.primary_title(printable(&message.message)))
        .elements(primary.into_iter().chain(related))
        .elements(note.map(|note| Level::NOTE.message(note)));
    Renderer::styled().render(&[group]) + "\n"
}
