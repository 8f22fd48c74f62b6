//! Splits a batch between threads. The split depends on the shapes alone and partial sums are added
//! in order, so results are the same to the bit for any number of threads.

use std::ops::Range;

use super::{
    Buffer,
    crew::{Job, run_all},
};

/// More shares would add partial sums faster than they add speed; folds run side by side instead.
const MOST_SHARES: usize = 16;
/// Multiply-adds, about 8 µs of them: less is not worth passing to a second thread.
const LEAST_WORK: usize = 1 << 19;
/// What each share must have beyond the second, to pay for its own buffers and partial sums.
const FURTHER_WORK: usize = 3 << 20;
const FURTHER_TRIALS: usize = 3;

/// Consecutive runs of trials that together cover a batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shares {
    trials: usize,
    count: usize,
}

impl Shares {
    /// `work` is what one trial costs, in multiply-adds.
    pub fn new(trials: usize, work: usize) -> Self {
        let halves = (trials * work / LEAST_WORK).min(trials).min(2);
        let more = (trials * work / FURTHER_WORK).min(trials / FURTHER_TRIALS);
        let worthwhile = halves.max(more).clamp(1, MOST_SHARES);
        Self { trials, count: 1 << worthwhile.ilog2() }
    }

    /// With no more than `count` shares.
    pub fn at_most(self, count: usize) -> Self {
        Self { count: self.count.min(1 << count.max(1).ilog2()), ..self }
    }

    /// The most trials in any share.
    pub fn longest(self) -> usize {
        self.trials.div_ceil(self.count)
    }

    /// Runs `work` on each share's number, its trials and its part of `output`, which holds an
    /// equal number of values for each trial.
    pub fn run<T: Send>(
        self,
        mut output: &mut [f32],
        work: impl Fn(usize, Range<usize>, &mut [f32]) -> T + Sync,
    ) -> Vec<T> {
        let per_trial = output.len() / self.trials.max(1);
        let edge = |share: usize| share * self.trials / self.count;
        let work = &work;
        let mut results: Vec<Option<T>> = (0..self.count).map(|_| None).collect();
        let mut jobs: Vec<Job<'_>> = Vec::with_capacity(self.count);
        for (share, result) in results.iter_mut().enumerate() {
            let trials = edge(share)..edge(share + 1);
            let (part, rest) = output.split_at_mut(trials.len() * per_trial);
            output = rest;
            jobs.push(Box::new(move || *result = Some(work(share, trials, part))));
        }
        run_all(jobs);
        results.into_iter().flatten().collect()
    }
}

/// Adds the shares' partial sums in order.
pub(crate) fn total(parts: Vec<Buffer>) -> Buffer {
    let sum = |mut sum: Buffer, part: Buffer| {
        add(&mut sum, &part);
        sum
    };
    parts.into_iter().reduce(sum).expect("a batch has at least one share")
}

#[inline(always)]
pub(crate) fn add(sum: &mut [f32], part: &[f32]) {
    for (sum, part) in sum.iter_mut().zip(part) {
        *sum += part;
    }
}
