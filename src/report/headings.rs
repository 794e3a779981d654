//! What a node is called in a report: its name, and its file where another file has a node of that name.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Property, Report};

pub struct Headings {
    clashing: FxHashSet<Arc<str>>,
}

impl Headings {
    pub fn of(report: &Report) -> Headings {
        let (mut files, mut clashing) = (FxHashMap::default(), FxHashSet::default());
        for Property { node, node_file, .. } in &report.properties {
            if *files.entry(node).or_insert(node_file) != node_file {
                clashing.insert(node.clone());
            }
        }
        Headings { clashing }
    }

    pub fn of_node(&self, property: &Property) -> String {
        self.placed(&property.node, property)
    }

    /// With a generic node's arguments.
    pub fn of_instance(&self, property: &Property) -> String {
        self.placed(property.instance.as_ref().unwrap_or(&property.node), property)
    }

    fn placed(&self, name: &str, property: &Property) -> String {
        if self.clashing.contains(&property.node) { format!("{name} ({})", property.node_file) } else { name.into() }
    }
}
