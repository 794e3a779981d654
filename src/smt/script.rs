//! Runs a script of SMT-LIB as it is written, with nothing of lustrum between it and Z3.

use cache_format::Answer;

use super::Meter;
use super::library::*;
use super::raw::{c_string, text};

thread_local! {
    /// Scripts set options, which must not reach the engines' solvers.
    static CONTEXT: Z3_context = {
        // Z3's global options are set as that one starts.
        super::raw::context();
        super::start::new_context()
    };
}

fn evaluate(commands: &str) -> String {
    CONTEXT.with(|context| text(unsafe { Z3_eval_smtlib2_string(*context, c_string(commands).as_ptr()) }))
}

/// Where Z3's usual search gives up. The first eliminates quantifiers over numbers, and the second has its own ways
/// with machine integers and products.
const OTHER_TACTICS: [&str; 2] = ["(then simplify solve-eqs (if has-quantifiers qe fail) smt)", "default"];

/// Tells of each check's answer in turn, with this limit on its work. It stops at one that is unknown. Anything that
/// Z3 complains of makes the next answer that, since Z3 would go on without the command.
pub fn run_script(script: &str, work: u32, mut tell: impl FnMut(Answer)) {
    evaluate(&format!("(reset) (set-option :reproducible-resource-limit {work})"));
    let check = format!("\n{}\n", audit::CHECK);
    for commands in script.split_inclusive(&check).filter(|commands| commands.ends_with(&check)) {
        let _meter = Meter::start();
        let mut output = evaluate(commands);
        for tactic in OTHER_TACTICS {
            if output.trim() == "unknown" {
                output = Some(evaluate(&format!("(check-sat-using {tactic})")))
                    .filter(|own| own.trim().ends_with("sat"))
                    .unwrap_or(output);
            }
        }
        match output.trim() {
            "sat" => tell(Answer::Sat),
            "unsat" => tell(Answer::Unsat),
            other => {
                log::debug!("{}: {other}", script.lines().next().unwrap_or_default());
                return tell(Answer::Unknown);
            }
        }
    }
}
