//! The command line of `kind2`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::output::{Format, Level, Style};
use crate::drop_in::session::Limits;
use crate::drop_in::words::{Word, Words};
use crate::goals::Droppable;
use crate::model::elements::ElementKind::{self, *};

/// These choose a solver or an engine, tune one, or lay out text. Each takes a value.
const TUNING: &str = "ae_val_use_ctx arrays_rec assumption_gen_iter bmc_check_unroll certif_mininvs certif_mink \
    check_sat_assume color contract_gen_depth debug debug_log general_lbound inline_arrays ivc_disable_must_opt \
    ivc_output_dir ivc_precomputed_mcs ivc_uc_timeout lus_push_pre mcs_approximate old_frontend order_var_by_elim \
    output_dir outputs_in_assumption print_cex print_container_limit print_witness real_precision show_props \
    slice_nodes smtinterpol_jar testgen_graph_only testgen_len two_state_assumption var_array_size";
const TUNING_PREFIXES: [&str; 6] = ["c2i_", "ic3", "ind_", "invgen_", "qe_", "smt_"];

/// These ask for something that lustrum does not do, unless they are off.
const REFUSED: &str = "assumption_gen certif certif_slicing compile contract_gen dump_cex dump_deadlock dump_witness \
    log_invs lus_strict minimize_program monitor_steps monitor_trace_file only_user_candidates print_invs \
    print_viable_states proof testgen translate_contracts";

const ENGINES: &str = "BMC BMCSKIP C2I IC3 IC3IA IC3QE IND IND2 INVGEN INVGENINT INVGENINTOS INVGENMACH INVGENMACHOS \
    INVGENOS INVGENREAL INVGENREALOS";

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Help,
    Version,
    Parse,
    Check,
    Cuts,
    Realizability,
    Interpreter,
}

/// What `--ivc_…` and `--mcs_…` have in common.
#[derive(Default)]
pub struct SetFlags {
    pub droppable: Droppable,
    pub all: bool,
    pub hides_sets: bool,
    pub prints_complements: bool,
}

#[derive(Default)]
pub struct CoreFlags {
    pub are_wanted: bool,
    pub sets: SetFlags,
    pub is_exact: bool,
    pub smallest_first: bool,
    pub with_must: bool,
}

#[derive(Default)]
pub struct CutFlags {
    pub sets: SetFlags,
    pub most: Option<usize>,
    pub is_legacy: bool,
    pub prints_traces: bool,
    pub is_joint: bool,
}

/// Each is on by default.
pub struct Checks {
    pub modes: bool,
    pub implementation: bool,
    pub reachability: bool,
    pub non_vacuity: bool,
    pub subproperties: bool,
    pub environment: bool,
    pub satisfiability: bool,
    pub deadlock: bool,
    pub refinement: bool,
    pub congruence: bool,
}

impl Default for Checks {
    fn default() -> Checks {
        Checks {
            modes: true,
            implementation: true,
            reachability: true,
            non_vacuity: true,
            subproperties: true,
            environment: true,
            satisfiability: true,
            deadlock: true,
            refinement: true,
            congruence: true,
        }
    }
}

#[derive(Default)]
pub struct Flags {
    tasks: Vec<Task>,
    pub file: Option<PathBuf>,
    pub fake_path: Option<PathBuf>,
    pub include_folders: Vec<PathBuf>,
    pub limits: Limits,
    pub main_nodes: Vec<String>,
    pub main_types: Vec<String>,
    pub main_constants: Vec<String>,
    pub is_modular: bool,
    pub is_compositional: bool,
    pub checks: Checks,
    pub cores: CoreFlags,
    pub cuts: CutFlags,
    pub lists_declarations: bool,
    pub inputs: Option<PathBuf>,
    /// With 0, as many as the inputs have.
    pub steps: usize,
    pub exits_only_on_errors: bool,
    /// Whether a flag is given that only VERDICT passes. Its models are written for Kind 2 before 2.0.
    pub is_for_verdict: bool,
}

