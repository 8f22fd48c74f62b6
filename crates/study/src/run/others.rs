//! A sample of other people's trials, to pre-train on.

use fcnet_core::seed::Seed;
use fcnet_core::{Error, Result};
use fcnet_decoders::decoder::Shape;
use fcnet_signal::Trials;
use tracing::warn;

use super::{Run, catch_panic};

/// How many trials to take.
#[derive(Clone, Copy)]
pub(super) struct Quota {
    pub each: usize,
    pub most: usize,
}

impl Quota {
    /// `most` trials, shared evenly among `subjects`.
    pub fn even(most: usize, subjects: usize, shape: &Shape) -> Self {
        // Fewer trials than this would give a poor alignment, so then some subjects are left out instead.
        Self { each: (most / subjects.max(1)).max(10 * shape.classes.len()).min(most), most }
    }
}

impl Run<'_> {
    /// The `quota` of trials from those of `subjects` that `load`.
    pub(super) fn trials_of_others(
        &self,
        subjects: &[&String],
        mut load: impl FnMut(&str) -> Result<Trials>,
        quota: Quota,
        seed: Seed,
    ) -> Result<Option<Trials>> {
        let mut order: Vec<usize> = (0..subjects.len()).collect();
        seed.shuffle(&mut order);
        let mut pool: Option<Trials> = None;
        for subject in order.into_iter().map(|at| subjects[at]) {
            self.check_running()?;
            if pool.as_ref().is_some_and(|pool| pool.len() + quota.each > quota.most) {
                break;
            }
            let added = catch_panic(|| load(subject)).and_then(|trials| {
                let trials =
                    trials.select(&balanced_sample(&trials, quota.each, seed.branch(subject)));
                let is_flat = |row: &[f32]| row.iter().all(|&value| value == row[0]);
                if trials.data().chunks(trials.samples()).all(is_flat) {
                    return Err(Error::refused("its trials are flat"));
                }
                match &mut pool {
                    Some(pool) => pool.append(&trials).map_err(Error::refused)?,
                    None => pool = Some(trials),
                }
                Ok(())
            });
            if let Err(error) = added {
                warn!("subject {subject} is left out of a pre-training: {error}");
            }
        }
        Ok(pool)
    }
}

/// The positions of `count` random trials, the classes taking turns.
fn balanced_sample(trials: &Trials, count: usize, seed: Seed) -> Vec<usize> {
    let mut chosen: Vec<usize> = (0..trials.len()).collect();
    let mut dealt = vec![0; trials.classes().len()];
    seed.shuffle(&mut chosen);
    let mut turns: Vec<(usize, usize)> = Vec::new();
    for at in chosen {
        dealt[trials.labels()[at]] += 1;
        turns.push((dealt[trials.labels()[at]], at));
    }
    turns.sort_unstable();
    let mut chosen: Vec<usize> = turns.into_iter().take(count).map(|turn| turn.1).collect();
    chosen.sort_unstable();
    chosen
}
