//! Aligned, recycled memory. A step asks for the same few large blocks again and again, and taking
//! them from the system each time costs more in page faults than the arithmetic done in them.

use std::{
    mem::MaybeUninit,
    ops::{Deref, DerefMut},
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use burn::backend::{DType, flex::FlexTensor};
use burn_std::{AccessError, AccessPolicy, AllocationController, AllocationProperty, Bytes, Shape};
use bytemuck::{Pod, Zeroable};

/// Floats in a cache line.
pub(super) const LINE: usize = 16;
/// Below this many lines the system allocator keeps blocks at hand itself.
const LEAST_RECYCLED: usize = 256;
/// A block idle for this long belongs to a shape that is no longer trained.
const STALE: Duration = Duration::from_secs(1);

/// One cache line, so that no vector load straddles two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f32; LINE]);

static IDLE: Mutex<Vec<(Vec<Line>, Instant)>> = Mutex::new(Vec::new());

/// A block of floats that returns to a pool when dropped.
pub(crate) struct Buffer {
    lines: Vec<Line>,
    len: usize,
}

impl Buffer {
    /// Holds whatever its last user left there: write every value before reading it.
    pub fn dirty(len: usize) -> Self {
        let count = len.div_ceil(LINE);
        let lines = recycled(count).unwrap_or_else(|| vec![Line::zeroed(); count]);
        Self { lines, len }
    }

    pub fn zeros(len: usize) -> Self {
        let mut buffer = Self::dirty(len);
        buffer.fill(0.0);
        buffer
    }

    /// `values` followed by zeros, `len` in all.
    pub fn padded(values: &[f32], len: usize) -> Self {
        let mut buffer = Self::zeros(len);
        buffer[..values.len()].copy_from_slice(values);
        buffer
    }

    /// Hands the memory to Burn, which returns it to the pool when it drops the tensor.
    pub fn into_tensor(self, shape: impl Into<Shape>) -> FlexTensor {
        let size = self.len * size_of::<f32>();
        // SAFETY: the controller exposes `size` bytes, and all of a buffer is always initialised.
        let bytes = unsafe { Bytes::from_controller(Box::new(self), size) };
        FlexTensor::from_data(burn::tensor::TensorData::from_bytes(bytes, shape, DType::F32))
    }
}

fn recycled(count: usize) -> Option<Vec<Line>> {
    if count < LEAST_RECYCLED {
        return None;
    }
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    // The newest fit is the likeliest to be in cache still.
    let fits = count..=count + count / 4;
    match idle.iter().rposition(|(lines, _)| fits.contains(&lines.len())) {
        Some(found) => Some(idle.remove(found).0),
        None => {
            idle.retain(|(_, since)| since.elapsed() < STALE);
            None
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if self.lines.len() >= LEAST_RECYCLED {
            let entry = (std::mem::take(&mut self.lines), Instant::now());
            IDLE.lock().unwrap_or_else(PoisonError::into_inner).push(entry);
        }
    }
}

impl Deref for Buffer {
    type Target = [f32];

    #[inline]
    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

impl AllocationController for Buffer {
    fn alloc_align(&self) -> usize {
        align_of::<Line>()
    }

    fn property(&self) -> AllocationProperty {
        AllocationProperty::Native
    }

    fn memory(&self, _: AccessPolicy) -> Result<&[MaybeUninit<u8>], AccessError> {
        let values: &[f32] = self;
        // SAFETY: any initialised memory may be viewed as bytes, for the same borrow.
        Ok(unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), size_of_val(values)) })
    }

    unsafe fn memory_mut(
        &mut self,
        _: AccessPolicy,
    ) -> Result<&mut [MaybeUninit<u8>], AccessError> {
        let values: &mut [f32] = self;
        let size = size_of_val(values);
        // SAFETY: the caller writes only initialised bytes, and every bit pattern is a float.
        Ok(unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), size) })
    }
}
