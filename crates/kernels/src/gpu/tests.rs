//! Each layer's kernels on wgpu against plain Burn operations on the CPU, whole and in pieces.
//!
//! Burn's autotuning is on here. The networks' tests in `fcnet-models` have it off.

use burn::tensor::{Device, DeviceKind, Tensor, TensorData};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::pieces::{Pieces, cut};
use crate::maps::Layout;
use crate::{DropoutMask, Maps, Norm, Padding, Response, Signals, Statistics, rewrites, training};

pub(super) fn wgpu() -> Device {
    assert!(crate::restrict_gpu_fusion());
    Device::wgpu(DeviceKind::DefaultDevice)
}

pub(super) fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.try_into_vec_as().unwrap()
}

#[track_caller]
pub(super) fn assert_close(actual: &[f32], expected: &[f32], tolerance: f32) {
    assert_eq!(actual.len(), expected.len());
    for (place, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} at {place}");
    }
}

/// One run of an operation, on inputs that are the same random numbers on every device.
struct Run {
    device: Device,
    /// On a GPU, the most trials in a piece of the maps.
    trials_at_once: Option<usize>,
    random: ChaCha8Rng,
    leaves: Vec<Tensor<1>>,
    /// Results that pass no gradient.
    others: Vec<Vec<f32>>,
}

impl Run {
    fn numbers(&mut self, count: usize) -> Vec<f32> {
        (0..count).map(|_| self.random.random_range(-1.0..1.5)).collect()
    }

    fn constant<const D: usize>(&mut self, dims: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(self.numbers(dims.iter().product()), dims), &self.device)
    }

    /// An input whose gradient is compared.
    fn leaf<const D: usize>(&mut self, dims: [usize; D]) -> Tensor<D> {
        let leaf = self.constant([dims.iter().product()]).autodiff().require_grad();
        self.leaves.push(leaf.clone());
        leaf.reshape(dims)
    }

    fn maps(&mut self, dims: [usize; 3]) -> Maps {
        let x = self.leaf(dims);
        self.on_route(x)
    }

    fn on_route(&self, x: Tensor<3>) -> Maps {
        let Some(trials) = self.trials_at_once else { return x.into() };
        let most_values = trials.saturating_mul(x.dims()[1] * x.dims()[2]);
        Maps(Layout::Gpu(Pieces { tensors: cut(x, trials), most_values }))
    }

    fn signals(&mut self, [trials, channels, samples]: [usize; 3]) -> Signals {
        let numbers = self.numbers(trials * channels * samples);
        let trials: Vec<&[f32]> = numbers.chunks(channels * samples).collect();
        Signals::on_route(&trials, channels, &self.device, crate::Route::Rewritten)
    }

    fn norm(&mut self, features: usize, running: bool) -> Norm {
        let running = running
            .then(|| Statistics::new(self.constant([features]), self.constant([features]) + 1.1));
        Norm::new(self.leaf([features]), self.leaf([features]), 1e-3, running)
    }

    fn keep(&mut self, statistics: Statistics) {
        self.others.extend([statistics.mean, statistics.variance].map(values));
    }
}

/// The output, the gradients of all leaves, and any other results.
fn results<const D: usize>(
    device: Device,
    trials_at_once: Option<usize>,
    operation: impl Fn(&mut Run) -> Tensor<D>,
) -> Vec<Vec<f32>> {
    let random = ChaCha8Rng::seed_from_u64(3);
    let mut run = Run { device, trials_at_once, random, leaves: Vec::new(), others: Vec::new() };
    let output = operation(&mut run);
    let gradients = (output.clone() * run.constant(output.dims())).backward();
    let of_leaves = run.leaves.iter().flat_map(|leaf| values(leaf.grad(&gradients).unwrap()));
    [vec![values(output), of_leaves.collect()], run.others].concat()
}

