//! One step of training or inference, in the form that burn-train asks for.

use burn::{
    optim::ModuleOptimizer,
    tensor::{Int, Tensor},
    train::{ClassificationOutput, TrainOutput},
};

use crate::{Network, Signals};

/// Trials with their labels: the input of burn-train's steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// `[trials, channels, samples]`.
    pub trials: Signals,
    /// Each trial's class position.
    pub labels: Tensor<1, Int>,
}

impl Batch {
    /// Puts the labels on the trials' device.
    ///
    /// # Panics
    /// Unless there is one label for each trial.
    pub fn new(trials: Signals, labels: &[usize]) -> Self {
        assert_eq!(trials.dims()[0], labels.len(), "each trial needs one label");
        let labels: Vec<i32> = labels.iter().map(|&label| label as i32).collect();
        Self { labels: Tensor::from_data(labels.as_slice(), &trials.device()), trials }
    }
}

/// The published optimiser: Adam with ε = 1e-7, where Burn's default is 1e-5.
pub fn adam() -> ModuleOptimizer {
    fcnet_kernels::Adam::default().into()
}

/// The logits and the loss: the body of `InferenceStep::step` for any network.
pub fn inference_step(network: &impl Network, batch: Batch) -> ClassificationOutput {
    let output = network.forward(&batch.trials);
    let loss = network.loss(&output, batch.labels.clone());
    ClassificationOutput::new(loss, output.logits, batch.labels)
}

/// The same with gradients: the body of `TrainStep::step` for any network.
pub fn train_step(network: &impl Network, batch: Batch) -> TrainOutput<ClassificationOutput> {
    let item = inference_step(network, batch);
    TrainOutput::new(network, item.loss.backward(), item)
}

/// Implements burn-train's steps for a [`Network`], with max-norm after each optimiser step.
#[macro_export]
macro_rules! impl_burn_steps {
    ($network:ty) => {
        const _: () = {
            use ::burn::{
                lr_scheduler::module_lr_scheduler::ModuleLearningRate as Rate,
                optim::{GradientsParams, ModuleOptimizer, MultiGradientsParams},
                train::{ClassificationOutput, InferenceStep, TrainOutput, TrainStep},
            };

            impl TrainStep for $network {
                type Input = $crate::Batch;
                type Output = ClassificationOutput;

                fn step(&self, batch: Self::Input) -> TrainOutput<Self::Output> {
                    $crate::train_step(self, batch)
                }

                fn optimize(
                    self,
                    optimiser: &mut ModuleOptimizer,
                    rate: Rate,
                    gradients: GradientsParams,
                ) -> Self {
                    $crate::Network::constrain(optimiser.step(rate, self, gradients))
                }

                fn optimize_multi(
                    self,
                    optimiser: &mut ModuleOptimizer,
                    rate: Rate,
                    gradients: MultiGradientsParams,
                ) -> Self {
                    $crate::Network::constrain(optimiser.step_multi(rate, self, gradients))
                }
            }

            impl InferenceStep for $network {
                type Input = $crate::Batch;
                type Output = ClassificationOutput;

                fn step(&self, batch: Self::Input) -> Self::Output {
                    $crate::inference_step(self, batch)
                }
            }
        };
    };
}
