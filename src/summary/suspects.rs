//! The calls that have a summary, any of which a counterexample may owe itself to.

use std::sync::Arc;

use crate::model::Linked;
use crate::model::flatten::Flat;
use crate::prove::Suspects;

/// Adds the ports of each call that has a summary to the goal terms. Gives those instances too.
pub fn list_suspects(flat: &mut Flat) -> (Suspects, Vec<usize>) {
    let mut suspects = Suspects { goals: flat.system.goals.len(), calls: Vec::new() };
    let instances = Vec::from_iter((1..flat.instances.len()).filter(|&at| flat.instances[at].is_summary));
    for &at in &instances {
        let body = flat.instances[at].body.clone();
        let mut ports = Vec::from_iter((0..body.input_count()).map(|var| flat.var(at, var, body.vars[var].1)));
        ports.extend(body.outputs.iter().map(|&output| flat.term(at, output)));
        flat.system.goals.extend(ports);
        suspects.calls.push([body.input_count(), body.outputs.len()]);
    }
    (suspects, instances)
}

/// The node that this instance is, or stands for.
pub fn called(flat: &Flat, at: usize) -> &Arc<Linked> {
    let instance = &flat.instances[at];
    instance.caller.map_or(&instance.node, |(caller, call)| &flat.instances[caller].node.callees[call])
}
