//! A long report for a person: what needs attention, and then a line for each file or folder.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::terminal::{self, BOLD, DIM, Layout};
use super::{Property, Report, Verdict, printable};
use crate::diagnostic::counted;

const MOST_PROPERTIES_IN_FULL: usize = 100;
const MOST_FAILURES_IN_FULL: usize = 10;
const MOST_LISTED: usize = 40;
const MOST_TRACES: usize = 3;
const MOST_PLACES: usize = 30;

pub fn is_long(report: &Report) -> bool {
    report.properties.len() > MOST_PROPERTIES_IN_FULL
        || report.count(|property| property.verdict.is_failure()) > MOST_FAILURES_IN_FULL
        || tallies_by_file(report).len() > MOST_PLACES
}

pub fn render(report: &Report, layout: Layout) -> String {
    let mut sections = vec![attention(report, layout)];
    if !layout.quiet {
        sections.extend([places(report), trust(report, layout)]);
    }
    let sections =
        sections.iter().filter(|section| !section.is_empty()).map(|section| section.trim_end().to_owned() + "\n");
    sections.collect::<Vec<_>>().join("\n")
}

/// Failures get the room before open goals do.
fn attention(report: &Report, layout: Layout) -> String {
    let mut wanted: Vec<usize> =
        (0..report.properties.len()).filter(|&at| !report.properties[at].verdict.is_success()).collect();
    wanted.sort_by_key(|&at| !report.properties[at].verdict.is_failure());
    let rest = wanted.split_off(wanted.len().min(MOST_LISTED));
    wanted.sort_unstable();
    let shown: Vec<&Property> = wanted.iter().map(|&at| &report.properties[at]).collect();
    let traces = report.count(|property| property.verdict.is_failure() && property.trace.is_some());
    let shown_traces = shown.iter().filter(|own| own.verdict.is_failure() && own.trace.is_some()).take(MOST_TRACES);
    let left_out = [(rest.len(), "more property"), (traces - shown_traces.count(), "more counterexample")];
    let left_out: Vec<String> =
        left_out.into_iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun)).collect();
    let mut out = terminal::listing(report, &shown, layout, MOST_TRACES);
    if !left_out.is_empty() {
        out += &format!("{DIM}{}; --full shows all{DIM:#}\n", left_out.join(" and "));
    }
    out
}

#[derive(Default)]
struct Tally {
    errors: usize,
    verdicts: Vec<Verdict>,
}

impl Tally {
    fn add(&mut self, other: &Tally) {
        self.errors += other.errors;
        self.verdicts.extend(&other.verdicts);
    }

    fn worst(&self) -> Verdict {
        match () {
            _ if self.errors > 0 || self.verdicts.iter().any(|verdict| verdict.is_failure()) => Verdict::Falsified,
            _ if self.verdicts.iter().all(|verdict| verdict.is_success()) => Verdict::Valid,
            _ => Verdict::Unknown,
        }
    }

    fn line(&self, place: &str, aligned: usize) -> String {
        let counts =
            terminal::counts(self.errors, |verdict| self.verdicts.iter().filter(|own| **own == verdict).count());
        let (sign, style) = terminal::mark(self.worst());
        format!("  {style}{sign}{style:#} {:aligned$}  {}\n", printable(place), counts.join(", "))
    }
}

/// The first `depth` parts of the path.
fn leading(file: &str, depth: usize) -> &str {
    file.match_indices('/').nth(depth - 1).map_or(file, |(at, _)| &file[..=at])
}

/// As deep as gives few enough lines, and more than one if that can be.
fn by_folder<'a>(files: &BTreeMap<&'a str, Tally>) -> BTreeMap<&'a str, Tally> {
    let count = |depth: usize| files.keys().map(|file| leading(file, depth)).collect::<IndexSet<_>>().len();
    let deepest = files.keys().map(|file| file.matches('/').count() + 1).max().unwrap_or(1);
    let depth = (1..deepest).find(|&depth| count(depth) > 1 && count(depth + 1) > MOST_PLACES).unwrap_or(deepest);
    let mut folders = BTreeMap::<&str, Tally>::new();
    for (file, tally) in files {
        folders.entry(leading(file, depth)).or_default().add(tally);
    }
    folders
}

fn tallies_by_file(report: &Report) -> BTreeMap<&str, Tally> {
    let mut files = BTreeMap::<&str, Tally>::new();
    for property in &report.properties {
        files.entry(&property.node_file).or_default().verdicts.push(property.verdict);
    }
    for file in report.errors.iter().filter_map(|error| error.file.as_deref()) {
        files.entry(file).or_default().errors += 1;
    }
    files
}

fn places(report: &Report) -> String {
    const WIDEST_ALIGNED: usize = 70;
    let mut shown = Vec::from_iter(by_folder(&tallies_by_file(report)));
    let noun = if shown.iter().any(|(place, _)| place.ends_with('/')) { "folder" } else { "file" };
    shown.sort_by_key(|(_, tally)| (tally.worst() != Verdict::Falsified, tally.worst() == Verdict::Valid));
    let rest = shown.split_off(shown.len().min(MOST_PLACES));
    shown.sort_by_key(|(place, _)| *place);
    let aligned = shown.iter().map(|(place, _)| terminal::width(place)).max().unwrap_or(0).min(WIDEST_ALIGNED);
    let mut out = format!("{BOLD}by {noun}{BOLD:#}\n");
    for (place, tally) in &shown {
        out += &tally.line(place, aligned);
    }
    if !rest.is_empty() {
        let mut sum = Tally::default();
        for (_, tally) in &rest {
            sum.add(tally);
        }
        out += &sum.line(&counted(rest.len(), &format!("more {noun}")), aligned);
    }
    out
}

fn trust(report: &Report, layout: Layout) -> String {
    let assumed: IndexSet<_> = report.properties.iter().flat_map(|property| &property.assumes).collect();
    if assumed.is_empty() {
        return String::new();
    }
    format!("{BOLD}taken on trust{BOLD:#}\n{}", terminal::trust(&Vec::from_iter(assumed), "-", layout))
}
