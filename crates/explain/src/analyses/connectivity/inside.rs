//! A saved connectivity network opened up: its links, its head, and what removing inputs costs.

use fcnet_models::{Architecture, Array, Dimensions, KcsFcNet, KcsFcNetConfig, Weights};
use fcnet_signal::Trials;
use fcnet_study::{Device, Error, Result};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::magnitudes;
use crate::maths::ks::Pruning;
use crate::maths::{falling_order, mean, mean_of_rows};
use crate::network::Network;

/// The percentages of the head's inputs that the feature-drop test removes.
pub(super) const PERCENTS: [usize; 5] = [5, 10, 15, 20, 25];
const RANDOM_DRAWS: usize = 20;
/// Trials given to the network at once, which bounds the memory.
const BATCH: usize = 64;

pub(super) struct Inside<'a> {
    pub module: KcsFcNet,
    pub input: &'a Trials,
    /// `[filters][taps]`.
    pub filters: Vec<Vec<f64>>,
    /// `[classes][pairs]`.
    head: Vec<Vec<f64>>,
    biases: Vec<f64>,
    /// Of the batch norm before the head: where it is negative, a stronger link is a smaller input.
    gain: f64,
}

/// Some trials' links.
pub(super) struct Links {
    labels: Vec<usize>,
    classes: usize,
    /// `[trials, pairs]`, before and after the batch norm and ELU.
    pub strengths: Vec<f32>,
    features: Vec<f32>,
    pub entropy: Vec<f64>,
}

/// The accuracy lost at each of [`PERCENTS`], in points.
#[derive(Clone)]
pub(super) struct Drops {
    pub relevant: Vec<f64>,
    pub random: Vec<f64>,
}

impl<'a> Inside<'a> {
    pub fn of(network: &'a Network, device: &Device) -> Result<Self> {
        let arrays = network.file.state.tensors.iter();
        let arrays = arrays.map(|(name, tensor)| {
            (name.clone(), Array::new(tensor.shape().into(), tensor.to_f32()))
        });
        Self::new(&arrays.collect(), &network.input, device).map_err(|cause| {
            Error::Refused(format!("its model is damaged ({cause})\n  restore the run's folder"))
        })
    }

    pub fn new(weights: &Weights, input: &'a Trials, device: &Device) -> Result<Self> {
        let rows = |name: &str| -> Result<Vec<Vec<f64>>> {
            let array = weights.get(name).filter(|array| !array.values.is_empty());
            let array = array.ok_or_else(|| Error::Refused(format!("it has no tensor {name}")))?;
            let rows = array.values.chunks(array.shape.iter().skip(1).product());
            Ok(rows.map(|row| row.iter().map(|&value| value.into()).collect()).collect())
        };
        let (filters, mut config) = (rows("temporal.weight")?, KcsFcNetConfig::default());
        (config.filters, config.kernel) = (filters.len(), filters[0].len());
        let dimensions =
            Dimensions::new(input.channels().len(), input.samples(), input.classes().len());
        let fresh =
            config.init(dimensions, 0, &device.compute().device()).map_err(Error::refused)?;
        Ok(Self {
            module: weights.load_into(fresh).map_err(Error::refused)?,
            input,
            filters,
            head: rows("head.weight")?,
            biases: rows("head.bias")?.concat(),
            gain: rows("pair_norm.weight")?[0][0],
        })
    }

