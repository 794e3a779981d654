//! What a terminal shows while a long run goes on: a bar, and above it each failure as it is found.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::events::Follower;
use crate::console::complain;
use crate::driver::Checker;
use crate::report::events::Event;
use crate::report::terminal;

const BAR_AFTER: Duration = Duration::from_millis(400);
const REDRAW_EVERY: Duration = Duration::from_millis(100);
/// The report has them all.
const MOST_FAILURES: usize = 20;

pub struct Progress {
    bar: Option<ProgressBar>,
    /// In the run's own time. Nothing where there is no terminal.
    next_redraw: Option<Duration>,
    /// Nothing where failures are told in another way.
    failures: Option<(Follower, usize)>,
}

impl Progress {
    pub fn new(shows_failures: bool) -> Progress {
        let next_redraw = std::io::stderr().is_terminal().then_some(BAR_AFTER);
        Progress { bar: None, next_redraw, failures: shows_failures.then(Default::default) }
    }

    pub fn show(&mut self, checker: &mut Checker) {
        if self.next_redraw.is_none_or(|due| checker.started.elapsed() < due)
            || checker.is_done() && !checker.is_inferring()
        {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{spinner} {bar:30} {pos} of {len} settled, {elapsed}");
            ProgressBar::no_length().with_style(style.expect("the template is right"))
        });
        if let Some((follower, shown)) = self.failures.as_mut().filter(|(_, shown)| *shown < MOST_FAILURES) {
            follower.look(checker, &mut |event| match event {
                Event::Property { property, .. } if property.verdict.is_failure() && *shown < MOST_FAILURES => {
                    bar.suspend(|| complain(&terminal::failure(property)));
                    *shown += 1;
                }
                _ => {}
            });
        }
        let (settled, all) = checker.progress();
        bar.update(|state| {
            state.set_len(all as u64);
            state.set_pos(settled as u64);
        });
        self.next_redraw = Some(checker.started.elapsed() + REDRAW_EVERY);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
        if self.failures.as_ref().is_some_and(|(_, shown)| *shown > 0) {
            complain("\n");
        }
    }
}
