//! Which inputs each output of a part depends on, so that a node with many ports is asked only about those that matter.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::prover::{About, Prover};
use crate::limits::with_stack;

/// By part and output, each as its place among the ports.
#[derive(Default)]
pub struct Reads(FxHashMap<(usize, usize), Rc<BTreeSet<usize>>>);

impl Reads {
    pub fn inputs(&mut self, provers: &[Prover], part: usize, output: usize) -> Rc<BTreeSet<usize>> {
        if let Some(known) = self.0.get(&(part, output)) {
            return known.clone();
        }
        let (prover, mut results) = (&provers[part], FxHashMap::default());
        let (system, own) = (&prover.observed.system, &prover.scope(About::Ports).ports);
        for (at, call) in prover.calls.iter().enumerate() {
            let ports = &prover.scope(About::Call(at)).ports;
            let outputs = (ports.inputs..ports.terms.len())
                .filter_map(|port| Some((system.terms.as_var(ports.terms[port])?, port)));
            results.extend(outputs.map(|(var, port)| (var, (call.callee, ports, port))));
        }
        let cone = system.terms.reach(&own.terms[output..=output], |var| match results.get(&var) {
            Some(&(callee, ports, port)) => {
                let inputs = with_stack(|| self.inputs(provers, callee, port));
                inputs.iter().map(|&input| ports.terms[input]).chain([ports.active]).collect()
            }
            None => Vec::from_iter(system.next[var]),
        });
        let inputs = (0..own.inputs).filter(|&input| cone[own.terms[input].index()]).collect();
        self.0.entry((part, output)).or_insert(Rc::new(inputs)).clone()
    }
}
