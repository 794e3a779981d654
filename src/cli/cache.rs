//! `lustrum cache`.

use std::path::Path;

use anyhow::{Context, Result};
use cache_format::{Record, Verdict};
use indicatif::HumanBytes;
use serde_json::json;

use super::arguments::{CacheCommand, Options};
use super::config;
use crate::console::{print, print_json};
use crate::diagnostic::counted;
use crate::model::{Node, System, Trace};
use crate::store::maintenance::{census, clear, collect};

fn is_well_formed(record: &Record) -> bool {
    match record {
        Record::Node(node) => Node::decode(&node.normalized).is_ok(),
        Record::System(system) => System::decode(system).is_ok(),
        Record::Verdict(Verdict::Falsified(trace)) => Trace::decode(trace).is_ok(),
        _ => true,
    }
}

pub fn run(options: &Options, command: &CacheCommand) -> Result<u8> {
    let folder =
        config::settings(options, Path::new("."))?.cache.context("there is no store; name one with --cache")?;
    let act = || -> Result<_> {
        Ok(match command {
            CacheCommand::Stats | CacheCommand::Verify => {
                let verifies = matches!(command, CacheCommand::Verify);
                let census = census(&folder, |record| !verifies || is_well_formed(record))?;
                let records = counted(census.kinds.values().map(|[count, _]| *count as usize).sum(), "record");
                let line = |(kind, [count, bytes]): (&&str, &[u64; 2])| {
                    format!("{kind:14}{count:>8}{:>14}\n", HumanBytes(*bytes).to_string())
                };
                let text = match (verifies, census.damaged) {
                    (true, 0) => format!("{records}, all whole\n"),
                    (true, damaged) => format!(
                        "{records} whole, {damaged} damaged; `check` makes again what it needs, and `cache gc` drops the rest\n"
                    ),
                    _ => format!(
                        "{}{records}, {} in {}\n",
                        census.kinds.iter().map(line).collect::<String>(),
                        HumanBytes(census.bytes_on_disk),
                        folder.display()
                    ),
                };
                (u8::from(verifies && census.damaged > 0), json!(census), text)
            }
            CacheCommand::Gc { max_age, max_size } => {
                let days = max_age.as_secs().div_ceil(86_400).try_into().unwrap_or(u32::MAX);
                let done = collect(&folder, days, *max_size)?;
                let [before, after] = done.bytes.map(HumanBytes);
                let text = format!(
                    "removed {}, kept {}; {before} before, {after} now\n",
                    counted(done.removed, "record"),
                    done.kept
                );
                (0, json!({"removed": done.removed, "kept": done.kept, "bytes_on_disk": after.0}), text)
            }
            CacheCommand::Clear => clear(&folder)
                .map(|bytes| (0, json!({"bytes_freed": bytes}), format!("cleared {}\n", HumanBytes(bytes))))?,
        })
    };
    let (code, json, text) = act().with_context(|| format!("the store in {}", folder.display()))?;
    if options.json {
        print_json(&json)
    } else {
        print(&text)
    };
    Ok(code)
}