/// It is read apart from the rest, since a fault in that is reported in this style.
pub fn style(words: &[OsString]) -> Style {
    let mut style = Style { format: Format::Text, level: Level::Note, is_old: false };
    for word in words.iter().filter_map(|word| word.to_str()) {
        match word.split('=').next().unwrap_or_default() {
            "-xml" => style.format = Format::Xml,
            "-json" => style.format = Format::Json,
            "-ijson" => style.format = Format::JsonStream,
            "-qq" => style.level = Level::Off,
            "-q" => style.level = Level::Fatal,
            "-s" => style.level = Level::Error,
            "-v" | "-vv" | "-vvv" => style.level = Level::Info,
            "--timeout_wall" => style.is_old = words.iter().any(|word| word == "-xml"),
            _ => {}
        }
    }
    style
}

fn is_among(name: &str, names: &str) -> bool {
    names.split_whitespace().any(|own| own == name)
}

impl SetFlags {
    fn add_category(&mut self, category: &str) -> Result<()> {
        const OF_CONTRACTS: [ElementKind; 4] = [Assumption, Guarantee, Require, Ensure];
        match category {
            "node_calls" => self.droppable.kinds.push(Call),
            "equations" => self.droppable.kinds.push(Equation),
            "assertions" => self.droppable.kinds.push(Assert),
            "contracts" => self.droppable.kinds.extend(OF_CONTRACTS),
            "annotations" => self.droppable.marked_kinds.extend(OF_CONTRACTS),
            _ => bail!("`{category}` is not node_calls, contracts, equations, assertions or annotations"),
        }
        Ok(())
    }

    fn default_to(&mut self, categories: &[&str]) -> Result<()> {
        let is_unset = self.droppable.kinds.is_empty() && self.droppable.marked_kinds.is_empty();
        categories.iter().filter(|_| is_unset).try_for_each(|category| self.add_category(category))
    }
}

impl Flags {
    pub fn read(words: &[OsString]) -> Result<Flags> {
        let (mut words, mut flags) = (Words::new(words), Flags::default());
        while let Some(word) = words.next()? {
            match word {
                Word::File(file) => ensure!(flags.file.replace(file).is_none(), "name one file"),
                Word::Option(option) => flags.take(&option, &mut words)?,
            }
        }
        let analyses = [Task::Cuts, Task::Realizability, Task::Interpreter];
        let count = analyses.iter().filter(|task| flags.tasks.contains(task)).count();
        ensure!(count <= 1, "--enable takes only one of MCS, CONTRACTCK and interpreter");
        flags.cores.sets.default_to(&["node_calls", "contracts", "equations", "assertions"])?;
        flags.cuts.sets.default_to(&["annotations"])?;
        Ok(flags)
    }

    pub fn task(&self) -> Task {
        let by_rank = [Task::Help, Task::Version, Task::Parse, Task::Cuts, Task::Realizability, Task::Interpreter];
        by_rank.into_iter().find(|task| self.tasks.contains(task)).unwrap_or(Task::Check)
    }

    fn switch_module(&mut self, module: &str, is_on: bool) -> Result<()> {
        let task = match module {
            "MCS" => Task::Cuts,
            "CONTRACTCK" => Task::Realizability,
            "interpreter" => Task::Interpreter,
            _ if is_among(module, ENGINES) || !is_on => return Ok(()),
            _ => bail!("lustrum does not support --enable {module}"),
        };
        self.switch_task(task, is_on);
        Ok(())
    }

    fn switch_task(&mut self, task: Task, is_on: bool) {
        self.tasks.retain(|own| *own != task);
        self.tasks.extend(is_on.then_some(task));
    }

