//! Filter-bank CSP with selection by mutual information (Ang et al. 2012).

use rayon::prelude::*;

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::csp::{self, Order, log_power};
use crate::features::FBCSP_BANDS;
use crate::learners::lda::{self, Within};
use crate::learners::{Labels, Linear, contrasts, probabilities};
use crate::linalg::{falling_order, softmax, spread, triangle_len};
use crate::tensors::{indices, take, take_indices};
use crate::{Extraction, Features, Matrix, Result, Tensors};

/// CSP in nine bands, the most informative filters of those, and shrinkage LDA.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fbcsp {
    /// Spatial filters in each band, from both ends of the spectrum in turn: 4.
    pub components: usize,
    /// Filters to keep over all bands, each with its partner from the other end: 4.
    pub selected: usize,
}

impl Default for Fbcsp {
    fn default() -> Self {
        Self { components: 4, selected: 4 }
    }
}

/// Spatial filters, each on one band.
struct BandFilters {
    /// `[filters, channels]`.
    filters: Matrix,
    bands: Vec<usize>,
}

/// The whole pipeline for each class against the rest.
struct Fitted(Vec<(BandFilters, Linear)>);

impl Pipeline for Fbcsp {
    fn extraction(&self) -> Extraction {
        Extraction::BandScatter
    }

    fn check(&self) -> Result<()> {
        require_positive("components", self.components as f64)
            .and(require_positive("selected", self.selected as f64))
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let fit = |class| self.fit_two_classes(training, &training.labels.against_rest(class));
        Ok(Box::new(Fitted(contrasts(training.labels.classes).map(fit).collect::<Result<_>>()?)))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let load = |index| {
            let filters =
                take(tensors, &format!("csp.{index}.filters"), None, sizes.signal.channels)?;
            let bands = take_indices(
                tensors,
                &format!("csp.{index}.bands"),
                Some(filters.rows()),
                FBCSP_BANDS,
            )?;
            let classifier =
                Linear::load(&format!("classifier.{index}"), tensors, 1, filters.rows())?;
            Ok((BandFilters { filters, bands }, classifier))
        };
        Ok(Box::new(Fitted((0..contrasts(sizes.classes).len()).map(load).collect::<Result<_>>()?)))
    }
}

impl Fbcsp {
    fn fit_two_classes(
        &self,
        training: &Training<'_>,
        labels: &Labels,
    ) -> Result<(BandFilters, Linear)> {
        let design =
            |classes: &Vec<Matrix>| csp::filters(classes, self.components, Order::Alternate);
        let in_band: Vec<Matrix> =
            training.class_covariances(labels).par_iter().map(design).collect::<Result<_>>()?;
        let places: Vec<(usize, usize)> = in_band
            .iter()
            .enumerate()
            .flat_map(|(band, filters)| (0..filters.rows()).map(move |rank| (band, rank)))
            .collect();
        let gather = |places: &[(usize, usize)]| BandFilters {
            filters: Matrix::from_rows(
                training.channels(),
                places.iter().map(|&(band, rank)| in_band[band].row(rank)),
            ),
            bands: places.iter().map(|place| place.0).collect(),
        };
        let all = gather(&places);
        let candidates = training.table(&|row| Ok(all.log_powers(row)))?.transposed();
        let information: Vec<f64> = (0..candidates.rows())
            .into_par_iter()
            .map(|i| -conditional_entropy(candidates.row(i), labels))
            .collect();
        let best: Vec<_> = falling_order(&information)
            .into_iter()
            .take(self.selected)
            .map(|i| places[i])
            .collect();
        let with_partners = |&(band, rank): &(usize, usize)| {
            best.contains(&(band, rank)) || best.contains(&(band, rank ^ 1))
        };
        let kept = gather(&places.iter().copied().filter(with_partners).collect::<Vec<_>>());
        let classifier =
            lda::fit(&training.table(&|row| Ok(kept.log_powers(row)))?, labels, Within::Shrunk)?;
        Ok((kept, classifier))
    }
}

impl BandFilters {
    fn log_powers(&self, scatters: &[f64]) -> Vec<f64> {
        let triangle = triangle_len(self.filters.cols());
        let behind = |(filter, band): (&[f64], &usize)| {
            log_power(csp::power(filter, &scatters[band * triangle..]))
        };
        self.filters.each_row().zip(&self.bands).map(behind).collect()
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let decide = |(filters, classifier): &(BandFilters, Linear)| {
            classifier.scores(&filters.log_powers(features.row(trial)))
        };
        Ok(probabilities(self.0.iter().flat_map(decide).collect()))
    }

    fn save(&self, tensors: &mut Tensors) {
        for (index, (kept, classifier)) in self.0.iter().enumerate() {
            tensors.insert(format!("csp.{index}.filters"), kept.filters.clone());
            tensors.insert(format!("csp.{index}.bands"), indices(&kept.bands));
            classifier.save(&format!("classifier.{index}"), tensors);
        }
    }

    fn parameters(&self) -> usize {
        self.0
            .iter()
            .map(|(kept, classifier)| kept.filters.values().len() + classifier.parameters())
            .sum()
    }
}

/// The mean entropy of the class given one feature, from a Gaussian kernel density in each class.
fn conditional_entropy(feature: &[f64], labels: &Labels) -> f64 {
    let density = |class| {
        let members: Vec<f64> = labels.members(class).map(|trial| feature[trial]).collect();
        let count = members.len() as f64;
        let deviation = (spread(&members) / (count - 1.0).max(1.0)).sqrt().max(1e-9);
        (members, deviation * (4.0 / (3.0 * count)).powf(0.2))
    };
    let densities: Vec<(Vec<f64>, f64)> = (0..labels.classes).map(density).collect();
    let entropy_at = |value: &f64| {
        // A class's prior times its density is its sum of kernels, up to a factor that all classes share.
        let log_joint = |(members, width): &(Vec<f64>, f64)| {
            (members
                .iter()
                .map(|member| (-0.5 * ((value - member) / width).powi(2)).exp())
                .sum::<f64>()
                / width)
                .ln()
        };
        let mut posterior: Vec<f64> = densities.iter().map(log_joint).collect();
        softmax(&mut posterior);
        -posterior.iter().filter(|&&p| p > 0.0).map(|p| p * p.ln()).sum::<f64>()
    };
    feature.iter().map(entropy_at).sum::<f64>() / feature.len() as f64
}
