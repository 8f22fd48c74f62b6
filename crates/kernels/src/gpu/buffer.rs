//! Memory on a GPU, and the way to and from Burn's tensors.
//!
//! Burn queues its operations for fusion on a thread of its own. Our kernels are launched from the
//! calling thread, so a tensor is first taken out of that queue, and a result is put back in.

use burn::backend::tensor::FloatTensor;
use burn::backend::{BackendTensor, Cube, DType, DispatchDevice, DispatchTensorKind, Shape};
use burn::cubecl::prelude::{BufferArg, Client};
use burn::cubecl::server::Handle;
use burn::tensor::{Device, Int, Tensor};
use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::tensor::CubeTensor;
use burn_cubecl::{CubeBackend, CubeDevice};
use burn_fusion::custom::{OperationOutput, StreamId};
use burn_fusion::{NoOp, get_client};
use burn_ir::{InitOperationIr, OperationIr};
use burn_std::Bytes;
use bytemuck::Pod;

use super::operation::Input;
use crate::route::is_gpu;

/// Bytes in a value. Floats and integers are both 32 bits wide.
const WORD: usize = size_of::<f32>();
/// Kernels index in 32 bits, with room to overshoot the end.
const MOST_INDEXED: usize = 1 << 30;

/// Whether the tensor is on a GPU, and of the type that the kernels compute in.
pub(crate) fn has_kernels_for<const D: usize>(tensor: &Tensor<D>) -> bool {
    is_gpu(&tensor.device()) && tensor.dtype() == DType::F32
}

/// A GPU, on which to make buffers.
#[derive(Clone)]
pub(super) struct Gpu {
    pub client: Client,
    device: CubeDevice,
}

impl Gpu {
    pub fn of(device: &Device) -> Self {
        match device.clone().without_autodiff().as_dispatch() {
            DispatchDevice::Cube(device) => {
                Self { client: device.client(), device: device.clone() }
            }
            _ => panic!("these kernels run only on a GPU"),
        }
    }

    /// The most values that one buffer holds.
    pub fn most_values(&self) -> usize {
        (self.client.properties().memory.max_page_size as usize / WORD).min(MOST_INDEXED)
    }

    /// A [`Buffer::view`] must start at a multiple of this many values.
    pub fn alignment(&self) -> usize {
        (self.client.properties().memory.alignment as usize).div_ceil(WORD)
    }

    /// A buffer that holds whatever its memory last did.
    pub fn empty(&self, shape: impl Into<Shape>) -> Buffer {
        let shape = shape.into();
        self.wrap(self.client.empty(shape.num_elements() * WORD), shape)
    }

    /// A copy of floats or of 32-bit integers.
    pub fn upload<T: Pod>(&self, values: &[T], shape: impl Into<Shape>) -> Buffer {
        self.wrap(self.client.create_from_slice(bytemuck::cast_slice(values)), shape.into())
    }

    fn wrap(&self, handle: Handle, shape: Shape) -> Buffer {
        let Self { client, device } = self.clone();
        Buffer(CubeTensor::new_contiguous(client, device, shape, handle, DType::F32))
    }
}

/// Values in row-major order on a GPU. A clone shares their memory.
#[derive(Clone, Debug)]
pub(crate) struct Buffer(CubeTensor);

impl Buffer {
    /// The values of a tensor, outside any graph.
    pub(super) fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        Input::new(tensor).buffer
    }

    pub(super) fn of_integers(tensor: Tensor<1, Int>) -> Self {
        let kind = tensor.without_autodiff().into_dispatch().kind;
        let DispatchTensorKind::Cube(BackendTensor::Int(fused)) = kind else {
            panic!("the trials are on a GPU, so their labels must be there too");
        };
        Self(into_contiguous(fused.client.resolve_tensor_int::<CubeBackend>(fused.clone())))
    }

    /// Waits until Burn has launched what makes the tensor. Only a strided one is copied.
    pub(super) fn of_fused(fused: &FloatTensor<Cube>) -> Self {
        assert_eq!(fused.dtype, DType::F32, "the GPU kernels compute in 32-bit floats");
        Self(into_contiguous(fused.client.resolve_tensor_float::<CubeBackend>(fused.clone())))
    }

    pub(super) fn into_fused(self) -> FloatTensor<Cube> {
        let (client, shape) = (get_client::<CubeBackend>(&self.0.device), self.shape());
        let register = || client.register_tensor_handle(self.0.into());
        let init = OperationIr::Init(InitOperationIr::create(shape, DType::F32, register));
        client.register(StreamId::current(), init, NoOp::<CubeBackend>::new()).output()
    }

    /// A tensor on the same memory, outside any graph.
    pub(super) fn into_tensor<const D: usize>(self) -> Tensor<D> {
        Tensor::from_primitive::<Cube>(self.into_fused())
    }

    pub(super) fn gpu(&self) -> Gpu {
        Gpu { client: self.0.client.clone(), device: self.0.device.clone() }
    }

    pub(super) fn shape(&self) -> Shape {
        self.0.meta.shape().clone()
    }

    pub(super) fn len(&self) -> usize {
        self.0.meta.shape().num_elements()
    }

    /// An uninitialised buffer of the same shape.
    pub(super) fn empty_like(&self) -> Self {
        self.gpu().empty(self.shape())
    }

    /// The values from `start` on, as many as `shape` holds.
    pub(super) fn view(&self, start: usize, shape: Shape) -> Self {
        let end = (start + shape.num_elements()) * WORD;
        let after = self.0.handle.size_in_used() - end as u64;
        let handle = self.0.handle.clone().offset_start((start * WORD) as u64).offset_end(after);
        self.gpu().wrap(handle, shape)
    }

    /// Whether both are the very same values, in whatever shapes.
    pub(super) fn is(&self, other: &Self) -> bool {
        let place = |buffer: &Self| {
            let handle = &buffer.0.handle;
            (handle.memory.descriptor().id, handle.offset_start.unwrap_or(0))
        };
        place(self) == place(other) && self.len() == other.len()
    }

    /// Replaces the first values, once the launches so far have run.
    pub(super) fn overwrite<T: Pod>(&self, values: &[T]) {
        let bytes = Bytes::from_bytes_vec(bytemuck::cast_slice(values).to_vec());
        self.0.client.write(&self.view(0, [values.len()].into()).0.handle, bytes);
    }

    pub(super) fn argument(&self) -> BufferArg {
        self.0.clone().into_buffer_arg()
    }
}
