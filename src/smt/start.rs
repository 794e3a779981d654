//! Starts Z3 on one thread, for use on another.

use std::cell::Cell;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use super::library::*;
use super::raw::context;
use super::z3_solver::{Spares, Use, Z3Solver, exchange_spares};
use crate::model::{Sort, Terms};

struct Started(Z3_context, Spares);

// The thread that has made them never uses them again.
unsafe impl Send for Started {}

pub struct Starter(Sender<Started>);
pub struct Starting(Receiver<Started>);

thread_local! {
    static STARTING: Cell<Option<Starting>> = const { Cell::new(None) };
}

pub fn starter() -> (Starter, Starting) {
    let (sender, receiver) = mpsc::channel();
    (Starter(sender), Starting(receiver))
}

impl Starter {
    /// The first query has most of Z3's code read in. This thread must not use Z3 after it.
    pub fn start(&self) -> Result<(), String> {
        load()?;
        let (mut terms, mut solver) = (Terms::default(), Z3Solver::spare(Use::Certificate));
        let [a, b] = [0, 1].map(|var| terms.var(var, Sort::Int));
        let fact = terms.le(a, b);
        solver.assert(&terms, fact);
        solver.decide(&terms, &[], Duration::from_secs(1)).ok();
        drop(solver);
        self.0.send(Started(context(), exchange_spares(Spares::default()))).ok();
        Ok(())
    }
}

impl Starting {
    /// Only its first use waits for it.
    pub fn use_on_this_thread(self) {
        STARTING.set(Some(self));
    }
}

pub fn context_for_this_thread() -> Z3_context {
    if let Some(Started(context, spares)) = STARTING.take().and_then(|starting| starting.0.recv().ok()) {
        exchange_spares(spares);
        return context;
    }
    unsafe {
        Z3_global_param_set(c"model.compact".as_ptr(), c"false".as_ptr());
        Z3_toggle_warning_messages(false);
    }
    new_context()
}

pub fn new_context() -> Z3_context {
    unsafe {
        let config = Z3_mk_config().expect("Z3 starts");
        let context = Z3_mk_context_rc(config).expect("Z3 starts");
        Z3_del_config(config);
        Z3_set_error_handler(context, None);
        context
    }
}