    fn take(&mut self, option: &str, words: &mut Words) -> Result<()> {
        let name = option.strip_prefix("--").unwrap_or(option);
        self.is_for_verdict |= name == "enforce_func_congruence";
        if let Some((switch, is_inverted)) = self.switch(name) {
            *switch = words.truth()? != is_inverted;
            return Ok(());
        }
        match name {
            "-xml" | "-json" | "-ijson" | "-qq" | "-q" | "-s" | "-v" | "-vv" | "-vvv" | "" => {}
            // The Java API gives it a value, where Kind 2 takes none.
            "smt_trace" => words.skip_truth(),
            "-h" | "-help" | "help" | "help_of" => self.switch_task(Task::Help, true),
            "version" => self.switch_task(Task::Version, true),
            "only_parse" => self.switch_task(Task::Parse, words.truth()?),
            "enable" | "disable" => self.switch_module(&words.text()?, name == "enable")?,
            "timeout" | "timeout_wall" => self.limits.run = words.seconds()?,
            "timeout_analysis" => self.limits.analysis = words.seconds()?,
            "unroll_max" | "bmc_max" => self.limits.has_depth = words.number::<u64>()? > 0,
            "lus_main" | "lustre_main" => self.main_nodes.push(words.text()?),
            "lus_main_type" => self.main_types.push(words.text()?),
            "lus_main_const" => self.main_constants.push(words.text()?),
            "include_dir" => self.include_folders.push(words.path()?),
            "fake_filepath" => self.fake_path = Some(words.path()?),
            "interpreter_input_file" => self.inputs = Some(words.path()?),
            "interpreter_steps" => self.steps = words.number()?,
            "ivc_category" => self.cores.sets.add_category(&words.text()?)?,
            "mcs_category" => self.cuts.sets.add_category(&words.text()?)?,
            "mcs_max_cardinality" => self.cuts.most = words.number::<i64>()?.try_into().ok(),
            "exit_code_mode" => match words.text()?.as_str() {
                mode @ ("results_and_errors" | "only_errors") => self.exits_only_on_errors = mode == "only_errors",
                other => bail!("{option} takes results_and_errors or only_errors, not `{other}`"),
            },
            "input_format" => {
                let format = words.text()?;
                ensure!(is_among(&format, "lustre extension"), "lustrum does not support {option} {format}");
            }
            _ if is_among(name, REFUSED) => {
                let value = words.text()?;
                ensure!(is_among(&value, "false off no"), "lustrum does not support {option} {value}");
            }
            _ if is_among(name, TUNING) || name.ends_with("_bin") => _ = words.text()?,
            _ if TUNING_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) => _ = words.text()?,
            _ => bail!("unknown option {option}"),
        }
        Ok(())
    }

    /// What an option that takes a truth value sets, and whether to its opposite.
    fn switch(&mut self, name: &str) -> Option<(&mut bool, bool)> {
        let Flags { checks, cores, cuts, .. } = self;
        let field = match name {
            "modular" => &mut self.is_modular,
            "compositional" => &mut self.is_compositional,
            "lsp" => &mut self.lists_declarations,
            "refinement" => &mut checks.refinement,
            "check_modes" => &mut checks.modes,
            "check_implem" => &mut checks.implementation,
            "check_reach" => &mut checks.reachability,
            "check_nonvacuity" => &mut checks.non_vacuity,
            "check_subproperties" => &mut checks.subproperties,
            "check_environment" => &mut checks.environment,
            "check_contract_is_sat" => &mut checks.satisfiability,
            "print_deadlock" => &mut checks.deadlock,
            "enforce_func_congruence" => &mut checks.congruence,
            "ivc" => &mut cores.are_wanted,
            "ivc_all" => &mut cores.sets.all,
            "ivc_smallest_first" => &mut cores.smallest_first,
            "ivc_must_set" => &mut cores.with_must,
            "ivc_only_main_node" => &mut cores.sets.droppable.only_in_the_root,
            "print_ivc_complement" => &mut cores.sets.prints_complements,
            "mcs_all" => &mut cuts.sets.all,
            "mcs_only_main_node" => &mut cuts.sets.droppable.only_in_the_root,
            "print_mcs_complement" => &mut cuts.sets.prints_complements,
            "print_mcs_legacy" => &mut cuts.is_legacy,
            "print_mcs_cex" | "print_mcs_counterexample" => &mut cuts.prints_traces,
            "ivc_approximate" => return Some((&mut cores.is_exact, true)),
            "print_ivc" => return Some((&mut cores.sets.hides_sets, true)),
            "print_mcs" => return Some((&mut cuts.sets.hides_sets, true)),
            "mcs_per_property" => return Some((&mut cuts.is_joint, true)),
            _ => return None,
        };
        Some((field, false))
    }
}

pub fn help() -> String {
    let refused = Vec::from_iter(REFUSED.split_whitespace().map(|name| format!("--{name}")));
    format!(
        "Usage: kind2 [options] [FILE]\n\n\
         This is lustrum behind Kind 2's command line. With no FILE it reads standard input.\n\
         It checks properties and contracts, and takes --ivc true and --enable MCS, CONTRACTCK or interpreter.\n\
         Options that only tune a solver or an engine are accepted.\n\n\
         Refused unless they are off:\n  {}\n",
        refused.join("\n  ")
    )
}
