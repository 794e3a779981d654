//! The message with a core, a cut or a conflict.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use super::Job;
use super::names::Named;
use super::output::{Message, Plain, merged, runtime_json, runtime_xml};
use super::traces::Run;
use crate::drop_in::xml::Xml;
use crate::model::elements::{Element, ElementKind};
use crate::report::printable;

/// By node.
#[derive(Default)]
pub struct Members(IndexMap<Arc<str>, Vec<(ElementKind, Named)>>);

fn category(kind: ElementKind, call: &'static str) -> &'static str {
    match kind {
        ElementKind::Equation => "equation",
        ElementKind::Call => call,
        ElementKind::Assert => "assertion",
        ElementKind::Assumption => "assumption",
        ElementKind::Guarantee => "guarantee",
        ElementKind::Require => "require",
        ElementKind::Ensure => "ensure",
    }
}

impl Members {
    pub fn add(&mut self, node: &Arc<str>, kind: ElementKind, named: Named) {
        self.0.entry(node.clone()).or_default().push((kind, named));
    }

    fn count(&self) -> usize {
        self.0.values().map(Vec::len).sum()
    }

    pub fn json(&self, class: &str) -> Json {
        let element = |(kind, Named { name, place }): &(ElementKind, Named)| {
            merged(json!({"category": category(*kind, "nodeCall"), "name": name}), place.json())
        };
        let node = |(name, all): (&Arc<str>, &Vec<_>)| json!({"name": name, "elements": Vec::from_iter(all.iter().map(element))});
        let nodes = Vec::from_iter(self.0.iter().map(node));
        json!({"objectType": "modelElementSet", "class": class, "size": self.count(), "nodes": nodes})
    }

    pub fn head(&self, tag: &'static str, class: &str) -> Xml {
        Xml::new(tag).with("class", class).with("size", self.count())
    }

    pub fn xml(&self) -> impl Iterator<Item = Xml> {
        let element = |(kind, Named { name, place }): &(ElementKind, Named)| {
            place.on(Xml::new("Element").with("category", category(*kind, "node_call")).with("name", name))
        };
        self.0.iter().map(move |(name, all)| Xml::new("Node").with("name", name).children(all.iter().map(element)))
    }

    pub fn text(&self) -> String {
        let all = self.0.iter().flat_map(|(node, all)| all.iter().map(move |(kind, named)| (node, *kind, &named.name)));
        all.map(|(node, kind, name)| printable(&format!("    {} {name} of {node}", category(kind, "call"))) + "\n")
            .collect()
    }
}

pub struct ElementSet<'a> {
    pub class: String,
    pub members: Members,
    pub is_approximate: bool,
    pub seconds: f64,
    /// The one that a cut breaks, unless it is for all.
    pub property: Option<Named>,
    pub run: Option<Run<'a>>,
}

impl Message for ElementSet<'_> {
    fn json(&self) -> Json {
        let of_property = |Named { name, place }: &Named| json!({"property": name, "line": place.line, "col": place.column, "file": place.file});
        let more = json!({
            "approximate": self.is_approximate, "runtime": runtime_json(self.seconds),
            "counterExample": self.run.as_ref().map(Run::json),
        });
        self.property.iter().map(of_property).fold(merged(self.members.json(&self.class), more), merged)
    }

    fn xml(&self) -> Xml {
        let mut head = self.members.head("ModelElementSet", &self.class).with("approximate", self.is_approximate);
        if let Some(Named { name, place }) = &self.property {
            head = place.on(head.with("property", name));
        }
        let run = self.run.as_ref().map(|run| run.xml("CounterExample", false));
        head.child(runtime_xml(self.seconds)).children(self.members.xml()).children(run)
    }

    fn text(&self) -> String {
        let property = self.property.as_ref().map(|own| format!(" of {}", printable(&own.name))).unwrap_or_default();
        let caveat = if self.is_approximate { ", perhaps not minimal" } else { "" };
        let run = self.run.as_ref().map(|run| format!("\n{}\n", run.text())).unwrap_or_default();
        format!("  {}{property}{caveat}\n{}{run}", self.class, self.members.text())
    }
}

impl Job<'_> {
    /// The set of the elements at `places`, or its complement.
    pub fn element_set<'a>(
        &self,
        class: &str,
        all: &[Element],
        places: &[usize],
        is_complement: bool,
    ) -> ElementSet<'a> {
        let mut members = Members::default();
        for (_, element) in all.iter().enumerate().filter(|(at, _)| places.binary_search(at).is_ok() != is_complement) {
            members.add(&element.node, element.kind, self.namer.element(&self.session, element));
        }
        let class = if is_complement { format!("{class} complement") } else { class.into() };
        ElementSet { class, members, is_approximate: false, seconds: self.session.seconds(), property: None, run: None }
    }

    pub fn end_enumeration(&mut self, is_complete: bool) {
        self.output.send_plain(Plain {
            json: json!({"objectType": "modelSetEnumeration", "isComplete": is_complete}),
            xml: Xml::new("ModelSetEnumeration").with("isComplete", is_complete),
            text: if is_complete { String::new() } else { "  there may be more\n".into() },
        });
    }
}
