//! A convolution that mixes all maps, forward and backward.

mod direct;
mod tiled;
mod winograd;

use burn::tensor::Tensor;

use super::{
    Buffer, Packed, Vectors,
    autodiff::{Input, record},
    gemm,
    transpose::transpose,
};
use crate::Padding;
use {direct::Direct, tiled::Tiled};

/// `weight` is `[outputs, maps, taps]`.
pub(crate) fn convolve(
    input: Packed,
    weight: Tensor<3>,
    bias: Option<Tensor<1>>,
    padding: Padding,
    dilation: usize,
) -> Packed {
    let sizes = Sizes::new(&input, weight.dims(), padding, dilation);
    let Sizes { vectors, trials, samples, width, maps, taps, outputs, .. } = sizes;
    let inputs = [Input::new(input.tensor), Input::new(weight), Input::bias(bias, outputs)];
    let [x, weight, bias] = inputs.each_ref().map(Input::values);
    // Prediction is always direct, so that a trial's rounding does not depend on its batch.
    let method: Box<dyn Method> = if Input::any_in_graph(&inputs) && Tiled::is_faster(sizes) {
        Box::new(Tiled::new(sizes, &weight))
    } else {
        Box::new(Direct::new(sizes, weight))
    };
    let output = method.forward(&x, &Buffer::padded(&bias, sizes.out_width));
    let output = output.into_tensor([trials, sizes.out_samples, sizes.out_width]);
    let tensor = record(inputs, output, move |upstream, [wants_input, _, wants_bias]| {
        let mut to_input = Buffer::dirty(if wants_input { x.len() } else { 0 });
        let sums = method.backward(&x, upstream, &mut to_input, wants_bias);
        let (to_matrix, to_bias) = sums.split_at(taps * maps * sizes.out_width);
        [
            wants_input.then(|| to_input.into_tensor([trials, samples, width])),
            Some(sizes.weight_from(to_matrix).into_tensor([outputs, maps, taps])),
            Some(Buffer::copy_of(&to_bias[..outputs]).into_tensor([outputs])),
        ]
    });
    Packed { tensor, maps: outputs, vectors }
}

/// A way to convolve, which holds the weights as it needs them.
trait Method: Send + Sync {
    fn forward(&self, x: &[f32], bias: &[f32]) -> Buffer;

    /// The gradient of the [matrix](Sizes::matrix_from) of weights, and then a row with that of the
    /// bias. It also writes that of the input, unless `to_input` is empty.
    fn backward(
        &self,
        x: &[f32],
        upstream: &[f32],
        to_input: &mut [f32],
        wants_bias: bool,
    ) -> Buffer;
}

#[derive(Clone, Copy)]
struct Sizes {
    vectors: Vectors,
    trials: usize,
    samples: usize,
    width: usize,
    maps: usize,
    taps: usize,
    dilation: usize,
    padding: Padding,
    outputs: usize,
    out_samples: usize,
    out_width: usize,
}

impl Sizes {
    fn new(input: &Packed, weight: [usize; 3], padding: Padding, dilation: usize) -> Self {
        let ([trials, samples, width], [outputs, maps, taps]) = (input.tensor.dims(), weight);
        Self {
            vectors: input.vectors,
            trials,
            samples,
            width,
            maps,
            taps,
            dilation,
            padding,
            outputs,
            out_samples: samples + padding.total() - (taps - 1) * dilation,
            out_width: input.vectors.row_width(outputs),
        }
    }

    /// The weights with a row of outputs for each tap and map, in that order.
    fn matrix_from(&self, weight: &[f32]) -> Buffer {
        let mut matrix = Buffer::zeros(self.taps * self.maps * self.out_width);
        transpose(self.vectors, (weight, &self.kernels()), (&mut matrix, &self.matrix_rows()));
        matrix
    }

    /// Back to Burn's order.
    fn weight_from(&self, matrix: &[f32]) -> Buffer {
        let mut weight = Buffer::dirty(self.outputs * self.maps * self.taps);
        transpose(self.vectors, (matrix, &self.matrix_rows()), (&mut weight, &self.kernels()));
        weight
    }

    fn kernels(&self) -> Vec<usize> {
        gemm::rows(self.outputs, self.maps * self.taps)
    }

    /// The matrix's row for each weight of a kernel.
    fn matrix_rows(&self) -> Vec<usize> {
        gemm::offsets((self.maps, self.out_width), (self.taps, self.maps * self.out_width))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::simd::autodiff::{Values, constant};

    #[test]
    fn tiles_give_what_the_direct_sums_give() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        for (vectors, taps) in
            Vectors::available().into_iter().flat_map(|set| (2..=14).map(move |taps| (set, taps)))
        {
            let [trials, maps, outputs, spare] =
                [40, 40, 40, 60].map(|most| random.random_range(1..most));
            let (samples, width) = (taps + spare - 1, vectors.row_width(maps));
            let mut noise = |len: usize| Buffer::from_fn(len, |_| random.random_range(-1.0..1.0));
            let x = noise(trials * samples * width);
            let tensor = constant(Buffer::copy_of(&x).into_tensor([trials, samples, width]));
            let input = Packed { tensor, maps, vectors };
            let sizes = Sizes::new(&input, [outputs, maps, taps], Padding::NONE, 1);
            let weight =
                Values::new(noise(outputs * maps * taps).into_tensor([outputs, maps, taps]));
            let (bias, upstream) =
                (noise(sizes.out_width), noise(trials * spare * sizes.out_width));
            let outcome = |method: &dyn Method| {
                let mut to_input = Buffer::from_fn(x.len(), |_| f32::NAN);
                let sums = method.backward(&x, &upstream, &mut to_input, true);
                [method.forward(&x, &bias), to_input, sums]
            };
            let tiled = outcome(&Tiled::new(sizes, &weight));
            for (found, expected) in tiled.iter().zip(outcome(&Direct::new(sizes, weight))) {
                let scale = expected.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
                let close = |(a, b): (&f32, &f32)| (a - b).abs() < 2e-5 * scale;
                assert_eq!(found.len(), expected.len());
                assert!(found.iter().zip(&*expected).all(close), "{vectors}, {taps} taps");
            }
        }
    }
}
