//! What a channel's numbers say: counters, clocks and codes do not move as EEG does.

use crate::Contents;
use crate::support::timeline::median;

/// Fewer samples than this show nothing.
const FEWEST: usize = 100;
/// Flags and grades of quality take no more values than this.
const FEW_VALUES: usize = 5;
/// Unix time in any unit is larger, and no sample of EEG is.
const CLOCK_SIZE: f32 = 1e9;

/// How a channel's samples move.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Course {
    /// Up and down, as a signal does.
    Varies {
        /// The usual size of a step.
        step: f64,
        /// Whether nearly every sample differs from the last, and many values occur.
        is_lively: bool,
    },
    /// Up in equal steps, perhaps starting again: a counter or a clock.
    Counts,
    /// From one held value to another: a code, or a measure that is taken less often.
    Holds,
    /// Most samples are missing.
    Sparse,
    Flat,
}

/// Whether `values` rise in equal steps, but for wrapping round, repeats and a few losses.
pub(crate) fn counts(values: &[f32]) -> bool {
    let steps = || values.windows(2).map(|pair| f64::from(pair[1]) - f64::from(pair[0]));
    let usual = median(steps().filter(|&step| step > 0.0));
    let regular = steps().filter(|step| (step - usual).abs() <= usual / 4.0).count();
    let falling = steps().filter(|&step| step < 0.0).count();
    let moving = steps().filter(|&step| step != 0.0).count();
    usual > 0.0
        && regular * 4 >= values.len()
        && regular * 4 >= moving * 3
        && falling * 20 <= moving
}

/// How many `values` there are, how often they change, and how often a change is then held.
fn changes(values: impl Iterator<Item = f32>) -> (usize, usize, usize) {
    let (mut count, mut changed, mut held) = (0, 0, 0);
    let (mut last, mut has_just_changed) = (None, false);
    // Some boards begin with a row of zeros.
    for value in values.filter(|value| value.is_finite()).skip(1) {
        let differs = last.replace(value).is_some_and(|last| last != value);
        count += 1;
        changed += usize::from(differs);
        held += usize::from(has_just_changed && !differs);
        has_just_changed = differs;
    }
    (count, changed, held)
}

/// The course of the channel at `index`, unless it is too short to tell.
pub(super) fn course(contents: &Contents, index: usize) -> Option<Course> {
    let mut values = contents.excerpts(index, 8, 128).concat();
    let looked_at = Some(values.len()).filter(|&count| count >= FEWEST)?;
    values.retain(|value| value.is_finite());
    if values.len() * 2 < looked_at {
        return Some(Course::Sparse);
    }
    let is_clock = values[0] >= CLOCK_SIZE && values.is_sorted();
    if is_clock || counts(&values) {
        return Some(Course::Counts);
    }
    let (count, changed, held) = match changes(values.iter().copied()) {
        // Rare pulses fall between the excerpts.
        (_, 0, _) => changes(contents.rows(index).flatten().copied()),
        found => found,
    };
    // An electrode that is stuck for a while changes at every sample in between.
    if changed * 10 < count * 3 && held * 5 >= changed * 2 {
        return Some(if changed == 0 { Course::Flat } else { Course::Holds });
    }
    let steps = values.windows(2).map(|pair| f64::from(pair[1] - pair[0]).abs());
    let step = steps.sum::<f64>() / values.len() as f64;
    let mut distinct = Vec::new();
    for value in values {
        if distinct.len() <= 4 * FEW_VALUES && !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    if distinct.len() <= FEW_VALUES {
        return Some(Course::Holds);
    }
    let is_lively = distinct.len() > 4 * FEW_VALUES && changed * 5 >= count * 4;
    Some(Course::Varies { step, is_lively })
}
