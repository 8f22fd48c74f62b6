//! Recognising a trial in other data, also after its file was converted, rescaled or cut.

use fcnet_signal::Trials;

/// Samples in a sketch, spread over all channels.
const PLACES: usize = 128;
/// Copies correlate by nearly 1, and so many places of different trials by far less than this.
const SAME: f32 = 0.97;

type Sketch = [f32; PLACES];

/// A sketch of each of many trials.
#[derive(Default)]
pub(crate) struct Sketches(Vec<Sketch>);

impl Sketches {
    pub fn add(&mut self, trials: &Trials) {
        self.0.extend((0..trials.len()).map(|at| sketch(trials.trial(at))));
    }

    /// How many of `trials` are among those sketched.
    pub fn count_among(&self, trials: &Trials) -> usize {
        let is_known = |own: &Sketch| self.0.iter().any(|other| dot(own, other).abs() > SAME);
        (0..trials.len()).map(|at| sketch(trials.trial(at))).filter(is_known).count()
    }

    /// The count, which shows a cut file, and then the values.
    pub fn to_bytes(&self) -> Vec<u8> {
        let values = self.0.iter().flatten().flat_map(|value| value.to_le_bytes());
        (self.0.len() as u64).to_le_bytes().into_iter().chain(values).collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (count, rest) = bytes.split_first_chunk()?;
        let values: Vec<f32> = rest.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        let sketches = values.as_chunks().0.to_vec();
        (sketches.len() as u64 == u64::from_le_bytes(*count)).then_some(Self(sketches))
    }
}

/// Steps between neighbouring samples, which no offset swamps, scaled to a length of 1. Their roots are
/// taken so that one loud channel cannot make different trials alike.
fn sketch(trial: &[f32]) -> Sketch {
    let mut sketch: Sketch = std::array::from_fn(|place| {
        let at = place * (trial.len() - 1) / PLACES;
        let step = trial.get(at + 1).map_or(0.0, |next| next - trial[at]);
        step.abs().sqrt().copysign(step)
    });
    let length = dot(&sketch, &sketch).sqrt().max(f32::MIN_POSITIVE);
    sketch.iter_mut().for_each(|value| *value /= length);
    sketch
}

fn dot(a: &Sketch, b: &Sketch) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trials(value: impl Fn(f32) -> f32) -> Trials {
        let data = (0..6 * 400).map(|at| value((at as f32 * at as f32 / 977.0).sin())).collect();
        let names = |names: [&str; 2]| names.map(String::from).into();
        Trials::new(data, names(["C3", "C4"]), 100.0, vec![0, 1, 0, 1, 0, 1], names(["a", "b"]))
            .unwrap()
    }

    #[test]
    fn a_rescaled_and_rounded_copy_is_recognised_and_other_or_flat_trials_are_not() {
        let mut sketches = Sketches::default();
        sketches.add(&trials(|value| value).select(&[1, 4]));
        sketches.add(&trials(|_| 0.0));
        let sketches = Sketches::from_bytes(&sketches.to_bytes()).unwrap();
        assert_eq!(sketches.count_among(&trials(|value| (value * 900.0).round() + 7.0)), 2);
        assert_eq!(sketches.count_among(&trials(|_| 0.0)), 0);
        assert!(Sketches::from_bytes(&sketches.to_bytes()[..600]).is_none());
    }
}
