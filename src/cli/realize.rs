//! `lustrum realize`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::arguments::{Look, Options};
use super::watchdog::guarded;
use super::{check, config};
use crate::catalog::Plan;
use crate::console::{catch_interrupts, complain, print, print_json};
use crate::driver::{Checker, Purpose};
use crate::report::realizability::Contracts;

/// Waits for each contract of the checker's files.
pub fn realize(checker: &mut Checker) -> Contracts {
    // The name after `--node` may be a type's.
    let mut plan = guarded(checker.cutoff(), |_| {}, || Plan::of_node(&checker.workspace, None));
    let errors = checker.analyses().realize(&plan);
    check::finish(checker);
    plan.diagnostics.extend(errors);
    plan.diagnostics.sort();
    plan.diagnostics.dedup();
    Contracts::of(checker, plan.diagnostics, plan.members.len())
}

pub fn run(options: &Options, paths: &[PathBuf], look: &Look) -> Result<u8> {
    let settings = config::settings(options, &paths[0])?;
    ensure!(settings.shard.is_none(), "`realize` does not take --shard");
    let (only, mut checker) = (settings.node.clone(), Checker::new(settings, Purpose::Verdicts));
    catch_interrupts();
    checker.prestart();
    checker.workspace.select(paths);
    let contracts = realize(&mut checker);
    checker.leave();
    if let Some(name) = only.filter(|_| contracts.is_empty() && contracts.rest.errors.is_empty()) {
        anyhow::bail!("no node with a contract, and no refinement type, is named `{name}`");
    }
    if options.json {
        print_json(&contracts.json());
    } else {
        complain(&look.messages(&contracts.rest));
        print(&contracts.text(look.layout()));
    }
    Ok(contracts.exit_code())
}
