//! Results from an fcnet that read some files otherwise. The files' digest cannot show that, but
//! each fold's model remembers the trials that it was trained on.

use fcnet_decoders::ModelFile;
use fcnet_signal::{Trials, find_channels};

/// The revision of the rules by which files become trials and folds. Raise it when a correction
/// changes those for any file, and the results of earlier ones are checked before they are used.
pub(crate) const READING: u32 = 1;

/// Whether `model` was trained on the `rows` of `trials` as they are now, for all that it can tell.
pub(crate) fn knows(model: &ModelFile, trials: &Trials, rows: &[usize]) -> bool {
    let Ok(channels) = find_channels(trials.channels(), &model.shape.channels) else {
        return false;
    };
    let is_known = |row: &&usize| {
        let samples = |&channel: &usize| {
            &trials.trial(**row)[channel * trials.samples()..][..trials.samples()]
        };
        model.has_seen(&channels.iter().map(samples).collect::<Vec<_>>().concat())
    };
    // Another processor's rounding changes a few digests.
    !model.lists_its_trials() || rows.iter().filter(is_known).count() * 20 >= rows.len() * 19
}
