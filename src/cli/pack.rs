//! `lustrum pack`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;
use serde_json::json;

use super::arguments::{Analysis, Look, Options, PackCommand};
use super::{BAD_INPUT, check, config, realize, why};
use crate::analyses::cores::Sought;
use crate::console::{is_interrupted, print, print_json};
use crate::destinations::Destinations;
use crate::diagnostic::counted;
use crate::driver::Purpose;
use crate::driver::explanations::Request;
use crate::report::Report;
use crate::store::{Shelf, Store, packs};

pub fn run(options: &Options, command: &PackCommand) -> Result<u8> {
    match command {
        PackCommand::Export { out, sources, with } => export(options, out, &sources.paths, with),
        PackCommand::Import { files } => import(options, files),
    }
}

/// What is not yet proven is proven first. A falsified property does not stop the export, since its trace is worth sharing.
fn export(options: &Options, out: &Path, paths: &[PathBuf], analyses: &[Analysis]) -> Result<u8> {
    let mut checker = check::verify(options, paths, Purpose::Proofs)?;
    let members = checker.plan().members;
    checker.analyses().summarize(members.iter().filter(|member| member.node.is_summarizable()));
    check::finish(&mut checker);
    let report = Report::of(&mut checker);
    if !report.errors.is_empty() || is_interrupted() {
        check::show(&report, options.json, &Look { quiet: true, ..Look::default() });
        return Ok(BAD_INPUT);
    }
    let request = Request::of;
    for analysis in analyses {
        match analysis {
            Analysis::Why => why::explain(&mut checker, request(Sought::Core { with_must: false })),
            Analysis::Blame => why::explain(&mut checker, request(Sought::Cuts { all: false, most: usize::MAX })),
            Analysis::Realize => _ = realize::realize(&mut checker),
        }
    }
    Destinations::of(&checker).admit_pack(out)?;
    let pack = checker.analyses().pack(is_interrupted);
    let bytes = packs::write(out, &pack)?;
    check::show(&report, options.json, &Look { quiet: true, ..Look::default() });
    if !options.json {
        print(&format!(
            "wrote {} to {} ({})\n",
            counted(pack.len(), "record"),
            out.display(),
            HumanBytes(bytes as u64)
        ));
    }
    Ok(0)
}

fn import(options: &Options, files: &[PathBuf]) -> Result<u8> {
    let folder = config::settings(options, Path::new("."))?
        .cache
        .context("there is no store to import into; name one with --cache")?;
    let packs: Vec<_> = files.iter().map(|file| packs::read(file)).collect::<Result<_>>()?;
    let (mut store, count) = (Store::new(Some(&folder), false), packs.iter().map(|pack| pack.len()).sum());
    packs.into_iter().flatten().for_each(|(key, record)| store.put(Shelf::Foreign, key, record));
    store.flush();
    if let Some(trouble) = store.take_warnings().pop().filter(|_| !store.is_on_disk()) {
        bail!("nothing was imported: {trouble}");
    }
    if options.json {
        print_json(&json!({"format": 1, "imported": count}))
    } else {
        print(&format!("imported {}\n", counted(count, "record")))
    };
    Ok(0)
}
