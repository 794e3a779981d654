//! Makes a pack cheap to certify: one proof for each system, and no lemma that is not needed.

use std::collections::{BTreeMap, BTreeSet};

use cache_format::pack::Pack;
use cache_format::{Proof, Record, Verdict};
use futures::future::join_all;

use crate::certify::Attested;
use crate::discharge::{Budget, Context, merged};
use crate::model::{Key, System};
use crate::worker::{Claim, Event, Job};

const CLAIMS_IN_A_JOB: usize = 16;
/// In terms. A larger system is left as it is.
const LARGEST_TRIMMED: usize = 5_000;

/// All that the run has used. What cannot be trimmed in time stays as it is.
pub async fn lean_pack(context: &Context) -> Pack {
    let mut pack = context.archive.pack();
    merge_proofs(&mut pack);
    let claims =
        Vec::from_iter(pack.iter().filter_map(|(&key, record)| Some((key, claim(context, &pack, key, record)?))));
    let mut renamed = BTreeMap::new();
    for (key, attested) in join_all(claims.chunks(CLAIMS_IN_A_JOB).map(|some| trim(context, some))).await.concat() {
        match (pack.get_mut(&key), attested) {
            (Some(Record::Summary(summary)), Attested::Bounds(trimmed)) => *summary = trimmed,
            (Some(Record::Proof(proof)), Attested::Valid { invariant, .. }) => {
                let trimmed = Proof { invariant, ..proof.clone() };
                renamed.insert(key, Key::of("proof", &trimmed));
                pack.remove(&key);
                pack.insert(renamed[&key], Record::Proof(trimmed));
            }
            _ => {}
        }
    }
    redirect(&mut pack, &renamed);
    pack
}

fn redirect(pack: &mut Pack, proofs: &BTreeMap<Key, Key>) {
    for record in pack.values_mut() {
        if let Record::Verdict(Verdict::Valid { proof, .. }) = record {
            *proof = proofs.get(proof).copied().unwrap_or(*proof);
        }
    }
}

/// The proofs of one system mostly share their lemmas, and together they are a proof too.
fn merge_proofs(pack: &mut Pack) {
    let mut by_system = BTreeMap::<Key, Vec<(Key, Proof)>>::new();
    for (&key, record) in pack.iter() {
        if let Record::Proof(proof) = record {
            by_system.entry(proof.system).or_default().push((key, proof.clone()));
        }
    }
    // The instances that a proof names are for its own lemmas and depth.
    by_system.retain(|system, proofs| proofs.len() > 1 && !is_quantified(pack.get(system)));
    let mut replaced = BTreeMap::new();
    for (system, proofs) in by_system {
        let invariants = Vec::from_iter(proofs.iter().map(|(_, proof)| proof.invariant.clone()));
        let Some(invariant) = merged(&invariants) else { continue };
        let goals = BTreeSet::from_iter(proofs.iter().flat_map(|(_, proof)| proof.goals.iter().copied()));
        let whole = Proof { system, goals: goals.into_iter().collect(), invariant };
        let key = Key::of("proof", &whole);
        for (part, _) in proofs {
            pack.remove(&part);
            replaced.insert(part, key);
        }
        pack.insert(key, Record::Proof(whole));
    }
    redirect(pack, &replaced);
}

fn is_quantified(record: Option<&Record>) -> bool {
    matches!(record, Some(Record::System(system)) if System::decode(system).is_ok_and(|own| own.terms.is_quantified()))
}

/// Nothing for a record that has nothing to trim.
fn claim(context: &Context, pack: &Pack, key: Key, record: &Record) -> Option<Claim> {
    let claim = match record {
        Record::Proof(Proof { system, goals, invariant }) if !invariant.lemmas.roots.is_empty() => {
            let Record::System(system) = pack.get(system)? else { return None };
            Claim::Proof { system: system.clone(), goals: goals.clone(), invariant: invariant.clone() }
        }
        Record::Summary(summary) if !summary.invariant.lemmas.roots.is_empty() => {
            Claim::Bounds { system: context.summarized.borrow().get(&key)?.clone(), summary: summary.clone() }
        }
        _ => return None,
    };
    Some(claim).filter(|claim| claim.system().terms.len() <= LARGEST_TRIMMED)
}

async fn trim(context: &Context, claims: &[(Key, Claim)]) -> Vec<(Key, Attested)> {
    let (keys, claims): (Vec<Key>, Vec<Claim>) = claims.iter().cloned().unzip();
    let (key, account) = (Key::of("trim", &keys), context.account_named("the pack".into(), false));
    let answer = |event| if let Event::Rechecked(results) = event { Some(results) } else { None };
    let results = context.on(&account).run(key, Budget::WHOLE, || Job::Trim(claims), answer).await;
    let results = keys.into_iter().zip(results.unwrap_or_default());
    results.filter_map(|(key, result)| Some((key, result.ok()?.attested().clone()))).collect()
}
