//! Adam with the published settings, in one pass over each tensor on the CPU.

use burn::{
    backend::DispatchDevice,
    optim::{AdamConfig, AdamState, AdaptiveMomentumState, LearningRate, Optimizer},
    tensor::{Device, Tensor},
};

use fearless_simd::dispatch;

use crate::simd::{
    Buffer, Vectors,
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
        let [weights, gradient] = [tensor, gradient].map(Values::of);
        let mut moments = [state.moment_1, state.moment_2].map(|t| Buffer::copy_of(&Values::of(t)));
        let after =
            update(Vectors::usual(), rate as f32, time, [&weights, &gradient], &mut moments);
        let [first, second] = moments;
        let [tensor, first, second] =
            [after, first, second].map(|values| constant(values.into_tensor(shape.clone())));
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

/// The weights after step number `time`, which also moves the gradient's two moments.
pub(crate) fn update(
    vectors: Vectors,
    rate: f32,
    time: usize,
    [weights, gradient]: [&[f32]; 2],
    [first, second]: &mut [Buffer; 2],
) -> Buffer {
    let (step, floor) = step_and_floor(rate, time);
    let mut after = Buffer::dirty(weights.len());
    let values = after.iter_mut().zip(weights).zip(gradient);
    let moments = first.iter_mut().zip(second.iter_mut());
    // The compiler vectorises this itself, once it may use the wider instructions.
    dispatch!(vectors.level(), _simd => {
        for (((after, weight), gradient), (mean, square)) in values.zip(moments) {
            *mean = BETAS[0] * *mean + (1.0 - BETAS[0]) * gradient;
            *square = BETAS[1] * *square + (1.0 - BETAS[1]) * gradient * gradient;
            *after = weight - step * *mean / (square.sqrt() + floor);
        }
    });
    after
}
