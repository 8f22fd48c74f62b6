//! The count that a device gives each sample, which shows the ones that were lost on the way.

use crate::support::timeline::median;

/// What a counter shows.
pub(super) struct Counter {
    /// The rows that follow a loss, rising, and how many samples each lost.
    pub losses: Vec<(usize, f64)>,
    /// After how many samples it starts again, if it does as a device's counter would.
    pub cycle: Option<f64>,
}

impl Counter {
    /// Nothing, unless most rows count on by one and the same step.
    pub fn of(values: &[f32]) -> Option<Self> {
        let steps = || values.windows(2).map(|pair| f64::from(pair[1]) - f64::from(pair[0]));
        let step = Some(median(steps().take(1001))).filter(|&step| step == 1.0 || step == 2.0)?;
        let is_steady = steps().filter(|&it| it == step).count() * 10 >= values.len() * 7;
        if !is_steady || values.iter().any(|value| !value.is_finite()) {
            return None;
        }
        let top = f64::from(values.iter().copied().fold(0.0, f32::max));
        // Emotiv's may count to 128 or to 127, and a Daisy board's skips every other number.
        let modulus =
            [128.0, 256.0, 65_536.0].into_iter().find(|&it: &f64| (top - it + 1.0).abs() <= 1.0);
        let lost = |(before, moved): (usize, f64)| {
            let moved = if moved < 0.0 { moved + modulus? } else { moved };
            Some((before + 1, (moved / step - 1.0).round())).filter(|(_, lost)| *lost > 0.0)
        };
        let wraps = steps().any(|moved| moved < 0.0);
        Some(Self {
            losses: steps().enumerate().filter_map(lost).collect(),
            cycle: modulus.filter(|_| wraps).map(|modulus| modulus / step),
        })
    }

    /// The samples that were lost just before `row`.
    pub fn lost_before(&self, row: usize) -> f64 {
        self.losses.binary_search_by_key(&row, |loss| loss.0).map_or(0.0, |at| self.losses[at].1)
    }

    /// For each of `rows`, its place among all the samples that the device sent.
    pub fn places(&self, rows: usize) -> Vec<f64> {
        let (mut losses, mut lost) = (self.losses.iter().peekable(), 0.0);
        let place = |row: usize| {
            lost += losses.next_if(|loss| loss.0 == row).map_or(0.0, |loss| loss.1);
            row as f64 + lost
        };
        (0..rows).map(place).collect()
    }
}
