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

/// Colours at even steps from 0 to 1.
pub(crate) type Ramp = &'static [[u8; 3]];

const BLUES: Ramp = &[[245, 249, 253], [107, 174, 214], [8, 48, 107]];
pub(crate) const FADING_BLUE: Ramp = &[[8, 69, 148], [140, 190, 222], [225, 236, 247], [255; 3]];
pub(crate) const PURPLES: Ramp = &[[255; 3], [214, 210, 233], [148, 132, 194], [74, 20, 134]];
pub(crate) const LINKS: Ramp = &[[255; 3], [74, 20, 134]];
pub(crate) const WARM: Ramp = &[[250, 190, 50], [230, 100, 10], [140, 10, 10]];
pub(crate) const BLUE_TO_RED: Ramp =
    &[[24, 90, 165], [130, 185, 220], [255; 3], [240, 150, 120], [175, 25, 40]];

/// The colour at `share` of the way along `ramp`.
pub(crate) fn blend(ramp: Ramp, share: f64) -> String {
    let along = (ramp.len() - 1) as f64 * share.clamp(0.0, 1.0);
    let stop = (along as usize).min(ramp.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|i| {
        let [from, to] = [stop, stop + 1].map(|stop| f64::from(ramp[stop][i]));
        (from + (along - stop as f64) * (to - from)) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// From near white at 0 to dark blue at 1, with the colour of text that reads on it.
pub(crate) fn shade(share: f64) -> (String, &'static str) {
    (blend(BLUES, share), if share > 0.68 { PAPER } else { "#000000" })
}
