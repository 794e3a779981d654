//! The second reading of each unit that is due one. No verdict is shown before that, and none that it refutes.

use std::rc::Rc;

use audit::hints::Case;
use audit::{Auditor, Depth, Finding, Ledger, Program};
use cache_format::{Key, Record};
use futures::FutureExt;
use futures::future::RemoteHandle;
use rustc_hash::FxHashMap;

use super::answer::Answer;
use crate::catalog::PlannedUnit;
use crate::certify::Verdict;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::discharge::Context;
use crate::project::Workspace;
use crate::second_reading::{Hints, Routes, Workers, size_limit};

pub const DISPUTED: &str = "lustrum's two readings of the source disagree on it";

fn own_fault(span: Option<Span>, what: &str) -> Diagnostic {
    let request = format!("Please send us this message, the version ({}) and the sources", env!("CARGO_PKG_VERSION"));
    Diagnostic::error(
        span,
        format!("lustrum has a fault: {what}. {request}, or the folder that `lustrum audit --evidence DIR` writes"),
    )
}

pub fn disagreement(span: Option<Span>, (claim, node): (&str, &str), verdict: &str, why: &str) -> Diagnostic {
    own_fault(span, &format!("it takes `{claim}` of `{node}` for {verdict}, but {why}"))
}

pub fn unlisted(node: &str, span: Span, claim: &str) -> Diagnostic {
    own_fault(Some(span), &format!("it has no goal for `{claim}` under `{node}`, which the second reading lists"))
}

/// What one audit of a unit has been given, and has found.
pub struct Audited {
    pub case: Case,
    pub report: audit::Report,
    is_cut_short: bool,
}

impl Audited {
    fn disagrees(&self) -> bool {
        let mut findings = self.report.findings.iter().chain([&self.report.ending]).flatten();
        !self.report.unlisted.is_empty() || findings.any(|finding| matches!(finding, Finding::Refuted(_)))
    }

    fn is_passed(&self) -> bool {
        !self.is_cut_short && !self.disagrees()
    }
}

/// A verdict as far as an audit goes by it: the length of its counterexample, if it has one.
type Standing = Option<usize>;

fn standing(verdict: &Verdict) -> Standing {
    verdict.counterexample().map(|trace| trace.steps)
}

struct Running {
    /// It gives nothing if the verdicts have passed before.
    task: RemoteHandle<Option<Audited>>,
    seen: Vec<Option<Standing>>,
    has_ending: bool,
}

/// The audits of one unit's verdicts.
pub struct UnitAudit {
    unit_key: Key,
    /// For each site, the verdict that the last audit had. Nothing before the first.
    seen: Option<Vec<Option<Standing>>>,
    pub has_seen_the_ending: bool,
    running: Option<Running>,
    pub last: Option<Audited>,
}

impl UnitAudit {
    pub fn new(unit_key: Key) -> UnitAudit {
        UnitAudit { unit_key, seen: None, has_seen_the_ending: false, running: None, last: None }
    }

    fn seen(&self, site: usize) -> Option<Standing> {
        self.seen.as_ref()?[site]
    }

    /// Whether a verdict on the site has been audited. A shorter counterexample is shown while its own audit runs.
    pub fn has_seen(&self, site: usize) -> bool {
        self.seen(site).is_some()
    }

    pub fn is_behind(&self, answer: &Answer) -> bool {
        self.seen.is_none() && answer.is_done
            || answer.verdicts().enumerate().any(|(site, own)| own.map(standing) != self.seen(site))
            || answer.inconsistency.is_some() != self.has_seen_the_ending
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub fn finding(&self, site: usize) -> Option<&Finding> {
        self.last.as_ref()?.report.findings.get(site)?.as_ref()
    }

    pub fn finding_on_the_ending(&self) -> Option<&Finding> {
        self.last.as_ref()?.report.ending.as_ref()
    }

    /// The claims that only the second reading lists.
    pub fn unlisted(&self) -> &[(Span, String)] {
        self.last.as_ref().map_or(&[], |last| &last.report.unlisted)
    }

    pub fn disagrees(&self) -> bool {
        self.last.as_ref().is_some_and(Audited::disagrees)
    }

    /// Whether a later run may take the verdicts that it has seen with no audit.
    pub fn is_passed(&self) -> bool {
        self.last.as_ref().is_none_or(Audited::is_passed)
    }

    /// Says whether an audit has ended.
    pub fn collect(&mut self) -> bool {
        let Some(audited) = self.running.as_mut().and_then(|own| (&mut own.task).now_or_never()) else { return false };
        if let Some(Running { seen, has_ending, .. }) = self.running.take() {
            (self.seen, self.has_seen_the_ending, self.last) = (Some(seen), has_ending, audited);
        }
        true
    }

    pub fn cancel(&mut self) {
        self.running = None;
    }
}

async fn audit(
    context: Rc<Context>,
    (depth, keeps_scripts): (Depth, bool),
    program: Rc<Program>,
    mut case: Case,
) -> Audited {
    let workers = Workers::new(&context, !keeps_scripts);
    let mut report = Auditor::audit(&program, &case, depth, &workers).await;
    if !keeps_scripts {
        (report.confirmations, case.claims, case.evidence) = Default::default();
    }
    Audited { case, report, is_cut_short: workers.is_cut_short() }
}

/// Starts audits. It keeps each program as the second reading has it, until the sources change.
pub struct Audits {
    context: Rc<Context>,
    depth: Depth,
    /// Whether every script is wanted, so that no finding can be recalled.
    keeps_scripts: bool,
    programs: FxHashMap<FileId, (Rc<Program>, Routes)>,
    /// The disagreements that no unit has: those on which units there are, and those on units that have been left.
    pub further: Vec<Diagnostic>,
}

impl Audits {
    pub fn new(context: Rc<Context>, depth: Depth, keeps_scripts: bool) -> Audits {
        Audits { context, depth, keeps_scripts, programs: FxHashMap::default(), further: Vec::new() }
    }

