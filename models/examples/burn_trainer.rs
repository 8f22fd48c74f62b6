//! Trains IRKCS-FCnet through burn-train's own trainer, with its metrics and checkpoints.
//!
//! `cargo run -p fcnet-models --example burn_trainer [FOLDER]` leaves logs and checkpoints in the
//! folder, by default a temporary one. With `--cost` in its place, it instead times that trainer,
//! stripped to the loss alone, against this crate's own loop.

use std::{env, error::Error, path::Path, sync::Arc, time::Instant};

use burn::{
    data::{
        dataloader::{DataLoader, DataLoaderBuilder, batcher::Batcher},
        dataset::InMemDataset,
    },
    module::Module,
    tensor::Device,
    train::{
        Learner, SupervisedTraining,
        metric::{AccuracyMetric, LossMetric},
    },
};
use fcnet_models::*;
use rand::{RngExt, SeedableRng};

const SAMPLES: usize = 320;

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    let scratch = tempfile::tempdir()?;
    match env::args().nth(1).as_deref() {
        Some("--cost") => cost(scratch.path()),
        folder => train(folder.map_or(scratch.path(), Path::new)),
    }
}

fn train(folder: &Path) -> Outcome {
    let (training, validation) = (Simulated::new(96, 8, 0), Simulated::new(32, 8, 1));
    let dimensions = Dimensions::new(8, SAMPLES, 2);
    let network = KcsFcNetConfig::regularised().init(dimensions, 0, &Device::flex().autodiff())?;

    let result = SupervisedTraining::new(folder, training.loader(32), validation.loader(32))
        .metrics((AccuracyMetric::new(), LossMetric::new()))
        .with_default_checkpointers()
        .num_epochs(60)
        .summary()
        .launch(Learner::new(network, adam(), 1e-2));
    if let Some(error) = result.error {
        return Err(error.into());
    }

    let predicted = result.model.valid().forward(&validation.whole.trials).logits.argmax(1);
    let right = predicted.squeeze_dim(1).equal(validation.whole.labels).float().mean();
    let accuracy: f32 = right.into_scalar();
    println!("accuracy on simulated validation trials: {accuracy:.2}");
    if accuracy > 0.8 { Ok(()) } else { Err("the network has not learned".into()) }
}

/// Full batches of 30 trials, as when one of three short runs is left out.
fn cost(folder: &Path) -> Outcome {
    const EPOCHS: usize = 500;
    let data = Simulated::new(30, 64, 0);
    let network =
        || EegNetConfig::default().init(Dimensions::new(64, SAMPLES, 2), 0, &Device::flex());
    let (mut theirs, mut ours) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..5 {
        let nothing = DataLoaderBuilder::new(data.clone()).build(InMemDataset::new(Vec::new()));
        let start = Instant::now();
        SupervisedTraining::new(folder, data.loader(30), nothing)
            .metric_train_numeric(LossMetric::new())
            .with_application_logger(None)
            .num_epochs(EPOCHS)
            .launch(Learner::new(network()?.train(), adam(), 1e-3));
        theirs = theirs.min(start.elapsed().as_secs_f64());

        let (start, settings) = (Instant::now(), FitSettings::default().with_epochs(EPOCHS));
        fit(network()?, &data.whole.trials, &data.labels, &settings, |_| Ok::<_, FitError>(()))?;
        ours = ours.min(start.elapsed().as_secs_f64());
    }
    let extra = 100.0 * (theirs / ours - 1.0);
    eprintln!("burn-train {theirs:.3} s, fit {ours:.3} s: {extra:+.0}%");
    Ok(())
}

/// Noise in which the first two channels share a rhythm in trials of the second class.
#[derive(Clone)]
struct Simulated {
    whole: Batch,
    labels: Vec<usize>,
}

impl Simulated {
    fn new(count: usize, channels: usize, seed: u64) -> Self {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let labels: Vec<usize> = (0..count).map(|trial| trial % 2).collect();
        let mut values = Vec::new();
        for &label in &labels {
            for at in 0..channels * SAMPLES {
                let shared = label == 1 && at < 2 * SAMPLES;
                let rhythm = if shared { 10.0 * ((at % SAMPLES) as f32 * 0.54).sin() } else { 0.0 };
                values.push(rhythm + random.random_range(-10.0..10.0));
            }
        }
        let trials: Vec<&[f32]> = values.chunks(channels * SAMPLES).collect();
        Self {
            whole: Batch::new(Signals::new(&trials, channels, &Device::flex()), &labels),
            labels,
        }
    }

    /// The loader deals out trial numbers, so that the trials themselves stay on the device.
    fn loader(&self, batch: usize) -> Arc<dyn DataLoader<Batch>> {
        let numbers = InMemDataset::new((0..self.labels.len()).collect());
        DataLoaderBuilder::new(self.clone()).batch_size(batch).shuffle(0).build(numbers)
    }
}

impl Batcher<usize, Batch> for Simulated {
    fn batch(&self, numbers: Vec<usize>, _: &Device) -> Batch {
        if numbers.len() == self.labels.len() {
            return self.whole.clone();
        }
        let labels: Vec<usize> = numbers.iter().map(|&trial| self.labels[trial]).collect();
        Batch::new(self.whole.trials.select(&numbers), &labels)
    }
}
