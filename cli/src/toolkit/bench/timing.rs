//! Clocks and medians.

use std::time::{Duration, Instant};

use rdfshelf::Result;

/// How long `work` takes. Dropping what it gives is not counted.
pub(super) fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let start = Instant::now();
    work().map(|_outcome| start.elapsed())
}

/// The middle time, which one stall of the machine does not move.
pub(super) fn median(times: &[Duration]) -> Duration {
    let mut times = times.to_vec();
    times.sort();
    match times.len() {
        0 => Duration::ZERO,
        count => (times[(count - 1) / 2] + times[count / 2]) / 2,
    }
}

/// The times of several runs of the same work.
#[derive(Clone, Copy)]
pub(super) struct RunTimes {
    /// The first run, which fills the caches.
    pub(super) first: Duration,
    /// The median of the others.
    pub(super) later: Duration,
}

pub(super) fn first_and_later(times: &[Duration]) -> RunTimes {
    let (first, later) = times.split_at(times.len().min(1));
    RunTimes { first: median(first), later: median(later) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_run_does_not_count_among_the_later_ones() {
        let times = [90, 4, 50, 2, 6].map(Duration::from_secs);
        let RunTimes { first, later } = first_and_later(&times);
        assert_eq!([first, later], [90, 5].map(Duration::from_secs));
        assert_eq!(median(&times), Duration::from_secs(6));
    }
}
