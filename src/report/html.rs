//! One page that needs no network. It holds the report as data, and its script only ever writes that as text.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::headings::Headings;
use super::terminal::detail;
use super::{Property, Report};
use crate::model::{Linked, Shape, Sort};
use crate::project::{Member, Workspace};
use crate::trace::Row;

fn property(property: &Property, headings: &Headings) -> Json {
    let row = |row: &Row| {
        let cells: Vec<String> = (0..row.values.len()).map(|step| row.cell(step)).collect();
        json!({"name": row.name, "kind": row.kind, "cause": row.is_cause, "digital": row.shape == Shape::Scalar(Sort::Bool), "cells": cells})
    };
    json!({
        "node": headings.of_node(property), "owner": format!("{}:{}", property.node_file, property.node),
        "name": property.name, "kind": property.kind, "verdict": property.verdict, "how": property.how,
        "place": format!("{}:{}", property.file, property.line), "detail": detail(property), "assumes": property.assumes,
        "core": property.explained.as_ref().and_then(|own| own.cores.as_ref()).map(|cores| Vec::from_iter(cores.iter().flat_map(|core| &core.elements))),
        "conflict": super::terminal::conflict(property),
        "must": property.explained.as_ref().and_then(|own| own.must.as_ref()),
        "steps": property.steps, "rows": property.trace.as_ref().map(|trace| trace.rows.iter().map(row).collect::<Vec<_>>()),
    })
}

/// Guarantees that are proven are a node's invariant too; the page takes those from the properties.
pub fn render(
    report: &Report,
    (workspace, members): (&Workspace, &[Member]),
    seconds_by_node: &FxHashMap<Arc<str>, f64>,
) -> String {
    let (headings, identity) = (Headings::of(report), |node: &Linked| (node.names.span, node.deep_key));
    let numbers: FxHashMap<_, usize> = members.iter().map(|member| identity(&member.node)).zip(0..).collect();
    let node = |member: &Member| {
        let names = &member.node.names;
        let mut callees: Vec<usize> =
            member.node.callees.iter().filter_map(|callee| numbers.get(&identity(callee)).copied()).collect();
        callees.sort_unstable();
        callees.dedup();
        let invariant = [&workspace.observers(member), workspace.invariant(member).unwrap_or_default()].concat();
        json!({
            "id": format!("{}:{}", workspace.name(names.span.file), names.node),
            "name": names.node, "place": format!("{}:{}", workspace.name(names.span.file), names.span.line), "callees": callees,
            "redone": report.stats.reverified.binary_search(&names.node).is_ok(), "seconds": seconds_by_node.get(&names.node),
            "invariant": invariant,
        })
    };
    let data = json!({
        "nodes": members.iter().map(node).collect::<Vec<_>>(),
        "properties": report.properties.iter().map(|own| property(own, &headings)).collect::<Vec<_>>(),
        "unused": report.unused, "errors": report.errors, "warnings": report.warnings, "stats": report.stats,
    });
    let page = include_str!("page/page.html")
        .replace("/*style*/", include_str!("page/page.css"))
        .replace("/*script*/", include_str!("page/page.js"));
    // With no `<` in it, the data cannot close its element.
    page.replace("/*data*/", &data.to_string().replace('<', "\\u003c"))
}
