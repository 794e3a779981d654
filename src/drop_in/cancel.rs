//! The ways in which a client ends a run. Each lets the run report and store what it has.

use std::io::{IsTerminal, Read};
use std::os::unix::process::parent_id;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::console::{catch_interrupts, is_interrupted};

/// Apart from the signals' flag, since a client sends its byte and SIGTERM together, and a second signal ends at once.
static CANCELLED: AtomicBool = AtomicBool::new(false);

pub fn cancel() {
    CANCELLED.store(true, Ordering::Relaxed);
}

pub fn is_cancelled() -> bool {
    CANCELLED.load(Ordering::Relaxed) || is_interrupted()
}

pub fn watch_signals() {
    catch_interrupts();
}

/// A JVM that is killed cannot pass that on.
pub fn watch_parent() {
    let parent = parent_id();
    thread::spawn(move || {
        while parent_id() == parent {
            thread::sleep(Duration::from_millis(100));
        }
        cancel();
    });
}

/// JKind's clients send an end-of-text byte. A terminal is left alone, since reading it stops a job in the background.
pub fn watch_standard_input() {
    const END_OF_TEXT: u8 = 3;
    if !std::io::stdin().is_terminal() {
        thread::spawn(|| {
            if std::io::stdin().lock().bytes().map_while(Result::ok).any(|byte| byte == END_OF_TEXT) {
                cancel();
            }
        });
    }
}
