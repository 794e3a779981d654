//! One worker process, as its parent sees it.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::inbox::{Message, Waker};

use crate::worker::protocol::{self, GREETING, Order};

/// Z3 fills large tables as it starts and for each solver, and most of that time is page faults. This has glibc use
/// one heap of huge pages and keep it.
const ALLOCATOR_TUNING: &str = "glibc.malloc.hugetlb=1:glibc.malloc.arena_max=1:glibc.malloc.top_pad=33554432:\
                                glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456";

#[derive(Clone, PartialEq)]
pub struct Launch {
    pub program: std::path::PathBuf,
    /// A shell command that the worker's own command line is added to.
    pub launcher: Option<String>,
    pub memory_mebibytes: u64,
}

impl Launch {
    /// Whether a worker may wait in a cluster's queue, which makes it costly to start and slow to stop.
    pub fn is_queued(&self) -> bool {
        self.launcher.is_some()
    }
}

pub struct Process {
    child: Option<Child>,
    orders: Sender<Order>,
    /// What a launcher has written to its standard error, once it has ended.
    complaint: Option<Receiver<String>>,
    is_launched: bool,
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

impl Process {
    pub fn start(launch: &Launch, id: u64, Waker(messages): Waker) -> io::Result<Process> {
        let mut command = Command::new(launch.launcher.as_ref().map_or(launch.program.as_os_str(), |_| "sh".as_ref()));
        if let Some(launcher) = &launch.launcher {
            command.args(["-c", &format!("exec {launcher} \"$@\""), "sh"]).arg(&launch.program);
        }
        command.args(["worker", "--memory", &launch.memory_mebibytes.to_string()]).env_remove("LUSTRUM_REMOTE_TOKEN");
        // In a group of its own, a worker does not get the terminal's Ctrl-C, which would look like a crash.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        if log::log_enabled!(log::Level::Debug) {
            command.stderr(Stdio::inherit());
        } else if launch.is_queued() {
            command.stderr(Stdio::piped());
        }
        if std::env::var_os("GLIBC_TUNABLES").is_none() {
            command.env("GLIBC_TUNABLES", ALLOCATOR_TUNING);
        }
        let mut child = command.spawn()?;
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let (orders, queue) = mpsc::channel::<Order>();
        thread::spawn(move || queue.iter().try_for_each(|order| protocol::send(&mut input, &order)));
        let complaint = child.stderr.take().map(|errors| {
            let (sender, complaint) = mpsc::channel();
            thread::spawn(move || sender.send(last_lines(errors)));
            complaint
        });
        thread::spawn(move || {
            let mut output = BufReader::new(output);
            if output.by_ref().split(b'\n').map_while(Result::ok).any(|line| line == GREETING.trim_end().as_bytes()) {
                while protocol::receive(&mut output)
                    .is_ok_and(|report| messages.send(Message::Worker(id, Some(report))).is_ok())
                {}
            }
            messages.send(Message::Worker(id, None)).ok();
        });
        Ok(Process { child: Some(child), orders, complaint, is_launched: launch.is_queued() })
    }

    pub fn order(&self, order: Order) {
        self.orders.send(order).ok();
    }

    /// For a launcher whose output has closed. Something that it started may keep its other stream open.
    pub fn complaint(&self) -> Option<String> {
        let said = self.complaint.as_ref()?.recv_timeout(Duration::from_millis(200)).ok();
        said.filter(|text| !text.is_empty())
    }

    /// Stops the worker, and gives the process that is still to be waited for.
    pub fn kill(&mut self) -> Option<Child> {
        let child = self.child.take()?;
        // A launcher must get the chance to cancel its job. The worker also ends when its input closes.
        unsafe { libc::kill(-(child.id() as i32), if self.is_launched { libc::SIGTERM } else { libc::SIGKILL }) };
        Some(child)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
