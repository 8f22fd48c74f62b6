//! An elastic net estimates a full cap from a few electrodes; CSP and a linear SVM classify the
//! estimates (Gómez-Morales et al. 2025).
//!
//! The estimates are never formed: their covariance follows from that of the inputs.

use super::{Model, Pipeline, Sizes, Training, require_penalty, require_positive};
use crate::csp::{self, Order, log_power};
use crate::learners::{Linear, elastic_net, svm};
use crate::linalg::{dot, mean};
use crate::moments::Moments;
use crate::tensors::take;
use crate::{Error, Extraction, Features, Matrix, Result, Signal, Tensors};

/// Channel prediction, or without the regression one of its controls.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ChannelPrediction {
    /// The positions of the measured channels. A fitted model needs no others, and can be loaded for
    /// trials that hold only these.
    pub inputs: Vec<usize>,
    /// A second copy of the inputs is this many samples ahead: 1. With 0 there is no copy.
    pub shift: usize,
    /// How every channel is estimated from the inputs; `None` gives CSP the inputs themselves.
    pub regression: Option<Regression>,
    /// Spatial filters to keep, from both ends of the spectrum in turn: 4.
    pub components: usize,
    /// The weight of the hinge loss against the margin: 1.
    pub cost: f64,
}

/// The elastic net's penalty, on standardised inputs and targets.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// Its strength: 0.001. With 0 the fit is by least squares.
    pub lambda: f64,
    /// The share of it that is on absolute values: 0.5.
    pub rho: f64,
}

impl Default for Regression {
    fn default() -> Self {
        Self { lambda: 1e-3, rho: 0.5 }
    }
}

impl ChannelPrediction {
    /// The default settings for the channels at `inputs`.
    pub fn new(inputs: Vec<usize>) -> Self {
        Self { inputs, shift: 1, regression: Some(Regression::default()), components: 4, cost: 1.0 }
    }

    /// Where the inputs and their copies are among the signals of a row.
    fn predictors(&self, channels: usize) -> Vec<usize> {
        let copies = self.inputs.iter().filter(|_| self.shift > 0).map(|input| channels + input);
        self.inputs.iter().copied().chain(copies).collect()
    }
}

struct Fitted {
    predictors: Vec<usize>,
    /// From the predictors to every channel of the training trials, in µV.
    regression: Option<Linear>,
    /// `[components, estimated channels]`, or without a regression `[components, predictors]`.
    filters: Matrix,
    /// `[components, predictors]`: the regression and the filters in one.
    unmixing: Matrix,
    classifier: Linear,
    classes: usize,
    /// Whether the training trials' channels summed to zero.
    is_average_referenced: bool,
}

impl Pipeline for ChannelPrediction {
    fn extraction(&self) -> Extraction {
        Extraction::Moments { shift: self.shift }
    }

    fn check(&self) -> Result<()> {
        self.regression.map_or(Ok(()), |net| require_penalty(net.lambda, net.rho))?;
        if self.components < 2 {
            return Err(Error::Option(
                "components must be 2 or more, since each filter's power is relative to all".into(),
            ));
        }
        require_positive("cost", self.cost)
    }

