//! TCNet-Fusion: Musallam et al. 2021, *Electroencephalography-based motor imagery classification
//! using temporal convolutional network fusion*.

use burn::module::Module;
use serde::{Deserialize, Serialize};

use super::eegnet::{Front, SECOND_POOL};
use super::preset::{Preset, option};
use crate::{
    Architecture, ConfigError, Dimensions, EegNetConfig, Maps, Network, Output, Signals,
    layers::functional::{add_and_rectify, concat_maps},
    layers::{BatchNorm, Conv, Dense, Dropout, Init},
};

const FIRST_POOL: usize = 8;
const BLOCK_MAPS: usize = 12;
const BLOCK_TAPS: usize = 4;
const DILATIONS: [usize; 4] = [1, 2, 1, 2];

const DEFAULTS: TcNetFusionConfig =
    TcNetFusionConfig { filters: 24, depth: 2, kernel: 32, dropout: 0.3 };

/// The row `tcnet-fusion`.
pub const TCNET_FUSION: Preset<TcNetFusionConfig> = Preset::new(
    "tcnet-fusion",
    "EEGNet followed by a temporal convolutional network",
    "Musallam et al. (2021). Electroencephalography-based motor imagery classification using \
     temporal convolutional network fusion",
    DEFAULTS,
)
.with_options(&[
    option::filters(DEFAULTS.filters),
    option::depth(DEFAULTS.depth),
    option::kernel(DEFAULTS.kernel),
    option::dropout(DEFAULTS.dropout),
]);

/// The settings of [`TcNetFusion`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TcNetFusionConfig {
    /// Temporal filters in the EEGNet front end.
    pub filters: usize,
    /// Spatial filters for each.
    pub depth: usize,
    /// Taps in a temporal filter.
    pub kernel: usize,
    /// The share of values dropped in training.
    pub dropout: f64,
}

impl Default for TcNetFusionConfig {
    fn default() -> Self {
        DEFAULTS
    }
}

impl TcNetFusionConfig {
    fn eegnet(&self) -> EegNetConfig {
        let Self { filters, depth, kernel, dropout } = *self;
        EegNetConfig { filters, depth, pointwise: filters * depth, kernel, dropout }
    }
}

impl Architecture for TcNetFusionConfig {
    type Network = TcNetFusion;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> TcNetFusion {
        let (maps, length) = (self.eegnet().maps(), dimensions.samples / self.least_samples());
        let front = self.eegnet().front(dimensions.channels, FIRST_POOL, init);
        let block = |(at, dilation)| {
            Block::new(if at == 0 { maps } else { BLOCK_MAPS }, dilation, self.dropout, init)
        };
        let tcn = DILATIONS.into_iter().enumerate().map(block).collect();
        let head = Dense::new((BLOCK_MAPS + 2 * maps) * length, dimensions.classes, init);
        TcNetFusion { front, tcn, head, length }
    }

    fn least_samples(&self) -> usize {
        FIRST_POOL * SECOND_POOL
    }

    fn validate(&self) -> Result<(), ConfigError> {
        self.eegnet().validate()
    }
}

/// A residual block of two causal convolutions.
#[derive(Module, Debug)]
struct Block {
    convs: Vec<Conv>,
    norms: Vec<BatchNorm>,
    /// The undilated blocks project their input; the others pass it on as it is.
    skip: Option<Conv>,
    dropout: Dropout,
}

impl Block {
    fn new(inputs: usize, dilation: usize, dropout: f64, init: &mut Init) -> Self {
        let conv = |inputs| Conv::causal(inputs, BLOCK_MAPS, BLOCK_TAPS, dilation, init);
        Self {
            convs: [inputs, BLOCK_MAPS].map(conv).into(),
            norms: [BLOCK_MAPS; 2].map(|maps| BatchNorm::slow(maps, init)).into(),
            skip: (dilation == 1).then(|| Conv::new(inputs, BLOCK_MAPS, 1, init)),
            dropout: Dropout::new(dropout, init),
        }
    }

    fn forward(&self, input: Maps) -> Maps {
        let mut maps = input.clone();
        for (conv, norm) in self.convs.iter().zip(&self.norms) {
            maps = conv.forward(maps);
            maps = norm.normalise(maps).relu().dropout(&self.dropout);
        }
        let skipped = match &self.skip {
            Some(skip) => skip.forward(input),
            None => input,
        };
        add_and_rectify(maps, skipped)
    }
}

/// An EEGNet front end and a temporal convolutional network, whose outputs the head sees together.
#[derive(Module, Debug)]
pub struct TcNetFusion {
    front: Front,
    tcn: Vec<Block>,
    head: Dense,
    /// Samples left after the front end.
    length: usize,
}

impl Network for TcNetFusion {
    fn forward(&self, trials: &Signals) -> Output {
        let front = self.front.forward(trials);
        let temporal = self.tcn.iter().fold(front.clone(), |maps, block| block.forward(maps));
        let fused = concat_maps(vec![temporal, front.clone(), front]);
        Output::new(self.head.forward(fused))
    }

    fn constrain(self) -> Self {
        Self { front: self.front.constrain(), head: self.head.capped(0.25), ..self }
    }

    fn least_batch(&self) -> usize {
        if self.length == 1 { 2 } else { 1 }
    }

    fn has_fixed_step(&self) -> bool {
        true
    }
}

crate::impl_burn_steps!(TcNetFusion);
