//! Cores and cuts, as a report has them and as a person reads them.

use std::rc::Rc;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::terminal::{BOLD, DIM, Layout, WIDEST_ALIGNED, one_line, table, width};
use super::{Property, Report, printable};
use crate::analyses::cores::Sought;
use crate::diagnostic::{Span, counted};
use crate::driver::Checker;
use crate::driver::explanations::{ExplainedUnit, Explanation};
use crate::model::elements::{self, ElementKind};
use crate::project::Workspace;
use crate::trace::Table;

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Element {
    pub node: Arc<str>,
    pub kind: ElementKind,
    pub name: Arc<str>,
    pub file: Arc<str>,
    pub line: u32,
    pub column: usize,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Serialize)]
pub struct ElementSet {
    pub elements: Vec<Element>,
    pub minimal: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Rc<Table>>,
}

/// What `why` or `blame` adds to a valid property.
#[derive(Default, Serialize)]
pub struct Explained {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cores: Option<Vec<ElementSet>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cuts: Option<Vec<ElementSet>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub must: Option<Vec<Element>>,
    pub complete: bool,
}

fn element(workspace: &Workspace, own: &elements::Element) -> Element {
    let (source, span) = (workspace.source(own.span.file), own.span);
    let name =
        if own.name.is_empty() { source.text.get(span.range()).unwrap_or_default().into() } else { own.name.clone() };
    let column = super::column(&source.text, span.start);
    Element { node: own.node.clone(), kind: own.kind, name, file: source.name, line: span.line, column, span }
}

fn explained(unit: &ExplainedUnit, explanation: &Explanation, elements: &[Element]) -> Explained {
    let listed = |places: &[usize]| Vec::from_iter(places.iter().map(|&at| elements[at].clone()));
    let sets = explanation.sets.iter().map(|set| ElementSet {
        elements: listed(&set.elements),
        minimal: set.is_minimal,
        steps: set.trace.as_ref().map(|trace| trace.steps),
        trace: set.trace.clone(),
    });
    let (sets, complete) = (Some(sets.collect()), explanation.is_complete);
    match unit.sought {
        Sought::Cuts { .. } => Explained { cuts: sets, complete, ..Explained::default() },
        _ => Explained { cores: sets, cuts: None, must: explanation.must.as_deref().map(listed), complete },
    }
}

/// Gives each property what the checker has found for it, and lists the elements that are in no core.
pub(super) fn add(checker: &Checker, report: &mut Report) {
    let (units, mut by_site, mut unused) = (checker.explained(), FxHashMap::default(), IndexMap::new());
    for unit in units.iter() {
        let elements = Vec::from_iter(unit.elements.iter().map(|own| element(&checker.workspace, own)));
        for explanation in &unit.explanations {
            by_site.insert((unit.node.clone(), explanation.site.clone()), explained(unit, explanation, &elements));
        }
        let used =
            FxHashSet::from_iter(unit.explanations.iter().flat_map(|own| &own.sets).flat_map(|set| &set.elements));
        for (at, element) in elements.into_iter().enumerate().filter(|_| !matches!(unit.sought, Sought::Cuts { .. })) {
            *unused.entry(element).or_insert(true) &= !used.contains(&at);
        }
    }
    if units.is_empty() {
        return;
    }
    for property in &mut report.properties {
        let place = ((property.node_span, property.instance.clone()), (property.span, property.name.clone()));
        property.explained = by_site.remove(&place).map(Box::new);
    }
    let mut unused = Vec::from_iter(unused.into_iter().filter(|(_, is_unused)| *is_unused).map(|(element, _)| element));
    unused.sort_by_key(|element| (element.file.clone(), element.span.start));
    report.unused = units.iter().any(|unit| !matches!(unit.sought, Sought::Cuts { .. })).then_some(unused);
}

fn kind_name(kind: ElementKind) -> String {
    format!("{kind:?}").to_lowercase()
}

fn lines(elements: &[Element], layout: Layout, indent: usize) -> String {
    let what = |own: &Element| format!("{} {}", kind_name(own.kind), one_line(&own.name, layout.full));
    let aligned = elements.iter().map(|own| width(&what(own))).filter(|own| *own <= WIDEST_ALIGNED).max().unwrap_or(0);
    let line = |own: &Element| {
        let place = printable(&format!("{}, {}:{}", own.node, own.file, own.line));
        format!(
            "{:indent$}{:aligned$}  {DIM}{place}{DIM:#}
",
            "",
            what(own)
        )
    };
    elements.iter().map(line).collect()
}

/// What stands under a property.
pub fn explanation(property: &Property, layout: Layout, indent: usize) -> String {
    const MOST_TRACES: usize = 3;
    let Some(explained) = &property.explained else { return String::new() };
    let (mut out, margin) = (String::new(), " ".repeat(indent));
    let caveat = |set: &ElementSet| if set.minimal { "" } else { ", perhaps fewer" };
    for (at, core) in explained.cores.iter().flatten().enumerate() {
        let (lead, count) = (if at == 0 { "needs" } else { "or" }, counted(core.elements.len(), "element"));
        out += &format!(
            "{margin}{lead} {count}{}
{}",
            caveat(core),
            lines(&core.elements, layout, indent + 2)
        );
    }
    if let Some(must) = &explained.must {
        out += &format!(
            "{margin}every core has {}
{}",
            counted(must.len(), "element"),
            lines(must, layout, indent + 2)
        );
    }
    for (at, cut) in explained.cuts.iter().flatten().enumerate() {
        let (step, count) = (cut.steps.unwrap_or(1) - 1, counted(cut.elements.len(), "element"));
        out += &format!(
            "{margin}fails at step {step} without {count}{}
",
            caveat(cut)
        );
        out += &lines(&cut.elements, layout, indent + 2);
        if let Some(trace) = cut.trace.as_ref().filter(|_| at < MOST_TRACES || layout.full) {
            out += &format!(
                "
{}
",
                table(trace, layout, indent + 2)
            );
        }
    }
    match explained.cuts.as_deref() {
        _ if !explained.complete => {
            out + &format!(
                "{margin}{DIM}the search is unfinished; --retry goes on{DIM:#}
"
            )
        }
        Some([]) => {
            out + &format!(
                "{margin}no cut breaks it
"
            )
        }
        _ => out,
    }
}

pub fn unused(report: &Report, layout: Layout) -> String {
    const MOST_LINES: usize = 20;
    let Some(unused) = report.unused.as_deref().filter(|unused| !unused.is_empty()) else { return String::new() };
    let shown = if layout.full { unused.len() } else { unused.len().min(MOST_LINES) };
    let rest = (shown < unused.len()).then(|| {
        format!(
            "  {DIM}{} more; --full shows all{DIM:#}
",
            unused.len() - shown
        )
    });
    format!(
        "{BOLD}in no core{BOLD:#}
{}{}",
        lines(&unused[..shown], layout, 2),
        rest.unwrap_or_default()
    )
}
