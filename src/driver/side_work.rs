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
use crate::reuse::{Ladder, Progress, extract, needed_facts, retry};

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
    fn spawn(&mut self, ladder: &Ladder, task: impl Future<Output = ()> + 'static) {
        let token = self.token.clone();
        self.tasks.push(ladder.spawn(async move {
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

    pub fn infer(&mut self, ladder: &Rc<Ladder>, nodes: Vec<Arc<Linked>>) {
        let (own, inferred) = (ladder.clone(), self.inferred.clone());
        self.spawn(ladder, async move {
            let infer = async |node: &Arc<Linked>| {
                let facts = needed_facts(&own, node).await.map(|proven| proven.facts().to_vec());
                let bounds = own.tightest_bounds(node).await.map(|proven| proven.bounds().to_vec());
                if facts.is_some() || bounds.is_some() {
                    let found = Inferred { bounds: bounds.unwrap_or_default(), facts: facts.unwrap_or_default() };
                    inferred.borrow_mut().push((node.deep_key, found));
                }
            };
            join_all(nodes.iter().map(infer)).await;
        });
    }

    pub fn explain(&mut self, ladder: &Rc<Ladder>, units: Vec<Explicable>, request: Request) {
        let (own, explained, width) = (ladder.clone(), self.explained.clone(), ladder.context.pool.borrow().jobs());
        self.spawn(ladder, async move {
            let each = async |unit: Explicable| {
                let unit = explain(&own, &unit, &request).await;
                explained.borrow_mut().push(unit);
            };
            stream::iter(units).for_each_concurrent(width, each).await;
        });
    }

    pub fn realize(&mut self, ladder: &Rc<Ladder>, specifications: Vec<Specification>, question: Question) {
        let (own, realized) = (ladder.clone(), self.realized.clone());
        self.spawn(ladder, async move {
            let each =
                specifications.into_iter().map(|specification| realizability(&own.context, specification, question));
            realized.replace(join_all(each).await);
        });
    }

    pub fn take_inferred(&self) -> Vec<(Key, Inferred)> {
        self.inferred.take()
    }

    pub fn retry(&mut self, ladder: &Rc<Ladder>, units: Vec<Rc<Progress>>) {
        for unit in units {
            self.spawn(ladder, retry(ladder.clone(), unit));
        }
    }

    /// One unit at a time.
    pub fn extract_interfaces(&mut self, ladder: &Rc<Ladder>, units: Vec<Rc<Progress>>) {
        let own = ladder.clone();
        self.spawn(ladder, async move {
            for unit in units {
                extract(&own.context, &unit).await;
            }
        });
    }
}
