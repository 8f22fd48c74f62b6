//! Placing time-stamped samples and events on a clock that ticks at the nominal rate.
//!
//! Stamps jitter, and no amplifier runs at exactly its nominal rate: an error of 0.01% moves a cue
//! by a third of a second in an hour. So an event is placed by the samples around it.

use std::ops::Range;

use fcnet_signal::Segment;

/// Samples without a gap, and the straight line through their stamps.
struct Stretch {
    samples: Range<usize>,
    first: f64,
    step: f64,
    /// Whether the line strays so far from the stamps that they are used themselves.
    uneven: bool,
    /// When it begins on the nominal clock.
    onset: f64,
}

pub(crate) struct Timeline {
    stamps: Vec<f64>,
    stretches: Vec<Stretch>,
    rate: f64,
}

/// The weighted least-squares line through points `(x, y, weight)`, as its value at 0 and its slope.
pub(crate) fn fit_line(points: impl Iterator<Item = (f64, f64, f64)> + Clone) -> (f64, f64) {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        points.clone().map(|(x, y, weight)| weight * term(x, y)).sum::<f64>()
    };
    let total = sum(&|_, _| 1.0);
    let (x_mean, y_mean) = (sum(&|x, _| x) / total, sum(&|_, y| y) / total);
    let spread = sum(&|x, _| (x - x_mean).powi(2));
    let slope = if spread > 0.0 { sum(&|x, y| (x - x_mean) * (y - y_mean)) / spread } else { 0.0 };
    (y_mean - slope * x_mean, slope)
}

/// The middle value; 0 of none.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    if values.is_empty() {
        0.0
    } else {
        (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
    }
}

/// The stretches of `stamps` between steps of more than `gap` seconds, forwards or back.
pub(crate) fn unbroken(stamps: &[f64], gap: f64) -> impl Iterator<Item = Range<usize>> {
    stamps.chunk_by(move |a, b| (b - a).abs() <= gap).scan(0, |start, run| {
        *start += run.len();
        Some(*start - run.len()..*start)
    })
}

/// The stretches of `count` samples that have a gap before each of `gaps`.
pub(crate) fn between(gaps: &[usize], count: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let starts = [0].into_iter().chain(gaps.iter().copied());
    starts.zip(gaps.iter().copied().chain([count])).map(|(start, end)| start..end)
}

/// Samples per second within the stretches between gaps.
pub(crate) fn mean_rate(stamps: &[f64], gap: f64) -> f64 {
    let runs = unbroken(stamps, gap)
        .map(|run| ((run.len() - 1) as f64, stamps[run.end - 1] - stamps[run.start]));
    let (steps, seconds) = runs.fold((0.0, 0.0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
    steps / seconds
}

impl Timeline {
    /// Seconds by which stamps may stray from their line and still be put down to jitter.
    const JITTER: f64 = 0.1;

    /// `stamps` are finite and at least one, and `rate` is positive.
    pub fn new(stamps: Vec<f64>, rate: f64, gap: f64) -> Self {
        let gaps: Vec<usize> = unbroken(&stamps, gap).skip(1).map(|run| run.start).collect();
        Self::broken_at(stamps, rate, &gaps)
    }

    /// As [`new`](Self::new), with a gap before each of the rising positions `gaps`.
    pub fn broken_at(stamps: Vec<f64>, rate: f64, gaps: &[usize]) -> Self {
        let mut stretches: Vec<Stretch> = Vec::new();
        for samples in between(gaps, stamps.len()) {
            let origin = stamps[samples.start];
            let points = stamps[samples.clone()]
                .iter()
                .enumerate()
                .map(|(at, stamp)| (at as f64, stamp - origin, 1.0));
            let (offset, slope) = fit_line(points.clone());
            let uneven =
                { points }.any(|(at, time, _)| (time - offset - slope * at).abs() > Self::JITTER);
            let (first, step) = (origin + offset, if slope > 0.0 { slope } else { 1.0 / rate });
            let onset = stretches.last().map_or(0.0, |last| {
                let pause = origin - stamps[last.samples.end - 1] - 1.0 / rate;
                last.onset + last.samples.len() as f64 / rate + pause.max(0.0)
            });
            stretches.push(Stretch { samples, first, step, uneven, onset });
        }
        Self { stamps, stretches, rate }
    }

    /// The first sample's time on the stamps' clock, without its jitter.
    pub fn start(&self) -> f64 {
        self.stretches[0].first
    }

    /// Whether samples seem to be missing where there is no gap.
    pub fn is_uneven(&self) -> bool {
        self.stretches.iter().any(|stretch| stretch.uneven)
    }

    pub fn segments(&self) -> Vec<Segment> {
        self.stretches
            .iter()
            .map(|stretch| Segment::new(stretch.samples.start, stretch.onset))
            .collect()
    }

    /// `time`, which is on the stamps' clock, on the nominal one.
    pub fn onset(&self, time: f64) -> f64 {
        let begun =
            |stretch: &Stretch| self.stamps[stretch.samples.start] - 0.5 / self.rate <= time;
        let stretch = &self.stretches[self.stretches.partition_point(begun).saturating_sub(1)];
        let stamps = &self.stamps[stretch.samples.clone()];
        let last = stamps.len() - 1;
        let (sample, its_time) = if stretch.uneven {
            let sample = stamps.partition_point(|&stamp| stamp <= time).saturating_sub(1);
            (sample as f64, stamps[sample])
        } else {
            let sample = ((time - stretch.first) / stretch.step).clamp(0.0, last as f64);
            (sample, stretch.first + sample * stretch.step)
        };
        let beyond = if (0.0..last as f64).contains(&sample) {
            (time - its_time).min(1.0 / self.rate)
        } else {
            time - its_time
        };
        stretch.onset + sample / self.rate + beyond
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_stay_on_their_sample_despite_drift_jitter_and_a_gap() {
        let truth =
            |sample: usize| 500.0 + sample as f64 / 100.3 + if sample >= 6000 { 20.0 } else { 0.0 };
        let stamps = (0..9000).map(|sample| truth(sample) + [0.004, -0.004][sample % 2]).collect();
        let timeline = Timeline::new(stamps, 100.0, 1.0);
        let segments = timeline.segments();
        assert_eq!(segments.iter().map(|segment| segment.start).collect::<Vec<_>>(), [0, 6000]);
        for (sample, segment) in
            [(0, segments[0]), (5900, segments[0]), (6000, segments[1]), (8999, segments[1])]
        {
            let found =
                segment.start as f64 + (timeline.onset(truth(sample)) - segment.onset) * 100.0;
            assert!((found - sample as f64).abs() < 0.05, "{found} for {sample}");
        }
    }
}
