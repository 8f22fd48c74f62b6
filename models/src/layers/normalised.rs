//! From a batch norm to the dropout after it, as one operation.

use fcnet_kernels::{Maps, POWER_RANGE, Response};

use super::{BatchNorm, Dropout, functional};
use crate::trace::is_recording;

/// Maps after a batch norm, not yet computed. The methods add layers, and
/// [`dropout`](Self::dropout) or [`into_maps`](Self::into_maps) computes them all:
///
/// ```
/// # use fcnet_models::{Maps, layers::{BatchNorm, Dropout}};
/// # fn block(norm: &BatchNorm, dropout: &Dropout, maps: Maps) -> Maps {
/// norm.normalise(maps).elu().average_pool(4).dropout(dropout)
/// # }
/// ```
///
/// These chains are one fused operation: the norm alone; ReLU; ELU, with or without a pool; and log power, where the
/// width is a multiple of the stride. Any other runs layer by layer.
#[derive(Clone, Debug)]
#[must_use = "nothing is computed until `dropout` or `into_maps` is called"]
pub struct Normalised<'a> {
    norm: &'a BatchNorm,
    maps: Maps,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Relu,
    Elu,
    AveragePool(usize),
    MaxPool(usize),
    LogPower { width: usize, stride: usize },
}

impl<'a> Normalised<'a> {
    pub(super) fn new(norm: &'a BatchNorm, maps: Maps) -> Self {
        Self { norm, maps, steps: Vec::new() }
    }

    /// Then ReLU.
    pub fn relu(self) -> Self {
        self.then(Step::Relu)
    }

    /// Then ELU.
    pub fn elu(self) -> Self {
        self.then(Step::Elu)
    }

    /// Then the mean over pools of `width` samples.
    pub fn average_pool(self, width: usize) -> Self {
        self.then(Step::AveragePool(width))
    }

    /// Then the maximum over pools of `width` samples.
    pub fn max_pool(self, width: usize) -> Self {
        self.then(Step::MaxPool(width))
    }

    /// Then the logarithm of the mean square, clamped to `[1e-7, 1e4]`, over pools of `width`
    /// samples that begin `stride` apart.
    pub fn log_power(self, width: usize, stride: usize) -> Self {
        self.then(Step::LogPower { width, stride })
    }

    /// Ends the chain with `dropout`, and computes it.
    pub fn dropout(self, dropout: &Dropout) -> Maps {
        self.compute(Some(dropout))
    }

    /// Computes the chain, without dropout.
    pub fn into_maps(self) -> Maps {
        self.compute(None)
    }

    fn compute(self, dropout: Option<&Dropout>) -> Maps {
        // A trace needs each layer to state its own operators.
        if let Some(response) = self.fused_form().filter(|_| !is_recording()) {
            return self.norm.fused(self.maps, response, dropout);
        }
        let normalised = self.norm.forward_nd(self.maps.into_tensor());
        let activated = self.steps.into_iter().fold(normalised, |x, step| match step {
            Step::Relu => functional::relu(x),
            Step::Elu => functional::elu(x),
            Step::AveragePool(width) => functional::average_pool(x, width, width),
            Step::MaxPool(width) => functional::max_pool(x, width, width),
            Step::LogPower { width, stride } => {
                functional::log_power(x, width, stride, POWER_RANGE)
            }
        });
        match dropout {
            Some(dropout) => dropout.forward(activated).into(),
            None => activated.into(),
        }
    }

    fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    fn fused_form(&self) -> Option<Response> {
        match self.steps[..] {
            [] => Some(Response::Identity),
            [Step::Relu] => Some(Response::Relu),
            [Step::Elu] => Some(Response::ELU),
            [Step::Elu, Step::AveragePool(width)] => Some(Response::EluAverage(width)),
            [Step::Elu, Step::MaxPool(width)] => Some(Response::EluMax(width)),
            [Step::LogPower { width, stride }] if width.is_multiple_of(stride) => {
                Some(Response::LogPower { width, stride })
            }
            _ => None,
        }
    }
}
