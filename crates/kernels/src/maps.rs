//! Feature maps, and the operations on them.

use burn::tensor::{Device, Tensor, activation::relu};

#[cfg(feature = "gpu")]
use crate::gpu::Pieces;
use crate::{
    DropoutMask, Norm, Response, Statistics, plain,
    simd::{self, Packed},
};

/// Zeros added along time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Padding {
    pub(crate) before: usize,
    pub(crate) after: usize,
}

impl Padding {
    /// No zeros.
    pub const NONE: Self = Self { before: 0, after: 0 };

    /// Keeps the length under a kernel of `taps` taps. An even kernel gets its extra zero after.
    pub fn same(taps: usize) -> Self {
        Self { before: (taps - 1) / 2, after: taps / 2 }
    }

    /// Keeps the length, with no output looking ahead.
    pub fn causal(taps: usize, dilation: usize) -> Self {
        Self { before: (taps - 1) * dilation, after: 0 }
    }

    /// The zeros before and after.
    pub fn sides(self) -> (usize, usize) {
        (self.before, self.after)
    }

    pub(crate) fn total(self) -> usize {
        self.before + self.after
    }
}

/// Values of shape `[trials, maps, samples]`, in whichever layout their route computes fastest.
///
/// Maps made from a tensor run as plain Burn operations.
#[derive(Clone, Debug)]
pub struct Maps(pub(crate) Layout);

#[derive(Clone, Debug)]
pub(crate) enum Layout {
    Plain(Tensor<3>),
    Packed(Packed),
    #[cfg(feature = "gpu")]
    Gpu(Pieces),
}

impl From<Tensor<3>> for Maps {
    fn from(tensor: Tensor<3>) -> Self {
        Self(Layout::Plain(tensor))
    }
}

impl Maps {
    pub(crate) fn packed(packed: Packed) -> Self {
        Self(Layout::Packed(packed))
    }

    /// The maps, if they run in the GPU kernels.
    #[cfg(feature = "gpu")]
    pub(crate) fn pieces(&self) -> Option<&Pieces> {
        match &self.0 {
            Layout::Gpu(pieces) => Some(pieces),
            _ => None,
        }
    }

    /// `[trials, maps, samples]`.
    pub fn dims(&self) -> [usize; 3] {
        match &self.0 {
            Layout::Plain(tensor) => tensor.dims(),
            Layout::Packed(Packed { tensor, maps, .. }) => {
                [tensor.dims()[0], *maps, tensor.dims()[1]]
            }
            #[cfg(feature = "gpu")]
            Layout::Gpu(pieces) => pieces.dims(),
        }
    }

    /// The device that holds them.
    pub fn device(&self) -> Device {
        match &self.0 {
            Layout::Plain(tensor) | Layout::Packed(Packed { tensor, .. }) => tensor.device(),
            #[cfg(feature = "gpu")]
            Layout::Gpu(pieces) => pieces.device(),
        }
    }

    /// The values as `[trials, maps, samples]`, still in their graph.
    pub fn into_tensor(self) -> Tensor<3> {
        match self.0 {
            Layout::Plain(tensor) => tensor,
            Layout::Packed(packed) => packed.unpack(),
            #[cfg(feature = "gpu")]
            Layout::Gpu(pieces) => pieces.into_tensor(),
        }
    }

    /// Cross-correlates with `weight`, `[outputs, maps, taps]`, at stride 1.
    pub fn convolve(
        self,
        weight: Tensor<3>,
        bias: Option<Tensor<1>>,
        padding: Padding,
        dilation: usize,
    ) -> Self {
        let ([_, maps, samples], [_, inputs, taps]) = (self.dims(), weight.dims());
        assert_eq!(maps, inputs, "the kernel is for another number of maps");
        assert!(
            (taps - 1) * dilation < samples + padding.total(),
            "the kernel outreaches the maps"
        );
        match self.0 {
            Layout::Plain(x) => plain::convolve(x, weight, bias, padding, dilation, 1).into(),
            Layout::Packed(x) => Self::packed(simd::convolve(x, weight, bias, padding, dilation)),
            #[cfg(feature = "gpu")]
            Layout::Gpu(x) => Self(Layout::Gpu(x.convolve(weight, bias, padding, dilation))),
        }
    }

    /// As [`convolve`](Self::convolve), with the maps split into equal groups that do not mix.
    /// `weight` is `[outputs, maps in a group, taps]`. This runs as plain Burn operations.
    pub fn convolve_groups(
        self,
        weight: Tensor<3>,
        bias: Option<Tensor<1>>,
        padding: Padding,
        dilation: usize,
    ) -> Self {
        let groups = self.dims()[1] / weight.dims()[1];
        plain::convolve(self.into_tensor(), weight, bias, padding, dilation, groups).into()
    }

    /// Filters each map with its own row of `weight`, `[maps, taps]`, under [`Padding::same`].
    pub fn filter_each(self, weight: Tensor<2>, bias: Option<Tensor<1>>) -> Self {
        let [maps, taps] = weight.dims();
        assert_eq!(self.dims()[1], maps, "the kernel is for another number of maps");
        match self.0 {
            Layout::Plain(x) => {
                plain::convolve(x, weight.unsqueeze_dim(1), bias, Padding::same(taps), 1, maps)
                    .into()
            }
            Layout::Packed(x) => Self::packed(simd::filter_each(x, weight, bias)),
            #[cfg(feature = "gpu")]
            Layout::Gpu(x) => Self(Layout::Gpu(x.filter_each(weight, bias))),
        }
    }

