//! Linear discriminant analysis.

use super::{Labels, Linear, column_scales};
use crate::linalg::{add_scaled, dot};
use crate::{Matrix, Result, Shrinkage};

/// How the covariance within classes is estimated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Within {
    /// The classes' sample covariances, weighted by their shares.
    Sample,
    /// Ledoit-Wolf on each class's standardised features.
    Shrunk,
    /// The unbiased pooled estimate with a small ridge, for scores that may fit their labels exactly.
    Ridged,
}

/// One discriminant for each class, or with two classes their difference.
pub(crate) fn fit(features: &Matrix, labels: &Labels, within: Within) -> Result<Linear> {
    let (trials, width) = (features.rows(), features.cols());
    let centre = features.column_means();
    let mut covariance = Matrix::zeros(width, width);
    let mut means = Vec::new();
    for class in 0..labels.classes {
        let members = features.select_rows(labels.members(class));
        let own = if within == Within::Shrunk {
            shrunk(&members)
        } else {
            Shrinkage::None.covariance(&members)
        };
        covariance.add_scaled(labels.share(class), &own);
        means.push(members.column_means());
    }
    if within == Within::Ridged {
        covariance = covariance.scaled(trials as f64 / (trials - labels.classes).max(1) as f64);
        covariance
            .add_to_diagonal(1e-6 * Shrinkage::None.covariance(features).trace() / width as f64);
    }
    // Inverting on a common scale keeps a feature with small units from passing for rounding error.
    let scales = column_scales(features);
    let rescale = |matrix: &Matrix| {
        Matrix::from_fn(width, width, |i, j| matrix[(i, j)] / (scales[i] * scales[j]))
    };
    let mut scaled = rescale(&covariance);
    if scaled.trace() < 1e-20 {
        // No variation within classes, as with one trial each: the nearest mean decides.
        scaled = Matrix::identity(width);
    }
    let means = Matrix::from_rows(width, means).centred(&centre);
    let mut weight = means.times(&rescale(&scaled.eigen()?.inverse(0.0)));
    let mut bias: Vec<f64> = (0..labels.classes)
        .map(|class| labels.share(class).ln() - 0.5 * dot(weight.row(class), means.row(class)))
        .collect();
    if labels.classes == 2 {
        let mut difference = weight.row(1).to_vec();
        add_scaled(&mut difference, -1.0, weight.row(0));
        (weight, bias) = (Matrix::new(1, width, difference), vec![bias[1] - bias[0]]);
    }
    Ok(Linear::about(&centre, weight, &bias))
}

fn shrunk(members: &Matrix) -> Matrix {
    let scales = column_scales(members);
    let standard =
        Matrix::from_fn(members.rows(), members.cols(), |i, j| members[(i, j)] / scales[j]);
    let estimate = Shrinkage::LedoitWolf.covariance(&standard);
    Matrix::from_fn(scales.len(), scales.len(), |i, j| scales[i] * estimate[(i, j)] * scales[j])
}
