//! One program that a client has handed over, and the checker on it.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use super::cancel::is_cancelled;
use crate::catalog::Plan;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::driver::realizability::Finding;
use crate::driver::{Checker, Purpose, Settings};
use crate::files::project::{DialectChoice, Project};
use crate::goals::Cone;
use crate::goals::games::Question;
use crate::model::{Linked, Trace};
use crate::project::Specification;
use crate::report::column;
use crate::running_time::limit_of_seconds;
use crate::syntax::ast::{Decl, File, NodeDecl};
use crate::syntax::{Marks, decode};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Peer {
    Kind2,
    Jkind,
    Jrealizability,
}

/// Gives the settings that `check` would have for a file.
pub type Configure<'a> = &'a dyn Fn(&Path) -> Result<Settings>;

pub struct Program {
    path: PathBuf,
    /// What has come on standard input.
    text: Option<String>,
}

impl Program {
    pub fn file(path: &Path) -> Result<Program> {
        let readable = std::fs::File::open(path).and_then(|mut file| file.read(&mut [0]));
        readable.with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Program { path: std::path::absolute(path)?, text: None })
    }

    /// It has the includes and the settings of a file at `path`.
    pub fn standard_input(path: Option<&Path>) -> Result<Program> {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes).context("cannot read standard input")?;
        Ok(Program { path: std::path::absolute(path.unwrap_or(Path::new("<stdin>")))?, text: Some(decode(&bytes)) })
    }

    pub fn chosen_dialect(&self, settings: &Settings) -> Result<Option<DialectChoice>> {
        Ok(settings.dialect.or(Project::around(&self.path).map_err(anyhow::Error::msg)?.dialect))
    }

    /// The store and the workers are as for `check`. The time limits are the client's alone.
    pub fn settings(&self, configure: Configure, limits: &Limits) -> Result<Settings> {
        let settings = configure(&self.path)?;
        let own = if limits.has_depth { Some(settings.node_timeout) } else { limit_of_seconds(f64::MAX) };
        let node_timeout = limits.analysis.or(limits.run).or(own).expect("the longest limit is above zero");
        Ok(Settings { timeout: limits.run, node_timeout, node: None, shard: None, ..settings })
    }
}

#[derive(Default)]
pub struct Limits {
    pub run: Option<Duration>,
    pub analysis: Option<Duration>,
    /// A limit on depth makes the peer end. The limit on a node does that here.
    pub has_depth: bool,
}

pub struct Place {
    /// Nothing for standard input.
    pub file: Option<String>,
    pub line: u32,
    pub column: usize,
}

pub struct Session {
    pub checker: Checker,
    pub file: FileId,
    pub plan: Plan,
    is_piped: bool,
}

impl Session {
    pub fn open(program: &Program, settings: Settings, dialect: DialectChoice) -> Session {
        let mut checker = Checker::new(Settings { dialect: Some(dialect), ..settings }, Purpose::Verdicts);
        checker.prestart();
        let workspace = &mut checker.workspace;
        workspace.overlay(program.text.iter().map(|text| (program.path.as_path(), text.as_str())));
        workspace.select(std::slice::from_ref(&program.path));
        let (file, plan) = (workspace.file(&program.path), Plan::of_node(workspace, None));
        Session { checker, file, plan, is_piped: program.text.is_some() }
    }

    pub fn has_errors(&self) -> bool {
        self.plan.diagnostics.iter().any(Diagnostic::is_error)
    }

    fn trees(&self) -> impl Iterator<Item = &File> {
        let workspace = &self.checker.workspace;
        workspace.program_files(self.file).into_iter().map(|file| workspace.syntax(file))
    }

    pub fn has_syntax_errors(&self) -> bool {
        self.trees().flat_map(|tree| &tree.diagnostics).any(Diagnostic::is_error)
    }

    pub fn marks(&self) -> Marks {
        self.trees().fold(Marks::default(), |all, tree| all.union(tree.marks))
    }

    pub fn node_named(&self, name: &str) -> Option<&Arc<Linked>> {
        let nodes = self.plan.members.iter().filter(|member| !member.is_constant()).map(|member| &member.node);
        nodes.into_iter().find(|node| *node.names.node == *name)
    }

    /// That of the node or the contract whose name stands here.
    pub fn declaration(&self, name: Span) -> Option<&NodeDecl> {
        if let Decl::Node(node) = self.declared(name)? { Some(node) } else { None }
    }

    pub fn declared(&self, name: Span) -> Option<&Decl> {
        self.checker.workspace.syntax(name.file).decls.iter().find(|decl| decl.name().1.span == name)
    }

    /// Where the last `keyword` before the span stands.
    pub fn keyword_before(&self, span: Span, keyword: &str) -> Span {
        let text = self.checker.workspace.source(span.file).text;
        let before = text.get(..span.start as usize).unwrap_or_default();
        let Some(start) = before.rfind(keyword) else { return span };
        Span { start: start as u32, line: span.line - before[start..].matches('\n').count() as u32, ..span }
    }

    pub fn place(&self, span: Span) -> Place {
        let source = self.checker.workspace.source(span.file);
        let file = match span.file == self.file {
            true => (!self.is_piped).then(|| source.name.to_string()),
            false => Some(source.path.display().to_string()),
        };
        Place { file, line: span.line, column: column(&source.text, span.start) }
    }

    /// To the millisecond.
    pub fn seconds(&self) -> f64 {
        self.checker.started.elapsed().as_millis() as f64 / 1e3
    }

    pub fn is_out_of_time(&self) -> bool {
        self.checker.settings().timeout.is_some_and(|limit| self.checker.started.elapsed() >= limit)
    }

    /// Waits for one round of the workers' messages.
    pub fn wait(&mut self) {
        if is_cancelled() {
            self.checker.stop("the run was cancelled");
        }
        self.checker.wait(Duration::from_millis(50));
    }

    pub fn wait_for_side_work(&mut self) {
        while self.checker.is_inferring() {
            self.wait();
        }
    }

    pub fn ask(&mut self, specification: &Specification, question: Question) -> Finding {
        self.checker.analyses().ask(vec![specification.clone()], question);
        self.wait_for_side_work();
        self.checker.analyses().take_realized().pop().expect("each question has an answer").finding
    }

    pub fn find_run(&mut self, node: &Linked, cone: Rc<Cone>) -> Option<Trace> {
        self.checker.analyses().find_run(node, cone, is_cancelled)
    }

    /// The store's and the workers' troubles and lustrum's own faults, once all is stored.
    pub fn troubles(&mut self) -> Vec<Diagnostic> {
        self.checker.stop("the client has its answers");
        self.checker.flush();
        let placeless = self.checker.diagnostics().into_iter().filter(|own| own.span.is_none());
        placeless.chain(self.checker.disagreements()).collect()
    }

    /// The last line of a run, which shows whether the store has paid.
    pub fn usage(&self) -> String {
        let calls = crate::diagnostic::counted(self.checker.usage().solver_calls as usize, "solver call");
        format!("{} made {calls}", super::VERSION)
    }
}
