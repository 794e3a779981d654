//! The command lines of `jkind` and `jrealizability`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use crate::analyses::cores::Sought;
use crate::drop_in::session::Limits;
use crate::drop_in::session::Peer;
use crate::drop_in::words::{Word, Words};

/// These choose an engine, or among counterexamples. The store does what advice does.
const TUNING_SWITCHES: &str = "no_bmc no_k_induction no_inv_gen induct_cex smooth scratch extend_cex fixpoint aevalopt";
const TUNING_OPTIONS: &str = "pdr_max solver read_advice write_advice";
const REFUSED: &str = "excel synthesis compact allinclusive nondet diagnose";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Format {
    #[default]
    Text,
    XmlFile,
    XmlOnStandardOutput,
    /// That of the fork which FRET runs.
    JsonFile,
}

#[derive(Default)]
pub struct Flags {
    pub file: PathBuf,
    pub format: Format,
    pub limits: Limits,
    pub main: Option<String>,
    pub cores: Option<Sought>,
    /// Whether the asserts count that no property depends on.
    pub keeps_everything: bool,
    pub names_conflicts: bool,
    /// Of the example that goes with a realizable contract.
    pub trace_length: usize,
}

pub enum Command {
    Run(Flags),
    Help,
    Version,
}

pub fn read(peer: Peer, words: &[OsString]) -> Result<Command> {
    let (mut words, mut flags, mut files) = (Words::new(words), Flags::default(), Vec::new());
    let is_checker = peer == Peer::Jkind;
    flags.limits.run = (!is_checker).then_some(Duration::from_secs(100));
    while let Some(word) = words.next()? {
        let option = match word {
            Word::Option(option) => option,
            Word::File(file) => {
                files.push(file);
                continue;
            }
        };
        let name = option.trim_start_matches('-');
        let is_among = |names: &str| names.split(' ').any(|own| own == name);
        match name {
            "help" | "h" => return Ok(Command::Help),
            "version" => return Ok(Command::Version),
            "xml" => flags.format = Format::XmlFile,
            "timeout" => flags.limits.run = Some(words.seconds()?.unwrap_or_default()),
            "no_slicing" if is_checker => flags.keeps_everything = true,
            "n" => flags.limits.has_depth = words.number::<f64>()? < i32::MAX.into(),
            "xml_to_stdout" if is_checker => flags.format = Format::XmlOnStandardOutput,
            "main" if is_checker => flags.main = Some(words.text()?),
            "ivc" if is_checker => _ = flags.cores.get_or_insert(Sought::Core { with_must: false }),
            "all_ivcs" if is_checker => flags.cores = Some(Sought::AllCores),
            "json" if !is_checker => flags.format = Format::JsonFile,
            "reduce" if !is_checker => flags.names_conflicts = true,
            "tracelength" if !is_checker => flags.trace_length = words.number::<u16>()?.into(),
            _ if is_among(TUNING_SWITCHES) => {}
            _ if is_among(TUNING_OPTIONS) => _ = words.text()?,
            _ if is_among(REFUSED) => bail!("lustrum does not support {option}"),
            _ => bail!("unknown option {option}"),
        }
    }
    ensure!(files.len() == 1, "name one file; -help lists the options");
    Ok(Command::Run(Flags { file: files.remove(0), ..flags }))
}

pub fn help(peer: Peer) -> String {
    let (program, honoured) = match peer {
        Peer::Jkind => ("jkind", "-xml -xml_to_stdout -timeout S -main NODE -no_slicing -ivc -all_ivcs"),
        _ => ("jrealizability", "-xml -json -timeout S -reduce -tracelength N"),
    };
    let list = |names: &str| format!("-{}", names.replace(' ', " -"));
    format!(
        "usage: {program} [options] <input>\n\nHonoured: {honoured} -version -help\nAccepted, as tuning: -n {} {}\nRefused: {}\n",
        list(TUNING_SWITCHES),
        list(TUNING_OPTIONS),
        list(REFUSED)
    )
}
