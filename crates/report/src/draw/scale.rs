//! From values to positions, with round ticks.

/// The values along an axis.
#[derive(Debug, Clone)]
pub(crate) struct Scale {
    low: f64,
    high: f64,
    logarithmic: bool,
    /// Each tick's value and label.
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// Spans `values` from one round number to another, in at most about `steps` steps.
    pub fn linear(values: impl IntoIterator<Item = f64>, steps: usize) -> Self {
        let (mut low, mut high) = extent(values);
        if high - low <= 1e-9 * high.abs() {
            let margin = if high == 0.0 { 1.0 } else { 0.1 * high.abs() };
            (low, high) = (low - margin, if high == 0.0 { margin } else { high });
        }
        let rough = (high - low) / steps as f64;
        let decade = 10f64.powf(rough.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|multiple| multiple * decade >= rough * (1.0 - 1e-9))
                .unwrap_or(10.0);
        let (first, last) =
            ((low / step + 1e-9).floor() as i64, (high / step - 1e-9).ceil() as i64);
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |value: f64| match step {
            1e-4..1e5 => format!("{value:.decimals$}"),
            _ => format!("{:e}", value as f32),
        };
        let ticks = (first..=last)
            .map(|count| count as f64 * step)
            .map(|value| (value, label(value).replace('-', "−")));
        Self {
            low: first as f64 * step,
            high: last as f64 * step,
            logarithmic: false,
            ticks: ticks.collect(),
        }
    }

    /// Spans `values` exactly, with those round ticks that fall within them.
    pub fn tight(values: impl IntoIterator<Item = f64>, steps: usize) -> Self {
        let (low, high) = extent(values);
        let mut scale = Self::linear([low, high], steps);
        if high > low {
            let slack = 1e-9 * (high - low);
            scale.ticks.retain(|tick| (low - slack..=high + slack).contains(&tick.0));
            (scale.low, scale.high) = (low, high);
        }
        scale
    }

    /// Spans counts by whole powers of ten.
    pub fn logarithmic(counts: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(counts.into_iter().map(|count| count.max(1.0).log10()));
        let (low, high) = (low.floor(), high.floor() + 1.0);
        let label = |power: u32| {
            format!(
                "{}{}",
                10u32.pow(power % 3),
                ["", "k", "M", "G", "T", "P", "E"][(power as usize / 3).min(6)]
            )
        };
        let ticks =
            (low as u32..=high as u32).map(|power| (10f64.powf(power.into()), label(power)));
        Self { low, high, logarithmic: true, ticks: ticks.collect() }
    }

    /// One equal slot for each name; the value of a name is its position.
    pub fn slots(names: impl IntoIterator<Item = String>, slots: usize) -> Self {
        let ticks = names.into_iter().enumerate().map(|(slot, name)| (slot as f64, name)).collect();
        Self { low: -0.5, high: slots.max(1) as f64 - 0.5, logarithmic: false, ticks }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.max(1.0).log10() } else { value };
        (value - self.low) / (self.high - self.low)
    }
}

/// The least and the greatest finite value, or 0 and 1 if there is none.
fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or((0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale) -> String {
        scale.ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(labels(Scale::linear([48.9, 100.0], 6)), "40 50 60 70 80 90 100");
        assert_eq!(labels(Scale::linear([-0.13, 0.22], 4)), "−0.2 −0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(Scale::logarithmic([65.0, 171_360.0])), "10 100 1k 10k 100k 1M");
    }

    #[test]
    fn one_value_or_none_still_gives_an_axis() {
        assert_eq!(labels(Scale::linear([100.0], 2)), "90 95 100");
        assert_eq!(labels(Scale::linear([0.0], 2)), "−1 0 1");
        assert_eq!(labels(Scale::linear([f64::NAN], 2)), "0.0 0.5 1.0");
    }
}
