//! The files that a run writes beside its report.

pub mod evidence;
mod folder;

use std::path::Path;

use anyhow::{Context, Result};

pub use self::folder::tame;
use self::folder::{Folder, Kind};
use super::arguments::Outputs;
use crate::destinations::Destinations;
use crate::diagnostic::Diagnostic;
use crate::driver::Checker;
use crate::report::{Property, Report, Verdict, certificates, html, junit, sarif, supporting_guarantees, traces};

const TRACES: Kind = Kind { extensions: &["vcd", "csv"], subject: traces::subject };
const CERTIFICATES: Kind = Kind { extensions: &["smt2"], subject: certificates::subject };

impl Outputs {
    pub fn writes_files(&self) -> bool {
        [&self.junit, &self.sarif, &self.html, &self.traces, &self.certificates].iter().any(|path| path.is_some())
    }

    pub fn write_ci_reports(&self, report: &Report, to: &Destinations) -> [Option<Result<()>>; 2] {
        [
            self.junit.as_ref().map(|path| to.write(path, junit::render(report)?)),
            self.sarif.as_ref().map(|path| to.write(path, sarif::render(report))),
        ]
    }

    /// One that cannot be written is an error in the report, and does not stop the others.
    pub fn write(&self, report: &mut Report, checker: &mut Checker) {
        if !self.writes_files() {
            return;
        }
        let to = &Destinations::of(checker);
        let [junit, sarif] = self.write_ci_reports(report, to);
        let results = [
            junit,
            sarif,
            self.traces.as_ref().map(|folder| write_traces(report, checker, to, folder)),
            self.certificates.as_ref().map(|folder| write_certificates(report, checker, to, folder)),
            self.html.as_ref().map(|path| to.write(path, page(report, checker))),
        ];
        let failures = results.into_iter().flatten().filter_map(Result::err);
        let failures = failures.map(|error| Diagnostic::error(None, format!("{error:#}")));
        report.errors.extend(Report::of_diagnostics(failures, None).errors);
    }
}

fn write_traces(report: &Report, checker: &Checker, to: &Destinations, path: &Path) -> Result<()> {
    let mut folder = Folder::new(path, TRACES, to, &Vec::from_iter(&report.properties), checker);
    let written = report.properties.iter().try_for_each(|property| match &property.trace {
        Some(table) => {
            folder.write(property, &[traces::vcd(table, &property.node, &property.file)?, traces::csv(table)?])
        }
        None => Ok(()),
    });
    folder.remove_outdated().and(written)
}

fn write_certificates(report: &Report, checker: &Checker, to: &Destinations, path: &Path) -> Result<()> {
    let supporting = supporting_guarantees(checker);
    let analysed: Vec<&Property> = report.properties.iter().chain(&supporting).collect();
    let mut folder = Folder::new(path, CERTIFICATES, to, &analysed, checker);
    let mut proven = analysed.iter().filter(|own| matches!(own.verdict, Verdict::Valid | Verdict::Unreachable));
    let written = proven.try_for_each(|property| {
        let stored = |(key, _)| checker.archive().proof(key).context("a proof is gone from the store");
        let script = certificates::render(property, property.proof.map(stored).transpose()?);
        folder.write(property, &[script.context("a stored proof is not well formed")?.into()])
    });
    folder.remove_outdated().and(written)
}

/// The page shows each node's invariant, which the verdicts may not have needed.
fn page(report: &Report, checker: &mut Checker) -> String {
    let seconds = checker.usage().time_by_node.iter().map(|(node, time)| (node.clone(), time.as_secs_f64())).collect();
    let members = checker.plan().members;
    checker.analyses().summarize(members.iter());
    super::check::finish(checker);
    html::render(report, (&checker.workspace, &members), &seconds)
}
