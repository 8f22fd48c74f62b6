//! Three clusters by k-means.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{falling_order, mean_of_rows, squared_distance};

const CLUSTERS: usize = 3;
const STARTS: usize = 50;
/// Lloyd's iterations end long before; this only guards against a cycle in rounding.
const MOST_STEPS: usize = 1000;

/// The centres with the least squared error from 50 seeded k-means++ starts, by falling value in
/// `column`. There are none for fewer than three distinct rows.
pub(crate) fn three_centres(rows: &[Vec<f64>], column: usize) -> Option<Vec<Vec<f64>>> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let fits = (0..STARTS).map(|_| Some(converge(rows, spread_start(rows, &mut random)?)));
    let error =
        |centres: &Vec<Vec<f64>>| rows.iter().map(|row| nearest(centres, row).1).sum::<f64>();
    let best = fits
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .min_by(|a, b| error(a).total_cmp(&error(b)))?;
    let order = falling_order(&best.iter().map(|centre| centre[column]).collect::<Vec<_>>());
    Some(order.into_iter().map(|at| best[at].clone()).collect())
}

/// The position of the centre nearest to `row`, and its squared distance.
pub(crate) fn nearest(centres: &[Vec<f64>], row: &[f64]) -> (usize, f64) {
    let distances = centres.iter().map(|centre| squared_distance(centre, row)).enumerate();
    distances.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a centre")
}

fn spread_start(rows: &[Vec<f64>], random: &mut ChaCha8Rng) -> Option<Vec<Vec<f64>>> {
    let mut centres = vec![rows.get(random.random_range(0..rows.len().max(1)))?.clone()];
    while centres.len() < CLUSTERS {
        // Equal scores that were summed in another order are not distinct rows.
        let weighed =
            rows.iter().map(|row| (row, nearest(&centres, row).1)).filter(|each| each.1 > 1e-20);
        let weighed: Vec<_> = weighed.collect();
        let mut left = random.random::<f64>() * weighed.iter().map(|each| each.1).sum::<f64>();
        let drawn = weighed.iter().find(|each| {
            left -= each.1;
            left <= 0.0
        });
        centres.push(drawn.or(weighed.last())?.0.clone());
    }
    Some(centres)
}

fn converge(rows: &[Vec<f64>], mut centres: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    for _ in 0..MOST_STEPS {
        let moved = |cluster: usize| {
            let mean = mean_of_rows(rows.iter().filter(|row| nearest(&centres, row).0 == cluster));
            if mean.is_empty() { centres[cluster].clone() } else { mean }
        };
        let next: Vec<_> = (0..CLUSTERS).map(moved).collect();
        if next == centres {
            break;
        }
        centres = next;
    }
    centres
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, table};

    #[test]
    fn the_centres_are_scikit_learns() {
        let case = expected("subjects");
        assert_close(
            &three_centres(&table(&case["rows"]), 0).unwrap().concat(),
            &case["centres"],
            1e-9,
        );
    }

    #[test]
    fn two_distinct_rows_give_no_three_clusters() {
        assert_eq!(three_centres(&[vec![0.5], vec![0.7], vec![0.5], vec![0.7]], 0), None);
        assert_eq!(three_centres(&[], 0), None);
    }
}
