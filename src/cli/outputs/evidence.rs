//! Writes the folder of `audit --evidence`. What an earlier bundle there has, and this one does not, is removed.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indexmap::IndexSet;

use super::tame;
use crate::catalog::PlannedUnit;
use crate::destinations::Destinations;
use crate::diagnostic::FileId;
use crate::driver::{Audited, Checker};
use crate::report::{Property, Report, audits, properties_of_every_site};
use crate::second_reading::bundle::{
    self, Claim, Manifest, Options, Part, ProgramFile, Script, SourceFile, Unit, Versions,
};
use crate::syntax::decode;

const TRUSTED: [&str; 3] = [
    "lustrum's parser, which both readings share, and its choice of the files of each program and of their dialects",
    "lustrum's second reading, which wrote the scripts from the syntax tree",
    "the answers of the solver that runs the scripts",
];

struct Bundle<'a> {
    folder: &'a Path,
    to: Destinations,
    /// By their hashes, since units may rest on one summary.
    scripts: BTreeMap<String, Part>,
}

impl Bundle<'_> {
    fn part(&self, file: String, contents: &[u8]) -> Result<Part> {
        let (part, path) = (Part { sha256: bundle::sha256(contents), file: file.clone() }, self.folder.join(file));
        if fs::read(&path).ok().is_none_or(|known| known != contents) {
            self.to.write(&path, contents)?;
        }
        Ok(part)
    }

    /// The copy is named after its hash, so that it replaces no other, and does not end as a source does.
    fn source(&self, checker: &Checker, id: FileId) -> Result<SourceFile> {
        let source = checker.workspace.source(id);
        let bytes = fs::read(&source.path).unwrap_or_else(|_| source.text.as_bytes().into());
        ensure!(*decode(&bytes) == *source.text, "{} has changed during the run", source.name);
        let stem = tame(&source.path.file_stem().unwrap_or_default().to_string_lossy());
        let copy = self.part(format!("sources/{stem}.{:.12}.txt", bundle::sha256(&bytes)), &bytes)?;
        Ok(SourceFile { id, name: source.name, copy })
    }

    fn unit(
        &mut self,
        checker: &Checker,
        (number, planned): (usize, PlannedUnit),
        audited: &Audited,
        program: usize,
    ) -> Result<Unit> {
        let (node, mut scripts) = (planned.node, Vec::new());
        for confirmation in &audited.report.confirmations {
            let text = bundle::script_text(confirmation);
            let part = match self.scripts.get(&bundle::sha256(text.as_bytes())) {
                Some(known) => known.clone(),
                None => {
                    self.part(format!("scripts/{}.{}.smt2", tame(&node.name), self.scripts.len() + 1), text.as_bytes())?
                }
            };
            self.scripts.insert(part.sha256.clone(), part.clone());
            scripts.push(Script {
                part,
                answer: bundle::word(confirmation.answer),
                claims: confirmation.claims.clone(),
            });
        }
        let hints =
            self.part(format!("hints/{}.{}.json", tame(&node.name), number + 1), &serde_json::to_vec(&audited.case)?)?;
        let (words, findings) =
            (bundle::verdicts_of(&audited.case), audited.report.findings.iter().chain([&audited.report.ending]));
        let claim = |(property, is_reported), (verdict, steps): (&str, _), finding: &Option<audit::Finding>| {
            let audit = finding.as_ref().map(audits::Audit::of);
            let (audit, audit_steps) =
                (audit.as_ref().map(|own| own.audit.into()), audit.and_then(|own| own.audit_steps));
            let Property { name, file, line, kind, .. } = property;
            Claim {
                name,
                file,
                line,
                kind: kind.into(),
                verdict: verdict.into(),
                steps,
                is_reported,
                audit,
                audit_steps,
            }
        };
        let sites = properties_of_every_site(checker, planned).into_iter().zip(words).zip(findings);
        let claims = sites.map(|((property, verdict), finding)| claim(property, verdict, finding)).collect();
        Ok(Unit {
            node: node.name.clone(),
            instance: node.instance.clone(),
            program,
            assumes: node.trusted.clone(),
            claims,
            hints,
            scripts,
        })
    }
}

pub fn write(folder: &Path, checker: &Checker, report: &Report) -> Result<()> {
    let (earlier, path) = (Manifest::read(folder).ok(), folder.join(bundle::MANIFEST));
    ensure!(
        earlier.is_some() || !path.exists(),
        "{} is not lustrum's, so no evidence is written there",
        path.display()
    );
    let mut bundle = Bundle { folder, to: Destinations::of(checker), scripts: BTreeMap::new() };
    let (entries, mut files) = (IndexSet::<FileId>::from_iter(checker.planner().entries()), IndexSet::new());
    let mut program = |&entry: &FileId| {
        let sources = checker.workspace.sources_of(entry);
        files.extend(sources.iter().map(|source| source.id));
        Vec::from_iter(sources.iter().map(|own| ProgramFile {
            id: own.id,
            dialect: own.dialect.name(),
            standard: own.is_standard,
        }))
    };
    let (programs, mut units) = (entries.iter().map(&mut program).collect(), Vec::new());
    for (number, planned) in checker.planner().units().enumerate() {
        let (answered, program) =
            (checker.answered(planned), entries.get_index_of(&planned.id.entry).unwrap_or_default());
        units.push(bundle.unit(
            checker,
            (number, planned),
            answered.audited().context("a unit has had no audit")?,
            program,
        )?);
    }
    let settings = checker.settings();
    let manifest = Manifest {
        format: bundle::FORMAT,
        versions: Versions {
            lustrum: env!("CARGO_PKG_VERSION").into(),
            build: env!("LUSTRUM_SOURCE_HASH").into(),
            z3: crate::certify::solver_version(),
        },
        options: Options {
            node: settings.node.clone(),
            shard: settings.shard,
            bounded_runs: settings.has_bounded_runs,
            node_timeout: settings.node_timeout.as_secs_f64(),
            timeout: settings.timeout.map(|limit| limit.as_secs_f64()),
        },
        trusted: TRUSTED.map(String::from).into(),
        sources: files.into_iter().map(|id| bundle.source(checker, id)).collect::<Result<_>>()?,
        unchecked: serde_json::to_value(&report.unchecked)?,
        errors: report.errors.iter().map(serde_json::to_value).collect::<Result<_, _>>()?,
        programs,
        units,
    };
    bundle.to.write(&path, serde_json::to_string_pretty(&manifest)? + "\n")?;
    let renewed = IndexSet::<&String>::from_iter(manifest.parts().map(|part| &part.file));
    // A file that has been edited since is no longer lustrum's.
    for outdated in earlier
        .iter()
        .flat_map(Manifest::parts)
        .filter(|part| !renewed.contains(&part.file) && part.read(folder).is_ok())
    {
        outdated
            .path_in(folder)
            .map(fs::remove_file)
            .transpose()
            .with_context(|| format!("cannot remove the outdated {}", outdated.file))?;
    }
    Ok(())
}
