//! Covariance estimates that stay invertible when the channels are not independent.

use crate::Matrix;
use crate::linalg::dot;

/// How far a covariance is drawn towards a multiple of the identity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Shrinkage {
    /// The oracle approximating estimate of Chen et al. 2010.
    #[default]
    Oas,
    /// The estimate of Ledoit and Wolf 2004.
    LedoitWolf,
    /// The sample covariance.
    None,
}

impl Shrinkage {
    /// The covariance of `observations`, one in each row, with their count as divisor.
    pub(crate) fn covariance(self, observations: &Matrix) -> Matrix {
        let centred = observations.centred(&observations.column_means());
        let (count, size) = (centred.rows() as f64, centred.cols() as f64);
        let sample = centred.transposed_times(&centred).scaled(1.0 / count);
        let (squares, trace) = (dot(sample.values(), sample.values()), sample.trace());
        let from_identity = squares - trace * trace / size;
        let amount = match self {
            Self::None => 0.0,
            // Already a multiple of the identity, so every amount gives the same.
            _ if from_identity <= 0.0 => 0.0,
            Self::Oas => (squares + trace * trace) / ((count + 1.0) * from_identity),
            Self::LedoitWolf => {
                let fourth_moment =
                    centred.each_row().map(|row| dot(row, row).powi(2)).sum::<f64>() / count;
                (fourth_moment - squares) / (count * from_identity)
            }
        }
        .clamp(0.0, 1.0);
        let mut shrunk = sample.scaled(1.0 - amount);
        shrunk.add_to_diagonal(amount * trace / size);
        shrunk
    }
}
