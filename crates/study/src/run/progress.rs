//! How far a run has come, and how long the rest will take.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::locked;

/// Follows a run. It is called from several threads, after every epoch.
pub trait Observer: Sync {
    /// The run has advanced.
    fn progress(&self, _progress: Progress) {}

    /// Whether to stop. Finished folds are kept.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Follows nothing.
impl Observer for () {}

/// A moment in a run.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The share of the work that is done, from 0 to 1.
    pub fraction: f64,
    /// The estimated time to the end, once there is something to judge by.
    pub remaining: Option<Duration>,
}

/// Models differ in cost by thousands of times, so each entry is timed by itself.
pub(super) struct Tracker {
    entries: Mutex<Vec<Tally>>,
    started: Instant,
}

/// An entry's work, in subjects.
#[derive(Clone, Default)]
struct Tally {
    total: f64,
    /// Found done, or given up.
    skipped: f64,
    worked: f64,
    seconds: f64,
}

impl Tracker {
    /// `units` holds the entry of each subject to be scored.
    pub fn new(entries: usize, units: impl Iterator<Item = usize>) -> Self {
        let mut tallies = vec![Tally::default(); entries];
        units.for_each(|entry| tallies[entry].total += 1.0);
        Self { entries: Mutex::new(tallies), started: Instant::now() }
    }

    pub fn skip(&self, entry: usize, subjects: f64) {
        locked(&self.entries)[entry].skipped += subjects;
    }

    pub fn advance(&self, entry: usize, subjects: f64, seconds: f64) -> Progress {
        let mut tallies = locked(&self.entries);
        tallies[entry].worked += subjects;
        tallies[entry].seconds += seconds;
        estimate(&tallies, self.started.elapsed())
    }
}

fn estimate(tallies: &[Tally], elapsed: Duration) -> Progress {
    let sum = |part: &dyn Fn(&Tally) -> f64| tallies.iter().map(part).sum::<f64>();
    let left = |tally: &Tally| (tally.total - tally.skipped - tally.worked).max(0.0);
    let own_cost = |tally: &Tally| (tally.worked > 0.0).then(|| tally.seconds / tally.worked);
    let typical_cost =
        fcnet_core::numbers::mean_if_any(tallies.iter().filter_map(own_cost)).unwrap_or(1.0);
    let cost = |tally: &Tally| own_cost(tally).unwrap_or(typical_cost).max(1e-9);
    let work_left = sum(&|tally| left(tally) * cost(tally));
    // Jobs overlap and subjects take time to load; this ratio takes in both.
    let wall_per_work = elapsed.as_secs_f64() / sum(&|tally| tally.seconds);
    Progress {
        fraction: 1.0 - work_left / sum(&|tally| tally.total * cost(tally)).max(1e-9),
        remaining: Duration::try_from_secs_f64(work_left * wall_per_work).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_model_and_resumed_work_do_not_shorten_the_estimate() {
        let slow = Tally { total: 10.0, skipped: 4.0, worked: 1.0, seconds: 199.0 };
        let quick = Tally { total: 10.0, skipped: 4.0, worked: 2.0, seconds: 1.0 };
        // Two threads did 200 s of work in 100 s, and 5 × 199 + 4 × 0.5 s are left.
        let progress = estimate(&[slow, quick], Duration::from_secs(100));
        assert_eq!(progress.remaining, Some(Duration::from_secs_f64(498.5)));
    }
}
