//! What all networks and their configurations have in common.

use burn::{
    module::Module,
    tensor::{Device, Int, Tensor},
};
use fcnet_kernels::training;

use crate::{Signals, layers::Init};

/// The trials that a network is built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimensions {
    /// Channels in a trial.
    pub channels: usize,
    /// Samples in a channel.
    pub samples: usize,
    /// Classes to tell apart.
    pub classes: usize,
}

impl Dimensions {
    /// Gathers the three.
    pub fn new(channels: usize, samples: usize, classes: usize) -> Self {
        Self { channels, samples, classes }
    }
}

/// Why a network cannot be built.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The trials are too small in some way, or a size in the configuration is zero.
    #[error("it needs at least {least} {what} and has {found}")]
    TooFew {
        /// What there is too little of, such as `samples`.
        what: &'static str,
        /// The least that works.
        least: usize,
        /// What there is.
        found: usize,
    },
    /// The trials' rate does not suit filters that are given in hertz.
    #[error("it needs a rate from {least} to {most} Hz and has {found} Hz")]
    Rate {
        /// The least that works.
        least: f64,
        /// The most that works.
        most: f64,
        /// What there is.
        found: f64,
    },
    /// A dropout rate outside `0..1`.
    #[error("dropout is {0}; it must be at least 0 and below 1")]
    Dropout(f64),
}

pub(crate) fn require(what: &'static str, least: usize, found: usize) -> Result<(), ConfigError> {
    if found >= least { Ok(()) } else { Err(ConfigError::TooFew { what, least, found }) }
}

pub(crate) fn require_dropout(rate: f64) -> Result<(), ConfigError> {
    if (0.0..1.0).contains(&rate) { Ok(()) } else { Err(ConfigError::Dropout(rate)) }
}

/// A network's configuration: its sizes, apart from those that the data decide.
pub trait Architecture {
    /// What it builds.
    type Network: Network;

    /// Builds the network for dimensions that [`check`](Self::check) has accepted.
    fn build(&self, dimensions: Dimensions, init: &mut Init) -> Self::Network;

    /// The shortest trial that leaves something after every layer.
    fn least_samples(&self) -> usize;

    /// The fewest channels that it can work with.
    fn least_channels(&self) -> usize {
        1
    }

    /// Hears the trials' samples per second before a study builds it. Only a network whose filters
    /// are given in hertz needs them.
    fn set_rate(&mut self, _rate: f64) {}

    /// Refuses settings that are wrong for any data.
    fn validate(&self) -> Result<(), ConfigError> {
        Ok(())
    }

    /// Refuses settings or dimensions from which no working network can be built.
    fn check(&self, dimensions: Dimensions) -> Result<(), ConfigError> {
        self.validate()?;
        require("classes", 2, dimensions.classes)?;
        require("channels", self.least_channels(), dimensions.channels)?;
        require("samples", self.least_samples(), dimensions.samples)
    }

    /// A fresh network whose initial weights and dropout come from `seed` alone.
    fn init(
        &self,
        dimensions: Dimensions,
        seed: u64,
        device: &Device,
    ) -> Result<Self::Network, ConfigError> {
        self.check(dimensions)?;
        Ok(self.build(dimensions, &mut Init::new(seed, device)))
    }
}

/// A classifier of trials. As everywhere in Burn, it is in training mode while it is on an
/// autodiff device: see `Module::train` and `Module::valid`.
pub trait Network: Module + 'static {
    /// `[trials, channels, samples]` to class logits.
    fn forward(&self, trials: &Signals) -> Output;

    /// Applies the max-norm limits. It follows every optimiser step.
    fn constrain(self) -> Self {
        self
    }

    /// What training minimises, as `[1]`.
    fn loss(&self, output: &Output, labels: Tensor<1, Int>) -> Tensor<1> {
        output.cross_entropy(labels)
    }

    /// The fewest trials in a batch for which every batch norm sees more than one value.
    fn least_batch(&self) -> usize {
        1
    }

    /// Whether every training step runs the same fused layers with the same settings, and does
    /// nothing else. The CPU then does without Burn's graph, and a GPU records one step and repeats
    /// it, without calling `forward` again.
    #[doc(hidden)]
    fn has_fixed_step(&self) -> bool {
        false
    }
}

/// What a network makes of a batch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// `[trials, classes]`.
    pub logits: Tensor<2>,
    /// For a connectivity network, the entropy of each trial's connectivity: `[trials]`.
    pub entropy: Option<Tensor<1>>,
}

impl Output {
    /// Logits alone.
    pub fn new(logits: Tensor<2>) -> Self {
        Self { logits, entropy: None }
    }

    /// Adds each trial's entropy.
    pub fn with_entropy(self, entropy: Tensor<1>) -> Self {
        Self { entropy: Some(entropy), ..self }
    }

    /// The mean cross-entropy against class positions, as `[1]`.
    pub fn cross_entropy(&self, labels: Tensor<1, Int>) -> Tensor<1> {
        training::cross_entropy(self.logits.clone(), labels)
    }
}
