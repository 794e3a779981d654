//! A folder of evidence, as `docs/audit.md` describes it: the sources, each verdict, its hints and its scripts.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use audit::hints::{Case, ClaimId, Verdict};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::diagnostic::{Diagnostic, FileId};
use crate::syntax::{Dialect, decode, parse, parse_interface};

pub const MANIFEST: &str = "manifest.json";
pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    pub versions: Versions,
    pub options: Options,
    /// What every verdict takes on trust. Each unit has more.
    pub trusted: Vec<String>,
    pub sources: Vec<SourceFile>,
    /// For each program, its files by their `id`. The one that includes the others comes last.
    pub programs: Vec<Vec<ProgramFile>>,
    pub units: Vec<Unit>,
    /// The claims with no verdict, and the errors, as in the JSON report.
    pub unchecked: serde_json::Value,
    pub errors: Vec<serde_json::Value>,
}

#[derive(Serialize, Deserialize)]
pub struct Versions {
    pub lustrum: String,
    /// A hash of lustrum's own sources.
    pub build: String,
    pub z3: String,
}

#[derive(Serialize, Deserialize)]
pub struct Options {
    pub node: Option<String>,
    pub shard: Option<(u64, u64)>,
    pub bounded_runs: bool,
    pub node_timeout: f64,
    pub timeout: Option<f64>,
}

/// A file of the bundle.
#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub file: String,
    pub sha256: String,
}

#[derive(Serialize, Deserialize)]
pub struct SourceFile {
    pub id: FileId,
    /// As the report has it.
    pub name: Arc<str>,
    #[serde(flatten)]
    pub copy: Part,
}

