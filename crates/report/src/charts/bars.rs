//! Means as bars.

use crate::Figure;
use crate::draw::canvas::{Anchor, Canvas, MARGIN, Point, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame};
use crate::draw::palette::{self, INK, PAPER};
use crate::draw::scale::Scale;
use crate::draw::text::{self, LINE};

/// A bar from zero for each series in each category, with an error bar.
#[derive(Debug, Clone)]
pub struct Bars {
    axes: [String; 2],
    categories: Vec<String>,
    series: Vec<Series>,
}

#[derive(Debug, Clone)]
struct Series {
    name: String,
    colour: &'static str,
    hatched: bool,
    values: Vec<Option<[f64; 2]>>,
}

impl Bars {
    /// An empty chart with these titles on its horizontal and vertical axes.
    pub fn new(across: impl Into<String>, up: impl Into<String>, categories: Vec<String>) -> Self {
        Self { axes: [across.into(), up.into()], categories, series: Vec::new() }
    }

    /// Adds a mean and its error for each category. `hue` counts from blue, red and green.
    pub fn series(
        &mut self,
        name: impl Into<String>,
        hue: usize,
        hatched: bool,
        values: Vec<Option<[f64; 2]>>,
    ) {
        self.series.push(Series {
            name: name.into(),
            colour: palette::series(hue).colour,
            hatched,
            values,
        });
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let (mut canvas, left) = (Canvas::default(), MARGIN + AXIS_WIDTH);
        let column = text::widest(self.series.iter().map(|series| &series.name), 300.0) + 30.0;
        let columns = ((WIDTH - MARGIN - left) / column) as usize;
        for (index, series) in self.series.iter().enumerate() {
            let (x, y) = (
                left + (index % columns) as f64 * column,
                MARGIN + (index / columns) as f64 * (LINE + 2.0),
            );
            series.fill(&mut canvas, (x, y), 14.0, 11.0);
            canvas.text((x + 18.0, y + 5.5), Anchor::Start, &text::elide(&series.name, 300.0));
        }
        let top = MARGIN + self.series.len().div_ceil(columns) as f64 * (LINE + 2.0) + 8.0;
        let x = Scale::slots(self.categories.iter().cloned(), self.categories.len());
        let ends = self
            .series
            .iter()
            .flat_map(|series| &series.values)
            .flatten()
            .map(|[mean, error]| mean + error);
        let y = Scale::linear(ends.chain([0.0]), 6);
        let frame = Frame { across: left..WIDTH - MARGIN, down: top..top + 210.0, x: &x, y: &y };
        frame.left_axis(&mut canvas, &self.axes[1]);
        let pitch = (0.84 / self.series.len() as f64).min(0.25);
        for (index, series) in self.series.iter().enumerate() {
            let offset = pitch * (index as f64 - (self.series.len() - 1) as f64 / 2.0);
            for (category, value) in series.values.iter().enumerate() {
                let Some([mean, error]) = *value else { continue };
                let at =
                    |side: f64, y: f64| frame.at(category as f64 + offset + 0.45 * pitch * side, y);
                let (corner, opposite) = (at(-1.0, mean), at(1.0, 0.0));
                series.fill(&mut canvas, corner, opposite.0 - corner.0, opposite.1 - corner.1);
                canvas.line(&[at(0.0, (mean - error).max(0.0)), at(0.0, mean + error)], INK, 1.0);
            }
        }
        let bottom = frame.bottom_axis(&mut canvas, &self.axes[0]);
        canvas.finish(bottom)
    }
}

impl Series {
    fn fill(&self, canvas: &mut Canvas, (x, y): Point, width: f64, height: f64) {
        canvas.rectangle((x, y), width, height, self.colour);
        let stripes = (1..).map(|stripe| 6.0 * f64::from(stripe));
        for along in stripes.take_while(|along| self.hatched && *along < width + height) {
            let (down, across) = (along.min(height), along.min(width));
            canvas.line(
                &[(x + along - down, y + down), (x + across, y + along - across)],
                PAPER,
                1.0,
            );
        }
    }
}
