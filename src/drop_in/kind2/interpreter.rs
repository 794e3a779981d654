//! `--enable interpreter`: the run of a node on given inputs.

use anyhow::{Context, Result, ensure};
use serde_json::{Value as Json, json};

use super::output::Message;
use super::traces::Run;
use super::{Job, inputs};
use crate::drop_in::signals;
use crate::drop_in::xml::Xml;
use crate::goals::runs;
use crate::model::flatten::TooLarge;
use crate::model::{StreamKind, Term, Trace};
use crate::sheets::runs::read_trace;
use crate::syntax::ast::Namespace;
use crate::syntax::decode;
use crate::trace::Tabulator;

struct Execution<'a>(Run<'a>);

impl Message for Execution<'_> {
    fn json(&self) -> Json {
        json!({"objectType": "execution", "trace": self.0.json()})
    }

    fn xml(&self) -> Xml {
        self.0.xml("Execution", false)
    }

    fn text(&self) -> String {
        self.0.text() + "\n"
    }
}

fn meets(tabulator: &Tabulator, constraints: &[Term], trace: &Trace) -> bool {
    let mut machine = tabulator.machine();
    (0..trace.steps).all(|step| {
        machine.choose(trace, step);
        machine.evaluate();
        let holds = constraints.iter().all(|&constraint| machine.holds(constraint));
        machine.advance();
        holds
    })
}

impl Job<'_> {
    fn read_inputs(&self, tabulator: &Tabulator) -> Result<Trace> {
        let text = match &self.flags.inputs {
            Some(path) => decode(&std::fs::read(path)?),
            None => String::new(),
        };
        let given = tabulator.streams.iter().filter(|own| matches!(own.kind, StreamKind::Input | StreamKind::Choice));
        let names = Vec::from_iter(given.map(|stream| stream.name.as_str()));
        let is_within = |name: &str, whole: &str| {
            name.strip_prefix(whole).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let workspace = &self.session.checker.workspace;
        let is_constant = |name: &str| workspace.definition(self.session.file, Namespace::Value, name).is_some();
        let is_input =
            |name: &str| names.iter().any(|own| is_within(name, own) || is_within(own, name)) || is_constant(name);
        read_trace(tabulator, &inputs::sheet(&text, self.flags.steps, is_input)?)
    }

    pub fn interpret(&mut self) -> Result<()> {
        let mut roots = self.main_nodes()?;
        ensure!(roots.len() == 1, "the interpreter needs one main node; name it with --lus_main");
        let root = roots.remove(0);
        let mut tabulator = signals::tabulator(&root).ok_or(TooLarge)?;
        let file = self.flags.inputs.as_ref().map_or("the inputs".into(), |path| path.display().to_string());
        let mut trace = self.read_inputs(&tabulator).with_context(|| format!("cannot take {file}"))?;
        // What the model leaves open is false or zero, unless an assert or an imported node's contract forbids that.
        let constraints = runs::constraints_on_choices(&mut tabulator.flat);
        if !meets(&tabulator, &constraints, &trace) {
            let run = self.session.find_run(&root, runs::completion(&mut tabulator.flat, &trace));
            let run = run.context("no run is found that has these inputs and meets the asserts and the contracts")?;
            trace = trace.over(&run);
        }
        self.output.send(&Execution(Run { session: &self.session, root: &root, table: &tabulator.run(&trace, None) }));
        Ok(())
    }
}
