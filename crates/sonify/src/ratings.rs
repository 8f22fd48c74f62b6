//! EEGNet as a regression of valence and arousal.

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor, TensorData, activation::sigmoid};
use fcnet_core::{Error, Result};
use fcnet_models::layers::Init;
use fcnet_models::{
    Architecture, Dimensions, EegNet, EegNetConfig, FitSettings, Network, Output, Signals, fit,
};

use crate::table::Rating;

const LEARNING_RATE: f64 = 0.01;
/// Segments that are predicted at once, which bounds the memory.
const BATCH: usize = 64;

/// Its logits are the ratings themselves.
#[derive(Module, Debug)]
pub(crate) struct RatingNetwork {
    eegnet: EegNet,
    /// In training, each segment's label is its position here.
    #[module(skip)]
    targets: Vec<Rating>,
}

impl RatingNetwork {
    /// For segments of `[channels, samples]`. A short training needs faster batch norms, which
    /// would otherwise still be far from the data after `epochs`.
    pub fn new([channels, samples]: [usize; 2], epochs: usize, seed: u64) -> Self {
        let mut config = EegNetConfig::variant(4, 128);
        (config.filters, config.pointwise, config.dropout) = (4, 32, 0.6);
        let init =
            Init::new(seed, &Device::flex()).with_least_momentum((5.0 / epochs as f64).min(1.0));
        Self {
            eegnet: config.build(Dimensions::new(channels, samples, 2), &mut { init }),
            targets: Vec::new(),
        }
    }

    pub fn fit(
        self,
        eeg: &[&[f32]],
        channels: usize,
        targets: Vec<Rating>,
        epochs: usize,
    ) -> Result<Self> {
        let settings = FitSettings::default().with_epochs(epochs).with_learning_rate(LEARNING_RATE);
        let (signals, positions) =
            (Signals::new(eeg, channels, &Device::flex()), Vec::from_iter(0..eeg.len()));
        let fitted = fit(Self { targets, ..self }, &signals, &positions, &settings, |_| {
            Ok::<_, fcnet_models::FitError>(())
        });
        let diverged = |cause| {
            Error::Refused(format!("the rating network: {cause}\n  check the recordings' unit"))
        };
        Ok(fitted.map_err(diverged)?.network)
    }

    pub fn predict(&self, eeg: &[&[f32]], channels: usize) -> Vec<Rating> {
        let of_batch = |batch: &[&[f32]]| {
            let ratings = self.forward(&Signals::new(batch, channels, &Device::flex())).logits;
            ratings.into_data().iter::<f32>().collect::<Vec<_>>()
        };
        eeg.chunks(BATCH).flat_map(of_batch).collect::<Vec<f32>>().as_chunks().0.into()
    }
}

impl Network for RatingNetwork {
    fn forward(&self, trials: &Signals) -> Output {
        Output::new(sigmoid(self.eegnet.forward(trials).logits))
    }

    fn constrain(self) -> Self {
        Self { eegnet: self.eegnet.constrain(), ..self }
    }

    fn loss(&self, output: &Output, positions: Tensor<1, Int>) -> Tensor<1> {
        let targets = rows_at(self.targets.as_flattened(), 2, positions, &output.logits.device());
        (output.logits.clone() - targets).square().mean()
    }
}

/// The rows of `table`, each of `width` values, at `positions`.
pub(crate) fn rows_at(
    table: &[f32],
    width: usize,
    positions: Tensor<1, Int>,
    device: &Device,
) -> Tensor<2> {
    let positions: Vec<i32> = positions.into_data().iter::<i32>().collect();
    let rows: Vec<&[f32]> =
        positions.iter().map(|&at| &table[at as usize * width..][..width]).collect();
    Tensor::from_data(TensorData::new(rows.concat(), [rows.len(), width]), device)
}
