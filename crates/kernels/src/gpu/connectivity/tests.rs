//! The kernels on wgpu against plain Burn operations on the CPU.

use burn::tensor::{Device, Tensor, TensorData};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Axes, LONGEST_AXIS, Limits, Pieces, connectivity_within};
use crate::gpu::tests::{assert_close, values, wgpu};
use crate::{Links, pair_count, plain};

/// What WebGPU promises of every device.
const WEBGPU: Limits = Limits { values: (128 << 20) / size_of::<f32>(), workgroups: LONGEST_AXIS };

/// Inputs, and the weights that turn both outputs into one loss.
struct Case {
    x: TensorData,
    weight: TensorData,
    bias: TensorData,
    log_bandwidth: f32,
    on_links: TensorData,
    on_entropy: TensorData,
}

/// Links, entropy, and the gradients of the weight, the bias and the log bandwidth.
type Results = [Vec<f32>; 5];

fn in_kernels(
    limits: Limits,
    x: Tensor<3>,
    weight: Tensor<2>,
    bias: Tensor<1>,
    log_bandwidth: Tensor<1>,
) -> (Tensor<2>, Tensor<1>) {
    let (links, entropy) =
        connectivity_within(limits, Pieces::whole(x), weight, bias, log_bandwidth);
    (links.into_tensor().squeeze_dim(2), entropy)
}

