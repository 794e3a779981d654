//! `lustrum cache`: what the store holds, whether it is whole, and how to shrink it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use cache_format::Record;

use super::database::{Database, guarded};
use super::disk::{PATIENCE, Shelf, today, unpack};
use super::folder::{DATABASE, LAST, NEXT, SET_ASIDE, claim, remove_database};
use super::lock::{Held, LONGEST_WAIT};
use super::{copy, index, outbox, pending};

#[derive(Default, serde::Serialize)]
pub struct Census {
    /// For each kind, how many records and how many bytes.
    pub kinds: BTreeMap<&'static str, [u64; 2]>,
    pub damaged: u64,
    pub bytes_on_disk: u64,
}

fn size_on_disk(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| size_on_disk(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |metadata| metadata.len()),
    }
}

fn size_of_indexes(folder: &Path) -> u64 {
    index::files(folder).map(|entry| size_on_disk(&entry.path())).sum()
}

/// `is_well_formed` is asked of each record whose checksum is right.
pub fn census(folder: &Path, is_well_formed: impl Fn(&Record) -> bool) -> Result<Census> {
    let mut census = Census::default();
    if folder.join(DATABASE).exists() {
        let mut count = |(entry, value): (sled::IVec, sled::IVec)| {
            let is_foreign = entry.first() == Some(&(Shelf::Foreign as u8));
            match unpack(&entry, &value).ok().filter(|(record, _)| is_foreign || is_well_formed(record)) {
                Some((record, _)) => {
                    let tally = census.kinds.entry(if is_foreign { "imported" } else { record.kind() }).or_default();
                    *tally = [tally[0] + 1, tally[1] + value.len() as u64];
                }
                None => census.damaged += 1,
            }
        };
        let is_whole = match claim(folder, PATIENCE) {
            Ok(_lease) => {
                guarded(|| Database::of_store(folder)?.iter().try_for_each(|own| own.map(&mut count))).is_ok()
            }
            Err(error) if copy::is_refusal(&error) || error.is::<Held>() => {
                copy::entries_between_writes(folder)?.into_iter().for_each(count);
                true
            }
            Err(error) => return Err(error),
        };
        census.damaged += u64::from(!is_whole);
        census.bytes_on_disk = [DATABASE, SET_ASIDE].iter().map(|name| size_on_disk(&folder.join(name))).sum();
        census.bytes_on_disk += size_of_indexes(folder);
    }
    Ok(census)
}

pub struct Collected {
    pub removed: usize,
    pub kept: usize,
    pub bytes: [u64; 2],
}

/// Keeps the records used in the last `days`, and of those the latest that fit in `bytes`. sled's files never shrink,
/// so they are copied into a new database.
pub fn collect(folder: &Path, days: u32, bytes: Option<u64>) -> Result<Collected> {
    let [current, new, old] = [DATABASE, NEXT, LAST].map(|name| folder.join(name));
    if !current.exists() && !old.exists() {
        return Ok(Collected { removed: 0, kept: 0, bytes: [0, 0] });
    }
    let _lease = claim(folder, LONGEST_WAIT)?;
    let before = size_on_disk(&current) + size_on_disk(&folder.join(SET_ASIDE)) + size_of_indexes(folder);
    index::remove_if(folder, |_| true);
    let all: Vec<(sled::IVec, sled::IVec)> =
        guarded(|| Database::of_store(folder)?.iter().collect()).context("it is damaged; `check` rebuilds it")?;
    let age = |(entry, value): &(sled::IVec, sled::IVec)| Some(today().saturating_sub(unpack(entry, value).ok()?.1));
    let mut kept: Vec<(u32, &(sled::IVec, sled::IVec))> =
        all.iter().filter_map(|pair| Some((age(pair).filter(|age| *age < days)?, pair))).collect();
    // Among records of one day, the small ones that answer a run go last.
    kept.sort_by_key(|(age, (entry, _))| (*age, entry[0]));
    loop {
        remove_database(&new)?;
        let mut in_order: Vec<_> = kept.iter().map(|(_, pair)| *pair).collect();
        in_order.sort();
        let database = Database::open(&new)?;
        in_order.into_iter().try_for_each(|(entry, value)| database.insert(entry, value).map(drop))?;
        database.flush()?;
        drop(database);
        match bytes.filter(|limit| size_on_disk(&new) > *limit && !kept.is_empty()) {
            Some(limit) => {
                kept.truncate((kept.len() as f64 * (limit as f64 / size_on_disk(&new) as f64).clamp(0.5, 0.9)) as usize)
            }
            None => break,
        }
    }
    remove_database(&old)?;
    fs::rename(&current, &old)?;
    fs::rename(&new, &current)?;
    for gone in [old, folder.join(SET_ASIDE)] {
        remove_database(&gone)?;
    }
    Ok(Collected { removed: all.len() - kept.len(), kept: kept.len(), bytes: [before, size_on_disk(&current)] })
}

/// Removes only what lustrum put in the folder, and gives its size.
pub fn clear(folder: &Path) -> Result<u64> {
    let own: Vec<_> = [DATABASE, SET_ASIDE, NEXT, LAST]
        .map(|name| folder.join(name))
        .into_iter()
        .filter(|path| path.exists())
        .collect();
    if own.is_empty() && index::files(folder).next().is_none() {
        return Ok(0);
    }
    let _lease = claim(folder, LONGEST_WAIT)?;
    let size = || own.iter().map(|path| size_on_disk(path)).sum::<u64>() + size_of_indexes(folder);
    let before = size();
    index::remove_if(folder, |_| true);
    outbox::clear(folder);
    pending::files(folder).iter().try_for_each(fs::remove_file)?;
    own.iter().try_for_each(|path| remove_database(path))?;
    Ok(before.saturating_sub(size()))
}
