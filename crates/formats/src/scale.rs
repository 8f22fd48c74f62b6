//! Whether a signal has the size of EEG, and the user's word against a header's unit.

use std::ops::RangeInclusive;

use fcnet_signal::ChannelKind;

use crate::reading::Reading;
use crate::support::layout::scale_rows;
use crate::support::timeline::median;
use crate::{Contents, Loaded, Unit};

/// The deviation in µV that EEG has over a moment. The range spans less than two steps of a unit.
const EEG_SIZE: RangeInclusive<f64> = 0.1..=2000.0;
const USUAL_SIZE: f64 = 15.0;

/// How far a deviation is from the usual one, as a ratio's logarithm.
fn oddness(size: f64) -> f64 {
    (size / USUAL_SIZE).ln().abs()
}

/// The median deviation of the EEG channels over short pieces, in which drift counts for little.
fn typical_size(contents: &Contents) -> Option<f64> {
    let deviation = |piece: &[f32]| {
        let values = || piece.iter().map(|&value| f64::from(value));
        let mean = values().sum::<f64>() / piece.len() as f64;
        (values().map(|value| (value - mean).powi(2)).sum::<f64>() / piece.len() as f64).sqrt()
    };
    let channels = contents.channels();
    let eeg = (0..channels.len()).filter(|&index| channels[index].kind == ChannelKind::Eeg);
    let sizes = eeg.flat_map(|index| contents.excerpts(index, 5, 128)).map(deviation);
    Some(median(sizes.filter(|&size| size > 0.0))).filter(|&size| size > 0.0 && size.is_finite())
}

/// Records the unit of the stored numbers, after letting `--unit` replace one that a header states.
///
/// One `--unit` serves all the files of a study, of which some may state theirs rightly. So a
/// header stands where it gives the size of EEG and `--unit` does not.
pub(crate) fn settle(loaded: &mut Loaded, reading: &mut Reading) {
    if reading.is_prepared {
        return;
    }
    let first_eeg = loaded.contents.channels().iter().position(|it| it.kind == ChannelKind::Eeg);
    let stated = first_eeg.and_then(|index| reading.facts.get(index)?.stated_unit());
    loaded.unit = stated.or(reading.options.unit).or(Some(Unit::Microvolt));
    let (Some(stated), Some(given)) = (stated, reading.options.unit) else { return };
    reading.mark_used("--unit");
    if given == stated {
        return;
    }
    let factor = given.microvolts() / stated.microvolts();
    if let Some(size) = typical_size(&loaded.contents)
        && EEG_SIZE.contains(&size)
        && oddness(size) < oddness(size * factor)
    {
        reading.warn(format!(
            "--unit is not used, since the file states {stated}, which gives the size of EEG as {given} does not"
        ));
        return;
    }
    reading.warn(format!("its header states {stated}, but --unit {given} is used"));
    loaded.unit = Some(given);
    let factor_of = |(channel, facts): (&fcnet_signal::Channel, &crate::reading::Facts)| {
        if channel.unit_known && facts.stated_unit() == Some(stated) { factor } else { 1.0 }
    };
    let factors: Vec<f64> =
        loaded.contents.channels().iter().zip(&reading.facts).map(factor_of).collect();
    match &mut loaded.contents {
        Contents::Recording(recording) => {
            let samples = recording.samples();
            scale_rows(recording.data_mut(), samples, &factors);
        }
        Contents::Epochs(epochs) => {
            let samples = epochs.trials.samples();
            scale_rows(epochs.trials.data_mut(), samples, &factors);
        }
    }
}

impl Loaded {
    /// A warning if the signal is far from the size of EEG, with the unit that would mend it.
    pub fn doubt_of_scale(&self) -> Option<String> {
        let size = typical_size(&self.contents).filter(|size| !EEG_SIZE.contains(size))?;
        let finding =
            format!("a typical channel varies by {size:.1e} µV, which is not the size of EEG");
        let Some(taken) = self.unit else {
            return Some(format!("{finding}; prepare it again with the right --unit"));
        };
        let size_in = |unit: Unit| size * unit.microvolts() / taken.microvolts();
        let units = [Unit::Volt, Unit::Millivolt, Unit::Microvolt, Unit::Nanovolt].into_iter();
        let likely = units
            .filter(|&unit| EEG_SIZE.contains(&size_in(unit)))
            .min_by(|&a, &b| oddness(size_in(a)).total_cmp(&oddness(size_in(b))));
        Some(match likely {
            Some(unit) => {
                format!("{finding}; if its numbers are {unit} and not {taken}, give --unit {unit}")
            }
            None => format!("{finding} in any --unit; scale its numbers to µV"),
        })
    }
}
