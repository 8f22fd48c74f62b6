//! Resampling by the Fourier method.

use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// Changes rows of one length to another, as SciPy's `resample`. A row is taken as periodic.
///
/// Planning is the costly part; a clone shares the plans and has its own buffers.
#[derive(Clone)]
pub struct Resampler {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    time: Vec<f64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Resampler {
    /// Plans for rows of `from` samples to become `to`.
    ///
    /// # Panics
    /// If either is 0.
    pub fn new(from: usize, to: usize) -> Self {
        assert!(from > 0 && to > 0, "cannot resample {from} samples to {to}");
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(from), planner.plan_fft_inverse(to));
        let scratch =
            vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        let longest = from.max(to);
        Self {
            forward,
            inverse,
            time: vec![0.0; longest],
            spectrum: vec![Complex64::ZERO; longest / 2 + 1],
            scratch,
        }
    }

    /// Resamples one row.
    ///
    /// # Panics
    /// If the lengths are not the planned ones.
    pub fn resample(&mut self, input: &[f32], output: &mut [f32]) {
        let (from, to) = (self.forward.len(), self.inverse.len());
        assert_eq!((input.len(), output.len()), (from, to), "lengths differ from the planned ones");
        if from == to {
            return output.copy_from_slice(input);
        }
        self.time.iter_mut().zip(input).for_each(|(wide, &sample)| *wide = sample.into());
        self.forward
            .process_with_scratch(
                &mut self.time[..from],
                &mut self.spectrum[..from / 2 + 1],
                &mut self.scratch,
            )
            .expect("the buffers have the planned lengths");
        let shorter = from.min(to);
        self.spectrum[shorter / 2 + 1..].fill(Complex64::ZERO);
        // At an even length the highest bin stands for both the positive and the negative frequency.
        if shorter.is_multiple_of(2) {
            let highest = &mut self.spectrum[shorter / 2];
            *highest = (highest.re * if to < from { 2.0 } else { 0.5 }).into();
        }
        self.spectrum[0].im = 0.0;
        self.inverse
            .process_with_scratch(
                &mut self.spectrum[..to / 2 + 1],
                &mut self.time[..to],
                &mut self.scratch,
            )
            .expect("the buffers have the planned lengths and the end bins are real");
        let scale = 1.0 / from as f64;
        output
            .iter_mut()
            .zip(&self.time)
            .for_each(|(sample, wide)| *sample = (wide * scale) as f32);
    }
}
