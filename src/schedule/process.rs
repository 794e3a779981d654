//! Workers as processes of this machine, or of a cluster behind a launcher.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::fork;
use super::host::{Host, Process};
use super::inbox::{Message, Waker};
use crate::running_time::Instant;
use crate::worker::protocol::{self, GREETING, Order, WORKER};

#[derive(Clone, PartialEq)]
pub struct Launch {
    pub program: std::path::PathBuf,
    /// A shell command that the worker's own command line is added to.
    pub launcher: Option<String>,
    pub memory_mebibytes: u64,
}

/// The processes that have been stopped, and are still to be waited for.
type Dying = Rc<RefCell<Vec<libc::pid_t>>>;

pub struct Machine {
    launch: Launch,
    waker: Waker,
    dying: Dying,
}

struct Child {
    id: libc::pid_t,
    orders: Sender<Order>,
    /// For a launcher, what it has written to its standard error, once it has ended.
    complaint: Option<Receiver<String>>,
    /// A launcher must get the chance to cancel its job. The worker also ends when its input closes.
    stop_signal: libc::c_int,
    dying: Dying,
}

fn last_lines(source: impl Read) -> String {
    const MOST_LINES: usize = 3;
    let mut lines = VecDeque::new();
    for line in BufReader::new(source).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        lines.extend((!line.trim().is_empty()).then(|| String::from_iter(line.trim().chars().take(300))));
        lines.drain(..lines.len().saturating_sub(MOST_LINES));
    }
    Vec::from(lines).join("; ")
}

impl Machine {
    pub fn new(launch: Launch, waker: Waker) -> Machine {
        Machine { launch, waker, dying: Dying::default() }
    }

    fn command(&self) -> Command {
        let Launch { program, launcher, .. } = &self.launch;
        let mut command = Command::new(launcher.as_ref().map_or(program.as_os_str(), |_| "sh".as_ref()));
        if let Some(launcher) = launcher {
            command.args(["-c", &format!("exec {launcher} \"$@\""), "sh"]).arg(program);
        }
        command.arg(WORKER).env_remove("LUSTRUM_REMOTE_TOKEN");
        // In a group of its own, a worker does not get the terminal's Ctrl-C, which would look like a crash.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        if log::log_enabled!(log::Level::Debug) {
            command.stderr(Stdio::inherit());
        } else if self.is_queued() {
            command.stderr(Stdio::piped());
        }
        command
    }

    /// `worker` is the scheduler's number for the process.
    fn connect(&self, worker: u64, id: libc::pid_t, mut input: PipeWriter, output: PipeReader) -> Child {
        let ((orders, queue), Waker(messages)) = (mpsc::channel::<Order>(), self.waker.clone());
        orders.send(Order::LimitMemory(self.launch.memory_mebibytes)).ok();
        thread::spawn(move || queue.iter().try_for_each(|order| protocol::send(&mut input, &order)));
        thread::spawn(move || {
            let mut output = BufReader::new(output);
            if output.by_ref().split(b'\n').map_while(Result::ok).any(|line| line == GREETING.trim_end().as_bytes()) {
                while protocol::receive(&mut output)
                    .is_ok_and(|report| messages.send(Message::Worker(worker, Some(report))).is_ok())
                {}
            }
            messages.send(Message::Worker(worker, None)).ok();
        });
        let stop_signal = if self.is_queued() { libc::SIGTERM } else { libc::SIGKILL };
        Child { id, orders, complaint: None, stop_signal, dying: self.dying.clone() }
    }
}

impl Host for Machine {
    fn now(&self) -> Instant {
        Instant::now()
    }

    fn is_queued(&self) -> bool {
        self.launch.launcher.is_some()
    }

    fn start(&mut self, worker: u64) -> io::Result<Box<dyn Process>> {
        // A killed worker counts against `--jobs` until it is gone. A launcher's may take long, and is not ours.
        let patience = if self.is_queued() { libc::WNOHANG } else { 0 };
        self.dying.borrow_mut().retain(|&id| unsafe { libc::waitpid(id, std::ptr::null_mut(), patience) } == 0);
        if let Some(fork) = fork::take().filter(|_| !self.is_queued()) {
            return Ok(Box::new(self.connect(worker, fork.id, fork.input, fork.output)));
        }
        let mut spawned = self.command().spawn()?;
        let (input, output) = spawned.stdin.take().zip(spawned.stdout.take()).expect("both are piped");
        let (input, output) = (OwnedFd::from(input).into(), OwnedFd::from(output).into());
        let mut child = self.connect(worker, spawned.id() as libc::pid_t, input, output);
        child.complaint = spawned.stderr.take().map(|errors| {
            let (sender, complaint) = mpsc::channel();
            thread::spawn(move || sender.send(last_lines(errors)));
            complaint
        });
        Ok(Box::new(child))
    }
}

impl Process for Child {
    fn order(&self, order: Order) {
        self.orders.send(order).ok();
    }

    /// Something that the launcher started may keep its stream open.
    fn complaint(&self) -> Option<String> {
        let said = self.complaint.as_ref()?.recv_timeout(Duration::from_millis(200)).ok();
        said.filter(|text| !text.is_empty())
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        unsafe { libc::kill(-self.id, self.stop_signal) };
        self.dying.borrow_mut().push(self.id);
    }
}
