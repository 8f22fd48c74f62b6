//! Statistics on plain numbers.

pub(crate) mod permutation;

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean of `rows`, which are equally long.
pub(crate) fn mean_of_rows(rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Vec<f64> {
    let (mut sums, mut count) = (Vec::new(), 0.0);
    for row in rows {
        sums.resize(row.as_ref().len(), 0.0);
        sums.iter_mut().zip(row.as_ref()).for_each(|(sum, value)| *sum += value);
        count += 1.0;
    }
    sums.into_iter().map(|sum| sum / count).collect()
}

/// The largest magnitude.
pub(crate) fn peak<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |peak, value| value.abs().max(peak))
}

/// `values` over `peak`; zeros stay zeros.
pub(crate) fn over(values: &[f64], peak: f64) -> Vec<f64> {
    values.iter().map(|value| if peak > 0.0 { value / peak } else { 0.0 }).collect()
}

/// `values` stretched to run from 0 to 1; constant ones become zeros.
pub(crate) fn min_max(values: &[f64]) -> Vec<f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let raised: Vec<f64> = values.iter().map(|value| value - least).collect();
    over(&raised, peak(&raised))
}

/// The positions of `values` from the largest down, the earlier first among equals.
pub(crate) fn falling_order(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order
}

/// Pearson's correlation, unless either side is constant or there are too few values for it to
/// be anything but ±1.
pub(crate) fn correlation(a: &[f64], b: &[f64]) -> Option<f64> {
    let (centre_a, centre_b) = (mean(a), mean(b));
    let (mut both, mut of_a, mut of_b) = (0.0, 0.0, 0.0);
    for (a, b) in a.iter().zip(b).map(|(a, b)| (a - centre_a, b - centre_b)) {
        (both, of_a, of_b) = (both + a * b, of_a + a * a, of_b + b * b);
    }
    let varies = |squares: f64, centre: f64| squares.sqrt() > 1e-12 * centre.abs();
    (a.len() > 2 && varies(of_a, centre_a) && varies(of_b, centre_b))
        .then(|| both / (of_a.sqrt() * of_b.sqrt()))
}

/// The pairs i < j among `count`, row by row: the order of the networks' links.
pub(crate) fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(move |i| (i + 1..count).map(move |j| [i, j]))
}
