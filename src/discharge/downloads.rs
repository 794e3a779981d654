//! Records from the remote cache, each asked for once. They are only ever used as claims.

use std::cell::RefCell;
use std::rc::Rc;

use cache_format::Record;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{LocalBoxFuture, Shared};
use rustc_hash::FxHashMap;

use crate::model::Key;
use crate::schedule::Waker;
use crate::store::remote::Remote;

type Download = Shared<LocalBoxFuture<'static, Option<Rc<Record>>>>;

pub struct Downloads {
    remote: Option<Rc<Remote>>,
    waker: Waker,
    asked: RefCell<FxHashMap<Key, Download>>,
}

impl Downloads {
    pub fn new(remote: Option<Rc<Remote>>, waker: Waker) -> Downloads {
        Downloads { remote, waker, asked: RefCell::default() }
    }

    pub async fn get(&self, key: Key) -> Option<Rc<Record>> {
        let remote = self.remote.as_ref()?;
        let start = || {
            let ((sender, receiver), waker) = (oneshot::channel(), self.waker.clone());
            remote.get(key, move |record| {
                sender.send(record).ok();
                waker.wake();
            });
            receiver.map(|record| record.ok().flatten().map(Rc::new)).boxed_local().shared()
        };
        let download = self.asked.borrow_mut().entry(key).or_insert_with(start).clone();
        download.await
    }

    pub fn refuse(&self, key: Key) {
        self.asked.borrow_mut().insert(key, std::future::ready(None).boxed_local().shared());
    }

    /// Those that have not started come back empty.
    pub fn abandon(&self) {
        if let Some(remote) = &self.remote {
            remote.abandon_reads();
        }
    }

    /// Misses are asked again from now on.
    pub fn resume(&self) {
        self.asked.take();
        if let Some(remote) = &self.remote {
            remote.resume_reads();
        }
    }
}
