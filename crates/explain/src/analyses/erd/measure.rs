//! One subject's ERD/ERS: each class's power in a band, against that before the cue.

use fcnet_signal::{Band, Preprocessing, Trials, Window};
use fcnet_study::{Error, Result};
use tracing::subscriber::{NoSubscriber, with_default};

use crate::run::Subject;

pub(super) const BASELINE: Window = Window { start: -2.0, end: 0.0 };
/// Ready-cut trials must start at least this many seconds before the cue.
const LEAST_BASELINE: f64 = 0.5;
/// The length and the step of the sliding window, in seconds.
pub(super) const SLIDING: f64 = 2.0;
pub(super) const STEP: f64 = 0.2;

/// The squared signal, averaged over each class's trials.
pub(super) struct Power {
    pub channels: Vec<String>,
    pub classes: Vec<String>,
    pub counts: Vec<usize>,
    /// The seconds that it covers.
    pub extent: Window,
    rate: f64,
    /// `[classes][channels][samples]`.
    squares: Vec<Vec<Vec<f64>>>,
}

impl Power {
    /// From the subject's trials, cut again to reach from the baseline to `end`, or whole if they
    /// come ready-cut and shorter.
    pub fn load(subject: Subject, band: Band, end: f64) -> Result<Self> {
        let mut steps = subject.model.entry.preprocessing.clone();
        (steps.band, steps.filter_order) = (Some(band), Preprocessing::none().filter_order);
        steps.rate = steps.rate.filter(|&rate| rate > 2.0 * band.high);
        let mut load = |window| {
            steps.window = window;
            // The longer window costs a run's last trial, of which a warning would only confuse.
            with_default(NoSubscriber::new(), || {
                subject.run().saved.trials(subject.results, &steps)
            })
        };
        let trials = load(Some(Window { end, ..BASELINE }))
            .or_else(|cause| load(None).map_err(|_| cause))?;
        Self::of(&trials)
    }

    fn of(trials: &Trials) -> Result<Self> {
        let start = trials
            .tmin()
            .filter(|&start| start <= -LEAST_BASELINE)
            .ok_or_else(|| Error::refused("the trials hold no baseline before the cue"))?;
        let (samples, counts) = (trials.samples(), trials.class_counts());
        let mut squares = vec![vec![vec![0.0; samples]; trials.channels().len()]; counts.len()];
        for (trial, &label) in trials.labels().iter().enumerate() {
            for (sums, signal) in squares[label].iter_mut().zip(trials.trial(trial).chunks(samples))
            {
                for (sum, &sample) in sums.iter_mut().zip(signal) {
                    *sum += f64::from(sample).powi(2) / counts[label] as f64;
                }
            }
        }
        Ok(Self {
            channels: trials.channels().to_vec(),
            classes: trials.classes().to_vec(),
            counts,
            extent: Window { start, end: start + samples as f64 / trials.rate() },
            rate: trials.rate(),
            squares,
        })
    }

    /// ERD% over `span`: NaN for a flat channel, or outside the trials.
    pub fn change(&self, class: usize, channel: usize, span: Window) -> f64 {
        let row = &self.squares[class][channel];
        let mean = |span: Window| {
            let [start, end] = [span.start, span.end].map(|time| {
                (((time - self.extent.start) * self.rate).round() as usize).min(row.len())
            });
            row[start..end].iter().sum::<f64>() / (end - start) as f64
        };
        // Filtering a constant leaves rounding noise, far below any signal.
        let before = Some(mean(BASELINE)).filter(|&power| power > 1e-18);
        before.map_or(f64::NAN, |before| 100.0 * (mean(span) - before) / before)
    }

    /// The middle of each sliding window, with its ERD%.
    pub fn course(&self, class: usize, channel: usize) -> Vec<(f64, f64)> {
        let starts =
            (0..).map(|step| self.extent.start.max(BASELINE.start) + f64::from(step) * STEP);
        let windows = starts.map(|start| Window { start, end: start + SLIDING });
        (windows.take_while(|window| window.end <= self.extent.end + 0.5 / self.rate))
            .map(|window| (window.start + SLIDING / 2.0, self.change(class, channel, window)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two trials of one class, from -2 to 4 s, whose amplitudes are these before the cue and after.
    fn trials(amplitudes: [[f32; 2]; 2]) -> Trials {
        let data = amplitudes.iter().flat_map(|pair| (0..60).map(|at| pair[usize::from(at >= 20)]));
        Trials::new(data.collect(), vec!["C3".into()], 10.0, vec![0, 0], vec!["a".into()])
            .unwrap()
            .with_tmin(Some(-2.0))
    }

    #[test]
    fn the_squares_are_averaged_over_trials_before_the_window_slides() {
        // The powers are (1 + 9) / 2 and (1 + 4) / 2; each trial's own ERD% would average to -28.
        let course = Power::of(&trials([[1.0, 1.0], [3.0, 2.0]])).unwrap().course(0, 0);
        assert_eq!(course.len(), 21);
        for (at, time, expected) in
            [(0, -1.0, 0.0), (5, 0.0, -25.0), (10, 1.0, -50.0), (20, 3.0, -50.0)]
        {
            assert!((course[at].0 - time).abs() < 1e-9 && (course[at].1 - expected).abs() < 1e-9);
        }
    }

    #[test]
    fn a_flat_channel_has_no_value_and_trials_without_a_baseline_are_refused() {
        let flat = trials([[0.0; 2]; 2]);
        assert!(Power::of(&flat).unwrap().course(0, 0)[3].1.is_nan());
        assert!(Power::of(&flat.with_tmin(Some(0.5))).is_err());
    }
}
