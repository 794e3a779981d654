//! Standard output, standard error and Ctrl-C.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::OnceLock;

use crate::running_time::{interrupt, interruption};

static FAULT: OnceLock<io::Error> = OnceLock::new();

/// Takes the outcome of a write to standard output, and says whether anybody is still reading. A closed pipe is the
/// reader's choice, and anything else is a fault of the run.
pub fn is_delivered(outcome: io::Result<()>) -> bool {
    let Err(error) = outcome else { return true };
    if error.kind() != io::ErrorKind::BrokenPipe {
        FAULT.get_or_init(|| error);
    }
    false
}

/// The first write to standard output that has failed.
pub fn fault() -> Option<&'static io::Error> {
    FAULT.get()
}

fn write_all(mut out: impl Write, bytes: &[u8]) -> bool {
    is_delivered(out.write_all(bytes).and_then(|()| out.flush()))
}

/// Leaves out colours where they are not wanted.
pub fn print(text: &str) -> bool {
    write_all(anstream::stdout().lock(), text.as_bytes())
}

pub fn print_bytes(bytes: &[u8]) -> bool {
    write_all(io::stdout().lock(), bytes)
}

pub fn print_json(value: &impl serde::Serialize) -> bool {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    is_delivered(serde_json::to_writer(&mut out, value).map_err(io::Error::from)) && write_all(out, b"\n")
}

pub fn complain(text: &str) {
    anstream::stderr().write_all(text.as_bytes()).ok();
}

/// Columns and lines, if standard output is a terminal.
pub fn terminal_size() -> Option<(usize, usize)> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    let is_known = io::stdout().is_terminal() && unsafe { libc::ioctl(1, libc::TIOCGWINSZ, &mut size) } == 0;
    (is_known && size.ws_col > 0).then_some((size.ws_col.into(), size.ws_row.into()))
}

pub fn is_interrupted() -> bool {
    interruption().is_some()
}

/// The first Ctrl-C lets the run keep and report what it has. The second ends it at once.
pub fn catch_interrupts() {
    let handler = || {
        if !interrupt() {
            std::process::exit(130);
        }
    };
    ctrlc::set_handler(handler).ok();
}

/// That of the terminal, or a usual one.
pub fn width() -> usize {
    terminal_size().map_or(120, |(columns, _)| columns)
}
