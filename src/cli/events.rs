//! Prints `--events`.

use std::time::Duration;

use crate::driver::Checker;
use crate::report::Report;
use crate::report::events::{Event, EventLog};
use crate::running_time::Instant;

/// Says whether anybody is still reading.
fn print_events(work: impl FnOnce(&mut dyn FnMut(Event))) -> bool {
    let mut lines = Vec::new();
    work(&mut |event| {
        serde_json::to_writer(&mut lines, &event).expect("events are plain data");
        lines.push(b'\n');
    });
    lines.is_empty() || crate::console::print_bytes(&lines)
}

/// Looks at a run's verdicts as often as takes no more than a tenth of the time.
#[derive(Default)]
pub struct Follower {
    pub log: EventLog,
    next_look: Option<Instant>,
}

impl Follower {
    pub fn look(&mut self, checker: &mut Checker, tell: &mut dyn FnMut(Event)) {
        const LONGEST_PAUSE: Duration = Duration::from_millis(250);
        let started = Instant::now();
        if self.next_look.is_none_or(|due| due <= started) {
            self.log.tell_verdicts(checker, tell);
            self.next_look = Some(started + (started.elapsed() * 10).min(LONGEST_PAUSE));
        }
    }

    /// Says whether anybody is still reading.
    pub fn print_verdicts(&mut self, checker: &mut Checker) -> bool {
        print_events(|tell| self.look(checker, tell))
    }

    /// The same, with all that is left to say. Without a checker, every property is gone.
    pub fn print_done(&mut self, checker: Option<&mut Checker>, report: &Report) -> bool {
        print_events(|tell| {
            match checker {
                Some(checker) => self.log.tell_verdicts(checker, tell),
                None => self.log.doubt_all(),
            }
            self.log.tell_gone(tell);
            tell(Event::done(report));
        })
    }
}
