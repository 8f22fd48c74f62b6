//! The 17 values of g.tec's Unicorn Hybrid Black, which its programs send and save without names:
//! 8 electrodes, 3 accelerometers, 3 gyroscopes, the battery, a counter and a flag of validity.

use std::ops::Range;

use fcnet_signal::Recording;

use super::content::counts;
use crate::reading::Reading;

pub(crate) const ELECTRODES: Range<usize> = 0..8;
pub(crate) const COUNTER: usize = 15;
pub(crate) const WIDTH: usize = 17;
/// The device has no other.
pub(crate) const RATE: f64 = 250.0;
pub(crate) const DEVICE: super::Device = super::Device {
    electrode: "an electrode in Unicorn's layout",
    other: "no electrode in Unicorn's layout",
};

/// Tells `reading` where the electrodes are, if the unnamed `recording` is laid out so.
pub(crate) fn mark_places(recording: &Recording, reading: &mut Reading) {
    let start = |row| &recording.row(row)[..recording.samples().min(1000)];
    if recording.channels().len() == WIDTH && counts(start(COUNTER)) {
        for (index, facts) in reading.facts.iter_mut().enumerate() {
            facts.place = Some(DEVICE.place(ELECTRODES.contains(&index)));
        }
    }
}
