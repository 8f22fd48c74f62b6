//! Folds, scores and corrections that decoders need inside a fit, and studies around it.

pub use fcnet_core::numbers::{auc, stratified_folds};

/// The p-values adjusted for the false discovery rate (Benjamini and Hochberg 1995).
pub fn benjamini_hochberg(p_values: &[f64]) -> Vec<f64> {
    let (mut adjusted, mut ceiling) = (p_values.to_vec(), 1.0f64);
    let count = p_values.len();
    for (above, index) in crate::linalg::falling_order(p_values).into_iter().enumerate() {
        ceiling = ceiling.min(p_values[index] * count as f64 / (count - above) as f64);
        adjusted[index] = ceiling;
    }
    adjusted
}
