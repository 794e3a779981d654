//! `lustrum why` and `lustrum blame`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::arguments::{Explained, Look, Options, Outputs};
use super::check;
use crate::analyses::cores::Sought;
use crate::driver::explanations::Request;
use crate::driver::{Checker, Purpose};
use crate::goals::Droppable;
use crate::report::Report;

/// Waits for what it seeks.
pub fn explain(checker: &mut Checker, request: Request) {
    checker.analyses().explain(request, |_| true);
    check::finish(checker);
}

pub fn run(options: &Options, asked: &Explained, sought: Sought, html: Option<PathBuf>) -> Result<u8> {
    let mut checker = check::verify(options, &asked.sources.paths, Purpose::Verdicts)?;
    let droppable = Droppable { kinds: asked.of.clone(), ..Droppable::default() };
    explain(&mut checker, Request { droppable, properties: asked.property.clone(), ..Request::of(sought) });
    let mut report = Report::of(&mut checker);
    if !asked.property.is_empty() {
        report.properties.retain(|property| asked.property.iter().any(|name| **name == *property.name));
    }
    for name in asked.property.iter().filter(|_| report.errors.is_empty()) {
        ensure!(report.properties.iter().any(|property| *property.name == **name), "no property is named `{name}`");
    }
    if !matches!(sought, Sought::Cuts { .. }) {
        report.unused.get_or_insert_default();
    }
    Outputs { html, ..Outputs::default() }.write(&mut report, &mut checker);
    check::show(&report, options.json, &Look { full: asked.full, ..Look::default() });
    checker.leave();
    Ok(report.exit_code())
}
