//! The cores or the cuts of a unit's valid goals.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::join_all;

use super::answer::AnsweredUnit;
use crate::analyses::cores::{self, Found, Labels, Sought};
use crate::certify::{Breach, Dependence, Verdict};
use crate::diagnostic::{Diagnostic, Span};
use crate::discharge::Context;
use crate::goals::{Droppable, Reduction, Selection, Switched};
use crate::model::elements::Element;
use crate::model::{Key, Linked};
use crate::project::PlannedSite;
use crate::schedule::Account;
use crate::trace::{Table, Tabulator};
use crate::verify::Outcome;

#[derive(Clone)]
pub struct Request {
    pub sought: Sought,
    pub droppable: Droppable,
    /// With none, each valid property.
    pub properties: Vec<String>,
    /// Whether a unit's properties count as one. The explanation then has the site of the first.
    pub is_joint: bool,
    /// Whether a question that is slow to answer is left open, at the price of a core that may not be minimal.
    pub is_hasty: bool,
}

impl Request {
    /// For each valid property.
    pub fn of(sought: Sought) -> Request {
        Request { sought, droppable: Droppable::default(), properties: Vec::new(), is_joint: false, is_hasty: false }
    }

    /// The places and names of the unit's valid goals that are asked about.
    pub(super) fn sites(&self, unit: &AnsweredUnit) -> Vec<(Span, Arc<str>)> {
        let is_asked = |site: &PlannedSite| {
            let is_named = self.properties.is_empty() || self.properties.iter().any(|name| **name == *site.name);
            is_named && unit.planned.reports(site) && !site.kind.seeks_witness()
        };
        let is_valid =
            |outcome: &Option<Outcome>| outcome.as_ref().and_then(Outcome::verdict).is_some_and(Verdict::is_valid);
        let sites =
            unit.planned.sites.iter().zip(unit.outcomes()).filter(|(site, own)| is_asked(site) && is_valid(own));
        sites.map(|(site, _)| (site.span, site.name.clone())).collect()
    }
}

/// A core or a cut.
pub struct ElementSet {
    /// By their places among the unit's elements.
    pub elements: Vec<usize>,
    pub is_minimal: bool,
    pub trace: Option<Rc<Table>>,
}

pub struct Explanation {
    pub site: (Span, Arc<str>),
    pub sets: Vec<ElementSet>,
    /// The elements that are known to be in every core, if they were sought.
    pub must: Option<Vec<usize>>,
    pub is_complete: bool,
}

pub struct ExplainedUnit {
    /// Where its node is declared, and which instance it is.
    pub node: (Span, Option<Arc<str>>),
    pub sought: Sought,
    pub elements: Vec<Element>,
    pub explanations: Vec<Explanation>,
    pub diagnostics: Vec<Diagnostic>,
}

struct Explainer<'a> {
    context: &'a Context,
    root: &'a Arc<Linked>,
    unit: Switched,
    account: Rc<Account>,
    request: &'a Request,
}

fn cores_in(known: &Dependence, all: bool) -> Vec<ElementSet> {
    let set = |core: &Selection| ElementSet {
        elements: known.reduction().elements(core),
        is_minimal: known.is_minimal_core(core),
        trace: None,
    };
    let mut cores = Vec::from_iter(known.sufficient().iter().map(set));
    if cores.is_empty() {
        // The property is valid, so the whole of its cone is a core.
        return vec![set(&known.reduction().all())];
    }
    cores.sort_by_key(|core| (!core.is_minimal, if core.is_minimal { 0 } else { core.elements.len() }));
    cores.truncate(if all { usize::MAX } else { 1 });
    cores
}

fn must_in(known: &Dependence) -> Vec<usize> {
    let alone = known.breaches().iter().map(Breach::dropped).filter(|dropped| dropped.len() == 1);
    known.reduction().elements(&alone.flatten().copied().collect())
}

/// Where none is known to be minimal and the search is unfinished, the smallest so far.
fn cuts_in(Found { known, is_complete }: &Found, all: bool, most: usize) -> Vec<&Breach> {
    let size = |breach: &&Breach| breach.dropped().len();
    let mut cuts = Vec::from_iter(known.breaches().iter().filter(|own| size(own) <= most && known.is_minimal_cut(own)));
    let least = cuts.iter().map(size).min();
    cuts.retain(|cut| all || Some(size(cut)) == least);
    cuts.extend(known.breaches().iter().min_by_key(size).filter(|_| least.is_none() && !is_complete));
    cuts
}