    /// Flattens map by map and applies `weight`, `[outputs, maps × samples]`: `[trials, outputs]`.
    pub fn dense(self, weight: Tensor<2>, bias: Tensor<1>) -> Tensor<2> {
        let ([trials, maps, samples], [outputs]) = (self.dims(), bias.dims());
        match self.0 {
            Layout::Plain(x) => {
                x.reshape([trials, maps * samples]).matmul(weight.transpose()) + bias.unsqueeze()
            }
            // A kernel as long as the maps has one position, which is the dense layer.
            Layout::Packed(x) => {
                let kernel = weight.reshape([outputs, maps, samples]);
                let logits = simd::convolve(x, kernel, Some(bias), Padding::NONE, 1);
                simd::columns(logits.tensor, (0, outputs), [trials, outputs])
            }
            #[cfg(feature = "gpu")]
            Layout::Gpu(x) => x.dense(weight, bias),
        }
    }

    /// Batch norm, then `response`, then dropout. Also returns the statistics that were used.
    pub fn normalise(
        self,
        norm: Norm,
        response: Response,
        dropout: Option<DropoutMask>,
    ) -> (Self, Statistics) {
        let ([_, maps, samples], [features]) = (self.dims(), norm.scale.dims());
        assert!(features == maps || features == 1, "the norm is for another number of maps");
        assert!(response.length(samples) > 0, "the maps are shorter than one pool");
        match self.0 {
            Layout::Plain(x) => {
                let (normalised, statistics) = plain::batch_norm(x, norm);
                (plain::drop_out(plain::respond(normalised, response), dropout).into(), statistics)
            }
            Layout::Packed(x) => {
                let (packed, statistics) = simd::normalise(x, norm, response, dropout);
                (Self::packed(packed), statistics)
            }
            #[cfg(feature = "gpu")]
            Layout::Gpu(x) => {
                let (pieces, statistics) = x.normalise(norm, response, dropout);
                (Self(Layout::Gpu(pieces)), statistics)
            }
        }
    }

    /// ReLU of the sum: the end of a residual block.
    pub fn add_and_rectify(self, other: Self) -> Self {
        match (self.0, other.0) {
            (Layout::Packed(a), Layout::Packed(b)) if a.tensor.dims() == b.tensor.dims() => {
                assert_eq!(a.maps, b.maps, "only as many maps can be added");
                Self::packed(simd::small::add_and_rectify(a, b))
            }
            #[cfg(feature = "gpu")]
            (Layout::Gpu(a), Layout::Gpu(b)) if a.dims() == b.dims() => {
                Self(Layout::Gpu(a.add_and_rectify(b)))
            }
            (a, b) => relu(Self(a).into_tensor() + Self(b).into_tensor()).into(),
        }
    }

    /// ELU of the sum. Both have the same dimensions.
    pub fn add_and_elu(self, other: Self) -> Self {
        self.zip(other, |a, b| plain::elu(a + b))
    }

    /// GELU of the sum. Both have the same dimensions.
    pub fn add_and_gelu(self, other: Self) -> Self {
        assert_eq!(self.dims(), other.dims(), "only like maps can be added");
        match (self.0, other.0) {
            (Layout::Packed(a), Layout::Packed(b)) if a.tensor.dims() == b.tensor.dims() => {
                Self::packed(simd::add_and_gelu(a, b))
            }
            (a, b) => Self(a).zip(Self(b), |a, b| plain::gelu(a + b)),
        }
    }

    /// Applies an operation on single values, for which the layout does not matter.
    fn zip(self, other: Self, operation: fn(Tensor<3>, Tensor<3>) -> Tensor<3>) -> Self {
        assert_eq!(self.dims(), other.dims(), "only like maps can be added");
        match (self.0, other.0) {
            (Layout::Packed(a), Layout::Packed(b)) if a.tensor.dims() == b.tensor.dims() => {
                Self::packed(Packed { tensor: operation(a.tensor, b.tensor), ..a })
            }
            #[cfg(feature = "gpu")]
            (Layout::Gpu(a), Layout::Gpu(b)) => Self(Layout::Gpu(a.pair(b, operation))),
            (a, b) => operation(Self(a).into_tensor(), Self(b).into_tensor()).into(),
        }
    }

    /// `tensor`, `[trials, maps, samples]`, in the layout of these maps. That takes a network back
    /// to the fast kernels after layers that work on tensors.
    pub fn like(&self, tensor: Tensor<3>) -> Self {
        match &self.0 {
            Layout::Plain(_) => tensor.into(),
            Layout::Packed(own) => Self::packed(Packed::pack(tensor, own.vectors)),
            #[cfg(feature = "gpu")]
            Layout::Gpu(own) => Self(Layout::Gpu(own.like(tensor))),
        }
    }

    /// The maps of all parts, in order.
    pub fn stack(parts: Vec<Self>) -> Self {
        #[cfg(feature = "gpu")]
        if let Some(all) =
            parts.iter().map(|part| part.pieces().cloned()).collect::<Option<Vec<_>>>()
            && let Some(stacked) = all.into_iter().reduce(Pieces::stack)
        {
            return Self(Layout::Gpu(stacked));
        }
        let packed = parts.iter().map(|part| match &part.0 {
            Layout::Packed(packed) => Some(packed.clone()),
            _ => None,
        });
        match packed.collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().reduce(simd::stack))
        {
            Some(packed) => Self::packed(packed),
            None => Tensor::cat(parts.into_iter().map(Self::into_tensor).collect(), 1).into(),
        }
    }
}
