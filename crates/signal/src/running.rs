//! Applying a [`Preprocessing`] to a signal while it arrives.

use crate::filter::{LANES, Pass};
use crate::plan::Plan;
use crate::{Channel, DropReason, Preprocessing, Resampler, Result, Window};

/// Filters forwards as samples come, and gives the latest window.
///
/// However the samples are divided between calls, a window has the same bits as
/// [`Preprocessing::cut`] gives with causal filters and [`NonFinite::Drop`](crate::NonFinite::Drop).
pub struct RunningPreprocessing {
    plan: Plan,
    /// The channels in a frame.
    width: usize,
    resampler: Resampler,
    /// For each group of rows, a pass of each filter. A pass starts with its first sample.
    passes: Vec<Vec<Pass>>,
    /// Each kept channel's filtered samples: the latest window, and at most as many before it.
    rows: Vec<Vec<f32>>,
    /// Why the rows were last emptied.
    broken_by: DropReason,
}

impl Preprocessing {
    /// Readies these steps for windows of `seconds` from a signal of `channels` at `rate`. The filters
    /// run forwards only, whatever [`causal`](Self::causal) says.
    ///
    /// # Errors
    /// If a setting does not suit the signal.
    #[doc(hidden)]
    pub fn running(
        &self,
        channels: &[Channel],
        rate: f64,
        seconds: f64,
    ) -> Result<RunningPreprocessing> {
        let plan = Plan::new(self, channels, rate, Window { start: 0.0, end: seconds })?;
        Ok(RunningPreprocessing {
            width: channels.len(),
            resampler: Resampler::new(plan.samples_in, plan.samples_out),
            passes: (0..plan.rows.len().div_ceil(LANES)).map(|_| Vec::new()).collect(),
            rows: vec![Vec::new(); plan.rows.len()],
            broken_by: DropReason::OutsideRecording,
            plan,
        })
    }
}

impl RunningPreprocessing {
    /// The samples in a window, before resampling.
    pub fn length(&self) -> usize {
        self.plan.samples_in
    }

    /// Forgets all samples, as after a gap.
    pub fn restart(&mut self) {
        self.passes.iter_mut().for_each(Vec::clear);
        self.rows.iter_mut().for_each(Vec::clear);
        self.broken_by = DropReason::OutsideRecording;
    }

    /// Takes in `[samples, channels]`. A sample that is not a number, in a kept channel, is a gap.
    pub fn push(&mut self, mut frames: &[f32]) {
        let has_hole = |frame: &[f32]| self.plan.rows.iter().any(|&row| !frame[row].is_finite());
        if let Some(last) = frames.chunks_exact(self.width).rposition(has_hole) {
            frames = &frames[(last + 1) * self.width..];
            self.restart();
            self.broken_by = DropReason::NonFinite;
        }
        let count = frames.len() / self.width;
        if count == 0 {
            return;
        }
        let length = self.length();
        for (row, &channel) in self.rows.iter_mut().zip(&self.plan.rows) {
            if row.len() > 2 * length {
                row.drain(..row.len() - length);
            }
            row.extend(frames.chunks_exact(self.width).map(|frame| frame[channel]));
        }
        let first = self.rows[0].len() - count;
        for (group, passes) in self.rows.chunks_mut(LANES).zip(&mut self.passes) {
            let mut fresh: Vec<_> = group.iter_mut().map(|row| &mut row[first..]).collect();
            for (at, filter) in self.plan.filters.iter().enumerate() {
                if at == passes.len() {
                    passes.push(Pass::starting(filter, &fresh));
                }
                passes[at].run_rows(&mut fresh, false);
            }
        }
    }

    /// The window that ends with the last sample, as `[channels, samples]`.
    ///
    /// # Errors
    /// If too few samples have come since the last gap, or the window is rejected.
    pub fn latest(&mut self) -> std::result::Result<Vec<f32>, DropReason> {
        let start = self.rows[0].len().checked_sub(self.length()).ok_or(self.broken_by)?;
        let mut trial = self.rows.iter().map(|row| &row[start..]).collect::<Vec<_>>().concat();
        let mut window = vec![0.0; self.rows.len() * self.plan.samples_out];
        let verdict = self.plan.finish_trial(&mut trial, &mut self.resampler, &mut window);
        verdict.map_or(Ok(window), Err)
    }
}
