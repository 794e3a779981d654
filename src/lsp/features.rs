//! What the editor shows, from the checker's present state.

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::positions::{offset, range, uri_of};
use crate::diagnostic::{FileId, Span};
use crate::driver::Checker;
use crate::report::elements::explanation;
use crate::report::terminal::{Layout, conflict, detail, table};
use crate::report::{Property, Report, Verdict};
use crate::syntax::ast::{Decl, Item, Name, Namespace, NodeDecl, NodeKind};

pub struct View<'a> {
    pub checker: &'a Checker,
    pub report: &'a Report,
}

fn contains(span: Span, offset: usize) -> bool {
    (span.start as usize..=span.end as usize).contains(&offset)
}

/// A fence longer than any run of backticks inside, so that users' text stays text.
fn fenced(text: &str) -> String {
    let fence = "`".repeat(text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0).max(2) + 1);
    format!("{fence}text\n{}\n{fence}", text.trim_end())
}

impl View<'_> {
    fn location(&self, span: Span) -> Json {
        let source = self.checker.workspace.source(span.file);
        json!({"uri": uri_of(&source.path), "range": range(&source.text, span)})
    }

    /// Properties that hold are shown only in the files that are open.
    pub fn diagnostics(&self, is_open: impl Fn(FileId) -> bool) -> FxHashMap<FileId, Json> {
        let mut all = FxHashMap::<FileId, Vec<Json>>::default();
        let mut add = |span: Span, severity: u8, message: String, related: Vec<Json>| {
            let range = self.location(span)["range"].take();
            all.entry(span.file).or_default().push(json!({"range": range, "severity": severity, "source": "lustrum", "message": message, "relatedInformation": related}));
        };
        for diagnostic in self.report.errors.iter().chain(&self.report.warnings).map(|message| &message.diagnostic) {
            let related = diagnostic
                .related
                .as_deref()
                .map(|(span, note)| json!({"location": self.location(*span), "message": note}));
            diagnostic.span.into_iter().for_each(|span| {
                add(
                    span,
                    if diagnostic.is_error() { 1 } else { 2 },
                    diagnostic.message.clone(),
                    Vec::from_iter(related.clone()),
                )
            });
        }
        for property in &self.report.properties {
            let severity = match property.verdict {
                Verdict::Falsified | Verdict::Unreachable => 1,
                Verdict::Unknown => 2,
                _ if is_open(property.span.file) => 4,
                _ => continue,
            };
            let headline = format!("{}: {} (in {})", property.name, detail(property), property.node);
            add(property.span, severity, [vec![headline], conflict(property)].concat().join("\n"), Vec::new());
        }
        all.into_iter().map(|(file, diagnostics)| (file, diagnostics.into())).collect()
    }

    fn node_around(&self, file: FileId, at: usize) -> Option<&NodeDecl> {
        self.checker.workspace.syntax(file).decls.iter().find_map(|decl| match decl {
            Decl::Node(node) if contains(node.span, at) => Some(&**node),
            _ => None,
        })
    }

    /// Where the name under the cursor is declared, or the file that the `include` there names.
    fn target(&self, file: FileId, position: &Json) -> Option<Span> {
        let (workspace, text) = (&self.checker.workspace, self.checker.workspace.source(file).text);
        let at = offset(&text, position)?;
        if let Some(include) = workspace.syntax(file).includes.iter().position(|own| contains(own.name.span, at)) {
            return Some(Span { file: *workspace.included_files(file).get(include)?, line: 1, ..Span::default() });
        }
        let is_name = |letter: char| letter.is_alphanumeric() || "_~!".contains(letter);
        let (before, after) = (text[..at].trim_end_matches(is_name), text[at..].trim_start_matches(is_name));
        let word = &text[before.len()..text.len() - after.len()];
        let order = match after.trim_start().starts_with(['(', '@']) {
            _ if before.trim_end().ends_with("import") => [Namespace::Contract; 3],
            true => [Namespace::Node, Namespace::Contract, Namespace::Value],
            false if before.trim_end().ends_with(':') => [Namespace::Type, Namespace::Value, Namespace::Node],
            false => [Namespace::Value, Namespace::Type, Namespace::Node],
        };
        let local = self
            .node_around(file, at)
            .filter(|_| order[0] == Namespace::Value)
            .and_then(|node| names_in(node).find(|name| *name.text == *word));
        local
            .map(|name| name.span)
            .or_else(|| order.into_iter().find_map(|namespace| workspace.definition(file, namespace, word)))
    }

    pub fn definition(&self, file: FileId, position: &Json) -> Option<Json> {
        Some(self.location(self.target(file, position)?))
    }

    /// The ghost streams and the facts. Nothing until it is inferred.
    fn summary(&self, name: Span) -> Option<(Vec<String>, &[String])> {
        let member = self.checker.members_in(name.file).find(|member| member.node.names.span == name)?;
        Some((self.checker.workspace.observers(member), self.checker.workspace.invariant(member)?))
    }

    fn properties_at(&self, file: FileId, position: &Json) -> impl Iterator<Item = &Property> {
        let line = position["line"].as_u64().map(|line| line + 1);
        self.report.properties.iter().filter(move |own| own.span.file == file && Some(own.line.into()) == line)
    }

    /// The places in this file that the properties on the cursor's line need.
    pub fn core(&self, file: FileId, position: &Json) -> Option<Json> {
        let cores =
            self.properties_at(file, position).filter_map(|own| own.explained.as_ref()?.cores.as_ref()).flatten();
        let here = cores.flat_map(|core| &core.elements).filter(|element| element.span.file == file);
        let places = Vec::from_iter(here.map(|element| json!({"range": self.location(element.span)["range"]})));
        (!places.is_empty()).then(|| places.into())
    }

    pub fn hover(&self, file: FileId, position: &Json) -> Option<Json> {
        let describe = |property: &Property| {
            let layout = Layout { width: 100, quiet: false, full: false };
            let why =
                property.trace.as_ref().map_or_else(|| explanation(property, layout, 0), |own| table(own, layout, 0));
            let why = anstream::adapter::strip_str(&why).to_string();
            fenced(&format!("{}: {} (in {})\n\n{why}", property.name, detail(property), property.node))
        };
        let mut parts: Vec<String> = self.properties_at(file, position).map(describe).collect();
        parts.extend(self.target(file, position).and_then(|name| self.summary(name)).map(|summary| match summary {
            (_, []) => "No bound on its outputs holds for all inputs.".into(),
            (observers, facts) => {
                format!("Inferred summary, for any inputs:\n{}", fenced(&[&observers, facts].concat().join("\n")))
            }
        }));
        (!parts.is_empty()).then(|| json!({"contents": {"kind": "markdown", "value": parts.join("\n\n")}}))
    }

    pub fn actions(&self, file: FileId, request: &Json) -> Option<Json> {
        let (position, uri) = (&request["range"]["start"], request["textDocument"]["uri"].as_str()?);
        let covers = |kind: &Json| matches!(kind.as_str(), Some("" | "refactor" | "refactor.rewrite"));
        if request["context"]["only"].as_array().is_some_and(|kinds| !kinds.iter().any(covers)) {
            return None;
        }
        let text = self.checker.workspace.source(file).text;
        let node = self.node_around(file, offset(&text, position)?).filter(|node| node.contract.is_empty())?;
        let (observers, facts) = self.summary(node.name.span).filter(|(_, facts)| !facts.is_empty())?;
        let items = observers.into_iter().chain(facts.iter().map(|fact| format!("guarantee {fact}")));
        let items = String::from_iter(items.map(|item| format!("  {item};\n")));
        let end = &range(&text, node.header)["end"];
        let edit = json!({"range": {"start": end, "end": end}, "newText": format!("\n(*@contract\n{items}*)")});
        Some(
            json!([{"title": format!("Insert the inferred summary of {} as a contract", node.name.text), "kind": "refactor.rewrite", "edit": {"changes": {uri: [edit]}}}]),
        )
    }

    pub fn symbols(&self, file: FileId) -> Json {
        let text = self.checker.workspace.source(file).text;
        let symbol = |name: &Name, kind: u8, whole: Span, children: Vec<Json>| json!({"name": name.text, "kind": kind, "range": range(&text, whole), "selectionRange": range(&text, name.span), "children": children});
        let of_decl = |decl: &Decl| match (decl, decl.name().1) {
            (Decl::Node(node), name) => {
                let streams = names_in(node)
                    .filter(|own| own.span.start >= node.span.start)
                    .map(|own| symbol(own, 13, own.span, Vec::new()));
                symbol(name, if node.kind == NodeKind::Contract { 11 } else { 12 }, node.span, streams.collect())
            }
            (Decl::Type(_), name) => symbol(name, 23, name.span, Vec::new()),
            (Decl::Const(_), name) => symbol(name, 14, name.span, Vec::new()),
            (Decl::Case(..), name) => symbol(name, 22, name.span, Vec::new()),
        };
        self.checker.workspace.syntax(file).decls.iter().map(of_decl).collect()
    }
}

fn names_in(node: &NodeDecl) -> impl Iterator<Item = &Name> {
    let ghosts =
        node.contract.iter().flat_map(|item| if let Item::Ghost(vars, _) = item { vars.as_slice() } else { &[] });
    let streams = node.inputs.iter().chain(&node.outputs).chain(&node.locals).chain(ghosts);
    streams.map(|var| &var.name).chain(node.consts.iter().map(|own| &own.name))
}
