//! A file with all that it includes: what each global name means, and which nodes are roots.

use std::sync::Arc;

use lustre_syntax::Dialect;
use lustre_syntax::ast::{ConstDecl, Decl, Namespace, NodeDecl, NodeKind, Text};
use lustre_syntax::diagnostic::{FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Source {
    pub id: FileId,
    pub text: Arc<str>,
    pub dialect: Dialect,
    pub decls: Vec<Decl>,
    /// The global names that it refers to.
    pub uses: Vec<(Namespace, Text)>,
    /// Whether it is one of lustrec's libraries, whose names a model may declare again.
    pub is_standard: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Contracts {
    /// Each is proven of its node alone.
    #[default]
    Apart,
    /// A callee's is also a goal of the root, for the inputs that it gets there.
    InContext,
    /// The same, but those that can stand for their bodies below the top are taken on trust.
    Trusted,
}

/// The other readings that the peers' flags ask for, as `docs/drop-in.md` has them.
#[derive(Clone, Default)]
pub struct Conventions {
    pub contracts: Contracts,
    /// The one node that is analysed. Its modes are checked even if it is imported.
    pub top: Option<Text>,
    /// Whether a function with no body may give two results for one input.
    pub has_loose_functions: bool,
    /// By JKind's rules, whether the asserts and cycles count that no property depends on.
    pub keeps_everything: bool,
}

pub struct Program {
    /// The file that includes the others comes last.
    sources: Vec<Source>,
    names: FxHashMap<(Namespace, Text), Decl>,
    places: FxHashMap<FileId, usize>,
    pub(crate) free_constants: Vec<Arc<ConstDecl>>,
    pub(crate) conventions: Conventions,
    /// It bounds the time and the memory that reading a unit takes.
    pub(crate) most_expressions: usize,
}

impl Program {
    pub fn new(sources: Vec<Source>, conventions: Conventions, most_expressions: usize) -> Program {
        let (mut names, mut free_constants) = (FxHashMap::default(), Vec::new());
        let (standard, own): (Vec<&Source>, Vec<&Source>) = sources.iter().partition(|source| source.is_standard);
        for decl in own.into_iter().chain(standard).flat_map(|source| &source.decls) {
            let (namespace, name) = decl.name();
            names.entry((namespace, name.text.clone())).or_insert_with(|| decl.clone());
            if let Decl::Const(constant) = decl {
                free_constants.extend(constant.value.is_none().then(|| constant.clone()));
            }
        }
        let places = sources.iter().enumerate().map(|(at, source)| (source.id, at)).collect();
        Program { sources, names, places, free_constants, conventions, most_expressions }
    }

    pub(crate) fn decl(&self, namespace: Namespace, name: &Text) -> Option<&Decl> {
        self.names.get(&(namespace, name.clone()))
    }

    pub(crate) fn node(&self, namespace: Namespace, name: &Text) -> Option<&Arc<NodeDecl>> {
        if let Some(Decl::Node(node)) = self.decl(namespace, name) { Some(node) } else { None }
    }

    pub(crate) fn dialect_at(&self, span: Span) -> Dialect {
        self.sources[self.places[&span.file]].dialect
    }

    pub(crate) fn text_at(&self, span: Span) -> &str {
        self.sources[self.places[&span.file]].text.get(span.range()).unwrap_or_default()
    }

    /// The text with no layout in it.
    pub(crate) fn words_at(&self, span: Span) -> String {
        self.text_at(span).split_whitespace().collect()
    }

    /// Whether it stands in the file that includes the others.
    pub(crate) fn is_in_entry(&self, span: Span) -> bool {
        self.sources.last().is_some_and(|entry| entry.id == span.file)
    }

    pub(crate) fn own_decls(&self) -> impl Iterator<Item = &Decl> {
        self.sources.iter().filter(|source| !source.is_standard).flat_map(|source| &source.decls)
    }

    pub(crate) fn own_nodes(&self) -> impl Iterator<Item = &Arc<NodeDecl>> {
        self.own_decls().filter_map(|decl| match decl {
            Decl::Node(node) if node.kind != NodeKind::Contract => Some(node),
            _ => None,
        })
    }

    /// The nodes that are marked as main, or else those that nobody calls; by JKind's rules, the last. A mark in an
    /// included file says nothing of the including file's nodes.
    pub(crate) fn roots(&self) -> Vec<&Arc<NodeDecl>> {
        let Some(entry) = self.sources.last() else { return Vec::new() };
        let is_in_entry = |node: &&Arc<NodeDecl>| self.is_in_entry(node.name.span);
        let (mut roots, others): (Vec<_>, Vec<_>) = self.own_nodes().partition(|node| node.main.is_some());
        if entry.dialect == Dialect::JKind && roots.is_empty() {
            return Vec::from_iter(others.into_iter().filter(is_in_entry).rfind(|node| node.body.is_some()));
        }
        if !roots.iter().any(is_in_entry) {
            let uses = self.sources.iter().flat_map(|source| &source.uses);
            let called =
                FxHashSet::from_iter(uses.filter(|(space, _)| *space == Namespace::Node).map(|(_, name)| name));
            let has_marks = !roots.is_empty();
            roots.extend(
                others
                    .into_iter()
                    .filter(|node| !called.contains(&node.name.text) && (!has_marks || is_in_entry(node))),
            );
        }
        roots
    }
}
