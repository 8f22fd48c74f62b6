//! The convolutional autoencoder of piano rolls, whose codes are drawn into the order of the ratings.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::activation::{relu, sigmoid};
use burn::tensor::{Device, Int, Tensor, TensorData};
use fcnet_core::{Error, Result};
use fcnet_models::layers::{BatchNorm, Dropout, Init, Linear, LinearConfig};
use fcnet_models::{FitError, FitSettings, Network, Output, Signals, fit};

use crate::layers::{Conv, Down, Separable, Transposed, Up, batch_norm};
use crate::losses::{alignment, dice};
use crate::ratings::rows_at;
use crate::roll::{CELLS, FRAMES, ROWS, Roll};
use crate::table::Rating;

/// The encoder halves both sides four times.
const SHRINKAGE: usize = 16;
const BATCH: usize = 32;
pub(crate) const DROPOUT: f64 = 0.5;

/// Its logits are each roll's cells, and then the two values of its code's projection.
#[derive(Module, Debug)]
pub(crate) struct Autoencoder {
    stem: Conv,
    stem_norm: BatchNorm,
    downs: Vec<Down>,
    to_code: Separable,
    from_code: Transposed,
    ups: Vec<Up>,
    head: Conv,
    projection: Vec<Linear>,
    dropout: Dropout,
    maps: usize,
    /// In training, each roll's label is its position here.
    #[module(skip)]
    targets: Arc<Targets>,
}

#[derive(Debug, Default)]
struct Targets {
    cells: Vec<f32>,
    ratings: Vec<Rating>,
}

impl Autoencoder {
    pub fn new(maps: usize, dropout: f64, seed: u64) -> Self {
        let init = &mut Init::new(seed, &Device::flex());
        Self {
            stem: Conv::new([1, maps], 3, 2, init),
            stem_norm: batch_norm(maps, init),
            downs: [[1, 2], [2, 4]]
                .map(|sizes| Down::new(sizes.map(|size| size * maps), init))
                .into(),
            to_code: Separable::new([4 * maps; 2], 2, init),
            from_code: Transposed::new([4 * maps; 2], 2, init),
            ups: [[4, 4], [4, 2], [2, 1]]
                .map(|sizes| Up::new(sizes.map(|size| size * maps), init))
                .into(),
            head: Conv::new([maps, 1], 3, 1, init),
            projection: [(code_len(maps), 20), (20, 2)]
                .map(|(from, to)| LinearConfig::new(from, to).init(init))
                .into(),
            dropout: Dropout::new(dropout, init),
            maps,
            targets: Arc::default(),
        }
    }

    pub fn maps(&self) -> usize {
        self.maps
    }

    /// Ready to train on `rolls`, which also come back as its input.
    pub fn with_targets(self, rolls: &[&Roll], ratings: Vec<Rating>) -> (Self, Signals) {
        let cells: Vec<f32> = rolls.iter().flat_map(|roll| roll.cells()).collect();
        let signals = Signals::new(&cells.chunks(CELLS).collect::<Vec<_>>(), ROWS, &Device::flex());
        (Self { targets: Arc::new(Targets { cells, ratings }), ..self }, signals)
    }

    pub fn fit(
        self,
        rolls: &[&Roll],
        ratings: Vec<Rating>,
        epochs: usize,
        seed: u64,
    ) -> Result<Self> {
        let settings =
            FitSettings::default().with_epochs(epochs).with_batch(Some(BATCH)).with_seed(seed);
        let (network, signals) = self.with_targets(rolls, ratings);
        let report = |done: usize| {
            if done.is_multiple_of(25) && epochs > 100 {
                tracing::info!("the autoencoder has done {done} of {epochs} epochs");
            }
            Ok::<_, FitError>(())
        };
        let fitted = fit(network, &signals, &Vec::from_iter(0..rolls.len()), &settings, report);
        let diverged =
            |cause| Error::Refused(format!("the autoencoder: {cause}\n  try another --seed"));
        Ok(fitted.map_err(diverged)?.network)
    }

    /// Each roll's code, one after another.
    pub fn codes(&self, rolls: &[&Roll]) -> Vec<f32> {
        let of_batch = |rolls: &[&Roll]| {
            let cells = rolls.iter().flat_map(|roll| roll.cells()).collect();
            values(self.encode(tensor(cells, [rolls.len(), 1, ROWS, FRAMES])))
        };
        rolls.chunks(BATCH).flat_map(of_batch).collect()
    }

    /// The cells that each code gives, one roll after another.
    pub fn cells(&self, codes: &[f32]) -> Vec<f32> {
        let of_batch = |codes: &[f32]| {
            let shape = [
                codes.len() / code_len(self.maps),
                4 * self.maps,
                ROWS / SHRINKAGE,
                FRAMES / SHRINKAGE,
            ];
            values(self.decode(tensor(codes.into(), shape)))
        };
        codes.chunks(BATCH * code_len(self.maps)).flat_map(of_batch).collect()
    }

    fn encode(&self, rolls: Tensor<4>) -> Tensor<4> {
        let x = relu(self.stem_norm.forward(self.stem.forward(rolls)));
        let x = self.downs.iter().fold(x, |x, block| block.forward(x));
        self.to_code.forward(self.dropout.forward(x))
    }

    fn decode(&self, codes: Tensor<4>) -> Tensor<4> {
        let x = self.dropout.forward(self.from_code.forward(codes));
        let x = self.ups.iter().fold(x, |x, block| block.forward(x));
        sigmoid(self.head.forward(x))
    }
}

impl Network for Autoencoder {
    fn forward(&self, rolls: &Signals) -> Output {
        let codes = self.encode(rolls.tensor().unsqueeze_dim(1));
        let hidden = selu(self.projection[0].forward(codes.clone().flatten::<2>(1, 3)));
        let cells = self.decode(codes).flatten(1, 3);
        Output::new(Tensor::cat(vec![cells, self.projection[1].forward(hidden)], 1))
    }

    fn loss(&self, output: &Output, positions: Tensor<1, Int>) -> Tensor<1> {
        let (both, device) = (&output.logits, &output.logits.device());
        let (cells, projected) =
            (both.clone().narrow(1, 0, CELLS), both.clone().narrow(1, CELLS, 2));
        let truth = rows_at(&self.targets.cells, CELLS, positions.clone(), device);
        let ratings = rows_at(self.targets.ratings.as_flattened(), 2, positions, device);
        dice(cells, truth) * -0.7 - alignment((projected, 1.0), (ratings, 0.5)) * 0.3
    }
}

/// Values in a code.
pub(crate) fn code_len(maps: usize) -> usize {
    4 * maps * CELLS / (SHRINKAGE * SHRINKAGE)
}

fn selu(x: Tensor<2>) -> Tensor<2> {
    let below = (x.clone().clamp_max(0.0).exp() - 1.0) * 1.673_263_242_354_377;
    x.clone().mask_where(x.lower_equal_elem(0.0), below) * 1.050_700_987_355_48
}

fn tensor(values: Vec<f32>, shape: [usize; 4]) -> Tensor<4> {
    Tensor::from_data(TensorData::new(values, shape), &Device::flex())
}

fn values(tensor: Tensor<4>) -> Vec<f32> {
    tensor.into_data().iter::<f32>().collect()
}
