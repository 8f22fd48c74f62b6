//! Student's t between two sets of trials, tested by shuffling their labels.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::mean_of_rows;

pub(crate) const SHUFFLES: usize = 5000;

/// For each column of `rows`: the pooled-variance t of the trials that are `first` less the others, and
/// its two-sided p-value. A column that varies within neither set has no t, and gives NaN.
pub(crate) fn permutation_t(rows: &[Vec<f64>], first: &[bool], seed: u64) -> Vec<[f64; 2]> {
    let centre = mean_of_rows(rows);
    let less_centre = |row: &Vec<f64>| row.iter().zip(&centre).map(|(x, c)| x - c).collect();
    let centred: Vec<Vec<f64>> = rows.iter().map(less_centre).collect();
    let sums = |members: &[usize]| {
        let mut sums = vec![0.0; centre.len()];
        for &member in members {
            sums.iter_mut().zip(&centred[member]).for_each(|(sum, value)| *sum += value);
        }
        sums
    };
    let members: Vec<usize> = (0..rows.len()).filter(|&row| first[row]).collect();
    let observed = sums(&members);

    // Shuffling keeps a column's total variance, so |t| rises with the size of one set's centred sum.
    let (mut order, mut rng) =
        ((0..rows.len()).collect::<Vec<_>>(), ChaCha8Rng::seed_from_u64(seed));
    let mut as_large = vec![0; centre.len()];
    for _ in 0..SHUFFLES {
        let shuffled = sums(order.partial_shuffle(&mut rng, members.len()).0);
        for (count, (shuffled, observed)) in as_large.iter_mut().zip(shuffled.iter().zip(&observed))
        {
            // The same trials summed in another order must count as equal.
            *count += usize::from(shuffled.abs() >= observed.abs() * (1.0 - 1e-9));
        }
    }

    let (ours, all) = (members.len() as f64, rows.len() as f64);
    let of_column = |column: usize| {
        let total: f64 = centred.iter().map(|row| row[column].powi(2)).sum();
        let between = observed[column].powi(2) * all / (ours * (all - ours));
        if total - between <= 1e-12 * total || total.sqrt() <= 1e-12 * centre[column].abs() {
            return [f64::NAN; 2];
        }
        let t = (between * (all - 2.0) / (total - between)).sqrt().copysign(observed[column]);
        [t, (1 + as_large[column]) as f64 / (1 + SHUFFLES) as f64]
    };
    (0..centre.len()).map(of_column).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are those of SciPy's `ttest_ind`, and of its `permutation_test` of |t| over all 126 divisions.
    #[test]
    fn t_and_p_are_scipys() {
        let rising = [1.0, 2.0, 3.0, 4.0, 10.0, 12.0, 11.0, 15.0, 9.0];
        let mixed = [4.0, 7.0, 5.5, 3.0, 2.0, 6.0, 1.0, 3.5, 2.5];
        let rows: Vec<Vec<f64>> = (0..9).map(|row| vec![rising[row], mixed[row], 0.1]).collect();
        let found = permutation_t(&rows, &std::array::from_fn::<_, 9, _>(|row| row < 4), 0);
        for ([t, p], [their_t, their_p]) in
            found.iter().zip([[-6.85775750507, 1.0 / 126.0], [1.51944303085, 23.0 / 126.0]])
        {
            let sampling = (their_p * (1.0 - their_p) / SHUFFLES as f64).sqrt();
            assert!((t - their_t).abs() < 1e-9 && (p - their_p).abs() < 3.0 * sampling, "{t}, {p}");
        }
        assert!(found[2][0].is_nan());
    }
}
