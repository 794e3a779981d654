//! Work that no verdict waits for.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use futures::future::{RemoteHandle, join_all};
use futures::{StreamExt, stream};

use super::explanations::{ExplainedUnit, Explicable, Request, explain};
use super::realizability::{Realizability, realizability};

use crate::goals::games::Question;
use crate::model::{Key, Linked};
use crate::project::{Inferred, Specification};
use crate::summary::{Tightness, bounds, establish};
use crate::verify::{UnitState, Verifier, extract_interfaces, retry};

#[derive(Default)]
pub struct SideWork {
    tasks: Vec<RemoteHandle<()>>,
    /// Each task holds a copy while it runs.
    token: Rc<()>,
    /// By deep key.
    inferred: Rc<RefCell<Vec<(Key, Inferred)>>>,
    pub explained: Rc<RefCell<Vec<ExplainedUnit>>>,
    pub realized: Rc<RefCell<Vec<Realizability>>>,
}

impl SideWork {
    fn spawn(&mut self, verifier: &Verifier, task: impl Future<Output = ()> + 'static) {
        let token = self.token.clone();
        self.tasks.push(verifier.context.spawner.spawn(async move {
            task.await;
            drop(token);
        }));
    }

    pub fn is_running(&self) -> bool {
        Rc::strong_count(&self.token) > 1
    }

    /// Says whether there was anything to end.
    pub fn cancel(&mut self) -> bool {
        self.tasks.clear();
        self.explained.take();
        self.is_running()
    }

    pub fn infer(&mut self, verifier: &Rc<Verifier>, nodes: Vec<Arc<Linked>>) {
        let (own, inferred) = (verifier.clone(), self.inferred.clone());
        self.spawn(verifier, async move {
            let infer = async |node: &Arc<Linked>| {
                let facts = establish::last_used(&own.summarizer, node).await.map(|proven| proven.facts().to_vec());
                let bounds = bounds::bounds(&own.summarizer, node, Tightness::Tightest)
                    .await
                    .map(|proven| proven.bounds().to_vec());
                if facts.is_some() || bounds.is_some() {
                    let found = Inferred { bounds: bounds.unwrap_or_default(), facts: facts.unwrap_or_default() };
                    inferred.borrow_mut().push((node.deep_key, found));
                }
            };
            join_all(nodes.iter().map(infer)).await;
        });
    }

    pub fn explain(&mut self, verifier: &Rc<Verifier>, units: Vec<Explicable>, request: Request) {
        let (own, explained, width) = (verifier.clone(), self.explained.clone(), verifier.context.pool.borrow().jobs);
        self.spawn(verifier, async move {
            let each = async |unit: Explicable| {
                let unit = explain(&own.context, &unit, &request).await;
                explained.borrow_mut().push(unit);
            };
            stream::iter(units).for_each_concurrent(width, each).await;
        });
    }

    pub fn realize(&mut self, verifier: &Rc<Verifier>, specifications: Vec<Specification>, question: Question) {
        let (own, realized) = (verifier.clone(), self.realized.clone());
        self.spawn(verifier, async move {
            let each =
                specifications.into_iter().map(|specification| realizability(&own.context, specification, question));
            realized.replace(join_all(each).await);
        });
    }

    pub fn take_inferred(&self) -> Vec<(Key, Inferred)> {
        self.inferred.take()
    }

    pub fn retry(&mut self, verifier: &Rc<Verifier>, units: Vec<Rc<UnitState>>) {
        for unit in units {
            self.spawn(verifier, retry(verifier.clone(), unit));
        }
    }

    /// One unit at a time.
    pub fn extract_interfaces(&mut self, verifier: &Rc<Verifier>, units: Vec<Rc<UnitState>>) {
        let own = verifier.clone();
        self.spawn(verifier, async move {
            for unit in units {
                extract_interfaces(&own.context, &unit).await;
            }
        });
    }
}
