//! Filter design: Butterworth by the bilinear transform, and a notch.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use crate::filter::Section;
use crate::{Band, Error, Result, Sos};

/// The notch's centre over its width at −3 dB.
const NOTCH_QUALITY: f64 = 30.0;

impl Sos {
    /// A Butterworth band-pass, as SciPy's `butter(order, band, "bandpass", fs=rate)`; a low-pass
    /// if the band starts at 0.
    ///
    /// # Errors
    /// Unless `0 ≤ low < high < rate / 2` and the order is 1 to 16.
    pub fn butterworth(order: usize, band: Band, rate: f64) -> Result<Self> {
        if !(1..=16).contains(&order) {
            return Err(Error::Setting(format!("a filter's order must be 1 to 16, not {order}")));
        }
        band.to_string().parse::<Band>()?;
        if !below_nyquist(band.high, rate) {
            return Err(Error::Setting(format!(
                "the band {band} Hz reaches half the sampling rate of {rate} Hz\n  end --band below {} Hz",
                rate / 2.0
            )));
        }
        let (low, high) = ((PI * band.low / rate).tan(), (PI * band.high / rate).tan());
        let centre = (low * high).sqrt();
        let mut sections = Vec::new();
        // The prototype's poles in the upper half plane, from the most damped to the least.
        for k in (0..order.div_ceil(2)).rev() {
            let pole =
                Complex64::from_polar(1.0, PI / 2.0 + PI * (2 * k + 1) as f64 / (2 * order) as f64);
            let real = 2 * k + 1 == order;
            if band.low == 0.0 {
                let z = bilinear(pole * high);
                sections.push(match real {
                    true => Section { b: [1.0, 1.0, 0.0], a: [-z.re, 0.0] },
                    false => with_poles([1.0, 2.0, 1.0], z, z.conj()),
                });
                continue;
            }
            let shifted = pole * (high - low) / 2.0;
            let spread = (shifted * shifted - centre * centre).sqrt();
            let (first, second) = (bilinear(shifted + spread), bilinear(shifted - spread));
            let zeros = [1.0, 0.0, -1.0];
            match real {
                true => sections.push(with_poles(zeros, first, second)),
                false => sections.extend([first, second].map(|z| with_poles(zeros, z, z.conj()))),
            }
        }
        let delay = Complex64::from_polar(1.0, -2.0 * centre.atan());
        for section in &mut sections {
            let Section { b, a } = *section;
            let gain = ((b[0] + (b[1] + b[2] * delay) * delay)
                / (1.0 + (a[0] + a[1] * delay) * delay))
                .norm();
            section.b = b.map(|tap| tap / gain);
        }
        Ok(Self { sections })
    }

    /// Removes one frequency, as SciPy's `iirnotch(frequency, 30, fs=rate)`.
    ///
    /// # Errors
    /// Unless `0 < frequency < rate / 2`.
    pub fn notch(frequency: f64, rate: f64) -> Result<Self> {
        if !below_nyquist(frequency, rate) {
            return Err(Error::Setting(format!(
                "a notch at {frequency} Hz is not below half the sampling rate of {rate} Hz\n  leave out --notch"
            )));
        }
        let angle = 2.0 * PI * frequency / rate;
        let gain = 1.0 / (1.0 + (angle / NOTCH_QUALITY / 2.0).tan());
        let middle = -2.0 * gain * angle.cos();
        Ok(Self {
            sections: vec![Section { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] }],
        })
    }
}

fn below_nyquist(frequency: f64, rate: f64) -> bool {
    rate.is_finite() && frequency > 0.0 && frequency < rate / 2.0
}

fn bilinear(s: Complex64) -> Complex64 {
    (1.0 + s) / (1.0 - s)
}

fn with_poles(b: [f64; 3], first: Complex64, second: Complex64) -> Section {
    Section { b, a: [-(first + second).re, (first * second).re] }
}
