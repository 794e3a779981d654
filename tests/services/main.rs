//! The tests that need root or other programs, such as nginx, cvc5, Slurm, a JDK, pip and the editors. `.ci/run`
//! installs those. Servers are started here, on loopback.

#[path = "../suite/project.rs"]
mod project;

mod disks;
mod jar;
mod packages;

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use project::{BINARY, Project, Run, eventually, repository, signal};

fn tool(project: &Project, program: &str, words: &[&str]) -> Run {
    project.prepared(Command::new(program), words).output().unwrap_or_else(|error| panic!("{program}: {error}")).into()
}

fn as_nobody(project: &Project, program: &str, words: &[&str]) -> Run {
    const NOBODY: u32 = 65534;
    let mut command = project.prepared(Command::new(project.path(program)), words);
    // Cargo has told the loader of its own folders.
    command.env_remove("LD_LIBRARY_PATH").uid(NOBODY).gid(NOBODY).output().unwrap().into()
}

fn files(project: &Project, folder: &str) -> Vec<String> {
    fs::read_dir(project.path(folder))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path().display().to_string())
        .collect()
}

/// A WebDAV cache over TLS that wants a token.
struct Nginx {
    process: Child,
    home: Project,
    url: String,
}

impl Nginx {
    fn start() -> Nginx {
        let (home, port) = (Project::new(&[]), TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port());
        let certify = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost \
                       -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
        assert_eq!(tool(&home, "openssl", &Vec::from_iter(certify.split_whitespace())).code, Some(0));
        let scratch: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path scratch; "))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{ access_log off; {scratch}
               server {{ listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
                 root cache; dav_methods PUT; create_full_put_path on; client_max_body_size 64m;
                 if ($http_authorization != \"Bearer sesame\") {{ return 401; }} }} }}"
        );
        home.write("nginx.conf", config);
        let words = ["-p", home.path("").to_str().unwrap(), "-c", "nginx.conf", "-e", "error.log"].map(String::from);
        let process = Command::new("/usr/sbin/nginx").args(words).spawn().unwrap();
        eventually("nginx listens", || TcpStream::connect(("127.0.0.1", port)).ok());
        Nginx { process, home, url: format!("https://127.0.0.1:{port}") }
    }

    /// A run with an empty store of its own.
    fn check(&self, project: &Project, token: &str, words: &[&str]) -> project::Report {
        fs::remove_dir_all(project.path(".store")).ok();
        let mut command = project.command(&[&["check", "--json", "--remote", &self.url], words].concat());
        Run::from(
            command
                .env("LUSTRUM_REMOTE_TOKEN", token)
                .env("LUSTRUM_REMOTE_CA", self.home.path("cert.pem"))
                .output()
                .unwrap(),
        )
        .report()
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        signal(self.process.id(), libc::SIGTERM);
        self.process.wait().ok();
    }
}

#[test]
fn a_remote_cache_spares_a_fresh_checkout_the_search() {
    let (nginx, project) = (Nginx::start(), Project::example("plant"));
    let refused = nginx.check(&project, "wrong", &[]);
    assert!(refused.1 == Some(0) && refused.messages("warnings")[0].contains("401"), "{refused:?}");
    assert_eq!(nginx.check(&project, "sesame", &["--remote-read-only"]).hows(), ["solved"]);
    assert_eq!(files(&nginx.home, "cache/ac"), [""; 0]);

    assert_eq!(nginx.check(&project, "sesame", &[]).messages("warnings"), [""; 0]);
    assert_eq!(nginx.check(&project, "sesame", &[]).hows(), ["rechecked"]);
    assert_eq!(project.check(&[]).solver_calls(), 0);
    assert_eq!(tool(&project, "grep", &["-r", "sesame", ".store"]).code, Some(1));
    project.replace("valve.lus", "-5, 5", "-4, 4");
    let edited = nginx.check(&project, "sesame", &[]);
    assert!(
        edited.list("properties").iter().all(|property| (property["how"] == "solved") == (property["node"] == "valve")),
        "{edited:?}"
    );

    let untrusted = project.check(&["--remote", &nginx.url, "--cache", ".other"]);
    assert!(untrusted.messages("warnings")[0].contains("certificate"), "{untrusted:?}");
    let mut command = project.command(&["check", "--json", "--remote", &nginx.url, "--cache", ".third"]);
    command.env("LUSTRUM_REMOTE_TOKEN", "sesame").env("SSL_CERT_FILE", nginx.home.path("cert.pem"));
    assert_eq!(Run::from(command.output().unwrap()).report().hows(), ["rechecked"]);
}

#[test]
fn cvc5_reads_clauses_whose_streams_are_named_as_its_commands() {
    let names = "reset, push, pop, exit, echo, simplify, tuple, bag, is, update, sec, arctan, RNE, fp, char, sep, iand";
    let named =
        Project::of(&format!("node n({names}: int) returns (); let check {} > 0; tel", names.replace(',', " +")));
    for project in [Project::example("counters.lus"), named] {
        let clauses = project.run(&["horn", "model.lus", "--format", "chc"]).out;
        project.write("clauses.smt2", clauses.replace("(set-logic HORN)", "(set-logic ALL)"));
        let run = tool(&project, "cvc5", &["--parse-only", "clauses.smt2"]);
        assert!(run.code == Some(0) && !run.out.contains("error") && clauses.contains("reset"), "{run:?}");
    }
}

#[test]
fn the_manuals_ci_recipes_fit_their_schemas_and_keep_the_proofs_of_a_failing_run() {
    let (script, manual) = (repository("tests/services/recipes.py"), repository("docs/ci.md"));
    let run =
        tool(&Project::example("tank.lus"), "python3", &[script.to_str().unwrap(), manual.to_str().unwrap(), BINARY]);
    assert_eq!(run.code, Some(0), "{run:?}");
}

#[test]
fn cvc5_confirms_certificates_and_refuses_a_tampered_one() {
    for example in ["counters.lus", "tank.lus", "plant", "sized/library"] {
        let project = Project::example(example);
        project.check(&[]);
        let valid = project
            .check(&["--certificates", "proofs"])
            .verdicts()
            .iter()
            .filter(|line| line.ends_with(" valid"))
            .count();
        assert_eq!(files(&project, "proofs").len(), valid);
        for file in files(&project, "proofs") {
            let run = tool(&project, "cvc5", &["--incremental", "--tlimit=60000", &file]);
            assert!(
                run.code == Some(0) && run.out.lines().all(|line| line == "unsat") && !run.out.is_empty(),
                "{file}: {run:?}"
            );
        }
        if example == "tank.lus" {
            project.replace("proofs/tank.never_negative.smt2", " 3 0)", " (- 3) 0)");
            assert!(
                tool(&project, "cvc5", &["--incremental", "proofs/tank.never_negative.smt2"])
                    .out
                    .lines()
                    .any(|line| line == "sat")
            );
        }
    }
}

#[test]
fn stock_z3_gives_lustrums_verdict_on_the_clauses() {
    let clocked = "node count() returns (n: int) let n = 1 -> pre n + 1; check n > 0; tel
        const K: subrange [1, *] of int;
        node top(and, Error, x': bool) returns () let check condact(and, (restart count every Error)(), 0) + K > BOUND or x'; tel";
    let own = ["0", "1"].map(|bound| Project::of(&clocked.replace("BOUND", bound)));
    for project in [Project::example("counters.lus"), Project::example("tank.lus")].iter().chain(&own) {
        let holds = project.check(&[]).1 == Some(0);
        // A query that is `unsat` cannot be reached, and clauses that are `sat` have a solution.
        for (format, when_valid) in [("rules", "unsat\n"), ("chc", "sat\n")] {
            for flat in [&[][..], &["--flat"]] {
                project.write(
                    "clauses.smt2",
                    project.run(&[&["horn", "model.lus", "--format", format], flat].concat()).out,
                );
                let answer = tool(project, "z3", &["-T:60", "clauses.smt2"]).out;
                assert!(
                    ["sat\n", "unsat\n"].contains(&&*answer) && (answer == when_valid) == holds,
                    "{format} {flat:?}: {answer}"
                );
            }
        }
    }
}

const HOSTILE: &str = "node n(x: int) returns () let check \"<img src=x onerror=document.title='run'></script>&]]>{0}\u{1b}\" x > 0; check x + 1 > x; tel";

#[test]
fn junit_and_sarif_fit_their_schemas() {
    let project = Project::new(&[("a b.lus", HOSTILE), ("broken.lus", "node"), ("hard.lus", project::HARD)]);
    project.check(&["--junit", "junit.xml", "--sarif", "report.sarif", "--timeout", "2"]);
    let run = tool(
        &project,
        "python3",
        &[repository("tests/services/schemas.py").to_str().unwrap(), "junit.xml", "report.sarif"],
    );
    assert_eq!(run.code, Some(0), "{}", run.err);
}

/// What `report.html` is once its script has run.
fn drawn_page(project: &Project) -> String {
    let mut words =
        vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"];
    words.extend([
        "--disable-component-update",
        "--disable-sync",
        "--user-data-dir=.browser",
        "--dump-dom",
        "report.html",
    ]);
    words.extend((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    tool(project, "chromium", &words).out
}

#[test]
fn the_page_of_why_has_a_matrix_of_elements_by_properties() {
    let project = Project::of(
        "node n(a, b, c: bool) returns ();
        con weakly assume \"<i>a\" a; weakly assume \"b\" b; weakly assume \"c\" c; noc
        let check \"first\" a; check \"second\" a and b; tel",
    );
    for (option, mark) in [("--full", '●'), ("--must", '■')] {
        project.run(&["why", option, "--html", "report.html"]);
        let page = drawn_page(&project);
        let (_, matrix) = page.split_once("<table class=\"matrix\">").unwrap_or_else(|| panic!("{page}"));
        let rows = Vec::from_iter(matrix.split("</table>").next().unwrap().split("<tr").skip(1));
        assert!(
            rows[0].contains("n: first") && rows[1].contains("&lt;i&gt;a") && rows[3].contains("unused"),
            "{rows:?}"
        );
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.matches(mark).count())), [0, 2, 1, 0]);
    }
}

#[test]
fn the_page_draws_itself_and_keeps_users_text_as_text() {
    let project = Project::example("plant");
    project.write("hostile.lus", HOSTILE);
    project.check(&["--html", "report.html"]);
    let page = drawn_page(&project);
    for drawn in [
        "<title>lustrum report</title>",
        "class=\"failing\"",
        "class=\"box good redone\"",
        "&lt;img src=x",
        "<span id=\"shown\">9 of 9<",
    ] {
        assert!(page.contains(drawn), "{drawn} is not in {page}");
    }
    assert!(!page.contains("<img"));
}

#[test]
fn neovim_shows_verdicts_for_unsaved_text() {
    let (project, script) =
        (Project::example("tank.lus"), format!("luafile {}", repository("tests/services/editor.lua").display()));
    let mut editor =
        project.prepared(Command::new("nvim"), &["--headless", "--clean", "-n", "model.lus", "-c", &script]);
    editor.env("SERVER", BINARY).stdin(Stdio::null()).output().unwrap();
    let expected = "13: never overflows: falsified at step 3 (in tank)\nlevel       3      6      9     12\ndefined on 2\n\
                    9: unknown name `INFLO`; did you mean `INFLOW`?\n13: never overflows: valid (in tank)\n";
    assert_eq!(project.read("seen"), expected);
}

#[test]
fn slurm_gives_the_verdicts_of_a_local_run_though_a_worker_is_cancelled() {
    // Counterexamples this deep keep the workers busy until well after the cancellation.
    let deep = |at: usize| {
        format!(
            "node n{at}(x: bool) returns (y: int) let y = 0 -> pre y + (if x then 1 else 0); check y <> {at}; tel\n"
        )
    };
    let project = Project::of(&(25..65).map(deep).collect::<String>());
    // The job is cancelled once its worker has used some processor time, and so is at work.
    let script = r#"
        "$0" check --json --no-cache --jobs 2 --launcher "srun --quiet --unbuffered --exact -n1" > report.json &
        busy() { scontrol listpids | tail -n +2 | while read -r pid job _; do
            awk -v job="$job" '$2 == "(lustrum)" && $14 > 5 { print job }' "/proc/$pid/stat"
        done; }
        until job=$(busy | head -n 1); [ -n "$job" ] || ! kill -0 $!; do sleep 0.02; done
        scancel "$job"; wait; scontrol show job "$job"
    "#;
    let run = tool(&project, repository("tests/services/slurm.sh").to_str().unwrap(), &["bash", "-c", script, BINARY]);
    assert!(run.out.contains("JobState=CANCELLED"), "{run:?}");
    let report = project::Report(serde_json::from_str(&project.read("report.json")).unwrap(), None);
    assert_eq!(report.verdicts(), project.check(&[]).verdicts());
    assert!(report.0["stats"]["workers"].as_u64() > Some(2));
}

#[test]
fn slurm_runs_two_workers_at_once_inside_an_allocation() {
    let project =
        Project::of(&[project::HARD, &project::HARD.replace("hard", "other").replace("z > 0", "z > 1")].concat());
    let script = r#"
        "$0" check --no-cache --jobs 2 --timeout 60 --launcher "srun --quiet --unbuffered --exact -n1" >/dev/null &
        steps() { squeue --steps --noheader --format=%j | grep -c lustrum; }
        until [ "$(steps)" = 2 ] || ! kill -0 $!; do sleep 0.1; done
        steps; kill $!; wait
    "#;
    let words = ["salloc", "--quiet", "-n4", "bash", "-c", script, BINARY];
    let run = tool(&project, repository("tests/services/slurm.sh").to_str().unwrap(), &words);
    assert_eq!(run.out, "2\n", "{run:?}");
}

/// cvc5 need not finish every script, but may contradict none.
#[test]
fn a_second_solver_confirms_the_scripts_of_the_evidence() {
    let (project, mut confirmed, mut scripts) = (Project::example("plant"), 0, 0);
    for model in ["core", "clocks", "contracts", "data", "collections"] {
        let programs = std::fs::read_to_string(repository(&format!("tests/models/{model}.lus"))).unwrap();
        project.write(&format!("{model}.lus"), programs.split("-- ====").next().unwrap());
    }
    let report = project.run(&["audit", "--json", "--evidence", "evidence"]).report();
    assert_eq!(report.messages("errors"), [""; 0]);
    for script in std::fs::read_dir(project.path("evidence/scripts")).unwrap().map(|entry| entry.unwrap().path()) {
        let text = std::fs::read_to_string(&script).unwrap();
        let expected = text.lines().next().unwrap().trim_end_matches('.').rsplit(' ').next().unwrap();
        let run = tool(&project, "cvc5", &["--incremental", "--tlimit-per=2000", script.to_str().unwrap()]);
        let answers = Vec::from_iter(run.out.lines());
        assert_eq!(answers.len(), text.matches("(check-sat)").count(), "{script:?}: {run:?}");
        assert!(answers.iter().all(|answer| [expected, "unknown"].contains(answer)), "{script:?}: {run:?}");
        (confirmed, scripts) = (confirmed + usize::from(!answers.contains(&"unknown")), scripts + 1);
    }
    assert!(scripts >= 20 && confirmed * 10 > scripts * 8, "{confirmed} of {scripts}");
}
