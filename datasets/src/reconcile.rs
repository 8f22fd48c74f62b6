//! Making trials of differing histories alike: prepared ones, and those of different files.

use fcnet_signal::{Epochs, Preprocessing, Resampler, find_channels};

/// The steps of `wanted` that trials which have been through `applied` still need.
pub(crate) fn remaining(
    wanted: &Preprocessing,
    applied: &Preprocessing,
) -> Result<Preprocessing, String> {
    let narrower = match (wanted.band, applied.band) {
        (Some(wanted), Some(applied)) => wanted.low >= applied.low && wanted.high <= applied.high,
        (_, applied) => applied.is_none(),
    };
    let filtered = applied.band.is_some() || applied.notch.is_some();
    let conflicts = [
        (
            !narrower,
            format!("--band {}", applied.band.map(|band| band.to_string()).unwrap_or_default()),
        ),
        (
            filtered && wanted.causal != applied.causal,
            format!("{} filter", if applied.causal { "a causal" } else { "a look-ahead" }),
        ),
        (
            applied.notch.is_some() && wanted.notch != applied.notch,
            format!("--notch {}", applied.notch.unwrap_or(0.0)),
        ),
        (
            applied.band.is_some()
                && wanted.band == applied.band
                && wanted.filter_order != applied.filter_order,
            format!("--filter-order {}", applied.filter_order),
        ),
        (applied.average_reference && !wanted.average_reference, "--average-reference".into()),
    ];
    if let Some((_, step)) = conflicts.iter().find(|(conflict, _)| *conflict) {
        return Err(format!(
            "it was prepared with {step}, which cannot be undone\n  prepare it again from the recordings"
        ));
    }
    let mut remaining = wanted.clone();
    remaining.band = wanted.band.filter(|_| wanted.band != applied.band);
    remaining.notch = wanted.notch.filter(|_| wanted.notch != applied.notch);
    remaining.window = wanted.window.filter(|_| wanted.window != applied.window);
    remaining.reject = wanted.reject.filter(|_| wanted.reject != applied.reject);
    remaining.average_reference &= !applied.average_reference
        || wanted.montage.is_some()
        || wanted.channels.is_some() && wanted.channels != applied.channels;
    Ok(remaining)
}

/// Adds `more` in the channel order and at the rate of `joined`.
pub(crate) fn append(joined: &mut Epochs, more: &Epochs) -> Result<(), String> {
    let names = |epochs: &Epochs| {
        epochs.channels.iter().map(|channel| channel.name.clone()).collect::<Vec<_>>()
    };
    let (ours, theirs) = (names(joined), names(more));
    let rows =
        find_channels(&theirs, &ours).and_then(|rows| find_channels(&ours, &theirs).map(|_| rows));
    let rows = rows.map_err(|cause| {
        format!("its channels differ from those of the subject's first file, one of which has {cause}\n  choose shared ones with --channels")
    })?;
    let seconds = |epochs: &Epochs| epochs.samples as f64 / epochs.rate;
    let step = 1.0 / joined.rate.min(more.rate);
    let same_length = if joined.rate == more.rate {
        joined.samples == more.samples
    } else {
        (seconds(joined) - seconds(more)).abs() <= step
    };
    if !same_length || (joined.tmin.unwrap_or(0.0) - more.tmin.unwrap_or(0.0)).abs() > step {
        return Err(format!(
            "its trials last {} s from {} s, but those of the subject's first file last {} s from {} s\n  choose a shared --window",
            seconds(more),
            more.tmin.unwrap_or(0.0),
            seconds(joined),
            joined.tmin.unwrap_or(0.0)
        ));
    }
    let mut resampler =
        (more.samples != joined.samples).then(|| Resampler::new(more.samples, joined.samples));
    joined.data.reserve_exact(more.len() * joined.size());
    for epoch in more.data.chunks(more.size()) {
        for row in rows.iter().map(|row| &epoch[row * more.samples..][..more.samples]) {
            let end = joined.data.len();
            match &mut resampler {
                Some(resampler) => {
                    joined.data.resize(end + joined.samples, 0.0);
                    resampler.resample(row, &mut joined.data[end..]);
                }
                None => joined.data.extend_from_slice(row),
            }
        }
    }
    Ok(())
}
