//! What the temporal filters pass, and which of it decides: responses, spectra and class activation maps.

use std::f64::consts::TAU;

use fcnet_signal::Welch;

use super::inside::Inside;
use super::mean_of_tables;
use crate::maths::{falling_order, mean_of_rows};

/// Trials that go through the layer-by-layer path at once. More would only leave the cache.
const BATCH: usize = 2;
/// Half a second, and so bins of 2 Hz, at the published rate. Higher rates keep those bins.
const SPECTRUM_SEGMENT: usize = 64;
const CAM_SEGMENT: usize = 256;
const RESPONSE_STEPS: usize = 128;
/// A map over channels and time is averaged into at most this many stretches.
const STRETCHES: usize = 24;

/// Rows of values along one axis. A row is empty for a class that no test trial had.
#[derive(Clone)]
pub(super) struct Rows {
    /// In hertz, or in seconds from the cue.
    pub axis: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
}

/// Filters are numbered by the rising mean frequency of their output, since the order in which
/// training leaves them differs from fold to fold.
pub(super) struct Spectral {
    /// Each filter's gain.
    pub responses: Rows,
    /// The power density of the filters' output: for each filter, and for each channel.
    pub by_filter: Rows,
    pub by_channel: Rows,
    /// The spectra of each filter's Layer-CAM, at `filter · classes + class`: for the trial's own
    /// class, and for the others.
    pub direct: Rows,
    pub cross: Rows,
    /// The maps over time for the trial's own class, at `class · channels + channel`.
    pub grad_cam: Rows,
    pub layer_cam: Rows,
}

/// What one trial gives, in the layouts of [`Spectral`] for its class alone.
struct TrialMaps {
    /// At `filter · channels + channel`.
    power: Vec<Vec<f64>>,
    direct: Vec<Vec<f64>>,
    cross: Vec<Vec<f64>>,
    grad_cam: Vec<Vec<f64>>,
    layer_cam: Vec<Vec<f64>>,
}

struct Mapper {
    channels: usize,
    samples: usize,
    spectrum: Welch,
    cam_spectrum: Welch,
}

impl Spectral {
    /// The means over the trials at `rows`.
    pub fn of(inside: &Inside, rows: &[usize]) -> Self {
        let (input, filters, taps) = (inside.input, inside.filters.len(), inside.filters[0].len());
        let (channels, classes, rate) =
            (input.channels().len(), input.classes().len(), input.rate());
        let samples = input.samples() + 1 - taps;
        let mapper = Mapper {
            channels,
            samples,
            spectrum: Welch::new(SPECTRUM_SEGMENT.max((rate / 2.0) as usize), samples, rate),
            cam_spectrum: Welch::new(CAM_SEGMENT, samples, rate),
        };
        let mut maps: Vec<(usize, TrialMaps)> = Vec::new();
        for rows in rows.chunks(BATCH) {
            let found = inside.module.activations(&inside.trials(rows), channels, classes);
            let size = filters * channels * samples;
            for (at, &row) in rows.iter().enumerate() {
                let (own, label) = (at * size..(at + 1) * size, input.labels()[row]);
                let gradients: Vec<_> =
                    found.gradients.iter().map(|all| &all.values[own.clone()]).collect();
                maps.push((
                    label,
                    mapper.of_a_trial(&found.filtered.values[own], &gradients, label),
                ));
            }
        }
        let power = mean_of_tables(&maps.iter().map(|trial| &trial.1.power).collect::<Vec<_>>());
        let by_filter: Vec<Vec<f64>> = power.chunks(channels).map(mean_of_rows).collect();
        let by_channel = (0..channels).map(|at| mean_of_rows(power[at..].iter().step_by(channels)));
        let lowness = |density: &Vec<f64>| {
            -density.iter().enumerate().map(|(bin, power)| bin as f64 * power).sum::<f64>()
                / density.iter().sum::<f64>()
        };
        let order = falling_order(&by_filter.iter().map(lowness).collect::<Vec<_>>());

        type Part = fn(&TrialMaps) -> &Vec<Vec<f64>>;
        let class_mean = |part: Part, class: usize, row: usize| {
            mean_of_rows(
                maps.iter().filter(|trial| trial.0 == class).map(|trial| &part(&trial.1)[row]),
            )
        };
        let spectra = |part: Part| Rows {
            axis: mapper.cam_spectrum.frequencies(),
            rows: (0..filters * classes)
                .map(|at| class_mean(part, at % classes, order[at / classes]))
                .collect(),
        };
        // An output sample stands for the middle of the taps that made it.
        let time = |span: std::ops::Range<usize>| {
            input.tmin().unwrap_or(0.0) + (span.start + span.end + taps - 2) as f64 / 2.0 / rate
        };
        let courses = |part: Part| Rows {
            axis: mapper.stretches().map(time).collect(),
            rows: (0..classes * channels)
                .map(|at| class_mean(part, at / channels, at % channels))
                .collect(),
        };
        let steps = || (0..=RESPONSE_STEPS).map(|step| step as f64 / (2 * RESPONSE_STEPS) as f64);
        Self {
            responses: Rows {
                axis: steps().map(|turns| turns * rate).collect(),
                rows: order
                    .iter()
                    .map(|&at| steps().map(|turns| gain(&inside.filters[at], turns)).collect())
                    .collect(),
            },
            by_filter: Rows {
                axis: mapper.spectrum.frequencies(),
                rows: order.iter().map(|&at| by_filter[at].clone()).collect(),
            },
            by_channel: Rows { axis: mapper.spectrum.frequencies(), rows: by_channel.collect() },
            direct: spectra(|trial| &trial.direct),
            cross: spectra(|trial| &trial.cross),
            grad_cam: courses(|trial| &trial.grad_cam),
            layer_cam: courses(|trial| &trial.layer_cam),
        }
    }

