//! Time that passes only while this process runs. Every limit is measured in it, so a suspension uses up none. In a
//! worker it is processor time, so a busy machine makes the engines slower and does not change what they do.

use std::cell::Cell;
use std::ops::{Add, Sub};
use std::sync::{LazyLock, Mutex, OnceLock};
use std::time::{self, Duration};

use cpu_time::ProcessTime;

const BEAT: Duration = Duration::from_millis(100);
/// A process that has missed its beat for longer was not running.
const LONGEST_GAP: Duration = Duration::from_millis(300);
/// To read the processor time is a system call, so for this long after one the wall clock stands in.
const READING_LASTS: Duration = Duration::from_micros(200);

/// A point in running time. Its methods are those of the standard library's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(Duration);

#[derive(Clone, Copy)]
struct Beat {
    on_the_wall: time::Instant,
    running: Instant,
}

impl Beat {
    fn followed_at(self, on_the_wall: time::Instant) -> Beat {
        Beat { on_the_wall, running: self.running + (on_the_wall - self.on_the_wall).min(LONGEST_GAP) }
    }
}

static LAST_BEAT: LazyLock<Mutex<Beat>> = LazyLock::new(|| {
    std::thread::spawn(|| {
        loop {
            std::thread::sleep(BEAT);
            Instant::now();
        }
    });
    Mutex::new(Beat { on_the_wall: time::Instant::now(), running: Instant(Duration::ZERO) })
});

static LAST_PROCESSOR_TIME: OnceLock<Mutex<Beat>> = OnceLock::new();

fn read_processor_time() -> Beat {
    Beat { running: Instant(ProcessTime::now().as_duration()), on_the_wall: time::Instant::now() }
}

/// Nothing unless it is above zero.
pub fn limit_of_seconds(seconds: f64) -> Option<Duration> {
    const CENTURY: f64 = 3e9;
    (seconds > 0.0).then(|| Duration::from_secs_f64(seconds.min(CENTURY)))
}

/// For a worker to call before it takes any time.
pub fn count_processor_time() {
    LAST_PROCESSOR_TIME.get_or_init(|| Mutex::new(read_processor_time()));
}

impl Instant {
    pub fn now() -> Instant {
        if let Some(reading) = LAST_PROCESSOR_TIME.get() {
            let mut reading = reading.lock().expect("no holder panics");
            let age = reading.on_the_wall.elapsed();
            if age < READING_LASTS {
                return reading.running + age;
            }
            *reading = read_processor_time();
            return reading.running;
        }
        let mut beat = LAST_BEAT.lock().expect("no holder panics");
        *beat = beat.followed_at(time::Instant::now());
        beat.running
    }

    pub fn elapsed(&self) -> Duration {
        Instant::now() - *self
    }

    pub fn checked_duration_since(self, earlier: Instant) -> Option<Duration> {
        self.0.checked_sub(earlier.0)
    }

    pub fn saturating_duration_since(self, earlier: Instant) -> Duration {
        self - earlier
    }
}

impl Add<Duration> for Instant {
    type Output = Instant;

    fn add(self, length: Duration) -> Instant {
        Instant(self.0.saturating_add(length))
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Instant) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

thread_local! {
    static CUTOFF: Cell<Option<Instant>> = const { Cell::new(None) };
}

static INTERRUPTION: OnceLock<Instant> = OnceLock::new();
/// Past its limit a run may still take so long to look up what is known, and to replay it.
const GRACE: Duration = Duration::from_millis(250);

/// When the work of this thread is to be over.
pub fn set_cutoff(cutoff: Option<Instant>) {
    CUTOFF.set(cutoff);
}

/// Says whether it is the first time.
pub fn interrupt() -> bool {
    INTERRUPTION.set(Instant::now()).is_ok()
}

pub fn interruption() -> Option<Instant> {
    INTERRUPTION.get().copied()
}

/// Whether the main process is to drop all that the report can do without. Each long loop asks.
pub fn is_overdue() -> bool {
    CUTOFF.get().into_iter().chain(interruption()).any(|limit| limit.elapsed() > GRACE)
}

/// Writes in the log what the work has cost.
pub fn logged<T>(what: impl FnOnce(&T) -> String, work: impl FnOnce() -> T) -> T {
    let (started, result) = (Instant::now(), work());
    log::debug!("{:9.2} ms  {}", started.elapsed().as_secs_f64() * 1e3, what(&result));
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_between_beats_counts_only_up_to_the_longest() {
        let first = Beat { on_the_wall: time::Instant::now(), running: Instant(Duration::ZERO) };
        let after = |gap| first.followed_at(first.on_the_wall + gap).running - first.running;
        assert_eq!([after(BEAT), after(Duration::from_secs(3600))], [BEAT, LONGEST_GAP]);
    }
}
