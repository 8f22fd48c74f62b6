//! Colours that stay distinct under colour blindness. None carries a meaning without a shape or a word.

use super::canvas::{Marker, Shape};

pub(crate) const INK: &str = "#222222";
pub(crate) const MUTED: &str = "#666666";
pub(crate) const GRID: &str = "#e4e4e4";
pub(crate) const PAPER: &str = "#ffffff";
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const VERMILION: &str = "#d55e00";

/// Okabe and Ito's palette, without the yellow that vanishes on white.
const SERIES: [&str; 7] = [BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const SHAPES: [Shape; 4] = [Shape::Circle, Shape::Square, Shape::Triangle, Shape::InvertedTriangle];

/// The marker of the series at `index`; the first 28 differ.
pub(crate) fn series(index: usize) -> Marker {
    Marker::new(SHAPES[index % SHAPES.len()], SERIES[index % SERIES.len()])
}

/// A mean: a blue circle, or a vermilion square if it is optimistic.
pub(crate) fn estimate(optimistic: bool) -> Marker {
    series(usize::from(optimistic))
}

/// A value from the literature.
pub(crate) fn published(colour: &'static str) -> Marker {
    Marker::new(Shape::Diamond, colour).hollow()
}

/// From near white at 0 to dark blue at 1, with the colour of text that reads on it.
pub(crate) fn shade(share: f64) -> (String, &'static str) {
    const STOPS: [[f64; 3]; 3] = [[245.0, 249.0, 253.0], [107.0, 174.0, 214.0], [8.0, 48.0, 107.0]];
    let along = 2.0 * share.clamp(0.0, 1.0);
    let stop = usize::from(along > 1.0);
    let [red, green, blue] = [0, 1, 2].map(|i| {
        (STOPS[stop][i] + (along - stop as f64) * (STOPS[stop + 1][i] - STOPS[stop][i])) as u8
    });
    (format!("#{red:02x}{green:02x}{blue:02x}"), if share > 0.68 { PAPER } else { "#000000" })
}
