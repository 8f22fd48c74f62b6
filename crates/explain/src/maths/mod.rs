//! Statistics on plain numbers.

pub(crate) mod embedding;
pub(crate) mod kmeans;
pub(crate) mod ks;
pub(crate) mod links;
pub(crate) mod permutation;

pub(crate) use fcnet_core::numbers::{deviation, falling_order, mean};
use statrs::distribution::{ContinuousCDF, StudentsT};

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Student's t of paired `differences` and its two-sided p, unless they are one or all equal.
pub(crate) fn paired_t(differences: &[f64]) -> Option<(f64, f64)> {
    let (freedom, spread) = (differences.len() as f64 - 1.0, deviation(differences));
    let distribution = StudentsT::new(0.0, 1.0, freedom).ok()?;
    let t = mean(differences) * freedom.sqrt() / spread;
    (spread > 1e-12 * peak(differences)).then(|| (t, 2.0 * distribution.sf(t.abs())))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers};

    #[test]
    fn the_paired_test_and_the_correlation_are_scipys() {
        let case = expected("paired");
        let (a, b) = (numbers(&case["a"]), numbers(&case["b"]));
        let (t, p) = paired_t(&a.iter().zip(&b).map(|(a, b)| a - b).collect::<Vec<_>>()).unwrap();
        assert_close(&[t, p, correlation(&a, &b).unwrap()], &case["t_p_r"], 1e-10);
        assert_eq!([paired_t(&[]), paired_t(&[1.0]), paired_t(&[0.1; 3])], [None; 3]);
    }
}
