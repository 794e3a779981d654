//! `jkind`: each property of the main node, with its cores if those are asked for.

use std::cell::OnceCell;

use anyhow::{Context, Result};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::cores::{self, Switched};
use super::counterexample;
use super::flags::Flags;
use super::names::Namer;
use super::results::{Results, property};
use crate::analyses::cores::Sought;
use crate::driver::explanations::Request;
use crate::drop_in::analysis::{Analysis, Answer, Goal};
use crate::drop_in::session::Session;
use crate::drop_in::xml::Xml;
use crate::goals::Droppable;
use crate::model::elements::ElementKind;
use crate::model::{ClaimKind, Trace};
use crate::project::Conventions;
use crate::report::terminal;
use crate::report::terminal::Layout;
use crate::trace::numbered;

struct Run<'a> {
    session: &'a mut Session,
    results: &'a mut Results,
    analysis: Analysis,
    namer: Namer,
    /// For each goal. Nothing for one of a call that JKind merges with an earlier one.
    names: Vec<Option<String>>,
    sought: Option<Sought>,
    /// Whether a trace has the streams that no property depends on. A dropped assert may rule out their values.
    shows_everything: bool,
    /// The valid goals whose cores are being sought.
    unexplained: Vec<usize>,
    switched: OnceCell<Option<Switched>>,
    depth: u32,
}

pub fn run(session: &mut Session, flags: &Flags, main: &str, results: &mut Results) -> Result<()> {
    session
        .checker
        .workspace
        .set_conventions(Conventions { keeps_everything: flags.keeps_everything, ..Conventions::default() });
    let Some(analysis) = Analysis::start(session, main, |goal| goal.claim.kind == ClaimKind::Property).pop() else {
        results.say("There are 0 properties to be checked.\n");
        return Ok(());
    };
    let (namer, mut places) = (Namer::default(), FxHashMap::<String, IndexSet<_>>::default());
    let unique = |goal: &Goal| {
        let name = namer.property(session, goal);
        let (earlier, is_new) = places.entry(name.clone()).or_default().insert_full((goal.claim.span, goal.repetition));
        is_new.then(|| numbered(name, earlier + 1))
    };
    let names = analysis.goals.iter().map(unique).collect();
    let mut run = Run {
        session,
        results,
        analysis,
        namer,
        names,
        sought: flags.cores,
        shows_everything: flags.keeps_everything,
        unexplained: Vec::new(),
        switched: OnceCell::new(),
        depth: 0,
    };
    loop {
        run.report_answers()?;
        run.report_cores()?;
        if run.analysis.open_goals().is_empty() && run.unexplained.is_empty() {
            return Ok(());
        }
        run.report_progress()?;
        run.session.wait();
    }
}

impl Run<'_> {
    fn report_answers(&mut self) -> Result<()> {
        let mut proven = Vec::new();
        for (at, answer) in self.analysis.take_answers(self.session) {
            let Some(name) = self.names[at].clone() else { continue };
            match answer {
                Answer::Holds if self.sought.is_some() => proven.push(at),
                Answer::Holds => self.report_valid(&name, Vec::new())?,
                Answer::Fails(trace) => self.report_falsified(&name, at, &trace)?,
                Answer::Open { holds_for } => {
                    let seconds = self.session.seconds();
                    let line =
                        format!("UNKNOWN PROPERTIES: [{name}] || True for {holds_for} steps || Time = {seconds}s");
                    self.results.announce(&line, "");
                    self.results
                        .write(property(&name, seconds, "unknown", None).child(Xml::new("TrueFor").text(holds_for)))?;
                }
            }
        }
        if let Some(sought) = self.sought.filter(|_| !proven.is_empty()) {
            let request = Request {
                droppable: Droppable { marked_kinds: vec![ElementKind::Equation], ..Droppable::default() },
                properties: proven.iter().map(|&at| self.analysis.goals[at].name.to_string()).collect(),
                is_hasty: sought != Sought::AllCores,
                ..Request::of(sought)
            };
            self.session.checker.analyses().explain(request, |_| true);
            self.unexplained.extend(proven);
        }
        Ok(())
    }

    fn report_valid(&mut self, name: &str, cores: Vec<Xml>) -> Result<()> {
        let seconds = self.session.seconds();
        self.results.announce(&format!("VALID PROPERTIES: [{name}] || K = 0 || Time = {seconds}s"), "");
        // A proof here is an invariant, which has no depth to speak of.
        self.results
            .write(property(name, seconds, "valid", Some("k-induction")).child(Xml::new("K").text(0)).children(cores))
    }

    fn report_falsified(&mut self, name: &str, at: usize, trace: &Trace) -> Result<()> {
        let (root, seconds, steps) = (&self.analysis.root, self.session.seconds(), trace.steps);
        let mut table = self.analysis.table(&self.analysis.goals[at], trace);
        if !self.shows_everything {
            self.analysis.leave_out_unrelated_streams(self.session, &mut table);
        }
        let shown = if self.results.has_xml() {
            String::new()
        } else {
            terminal::table(&table, Layout::of_width(crate::console::width()), 0)
        };
        self.results.announce(&format!("INVALID PROPERTY: {name} || bmc || K = {steps} || Time = {seconds}s"), &shown);
        let run = counterexample::xml(&counterexample::scalars(self.session, &self.namer, root, &table), root, trace);
        self.results
            .write(property(name, seconds, "falsifiable", Some("bmc")).child(Xml::new("K").text(steps)).child(run))
    }

    fn report_cores(&mut self) -> Result<()> {
        for at in std::mem::take(&mut self.unexplained) {
            match self.cores_of(at)? {
                Some(cores) => self.report_valid(&self.names[at].clone().unwrap_or_default(), cores)?,
                None if self.session.checker.is_inferring() => self.unexplained.push(at),
                None => anyhow::bail!("no core can be sought for `{}`", self.analysis.goals[at].name),
            }
        }
        Ok(())
    }

    /// Nothing until the search for them has ended.
    fn cores_of(&self, at: usize) -> Result<Option<Vec<Xml>>> {
        let goal = &self.analysis.goals[at];
        let site = (goal.claim.span, goal.name.clone());
        for unit in self.session.checker.explained().iter() {
            let Some(explanation) = unit.explanations.iter().find(|own| own.site == site) else { continue };
            let switched = self.switched.get_or_init(|| Switched::of(self.session, &self.analysis));
            let switched = switched.as_ref().context("the main node is too large")?;
            let streams = switched.streams(self.session, &self.namer, goal);
            return Ok(Some(cores::xml(&unit.elements, explanation, &streams, self.sought == Some(Sought::AllCores))));
        }
        Ok(None)
    }

    fn report_progress(&mut self) -> Result<()> {
        let depth = self.analysis.depth(self.session);
        let names = self.analysis.open_goals().iter().filter_map(|&at| self.names[at].as_ref());
        let open = Vec::from_iter(names.map(|name| Xml::new("PropertyProgress").with("name", name)));
        if depth <= self.depth || open.is_empty() {
            return Ok(());
        }
        self.depth = depth;
        self.results.write(Xml::new("Progress").with("source", "bmc").with("trueFor", depth).children(open))
    }
}
