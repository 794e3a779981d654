//! `lustrum audit`.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::arguments::{Look, Options, Outputs};
use super::{check, is_interrupted};
use crate::driver::Purpose;
use crate::report::Report;

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, evidence: Option<&Path>) -> Result<u8> {
    let mut checker =
        check::start(outputs.first_settings(options, &paths[0])?, paths, Purpose::Audit(evidence.is_some()));
    let report = check::follow(&mut checker, (options, outputs), |checker| {
        checker.audit_the_list_of_units(is_interrupted);
        Report::of(checker)
    });
    checker.leave();
    Ok(report.exit_code())
}

pub fn from_bundle(_: &Options, _: &Path, _: &Look) -> Result<u8> {
    todo!()
}