    /// The mean of the folds. Where tuning chose filters of several numbers or lengths, it is of
    /// those that have the commonest.
    pub fn mean(folds: Vec<Self>) -> Self {
        let is_like = |a: &Self, b: &Self| {
            a.direct.rows.len() == b.direct.rows.len() && a.grad_cam.axis == b.grad_cam.axis
        };
        let kin = |one: &Self| folds.iter().filter(|other| is_like(one, other)).collect::<Vec<_>>();
        let kept = folds.iter().rev().map(kin).max_by_key(Vec::len).expect("a subject has a fold");
        let mean = |part: fn(&Self) -> &Rows| Rows {
            axis: part(kept[0]).axis.clone(),
            rows: mean_of_tables(&kept.iter().map(|fold| &part(fold).rows).collect::<Vec<_>>()),
        };
        Self {
            responses: mean(|fold| &fold.responses),
            by_filter: mean(|fold| &fold.by_filter),
            by_channel: mean(|fold| &fold.by_channel),
            direct: mean(|fold| &fold.direct),
            cross: mean(|fold| &fold.cross),
            grad_cam: mean(|fold| &fold.grad_cam),
            layer_cam: mean(|fold| &fold.layer_cam),
        }
    }
}

impl Mapper {
    /// `filtered` and each class's gradient are `[filters, channels, samples]`.
    fn of_a_trial(&self, filtered: &[f32], gradients: &[&[f32]], label: usize) -> TrialMaps {
        let size = self.channels * self.samples;
        let mut top = 0.0f32;
        let (mut direct, mut cross) = (vec![0.0; filtered.len()], vec![0.0; filtered.len()]);
        for (class, gradient) in gradients.iter().enumerate() {
            let (sum, count) =
                if class == label { (&mut direct, 1) } else { (&mut cross, gradients.len() - 1) };
            for ((sum, slope), value) in sum.iter_mut().zip(*gradient).zip(filtered) {
                let active = slope.max(0.0) * value.max(0.0);
                (top, *sum) = (top.max(active), *sum + active / count as f32);
            }
        }
        let spectra = |mut maps: Vec<f32>| {
            maps.iter_mut().for_each(|value| *value /= top.max(f32::MIN_POSITIVE));
            maps.chunks(size).map(|filter| self.cam_spectrum.density(filter)).collect()
        };
        let (mut grad_cam, mut layer_cam) = (vec![0.0; size], vec![0.0; size]);
        for (values, slopes) in filtered.chunks(size).zip(gradients[label].chunks(size)) {
            let weight = slopes.iter().map(|&slope| f64::from(slope)).sum::<f64>() / size as f64;
            grad_cam
                .iter_mut()
                .zip(values)
                .for_each(|(sum, &value)| *sum += weight * f64::from(value));
            for ((sum, value), slope) in layer_cam.iter_mut().zip(values).zip(slopes) {
                *sum += f64::from(slope.max(0.0) * value);
            }
        }
        TrialMaps {
            power: filtered
                .chunks(self.samples)
                .map(|signal| self.spectrum.density(signal))
                .collect(),
            direct: spectra(direct),
            cross: spectra(cross),
            grad_cam: self.courses(&grad_cam),
            layer_cam: self.courses(&layer_cam),
        }
    }