    fn check_signal(&self, signal: Signal) -> Result<()> {
        let is_sound = |(at, input): (usize, &usize)| {
            *input < signal.channels && !self.inputs[..at].contains(input)
        };
        if self.inputs.len() >= 2 && self.inputs.iter().enumerate().all(is_sound) {
            return Ok(());
        }
        Err(Error::Option(format!(
            "the inputs must be two or more of the {} channels, each given once",
            signal.channels
        )))
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (labels, channels) = (&training.labels, training.channels());
        let predictors = self.predictors(channels);
        let row = |position: usize| training.features.row(training.rows[position]);
        let all =
            Moments::joined((0..training.rows.len()).map(row), &with_cap(&predictors, channels));
        let width = predictors.len();
        if self.regression.is_some() && self.inputs.len() == channels {
            return Err(Error::Data(format!(
                "all {channels} channels are inputs, so none is left to estimate\n  train on the full cap; only fcnet predict takes the inputs alone"
            )));
        }
        let regression = self.regression.map(|net| net.fit(&all, width)).transpose()?;

        // About the common mean, or the regression's bias would add a direction that holds no signal.
        let of_class = |class: usize| {
            let own = Moments::joined(labels.members(class).map(row), &predictors);
            let scatter = own.about(&all.means[..width]);
            regression.as_ref().map_or(scatter.clone(), |net| net.weight.congruence(&scatter))
        };
        if regression.as_ref().is_some_and(|net| net.weight.values().iter().all(|&w| w == 0.0)) {
            return Err(Error::Data(
                "every estimate is constant: the penalty zeroed all weights, or the trials are flat on every channel\n  lower --set lambda, or check the inputs".into(),
            ));
        }
        let classes: Vec<Matrix> = (0..labels.classes).map(of_class).collect();
        let filters = csp::filters(&classes, self.components, Order::Alternate)?;
        let unmixing = unmixing(&filters, regression.as_ref());
        let table = training.table(&|row| Ok(relative_powers(&unmixing, row, &predictors)))?;

        let cap = all.covariance.select_square(&(width..width + channels).collect::<Vec<_>>());
        let sums_to_zero = cap.values().iter().sum::<f64>() < 1e-9 * cap.trace();
        Ok(Box::new(Fitted {
            classifier: svm::fit(&table, labels, self.cost),
            is_average_referenced: sums_to_zero && self.inputs.len() < channels,
            predictors,
            regression,
            filters,
            unmixing,
            classes: labels.classes,
        }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let predictors = self.predictors(sizes.signal.channels);
        let mut regression = None;
        if self.regression.is_some() {
            let targets = take(tensors, "regression.weight", None, predictors.len())?.rows();
            regression = Some(Linear::load("regression", tensors, targets, predictors.len())?);
        }
        let filtered = regression.as_ref().map_or(predictors.len(), |net| net.bias.len());
        let filters = take(tensors, "csp.filters", None, filtered)?;
        let machines = svm::class_pairs(sizes.classes).count();
        Ok(Box::new(Fitted {
            classifier: Linear::load("classifier", tensors, machines, filters.rows())?,
            unmixing: unmixing(&filters, regression.as_ref()),
            predictors,
            regression,
            filters,
            classes: sizes.classes,
            is_average_referenced: false,
        }))
    }
}

impl Regression {
    /// From the first `width` signals of `moments` to each of the others.
    fn fit(self, moments: &Moments, width: usize) -> Result<Linear> {
        let deviations = moments.deviations();
        let per = |at: usize| if deviations[at] > 0.0 { deviations[at].recip() } else { 0.0 };
        let correlation = |i: usize, j: usize| moments.covariance[(i, j)] * per(i) * per(j);
        let targets = deviations.len() - width;
        let standard = elastic_net::fit_moments(
            &Matrix::from_fn(width, width, correlation),
            &Matrix::from_fn(targets, width, |target, j| correlation(width + target, j)),
            self.lambda,
            self.rho,
        )?;
        let weight = Matrix::from_fn(targets, width, |target, j| {
            standard[(target, j)] * deviations[width + target] * per(j)
        });
        let (inputs, outputs) = moments.means.split_at(width);
        Ok(Linear::about(inputs, weight, outputs))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let powers = relative_powers(&self.unmixing, features.row(trial), &self.predictors);
        Ok(svm::probabilities(self.classifier.scores(&powers), self.classes))
    }

    fn explained_variance(&self, features: &Features, rows: &[usize]) -> Option<Vec<Option<f64>>> {
        let (channels, width) = (features.signal().channels, self.predictors.len());
        let net = self.regression.as_ref().filter(|net| net.bias.len() == channels)?;
        let rows = rows.iter().map(|&row| features.row(row));
        let all = Moments::joined(rows, &with_cap(&self.predictors, channels));
        let (estimated_means, deviations) = (net.scores(&all.means[..width]), all.deviations());
        let share = |channel: usize| {
            let own = width + channel;
            let involved: Vec<usize> = (0..width).chain([own]).collect();
            let error = [net.weight.row(channel), &[-1.0]].concat();
            let varying = csp::power(&error, &all.covariance.select_square(&involved).pack(1.0));
            let misfit = varying.max(0.0) + (estimated_means[channel] - all.means[own]).powi(2);
            (deviations[own] > 0.0).then(|| 1.0 - misfit / deviations[own].powi(2))
        };
        Some((0..channels).map(share).collect())
    }

    fn save(&self, tensors: &mut Tensors) {
        self.regression.iter().for_each(|net| net.save("regression", tensors));
        tensors.insert("csp.filters".into(), self.filters.clone());
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        self.regression.as_ref().map_or(0, Linear::parameters)
            + self.filters.values().len()
            + self.classifier.parameters()
    }

    fn warning(&self) -> Option<&'static str> {
        self.is_average_referenced.then_some(
            "the channels sum to zero, as after an average reference, so the inputs hold the other channels too; a recording of the inputs alone will score less",
        )
    }
}

/// The `predictors`, then every channel.
fn with_cap(predictors: &[usize], channels: usize) -> Vec<usize> {
    predictors.iter().copied().chain(0..channels).collect()
}

fn unmixing(filters: &Matrix, regression: Option<&Linear>) -> Matrix {
    regression.map_or_else(|| filters.clone(), |net| filters.times(&net.weight))
}

/// The logarithm of each filter's variance over the filters' mean variance.
fn relative_powers(unmixing: &Matrix, row: &[f64], predictors: &[usize]) -> Vec<f64> {
    let mixed = unmixing.times(&Moments::read(row, predictors).covariance);
    let variances: Vec<f64> =
        mixed.each_row().zip(unmixing.each_row()).map(|(a, b)| dot(a, b)).collect();
    let whole = log_power(mean(&variances));
    variances.into_iter().map(|variance| log_power(variance) - whole).collect()
}
