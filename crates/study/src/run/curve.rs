//! The calibration curve: a fold's accuracy had the subject sat through fewer trials.

use fcnet_core::seed::Seed;
use fcnet_core::split::Cue;
use fcnet_core::{Result, Scores};
use fcnet_results::Entry;

use super::cohort::FoldTrials;
use super::fitting::{Fitter, labels};

/// Trials of each class at the points of the curve, besides none and all.
const SIZES: [usize; 5] = [2, 4, 8, 16, 32];

/// The first trials of each class, for each size that is less than all of `train`.
pub(super) fn shorter_calibrations(train: &[Cue], classes: usize) -> Vec<Vec<Cue>> {
    let first = |size: usize| {
        let mut taken = vec![0; classes];
        let mut cues = train.to_vec();
        cues.retain(|cue| {
            taken[cue.label] += 1;
            taken[cue.label] <= size
        });
        (cues.len() == size * classes && cues.len() < train.len()).then_some(cues)
    };
    SIZES.into_iter().filter_map(first).collect()
}

impl Fitter<'_> {
    /// The number of the subject's own trials, and the accuracy on the fold's test trials.
    pub(super) fn curve(
        &self,
        entry: &Entry,
        fold: &FoldTrials,
        seed: Seed,
    ) -> Result<Vec<(usize, f64)>> {
        let mut points = Vec::new();
        if let Some(untrained) = self.starting_model(entry)? {
            let probabilities = self.predict(&*untrained, &fold.test)?;
            points.push((0, Scores::new(&labels(&fold.test), &probabilities).accuracy));
        }
        for train in shorter_calibrations(&fold.train, self.unit.loaded.cohort.shape.classes.len())
        {
            let trials = train.len();
            let shorter = FoldTrials { train, test: fold.test.clone(), next: Vec::new() };
            match self.scores(entry, &shorter, seed) {
                Ok(scores) => {
                    points.extend(scores.is_defined().then_some((trials, scores.accuracy)))
                }
                Err(error) if error.stops_the_run() => return Err(error),
                Err(error) => tracing::warn!(
                    "{}: the curve has no point at {trials} trials: {error}",
                    self.unit.name()
                ),
            }
        }
        Ok(points)
    }
}
