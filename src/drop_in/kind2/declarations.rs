//! `--lsp true`: the program's declarations, from which an editor makes its outline.

use std::sync::Arc;

use anyhow::{Context, Result};
use indexmap::IndexSet;
use serde_json::json;

use super::Job;
use super::names::has_refinement;
use super::output::{Format, merged};
use crate::diagnostic::Span;
use crate::report::column;
use crate::syntax::ast::{Decl, Namespace, NodeKind};

impl Job<'_> {
    /// Those of `--lus_main_const`.
    pub fn declared_constants(&self) -> Result<Vec<Arc<str>>> {
        let declared = |name: &String| {
            let found = self.session.checker.workspace.definition(self.session.file, Namespace::Value, name);
            found.map(|_| name.as_str().into()).with_context(|| format!("Main constant '{name}' not found in input"))
        };
        self.flags.main_constants.iter().map(declared).collect()
    }

    /// Its kind, and all its text.
    fn extent(&self, decl: &Decl) -> Option<(&'static str, Span)> {
        let from = |keyword: &str| self.session.keyword_before(decl.name().1.span, keyword);
        Some(match decl {
            Decl::Node(node) if node.kind == NodeKind::Contract => ("contract", node.span),
            Decl::Node(node) if node.kind == NodeKind::Function => ("function", node.span),
            Decl::Node(node) => ("node", node.span),
            Decl::Type(own) => {
                ("typeDecl", from("type").to(own.definition.as_ref().map_or(own.name.span, |ty| ty.span)))
            }
            Decl::Const(own) => match (&own.value, &own.ty) {
                (Some(value), _) => ("constDecl", from("const").to(value.span)),
                (None, ty) => ("paramDecl", from("const").to(ty.as_ref().map_or(own.name.span, |ty| ty.span))),
            },
            Decl::Case(..) => return None,
        })
    }

    /// Kind 2 has these in JSON only.
    pub fn list_declarations(&mut self) {
        if !matches!(self.output.style.format, Format::Json | Format::JsonStream) {
            return;
        }
        let (workspace, mut files) = (&self.session.checker.workspace, IndexSet::from([self.session.file]));
        for at in 0.. {
            let Some(&file) = files.get_index(at) else { break };
            files.extend(workspace.included_files(file));
            let text = workspace.source(file).text;
            for decl in &workspace.syntax(file).decls {
                let Some((kind, span)) = self.extent(decl) else { continue };
                let (start, lines) = (self.session.place(span), text[span.range()].matches('\n').count());
                let head = json!({
                    "objectType": "lsp", "source": "lsp", "kind": kind, "name": decl.name().1.text,
                    "startLine": start.line, "startColumn": start.column,
                    "endLine": start.line as usize + lines, "endColumn": column(&text, span.end),
                });
                let own = match decl {
                    Decl::Node(node) if node.kind != NodeKind::Contract => {
                        json!({"imported": node.body.is_none().to_string()})
                    }
                    Decl::Type(own) => {
                        let is_refined = own.definition.as_ref().is_some_and(|ty| has_refinement(&self.session, ty));
                        json!({"containsRefinementType": is_refined.to_string()})
                    }
                    _ => json!({}),
                };
                let json = [own, json!({"file": start.file})].into_iter().fold(head, merged);
                self.output.write_json(json);
            }
        }
    }
}
