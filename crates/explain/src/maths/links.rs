//! Vectors that have a value for each pair of channels, in the order of [`pairs`].

use super::{pairs, peak};

/// Each channel's sum over the pairs that it is in.
pub(crate) fn channel_sums(links: &[f64], channels: usize) -> Vec<f64> {
    let mut sums = vec![0.0; channels];
    for (ends, value) in pairs(channels).zip(links) {
        ends.iter().for_each(|&end| sums[end] += value);
    }
    sums
}

/// The symmetric matrix with a unit diagonal.
pub(crate) fn matrix(links: &[f64], channels: usize) -> Vec<Vec<f64>> {
    let mut rows = vec![vec![1.0; channels]; channels];
    for ([i, j], &value) in pairs(channels).zip(links) {
        (rows[i][j], rows[j][i]) = (value, value);
    }
    rows
}

/// Rényi's order-2 entropy of that matrix.
pub(crate) fn entropy(links: &[f64], channels: usize) -> f64 {
    let squares = channels as f64 + 2.0 * links.iter().map(|value| value * value).sum::<f64>();
    -(squares / (channels * channels) as f64).ln()
}

/// The values among the channels `kept`, which are given as positions among `channels`.
pub(crate) fn among(links: &[f64], channels: usize, kept: &[usize]) -> Vec<f64> {
    let index = |i: usize, j: usize| i * (2 * channels - i - 1) / 2 + j - i - 1;
    pairs(kept.len())
        .map(|[a, b]| links[index(kept[a].min(kept[b]), kept[a].max(kept[b]))])
        .collect()
}

/// Tells the values above the 99th percentile of `all`. Where that is the maximum, because the top
/// is tied, the maximum counts as above, unless it is 0.
pub(crate) fn strongest(mut all: Vec<f64>) -> impl Fn(f64) -> bool {
    all.sort_by(f64::total_cmp);
    let position = 0.99 * all.len().saturating_sub(1) as f64;
    let [below, above] =
        [position.floor(), position.ceil()].map(|at| all.get(at as usize).copied().unwrap_or(0.0));
    let (threshold, top) = (below + position.fract() * (above - below), peak(&all));
    move |value| value > threshold || (value == top && top > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_run_row_by_row() {
        let links = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        assert_eq!(channel_sums(&links, 4), [6.0, 10.0, 12.0, 14.0]);
        assert_eq!(among(&links, 4, &[3, 0, 2]), [3.0, 6.0, 2.0]);
        assert!((entropy(&[0.882497, 0.606531, 0.535261], 3) - 0.427989).abs() < 1e-6);
    }

    #[test]
    fn the_strongest_are_the_top_percent_or_a_tied_top() {
        let count = |values: Vec<f64>| {
            let is_strong = strongest(values.clone());
            values.into_iter().filter(|&value| is_strong(value)).count()
        };
        assert_eq!(count((0..1000).map(f64::from).collect()), 10);
        assert_eq!([count(vec![0.2, 1.0, 1.0]), count(vec![0.0; 3]), count(Vec::new())], [2, 0, 0]);
    }
}
