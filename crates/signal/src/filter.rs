//! Running a recursive filter over many rows at once.
//!
//! Each output sample depends on the one before, so one row cannot be vectorised. Instead
//! [`LANES`] rows go through together, a block at a time, transposed so that a row is a lane.

use fearless_simd::{Level, dispatch};

/// Rows filtered together.
pub(crate) const LANES: usize = 16;
/// Samples transposed at a time; the block stays in the first-level cache.
const BLOCK: usize = 128;

type Frame = [f64; LANES];

/// `b` over `1, a`, in powers of the delay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Section {
    pub b: [f64; 3],
    pub a: [f64; 2],
}

/// A sample type that can be filtered. The arithmetic is always in `f64`.
pub trait Sample: Copy + Into<f64> {
    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;
}

impl Sample for f32 {
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

impl Sample for f64 {
    fn from_f64(value: f64) -> Self {
        value
    }
}

/// A recursive filter as a cascade of second-order sections.
///
/// It filters `f32` or `f64` rows in place on the calling thread, sixteen at a time, so pass all
/// the rows that you have in one call. A row's result depends neither on the other rows nor on
/// the processor.
///
/// ```
/// use fcnet_signal::{Band, Sos};
///
/// let mut trial = vec![1.0_f32; 3 * 320]; // [channels, samples]
/// Sos::butterworth(4, Band { low: 8.0, high: 12.0 }, 128.0)?.filtfilt(trial.chunks_mut(320));
/// assert!(trial.iter().all(|sample| sample.abs() < 1e-6));
/// # Ok::<(), fcnet_signal::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Sos {
    pub(crate) sections: Vec<Section>,
}

impl Sos {
    /// Filters forwards and backwards, as SciPy's `sosfiltfilt` does by default.
    pub fn filtfilt<'a, T: Sample + 'a>(&self, rows: impl IntoIterator<Item = &'a mut [T]>) {
        let first_order = self
            .sections
            .iter()
            .filter(|section| section.a[1] == 0.0 && section.b[2] == 0.0)
            .count();
        self.filtfilt_padded(rows, 3 * (2 * self.sections.len() + 1 - first_order));
    }

    /// Filters forwards and backwards after extending each end by `pad` samples of odd
    /// reflection, or as many as a short row allows.
    pub fn filtfilt_padded<'a, T: Sample + 'a>(
        &self,
        rows: impl IntoIterator<Item = &'a mut [T]>,
        pad: usize,
    ) {
        for_each_group(rows, |rows| {
            let last = rows[0].len() - 1;
            let pad = pad.min(last);
            let reflect = |edge: usize, mirror: usize| -> Frame {
                let (edge, mirror) = (frame_at(rows, edge), frame_at(rows, mirror));
                std::array::from_fn(|lane| 2.0 * edge[lane] - mirror[lane])
            };
            let mut head: Vec<Frame> = (1..=pad).rev().map(|k| reflect(0, k)).collect();
            let mut tail: Vec<Frame> = (1..=pad).map(|k| reflect(last, last - k)).collect();

            let mut pass =
                Pass::settled(self, head.first().copied().unwrap_or_else(|| frame_at(rows, 0)));
            pass.run(&mut head);
            pass.run_rows(rows, false);
            pass.run(&mut tail);

            tail.reverse();
            let mut pass =
                Pass::settled(self, tail.first().copied().unwrap_or_else(|| frame_at(rows, last)));
            pass.run(&mut tail);
            pass.run_rows(rows, true);
        });
    }

    /// Filters forwards only, starting in the steady state for each row's first sample.
    pub fn filter<'a, T: Sample + 'a>(&self, rows: impl IntoIterator<Item = &'a mut [T]>) {
        for_each_group(rows, |rows| Pass::starting(self, rows).run_rows(rows, false));
    }
}

/// Calls `work` on up to [`LANES`] consecutive rows of one positive length at a time.
fn for_each_group<'a, T: 'a>(
    rows: impl IntoIterator<Item = &'a mut [T]>,
    mut work: impl FnMut(&mut [&'a mut [T]]),
) {
    let mut rows: Vec<_> = rows.into_iter().filter(|row| !row.is_empty()).collect();
    rows.chunk_by_mut(|a, b| a.len() == b.len())
        .flat_map(|alike| alike.chunks_mut(LANES))
        .for_each(&mut work);
}

fn frame_at<T: Sample>(rows: &[&mut [T]], index: usize) -> Frame {
    std::array::from_fn(|lane| rows.get(lane).map_or(0.0, |row| row[index].into()))
}

/// The state of one pass, in transposed direct form II.
pub(crate) struct Pass {
    sections: Vec<Section>,
    state: Vec<[Frame; 2]>,
    level: Level,
}

impl Pass {
    /// The state in which to begin `rows`, of which there are at most [`LANES`].
    pub fn starting<T: Sample>(filter: &Sos, rows: &[&mut [T]]) -> Self {
        Self::settled(filter, frame_at(rows, 0))
    }

    /// The state after `input` has been applied for ever.
    fn settled(filter: &Sos, mut input: Frame) -> Self {
        let settle = |&Section { b, a }: &Section| {
            let gain = (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
            let state = [input.map(|x| x * (gain - b[0])), input.map(|x| x * (b[2] - a[1] * gain))];
            input = input.map(|x| x * gain);
            state
        };
        Self {
            sections: filter.sections.clone(),
            state: filter.sections.iter().map(settle).collect(),
            level: Level::new(),
        }
    }

    fn run(&mut self, frames: &mut [Frame]) {
        dispatch!(self.level, _simd => cascade(&self.sections, &mut self.state, frames));
    }

    pub fn run_rows<T: Sample>(&mut self, rows: &mut [&mut [T]], backwards: bool) {
        let samples = rows[0].len();
        let mut block = [[0.0; LANES]; BLOCK];
        for done in (0..samples).step_by(BLOCK) {
            let block = &mut block[..BLOCK.min(samples - done)];
            let start = if backwards { samples - done - block.len() } else { done };
            let range = start..start + block.len();
            for (lane, row) in rows.iter().enumerate().take(LANES) {
                let load = |(frame, sample): (&mut Frame, &T)| frame[lane] = (*sample).into();
                match backwards {
                    true => block.iter_mut().rev().zip(&row[range.clone()]).for_each(load),
                    false => block.iter_mut().zip(&row[range.clone()]).for_each(load),
                }
            }
            self.run(block);
            for (lane, row) in rows.iter_mut().enumerate().take(LANES) {
                let store = |(frame, sample): (&Frame, &mut T)| *sample = T::from_f64(frame[lane]);
                match backwards {
                    true => block.iter().rev().zip(&mut row[range.clone()]).for_each(store),
                    false => block.iter().zip(&mut row[range.clone()]).for_each(store),
                }
            }
        }
    }
}

/// Inlined into each instruction set's entry point, where the loop over lanes becomes vector
/// code. It uses no fused multiply-add, so every processor rounds alike.
#[inline(always)]
fn cascade(sections: &[Section], state: &mut [[Frame; 2]], frames: &mut [Frame]) {
    for frame in frames {
        let mut x = *frame;
        for (&Section { b, a }, [first, second]) in sections.iter().zip(state.iter_mut()) {
            for lane in 0..LANES {
                let y = b[0] * x[lane] + first[lane];
                first[lane] = b[1] * x[lane] + second[lane] - a[0] * y;
                second[lane] = b[2] * x[lane] - a[1] * y;
                x[lane] = y;
            }
        }
        *frame = x;
    }
}
