//! Finds the trials that are another trial with its channels in a new order, as a mirror image is.
//!
//! Filters along time treat every channel alike. So such a twin has the original's window moments,
//! and the original's links in a new order, and neither has to be computed again.

use std::{collections::HashMap, sync::Arc};

/// How one trial is made from the first trial that has the same channels.
#[derive(Clone, Debug)]
pub(crate) struct Twin {
    pub original: usize,
    /// For each pair of this trial's channels, the number of that pair in the original. An original
    /// has none.
    pub pairs: Option<Arc<[usize]>>,
}

/// `trials` is `[trials, samples, width]`, and the first `channels` of a row count.
pub(crate) fn find(trials: &[f32], samples: usize, width: usize, channels: usize) -> Vec<Twin> {
    let trial = |at: usize| &trials[at * samples * width..][..samples * width];
    let mut originals: HashMap<Vec<u32>, (usize, Vec<usize>)> = HashMap::new();
    let mut tables: HashMap<Vec<usize>, Arc<[usize]>> = HashMap::new();
    let twin = |at: usize| {
        let prints = fingerprints(trial(at), width);
        let mut sorted: Vec<usize> = (0..channels).collect();
        sorted.sort_by_key(|&channel| prints[channel]);
        let key = sorted.iter().map(|&channel| prints[channel]).collect();
        let (original, its_sorted) = &*originals.entry(key).or_insert_with(|| (at, sorted.clone()));
        let mut order = vec![0; channels];
        sorted.iter().zip(its_sorted).for_each(|(&own, &its)| order[own] = its);
        let is_reordered = |(own, its): (&[f32], &[f32])| {
            own.iter().zip(&order).all(|(&value, &channel)| value == its[channel])
        };
        let mut rows = trial(at).chunks_exact(width).zip(trial(*original).chunks_exact(width));
        if *original == at || !rows.all(is_reordered) {
            return Twin { original: at, pairs: None };
        }
        let pairs = tables.entry(order).or_insert_with_key(|order| reordered_pairs(order));
        Twin { original: *original, pairs: Some(pairs.clone()) }
    };
    (0..trials.len() / (samples * width)).map(twin).collect()
}

/// A hash of each column.
fn fingerprints(trial: &[f32], width: usize) -> Vec<u32> {
    let mut prints = vec![0u32; width];
    for row in trial.chunks_exact(width) {
        for (print, value) in prints.iter_mut().zip(row) {
            *print = print.rotate_left(5).wrapping_add(value.to_bits());
        }
    }
    prints
}

fn reordered_pairs(order: &[usize]) -> Arc<[usize]> {
    let count = order.len();
    let number = |i: usize, j: usize| i * (2 * count - i - 1) / 2 + j - i - 1;
    let pairs = (0..count).flat_map(|i| (i + 1..count).map(move |j| (order[i], order[j])));
    pairs.map(|(i, j)| number(i.min(j), i.max(j))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_reordering_of_whole_channels_is_a_twin() {
        let trials = [
            [[1.0, 2.0, 3.0, 0.0], [4.0, 5.0, 6.0, 0.0]],
            [[3.0, 1.0, 2.0, 0.0], [6.0, 4.0, 5.0, 0.0]],
            [[3.0, 1.0, 2.0, 0.0], [4.0, 5.0, 6.0, 0.0]],
        ];
        let twins = find(trials.as_flattened().as_flattened(), 2, 4, 3);
        let found: Vec<_> =
            twins.iter().map(|twin| (twin.original, twin.pairs.as_deref())).collect();
        assert_eq!(found, [(0, None), (0, Some(&[1, 2, 0][..])), (2, None)]);
    }
}
