//! Operations that only move values, forward and backward.

use burn::tensor::Tensor;

use super::{
    Buffer, Packed,
    autodiff::{Input, record},
};

/// The values at `start..start + count` in each row of `tensor`'s last axis, in another shape.
pub(crate) fn columns<const D: usize, const E: usize>(
    tensor: Tensor<D>,
    (start, count): (usize, usize),
    shape: [usize; E],
) -> Tensor<E> {
    let (dims, input) = (tensor.dims(), Input::new(tensor));
    let (values, width) = (input.values(), dims[D - 1]);
    let mut output = Buffer::dirty(values.len() / width * count);
    copy_columns((&values[start..], width), (&mut output, count), count);
    let len = values.len();
    record([input], output.into_tensor(shape), move |upstream, _| {
        let mut gradient = Buffer::zeros(len);
        copy_columns((upstream, count), (&mut gradient[start..], width), count);
        [Some(gradient.into_tensor(dims))]
    })
}

/// The maps of `first` and then those of `second`.
pub(crate) fn stack(first: Packed, second: Packed) -> Packed {
    let (vectors, counts) = (first.vectors, [first.maps, second.maps]);
    let shapes = [first.tensor.dims(), second.tensor.dims()];
    let ([trials, samples, _], maps) = (shapes[0], counts[0] + counts[1]);
    assert_eq!([trials, samples], shapes[1][..2], "only maps of one length can be stacked");
    let (width, starts) = (vectors.row_width(maps), [0, counts[0]]);
    let inputs = [Input::new(first.tensor), Input::new(second.tensor)];
    let mut output = Buffer::zeros(trials * samples * width);
    for (part, input) in inputs.iter().enumerate() {
        let target = (&mut output[starts[part]..], width);
        copy_columns((&input.values(), shapes[part][2]), target, counts[part]);
    }
    let tensor =
        record(inputs, output.into_tensor([trials, samples, width]), move |upstream, _| {
            [0, 1].map(|part| {
                let mut gradient = Buffer::zeros(shapes[part].iter().product());
                let target = (&mut *gradient, shapes[part][2]);
                copy_columns((&upstream[starts[part]..], width), target, counts[part]);
                Some(gradient.into_tensor(shapes[part]))
            })
        });
    Packed { tensor, maps, vectors }
}

/// Copies the first `count` values of each row. Either side comes with the width of its rows.
pub(super) fn copy_columns(from: (&[f32], usize), to: (&mut [f32], usize), count: usize) {
    for (source, target) in from.0.chunks(from.1).zip(to.0.chunks_mut(to.1)) {
        target[..count].copy_from_slice(&source[..count]);
    }
}
