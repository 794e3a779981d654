//! Starts the work that is asked for, as a task of its unit.

use std::rc::Rc;

use futures::StreamExt;
use futures::channel::mpsc;

use super::attempt::Attempt;
use super::pursuit::pursue;
use super::run::run;
use super::verifier::{Request, Verifier};
use crate::discharge::Context;

pub fn start(context: Context) -> Rc<Verifier> {
    let (agenda, mut requests) = mpsc::unbounded();
    let verifier = Verifier::new(Rc::new(context), agenda);
    let own = verifier.clone();
    let dispatch = async move {
        while let Some(request) = requests.next().await {
            match request {
                Request::Run(unit) => unit.add_task(None, own.context.spawner.spawn(run(own.clone(), unit.clone()))),
                Request::Attempt(running, approach, goals) => {
                    let attempt = Attempt::by(&own, &running.unit, approach);
                    attempt.spawn(pursue(attempt.clone(), goals, running));
                }
            }
        }
    };
    verifier.context.spawner.spawn(dispatch).forget();
    verifier
}
