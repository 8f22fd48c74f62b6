//! KCS-FC: García-Murillo, Álvarez-Meza and Castellanos-Domínguez 2021, "Single-trial kernel-based
//! functional connectivity for enhanced feature extraction in motor-related tasks".
//!
//! An elastic net weighs the connectivity of every pair, window and band; LDA classifies its scores.

use rayon::prelude::*;

use super::{Model, Pipeline, Sizes, Training, require_penalty, require_positive};
use crate::csp::{self, Order, log_power};
use crate::learners::lda::{self, Within};
use crate::learners::ridge::{Design, Stored};
use crate::learners::{Labels, Linear, column_scales, contrasts, elastic_net};
use crate::linalg::{falling_order, triangle_len};
use crate::tensors::take;
use crate::{Connectivity, Extraction, Features, Form, Matrix, Measure, Result, Tensors};

const CSP_COMPONENTS: usize = 6;

/// Kernel connectivity with an elastic net.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct KcsFc {
    /// The features.
    pub connectivity: Connectivity,
    /// The strength of the penalty: 0.001.
    pub lambda: f64,
    /// The share of the penalty that is on absolute values, which zeroes weights: 0.5.
    pub rho: f64,
}

impl Default for KcsFc {
    fn default() -> Self {
        Self { connectivity: Connectivity::default(), lambda: 1e-3, rho: 0.5 }
    }
}

struct Fitted {
    spatial: Option<Spatial>,
    net: Linear,
    classifier: Linear,
}

/// CSP on the connectivity matrices.
struct Spatial {
    /// `[components, channels]` for each class against the rest and, within that, each matrix.
    filters: Vec<Matrix>,
    /// Whether a filter's power is taken as a share of its matrix's filters together.
    relative: bool,
    /// Each feature's deviation over the training trials.
    scales: Vec<f64>,
}

impl Pipeline for KcsFc {
    fn extraction(&self) -> Extraction {
        Extraction::Connectivity(self.connectivity)
    }

    fn check(&self) -> Result<()> {
        require_penalty(self.lambda, self.rho)?;
        require_positive("tau", self.connectivity.tau)
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (features, labels) = (training.features, &training.labels);
        if self.connectivity.form == Form::Concatenated {
            let rows = training.rows.iter().map(|&row| features.single_row(row)).collect();
            return self.fit_head(None, rows, labels, || features.gram(training.rows));
        }
        let mut spatial =
            Spatial { filters: Vec::new(), relative: self.relative(), scales: Vec::new() };
        for class in contrasts(labels.classes) {
            let means = training.class_means(&labels.against_rest(class));
            let design =
                |classes: &Vec<Matrix>| csp::filters(classes, CSP_COMPONENTS, Order::Extreme);
            spatial.filters.extend(means.par_iter().map(design).collect::<Result<Vec<_>>>()?);
        }
        let powers = training.table(&|row| Ok(spatial.log_powers(row)))?;
        spatial.scales = column_scales(&powers);
        let table = Matrix::from_fn(powers.rows(), powers.cols(), |i, j| {
            powers[(i, j)] / spatial.scales[j]
        });
        // Centred first, since a log-power's mean can be thousands of its deviations.
        let gram = || {
            let centred = table.centred(&table.column_means());
            centred.times_transposed(&centred)
        };
        self.fit_head(Some(spatial), table.each_row().collect(), labels, gram)
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let (outputs, channels) = (contrasts(sizes.classes).len(), sizes.signal.channels);
        let mut spatial = None;
        if self.connectivity.form == Form::Csp {
            let groups = 0..outputs * sizes.width / triangle_len(channels);
            let filters: Vec<Matrix> = groups
                .map(|group| take(tensors, &format!("csp.{group}.filters"), None, channels))
                .collect::<Result<_>>()?;
            let scales =
                take(tensors, "csp.scales", Some(1), filters.iter().map(Matrix::rows).sum())?
                    .values()
                    .to_vec();
            spatial = Some(Spatial { filters, relative: self.relative(), scales });
        }
        let width = spatial.as_ref().map_or(sizes.width, |spatial| spatial.scales.len());
        let net = Linear::load_sparse("net", tensors, outputs, width)?;
        Ok(Box::new(Fitted {
            spatial,
            net,
            classifier: Linear::load("classifier", tensors, outputs, outputs)?,
        }))
    }
}

