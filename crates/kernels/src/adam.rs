//! Adam with the published settings, in one pass over each tensor on the CPU.

use burn::{
    backend::DispatchDevice,
    optim::{AdamConfig, AdamState, AdaptiveMomentumState, LearningRate, Optimizer},
    tensor::{Device, Tensor},
};

use crate::simd::{
    Buffer,
    autodiff::{Values, constant},
};

pub(crate) const BETAS: [f32; 2] = [0.9, 0.999];
const EPSILON: f32 = 1e-7;

/// Adam with β = (0.9, 0.999), ε = 1e-7 and no weight decay. Its state is that of Burn's Adam,
/// which it hands over to on devices other than flex.
#[derive(Clone)]
pub struct Adam(burn::optim::Adam);

impl Default for Adam {
    fn default() -> Self {
        let config = AdamConfig::new().with_beta_1(BETAS[0]).with_beta_2(BETAS[1]);
        Self(config.with_epsilon(EPSILON).build())
    }
}

impl Optimizer for Adam {
    type State<const D: usize> = AdamState<D>;

    fn step<const D: usize>(
        &self,
        rate: LearningRate,
        tensor: Tensor<D>,
        gradient: Tensor<D>,
        state: Option<AdamState<D>>,
    ) -> (Tensor<D>, Option<AdamState<D>>) {
        let on_flex = matches!(tensor.device().as_dispatch(), DispatchDevice::Flex(_));
        let state = match state {
            Some(state) if on_flex => state.momentum,
            state => return self.0.step(rate, tensor, gradient, state),
        };
        let (shape, time) = (tensor.shape(), state.time + 1);
        let before = [tensor, gradient, state.moment_1, state.moment_2].map(Values::of);
        let [tensor, first, second] = update(rate as f32, time, &before)
            .map(|after| constant(after.into_tensor(shape.clone())));
        (tensor, Some(AdamState::new(AdaptiveMomentumState::new(time, first, second))))
    }

    fn to_device<const D: usize>(state: AdamState<D>, device: &Device) -> AdamState<D> {
        burn::optim::Adam::to_device(state, device)
    }
}

/// The rate and ε of step number `time`, with the corrections for the moments' start at zero.
pub(crate) fn step_and_floor(rate: f32, time: usize) -> (f32, f32) {
    let [first_bias, second_bias] = BETAS.map(|beta| 1.0 - beta.powi(time as i32));
    (rate * second_bias.sqrt() / first_bias, EPSILON * second_bias.sqrt())
}

/// From the weights, their gradient and its two moments to the new weights and moments.
fn update(rate: f32, time: usize, [weights, gradient, first, second]: &[Values; 4]) -> [Buffer; 3] {
    let (step, floor) = step_and_floor(rate, time);
    let len = weights.len();
    let mut after = [(); 3].map(|()| Buffer::dirty(len));
    let [new_weights, new_first, new_second] = after.each_mut().map(|values| &mut values[..len]);
    let [weights, gradient, first, second] = [weights, gradient, first, second].map(|v| &v[..len]);
    for at in 0..len {
        let mean = BETAS[0] * first[at] + (1.0 - BETAS[0]) * gradient[at];
        let square = BETAS[1] * second[at] + (1.0 - BETAS[1]) * gradient[at] * gradient[at];
        new_weights[at] = weights[at] - step * mean / (square.sqrt() + floor);
        (new_first[at], new_second[at]) = (mean, square);
    }
    after
}
