//! `lustrum audit`, of sources or of a folder of evidence.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

use super::arguments::{Look, Options, Outputs};
use super::outputs::evidence;
use super::{check, config};
use crate::console::{catch_interrupts, is_interrupted};
use crate::diagnostic::Diagnostic;
use crate::driver::{Audited, Checker, Purpose, Settings};
use crate::report::{Report, audits};
use crate::second_reading::bundle::{self, Manifest, Unit};

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, folder: Option<&Path>) -> Result<u8> {
    let mut checker = outputs.start(options, paths, Purpose::Audit(folder.is_some()))?;
    let report = check::follow(&mut checker, (options, outputs), |checker| {
        checker.auditing().audit_the_list_of_units(is_interrupted);
        let mut report = Report::of(checker);
        if let Some(Err(error)) = folder.map(|folder| evidence::write(folder, checker, &report)) {
            report.errors.extend(Report::of_diagnostics([Diagnostic::error(None, format!("{error:#}"))], None).errors);
        }
        report
    });
    checker.leave();
    Ok(report.exit_code())
}

/// The sources are read again, and each verdict is confirmed from its hints.
pub fn from_bundle(options: &Options, folder: &Path, look: &Look) -> Result<u8> {
    let manifest = Manifest::read(folder)?;
    let texts = manifest.texts(folder)?;
    manifest.parts().try_for_each(|part| part.read(folder).map(drop))?;
    let programs = manifest
        .programs
        .iter()
        .map(|files| manifest.program(files, &texts).map(Rc::new))
        .collect::<Result<Vec<_>>>()?;
    let case =
        |unit: &Unit| Ok((programs.get(unit.program).context("a unit has no program")?.clone(), unit.case(folder)?));
    let cases = manifest.units.iter().map(case).collect::<Result<Vec<_>>>()?;

    let settings = Settings { cache: None, remote: None, ..config::settings_under(options, Default::default())? };
    let mut checker = Checker::new(settings, Purpose::Audit(true));
    catch_interrupts();
    let is_whole = manifest.options.node.is_none() && manifest.options.shard.is_none() && manifest.errors.is_empty();
    let (audited, disagreements) =
        checker.auditing().audit_cases(cases, if is_whole { &programs } else { &[] }, is_interrupted);
    let faults = manifest.units.iter().zip(&audited).flat_map(|(unit, audited)| shortfalls(unit, audited, &manifest));
    let report = audits::report_on_evidence((&manifest, &texts), &audited, (faults.collect(), disagreements), &checker);
    check::show(&report, options.json, look);
    Ok(report.exit_code())
}

/// Where the evidence says more than the audit bears out.
fn shortfalls(unit: &Unit, Audited { report, .. }: &Audited, manifest: &Manifest) -> Vec<Diagnostic> {
    let is_same_build = manifest.versions.build == env!("LUSTRUM_SOURCE_HASH");
    let mut faults = Vec::new();
    for (claim, finding) in unit.claims.iter().zip(report.findings.iter().chain([&report.ending])) {
        if claim.audit.as_deref() == Some("confirmed") && *finding != Some(audit::Finding::Confirmed) {
            faults.push(Diagnostic::error(
                None,
                format!("the evidence does not confirm `{}` of `{}`", claim.name, unit.node),
            ));
        }
    }
    let written = FxHashSet::from_iter(
        report.confirmations.iter().map(|own| bundle::sha256(bundle::script_text(own).as_bytes())),
    );
    for script in unit.scripts.iter().filter(|script| !written.contains(&script.part.sha256)) {
        let message = format!("{} is not a script that confirms a verdict on these sources", script.part.file);
        faults.push(match is_same_build {
            true => Diagnostic::error(None, message),
            false => Diagnostic::warning(
                None,
                format!("{message}; another build of lustrum wrote it, so this one ran its own"),
            ),
        });
    }
    faults
}
