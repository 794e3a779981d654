//! What the editor shows, from the checker's present state.

use gen_lsp_types::{
    CodeAction, CodeActionKind, CodeActionParams, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity,
    DocumentHighlight, DocumentSymbol, Hover, Location, MarkupContent, MarkupKind, Position, Range, SymbolKind,
    TextEdit, WorkspaceEdit,
};
use rustc_hash::FxHashMap;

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
    fn location(&self, span: Span) -> Location {
        let source = self.checker.workspace.source(span.file);
        Location { uri: uri_of(&source.path), range: range(&source.text, span) }
    }

    /// Properties that hold are shown only in the files that are open.
    pub fn diagnostics(&self, is_open: impl Fn(FileId) -> bool) -> FxHashMap<FileId, Vec<Diagnostic>> {
        let mut all = FxHashMap::<FileId, Vec<Diagnostic>>::default();
        let mut add = |span: Span, severity, message: String, related: Vec<DiagnosticRelatedInformation>| {
            all.entry(span.file).or_default().push(Diagnostic {
                range: self.location(span).range,
                severity: Some(severity),
                source: Some("lustrum".into()),
                message: message.into(),
                related_information: Some(related),
                ..Diagnostic::default()
            });
        };
        for diagnostic in self.report.errors.iter().chain(&self.report.warnings).map(|message| &message.diagnostic) {
            let Some(span) = diagnostic.span else { continue };
            let related = diagnostic.related.as_deref().map(|(span, note)| DiagnosticRelatedInformation {
                location: self.location(*span),
                message: note.to_string(),
            });
            let severity = if diagnostic.is_error() { DiagnosticSeverity::Error } else { DiagnosticSeverity::Warning };
            add(span, severity, diagnostic.message.clone(), Vec::from_iter(related));
        }
        for property in &self.report.properties {
            let severity = match property.verdict {
                Verdict::Falsified | Verdict::Unreachable => DiagnosticSeverity::Error,
                Verdict::Unknown => DiagnosticSeverity::Warning,
                _ if is_open(property.span.file) => DiagnosticSeverity::Hint,
                _ => continue,
            };
            let headline = format!("{}: {} (in {})", property.name, detail(property), property.node);
            add(property.span, severity, [vec![headline], conflict(property)].concat().join("\n"), Vec::new());
        }
        all
    }

    fn node_around(&self, file: FileId, at: usize) -> Option<&NodeDecl> {
        self.checker.workspace.syntax(file).decls.iter().find_map(|decl| match decl {
            Decl::Node(node) if contains(node.span, at) => Some(&**node),
            _ => None,
        })
    }

    /// Where the name under the cursor is declared, or the file that the `include` there names.
    fn target(&self, file: FileId, position: Position) -> Option<Span> {
        let (workspace, text) = (&self.checker.workspace, self.checker.workspace.source(file).text);
        let at = offset(&text, position);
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

    pub fn definition(&self, file: FileId, position: Position) -> Option<Location> {
        Some(self.location(self.target(file, position)?))
    }

    /// The ghost streams and the facts. Nothing until it is inferred.
    fn summary(&self, name: Span) -> Option<(Vec<String>, &[String])> {
        let member = self.checker.members_in(name.file).find(|member| member.node.names.span == name)?;
        Some((self.checker.workspace.observers(member), self.checker.workspace.invariant(member)?))
    }

    fn properties_at(&self, file: FileId, position: Position) -> impl Iterator<Item = &Property> {
        self.report
            .properties
            .iter()
            .filter(move |own| own.span.file == file && own.line.checked_sub(1) == Some(position.line))
    }

    /// The places in this file that the properties on the cursor's line need.
    pub fn core(&self, file: FileId, position: Position) -> Option<Vec<DocumentHighlight>> {
        let cores =
            self.properties_at(file, position).filter_map(|own| own.explained.as_ref()?.cores.as_ref()).flatten();
        let here = cores.flat_map(|core| &core.elements).filter(|element| element.span.file == file);
        let places = Vec::from_iter(
            here.map(|element| DocumentHighlight { range: self.location(element.span).range, kind: None }),
        );
        (!places.is_empty()).then_some(places)
    }

    pub fn hover(&self, file: FileId, position: Position) -> Option<Hover> {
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
        let contents = MarkupContent { kind: MarkupKind::Markdown, value: parts.join("\n\n") }.into();
        (!parts.is_empty()).then_some(Hover { contents, range: None })
    }

    pub fn action(&self, file: FileId, request: &CodeActionParams) -> Option<CodeAction> {
        use CodeActionKind::{Empty, Refactor, RefactorRewrite};
        let covers = |kind: &CodeActionKind| matches!(kind, Empty | Refactor | RefactorRewrite);
        if request.context.only.as_ref().is_some_and(|kinds| !kinds.iter().any(covers)) {
            return None;
        }
        let text = self.checker.workspace.source(file).text;
        let node =
            self.node_around(file, offset(&text, request.range.start)).filter(|node| node.contract.is_empty())?;
        let (observers, facts) = self.summary(node.name.span).filter(|(_, facts)| !facts.is_empty())?;
        let items = observers.into_iter().chain(facts.iter().map(|fact| format!("guarantee {fact}")));
        let items = String::from_iter(items.map(|item| format!("  {item};\n")));
        let end = range(&text, node.header).end;
        let edit = TextEdit { range: Range { start: end, end }, new_text: format!("\n(*@contract\n{items}*)") };
        let changes = Some([(request.text_document.uri.clone(), vec![edit])].into());
        Some(CodeAction {
            title: format!("Insert the inferred summary of {} as a contract", node.name.text),
            kind: Some(RefactorRewrite),
            edit: Some(WorkspaceEdit { changes, ..WorkspaceEdit::default() }),
            ..CodeAction::default()
        })
    }

    pub fn symbols(&self, file: FileId) -> Vec<DocumentSymbol> {
        let text = self.checker.workspace.source(file).text;
        let symbol = |name: &Name, kind: SymbolKind, whole: Span, children: Vec<DocumentSymbol>| {
            let [whole, own] = [whole, name.span].map(|span| range(&text, span));
            DocumentSymbol::new(name.text.to_string(), None, kind, None, None, whole, own, Some(children))
        };
        let leaf = |name: &Name, kind: SymbolKind| symbol(name, kind, name.span, Vec::new());
        let of_decl = |decl: &Decl| match (decl, decl.name().1) {
            (Decl::Node(node), name) => {
                let streams = names_in(node).filter(|own| own.span.start >= node.span.start);
                let kind = if node.kind == NodeKind::Contract { SymbolKind::Interface } else { SymbolKind::Function };
                symbol(name, kind, node.span, streams.map(|own| leaf(own, SymbolKind::Variable)).collect())
            }
            (Decl::Type(_), name) => leaf(name, SymbolKind::Struct),
            (Decl::Const(_), name) => leaf(name, SymbolKind::Constant),
            (Decl::Case(..), name) => leaf(name, SymbolKind::EnumMember),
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
