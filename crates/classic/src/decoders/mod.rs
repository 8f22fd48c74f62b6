//! The decoders: what each extracts from a trial, and what it fits on that.

mod channel_prediction;
mod combined;
mod csp_linear;
mod fbcsp;
mod graph_svm;
mod kcs_fc;
mod logvar_lda;
mod mdrm;
mod power_lr;
mod riemann_select;
mod ts_lr;

pub use channel_prediction::{ChannelPrediction, Regression};
pub use combined::{Base, Combined};
pub use csp_linear::{CspLda, CspSvm};
pub use fbcsp::Fbcsp;
pub use graph_svm::GraphSvm;
pub use kcs_fc::KcsFc;
pub use logvar_lda::LogvarLda;
pub use mdrm::Mdrm;
pub use power_lr::{Detector, PowerLr};
use rayon::prelude::*;
pub use riemann_select::RiemannSelect;
pub use ts_lr::TsLr;

use crate::learners::Labels;
use crate::learners::ridge::Design;
use crate::linalg::triangle_len;
use crate::{Error, Extraction, Features, Matrix, Result, Signal, Tensors};

/// A decoder with its options.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// `csp-lda`.
    CspLda(CspLda),
    /// `csp-svm`.
    CspSvm(CspSvm),
    /// `fbcsp`.
    Fbcsp(Fbcsp),
    /// `logvar-lda`.
    LogvarLda(LogvarLda),
    /// `mdrm`.
    Mdrm(Mdrm),
    /// `ts-lr`.
    TsLr(TsLr),
    /// `kcs-fc`.
    KcsFc(KcsFc),
    /// `power-lr`, `iforest-lr` and `ocsvm-lr`.
    PowerLr(PowerLr),
    /// `combined`.
    Combined(Combined),
    /// `graph-strength`, `graph-laterality`, `graph-segregation` and `graph-integration`.
    GraphSvm(GraphSvm),
    /// `riemann-select`.
    RiemannSelect(RiemannSelect),
    /// `channel-prediction` and its controls.
    ChannelPrediction(ChannelPrediction),
}

impl Method {
    /// The same, with `seed` as the source of whatever it draws at random.
    pub fn with_seed(mut self, seed: u64) -> Self {
        match &mut self {
            Self::PowerLr(method) => method.seed = seed,
            Self::Combined(method) => method.seed = seed,
            _ => {}
        }
        self
    }

    /// What the method measures on each trial.
    pub fn extraction(&self) -> Extraction {
        self.pipeline().extraction()
    }

    /// Refuses options that are out of range or do not suit `signal`, before any work is done.
    pub fn check(&self, signal: Signal) -> Result<()> {
        self.sizes(signal, 2).map(drop)
    }

    pub(crate) fn sizes(&self, signal: Signal, classes: usize) -> Result<Sizes> {
        if classes < 2 {
            return Err(Error::Data(format!(
                "decoding needs at least two classes, but there are {classes}"
            )));
        }
        self.pipeline().check()?;
        self.pipeline().check_signal(signal)?;
        Ok(Sizes { signal, classes, width: self.extraction().plan(signal)?.0 })
    }

    pub(crate) fn pipeline(&self) -> &dyn Pipeline {
        match self {
            Self::CspLda(options) => options,
            Self::CspSvm(options) => options,
            Self::Fbcsp(options) => options,
            Self::LogvarLda(options) => options,
            Self::Mdrm(options) => options,
            Self::TsLr(options) => options,
            Self::KcsFc(options) => options,
            Self::PowerLr(options) => options,
            Self::Combined(options) => options,
            Self::GraphSvm(options) => options,
            Self::RiemannSelect(options) => options,
            Self::ChannelPrediction(options) => options,
        }
    }
}

/// A decoder before fitting.
pub(crate) trait Pipeline {
    fn extraction(&self) -> Extraction;

