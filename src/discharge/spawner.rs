//! The futures of all layers run on one thread, so a save cancels work by dropping it.

use std::any::Any;
use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::rc::Rc;

use futures::FutureExt;
use futures::executor::LocalSpawner;
use futures::future::RemoteHandle;
use futures::task::LocalSpawnExt;

pub struct Spawner {
    spawner: LocalSpawner,
    /// A future's handle would keep its panic, and nobody asks most handles.
    panic: Rc<Cell<Option<Box<dyn Any + Send>>>>,
}

impl Spawner {
    pub fn new(spawner: LocalSpawner) -> Spawner {
        Spawner { spawner, panic: Rc::default() }
    }

    /// The task ends when its handle is dropped.
    pub fn spawn<T>(&self, task: impl Future<Output = T> + 'static) -> RemoteHandle<T> {
        let panic = self.panic.clone();
        let task = async move {
            match AssertUnwindSafe(task).catch_unwind().await {
                Ok(output) => output,
                Err(payload) => {
                    panic.set(Some(payload));
                    std::future::pending().await
                }
            }
        };
        self.spawner.spawn_local_with_handle(task).expect("the executor outlives its spawner")
    }

    /// A panic in a task ends the run, which would otherwise wait for that task for ever.
    pub fn resume_panic(&self) {
        if let Some(payload) = self.panic.take() {
            std::panic::resume_unwind(payload);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::executor::LocalPool;

    use super::*;

    #[test]
    #[should_panic = "a fault in a task"]
    fn a_panic_in_a_task_is_not_lost() {
        let mut executor = LocalPool::new();
        let spawner = Spawner::new(executor.spawner());
        let _task = spawner.spawn(async { panic!("a fault in a task") });
        executor.run_until_stalled();
        spawner.resume_panic();
    }
}