impl Explainer<'_> {
    fn cuts(&self, found: &Found, labels: &[u64], all: bool, most: usize) -> Vec<ElementSet> {
        let (tabulator, reduction) = (Tabulator::new(self.root, false), found.known.reduction());
        let set = |cut: &Breach| {
            let elements = reduction.elements(cut.dropped());
            let run = self.unit.labelled(&reduction.outward(cut.run()), &elements);
            let trace = tabulator.as_ref().map(|tabulator| Rc::new(tabulator.explain_any(labels, &run)));
            ElementSet { elements, is_minimal: found.known.is_minimal_cut(cut), trace }
        };
        cuts_in(found, all, most).into_iter().map(set).collect()
    }

    async fn explain(&self, site: &PlannedSite, goals: &[u64]) -> Option<Explanation> {
        let goal = Key::of("core", &(&self.root.names.node, &site.name, &self.request.droppable.kinds));
        let labels = Labels { goal, elements: self.unit.elements.iter().map(Element::label).collect() };
        let (reduction, sought) = (Reduction::new(&self.unit, goals)?, self.request.sought);
        let client = self.context.on(&self.account);
        let found = cores::find(client, reduction, &labels, sought, self.request.is_hasty).await;
        let (mut sets, must) = match sought {
            Sought::Core { with_must } => (cores_in(&found.known, false), with_must.then(|| must_in(&found.known))),
            Sought::AllCores => (cores_in(&found.known, true), Some(must_in(&found.known))),
            Sought::Cuts { all, most } => (self.cuts(&found, goals, all, most), None),
        };
        sets.sort_by(|a, b| (a.elements.len(), &a.elements).cmp(&(b.elements.len(), &b.elements)));
        Some(Explanation { site: (site.span, site.name.clone()), sets, must, is_complete: found.is_complete })
    }

    /// The warning, if the goal of the doubt at this place has this verdict.
    async fn warn(&self, span: Span, if_it_holds: bool, message: String) -> Option<Diagnostic> {
        let holds = self.context.on(&self.account).holds(&self.unit.doubt(span)?).await?;
        (holds == if_it_holds).then(|| Diagnostic::warning(span, message))
    }

    async fn warnings(&self, sites: &[(Span, Arc<str>)]) -> Vec<Diagnostic> {
        let node = &self.root.names.node;
        let idle = sites.iter().map(|(span, name)| {
            self.warn(*span, true, format!("`{name}` holds in `{node}` only because its premise is never true"))
        });
        let empty = self.unit.choices().into_iter().map(|span| {
            self.warn(span, false, format!("in `{node}` this can be left with no value, which hides those runs"))
        });
        join_all(idle.chain(empty)).await.into_iter().flatten().collect()
    }
}

/// A unit whose valid goals are to be explained.
pub struct Explicable {
    pub proven: Arc<Linked>,
    pub with_switches: Arc<Linked>,
    pub is_root: bool,
    /// The places and names of those goals.
    pub sites: Vec<(Span, Arc<str>)>,
}

impl Explicable {
    fn asked_of(&self, node: &Linked) -> (Vec<PlannedSite>, Vec<u64>) {
        let all = node.sites(self.is_root).into_iter().map(|site| (PlannedSite::of(&site), site.label));
        let mut asked = Vec::from_iter(all.filter(|(site, _)| self.sites.contains(&(site.span, site.name.clone()))));
        asked.sort_by_key(|(site, _)| (site.span, site.name.clone()));
        asked.into_iter().unzip()
    }
}

pub async fn explain(context: &Context, explicable: &Explicable, request: &Request) -> ExplainedUnit {
    let Explicable { with_switches: root, proven, sites, .. } = explicable;
    let (node, sought) = ((root.names.span, root.names.instance.clone()), request.sought);
    let mut explained = ExplainedUnit { node, sought, elements: vec![], explanations: vec![], diagnostics: vec![] };
    let unit = match Switched::new(root, &request.droppable) {
        Ok(unit) => unit,
        Err(too_large) => {
            explained
                .diagnostics
                .push(Diagnostic::error(root.names.span, format!("`{}`: {too_large}", root.names.node)));
            return explained;
        }
    };
    let ((wanted, labels), (_, proven_labels)) = (explicable.asked_of(root), explicable.asked_of(proven));
    let pairs = Vec::from_iter(labels.iter().zip(&proven_labels).map(|(own, proven)| [*own, *proven]));
    let is_the_same = labels.len() == proven_labels.len() && unit.agrees_with(proven, &pairs);
    assert!(is_the_same, "with every element kept, `{}` is not the model that was proven", root.names.node);
    let explainer = Explainer { context, root, unit, account: context.account(root, false), request };
    let groups = labels.chunks(if request.is_joint { usize::MAX } else { 1 });
    let explanations = join_all(wanted.iter().zip(groups).map(|(site, goals)| explainer.explain(site, goals)));
    let warnings =
        async { if matches!(sought, Sought::Cuts { .. }) { Vec::new() } else { explainer.warnings(sites).await } };
    let (explanations, diagnostics) = futures::future::join(explanations, warnings).await;
    let explanations = explanations.into_iter().flatten().collect();
    ExplainedUnit { elements: explainer.unit.elements, explanations, diagnostics, ..explained }
}