    pub fn trials(&self, rows: &[usize]) -> Vec<&'a [f32]> {
        rows.iter().map(|&row| self.input.trial(row)).collect()
    }

    pub fn links(&self, rows: &[usize]) -> Links {
        let labels = rows.iter().map(|&row| self.input.labels()[row]).collect();
        let mut links = Links {
            labels,
            classes: self.head.len(),
            strengths: vec![],
            features: vec![],
            entropy: vec![],
        };
        for rows in rows.chunks(BATCH) {
            let values = self.module.link_values(&self.trials(rows), self.input.channels().len());
            links.strengths.extend(values.strengths);
            links.features.extend(values.features);
            links.entropy.extend(values.entropy.into_iter().map(f64::from));
        }
        links
    }

    /// The head's weights, positive where a stronger link favours the class.
    pub fn signed_weights(&self) -> Vec<Vec<f64>> {
        let signed =
            |class: &Vec<f64>| class.iter().map(|weight| weight * self.gain.signum()).collect();
        self.head.iter().map(signed).collect()
    }

    /// Zeroes the head's inputs, those with the largest weights or as many at random, without
    /// retraining or rescaling.
    pub fn drops(&self, links: &Links, fold: usize) -> Drops {
        let mut order = falling_order(&magnitudes(&self.head));
        let relevant = self.losses(links, &order);
        let mut random = ChaCha8Rng::seed_from_u64(fold as u64);
        let draws = (0..RANDOM_DRAWS).map(|_| {
            order.shuffle(&mut random);
            self.losses(links, &order)
        });
        Drops { relevant, random: mean_of_rows(draws) }
    }

    /// What it costs to remove each of [`PERCENTS`] of the inputs, from the start of `order`.
    fn losses(&self, links: &Links, order: &[usize]) -> Vec<f64> {
        let of_trial = |(features, &label): (&[f32], &usize)| {
            let is_right = |logits: &[f64]| f64::from(falling_order(logits)[0] == label);
            let share = |class: usize, pairs: &[usize]| -> f64 {
                pairs.iter().map(|&pair| self.head[class][pair] * f64::from(features[pair])).sum()
            };
            let mut logits = self.biases.clone();
            logits.iter_mut().enumerate().for_each(|(class, logit)| *logit += share(class, order));
            let (intact, mut removed) = (is_right(&logits), 0);
            PERCENTS.map(|percent| {
                let next = &order[removed..(percent * order.len() + 50) / 100];
                logits
                    .iter_mut()
                    .enumerate()
                    .for_each(|(class, logit)| *logit -= share(class, next));
                removed += next.len();
                100.0 * (intact - is_right(&logits))
            })
        };
        mean_of_rows(links.features.chunks(order.len()).zip(&links.labels).map(of_trial))
    }
}

impl Links {
    pub fn pruning(&self) -> Pruning {
        Pruning::new(&self.strengths, &self.labels, self.classes)
    }
}

impl Drops {
    pub fn mean<'a>(all: impl IntoIterator<Item = &'a Self> + Copy) -> Self {
        Self {
            relevant: mean_of_rows(all.into_iter().map(|drops| &drops.relevant)),
            random: mean_of_rows(all.into_iter().map(|drops| &drops.random)),
        }
    }

    /// How much more the relevant inputs cost, over all percentages.
    pub fn excess(&self) -> f64 {
        mean(&self.relevant) - mean(&self.random)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::fixtures::{assert_close, expected, numbers};

    /// A small network of three classes, and its trials.
    pub fn example() -> (Weights, Trials) {
        let case = expected("network");
        let singles = |value| numbers(value).into_iter().map(|x| x as f32).collect::<Vec<_>>();
        let counts = |value| numbers(value).into_iter().map(|x| x as usize).collect::<Vec<_>>();
        let tensors = case["weights"].as_object().unwrap().iter();
        let weights = tensors.map(|(name, it)| {
            (name.clone(), Array::new(counts(&it["shape"]), singles(&it["values"])))
        });
        let names = |count: usize| (0..count).map(|at| at.to_string()).collect();
        let trials = Trials::new(
            singles(&case["trials"]),
            names(6),
            128.0,
            counts(&case["labels"]),
            names(3),
        );
        (weights.collect(), trials.unwrap())
    }

    #[test]
    fn links_entropy_and_drops_are_pytorchs() {
        let ((weights, trials), case) = (example(), expected("network"));
        let inside = Inside::new(&weights, &trials, &Device::open("cpu").unwrap()).unwrap();
        let links = inside.links(&(0..trials.len()).collect::<Vec<_>>());
        let strengths: Vec<f64> = links.strengths.iter().map(|&x| x.into()).collect();
        assert_close(&strengths, &case["links"], 1e-4);
        assert_close(&[mean(&links.entropy)], &case["entropy"], 1e-4);
        assert_close(&inside.drops(&links, 0).relevant, &case["drops"], 1e-9);
        assert_close(&inside.signed_weights().concat(), &case["signed_weights"], 1e-6);
    }
}