impl Case {
    fn random(shape @ [trials, channels, samples, filters, taps]: [usize; 5]) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(shape.iter().sum::<usize>() as u64);
        let mut draw = |dims: &[usize], reach: f32| {
            let values = (0..dims.iter().product()).map(|_| random.random_range(-reach..reach));
            TensorData::new(values.collect::<Vec<f32>>(), dims.to_vec())
        };
        Self {
            x: draw(&[trials, channels, samples], 3.0),
            weight: draw(&[filters, taps], (taps as f32).sqrt().recip()),
            bias: draw(&[filters], 0.5),
            log_bandwidth: -0.2,
            on_links: draw(&[trials, pair_count(channels)], 1.0),
            on_entropy: draw(&[trials], 3.0),
        }
    }

    fn with_signals(mut self, edit: impl FnOnce(&mut [f32])) -> Self {
        edit(self.x.as_mut_slice().unwrap());
        self
    }

    fn run(
        &self,
        device: Device,
        operation: impl FnOnce(Tensor<3>, Tensor<2>, Tensor<1>, Tensor<1>) -> (Tensor<2>, Tensor<1>),
    ) -> Results {
        let tracked = device.clone().autodiff();
        let weight = Tensor::from_data(self.weight.clone(), &tracked).require_grad();
        let bias = Tensor::from_data(self.bias.clone(), &tracked).require_grad();
        let bandwidth = Tensor::from_data([self.log_bandwidth], &tracked).require_grad();
        let x = Tensor::from_data(self.x.clone(), &device);
        let (links, entropy) = operation(x, weight.clone(), bias.clone(), bandwidth.clone());
        let of_links = links.clone() * Tensor::from_data(self.on_links.clone(), &device);
        let of_entropy = entropy.clone() * Tensor::from_data(self.on_entropy.clone(), &device);
        let gradients = (of_links.sum() + of_entropy.sum()).backward();
        [
            values(links),
            values(entropy),
            values(weight.grad(&gradients).unwrap()),
            values(bias.grad(&gradients).unwrap()),
            values(bandwidth.grad(&gradients).unwrap()),
        ]
    }

    fn fused(&self, limits: Limits) -> Results {
        self.run(wgpu(), |x, weight, bias, g| in_kernels(limits, x, weight, bias, g))
    }

    fn plain(&self) -> Results {
        self.run(Device::flex(), |x, weight, bias, log_bandwidth| {
            let filtered = plain::elu(plain::filter_channels(x, weight, bias));
            let links = Links::between(filtered, log_bandwidth);
            (links.strengths.into_tensor().squeeze_dim(2), links.entropy)
        })
    }

    /// Errors are relative to the largest value of their kind: output or gradient.
    #[track_caller]
    fn assert_matches_plain(&self, limits: Limits) -> Results {
        let (actual, expected) = (self.fused(limits), self.plain());
        for kind in [0..1, 1..2, 2..5] {
            let [actual, expected] = [&actual, &expected].map(|all| all[kind.clone()].concat());
            let largest = expected.iter().fold(0.0, |most, value| value.abs().max(most));
            assert_close(&actual, &expected, 1e-4 * largest);
        }
        actual
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn three_channels_give_the_worked_values() {
    let case = Case {
        x: [[[0.0f32, 0.0], [1.0, 0.0], [0.0, 2.0]]].into(),
        weight: [[1.0f32]].into(),
        bias: [0.0f32].into(),
        log_bandwidth: 0.0,
        on_links: [[0.0f32; 3]].into(),
        on_entropy: [-1.0f32].into(),
    };
    let expected = [0.882497, 0.606531, 0.535261, 0.427989, 0.0, 0.0, 0.722769];
    assert_close(&case.fused(WEBGPU).concat(), &expected, 2e-6);
}

#[test]
#[ignore = "needs Vulkan"]
fn odd_shapes_match_the_plain_operations() {
    // Trials, channels, samples, filters and taps: the least, then each side of a tile's edge.
    for shape in [
        [1, 3, 1, 1, 1],
        [2, 4, 9, 3, 9],
        [3, 5, 41, 2, 7],
        [2, 32, 63, 2, 32],
        [2, 33, 65, 1, 33],
        [1, 70, 101, 3, 67],
        [67, 6, 12, 2, 2],
        [2, 64, 320, 4, 50],
    ] {
        println!("{shape:?}");
        Case::random(shape).assert_matches_plain(WEBGPU);
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn a_batch_beyond_the_limits_is_split() {
    // A trial's activations are 3 filters of 5 × 14 values.
    let case = Case::random([5, 5, 20, 3, 7]);
    case.assert_matches_plain(Limits { values: 2 * 3 * 70, ..WEBGPU });
    case.assert_matches_plain(Limits { values: 2 * 70, ..WEBGPU });
    case.assert_matches_plain(Limits { workgroups: 2, ..WEBGPU });
}

#[test]
fn pieces_keep_every_buffer_and_axis_within_the_limits() {
    let at_once = |x, bank| WEBGPU.trials_and_filters(&Axes::of(x, bank));
    assert_eq!(at_once([1600, 64, 320], [4, 50]), (483, 4));
    assert_eq!(at_once([100_000, 3, 8], [2, 4]), (65_535, 2));
    assert_eq!(at_once([10, 256, 4096], [64, 1]), (1, 32));
}

#[test]
#[ignore = "needs Vulkan"]
fn duplicated_channels_tie_at_the_median() {
    // Three signals twice each: distances come in fours, so the median is always tied.
    let case = Case::random([1, 6, 30, 2, 5]).with_signals(|x| x.copy_within(..90, 90));
    let [links, ..] = case.assert_matches_plain(WEBGPU);
    assert_eq!(links[2], 1.0);
}

#[test]
#[ignore = "needs Vulkan"]
fn a_vanishing_median_passes_no_gradient() {
    let flat = Case::random([1, 8, 30, 2, 5]).with_signals(|x| x.fill(0.7)).fused(WEBGPU);
    assert_close(&flat[0], &[1.0; 28], 0.0);
    assert_close(&flat[1..].concat(), &[0.0; 14], 1e-6);

    let one_alive = Case::random([1, 8, 30, 2, 5]).with_signals(|x| x[30..].fill(0.0));
    let one_alive = one_alive.fused(WEBGPU);
    assert_close(&one_alive[0], &[[0.0; 7], [1.0; 7], [1.0; 7], [1.0; 7]].concat(), 0.0);
    assert_close(&one_alive[2..].concat(), &[0.0; 13], 0.0);
}

#[test]
#[ignore = "needs Vulkan"]
fn a_spike_and_a_shared_offset_keep_their_precision() {
    Case::random([2, 5, 30, 2, 5]).with_signals(|x| x[40] = 500.0).assert_matches_plain(WEBGPU);
    let mut raised = Case::random([2, 5, 30, 2, 5]);
    raised.bias = [100.0f32, 30.0].into();
    raised.assert_matches_plain(WEBGPU);
}

#[test]
#[ignore = "needs Vulkan"]
fn not_a_number_reaches_its_own_trial_and_the_gradients() {
    // With 3 channels the median is NaN as well; with 9 it is not.
    for channels in [3, 9] {
        let case = Case::random([2, channels, 20, 2, 5]).with_signals(|x| x[10] = f32::NAN);
        let [links, entropy, weight, ..] = case.fused(WEBGPU);
        assert!(links[0].is_nan() && entropy[0].is_nan());
        assert!(links[pair_count(channels)..].iter().chain(&entropy[1..]).all(|v| v.is_finite()));
        assert!(weight.iter().all(|gradient| gradient.is_nan()));
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn strided_inputs_without_autodiff_give_the_same_links() {
    let (case, device) = (Case::random([2, 7, 7, 3, 3]), wgpu());
    let stored_swapped = |x: Tensor<3>| {
        Tensor::<3>::from_data(x.swap_dims(1, 2).into_data(), &device).swap_dims(1, 2)
    };
    let (links, entropy) = in_kernels(
        WEBGPU,
        stored_swapped(Tensor::from_data(case.x.clone(), &Device::flex())),
        Tensor::from_data(case.weight.clone(), &device),
        Tensor::from_data(case.bias.clone(), &device),
        Tensor::from_data([case.log_bandwidth], &device),
    );
    assert_eq!([values(links), values(entropy)], case.fused(WEBGPU)[..2]);
}