#[derive(Serialize, Deserialize)]
pub struct ProgramFile {
    pub id: FileId,
    pub dialect: String,
    /// Whether it is one of lustrec's libraries, which are built in.
    pub standard: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Unit {
    pub node: Arc<str>,
    pub instance: Option<Arc<str>>,
    pub program: usize,
    pub assumes: Vec<Arc<str>>,
    /// In the order of the hints. One of `consistency` comes last.
    pub claims: Vec<Claim>,
    pub hints: Part,
    pub scripts: Vec<Script>,
}

#[derive(Serialize, Deserialize)]
pub struct Claim {
    pub name: Arc<str>,
    pub file: Arc<str>,
    pub line: u32,
    pub kind: String,
    pub verdict: String,
    pub steps: Option<usize>,
    /// An instance leaves it to its generic node whether something is reachable.
    pub is_reported: bool,
    /// Nothing for a claim with no verdict.
    pub audit: Option<String>,
    pub audit_steps: Option<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Script {
    #[serde(flatten)]
    pub part: Part,
    /// What each of its checks has to answer.
    pub answer: String,
    /// By their places in the unit. One that confirms a callee's summary has none.
    pub claims: Vec<usize>,
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// `sat` or `unsat`.
pub fn word(answer: audit::Answer) -> String {
    format!("{answer:?}").to_lowercase()
}

/// A script as a file of its own.
pub fn script_text(confirmation: &audit::Confirmation) -> String {
    format!("; Each check is to answer {}.\n(set-logic ALL)\n{}", word(confirmation.answer), confirmation.script)
}

/// The verdict on each claim as a report words it, with its steps. That on the ending comes last.
pub fn verdicts_of(case: &Case) -> impl Iterator<Item = (&str, Option<usize>)> {
    let claims = case.claims.iter().map(|(id, verdict)| match (verdict, id.seeks_witness) {
        (Verdict::Open, _) => ("unknown", None),
        (Verdict::Holds(_), is_sought) => (if is_sought { "unreachable" } else { "valid" }, None),
        (Verdict::Fails(run), is_sought) => {
            (if is_sought { "reachable" } else { "falsified" }, Some(run.steps as usize))
        }
    });
    claims.chain(case.ending.map(|step| ("falsified", Some(step as usize + 1))))
}

impl Part {
    /// Nothing if the manifest names a file outside the bundle's folders.
    pub fn path_in(&self, folder: &Path) -> Option<PathBuf> {
        let (inner, name) = self.file.split_once('/')?;
        let is_plain = !name.starts_with('.') && !name.contains(['/', '\\']);
        (is_plain && ["sources", "hints", "scripts"].contains(&inner)).then(|| folder.join(inner).join(name))
    }

    pub fn read(&self, folder: &Path) -> Result<Vec<u8>> {
        let path = self.path_in(folder).with_context(|| format!("`{}` is no file of a bundle", self.file))?;
        let bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(sha256(&bytes) == self.sha256, "{} has changed since the evidence was written", path.display());
        Ok(bytes)
    }
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Manifest> {
        let path = folder.join(MANIFEST);
        let text = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let any: serde_json::Value =
            serde_json::from_str(&decode(&text)).with_context(|| format!("{} is no JSON", path.display()))?;
        if let Some(newer) = any["format"].as_u64().filter(|format| *format > FORMAT.into()) {
            bail!("{} is in format {newer}, and this lustrum reads up to format {FORMAT}", path.display());
        }
        serde_json::from_value(any).with_context(|| format!("{} is no manifest of evidence", path.display()))
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        let of_units = self.units.iter().flat_map(|unit| unit.scripts.iter().map(|own| &own.part).chain([&unit.hints]));
        self.sources.iter().map(|source| &source.copy).chain(of_units)
    }

    /// The text of each source. A file that is here under a source's name has to be that source.
    pub fn texts(&self, folder: &Path) -> Result<Vec<Arc<str>>> {
        let text = |SourceFile { name, copy, .. }: &SourceFile| {
            let here = Some(Path::new(&**name)).filter(|path| path.is_file()).and_then(|path| fs::read(path).ok());
            ensure!(
                here.is_none_or(|bytes| sha256(&bytes) == copy.sha256),
                "{name} is not the source that the evidence is about"
            );
            Ok(decode(&copy.read(folder)?).into())
        };
        self.sources.iter().map(text).collect()
    }

    pub fn program(&self, files: &[ProgramFile], texts: &[Arc<str>]) -> Result<audit::Program> {
        let source = |ProgramFile { id, dialect, standard }: &ProgramFile| {
            let at =
                self.sources.iter().position(|own| own.id == *id).context("a program has a file that is no source")?;
            let dialect =
                Dialect::ALL.into_iter().find(|own| own.name() == *dialect).context("a file has an unknown dialect")?;
            let (name, text) = (&self.sources[at].name, texts[at].clone());
            let tree =
                if name.to_lowercase().ends_with(".lusi") { parse_interface } else { parse }(&text, *id, dialect);
            ensure!(!self.errors.is_empty() || !tree.diagnostics.iter().any(Diagnostic::is_error), "{name} has errors");
            Ok(audit::Source { id: *id, text, dialect, decls: tree.decls, uses: tree.uses, is_standard: *standard })
        };
        let sources = files.iter().map(source).collect::<Result<_>>()?;
        Ok(audit::Program::new(sources, Default::default(), super::size_limit(audit::Depth::Full)))
    }
}

impl Unit {
    /// The hints, if they are about the verdicts that the manifest shows.
    pub fn case(&self, folder: &Path) -> Result<Case> {
        let case: Case = serde_json::from_slice(&self.hints.read(folder)?)
            .with_context(|| format!("{} has no hints", self.hints.file))?;
        let is_in_place =
            |((id, _), claim): (&(ClaimId, Verdict), &Claim)| id.span.is_none_or(|span| span.line == claim.line);
        let fits = verdicts_of(&case).eq(self.claims.iter().map(|claim| (&*claim.verdict, claim.steps)))
            && case.claims.iter().zip(&self.claims).all(is_in_place);
        ensure!(fits, "the verdicts on `{}` are not those that the evidence is for", self.node);
        Ok(case)
    }
}