    /// The positive part of `map` over its maximum, as each channel's mean in each stretch.
    fn courses(&self, map: &[f64]) -> Vec<Vec<f64>> {
        let top = map.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let level = |values: &[f64]| {
            values.iter().map(|value| value.max(0.0)).sum::<f64>() / values.len() as f64 / top
        };
        let course = |signal: &[f64]| self.stretches().map(|span| level(&signal[span])).collect();
        map.chunks(self.samples).map(course).collect()
    }

    fn stretches(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let (samples, count) = (self.samples, STRETCHES.min(self.samples));
        (0..count).map(move |at| at * samples / count..(at + 1) * samples / count)
    }
}

/// A filter's gain at a frequency of `turns` for each sample.
fn gain(taps: &[f64], turns: f64) -> f64 {
    let part = |wave: fn(f64) -> f64| -> f64 {
        taps.iter().enumerate().map(|(at, tap)| tap * wave(TAU * turns * at as f64)).sum()
    };
    part(f64::cos).hypot(part(f64::sin))
}

#[cfg(test)]
mod tests {
    use fcnet_study::Device;

    use super::super::inside::tests::example;
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers};

    #[test]
    fn gradients_are_pytorchs() {
        let (weights, trials) = example();
        let inside = Inside::new(&weights, &trials, &Device::open("cpu").unwrap()).unwrap();
        // The fixture has the first trial's, which must not depend on its neighbour in the batch.
        let found = inside.module.activations(&inside.trials(&[0, 1]), 6, 3).gradients;
        let first = found.iter().flat_map(|all| &all.values[..all.values.len() / 2]);
        assert_close(
            &first.map(|&x| x.into()).collect::<Vec<_>>(),
            &expected("network")["gradients"],
            1e-4,
        );
    }

    #[test]
    fn responses_spectra_and_maps_are_scipys_and_pytorchs() {
        let ((weights, trials), case) = (example(), expected("network"));
        let inside = Inside::new(&weights, &trials, &Device::open("cpu").unwrap()).unwrap();
        let found = Spectral::of(&inside, &(0..trials.len()).collect::<Vec<_>>());
        for (name, found) in [
            ("responses", found.responses),
            ("by_filter", found.by_filter),
            ("by_channel", found.by_channel),
            ("direct", found.direct),
            ("cross", found.cross),
            ("grad_cam", found.grad_cam),
            ("layer_cam", found.layer_cam),
        ] {
            println!("{name}");
            assert_close(&found.rows.concat(), &case[name], 1e-4);
        }
    }

    #[test]
    fn welch_is_scipys_for_even_odd_and_shortened_segments() {
        let case = expected("welch");
        let signal: Vec<f32> = numbers(&case["signal"]).iter().map(|&x| x as f32).collect();
        for segment in [64, 33, 256] {
            let (welch, theirs) =
                (Welch::new(segment, signal.len(), 160.0), &case[segment.to_string()]);
            assert_close(&welch.frequencies(), &theirs[0], 1e-12);
            assert_close(&welch.density(&signal), &theirs[1], 1e-12);
        }
    }
}
