//! The arguments of [`Maps::normalise`](crate::Maps::normalise).

use burn::tensor::Tensor;

/// The range to which [`Response::LogPower`] clamps a mean square.
pub const POWER_RANGE: [f32; 2] = [1e-7, 1e4];

/// The activation and pooling that follow a batch norm. Pooling drops an incomplete last pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// ReLU alone.
    Relu,
    /// ELU, then the mean over pools of this many samples.
    EluAverage(usize),
    /// ELU, then the maximum over pools of this many samples.
    EluMax(usize),
    /// Square, mean over overlapping pools, clamp to `[1e-7, 1e4]`, logarithm.
    LogPower {
        /// Samples in a pool: a multiple of the stride.
        width: usize,
        /// Samples from one pool to the next.
        stride: usize,
    },
    /// Nothing: the normalised values as they are.
    Identity,
}

impl Response {
    /// ELU alone.
    pub const ELU: Self = Self::EluAverage(1);

    pub(crate) fn width_and_stride(self) -> (usize, usize) {
        match self {
            Self::Relu | Self::Identity => (1, 1),
            Self::EluAverage(width) | Self::EluMax(width) => (width, width),
            Self::LogPower { width, stride } => (width, stride),
        }
    }

    /// The length of the output for an input of `samples` samples.
    pub fn length(self, samples: usize) -> usize {
        let (width, stride) = self.width_and_stride();
        assert!(width.is_multiple_of(stride), "a pool's width must be a multiple of its stride");
        samples.checked_sub(width).map_or(0, |spare| spare / stride + 1)
    }

    /// How many of the samples fall in some pool.
    pub(crate) fn covered(self, samples: usize) -> usize {
        let (width, stride) = self.width_and_stride();
        (self.length(samples) - 1) * stride + width
    }
}

/// A mean and a biased variance for each feature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// `[features]`.
    pub mean: Tensor<1>,
    /// `[features]`.
    pub variance: Tensor<1>,
}

impl Statistics {
    /// Both are `[features]`.
    pub fn new(mean: Tensor<1>, variance: Tensor<1>) -> Self {
        Self { mean, variance }
    }
}

/// A batch norm's parameters: a feature for each map, or one feature that all maps share.
#[derive(Clone, Debug)]
pub struct Norm {
    pub(crate) scale: Tensor<1>,
    pub(crate) shift: Tensor<1>,
    pub(crate) epsilon: f32,
    pub(crate) running: Option<Statistics>,
}

impl Norm {
    /// Normalises by `running` if it is given, and otherwise by the batch's own statistics.
    pub fn new(
        scale: Tensor<1>,
        shift: Tensor<1>,
        epsilon: f32,
        running: Option<Statistics>,
    ) -> Self {
        Self { scale, shift, epsilon, running }
    }
}
