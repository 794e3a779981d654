//! The search for a goal's cores and cuts. It asks only what does not follow from earlier answers, so it goes on
//! where an earlier run has stopped.

mod hitting_sets;
mod inquiry;

use std::cell::Cell;
use std::time::Duration;

use cache_format::Hint;
use futures::{StreamExt, stream};

use self::hitting_sets::hitting_sets;
use self::inquiry::Inquiry;
use crate::certify::Dependence;
use crate::discharge::{Aim, Client, Context};
use crate::goals::{Reduction, Selection};
use crate::model::Key;
use crate::schedule::{Ending, FIRST_SLICE};

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub enum Sought {
    /// One minimal core, and perhaps the elements that are in every core.
    Core {
        with_must: bool,
    },
    AllCores,
    /// The cuts of the least size that there is, or with `all` each minimal one. None has more than `most` elements.
    Cuts {
        all: bool,
        most: usize,
    },
}

pub struct Found {
    pub known: Dependence,
    /// Whether nothing that was sought is missing.
    pub is_complete: bool,
}

/// A goal's name, and a name for each element of its unit. They lead to the core that it had before an edit.
pub struct Labels {
    pub goal: Key,
    pub elements: Vec<u64>,
}

struct Enumeration<'a> {
    inquiry: Inquiry<'a>,
    /// How many questions are asked at once.
    width: usize,
    is_complete: Cell<bool>,
}

impl Enumeration<'_> {
    /// Asks of each selection whether it suffices, until one does if `stops`. Gives that one.
    async fn try_each(&self, selections: impl Iterator<Item = Selection>, stops: bool) -> Option<Selection> {
        let (found, has_found) = (Cell::new(None), Cell::new(false));
        let ask = async |kept: Selection| match self.inquiry.suffices(&kept).await {
            Some(true) if stops && !has_found.replace(true) => found.set(Some(kept)),
            Some(_) => {}
            None => self.is_complete.set(false),
        };
        stream::iter(selections.take_while(|_| !has_found.get())).for_each_concurrent(self.width, ask).await;
        found.take()
    }

    /// Makes a minimal core of what suffices within `kept`.
    async fn minimize(&self, mut kept: Selection) {
        loop {
            let Some(core) = self.inquiry.known.borrow().proof_within(&kept).cloned() else { return };
            let smaller = core.iter().map(|&own| &core - &Selection::from([own]));
            let Some(fewer) = self.try_each(smaller, true).await else { return };
            kept = fewer;
        }
    }

    /// To drop a set that hits each known core either breaks the goal, or leaves a new core.
    async fn dualize(&self, most: usize, stops_at_a_cut: bool, minimizes: bool) {
        let (all, mut size) = (self.inquiry.all(), 0);
        while size <= most {
            let Some(hitting) = hitting_sets(self.inquiry.known.borrow().sufficient(), size) else {
                return self.is_complete.set(false);
            };
            match self.try_each(hitting.sets.iter().map(|dropped| &all - dropped), true).await {
                Some(kept) if minimizes => self.minimize(kept).await,
                Some(_) => {}
                None if !self.is_complete.get() || !hitting.has_larger => return,
                None if stops_at_a_cut && !hitting.sets.is_empty() => return,
                None => size += 1,
            }
        }
    }

    async fn pursue(&self, sought: Sought) {
        let (all, known) = (self.inquiry.all(), &self.inquiry.known);
        match sought {
            Sought::Core { with_must } => {
                let minimal =
                    known.borrow().sufficient().iter().find(|own| known.borrow().is_minimal_core(own)).cloned();
                self.minimize(minimal.unwrap_or(all.clone())).await;
                let core = known.borrow().proof_within(&all).filter(|_| with_must).cloned().unwrap_or_default();
                self.try_each(core.iter().map(|&own| &all - &Selection::from([own])), false).await;
            }
            Sought::AllCores => {
                let earlier = known.borrow().sufficient().to_vec();
                for kept in earlier {
                    self.minimize(kept).await;
                }
                self.dualize(usize::MAX, false, true).await;
            }
            Sought::Cuts { all, most } => {
                self.dualize(most, !all, false).await;
                // If the time runs out, this is the best so far.
                if !self.is_complete.get() && known.borrow().breaches().is_empty() {
                    self.inquiry.decide(&Selection::new()).await;
                }
            }
        }
    }

    async fn search(&self, sought: Sought, old_core: Option<Selection>, is_hasty: bool) {
        let inquiry = &self.inquiry;
        if let Some(old_core) = old_core.filter(|_| inquiry.known.borrow().sufficient().is_empty()) {
            inquiry.decide(&old_core).await;
        }
        // Nothing else can be asked before the goal has a proof.
        let patience = inquiry.patience.replace(inquiry.patience.get().map(|_| Duration::MAX));
        if inquiry.suffices(&inquiry.all()).await != Some(true) {
            return;
        }
        inquiry.patience.set(patience);
        loop {
            inquiry.was_slow.set(false);
            self.is_complete.set(true);
            self.pursue(sought).await;
            if self.is_complete.get() || !inquiry.was_slow.get() || is_hasty {
                return;
            }
            inquiry.patience.update(|patience| patience.map(|own| own * 4));
        }
    }
}

fn old_core(context: &Context, reduction: &Reduction, labels: &Labels) -> Option<Selection> {
    let Hint::Core(old) = context.archive.hint(labels.goal)? else { return None };
    let was_in_it = |&switch: &u32| old.contains(&labels.elements[reduction.elements(&Selection::from([switch]))[0]]);
    Some(reduction.all().into_iter().filter(was_in_it).collect())
}

pub async fn find(client: Client<'_>, reduction: Reduction, labels: &Labels, sought: Sought, is_hasty: bool) -> Found {
    let context = client.context;
    let old_core = old_core(context, &reduction, labels);
    let (inquiry, width) = (Inquiry::new(client, reduction), context.pool.borrow().jobs + 1);
    let (efforts, request) = (context.efforts(), Key::of("sought", &(inquiry.key(), sought)));
    inquiry.patience.set(efforts.is_due(request, Aim::Search).then_some(FIRST_SLICE));
    inquiry.recall().await;
    let enumeration = Enumeration { inquiry, width, is_complete: Cell::new(false) };
    enumeration.search(sought, old_core, is_hasty).await;
    let (is_complete, ending) = (enumeration.is_complete.get(), enumeration.inquiry.ending.take());
    if let Some(ending) = ending.filter(|ending| !is_complete && !matches!(ending, Ending::CutShort(_))) {
        efforts.note_searched(request, Duration::ZERO, &ending, None);
    }
    let known = enumeration.inquiry.known.into_inner();
    context.archive.write_dependence(known.reduction().key(), known.encode());
    if let Some(core) = known.sufficient().first() {
        let names = known.reduction().elements(core).into_iter().map(|element| labels.elements[element]);
        context.archive.write_hint(labels.goal, Hint::Core(names.collect()));
    }
    Found { known, is_complete }
}
