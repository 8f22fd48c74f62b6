//! Logistic regression in the tangent space at each person's own mean (after Zanini et al. 2018),
//! with weights that are drawn towards what other people have taught.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;

use super::{Alignment, Mirror, covariances};
use crate::learners::{Labels, Linear, contrasts, logistic};
use crate::linalg::triangle_len;
use crate::tensors::take;
use crate::{Matrix, Result, Tensors};

/// The share by which [`Tangent`] draws each covariance towards a multiple of the identity.
pub const TANGENT_SHRINKAGE: f64 = 0.02;
/// The weight of the loss against the penalty. What several people share is a weak, smooth pattern,
/// so their weights are held far more tightly than one person's.
const COST_OF_ONE: f64 = 1.0;
const COST_OF_SEVERAL: f64 = 1.0 / 30.0;
/// Stands in for the eigenvalues of a flat trial, which have no logarithm.
pub const LEAST_EIGENVALUE: f64 = 1e-12;

/// One person's trials, each `[channels, samples]`, and their classes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Person<'a> {
    /// At least one.
    pub trials: Vec<&'a [f32]>,
    /// A class position for each trial.
    pub labels: Vec<usize>,
}

/// A linear classifier of the logarithms of aligned covariances.
#[derive(Debug, Clone)]
pub struct Tangent {
    origin: Origin,
    classifier: Linear,
}

/// Where some trials' covariances are centred.
#[derive(Debug, Clone)]
struct Origin {
    alignment: Alignment,
    /// The mean logarithm, which aligning by an arithmetic mean leaves away from zero.
    centre: Matrix,
}

impl Origin {
    /// Also gives each covariance's place from there.
    fn fit(covariances: &[Matrix]) -> Result<(Self, Vec<Matrix>)> {
        let alignment = Alignment::of(covariances)?;
        let logarithms = covariances.par_iter().map(|covariance| logarithm(&alignment, covariance));
        let mut places: Vec<Matrix> = logarithms.collect::<Result<_>>()?;
        let centre = Matrix::mean(&places);
        places.iter_mut().for_each(|place| place.add_scaled(-1.0, &centre));
        Ok((Self { alignment, centre }, places))
    }
}

fn logarithm(alignment: &Alignment, covariance: &Matrix) -> Result<Matrix> {
    let eigen = alignment.matrix().congruence(covariance).eigen()?;
    Ok(eigen.map(|value| value.max(LEAST_EIGENVALUE).ln()))
}

impl Tangent {
    /// Learns from `people`, and with `mirror` from their mirror images too. The weights stay near
    /// those of `start`. Fitted on several people, it takes a new person to be like all of them together.
    ///
    /// # Errors
    /// If all of someone's trials are flat.
    ///
    /// # Panics
    /// If there is no trial, a label is not below `classes`, or `mirror` or `start` is for other sizes.
    pub fn fit(
        people: &[Person],
        [channels, classes]: [usize; 2],
        mirror: Option<&Mirror>,
        start: Option<&Self>,
    ) -> Result<Self> {
        let (mut rows, mut of_trial, mut everyone) = (Vec::new(), Vec::new(), Vec::new());
        for person in people {
            let covariances = covariances(&person.trials, channels, TANGENT_SHRINKAGE);
            for (place, &label) in Origin::fit(&covariances)?.1.iter().zip(&person.labels) {
                rows.push(place.pack(SQRT_2));
                of_trial.push(label);
                rows.extend(mirror.map(|mirror| mirror.matrix(place).pack(SQRT_2)));
                of_trial.extend(mirror.map(|mirror| mirror.class(label)));
            }
            everyone.extend(covariances);
        }
        // A trial and its image are one observation.
        let share = everyone.len() as f64 / rows.len() as f64;
        let cost = share * if people.len() == 1 { COST_OF_ONE } else { COST_OF_SEVERAL };
        let table = Matrix::from_rows(triangle_len(channels), rows);
        let prior = start.map(|start| &start.classifier.weight);
        let classifier = logistic::fit_near(&table, &Labels { of_trial, classes }, cost, prior);
        Ok(Self { origin: Origin::fit(&everyone)?.0, classifier })
    }

    /// `[trials, classes]`, row by row.
    pub fn probabilities(&self, trials: &[&[f32]]) -> Result<Vec<f64>> {
        let Origin { alignment, centre } = &self.origin;
        let row = |covariance: &Matrix| {
            let mut place = logarithm(alignment, covariance)?;
            place.add_scaled(-1.0, centre);
            Ok(self.classifier.probabilities(&place.pack(SQRT_2)))
        };
        let rows: Result<Vec<_>> =
            covariances(trials, centre.rows(), TANGENT_SHRINKAGE).par_iter().map(row).collect();
        Ok(rows?.concat())
    }

    /// How many numbers were fitted.
    pub fn parameters(&self) -> usize {
        2 * triangle_len(self.origin.centre.rows()) + self.classifier.parameters()
    }

    /// Everything learned, by name.
    pub fn tensors(&self) -> Tensors {
        let Origin { alignment, centre } = &self.origin;
        let mut tensors = Tensors::from([
            ("alignment".into(), alignment.matrix().clone()),
            ("centre".into(), centre.clone()),
        ]);
        self.classifier.save("classifier", &mut tensors);
        tensors
    }

    /// Restores what [`tensors`](Self::tensors) gave, checking every shape.
    pub fn load(tensors: &Tensors, [channels, classes]: [usize; 2]) -> Result<Self> {
        let origin = Origin {
            alignment: Alignment::load("alignment", tensors, channels)?,
            centre: take(tensors, "centre", Some(channels), channels)?,
        };
        let (outputs, width) = (contrasts(classes).len(), triangle_len(channels));
        Ok(Self { origin, classifier: Linear::load("classifier", tensors, outputs, width)? })
    }
}
