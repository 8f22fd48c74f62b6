//! Common spatial patterns: the channel mixtures whose power differs most between classes.

use fcnet_signal::Trials;

use crate::decoders::Training;
use crate::learners::Labels;
use crate::linalg::{dot, falling_order, mean};
use crate::{Error, Extraction, Features, Matrix, Result};

/// Which two-class filters come first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// The furthest from an even share of power, whichever class they favour.
    Extreme,
    /// The two ends of the spectrum in turn, so that filters `2k` and `2k + 1` are partners.
    Alternate,
}

/// The two ends of CSP's spectrum, for drawing. Both matrices are `[2, channels]`: first the source that is
/// strongest in the first class, then the one that is strongest in the second. Signs are arbitrary.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CspEnds {
    /// The weights that take each source from the channels.
    pub filters: Matrix,
    /// How each source shows at the channels.
    pub patterns: Matrix,
}

impl CspEnds {
    /// Fits on all of `trials`.
    ///
    /// # Errors
    /// Unless they are of two classes, and span two dimensions or more.
    pub fn fit(trials: &Trials) -> Result<Self> {
        let refuse = |lack: &str| Err(Error::Data(format!("the two ends of CSP need {lack}")));
        if trials.classes().len() != 2 || trials.class_counts().contains(&0) {
            return refuse("trials of exactly two classes");
        }
        let features = Features::extract(Extraction::Scatter, trials)?;
        let training = Training {
            features: &features,
            rows: &(0..trials.len()).collect::<Vec<_>>(),
            labels: Labels { of_trial: trials.labels().to_vec(), classes: 2 },
        };
        let classes = &training.class_covariances(&training.labels)[0];
        let filters = filters(classes, 2, Order::Alternate)?;
        if filters.rows() < 2 {
            return refuse("two independent channels");
        }
        // All filters together whiten the classes' sum, so this gives rows of their pseudo-inverse.
        Ok(Self { patterns: filters.times(&Matrix::mean(classes)).scaled(2.0), filters })
    }
}

/// Up to `count` filters, one in each row, for the classes' covariances.
///
/// Works within the span of the data, so flat, copied and re-referenced channels need no shrinkage.
pub(crate) fn filters(classes: &[Matrix], count: usize, order: Order) -> Result<Matrix> {
    let pooled = Matrix::mean(classes).eigen()?;
    let kept: Vec<usize> =
        (0..pooled.values.len()).filter(|&i| pooled.values[i] > pooled.noise_floor()).collect();
    if kept.is_empty() {
        return Err(Error::Data(
            "the training trials are flat on every channel; check the channels and unit".into(),
        ));
    }
    let basis = pooled.vectors.select_rows(kept.iter().copied());
    let ranked = if let [first, _] = classes {
        let whitener = Matrix::from_fn(basis.rows(), basis.cols(), |i, j| {
            basis[(i, j)] / (2.0 * pooled.values[kept[i]]).sqrt()
        });
        two_class(&whitener.congruence(first), order)?.times(&whitener)
    } else if basis.rows() == basis.cols() {
        // The joint diagonalisation stops early, so its start matters: MNE starts from the channels.
        many_class(classes.to_vec())
    } else {
        many_class(classes.iter().map(|class| basis.congruence(class)).collect()).times(&basis)
    };
    Ok(ranked.select_rows(0..count.min(ranked.rows())))
}

/// The power `wᵀ M w` behind the filter `w`, where `packed` starts with the upper triangle of `M`.
pub(crate) fn power(filter: &[f64], mut packed: &[f64]) -> f64 {
    let mut sum = 0.0;
    for i in 0..filter.len() {
        let row;
        (row, packed) = packed.split_at(filter.len() - i);
        sum += filter[i] * (2.0 * dot(row, &filter[i..]) - row[0] * filter[i]);
    }
    sum
}

/// The logarithm of a power, finite also for a flat signal.
pub(crate) fn log_power(power: f64) -> f64 {
    power.max(1e-24).ln()
}

/// The eigenvectors of the first class's covariance, in a basis where the two classes' sum is the identity.
fn two_class(first: &Matrix, order: Order) -> Result<Matrix> {
    let eigen = first.eigen()?;
    let rank = eigen.values.len();
    let ranking = match order {
        Order::Extreme => {
            falling_order(&eigen.values.iter().map(|share| (share - 0.5).abs()).collect::<Vec<_>>())
        }
        Order::Alternate => {
            (0..rank).map(|i| if i % 2 == 0 { rank - 1 - i / 2 } else { i / 2 }).collect()
        }
    };
    Ok(eigen.vectors.select_rows(ranking))
}

/// Joint diagonalisation, ranked by approximate mutual information (Grosse-Wentrup and Buss 2008).
fn many_class(mut classes: Vec<Matrix>) -> Matrix {
    let mut filters = diagonalise(&mut classes);
    let mut information = Vec::new();
    for i in 0..filters.rows() {
        let mut powers: Vec<f64> = classes.iter().map(|class| class[(i, i)]).collect();
        let pooled = mean(&powers);
        powers.iter_mut().for_each(|power| *power /= pooled);
        filters.row_mut(i).iter_mut().for_each(|weight| *weight /= pooled.sqrt());
        let mean_of = |term: fn(f64) -> f64| {
            powers.iter().map(|&power| term(power)).sum::<f64>() / powers.len() as f64
        };
        information.push(
            -(0.5 * mean_of(f64::ln) + 3.0 / 16.0 * mean_of(|power| power * power - 1.0).powi(2)),
        );
    }
    filters.select_rows(falling_order(&information))
}

/// Pham's 2001 algorithm: makes all `classes` nearly diagonal in place, and returns the transform.
fn diagonalise(classes: &mut [Matrix]) -> Matrix {
    let (size, count) = (classes[0].rows(), classes.len() as f64);
    // The updates divide by the diagonal, which is zero where one class lacks a direction that others have.
    let floor = 1e-14 * Matrix::mean(classes).trace() / size as f64;
    classes.iter_mut().for_each(|class| class.add_to_diagonal(floor));
    let mut transform = Matrix::identity(size);
    for _ in 0..15 {
        let mut decrease = 0.0;
        for (i, j) in (1..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let ratio = |top, bottom| {
                classes.iter().map(|class| class[top] / class[bottom]).sum::<f64>() / count
            };
            let (g1, g2) = (ratio((i, j), (i, i)), ratio((i, j), (j, j)));
            let (u, v) = (ratio((i, i), (j, j)), ratio((j, j), (i, i)));
            let (omega, r) = ((u * v).sqrt(), (u / v).sqrt());
            let (a, b) = ((r * g1 + g2) / (omega + 1.0), (r * g1 - g2) / (omega - 1.0).max(1e-9));
            let (h1, h2) = (a + b, (a - b) / r);
            let d = 1.0 + (1.0 - h1 * h2).max(0.0).sqrt();
            if !(h1 * h2).is_finite() {
                continue;
            }
            decrease += count * (g1 * h1 + g2 * h2) / 2.0;
            let mix = |matrix: &mut Matrix, first, second| {
                let (x, y) = (matrix[first], matrix[second]);
                (matrix[first], matrix[second]) = (x - h1 / d * y, y - h2 / d * x);
            };
            for class in classes.iter_mut() {
                (0..size).for_each(|k| mix(class, (i, k), (j, k)));
                (0..size).for_each(|k| mix(class, (k, i), (k, j)));
            }
            (0..size).for_each(|k| mix(&mut transform, (i, k), (j, k)));
        }
        if decrease < (size * (size - 1)) as f64 * 1e-6 {
            break;
        }
    }
    transform
}
