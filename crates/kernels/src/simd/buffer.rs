//! Aligned, recycled memory. A step asks for the same few large blocks again and again, and taking
//! them from the system each time costs more in page faults than the arithmetic done in them.

use std::{
    cell::RefCell,
    mem::MaybeUninit,
    ops::{Deref, DerefMut},
    sync::{Mutex, PoisonError},
    thread::{self, ThreadId},
    time::{Duration, Instant},
};

use burn::backend::{DType, flex::FlexTensor};
use burn_std::{AccessError, AccessPolicy, AllocationController, AllocationProperty, Bytes, Shape};
use bytemuck::{Pod, Zeroable};

/// Floats in a cache line.
pub(super) const LINE: usize = 16;
/// Blocks below this many lines come in powers of two, and each thread keeps a few of each size.
const LEAST_SHARED: usize = 256;
const SMALL_SIZES: usize = LEAST_SHARED.ilog2() as usize;
const MOST_SMALL: usize = 128;
/// A block idle for this long belongs to a shape that is no longer trained.
const STALE: Duration = Duration::from_secs(1);

/// One cache line, so that no vector load straddles two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f32; LINE]);

/// A large block, with the thread that gave it back and when.
struct Idle {
    lines: Vec<Line>,
    thread: ThreadId,
    since: Instant,
}

static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());

thread_local! {
    static SMALL: RefCell<[Vec<Vec<Line>>; SMALL_SIZES]> = const { RefCell::new([const { Vec::new() }; SMALL_SIZES]) };
}

/// A block of floats that returns to a pool when dropped.
pub(crate) struct Buffer {
    lines: Vec<Line>,
    len: usize,
}

impl Buffer {
    /// Holds whatever its last user left there: write every value before reading it.
    pub fn dirty(len: usize) -> Self {
        let count = len.div_ceil(LINE);
        let count = if count < LEAST_SHARED { count.next_power_of_two() } else { count };
        let lines = recycled(count).unwrap_or_else(|| vec![Line::zeroed(); count]);
        Self { lines, len }
    }

    pub fn zeros(len: usize) -> Self {
        let mut buffer = Self::dirty(len);
        buffer.fill(0.0);
        buffer
    }

    pub fn from_fn(len: usize, mut value: impl FnMut(usize) -> f32) -> Self {
        let mut buffer = Self::dirty(len);
        buffer.iter_mut().enumerate().for_each(|(at, target)| *target = value(at));
        buffer
    }

    pub fn copy_of(values: &[f32]) -> Self {
        Self::padded(values, values.len())
    }

    /// `values` followed by zeros, `len` in all.
    pub fn padded(values: &[f32], len: usize) -> Self {
        let mut buffer = Self::dirty(len);
        buffer[..values.len()].copy_from_slice(values);
        buffer[values.len()..].fill(0.0);
        buffer
    }

    /// The same memory as half as many values of float64.
    pub fn as_f64(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len / 2]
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
    if count < LEAST_SHARED {
        return SMALL.try_with(|small| small.borrow_mut()[count.ilog2() as usize].pop()).ok()?;
    }
    let (mut idle, here) =
        (IDLE.lock().unwrap_or_else(PoisonError::into_inner), thread::current().id());
    // This thread's newest fit is the likeliest to be in its cache still.
    let fits = |block: &Idle| (count..=count + count / 4).contains(&block.lines.len());
    let own = idle.iter().rposition(|block| fits(block) && block.thread == here);
    match own.or_else(|| idle.iter().rposition(fits)) {
        Some(found) => Some(idle.remove(found).lines),
        None => {
            idle.retain(|block| block.since.elapsed() < STALE);
            None
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let lines = std::mem::take(&mut self.lines);
        if lines.len() >= LEAST_SHARED {
            let block = Idle { lines, thread: thread::current().id(), since: Instant::now() };
            return IDLE.lock().unwrap_or_else(PoisonError::into_inner).push(block);
        }
        // A thread that is ending has no list any more, and the block goes back to the system.
        let _ = SMALL.try_with(|small| {
            let kept = &mut small.borrow_mut()[lines.len().ilog2() as usize];
            if kept.len() < MOST_SMALL {
                kept.push(lines);
            }
        });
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
