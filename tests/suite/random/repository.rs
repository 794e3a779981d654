//! Several programs over shared libraries under random edits. The index, `watch` and its events must each come to the
//! report of a run from nothing.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value as Json;

use super::seeds;
use crate::events::until_done;
use crate::project::{Project, Report, padding, verdict};
use crate::watch::Watcher;

const ROUNDS: usize = 40;
const USUAL: usize = 3;

/// Each file's text is a row of choices. The first `USUAL` of a list differ in little or nothing.
type Template = &'static [&'static [&'static str]];

const BASE: Template = &[
    &["", "-- A comment.\n", "\n\n"],
    &[
        "const TOP: int = 5;\n",
        "const TOP: int = 5; (* five *)\n",
        "const TOP: int = 5;\n\n",
        "const TOP: int = 6;\n",
        "",
    ],
    &["node cap(x: int) returns (y: int); var t: int; let\n"],
    &[
        "t = x; y = if t > TOP then TOP else t;",
        "y = if x > TOP then TOP else x; t = 0;",
        "t = x; y = if t <= TOP then t else TOP;",
        "t = x; y = if t > 5 then 5 else t;",
        "t = x; y = if t > TOP and t <> 987654 then TOP else t;",
        "t = x; y = TOP;",
        "t = pre x; y = if t > TOP then TOP else t;",
        "t = x; y = if t > TOP then TOP else t; assert x < 4;",
        "t = x; y = if t > TOP then TOP else t; check \"own\" y < 5;",
        "t = y; y = t;",
    ],
    &["\ntel\nnode keep(x: int) returns (y: int); let y = "],
    &[
        "x",
        "if x >= 0 and x < 1 then 0 else x",
        "if x = 7 then 7 else x",
        "cap(x) - cap(x) + x",
        "0 -> pre x",
        "cap(x)",
    ],
    &["; tel\n"],
];

const SHARED: Template = &[
    &["include \"base.lus\"\n", "include \"base.lus\"\n\n", "include \"base.lus\" -- all of it\n", ""],
    &["node part(x: int) returns (y: int);\n"],
    &[
        "",
        "con guarantee \"capped\" y <= 5; noc\n",
        "",
        "con assume \"sane\" x > 0; guarantee \"capped\" y <= 5; noc\n",
    ],
    &["let y = "],
    &["cap(x);", "cap(x + 0);", "keep(cap(x));", "cap(x); check \"inner\" y <= 5;", "x;"],
    &[" tel\n"],
];

const PROGRAM: Template = &[
    &["include \"base.lus\"\n", "include \"shared.lus\"\n", "include \"shared.lus\"\n\n", "include \"p0.lus\"\n"],
    &["node NAME(x: int) returns (); var z: int; let z = "],
    &["cap(x)", "cap(keep(x))", "cap(x) - 1", "part(x)", "part(1)", "cap(keep(z))", "cap(pre x)"],
    &[";\ncheck \"p\" z <= "],
    &["5", "6", "7", "4"],
    &[";\n", ";\n", "; --%MAIN;\n"],
    &["tel\n"],
];

const FILES: [(&str, Template); 6] =
    [("base", BASE), ("shared", SHARED), ("p0", PROGRAM), ("p1", PROGRAM), ("p2", PROGRAM), ("p3", PROGRAM)];

struct Repository {
    project: Project,
    random: Rng,
    rows: Vec<Vec<usize>>,
    history: String,
}

impl Repository {
    fn new(seed: u64) -> Repository {
        let (project, rows) = (Project::new(&[("padding.lus", &padding())]), FILES.map(|file| vec![0; file.1.len()]));
        let mut repository =
            Repository { project, random: Rng::with_seed(seed), rows: rows.into(), history: String::new() };
        repository.rows[4][0] = 1;
        repository.rows[5][0] = 1;
        for file in 0..FILES.len() {
            repository.save(file);
        }
        repository
    }

    fn save(&mut self, file: usize) {
        let (name, template) = FILES[file];
        let text: String = template.iter().zip(&self.rows[file]).map(|(choices, &at)| choices[at]).collect();
        self.project.write(".draft", text.replace("NAME", name));
        std::fs::rename(self.project.path(".draft"), self.project.path(&format!("{name}.lus"))).unwrap();
        self.history += &format!("== {name}.lus\n{text}");
    }

    fn edit(&mut self) {
        let file = [0, 0, 0, 0, 1, 1, 2, 3, 4, 5][self.random.usize(..10)];
        if self.random.u8(..30) == 0 {
            std::fs::remove_file(self.project.path(&format!("{}.lus", FILES[file].0))).ok();
            return self.history += &format!("== {} is removed\n", FILES[file].0);
        }
        let template = FILES[file].1;
        // Most of the time the repository is to be free of errors and failures, since those outdate every program.
        for at in self.rows[file].iter_mut().filter(|at| **at >= USUAL) {
            *at = 0;
        }
        for _ in 0..2 {
            let place = self.random.usize(..template.len());
            let among = template[place].len().min(if self.random.u8(..4) == 0 { usize::MAX } else { USUAL });
            self.rows[file][place] = self.random.usize(..among);
        }
        self.save(file);
    }
}

fn identity(event: &Json) -> String {
    format!("{} {} {}", event["file"], event["node"], event["name"])
}

fn verdicts_by_identity(report: &Report) -> BTreeMap<String, String> {
    report.list("properties").iter().map(|own| (identity(own), format!("{} {}", own["line"], verdict(own)))).collect()
}

#[test]
fn the_index_watch_and_events_give_the_report_of_a_run_from_nothing() {
    let (mut stopped_early, mut equivalences) = (0, 0);
    for seed in seeds(24) {
        let mut repository = Repository::new(seed);
        let watcher = Watcher::start(&repository.project, &["--cache", ".watched"]);
        let follower = Watcher::start(&repository.project, &["--cache", ".followed", "--events"]);
        let (mut shown, mut told) = (Vec::new(), BTreeMap::new());
        for _ in 0..ROUNDS {
            let (project, history) = (&repository.project, &repository.history);
            let (fresh, warm) = (project.check(&["--no-cache"]), project.check(&[]));
            assert_eq!(warm.findings(), fresh.findings(), "seed {seed}:\n{history}");
            stopped_early += usize::from(warm.files_parsed() == 1);
            equivalences += usize::from(warm.files_parsed() == 1 && warm.solver_calls() > 0);
            while shown != fresh.findings() {
                let missed = || panic!("seed {seed}:\n{history}\n{shown:#?}\n{:#?}", fresh.findings());
                shown = watcher.next().unwrap_or_else(missed).findings();
            }
            while told != verdicts_by_identity(&fresh) {
                for event in until_done(&follower).0 {
                    match event["event"].as_str().unwrap() {
                        "gone" => told.remove(&identity(&event)),
                        _ => told.insert(identity(&event), format!("{} {}", event["line"], verdict(&event))),
                    };
                }
            }
            for _ in 0..repository.random.usize(1..3) {
                repository.edit();
            }
        }
    }
    println!("{stopped_early} edits stopped at the library, {equivalences} of them by a new equivalence");
    assert!(equivalences > 0 && stopped_early > equivalences, "the edits have become too wild");
}