/// Errors are relative to the largest value of their kind.
#[track_caller]
fn assert_agrees_in_pieces<const D: usize>(
    trials_at_once: usize,
    operation: impl Fn(&mut Run) -> Tensor<D>,
) {
    let expected = results(Device::flex(), None, &operation);
    for (actual, expected) in results(wgpu(), Some(trials_at_once), &operation).iter().zip(expected)
    {
        let largest = expected.iter().fold(0.0, |most, value| value.abs().max(most));
        assert_close(actual, &expected, 1e-4 * largest);
    }
}

#[track_caller]
fn assert_agrees<const D: usize>(operation: impl Fn(&mut Run) -> Tensor<D>) {
    assert_agrees_in_pieces(usize::MAX, operation);
}

#[test]
#[ignore = "needs Vulkan"]
fn convolutions_match_the_plain_ones() {
    // Trials, inputs, samples, outputs, taps and dilation: the least, then around the tiles' edges.
    for ([trials, inputs, samples, outputs, taps, dilation], padding) in [
        ([1, 1, 1, 1, 1, 1], Padding::NONE),
        ([3, 5, 41, 16, 13, 1], Padding::NONE),
        ([2, 64, 128, 17, 1, 1], Padding::NONE),
        ([7, 12, 5, 12, 4, 2], Padding::causal(4, 2)),
        ([5, 3, 300, 33, 6, 1], Padding::same(6)),
        ([2, 2, 70, 3, 67, 1], Padding::same(67)),
        ([2, 3, 9, 2, 2, 1], Padding::causal(5, 3)),
        ([40, 2, 130, 3, 3, 1], Padding::NONE),
    ] {
        println!("{:?}", [trials, inputs, samples, outputs, taps, dilation]);
        assert_agrees(|run| {
            let (x, weight) =
                (run.maps([trials, inputs, samples]), run.leaf([outputs, inputs, taps]));
            let bias = (taps > 1).then(|| run.leaf([outputs]));
            x.convolve(weight, bias, padding, dilation).into_tensor()
        });
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn filters_on_each_map_match_the_plain_ones() {
    for shape @ [trials, maps, samples, taps] in
        [[1, 1, 1, 1], [3, 5, 7, 16], [32, 2, 32, 32], [33, 3, 65, 33], [2, 2, 101, 67]]
    {
        println!("{shape:?}");
        assert_agrees(|run| {
            let (x, weight) = (run.maps([trials, maps, samples]), run.leaf([maps, taps]));
            x.filter_each(weight, (taps % 2 == 1).then(|| run.leaf([maps]))).into_tensor()
        });
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn every_response_matches_the_plain_one_with_the_same_dropout() {
    let responses = [
        Response::Identity,
        Response::Relu,
        Response::ELU,
        Response::EluAverage(8),
        Response::EluMax(3),
        Response::LogPower { width: 35, stride: 7 },
    ];
    // The second shape has several shares in a feature, and the third one feature for all maps.
    for (dims, features) in [([3, 5, 37], 5), ([33, 2, 131], 2), ([9, 7, 67], 1)] {
        for (response, running) in responses.into_iter().flat_map(|r| [(r, false), (r, true)]) {
            println!("{dims:?}, {response:?}, running: {running}");
            assert_agrees(|run| {
                let (x, norm) = (run.maps(dims), run.norm(features, running));
                let mask = (!running).then(|| DropoutMask::new(0.3, 11));
                let (y, statistics) = x.normalise(norm, response, mask);
                run.keep(statistics);
                y.into_tensor()
            });
        }
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn a_large_offset_costs_the_statistics_no_precision() {
    assert_agrees(|run| {
        let raised = run.leaf([33, 2, 131]) + 100.0;
        let (y, statistics) =
            run.on_route(raised).normalise(run.norm(2, false), Response::ELU, None);
        run.keep(statistics);
        y.into_tensor()
    });
}

#[test]
#[ignore = "needs Vulkan"]
fn dropout_on_a_plain_tensor_has_the_mask_of_the_cpu() {
    assert_agrees(|run| DropoutMask::new(0.4, 5).apply(run.leaf([3, 5, 37])));
}

#[test]
#[ignore = "needs Vulkan"]
fn the_dense_layer_and_the_loss_match_the_plain_ones() {
    for [trials, maps, samples, classes] in [[1, 1, 1, 2], [67, 5, 13, 3], [4, 129, 1, 7]] {
        assert_agrees(|run| {
            let (x, weight) =
                (run.maps([trials, maps, samples]), run.leaf([classes, maps * samples]));
            let logits = x.dense(weight, run.leaf([classes]));
            run.others.push(values(logits.clone()));
            let labels: Vec<i32> = (0..trials).map(|trial| (trial % classes) as i32).collect();
            let loss = training::cross_entropy(logits, Tensor::from_data(&labels[..], &run.device));
            training::subtract_mean(loss, run.leaf([trials]), 0.5)
        });
    }
}

/// A residual block whose maps grow, a stack and a head: every operation that takes pieces.
fn small_network(run: &mut Run) -> Tensor<2> {
    let x = run.maps([7, 3, 21]);
    let wide = x.clone().convolve(run.leaf([5, 3, 4]), None, Padding::causal(4, 2), 2);
    let mask = Some(DropoutMask::new(0.3, 2));
    let (wide, statistics) = wide.normalise(run.norm(5, false), Response::ELU, mask);
    run.keep(statistics);
    let narrow = wide.convolve(run.leaf([3, 5, 1]), None, Padding::NONE, 1);
    let sum = narrow.filter_each(run.leaf([3, 6]), None).add_and_rectify(x.clone());
    Maps::stack(vec![x.clone(), sum, x]).dense(run.leaf([2, 9 * 21]), run.leaf([2]))
}

#[test]
#[ignore = "needs Vulkan"]
fn sums_and_stacks_match_the_plain_ones() {
    assert_agrees(small_network);
}

#[test]
#[ignore = "needs Vulkan"]
fn maps_beyond_one_buffer_are_split_and_give_the_same() {
    assert_agrees_in_pieces(4, small_network);

    let x = Tensor::<3>::ones([7, 3, 21], &wgpu());
    let x = Pieces { tensors: vec![x], most_values: 7 * 3 * 21 };
    let wide = x.convolve(Tensor::ones([9, 3, 1], &wgpu()), None, Padding::NONE, 1);
    assert_eq!(wide.tensors.iter().map(|piece| piece.dims()[0]).collect::<Vec<_>>(), [2, 2, 2, 1]);
}

#[test]
#[ignore = "needs Vulkan"]
fn a_selection_gathers_its_trials_from_all_pieces() {
    let numbers: Vec<f32> = (0..7 * 2).map(|value| value as f32).collect();
    let x = Tensor::from_data(TensorData::new(numbers, [7, 1, 2]), &wgpu());
    let chosen = Pieces { tensors: cut(x, 3), most_values: 3 * 2 }.select(&[6, 0, 4, 4]);
    assert_eq!(chosen.tensors.len(), 2);
    assert_eq!(values(chosen.into_tensor()), [12.0, 13.0, 0.0, 1.0, 8.0, 9.0, 8.0, 9.0]);
}

#[test]
#[ignore = "needs Vulkan"]
fn the_rewrites_match_their_burn_operations() {
    for [channels, filters, depth, taps] in [[1, 1, 1, 1], [5, 3, 2, 8], [67, 2, 3, 70]] {
        let (dims, maps) = ([3, channels, 81], filters * depth);
        for running in [false, true] {
            assert_agrees(|run| {
                let (trials, bank) = (run.signals(dims), run.leaf([filters, taps]));
                let norm = run.norm(filters, running);
                let folded = rewrites::normalised_filters(bank, norm, &trials, Padding::same(taps));
                run.keep(folded.statistics);
                let spatial = run.leaf([maps, channels, 1]);
                rewrites::space_before_time(&trials, folded.weight, folded.bias, spatial)
                    .into_tensor()
            });
        }
        assert_agrees(|run| {
            let (trials, temporal) = (run.signals(dims), run.leaf([filters, taps]));
            let spatial = run.leaf([maps, filters, channels]);
            let biases = Some((run.leaf([filters]), run.leaf([maps])));
            rewrites::one_convolution(&trials, temporal, spatial, biases).into_tensor()
        });
    }
}
