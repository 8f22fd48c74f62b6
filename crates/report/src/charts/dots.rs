//! A few series over many subjects.

use crate::Figure;
use crate::draw::canvas::{Canvas, MARGIN, Marker, Shape, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame, even_share};
use crate::draw::palette::{self, INK};
use crate::draw::scale::Scale;

const MOST_IN_A_BAND: usize = 40;

/// A marker for each series and subject, beside that subject's level of chance. Many subjects wrap
/// into several bands. It is legible for up to four series; a [`Heatmap`](super::Heatmap) takes more.
#[derive(Debug, Clone)]
pub struct Dots {
    axis: String,
    span: Option<[f64; 2]>,
    subjects: Vec<(String, Option<f64>)>,
    series: Vec<(String, Vec<Option<f64>>)>,
}

impl Dots {
    /// An empty chart of `subjects`, each with its name and level of chance.
    pub fn new(axis: impl Into<String>, subjects: Vec<(String, Option<f64>)>) -> Self {
        Self { axis: axis.into(), span: None, subjects, series: Vec::new() }
    }

    /// Makes the axis reach at least from `low` to `high`.
    pub fn span(&mut self, low: f64, high: f64) {
        self.span = Some([low, high]);
    }

    /// Adds a value for each subject.
    pub fn series(&mut self, name: impl Into<String>, values: Vec<Option<f64>>) {
        self.series.push((name.into(), values));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let chance = Marker::new(Shape::Dash, INK);
        let mut key: Vec<_> = self
            .series
            .iter()
            .enumerate()
            .map(|(index, series)| (palette::series(index), &*series.0))
            .collect();
        key.push((chance, "Level that chance can reach"));
        let (mut canvas, left) = (Canvas::default(), MARGIN + AXIS_WIDTH);
        let mut bottom = canvas.legend(left, &key) - 14.0;

        let per_band = even_share(self.subjects.len(), MOST_IN_A_BAND);
        let slot = (WIDTH - MARGIN - left) / per_band as f64;
        let levels = self.subjects.iter().map(|subject| subject.1);
        let values = self.series.iter().flat_map(|series| series.1.iter().copied());
        let y =
            Scale::linear(values.chain(levels).flatten().chain(self.span.into_iter().flatten()), 7);
        let bands = self.subjects.len().div_ceil(per_band);
        for (band, subjects) in self.subjects.chunks(per_band).enumerate() {
            let x = Scale::slots(subjects.iter().map(|subject| subject.0.clone()), per_band);
            let down = bottom + 14.0..bottom + if bands == 1 { 230.0 } else { 170.0 };
            let frame = Frame { across: left..WIDTH - MARGIN, down, x: &x, y: &y };
            frame.left_axis(&mut canvas, &self.axis);
            for (column, (subject, level)) in subjects.iter().enumerate() {
                if column % 2 == 1 {
                    let start = frame.at(column as f64 - 0.5, 0.0).0;
                    let (end, down) = (start + slot, &frame.down);
                    canvas.area(
                        &[
                            (start, down.start),
                            (end, down.start),
                            (end, down.end),
                            (start, down.end),
                        ],
                        INK,
                        0.04,
                    );
                }
                if let Some(level) = level {
                    let reach = (0.4 * slot).min(60.0) / slot;
                    canvas.line(
                        &[-reach, reach].map(|side| frame.at(column as f64 + side, *level)),
                        INK,
                        1.2,
                    );
                }
                // Side by side, so that equal values do not hide each other.
                let pitch = (0.7 * slot / self.series.len() as f64).min(10.0);
                for (index, (name, values)) in self.series.iter().enumerate() {
                    let Some(value) = values.get(band * per_band + column).copied().flatten()
                    else {
                        continue;
                    };
                    let (x, y) = frame.at(column as f64, value);
                    let x = x + pitch * (index as f64 - (self.series.len() - 1) as f64 / 2.0);
                    let marker = palette::series(index).sized(pitch.clamp(2.6, 3.8));
                    canvas.marker((x, y), marker, &format!("{subject}, {name}: {value:.1}"));
                }
            }
            bottom = frame.bottom_axis(&mut canvas, if band + 1 == bands { "Subject" } else { "" });
        }
        canvas.finish(bottom)
    }
}