    /// Refuses options that are out of range.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Refuses options that name channels which `signal` lacks.
    fn check_signal(&self, _signal: Signal) -> Result<()> {
        Ok(())
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>>;

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>>;
}

/// A decoder after fitting.
pub(crate) trait Model: Send + Sync {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>>;

    /// See [`Fitted::explained_variance`](crate::Fitted::explained_variance).
    fn explained_variance(
        &self,
        _features: &Features,
        _rows: &[usize],
    ) -> Option<Vec<Option<f64>>> {
        None
    }

    /// Whether it accepts the trial, if it is a model that rejects some.
    fn accepts(&self, _features: &Features, _trial: usize) -> Option<bool> {
        None
    }

    /// See [`Fitted::choices`](crate::Fitted::choices).
    fn choices(&self) -> Vec<(String, f64)> {
        Vec::new()
    }

    fn save(&self, tensors: &mut Tensors);

    fn parameters(&self) -> usize;

    fn warning(&self) -> Option<&'static str> {
        None
    }
}

/// What the shapes of a model's tensors follow from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sizes {
    pub signal: Signal,
    pub classes: usize,
    /// The length of a row of features.
    pub width: usize,
}

/// The training trials: all that a fit may look at.
pub(crate) struct Training<'a> {
    pub features: &'a Features,
    pub rows: &'a [usize],
    pub labels: Labels,
}

impl Training<'_> {
    pub fn channels(&self) -> usize {
        self.features.signal().channels
    }

    /// `describe` applied to each trial's row.
    pub fn table(&self, describe: &(dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync)) -> Result<Matrix> {
        let rows: Vec<_> = self
            .rows
            .par_iter()
            .map(|&row| describe(self.features.row(row)))
            .collect::<Result<_>>()?;
        Ok(Matrix::from_rows(rows[0].len(), rows))
    }

    /// The one matrix that each of the trials at `positions` holds.
    pub fn matrices(&self, positions: impl Iterator<Item = usize>) -> Vec<Matrix> {
        positions
            .map(|position| Matrix::unpack(self.channels(), self.features.row(self.rows[position])))
            .collect()
    }

    /// `[matrices in a row][classes]`: the mean of each matrix within each class of `labels`.
    pub fn class_means(&self, labels: &Labels) -> Vec<Vec<Matrix>> {
        let triangle = triangle_len(self.channels());
        let mut means = vec![Vec::new(); self.features.width() / triangle];
        for class in 0..labels.classes {
            let members = Design::new(
                labels
                    .members(class)
                    .map(|position| self.features.row(self.rows[position]))
                    .collect(),
            );
            for (means, packed) in means.iter_mut().zip(members.means().chunks(triangle)) {
                means.push(Matrix::unpack(self.channels(), packed));
            }
        }
        means
    }

    /// As [`class_means`](Self::class_means) of scatter matrices, but with the divisor `n − 1` of each
    /// class's trials joined in time.
    pub fn class_covariances(&self, labels: &Labels) -> Vec<Vec<Matrix>> {
        let unbiased = |(class, mean): (usize, Matrix)| {
            let joined = (labels.members(class).count() * self.features.signal().samples) as f64;
            mean.scaled(joined / (joined - 1.0))
        };
        self.class_means(labels)
            .into_iter()
            .map(|means| means.into_iter().enumerate().map(unbiased).collect())
            .collect()
    }
}

/// Refuses an elastic net's penalty that is out of range.
fn require_penalty(lambda: f64, rho: f64) -> Result<()> {
    if !(lambda >= 0.0 && lambda.is_finite()) {
        return Err(Error::Option(format!("lambda must be 0 or more, not {lambda}")));
    }
    if !(0.0..=1.0).contains(&rho) {
        return Err(Error::Option(format!("rho must be from 0 to 1, not {rho}")));
    }
    Ok(())
}

/// Refuses an option that is not a finite number above zero.
fn require_positive(name: &str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(Error::Option(format!("{name} must be above 0, not {value}")))
    }
}
