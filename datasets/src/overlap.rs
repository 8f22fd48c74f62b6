//! Ready-cut trials that share samples, as sliding windows do, in a file that does not say so.

use std::collections::HashMap;

use fcnet_signal::{ChannelKind, Epochs};

/// A trial is looked for in the others by this many of its first samples.
const HEAD: usize = 8;

/// A number from two samples, by which most places are ruled out without a look-up.
fn sieve_of(samples: &[f32]) -> usize {
    let mixed =
        (samples[0].to_bits() ^ samples[1].to_bits().rotate_left(13)).wrapping_mul(0x9E37_79B1);
    (mixed >> 16) as usize
}

/// For each trial, the others that begin with it or next within it, and how many samples later.
fn links(epochs: &Epochs, channel: usize) -> Vec<Vec<(usize, i64)>> {
    let (count, samples) = (epochs.len(), epochs.samples);
    let row = |trial: usize| &epochs.epoch(trial)[channel * samples..][..samples];
    let key = |head: &[f32]| -> [u32; HEAD] { std::array::from_fn(|at| head[at].to_bits()) };
    let (mut heads, mut sieve) = (HashMap::new(), vec![false; 1 << 16]);
    for trial in 0..count {
        // A flat or periodic start would be found everywhere.
        let head = &row(trial)[..HEAD];
        if !row(trial)[1..].windows(HEAD).any(|later| later[0] == head[0] && later == head) {
            heads.entry(key(head)).or_insert(trial);
            sieve[sieve_of(head)] = true;
        }
    }
    let mut links = vec![Vec::new(); count];
    for trial in 0..count {
        let begins_here = |(lag, place): (usize, &[f32])| {
            let other = *heads.get(&sieve[sieve_of(place)].then(|| key(place))?)?;
            let mut rows =
                epochs.epoch(trial).chunks(samples).zip(epochs.epoch(other).chunks(samples));
            let is_shared =
                other != trial && rows.all(|(own, theirs)| own[lag..] == theirs[..samples - lag]);
            is_shared.then_some((other, lag as i64))
        };
        for (other, lag) in row(trial).windows(HEAD).enumerate().filter_map(begins_here).take(2) {
            links[trial].push((other, lag));
            links[other].push((trial, -lag));
        }
    }
    links
}

/// If any trials share samples: an onset in seconds for each, under which just those overlap.
pub(crate) fn onsets(epochs: &Epochs) -> Option<Vec<f64>> {
    let samples = Some(epochs.samples).filter(|&samples| samples > HEAD && !epochs.is_empty())?;
    let varies = |row: &[f32]| row.iter().any(|&value| value != row[0]);
    let mut rows = epochs.epoch(0).chunks(samples).zip(&epochs.channels);
    let links =
        links(epochs, rows.position(|(row, it)| it.kind == ChannelKind::Eeg && varies(row))?);
    if links.iter().all(Vec::is_empty) {
        return None;
    }
    let (mut starts, mut free) = (vec![None; links.len()], 0);
    for first in 0..links.len() {
        if starts[first].is_some() {
            continue;
        }
        // All that hangs together with it, placed from it.
        let (mut chain, mut done) = (vec![(first, 0)], 0);
        starts[first] = Some(0);
        while let Some(&(trial, start)) = chain.get(done) {
            for &(other, lag) in &links[trial] {
                if starts[other].replace(0).is_none() {
                    chain.push((other, start + lag));
                }
            }
            done += 1;
        }
        let shift = free - chain.iter().map(|link| link.1).min().unwrap_or(0);
        for (trial, start) in chain {
            starts[trial] = Some(start + shift);
            free = free.max(start + shift + 2 * samples as i64);
        }
    }
    Some(starts.into_iter().flatten().map(|start| start as f64 / epochs.rate).collect())
}
