//! The first worker of a short run is a copy of the main process, since loading the program again takes longer than
//! most proofs.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::AsRawFd;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) struct Fork {
    pub id: libc::pid_t,
    pub input: PipeWriter,
    pub output: PipeReader,
}

static SPARE: Mutex<Option<Fork>> = Mutex::new(None);
static IS_THE_COPY: AtomicBool = AtomicBool::new(false);

/// Returns in both processes, and allocates nothing. A copy that is never needed ends with the main process.
///
/// # Safety
/// The process has one thread.
pub unsafe fn fork_first_worker() {
    let (Ok((orders, input)), Ok((output, reports))) = (io::pipe(), io::pipe()) else { return };
    // A pipe must not take the place of a standard stream that is closed.
    let id = if orders.as_raw_fd() > libc::STDERR_FILENO { unsafe { libc::fork() } } else { -1 };
    if id < 0 {
        return;
    }
    // Both sides ask for the copy's own group, since either may run first.
    unsafe { libc::setpgid(id, 0) };
    if id > 0 {
        *SPARE.lock().expect("no holder panics") = Some(Fork { id, input, output });
        return;
    }
    unsafe {
        libc::dup2(orders.as_raw_fd(), libc::STDIN_FILENO);
        libc::dup2(reports.as_raw_fd(), libc::STDOUT_FILENO);
    }
    IS_THE_COPY.store(true, Ordering::Relaxed);
}

/// Says whether this process is the copy. That then has the standard error of any other worker.
pub fn become_worker_if_forked() -> bool {
    let is_the_copy = IS_THE_COPY.load(Ordering::Relaxed);
    if is_the_copy
        && !log::log_enabled!(log::Level::Debug)
        && let Ok(nowhere) = File::options().write(true).open("/dev/null")
    {
        unsafe { libc::dup2(nowhere.as_raw_fd(), libc::STDERR_FILENO) };
    }
    is_the_copy
}

pub(super) fn take() -> Option<Fork> {
    SPARE.lock().expect("no holder panics").take()
}
