//! The training segments whose ratings lie nearest to a predicted one, and their weights.

use fcnet_core::numbers::softmax;

use crate::table::Rating;

const NEIGHBOURS: usize = 5;
/// The distance over which a weight falls by a factor of e.
const TEMPERATURE: f64 = 0.1;

/// Positions in `known`, the nearest first and ties to the lower position, with weights that sum to 1.
///
/// The publication's formula gives the farthest the most weight, against its stated aim.
pub(crate) fn nearest(known: &[Rating], rating: Rating) -> Vec<(usize, f64)> {
    let distance =
        |at: usize| f64::from(known[at][0] - rating[0]).hypot(f64::from(known[at][1] - rating[1]));
    let mut order = Vec::from_iter(0..known.len());
    order.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    order.truncate(NEIGHBOURS);
    let mut weights: Vec<f64> = order.iter().map(|&at| -distance(at) / TEMPERATURE).collect();
    softmax(&mut weights);
    order.into_iter().zip(weights).collect()
}