impl KcsFc {
    fn relative(&self) -> bool {
        self.connectivity.measure != Measure::Covariance
    }

    fn fit_head<T: Stored>(
        &self,
        spatial: Option<Spatial>,
        rows: Vec<&[T]>,
        labels: &Labels,
        gram: impl FnOnce() -> Matrix,
    ) -> Result<Box<dyn Model>> {
        let classes = contrasts(labels.classes);
        let indicators = Matrix::from_fn(classes.len(), rows.len(), |i, j| {
            f64::from(labels.of_trial[j] == classes.start + i)
        });
        let net =
            elastic_net::fit(&Design::new(rows.clone()), &indicators, self.lambda, self.rho, gram)?;
        let scores = Matrix::from_rows(
            classes.len(),
            rows.par_iter().map(|row| net.scores(row)).collect::<Vec<_>>(),
        );
        let classifier = if is_empty(&net) {
            priors(labels)
        } else {
            tempered(lda::fit(&scores, labels, Within::Ridged)?, &scores)
        };
        Ok(Box::new(Fitted { spatial, net, classifier }))
    }
}

impl Spatial {
    fn log_powers(&self, row: &[f64]) -> Vec<f64> {
        let matrices = row.chunks(triangle_len(self.filters[0].cols())).cycle();
        let mut features = Vec::new();
        for (filters, matrix) in self.filters.iter().zip(matrices) {
            let powers: Vec<f64> =
                filters.each_row().map(|filter| csp::power(filter, matrix)).collect();
            let whole = if self.relative { log_power(powers.iter().sum()) } else { 0.0 };
            features.extend(powers.into_iter().map(|power| log_power(power) - whole));
        }
        features
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let scores = match &self.spatial {
            None => self.net.scores(features.single_row(trial)),
            Some(spatial) => {
                let powers = spatial.log_powers(features.row(trial));
                self.net.scores(
                    &powers
                        .iter()
                        .zip(&spatial.scales)
                        .map(|(power, scale)| power / scale)
                        .collect::<Vec<_>>(),
                )
            }
        };
        Ok(self.classifier.probabilities(&scores))
    }

    fn save(&self, tensors: &mut Tensors) {
        if let Some(spatial) = &self.spatial {
            tensors.extend(
                spatial
                    .filters
                    .iter()
                    .enumerate()
                    .map(|(group, f)| (format!("csp.{group}.filters"), f.clone())),
            );
            tensors.insert(
                "csp.scales".into(),
                Matrix::new(1, spatial.scales.len(), spatial.scales.clone()),
            );
        }
        self.net.save_sparse("net", tensors);
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        let filters = self.spatial.iter().flat_map(|spatial| &spatial.filters);
        filters.map(|filters| filters.values().len()).sum::<usize>()
            + self.net.parameters()
            + self.classifier.parameters()
    }

    fn warning(&self) -> Option<&'static str> {
        is_empty(&self.net).then_some("the penalty zeroed every weight, so the commonest training class is always predicted; lower lambda")
    }
}

fn is_empty(net: &Linear) -> bool {
    net.weight.values().iter().all(|&weight| weight == 0.0)
}

/// The classifier that answers with the classes' training shares.
fn priors(labels: &Labels) -> Linear {
    let bias: Vec<f64> = contrasts(labels.classes)
        .map(|class| (labels.share(class) / labels.share(0)).ln())
        .collect();
    Linear { weight: Matrix::zeros(bias.len(), bias.len()), bias }
}

/// Scales the discriminants so that the training trials' mean winning odds are at most `trials + 1`.
///
/// The net fits its training trials almost exactly, so LDA's own probabilities would all round to 0 or 1,
/// and the AUC could not rank them. No prediction changes.
fn tempered(classifier: Linear, scores: &Matrix) -> Linear {
    let lead = |row: &[f64]| match classifier.scores(row).as_slice() {
        [odds] => odds.abs(),
        all => {
            let order = falling_order(all);
            all[order[0]] - all[order[1]]
        }
    };
    let trials = scores.rows() as f64;
    let factor =
        ((trials + 1.0).ln() / (scores.each_row().map(lead).sum::<f64>() / trials)).min(1.0);
    Linear {
        weight: classifier.weight.scaled(factor),
        bias: classifier.bias.iter().map(|bias| bias * factor).collect(),
    }
}
