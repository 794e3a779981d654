//! The one channel that the main loop waits on.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use crate::worker::protocol::Report;

pub(super) enum Message {
    /// With no report when the worker has gone.
    Worker(u64, Option<Report>),
    Woken,
}

/// Ends the main loop's wait, from any thread.
#[derive(Clone)]
pub struct Waker(pub(super) Sender<Message>);

impl Waker {
    pub fn wake(&self) {
        self.0.send(Message::Woken).ok();
    }
}

pub struct Inbox {
    pub waker: Waker,
    messages: Receiver<Message>,
}

impl Default for Inbox {
    fn default() -> Inbox {
        let (sender, messages) = mpsc::channel();
        Inbox { waker: Waker(sender), messages }
    }
}

impl Inbox {
    /// Waits so long for a first message, and gives it with all that are behind it.
    pub(super) fn take(&self, patience: Duration) -> impl Iterator<Item = Message> {
        self.messages.recv_timeout(patience).into_iter().chain(self.messages.try_iter())
    }
}
