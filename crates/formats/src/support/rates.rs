//! The rates at which amplifiers sample, against which a measured one is checked.

#[rustfmt::skip]
const USUAL: &[f64] = &[
    50.0, 64.0, 100.0, 125.0, 128.0, 160.0, 200.0, 220.0, 250.0, 256.0, 300.0, 400.0, 500.0, 512.0,
    600.0, 1000.0, 1024.0, 1200.0, 1600.0, 2000.0, 2048.0, 2400.0, 2500.0, 4000.0, 4096.0, 4800.0,
    5000.0, 8000.0, 8192.0, 10_000.0, 16_000.0, 16_384.0,
];
/// How far a clock may be off. It is under half the way from 250 to 256 Hz.
const TOLERANCE: f64 = 0.01;

pub(crate) fn is_usual(rate: f64) -> bool {
    USUAL.contains(&rate)
}

/// Whether two rates are the same but for the errors of clocks.
pub(crate) fn agree(measured: f64, rate: f64) -> bool {
    (measured / rate - 1.0).abs() <= TOLERANCE
}

/// The usual rate that `measured` is, but for the errors of clocks.
pub(crate) fn usual_near(measured: f64) -> Option<f64> {
    USUAL.iter().copied().find(|&rate| agree(measured, rate))
}

/// What to say of a rate that time stamps gave and no amplifier is known to have.
pub(crate) fn unusual_warning(rate: f64) -> String {
    format!(
        "its time stamps give {rate:.3} Hz, which is not a usual rate, as happens when samples are lost; if the device has another, --file-rate sets it"
    )
}
