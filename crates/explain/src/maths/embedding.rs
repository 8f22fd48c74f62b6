//! Subjects laid out in a plane: principal components and exact t-SNE (van der Maaten and Hinton 2008).

use super::{deviation, mean, peak, squared_distance};

/// With fewer points the perplexity's cap leaves each about one neighbour.
pub(crate) const FEWEST_TO_EMBED: usize = 5;
const PERPLEXITY: f64 = 10.0;
const STEPS: usize = 1000;
const EARLY_STEPS: usize = 250;
const RATE: f64 = 50.0;

type Square = Vec<Vec<f64>>;

/// The squared distance between each two rows.
pub(crate) fn distances(rows: &[Vec<f64>]) -> Square {
    let mut square = vec![vec![0.0; rows.len()]; rows.len()];
    for [i, j] in super::pairs(rows.len()) {
        square[i][j] = squared_distance(&rows[i], &rows[j]);
        square[j][i] = square[i][j];
    }
    square
}

/// The points' coordinates along their first two principal components, each of arbitrary sign.
/// Working from distances makes the cost independent of the rows' length, which can be a million.
pub(crate) fn principal_components(distances: &Square) -> [Vec<f64>; 2] {
    let means: Vec<f64> = distances.iter().map(|row| mean(row)).collect();
    let overall = mean(&means);
    let centred = |(row, own): (&Vec<f64>, &f64)| {
        row.iter().zip(&means).map(|(d, other)| (own + other - overall - d) / 2.0).collect()
    };
    let mut gram: Square = distances.iter().zip(&means).map(centred).collect();
    [(); 2].map(|()| {
        // Power iteration, from a start that no pattern of subjects is orthogonal to.
        let mut vector: Vec<f64> = (1..=gram.len()).map(|at| (at as f64).sin()).collect();
        let mut value = 0.0;
        for _ in 0..2000 {
            let times = |row: &Vec<f64>| row.iter().zip(&vector).map(|(a, b)| a * b).sum();
            let next: Vec<f64> = gram.iter().map(times).collect();
            value = next.iter().map(|x| x * x).sum::<f64>().sqrt();
            vector = super::over(&next, value);
        }
        for (row, own) in gram.iter_mut().zip(&vector) {
            row.iter_mut().zip(&vector).for_each(|(entry, other)| *entry -= value * own * other);
        }
        vector.iter().map(|part| part * value.sqrt()).collect()
    })
}

/// Each point's place. Nothing is random: it starts from the principal components.
pub(crate) fn tsne(distances: &Square) -> Vec<[f64; 2]> {
    let affinities = affinities(distances);
    let [x, y] =
        principal_components(distances).map(|axis| super::over(&axis, 1e4 * deviation(&axis)));
    let mut points: Vec<[f64; 2]> = x.into_iter().zip(y).map(Into::into).collect();
    let mut velocities = vec![[0.0; 2]; points.len()];
    for step in 0..STEPS {
        let (exaggeration, momentum) = if step < EARLY_STEPS { (12.0, 0.5) } else { (1.0, 0.8) };
        let slopes = gradient(&affinities, exaggeration, &points);
        for (velocity, slope) in velocities.as_flattened_mut().iter_mut().zip(slopes.as_flattened())
        {
            *velocity = momentum * *velocity - RATE * slope;
        }
        points
            .as_flattened_mut()
            .iter_mut()
            .zip(velocities.as_flattened())
            .for_each(|(x, v)| *x += v);
    }
    points
}

/// The joint probabilities p.
fn affinities(distances: &Square) -> Square {
    let count = distances.len();
    let entropy = PERPLEXITY.min((count as f64 - 1.0) / 3.0).ln();
    let conditional: Square =
        (0..count).map(|own| neighbours(&distances[own], own, entropy)).collect();
    let joint = |i: usize, j: usize| (conditional[i][j] + conditional[j][i]) / (2 * count) as f64;
    (0..count).map(|i| (0..count).map(|j| joint(i, j)).collect()).collect()
}

/// A Gaussian over the other points whose width, found by bisection, gives it `entropy`.
fn neighbours(distances: &[f64], own: usize, entropy: f64) -> Vec<f64> {
    let others = distances.iter().enumerate().filter(|other| other.0 != own);
    let nearest = others.fold(f64::INFINITY, |least, other| least.min(*other.1));
    let beyond =
        super::over(&distances.iter().map(|d| d - nearest).collect::<Vec<_>>(), peak(distances));
    let (mut low, mut high, mut shares) = (-30.0f64, 60.0, Vec::new());
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        shares = beyond.iter().map(|d| (-d * middle.exp()).exp()).collect();
        shares[own] = 0.0;
        shares = super::over(&shares, shares.iter().sum());
        let found: f64 = shares.iter().filter(|&&p| p > 0.0).map(|p| -p * p.ln()).sum();
        if found > entropy { low = middle } else { high = middle }
    }
    shares
}

fn gradient(affinities: &Square, exaggeration: f64, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let kernel = |[i, j]: [usize; 2]| 1.0 / (1.0 + squared_distance(&points[i], &points[j]));
    let total = 2.0 * super::pairs(points.len()).map(kernel).sum::<f64>();
    let mut slopes = vec![[0.0; 2]; points.len()];
    for [i, j] in super::pairs(points.len()) {
        let weight = kernel([i, j]);
        let pull = 4.0 * (exaggeration * affinities[i][j] - weight / total) * weight;
        for axis in 0..2 {
            let force = pull * (points[i][axis] - points[j][axis]);
            slopes[i][axis] += force;
            slopes[j][axis] -= force;
        }
    }
    slopes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers, table};

    #[test]
    fn components_affinities_and_gradient_are_scikit_learns() {
        let case = expected("subjects");
        let distances = distances(&table(&case["rows"]));
        let sizes: Vec<f64> =
            principal_components(&distances).concat().iter().map(|x| x.abs()).collect();
        assert_close(&sizes, &case["component_sizes"], 1e-8);
        // scikit-learn fits the widths in single precision, to 1e-5.
        let affinities = affinities(&distances);
        assert_close(&affinities.concat(), &case["affinities"], 1e-4);
        let points = numbers(&case["points"]);
        assert_close(
            gradient(&affinities, 1.0, points.as_chunks().0).as_flattened(),
            &case["gradient"],
            1e-4,
        );
    }

    #[test]
    fn each_subject_ends_beside_one_of_its_own_cluster() {
        let points = tsne(&distances(&table(&expected("subjects")["rows"])));
        let apart = distances(&points.iter().map(|point| point.to_vec()).collect::<Vec<_>>());
        for (own, row) in apart.iter().enumerate() {
            let nearest =
                (0..row.len()).filter(|&at| at != own).min_by(|&a, &b| row[a].total_cmp(&row[b]));
            assert_eq!(nearest.unwrap() % 3, own % 3);
        }
    }

    #[test]
    fn identical_subjects_stay_finite() {
        assert!(tsne(&distances(&vec![vec![0.5]; 6])).as_flattened().iter().all(|x| x.is_finite()));
    }
}