    /// A few at a time keep the rest out of memory.
    pub fn most_at_once(&self) -> usize {
        4 * self.context.pool.borrow().jobs
    }

    pub fn forget_programs(&mut self) {
        self.programs.clear();
    }

    pub fn program(&mut self, workspace: &Workspace, entry: FileId) -> &(Rc<Program>, Routes) {
        let read =
            || (workspace.second_reading(entry, size_limit(self.depth)).into(), Routes::new(workspace.members(entry)));
        self.programs.entry(entry).or_insert_with(read)
    }

    /// On the verdicts that the unit has now. Those that have passed a short audit get no other, however the text has
    /// been renamed or rearranged since.
    pub fn start(&mut self, workspace: &Workspace, unit: PlannedUnit, answer: &mut Answer) {
        let (seen, ending) = (
            Vec::from_iter(answer.verdicts().map(|own| own.map(standing))),
            answer.inconsistency.as_ref().map(|own| own.step),
        );
        let Some(unit_key) = answer.audit.as_ref().map(|audit| audit.unit_key) else { return };
        let passed = Key::of("short audit", &(env!("LUSTRUM_SOURCE_HASH"), unit_key, &seen, ending));
        let (context, is_short) = (self.context.clone(), self.depth == Depth::Short);
        let task = match context.archive.audit(passed).as_deref() {
            Some(Record::Finding(Finding::Confirmed)) if is_short => self.context.spawner.spawn(async { None }),
            _ => {
                let audit = self.audit_of(workspace, unit, answer);
                self.context.spawner.spawn(async move {
                    let audited = audit.await;
                    if is_short && audited.is_passed() {
                        context.archive.write_audit(passed, Record::Finding(Finding::Confirmed));
                    }
                    Some(audited)
                })
            }
        };
        if let Some(audit) = &mut answer.audit {
            audit.running = Some(Running { task, seen, has_ending: ending.is_some() });
        }
    }

    fn audit_of(
        &mut self,
        workspace: &Workspace,
        unit: PlannedUnit,
        answer: &Answer,
    ) -> impl Future<Output = Audited> + use<> {
        let member = &workspace.members(unit.id.entry)[unit.member()];
        let (program, routes) = self.program(workspace, unit.id.entry);
        let (program, route, context) = (program.clone(), routes.to(member), &self.context);
        let verdicts = answer.verdicts().zip(unit.sites).map(|(own, site)| own.filter(|_| unit.reports(site)).cloned());
        let (verdicts, ending) = (Vec::from_iter(verdicts), answer.inconsistency.as_ref().map(|own| own.step));
        let constraints = context.constraints();
        self.audit(
            program,
            Hints::case(
                (route, &member.node, unit.is_root),
                (&verdicts, ending),
                self.depth,
                (&context.archive, constraints),
            ),
        )
    }

    pub fn audit(&self, program: Rc<Program>, case: Case) -> impl Future<Output = Audited> + use<> {
        audit(self.context.clone(), (self.depth, self.keeps_scripts), program, case)
    }

    /// That the audited units are all those of the programs, and that only roots are taken for roots.
    pub fn compare_units(
        &self,
        programs: &[Rc<Program>],
        audited: Vec<(Rc<Program>, &Audited)>,
    ) -> impl Future<Output = Vec<Diagnostic>> + use<> {
        let (mut ledger, mut found) =
            (Ledger::new(programs.iter().map(|program| (program.clone(), &**program))), Vec::new());
        for (program, Audited { case, report, .. }) in audited {
            let what = || format!("it takes `{}` for a root, and the second reading does not", case.node);
            found.extend(ledger.enter(program, case, report).map(|span| own_fault(Some(span), &what())));
        }
        let (context, depth) = (self.context.clone(), self.depth);
        async move {
            while let Some((program, case)) = ledger.next_missing() {
                let Audited { case, report, .. } = audit(context.clone(), (depth, false), program.clone(), case).await;
                found.extend(report.unlisted.iter().map(|(span, claim)| unlisted(&case.node, *span, claim)));
                ledger.enter(program, &case, &report);
            }
            found
        }
    }
}
